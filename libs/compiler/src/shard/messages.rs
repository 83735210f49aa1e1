//! What goes into a shard, and what comes out. Each keeps only the latest word on a thing, so neither grows a backlog.

use std::collections::BTreeMap;
use std::sync::Arc;

use portico_crds::{Key, Kind};

use crate::diagnostic::Report;
use crate::gateway_settings::GatewaySettings;
use crate::gateway_status::GatewayStatus;
use crate::input::{Environment, Object, ServiceEndpoints};
use crate::node::{DomainPart, PartChanges};
use crate::revision::Revision;
use crate::route_rules::RouteRules;
use crate::view::Claim;

/// What has changed since a shard last ran.
#[derive(Default)]
pub(crate) struct Inputs {
    pub(crate) objects: BTreeMap<Key, Edit>,
    /// By the Service's name.
    pub(crate) endpoints: BTreeMap<String, Option<ServiceEndpoints>>,
    pub(crate) external_names: BTreeMap<String, Option<String>>,
    pub(crate) environment: Environment,
    /// Why each of these DomainNames may not have its host, if it may not.
    pub(crate) host_conflicts: BTreeMap<Key, Option<String>>,
    /// By API.
    pub(crate) fallbacks: BTreeMap<Key, String>,
    pub(crate) shared: Shared,
    pub(crate) gateway_settings: Option<Arc<GatewaySettings>>,
}

/// What has happened to one object.
#[derive(Default)]
pub(crate) struct Edit {
    /// It was deleted, whether or not it has been made again since.
    pub(crate) removed: bool,
    pub(crate) object: Option<Arc<Object>>,
    /// A DomainName's last form that could be read. Its claim to a host follows that, so its part must too.
    pub(crate) readable: Option<Arc<Object>>,
    /// Comes with a route, for the shared shard.
    pub(crate) route_rules: Option<Arc<RouteRules>>,
}

impl Edit {
    pub(crate) fn upsert(&mut self, object: Arc<Object>) {
        if object.key.kind == Kind::DomainName && object.spec.is_ok() {
            self.readable = Some(object.clone());
        }
        self.object = Some(object);
    }
}

/// What one shard of a namespace tells the other.
#[derive(Default)]
pub(crate) struct Shared {
    /// Whether an object of this age now makes the claim.
    pub(crate) claims: BTreeMap<(Claim, i64, Key), bool>,
    /// What each object now takes from the namespace's budget.
    pub(crate) costs: BTreeMap<Key, usize>,
}

impl Shared {
    pub(crate) fn is_empty(&self) -> bool {
        self.claims.is_empty() && self.costs.is_empty()
    }

    pub(crate) fn extend(&mut self, later: Self) {
        self.claims.extend(later.claims);
        self.costs.extend(later.costs);
    }
}

/// The revisions that a Stage serves.
pub(crate) struct Served {
    pub(crate) main: Option<Arc<Revision>>,
    pub(crate) canary: Option<Arc<Revision>>,
}

/// What one run of a shard gave.
#[derive(Default)]
pub(crate) struct Results {
    pub(crate) parts: PartChanges,
    /// For each DomainName that was compiled.
    pub(crate) domains: BTreeMap<Key, Option<DomainPart>>,
    pub(crate) reports: BTreeMap<Key, Arc<Report>>,
    /// The APIs whose newest valid revision changed.
    pub(crate) revisions: BTreeMap<Key, Option<Arc<Revision>>>,
    /// For each Stage that was compiled.
    pub(crate) stages: BTreeMap<Key, Option<Served>>,
    /// For each HTTPRoute and GRPCRoute whose rules were compiled.
    pub(crate) route_rules: BTreeMap<Key, Option<Arc<RouteRules>>>,
    /// For each of the Gateway API's objects that was linked.
    pub(crate) gateway_statuses: BTreeMap<Key, Option<GatewayStatus>>,
    /// How many objects are now attached, where that has changed. See [`Claim::Attached`].
    pub(crate) attached: BTreeMap<(Key, Option<String>), usize>,
    pub(crate) shared: Shared,
}
