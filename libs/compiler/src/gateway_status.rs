//! What the Gateway API's objects are told, before it is known how far the pods have got.

use std::collections::BTreeSet;

use portico_crds::gateway_api::Reference;
use portico_crds::{Key, Kind, StringMap};

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GatewayStatus {
    pub conditions: Vec<GatewayCondition>,
    pub listeners: Vec<ListenerStatus>,
    /// A route's parents that are this installation's, or a policy's Gateways.
    pub parents: Vec<(Reference, Vec<GatewayCondition>)>,
    pub addresses: Vec<String>,
    pub attached_listener_sets: usize,
    /// Set for a Gateway, and for a ListenerSet that its Gateway allows.
    pub service: Option<ServiceNeeds>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GatewayCondition {
    pub r#type: &'static str,
    pub holds: bool,
    pub reason: &'static str,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ListenerStatus {
    pub name: String,
    pub supported_kinds: Vec<Kind>,
    pub attached_routes: usize,
    pub conditions: Vec<GatewayCondition>,
    /// Where it answers, when serving from files.
    pub url: Option<String>,
}

/// What a Gateway or a ListenerSet needs of the Gateway's Service.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ServiceNeeds {
    pub gateway: Key,
    pub class: String,
    pub ports: BTreeSet<u16>,
    pub labels: StringMap,
    pub annotations: StringMap,
}

impl ServiceNeeds {
    /// With no labels or annotations.
    pub fn new(gateway: Key, class: String, ports: BTreeSet<u16>) -> Self {
        Self { gateway, class, ports, labels: StringMap::new(), annotations: StringMap::new() }
    }
}

impl GatewayCondition {
    /// One that holds, with its type as its reason.
    pub(crate) fn met(r#type: &'static str, message: &str) -> Self {
        Self { r#type, holds: true, reason: r#type, message: message.into() }
    }
}
