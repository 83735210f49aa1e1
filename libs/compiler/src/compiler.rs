//! The incremental engine: which objects to compile, and what changed as a result.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use portico_config::{GATEWAY_PART, Gateway, Update, item};
use portico_crds::{Key, Kind, Spec};

use crate::api::{self, ApiMemory};
use crate::diagnostic::{Findings, Report};
use crate::input::{Environment, Installation, Object, ServiceEndpoints};
use crate::node::{Node, Published};
use crate::revision::{self, Revision};
use crate::stage::{self, StageMemory};
use crate::view::{Claim, Output, Stored, Topic, View, World};
use crate::{authorizer, backend, domain, principal, tls, usage, web_acl};

/// What a round of compiling changed.
#[derive(Debug, Default)]
pub struct Changes {
    pub update: Update,
    /// The reports that differ from last time. None for an object that is gone.
    pub reports: BTreeMap<Key, Option<Arc<Report>>>,
    /// The APIs whose newest valid revision changed.
    pub revisions: BTreeMap<Key, Option<Arc<Revision>>>,
}

/// What the last compilation of an object read and gave.
#[derive(Default)]
struct Unit {
    reads: Vec<Topic>,
    nodes: Vec<Arc<Node>>,
    claims: Vec<Claim>,
    api: Option<Box<ApiMemory>>,
    stage: Option<Box<StageMemory>>,
    /// The last form that could be read, of a kind that serves on while it is malformed.
    readable: Option<Arc<Stored>>,
}

/// Turns a changing set of resources into config and reports.
#[derive(Default)]
pub struct Compiler {
    world: World,
    units: HashMap<Key, Unit>,
    readers: HashMap<Topic, HashSet<Key>>,
    /// In the order of `Kind`, which lists a kind before those that read it.
    stale: BTreeSet<Key>,
    published: Published,
    gateway: Option<Arc<Node>>,
    reports: HashMap<Key, Arc<Report>>,
    changes: Changes,
}

impl Compiler {
    pub fn new(installation: Installation) -> Self {
        Self { world: World { installation, ..World::default() }, ..Self::default() }
    }

    /// Adds or replaces an object. A change to its status alone costs nothing.
    pub fn upsert(&mut self, object: Object) {
        let same = |old: &Object| {
            (old.generation, old.created) == (object.generation, object.created) && old.spec == object.spec
        };
        if self.world.objects.get(&object.key).is_some_and(|old| same(&old.object)) {
            return;
        }
        let key = object.key.clone();
        self.forget(&key);
        let stored = Stored::new(object);
        if let Some(api) = stored.object.owner() {
            self.world.members.entry(api.clone()).or_default().insert(key.clone(), stored.clone());
            self.stale.insert(api);
        }
        self.world.objects.insert(key, stored);
    }

    pub fn remove(&mut self, key: &Key) {
        self.forget(key);
        if self.reports.remove(key).is_some() {
            self.changes.reports.insert(key.clone(), None);
        }
    }

    /// Sets a Service's ready addresses. None if there is no such Service.
    pub fn set_endpoints(&mut self, namespace: &str, service: &str, endpoints: Option<ServiceEndpoints>) {
        let key = (namespace.to_owned(), service.to_owned());
        if self.world.endpoints.get(&key) != endpoints.as_ref() {
            self.touch(&Topic::Endpoints(key.0.clone(), key.1.clone()));
            match endpoints {
                Some(endpoints) => self.world.endpoints.insert(key, endpoints),
                None => self.world.endpoints.remove(&key),
            };
        }
    }

    pub fn set_environment(&mut self, environment: Environment) {
        if self.world.environment != environment {
            self.world.environment = environment;
            self.touch(&Topic::Environment);
        }
    }

    /// Compiles what the changes since the last call affect.
    pub fn compile(&mut self) -> Changes {
        while let Some(key) = self.stale.pop_first() {
            self.compile_unit(&key);
        }
        self.compile_gateway();
        Changes { update: self.published.take_update(), ..std::mem::take(&mut self.changes) }
    }

