//! A worker's own connections to backends. No lock is needed, and no request crosses threads.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use http::{Request, Response, Uri, header};
use hyper::client::conn::http2;
use hyper_util::rt::{TokioIo, TokioTimer};

use super::Network;
use super::balance::Load;
use super::connect::{Dial, Place, Stream};
use super::guard::Permit;
use super::http1::{self, Broken, Speller};
use super::response_body::{ResponseBody, Source};
use crate::body::Body;
use crate::clock;
use crate::error::Failure;
use crate::executor::{LocalExecutor, let_ready_tasks_run};
use crate::timers::Timers;

/// Under the 60 seconds after which most load balancers close an idle connection.
const IDLE_SECONDS: u64 = 50;
const MOST_IDLE_PER_BACKEND: usize = 1024;
const MOST_ATTEMPTS: usize = 3;
/// For the rest of a request that its backend has already accepted.
const LATE_UPLOAD_TIMEOUT: Duration = Duration::from_secs(30);

/// Where streams can last, one past the backend's limit would wait without end. No backend should allow fewer.
const MOST_STREAMS: usize = 100;
const STREAM_WINDOW_BYTES: u32 = 256 * 1024;
const PING_INTERVAL: Duration = Duration::from_secs(20);
/// gRPC servers close a silent connection that is pinged more often than every five minutes.
const SPARING_PING_INTERVAL: Duration = Duration::from_secs(310);

type Key = (u128, Option<SocketAddr>);
type Connection = http1::Connection<Stream>;

enum Sender {
    One(Box<Connection>),
    /// Each of its streams holds the second.
    Two(http2::SendRequest<Body>, Rc<()>),
}

impl Sender {
    fn is_usable(&mut self) -> bool {
        match self {
            Self::One(connection) => !connection.is_retired() && connection.is_silent(),
            Self::Two(sender, _) => !sender.is_closed(),
        }
    }

    /// Another way to the same HTTP/2 connection, if that has room.
    fn share(&self, dial: &Dial) -> Option<Self> {
        let Self::Two(sender, streams) = self else { return None };
        (!dial.is_transparent || Rc::strong_count(streams) <= MOST_STREAMS)
            .then(|| Self::Two(sender.clone(), streams.clone()))
    }
}

struct Pooled {
    sender: Sender,
    permit: Permit,
    last_used: u64,
}

impl Pooled {
    fn new(sender: Sender, permit: Permit) -> Self {
        Self { sender, permit, last_used: clock::coarse_seconds() }
    }
}

/// A backend's senders, the most recently used last.
type Idle = Rc<RefCell<Vec<Pooled>>>;

pub(crate) struct Client {
    pub(crate) network: Arc<Network>,
    pub(crate) timers: Timers,
    backends: RefCell<HashMap<Key, Idle>>,
}

/// An HTTP/1 connection in use. Dropping this hands it back if its exchange is complete, and otherwise closes it.
pub(super) struct Lease {
    idle: Idle,
    connection: Option<Box<Connection>>,
    permit: Permit,
}

impl Lease {
    pub(super) fn connection(&self) -> Option<&Connection> {
        self.connection.as_deref()
    }

    pub(super) fn connection_mut(&mut self) -> Option<&mut Connection> {
        self.connection.as_deref_mut()
    }

    /// The socket, and what has been read from it past the response.
    pub(super) fn into_stream(mut self) -> Option<(Stream, Bytes)> {
        self.connection.take().map(|connection| connection.into_stream())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // The client has been told of a success, so its body must not be cut short.
        if let Some(mut connection) = self.connection.take_if(|used| used.owes_upload()) {
            tokio::task::spawn_local(async move {
                tokio::time::timeout(LATE_UPLOAD_TIMEOUT, connection.complete_upload()).await
            });
        }
        let mut idle = self.idle.borrow_mut();
        if let Some(connection) = self.connection.take_if(|used| idle.len() < MOST_IDLE_PER_BACKEND && used.finish()) {
            idle.push(Pooled::new(Sender::One(connection), self.permit));
        }
    }
}

