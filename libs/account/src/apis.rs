//! APIs, with their parts and stages.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use http::StatusCode;
use portico_import::AccountApi;
use serde_json::Value;

use crate::call::Call;
use crate::client::Client;
use crate::reply::text;

const NOT_FOUND: &[StatusCode] = &[StatusCode::NOT_FOUND];
/// AWS exports no API that has a Model in anything but JSON, and no stage that has no deployment.
const NO_EXPORT: &[StatusCode] = &[StatusCode::BAD_REQUEST, StatusCode::NOT_FOUND];

pub(crate) async fn read(client: &Client<'_>, ids: &[String]) -> Result<Vec<AccountApi>> {
    let mut found = Vec::new();
    if ids.is_empty() {
        found.extend(client.list(Call::rest("GetRestApis", &["restapis"])).await?);
        found.extend(client.list(Call::v2("GetApis", &["apis"])).await?);
        ensure!(!found.is_empty(), "the account has no API in this region");
    }
    for id in ids.iter().collect::<BTreeSet<_>>() {
        let api = match client.find(Call::rest("GetRestApi", &["restapis", id]), NOT_FOUND).await? {
            None => client.find(Call::v2("GetApi", &["apis", id]), NOT_FOUND).await?,
            rest => rest,
        };
        found.push(api.with_context(|| format!("the account has no API `{id}` in this region"))?);
    }
    let (mut apis, count) = (Vec::new(), found.len());
    for (number, api) in (1..).zip(found) {
        let mut api = AccountApi { api, ..AccountApi::default() };
        (client.progress)(&format!("API {number} of {count}: {:?} ({})", text(&api.api, "name"), api.id()));
        if api.is_rest() { rest_parts(client, &mut api).await } else { v2_parts(client, &mut api).await }?;
        api.exports = exports(client, &api).await?;
        apis.push(api);
    }
    Ok(apis)
}

async fn rest_parts(client: &Client<'_>, api: &mut AccountApi) -> Result<()> {
    let id = api.id().to_owned();
    let call = |operation, part| Call::rest(operation, &["restapis", &id, part]);
    api.resources = client.list(call("GetResources", "resources").with("embed", "methods")).await?;
    api.authorizers = client.list(call("GetAuthorizers", "authorizers")).await?;
    api.models = client.list(call("GetModels", "models")).await?;
    api.request_validators = client.list(call("GetRequestValidators", "requestvalidators")).await?;
    api.gateway_responses = client.list(call("GetGatewayResponses", "gatewayresponses")).await?;
    let documentation = Call::rest("GetDocumentationParts", &["restapis", &id, "documentation", "parts"]);
    api.documentation_parts = client.list_of(documentation, "item", NOT_FOUND).await?;
    // This list has no pages.
    let stages = client.get(call("GetStages", "stages")).await?;
    api.stages = stages["item"].as_array().cloned().unwrap_or_default();
    Ok(())
}

/// Calls are scarce, so a part is asked for only if a route refers to it.
async fn v2_parts(client: &Client<'_>, api: &mut AccountApi) -> Result<()> {
    let id = api.id().to_owned();
    let list = |operation, path: &[&str]| client.list(Call::v2(operation, &[&["apis", &id], path].concat()));
    api.routes = list("GetRoutes", &["routes"]).await?;
    api.integrations = list("GetIntegrations", &["integrations"]).await?;
    api.stages = list("GetStages", &["stages"]).await?;
    if api.routes.iter().any(|route| !text(route, "authorizerId").is_empty()) {
        api.authorizers = list("GetAuthorizers", &["authorizers"]).await?;
    }
    if api.api["protocolType"] != "WEBSOCKET" {
        return Ok(());
    }
    if api.routes.iter().any(|route| route["requestModels"].as_object().is_some_and(|models| !models.is_empty())) {
        api.models = list("GetModels", &["models"]).await?;
    }
    let owned_by = |owner: &Value, key: &str, mut parts: Vec<Value>| {
        parts.iter_mut().for_each(|part| part[key] = owner[key].clone());
        parts
    };
    for route in api.routes.iter().filter(|route| !text(route, "routeResponseSelectionExpression").is_empty()) {
        let responses = list("GetRouteResponses", &["routes", text(route, "routeId"), "routeresponses"]).await?;
        api.route_responses.extend(owned_by(route, "routeId", responses));
    }
    for integration in api.integrations.iter().filter(|it| !text(it, "integrationType").ends_with("_PROXY")) {
        let path = ["integrations", text(integration, "integrationId"), "integrationresponses"];
        let responses = list("GetIntegrationResponses", &path).await?;
        api.integration_responses.extend(owned_by(integration, "integrationId", responses));
    }
    Ok(())
}

/// By deployment, as stages that have the same one serve the same.
async fn exports(client: &Client<'_>, api: &AccountApi) -> Result<BTreeMap<String, Value>> {
    let (id, mut exports) = (api.id(), BTreeMap::new());
    let deployed = api.stages.iter().map(|stage| (text(stage, "deploymentId"), text(stage, "stageName")));
    for (deployment, stage) in deployed.filter(|(deployment, _)| !deployment.is_empty()).collect::<BTreeMap<_, _>>() {
        let call = match text(&api.api, "protocolType") {
            "WEBSOCKET" => continue,
            "HTTP" => Call::v2("ExportApi", &["apis", id, "exports", "OAS30"])
                .with("outputType", "JSON")
                .with("includeExtensions", "true")
                .with("stageName", stage),
            _ => Call::rest("GetExport", &["restapis", id, "stages", stage, "exports", "oas30"])
                .with("extensions", "apigateway"),
        };
        exports.extend(client.find(call, NO_EXPORT).await?.map(|export| (deployment.to_owned(), export)));
    }
    Ok(exports)
}
