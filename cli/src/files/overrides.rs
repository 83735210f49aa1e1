//! Manifests that stand in for parts of a definition or a stack.

use std::collections::HashMap;

use portico_compiler::Object;
use portico_crds::{Key, Kind, Resource, Spec};
use portico_import::Origin;

/// As in a cluster, a manifest replaces the imported object that it stands for.
pub(super) fn drop_replaced(imported: &mut Vec<(Resource, Origin)>, written: &[Object]) {
    let roles = written.iter().filter_map(|it| Some((role(&it.key, it.spec.as_ref().ok()?)?, &it.key.name)));
    let written: HashMap<_, _> = roles.collect();
    let mut stages = HashMap::new();
    imported.retain(|(Resource { key, spec }, _)| {
        let Some(name) = role(key, spec).and_then(|role| written.get(&role)) else { return true };
        stages.extend((key.kind == Kind::Stage).then(|| (key.name.clone(), *name)));
        false
    });
    let follow = |name: &mut String| *name = stages.get(name).map_or(name.clone(), |new| new.to_string());
    for (resource, _) in imported {
        match &mut resource.spec {
            Spec::UsagePlan(plan) => plan.stage_refs.iter_mut().for_each(|stage| follow(&mut stage.name)),
            Spec::DomainName(domain) => {
                domain.api_mappings.iter_mut().flat_map(|it| &mut it.stage_ref).for_each(|it| follow(&mut it.name))
            }
            _ => {}
        }
    }
}

/// What makes two objects the same one.
fn role(key: &Key, spec: &Spec) -> Option<(Key, String)> {
    match spec {
        Spec::Route(route) => {
            let address = route.method.zip(route.path.as_ref()).map(|(method, path)| format!("{method} {path}"));
            Some((key.sibling(Kind::Route, &route.api_ref.name), address.or_else(|| route.route_key.clone())?))
        }
        Spec::Model(model) => Some((
            key.sibling(Kind::Model, &model.api_ref.name),
            model.name.clone().unwrap_or_else(|| key.name.clone()),
        )),
        Spec::Stage(stage) => Some((key.sibling(Kind::Stage, &stage.api_ref.name), stage.stage_name.clone())),
        Spec::Api(_) => None,
        _ => Some((key.clone(), String::new())),
    }
}