/// An attempt that got no response.
struct FailedAttempt {
    failure: Failure,
    /// Whether the request is still whole, and sending it again is safe.
    repeatable: bool,
    /// A client that abandons its upload says nothing about the backend.
    blames_backend: bool,
}

impl Client {
    pub(crate) fn new(network: Arc<Network>) -> Self {
        Self { network, timers: Timers::default(), backends: RefCell::default() }
    }

    /// Closes the connections that have been idle too long, or that their backend has closed.
    pub(crate) fn sweep(&self) {
        let now = clock::coarse_seconds();
        self.backends.borrow_mut().retain(|_, idle| {
            idle.borrow_mut().retain_mut(|idle| now - idle.last_used < IDLE_SECONDS && idle.sender.is_usable());
            !idle.borrow().is_empty() || Rc::strong_count(idle) > 1
        });
    }

    /// Sends a request whose URI is a path and whose Host is set.
    ///
    /// It is sent again only where that is safe: if it never left, or if it is idempotent and a reused connection
    /// ended before any answer.
    pub(crate) async fn send(
        &self,
        dial: &Dial,
        request: &mut Request<Body>,
    ) -> Result<Response<ResponseBody>, Failure> {
        self.send_spelled(dial, request, &|_| {}).await
    }

    /// The same, with the names of its headers in the case that `speller` gives them, where HTTP/1 carries it.
    pub(crate) async fn send_spelled(
        &self,
        dial: &Dial,
        request: &mut Request<Body>,
        speller: Speller<'_>,
    ) -> Result<Response<ResponseBody>, Failure> {
        if dial.http2 {
            to_absolute_form(request, dial.is_tls())?;
        }
        let_ready_tasks_run().await;
        let (mut attempt, mut may_reuse) = (0, true);
        loop {
            attempt += 1;
            let (load, spare) = match &dial.place {
                Place::Host(..) => (None, false),
                Place::Endpoints(balancer) => (
                    Some(
                        balancer
                            .choose()
                            .ok_or_else(|| Failure::Network("the Service has no ready endpoint".into()))?,
                    ),
                    balancer.len() > 1,
                ),
            };
            let address = load.as_ref().map(|load| load.0.address);
            let idle = self.backends.borrow_mut().entry((dial.id, address)).or_default().clone();
            let reused = if may_reuse { self.take(dial, &idle) } else { None };
            let was_reused = reused.is_some();
            let (sender, permit) = match reused {
                Some(sender) => sender,
                None => match Box::pin(self.open(dial, address, &idle)).await {
                    Ok(sender) => sender,
                    Err(failure) => {
                        load.inspect(|load| load.failed(true));
                        if spare && attempt < MOST_ATTEMPTS {
                            continue;
                        }
                        return Err(failure);
                    }
                },
            };
            let may_repeat = was_reused && request.method().is_idempotent() && request.body().len().is_some();
            let sent = match sender {
                Sender::One(mut connection) => match connection.send(request, speller).await {
                    Ok(head) => Ok(head.map(|()| Source::One(Lease { idle, connection: Some(connection), permit }))),
                    Err(broken) => Err(FailedAttempt {
                        repeatable: matches!(
                            (&broken, may_repeat),
                            (Broken::Unsent(_), _) | (Broken::Unanswered(_), true)
                        ),
                        blames_backend: !matches!(broken, Broken::Upload(_)),
                        failure: match broken {
                            Broken::Coded => Failure::Unreadable(broken.to_string()),
                            _ => Failure::network(&broken),
                        },
                    }),
                },
                Sender::Two(sender, stream) => Box::pin(send_over_http2(sender, stream, request, may_repeat)).await,
            };
            let miss = match sent {
                Ok(response) => {
                    load.iter().for_each(Load::answered);
                    return Ok(response.map(|source| ResponseBody { source, _load: load }));
                }
                Err(miss) => miss,
            };
            if !was_reused && miss.blames_backend {
                load.inspect(|load| load.failed(false));
            }
            if !miss.repeatable || attempt >= MOST_ATTEMPTS {
                return Err(miss.failure);
            }
            may_reuse = false;
        }
    }

