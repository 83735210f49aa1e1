//! Handing each change to the shards that it concerns, and joining what they make of it.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::sync::Arc;

use portico_config::Update;
use portico_crds::{Key, Kind};

use crate::diagnostic::Report;
use crate::gateway::GatewayPart;
use crate::gateway_settings::GatewaySettings;
use crate::gateway_status::GatewayStatus;
use crate::hosts::Hosts;
use crate::input::{Environment, Installation, Object, ServiceEndpoints};
use crate::node::{PartChanges, Published};
use crate::revision::Revision;
use crate::route_rules::RouteRules;
use crate::scheduler::{Compiled, Job, Scheduler};
use crate::shard::{Edit, Role, Served};
use crate::view::part_name;

/// What a round of compiling changed.
#[derive(Debug, Default)]
pub struct Changes {
    pub update: Update,
    /// The reports that differ from last time. None for an object that is gone.
    pub reports: BTreeMap<Key, Option<Arc<Report>>>,
    /// The APIs whose newest valid revision changed.
    pub revisions: BTreeMap<Key, Option<Arc<Revision>>>,
}

/// Turns a changing set of resources into config and reports.
///
/// [`Compiler::compile`] does all the work on the caller's thread. To keep namespaces from waiting for each other,
/// run each [`Compiler::next_job`] on another thread instead. Nothing else here takes long.
#[derive(Default)]
pub struct Compiler {
    installation: Arc<Installation>,
    scheduler: Scheduler,
    hosts: Hosts,
    gateway: GatewayPart,
    /// The parts of the domains and the gateway. Shards keep count of the rest.
    published: Published,
    reports: HashMap<Key, Arc<Report>>,
    revisions: HashMap<Key, Arc<Revision>>,
    stages: HashMap<Key, Served>,
    gateway_statuses: HashMap<Key, GatewayStatus>,
    /// Kept apart from those, so that a new route does not compile its Gateway again.
    attached: HashMap<(Key, Option<String>), usize>,
    parts: PartChanges,
    changes: Changes,
}

impl Compiler {
    pub fn new(installation: Installation) -> Self {
        Self { installation: Arc::new(installation), ..Self::default() }
    }

    /// One that compiles the Gateway API's kinds too.
    pub fn with_gateway_api(installation: Installation, settings: GatewaySettings) -> Self {
        let mut compiler = Self::new(installation);
        compiler.scheduler.gateway_settings = Some(Arc::new(settings));
        compiler
    }

    /// Adds or replaces an object. A change to its status alone compiles nothing.
    pub fn upsert(&mut self, object: Object) {
        let object = Arc::new(object);
        let key = &object.key;
        if key.kind == Kind::DomainName {
            self.hosts.upsert(&object, &self.installation);
        }
        self.gateway.observe(key, Some(&object), &self.installation);
        for role in self.scheduler.roles_given(key.kind) {
            self.scheduler.inputs(&key.namespace, role).objects.entry(key.clone()).or_default().upsert(object.clone());
        }
    }

    pub fn remove(&mut self, key: &Key) {
        self.hosts.remove(key);
        self.gateway.observe(key, None, &self.installation);
        for role in self.scheduler.roles_given(key.kind) {
            let edit = Edit { removed: true, ..Edit::default() };
            self.scheduler.inputs(&key.namespace, role).objects.insert(key.clone(), edit);
        }
        self.forget_report(key);
    }

    fn forget_report(&mut self, key: &Key) {
        if self.reports.remove(key).is_some() {
            self.changes.reports.insert(key.clone(), None);
        }
    }

    /// Sets a Service's ready addresses. None if there is no such Service.
    pub fn set_endpoints(&mut self, namespace: &str, service: &str, endpoints: Option<ServiceEndpoints>) {
        if self.scheduler.gateway_settings.is_some() {
            let name = part_name(&Key::new(Kind::Service, namespace, service));
            self.scheduler.inputs(namespace, Role::Gateways).endpoints.insert(name, endpoints.clone());
        }
        self.scheduler.inputs(namespace, Role::Access).endpoints.insert(service.to_owned(), endpoints);
    }

    /// Sets the name that a Service of the type ExternalName stands for. None for any other Service.
    pub fn set_external_name(&mut self, namespace: &str, service: &str, name: Option<String>) {
        self.scheduler.inputs(namespace, Role::Access).external_names.insert(service.to_owned(), name);
    }

    pub fn set_environment(&mut self, environment: Environment) {
        self.scheduler.set_environment(environment);
    }

    /// Makes a stored revision the last good one of an API that does not compile. Which one that is depends on the
    /// states that a compiler happened to see, so this is how several compilers come to agree.
    pub fn fall_back(&mut self, api: &Key, revision: &str) {
        self.scheduler.inputs(&api.namespace, Role::Apis).fallbacks.insert(api.clone(), revision.to_owned());
    }

    /// Compiles what the changes since the last call affect.
    pub fn compile(&mut self) -> Changes {
        while let Some(job) = self.next_job() {
            self.finish(job.run());
        }
        self.take_changes()
    }

    /// None if there is nothing to do before another change comes or a job is finished. Only a few are out at once.
    pub fn next_job(&mut self) -> Option<Job> {
        self.decide_hosts();
        self.scheduler.next_job(&self.installation)
    }

