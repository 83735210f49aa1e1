//! Responses that the gateway makes itself.

use bytes::Bytes;
use http::{Response, StatusCode, header};
use serde_json::json;

use crate::body::Body;
use crate::headers::JSON;

pub(crate) fn json_response(status: StatusCode, body: impl Into<Bytes>) -> Response<Bytes> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, JSON);
    response
}

/// For a request that reached no API.
pub(crate) fn plain_error(status: StatusCode, message: &str) -> Response<Body> {
    json_response(status, json!({"message": message}).to_string()).map(Body::Whole)
}

/// How a WebSocket API words an error. The spaces are AWS's.
pub(crate) fn socket_error(message: &str, connection_id: &str, request_id: &str) -> String {
    format!(r#"{{"message": {}, "connectionId":"{connection_id}", "requestId":"{request_id}"}}"#, json!(message))
}
