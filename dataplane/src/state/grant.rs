//! What an authorizer established, and the cache of it.

use std::sync::Arc;
use std::time::Instant;

use aws_lc_rs::digest;
use portico_iam::Policy;
use portico_jwt::Claims;
use serde_json::{Map, Value, json};

use crate::error::Outcome;

const CACHE_BYTES: u64 = 32 << 20;

pub(crate) enum Grant {
    Token(Claims),
    Function(FunctionResult),
}

pub(crate) struct FunctionResult {
    pub(crate) principal_id: Option<String>,
    pub(crate) context: Map<String, Value>,
    pub(crate) permission: Permission,
    pub(crate) usage_key: Option<String>,
    /// The size of the answer that it was read from.
    pub(crate) bytes: usize,
}

pub(crate) enum Permission {
    Policy(Policy),
    Simple(bool),
    /// An Oracle function admitted the caller, to the routes that ask for no scope or for one of these.
    Scopes(Vec<String>),
}

/// As on AWS, every claim becomes text. REST APIs join a list with commas; HTTP APIs print it as `[a b]`.
fn claim_text(value: &Value, http_api: bool) -> Value {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    Value::String(match value {
        Value::Array(items) if http_api => format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(" ")),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        other => plain(other),
    })
}

fn json_bytes(value: &Value) -> usize {
    16 + match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(json_bytes).sum(),
        Value::Object(members) => members.values().map(json_bytes).sum(),
        _ => 0,
    }
}

impl Grant {
    /// With `as_dates`, `exp` and `iat` are as Java prints a date.
    pub(crate) fn claims_as_text(claims: &Claims, http_api: bool, as_dates: bool) -> Value {
        let date = |value: &Value| {
            Some(jiff::Timestamp::from_second(value.as_i64()?).ok()?.strftime("%a %b %d %H:%M:%S UTC %Y").to_string())
        };
        let text = |(name, value): (&String, &Value)| {
            let date = (as_dates && matches!(&**name, "exp" | "iat")).then(|| date(value)).flatten();
            (name.clone(), date.map_or_else(|| claim_text(value, http_api), Value::String))
        };
        claims.iter().filter(|(_, value)| !value.is_null()).map(text).collect()
    }

    /// Roughly its size as JSON.
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Token(claims) => claims.values().map(json_bytes).sum(),
            Self::Function(result) => result.bytes,
        }
    }

    /// `$context.authorizer`.
    pub(crate) fn context(&self, with_dates: bool) -> Value {
        match self {
            Self::Token(claims) => json!({"claims": Self::claims_as_text(claims, false, with_dates)}),
            Self::Function(result) => {
                let principal = result.principal_id.as_ref().map(|id| ("principalId".to_owned(), json!(id)));
                result.context.clone().into_iter().chain(principal).collect()
            }
        }
    }

    /// Oracle's `request.auth[name]`.
    pub(crate) fn attribute(&self, name: &str) -> Option<Value> {
        match self {
            Self::Token(claims) => claims.get(name).map(|claim| claim_text(claim, false)),
            Self::Function(_) => self.context(false).get_mut(name).map(Value::take),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Cached {
    pub(crate) grant: Arc<Grant>,
    pub(crate) expires: Instant,
    /// The size of the text that it was read from.
    pub(crate) bytes: usize,
}

#[derive(Clone)]
struct BySize;

impl quick_cache::Weighter<[u8; 32], Cached> for BySize {
    fn weight(&self, _: &[u8; 32], cached: &Cached) -> u64 {
        // Parsed JSON takes a few times the room of its text.
        256 + 4 * cached.bytes as u64
    }
}

/// Keyed by hash, so that it holds no token.
pub(crate) struct Cache(quick_cache::sync::Cache<[u8; 32], Cached, BySize>);

impl Default for Cache {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::with_weighter(16 * 1024, CACHE_BYTES, BySize))
    }
}

impl Cache {
    pub(crate) fn key<'p>(parts: impl IntoIterator<Item = &'p [u8]>) -> [u8; 32] {
        let mut context = digest::Context::new(&digest::SHA256);
        for part in parts {
            context.update(&(part.len() as u32).to_le_bytes());
            context.update(part);
        }
        context.finish().as_ref().try_into().unwrap_or_default()
    }

    /// Requests that miss together share one `load`. Errors are not kept.
    pub(crate) async fn get_or_load(
        &self,
        key: &[u8; 32],
        now: Instant,
        load: impl Future<Output = Outcome<Cached>>,
    ) -> Outcome<Arc<Grant>> {
        if let Some(cached) = self.0.get(key) {
            if cached.expires > now {
                return Ok(cached.grant);
            }
            self.0.remove_if(key, |cached| cached.expires <= now);
        }
        Ok(self.0.get_or_insert_async(key, load).await?.grant)
    }
}