    /// The current report on every object.
    pub fn reports(&self) -> impl Iterator<Item = (&Key, &Report)> {
        self.reports.iter().map(|(key, report)| (key, &**report))
    }

    /// An API's newest valid revision.
    pub fn revision(&self, api: &Key) -> Option<Arc<Revision>> {
        self.world.releases.get(api).map(|release| release.revision.clone())
    }

    /// The revision that a Stage serves, apart from its canary.
    pub fn served_revision(&self, stage: &Key) -> Option<Arc<Revision>> {
        Some(self.units.get(stage)?.stage.as_ref()?.main.as_ref()?.revision.clone())
    }

    /// The revision that a Stage's canary serves.
    pub fn canary_revision(&self, stage: &Key) -> Option<Arc<Revision>> {
        Some(self.units.get(stage)?.stage.as_ref()?.canary.as_ref()?.revision.clone())
    }

    /// Makes a stored revision the last good one of an API that does not compile. Which one that is depends on the
    /// states that a compiler happened to see, so this is how several compilers come to agree.
    pub fn fall_back(&mut self, api: &Key, revision: &str) {
        if let Some(memory) = self.units.get_mut(api).and_then(|unit| unit.api.as_mut()) {
            memory.fallback = Some(revision.to_owned());
            self.stale.insert(api.clone());
        }
    }

    fn forget(&mut self, key: &Key) {
        if let Some(api) = self.world.objects.remove(key).and_then(|old| old.object.owner()) {
            if self
                .world
                .members
                .get_mut(&api)
                .is_some_and(|members| members.remove(key).is_some() && members.is_empty())
            {
                self.world.members.remove(&api);
            }
            self.stale.insert(api);
        }
        // Rivals compare ages, which change if the object was deleted and made again.
        for claim in self.units.get(key).map(|unit| unit.claims.clone()).unwrap_or_default() {
            self.touch(&Topic::Claim(claim));
        }
        self.touch(&Topic::Object(key.clone()));
        if !matches!(key.kind, Kind::Secret | Kind::ConfigMap) {
            self.stale.insert(key.clone());
        }
    }

    fn touch(&mut self, topic: &Topic) {
        self.stale.extend(self.readers.get(topic).into_iter().flatten().cloned());
    }

    fn compile_unit(&mut self, key: &Key) {
        let stored = self.world.objects.get(key).cloned();
        let mut unit = self.units.remove(key).unwrap_or_default();
        for topic in std::mem::take(&mut unit.reads) {
            if self.readers.get_mut(&topic).is_some_and(|readers| readers.remove(key) && readers.is_empty()) {
                self.readers.remove(&topic);
            }
        }
        let view = View::new(&self.world, key);
        let mut output = compile_object(&view, stored.as_ref(), &mut unit);
        unit.reads = view.into_reads();

        output.nodes.iter().for_each(|node| self.published.retain(node));
        std::mem::replace(&mut unit.nodes, output.nodes).iter().for_each(|node| self.published.release(node));
        self.replace_claims(key, &std::mem::take(&mut unit.claims), &output.claims);
        unit.claims = output.claims;
        if key.kind.api().is_some() {
            self.replace_release(key, &unit);
        }
        for (member, report) in output.member_reports {
            self.report(&member.object, report);
        }
        let Some(stored) = stored else { return };
        if stored.object.owner().is_none() {
            output.report.parts.dedup();
            self.report(&stored.object, output.report);
            for topic in &unit.reads {
                self.readers.entry(topic.clone()).or_default().insert(key.clone());
            }
            self.units.insert(key.clone(), unit);
        }
    }

    fn replace_claims(&mut self, key: &Key, old: &[Claim], new: &[Claim]) {
        let (old, new): (BTreeSet<_>, BTreeSet<_>) = (old.iter().collect(), new.iter().collect());
        for &claim in old.symmetric_difference(&new) {
            if new.contains(claim) {
                self.world.claims.entry(claim.clone()).or_default().insert(key.clone());
            } else if self.world.claims.get_mut(claim).is_some_and(|keys| keys.remove(key) && keys.is_empty()) {
                self.world.claims.remove(claim);
            }
            self.touch(&Topic::Claim(claim.clone()));
        }
    }

