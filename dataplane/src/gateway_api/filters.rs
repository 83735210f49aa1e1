//! Header changes, rewrites and redirects.

use http::{HeaderMap, Response, StatusCode, Uri, header};
use portico_config::gateway_api::{PathChange, Redirect};

use super::call::Call;
use super::refusal::refuse;
use crate::body::Body;
use crate::config::gateway_api::{Filters, HeaderChanges};
use crate::error::{GatewayError, Outcome};
use crate::headers::value_of;

pub(super) fn change_headers(headers: &mut HeaderMap, changes: &HeaderChanges) {
    changes.remove.iter().for_each(|name| drop(headers.remove(name)));
    changes.set.iter().for_each(|(name, value)| drop(headers.insert(name, value.clone())));
    changes.add.iter().for_each(|(name, value)| _ = headers.append(name, value.clone()));
}

pub(super) fn change_request_headers(call: &mut Call, filters: &Filters) {
    filters.request_headers.iter().for_each(|changes| change_headers(&mut call.head.headers, changes));
    filters.new_host.iter().for_each(|host| drop(call.head.headers.insert(header::HOST, host.clone())));
}

/// The path and query.
fn target(call: &Call, change: Option<&PathChange>) -> String {
    let (path, query) = (call.head.uri.path(), call.head.uri.query());
    let (start, rest) = match change {
        None => ("", path),
        Some(change) if change.prefix_only => (&*change.path, &path[call.matched_prefix_bytes()..]),
        Some(change) => (&*change.path, ""),
    };
    let root = if start.is_empty() && rest.is_empty() { "/" } else { "" };
    [root, start, rest, query.map_or("", |_| "?"), query.unwrap_or_default()].concat()
}

/// What the backend is asked for.
pub(super) fn new_uri(call: &Call, change: Option<&PathChange>) -> Outcome<Uri> {
    match (change, call.head.uri.path_and_query()) {
        (None, Some(same)) => Ok(same.clone().into()),
        _ => target(call, change).try_into().map_err(|error| refuse(StatusCode::URI_TOO_LONG, error)),
    }
}

pub(super) fn redirect(call: &Call, redirect: &Redirect) -> Outcome<Response<Body>> {
    let scheme = if redirect.scheme.is_empty() { call.scheme() } else { &redirect.scheme };
    let usual_port = if scheme == "https" { 443 } else { 80 };
    // Behind a load balancer that ends TLS, the listener's port is not the one that the client called.
    let is_offloaded = call.is_secure && call.listener.tls.is_none();
    let port = match redirect.port {
        0 if redirect.scheme.is_empty() && !is_offloaded => call.listener.port.into(),
        0 => usual_port,
        given => given,
    };
    let host = if redirect.hostname.is_empty() { call.host } else { &redirect.hostname };
    let port = if port == usual_port { String::new() } else { format!(":{port}") };
    let location = format!("{scheme}://{host}{port}{}", target(call, redirect.path.as_ref()));
    let response = Response::builder().status(redirect.status as u16).header(header::LOCATION, value_of(&location));
    response.body(Body::default()).map_err(GatewayError::configuration)
}
