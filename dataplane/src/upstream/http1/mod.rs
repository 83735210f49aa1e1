//! An HTTP/1.1 client that runs inside the request's own task.
//!
//! hyper's client gives each connection a task, three channels and two buffers, which together cost a fifth of a plain
//! request. httparse still reads the head, and the tests hold this client to hyper's reading of every response.

mod framing;
mod head;
mod spelling;
#[cfg(test)]
mod tests;
mod upload;

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response};
use http_body::SizeHint;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use self::framing::Framing;
pub(crate) use self::spelling::{HeadNames, Speller};
use self::upload::Upload;
use crate::body::{Body, BoxError};

const LEAST_READ_BYTES: usize = 8 * 1024;
const MOST_READ_BYTES: usize = 256 * 1024;
/// A request must reach the backend before that closes an idle connection.
const RETIREMENT_MARGIN: Duration = Duration::from_secs(1);

/// Why an exchange failed.
#[derive(Debug, thiserror::Error)]
pub(super) enum Broken {
    /// No byte of the request has left.
    #[error("cannot send the request")]
    Unsent(#[source] io::Error),
    /// No byte of a response has come.
    #[error("the connection ended before any answer")]
    Unanswered(#[source] Option<io::Error>),
    #[error("the connection ended in the middle of the answer")]
    Cut(#[source] Option<io::Error>),
    #[error("the backend's answer is malformed: {0}")]
    Malformed(String),
    /// The request offered none in `TE`, and a client could not tell that the bytes are still coded.
    #[error("the backend's answer has a transfer coding other than one `chunked`")]
    Coded,
    #[error("the request's body broke off")]
    Upload(#[source] BoxError),
}

fn malformed(reason: impl ToString) -> Broken {
    Broken::Malformed(reason.to_string())
}

/// Between exchanges it holds no buffer.
pub(super) struct Connection<S> {
    stream: S,
    /// What is left to send. A backend may answer before it has read it all.
    upload: Option<Upload>,
    unread: Bytes,
    /// Where a body is read into.
    space: BytesMut,
    read_bytes: usize,
    framing: Framing,
    keeps_alive: bool,
    /// From when the backend may be about to close it.
    retires: Option<Instant>,
    /// Whether the response is a success.
    accepted: bool,
    /// The lines of its trailers. None where, as on AWS, they go no further.
    trailers: Option<Vec<Bytes>>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    pub(super) fn new(stream: S) -> Self {
        Self {
            stream,
            upload: None,
            unread: Bytes::new(),
            space: BytesMut::new(),
            read_bytes: 0,
            framing: Framing::Done,
            keeps_alive: false,
            retires: None,
            accepted: false,
            trailers: None,
        }
    }

    pub(super) fn with_trailers(self, are_kept: bool) -> Self {
        Self { trailers: are_kept.then(Vec::new), ..self }
    }

    pub(super) fn has_trailers(&self) -> bool {
        self.trailers.as_ref().is_some_and(|lines| !lines.is_empty())
    }

    /// Once the body has ended. A line that is no header is left out.
    pub(super) fn take_trailers(&mut self) -> Option<HeaderMap> {
        let header = |line: Bytes| {
            let (name, value) = line.split_at(memchr::memchr(b':', &line)?);
            Some((HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value[1..].trim_ascii()).ok()?))
        };
        let lines = std::mem::take(self.trailers.as_mut().filter(|lines| !lines.is_empty())?);
        Some(lines.into_iter().filter_map(header).collect())
    }

    pub(super) fn into_stream(self) -> (S, Bytes) {
        (self.stream, self.unread)
    }

    /// Sends a request, and reads its response's head. A streaming body is taken; any other request can be sent again
    /// until a head has come.
    pub(super) async fn send(
        &mut self,
        request: &mut Request<Body>,
        speller: Speller<'_>,
    ) -> Result<Response<()>, Broken> {
        (self.keeps_alive, self.read_bytes) = (true, LEAST_READ_BYTES);
        self.upload = Some(Upload::new(request, speller));
        poll_fn(|context| self.poll_begin(context)).await?;
        if let Some(upload) = &mut self.upload {
            upload.take_body(request.body_mut());
        }
        let (mut searched, mut heard) = (0, false);
        poll_fn(|context| {
            self.poll_upload(context)?;
            loop {
                if let Some(head) = head::take(&mut self.unread, &mut searched, request)? {
                    (self.framing, self.keeps_alive) = (head.framing, self.keeps_alive && head.keeps_alive);
                    self.retires = head
                        .idle_timeout
                        .and_then(|idle| Instant::now().checked_add(idle - RETIREMENT_MARGIN.min(idle / 2)));
                    self.accepted = head.response.status().is_success();
                    return Poll::Ready(Ok(head.response));
                }
                match ready!(self.poll_head_bytes(context)) {
                    Ok(1..) => heard = true,
                    ended if heard => return Poll::Ready(Err(Broken::Cut(ended.err()))),
                    ended => return Poll::Ready(Err(Broken::Unanswered(ended.err()))),
                }
            }
        })
        .await
    }

    /// The next part of the response's body.
    pub(super) fn poll_data(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Bytes>, Broken>> {
        self.poll_upload(context)?;
        loop {
            let data = self.framing.take(&mut self.unread, self.trailers.as_mut())?;
            if data.is_some() || self.is_done() {
                return Poll::Ready(Ok(data));
            }
            match ready!(self.poll_body_bytes(context)) {
                Ok(1..) => {}
                Ok(0) if self.framing == Framing::UntilClosed => self.framing = Framing::Done,
                // Many servers end TLS with no `close_notify`.
                Err(error) if self.framing == Framing::UntilClosed && error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.framing = Framing::Done;
                }
                ended => return Poll::Ready(Err(Broken::Cut(ended.err()))),
            }
        }
    }

    pub(super) fn is_done(&self) -> bool {
        self.framing == Framing::Done
    }

    pub(super) fn size_hint(&self) -> SizeHint {
        self.framing.bytes_left().map_or_else(SizeHint::new, SizeHint::with_exact)
    }

    /// Whether the backend has answered in full, with a success, and is still owed some of the request.
    pub(super) fn owes_upload(&self) -> bool {
        self.upload.is_some() && self.accepted && self.is_done()
    }

    /// Sends what is left of the request, as far as the backend takes it.
    pub(super) async fn complete_upload(&mut self) {
        poll_fn(|context| match self.poll_upload(context) {
            Ok(()) if self.upload.is_some() => Poll::Pending,
            _ => Poll::Ready(()),
        })
        .await
    }

    /// Ends the exchange, and says whether another may follow: both messages are complete, with nothing after them.
    pub(super) fn finish(&mut self) -> bool {
        self.space = BytesMut::new();
        self.trailers.iter_mut().for_each(Vec::clear);
        std::mem::take(&mut self.unread).is_empty() && self.keeps_alive && self.is_done() && self.upload.is_none()
    }

    pub(super) fn is_retired(&self) -> bool {
        self.retires.is_some_and(|time| Instant::now() >= time)
    }

    /// Whether an idle connection is still open. Bytes that nobody asked for must not pass for the next answer.
    pub(super) fn is_silent(&mut self) -> bool {
        let (mut byte, mut context) = ([0], Context::from_waker(Waker::noop()));
        // A task that has used up its turn would be told that nothing has come.
        let read = poll_fn(|context| Pin::new(&mut self.stream).poll_read(context, &mut ReadBuf::new(&mut byte)));
        std::pin::pin!(tokio::task::coop::unconstrained(read)).poll(&mut context).is_pending()
    }

    fn poll_begin(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Broken>> {
        let Some(upload) = &mut self.upload else { return Poll::Ready(Ok(())) };
        upload.poll_head(&mut self.stream, context).map_err(Broken::Unsent)
    }

    fn poll_upload(&mut self, context: &mut Context<'_>) -> Result<(), Broken> {
        let Some(upload) = &mut self.upload else { return Ok(()) };
        if let Poll::Ready(sent) = upload.poll_rest(&mut self.stream, context) {
            // A backend that stops reading may have answered, so a failed write leaves the verdict to the read.
            self.keeps_alive &= matches!(sent, Ok(Ok(())));
            self.upload = None;
            return sent.map(drop).map_err(Broken::Upload);
        }
        Ok(())
    }

    /// Most responses are small, so nothing is allocated until their size is known.
    fn poll_head_bytes(&mut self, context: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let mut space = [MaybeUninit::uninit(); LEAST_READ_BYTES];
        let mut read = ReadBuf::uninit(&mut space);
        ready!(Pin::new(&mut self.stream).poll_read(context, &mut read))?;
        self.unread = if self.unread.is_empty() {
            Bytes::copy_from_slice(read.filled())
        } else {
            let mut joined = BytesMut::from(std::mem::take(&mut self.unread));
            joined.extend_from_slice(read.filled());
            joined.freeze()
        };
        Poll::Ready(Ok(read.filled().len()))
    }

    /// Buffers grow only as they are filled, so that a backend cannot reserve memory with a mere Content-Length.
    fn poll_body_bytes(&mut self, context: &mut Context<'_>) -> Poll<io::Result<usize>> {
        // All that can be left over is the start of a line.
        self.space.extend_from_slice(&std::mem::take(&mut self.unread));
        if self.space.capacity() == self.space.len() {
            self.read_bytes = MOST_READ_BYTES.min(self.read_bytes * 4);
            // One more byte shows, in the same read, that nothing follows.
            let wanted = self.framing.bytes_left().map_or(u64::MAX, |left| left.saturating_add(1));
            self.space.reserve(wanted.min(self.read_bytes as u64) as usize);
        }
        let count = ready!(tokio_util::io::poll_read_buf(Pin::new(&mut self.stream), context, &mut self.space))?;
        self.unread = self.space.split().freeze();
        Poll::Ready(Ok(count))
    }
}

#[cfg(feature = "fuzzing")]
pub fn fuzz_response(input: &[u8]) {
    crate::fuzzing::in_any_pieces(input, async |stream| {
        let mut connection = Connection::new(tokio::io::join(stream, tokio::io::sink()));
        let (head, mut body) =
            (connection.send(&mut Request::default(), &|_| {}).await.ok()?.into_parts().0, Vec::new());
        while let Some(data) = poll_fn(|context| connection.poll_data(context)).await.ok()? {
            body.extend(data);
        }
        Some((head.status, head.headers, body))
    });
}
