//! The opening handshake, and `$connect`.

use std::rc::Rc;
use std::sync::Arc;

use http::{Extensions, HeaderName, HeaderValue, Method, Response, StatusCode, Version, header};
use hyper::upgrade::OnUpgrade;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;

use super::seal::Seal;
use super::session::Session;
use crate::body::Body;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Event, EventKind, Exchange};
use crate::headers::{lists, replace, value_of};
use crate::pipeline;
use crate::state::sockets::Mailbox;
use crate::telemetry::Count;
use crate::text::header_text;
use crate::worker::Worker;

pub(super) async fn serve(
    exchange: &mut Exchange<'_>,
    worker: &Rc<Worker>,
    mut extensions: Extensions,
) -> Outcome<Response<Body>> {
    let route = exchange.deployment().by_key("$connect");
    exchange.route = route;
    pipeline::begin(exchange);
    if let Some(blocked) = pipeline::screen(exchange).await? {
        return Ok(blocked);
    }
    if exchange.path != "/" {
        return Err(ResponseType::MissingAuthenticationToken
            .because("a WebSocket API has no paths")
            .with_message("Forbidden"));
    }
    let (accept, upgrade) = accept_key(exchange).zip(extensions.remove::<OnUpgrade>()).ok_or_else(|| {
        let error = ResponseType::Default4xx.because("the request is not a WebSocket handshake");
        error
            .with_status(StatusCode::UPGRADE_REQUIRED)
            .with_message("Upgrade Required")
            .with_header(header::SEC_WEBSOCKET_VERSION, 13.into())
    })?;
    let id = Seal::new(exchange.snapshot)
        .and_then(|seal| seal.new_id(exchange.stage, exchange.resources.options.peer_address));
    let (serial, connection_id) = id.ok_or_else(|| GatewayError::unavailable("cannot make a connection id"))?;
    let event =
        Event { connection_id: connection_id.clone(), connected_at: exchange.received, kind: EventKind::Connect };
    exchange.event = Some(Box::new(event));
    // As on AWS, a handshake counts whether or not `$connect` accepts it, and as a message too.
    exchange.measure(|counts| {
        [Count::WebSocketConnects, Count::WebSocketMessages].into_iter().for_each(|it| counts.add(it))
    });

    let mut response = Response::new(Body::default());
    if let Some(route) = route {
        let answer = pipeline::run_route(exchange, worker, route).await?;
        if !answer.status().is_success() {
            return Ok(answer);
        }
        for name in [header::SEC_WEBSOCKET_PROTOCOL, header::SET_COOKIE] {
            replace(response.headers_mut(), &name, answer.headers().get_all(&name).iter().cloned());
        }
    }
    *response.status_mut() = StatusCode::SWITCHING_PROTOCOLS;
    response.headers_mut().extend([
        (header::CONNECTION, HeaderValue::from_static("upgrade")),
        (header::UPGRADE, HeaderValue::from_static("websocket")),
        (header::SEC_WEBSOCKET_ACCEPT, value_of(&accept)),
    ]);
    let user_agent = exchange.headers.get(header::USER_AGENT).map(|agent| header_text(agent).into_owned());
    let mailbox =
        Arc::new(Mailbox::new(exchange.received, exchange.source_ip, user_agent, exchange.resources.memory.clone()));
    worker.shared.web_sockets.add(serial, mailbox.clone());
    tokio::task::spawn_local(Session::new(exchange, worker.clone(), serial, connection_id, mailbox).run(upgrade));
    Ok(response)
}

/// None unless the request is a version 13 handshake.
fn accept_key(exchange: &Exchange) -> Option<String> {
    let lists = |name: HeaderName, word: &str| lists(&exchange.headers, &name, word);
    let asks = lists(header::CONNECTION, "upgrade")
        && lists(header::UPGRADE, "websocket")
        && lists(header::SEC_WEBSOCKET_VERSION, "13");
    let key = exchange.headers.get(header::SEC_WEBSOCKET_KEY).filter(|key| key.len() == 24)?;
    (asks && exchange.method == Method::GET && exchange.version == Version::HTTP_11)
        .then(|| derive_accept_key(key.as_bytes()))
}
