//! Whether the Gateway API's objects among the files are meant for Portico.

use portico_compiler::GatewaySettings;
use portico_crds::gateway_api::{self, CONTROLLER_NAME, Content, RouteSpec};
use portico_crds::{GROUP, Spec};
use portico_import::Manifest;

/// A repository may also hold routes for another controller, and those must not fail a check of Portico's own kinds.
pub(super) fn are_for_portico(manifests: &[Manifest], has_other_objects: bool) -> bool {
    manifests.iter().any(|manifest| match &manifest.spec {
        _ if !has_other_objects => manifest.key.kind.group() == gateway_api::GROUP,
        Ok(Spec::GatewayApi(parsed)) => match &parsed.content {
            Content::Class(class) => class.controller_name == CONTROLLER_NAME,
            Content::Gateway(gateway) => gateway.gateway_class_name == GatewaySettings::CLASS_NAME,
            Content::Route(route) => names_portico(route),
            _ => false,
        },
        _ => false,
    })
}

fn names_portico(route: &RouteSpec) -> bool {
    let backends = || route.rules.iter().flat_map(|rule| &rule.backend_refs);
    let filters = route.rules.iter().flat_map(|rule| &rule.filters).chain(backends().flat_map(|it| &it.filters));
    let extensions = filters.flat_map(|filter| &filter.extension_ref).map(|it| &it.group);
    backends().map(|it| &it.group).chain(extensions).any(|group| group.as_deref() == Some(GROUP))
}
