//! What each stage serves. Stages that serve different deployments become APIs of their own.

use serde_json::Value;

use super::api::{Reader, place_of};
use super::drift;
use super::properties::Properties;
use super::replies::{AccountApi, members, text};
use crate::aws::Stack;
use crate::files::Files;
use crate::openapi::EXTENSION;
use crate::report::Problems;
use crate::text::Node;

/// For each stage, its API's id on AWS, its name, and its API's id in the stack.
#[derive(Default)]
pub(super) struct Placed(Vec<(String, String, String)>);

impl Placed {
    /// The stages of an API, or just the one that is named: each one's name, and its API's id in the stack.
    pub(super) fn find<'a>(&'a self, api: &'a str, stage: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        let found = self.0.iter().filter(move |(own, name, _)| own == api && (stage.is_empty() || name == stage));
        found.map(|(_, name, id)| (name.as_str(), id.as_str()))
    }
}

pub(super) fn add(api: &AccountApi, files: &Files, stack: &mut Stack, placed: &mut Placed) {
    let (problems, at) = (files.problems, Node::from_json(&place_of(api), &Value::Null));
    let mut groups: Vec<(Option<Value>, Vec<&Value>)> = Vec::new();
    let mut stages: Vec<_> = api.stages.iter().collect();
    stages.sort_by_key(|stage| text(stage, "stageName"));
    for stage in stages {
        if text(stage, "deploymentId").is_empty() && stage["autoDeploy"] != true {
            problems.warn(&at, format!("{} is left out: it has no deployment", name_of(stage, api)));
            continue;
        }
        let export = export_of(stage, api);
        warn_of_what_is_unknown(stage, api, export.is_some(), &at, problems);
        match groups.iter_mut().find(|(other, _)| *other == export) {
            Some((_, alike)) => alike.push(stage),
            None => groups.push((export, vec![stage])),
        }
    }
    if groups.is_empty() {
        problems.warn(&at, format!("{} has no stage, so nothing serves it", place_of(api)));
        groups.push((None, Vec::new()));
    }
    for (export, stages) in &groups {
        let first = stages.first().filter(|_| groups.len() > 1).map(|stage| text(stage, "stageName"));
        let id = &first.map_or(api.id().to_owned(), |stage| format!("{stage} {}", api.id()));
        let reader = Reader { api, id, label: id, problems };
        reader.add(export.as_ref(), stack);
        for stage in stages {
            let name = text(stage, "stageName");
            stack.stages.extend(reader.part(settings(stage).with("apiId", &**id), name, name));
            placed.0.push((api.id().to_owned(), name.to_owned(), id.clone()));
        }
        if let Some((export, stage)) = export.as_ref().zip(stages.first()) {
            drift::warn(api, export, &name_of(stage, api), &at, files);
        }
    }
}

fn name_of(stage: &Value, api: &AccountApi) -> String {
    format!("the stage {:?} of {}", text(stage, "stageName"), place_of(api))
}

/// Without what names the stage or the time. None unless it has integrations, as nothing could be served from it.
fn export_of(stage: &Value, api: &AccountApi) -> Option<Value> {
    let export = api.exports.get(text(stage, "deploymentId"))?;
    let mut operations = members(&export["paths"]).flat_map(|(_, path)| members(path));
    operations.find(|(_, operation)| operation[format!("{EXTENSION}integration")].is_object())?;
    let info = Properties::of(&export["info"]).without("version").with("title", text(&api.api, "name"));
    let own = Properties::of(export).without("servers tags x-amazon-apigateway-documentation");
    Some(own.with("info", info.with("version", api.api["version"].clone())).into())
}

fn warn_of_what_is_unknown(stage: &Value, api: &AccountApi, has_export: bool, at: &Node, problems: &Problems) {
    let name = name_of(stage, api);
    if !has_export && stage["autoDeploy"] != true {
        let help = "changes that were never deployed are among them";
        problems.warn_with_help(at, format!("AWS has no export of {name}, so it gets the API's present routes"), help);
    }
    let canary = &stage["canarySettings"]["deploymentId"];
    if canary.is_string() && *canary != stage["deploymentId"] {
        let message = format!("the canary of {name} serves the same routes as the stage: AWS does not export a canary");
        problems.warn(at, message);
    }
}

/// The settings of methods are keyed by `PATH/METHOD`.
fn settings(stage: &Value) -> Properties {
    let of_method = |(key, settings): (&String, &Value)| {
        let (path, method) = key.rsplit_once('/').unwrap_or((key, "*"));
        Value::from(Properties::of(settings).with("resourcePath", format!("/{path}")).with("httpMethod", method))
    };
    let mut own = Properties::of(stage)
        .with("methodSettings", members(&stage["methodSettings"]).map(of_method).collect::<Value>());
    if stage["cacheClusterEnabled"] != true {
        own = own.without("cacheClusterEnabled cacheClusterSize");
    }
    own.without_default("tracingEnabled", false)
}