    /// Takes in what a job of this compiler's gave.
    pub fn finish(&mut self, compiled: Compiled) {
        self.decide_hosts();
        let results = self.scheduler.finish(compiled);
        self.parts.extend(results.parts);
        results.domains.into_iter().for_each(|(key, part)| self.hosts.publish(&key, part, &mut self.published));
        for (key, report) in results.reports {
            if self.reports.get(&key) != Some(&report) {
                self.reports.insert(key.clone(), report.clone());
                self.changes.reports.insert(key, Some(report));
            }
        }
        for (api, revision) in results.revisions {
            set(&mut self.revisions, api.clone(), revision.clone());
            self.changes.revisions.insert(api, revision);
        }
        results.stages.into_iter().for_each(|(stage, served)| set(&mut self.stages, stage, served));
        results.route_rules.into_iter().for_each(|(route, rules)| self.link(route, rules));
        for (key, status) in results.gateway_statuses {
            if self.gateway_statuses.get(&key) != status.as_ref() {
                self.repeat_report(&key);
                set(&mut self.gateway_statuses, key, status);
            }
        }
        for (place, count) in results.attached {
            self.repeat_report(&place.0);
            set(&mut self.attached, place, Some(count).filter(|count| *count > 0));
        }
    }

    /// Hands a route's rules on to the shared shard. None stands for a route that is gone.
    fn link(&mut self, route: Key, rules: Option<Arc<RouteRules>>) {
        if rules.is_none() {
            self.forget_report(&route);
        }
        if self.scheduler.gateway_settings.is_some() {
            let object = rules.as_ref().map(|rules| rules.object.clone());
            let edit = Edit { removed: rules.is_none(), object, route_rules: rules, readable: None };
            self.scheduler.inputs(&route.namespace, Role::Gateways).objects.insert(route, edit);
        }
    }

    /// Lists an object among those that have changed, though its report has not.
    fn repeat_report(&mut self, key: &Key) {
        self.changes.reports.extend(self.reports.get(key).map(|report| (key.clone(), Some(report.clone()))));
    }

    /// For one of the Gateway API's objects. None if it is not this installation's.
    pub fn gateway_status(&self, key: &Key) -> Option<GatewayStatus> {
        let mut status = self.gateway_statuses.get(key)?.clone();
        let attached = |listener| self.attached.get(&(key.clone(), listener)).copied().unwrap_or(0);
        status.listeners.iter_mut().for_each(|it| it.attached_routes = attached(Some(it.name.clone())));
        status.attached_listener_sets = attached(None);
        Some(status)
    }

    /// What the jobs that were finished since the last call have changed.
    pub fn take_changes(&mut self) -> Changes {
        self.gateway.publish(&self.installation, &mut self.published);
        self.parts.extend(self.published.take_changes());
        Changes { update: std::mem::take(&mut self.parts).into_update(), ..std::mem::take(&mut self.changes) }
    }

    /// Whether an object has changed since the report on it, if any, was made.
    pub fn is_pending(&self, key: &Key) -> bool {
        self.scheduler.is_pending(key)
    }

    /// Forgets a Secret or ConfigMap, and says so, if nothing reads it and its namespace has no job.
    pub fn unload(&mut self, key: &Key) -> bool {
        !self.installation.certificates.contains(key) && self.scheduler.unload(key)
    }

    /// Whether a Secret that an ApiKey or a Backend reads does not exist. None until a job has found out.
    pub fn lacks(&self, secret: &Key) -> Option<bool> {
        self.scheduler.lacks(secret)
    }

    /// Whether a report counts on a part that another job has yet to publish, as a DomainName's does on its Stages'.
    pub fn has_pending_parts(&self, key: &Key, report: &Report) -> bool {
        let prefix = part_name(&key.sibling(Kind::Stage, ""));
        let mut stages = report.parts.iter().filter_map(|part| part.strip_prefix(&prefix));
        Role::reporting(key.kind) == Some(Role::Access)
            && (self.is_pending(key) || stages.any(|stage| self.is_pending(&key.sibling(Kind::Stage, stage))))
    }

    /// The current report on every object.
    pub fn reports(&self) -> impl Iterator<Item = (&Key, &Report)> {
        self.reports.iter().map(|(key, report)| (key, &**report))
    }

    /// An API's newest valid revision.
    pub fn revision(&self, api: &Key) -> Option<Arc<Revision>> {
        self.revisions.get(api).cloned()
    }

    /// The revision that a Stage serves, apart from its canary.
    pub fn served_revision(&self, stage: &Key) -> Option<Arc<Revision>> {
        self.stages.get(stage)?.main.clone()
    }

    /// The revision that a Stage's canary serves.
    pub fn canary_revision(&self, stage: &Key) -> Option<Arc<Revision>> {
        self.stages.get(stage)?.canary.clone()
    }

    fn decide_hosts(&mut self) {
        for (key, conflict) in self.hosts.decide() {
            self.scheduler.inputs(&key.namespace, Role::Access).host_conflicts.insert(key, conflict);
        }
    }
}

fn set<K: Hash + Eq, T>(map: &mut HashMap<K, T>, key: K, value: Option<T>) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}
