//! The Stage and API keys that the command line describes.

use portico_crds::{
    ApiKeySpec, ApiKind, ApiRef, Data, Key, KeyRef, Kind, NameRef, PlanStage, Resource, Spec, StageSpec, UsagePlanSpec,
};

use super::SourceArgs;

pub(super) fn stage(api: &Key, args: &SourceArgs) -> Resource {
    let kind = api.kind.api().unwrap_or_default();
    let stage_name = args.stage.as_deref().unwrap_or(if kind == ApiKind::HttpApi { "$default" } else { "prod" });
    let spec = StageSpec {
        api_ref: ApiRef { name: api.name.clone(), kind },
        stage_name: stage_name.to_owned(),
        variables: args.stage_var.iter().cloned().collect(),
        ..StageSpec::default()
    };
    let name = format!("{}-{}", api.name, portico_import::slug(stage_name));
    Resource { key: api.sibling(Kind::Stage, name.trim_end_matches('-')), spec: Spec::Stage(Box::new(spec)) }
}

/// A plan with no limits for `stages`, which share a namespace, and a Secret and an ApiKey for each value.
pub(super) fn api_keys(stages: &[&Key], values: &[String]) -> Vec<Resource> {
    let Some(first) = stages.first().filter(|_| !values.is_empty()) else { return Vec::new() };
    let plan = format!("{}-unlimited", first.name);
    let stage_refs =
        stages.iter().map(|stage| PlanStage { name: stage.name.clone(), ..PlanStage::default() }).collect();
    let spec = Spec::UsagePlan(Box::new(UsagePlanSpec { stage_refs, ..UsagePlanSpec::default() }));
    let mut resources = vec![Resource { key: first.sibling(Kind::UsagePlan, &plan), spec }];
    for (number, value) in (1..).zip(values) {
        let name = format!("{}-key-{number}", first.name);
        let secret = Data([("value".to_owned(), value.clone().into_bytes())].into());
        let key = ApiKeySpec {
            secret_ref: KeyRef { name: name.clone(), key: "value".into() },
            usage_plan_refs: vec![NameRef { name: plan.clone() }],
            ..ApiKeySpec::default()
        };
        resources.push(Resource { key: first.sibling(Kind::Secret, &name), spec: Spec::Data(secret) });
        resources.push(Resource { key: first.sibling(Kind::ApiKey, &name), spec: Spec::ApiKey(Box::new(key)) });
    }
    resources
}
