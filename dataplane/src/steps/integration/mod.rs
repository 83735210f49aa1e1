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

use http::{HeaderMap, Response, StatusCode};
use portico_config::integration::Kind;
use portico_config::mapping::Place;
use portico_config::term::Source;

pub(crate) use self::outbound::Outbound;
pub(crate) use self::send::fetch;
use crate::body::Body;
use crate::config::Route;
use crate::error::{Outcome, ResponseType};
use crate::exchange::{Exchange, Reply, Scope};
use crate::upstream::Client;

pub(crate) async fn call(exchange: &mut Exchange<'_>, client: &Client, route: &Route) -> Outcome<Response<Body>> {
    let started = std::time::Instant::now();
    let outcome = {
        let called = std::pin::pin!(async {
            // All but the plain proxy are boxed, which keeps its future small.
            match route.integration.kind {
                Kind::HttpProxy => http_proxy::call(exchange, client, route, started).await,
                Kind::LambdaProxy => Box::pin(lambda_proxy::call(exchange, client, route)).await,
                Kind::Subtype => Box::pin(subtype::call(exchange, client, route)).await,
                Kind::Http | Kind::Aws | Kind::Mock => Box::pin(custom::call(exchange, client, route)).await,
            }
        });
        client.timers.until(started + route.integration.timeout, called).await
    };
    let outcome = outcome.unwrap_or_else(|| {
        Err(ResponseType::IntegrationTimeout
            .because(format!("the backend took more than {:?}", route.integration.timeout)))
    });
    send::record_end(exchange, started, &outcome);
    let mut response = outcome?;
    if !route.integration.status_mappings.is_empty() {
        Box::pin(map_by_status(exchange, route, &mut response)).await?;
    }
    exchange.check_expansion()?;
    Ok(response)
}

pub(crate) fn is_function_error(reply: &Reply) -> bool {
    reply.headers.contains_key("x-amz-function-error")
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
