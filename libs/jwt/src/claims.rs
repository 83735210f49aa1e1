//! What a token must say.

use std::time::{Duration, SystemTime};

use serde_json::Value;

use crate::TokenError;

/// A token's payload.
pub type Claims = serde_json::Map<String, Value>;

/// What a token's claims are checked against.
#[derive(Clone, Debug)]
pub struct Expectations {
    /// Must equal `iss`.
    pub issuer: String,
    /// One must be in `aud` or, where there is no `aud`, be the `client_id`. Empty means unchecked.
    pub audiences: Vec<String>,
    /// How far the issuer's clock may be from ours.
    pub leeway: Duration,
}

impl Expectations {
    pub(crate) fn check(&self, claims: &Claims, now: SystemTime) -> Result<(), TokenError> {
        if claims.get("iss").and_then(Value::as_str) != Some(&self.issuer) {
            return Err(TokenError::Issuer);
        }
        let mut audiences = strings(claims.get("aud").or_else(|| claims.get("client_id")));
        if !self.audiences.is_empty() && !audiences.any(|given| self.audiences.iter().any(|ours| ours == given)) {
            return Err(TokenError::Audience);
        }
        let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let leeway = self.leeway.as_secs_f64();
        let time =
            |name| claims.get(name).map(|value: &Value| value.as_f64().ok_or(TokenError::Claim(name))).transpose();
        if time("exp")?.ok_or(TokenError::Claim("exp"))? <= now - leeway {
            return Err(TokenError::Expired);
        }
        for name in ["nbf", "iat"] {
            if time(name)?.is_some_and(|from| from > now + leeway) {
                return Err(TokenError::NotYetValid(name));
            }
        }
        Ok(())
    }
}

/// The scopes in `scope` or else `scp`, each a list or a space-separated string.
pub fn scopes(claims: &Claims) -> Vec<&str> {
    match claims.get("scope").or_else(|| claims.get("scp")) {
        Some(Value::String(text)) => text.split(' ').filter(|scope| !scope.is_empty()).collect(),
        other => strings(other).collect(),
    }
}

fn strings(claim: Option<&Value>) -> impl Iterator<Item = &str> {
    let items = claim.map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    items.unwrap_or_default().iter().filter_map(Value::as_str)
}
