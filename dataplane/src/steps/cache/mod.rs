//! The response cache. It stands in front of the integration, so every check on the caller has already been made.
//! It keeps the backend's answer, of which each caller's response is made afresh.

mod key;

use bytes::Bytes;
use http::{HeaderValue, Method, Response, header};
use portico_config::Cache;
use portico_config::route_settings::CacheControlStrategy;

use crate::body::Body;
use crate::config::Route;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::headers::FUNCTION_ERROR;
use crate::state::responses::{Location, ResponseCache, Role, entry};
use crate::steps::access::require_permission;
use crate::steps::integration::{self, Prepared};
use crate::telemetry::Count;
use crate::upstream::Client;

const DEFAULT_TTL_SECONDS: u32 = 300;
const IGNORED: HeaderValue =
    HeaderValue::from_static("199 Cache-control headers were ignored because the caller was unauthorized.");

/// Answers from the cache, or else from the route's integration.
pub(crate) async fn call(
    exchange: &mut Exchange<'_>,
    responses: &ResponseCache,
    client: &Client,
    route: &Route,
) -> Outcome<Response<Body>> {
    match applicable(exchange, route) {
        Some((cache, ttl)) => Box::pin(cached(exchange, responses, client, route, cache, ttl)).await,
        None => integration::call(exchange, client, route).await,
    }
}

/// The stage's cache and the TTL, if this request may use it.
fn applicable<'a>(exchange: &Exchange<'a>, route: &Route) -> Option<(&'a Cache, u32)> {
    let (stage, settings) = (exchange.stage, &exchange.settings);
    let cache = stage.spec.cache.as_ref()?;
    let ttl = settings.cache_ttl_seconds.unwrap_or(DEFAULT_TTL_SECONDS);
    let enabled = settings.caching != Some(false) && (exchange.method == Method::GET || settings.caching_names_method);
    let shut_out = exchange.variant.is_canary && stage.canary.as_ref().is_some_and(|(own, _)| !own.use_stage_cache);
    (enabled && ttl > 0 && !shut_out && route.integration.idle_timeout.is_none()).then_some((cache, ttl))
}

async fn cached(
    exchange: &mut Exchange<'_>,
    responses: &ResponseCache,
    client: &Client,
    route: &Route,
    cache: &Cache,
    ttl: u32,
) -> Outcome<Response<Body>> {
    let (mut refresh, mut warn) = (asks_for_fresh(exchange), false);
    if refresh
        && exchange.settings.authorize_cache_control != Some(false)
        && let Err(denial) = require_permission(exchange, "execute-api:InvalidateCache").await
    {
        (refresh, warn) = match exchange.settings.cache_control_strategy {
            _ if denial.status.is_server_error() => return Err(denial),
            CacheControlStrategy::Fail if exchange.caller.principal.is_none() && exchange.caller.grant.is_none() => {
                return Err(ResponseType::MissingAuthenticationToken.because("only a signed request may invalidate"));
            }
            CacheControlStrategy::Fail => return Err(denial),
            CacheControlStrategy::SucceedWithResponseHeader => (false, true),
            CacheControlStrategy::SucceedWithoutResponseHeader => (false, false),
        };
    }
    let seal = exchange.settings.cache_encrypted.then(|| responses.seal(cache, &exchange.snapshot.fleet)).flatten();
    let sealed_by = seal.as_ref().map(|seal| seal.id());
    let key = exchange.compute(move |exchange| key::of(exchange, ttl, sealed_by.as_ref())).await?;
    let location = responses.locate(exchange.stage, cache, key, ttl, seal);
    let prepared = integration::prepare(exchange, client, route).await?;
    let role =
        if refresh { Role::Fetch(responses.flights.solo(location.key)) } else { look_up(responses, &location).await };
    let mut response = match role {
        Role::Served(entry) => {
            integration::map_answer(exchange, route, prepared, hit(exchange, &location, entry)?).await?
        }
        Role::Fetch(flight) => {
            exchange.measure(|counts| counts.add(Count::CacheMisses));
            exchange.note("Cache", || if refresh { "invalidated" } else { "miss" }.into());
            let (outcome, entry) = fetch(exchange, client, route, prepared).await;
            if entry.is_some() || refresh {
                location.set(entry.clone()).await;
            }
            flight.complete(entry);
            outcome?
        }
    };
    if warn {
        response.headers_mut().append(header::WARNING, IGNORED);
    }
    Ok(response)
}

fn asks_for_fresh(exchange: &Exchange) -> bool {
    let lines = exchange.headers.get_all(header::CACHE_CONTROL).iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).any(|directive| directive.trim().eq_ignore_ascii_case("max-age=0"))
}

async fn look_up<'a>(responses: &'a ResponseCache, location: &Location<'_>) -> Role<'a> {
    if !location.is_shared()
        && let Some(entry) = location.get().await
    {
        return Role::Served(entry);
    }
    let flight = match responses.flights.join(location.key).await {
        Role::Fetch(flight) => flight,
        served => return served,
    };
    // Reads of Redis are merged too. In memory, another flight may have completed since the first look.
    match location.get().await {
        Some(entry) => {
            flight.complete(Some(entry.clone()));
            Role::Served(entry)
        }
        None => Role::Fetch(flight),
    }
}

fn hit(exchange: &Exchange, location: &Location, entry: Bytes) -> Outcome<Response<Body>> {
    if location.is_shared() {
        let held = exchange.reservation.grow(&exchange.resources.memory, entry.len() as u64);
        held.map_err(|unread| GatewayError::unread_response(unread, entry.len() as u64))?;
    }
    exchange.measure(|counts| counts.add(Count::CacheHits));
    exchange.note("Cache", || "hit".into());
    entry::decode(entry).ok_or_else(|| GatewayError::configuration("a cached response cannot be read"))
}

/// The response, and the backend's answer if that may be kept.
async fn fetch(
    exchange: &mut Exchange<'_>,
    client: &Client,
    route: &Route,
    prepared: Prepared,
) -> (Outcome<Response<Body>>, Option<Bytes>) {
    let mut answer = match integration::ask(exchange, client, route, &prepared).await {
        Ok(answer) => answer,
        failed => return (failed, None),
    };
    let has_failed = answer.headers().contains_key(FUNCTION_ERROR);
    let entry = entry::encode(&mut answer).filter(|_| !has_failed);
    let outcome = integration::map_answer(exchange, route, prepared, answer).await;
    let is_shareable =
        outcome.as_ref().is_ok_and(|it| it.status().is_success() && !it.headers().contains_key(header::SET_COOKIE));
    (outcome, entry.filter(|_| is_shareable))
}
