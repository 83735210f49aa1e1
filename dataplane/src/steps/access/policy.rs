//! Weighing the caller's policies against the API's resource policy.

use std::time::UNIX_EPOCH;

use http::header;
use portico_iam::{Caller, Decision, Policy, Request, admits};

use crate::config::Principal;
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::state::grant::{Grant, Permission};
use crate::text::header_text;

const IDENTITY: &str = "identity-based";
pub(super) const RESOURCE: &str = "resource-based";

/// The request as policies see it.
pub(super) struct PolicyRequest<'e> {
    exchange: &'e Exchange<'e>,
    action: &'e str,
    principal: Option<&'e Principal>,
    /// The policy is the VPC endpoint's, to which every API is private.
    pub(super) is_at_endpoint: bool,
    arn: String,
    /// The ARNs of the path as liberal backends would read it. A Deny on any of them holds too.
    loose_arns: Vec<String>,
}

impl<'e> PolicyRequest<'e> {
    pub(super) fn new(exchange: &'e Exchange<'e>, action: &'e str, principal: Option<&'e Principal>) -> Self {
        // If this cannot be afforded, the whole check is done again on the pool.
        let paths =
            cost::parsing(4 * exchange.uri.path().len()).map(|()| exchange.loose_paths(exchange.route.map(|it| &**it)));
        let (arn, paths) = (exchange.method_arn(), paths.unwrap_or_default());
        let paths = paths.iter().map(String::as_str).chain([exchange.path]);
        let loose_arns = paths.map(|path| exchange.arn_for(path)).filter(|loose| *loose != arn).collect();
        Self { exchange, action, principal, is_at_endpoint: false, arn, loose_arns }
    }

    /// The same request, for a resource other than the route.
    pub(super) fn on(&self, arn: &str) -> Self {
        Self { arn: arn.to_owned(), loose_arns: Vec::new(), ..*self }
    }

    /// Each of a policy's patterns may be tried at each place in each ARN.
    pub(super) fn charge(&self, policy_bytes: usize) -> Outcome<()> {
        cost::steps(policy_bytes * (1 + self.loose_arns.len()) * (1 + self.arn.len() / 32))
    }

    fn ask<T>(&self, resource: &str, ask: impl Fn(&Request) -> T) -> T {
        let caller = self.principal.map(|principal| Caller { arn: &principal.arn, account: &principal.account_id });
        ask(&Request { action: self.action, resource, caller, keys: &|key| self.condition_key(key) })
    }

    pub(super) fn evaluate(&self, policy: &Policy) -> Decision {
        let evaluate = |arn: &str| self.ask(arn, |request| policy.evaluate(request));
        if self.loose_arns.iter().any(|arn| evaluate(arn) == Decision::Deny) {
            Decision::Deny
        } else {
            evaluate(&self.arn)
        }
    }

    fn condition_key(&self, key: &str) -> Vec<String> {
        let (exchange, options) = (self.exchange, &self.exchange.resources.options);
        let header = |name| exchange.headers.get(name).map(|value| header_text(value).into_owned());
        let via_domain = exchange.domain.and_then(|(domain, _)| domain.private.as_ref());
        let private = exchange.deployment().settings.private || via_domain.is_some() || self.is_at_endpoint;
        let principal = self.principal;
        let now = exchange.received.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as i64;
        let of_principal = |key: &str| Some(&principal?.condition_keys.get(key)?.values);
        let value = match key {
            "aws:sourceip" if !private => Some(exchange.source_ip.to_string()),
            "aws:vpcsourceip" if private => Some(exchange.source_ip.to_string()),
            "aws:sourcevpc" if private => options.vpc_id.clone(),
            "aws:sourcevpce" if private => options.vpc_endpoint_id.clone(),
            "execute-api:viadomainarn" => via_domain.map(|domain| domain.arn.clone()),
            "portico:namespace" => Some(exchange.stage.namespace.clone()),
            "aws:securetransport" => Some(exchange.is_secure().to_string()),
            "aws:useragent" => header(header::USER_AGENT),
            "aws:referer" => header(header::REFERER),
            "aws:epochtime" => Some(now.to_string()),
            "aws:currenttime" => jiff::Timestamp::from_second(now).ok().map(|time| time.to_string()),
            "aws:requestedregion" => Some(exchange.snapshot.gateway.settings.region.clone()),
            "aws:resourceaccount" => Some(exchange.snapshot.gateway.settings.account_id.clone()),
            "aws:principaltype" if principal.is_none() => Some("Anonymous".into()),
            "aws:multifactorauthage" => {
                let present = of_principal("aws:multifactorauthpresent").is_some_and(|values| values == &["true"]);
                let issued = of_principal("aws:tokenissuetime")
                    .and_then(|values| values.first()?.parse::<jiff::Timestamp>().ok());
                issued.filter(|_| present).map(|issued| (now - issued.as_second()).to_string())
            }
            _ => return of_principal(&key.to_lowercase()).cloned().unwrap_or_default(),
        };
        value.into_iter().collect()
    }

