//! A request's spans, by OpenTelemetry's conventions for HTTP. Queries are left out, as they can hold secrets.

use std::time::Duration;

use http::{Method, StatusCode, Version, header};

use crate::exchange::{Call, Exchange, Sent};
use crate::telemetry::{Attribute, Span};
use crate::text::header_text;

pub(super) fn stage_attributes(exchange: &Exchange) -> [Attribute; 4] {
    let stage = exchange.stage;
    [
        Attribute::text("portico.namespace", &stage.namespace),
        Attribute::text("portico.api", &stage.spec.api),
        Attribute::text("portico.stage", &stage.spec.name),
        Attribute::text("portico.request_id", exchange.request_id()),
    ]
}

pub(super) fn of(exchange: &Exchange, status: StatusCode, latency: Duration) -> impl Iterator<Item = Span> {
    let record = exchange.record.borrow();
    let client = record.integration.as_ref().map(|call| client(exchange, call, record.sent.as_deref()));
    std::iter::once(server(exchange, status, latency)).chain(client)
}

/// How a span's name begins, and its attribute. A client can invent methods without end.
pub(crate) fn method_facts(method: &Method) -> (&str, Attribute) {
    let known = ["GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH"];
    let (name, value) =
        if known.contains(&method.as_str()) { (method.as_str(), method.as_str()) } else { ("HTTP", "_OTHER") };
    (name, Attribute::text("http.request.method", value))
}

fn server(exchange: &Exchange, status: StatusCode, latency: Duration) -> Span {
    let (method, method_attribute) = method_facts(&exchange.method);
    let path = exchange.route.map(|route| &*route.path).filter(|path| !path.is_empty());
    let name = match (path, exchange.route.filter(|_| exchange.event.is_some())) {
        (Some(path), _) => format!("{method} {path}"),
        (None, Some(of_socket)) => of_socket.key.to_string(),
        (None, None) => method.to_owned(),
    };
    let version = match exchange.version {
        Version::HTTP_10 => "1.0",
        Version::HTTP_11 => "1.1",
        _ => "2",
    };
    let mut attributes = Vec::from(stage_attributes(exchange));
    attributes.extend([
        method_attribute,
        Attribute::integer("http.response.status_code", status.as_u16()),
        Attribute::text("url.scheme", if exchange.is_secure() { "https" } else { "http" }),
        Attribute::text("url.path", exchange.uri.path()),
        Attribute::text("server.address", exchange.host),
        Attribute::text("client.address", exchange.source_ip),
        Attribute::text("network.protocol.version", version),
    ]);
    attributes.extend(path.map(|path| Attribute::text("http.route", path)));
    let agent = exchange.headers.get(header::USER_AGENT);
    attributes.extend(agent.map(|agent| Attribute::text("user_agent.original", header_text(agent))));
    let failed = status.is_server_error();
    attributes.extend(failed.then(|| Attribute::text("error.type", status.as_str())));
    Span { is_server: true, name, start: exchange.received, end: exchange.received + latency, attributes, failed }
}

fn client(exchange: &Exchange, call: &Call, sent: Option<&Sent>) -> Span {
    let (mut name, mut attributes) = ("integration", Vec::new());
    if let Some(Sent { method, is_tls, authority, path }) = sent {
        let (method, method_attribute) = method_facts(method);
        let (scheme, usual_port) = if *is_tls { ("https", 443) } else { ("http", 80) };
        let with_port = authority.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse::<u16>().ok()?)));
        let (host, port) = with_port.unwrap_or((authority, usual_port));
        name = method;
        attributes.extend([
            method_attribute,
            Attribute::text("url.full", format!("{scheme}://{authority}{path}")),
            Attribute::text("server.address", host.trim_matches(['[', ']'])),
            Attribute::integer("server.port", port),
        ]);
    }
    let answered = call.service_status;
    attributes.extend(answered.map(|status| Attribute::integer("http.response.status_code", status.as_u16())));
    let refusal = answered.filter(|status| status.as_u16() >= 400).map(|status| status.as_str().to_owned());
    let kind = || exchange.record.borrow().error.as_ref().map_or("_OTHER", |error| error.kind.name()).to_owned();
    let error = refusal.or_else(|| call.error.as_ref().map(|_| kind()));
    let (start, failed) =
        (exchange.received + call.started.saturating_duration_since(exchange.started), error.is_some());
    attributes.extend(error.map(|error| Attribute::text("error.type", error)));
    Span { is_server: false, name: name.to_owned(), start, end: start + call.latency, attributes, failed }
}