    async fn open(&self, dial: &Dial, address: Option<SocketAddr>, idle: &Idle) -> Result<(Sender, Permit), Failure> {
        let (stream, permit) = self.network.connect_with_permit(dial, address).await?;
        if !dial.http2 {
            return Ok((Sender::One(Box::new(Connection::new(stream).with_trailers(dial.is_transparent))), permit));
        }
        let mut builder = http2::Builder::new(LocalExecutor);
        builder.timer(TokioTimer::new()).keep_alive_interval(PING_INTERVAL);
        if dial.is_transparent {
            // With room for every stream's window, a client that stops reading holds up no other.
            builder.initial_stream_window_size(STREAM_WINDOW_BYTES).keep_alive_interval(SPARING_PING_INTERVAL);
            builder.initial_connection_window_size(STREAM_WINDOW_BYTES * MOST_STREAMS as u32);
        }
        let (sender, connection) =
            builder.handshake(TokioIo::new(stream)).await.map_err(|error| Failure::network(&error))?;
        tokio::task::spawn_local(connection);
        let (mut idle, streams) = (idle.borrow_mut(), Rc::new(()));
        idle.retain(|pooled| pooled.sender.share(dial).is_none());
        idle.push(Pooled::new(Sender::Two(sender.clone(), streams.clone()), permit));
        Ok((Sender::Two(sender, streams), permit))
    }

    fn take(&self, dial: &Dial, idle: &Idle) -> Option<(Sender, Permit)> {
        let mut idle = idle.borrow_mut();
        let is_usable = |pooled: &mut Pooled| {
            let permit = self.network.guard.renew(pooled.permit, &dial.trust);
            permit.map(|permit| pooled.permit = permit).is_some() && pooled.sender.is_usable()
        };
        if !dial.http2 {
            return std::iter::from_fn(|| idle.pop())
                .find_map(|mut it| is_usable(&mut it).then_some((it.sender, it.permit)));
        }
        idle.retain_mut(is_usable);
        idle.iter_mut().find_map(|pooled| {
            let shared = pooled.sender.share(dial)?;
            pooled.last_used = clock::coarse_seconds();
            Some((shared, pooled.permit))
        })
    }
}

async fn send_over_http2(
    mut sender: http2::SendRequest<Body>,
    stream: Rc<()>,
    request: &mut Request<Body>,
    may_repeat: bool,
) -> Result<Response<Source>, FailedAttempt> {
    let copy = may_repeat.then(|| duplicate(request)).flatten();
    let mut error = match sender.try_send_request(std::mem::take(request)).await {
        Ok(response) => return Ok(response.map(|body| Source::Two(Box::new((body, stream))))),
        Err(error) => error,
    };
    let (unsent, error) = (error.take_message(), error.into_error());
    let repeatable = unsent.or(copy.filter(|_| !error.is_parse())).map(|again| *request = again).is_some();
    Err(FailedAttempt { failure: Failure::network(&error), repeatable, blames_backend: !error.is_user() })
}

fn duplicate(request: &Request<Body>) -> Option<Request<Body>> {
    let mut copy = Request::new(request.body().duplicate()?);
    (*copy.method_mut(), *copy.uri_mut()) = (request.method().clone(), request.uri().clone());
    *copy.headers_mut() = request.headers().clone();
    Some(copy)
}

/// HTTP/2 carries the scheme and host in the URI.
fn to_absolute_form(request: &mut Request<Body>, tls: bool) -> Result<(), Failure> {
    let host = request.headers_mut().remove(header::HOST);
    let uri = Uri::builder()
        .scheme(if tls { "https" } else { "http" })
        .authority(host.as_ref().map_or(&[][..], |host| host.as_bytes()));
    let uri = uri.path_and_query(request.uri().path_and_query().map_or("/", |path| path.as_str())).build();
    *request.uri_mut() = uri.map_err(|error| Failure::Address(format!("Host: {error}")))?;
    Ok(())
}
