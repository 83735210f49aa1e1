//! Methods and routes.

use std::collections::HashSet;

use portico_crds::ApiKind;

use super::access::{Access, Authorizers};
use super::api::may_be_true;
use super::index::Index;
use super::{if_filled, integration, leniency};
use crate::aws::{Api, Entry, Id, Method, Route, Text, ToNode};
use crate::draft::Draft;
use crate::files::Files;
use crate::openapi::full_validator;
use crate::report::Problems;
use crate::text::Node;

const MAX_SEGMENTS: usize = 64;

pub(super) fn add(api: &Entry<Api>, index: &Index, authorizers: &Authorizers, draft: &mut Draft, files: &Files) {
    let mut routes = Routes { api, index, authorizers, draft, files, problems: files.problems };
    for method in index.methods.of(&api.id) {
        routes.method(method);
    }
    for route in index.routes.of(&api.id) {
        routes.route(route);
    }
    if let Some(target) = &api.target {
        routes.quick_create(target);
    }
    if draft.kind != ApiKind::RestApi && api.body.is_none() {
        leniency::drop_idle_routes(draft, files.problems);
    }
    if draft.kind == ApiKind::WebSocketApi {
        leniency::ask_for_keys_on_connecting(draft, files.problems);
    }
}

struct Routes<'a> {
    api: &'a Entry<Api>,
    index: &'a Index<'a>,
    authorizers: &'a Authorizers<'a>,
    draft: &'a mut Draft,
    files: &'a Files<'a>,
    problems: &'a Problems,
}

