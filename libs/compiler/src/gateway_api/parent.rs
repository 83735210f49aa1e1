//! What routes attach to: a Gateway of this installation, or a ListenerSet of one.

use portico_crds::gateway_api::{
    self as api, Content, FromNamespaces, GatewaySpec, LabelOperator, LabelSelector, Listener, Namespaces,
};
use portico_crds::{Key, Kind};

use super::class;
use crate::input::Object;
use crate::view::View;

const ROUTE_KINDS: [Kind; 2] = [Kind::HttpRoute, Kind::GrpcRoute];
/// The API server gives every Namespace this label.
const NAME_LABEL: &str = "kubernetes.io/metadata.name";

pub(super) struct Parent<'a> {
    pub(super) object: &'a Object,
    pub(super) listeners: &'a [Listener],
    pub(super) gateway_key: Key,
    pub(super) gateway: &'a GatewaySpec,
    /// False for a ListenerSet that its Gateway does not allow.
    pub(super) is_allowed: bool,
}

impl<'a> Parent<'a> {
    /// None if there is no such object, or it is another controller's.
    pub(super) fn find(view: &View<'a>, key: &Key) -> Option<Self> {
        let object = &*view.object(key)?.object;
        match &view.parsed(key)?.content {
            Content::Gateway(gateway) => class::is_accepted(view, &gateway.gateway_class_name).map(|_| Self {
                object,
                listeners: &gateway.listeners,
                gateway_key: key.clone(),
                gateway,
                is_allowed: true,
            }),
            Content::ListenerSet(set) => {
                let named = set.parent_ref.key(Kind::Gateway, &key.namespace).filter(|it| it.kind == Kind::Gateway)?;
                let owner = Self::find(view, &named)?;
                let namespaces = &owner.gateway.allowed_listeners.namespaces;
                let is_allowed = admits(view, namespaces, FromNamespaces::None, &named.namespace, &key.namespace);
                Some(Self { object, listeners: &set.listeners, is_allowed, ..owner })
            }
            _ => None,
        }
    }

    /// What a route's part calls one of the listeners.
    pub(super) fn id_of(&self, listener: &Listener) -> String {
        format!("{}/{}", crate::view::part_name(&self.object.key), listener.name)
    }

    pub(super) fn takes(&self, view: &View, listener: &Listener, route: &Key) -> bool {
        let (namespaces, own) = (&listener.allowed_routes.namespaces, &self.object.key.namespace);
        route_kinds(listener).contains(&route.kind)
            && admits(view, namespaces, FromNamespaces::Same, own, &route.namespace)
    }
}

pub(super) fn speaks_http(listener: &Listener) -> bool {
    matches!(&*listener.protocol, "HTTP" | "HTTPS")
}

pub(super) fn route_kind(named: &api::RouteKind) -> Option<Kind> {
    let is_in_group = named.group.as_ref().is_none_or(|group| group == api::GROUP);
    ROUTE_KINDS.into_iter().find(|kind| is_in_group && kind.as_str() == named.kind)
}

/// Those that the listener both allows and can serve.
pub(super) fn route_kinds(listener: &Listener) -> Vec<Kind> {
    let named = &listener.allowed_routes.kinds;
    let is_allowed = |kind: &Kind| named.is_empty() || named.iter().any(|it| route_kind(it) == Some(*kind));
    ROUTE_KINDS.into_iter().filter(|kind| speaks_http(listener) && is_allowed(kind)).collect()
}

fn admits(view: &View, namespaces: &Namespaces, usual: FromNamespaces, own: &str, other: &str) -> bool {
    match namespaces.from.unwrap_or(usual) {
        FromNamespaces::All => true,
        FromNamespaces::None => false,
        FromNamespaces::Same => own == other,
        FromNamespaces::Selector => namespaces.selector.as_ref().is_some_and(|selector| selects(view, selector, other)),
    }
}

fn selects(view: &View, selector: &LabelSelector, namespace: &str) -> bool {
    let labels = match view.parsed(&Key::new(Kind::Namespace, "", namespace)).map(|parsed| &parsed.content) {
        Some(Content::Namespace(labels)) => Some(labels),
        // Until its labels are known, a selector that excludes by label must not admit it.
        _ if !view.installation().standalone => return false,
        _ => None,
    };
    let label = |key: &str| if key == NAME_LABEL { Some(namespace) } else { labels?.get(key).map(String::as_str) };
    let cost =
        selector.match_labels.len() + selector.match_expressions.iter().map(|it| 1 + it.values.len()).sum::<usize>();
    portico_budget::spend(4 * cost).is_ok()
        && selector.match_labels.iter().all(|(key, value)| label(key) == Some(value))
        && selector.match_expressions.iter().all(|wanted| {
            let found = label(&wanted.key);
            let is_listed = found.is_some_and(|found| wanted.values.iter().any(|value| value == found));
            match wanted.operator {
                LabelOperator::In => is_listed,
                LabelOperator::NotIn => !is_listed,
                LabelOperator::Exists => found.is_some(),
                LabelOperator::DoesNotExist => found.is_none(),
            }
        })
}
