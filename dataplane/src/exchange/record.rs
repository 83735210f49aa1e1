//! What happened to a request, for logs and `$context`.

use std::time::{Duration, Instant};

use http::{Method, StatusCode};

use crate::error::{GatewayError, Outcome};

#[derive(Clone, Default)]
pub(crate) struct Record {
    pub(crate) integration: Option<Call>,
    /// A function or an AWS service answered, and not the cache.
    pub(crate) called_aws: bool,
    /// From calling the backend to its head, where `integration` lasted longer than that.
    pub(crate) time_to_head: Option<Duration>,
    /// To the first bytes of a response that streams.
    pub(crate) time_to_content: Option<Duration>,
    /// Only for a trace that is sampled.
    pub(crate) sent: Option<Box<Sent>>,
    /// Boxed, as most requests take none of these steps.
    pub(crate) access: Option<Box<AccessCalls>>,
    pub(crate) status: Option<StatusCode>,
    pub(crate) response_length: Option<u64>,
    pub(crate) error: Option<GatewayError>,
}

#[derive(Clone, Default)]
pub(crate) struct AccessCalls {
    pub(crate) waf: Option<Call>,
    pub(crate) authenticate: Option<Call>,
    pub(crate) authorize: Option<Call>,
    pub(crate) authorizer: Option<Call>,
}

/// What was asked of the backend.
#[derive(Clone)]
pub(crate) struct Sent {
    pub(crate) method: Method,
    pub(crate) is_tls: bool,
    pub(crate) authority: String,
    pub(crate) path: String,
}

/// A step that can fail.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) started: Instant,
    pub(crate) latency: Duration,
    pub(crate) status: Option<StatusCode>,
    /// The status of the call to Lambda, where `status` is the function's.
    pub(crate) service_status: Option<StatusCode>,
    pub(crate) request_id: Option<http::HeaderValue>,
    pub(crate) error: Option<Box<str>>,
}

impl Call {
    pub(crate) fn ended<T>(started: Instant, outcome: &Outcome<T>) -> Self {
        let error = outcome.as_ref().err();
        let status = Some(error.map_or(StatusCode::OK, |error| error.status));
        Self {
            started,
            latency: started.elapsed(),
            status,
            service_status: None,
            request_id: None,
            error: error.map(|error| error.reason().into()),
        }
    }
}
