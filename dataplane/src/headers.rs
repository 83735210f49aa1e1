//! Which headers cross the gateway, and which are renamed.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use crate::options::Options;

macro_rules! names {
    ($($constant:ident = $name:literal,)*) => { $(pub(crate) static $constant: &HeaderName = { static NAME: HeaderName = HeaderName::from_static($name); &NAME };)* };
}

names! {
    REQUEST_ID = "x-amzn-requestid",
    EXTENDED_REQUEST_ID = "x-amz-apigw-id",
    HTTP_API_REQUEST_ID = "apigw-requestid",
    API_ID = "x-amzn-apigateway-api-id",
    PRIVATE_API_ID = "x-apigw-api-id",
    API_KEY = "x-api-key",
    ERROR_TYPE = "x-amzn-errortype",
    FUNCTION_ERROR = "x-amz-function-error",
    TRACE_ID = "x-amzn-trace-id",
    TRACEPARENT = "traceparent",
    TRACESTATE = "tracestate",
    CDN_LOOP = "cdn-loop",
    CLIENT_CERT = "client-cert",
    CLIENT_CERT_CHAIN = "client-cert-chain",
    FORWARDED_FOR = "x-forwarded-for",
    FORWARDED_PORT = "x-forwarded-port",
    FORWARDED_PROTO = "x-forwarded-proto",
    INTERNAL_CALL = "x-portico-internal-call",
    KEEP_ALIVE = "keep-alive",
    METHOD_OVERRIDE = "x-http-method-override",
    REMAPPED_LENGTH = "x-amzn-remapped-content-length",
    REMAPPED_DATE = "x-amzn-remapped-date",
    REMAPPED_SERVER = "x-amzn-remapped-server",
    REMAPPED_CONNECTION = "x-amzn-remapped-connection",
}

/// How AWS spells a header that it adds to a request.
pub(crate) fn usual_spelling(name: &str) -> &str {
    match name {
        "accept" => "Accept",
        "content-length" => "Content-Length",
        "content-type" => "Content-Type",
        "forwarded" => "Forwarded",
        "host" => "Host",
        "user-agent" => "User-Agent",
        "via" => "Via",
        "x-amzn-trace-id" => "X-Amzn-Trace-Id",
        "x-forwarded-for" => "X-Forwarded-For",
        "x-forwarded-port" => "X-Forwarded-Port",
        "x-forwarded-proto" => "X-Forwarded-Proto",
        other => other,
    }
}

pub(crate) const JSON: HeaderValue = HeaderValue::from_static("application/json");

/// Headers about one hop, which never mean anything on the next.
pub(crate) fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "expect"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-connection"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
            | "http2-settings"
    )
}

/// gRPC-Web, which a browser speaks, has media types of its own.
pub(crate) fn is_grpc(headers: &HeaderMap) -> bool {
    let rest = headers.get(header::CONTENT_TYPE).and_then(|value| value.as_bytes().strip_prefix(b"application/grpc"));
    matches!(rest, Some([] | [b'+' | b';', ..]))
}

/// The items of a header that is a list.
pub(crate) fn items<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|c| *c == b',')).map(<[u8]>::trim_ascii)
}

pub(crate) fn lists(headers: &HeaderMap, name: &HeaderName, word: &str) -> bool {
    items(headers, name).any(|item| item.eq_ignore_ascii_case(word.as_bytes()))
}

/// Some backends merge trailers into the headers, where these would pass for the gateway's word.
pub(crate) fn drop_forged_trailers(trailers: &mut HeaderMap) {
    for name in [CLIENT_CERT, CLIENT_CERT_CHAIN, FORWARDED_FOR, FORWARDED_PROTO, INTERNAL_CALL, &header::HOST] {
        trailers.remove(name);
    }
}

/// A Host header's host: in lower case, without a port.
pub(crate) fn host_of(authority: &HeaderValue) -> Cow<'_, str> {
    // A mapped Host may have spaces around it, which the next parser drops.
    let authority = authority.to_str().unwrap_or_default().trim_ascii();
    let colon = authority.bytes().rposition(|c| c == b':').filter(|_| !authority.ends_with(']'));
    let host = authority[..colon.unwrap_or(authority.len())].trim_end_matches(['.']);
    if host.bytes().any(|c| c.is_ascii_uppercase()) { host.to_ascii_lowercase().into() } else { host.into() }
}

