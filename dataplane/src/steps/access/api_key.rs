//! API keys.

use std::sync::Arc;

use portico_config::{ApiKey, sha256};

use crate::config::Tenant;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Exchange, PresentedKey};
use crate::headers::API_KEY;
use crate::state::grant::Grant;
use crate::text::header_text;

/// Finds the request's key, and that key's plan for this stage.
pub(crate) fn check_api_key(exchange: &mut Exchange) -> Outcome<()> {
    let value = match exchange.caller.grant.as_deref() {
        _ if !exchange.deployment().settings.api_key_from_authorizer => {
            exchange.headers.get(API_KEY).map(|key| header_text(key).into_owned())
        }
        Some(Grant::Function(result)) => result.usage_key.clone(),
        _ => None,
    };
    look_up(exchange, value.ok_or_else(|| refuse("the request has no API key"))?)
}

/// Finds the request's key, which must be in the plan with this part name.
pub(crate) fn check_key_of_plan(exchange: &mut Exchange, name: &str) -> Outcome<()> {
    let plan =
        exchange.tenant.plans.get(name).ok_or_else(|| GatewayError::configuration(format!("{name} is missing")))?;
    let value = exchange.headers.get(API_KEY).ok_or_else(|| refuse("the request has no API key"))?;
    let value = header_text(value).into_owned();
    let key = enabled_key(exchange.tenant, &value)?;
    if !key.plans.iter().any(|own| own == name) {
        return Err(refuse(&format!("the API key `{}` is not in the plan {}", key.id, plan.name)));
    }
    exchange.caller.key = Some(Box::new(PresentedKey { value, key: key.clone(), plan: plan.clone() }));
    Ok(())
}

fn refuse(reason: &str) -> GatewayError {
    ResponseType::InvalidApiKey.because(reason)
}

fn enabled_key<'t>(tenant: &'t Tenant, value: &str) -> Outcome<&'t Arc<ApiKey>> {
    let key = tenant.api_keys.get(&sha256(value.as_bytes())).ok_or_else(|| refuse("the API key is unknown"))?;
    if key.disabled { Err(refuse(&format!("the API key `{}` is disabled", key.id))) } else { Ok(key) }
}

pub(super) fn look_up(exchange: &mut Exchange, value: String) -> Outcome<()> {
    let key = enabled_key(exchange.tenant, &value)?;
    let mut plans = key.plans.iter().filter_map(|name| exchange.tenant.plans.get(name));
    let plan = plans.find(|plan| plan.stages.contains_key(&exchange.stage.spec.id));
    let plan = plan.ok_or_else(|| refuse(&format!("the API key `{}` has no plan that covers this stage", key.id)))?;
    exchange.note("API key", || format!("{} in plan {}", key.id, plan.name));
    exchange.caller.key = Some(Box::new(PresentedKey { value, key: key.clone(), plan: plan.clone() }));
    Ok(())
}
