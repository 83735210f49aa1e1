//! From a token and a request to Cedar's entities.

use cedar_policy::{Context, Entities, Entity, EntityId, EntityUid, Request, RestrictedExpression};
use serde_json::{Map, Value};

use crate::CedarError;

const MAX_VALUE_DEPTH: usize = 16;

/// A question, shaped like those that Verified Permissions gets from API Gateway.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    /// Qualifies every entity type, unless empty.
    pub namespace: &'a str,
    /// The attributes of the principal, `User::"<sub>"`. Nulls, fractions and very deep values are dropped.
    pub claims: &'a Map<String, Value>,
    /// The claim that gives the principal's `UserGroup` parents, as a list or a space-separated string.
    pub groups_claim: &'a str,
    /// The id of the `Action`, such as `get /pets/{id}`.
    pub action: &'a str,
    /// The id of the `Application`.
    pub resource: &'a str,
    /// An object, or null for none.
    pub context: &'a Value,
}

impl std::fmt::Debug for Query<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Query").field("action", &self.action).field("resource", &self.resource).finish_non_exhaustive()
    }
}

fn invalid(cause: impl ToString) -> CedarError {
    CedarError::Query(cause.to_string())
}

impl Query<'_> {
    pub(crate) fn to_cedar(self) -> Result<(Request, Entities), CedarError> {
        let subject =
            self.claims.get("sub").and_then(Value::as_str).ok_or_else(|| invalid("the token has no sub claim"))?;
        let groups: Vec<&str> = match self.claims.get(self.groups_claim) {
            Some(Value::Array(groups)) => groups.iter().filter_map(Value::as_str).collect(),
            Some(Value::String(groups)) => groups.split_whitespace().collect(),
            _ => Vec::new(),
        };
        let context = match self.context {
            Value::Object(members) => Context::from_pairs(attributes(members, 0)).map_err(invalid)?,
            Value::Null => Context::empty(),
            _ => return Err(invalid("the context is not an object")),
        };
        let principal = self.uids("User")?(subject);
        let parents = groups.into_iter().map(self.uids("UserGroup")?).collect();
        let user = Entity::new(principal.clone(), attributes(self.claims, 0).collect(), parents).map_err(invalid)?;
        let (action, resource) = (self.uids("Action")?(self.action), self.uids("Application")?(self.resource));
        let request = Request::new(principal, action, resource, context, None).map_err(invalid)?;
        Ok((request, Entities::from_entities([user], None).map_err(invalid)?))
    }

    /// Makes the uids of one entity type.
    fn uids(&self, kind: &str) -> Result<impl Fn(&str) -> EntityUid + use<>, CedarError> {
        let namespace = self.namespace;
        let name = if namespace.is_empty() { kind.to_owned() } else { format!("{namespace}::{kind}") };
        let plain = namespace.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_' || b == b':');
        let name: Option<cedar_policy::EntityTypeName> = plain.then(|| name.parse().ok()).flatten();
        let name = name.ok_or_else(|| invalid(format!("{namespace:?} is not a Cedar namespace")))?;
        Ok(move |id: &str| EntityUid::from_type_name_and_id(name.clone(), EntityId::new(id)))
    }
}

fn attributes(members: &Map<String, Value>, depth: usize) -> impl Iterator<Item = (String, RestrictedExpression)> {
    members.iter().filter_map(move |(name, value)| Some((name.clone(), expression(value, depth)?)))
}

/// Built directly rather than through Cedar's JSON form, in which `__entity` and `__extn` are escapes.
fn expression(value: &Value, depth: usize) -> Option<RestrictedExpression> {
    match value {
        Value::Null => None,
        Value::Bool(flag) => Some(RestrictedExpression::new_bool(*flag)),
        Value::Number(number) => number.as_i64().map(RestrictedExpression::new_long),
        Value::String(text) => Some(RestrictedExpression::new_string(text.clone())),
        _ if depth >= MAX_VALUE_DEPTH => None,
        Value::Array(items) => {
            Some(RestrictedExpression::new_set(items.iter().filter_map(|v| expression(v, depth + 1))))
        }
        Value::Object(members) => RestrictedExpression::new_record(attributes(members, depth + 1)).ok(),
    }
}
