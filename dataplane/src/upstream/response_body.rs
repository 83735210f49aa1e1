//! A backend's response body, while it is being read.

use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;
use tokio::io::{AsyncRead, AsyncWrite};

use super::balance::Load;
use super::client::Lease;
use crate::body::BoxError;

/// Its endpoint counts as busy until this is dropped.
pub(crate) struct ResponseBody {
    pub(super) source: Source,
    pub(super) _load: Option<Load>,
}

pub(super) enum Source {
    One(Lease),
    /// With what counts it among its connection's streams.
    Two(Box<(Incoming, Rc<()>)>),
}

impl ResponseBody {
    /// After a 101: the socket, with what came after the head.
    pub(crate) fn into_upgraded(self) -> Option<(impl AsyncRead + AsyncWrite + Unpin, Bytes)> {
        if let Source::One(lease) = self.source { lease.into_stream() } else { None }
    }
}

impl http_body::Body for ResponseBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match &mut self.source {
            Source::One(lease) => {
                let Some(connection) = lease.connection_mut() else { return Poll::Ready(None) };
                let data = ready!(connection.poll_data(context))?.map(Frame::data);
                Poll::Ready(data.or_else(|| connection.take_trailers().map(Frame::trailers)).map(Ok))
            }
            Source::Two(body) => Pin::new(&mut body.0).poll_frame(context).map_err(Into::into),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.source {
            Source::One(lease) => {
                lease.connection().is_none_or(|connection| connection.is_done() && !connection.has_trailers())
            }
            Source::Two(body) => body.0.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.source {
            Source::One(lease) => lease.connection().map(|connection| connection.size_hint()).unwrap_or_default(),
            Source::Two(body) => body.0.size_hint(),
        }
    }
}
