//! One open connection. Each message is an exchange of its own, under the config of its moment.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Method, Response, Uri, Version, header};
use hyper::upgrade::{OnUpgrade, Upgraded};
use hyper_util::rt::TokioIo;
use portico_config::{self as wire, ApiKind};
use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::frames::{self, Reader, Received};
use crate::body::{Body, Reservation};
use crate::config::{Route, Snapshot};
use crate::connection::Connection;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Caller, Event, EventKind, Exchange, Inbound, Payload};
use crate::headers::value_of;
use crate::pipeline;
use crate::response::socket_error;
use crate::state::sockets::{CloseReason, Mailbox, Serial};
use crate::steps::{access, integration};
use crate::telemetry::{Count, Series};
use crate::worker::Worker;

/// Beyond this many messages with their backends, the client is not read until one ends.
const MOST_IN_FLIGHT: usize = 16;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

type Socket = TokioIo<Upgraded>;

pub(super) struct Session {
    worker: Rc<Worker>,
    connection: Arc<Connection>,
    mailbox: Arc<Mailbox>,
    series: Arc<Series>,
    serial: Serial,
    id: String,
    namespace: String,
    stage: String,
    /// The stage's API and name, which a Stage object can be edited to change.
    served_as: (String, String),
    is_canary: bool,
    host: String,
    /// Who connected. It stands for every later message.
    caller: Caller,
    /// The config under which the caller was last checked.
    checked: RefCell<Weak<Snapshot>>,
    limits: wire::WebSocket,
}

impl Session {
    pub(super) fn new(
        exchange: &Exchange,
        worker: Rc<Worker>,
        serial: Serial,
        id: String,
        mailbox: Arc<Mailbox>,
    ) -> Rc<Self> {
        Rc::new(Self {
            worker,
            connection: exchange.connection.clone(),
            mailbox,
            series: exchange.variant.series.clone(),
            serial,
            id,
            namespace: exchange.stage.namespace.clone(),
            stage: exchange.stage.spec.id.clone(),
            served_as: (exchange.stage.spec.api.clone(), exchange.stage.spec.name.clone()),
            is_canary: exchange.variant.is_canary,
            host: exchange.host.to_owned(),
            caller: exchange.caller.clone(),
            checked: Arc::downgrade(exchange.snapshot).into(),
            limits: exchange.deployment().settings.web_socket.clone().unwrap_or_default(),
        })
    }

    pub(super) async fn run(self: Rc<Self>, upgrade: OnUpgrade) {
        let (mut in_flight, mut socket) = (JoinSet::new(), Box::pin(self.open(upgrade)).await);
        let reason = match &mut socket {
            Some(socket) => {
                let Err(reason) = self.relay(socket, &mut in_flight).await;
                reason
            }
            None => CloseReason::ABNORMAL,
        };
        self.worker.shared.web_sockets.remove(&self.serial);
        // Boxed, like all that an idle connection is not doing, to keep its task small.
        Box::pin(async {
            if let Some(socket) = &mut socket {
                close(socket, &reason).await;
            }
            in_flight.join_all().await;
            self.dispatch(EventKind::Disconnect(reason), Bytes::new(), Reservation::default()).await;
        })
        .await;
        // A draining pod waits for its sockets, and so for `$disconnect`.
        drop(socket);
    }

    async fn open(&self, upgrade: OnUpgrade) -> Option<Socket> {
        let stream = TokioIo::new(upgrade.await.ok()?);
        if let Some(mut heads) = self.connection.heads() {
            heads.stop();
        }
        Some(stream)
    }

