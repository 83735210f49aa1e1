//! The CORS filter.

use http::header::{self, HeaderMap, HeaderValue};
use http::request::Parts;
use http::{Method, Response, StatusCode};

use crate::body::Body;
use crate::config::gateway_api::Cors;
use crate::headers::{lists, remove_where};

/// What a request asks of a policy.
pub(super) struct Asked<'a> {
    policy: &'a Cors,
    /// Set if it is allowed.
    origin: Option<HeaderValue>,
    /// For a preflight: the method, and the headers.
    preflight: Option<(HeaderValue, Option<HeaderValue>)>,
}

impl<'a> Asked<'a> {
    pub(super) fn new(policy: &'a Cors, head: &Parts) -> Self {
        let get = |name| head.headers.get(name).cloned();
        let origin = get(header::ORIGIN);
        let method =
            (head.method == Method::OPTIONS && origin.is_some()).then(|| get(header::ACCESS_CONTROL_REQUEST_METHOD));
        Self {
            policy,
            origin: origin.filter(|origin| origin.to_str().is_ok_and(|origin| policy.allows(origin))),
            preflight: method.flatten().map(|method| (method, get(header::ACCESS_CONTROL_REQUEST_HEADERS))),
        }
    }

    /// A preflight has no credentials, so it is answered before any protection, and reaches no backend.
    pub(super) fn preflight(&self) -> Option<Response<Body>> {
        let mut response = self.preflight.as_ref().map(|_| Response::default())?;
        *response.status_mut() = StatusCode::NO_CONTENT;
        Some(response)
    }

    /// The policy alone speaks for the route, whatever the backend says.
    pub(super) fn decorate(&self, headers: &mut HeaderMap) {
        remove_where(headers, |name| name.starts_with("access-control-"));
        if !lists(headers, &header::VARY, "origin") {
            headers.append(header::VARY, HeaderValue::from_static("Origin"));
        }
        let (Some(origin), policy) = (&self.origin, self.policy) else { return };
        let mut set = |name, value: Option<&HeaderValue>| headers.extend(value.map(|value| (name, value.clone())));
        set(header::ACCESS_CONTROL_ALLOW_ORIGIN, Some(origin));
        set(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, policy.credentials.then_some(&HeaderValue::from_static("true")));
        // With credentials, a browser takes `*` for a name.
        set(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            policy.expose.as_ref().filter(|it| *it != "*" || !policy.credentials),
        );
        if let Some((method, names)) = &self.preflight {
            set(header::ACCESS_CONTROL_ALLOW_METHODS, or_asked(policy.methods.as_ref(), Some(method)));
            set(header::ACCESS_CONTROL_ALLOW_HEADERS, or_asked(policy.headers.as_ref(), names.as_ref()));
            set(header::ACCESS_CONTROL_MAX_AGE, Some(&policy.max_age));
        }
    }
}

/// What was asked for stands in for `*`.
fn or_asked<'v>(allowed: Option<&'v HeaderValue>, asked: Option<&'v HeaderValue>) -> Option<&'v HeaderValue> {
    if allowed.is_some_and(|allowed| allowed == "*") { asked } else { allowed }
}
