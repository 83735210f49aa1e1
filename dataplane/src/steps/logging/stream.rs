//! The access log of a response that streams, which is written when the stream ends.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use http_body::{Frame, SizeHint};

use super::{access_log, write_access_log};
use crate::body::{Body, BoxError};
use crate::exchange::Exchange;
use crate::telemetry::Telemetry;

#[derive(Default)]
struct Progress {
    first_content: Option<Instant>,
    bytes: u64,
    error: Option<Box<str>>,
}

struct Logged {
    body: Body,
    progress: Progress,
    log: Option<Box<dyn FnOnce(Progress)>>,
}

pub(super) fn logged_at_end(exchange: &Exchange, telemetry: Arc<Telemetry>, body: Body) -> Body {
    let log = exchange.with_copy(move |copy, progress| {
        record_end(&copy, progress);
        copy.compute_detached(access_log::line, move |copy, line| write_access_log(copy, &telemetry, line));
    });
    Body::stream(Logged { body, progress: Progress::default(), log: Some(Box::new(log)) })
}

fn record_end(exchange: &Exchange, progress: Progress) {
    let record = &mut *exchange.record.borrow_mut();
    record.response_length = Some(progress.bytes);
    if let Some(call) = &mut record.integration {
        record.time_to_head.get_or_insert(call.latency);
        record.time_to_content = progress.first_content.map(|time| time - call.started);
        (call.latency, call.error) = (call.started.elapsed(), progress.error);
    }
}

/// A client that goes away ends the stream too.
impl Drop for Logged {
    fn drop(&mut self) {
        if let Some(log) = self.log.take() {
            log(std::mem::take(&mut self.progress));
        }
    }
}

impl http_body::Body for Logged {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        match frame.as_ref().map(|frame| frame.as_ref().map(Frame::data_ref)) {
            Some(Ok(Some(data))) if !data.is_empty() => {
                self.progress.bytes += data.len() as u64;
                self.progress.first_content.get_or_insert_with(Instant::now);
            }
            Some(Err(error)) => self.progress.error = Some(error.to_string().into()),
            _ => {}
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
