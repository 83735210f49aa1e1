//! Finding a request's listener and rule, so that the gateway and the backend cannot disagree about which it is.

use std::sync::Arc;

use http::request::Parts;
use http::{HeaderValue, StatusCode};
use portico_budget::attempt;

use super::refusal::refuse;
use crate::config::Snapshot;
use crate::config::gateway_api::{Listener, Match, Seen};
use crate::connection::Connection;
use crate::cost::{self, INLINE_STEPS};
use crate::error::{GatewayError, Outcome};
use crate::paths::{encoded, has_dot_segment, loose_readings, normalized};
use crate::worker::Worker;

const MOST_HOST_BYTES: usize = 253;
/// On the pool: about a second at worst.
const MOST_STEPS: usize = 1000 * INLINE_STEPS;

/// Whether it is a name or an address, with at most a port. Backends find different hosts in `a:1:2` and `a:@b`.
pub(super) fn is_plain_authority(authority: &HeaderValue) -> bool {
    let authority = authority.as_bytes();
    let port_bytes = authority.iter().rev().take_while(|c| c.is_ascii_digit()).count();
    let host = authority[..authority.len() - port_bytes].strip_suffix(b":").unwrap_or(authority);
    host.len() <= MOST_HOST_BYTES
        && match host {
            [b'[', address @ .., b']'] => address.iter().all(|c| c.is_ascii_hexdigit() || matches!(c, b':' | b'.')),
            name => name.iter().all(|c| c.is_ascii_alphanumeric() || matches!(c, b'.' | b'-' | b'_')),
        }
}

pub(super) async fn find<'s>(
    worker: &Worker,
    snapshot: &'s Arc<Snapshot>,
    connection: &Connection,
    head: &Parts,
    host: &str,
) -> Outcome<(&'s Arc<Listener>, Arc<Match>)> {
    let listener = listener(snapshot, connection, host)?;
    let (path, query) = (head.uri.path(), head.uri.query().unwrap_or_default());
    let seen = Seen { method: &head.method, path, query, headers: &head.headers };
    let matched = match attempt::within(INLINE_STEPS, || rule(snapshot, listener, host, seen)) {
        Ok(outcome) => outcome,
        Err(_) => Box::pin(rule_on_pool(worker, snapshot, listener, head, host)).await,
    };
    Ok((listener, matched?))
}

fn listener<'s>(snapshot: &'s Snapshot, connection: &Connection, host: &str) -> Outcome<&'s Arc<Listener>> {
    let of_host = |host| snapshot.gateways.listener(connection.listener.address.port(), host);
    let listener = of_host(host).ok_or_else(|| refuse(StatusCode::NOT_FOUND, "no listener is for this host"))?;
    let misdirected = |reason| Err(refuse(StatusCode::MISDIRECTED_REQUEST, reason));
    match (&listener.tls, &connection.tls) {
        _ if listener.gateway.id != connection.gateway => misdirected("the port is now another Gateway's"),
        _ if listener.is_reserved(host) => Err(refuse(StatusCode::NOT_FOUND, "the host is the installation's")),
        (None, None) => Ok(listener),
        (Some(tls), Some(session)) => {
            if session.name != host && of_host(&session.name).is_none_or(|greeted| greeted.id != listener.id) {
                return misdirected("the handshake was for another listener");
            }
            // The authorities may have changed since the handshake.
            let trust = tls.client_trust.as_ref().filter(|_| !tls.insecure_fallback);
            match tls.is_served() && trust.is_none_or(|trust| trust.accepts(session)) {
                true => Ok(listener),
                false => {
                    Err(refuse(StatusCode::FORBIDDEN, "the listener is not valid, or no longer trusts the client"))
                }
            }
        }
        _ => misdirected("the listener's protocol has changed"),
    }
}

async fn rule_on_pool(
    worker: &Worker,
    snapshot: &Arc<Snapshot>,
    listener: &Arc<Listener>,
    head: &Parts,
    host: &str,
) -> Outcome<Arc<Match>> {
    let (snapshot, own, host) = (snapshot.clone(), listener.clone(), host.to_owned());
    let (method, uri, headers) = (head.method.clone(), head.uri.clone(), head.headers.clone());
    let work = move || {
        let seen =
            Seen { method: &method, path: uri.path(), query: uri.query().unwrap_or_default(), headers: &headers };
        let found = attempt::within(MOST_STEPS, || rule(&snapshot, &own, &host, seen));
        found.unwrap_or_else(|_| Err(GatewayError::configuration("the routes' matches take too long on this request")))
    };
    worker.shared.resources.pool.run(&listener.gateway.namespace, work).await?
}

fn rule(snapshot: &Snapshot, listener: &Listener, host: &str, seen: Seen) -> Outcome<Arc<Match>> {
    let (not_found, bad) = (|why| refuse(StatusCode::NOT_FOUND, why), |why| refuse(StatusCode::BAD_REQUEST, why));
    // A path with many readings is costly to read.
    cost::parsing(16 * seen.path.len())?;
    if !seen.path.starts_with('/') || has_dot_segment(seen.path) {
        return Err(bad("the target is not a path, or has a . or .. segment"));
    }
    let table = snapshot.gateways.table(listener).ok_or_else(|| not_found("the listener has no route"))?;
    let matched = table.find(host, seen)?.ok_or_else(|| not_found("no rule matches"))?;
    if snapshot.domain(host).is_some_and(|domain| domain.created <= matched.rule.route.created) {
        return Err(not_found("a DomainName holds the host"));
    }
    let mut readings = loose_readings(seen.path);
    if !readings.is_empty() {
        let escaped = readings.iter().map(String::as_str).chain([seen.path]).filter_map(normalized);
        let escaped = escaped.map(String::from).chain(readings.iter().map(|path| encoded(path.as_bytes()).into()));
        readings.extend(escaped.collect::<Vec<_>>());
        // Each reading has lost any slash at its end.
        let open_ended = readings.iter().filter(|path| !path.ends_with('/'));
        readings.extend(open_ended.map(|path| format!("{path}/")).collect::<Vec<_>>());
        readings.sort_unstable();
        readings.dedup();
    }
    for path in &readings {
        if table.find(host, Seen { path, ..seen })?.is_some_and(|other| !other.rule.is_guarded_by(&matched.rule)) {
            return Err(bad("a backend could read the path as that of a protected rule"));
        }
    }
    Ok(matched.clone())
}
