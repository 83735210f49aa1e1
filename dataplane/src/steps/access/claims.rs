//! Oracle's `verifyClaims`: what a token's other claims must be.

use portico_jwt::Claims;
use serde_json::Value;

use crate::config::ClaimRule;

/// The error names the claim, and not its value, since it is logged.
pub(super) fn check(rules: &[ClaimRule], claims: &Claims) -> Result<(), String> {
    for rule in rules {
        match claims.get(&rule.name).filter(|claim| !claim.is_null()) {
            None if rule.required => return Err(format!("the token has no claim `{}`", rule.name)),
            Some(claim) if !rule.values.is_empty() && !has_allowed_value(rule, claim) => {
                return Err(format!("the token's claim `{}` has none of the allowed values", rule.name));
            }
            _ => {}
        }
    }
    Ok(())
}

fn has_allowed_value(rule: &ClaimRule, claim: &Value) -> bool {
    let items = claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice);
    items.iter().any(|item| match item {
        Value::String(text) => rule.values.contains(text),
        Value::Number(_) | Value::Bool(_) => rule.values.contains(&item.to_string()),
        _ => false,
    })
}