    /// Runs until there is a reason to close.
    async fn relay(
        self: &Rc<Self>,
        socket: &mut Socket,
        in_flight: &mut JoinSet<()>,
    ) -> Result<Infallible, CloseReason> {
        let mut reader = Reader::new(&self.limits, self.worker.shared.resources.memory.clone());
        let end = Instant::now() + Duration::from_secs(self.limits.max_duration_seconds.into());
        let mut deadline = end.min(Instant::now() + self.idle_timeout());
        loop {
            tokio::select! {
                () = tokio::time::sleep_until(deadline) => return Err(CloseReason::GOING_AWAY),
                Some(_) = in_flight.join_next() => continue,
                () = self.mailbox.changed.notified() => Box::pin(self.deliver(socket)).await?,
                received = reader.next(socket), if in_flight.len() < MOST_IN_FLIGHT => match received? {
                    Received::Text(text, reservation) => {
                        let session = self.clone();
                        in_flight.spawn_local(async move { Box::pin(session.dispatch(EventKind::Message, text, reservation)).await });
                    }
                    Received::Ping(payload) => Box::pin(frames::send_pong(socket, &payload)).await?,
                    Received::Pong => {}
                },
            }
            self.mailbox.touch();
            deadline = end.min(Instant::now() + self.idle_timeout());
        }
    }

    fn idle_timeout(&self) -> Duration {
        Duration::from_secs(self.limits.idle_timeout_seconds.into())
    }

    /// Sends one waiting message, so that a busy sender cannot keep the client from being heard.
    async fn deliver(&self, socket: &mut Socket) -> Result<(), CloseReason> {
        let Some(message) = self.mailbox.take()? else { return Ok(()) };
        self.recheck_listener().await?;
        // It stays counted until the client has taken it. Having been admitted once, it is sent even past the limit.
        let reservation = Reservation::default();
        let _ = reservation.grow(&self.worker.shared.resources.memory, message.len() as u64);
        self.series.whole.add(Count::WebSocketMessages);
        self.mailbox.changed.notify_one();
        frames::send_message(socket, &message).await
    }

    /// A client that only listens must lose its connection too.
    async fn recheck_listener(&self) -> Result<(), CloseReason> {
        if self.checked.borrow().as_ptr() == Arc::as_ptr(&self.worker.shared.snapshot.load()) {
            return Ok(());
        }
        let check = async |exchange: &mut Exchange<'_>| self.recheck(exchange).await;
        let checked = self.with_exchange(EventKind::Message, Bytes::new(), Reservation::default(), check);
        match Box::pin(checked).await {
            Some(Err(error)) if error.status.is_client_error() => Err(CloseReason::new(1008, "Forbidden")),
            _ => Ok(()),
        }
    }

    async fn recheck(&self, exchange: &mut Exchange<'_>) -> Outcome<()> {
        self.checked.replace(Arc::downgrade(exchange.snapshot));
        let outcome = access::recheck_caller(exchange).await;
        outcome.inspect_err(|error| match error.status.is_client_error() {
            true => self.mailbox.close(CloseReason::new(1008, "Forbidden")),
            // The gateway could not tell, so it asks again next time.
            false => drop(self.checked.take()),
        })
    }

