//! Routes.

use std::sync::Arc;

use portico_config::{Route, item, sha256};
use portico_crds::{
    ApiKind, AuthorizationType, AuthorizerType, Integration, IntegrationType, NameRef, RequestValidator, RouteSpec,
};

use super::build::{Outcome, Scope};
use super::cache::Inputs;
use super::{integration, mapping, transformation};
use crate::address::Address;
use crate::diagnostic::{At, Findings, Severity};
use crate::expression::{Phase, header_name, interpolated, rest_source};
use crate::node::Node;
use crate::stored::Stored;

const MAX_BODY_BYTES: u64 = 10 * 1024 * 1024;
/// AWS gives every API these two models.
const BUILT_IN_MODELS: [&str; 2] = ["Empty", "Error"];

/// Everything that `compile` reads.
pub(super) fn inputs(scope: &Scope, source: &Stored, spec: &RouteSpec) -> Inputs {
    let (authorizer, validator) = (authorizer_ref(scope, spec), validator(scope, spec));
    if authorizer.is_none() && spec.request_models.is_empty() && spec.request_parameters.is_empty() {
        return (source.digest, Vec::new());
    }
    let mut rest = Vec::with_capacity(32);
    rest.extend([validator.validate_request_body, validator.validate_request_parameters].map(u8::from));
    let mut note = |found: bool, valid: bool, node: Option<&Arc<Node>>| {
        rest.push(u8::from(found) + u8::from(valid));
        rest.extend(node.map_or(0, |node| node.part.version).to_be_bytes());
    };
    for model in spec.request_models.values().map(|name| scope.models.get(&**name)) {
        let node = model.and_then(|model| model.node.as_ref());
        note(model.is_some(), model.is_some_and(|model| model.is_valid()), node);
    }
    if let Some(NameRef { name }) = authorizer {
        let found = scope.authorizers.get(&**name);
        let node = found.and_then(|(_, node)| node.as_ref());
        note(found.is_some(), node.is_some(), node);
        rest.extend(name.bytes());
    }
    (source.digest, rest)
}

