//! Preflights and CORS headers, from the API's setting.

use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, Response, StatusCode};

use crate::body::Body;
use crate::config::Route;
use crate::exchange::Exchange;
use crate::headers::remove_where;

fn is_preflight(exchange: &Exchange) -> bool {
    exchange.method == Method::OPTIONS
        && exchange.headers.contains_key(header::ORIGIN)
        && exchange.headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

/// On a REST API, a route written for OPTIONS keeps the job.
fn has_own_preflight(exchange: &Exchange) -> bool {
    !exchange.is_http_api() && exchange.route.is_some_and(|route| route.method == Some(Method::OPTIONS))
}

/// On an HTTP API any route that matches gets it, unless that is a catch-all which would ask it for credentials.
fn is_routed(exchange: &Exchange) -> bool {
    let is_open = |route: &Route| !route.iam && route.authorizer.is_none() && !route.api_key_required;
    exchange.route.is_some_and(|route| route.method.is_some() || (exchange.is_http_api() && is_open(route)))
}

/// Answers a preflight, which carries no credentials and so comes before authorization.
pub(crate) fn preflight(exchange: &Exchange) -> Option<Response<Body>> {
    exchange.deployment().cors.as_ref().filter(|_| is_preflight(exchange) && !is_routed(exchange))?;
    let mut response = Response::new(Body::default());
    *response.status_mut() = StatusCode::NO_CONTENT;
    Some(response)
}

/// Replaces the response's CORS headers with the API's.
pub(crate) fn decorate(exchange: &Exchange, response: &mut HeaderMap) {
    let Some(cors) = exchange.deployment().cors.as_ref().filter(|_| !has_own_preflight(exchange)) else { return };
    remove_where(response, |name| name.starts_with("access-control-"));
    response.append(header::VARY, HeaderValue::from_static("Origin"));
    let (request, preflight) = (&exchange.headers, is_preflight(exchange));
    let is_granted = match preflight {
        true => cors.allows_preflight(request),
        false => exchange.method != Method::OPTIONS || !exchange.is_http_api(),
    };
    let Some(origin) = cors.allowed_origin(request).filter(|_| is_granted) else { return };
    // With credentials, browsers read `*` as a name, so what was asked for is named.
    let granted = |list: &Option<HeaderValue>, asked| match list {
        Some(list) if list == "*" && cors.settings.credentials => request.get(asked).cloned(),
        _ => list.clone(),
    };
    let is_routed_preflight = preflight && is_routed(exchange);
    let only_preflight = |value: Option<HeaderValue>| value.filter(|_| preflight);
    let all = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, Some(origin)),
        (header::ACCESS_CONTROL_ALLOW_CREDENTIALS, cors.settings.credentials.then(|| HeaderValue::from_static("true"))),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, cors.expose.clone().filter(|_| !is_routed_preflight)),
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            only_preflight(granted(&cors.methods, header::ACCESS_CONTROL_REQUEST_METHOD)),
        ),
        (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            only_preflight(granted(&cors.headers, header::ACCESS_CONTROL_REQUEST_HEADERS)),
        ),
        (header::ACCESS_CONTROL_MAX_AGE, only_preflight(cors.settings.max_age.map(HeaderValue::from))),
    ];
    response.extend(all.into_iter().filter_map(|(name, value)| Some((name, value?))));
}
