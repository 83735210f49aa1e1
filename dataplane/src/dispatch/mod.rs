//! Finding a request's stage, and handing the request to that stage's way of serving.

mod locate;
mod refusal;

use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use http::{HeaderMap, HeaderValue, Request, Response, StatusCode, header};
use portico_config::ApiKind;
use portico_config::gateway_api::StageRef;

pub(crate) use self::locate::authority;
use crate::body::{Body, Reservation};
use crate::config::Snapshot;
use crate::connection::Connection;
use crate::exchange::{Exchange, Inbound, InternalCall, Payload};
use crate::headers::{INTERNAL_CALL, host_of, remove_rare};
use crate::response::plain_error;
use crate::worker::Worker;
use crate::{linger, pipeline, web_socket};

/// A request that a Gateway's route has already placed.
pub(crate) struct Routed<'a> {
    pub(crate) snapshot: &'a Arc<Snapshot>,
    pub(crate) stage: &'a StageRef,
    /// How much of the path stands for a base path.
    pub(crate) prefix_bytes: usize,
    /// As it was before any filter could change a header.
    pub(crate) source_ip: IpAddr,
    pub(crate) hops: u8,
}

pub(crate) async fn handle(
    worker: &Rc<Worker>,
    connection: &Arc<Connection>,
    request: Request<Payload>,
    reservation: &Reservation,
    routed: Option<&Routed<'_>>,
) -> Response<Body> {
    let snapshot = routed.map_or_else(|| worker.shared.snapshot.load_full(), |routed| routed.snapshot.clone());
    let (mut head, payload) = request.into_parts();
    let Some(authority) = locate::authority(&mut head) else {
        return plain_error(StatusCode::BAD_REQUEST, "Bad Request");
    };
    let (host, options) = (host_of(&authority), &worker.shared.resources.options);
    let internal = remove_rare(&mut head.headers, INTERNAL_CALL)
        .and_then(|value| InternalCall::read(&value, snapshot.fleet.secret(), &host, SystemTime::now()));
    let request = locate::Request {
        connection,
        internal: internal.as_ref(),
        host: &host,
        headers: &head.headers,
        is_test: worker.test_invocation.is_some(),
    };
    let located = match routed {
        None => locate::stage(&snapshot, options, request, head.uri.path()),
        Some(it) => locate::named_stage(&snapshot, request, it.stage, &head.uri.path()[it.prefix_bytes..]),
    };
    let located = match located {
        Ok(located) => located,
        Err(refusal) => return refusal.answer(worker, &host),
    };
    let locate::Located { tenant, stage, variant, domain, rest } = located;
    let path = locate::path_below(variant.deployment.kind, rest);
    let inbound = Inbound {
        resources: &worker.shared.resources,
        test_invocation: worker.test_invocation.as_ref(),
        connection,
        reservation,
        snapshot: &snapshot,
        tenant,
        stage,
        variant,
        domain,
        host: &host,
        uri: &head.uri,
        path: &path,
        prefix_bytes: head.uri.path().len() - rest.len(),
        hops: routed.map(|routed| routed.hops).or(internal.map(|call| call.hops)).unwrap_or(0),
    };
    let mut exchange = Exchange::new(inbound, head.method, head.version, head.headers, payload);
    exchange.source_ip = routed.map_or(exchange.source_ip, |routed| routed.source_ip);
    let outcome = match variant.deployment.kind {
        ApiKind::WebSocket => Box::pin(web_socket::serve(&mut exchange, worker, head.extensions)).await,
        ApiKind::Rest | ApiKind::Http => pipeline::serve(&mut exchange, worker).await,
    };
    let response = pipeline::respond(&exchange, worker, outcome).await;
    discard_unread_body(&exchange.headers, &mut exchange.payload);
    response
}

pub(crate) fn discard_unread_body(headers: &HeaderMap, payload: &mut Payload) {
    let waits_to_send = || headers.get(header::EXPECT) == Some(&HeaderValue::from_static("100-continue"));
    if let Payload::Unread(body) = std::mem::take(payload)
        && !waits_to_send()
    {
        linger::discard(body);
    }
}
