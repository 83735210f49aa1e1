//! An account, as AWS's management API describes it. Each value is one item of a reply, in the API's own spelling.

use std::collections::BTreeMap;

use serde_json::Value;

#[derive(Clone, Default)]
pub struct Account {
    pub apis: Vec<AccountApi>,
    pub usage_plans: Vec<Value>,
    pub api_keys: Vec<Value>,
    /// A key's id, and that of a plan that it is in.
    pub usage_plan_keys: Vec<(String, String)>,
    pub domains: Vec<AccountDomain>,
    pub vpc_links: Vec<Value>,
    /// Web ACLs, rule groups and sets, by ARN.
    pub firewalls: BTreeMap<String, Value>,
}

#[derive(Clone, Default)]
pub struct AccountApi {
    pub api: Value,
    pub stages: Vec<Value>,
    /// OpenAPI with AWS's extensions, by the id of the deployment that it describes.
    pub exports: BTreeMap<String, Value>,
    pub authorizers: Vec<Value>,
    pub models: Vec<Value>,
    /// These four are a REST API's. A resource holds its methods.
    pub resources: Vec<Value>,
    pub request_validators: Vec<Value>,
    pub gateway_responses: Vec<Value>,
    pub documentation_parts: Vec<Value>,
    /// These four are the other kinds'. A response has the id of its route or integration added.
    pub routes: Vec<Value>,
    pub route_responses: Vec<Value>,
    pub integrations: Vec<Value>,
    pub integration_responses: Vec<Value>,
}

#[derive(Clone, Default)]
pub struct AccountDomain {
    pub domain: Value,
    pub mappings: Vec<Value>,
    pub routing_rules: Vec<Value>,
}

impl Account {
    pub fn has_api(&self, id: &str) -> bool {
        self.apis.iter().any(|api| api.id() == id)
    }
}

impl AccountApi {
    pub fn is_rest(&self) -> bool {
        self.api["protocolType"].is_null()
    }

    pub fn id(&self) -> &str {
        text(&self.api, if self.is_rest() { "id" } else { "apiId" })
    }
}

/// A member's text, which is empty if there is none.
pub(super) fn text<'a>(value: &'a Value, key: &str) -> &'a str {
    value[key].as_str().unwrap_or_default()
}

pub(super) fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

pub(super) fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
