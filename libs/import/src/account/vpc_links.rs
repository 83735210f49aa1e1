//! VPC links, as Backends whose Service is still to be named.

use portico_crds::{BackendSpec, Key, Kind, Resource, ServiceRef, Spec};
use serde_json::Value;

use super::replies::text;
use crate::names;

const PORT: u16 = 80;

/// One for each link that a route or a stage variable names.
pub(super) fn backends<'a>(
    links: &[Value],
    resources: impl Iterator<Item = &'a Resource>,
    namespace: &str,
) -> Vec<Resource> {
    let mut named = std::collections::HashSet::new();
    for resource in resources {
        match &resource.spec {
            Spec::Route(route) => named.extend(route.integration.as_ref().and_then(|it| it.connection_id.as_deref())),
            Spec::Stage(stage) => named.extend(stage.variables.values().map(String::as_str)),
            _ => {}
        }
    }
    let backend = |link: &Value| {
        let id = named.get(link["id"].as_str().unwrap_or(text(link, "vpcLinkId")))?;
        let name = names::slug(&format!("link {id} {}", text(link, "name")));
        let service = Some(ServiceRef { name: name.clone(), port: PORT });
        let spec = BackendSpec { connection_ids: vec![id.to_string()], service, ..BackendSpec::default() };
        Some(Resource { key: Key::new(Kind::Backend, namespace, name), spec: Spec::Backend(Box::new(spec)) })
    };
    links.iter().filter_map(backend).collect()
}