/// Text as a header's value. Line breaks become spaces, so that it cannot start another header.
pub(crate) fn value_of(text: &str) -> HeaderValue {
    let cleaned = || HeaderValue::from_bytes(text.replace(|c: char| c.is_ascii_control(), " ").trim().as_bytes());
    HeaderValue::from_bytes(text.as_bytes()).or_else(|_| cleaned()).unwrap_or(HeaderValue::from_static(""))
}

pub(crate) fn replace(headers: &mut HeaderMap, name: &HeaderName, values: impl IntoIterator<Item = HeaderValue>) {
    headers.remove(name);
    for value in values {
        headers.append(name, value);
    }
}

/// For a header that is seldom there. Comparing a few names costs less than hashing a long one.
pub(crate) fn get_rare<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a HeaderValue> {
    if headers.keys().any(|own| own == name) { headers.get(name) } else { None }
}

pub(crate) fn remove_rare(headers: &mut HeaderMap, name: &HeaderName) -> Option<HeaderValue> {
    get_rare(headers, name)?;
    headers.remove(name)
}

pub(crate) fn remove_where(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    for name in headers.keys().filter(|name| unwanted(name.as_str())).cloned().collect::<Vec<_>>() {
        headers.remove(name);
    }
}

/// The name that a REST API gives a response header that it will not send as it is.
fn remapped(name: &HeaderName) -> Option<HeaderName> {
    match name.as_str() {
        "content-length" => Some(REMAPPED_LENGTH.clone()),
        "date" => Some(REMAPPED_DATE.clone()),
        "server" => Some(REMAPPED_SERVER.clone()),
        "connection" => Some(REMAPPED_CONNECTION.clone()),
        "authorization" | "content-md5" | "max-forwards" | "user-agent" | "www-authenticate" => prefixed(name),
        _ => None,
    }
}

fn prefixed(name: &HeaderName) -> Option<HeaderName> {
    HeaderName::try_from(format!("x-amzn-remapped-{name}")).ok()
}

/// The name under which a mapped response header is sent, if it is.
pub(crate) fn mapped_response_name(name: &HeaderName) -> Option<HeaderName> {
    match name.as_str() {
        "host" | "upgrade" | "expect" | "trailer" | "proxy-authenticate" => prefixed(name),
        other => remapped(name).or_else(|| (!is_hop_by_hop(other)).then(|| name.clone())),
    }
}

/// The name under which a proxied response header is sent, if it is.
fn proxied_response_name(name: HeaderName, http_api: bool) -> Option<HeaderName> {
    let dropped = if http_api { ["content-length", "date"] } else { ["host", "via"] };
    let is_kept = || !dropped.contains(&name.as_str()) && !is_hop_by_hop(name.as_str());
    match (!http_api).then(|| remapped(&name)).flatten() {
        None if is_kept() => Some(name),
        remapped => remapped,
    }
}

/// The headers of a proxied backend or function, as they reach the client.
pub(crate) fn proxied_response(headers: HeaderMap, http_api: bool) -> HeaderMap {
    /// Room for the headers that the gateway adds.
    const SPARE: usize = 4;
    let (mut sent, mut current) = (HeaderMap::with_capacity(headers.len() + SPARE), None);
    for (name, value) in headers {
        if let Some(name) = name {
            current = proxied_response_name(name, http_api);
        }
        if let Some(name) = &current {
            sent.append(name, value);
        }
    }
    if !http_api {
        sent.entry(header::CONTENT_TYPE).or_insert(JSON);
    }
    sent
}

/// The nearest address that is not a trusted proxy's. Anything to its left could be the client's own invention.
pub(crate) fn client_address(headers: &HeaderMap, peer: IpAddr, options: &Options) -> IpAddr {
    let mut client = peer;
    if options.trusts(peer) && !options.proxy_protocol {
        let hops = headers.get_all(FORWARDED_FOR).iter().rev().flat_map(|line| line.as_bytes().rsplit(|c| *c == b','));
        for address in hops.map_while(forwarded_address) {
            client = address;
            if !options.trusts(client) {
                break;
            }
        }
    }
    client
}

/// One entry of a header such as X-Forwarded-For, which may have a port.
pub(crate) fn forwarded_address(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry.trim_ascii()).ok()?;
    let address = text.parse().or_else(|_| text.parse().map(|with_port: SocketAddr| with_port.ip()));
    address.ok().as_ref().map(IpAddr::to_canonical)
}

pub(crate) fn forwarded_securely(headers: &HeaderMap, peer: IpAddr, options: &Options) -> bool {
    options.trusts(peer)
        && !options.proxy_protocol
        && headers.get(FORWARDED_PROTO).is_some_and(|scheme| scheme == "https")
}
