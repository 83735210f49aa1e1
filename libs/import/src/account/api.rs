//! One API, from its resources or from a stage's export.

use serde_json::Value;

use super::properties::{Properties, labelled, scoped};
use super::replies::{AccountApi, members, text};
use crate::aws::{Document, Entry, FromNode, Stack};
use crate::report::Problems;
use crate::text::Node;

/// What is in force at once, or what an export may leave out. A deployment holds the rest.
const BESIDE_AN_EXPORT: &str = "name description endpointConfiguration ipAddressType disableExecuteApiEndpoint \
    securityPolicy endpointAccessMode protocolType";

pub(super) struct Reader<'a> {
    pub(super) api: &'a AccountApi,
    /// Its id in the stack. An API whose stages differ has several.
    pub(super) id: &'a str,
    pub(super) label: &'a str,
    pub(super) problems: &'a Problems,
}

pub(super) fn place_of(api: &AccountApi) -> String {
    format!("the API {:?} ({})", text(&api.api, "name"), api.id())
}

impl Reader<'_> {
    /// With no export, it is read from its resources.
    pub(super) fn add(&self, export: Option<&Value>, stack: &mut Stack) {
        let api = self.api;
        let mut own = Properties::of(&api.api).with_policy_unescaped();
        if let Some(export) = export {
            // A policy that is not deployed yet is safer kept than one that was not exported is lost.
            let has_policy = !export["x-amazon-apigateway-policy"].is_null();
            own = own.only(&format!("{BESIDE_AN_EXPORT} {}", if has_policy { "" } else { "policy" }));
        }
        if api.is_rest() {
            let root = api.resources.iter().find(|resource| resource["path"] == "/");
            own =
                own.with("protocolType", "REST").with("rootResourceId", root.map(|it| scoped(self.id, text(it, "id"))));
        }
        let own = own.with("apiId", api.id()).with("bodyIsGenerated", true).without_default("apiKeySource", "HEADER");
        let own = own.without_default("disableExecuteApiEndpoint", false);
        let Some(mut entry) = own.entry::<crate::aws::Api>(self.id, self.label, &place_of(api), self.problems) else {
            return;
        };
        entry.body =
            export.map(|export| Document(Node::from_json(&format!("the export of {}", place_of(api)), export)));
        stack.apis.push(entry);
        for part in &api.documentation_parts {
            stack.documentation_parts.extend(self.part(self.owned(part), text(part, "id"), "a documentation part"));
        }
        if export.is_none() {
            self.add_shared_parts(stack);
            api.resources.iter().for_each(|resource| self.add_resource(resource, stack));
            self.add_routes(stack);
        }
    }

    fn owned(&self, item: &Value) -> Properties {
        Properties::of(item).with("apiId", self.id)
    }

    pub(super) fn part<T: FromNode>(&self, properties: Properties, id: &str, label: &str) -> Option<Entry<T>> {
        properties.entry(&scoped(self.id, id), label, &format!("{label:?} of {}", place_of(self.api)), self.problems)
    }

    fn add_shared_parts(&self, stack: &mut Stack) {
        let api = self.api;
        let id = if api.is_rest() { "id" } else { "authorizerId" };
        for (authorizer, label) in labelled(&api.authorizers, id) {
            stack.authorizers.extend(self.part(
                self.owned(authorizer).without("authorizerId"),
                text(authorizer, id),
                &label,
            ));
        }
        for model in &api.models {
            let name = text(model, "name");
            let mut own = self.owned(model).without("modelId");
            if !text(model, "contentType").contains("json")
                && serde_json::from_str::<Value>(text(model, "schema")).is_err()
            {
                let at = Node::from_json(&place_of(api), &Value::Null);
                self.problems.warn(&at, format!("the Model {name:?} accepts any body: its schema is not JSON"));
                own = own.without("schema");
            }
            stack.models.extend(self.part(own, name, name));
        }
        for validator in &api.request_validators {
            let entry = self.part(Properties::of(validator), text(validator, "id"), text(validator, "name"));
            stack.request_validators.extend(entry);
        }
        for response in api.gateway_responses.iter().filter(|response| response["defaultResponse"] != true) {
            let kind = text(response, "responseType");
            stack.gateway_responses.extend(self.part(self.owned(response).without("defaultResponse"), kind, kind));
        }
    }

    fn add_resource(&self, resource: &Value, stack: &mut Stack) {
        let (id, path) = (text(resource, "id"), text(resource, "path"));
        let own = Properties::of(resource).only("parentId pathPart").scoping("parentId", self.id);
        stack.resources.extend(self.part(own, id, path));
        for (verb, method) in members(&resource["resourceMethods"]) {
            let integration = Some(&method["methodIntegration"]).filter(|it| it.is_object()).map(|integration| {
                let own = self.integration(integration).listing("integrationResponses");
                Value::from(own.without_default("cacheNamespace", id))
            });
            let own = (self.route(method).listing("methodResponses").scoping("requestValidatorId", self.id))
                .with("resourceId", scoped(self.id, id))
                .with("methodIntegration", integration);
            let key = format!("{verb} {path}");
            stack.methods.extend(self.part(own, &key, &key));
        }
    }

    fn route(&self, route: &Value) -> Properties {
        self.owned(route).scoping("authorizerId", self.id).without_default("apiKeyRequired", false)
    }

    fn integration(&self, integration: &Value) -> Properties {
        let timeout = if self.api.api["protocolType"] == "HTTP" { 30_000 } else { 29_000 };
        (Properties::of(integration).without_default("timeoutInMillis", timeout))
            .without_default("passthroughBehavior", "WHEN_NO_MATCH")
            .without_default("responseTransferMode", "BUFFERED")
    }

    fn add_routes(&self, stack: &mut Stack) {
        for route in &self.api.routes {
            let own = self.route(route).without("routeId").scoping("target", self.id);
            stack.routes.extend(self.part(own, text(route, "routeId"), text(route, "routeKey")));
        }
        for response in &self.api.route_responses {
            let own = Properties::of(response).only("routeId").scoping("routeId", self.id);
            stack.route_responses.extend(self.part(own, text(response, "routeResponseId"), "a route response"));
        }
        for integration in &self.api.integrations {
            let (own, id) =
                (self.integration(integration).without("integrationId"), text(integration, "integrationId"));
            stack.integrations.extend(self.part(own, id, &format!("integrations/{id}")));
        }
        for response in &self.api.integration_responses {
            let own = Properties::of(response).without("integrationResponseId").scoping("integrationId", self.id);
            let id = text(response, "integrationResponseId");
            stack.integration_responses.extend(self.part(own, id, "an integration response"));
        }
    }
}
