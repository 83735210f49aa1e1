//! Smithy models in their JSON form, converted to OpenAPI as Smithy's own converter does with its default settings.

mod auth;
mod bindings;
mod cors;
mod model;
mod shapes;

use portico_crds::ApiKind;
use serde_json::json;

use crate::files::Files;
use crate::slug;
use crate::text::Node;
use bindings::Bindings;
use model::{Bound, Model, short_name, trait_of};

const VALIDATOR: &str = "aws.apigateway#requestValidator";
const TRAITS: [&str; 6] =
    ["apiKeySource", "authorizer", "authorizers", "integration", "mockIntegration", "requestValidator"];

pub(crate) fn to_open_api(root: &Node, files: &Files) -> Option<Node> {
    let model = Model::new(root, files);
    let (id, service) = choose_service(root, &model)?;
    let xml =
        trait_of(service, "aws.protocols#restXml").is_some() && trait_of(service, "aws.protocols#restJson1").is_none();
    let mut bindings = Bindings { model: &model, shapes: shapes::Shapes::new(&model, service), xml };
    let info = (service
        .map([("title", trait_of(service, "title").cloned().unwrap_or_else(|| service.text(short_name(id))))]))
    .with("version", service.get("version").cloned())
    .with("description", trait_of(service, "documentation").cloned());
    let mut document =
        service.map([("openapi", service.text("3.0.2")), ("info", info), ("paths", service.empty_map())]);
    document.set("x-amazon-apigateway-api-key-source", trait_of(service, "aws.apigateway#apiKeySource").cloned());
    document.set("x-amazon-apigateway-request-validator", trait_of(service, VALIDATOR).cloned());
    if root.file_text().contains(VALIDATOR) {
        let checks = |body, parameters| json!({"validateRequestBody": body, "validateRequestParameters": parameters});
        let validators =
            json!({"full": checks(true, true), "body-only": checks(true, false), "params-only": checks(false, true)});
        document.set("x-amazon-apigateway-request-validators", service.json(&validators));
    }
    refuse_unknown_traits(service, files);
    for bound in model.operations(&[service], "") {
        // Each operation takes a copy of what it inherits.
        files
            .spend(service, bound.scopes.iter().filter_map(|scope| scope.get("traits")).map(Node::weight).sum())
            .then_some(())?;
        add_operation(&mut document, &mut bindings, short_name(id), &bound);
    }
    if let Some(settings) = trait_of(service, "cors") {
        let cors = cors::Cors { settings, auth_headers: auth::headers(&model, service) };
        match files.options.kind {
            ApiKind::HttpApi => cors.add_to_http_api(&mut document),
            _ => cors.add_to_rest_api(&mut document, files),
        }
    }
    document.set_in(&["components", "securitySchemes"], auth::schemes(&model, service));
    document.set_in(&["components", "schemas"], bindings.shapes.finish(service));
    Some(document)
}

/// The only service, or else the one that the API is named after.
fn choose_service<'m>(root: &'m Node, model: &'m Model) -> Option<(&'m str, &'m Node)> {
    let shapes = root.members_of("shapes").filter_map(|(id, _)| Some((id, model.get(id)?)));
    let is_service = |shape: &Node| shape.text_of("type") == Some("service") && trait_of(shape, "mixin").is_none();
    let services: Vec<_> = shapes.filter(|(_, shape)| is_service(shape)).collect();
    let names: Vec<_> = services.iter().map(|(id, _)| slug(short_name(id))).collect();
    let chosen = names.iter().position(|name| names.len() == 1 || *name == model.files.options.name);
    if services.is_empty() {
        model.files.problems.error(root, "this Smithy model has no service");
    } else if chosen.is_none() {
        let help = format!("choose one by naming the API after it: --name {}", names.join(", or --name "));
        model.files.problems.error_with_help(root, "this Smithy model has several services", help);
    }
    services.get(chosen?).copied()
}

/// A newer trait may be a resource policy or a list of scopes.
fn refuse_unknown_traits(shape: &Node, files: &Files) {
    for (id, value) in shape.members_of("traits") {
        if id.strip_prefix("aws.apigateway#").is_some_and(|name| !TRAITS.contains(&name)) {
            files.problems.error(&value.key(), format!("the trait `{id}` is not imported"));
        }
    }
}

fn add_operation(document: &mut Node, bindings: &mut Bindings, service_name: &str, bound: &Bound) {
    let (model, shape) = (bindings.model, bound.scopes[0]);
    let problems = model.files.problems;
    let Some((service, inner)) = bound.scopes.split_last() else { return };
    inner.iter().for_each(|scope| refuse_unknown_traits(scope, model.files));
    let Some(http) = trait_of(shape, "http") else {
        return problems.warn(shape, format!("`{}` has no `http` trait, so it gets no route", bound.id));
    };
    let (Some(method), Some(uri)) = (http.text_of("method"), http.text_of("uri")) else {
        return problems.error(http, "the `http` trait needs a method and a uri");
    };
    let (method, (path, literals)) = (method.to_ascii_lowercase(), uri.split_once('?').unwrap_or((uri, "")));
    if let Some(other) = document.dig(&["paths", path, &method, "operationId"]).and_then(Node::as_str) {
        return problems.error(http, format!("`{other}` has the same method and path"));
    }
    let operation = (bindings.operation(bound, http, literals))
        .with("security", auth::requirements(model, service, bound))
        .with("x-amazon-apigateway-request-validator", trait_of(shape, VALIDATOR).cloned())
        .with("x-amazon-apigateway-integration", integration(service_name, bound, model.files));
    document.set_in(&["paths", path, &method], operation);
}

/// The nearest of the operation's, its resources' and the service's.
fn integration(service_name: &str, bound: &Bound, files: &Files) -> Option<Node> {
    let mut integration = bound.scopes.iter().find_map(|scope| {
        let mock =
            trait_of(scope, "aws.apigateway#mockIntegration").map(|mock| mock.clone().with("type", mock.text("mock")));
        trait_of(scope, "aws.apigateway#integration").cloned().or(mock)
    })?;
    let passthrough = integration.take("passThroughBehavior");
    integration.set("passthroughBehavior", passthrough);
    for field in ["uri", "credentials"] {
        let Some(written) =
            integration.get(field).filter(|written| written.as_str().is_some_and(|text| text.len() < 4096))
        else {
            continue;
        };
        let labels = [
            ("{serviceName}", service_name),
            ("{resourceName}", bound.resource),
            ("{operationName}", short_name(bound.id)),
        ];
        let fill = |text: String, (label, name): &(&str, &str)| {
            if name.len() < 256 { text.replace(label, name) } else { text }
        };
        integration.set(field, written.text(labels.iter().fold(written.as_str()?.to_owned(), fill)));
    }
    if let Some(kind) = integration.get("type").filter(|_| files.options.kind == ApiKind::HttpApi)
        && !kind.as_str().is_some_and(|kind| kind.to_ascii_lowercase().ends_with("_proxy"))
    {
        files.problems.error(kind, "an HTTP API has http_proxy and aws_proxy integrations only");
    }
    Some(integration)
}
