//! The gateway's own errors, as plain text or as a gRPC status.

use http::{HeaderValue, Response, StatusCode, header};

use crate::body::Body;
use crate::error::{GatewayError, ResponseType};

/// `reason` is the true cause, which only logs show.
pub(super) fn refuse(status: StatusCode, reason: impl std::fmt::Display) -> GatewayError {
    let kind = if status.is_server_error() { ResponseType::Default5xx } else { ResponseType::Default4xx };
    kind.because(reason).with_status(status)
}

pub(super) fn answer(error: &GatewayError, is_grpc: bool) -> Response<Body> {
    let (mut response, phrase) = (Response::<Body>::default(), error.status.canonical_reason().unwrap_or_default());
    let headers = response.headers_mut();
    headers.extend(error.header.clone());
    if is_grpc {
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
        headers.insert("grpc-status", grpc_code(error.status).into());
        headers.insert("grpc-message", HeaderValue::from_static(phrase));
    } else {
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
        (*response.status_mut(), *response.body_mut()) = (error.status, Body::whole(format!("{phrase}\n")));
    }
    response
}

fn grpc_code(status: StatusCode) -> u16 {
    use tonic::Code;
    let code = match status.as_u16() {
        401 => Code::Unauthenticated,
        403 => Code::PermissionDenied,
        404 => Code::Unimplemented,
        413 | 429 => Code::ResourceExhausted,
        408 | 504 => Code::DeadlineExceeded,
        421 | 502 | 503 => Code::Unavailable,
        _ => Code::Internal,
    };
    code as u16
}
