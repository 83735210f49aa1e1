//! A request's steps, in AWS's order. Each fails with a `GatewayError`, which one function turns into a response.

use http::{Response, StatusCode, header};

use crate::body::Body;
use crate::config::Route;
use crate::error::Outcome;
use crate::exchange::{Exchange, Payload};
use crate::headers::{self, value_of};
use crate::response::json_response;
use crate::steps::{
    access, cache, compression, cors, firewall, gateway_response, limits, logging, routing, transform, validate,
};
use crate::worker::Worker;

/// Serves a request to a REST or HTTP API.
pub(crate) async fn serve(exchange: &mut Exchange<'_>, worker: &Worker) -> Outcome<Response<Body>> {
    let routed = routing::find(exchange);
    begin(exchange);
    if let Some(blocked) = screen(exchange).await? {
        return Ok(blocked);
    }
    if let Some(answer) = cors::preflight(exchange) {
        return Ok(answer);
    }
    if let Some(description) = published_open_api(exchange) {
        return Box::pin(access::admit_anonymous(exchange)).await.map(|()| description);
    }
    run_route(exchange, worker, routed?).await
}

/// To be called once the exchange's route is known, or known not to exist.
pub(crate) fn begin(exchange: &mut Exchange) {
    exchange.settings = exchange.stage.settings_for(exchange.route.map(|route| &**route));
    logging::begin(exchange);
}

/// What stands in front of the API. Gives the firewall's own response, if it has one.
pub(crate) async fn screen(exchange: &mut Exchange<'_>) -> Outcome<Option<Response<Body>>> {
    if access::has_endpoint_policies(exchange) {
        Box::pin(access::admit_at_endpoint(exchange, access::INVOKE)).await?;
    }
    if exchange.stage.spec.web_acl.is_empty() { Ok(None) } else { Box::pin(firewall::screen(exchange)).await }
}

pub(crate) async fn run_route(exchange: &mut Exchange<'_>, worker: &Worker, route: &Route) -> Outcome<Response<Body>> {
    let Worker { shared, client, .. } = worker;
    exchange.note("Route", || route.key.to_string());
    limits::admit(exchange, &shared.counters, &route.key).await?;
    validate::declared_length(exchange, route)?;
    if route.iam || route.authorizer.is_some() || exchange.deployment().policy.is_some() {
        Box::pin(access::authorize(exchange, access::Services { state: &shared.authorizers, client }, route)).await?;
    }
    if route.api_key_required {
        access::check_api_key(exchange)?;
    }
    // A WebSocket's messages count against the key that opened it.
    if exchange.caller.key.is_some() {
        limits::admit_key(exchange, &shared.counters, route).await?;
    }
    if exchange.test_invocation.is_some_and(|invocation| invocation.options.authorize_only) {
        let established =
            serde_json::json!({"authorizer": exchange.context("authorizer"), "identity": exchange.context("identity")});
        return Ok(json_response(StatusCode::OK, established.to_string()).map(Body::Whole));
    }
    if !(route.required_headers.is_empty() && route.required_query.is_empty()) {
        Box::pin(exchange.compute(validate::parameters)).await?;
    }
    prepare_body(exchange, route).await?;
    validate::body(exchange, route).await?;
    transform::request(exchange, route).await?;
    let mut response = cache::call(exchange, &shared.cache, client, route).await?;
    transform::response(exchange, route, response.headers_mut()).await?;
    exchange.check_expansion()?;
    compression::compress(exchange, &mut response).await;
    Ok(response)
}

/// Reads the body, unless it can stream to the backend.
async fn prepare_body(exchange: &mut Exchange<'_>, route: &Route) -> Outcome<()> {
    /// A body up to this size is read first, so that it leaves in one write and can be sent again.
    const SMALL_BODY_BYTES: u64 = 64 * 1024;
    // As on AWS, a backend always gets a Content-Length, so a body of unknown length cannot stream.
    let large = matches!(&exchange.payload, Payload::Unread(body) if http_body::Body::size_hint(body).exact() > Some(SMALL_BODY_BYTES));
    if large && !route.needs_body && !exchange.headers.contains_key(header::CONTENT_ENCODING) {
        return Ok(());
    }
    exchange.read_body(route).await?;
    compression::decompress(exchange, route).await?;
    exchange.note_data("Method request body", || exchange.loggable(&exchange.body));
    Ok(())
}

fn published_open_api(exchange: &Exchange) -> Option<Response<Body>> {
    let spec = &exchange.stage.spec;
    let asked =
        !spec.open_api_path.is_empty() && exchange.method == http::Method::GET && exchange.path == spec.open_api_path;
    asked.then(|| json_response(StatusCode::OK, spec.open_api.clone()).map(Body::Whole))
}

/// What every response goes through, the gateway's own errors too.
pub(crate) async fn respond(
    exchange: &Exchange<'_>,
    worker: &Worker,
    outcome: Outcome<Response<Body>>,
) -> Response<Body> {
    let mut response = match outcome {
        Ok(response) => response,
        Err(error) => gateway_response::render(exchange, error).await,
    };
    let sent = response.headers_mut();
    cors::decorate(exchange, sent);
    if exchange.is_http_api() {
        sent.insert(headers::HTTP_API_REQUEST_ID, exchange.ids.extended_header());
    } else {
        if let Some(backends) = sent.insert(headers::REQUEST_ID, exchange.ids.request_header()) {
            sent.insert("x-amzn-remapped-x-amzn-requestid", backends);
        }
        sent.insert(headers::EXTENDED_REQUEST_ID, exchange.ids.extended_header());
    }
    if let Some(trace) = &exchange.trace {
        sent.insert(headers::TRACE_ID, value_of(&trace.xray_header()));
    } else if exchange.record.borrow().called_aws && !exchange.is_http_api() {
        sent.entry(headers::TRACE_ID).or_insert_with(|| exchange.untraced_id());
    }
    logging::finish(exchange, &worker.shared.telemetry, &mut response).await;
    response
}
