//! CORS as one setting of an API.

use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, Response, StatusCode};
use portico_config as wire;

use crate::body::Body;
use crate::config::{Built, explain};
use crate::exchange::Exchange;
use crate::exchange::headers::remove_where;
use crate::text::header_text;

pub(crate) struct Cors {
    settings: wire::Cors,
    methods: Option<HeaderValue>,
    headers: Option<HeaderValue>,
    expose: Option<HeaderValue>,
}

impl Cors {
    pub(crate) fn build(settings: wire::Cors) -> Built<Self> {
        let list = |names: &[String]| {
            (!names.is_empty())
                .then(|| HeaderValue::try_from(names.join(",")).map_err(|error| explain("CORS", error)))
                .transpose()
        };
        Ok(Self {
            methods: list(&settings.methods)?,
            headers: list(&settings.headers)?,
            expose: list(&settings.expose)?,
            settings,
        })
    }

    /// The value of Access-Control-Allow-Origin, if the request's origin is allowed.
    fn allowed_origin(&self, request: &HeaderMap) -> Option<HeaderValue> {
        let sent = request.get(header::ORIGIN)?;
        let origin = header_text(sent).to_ascii_lowercase();
        let matches = |pattern: &&String| match pattern.split_once('*') {
            Some((start, end)) => {
                origin.strip_prefix(start).is_some_and(|rest| rest.len() > end.len() && rest.ends_with(end))
            }
            None => **pattern == origin,
        };
        let pattern = self.settings.origins.iter().find(matches)?;
        Some(if pattern == "*" { HeaderValue::from_static("*") } else { sent.clone() })
    }

    fn allows_preflight(&self, request: &HeaderMap) -> bool {
        let listed =
            |list: &[String], name: &str| list.iter().any(|item| item == "*" || item.eq_ignore_ascii_case(name.trim()));
        let method = request.get(header::ACCESS_CONTROL_REQUEST_METHOD).map(header_text).unwrap_or_default();
        let mut asked = request.get_all(header::ACCESS_CONTROL_REQUEST_HEADERS).iter().map(header_text);
        let simple_method = self.settings.methods.is_empty() && matches!(&*method, "GET" | "HEAD" | "POST");
        (simple_method || listed(&self.settings.methods, &method))
            && asked
                .all(|line| line.split(',').all(|name| name.trim().is_empty() || listed(&self.settings.headers, name)))
    }
}

fn is_preflight(exchange: &Exchange) -> bool {
    exchange.method == Method::OPTIONS
        && exchange.headers.contains_key(header::ORIGIN)
        && exchange.headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

/// On a REST API, a route written for OPTIONS keeps the job.
fn has_own_preflight(exchange: &Exchange) -> bool {
    !exchange.is_http_api() && exchange.route.is_some_and(|route| route.method == Some(Method::OPTIONS))
}

/// Answers a preflight, which carries no credentials and so comes before authorization.
pub(super) fn preflight(exchange: &Exchange) -> Option<Response<Body>> {
    exchange.deployment().cors.as_ref().filter(|_| is_preflight(exchange) && !has_own_preflight(exchange))?;
    let mut response = Response::new(Body::default());
    *response.status_mut() = StatusCode::NO_CONTENT;
    Some(response)
}

/// Replaces the response's CORS headers with the API's.
pub(super) fn decorate(exchange: &Exchange, response: &mut HeaderMap) {
    let Some(cors) = exchange.deployment().cors.as_ref().filter(|_| !has_own_preflight(exchange)) else { return };
    remove_where(response, |name| name.starts_with("access-control-"));
    response.append(header::VARY, HeaderValue::from_static("Origin"));
    let (request, preflight) = (&exchange.headers, is_preflight(exchange));
    let Some(origin) = cors.allowed_origin(request).filter(|_| !preflight || cors.allows_preflight(request)) else {
        return;
    };
    // With credentials, browsers read `*` as a name, so what was asked for is named.
    let granted = |list: &Option<HeaderValue>, asked| match list {
        Some(list) if list == "*" && cors.settings.credentials => request.get(asked).cloned(),
        _ => list.clone(),
    };
    let only_preflight = |value: Option<HeaderValue>| value.filter(|_| preflight);
    let all = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, Some(origin)),
        (header::ACCESS_CONTROL_ALLOW_CREDENTIALS, cors.settings.credentials.then(|| HeaderValue::from_static("true"))),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, cors.expose.clone()),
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
