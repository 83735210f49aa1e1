//! The answer to a request that reaches no stage.

use http::{HeaderValue, Response, StatusCode};
use portico_config::ApiKind;

use crate::body::Body;
use crate::exchange::{Ids, Step};
use crate::headers::{ERROR_TYPE, EXTENDED_REQUEST_ID, HTTP_API_REQUEST_ID, REQUEST_ID};
use crate::response::{json_response, plain_error, socket_error};
use crate::worker::Worker;

pub(super) struct Refusal {
    status: StatusCode,
    reason: &'static str,
    /// Whose wording it has.
    kind: ApiKind,
}

pub(super) fn forbidden(reason: &'static str) -> Refusal {
    Refusal::new(StatusCode::FORBIDDEN, reason)
}

/// For a place where an API of this kind does not answer.
pub(super) fn not_served(kind: ApiKind, reason: &'static str) -> Refusal {
    Refusal { status: if kind == ApiKind::Http { StatusCode::NOT_FOUND } else { StatusCode::FORBIDDEN }, reason, kind }
}

/// A client that shares one connection between hosts takes this status as a cue to open another.
pub(super) fn misdirected(reason: &'static str) -> Refusal {
    Refusal::new(StatusCode::MISDIRECTED_REQUEST, reason)
}

impl Refusal {
    pub(super) fn new(status: StatusCode, reason: &'static str) -> Self {
        Self { status, reason, kind: ApiKind::Rest }
    }

    pub(super) fn answer(self, worker: &Worker, host: &str) -> Response<Body> {
        let Self { status, reason, kind } = self;
        tracing::debug!(?host, reason, "a request reached no stage");
        worker.shared.telemetry.count_unmatched();
        if let Some(invocation) = &worker.test_invocation {
            let step = Step { name: "Refused", detail: reason.into(), elapsed: Default::default() };
            invocation.steps.borrow_mut().push(step);
        }
        let (message, ids) = (status.canonical_reason().unwrap_or_default(), Ids::new(&Default::default()));
        let mut response = match kind {
            ApiKind::WebSocket => json_response(status, socket_error(message, "", ids.extended())).map(Body::Whole),
            _ => plain_error(status, message),
        };
        let headers = response.headers_mut();
        if kind == ApiKind::Http {
            headers.insert(HTTP_API_REQUEST_ID, ids.extended_header());
        } else {
            headers.insert(REQUEST_ID, ids.request_header());
            headers.insert(EXTENDED_REQUEST_ID, ids.extended_header());
        }
        if status == StatusCode::FORBIDDEN {
            headers.insert(ERROR_TYPE, HeaderValue::from_static("ForbiddenException"));
        }
        response
    }
}
