//! Responses that are sent on as they arrive. Nothing is read until the client has room for it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};
use portico_lambda::stream::{Decoder, Event};

use crate::body::{Body, BoxError};
use crate::config::Route;
use crate::exchange::Exchange;
use crate::timed_body;
use crate::upstream::ResponseBody;

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// The payload inside Lambda's event stream. It ends well only if Lambda says that the function did.
pub(super) struct FunctionOutput {
    events: ResponseBody,
    decoder: Decoder,
    complete: bool,
    /// What followed the prelude in its last chunk.
    pub(super) first: Bytes,
    /// What is left of the Content-Length that the function gave.
    pub(super) owed: Option<u64>,
    /// The bytes that complete that length. They wait for a good end, as nothing after them could break the response.
    last: Bytes,
    has_ended: bool,
}

impl FunctionOutput {
    pub(super) fn new(events: ResponseBody) -> Self {
        Self {
            events,
            decoder: Decoder::default(),
            complete: false,
            first: Bytes::new(),
            owed: None,
            last: Bytes::new(),
            has_ended: false,
        }
    }

    fn poll_payload(&mut self, context: &mut Context<'_>) -> Polled {
        if !self.first.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.first)))));
        }
        while !self.has_ended {
            match self.decoder.next_event()? {
                Some(Event::Payload(bytes)) => return Poll::Ready(Some(Ok(Frame::data(bytes)))),
                Some(Event::Complete { error: Some(error) }) => {
                    return Poll::Ready(Some(Err(format!("the function failed: {error}").into())));
                }
                Some(Event::Complete { error: None }) => self.complete = true,
                None => match ready!(Pin::new(&mut self.events).poll_frame(context)).transpose()? {
                    Some(frame) => self.decoder.push(frame.into_data().unwrap_or_default()),
                    None if self.complete => self.has_ended = true,
                    None => return Poll::Ready(Some(Err("the function's stream broke off".into()))),
                },
            }
        }
        Poll::Ready(None)
    }
}

impl http_body::Body for FunctionOutput {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        let Some(mut owed) = self.owed else { return self.poll_payload(context) };
        while let Some(frame) = ready!(self.poll_payload(context)).transpose()? {
            let data = frame.into_data().unwrap_or_default();
            owed = owed.checked_sub(data.len() as u64).ok_or("the stream is longer than its Content-Length")?;
            self.owed = Some(owed);
            match owed {
                _ if data.is_empty() => {}
                0 => self.last = data,
                _ => return Poll::Ready(Some(Ok(Frame::data(data)))),
            }
        }
        if owed > 0 {
            return Poll::Ready(Some(Err("the stream is shorter than its Content-Length".into())));
        }
        Poll::Ready((!self.last.is_empty()).then(|| Ok(Frame::data(std::mem::take(&mut self.last)))))
    }

    fn is_end_stream(&self) -> bool {
        self.has_ended && self.owed == Some(0) && self.last.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        self.owed.map_or_else(SizeHint::new, |owed| SizeHint::with_exact(owed + self.last.len() as u64))
    }
}

/// Gives a stream the route's idle and total timeouts. An error breaks the client's stream visibly.
pub(super) fn timed(
    body: impl http_body::Body<Data = Bytes, Error = BoxError> + Unpin + 'static,
    exchange: &Exchange,
    route: &Route,
) -> Body {
    let end = exchange.started + route.integration.timeout;
    let idle = route.integration.idle_timeout.unwrap_or(route.integration.timeout);
    timed_body::timed(body, end, idle)
}