    async fn dispatch(&self, kind: EventKind, body: Bytes, reservation: Reservation) {
        let is_message = kind == EventKind::Message;
        let handle = async |exchange: &mut Exchange<'_>| match is_message {
            true => self.handle_message(exchange).await,
            false => self.handle_disconnect(exchange).await,
        };
        self.with_exchange(kind, body, reservation, handle).await;
    }

    /// None, and the connection closes, if the stage is gone.
    async fn with_exchange<T>(
        &self,
        kind: EventKind,
        body: Bytes,
        reservation: Reservation,
        act: impl AsyncFnOnce(&mut Exchange<'_>) -> T,
    ) -> Option<T> {
        let (snapshot, uri) = (self.worker.shared.snapshot.load_full(), Uri::default());
        let tenant = snapshot.tenants.get(&self.namespace);
        let found = tenant.and_then(|tenant| Some((tenant, tenant.stages.get(&self.stage)?))).filter(|(_, stage)| {
            (&stage.spec.api, &stage.spec.name) == (&self.served_as.0, &self.served_as.1)
                && stage.main.deployment.kind == ApiKind::WebSocket
        });
        let Some((tenant, stage)) = found else {
            self.mailbox.close(CloseReason::GOING_AWAY);
            return None;
        };
        let variant = stage.variant(self.is_canary);
        let (worker, connection, host) = (&self.worker, &self.connection, &self.host);
        let inbound = Inbound {
            resources: &worker.shared.resources,
            test_invocation: None,
            connection,
            reservation: &reservation,
            snapshot: &snapshot,
            tenant,
            stage,
            variant,
            domain: None,
            host,
            uri: &uri,
            path: "/",
            prefix_bytes: 0,
            hops: 0,
        };
        let mut headers = HeaderMap::from_iter([(header::HOST, value_of(host))]);
        headers.extend(self.mailbox.user_agent.as_deref().map(|agent| (header::USER_AGENT, value_of(agent))));
        let mut exchange =
            Exchange::new(inbound, Method::POST, Version::HTTP_11, headers, Payload::Read(Body::default()));
        exchange.replace_body(body);
        (exchange.source_ip, exchange.caller) = (self.mailbox.source_ip, self.caller.clone());
        exchange.event =
            Some(Box::new(Event { connection_id: self.id.clone(), connected_at: self.mailbox.connected_at, kind }));
        Some(act(&mut exchange).await)
    }

    async fn handle_disconnect(&self, exchange: &mut Exchange<'_>) {
        let Some(route) = exchange.deployment().by_key("$disconnect") else { return };
        exchange.route = Some(route);
        pipeline::begin(exchange);
        // No limit applies: a backend that missed this would keep the connection on its books.
        let outcome = integration::call(exchange, &self.worker.client, route).await;
        pipeline::respond(exchange, &self.worker, outcome).await;
    }

    async fn handle_message(&self, exchange: &mut Exchange<'_>) {
        let selected = exchange.compute(|exchange| Ok(select_route(exchange).cloned())).await;
        let key = selected.as_ref().ok().and_then(Option::as_ref).map(|route| &route.key);
        exchange.route = key.and_then(|key| exchange.deployment().by_key(key));
        pipeline::begin(exchange);
        exchange.measure(|counts| counts.add(Count::WebSocketMessages));
        let admitted = self.recheck(exchange).await.and(selected).and(exchange.check_expansion());
        let outcome: Outcome<Response<Body>> = match admitted.map(|()| exchange.route) {
            Err(refused) => Err(refused),
            Ok(Some(route)) => pipeline::run_route(exchange, &self.worker, route).await,
            Ok(None) => {
                Err(ResponseType::MissingAuthenticationToken.because("no route matches").with_message("Forbidden"))
            }
        };
        let error = outcome.as_ref().err().map(|error| self.error_frame(exchange, error));
        let answer = pipeline::respond(exchange, &self.worker, outcome)
            .await
            .into_body()
            .bytes()
            .filter(|_| exchange.route.is_some_and(|route| route.two_way));
        let Some(reply) = error.or(answer).filter(|reply| !reply.is_empty()) else { return };
        match self.mailbox.post(reply) {
            // The stage counts it when it is sent.
            true => exchange.measure_route(|counts| counts.add(Count::WebSocketMessages)),
            false => self.mailbox.close(CloseReason::new(1008, "Too many unread messages")),
        }
    }

    fn error_frame(&self, exchange: &Exchange, error: &GatewayError) -> Bytes {
        let message = match error.kind {
            ResponseType::UnsupportedMediaType => "Internal server error",
            _ => &error.message,
        };
        socket_error(message, &self.id, exchange.request_id()).into()
    }
}

/// A message cannot name `$connect` or `$disconnect`, which only the gateway calls.
fn select_route<'a>(exchange: &Exchange<'a>) -> Option<&'a Arc<Route>> {
    let deployment = exchange.deployment();
    let key = deployment.route_selection.as_ref().and_then(|selection| exchange.scope().text(selection));
    key.filter(|key| !key.starts_with('$'))
        .and_then(|key| deployment.by_key(&key))
        .or_else(|| deployment.by_key("$default"))
}

/// Sends or answers a close frame, and reads on for a moment so that the client gets it and not a reset.
async fn close(socket: &mut Socket, reason: &CloseReason) {
    let goodbye = async {
        frames::send_close(socket, reason).await.ok()?;
        socket.shutdown().await.ok()?;
        tokio::io::copy(socket, &mut tokio::io::sink()).await.ok()
    };
    if *reason != CloseReason::ABNORMAL {
        // The connection ends however this goes.
        let _ = timeout(CLOSE_TIMEOUT, goodbye).await;
    }
}
