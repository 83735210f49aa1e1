//! The policies that stand before a private API's own: the VPC endpoint's, and a private domain's.

use std::sync::Arc;

use portico_iam::Decision;

use super::policy::{PolicyRequest, RESOURCE};
use super::signature;
use crate::config::Principal;
use crate::error::Outcome;
use crate::exchange::Exchange;
use crate::options::Audience;

/// Whether the request came by a way that has a policy.
pub(crate) fn has_endpoint_policies(exchange: &Exchange) -> bool {
    exchange.connection.listener.audience == Audience::Private
        && (exchange.resources.endpoint_policy.is_some()
            || exchange.domain.is_some_and(|(domain, _)| domain.private.is_some()))
}

/// As on AWS, a valid signature names the caller even where the route asks for none. Anyone else is anonymous.
pub(crate) async fn admit_at_endpoint(exchange: &mut Exchange<'_>, action: &'static str) -> Outcome<()> {
    let mut principal = exchange.caller.principal.clone();
    if let Some(route) = exchange.route.filter(|_| principal.is_none() && signature::is_present(exchange)) {
        exchange.read_body(route).await?;
        principal = match exchange.compute(signature::authenticate).await {
            Err(error) if error.status.is_server_error() => return Err(error),
            authenticated => authenticated.ok(),
        };
    }
    exchange.compute_with(&principal, move |exchange, principal| weigh(exchange, action, principal)).await
}

fn weigh(exchange: &Exchange, action: &str, principal: &Option<Arc<Principal>>) -> Outcome<()> {
    let mut request = PolicyRequest::new(exchange, action, principal.as_deref());
    request.is_at_endpoint = true;
    let domain = exchange.domain.and_then(|(domain, _)| domain.private.as_ref());
    let on_domain = domain.map(|domain| request.on(&domain.arn));
    if let Some(policy) = &exchange.resources.endpoint_policy {
        request.charge(2 * exchange.resources.options.vpc_endpoint_policy.as_ref().map_or(0, String::len))?;
        for asked in on_domain.iter().chain([&request]) {
            match asked.evaluate(policy) {
                Decision::Allow => {}
                refused => return Err(asked.denial(refused, "VPC endpoint", "the VPC endpoint's policy refuses it")),
            }
        }
    }
    let Some((domain, asked)) = domain.zip(on_domain) else { return Ok(()) };
    asked.charge(domain.policy_bytes)?;
    match domain.policy.as_ref().map_or(Decision::Silent, |policy| asked.evaluate(policy)) {
        Decision::Allow => Ok(()),
        refused => Err(asked.denial(refused, RESOURCE, "the domain's policy refuses it")),
    }
}
