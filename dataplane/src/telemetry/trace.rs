//! Trace context, in W3C's and X-Ray's headers, and a request's spans.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::{HeaderMap, StatusCode};
use opentelemetry_proto::tonic::trace::v1::span::SpanKind;
use opentelemetry_proto::tonic::trace::v1::{Span, Status, status};

use super::otlp::{attribute, integer_attribute, nanos, stage_attributes};
use crate::exchange::Exchange;
use crate::exchange::headers::{TRACE_ID, TRACEPARENT};

pub(crate) struct Trace {
    pub(crate) id: [u8; 16],
    pub(super) sampled: bool,
    parent: Option<[u8; 8]>,
    server_span: [u8; 8],
    /// The span of the call to the backend, which is the backend's parent.
    client_span: [u8; 8],
}

/// A trace id, a parent span, and a sampling decision.
type Inherited = ([u8; 16], Option<[u8; 8]>, Option<bool>);

fn id<const N: usize>(text: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes).ok().filter(|()| bytes != [0; N]).map(|()| bytes)
}

fn from_w3c(header: &str) -> Option<Inherited> {
    let [version, trace, parent, flags, ..] = header.split('-').collect::<Vec<_>>()[..] else { return None };
    (version != "ff").then_some((id(trace)?, Some(id(parent)?), Some(u8::from_str_radix(flags, 16).ok()? & 1 == 1)))
}

fn from_xray(header: &str) -> Option<Inherited> {
    let field = |name: &str| header.split(';').find_map(|field| field.trim().strip_prefix(name));
    let sampled = field("Sampled=").and_then(|flag| flag.parse::<u8>().ok()).map(|flag| flag == 1);
    Some((id(&field("Root=1-")?.replace('-', ""))?, field("Parent=").and_then(id), sampled))
}

impl Trace {
    pub(super) fn continuing(headers: &HeaderMap, sample_ratio: f64) -> Self {
        let header = |name| headers.get(name)?.to_str().ok();
        let inherited = header(TRACEPARENT).and_then(from_w3c).or_else(|| header(TRACE_ID).and_then(from_xray));
        let (id, parent, sampled) = inherited.unwrap_or_else(|| {
            // X-Ray wants the time in a trace id's first four bytes.
            let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
            ((u128::from(seconds) << 96 | fastrand::u128(..1 << 96)).to_be_bytes(), None, None)
        });
        let [server_span, client_span] = [(); 2].map(|()| fastrand::u64(1..).to_be_bytes());
        Self {
            id,
            parent,
            sampled: sampled.unwrap_or_else(|| fastrand::f64() < sample_ratio),
            server_span,
            client_span,
        }
    }

    pub(crate) fn traceparent(&self) -> String {
        format!("00-{}-{}-0{}", hex::encode(self.id), hex::encode(self.client_span), u8::from(self.sampled))
    }

    pub(crate) fn xray_root(&self) -> String {
        format!("1-{}-{}", hex::encode(&self.id[..4]), hex::encode(&self.id[4..]))
    }

    pub(crate) fn xray_header(&self) -> String {
        format!("Root={};Parent={};Sampled={}", self.xray_root(), hex::encode(self.client_span), u8::from(self.sampled))
    }

    pub(super) fn spans(
        &self,
        exchange: &Exchange,
        status: StatusCode,
        latency: Duration,
    ) -> impl Iterator<Item = Span> {
        let span = |id: [u8; 8],
                    parent: Option<[u8; 8]>,
                    name: &str,
                    kind: SpanKind,
                    start: Duration,
                    length,
                    status: Option<StatusCode>| Span {
            trace_id: self.id.into(),
            span_id: id.into(),
            parent_span_id: parent.map(Vec::from).unwrap_or_default(),
            name: name.into(),
            kind: kind.into(),
            start_time_unix_nano: nanos(exchange.received + start),
            end_time_unix_nano: nanos(exchange.received + start + length),
            attributes: status
                .iter()
                .map(|status| integer_attribute("http.response.status_code", status.as_u16().into()))
                .collect(),
            status: status
                .filter(StatusCode::is_server_error)
                .map(|_| Status { code: status::StatusCode::Error.into(), ..Status::default() }),
            ..Span::default()
        };
        let name = exchange.route.map_or("no route", |route| &route.key);
        let mut server =
            span(self.server_span, self.parent, name, SpanKind::Server, Duration::ZERO, latency, Some(status));
        server.attributes.extend(stage_attributes(exchange));
        server.attributes.extend([
            attribute("http.request.method", exchange.method.as_str()),
            attribute("client.address", exchange.source_ip),
        ]);
        server.attributes.extend(exchange.route.map(|route| attribute("http.route", &route.path)));
        let client = exchange.record.borrow().integration.as_ref().map(|call| {
            let start = call.started.saturating_duration_since(exchange.started);
            span(
                self.client_span,
                Some(self.server_span),
                "integration",
                SpanKind::Client,
                start,
                call.latency,
                call.status,
            )
        });
        std::iter::once(server).chain(client)
    }
}
