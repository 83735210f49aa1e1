//! Workers. Each is one thread with its own runtime, clients and connections to backends.

use std::cell::RefCell;
use std::io;
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use super::activity::{Activity, Verdict};
use super::connection;
use crate::clock;
use crate::options::Listener;
use crate::worker::{Shared, Worker};

pub(super) struct WorkerThread {
    pub(super) worker: Rc<Worker>,
    connections: RefCell<HashMap<tokio::task::Id, (Arc<Activity>, AbortHandle)>>,
}

enum Command {
    Serve(std::net::TcpStream, IpAddr, Listener, ConnectionPermit),
    /// End every connection once its requests have.
    Finish,
    /// End every connection now.
    Abort,
}

/// A place among the open connections, for as long as the socket is open.
pub(super) struct ConnectionPermit {
    of_worker: Arc<AtomicUsize>,
    of_process: Arc<AtomicU64>,
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        self.of_worker.fetch_sub(1, Ordering::Relaxed);
        self.of_process.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Dropping this stops the worker.
pub(crate) struct WorkerHandle {
    commands: mpsc::UnboundedSender<Command>,
    connections: Arc<AtomicUsize>,
}

impl WorkerHandle {
    pub(crate) fn spawn(index: usize, shared: Arc<Shared>) -> io::Result<Self> {
        let (commands, queue) = mpsc::unbounded_channel();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let run = move || {
            let thread = Rc::new(WorkerThread { worker: Worker::new(shared, None), connections: RefCell::default() });
            tokio::task::LocalSet::new().block_on(&runtime, async { tokio::task::spawn_local(thread.run(queue)).await })
        };
        std::thread::Builder::new().name(format!("worker-{index}")).stack_size(8 << 20).spawn(run)?;
        Ok(Self { commands, connections: Arc::default() })
    }

    pub(crate) fn connections(&self) -> usize {
        self.connections.load(Ordering::Relaxed)
    }

    pub(super) fn hand_over(
        &self,
        stream: std::net::TcpStream,
        peer: IpAddr,
        listener: Listener,
        all: &Arc<AtomicU64>,
    ) {
        self.connections.fetch_add(1, Ordering::Relaxed);
        all.fetch_add(1, Ordering::Relaxed);
        self.send(Command::Serve(
            stream,
            peer,
            listener,
            ConnectionPermit { of_worker: self.connections.clone(), of_process: all.clone() },
        ));
    }

    pub(crate) fn finish(&self) {
        self.send(Command::Finish);
    }

    pub(crate) fn abort(&self) {
        self.send(Command::Abort);
    }

    fn send(&self, command: Command) {
        if self.commands.send(command).is_err() {
            tracing::error!("a worker has stopped");
        }
    }
}

impl WorkerThread {
    async fn run(self: Rc<Self>, mut commands: mpsc::UnboundedReceiver<Command>) {
        let (mut second, mut finishing) = (tokio::time::interval(Duration::from_secs(1)), false);
        loop {
            tokio::select! {
                _ = second.tick() => {}
                command = commands.recv() => match command {
                    Some(Command::Serve(stream, peer, listener, permit)) => {
                        tokio::task::spawn_local(connection::serve(self.clone(), stream, peer, listener, permit));
                        continue;
                    }
                    Some(Command::Finish) => finishing = true,
                    Some(Command::Abort) => self.connections.borrow().values().for_each(|(_, task)| task.abort()),
                    None => return,
                },
            }
            self.sweep(finishing);
        }
    }

    /// Runs a connection under the watch of `sweep`, which spares each request a timer of its own.
    pub(super) fn watch(self: &Rc<Self>, activity: Arc<Activity>, connection: impl Future<Output = ()> + 'static) {
        let thread = self.clone();
        let task = tokio::task::spawn_local(async move {
            connection.await;
            thread.connections.borrow_mut().remove(&tokio::task::id());
        });
        self.connections.borrow_mut().insert(task.id(), (activity, task.abort_handle()));
    }

    fn sweep(&self, finishing: bool) {
        clock::tick();
        self.worker.client.sweep();
        let now = clock::coarse_seconds();
        self.connections.borrow_mut().retain(|_, (activity, task)| {
            match activity.verdict(now) {
                Verdict::Keep if !finishing => {}
                Verdict::Keep | Verdict::Finish => activity.finish(),
                Verdict::Abort => task.abort(),
            }
            !task.is_finished()
        });
    }
}
