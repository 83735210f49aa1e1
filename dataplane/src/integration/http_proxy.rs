//! HTTP_PROXY: the request goes on as it is, but for its mappings.

use http::{Method, Response, header};
use http_body_util::BodyExt;
use portico_config::target::Uri;

use super::send::{Answer, call_backend};
use super::{Outbound, stream};
use crate::body::Body;
use crate::config::Route;
use crate::exchange::headers::{API_ID, FORWARDED_PROTO, proxied_response, value_of};
use crate::exchange::{Exchange, Payload};
use crate::pipeline::{GatewayError, Outcome};
use crate::text::{Query, header_text};

pub(super) async fn call(exchange: &mut Exchange<'_>, route: &Route) -> Outcome<Response<Body>> {
    let body = match std::mem::replace(&mut exchange.payload, Payload::Read(Body::default())) {
        Payload::Read(body) => body,
        Payload::Unread(incoming) => Body::stream(incoming.map_err(Into::into)),
    };
    let (exchange, integration) = (&*exchange, &route.integration);
    let destination = integration.target.destination(exchange).map_err(GatewayError::configuration)?;
    let (http_api, deployment) = (exchange.is_http_api(), exchange.deployment());
    let mut headers = exchange.forwarded_headers(|name| match name {
        "host" => destination.host.is_none(),
        "via" => http_api,
        "content-length" => false,
        _ => true,
    });
    if http_api {
        let scheme = headers.get(FORWARDED_PROTO).map(header_text).unwrap_or_default();
        let client = if exchange.source_ip.is_ipv6() {
            format!("\"[{}]\"", exchange.source_ip)
        } else {
            exchange.source_ip.to_string()
        };
        let host = exchange.host.replace(['"', ';', ',', ' '], "");
        headers.insert(header::FORWARDED, value_of(&format!("for={client};host={host};proto={scheme}")));
    } else {
        headers.insert(API_ID, deployment.api_id.clone());
        headers.entry(header::USER_AGENT).or_insert_with(|| deployment.user_agent.clone());
    }
    let method = integration.method.as_ref().unwrap_or(&exchange.method).clone();
    let mut outbound = Outbound::new(method, headers, Query(exchange.query.0.as_ref().into()), body);
    if destination.uri == Uri::Private {
        // As on AWS, a listener gets the whole path, with the stage in it.
        outbound.path = Some(exchange.uri.path().to_owned());
    }
    outbound.map(exchange.scope(), &integration.mappings, false)?;

    let mut response = match call_backend(exchange, route, &destination, outbound.finish(&destination)?).await? {
        Answer::Whole(response) => response,
        Answer::Arriving(response, lease) => {
            response.map(|body| stream::timed(stream::Leased::new(body, lease), exchange, route))
        }
    };
    let from_backend = std::mem::take(response.headers_mut());
    let length_of_get =
        (exchange.sent_method() == Method::HEAD).then(|| from_backend.get(header::CONTENT_LENGTH).cloned()).flatten();
    *response.headers_mut() = proxied_response(from_backend, http_api);
    response.headers_mut().extend(length_of_get.map(|length| (header::CONTENT_LENGTH, length)));
    // The backend's HTTP version and reason phrase belong to its hop.
    (*response.version_mut(), *response.extensions_mut()) = Default::default();
    Ok(response)
}
