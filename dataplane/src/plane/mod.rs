//! Starting, configuring and draining a data plane.

mod invoke;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::Mutex;
use portico_config::{Rejection, Update};
use tokio::task::JoinSet;

pub use self::invoke::{HeaderSpellings, Invocation};
use crate::config::Store;
use crate::options::{Audience, Listener, Options};
use crate::server::{self, GatewayPorts, WorkerHandle};
use crate::upstream::Network;
use crate::worker::Shared;

pub struct DataPlane {
    shared: Arc<Shared>,
    store: Mutex<Store>,
    workers: Arc<[WorkerHandle]>,
    acceptors: Mutex<JoinSet<()>>,
    gateway_ports: Mutex<GatewayPorts>,
    admin_address: Option<SocketAddr>,
}

impl DataPlane {
    /// Binds the listeners and starts the workers. The admin listener, DNS and telemetry run on the current runtime.
    pub fn start(mut options: Options) -> io::Result<Self> {
        raise_file_limit();
        let mut sockets = Vec::new();
        for listener in &mut options.listeners {
            let socket = server::bind(listener.address)?;
            listener.address = socket.local_addr()?;
            if let Some(advertised) = options.peer_address.as_mut().filter(|_| listener.audience == Audience::Peers) {
                advertised.set_port(listener.address.port());
            }
            sockets.push((socket, *listener));
        }
        let admin = options.admin_address.map(server::bind).transpose()?;
        let admin_address = admin.as_ref().map(tokio::net::TcpListener::local_addr).transpose()?;
        let addresses = options.listeners.iter().map(|listener| listener.address).chain(admin_address);
        let network = Arc::new(Network::new(addresses.map(|address| address.port()).collect()));
        let shared = Arc::new(Shared::start(options, network.clone())?);
        let spawn = |index| WorkerHandle::spawn(index, shared.clone());
        let workers: Arc<[_]> = (0..shared.resources.options.workers.max(1)).map(spawn).collect::<io::Result<_>>()?;
        let mut acceptors = JoinSet::new();
        for (socket, listener) in sockets {
            acceptors.spawn(server::accept(socket, listener, workers.clone(), shared.clone()));
        }
        if let Some(admin) = admin {
            tokio::spawn(server::serve_admin(admin, shared.clone()));
        }
        tokio::spawn(server::export_metrics(shared.clone()));
        let (store, gateway_ports) =
            (Store::new(network).into(), GatewayPorts::new(shared.clone(), workers.clone()).into());
        Ok(Self { shared, store, workers, acceptors: acceptors.into(), gateway_ports, admin_address })
    }

    /// The listeners, with the ports that they were given.
    pub fn listeners(&self) -> &[Listener] {
        &self.shared.resources.options.listeners
    }

    pub fn admin_address(&self) -> Option<SocketAddr> {
        self.admin_address
    }

    /// Builds what changed and swaps it in whole. After the first update, the data plane is ready.
    pub fn apply(&self, update: Update) -> Vec<Rejection> {
        let (mut store, mut ports) = (self.store.lock(), self.gateway_ports.lock());
        let (snapshot, rejections) = store.apply(update, &mut |port| ports.bind(port));
        self.shared.snapshot.store(Arc::new(snapshot));
        ports.follow(&self.shared.snapshot.load());
        self.shared.configured.store(true, Ordering::Release);
        self.shared.telemetry.config_applied(rejections.len());
        for Rejection { name, reason, .. } in &rejections {
            tracing::error!(part = name, reason, "rejected a part of the config");
        }
        rejections
    }

    /// Says whether the source of config is in touch, for metrics.
    pub fn set_connected(&self, connected: bool) {
        self.shared.telemetry.set_connected(connected);
    }

    /// Fails readiness and tells clients to leave, but serves on for `delay`, while load balancers catch up. Then
    /// stops accepting, and waits up to `timeout` for requests to end.
    pub async fn drain(&self, delay: Duration, timeout: Duration) {
        self.shared.draining.store(true, Ordering::Relaxed);
        tokio::time::sleep(delay).await;
        self.acceptors.lock().abort_all();
        self.gateway_ports.lock().close();
        self.shared.web_sockets.close_all();
        self.workers.iter().for_each(WorkerHandle::finish);
        let all_closed = async || {
            while self.workers.iter().any(|worker| worker.connections() > 0) {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        if tokio::time::timeout(timeout, all_closed()).await.is_err() {
            tracing::warn!("some requests were still under way at the deadline");
            // A stream is logged when it ends, so they must end before the logs are flushed.
            self.workers.iter().for_each(WorkerHandle::abort);
            let _ = tokio::time::timeout(Duration::from_millis(500), all_closed()).await;
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        self.shared.counters.close().await;
        self.shared.telemetry.flush().await;
    }
}

/// Each client connection can need two descriptors, and the usual soft limit is 1,024.
fn raise_file_limit() {
    use nix::sys::resource::{Resource, getrlimit, setrlimit};
    if let Err(error) =
        getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard))
    {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}
