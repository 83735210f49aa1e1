//! Tasks that stay on one worker.

use std::future::poll_fn;
use std::task::Poll;

/// Runs hyper's tasks on the current worker.
#[derive(Clone, Copy)]
pub(crate) struct LocalExecutor;

impl<F: Future + 'static> hyper::rt::Executor<F> for LocalExecutor {
    fn execute(&self, future: F) {
        tokio::task::spawn_local(future);
    }
}

/// Messages that came in together then go out together, which costs less than reading and writing by turns. On an idle
/// worker it delays nothing, where tokio's `yield_now` would poll the sockets first.
pub(crate) async fn let_ready_tasks_run() {
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}
