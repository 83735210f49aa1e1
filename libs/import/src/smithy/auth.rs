//! Authentication traits and `aws.apigateway#authorizers`, as security schemes.

use serde_json::json;

use super::model::{Bound, Model, trait_of};
use crate::text::Node;

const SIGV4: [&str; 2] = ["aws.auth#sigv4", "aws.auth#sigv4a"];
const COGNITO: &str = "aws.auth#cognitoUserPools";
const API_KEY: &str = "smithy.api#httpApiKeyAuth";
const HTTP: [&str; 3] = ["smithy.api#httpBearerAuth", "smithy.api#httpBasicAuth", "smithy.api#httpDigestAuth"];
const AUTHORIZER: &str = "aws.apigateway#authorizer";
const AUTHORIZERS: &str = "aws.apigateway#authorizers";
const SIGV4_HEADERS: [&str; 7] =
    ["Authorization", "Date", "Host", "X-Amz-Content-Sha256", "X-Amz-Date", "X-Amz-Security-Token", "X-Amz-Target"];

fn scheme_name(id: &str) -> String {
    id.replace('#', ".")
}

/// The authentication traits on the service.
fn offered<'n>(model: &Model, service: &'n Node) -> Vec<(&'n str, &'n Node)> {
    let is_auth = |id: &str| {
        [&SIGV4[..], &HTTP, &[COGNITO, API_KEY]].concat().contains(&id)
            || model.get(id).is_some_and(|shape| trait_of(shape, "authDefinition").is_some())
    };
    service.members_of("traits").filter(|(id, _)| is_auth(id)).collect()
}

fn scheme(id: &str, settings: &Node) -> Node {
    let in_header = settings.json(&json!({"type": "apiKey", "name": "Authorization", "in": "header"}));
    match id {
        API_KEY => in_header.with("name", settings.get("name").cloned()).with("in", settings.get("in").cloned()),
        COGNITO => {
            let authorizer = settings.map([("type", settings.text("cognito_user_pools"))]);
            let authorizer = authorizer.with("providerARNs", settings.get("providerArns").cloned());
            in_header.with("x-amazon-apigateway-authorizer", authorizer)
        }
        _ if SIGV4.contains(&id) => in_header.with("x-amazon-apigateway-authtype", settings.text("awsSigv4")),
        _ => in_header,
    }
}

/// One scheme for each authentication trait, and one for each authorizer.
pub(super) fn schemes(model: &Model, service: &Node) -> Node {
    let offered = offered(model, service);
    let mut schemes = service.map(offered.iter().map(|(id, settings)| (scheme_name(id), scheme(id, settings))));
    for (name, written) in trait_of(service, AUTHORIZERS).into_iter().flat_map(Node::members) {
        let id = written.text_of("scheme").unwrap_or_default();
        let Some(settings) = trait_of(service, id) else {
            let at = written.get("scheme").unwrap_or(written);
            model.files.problems.unknown(
                at,
                "authentication trait on the service called",
                id,
                offered.iter().map(|(id, _)| *id),
            );
            continue;
        };
        let (mut scheme, mut authorizer) = (scheme(id, settings), written.clone());
        authorizer.take("scheme");
        scheme.set("x-amazon-apigateway-authtype", authorizer.take("customAuthType"));
        let renamed = [
            ("uri", "authorizerUri"),
            ("credentials", "authorizerCredentials"),
            ("resultTtlInSeconds", "authorizerResultTtlInSeconds"),
        ];
        for (from, to) in renamed {
            let value = authorizer.take(from);
            authorizer.set(to, value);
        }
        if authorizer.keys().count() > 0 {
            let mut merged = scheme.take("x-amazon-apigateway-authorizer").filter(|_| written.get("uri").is_none());
            merged.iter_mut().for_each(|merged| merged.extend(&authorizer));
            scheme.set("x-amazon-apigateway-authorizer", merged.unwrap_or(authorizer));
        }
        schemes.set(name, scheme);
    }
    schemes
}

/// An operation's `security`.
pub(super) fn requirements(model: &Model, service: &Node, bound: &Bound) -> Node {
    let operation = bound.scopes[0];
    let requirement = |name: &str, at: &Node| at.map([(name, at.list([]))]);
    let chosen = trait_of(operation, "auth").or_else(|| trait_of(service, "auth"));
    if let Some(authorizer) = bound.inherited(AUTHORIZER) {
        let name = authorizer.as_str().unwrap_or_default();
        // `@auth([])` opts out of the service's authorizer, but not of a nearer one, nor of API keys.
        let is_api_key = trait_of(service, AUTHORIZERS)
            .and_then(|all| all.get(name))
            .is_some_and(|written| written.text_of("scheme") == Some(API_KEY) && written.get("type").is_none());
        let opts_out = trait_of(operation, "auth").is_some_and(|auth| auth.is_list() && auth.items().is_empty());
        if !opts_out || is_api_key || trait_of(service, AUTHORIZER).and_then(Node::as_str) != Some(name) {
            return authorizer.list([requirement(name, authorizer)]);
        }
    }
    match chosen {
        Some(ids) if !ids.is_list() => ids.clone(),
        Some(ids) => {
            ids.list(ids.items().iter().map(|id| requirement(&scheme_name(id.as_str().unwrap_or_default()), id)))
        }
        None => operation.list(offered(model, service).into_iter().map(|(id, at)| requirement(&scheme_name(id), at))),
    }
}

/// The request headers that the service's ways to authenticate use.
pub(super) fn headers<'n>(model: &Model, service: &'n Node) -> Vec<&'n str> {
    let used = |(id, settings): (&str, &'n Node)| match id {
        API_KEY => settings.text_of("name").filter(|_| settings.text_of("in") == Some("header")).into_iter().collect(),
        _ if SIGV4.contains(&id) => SIGV4_HEADERS.to_vec(),
        _ => vec!["Authorization"],
    };
    offered(model, service).into_iter().flat_map(used).collect()
}
