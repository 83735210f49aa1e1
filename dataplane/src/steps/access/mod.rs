//! Who a request is from, and whether they may make it.

mod api_key;
mod claims;
mod endpoint;
mod function;
mod issuers;
mod oracle;
mod policy;
mod signature;
mod token;

use std::sync::Arc;
use std::time::Instant;

use portico_config::ApiKind;
use portico_java_regex::JavaRegex;

pub(crate) use self::api_key::{check_api_key, check_key_of_plan};
pub(crate) use self::endpoint::{admit_at_endpoint, has_endpoint_policies};
pub(crate) use self::policy::require as require_permission;
use crate::config::{AuthorizerKind, Route};
use crate::error::{Outcome, ResponseType};
use crate::exchange::{Call, Exchange};
use crate::state::AuthorizerState;
use crate::upstream::Client;

pub(crate) const INVOKE: &str = "execute-api:Invoke";

/// What authorizers need.
#[derive(Clone, Copy)]
pub(crate) struct Services<'a> {
    pub(crate) state: &'a AuthorizerState,
    pub(crate) client: &'a Client,
}

pub(crate) async fn authorize(exchange: &mut Exchange<'_>, services: Services<'_>, route: &Route) -> Outcome<()> {
    let started = Instant::now();
    let outcome = async {
        if route.iam && exchange.test_invocation.is_some() && !signature::is_present(exchange) {
            exchange.note("Signature", || "skipped, as a test invocation needs none".into());
            return Ok(());
        }
        if route.iam {
            exchange.read_body(route).await?;
            let authenticated = exchange.compute(signature::authenticate).await;
            exchange.record_step(|steps| &mut steps.authenticate, Call::ended(started, &authenticated));
            exchange.caller.principal = Some(authenticated?);
        }
        if let Some(authorizer) = &route.authorizer {
            policy::before_authentication(exchange, INVOKE).await?;
            let identity = exchange.compute(identity).await?;
            let grant = match &authorizer.kind {
                AuthorizerKind::Function(function) => {
                    Box::pin(function::authorize(exchange, services, authorizer, function, &identity)).await
                }
                AuthorizerKind::Oracle(oracle) => {
                    Box::pin(oracle::authorize(exchange, services, route, authorizer, oracle, identity.concat())).await
                }
                AuthorizerKind::Jwt(jwt) => {
                    token::authorize(exchange, services, route, authorizer, jwt, &identity.concat()).await
                }
            };
            if exchange.record.borrow().access.as_ref().is_none_or(|steps| steps.authorizer.is_none()) {
                exchange.record_step(|steps| &mut steps.authorizer, Call::ended(started, &grant));
            }
            exchange.caller.grant = Some(grant?);
        }
        policy::decide(exchange, INVOKE).await
    }
    .await;
    exchange.record_step(|steps| &mut steps.authorize, Call::ended(started, &outcome));
    outcome.inspect(|()| exchange.note("Authorization", || "allowed".into()))
}

/// For what the gateway answers with no route: it needs no credentials, but the resource policy still holds.
pub(crate) async fn admit_anonymous(exchange: &Exchange<'_>) -> Outcome<()> {
    policy::decide(exchange, INVOKE).await
}

/// For the gateway's own APIs: the request must be signed, by a Principal that is allowed `action`.
pub(crate) async fn authorize_signed(exchange: &mut Exchange<'_>, action: &'static str) -> Outcome<()> {
    exchange.caller.principal = Some(exchange.compute(signature::authenticate).await?);
    if has_endpoint_policies(exchange) {
        admit_at_endpoint(exchange, action).await?;
    }
    policy::require(exchange, action).await
}

/// For a caller admitted earlier, as on a WebSocket: its API key, Principal and certificate must still be in force.
pub(crate) async fn recheck_caller(exchange: &mut Exchange<'_>) -> Outcome<()> {
    let revoked = |reason| Err(ResponseType::AccessDenied.because(reason).with_message("Forbidden"));
    if let Some(presented) = exchange.caller.key.take() {
        api_key::look_up(exchange, presented.value)?;
    }
    if let Some(principal) = &exchange.caller.principal {
        let current = exchange.tenant.principals.get(&principal.keys.access_key_id);
        let in_force = current.filter(|it| it.keys == principal.keys && !it.has_expired(exchange.received));
        let Some(current) = in_force else { return revoked("the Principal is gone, has other keys, or has expired") };
        if !Arc::ptr_eq(current, principal) {
            exchange.caller.principal = Some(current.clone());
            let connect = exchange.deployment().by_key("$connect");
            let route = std::mem::replace(&mut exchange.route, connect);
            let allowed = policy::require(exchange, INVOKE).await;
            exchange.route = route;
            allowed.or_else(|error| match error.kind {
                ResponseType::AccessDenied => revoked("the Principal's policies no longer allow `$connect`"),
                _ => Err(error),
            })?;
        }
    }
    if let Some(trust) = exchange.snapshot.domain(exchange.host).and_then(|domain| domain.client_trust.as_ref())
        && !exchange.connection.tls.as_ref().zip(trust.as_ref()).is_some_and(|(session, trust)| trust.accepts(session))
    {
        return revoked("the client's certificate is no longer trusted");
    }
    Ok(())
}

/// The values of the authorizer's identity sources, which must all be there. As on AWS, a REST API's REQUEST
/// authorizer needs them only as the key of its cache.
fn identity(exchange: &Exchange) -> Outcome<Vec<String>> {
    let Some(authorizer) = &exchange.routed()?.authorizer else { return Ok(Vec::new()) };
    let is_optional = exchange.deployment().kind == ApiKind::Rest
        && matches!(&authorizer.kind, AuthorizerKind::Function(function) if !function.token && function.ttl.is_zero());
    let value = |source: &crate::config::Expression| {
        let name = || source.terms.first().map_or("", |term| &term.text);
        // Of two values the gateway would check one, and a backend might believe the other.
        let repeated = source.terms.iter().any(|term| match term.source {
            portico_config::term::Source::Header => exchange.headers.get_all(&*term.text).iter().nth(1).is_some(),
            portico_config::term::Source::Query => exchange.query.values(&term.text).nth(1).is_some(),
            _ => false,
        });
        if repeated {
            return Err(ResponseType::Unauthorized.because(format!("the identity source `{}` is repeated", name())));
        }
        let value = exchange.scope().text(source).filter(|value| !value.trim().is_empty());
        value
            .map(String::from)
            .or_else(|| is_optional.then(String::new))
            .ok_or_else(|| ResponseType::Unauthorized.because(format!("the identity source `{}` is missing", name())))
    };
    authorizer.identity_sources.iter().map(value).collect()
}

/// How many of the texts match an identityValidationExpression.
async fn count_valid(exchange: &Exchange<'_>, pattern: &JavaRegex, texts: Vec<String>) -> Outcome<usize> {
    let count = |_: &Exchange, (pattern, texts): &(JavaRegex, Vec<String>)| {
        Ok(texts.iter().filter(|text| pattern.matches(text).unwrap_or(false)).count())
    };
    exchange.compute_with(&(pattern.clone(), texts), count).await
}