pub(super) fn compile(scope: &Scope, spec: &RouteSpec, findings: &Findings) -> Outcome {
    let at = &findings.spec();
    let address = match Address::of(spec) {
        Ok(address) => address,
        Err((field, message)) => {
            at.at(field).error(message);
            return Outcome::default();
        }
    };
    let (method, path, key) = match &address {
        Address::Path { method, path, .. } => (method.as_str(), *path, format!("{method} {path}")),
        Address::Key(key) => ("", "", (*key).to_owned()),
    };
    let mut route = Route {
        method: method.into(),
        path: path.into(),
        trailing_slash: spec.api_ref.kind == ApiKind::HttpApi
            && path != "/"
            && spec.path.iter().chain(&spec.route_key).any(|written| written.ends_with('/')),
        resource_id: hex::encode(&sha256(format!("{} {path}", scope.api).as_bytes())[..3]),
        key,
        operation_name: spec.operation_name.clone().unwrap_or_default(),
        api_key_required: spec.api_key_required,
        max_request_bytes: spec.max_request_bytes.unwrap_or(MAX_BODY_BYTES),
        max_response_bytes: spec.max_response_bytes.unwrap_or(MAX_BODY_BYTES),
        ..Route::default()
    };
    let mut children = Vec::new();
    authorization(scope, spec, at, &mut route, &mut children);
    validation(scope, spec, at, &mut route, &mut children);
    web_socket(scope, spec, at, &mut route);
    transformation::compile(spec, at, &mut route);
    let mut backend = None;
    // As on AWS, `$connect` may exist only to authorize.
    let accept = (route.key == "$connect").then(|| Integration {
        r#type: IntegrationType::Mock,
        request_templates: [("$default".into(), r#"{"statusCode": 200}"#.into())].into(),
        ..Integration::default()
    });
    match spec.integration.as_ref().or(accept.as_ref()) {
        None => at.at("integration").report(Severity::Error, "NoIntegration", "the route has no integration"),
        Some(spec) => {
            let at = at.at("integration");
            let (integration, need) = integration::compile(scope.kind, &address, spec, &at);
            (route.integration, backend) = (Some(integration), need);
            route.cache_namespace = spec.cache_namespace.clone().unwrap_or_default();
            for (index, parameter) in spec.cache_key_parameters.iter().enumerate() {
                // A key may name an integration parameter, which stands for the source mapped to it.
                let source = spec.request_parameters.get(parameter).unwrap_or(parameter);
                let at = at.at("cacheKeyParameters").at(index);
                let Some(()) = at.spend(2 * source.len()) else { break };
                let source = match source.as_str() {
                    "caller.aws.principal" => "context.identity.userArn".to_owned(),
                    other => other.replace("integration.request.", "method.request."),
                };
                route.cache_key.extend(at.check(rest_source(&source, Phase::Request)));
            }
        }
    }
    let node = || Node::by_content("route", &scope.api.namespace, item::Kind::Route(Box::new(route)), children);
    let shape = Some(sha256(address.shape().as_bytes()));
    Outcome { shape, backend, ..Outcome::of((!findings.has_errors()).then(node)) }
}

fn is_message_route(scope: &Scope, spec: &RouteSpec) -> bool {
    scope.kind == ApiKind::WebSocketApi && spec.route_key.as_deref() != Some("$connect")
}

fn authorizer_ref<'a>(scope: &Scope<'a>, spec: &'a RouteSpec) -> Option<&'a NameRef> {
    let opted_out = matches!(spec.authorization_type, Some(AuthorizationType::None | AuthorizationType::AwsIam));
    let default =
        scope.settings.default_authorizer_ref.as_ref().filter(|_| !opted_out && !is_message_route(scope, spec));
    spec.authorizer_ref.as_ref().or(default)
}

fn authorization(scope: &Scope, spec: &RouteSpec, at: &At, route: &mut Route, children: &mut Vec<Arc<Node>>) {
    route.iam = spec.authorization_type == Some(AuthorizationType::AwsIam);
    route.scopes = spec.authorization_scopes.clone();
    if is_message_route(scope, spec) {
        let fields = [
            ("authorizerRef", spec.authorizer_ref.is_some()),
            ("authorizationType", route.iam),
            ("apiKeyRequired", spec.api_key_required),
        ];
        at.refuse(&fields, "a WebSocket connection is authorized on $connect only");
    }
    let caller_credentials = (spec.integration.as_ref().and_then(|integration| integration.credentials.as_deref()))
        .is_some_and(portico_config::target::is_caller_credentials);
    at.at("integration")
        .refuse(&[("credentials", caller_credentials && !route.iam)], "caller credentials need AWS_IAM");
    let Some(name) = authorizer_ref(scope, spec).map(|reference| reference.name.as_str()) else {
        let needs_one =
            !matches!(spec.authorization_type, None | Some(AuthorizationType::None | AuthorizationType::AwsIam));
        let fields = [("authorizationType", needs_one), ("authorizationScopes", !route.scopes.is_empty())];
        return at.refuse(&fields, "this needs an authorizerRef");
    };
    let at_ref = at.at("authorizerRef");
    let (authorizer, node) = match scope.authorizers.get(name) {
        Some((Some(authorizer), Some(node))) => (authorizer, node),
        Some(_) => {
            return at_ref.report(Severity::Blocked, "AuthorizerNotValid", format!("Authorizer `{name}` is not valid"));
        }
        None => return at_ref.not_found(format!("there is no Authorizer `{name}`")),
    };
    let implied = match authorizer.r#type {
        AuthorizerType::Token | AuthorizerType::Request | AuthorizerType::Oracle => AuthorizationType::Custom,
        AuthorizerType::Jwt => AuthorizationType::Jwt,
        AuthorizerType::CognitoUserPools => AuthorizationType::CognitoUserPools,
    };
    if spec.authorization_type.is_some_and(|written| written != implied) {
        at.at("authorizationType").error(format!("Authorizer `{name}` makes this {implied}"));
    }
    if matches!(authorizer.r#type, AuthorizerType::Token | AuthorizerType::Request) && !route.scopes.is_empty() {
        at.at("authorizationScopes").error("only JWT, COGNITO_USER_POOLS and ORACLE authorizers check scopes");
    }
    let payload_v2 =
        authorizer.enable_simple_responses || authorizer.authorizer_payload_format_version.as_deref() == Some("2.0");
    if payload_v2 && implied == AuthorizationType::Custom && scope.kind != ApiKind::HttpApi {
        at_ref.error(format!("Authorizer `{name}` has payload format 2.0, which is for HTTP APIs"));
    }
    route.authorizer = node.name();
    children.push(node.clone());
}

pub(super) fn default_validator(scope: &Scope) -> RequestValidator {
    let always = scope.kind == ApiKind::WebSocketApi;
    let default = RequestValidator { validate_request_body: always, validate_request_parameters: always };
    scope.settings.request_validator.clone().unwrap_or(default)
}

fn validator(scope: &Scope, spec: &RouteSpec) -> RequestValidator {
    spec.request_validator.clone().unwrap_or_else(|| default_validator(scope))
}

fn validation(scope: &Scope, spec: &RouteSpec, at: &At, route: &mut Route, children: &mut Vec<Arc<Node>>) {
    let validator = validator(scope, spec);
    for (parameter, required) in &spec.request_parameters {
        let at = at.at("requestParameters").at(parameter);
        let name = parameter.strip_prefix("method.request.").or_else(|| parameter.strip_prefix("route.request."));
        let (list, name) = match name.and_then(|name| name.split_once('.')) {
            Some(("path", _)) => continue,
            Some(("querystring" | "multivaluequerystring", name)) => (&mut route.required_query, name),
            Some(("header" | "multivalueheader", name)) if header_name(name).is_ok() => {
                (&mut route.required_headers, name)
            }
            _ => {
                at.error("expected method.request.path.NAME, querystring.NAME or header.NAME");
                continue;
            }
        };
        if *required && validator.validate_request_parameters {
            list.push(name.to_owned());
        }
    }
    for (selector, name) in &spec.request_models {
        let at = at.at("requestModels").at(selector);
        match scope.models.get(name.as_str()).map(|model| (model.is_valid(), &model.node)) {
            Some((_, Some(node))) if validator.validate_request_body => {
                route.models.insert(mapping::selection_key(scope.kind, selector), node.name());
                children.push(node.clone());
            }
            Some((true, _)) => {}
            Some((false, _)) => at.report(Severity::Blocked, "ModelNotValid", format!("Model `{name}` is not valid")),
            None if BUILT_IN_MODELS.contains(&name.as_str()) => {}
            None => at.unknown("Model", name, scope.models.keys().copied()),
        }
    }
    for status in spec.method_responses.keys() {
        if status != "default" && !status.parse().is_ok_and(|status: u16| (100..600).contains(&status)) {
            at.at("methodResponses").at(status).error("expected a status from 100 to 599");
        }
    }
}

fn web_socket(scope: &Scope, spec: &RouteSpec, at: &At, route: &mut Route) {
    let (model, response) = (&spec.model_selection_expression, &spec.route_response_selection_expression);
    if scope.kind != ApiKind::WebSocketApi {
        let fields =
            [("modelSelectionExpression", model.is_some()), ("routeResponseSelectionExpression", response.is_some())];
        return at.refuse(&fields, "only WebSocket routes take this");
    }
    route.model_selection =
        model.as_ref().and_then(|text| at.at("modelSelectionExpression").check(interpolated(text, Phase::Request)));
    route.two_way = response.is_some();
    if response.as_ref().is_some_and(|text| text.trim_start_matches('\\') != "$default") {
        at.at("routeResponseSelectionExpression").error("as on AWS, this can only be $default");
    }
}
