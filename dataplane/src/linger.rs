//! Closing a socket with unread bytes resets it, and the client may lose its response. So what is left of a request
//! that has been answered early is read for a while.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;

use crate::body::BoxError;
use crate::headers::drop_forged_trailers;

const MOST_TIME: Duration = Duration::from_secs(5);
const MOST_BYTES: usize = 64 << 20;

pub(crate) fn discard(mut body: Incoming) {
    if body.is_end_stream() {
        return;
    }
    let reading = async move {
        let mut discarded = 0;
        while let Some(Ok(frame)) = body.frame().await.filter(|_| discarded < MOST_BYTES) {
            discarded += frame.data_ref().map_or(0, |data| data.len());
        }
    };
    tokio::task::spawn_local(async { tokio::time::timeout(MOST_TIME, reading).await });
}

/// A body on its way to a backend, which may answer before it has taken it all.
pub(crate) struct Lingering(pub(crate) Option<Incoming>);

impl Body for Lingering {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Some(body) = &mut self.0 else { return Poll::Ready(None) };
        let mut frame = ready!(Pin::new(body).poll_frame(context)).transpose()?;
        frame.iter_mut().filter_map(Frame::trailers_mut).for_each(drop_forged_trailers);
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map(Body::size_hint).unwrap_or_default()
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(discard);
    }
}
