//! The `@connections` API.

use http::{Method, Response, StatusCode};

use super::peer;
use super::seal::{Seal, is_well_formed_id};
use crate::body::Body;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::pipeline;
use crate::response::json_response;
use crate::state::sockets::Operation;
use crate::steps::{access, limits};
use crate::worker::Worker;

pub(super) async fn serve(exchange: &mut Exchange<'_>, worker: &Worker, id: &str) -> Outcome<Response<Body>> {
    pipeline::begin(exchange);
    limits::admit(exchange, &worker.shared.counters, "@connections").await?;
    let limit = exchange.deployment().settings.web_socket.as_ref().map_or(0, |limits| limits.max_message_bytes);
    let read = exchange.read_body_within(limit.into(), std::time::Duration::ZERO).await;
    read.map_err(|error| match error.kind {
        ResponseType::RequestTooLarge => error.with_bare_body(String::new()),
        _ => error,
    })?;
    if !is_well_formed_id(id) {
        let error = ResponseType::Default4xx.because("the connection id is malformed");
        return Err(error.with_message(format!("Invalid connectionId: {id}")));
    }
    access::authorize_signed(exchange, "execute-api:ManageConnections").await?;
    let operation = match exchange.method {
        Method::POST => Operation::Post(exchange.body.clone()),
        Method::GET => Operation::Get,
        Method::DELETE => Operation::Delete,
        _ => return Err(ResponseType::MissingAuthenticationToken.because("@connections takes POST, GET and DELETE")),
    };
    let seal =
        Seal::new(exchange.snapshot).ok_or_else(|| GatewayError::unavailable("there is no key for connection ids"))?;
    // As on AWS, any stage of the API reaches the connection.
    let stages = exchange.snapshot.hosts.get(&exchange.stage.spec.host).into_iter().flatten();
    let (status, body) = match [exchange.stage].into_iter().chain(stages).find_map(|stage| seal.read_id(stage, id)) {
        Some((serial, Some(pod))) if Some(pod) != exchange.resources.options.peer_address => {
            peer::call(exchange, &worker.client, &seal, pod, serial, operation).await?
        }
        Some((serial, _)) => worker.shared.web_sockets.perform(&serial, operation),
        None => (StatusCode::GONE, bytes::Bytes::new()),
    };
    match status {
        StatusCode::GONE => {
            let gone = ResponseType::Default4xx.because("the connection is not open").with_status(status);
            Err(gone.with_exception("GoneException").with_message("Gone").with_bare_body(String::new()))
        }
        StatusCode::TOO_MANY_REQUESTS => Err(ResponseType::Throttled
            .because("the client is not taking its messages")
            .with_exception("LimitExceededException")
            .with_message("Too Many Requests. WebSocket client buffer full")),
        _ => Ok(json_response(status, body).map(Body::Whole)),
    }
}