impl Routes<'_> {
    fn method(&mut self, method: &Entry<Method>) {
        let (Some(verb), Some(resource)) = (&method.http_method, &method.resource_id) else {
            return self.problems.error(&method.at, format!("`{}` needs an HTTP method and a resource", method.label));
        };
        let Some(path) = self.path(resource) else { return };
        let mut spec = copy!(method.at.empty_map(), method, api_key_required request_parameters request_models);
        spec.set("operationName", if_filled(method.operation_name.to_node()));
        let access = Access {
            label: &method.label,
            authorization_type: &method.authorization_type,
            authorizer_id: &method.authorizer_id,
            scopes: &method.authorization_scopes,
        };
        self.authorizers.guard(&mut spec, &access, self.draft, self.problems);
        spec.set("requestValidator", method.request_validator_id.as_ref().map(|id| self.validator(id)));
        for response in &method.method_responses {
            let Some(status) = response.status_code.as_ref().filter(|status| !status.unfilled) else { continue };
            let declared = copy!(response.at.empty_map(), response, response_parameters response_models);
            spec.set_in(&["methodResponses", status.value()], declared);
        }
        spec.set(
            "integration",
            method.integration.as_ref().map(|it| integration::convert(it, &[], ApiKind::RestApi, self.problems)),
        );
        self.add_by_path(&method.label, verb, path, spec);
    }

    /// The path of a resource, from its parents' segments.
    fn path(&self, resource: &Id) -> Option<Node> {
        let (mut segments, mut seen, mut id) = (Vec::new(), HashSet::new(), resource);
        while self.api.root_resource_id.as_ref().is_none_or(|root| root.value() != id.value()) {
            let found = self.index.resources.get(id.value());
            let cause = match found.map(|found| (found, &found.parent_id, &found.path_part)) {
                None => "this is not a resource of the API in this stack, so its path is not known".to_owned(),
                Some((found, ..)) if !seen.insert(id.value()) => {
                    format!("a cycle: `{}` is its own ancestor", found.label)
                }
                Some(_) if segments.len() == MAX_SEGMENTS => format!("a path has at most {MAX_SEGMENTS} segments"),
                Some((_, Some(parent), Some(segment))) => {
                    segments.push(segment);
                    id = parent;
                    continue;
                }
                Some((found, ..)) => format!("`{}` needs a parent and a path part", found.label),
            };
            self.problems.error(id, cause);
            return None;
        }
        let path = segments.iter().rev().map(|segment| segment.value()).collect::<Vec<_>>().join("/");
        let mut path = segments.first().map_or(&resource.0, |last| &last.0).text(format!("/{path}"));
        path.unfilled = segments.iter().any(|segment| segment.unfilled);
        Some(path)
    }

    fn validator(&self, id: &Id) -> Node {
        match self.index.validators.get(id.value()) {
            Some(found) => copy!(found.at.empty_map(), found, validate_request_body validate_request_parameters),
            None => {
                self.problems
                    .warn_here(id, "this validator is not in the stack, so body and parameters are both checked");
                full_validator(id)
            }
        }
    }

    fn route(&mut self, route: &Entry<Route>) {
        let Some(key) = &route.route_key else {
            return self.problems.error(&route.at, format!("`{}` has no route key", route.label));
        };
        let mut spec = route.at.empty_map().with("operationName", if_filled(route.operation_name.to_node()));
        let access = Access {
            label: &route.label,
            authorization_type: &route.authorization_type,
            authorizer_id: &route.authorizer_id,
            scopes: &route.authorization_scopes,
        };
        self.authorizers.guard(&mut spec, &access, self.draft, self.problems);
        if self.draft.kind == ApiKind::WebSocketApi {
            spec = copy!(spec, route, api_key_required request_models model_selection_expression);
            for (name, constraints) in &route.request_parameters {
                spec.set_in(&["requestParameters", name], constraints.at.plain(may_be_true(&constraints.required)));
            }
            // As on AWS, the selection expression alone sends nothing back.
            let response = self.index.route_responses.of(&route.id).first().map(|response| &response.at);
            let two_way = response.map(|at| route.route_response_selection_expression.as_deref().unwrap_or(at));
            spec.set("routeResponseSelectionExpression", two_way.map(|at| at.plain("$default")));
        } else {
            spec = copy!(spec, route, api_key_required);
        }
        if let Some(target) = &route.target {
            let id = target.value().trim_start_matches('/').trim_start_matches("integrations/");
            match self.index.integrations.get(id) {
                Some(found) => {
                    let responses = self.index.integration_responses.of(id);
                    spec.set("integration", integration::convert(found, responses, self.draft.kind, self.problems));
                }
                None => {
                    self.problems.warn(target, format!("the integration of `{}` is not in this stack", route.label))
                }
            }
        }
        self.add_by_key(&route.label, key, spec);
    }

    /// The route that AWS makes for an API with a `Target`.
    fn quick_create(&mut self, target: &Text) {
        let api = self.api;
        let is_url = target.value().starts_with("http");
        let integration = (target.map([("type", target.plain(if is_url { "HTTP_PROXY" } else { "AWS_PROXY" }))]))
            .with("uri", target.to_node())
            .with("credentials", api.credentials_arn.to_node());
        let key = api.route_key.clone().unwrap_or_else(|| Text(api.at.text("$default")));
        self.add_by_key(&api.label, &key, target.map([("integration", integration)]));
    }

    fn add_by_key(&mut self, label: &str, key: &Text, spec: Node) {
        match key.value().trim().split_once(' ').filter(|_| self.draft.kind == ApiKind::HttpApi) {
            Some((verb, path)) if path.trim_start().starts_with('/') => {
                let mut verb = key.text(verb);
                verb.unfilled &= verb.as_str().is_some_and(|verb| verb.contains("${"));
                self.add_by_path(label, &Text(verb), key.text(path.trim_start()), spec)
            }
            _ => self.add(label, key.value().to_owned(), key, spec.with("routeKey", key.to_node())),
        }
    }

    fn add_by_path(&mut self, label: &str, verb: &Text, path: Node, spec: Node) {
        let written = path.as_str().unwrap_or_default();
        let trimmed = written.strip_suffix('/').filter(|path| !path.is_empty()).unwrap_or(written);
        let key = format!("{} {trimmed}", verb.value().to_ascii_uppercase());
        self.problems.report_unfilled(verb);
        let spec = spec.with("method", if verb.unfilled { verb.plain("ANY") } else { verb.0.clone() });
        self.add(label, key, if verb.unfilled { verb } else { &path }, spec.with("path", path.text(trimmed)));
    }

    fn add(&mut self, label: &str, key: String, address: &Node, mut spec: Node) {
        // The requests that it should take would go to a route that may be laxer.
        if address.unfilled && self.draft.kind == ApiKind::WebSocketApi {
            self.draft.close(&mut spec, label, address, format!("the key of `{label}` has no value"));
        } else if address.unfilled && spec.get("path").is_some_and(|path| !path.unfilled) {
            self.draft.close(&mut spec, label, address, format!("the method of `{label}` has no value"));
        }
        if self.files.spend_on(&spec, &spec) {
            self.draft.add_route(key, spec, self.problems);
        }
    }
}
