//! Mirrors. A copy never holds up its request: one that falls behind is given up.

use std::cell::Cell;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::Uri;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use tokio::sync::mpsc;

use super::call::Call;
use super::forward;
use crate::body::{Body, BoxError, Memory, Reservation};
use crate::config::gateway_api::Mirror;
use crate::exchange::{InternalCall, Payload};

/// For one namespace, on one worker.
const MOST_UNDER_WAY: usize = 512;
/// A copy counts as having come this far, so one that returns is served, and is not copied again.
const COPY_HOPS: u8 = InternalCall::MOST_HOPS - 3;
const MOST_LAG_BYTES: u64 = 1 << 20;
/// What a frame costs besides its data.
const FRAME_BYTES: u64 = 256;
const TIMEOUT: Duration = Duration::from_secs(60);

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// Sends copies of the request to those of the mirrors that are drawn for it.
pub(super) fn start<'m>(call: &mut Call, uri: &Uri, mirrors: impl Iterator<Item = &'m Mirror>) {
    if call.hops > COPY_HOPS {
        return;
    }
    let namespace = call.matched.rule.route.namespace();
    let under_way = call.worker.mirrored.borrow_mut().entry(namespace.to_owned()).or_default().clone();
    // The worker's map and this function hold it too.
    let room = (MOST_UNDER_WAY + 2).saturating_sub(Rc::strong_count(&under_way));
    let dial = |it: &Mirror| Some((forward::dial(call, &it.upstream, false).ok()?, under_way.clone()));
    let drawn: Vec<_> = mirrors.filter(|it| fastrand::f64() < it.share).filter_map(dial).take(room).collect();
    if drawn.is_empty() {
        return;
    }
    let (body, mut feeds) = (call.take_body(), Vec::new());
    for (dial, under_way) in drawn {
        let copy = body.duplicate().unwrap_or_else(|| {
            let (feed, copy) = channel(body.size_hint());
            feeds.push(feed);
            Body::stream(copy)
        });
        let mut request = forward::outbound(call, COPY_HOPS, uri.clone(), call.head.headers.clone(), copy);
        let worker = call.worker.clone();
        let sending = async move {
            let _under_way = under_way;
            let mut answer = worker.client.send(&dial, &mut request).await.ok()?.into_body();
            // Read to its end, so that the connection can be used again.
            while answer.frame().await?.is_ok() {}
            Some(())
        };
        tokio::task::spawn_local(tokio::time::timeout(TIMEOUT, sending));
    }
    let memory = call.worker.shared.resources.memory.clone();
    call.payload = Payload::Read(if feeds.is_empty() { body } else { Body::stream(Tee { body, feeds, memory }) });
}

/// The bytes that a copy has been given and has not sent.
#[derive(Default)]
struct Lag {
    bytes: Cell<u64>,
    /// For the most that it has been.
    reservation: Reservation,
}

fn weight(frame: &Frame<Bytes>) -> u64 {
    FRAME_BYTES + frame.data_ref().map_or(0, |data| data.len() as u64)
}

/// None marks the end of the body. Dropping this before then breaks the copy.
struct Feed {
    frames: mpsc::UnboundedSender<Option<Frame<Bytes>>>,
    lag: Rc<Lag>,
}

struct CopiedBody {
    frames: mpsc::UnboundedReceiver<Option<Frame<Bytes>>>,
    lag: Rc<Lag>,
    length: SizeHint,
}

fn channel(length: SizeHint) -> (Feed, CopiedBody) {
    let ((sender, receiver), lag) = (mpsc::unbounded_channel(), Rc::<Lag>::default());
    (Feed { frames: sender, lag: lag.clone() }, CopiedBody { frames: receiver, lag, length })
}

impl Feed {
    /// False if the copy is to be given up.
    fn give(&self, frame: &Frame<Bytes>, memory: &Arc<Memory>) -> bool {
        let Lag { bytes, reservation } = &*self.lag;
        bytes.set(bytes.get() + weight(frame));
        let copy =
            frame.data_ref().cloned().map(Frame::data).or_else(|| frame.trailers_ref().cloned().map(Frame::trailers));
        bytes.get() <= MOST_LAG_BYTES
            && reservation.grow(memory, bytes.get().saturating_sub(reservation.bytes())).is_ok()
            && self.frames.send(copy).is_ok()
    }
}

impl http_body::Body for CopiedBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        let frame = ready!(self.frames.poll_recv(context)).ok_or("the request broke off, or its mirror fell behind")?;
        self.lag.bytes.update(|bytes| bytes - frame.as_ref().map_or(0, weight));
        Poll::Ready(frame.map(Ok))
    }

    fn size_hint(&self) -> SizeHint {
        self.length
    }
}

/// A request's body, which feeds its copies as the backend takes it.
struct Tee {
    body: Body,
    feeds: Vec<Feed>,
    memory: Arc<Memory>,
}

impl http_body::Body for Tee {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        let Self { body, feeds, memory } = self.get_mut();
        let frame = ready!(Pin::new(&mut *body).poll_frame(context)).transpose()?;
        feeds.retain(|feed| frame.as_ref().is_none_or(|frame| feed.give(frame, memory)));
        // A reader that knows the length does not ask again.
        if frame.as_ref().is_none_or(Frame::is_trailers) || body.is_end_stream() || body.size_hint().exact() == Some(0)
        {
            feeds.drain(..).for_each(|feed| drop(feed.frames.send(None)));
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
