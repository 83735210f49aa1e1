//! The incremental engine: which objects to compile, and what changed as a result.
//!
//! A shard owns all that it reads, so it can run on any thread. Each has a [`Role`].

mod messages;
mod role;
mod unit;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use portico_crds::{Key, Kind};

pub(crate) use self::messages::{Edit, Inputs, Results, Served};
pub(crate) use self::role::Role;
use self::unit::{Unit, compile_object, link_object};
use crate::account::Account;
use crate::diagnostic::Report;
use crate::input::{Installation, Object};
use crate::node::Published;
use crate::release::Release;
use crate::stored::Stored;
use crate::view::{Claim, Topic, View, World};

pub(crate) struct Shard {
    role: Role,
    world: World,
    units: HashMap<Key, Unit>,
    readers: HashMap<Topic, HashSet<Key>>,
    /// In the order of `Kind`, which lists a kind before those that read it.
    stale: BTreeSet<Key>,
    /// What has changed, and whose readers are not marked as stale yet.
    touched: HashSet<Topic>,
    /// Secrets and ConfigMaps that were read and not there, and those of them that have not been asked for.
    absent: HashSet<Key>,
    unasked: BTreeSet<Key>,
    /// By namespace.
    accounts: HashMap<String, Account>,
    published: Published,
    results: Results,
}

impl Shard {
    pub(crate) fn new(role: Role, installation: Arc<Installation>) -> Self {
        let (units, readers, stale, touched, absent, unasked, accounts, published, results) = Default::default();
        let world = World { installation, ..World::default() };
        Self { role, world, units, readers, stale, touched, absent, unasked, accounts, published, results }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.world.objects.is_empty() && self.world.endpoints.is_empty() && self.world.external_names.is_empty()
    }

    /// Compiles what `inputs` affect. What `load` gives is as if it had come just after them, and no result is seen before.
    pub(crate) fn run<E>(
        &mut self,
        inputs: &Inputs,
        mut load: impl FnMut(Vec<Key>) -> Result<Vec<Object>, E>,
    ) -> Result<Results, E> {
        self.apply(inputs);
        loop {
            while let Some(batch) = self.next_batch() {
                batch.iter().for_each(|key| self.compile_unit(key));
            }
            if self.unasked.is_empty() {
                return Ok(Results { parts: self.published.take_changes(), ..std::mem::take(&mut self.results) });
            }
            let namespace = self.unasked.first().map(|key| key.namespace.clone());
            for object in load(self.unasked.extract_if(.., |key| Some(&key.namespace) == namespace.as_ref()).collect())?
            {
                self.edit(&object.key.clone(), &Edit { object: Some(Arc::new(object)), ..Edit::default() });
            }
        }
    }

    pub(crate) fn reads(&self, key: &Key) -> bool {
        self.readers.contains_key(&Topic::Object(key.clone()))
    }

    /// Whether a Secret or ConfigMap was read, and does not exist.
    pub(crate) fn lacks(&self, key: &Key) -> bool {
        self.absent.contains(key) && !self.world.objects.contains_key(key)
    }

    /// Forgets all about a Secret or ConfigMap that nothing reads.
    pub(crate) fn unload(&mut self, key: &Key) {
        self.world.objects.remove(key);
        self.absent.remove(key);
    }

    fn apply(&mut self, inputs: &Inputs) {
        self.world.gateway_settings.clone_from(&inputs.gateway_settings);
        inputs.objects.iter().for_each(|(key, edit)| self.edit(key, edit));
        update_services(&mut self.world.endpoints, &inputs.endpoints, &mut self.touched);
        update_services(&mut self.world.external_names, &inputs.external_names, &mut self.touched);
        if self.world.environment != inputs.environment {
            self.world.environment = inputs.environment.clone();
            self.touched.insert(Topic::Environment);
        }
        for (key, conflict) in &inputs.host_conflicts {
            match conflict {
                Some(conflict) => self.world.host_conflicts.insert(key.clone(), conflict.clone()),
                None => self.world.host_conflicts.remove(key),
            };
            self.stale.insert(key.clone());
        }
        for (api, revision) in &inputs.fallbacks {
            if let Some(state) = self.units.get_mut(api).and_then(|unit| unit.api.as_mut()) {
                state.fallback = Some(revision.clone());
                self.stale.insert(api.clone());
            }
        }
        for ((claim, age, key), is_made) in &inputs.shared.claims {
            self.set_claim(claim, (*age, key.clone()), *is_made);
        }
        inputs.shared.costs.iter().for_each(|(key, cost)| _ = self.account_of(key).set_cost(key, *cost));
    }

