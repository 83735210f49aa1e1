//! What a client's connection is doing, and when to give up on it.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::task::AtomicWaker;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::worker_thread::ConnectionPermit;
use crate::clock;
use crate::connection::Connection;

/// From a head's first byte to its last; and for a new connection, to its first request.
const HEAD_SECONDS: u64 = 15;
/// For a client that takes none of its response.
const STALLED_SECONDS: u64 = 60;
/// How long a connection that was asked to end may take about it.
const CLOSING_SECONDS: u64 = 10;
const NEVER: u64 = u64::MAX;

pub(super) struct Activity {
    pub(super) connection: Arc<Connection>,
    requests: AtomicU32,
    idle_seconds: u64,
    /// When to end the connection if no request is under way.
    idle_deadline: AtomicU64,
    write_deadline: AtomicU64,
    /// How many responses have more to send than the client has room for, and when it last took any.
    untaken: AtomicU32,
    last_taken: AtomicU64,
    pub(super) finishing: AtomicBool,
    pub(super) waker: AtomicWaker,
}

/// A request under way. While there is one, the connection is not idle.
pub(super) struct ActiveRequest {
    pub(super) activity: Arc<Activity>,
    untaken: bool,
    /// Zero over HTTP/2.
    pub(super) head_bytes: usize,
}

pub(super) enum Verdict {
    Keep,
    Finish,
    Abort,
}

/// A connection stays on its worker's thread, so its counts need no locked instruction.
fn add(count: &AtomicU32, change: i32) {
    count.store(count.load(Relaxed).wrapping_add_signed(change), Relaxed);
}

impl Activity {
    pub(super) fn new(connection: Connection, idle_timeout: Duration) -> Self {
        Self {
            connection: Arc::new(connection),
            requests: 0.into(),
            idle_seconds: idle_timeout.as_secs(),
            idle_deadline: (clock::coarse_seconds() + HEAD_SECONDS).into(),
            write_deadline: NEVER.into(),
            untaken: 0.into(),
            last_taken: 0.into(),
            finishing: false.into(),
            waker: AtomicWaker::new(),
        }
    }

    /// `body_length` is None for a chunked body.
    pub(super) fn begin_request(self: &Arc<Self>, body_length: Option<u64>) -> ActiveRequest {
        let head_bytes = self.connection.heads().map_or(0, |mut heads| {
            heads.begin_request(body_length);
            heads.head_bytes()
        });
        add(&self.requests, 1);
        ActiveRequest { activity: self.clone(), untaken: false, head_bytes }
    }

    /// Asks the connection to end once its requests have.
    pub(super) fn finish(&self) {
        self.finishing.store(true, Relaxed);
        self.waker.wake();
    }

    pub(super) fn verdict(&self, now: u64) -> Verdict {
        let idle_deadline = if self.requests.load(Relaxed) == 0 { self.idle_deadline.load(Relaxed) } else { NEVER };
        let unfinished_head = || self.connection.heads().is_some_and(|heads| heads.has_pending());
        // An HTTP/2 client can stall a response with its window, and never block a write.
        let window_closed = self.connection.heads().is_none()
            && self.untaken.load(Relaxed) > 0
            && now > self.last_taken.load(Relaxed) + STALLED_SECONDS;
        if window_closed
            || now > self.write_deadline.load(Relaxed)
            || now > idle_deadline.saturating_add(CLOSING_SECONDS)
        {
            Verdict::Abort
        } else if now <= idle_deadline {
            Verdict::Keep
        } else if unfinished_head() {
            Verdict::Abort
        } else {
            Verdict::Finish
        }
    }

    fn wrote<T>(&self, poll: Poll<T>) -> Poll<T> {
        match (poll.is_pending(), self.write_deadline.load(Relaxed) == NEVER) {
            (true, true) => self.write_deadline.store(clock::coarse_seconds() + STALLED_SECONDS, Relaxed),
            (false, false) => self.write_deadline.store(NEVER, Relaxed),
            _ => {}
        }
        poll
    }
}

impl ActiveRequest {
    /// Says whether the response now waits for the client, as opposed to its backend.
    pub(super) fn awaits_client(&mut self, untaken: bool) {
        self.activity.last_taken.store(clock::coarse_seconds(), Relaxed);
        match (std::mem::replace(&mut self.untaken, untaken), untaken) {
            (false, true) => add(&self.activity.untaken, 1),
            (true, false) => add(&self.activity.untaken, -1),
            _ => {}
        }
    }
}

impl Drop for ActiveRequest {
    fn drop(&mut self) {
        self.awaits_client(false);
        add(&self.activity.requests, -1);
        self.activity.idle_deadline.store(clock::coarse_seconds().saturating_add(self.activity.idle_seconds), Relaxed);
    }
}

/// A client's socket, which reports its traffic.
pub(super) struct TrackedStream<S> {
    pub(super) stream: S,
    pub(super) activity: Arc<Activity>,
    pub(super) _permit: ConnectionPermit,
}

impl<S: AsyncRead + Unpin> AsyncRead for TrackedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        if let Some(mut heads) = self.activity.connection.heads() {
            heads.feed(&buffer.filled()[before..]);
            let deadline = clock::coarse_seconds() + HEAD_SECONDS;
            if heads.has_pending() && deadline < self.activity.idle_deadline.load(Relaxed) {
                self.activity.idle_deadline.store(deadline, Relaxed);
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for TrackedStream<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.activity.wrote(poll)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // A small response costs less as one copy and a plain write than as a vectored one.
        const SMALL: usize = 2048;
        let poll = match slices {
            [head, body] if head.len() + body.len() <= SMALL => {
                let mut space = [MaybeUninit::uninit(); SMALL];
                let mut joined = ReadBuf::uninit(&mut space);
                joined.put_slice(head);
                joined.put_slice(body);
                Pin::new(&mut self.stream).poll_write(context, joined.filled())
            }
            _ => Pin::new(&mut self.stream).poll_write_vectored(context, slices),
        };
        self.activity.wrote(poll)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::{Audience, Listener, Options};

    fn activity() -> Arc<Activity> {
        let listener = Listener { address: ([127, 0, 0, 1], 1).into(), tls: false, audience: Audience::Public };
        Arc::new(Activity::new(Connection::new(listener.address.ip(), listener, None), Options::default().idle_timeout))
    }

    #[test]
    fn an_idle_connection_is_asked_to_end_and_then_dropped() {
        let (activity, before) = (activity(), clock::coarse_seconds());
        drop(activity.begin_request(Some(0)));
        let deadline = activity.idle_deadline.load(Relaxed);
        assert!((before + 310..=clock::coarse_seconds() + 310).contains(&deadline));
        assert!(matches!(activity.verdict(deadline), Verdict::Keep));
        assert!(matches!(activity.verdict(deadline + 1), Verdict::Finish));
        assert!(matches!(activity.verdict(deadline + CLOSING_SECONDS + 1), Verdict::Abort));
    }

    #[test]
    fn a_client_that_takes_nothing_is_dropped_but_a_silent_backend_is_not_its_fault() {
        let activity = activity();
        let (mut active, later) = (activity.begin_request(Some(0)), clock::coarse_seconds() + STALLED_SECONDS + 5);
        assert!(matches!(activity.verdict(later), Verdict::Keep));
        active.awaits_client(true);
        assert!(matches!(activity.verdict(later), Verdict::Abort));
        active.awaits_client(false);
        assert!(matches!(activity.verdict(later), Verdict::Keep));
        let _ = activity.wrote(Poll::<()>::Pending);
        assert!(matches!(activity.verdict(later), Verdict::Abort));
    }
}
