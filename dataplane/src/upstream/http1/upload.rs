//! Writing a request.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http::{HeaderMap, Request, header};
use http_body::{Body as _, Frame};
use tokio::io::AsyncWrite;

use super::spelling::{HeadNames, Places, Speller};
use crate::body::{Body, BoxError};
use crate::headers::{is_hop_by_hop, usual_spelling};

/// A body up to this size leaves in one write with its head.
const JOINED_BYTES: usize = 16 * 1024;

pub(super) struct Upload {
    head: Vec<u8>,
    written: usize,
    data: Bytes,
    body: Body,
    /// How much of the declared length has yet to come out of `body`.
    owed: u64,
    /// The body has no known length, and its last chunk has yet to be made.
    is_chunking: bool,
}

impl Upload {
    /// The length is always the body's own, whatever the headers say.
    pub(super) fn new(request: &Request<Body>, speller: Speller) -> Self {
        let known = request.body().size_hint().exact();
        let (length, is_chunking) = (known.unwrap_or(0), known.is_none());
        let joined = match request.body() {
            Body::Whole(bytes) if bytes.len() <= JOINED_BYTES => &bytes[..],
            _ => &[],
        };
        let mut head = Vec::with_capacity(512 + joined.len());
        let target = request.uri().path_and_query().map_or("", |target| target.as_str());
        let space: &[u8] = if target.starts_with('/') { b" " } else { b" /" };
        append(&mut head, [request.method().as_str().as_bytes(), space, target.as_bytes(), b" HTTP/1.1\r\n"]);
        let (mut states_length, mut places) = (length > 0, Places::new());
        for (name, value) in request.headers() {
            if name == header::CONTENT_LENGTH {
                states_length = true;
            } else if name != header::TRANSFER_ENCODING {
                places.push(head.len()..head.len() + name.as_str().len());
                append(&mut head, [usual_spelling(name.as_str()).as_bytes(), b": ", value.as_bytes(), b"\r\n"]);
            }
        }
        speller(&mut HeadNames::new(&mut head, &places));
        if is_chunking {
            append(&mut head, [b"Transfer-Encoding: chunked\r\n"]);
        } else if states_length {
            append(&mut head, [b"Content-Length: ", itoa::Buffer::new().format(length).as_bytes(), b"\r\n"]);
        }
        append(&mut head, [b"\r\n", joined]);
        Self {
            head,
            written: 0,
            data: Bytes::new(),
            body: Body::default(),
            owed: length - joined.len() as u64,
            is_chunking,
        }
    }

    pub(super) fn take_body(&mut self, body: &mut Body) {
        if self.owed > 0 || self.is_chunking {
            self.body = body.duplicate().unwrap_or_else(|| std::mem::take(body));
        }
    }

    /// Writes some of the head.
    pub(super) fn poll_head(
        &mut self,
        stream: &mut (impl AsyncWrite + Unpin),
        context: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        poll_some(stream, context, &self.head[self.written..]).map_ok(|count| self.written += count)
    }

    /// The outer error is the body's, and the inner the stream's.
    pub(super) fn poll_rest(
        &mut self,
        stream: &mut (impl AsyncWrite + Unpin),
        context: &mut Context<'_>,
    ) -> Poll<Result<io::Result<()>, BoxError>> {
        loop {
            let wrote = if self.written < self.head.len() {
                ready!(self.poll_head(stream, context))
            } else if !self.data.is_empty() {
                ready!(poll_some(stream, context, &self.data)).map(|count| self.data.advance(count))
            } else if self.owed == 0 && !self.is_chunking {
                return Pin::new(stream).poll_flush(context).map(Ok);
            } else if self.poll_body(context)?.is_ready() {
                continue;
            } else {
                // TLS may hold back what has been written, while the client waits for an answer to it.
                match ready!(Pin::new(&mut *stream).poll_flush(context)) {
                    Ok(()) => return Poll::Pending,
                    failed => failed,
                }
            };
            if wrote.is_err() {
                return Poll::Ready(Ok(wrote));
            }
        }
    }

    fn poll_body(&mut self, context: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
        if self.is_chunking {
            self.is_chunking = frame.as_ref().is_some_and(Frame::is_data);
            self.data = chunk(frame).into();
            return Poll::Ready(Ok(()));
        }
        self.data = frame.ok_or("it is shorter than its length")?.into_data().unwrap_or_default();
        self.owed = self.owed.checked_sub(self.data.len() as u64).ok_or("it is longer than its length")?;
        Poll::Ready(Ok(()))
    }
}

/// Trailers, or no frame, make the last one.
fn chunk(frame: Option<Frame<Bytes>>) -> Vec<u8> {
    let trailers = match frame.map(Frame::into_data) {
        Some(Ok(data)) if data.is_empty() => return Vec::new(),
        Some(Ok(data)) => return [format!("{:x}\r\n", data.len()).as_bytes(), &data, b"\r\n"].concat(),
        Some(Err(other)) => other.into_trailers().unwrap_or_default(),
        None => HeaderMap::new(),
    };
    let mut last = b"0\r\n".to_vec();
    let may_trail = |name: &str| !is_hop_by_hop(name) && !matches!(name, "content-length" | "host");
    for (name, value) in trailers.iter().filter(|(name, _)| may_trail(name.as_str())) {
        append(&mut last, [name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"]);
    }
    append(&mut last, [b"\r\n"]);
    last
}

/// With the parts in an array, the copies of fixed size are inlined.
#[inline(always)]
fn append<const N: usize>(bytes: &mut Vec<u8>, parts: [&[u8]; N]) {
    parts.into_iter().for_each(|part| bytes.extend_from_slice(part));
}

fn poll_some(
    stream: &mut (impl AsyncWrite + Unpin),
    context: &mut Context<'_>,
    bytes: &[u8],
) -> Poll<io::Result<usize>> {
    let count = ready!(Pin::new(stream).poll_write(context, bytes))?;
    Poll::Ready(if count == 0 { Err(io::ErrorKind::WriteZero.into()) } else { Ok(count) })
}
