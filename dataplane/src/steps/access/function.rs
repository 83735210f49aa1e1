//! TOKEN and REQUEST authorizers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{Method, StatusCode};
use portico_config::target::Uri;
use portico_iam::{Policy, PolicyKind};
use serde_json::{Value, json};

use super::{Services, count_valid};
use crate::config::{Authorizer, FunctionAuthorizer};
use crate::error::{Outcome, ResponseType};
use crate::exchange::{Call, Exchange, Reply};
use crate::state::grant::{Cache, Cached, FunctionResult, Grant, Permission};
use crate::steps::integration::{self, Outbound, event};
use crate::upstream::Client;

pub(super) const TIMEOUT: Duration = Duration::from_secs(10);
pub(super) const MOST_RESULT_BYTES: u64 = 1 << 20;
const MOST_ARN_BYTES: usize = 1600;

pub(super) async fn authorize(
    exchange: &Exchange<'_>,
    services: Services<'_>,
    authorizer: &Authorizer,
    function: &FunctionAuthorizer,
    identity: &[String],
) -> Outcome<Arc<Grant>> {
    if let Some(pattern) = &authorizer.validation
        && count_valid(exchange, pattern, identity.to_vec()).await? < identity.len()
    {
        return Err(ResponseType::Unauthorized.because("the token does not match identityValidationExpression"));
    }
    if exchange.method_arn().len() > MOST_ARN_BYTES {
        let error = ResponseType::Default4xx.because("the method's ARN is too long for an authorizer");
        return Err(error.with_status(StatusCode::URI_TOO_LONG).with_message("Request-URI Too Long"));
    }
    let load = ask(exchange, services.client, function, identity);
    let answer = async {
        // AWS asks about every handshake.
        if function.ttl.is_zero() || (function.ttl_is_default && exchange.event.is_some()) {
            return Ok(load.await?.grant);
        }
        let key = result_key(exchange, authorizer, identity.iter().map(String::as_bytes));
        services.state.grants.get_or_load(&key, exchange.started, load).await
    };
    tokio::time::timeout(TIMEOUT, answer)
        .await
        .map_err(|_| ResponseType::AuthorizerFailure.because("the authorizer timed out"))?
}

/// What a function's result for this caller is cached under.
pub(super) fn result_key<'a>(
    exchange: &'a Exchange,
    authorizer: &'a Authorizer,
    caller: impl IntoIterator<Item = &'a [u8]>,
) -> [u8; 32] {
    let stage = &exchange.stage.spec;
    let scope = [&authorizer.id, &stage.host, &stage.name, &stage.authorizer_flush_token].map(|text| text.as_bytes());
    Cache::key(scope.into_iter().chain([&exchange.variant.binding[..]]).chain(caller))
}

async fn ask(
    exchange: &Exchange<'_>,
    client: &Client,
    function: &FunctionAuthorizer,
    identity: &[String],
) -> Outcome<Cached> {
    let (started, unreachable) = (Instant::now(), |reason: &str| ResponseType::AuthorizerConfiguration.because(reason));
    let destination = function.target.destination(exchange.binding(client)).map_err(|reason| unreachable(&reason))?;
    let payload = authorizer_event(exchange, function, identity).to_string();
    let request = Outbound::json(Method::POST, &destination, payload).map_err(|error| unreachable(error.reason()))?;
    let reply = integration::fetch(exchange, client, &destination, request, MOST_RESULT_BYTES)
        .await
        .map_err(|error| unreachable(error.reason()))?;
    if exchange.test_invocation.is_some() {
        exchange.note_data("Authorizer response", || exchange.loggable(&reply.body));
    }
    let (simple, plain_http) = (function.simple_responses, matches!(destination.uri, Uri::Url(_)));
    let result =
        exchange.compute_with(&reply, move |exchange, reply| interpret(exchange, reply, simple, plain_http)).await;
    let request_id = reply.headers.get(crate::headers::REQUEST_ID).cloned();
    exchange.record_step(
        |steps| &mut steps.authorizer,
        Call { service_status: Some(reply.status), request_id, ..Call::ended(started, &result) },
    );
    Ok(Cached {
        grant: Arc::new(Grant::Function(result?)),
        expires: Instant::now() + function.ttl,
        bytes: reply.body.len(),
    })
}

fn authorizer_event(exchange: &Exchange, function: &FunctionAuthorizer, identity: &[String]) -> Value {
    let arn = exchange.method_arn();
    if function.token {
        return json!({"type": "TOKEN", "methodArn": arn, "authorizationToken": identity.concat()});
    }
    let mut event = event::for_authorizer(exchange, function.payload_v2);
    event["type"] = json!("REQUEST");
    if function.payload_v2 {
        (event["routeArn"], event["identitySource"]) = (json!(arn), json!(identity));
    } else {
        event["methodArn"] = json!(arn);
        if exchange.is_http_api() {
            (event["identitySource"], event["authorizationToken"]) =
                (json!(identity.join(",")), json!(identity.join(",")));
        }
    }
    event
}

fn interpret(exchange: &Exchange, reply: &Reply, simple_responses: bool, plain_http: bool) -> Outcome<FunctionResult> {
    let http_api = exchange.is_http_api();
    let invalid = |reason: &str| {
        ResponseType::AuthorizerConfiguration.because(format!("the authorizer's answer is not valid: {reason}"))
    };
    let answer = reply.json(exchange)?.unwrap_or(&Value::Null);
    match reply.status {
        _ if answer["errorMessage"] == "Unauthorized" => {
            return Err(ResponseType::Unauthorized.because("the authorizer said Unauthorized"));
        }
        StatusCode::UNAUTHORIZED if plain_http => {
            return Err(ResponseType::Unauthorized.because("the authorizer answered 401"));
        }
        StatusCode::FORBIDDEN if plain_http => {
            return Err(ResponseType::AccessDenied.because("the authorizer answered 403"));
        }
        StatusCode::OK if !integration::is_function_error(reply) => {}
        StatusCode::OK => return Err(ResponseType::AuthorizerFailure.because("the authorizer function failed")),
        status => {
            return Err(ResponseType::AuthorizerConfiguration.because(format!("the authorizer answered {status}")));
        }
    }
    let permission = if simple_responses {
        Permission::Simple(
            answer["isAuthorized"].as_bool().ok_or_else(|| invalid("isAuthorized must be true or false"))?,
        )
    } else {
        let policy = Policy::parse(&answer["policyDocument"], PolicyKind::Identity);
        Permission::Policy(policy.map_err(|error| invalid(&format!("policyDocument: {error}")))?)
    };
    let mut context = match &answer["context"] {
        Value::Object(context) => context.clone(),
        Value::Null => serde_json::Map::new(),
        _ => return Err(invalid("context must be an object")),
    };
    for value in context.values_mut().filter(|_| !http_api) {
        match value {
            Value::Object(_) | Value::Array(_) => {
                return Err(invalid("a context value must be text, a number or a boolean"));
            }
            Value::Number(_) | Value::Bool(_) => *value = Value::String(value.to_string()),
            Value::String(_) | Value::Null => {}
        }
    }
    let principal_id = answer["principalId"]
        .as_str()
        .map(str::to_owned)
        .or_else(|| answer["principalId"].as_number().map(ToString::to_string));
    Ok(FunctionResult {
        principal_id,
        context,
        permission,
        usage_key: answer["usageIdentifierKey"].as_str().map(str::to_owned),
        bytes: reply.body.len(),
    })
}
