//! Passing a request to a Service, and its answer back.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Request, Response, StatusCode, Uri};
use http_body_util::BodyExt;

use super::call::{Call, LOOP_MARK};
use super::refusal::refuse;
use super::tunnel;
use crate::body::Body;
use crate::error::{GatewayError, Outcome};
use crate::exchange::mark_call;
use crate::headers::{
    CDN_LOOP, CLIENT_CERT, FORWARDED_FOR, FORWARDED_PROTO, get_rare, is_hop_by_hop, items, lists, value_of,
};
use crate::steps::integration::declare_empty_body;
use crate::upstream::{Dial, HeadNames};

/// Drops the headers that `Connection` names. That comes first, so that it cannot undo what a rule checks or sets.
pub(super) fn drop_named_headers(headers: &mut HeaderMap) {
    let named = items(headers, &header::CONNECTION).filter(|name| !name.eq_ignore_ascii_case(b"keep-alive"));
    // A proxy in front has added the forwarding headers since the client named them.
    let may_go = |name: &str| !is_hop_by_hop(name) && name != "host" && !name.starts_with("x-forwarded-");
    let named: Vec<_> =
        named.filter_map(|name| HeaderName::from_bytes(name).ok()).filter(|it| may_go(it.as_str())).collect();
    named.iter().for_each(|name| drop(headers.remove(name)));
}

/// `Trailer` is about the message, which goes on whole.
fn drop_hop_by_hop(headers: &mut HeaderMap) {
    while let Some(name) = headers.keys().find(|name| is_hop_by_hop(name.as_str()) && *name != header::TRAILER).cloned()
    {
        headers.remove(name);
    }
}

/// Says where the request came from. Filters come after this, and may change it.
pub(super) fn describe_client(call: &mut Call) {
    let trust = call.listener.tls.as_ref().and_then(|tls| tls.client_trust.as_ref());
    let (connection, scheme, headers) = (call.connection, call.scheme(), &mut call.head.headers);
    let chain = match get_rare(headers, FORWARDED_FOR) {
        None => connection.peer_text.clone(),
        Some(_) => {
            let all = headers.get_all(FORWARDED_FOR).iter().chain([&connection.peer_text]);
            let joined = all.map(HeaderValue::as_bytes).collect::<Vec<_>>().join(&b", "[..]);
            HeaderValue::from_bytes(&joined).unwrap_or_else(|_| connection.peer_text.clone())
        }
    };
    headers.insert(FORWARDED_FOR, chain);
    headers.insert(FORWARDED_PROTO, HeaderValue::from_static(scheme));
    // The authorities may have changed since the handshake.
    let trusted = connection.tls.as_ref().filter(|session| trust.is_some_and(|trust| trust.accepts(session)));
    if let Some(certificate) = trusted.and_then(|session| session.client_certificate_base64()) {
        headers.insert(CLIENT_CERT, value_of(&format!(":{certificate}:")));
    }
}

pub(super) fn dial(call: &Call, upstream: &str, is_upgrade: bool) -> Outcome<Arc<Dial>> {
    let found = call.snapshot.gateways.upstreams.get(upstream);
    let found = found.ok_or_else(|| refuse(call.unresolved_status(), format!("{upstream} is missing")))?;
    let http2 = !is_upgrade && (call.matched.rule.route.is_grpc || found.speaks_http2());
    let (network, standalone) = (&call.worker.client.network, call.snapshot.gateway.settings.standalone);
    let dial = found.dial(network, &call.listener.gateway, http2, standalone).map_err(GatewayError::configuration)?;
    match found.has_no_endpoint() {
        true => Err(refuse(StatusCode::SERVICE_UNAVAILABLE, format!("{upstream} has no ready endpoint"))),
        false => Ok(dial),
    }
}

/// The request for a Service.
pub(super) fn outbound(call: &Call, hops: u8, uri: Uri, mut headers: HeaderMap, body: Body) -> Request<Body> {
    let takes_trailers = get_rare(&headers, &header::TE).is_some() && lists(&headers, &header::TE, "trailers");
    drop_hop_by_hop(&mut headers);
    if takes_trailers {
        headers.insert(header::TE, HeaderValue::from_static("trailers"));
    }
    if call.hops == 0 {
        headers.append(CDN_LOOP, HeaderValue::from_static(LOOP_MARK));
    }
    mark_call(&mut headers, call.snapshot, call.matched.rule.route.namespace(), hops);
    let mut request = Request::new(body);
    (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) = (call.head.method.clone(), uri, headers);
    declare_empty_body(&mut request);
    request
}

pub(super) async fn to_service(call: &mut Call<'_>, upstream: &str, uri: Uri) -> Outcome<Response<Body>> {
    let upgrade = tunnel::Offer::take(&mut call.head);
    let dial = dial(call, upstream, upgrade.is_some())?;
    let (headers, body) = (std::mem::take(&mut call.head.headers), call.take_body());
    let (body, has_broken) = watched(body);
    let mut request = outbound(call, call.hops, uri, headers, body);
    upgrade.iter().for_each(|offer| offer.repeat(request.headers_mut()));

    let connection = call.connection;
    let speller =
        |names: &mut HeadNames| drop(connection.heads().inspect(|heads| heads.names().for_each(|it| names.spell(it))));
    let answer = call.worker.client.send_spelled(&dial, &mut request, &speller).await;
    let blame = |failure| match has_broken.is_some_and(|flag| flag.get()) {
        true => refuse(StatusCode::REQUEST_TIMEOUT, "the client's upload paused for too long, or broke off"),
        false => refuse(StatusCode::BAD_GATEWAY, failure),
    };
    let (mut head, body) = answer.map_err(blame)?.into_parts();
    // The backend's HTTP version and reason phrase belong to its hop.
    (head.version, head.extensions) = Default::default();
    let protocol = head.status.is_informational().then(|| head.headers.get(header::UPGRADE).cloned());
    drop_hop_by_hop(&mut head.headers);
    let body = match protocol {
        None => Body::stream(body),
        Some(protocol) => {
            let opened =
                upgrade.zip(protocol).and_then(|(offer, it)| offer.open(it, body, connection, &mut head.headers));
            opened.ok_or_else(|| {
                refuse(StatusCode::BAD_GATEWAY, "the backend switched to a protocol that was not offered")
            })?;
            Body::default()
        }
    };
    Ok(Response::from_parts(head, body))
}

/// For a stream, also a flag that is set if it fails.
fn watched(body: Body) -> (Body, Option<Rc<Cell<bool>>>) {
    if body.len().is_some() {
        return (body, None);
    }
    let has_broken = Rc::<Cell<bool>>::default();
    let flag = has_broken.clone();
    let note = move |error| {
        flag.set(true);
        error
    };
    (Body::stream(body.map_err(note)), Some(has_broken))
}
