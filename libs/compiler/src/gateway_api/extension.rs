//! ExtensionRefs: an Authorizer, a WebAcl or a UsagePlan in front of a rule.

use std::collections::BTreeMap;
use std::sync::Arc;

use portico_config::gateway_api::{Protection, protection};
use portico_crds::gateway_api::Reference;
use portico_crds::{Key, Kind, Spec};

use super::fault::Fault;
use crate::authorizer;
use crate::diagnostic::{At, Findings};
use crate::input::Installation;
use crate::node::Node;
use crate::view::{Claim, View, part_name};

/// Those of one route.
pub(super) struct Extensions<'v, 'a> {
    view: &'v View<'a>,
    pub(super) authorizers: BTreeMap<String, Arc<Node>>,
    /// One for each reference that could not be resolved.
    pub(super) faults: Vec<Fault>,
}

impl<'v, 'a> Extensions<'v, 'a> {
    pub(super) fn new(view: &'v View<'a>) -> Self {
        Self { view, authorizers: BTreeMap::new(), faults: Vec::new() }
    }

    pub(super) fn resolve(&mut self, reference: &Reference, at: &At) -> Option<Protection> {
        let kind = self.find(reference, at).map_err(|fault| self.faults.push(fault)).ok()?;
        let Installation { partition, region, account_id, .. } = self.view.installation();
        let arn = format!("arn:{partition}:execute-api:{region}:{account_id}:{}", self.view.key.name);
        Some(Protection { kind: Some(kind), arn })
    }

    fn find(&mut self, reference: &Reference, at: &At) -> Result<protection::Kind, Fault> {
        const NOT_FOUND: &str = "BackendNotFound";
        let view = self.view;
        let is_known = |key: &Key| matches!(key.kind, Kind::Authorizer | Kind::WebAcl | Kind::UsagePlan);
        let key = reference.key(Kind::Route, view.namespace()).filter(|key| key.namespace == view.namespace());
        let Some(key) = key.filter(is_known) else {
            let message = "expected an Authorizer, a WebAcl or a UsagePlan of this namespace, in the group portico.dev";
            return Err(Fault::new(at, "InvalidKind", message));
        };
        let is_served = || view.holder(&Claim::Served(key.clone())).is_some();
        // Plans are in the namespace's other shard, where only their claims can be seen.
        if key.kind == Kind::UsagePlan {
            let plan = is_served().then(|| protection::Kind::Plan(part_name(&key)));
            return plan.ok_or_else(|| Fault::missing(at, NOT_FOUND, &key));
        }
        let found = match view.object(&key).ok_or_else(|| Fault::missing(at, NOT_FOUND, &key))?.spec() {
            Some(Spec::WebAcl(_)) => is_served().then(|| protection::Kind::WebAcl(part_name(&key))),
            Some(Spec::Authorizer(spec)) if !self.authorizers.contains_key(&key.name) => {
                let compiled = authorizer::compile(view.namespace(), spec, &Findings::default());
                // The shared shard publishes it, and must not count on a name that this one may withdraw.
                let renamed = compiled.map(|node| node.renamed(format!("{}/of-routes", node.part.name)));
                self.authorizers.extend(renamed.clone().map(|node| (key.name.clone(), node)));
                renamed.map(|node| protection::Kind::Authorizer(node.name()))
            }
            Some(_) => self.authorizers.get(&key.name).map(|node| protection::Kind::Authorizer(node.name())),
            None => None,
        };
        found.ok_or_else(|| Fault::blocked(at, NOT_FOUND, format!("{key} is not valid; see its status")))
    }
}