    fn replace_release(&mut self, api: &Key, unit: &Unit) {
        let release = unit.api.as_ref().and_then(|memory| memory.release.clone());
        let name = |release: &Arc<api::Release>| release.node.part.version;
        if self.world.releases.get(api).map(name) == release.as_ref().map(name) {
            return;
        }
        self.changes.revisions.insert(api.clone(), release.as_ref().map(|release| release.revision.clone()));
        match release {
            Some(release) => self.world.releases.insert(api.clone(), release),
            None => self.world.releases.remove(api),
        };
        self.touch(&Topic::Release(api.clone()));
    }

    fn report(&mut self, object: &Object, mut report: Report) {
        report.generation = object.generation;
        if self.reports.get(&object.key).is_none_or(|old| **old != report) {
            let report = Arc::new(report);
            self.reports.insert(object.key.clone(), report.clone());
            self.changes.reports.insert(object.key.clone(), Some(report));
        }
    }

    fn compile_gateway(&mut self) {
        let installation = &self.world.installation;
        let certificates =
            installation.certificates.iter().filter_map(|key| match self.world.objects.get(key)?.spec()? {
                Spec::Data(data) => tls::certificate_entries(data).ok(),
                _ => None,
            });
        let gateway = Gateway {
            partition: installation.partition.clone(),
            region: installation.region.clone(),
            account_id: installation.account_id.clone(),
            identity_namespaces: installation.identity_namespaces.clone(),
            certificates: certificates.collect(),
            throttle: installation.throttle.as_ref().map(usage::bucket),
            standalone: installation.standalone,
        };
        let node = Node::named(GATEWAY_PART.into(), "", item::Kind::Gateway(gateway));
        self.published.retain(&node);
        if let Some(old) = self.gateway.replace(node) {
            self.published.release(&old);
        }
    }
}

fn compile_object(view: &View, stored: Option<&Arc<Stored>>, unit: &mut Unit) -> Output {
    let (findings, mut output) = (Findings::default(), Output::default());
    let (at, out) = (&findings.spec(), &mut output);
    if matches!(view.key.kind, Kind::Stage | Kind::DomainName | Kind::Backend)
        && stored.is_some_and(|stored| stored.spec().is_some())
    {
        unit.readable = stored.cloned();
    }
    match stored.map(|stored| (&stored.object, &stored.object.spec)) {
        _ if view.key.kind.api().is_some() => {
            api::compile(view, stored, unit.api.get_or_insert_default(), &findings, out)
        }
        None => {}
        Some((_, Err(malformed))) => {
            findings.push(malformed.into());
            // What cannot be read grants nothing, but a host or a function's name is not given up to others.
            out.claims = unit.claims.clone();
            // Compiled afresh, so that it still follows its Secrets and endpoints.
            if let Some(readable) = unit.readable.clone() {
                out.nodes = compile_object(view, Some(&readable), unit).nodes;
            }
        }
        Some((object, Ok(spec))) => match spec {
            Spec::Stage(spec) => stage::compile(view, object, spec, unit.stage.get_or_insert_default(), at, out),
            Spec::ApiRevision(spec) => revision::index(view, spec, at, out),
            Spec::Authorizer(spec) => authorizer::compile_object(view, spec, &findings, out),
            Spec::Backend(spec) => backend::compile(view, spec, &findings, out),
            Spec::UsagePlan(spec) => usage::compile_plan(view, object, spec, &findings, out),
            Spec::ApiKey(spec) => usage::compile_key(view, object, spec, at, out),
            Spec::Principal(spec) => principal::compile(view, spec, &findings, out),
            Spec::DomainName(spec) => domain::compile(view, spec, at, out),
            Spec::WebAcl(spec) => web_acl::compile(view, spec, &findings, out),
            Spec::Data(_) | Spec::Api(_) | Spec::Route(_) | Spec::Model(_) => {}
        },
    }
    output.report.diagnostics = findings.take();
    output
}