    fn account_of(&mut self, key: &Key) -> &mut Account {
        self.accounts.entry(key.namespace.clone()).or_default()
    }

    fn edit(&mut self, key: &Key, edit: &Edit) {
        if edit.removed {
            self.forget(key);
            self.units.get_mut(key).into_iter().for_each(|unit| unit.readable = None);
        }
        let Some(object) = &edit.object else { return drop(self.world.route_rules.remove(key)) };
        if let Some(rules) = &edit.route_rules {
            self.world.route_rules.insert(key.clone(), rules.clone());
            self.stale.insert(key.clone());
        }
        if let Some(readable) = edit.readable.clone().filter(|_| object.spec.is_err()) {
            self.units.entry(key.clone()).or_default().readable = Some(Stored::shared(readable));
        }
        let same = |old: &Object| {
            (old.generation, old.created) == (object.generation, object.created) && old.spec == object.spec
        };
        if self.world.objects.get(key).is_some_and(|old| same(&old.object)) {
            return;
        }
        self.forget(key);
        let stored = Stored::shared(object.clone());
        if let Some(api) = object.owner() {
            self.world.members.entry(api.clone()).or_default().add(stored.clone());
            self.stale.insert(api);
        }
        self.world.objects.insert(key.clone(), stored);
    }

    fn compiles(&self, key: &Key) -> bool {
        self.role.compiles(key.kind)
    }

    fn forget(&mut self, key: &Key) {
        if let Some(old) = self.world.objects.remove(key)
            && let Some(api) = old.object.owner()
        {
            let members = self.world.members.entry(api.clone()).or_default();
            members.remove(&old);
            if members.iter().next().is_none() {
                self.world.members.remove(&api);
            }
            self.stale.insert(api);
        }
        // Those who find an object by its claim may read the rest of it, unless it is a Backend.
        let claims = self.units.get(key).into_iter().flat_map(|unit| &unit.claims);
        self.touched.extend(
            claims.filter(|claim| !matches!(claim, Claim::Alias(..)) && !claim.is_anonymous()).map(Claim::topic),
        );
        self.touched.insert(Topic::Object(key.clone()));
        if self.compiles(key) {
            self.stale.insert(key.clone());
        }
    }

    /// The stale objects of the first kind that has any. Taking them together means that rivals for a claim are each
    /// compiled twice, and not once more for every newcomer.
    fn next_batch(&mut self) -> Option<Vec<Key>> {
        for topic in std::mem::take(&mut self.touched) {
            self.stale.extend(self.readers.get(&topic).into_iter().flatten().cloned());
        }
        let budget = self.world.installation.budget;
        let affected = self.accounts.values_mut().flat_map(|account| account.audit(budget));
        self.stale.extend(affected.filter(|key| self.role.compiles(key.kind)));
        self.accounts.retain(|_, account| !account.is_empty());
        let kind = self.stale.first()?.kind;
        let next = || if self.stale.first()?.kind == kind { self.stale.pop_first() } else { None };
        Some(std::iter::from_fn(next).collect())
    }

