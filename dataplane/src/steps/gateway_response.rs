//! Turning an error into the response that the API's owner chose for it.

use bytes::Bytes;
use http::{Method, Response, StatusCode, header};

use crate::body::Body;
use crate::config::Term;
use crate::error::GatewayError;
use crate::exchange::Exchange;
use crate::headers::{ERROR_TYPE, is_hop_by_hop, value_of};
use crate::response::{json_response, plain_error};
use crate::text::{media_type, push_json_escaped};

pub(crate) async fn render(exchange: &Exchange<'_>, error: GatewayError) -> Response<Body> {
    exchange.note_failure(&error);
    exchange.restart_expansion();
    exchange.record.borrow_mut().error = Some(error.clone());
    let mut response = if exchange.is_http_api() {
        http_api(&error)
    } else {
        // With the pool full, the client still learns what went wrong.
        let custom = exchange.compute_with(&error, |exchange, error| Ok(customized(exchange, error))).await;
        let mut response = custom.unwrap_or_else(|_| standard(&error));
        // As on AWS, which does not say how long the body would have been.
        if exchange.sent_method() == Method::HEAD {
            response.body_mut().clear();
            response.headers_mut().insert(header::CONTENT_LENGTH, 0.into());
        }
        response.map(Body::Whole)
    };
    response.headers_mut().extend(error.header.clone());
    response
}

/// HTTP APIs have fixed answers that say less.
fn http_api(error: &GatewayError) -> Response<Body> {
    let status = match error.status {
        StatusCode::GATEWAY_TIMEOUT => StatusCode::SERVICE_UNAVAILABLE,
        StatusCode::BAD_GATEWAY => StatusCode::INTERNAL_SERVER_ERROR,
        other => other,
    };
    match status {
        StatusCode::PAYLOAD_TOO_LARGE => plain_error(status, "Request Entity Too Large"),
        _ => plain_error(status, status.canonical_reason().unwrap_or_default()),
    }
}

fn standard(error: &GatewayError) -> Response<Bytes> {
    let mut response = json_response(error.status, error.bare_body.clone().unwrap_or_else(|| error.standard_body()));
    if error.bare_body.as_ref().is_some_and(|text| !text.is_empty()) {
        // AWS's own spelling.
        response.headers_mut().insert(header::CONTENT_TYPE, value_of("text; charset=utf-8"));
    }
    if !error.exception.is_empty() {
        response.headers_mut().insert(ERROR_TYPE, value_of(error.exception));
    }
    response
}

fn customized(exchange: &Exchange, error: &GatewayError) -> Response<Bytes> {
    let mut response = standard(error);
    let all = &exchange.deployment().gateway_responses;
    let fallback = all.get(if error.status.is_client_error() { "DEFAULT_4XX" } else { "DEFAULT_5XX" });
    let Some(custom) = all.get(error.kind.name()).or(fallback) else { return response };
    *response.status_mut() = custom.status.unwrap_or(error.status);
    let accepted = media_type(&exchange.headers, &header::ACCEPT);
    let chosen = [&*accepted, "application/json"].into_iter().find_map(|key| custom.bodies.get_key_value(key));
    if let Some((media_type, body)) = chosen.or(custom.bodies.first_key_value()) {
        let text = exchange
            .scope()
            .render(body, |term, value, text| escape(media_type, term, value.unwrap_or_default(), text));
        *response.body_mut() = text.into();
        response.headers_mut().insert(header::CONTENT_TYPE, value_of(media_type));
    }
    for mapping in &custom.headers {
        if let Some(name) =
            mapping.header.as_ref().filter(|name| !is_hop_by_hop(name.as_str()) && *name != header::CONTENT_LENGTH)
        {
            exchange.scope().map_header(mapping, name, response.headers_mut());
        }
    }
    response
}

/// A client's text must not break out of the document that quotes it.
fn escape(media_type: &str, term: &Term, value: &str, text: &mut String) {
    if media_type.contains("html") || media_type.contains("xml") {
        text.push_str(
            &value
                .replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;")
                .replace('"', "&quot;")
                .replace('\'', "&#39;"),
        );
    } else if media_type.contains("json") && &*term.text != "error.messageString" {
        push_json_escaped(text, value);
    } else {
        text.push_str(value);
    }
}
