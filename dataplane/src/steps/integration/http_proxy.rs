//! HTTP_PROXY: the request goes on as it is, but for its mappings.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, header};
use portico_config::target::Uri;

use super::send::{Answer, call_backend};
use super::{Outbound, stream};
use crate::body::Body;
use crate::config::{Destination, Route};
use crate::error::{GatewayError, Outcome};
use crate::exchange::{Exchange, Payload};
use crate::headers::{API_ID, FORWARDED_FOR, FORWARDED_PORT, FORWARDED_PROTO, proxied_response, value_of};
use crate::linger::Lingering;
use crate::text::Query;
use crate::upstream::Client;

pub(super) async fn call(
    exchange: &mut Exchange<'_>,
    client: &Client,
    route: &Route,
    started: Instant,
) -> Outcome<Response<Body>> {
    let body = match std::mem::take(&mut exchange.payload) {
        Payload::Read(body) => body,
        Payload::Unread(incoming) => Body::stream(Lingering(Some(incoming))),
    };
    let destination =
        route.integration.target.destination(exchange.binding(client)).map_err(GatewayError::configuration)?;
    let mut request = exchange.compute_with(&destination, outbound).await?.map(|_| body);
    let answer = call_backend(exchange, client, route, &destination, &mut request, started).await?;
    Ok(pass_on(exchange, route, answer))
}

/// The request without its body, which may still be arriving.
fn outbound(exchange: &Exchange, destination: &Arc<Destination>) -> Outcome<Request<Bytes>> {
    let (http_api, deployment, integration) =
        (exchange.is_http_api(), exchange.deployment(), &exchange.routed()?.integration);
    let mut headers = exchange.forwarded_headers(|name| match name {
        "host" => destination.host.is_none(),
        "via" | "content-length" => false,
        // With it, a client would choose which private API the proxy calls.
        "x-apigw-api-id" => false,
        _ => true,
    });
    if http_api {
        // As on AWS, `Forwarded` takes their place.
        [FORWARDED_FOR, FORWARDED_PORT, FORWARDED_PROTO].iter().for_each(|name| drop(headers.remove(*name)));
        let scheme = if exchange.is_secure() { "https" } else { "http" };
        let client = if exchange.source_ip.is_ipv6() {
            format!("\"[{}]\"", exchange.source_ip)
        } else {
            exchange.source_ip.to_string()
        };
        let host = exchange.host.replace(['"', ';', ',', ' '], "");
        headers.insert(header::FORWARDED, value_of(&format!("for={client};host={host};proto={scheme}")));
        headers.insert(header::VIA, HeaderValue::from_static("HTTP/1.1 AmazonAPIGateway"));
    } else {
        headers.insert(API_ID, deployment.api_id.clone());
        headers.entry(header::USER_AGENT).or_insert_with(|| deployment.user_agent.clone());
    }
    let method = integration.method.as_ref().unwrap_or(&exchange.method).clone();
    let mut outbound = Outbound::new(method, headers, Query(exchange.query.0.as_ref().into()), Bytes::new());
    if destination.uri == Uri::Private {
        // As on AWS, a listener gets the whole path, with the stage in it.
        outbound.path = Some(exchange.whole_path().into_owned());
    }
    outbound.map(exchange.scope(), &integration.mappings, false)?;
    outbound.finish(destination)
}

fn pass_on(exchange: &Exchange, route: &Route, answer: Answer) -> Response<Body> {
    let mut response = match answer {
        Answer::Whole(response) => response,
        Answer::Streaming(response) => response.map(|body| stream::timed(body, exchange, route)),
    };
    let headers = response.headers_mut();
    let length_of_get = (exchange.sent_method() == Method::HEAD).then(|| headers.get(header::CONTENT_LENGTH).cloned());
    *headers = proxied_response(std::mem::take(headers), exchange.is_http_api());
    if let Some(length) = length_of_get.flatten() {
        headers.insert(header::CONTENT_LENGTH, length);
    }
    // The backend's HTTP version and reason phrase belong to its hop.
    (*response.version_mut(), *response.extensions_mut()) = Default::default();
    response
}