    /// `decision` is that of the kind of policy that refuses the request.
    pub(super) fn denial(&self, decision: Decision, kind: &str, reason: &str) -> GatewayError {
        let (action, article) = (self.action, if kind == IDENTITY { "an" } else { "a" });
        let why = match decision {
            Decision::Deny => format!("with an explicit deny in {article} {kind} policy"),
            _ => format!("because no {kind} policy allows the {action} action"),
        };
        let message = match (self.principal, &self.exchange.caller.grant) {
            (None, Some(_)) if kind == IDENTITY => format!("User is not authorized to access this resource {why}"),
            (principal, _) => {
                let (account, user) =
                    (&self.exchange.snapshot.gateway.settings.account_id, principal.map(|it| &*it.arn));
                let masked = format!("********{}", account.get(8..).unwrap_or_default());
                let arn = self.arn.replacen(account, &masked, 1);
                let user = user.unwrap_or("anonymous");
                format!("User: {user} is not authorized to perform: {action} on resource: {arn} {why}")
            }
        };
        ResponseType::AccessDenied.because(reason).with_message(message)
    }
}

/// Refuses at once what the resource policy denies to everyone, so that no authorizer is called for it.
pub(super) async fn before_authentication(exchange: &Exchange<'_>, action: &'static str) -> Outcome<()> {
    let check = move |exchange: &Exchange| {
        let Some(policy) = &exchange.deployment().policy else { return Ok(()) };
        let request = PolicyRequest::new(exchange, action, None);
        request.charge(exchange.deployment().settings.policy.len())?;
        match request.ask(&request.arn, |request| policy.denies_before_authentication(request)) {
            true => Err(request.denial(Decision::Deny, RESOURCE, "the resource policy denies it")),
            false => Ok(()),
        }
    };
    exchange.compute(check).await
}

/// Whether the caller, as established so far, may invoke the route.
pub(super) async fn decide(exchange: &Exchange<'_>, action: &'static str) -> Outcome<()> {
    let caller = &exchange.caller;
    let has_policies = caller.principal.is_some() || matches!(caller.grant.as_deref(), Some(Grant::Function(_)));
    if !has_policies && exchange.deployment().policy.is_none() {
        return Ok(());
    }
    require(exchange, action).await
}

/// Refuses unless some policy allows `action`, by the guide's outcome tables.
pub(crate) async fn require(exchange: &Exchange<'_>, action: &'static str) -> Outcome<()> {
    exchange.compute(move |exchange| weigh(exchange, action)).await
}

fn weigh(exchange: &Exchange, action: &str) -> Outcome<()> {
    let caller = &exchange.caller;
    let request = PolicyRequest::new(exchange, action, caller.principal.as_deref());
    request.charge(exchange.deployment().settings.policy.len())?;
    request.charge(caller.principal.as_ref().map_or(0, |principal| principal.policy_bytes))?;
    request.charge(caller.grant.as_deref().map_or(0, Grant::bytes))?;
    let resource_side =
        exchange.deployment().policy.as_ref().map_or(Decision::Silent, |policy| request.evaluate(policy));
    let (caller_side, same_account) = match (exchange.caller.principal.as_deref(), exchange.caller.grant.as_deref()) {
        (Some(principal), _) => (
            principal.policies.iter().fold(Decision::Silent, |so_far, policy| so_far.and(request.evaluate(policy))),
            principal.account_id == exchange.snapshot.gateway.settings.account_id,
        ),
        (None, Some(Grant::Function(result))) => match &result.permission {
            Permission::Policy(policy) => (request.evaluate(policy), true),
            Permission::Simple(true) | Permission::Scopes(_) if action == super::INVOKE => (Decision::Allow, true),
            Permission::Simple(_) | Permission::Scopes(_) => (Decision::Deny, true),
        },
        // A token, or nobody: the resource policy alone decides.
        _ => (Decision::Silent, true),
    };
    if admits(caller_side, resource_side, same_account) {
        return Ok(());
    }
    let own = own_policy(exchange);
    Err(match (caller_side, resource_side, own) {
        (Decision::Deny, _, Some(own)) => request.denial(caller_side, IDENTITY, &format!("{own} denies it")),
        (_, Decision::Deny, _) => request.denial(resource_side, RESOURCE, "the resource policy denies it"),
        (Decision::Silent, _, Some(own)) => request.denial(caller_side, IDENTITY, &format!("{own} does not allow it")),
        _ if same_account => request.denial(resource_side, RESOURCE, "the resource policy does not allow it"),
        _ => {
            request.denial(resource_side, RESOURCE, "a caller from another account needs an Allow in the API's policy")
        }
    })
}

/// What the log calls the policy that came with the caller, if one did.
fn own_policy(exchange: &Exchange) -> Option<&'static str> {
    let record = exchange.record.borrow();
    let was_asked = record.access.as_ref().and_then(|steps| steps.authorizer.as_ref()?.service_status).is_some();
    match (&exchange.caller.principal, exchange.caller.grant.as_deref()) {
        (Some(_), _) => Some("the caller's policy"),
        (None, Some(Grant::Function(_))) if was_asked => Some("the authorizer's policy"),
        (None, Some(Grant::Function(_))) => Some("the authorizer's cached policy, which an earlier request got,"),
        _ => None,
    }
}
