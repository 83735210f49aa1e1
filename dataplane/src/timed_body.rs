//! A streaming body with timeouts. An error breaks the stream visibly.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::time::{Instant, Sleep};

use crate::body::{Body, BoxError};

/// Stands for no limit. The timers take nothing much longer.
pub(crate) const FOREVER: Duration = Duration::from_secs(365 * 24 * 3600);

/// It must be over by `end`, and never keep its reader waiting for `idle`.
pub(crate) fn timed(
    body: impl http_body::Body<Data = Bytes, Error = BoxError> + Unpin + 'static,
    end: std::time::Instant,
    idle: Duration,
) -> Body {
    let end = Instant::from(end);
    Body::stream(Timed {
        body,
        end,
        idle,
        timer: Box::pin(tokio::time::sleep_until(end)),
        waiting: false,
        failure: None,
    })
}

struct Timed<B> {
    body: B,
    end: Instant,
    idle: Duration,
    timer: Pin<Box<Sleep>>,
    /// Idleness counts from when the sender is asked, so a slow reader does not run it up.
    waiting: bool,
    failure: Option<BoxError>,
}

impl<B: http_body::Body<Data = Bytes, Error = BoxError> + Unpin> http_body::Body for Timed<B> {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let (this, now) = (self.get_mut(), Instant::now());
        if let Some(failure) = this.failure.take() {
            return Poll::Ready(Some(Err(failure)));
        }
        let failure = match Pin::new(&mut this.body).poll_frame(context) {
            _ if now >= this.end => "the stream ran past its timeout".into(),
            Poll::Ready(Some(Err(error))) => error,
            Poll::Ready(frame) => {
                this.waiting = false;
                return Poll::Ready(frame);
            }
            Poll::Pending => {
                if !std::mem::replace(&mut this.waiting, true) {
                    this.timer.as_mut().reset(this.end.min(now + this.idle));
                }
                ready!(this.timer.as_mut().poll(context));
                "the stream timed out".into()
            }
        };
        // One more turn lets what has already arrived reach the reader before the break.
        tracing::debug!(%failure, "a stream broke off");
        this.failure = Some(failure);
        context.waker().wake_by_ref();
        Poll::Pending
    }

    fn is_end_stream(&self) -> bool {
        self.failure.is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
