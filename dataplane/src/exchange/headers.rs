//! The client's headers as backends see them, with those that the gateway adds.

use std::collections::HashMap;

use http::header::{self, HeaderMap, HeaderValue};
use portico_config::integration::Kind;

use super::Exchange;
use crate::headers::{FORWARDED_FOR, FORWARDED_PORT, FORWARDED_PROTO, TRACE_ID, is_hop_by_hop, value_of};
use crate::text::header_text;

impl Exchange<'_> {
    /// Whether mappings, templates and backends get to see a client's header.
    pub(crate) fn is_visible(&self, name: &str) -> bool {
        match name {
            "content-md5" | "max-forwards" | "server" | "www-authenticate" => self.is_http_api(),
            // A signature could be replayed. Only an HTTP API's functions get it, as on AWS.
            "authorization" | "x-amz-security-token" => {
                self.caller.principal.is_none()
                    || (self.is_http_api() && self.route.is_some_and(|it| it.integration.kind == Kind::LambdaProxy))
            }
            _ => !is_hop_by_hop(name),
        }
    }

    /// The client's visible headers, with the gateway's account of where they came from.
    pub(crate) fn forwarded_headers(&self, keep: impl Fn(&str) -> bool) -> HeaderMap {
        let (mut headers, mut chain) = (HeaderMap::with_capacity(self.headers.len() + 7), String::new());
        for (name, value) in &self.headers {
            match name.as_str() {
                "x-forwarded-for" => chain.extend([&*header_text(value), ", "]),
                "x-forwarded-port" | "x-forwarded-proto" => {}
                other if self.is_visible(other) && keep(other) => drop(headers.append(name, value.clone())),
                _ => {}
            }
        }
        let peer = &self.connection.peer_text;
        headers.insert(
            FORWARDED_FOR,
            if chain.is_empty() { peer.clone() } else { value_of(&(chain + &header_text(peer))) },
        );
        let (secure, standard_port) = (self.is_secure(), !self.snapshot.gateway.settings.standalone);
        // A pod's own port is not the one that the client called.
        let port = match standard_port.then(|| self.authority_port()) {
            Some(Some(port)) => port.into(),
            Some(None) => {
                if secure {
                    const { HeaderValue::from_static("443") }
                } else {
                    const { HeaderValue::from_static("80") }
                }
            }
            None => self.connection.port_text.clone(),
        };
        headers.insert(FORWARDED_PORT, port);
        headers.insert(
            FORWARDED_PROTO,
            if secure {
                const { HeaderValue::from_static("https") }
            } else {
                const { HeaderValue::from_static("http") }
            },
        );
        self.add_trace_headers(&mut headers);
        headers
    }

    fn authority_port(&self) -> Option<u16> {
        let authority = self.headers.get(header::HOST)?.as_bytes();
        std::str::from_utf8(&authority[authority.iter().rposition(|c| *c == b':')? + 1..]).ok()?.parse().ok()
    }

    pub(crate) fn add_trace_headers(&self, headers: &mut HeaderMap) {
        if let Some(trace) = &self.trace {
            trace.inject(headers);
        } else {
            headers.entry(TRACE_ID).or_insert_with(|| self.ids.trace_header(self.received));
        }
    }

    /// The `X-Amzn-Trace-Id` that a function's event has, on a stage that does not trace.
    pub(crate) fn untraced_id(&self) -> HeaderValue {
        self.headers.get(TRACE_ID).cloned().unwrap_or_else(|| self.ids.trace_header(self.received))
    }

    /// Gives a lower-case name the spelling that the client, or else AWS, gave it.
    pub(crate) fn speller(&self) -> impl Fn(&str) -> String + use<> {
        const ADDED: [&str; 5] =
            ["Host", "X-Forwarded-For", "X-Forwarded-Port", "X-Forwarded-Proto", "X-Amzn-Trace-Id"];
        // AWS has its own spelling of these, whatever the client wrote.
        let fixed: &[&str] =
            if self.is_http_api() { &["authorization", "accept", "Content-Length"] } else { &["Authorization"] };
        let own = fixed.iter().chain(&ADDED).map(|name| name.to_string());
        // Of several spellings, the first counts.
        let known = own.chain(self.connection.spellings()).chain(["Content-Length".into()]).rev();
        let spellings: HashMap<_, _> = known.map(|spelling| (spelling.to_ascii_lowercase(), spelling)).collect();
        move |name| spellings.get(name).map_or(name, String::as_str).to_owned()
    }
}
