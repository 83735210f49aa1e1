//! A worker's own connections to backends. No lock is needed, and no request crosses threads.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use http::{Request, Response, Uri, header};
use hyper::body::Incoming;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioIo, TokioTimer};

use super::balance::Load;
use super::connect::{Dial, Place};
use super::{Failure, Network};
use crate::body::Body;
use crate::clock;
use crate::server::LocalExecutor;

/// Under the 60 seconds after which most load balancers close an idle connection.
const IDLE_SECONDS: u64 = 50;
const MOST_IDLE_PER_BACKEND: usize = 1024;
const MOST_ATTEMPTS: usize = 3;

type Key = (u128, Option<SocketAddr>);

enum Sender {
    One(http1::SendRequest<Body>),
    Two(http2::SendRequest<Body>),
}

impl Sender {
    fn is_closed(&self) -> bool {
        match self {
            Self::One(sender) => sender.is_closed(),
            Self::Two(sender) => sender.is_closed(),
        }
    }
}

/// Senders with the time of their last use, the most recent last.
type Idle = Rc<RefCell<HashMap<Key, Vec<(Sender, u64)>>>>;

pub(crate) struct Pool {
    network: Arc<Network>,
    idle: Idle,
}

/// A connection in use. Dropping it without `finish` closes an HTTP/1 connection.
pub(crate) struct Lease {
    idle: Idle,
    key: Key,
    sender: Option<http1::SendRequest<Body>>,
    _load: Option<Load>,
}

impl Lease {
    /// To be called once the response's body has been read to its end.
    pub(crate) fn finish(mut self) {
        if let Some(sender) = self.sender.take().filter(|sender| !sender.is_closed()) {
            let mut idle = self.idle.borrow_mut();
            let senders = idle.entry(self.key).or_default();
            if senders.len() < MOST_IDLE_PER_BACKEND {
                senders.push((Sender::One(sender), clock::coarse_seconds()));
            }
        }
    }
}

impl Pool {
    pub(crate) fn new(network: Arc<Network>) -> Self {
        Self { network, idle: Idle::default() }
    }

    /// Closes the connections that have been idle too long.
    pub(crate) fn sweep(&self) {
        let now = clock::coarse_seconds();
        self.idle.borrow_mut().retain(|_, senders| {
            senders.retain(|(sender, used)| now - used < IDLE_SECONDS && !sender.is_closed());
            !senders.is_empty()
        });
    }

    /// Sends a request whose URI is a path and whose Host is set.
    ///
    /// It is sent again only where that is safe: if it never left, or if it is idempotent and a reused connection
    /// ended before any answer.
    pub(crate) async fn send(
        &self,
        dial: &Dial,
        mut request: Request<Body>,
    ) -> Result<(Response<Incoming>, Lease), Failure> {
        if dial.http2 {
            to_absolute_form(&mut request, dial.is_tls())?;
        }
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
            let key = (dial.id, load.as_ref().map(|load| load.0.address));
            let reused = if may_reuse { self.take(key) } else { None };
            let was_reused = reused.is_some();
            let mut sender = match reused {
                Some(sender) => sender,
                None => match Box::pin(self.open(dial, key)).await {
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
            let copy = (was_reused && request.method().is_idempotent()).then(|| duplicate(&request)).flatten();
            let sent = match &mut sender {
                Sender::One(sender) => sender.try_send_request(request).await,
                Sender::Two(sender) => sender.try_send_request(request).await,
            };
            let mut error = match sent {
                Ok(response) => {
                    load.iter().for_each(Load::answered);
                    let sender = if let Sender::One(sender) = sender { Some(sender) } else { None };
                    return Ok((response, Lease { idle: self.idle.clone(), key, sender, _load: load }));
                }
                Err(error) => error,
            };
            let (unsent, error) = (error.take_message(), error.into_error());
            // A client that abandons its upload says nothing about the backend.
            if !was_reused && !error.is_user() {
                load.inspect(|load| load.failed(false));
            }
            match unsent.or(copy.filter(|_| !error.is_parse())) {
                Some(again) if attempt < MOST_ATTEMPTS => (request, may_reuse) = (again, false),
                _ => return Err(Failure::network(&error)),
            }
        }
    }

    fn take(&self, key: Key) -> Option<Sender> {
        let mut idle = self.idle.borrow_mut();
        let senders = idle.get_mut(&key)?;
        // A connection handed back a moment ago may still be finishing its last exchange.
        let ready = senders.iter().rposition(|(sender, _)| match sender {
            Sender::One(sender) => sender.is_ready(),
            Sender::Two(sender) => !sender.is_closed(),
        })?;
        if let (Sender::Two(shared), used) = &mut senders[ready] {
            *used = clock::coarse_seconds();
            return Some(Sender::Two(shared.clone()));
        }
        Some(senders.remove(ready).0)
    }

    async fn open(&self, dial: &Dial, key: Key) -> Result<Sender, Failure> {
        let stream = TokioIo::new(self.network.connect(dial, key.1).await?);
        let failed = |error: hyper::Error| Failure::network(&error);
        if !dial.http2 {
            let (sender, connection) = http1::Builder::new().writev(false).handshake(stream).await.map_err(failed)?;
            tokio::task::spawn_local(connection);
            return Ok(Sender::One(sender));
        }
        let mut builder = http2::Builder::new(LocalExecutor);
        builder.timer(TokioTimer::new()).keep_alive_interval(Duration::from_secs(20));
        let (sender, connection) = builder.handshake(stream).await.map_err(failed)?;
        tokio::task::spawn_local(connection);
        self.idle.borrow_mut().insert(key, vec![(Sender::Two(sender.clone()), clock::coarse_seconds())]);
        Ok(Sender::Two(sender))
    }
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
