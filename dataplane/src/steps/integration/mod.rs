//! Calling a route's backend, and making a response of its answer.

mod content;
mod custom;
pub(crate) mod event;
mod http_proxy;
mod lambda_proxy;
mod outbound;
mod send;
mod stream;
mod subtype;

use std::time::Instant;

use http::{HeaderMap, Response, StatusCode};
use portico_config::integration::Kind;
use portico_config::mapping::Place;
use portico_config::term::Source;

pub(crate) use self::outbound::Outbound;
pub(crate) use self::send::{declare_empty_body, fetch};
use crate::body::Body;
use crate::config::Route;
use crate::error::{Outcome, ResponseType};
use crate::exchange::{Exchange, Reply, Scope};
use crate::headers::FUNCTION_ERROR;
use crate::upstream::Client;

/// What a request template made. Other integrations have nothing to prepare.
pub(crate) struct Prepared(Option<Box<custom::Rendered>>);

pub(crate) async fn call(exchange: &mut Exchange<'_>, client: &Client, route: &Route) -> Outcome<Response<Body>> {
    if !route.integration.maps_answer() {
        return ask(exchange, client, route, &Prepared(None)).await;
    }
    Box::pin(async {
        let prepared = prepare(exchange, client, route).await?;
        let answer = ask(exchange, client, route, &prepared).await?;
        map_answer(exchange, route, prepared, answer).await
    })
    .await
}

pub(crate) async fn prepare(exchange: &Exchange<'_>, client: &Client, route: &Route) -> Outcome<Prepared> {
    if !route.integration.has_templates() {
        return Ok(Prepared(None));
    }
    let (started, rendered) = (Instant::now(), custom::render(exchange, client, route).await);
    rendered.map(|it| Prepared(Some(it.into()))).inspect_err(|error| send::record_failure(exchange, started, error))
}

/// The backend's answer, with nothing in it that the gateway makes for one caller. This is what a cache keeps.
pub(crate) async fn ask(
    exchange: &mut Exchange<'_>,
    client: &Client,
    route: &Route,
    prepared: &Prepared,
) -> Outcome<Response<Body>> {
    let started = Instant::now();
    let outcome = {
        let called = std::pin::pin!(async {
            // All but the plain proxy are boxed, which keeps its future small.
            match (&prepared.0, route.integration.kind) {
                (Some(rendered), _) => Box::pin(custom::ask(exchange, client, route, rendered, started)).await,
                (None, Kind::LambdaProxy) => Box::pin(lambda_proxy::call(exchange, client, route)).await,
                (None, Kind::Subtype) => Box::pin(subtype::call(exchange, client, route)).await,
                (None, _) => http_proxy::call(exchange, client, route, started).await,
            }
        });
        client.timers.until(started + route.integration.timeout, called).await
    };
    let outcome = outcome.unwrap_or_else(|| {
        Err(ResponseType::IntegrationTimeout
            .because(format!("the backend took more than {:?}", route.integration.timeout)))
    });
    outcome.inspect_err(|error| send::record_failure(exchange, started, error))
}

/// Makes this caller's response of a backend's answer.
pub(crate) async fn map_answer(
    exchange: &Exchange<'_>,
    route: &Route,
    prepared: Prepared,
    mut answer: Response<Body>,
) -> Outcome<Response<Body>> {
    if let Some(rendered) = prepared.0 {
        let (started, response) = (Instant::now(), custom::map_answer(exchange, route, *rendered, answer).await);
        answer = response.inspect_err(|error| send::record_failure(exchange, started, error))?;
    }
    map_by_status(exchange, route, &mut answer).await?;
    exchange.check_expansion().map(|()| answer)
}

pub(crate) fn is_function_error(reply: &Reply) -> bool {
    reply.headers.contains_key(FUNCTION_ERROR)
}

/// An HTTP API's response parameters.
async fn map_by_status(exchange: &Exchange<'_>, route: &Route, response: &mut Response<Body>) -> Outcome<()> {
    let Some(mappings) = route.integration.status_mappings.get(&response.status().as_u16().into()) else {
        return Ok(());
    };
    let body = mappings.iter().any(|mapping| mapping.reads(Source::ResponseBody)).then(|| response.body_mut().bytes());
    let reply =
        Reply::new(response.status(), std::mem::take(response.headers_mut()), body.flatten().unwrap_or_default());
    (*response.status_mut(), *response.headers_mut()) = exchange.compute_with(&reply, mapped_head).await?;
    Ok(())
}

fn mapped_head(exchange: &Exchange, reply: &Reply) -> Outcome<(StatusCode, HeaderMap)> {
    let (scope, mut status, mut headers) =
        (Scope { exchange, reply: Some(reply) }, reply.status, reply.headers.clone());
    for mapping in exchange.routed()?.integration.status_mappings.get(&status.as_u16().into()).into_iter().flatten() {
        match &mapping.header {
            Some(name) => scope.map_header(mapping, name, &mut headers),
            None if mapping.place == Place::Status => {
                status =
                    mapping.values.first().and_then(|value| final_status(&scope.text(value)?)).unwrap_or(reply.status);
            }
            None => {}
        }
    }
    Ok((status, headers))
}

/// A status that can end an exchange.
fn final_status(text: &str) -> Option<StatusCode> {
    text.trim().parse().ok().filter(|status: &StatusCode| (200..600).contains(&status.as_u16()))
}
