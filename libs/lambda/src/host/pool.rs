//! What the Invoke API and the workers share: the queue and readiness.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::HostOptions;
use super::call::{Call, FunctionError};

pub(super) struct Pool {
    pub(super) options: HostOptions,
    pub(super) draining: CancellationToken,
    pub(super) stopping: CancellationToken,
    /// Workers whose latest start succeeded.
    pub(super) healthy: AtomicUsize,
    /// One for each call that may run or wait, which is what bounds the queue.
    places: Arc<Semaphore>,
    sender: mpsc::UnboundedSender<Call>,
    receiver: Mutex<mpsc::UnboundedReceiver<Call>>,
}

impl Pool {
    pub(super) fn new(options: HostOptions) -> Pool {
        let (sender, receiver) = mpsc::unbounded_channel();
        Pool {
            places: Arc::new(Semaphore::new(options.concurrency + options.queue)),
            options,
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
            healthy: AtomicUsize::new(0),
            sender,
            receiver: Mutex::new(receiver),
        }
    }

    pub(super) fn is_ready(&self) -> bool {
        !self.draining.is_cancelled() && self.healthy.load(Ordering::Relaxed) > 0
    }

    pub(super) fn reserve(&self) -> Option<OwnedSemaphorePermit> {
        self.places.clone().try_acquire_owned().ok()
    }

    pub(super) fn submit(&self, call: Call) {
        // The receiver lives as long as we do.
        let _ = self.sender.send(call);
    }

    /// The next call that is still wanted. Safe to cancel.
    pub(super) async fn take(&self) -> Option<Call> {
        let mut receiver = self.receiver.lock().await;
        loop {
            let call = receiver.recv().await?;
            if !call.is_abandoned() {
                return Some(call);
            }
        }
    }

    /// When no runtime can start, waiting callers get the reason rather than a wait without end.
    pub(super) fn fail_waiting_if_down(&self, error: &FunctionError) {
        if self.healthy.load(Ordering::Relaxed) == 0
            && let Ok(mut receiver) = self.receiver.try_lock()
        {
            while let Ok(call) = receiver.try_recv() {
                call.finish(Err(error.clone()));
            }
        }
    }

    /// Resolves once no call runs or waits. Until then, freed places are not given out again.
    pub(super) async fn idle(&self) {
        let all = u32::try_from(self.options.concurrency + self.options.queue).unwrap_or(u32::MAX);
        drop(self.places.acquire_many(all).await);
    }
}
