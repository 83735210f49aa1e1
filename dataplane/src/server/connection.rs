//! One client connection, from its first byte to hyper.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Request, Response, StatusCode, Version, header};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use super::activity::{ActiveRequest, Activity, TrackedStream};
use super::worker_thread::{ConnectionPermit, WorkerThread};
use super::{handshake, proxy_protocol};
use crate::body::{Body, BoxError, Reservation};
use crate::connection::Connection;
use crate::exchange::Payload;
use crate::executor::{LocalExecutor, let_ready_tasks_run};
use crate::options::{Audience, Listener, Options};
use crate::response::plain_error;
use crate::worker::Worker;
use crate::{dispatch, gateway_api, web_socket};

/// For the PROXY header and the TLS handshake together.
const OPENING_TIMEOUT: Duration = Duration::from_secs(15);
const MOST_HEADERS: usize = 256;
const MOST_STREAMS: u32 = 128;
const STREAM_WINDOW_BYTES: u32 = 256 * 1024;

pub(super) async fn serve(
    thread: Rc<WorkerThread>,
    stream: std::net::TcpStream,
    peer: IpAddr,
    listener: Listener,
    permit: ConnectionPermit,
) {
    let opened = tokio::time::timeout(OPENING_TIMEOUT, open(thread, stream, peer, listener, permit)).await;
    if let Err(error) = opened.unwrap_or_else(|late| Err(late.into())) {
        tracing::debug!(%peer, %error, "a connection did not open");
    }
}

async fn open(
    thread: Rc<WorkerThread>,
    stream: std::net::TcpStream,
    peer: IpAddr,
    mut listener: Listener,
    permit: ConnectionPermit,
) -> io::Result<()> {
    let mut stream = TcpStream::from_std(stream)?;
    stream.set_nodelay(true)?;
    let options = &thread.worker.shared.resources.options;
    let is_proxied = options.proxy_protocol && options.trusts(peer) && listener.audience != Audience::Peers;
    let client = if is_proxied { proxy_protocol::read_client(&mut stream).await? } else { None };
    let peer = client.as_ref().map_or(peer, |client| client.address);
    let (snapshot, mut gateway) = (&thread.worker.shared.snapshot, 0);
    if listener.audience == Audience::Gateway {
        let on_port = snapshot.load().gateways.on_port(listener.address.port()).cloned();
        let on_port = on_port.ok_or_else(|| io::Error::other("the port has closed"))?;
        (listener.tls, gateway) = (on_port.tls.is_some(), on_port.gateway.id);
    }
    let connection = |session| {
        let mut connection = Connection::new(peer, listener, session);
        connection.gateway = gateway;
        connection.is_tls_offloaded = !listener.tls && client.is_some_and(|client| client.is_secure);
        connection
    };
    if listener.tls {
        let (stream, session) = handshake::accept(stream, snapshot, listener, peer).await?;
        let http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
        serve_http(thread, stream, connection(Some(session)), http2, permit);
    } else {
        let mut start = [0; 4];
        stream.peek(&mut start).await?;
        serve_http(thread, stream, connection(None), &start == b"PRI ", permit);
    }
    Ok(())
}

