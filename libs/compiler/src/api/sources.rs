//! Gathering the resources of a revision: the definition's, with the user's objects merged over them.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use portico_crds::{ApiSpec, Integration, IntegrationType, Kind, Resource, RouteSpec, Spec};
use serde_json::{Value, json};

use super::definition::Definitions;
use super::{api_ref, api_spec, model, path};
use crate::diagnostic::Findings;
use crate::input::Object;
use crate::view::{Stored, View};

/// Real objects start at generation 1.
const DERIVED: i64 = -1;

/// A resource that comes from an API's fields, not from an object of its own.
pub(super) fn derived(resource: Resource) -> Arc<Stored> {
    Stored::new(Object { generation: DERIVED, ..resource.into() })
}

pub(super) fn is_derived(source: &Stored) -> bool {
    source.object.generation == DERIVED
}

/// The API, then its Authorizers, Models and Routes.
pub(super) fn gather(
    view: &View,
    spec: &ApiSpec,
    definitions: &mut Definitions,
    findings: &Findings,
) -> Option<Vec<Arc<Stored>>> {
    let at = findings.spec();
    let kind = view.key.kind.api()?;
    let written = json!(spec);
    for field in kind.foreign_fields().into_iter().filter(|field| written.get(field).is_some()) {
        at.at(field).error(format!("the kind {kind} has no such setting"));
    }
    let imported = match &spec.definition {
        Some(definition) => definitions.import(view, definition, findings)?,
        None => {
            *definitions = Definitions::default();
            &[]
        }
    };
    let settings = merge(imported.first().and_then(|api| api_spec(api)), written)?;

    let mut members: Vec<_> = view.members().cloned().collect();
    let inherited: Vec<_> = imported.iter().skip(1).cloned().chain(quick_create_route(view, spec)).collect();
    if !inherited.is_empty() {
        let written: HashSet<_> = members.iter().filter_map(|member| identity(member)).collect();
        let kept = |source: &&Arc<Stored>| identity(source).is_some_and(|identity| !written.contains(&identity));
        members.extend(inherited.iter().filter(kept).cloned());
    }
    members.sort_by(|a, b| a.object.key.cmp(&b.object.key));

    let named = members.iter().filter_map(|member| match member.spec()? {
        Spec::Route(route) => route.authorizer_ref.as_ref(),
        _ => None,
    });
    let names: BTreeSet<_> = named.chain(&settings.default_authorizer_ref).map(|reference| &reference.name).collect();
    let authorizers = names.into_iter().filter_map(|name| {
        let key = view.key.sibling(Kind::Authorizer, name);
        view.object(&key).or_else(|| inherited.iter().find(|source| source.object.key == key)).cloned()
    });
    let mut sources: Vec<_> = authorizers.collect();
    sources.insert(0, derived(Resource { key: view.key.clone(), spec: Spec::Api(Box::new(settings)) }));
    sources.append(&mut members);
    Some(sources)
}

/// The written settings over the imported ones, without those that say where the API comes from or how it is kept.
fn merge(imported: Option<&ApiSpec>, written: Value) -> Option<ApiSpec> {
    let mut merged = imported.map_or_else(|| json!({}), |spec| json!(spec));
    for (field, value) in written.as_object()?.clone() {
        match (field.as_str(), merged.get_mut(&field), value) {
            ("definition" | "revisionHistoryLimit", ..) => {}
            ("gatewayResponses", Some(Value::Object(old)), Value::Object(new)) => old.extend(new),
            (_, _, value) => merged[&field] = value,
        }
    }
    serde_json::from_value(merged).ok()
}

/// What makes two Routes, or two Models, the same one.
fn identity(source: &Stored) -> Option<(Kind, String)> {
    match source.spec()? {
        Spec::Route(route) => Some((Kind::Route, path::Address::of(route).ok()?.shape())),
        Spec::Model(spec) => Some((Kind::Model, model::name(source, spec).to_owned())),
        _ => None,
    }
}

fn quick_create_route(view: &View, spec: &ApiSpec) -> Option<Arc<Stored>> {
    let target = spec.target.clone()?;
    let route = RouteSpec {
        api_ref: api_ref(view.key),
        route_key: Some(spec.route_key.clone().unwrap_or_else(|| "$default".into())),
        integration: Some(Integration {
            r#type: if target.starts_with("arn:") { IntegrationType::AwsProxy } else { IntegrationType::HttpProxy },
            uri: Some(target),
            credentials: spec.credentials_arn.clone(),
            ..Integration::default()
        }),
        ..RouteSpec::default()
    };
    let key = view.key.sibling(Kind::Route, &format!("{}-target", view.key.name));
    Some(derived(Resource { key, spec: Spec::Route(Box::new(route)) }))
}
