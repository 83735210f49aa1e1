//! One request on its way through the gateway.

mod compute;
mod context;
mod evaluate;
mod execution_log;
mod headers;
mod ids;
mod internal_call;
mod path;
mod record;
mod socket_event;
mod template;
mod test_invocation;

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use http::{HeaderMap, Method, Uri, Version};
use hyper::body::Incoming;
use portico_config::{self as wire, ApiKind};
use serde_json::Value;

pub(crate) use self::evaluate::{Reply, Scope};
pub(crate) use self::execution_log::ExecutionLog;
pub use self::execution_log::Step;
pub(crate) use self::ids::Ids;
pub(crate) use self::internal_call::{InternalCall, mark_call};
pub(crate) use self::record::{AccessCalls, Call, Record, Sent};
pub(crate) use self::socket_event::{Event, EventKind};
pub use self::test_invocation::InvokeOptions;
pub(crate) use self::test_invocation::TestInvocation;
use crate::body::{Body, BoxError, Memory, ReadError, Reservation, gather};
use crate::config::{
    Binding, Captures, Deployment, Domain, Principal, Route, Settings, Snapshot, Stage, Tenant, Variant,
};
use crate::connection::Connection;
use crate::cost;
use crate::error::{GatewayError, Outcome};
use crate::headers::{client_address, forwarded_securely};
use crate::options::Options;
use crate::state::grant::Grant;
use crate::telemetry::{Counts, Trace};
use crate::text::{Query, percent_decoded};
use crate::upstream::Client;
use crate::work_pool::WorkPool;

/// The least time allowed for a request's body to arrive.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(30);

/// The outer error, for a body that there is no room to parse, fails `check_expansion`.
type ParsedBody = Result<serde_json::Result<(Value, Reservation)>, ReadError>;

/// What every step may draw on. Whatever else a step needs, the pipeline hands to it.
pub(crate) struct Resources {
    pub(crate) options: Options,
    pub(crate) memory: Arc<Memory>,
    pub(crate) pool: WorkPool,
    pub(crate) endpoint_policy: Option<portico_iam::Policy>,
}

pub(crate) enum Payload {
    Unread(Incoming),
    Read(Body),
}

impl Default for Payload {
    fn default() -> Self {
        Self::Read(Body::default())
    }
}

/// Where a request has come, before anything is decided about it.
#[derive(Clone, Copy)]
pub(crate) struct Inbound<'a> {
    pub(crate) resources: &'a Arc<Resources>,
    pub(crate) connection: &'a Arc<Connection>,
    pub(crate) reservation: &'a Reservation,
    pub(crate) test_invocation: Option<&'a TestInvocation>,
    pub(crate) snapshot: &'a Arc<Snapshot>,
    pub(crate) tenant: &'a Arc<Tenant>,
    pub(crate) stage: &'a Arc<Stage>,
    pub(crate) variant: &'a Variant,
    /// With the base path that matched.
    pub(crate) domain: Option<(&'a Arc<Domain>, &'a str)>,
    /// In lower case, without a port.
    pub(crate) host: &'a str,
    pub(crate) uri: &'a Uri,
    /// The path below the stage or base path, percent-encoded. An HTTP API's is normalized.
    pub(crate) path: &'a str,
    /// How much of the URI's path names the stage or base path.
    pub(crate) prefix_bytes: usize,
    /// How many of this installation's APIs the request has been through.
    pub(crate) hops: u8,
}

impl Inbound<'_> {
    async fn read<B>(self, body: B, limit: u64, timeout: Duration) -> Outcome<Payload>
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Unpin,
    {
        let reading = gather(body, limit, &self.resources.memory, self.reservation);
        let read = tokio::time::timeout(UPLOAD_TIMEOUT.max(timeout), reading).await;
        let read = read.map_err(|_| GatewayError::request_timeout())?;
        read.map(Payload::Read).map_err(|unread| GatewayError::unread_request(unread, limit))
    }
}

pub(crate) struct Exchange<'a> {
    inbound: Inbound<'a>,
    pub(crate) method: Method,
    /// The method on the wire and the header that replaced it.
    pub(crate) overridden: Option<Box<(Method, http::HeaderValue)>>,
    pub(crate) version: Version,
    pub(crate) headers: HeaderMap,
    pub(crate) query: Query<'a>,
    /// The headers and query as they came, once a transformation has changed them.
    pub(crate) original: Option<Box<(HeaderMap, Query<'a>)>>,
    pub(crate) payload: Payload,
    /// Empty until `read_body`.
    pub(crate) body: Bytes,
    body_json: OnceCell<Arc<ParsedBody>>,
    /// The bytes that variables have given. None once that is too many.
    expanded: Cell<Option<usize>>,
    pub(crate) source_ip: IpAddr,
    pub(crate) route: Option<&'a Arc<Route>>,
    pub(crate) captures: Captures<'a>,
    pub(crate) settings: Settings,
    pub(crate) ids: Ids,
    pub(crate) started: Instant,
    pub(crate) received: SystemTime,
    pub(crate) caller: Caller,
    /// Set on a WebSocket API.
    pub(crate) event: Option<Box<Event>>,
    pub(crate) trace: Option<Box<Trace>>,
    pub(crate) execution_log: Option<Box<ExecutionLog>>,
    pub(crate) record: RefCell<Record>,
}

impl<'a> std::ops::Deref for Exchange<'a> {
    type Target = Inbound<'a>;

    fn deref(&self) -> &Inbound<'a> {
        &self.inbound
    }
}