    fn compile_unit(&mut self, key: &Key) {
        let stored = self.world.objects.get(key).cloned();
        let mut unit = self.units.remove(key).unwrap_or_default();
        for topic in std::mem::take(&mut unit.reads) {
            if self.readers.get_mut(&topic).is_some_and(|readers| readers.remove(key) && readers.is_empty()) {
                self.readers.remove(&topic);
            }
        }
        let budget = self.world.installation.budget;
        let room = self.account_of(key).room(budget, key);
        let view = View::new(&self.world, key);
        let (mut output, usage) = portico_budget::metered(budget, room, || match self.role {
            Role::Gateways => link_object(&view, stored.as_ref(), &unit),
            _ => compile_object(&view, stored.as_ref(), &mut unit),
        });
        unit.reads = view.into_reads();
        if let Some(cost) = self.account_of(key).record(key, room, usage) {
            self.results.shared.costs.insert(key.clone(), cost);
        }
        for topic in &unit.reads {
            if let Topic::Object(read) = topic
                && matches!(read.kind, Kind::Secret | Kind::ConfigMap)
                && !self.world.objects.contains_key(read)
                && self.absent.insert(read.clone())
            {
                self.unasked.insert(read.clone());
            }
        }

        output.nodes.iter().for_each(|node| self.published.retain(node));
        std::mem::replace(&mut unit.nodes, output.nodes).iter().for_each(|node| self.published.release(node));
        let created = stored.as_ref().map_or(0, |stored| stored.object.created);
        self.replace_claims(key, (unit.created, &unit.claims), (created, &output.claims));
        (unit.created, unit.claims) = (created, output.claims);
        let is_reported = Role::reporting(key.kind) == Some(self.role);
        match key.kind {
            _ if self.role == Role::Gateways => {
                self.results.gateway_statuses.extend(is_reported.then(|| (key.clone(), output.gateway_status)));
            }
            Kind::HttpRoute | Kind::GrpcRoute => drop(self.results.route_rules.insert(key.clone(), output.route_rules)),
            Kind::DomainName => drop(self.results.domains.insert(key.clone(), output.domain)),
            Kind::Stage => drop(self.results.stages.insert(key.clone(), unit.served().filter(|_| stored.is_some()))),
            kind if kind.api().is_some() => self.replace_release(key, &unit),
            _ => {}
        }
        for (member, report) in output.member_reports {
            self.report(&member.object, report);
        }
        let Some(stored) = stored else { return };
        if stored.object.owner().is_none() {
            if is_reported {
                output.report.parts.dedup();
                self.report(&stored.object, output.report);
            }
            for topic in &unit.reads {
                self.readers.entry(topic.clone()).or_default().insert(key.clone());
            }
            self.units.insert(key.clone(), unit);
        }
    }

    fn replace_claims<'c>(&mut self, key: &Key, old: (i64, &'c [Claim]), new: (i64, &'c [Claim])) {
        let [old, new] =
            [old, new].map(|(age, claims)| claims.iter().map(|claim| (claim, age)).collect::<BTreeSet<_>>());
        for &(claim, age) in old.symmetric_difference(&new) {
            let is_made = new.contains(&(claim, age));
            self.set_claim(claim, (age, key.clone()), is_made);
            if claim.is_shared() {
                self.results.shared.claims.insert((claim.clone(), age, key.clone()), is_made);
            }
        }
    }

    fn set_claim(&mut self, claim: &Claim, claimant: (i64, Key), is_made: bool) {
        let (before, now) = self.world.set_claim(claim, claimant, is_made);
        if let Claim::Attached(parent, listener) = claim {
            self.results.attached.insert((parent.clone(), listener.clone()), now);
        }
        if !claim.is_anonymous() || (before == 0) != (now == 0) {
            self.touched.insert(claim.topic());
        }
    }

    fn replace_release(&mut self, api: &Key, unit: &Unit) {
        let release = unit.api.as_ref().and_then(|state| state.release.clone());
        let name = |release: &Arc<Release>| release.node.part.version;
        if self.world.releases.get(api).map(name) == release.as_ref().map(name) {
            return;
        }
        self.results.revisions.insert(api.clone(), release.as_ref().map(|release| release.revision.clone()));
        match release {
            Some(release) => self.world.releases.insert(api.clone(), release),
            None => self.world.releases.remove(api),
        };
        self.touched.insert(Topic::Release(api.clone()));
    }

    fn report(&mut self, object: &Object, report: Report) {
        self.results.reports.insert(object.key.clone(), Arc::new(Report { generation: object.generation, ..report }));
    }
}

fn update_services<T: Clone + PartialEq>(
    known: &mut HashMap<String, T>,
    changes: &BTreeMap<String, Option<T>>,
    touched: &mut HashSet<Topic>,
) {
    for (service, fact) in changes {
        let before = match fact {
            Some(fact) => known.insert(service.clone(), fact.clone()),
            None => known.remove(service),
        };
        touched.extend((before != *fact).then(|| Topic::Endpoints(service.clone())));
    }
}
