//! The gateway's own errors, as plain text or as a gRPC status.

use std::time::Instant;

use futures::StreamExt;
use http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode, header};
use http_body::Frame;
use http_body_util::{BodyStream, StreamBody};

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

/// In place of a firewall's own response, which a gRPC client cannot read.
pub(super) fn for_grpc(status: StatusCode) -> GatewayError {
    let status = if status == StatusCode::TOO_MANY_REQUESTS { status } else { StatusCode::FORBIDDEN };
    refuse(status, "the firewall blocked the request")
}

/// A gRPC stream that breaks at its deadline ends with the status for that.
pub(super) fn with_status_at(deadline: Instant, body: Body) -> Body {
    let late = || {
        HeaderMap::from_iter([(HeaderName::from_static("grpc-status"), grpc_code(StatusCode::GATEWAY_TIMEOUT).into())])
    };
    Body::stream(StreamBody::new(BodyStream::new(body).map(move |frame| match frame {
        Err(_) if Instant::now() >= deadline => Ok(Frame::trailers(late())),
        frame => frame,
    })))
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
