//! Finding a request's route, so that the gateway and the backend cannot disagree about which it is.

use std::sync::Arc;

use http::{Method, StatusCode, header};

use crate::config::Route;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::headers::{METHOD_OVERRIDE, remove_rare, value_of};
use crate::paths::{climbs, has_dot_segment, normalized};
use crate::text::percent_decoded;

const MOST_URI_BYTES: usize = 10_240;
static METHODS: [Method; 7] =
    [Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::OPTIONS];

/// Sets the exchange's method, route and path variables.
pub(crate) fn find<'a>(exchange: &mut Exchange<'a>) -> Outcome<&'a Route> {
    let bad_request = |reason| ResponseType::Default4xx.because(reason);
    if exchange.uri.path_and_query().is_some_and(|target| target.as_str().len() > MOST_URI_BYTES) {
        return Err(bad_request("the URI is too long")
            .with_status(StatusCode::URI_TOO_LONG)
            .with_message("Request-URI Too Long"));
    }
    // No backend sees the header, so none can apply it after the gateway has chosen by the other method.
    if let Some(named) = remove_rare(&mut exchange.headers, METHOD_OVERRIDE).filter(|_| !exchange.is_http_api()) {
        let method = METHODS.iter().find(|method| named.as_bytes().eq_ignore_ascii_case(method.as_str().as_bytes()));
        let method = method.cloned().ok_or_else(|| bad_request("X-HTTP-Method-Override names no method"))?;
        exchange.overridden = Some(Box::new((std::mem::replace(&mut exchange.method, method), named)));
    }
    let (path, deployment) = (exchange.path, exchange.deployment());
    check_path(exchange).map_err(bad_request)?;
    // ANY stands for the seven methods, and not for `get`, which some backends would read as GET.
    let is_known =
        METHODS.contains(&exchange.method) || (exchange.test_invocation.is_some() && exchange.method == "ANY");
    let found = is_known.then(|| deployment.find(&exchange.method, path)).flatten();
    let (route, captures) = found.ok_or_else(|| no_route(exchange))?;
    let is_stricter = |(other, _): (&Arc<Route>, _)| !Arc::ptr_eq(route, other) && !other.is_guarded_by(route);
    let readings = exchange.loose_paths(Some(route));
    if readings.iter().filter_map(|loose| deployment.find(&exchange.method, loose)).any(is_stricter) {
        return Err(bad_request("a backend could read the path as that of a protected route"));
    }
    // The function would resolve it to a path of another stage or base path.
    if exchange.prefix_bytes > 0
        && exchange.path_that_function_gets(Some(route)).is_some()
        && readings.iter().any(|it| climbs(it))
    {
        return Err(bad_request("a .. segment leaves the stage, and the function gets the path as it was sent"));
    }
    (exchange.route, exchange.captures) = (Some(route), captures);
    Ok(route)
}

fn check_path(exchange: &Exchange) -> Result<(), &'static str> {
    /// For a path with both `;` and `\`, which has dozens of readings.
    const MOST_AMBIGUOUS_BYTES: usize = 1024;
    const DOTTED: &str = "the path has a . or .. segment";
    let (path, sent) = (exchange.path, exchange.sent_path());
    if exchange.is_http_api() && (path.contains('%') || sent != path) {
        normalized(sent).ok_or("the path has a broken escape, as it is or once decoded")?;
        let decoded = percent_decoded(path);
        let plainest = [sent, &decoded].map(percent_decoded);
        if sent.len() > MOST_AMBIGUOUS_BYTES
            && [';', '\\'].iter().all(|sign| plainest.iter().any(|it| it.contains(*sign)))
        {
            return Err("the path is long, and has too many readings");
        }
        if has_dot_segment(&decoded) {
            return Err(DOTTED);
        }
    }
    if has_dot_segment(path) { Err(DOTTED) } else { Ok(()) }
}

fn no_route(exchange: &Exchange) -> GatewayError {
    const REASON: &str = "no route matches";
    let deployment = exchange.deployment();
    if !deployment.settings.not_found_for_unknown_routes {
        let kind = if exchange.is_http_api() {
            ResponseType::ResourceNotFound
        } else {
            ResponseType::MissingAuthenticationToken
        };
        return kind.because(REASON);
    }
    let allowed: Vec<_> =
        METHODS.iter().filter(|method| deployment.find(method, exchange.path).is_some()).map(Method::as_str).collect();
    if allowed.is_empty() {
        return ResponseType::ResourceNotFound.because(REASON);
    }
    let error = ResponseType::Default4xx.because(REASON).with_status(StatusCode::METHOD_NOT_ALLOWED);
    error.with_message("Method Not Allowed").with_header(header::ALLOW, value_of(&allowed.join(", ")))
}