/// Who the request is from, as far as has been established.
#[derive(Clone, Default)]
pub(crate) struct Caller {
    pub(crate) principal: Option<Arc<Principal>>,
    pub(crate) grant: Option<Arc<Grant>>,
    pub(crate) key: Option<Box<PresentedKey>>,
}

#[derive(Clone)]
pub(crate) struct PresentedKey {
    pub(crate) value: String,
    pub(crate) key: Arc<wire::ApiKey>,
    /// The key's plan for this stage.
    pub(crate) plan: Arc<wire::Plan>,
}

impl<'a> Exchange<'a> {
    pub(crate) fn new(
        inbound: Inbound<'a>,
        method: Method,
        version: Version,
        headers: HeaderMap,
        payload: Payload,
    ) -> Self {
        Self {
            method,
            overridden: None,
            version,
            query: Query(Cow::Borrowed(inbound.uri.query().unwrap_or_default())),
            original: None,
            payload,
            body: Bytes::new(),
            body_json: OnceCell::new(),
            expanded: Cell::new(Some(0)),
            source_ip: client_address(&headers, inbound.connection.peer, &inbound.resources.options),
            route: None,
            captures: Captures::new(),
            settings: Settings::default(),
            ids: Ids::new(&headers),
            headers,
            started: Instant::now(),
            received: SystemTime::now(),
            caller: Caller::default(),
            event: None,
            trace: None,
            execution_log: None,
            record: RefCell::default(),
            inbound,
        }
    }

    pub(crate) fn deployment(&self) -> &'a Deployment {
        &self.inbound.variant.deployment
    }

    /// For the steps that come after routing.
    pub(crate) fn routed(&self) -> Outcome<&'a Route> {
        self.route.map(Arc::as_ref).ok_or_else(|| GatewayError::configuration("the request has no route"))
    }

    pub(crate) fn is_http_api(&self) -> bool {
        self.deployment().kind == ApiKind::Http
    }

    /// The route's variables with their values, still percent-encoded.
    pub(crate) fn path_variables(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.route
            .into_iter()
            .flat_map(|route| &*route.variables)
            .map(|name| &**name)
            .zip(self.captures.iter().copied())
    }

    pub(crate) fn raw_path_variable(&self, name: &str) -> Option<&'a str> {
        self.path_variables().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    pub(crate) fn path_variable(&self, name: &str) -> Option<Cow<'a, str>> {
        self.raw_path_variable(name).map(percent_decoded)
    }

    pub(crate) fn sent_method(&self) -> &Method {
        self.overridden.as_deref().map_or(&self.method, |(method, _)| method)
    }

    pub(crate) fn is_secure(&self) -> bool {
        self.connection.tls.is_some()
            || self.connection.is_tls_offloaded
            || forwarded_securely(&self.headers, self.connection.peer, &self.resources.options)
    }

    /// Reads the whole request body into `body`, if that has not been done.
    pub(crate) async fn read_body(&mut self, route: &Route) -> Outcome<()> {
        self.read_body_within(route.max_request_bytes, route.integration.timeout).await
    }

    pub(crate) async fn read_body_within(&mut self, limit: u64, timeout: Duration) -> Outcome<()> {
        let inbound = self.inbound;
        match &mut self.payload {
            Payload::Unread(incoming) if http_body::Body::is_end_stream(incoming) => self.payload = Payload::default(),
            Payload::Unread(incoming) => self.payload = Box::pin(inbound.read(incoming, limit, timeout)).await?,
            // A Gateway's mirror has wrapped it.
            Payload::Read(stream @ Body::Stream(_)) => {
                self.payload = Box::pin(inbound.read(stream, limit, timeout)).await?
            }
            Payload::Read(_) => {}
        }
        if let Payload::Read(body) = &mut self.payload {
            self.body = body.bytes().unwrap_or_default();
        }
        if self.body.len() as u64 > limit { Err(GatewayError::too_large(limit)) } else { Ok(()) }
    }

    pub(crate) fn replace_body(&mut self, body: Bytes) {
        (self.payload, self.body, self.body_json) = (Payload::Read(Body::Whole(body.clone())), body, OnceCell::new());
    }

    fn body_json(&self) -> Option<&Value> {
        if self.body_json.get().is_none() {
            cost::parsing(self.body.len()).ok()?;
        }
        let parsed = self.body_json.get_or_init(|| Arc::new(self.parse(&self.body)));
        Some(&parsed.as_ref().as_ref().ok()?.as_ref().ok()?.0)
    }

    fn parse(&self, json: &[u8]) -> ParsedBody {
        let held = Reservation::for_json(&self.resources.memory, json)?;
        Ok(serde_json::from_slice(json).map(|value| (value, held)))
    }

    /// What decides where this request's targets are.
    pub(crate) fn binding<'b>(&'b self, client: &'b Client) -> Binding<'b> {
        let Inbound { snapshot, tenant, stage, variant, .. } = self.inbound;
        Binding { gateway: &snapshot.gateway, tenant, stage, variant, network: &client.network }
    }

    /// Updates the stage's metrics, and the route's if it has its own.
    pub(crate) fn measure(&self, update: impl Fn(&Counts)) {
        update(&self.variant.series.whole);
        self.measure_route(update);
    }

    pub(crate) fn measure_route(&self, update: impl Fn(&Counts)) {
        if let Some(route) = self.route.filter(|_| self.settings.metrics) {
            update(&self.variant.series.of_route(&route.key));
        }
    }

    /// Notes how one of the steps that control access went.
    pub(crate) fn record_step(&self, step: fn(&mut AccessCalls) -> &mut Option<Call>, call: Call) {
        *step(self.record.borrow_mut().access.get_or_insert_default()) = Some(call);
    }
}
