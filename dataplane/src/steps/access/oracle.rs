//! Authorizer functions with the contract of Oracle's API Gateway.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use http::{Method, StatusCode, header};
use portico_config::term::Source;
use serde_json::{Map, Value, json};

use super::Services;
use super::function::{MOST_RESULT_BYTES, TIMEOUT, result_key};
use crate::config::{Authorizer, AuthorizerKind, OracleAuthorizer, Route};
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Call, Exchange, Reply};
use crate::headers::value_of;
use crate::state::grant::{Cache, Cached, FunctionResult, Grant, Permission};
use crate::steps::compression;
use crate::steps::integration::{self, Outbound};
use crate::upstream::Client;

/// For a result that does not say when it expires.
const DEFAULT_TTL: Duration = Duration::from_secs(60);

/// What a function is sent.
struct Input {
    payload: Bytes,
    /// None if the request has nothing that tells its caller from others.
    cache_key: Option<[u8; 32]>,
}

/// `token` is empty for a function that takes arguments.
pub(super) async fn authorize(
    exchange: &mut Exchange<'_>,
    services: Services<'_>,
    route: &Route,
    authorizer: &Authorizer,
    oracle: &OracleAuthorizer,
    token: String,
) -> Outcome<Arc<Grant>> {
    if oracle.arguments.iter().any(|argument| argument.value.reads(Source::Body)) {
        exchange.read_body(route).await?;
        // The function must judge the body that the backend will read.
        compression::decompress(exchange, route).await?;
        if exchange.headers.contains_key(header::CONTENT_ENCODING) {
            return Err(ResponseType::UnsupportedMediaType.because("the authorizer cannot read a body in that coding"));
        }
    }
    let exchange = &*exchange;
    let Input { payload, cache_key } = exchange.compute(move |exchange| input(exchange, &token)).await?;
    let load = ask(exchange, services.client, oracle, payload);
    let answer = async {
        let Some(caller) = cache_key.filter(|_| !oracle.longest_ttl.is_zero()) else { return Ok(load.await?.grant) };
        let key = result_key(exchange, authorizer, [&caller[..]]);
        services.state.grants.get_or_load(&key, exchange.started, load).await
    };
    let grant = tokio::time::timeout(TIMEOUT, answer).await.map_err(|_| failed("the authorizer timed out"))??;
    if !route.scopes.is_empty() {
        exchange.compute_with(&grant, check_scopes).await?;
    }
    Ok(grant)
}

fn failed(reason: impl std::fmt::Display) -> GatewayError {
    ResponseType::AuthorizerFailure.because(reason).with_status(StatusCode::BAD_GATEWAY).with_message("Bad Gateway")
}

fn input(exchange: &Exchange, token: &str) -> Outcome<Input> {
    let Some(AuthorizerKind::Oracle(oracle)) = exchange.routed()?.authorizer.as_ref().map(|it| &it.kind) else {
        return Err(GatewayError::configuration("the route has no Oracle authorizer"));
    };
    if oracle.arguments.is_empty() {
        let payload = json!({"type": "TOKEN", "token": token}).to_string().into();
        return Ok(Input { payload, cache_key: Some(Cache::key([token.as_bytes()])) });
    }
    let (mut data, mut key) = (Map::new(), Vec::new());
    for argument in &oracle.arguments {
        cost::parsing(32 + argument.name.len())?;
        let value = match &exchange.scope().values(&argument.value)[..] {
            [] => continue,
            [only] => json!(only),
            several => json!(several),
        };
        if argument.in_cache_key && value != "" {
            key.extend([argument.name.clone(), value.to_string()]);
        }
        data.insert(argument.name.clone(), value);
    }
    exchange.check_expansion()?;
    Ok(Input {
        payload: json!({"type": "USER_DEFINED", "data": data}).to_string().into(),
        cache_key: (!key.is_empty()).then(|| Cache::key(key.iter().map(String::as_bytes))),
    })
}

async fn ask(exchange: &Exchange<'_>, client: &Client, oracle: &OracleAuthorizer, payload: Bytes) -> Outcome<Cached> {
    let started = Instant::now();
    let destination = oracle.target.destination(exchange.binding(client));
    let destination = destination.map_err(|reason| ResponseType::AuthorizerConfiguration.because(reason))?;
    let request = Outbound::json(Method::POST, &destination, payload)?;
    let reply = integration::fetch(exchange, client, &destination, request, MOST_RESULT_BYTES).await;
    let reply = reply.map_err(|error| failed(error.reason()))?;
    let result = exchange.compute_with(&reply, interpret).await;
    let call = Call { service_status: Some(reply.status), ..Call::ended(started, &result) };
    exchange.record_step(|steps| &mut steps.authorizer, call);
    let (result, ttl) = result?;
    let expires = Instant::now() + ttl.min(oracle.longest_ttl);
    Ok(Cached { grant: Arc::new(Grant::Function(result)), expires, bytes: reply.body.len() })
}

/// The result, and for how long it holds.
fn interpret(exchange: &Exchange, reply: &Reply) -> Outcome<(FunctionResult, Duration)> {
    let answer = reply.json(exchange)?.unwrap_or(&Value::Null);
    // Oracle asks for 200 either way, but functions often refuse with 401.
    let is_refused = reply.status == StatusCode::UNAUTHORIZED;
    if !is_refused && (reply.status != StatusCode::OK || integration::is_function_error(reply) || !answer.is_object()) {
        return Err(failed(format!("the authorizer gave no result, and answered {}", reply.status)));
    }
    if is_refused || answer["active"] != true {
        let error = ResponseType::Unauthorized.because("the authorizer did not say that the token is active");
        return Err(match answer["wwwAuthenticate"].as_str() {
            Some(challenge) => error.with_header(header::WWW_AUTHENTICATE, value_of(challenge)),
            None => error,
        });
    }
    let scopes = match &answer["scope"] {
        Value::String(text) => text.split_ascii_whitespace().map(str::to_owned).collect(),
        list => list.as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect(),
    };
    let result = FunctionResult {
        principal_id: answer["principal"].as_str().map(str::to_owned),
        context: answer["context"].as_object().cloned().unwrap_or_default(),
        permission: Permission::Scopes(scopes),
        usage_key: None,
        bytes: reply.body.len(),
    };
    if answer["expiresAt"].is_null() {
        return Ok((result, DEFAULT_TTL));
    }
    // A time that cannot be read may have passed.
    let expires = answer["expiresAt"].as_str().and_then(|text| text.parse::<jiff::Timestamp>().ok());
    let left = expires.and_then(|expires| SystemTime::from(expires).duration_since(SystemTime::now()).ok());
    Ok((result, left.unwrap_or_default()))
}

fn check_scopes(exchange: &Exchange, grant: &Arc<Grant>) -> Outcome<()> {
    let wanted = &exchange.routed()?.scopes;
    if let Grant::Function(FunctionResult { permission: Permission::Scopes(held), bytes, .. }) = &**grant {
        cost::copying(bytes.saturating_mul(wanted.len()))?;
        if held.iter().any(|scope| wanted.contains(scope)) {
            return Ok(());
        }
    }
    Err(ResponseType::AccessDenied.because("the authorizer gave none of the route's scopes"))
}
