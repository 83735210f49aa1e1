//! Finding a request's stage, and handing the request to that stage's way of serving.

mod locate;
mod refusal;

use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use http::{HeaderValue, Request, Response, StatusCode, header};
use portico_config::ApiKind;

use crate::body::{Body, Reservation};
use crate::connection::Connection;
use crate::exchange::{Exchange, Inbound, InternalCall, Payload};
use crate::headers::{INTERNAL_CALL, host_of, remove_rare};
use crate::response::plain_error;
use crate::worker::Worker;
use crate::{linger, pipeline, web_socket};

pub(crate) async fn handle(
    worker: &Rc<Worker>,
    connection: &Arc<Connection>,
    request: Request<Payload>,
    reservation: &Reservation,
) -> Response<Body> {
    let snapshot = worker.shared.snapshot.load_full();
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
    let located = match locate::stage(&snapshot, options, request, head.uri.path()) {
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
        hops: internal.map_or(0, |call| call.hops),
    };
    let mut exchange = Exchange::new(inbound, head.method, head.version, head.headers, payload);
    let outcome = match variant.deployment.kind {
        ApiKind::WebSocket => Box::pin(web_socket::serve(&mut exchange, worker, head.extensions)).await,
        ApiKind::Rest | ApiKind::Http => pipeline::serve(&mut exchange, worker).await,
    };
    let response = pipeline::respond(&exchange, worker, outcome).await;
    discard_unread_body(&mut exchange);
    response
}

fn discard_unread_body(exchange: &mut Exchange) {
    let waits_to_send = || exchange.headers.get(header::EXPECT) == Some(&HeaderValue::from_static("100-continue"));
    if let Payload::Unread(body) = std::mem::replace(&mut exchange.payload, Payload::Read(Body::default()))
        && !waits_to_send()
    {
        linger::discard(body);
    }
}