fn serve_http(
    thread: Rc<WorkerThread>,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    connection: Connection,
    http2: bool,
    permit: ConnectionPermit,
) {
    let Options { idle_timeout, max_head_bytes, .. } = thread.worker.shared.resources.options;
    let activity = Arc::new(Activity::new(connection, idle_timeout));
    let stream = TokioIo::new(TrackedStream { stream, activity: activity.clone(), _permit: permit });
    let begin = {
        let (worker, activity) = (thread.worker.clone(), activity.clone());
        move |request: Request<Incoming>| {
            let active = activity.begin_request(request.body().size_hint().exact());
            answer(worker.clone(), request, active)
        }
    };
    if http2 {
        let mut builder = http2::Builder::new(LocalExecutor);
        builder
            .timer(TokioTimer::new())
            .max_concurrent_streams(MOST_STREAMS)
            .max_header_list_size(max_head_bytes as u32);
        builder.initial_stream_window_size(STREAM_WINDOW_BYTES).keep_alive_interval(Duration::from_secs(60));
        // The future is large, and spawning its task would copy it several times.
        let service = service_fn(move |request| Box::into_pin(Box::write(Box::new_uninit(), begin(request))));
        let connection = builder.serve_connection(stream, service);
        thread.watch(activity.clone(), drive(activity, connection, |connection| connection.graceful_shutdown()));
    } else {
        activity.connection.record_heads();
        let mut builder = http1::Builder::new();
        // hyper's own 431 has no body, so a head that is somewhat too large is let through for `answer` to refuse.
        builder.max_header_size(2 * max_head_bytes).max_headers(MOST_HEADERS).header_read_timeout(None);
        let connection = builder.serve_connection(stream, service_fn(begin)).with_upgrades();
        thread.watch(activity.clone(), drive(activity, connection, |connection| connection.graceful_shutdown()));
    }
}

async fn drive<C: Future<Output = hyper::Result<()>>>(activity: Arc<Activity>, connection: C, finish: fn(Pin<&mut C>)) {
    let (mut connection, mut finish) = (pin!(connection), Some(finish));
    // The task keeps one waker for life.
    activity.waker.register(&poll_fn(|context| Poll::Ready(context.waker().clone())).await);
    let ended = poll_fn(|context| {
        if let Some(finish) = finish.take_if(|_| activity.finishing.load(Ordering::Relaxed)) {
            finish(connection.as_mut());
        }
        connection.as_mut().poll(context)
    });
    if let Err(error) = ended.await {
        tracing::debug!(peer = %activity.connection.peer, %error, "a connection ended badly");
    }
}

async fn answer(
    worker: Rc<Worker>,
    request: Request<Incoming>,
    mut active: ActiveRequest,
) -> Result<Response<Answer>, Infallible> {
    let (activity, http1, reservation) =
        (&active.activity, request.version() < Version::HTTP_2, Reservation::default());
    // Servers disagree on where such a request ends, which is how requests are smuggled.
    let ambiguous = request.headers().get(header::TRANSFER_ENCODING).is_some_and(|coding| {
        let lines = activity.connection.spellings();
        let count = |name: &str| lines.iter().filter(|line| line.eq_ignore_ascii_case(name)).count();
        !coding.as_bytes().eq_ignore_ascii_case(b"chunked")
            || count("transfer-encoding") > 1
            || count("content-length") > 0
    });
    let is_too_large = active.head_bytes > worker.shared.resources.options.max_head_bytes;
    let mut response = match ambiguous {
        _ if is_too_large => {
            plain_error(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, "Request Header Fields Too Large")
        }
        true => plain_error(StatusCode::BAD_REQUEST, "Ambiguous Content-Length or Transfer-Encoding"),
        false if activity.connection.listener.audience == Audience::Peers => {
            Box::pin(web_socket::answer_peer(&worker, request, &reservation)).await
        }
        false if activity.connection.listener.audience == Audience::Gateway => {
            gateway_api::handle(&worker, &activity.connection, request, &reservation).await
        }
        false => {
            dispatch::handle(&worker, &activity.connection, request.map(Payload::Unread), &reservation, None).await
        }
    };
    if ambiguous || is_too_large || worker.shared.draining.load(Ordering::Relaxed) {
        if !http1 {
            activity.finish();
        } else if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
    }
    let_ready_tasks_run().await;
    active.awaits_client(true);
    Ok(response.map(|body| Answer { body, active, _reservation: reservation }))
}

/// A response's body, with what must last until it has been sent.
struct Answer {
    body: Body,
    active: ActiveRequest,
    _reservation: Reservation,
}

impl http_body::Body for Answer {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let polled = Pin::new(&mut self.body).poll_frame(context);
        self.active.awaits_client(polled.is_ready());
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
