//! A Route, as an operation.

use std::collections::{BTreeMap, BTreeSet};

use portico_crds::{ApiKind, AuthorizationType, Integration, Method, RouteSpec, StringMap};
use serde_json::{Map, Value, json};

use super::{Exporter, fields, put};
use crate::openapi::{ANY_METHOD, EXTENSION, OWN_EXTENSION};

/// The fields that neither OpenAPI nor AWS's extensions have a place for.
const OWN_FIELDS: [&str; 4] = ["requestPolicies", "responsePolicies", "maxRequestBytes", "maxResponseBytes"];

/// A route's keys in `paths`.
pub(super) fn address(route: &RouteSpec) -> (&str, String) {
    let keyed = route.route_key.as_deref().and_then(|key| key.split_once(' '));
    let method = route.method.or_else(|| Method::parse(keyed?.0)).filter(|method| *method != Method::Any);
    let path = route.path.as_deref().or(keyed.map(|(_, path)| path)).unwrap_or("/$default");
    (path, method.map_or(ANY_METHOD.to_owned(), |method| method.as_str().to_ascii_lowercase()))
}

/// The names between braces, with the `+` of a greedy one.
fn path_variables(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
}

impl Exporter<'_> {
    pub(super) fn operation(&mut self, route: &RouteSpec, path: &str) -> Value {
        let options = self.options;
        let (mut operation, mut own) = (json!({}), fields(route));
        put(&mut operation, "operationId", route.operation_name.clone());
        put(&mut operation, "description", route.description.clone());
        put(&mut operation, "isDefaultRoute", (route.route_key.as_deref() == Some("$default")).then_some(true));
        let mut parameters = self.parameters(route, path);
        let mut inexact = Vec::new();
        if options.swagger {
            let declared = route.method_responses.values().map(|response| &response.response_models);
            let produces: BTreeSet<_> = declared.clone().flat_map(StringMap::keys).collect();
            put(&mut operation, "consumes", json!(route.request_models.keys().collect::<Vec<_>>()));
            put(&mut operation, "produces", json!(produces));
            let body = self.one_schema(&route.request_models);
            parameters
                .extend(body.map(|schema| json!({"name": "body", "in": "body", "required": true, "schema": schema})));
            // OpenAPI 2 has one schema for all of a body's media types, and one list of them for all responses.
            let differ = |models: &StringMap| models.values().collect::<BTreeSet<_>>().len() > 1;
            let mut described = declared.filter(|models| !models.is_empty());
            inexact.extend(differ(&route.request_models).then_some("requestModels"));
            inexact.extend(described.any(|it| differ(it) || it.len() != produces.len()).then_some("methodResponses"));
        } else if !route.request_models.is_empty() {
            operation["requestBody"] = json!({"required": true, "content": self.content(&route.request_models)});
        }
        put(&mut operation, "parameters", parameters);
        operation["responses"] = self.responses(route);
        put(&mut operation, "security", self.schemes.requirement(route, self.api));
        if options.postman && route.authorization_type == Some(AuthorizationType::AwsIam) {
            operation["x-postman-meta"] =
                json!({"currentHelper": "awsSigV4", "helperAttributes": {"service": "execute-api"}});
        }
        if options.integrations {
            match &route.request_validator {
                Some(validator) if self.kind == ApiKind::RestApi => {
                    operation[format!("{EXTENSION}request-validator")] = self.validator(validator).into();
                }
                _ => inexact.push("requestValidator"),
            }
            put(&mut operation, &format!("{EXTENSION}integration"), route.integration.as_ref().map(integration));
            own.retain(|field, _| OWN_FIELDS.contains(&field.as_str()) || inexact.contains(&field.as_str()));
            put(&mut operation, OWN_EXTENSION, own);
        }
        operation
    }

    fn text_schema(&self) -> Value {
        if self.options.swagger { json!({"type": "string"}) } else { json!({"schema": {"type": "string"}}) }
    }

    fn parameters(&self, route: &RouteSpec, path: &str) -> Vec<Value> {
        let mut declared = BTreeMap::new();
        for (key, required) in &route.request_parameters {
            let located = match key.splitn(4, '.').collect::<Vec<_>>()[..] {
                [_, _, "querystring" | "multivaluequerystring", name] => ("query", name),
                [_, _, "header" | "multivalueheader", name] => ("header", name),
                _ => continue,
            };
            *declared.entry(located).or_default() |= *required;
        }
        // AWS writes a greedy variable's parameter without the +, which other tools take for a different name.
        let name = |variable| if self.options.integrations { str::trim_end_matches(variable, '+') } else { variable };
        let in_path = path_variables(path).map(|variable| (("path", name(variable)), true));
        let parameter = |((place, name), required): ((&str, &str), bool)| {
            let mut parameter = fields(&json!({"name": name, "in": place, "required": required}));
            parameter.extend(fields(&self.text_schema()));
            Value::from(parameter)
        };
        in_path.chain(declared).map(parameter).collect()
    }

    fn responses(&self, route: &RouteSpec) -> Value {
        let mut responses = Map::new();
        for (status, declared) in &route.method_responses {
            let mut response = json!({"description": declared.description.as_deref().unwrap_or_default()});
            let header =
                |key: &String| (key.trim_start_matches("method.response.header.").to_owned(), self.text_schema());
            put(&mut response, "headers", declared.response_parameters.keys().map(header).collect::<Map<_, _>>());
            match self.options.swagger {
                true => put(&mut response, "schema", self.one_schema(&declared.response_models)),
                false => put(&mut response, "content", self.content(&declared.response_models)),
            }
            responses.insert(status.clone(), response);
        }
        // OpenAPI asks for at least one.
        if responses.is_empty() { json!({"default": {"description": ""}}) } else { responses.into() }
    }

    fn content(&self, models: &StringMap) -> Value {
        models
            .iter()
            .map(|(media_type, name)| (media_type.clone(), json!({"schema": {"$ref": self.address_of(name)}})))
            .collect()
    }

    fn one_schema(&self, models: &StringMap) -> Option<Value> {
        models
            .get("application/json")
            .or_else(|| models.values().next())
            .map(|name| json!({"$ref": self.address_of(name)}))
    }
}

fn integration(spec: &Integration) -> Value {
    let mut integration = fields(spec);
    for value in integration.iter_mut().filter(|(field, _)| matches!(field.as_str(), "type" | "passthroughBehavior")) {
        *value.1 = value.1.as_str().map(str::to_ascii_lowercase).into();
    }
    integration.shift_remove("integrationResponses");
    let mut responses = Map::new();
    for spec in &spec.integration_responses {
        let mut response = fields(spec);
        response.shift_remove("selectionPattern");
        response.extend(spec.status_code.map(|status| ("statusCode".to_owned(), status.to_string().into())));
        let pattern = spec.selection_pattern.as_deref().filter(|pattern| !pattern.is_empty());
        responses.insert(pattern.unwrap_or("default").to_owned(), response.into());
    }
    let mut integration = Value::from(integration);
    put(&mut integration, "responses", responses);
    integration
}
