//! A request's metrics, log line and trace. All end at the response's head, as a stream may never end.

use std::time::{Duration, Instant, SystemTime};

use http::request::Parts;
use http::{Response, StatusCode};
use serde_json::json;

use super::call::Call;
use crate::body::Body;
use crate::clock::EverySecond;
use crate::connection::Connection;
use crate::error::{GatewayError, Outcome};
use crate::headers::client_address;
use crate::steps::logging::method_facts;
use crate::telemetry::{Attribute, LogFacts, Span};
use crate::worker::Worker;

pub(super) fn begin_forwarding(call: &mut Call) {
    call.forwarded = Some(Instant::now());
    call.trace.iter().for_each(|trace| trace.inject_w3c(&mut call.head.headers));
}

pub(super) fn finish(call: &Call, outcome: &Outcome<Response<Body>>) {
    let (shared, counts, error) = (&call.worker.shared, &call.matched.rule.route.counts, outcome.as_ref().err());
    let (status, latency) =
        (outcome.as_ref().map_or_else(|error| error.status, Response::status), call.started.elapsed());
    counts.observe(status, latency, call.forwarded.map(|began| latency.saturating_sub(began - call.started)));
    if let Some(error) = error {
        counts.add_refusal(error.kind);
        warn_sparingly(call, error);
    }
    if shared.resources.options.gateway_access_log {
        let time = SystemTime::now() - latency;
        let attributes =
            || route_attributes(call).into_iter().chain([Attribute::text("portico.log", "access")]).collect();
        let facts = || LogFacts { time, attributes: attributes(), trace: call.trace.as_deref() };
        shared.telemetry.log(access_line(call, status, time, latency, error), facts);
    }
    if let Some(trace) = call.trace.as_ref().filter(|trace| trace.is_sampled()) {
        spans(call, status, latency).for_each(|span| shared.telemetry.collector.span(trace, span));
    }
}

/// For a request that has reached no rule.
pub(super) fn unmatched(worker: &Worker, connection: &Connection, head: &Parts, host: &str, error: &GatewayError) {
    let (telemetry, options) = (&worker.shared.telemetry, &worker.shared.resources.options);
    tracing::debug!(?host, reason = error.reason(), "a request reached no route");
    telemetry.count_unmatched();
    if options.gateway_access_log {
        let time = SystemTime::now();
        let line = json!({
            "time": timestamp(time),
            "sourceIp": client_address(&head.headers, connection.peer, options),
            "method": head.method.as_str(),
            "host": host,
            "path": head.uri.path(),
            "status": error.status.as_u16(),
            "error": error.reason(),
        });
        telemetry.log(line.to_string(), || LogFacts {
            time,
            attributes: vec![Attribute::text("portico.log", "access")],
            trace: None,
        });
    }
}

fn timestamp(time: SystemTime) -> Option<String> {
    jiff::Timestamp::try_from(time).ok().map(|time| format!("{time:.3}"))
}

/// Queries are left out, as they can hold secrets.
fn access_line(
    call: &Call,
    status: StatusCode,
    time: SystemTime,
    latency: Duration,
    error: Option<&GatewayError>,
) -> String {
    let (route, gateway) = (&call.matched.rule.route, &call.listener.gateway);
    let line = json!({
        "time": timestamp(time),
        "gateway": format!("{}/{}", gateway.namespace, gateway.name),
        "namespace": route.namespace(),
        "kind": route.kind(),
        "route": route.name(),
        "sourceIp": call.source_ip,
        "method": call.head.method.as_str(),
        "host": call.host,
        "path": call.head.uri.path(),
        "status": status.as_u16(),
        "latencyMs": latency.as_millis() as u64,
        "error": error.map(GatewayError::reason),
    });
    line.to_string()
}

fn route_attributes(call: &Call) -> [Attribute; 3] {
    let route = &call.matched.rule.route;
    [
        Attribute::text("portico.namespace", route.namespace()),
        Attribute::text("portico.kind", route.kind()),
        Attribute::text("portico.route", route.name()),
    ]
}

fn spans(call: &Call, status: StatusCode, latency: Duration) -> impl Iterator<Item = Span> {
    let (start, failed) = (SystemTime::now() - latency, status.is_server_error());
    let span = |is_server, start, took, more: Vec<Attribute>| {
        let (name, method) = method_facts(&call.head.method);
        let mut attributes = vec![method, Attribute::integer("http.response.status_code", status.as_u16())];
        attributes.extend(more.into_iter().chain(failed.then(|| Attribute::text("error.type", status.as_str()))));
        Span { is_server, name: name.into(), start, end: start + took, attributes, failed }
    };
    let request = [
        Attribute::text("url.scheme", call.scheme()),
        Attribute::text("url.path", call.head.uri.path()),
        Attribute::text("server.address", call.host),
        Attribute::text("client.address", call.source_ip),
    ];
    let server = span(true, start, latency, route_attributes(call).into_iter().chain(request).collect());
    let client = call
        .forwarded
        .map(|began| began - call.started)
        .map(|wait| span(false, start + wait, latency.saturating_sub(wait), Vec::new()));
    [server].into_iter().chain(client)
}

/// The cause of a 5XX reaches the process's own log, at most once a second.
fn warn_sparingly(call: &Call, error: &GatewayError) {
    static WARNINGS: EverySecond = EverySecond::new();
    if error.status.is_server_error() && WARNINGS.is_due() {
        let (route, reason) = (call.matched.rule.route.clone(), error.reason().to_owned());
        // Standard error may block, and a worker must not.
        tokio::task::spawn_blocking(move || {
            tracing::warn!(
                namespace = route.namespace(),
                kind = route.kind(),
                route = route.name(),
                reason,
                "a request failed"
            )
        });
    }
}
