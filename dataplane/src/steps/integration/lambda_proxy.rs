//! AWS_PROXY to Lambda: the request becomes an event, and the function's result the response.

use std::time::Instant;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, Method, Response, StatusCode, header};
use http_body_util::BodyExt;
use portico_config::ApiKind;
use portico_config::target::Uri;
use portico_lambda::stream::Prelude;
use serde_json::{Map, Value};

use super::send::{Answer, call_backend, into_reply};
use super::stream::{FunctionOutput, timed};
use super::{Outbound, content, event, final_status, is_function_error};
use crate::body::Body;
use crate::config::Route;
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::EventKind;
use crate::exchange::{Exchange, Reply};
use crate::headers::{proxied_response, value_of};
use crate::response::json_response;
use crate::upstream::Client;

const MOST_HEADERS: usize = 1024;

pub(super) async fn call(exchange: &Exchange<'_>, client: &Client, route: &Route) -> Outcome<Response<Body>> {
    let integration = &route.integration;
    require_post(integration.method.as_ref().unwrap_or(&Method::POST))?;
    let destination = integration.target.destination(exchange.binding(client)).map_err(GatewayError::configuration)?;
    let Uri::Function(function) = &destination.uri else {
        return Err(GatewayError::configuration("the uri is not a function's"));
    };
    let mut request = Outbound::json(Method::POST, &destination, exchange.compute(payload).await?)?.map(Body::Whole);
    exchange.add_trace_headers(request.headers_mut());
    let response = match call_backend(exchange, client, route, &destination, &mut request, Instant::now()).await? {
        Answer::Streaming(response) if function.streaming && response.status() == StatusCode::OK => {
            streamed(exchange, route, FunctionOutput::new(response.into_body())).await?
        }
        answer => {
            let reply = into_reply(answer.whole(exchange, route).await?);
            exchange.compute_with(&reply, buffered).await?.map(Body::Whole)
        }
    };
    if let Some(call) = &mut exchange.record.borrow_mut().integration {
        call.status = Some(response.status());
    }
    Ok(response)
}

fn payload(exchange: &Exchange) -> Outcome<Vec<u8>> {
    cost::parsing(exchange.body.len() / 2 + 8 * exchange.query.0.len())?;
    let event = event::for_integration(exchange, &exchange.routed()?.integration)?;
    serde_json::to_vec(&event).map_err(GatewayError::configuration)
}

/// As on AWS, another method deploys, and then fails.
pub(super) fn require_post(method: &Method) -> Outcome<()> {
    if method == Method::POST { Ok(()) } else { Err(GatewayError::configuration("a function is invoked with POST")) }
}

pub(super) fn not_invoked(exchange: &Exchange, reply: &Reply) -> GatewayError {
    let kind = reply.headers.get(crate::headers::ERROR_TYPE).map(crate::text::header_text).unwrap_or_default();
    let reason = format!("Lambda refused the invocation with {} {kind}", reply.status);
    match reply.status {
        StatusCode::PAYLOAD_TOO_LARGE => ResponseType::RequestTooLarge.because(reason),
        StatusCode::TOO_MANY_REQUESTS if exchange.is_http_api() => GatewayError::unavailable(reason),
        _ => GatewayError::configuration(reason),
    }
}

fn malformed(reason: impl std::fmt::Display) -> GatewayError {
    GatewayError::bad_gateway(format!("the function's result is malformed: {reason}"))
}

fn buffered(exchange: &Exchange, reply: &Reply) -> Outcome<Response<Bytes>> {
    let payload_v2 = exchange.routed()?.integration.payload_v2;
    if !reply.status.is_success() {
        return Err(not_invoked(exchange, reply));
    }
    if is_function_error(reply) {
        let kind = reply.json(exchange)?.and_then(|error| error["errorType"].as_str()).unwrap_or("an error");
        return Err(GatewayError::bad_gateway(format!("the function failed with {kind}")));
    }
    // Only `$connect` answers an HTTP request. For a WebSocket's other events any result will do.
    let answers_frame = exchange.event.as_ref().is_some_and(|event| event.kind != EventKind::Connect);
    let parsed = reply.parsed(exchange)?;
    // As on AWS, a function that streams gives a buffered route its status and headers, and no body.
    if parsed.is_err()
        && let Ok(Some((Value::Object(metadata), _))) = Prelude::default().push(reply.body.clone())
    {
        return Ok(
            head_of(exchange, &metadata, headers_of(exchange, &metadata, Format::Stream)?)?.map(|()| Bytes::new())
        );
    }
    let result = match parsed.map_err(malformed)? {
        Value::Null if answers_frame => return Ok(Response::default()),
        Value::Object(result)
            if answers_frame && (result.contains_key("statusCode") || result.contains_key("body")) =>
        {
            result
        }
        _ if answers_frame => return Ok(json_response(StatusCode::OK, reply.body.clone())),
        Value::Object(result) if !exchange.is_http_api() || result.contains_key("statusCode") => result,
        Value::String(text) if payload_v2 => return Ok(json_response(StatusCode::OK, text.clone())),
        _ if payload_v2 => return Ok(json_response(StatusCode::OK, reply.body.clone())),
        _ => return Err(malformed("it is not an object with a statusCode")),
    };
    let known = |key: &&String| {
        matches!(key.as_str(), "statusCode" | "headers" | "multiValueHeaders" | "body" | "isBase64Encoded")
    };
    if let Some(key) = result.keys().find(|key| !known(key)).filter(|_| exchange.deployment().kind == ApiKind::Rest) {
        return Err(malformed(format!("it has the unknown key {key:?}")));
    }
    let encoded = result.get("isBase64Encoded").is_some_and(|flag| flag == true || flag == "true");
    let body = match result.get("body").filter(|body| !body.is_null()).map(scalar).transpose()? {
        Some(text) if encoded && (exchange.deployment().kind != ApiKind::Rest || content::accepts_binary(exchange)) => {
            content::decode(text.as_bytes())?
        }
        text => Bytes::from(text.unwrap_or_default()),
    };
    let headers = headers_of(exchange, result, if payload_v2 { Format::Two } else { Format::One })?;
    let mut response = head_of(exchange, result, headers)?.map(|()| body);
    if exchange.is_http_api() && !response.body().is_empty() {
        response.headers_mut().entry(header::CONTENT_TYPE).or_insert(value_of("text/plain; charset=utf-8"));
    }
    Ok(response)
}

