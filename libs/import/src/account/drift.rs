//! Where a stage serves something other than what the API's next deployment would.

use std::collections::{BTreeMap, BTreeSet};

use portico_crds::{ApiSpec, Resource, RouteSpec, Spec};
use serde_json::{Value, json};

use super::api::Reader;
use super::replies::{AccountApi, items, members};
use crate::assumptions::Assumptions;
use crate::aws::Stack;
use crate::convert;
use crate::files::Files;
use crate::options::Extent;
use crate::report::Problems;
use crate::text::Node;

/// Settings that say nothing of how a request is served, or that an export spells out though they are the default.
const IDLE: [(&str, Option<&str>); 14] = [
    ("name", None),
    ("description", None),
    ("title", None),
    ("$schema", None),
    ("payloadFormatVersion", Some("1.0")),
    ("cacheNamespace", None),
    ("passthroughBehavior", Some("WHEN_NO_MATCH")),
    ("responseTransferMode", Some("BUFFERED")),
    ("connectionType", Some("INTERNET")),
    ("selectionPattern", Some("default")),
    ("apiKeySource", Some("HEADER")),
    ("timeoutInMillis", Some("29000")),
    ("timeoutInMillis", Some("30000")),
    ("authorizerResultTtlInSeconds", Some("300")),
];

/// By what a message calls each route, and the API itself.
type Behaviour = BTreeMap<String, Value>;

pub(super) fn warn(api: &AccountApi, export: &Value, stage: &str, at: &Node, files: &Files) {
    let [served, next] = [Some(export), None].map(|export| behaviour(api, export, files));
    for subject in served.keys().chain(next.keys()).collect::<BTreeSet<_>>() {
        let difference = match (served.get(subject), next.get(subject)) {
            (Some(served), Some(next)) => {
                let differing = members(served).filter(|(field, value)| next[field] != **value);
                match differing.map(|(field, _)| field.as_str()).collect::<Vec<_>>().join(", ") {
                    fields if fields.is_empty() => continue,
                    fields => format!("has changed in its {fields}"),
                }
            }
            (Some(_), None) => "was deleted".to_owned(),
            (None, _) => "was added".to_owned(),
        };
        let help = "the manifests have what the stage serves; deploy the API first to get the change";
        files.problems.warn_with_help(at, format!("{subject} {difference} since {stage} was deployed"), help);
    }
}

fn behaviour(api: &AccountApi, export: Option<&Value>, files: &Files) -> Behaviour {
    // What is wrong with the form that is imported is reported when that is converted.
    let (problems, assumptions, mut stack) = (Problems::default(), Assumptions::default(), Stack::default());
    Reader { api, id: api.id(), label: api.id(), problems: &problems }.add(export, &mut stack);
    let files = Files::new(files.options, &problems, &assumptions, &|_| None);
    let converted = convert::convert(&stack, None, Extent::OneApi, &files).resources;
    let resources: Vec<_> = converted.into_iter().map(|(resource, _)| resource).collect();
    let Some(Spec::Api(own)) = resources.first().map(|api| &api.spec) else { return Behaviour::new() };
    let of_api = json!({
        "policy": own.policy, "gateway responses": own.gateway_responses, "CORS": own.cors_configuration,
        "binary media types": own.binary_media_types, "compression": own.minimum_compression_size,
        "key source": {"apiKeySource": own.api_key_source},
    });
    let routes = resources.iter().filter_map(|resource| {
        let Spec::Route(route) = &resource.spec else { return None };
        let key = route.method.zip(route.path.as_ref()).map(|(method, path)| format!("{method} {path}"));
        Some((format!("{:?}", key.or(route.route_key.clone())?), of_route(route, own, &resources)))
    });
    let plain = |fields: Value| members(&fields).map(|(field, value)| (field.clone(), essence(value))).collect();
    routes.chain([("the API".to_owned(), of_api)]).map(|(subject, fields)| (subject, plain(fields))).collect()
}

fn of_route(route: &RouteSpec, api: &ApiSpec, resources: &[Resource]) -> Value {
    let authorizer = resources.iter().find_map(|it| match &it.spec {
        Spec::Authorizer(spec) if route.authorizer_ref.as_ref().is_some_and(|own| own.name == it.key.name) => {
            Some(spec)
        }
        _ => None,
    });
    let mut authorizer = authorizer.cloned();
    // An export leaves a token's usual place unsaid.
    for own in authorizer.iter_mut().filter(|it| it.identity_source == ["method.request.header.Authorization"]) {
        own.identity_source.clear();
    }
    let schema = |name: &String| {
        resources.iter().find_map(|it| match &it.spec {
            Spec::Model(model) if model.name.as_ref() == Some(name) => Some(&model.schema),
            _ => None,
        })
    };
    let bodies: BTreeMap<_, _> = route.request_models.iter().map(|(kind, name)| (kind, schema(name))).collect();
    // An export declares each of the path's parameters, whether or not the method does.
    let mut parameters = route.request_parameters.clone();
    parameters.retain(|name, is_required| *is_required && !name.starts_with("method.request.path."));
    let validator = route.request_validator.clone().or(api.request_validator.clone()).unwrap_or_default();
    let is_iam = route.authorization_type == Some(portico_crds::AuthorizationType::AwsIam);
    json!({
        "authorization": {"iam": is_iam, "authorizer": authorizer, "scopes": route.authorization_scopes},
        "key requirement": route.api_key_required,
        "validation": {
            "checks": {"body": validator.validate_request_body, "parameters": validator.validate_request_parameters},
            "parameters": parameters, "bodies": bodies,
        },
        "integration": route.integration,
    })
}

/// A value without what is idle or empty, and with its lists in order. Null if nothing is left.
fn essence(value: &Value) -> Value {
    let is_idle = |key: &str, value: &Value| {
        let written = value.as_str().map(str::to_owned).or(value.as_u64().map(|number| number.to_string()));
        let is_default = |default: Option<&str>| default.is_none_or(|it| written.as_deref() == Some(it));
        written.is_some() && IDLE.iter().any(|(name, default)| *name == key && is_default(*default))
    };
    match value {
        Value::Object(_) => {
            let kept = members(value).filter(|(key, value)| !is_idle(key, value));
            let kept: BTreeMap<_, _> =
                kept.map(|(key, it)| (key, essence(it))).filter(|(_, it)| !it.is_null()).collect();
            if kept.is_empty() { Value::Null } else { json!(kept) }
        }
        Value::Array(all) if !all.is_empty() => {
            let mut all: Vec<_> = items(value).map(essence).collect();
            all.sort_by_cached_key(Value::to_string);
            all.into()
        }
        // A Model's address names the API, or the document.
        Value::String(text) if text.contains("/models/") => text.rsplit('/').next().into(),
        // An HTTP API's export has the long form of a function's ARN.
        Value::String(text) if text.starts_with("arn:") => {
            let function = text.split_once("/functions/").and_then(|(_, rest)| rest.strip_suffix("/invocations"));
            function.unwrap_or(text).into()
        }
        Value::String(text) if text.is_empty() => Value::Null,
        Value::Array(_) => Value::Null,
        _ => value.clone(),
    }
}