async fn streamed(exchange: &Exchange<'_>, route: &Route, mut output: FunctionOutput) -> Outcome<Response<Body>> {
    let invalid = |reason: &dyn std::fmt::Display| {
        GatewayError::bad_gateway(format!("the function's stream has no valid prelude: {reason}"))
    };
    let mut prelude = Prelude::default();
    let metadata = loop {
        let frame =
            output.frame().await.ok_or_else(|| invalid(&"it ended first"))?.map_err(GatewayError::bad_gateway)?;
        if let Some((metadata, rest)) =
            prelude.push(frame.into_data().unwrap_or_default()).map_err(|error| invalid(&error))?
        {
            output.first = rest;
            break metadata;
        }
    };
    let metadata = metadata.as_object().ok_or_else(|| invalid(&"it is not an object"))?;
    let mut listed = headers_of(exchange, metadata, Format::Stream)?;
    output.owed = declared_length(&listed)?;
    listed.remove(header::CONTENT_LENGTH);
    // Such a response is whole once its head is sent.
    if output.owed == Some(0) {
        output.frame().await.transpose().map_err(GatewayError::bad_gateway)?;
    }
    let head = head_of(exchange, metadata, listed)?;
    if let Some(call) = &mut exchange.record.borrow_mut().integration {
        call.latency = call.started.elapsed();
    }
    Ok(head.map(|()| timed(output, exchange, route)))
}

fn scalar(value: &Value) -> Outcome<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(malformed("a header, status or body is not text")),
    }
}

/// Which members of a result hold headers.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    /// `headers` and `multiValueHeaders`.
    One,
    /// `headers` and `cookies`.
    Two,
    /// All three.
    Stream,
}

fn declared_length(headers: &HeaderMap) -> Outcome<Option<u64>> {
    let mut lengths = headers.get_all(header::CONTENT_LENGTH).iter().map(|value| value.to_str().ok()?.parse().ok());
    match (lengths.next(), lengths.next()) {
        (Some(None), _) | (_, Some(_)) => Err(malformed("its Content-Length is not one number")),
        (length, None) => Ok(length.flatten()),
    }
}

fn headers_of(exchange: &Exchange, result: &Map<String, Value>, format: Format) -> Outcome<HeaderMap> {
    let member = |name: &str| result.get(name).filter(|value| !value.is_null());
    let entries = |name: &str| {
        let object =
            member(name).map(|value| value.as_object().ok_or_else(|| malformed(format!("{name} is not an object"))));
        Ok::<_, GatewayError>(object.transpose()?.into_iter().flatten().filter(|(_, value)| !value.is_null()))
    };
    let mut headers = HeaderMap::new();
    let mut add = |name: &str, value: &Value, unless_listed: bool| {
        let (name, value) = (HeaderName::try_from(name).map_err(malformed)?, value_of(&scalar(value)?));
        if headers.len() >= MOST_HEADERS {
            return Err(malformed("it has too many headers"));
        }
        if !(unless_listed && headers.get_all(&name).iter().any(|listed| *listed == value)) {
            headers.append(name, value);
        }
        Ok(())
    };
    // A value that is in both members is sent once.
    let singles_first = exchange.is_http_api() && format == Format::One;
    if singles_first {
        entries("headers")?.try_for_each(|(name, value)| add(name, value, false))?;
    }
    let lists = (format != Format::Two).then(|| entries("multiValueHeaders")).transpose()?.into_iter().flatten();
    let cookies = member("cookies").filter(|_| format != Format::One).map(|cookies| ("set-cookie", cookies));
    for (name, values) in lists.map(|(name, values)| (name.as_str(), values)).chain(cookies) {
        let values = values.as_array().ok_or_else(|| malformed(format!("the values of {name} are not a list")))?;
        values.iter().filter(|value| !value.is_null()).try_for_each(|value| add(name, value, singles_first))?;
    }
    if !singles_first {
        entries("headers")?.try_for_each(|(name, value)| add(name, value, true))?;
    }
    Ok(headers)
}

fn head_of(exchange: &Exchange, result: &Map<String, Value>, headers: HeaderMap) -> Outcome<Response<()>> {
    let mut response = Response::new(());
    if let Some(status) = result.get("statusCode").filter(|status| !status.is_null()) {
        *response.status_mut() =
            final_status(&scalar(status)?).ok_or_else(|| malformed("statusCode is not a status"))?;
    }
    *response.headers_mut() = proxied_response(headers, exchange.is_http_api());
    Ok(response)
}
