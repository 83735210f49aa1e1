//! What the leader writes to the cluster, and when. Only [`Writer`] does any I/O.

mod fleet;
mod gateway_services;
mod gateway_status;
mod gateways;
mod history;
mod status;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use portico_compiler::{Changes, Compiler, Diagnostic, Report, Revision};
use portico_control::Progress;
use portico_crds::{ApiRef, Key, Kind, Spec, Status, gateway_api};
use serde_json::value::RawValue;

use self::fleet::Fleet;
pub(crate) use self::gateway_services::GatewayServices;
pub(crate) use self::gateways::Gateways;
use self::history::History;
pub(crate) use self::writer::Writer;
use self::writer::{GeneratedSecret, Outcome, Owner, Write};
use crate::random::jittered;
use crate::watch::Observed;

/// A revision is recorded once its API has gone this long without an edit.
const SETTLE: Duration = Duration::from_millis(500);
/// Or this long after the first edit, if they never stop.
const LONGEST_BURST: Duration = Duration::from_secs(10);
/// How long to wait for a write to come back through its watch.
const WATCH_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_secs(2);
/// How long a follower gives the leader to record the revision that the follower holds.
const DISAGREEMENT: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(100);
const IDLE_TICK: Duration = Duration::from_secs(1);
/// Objects looked at between two chances to compile.
const MOST_PER_PLAN: usize = 500;
const DEFAULT_HISTORY_LIMIT: u32 = 10;

/// A custom resource, without its spec.
#[derive(Default)]
struct Record {
    uid: String,
    created: i64,
    /// The compiler may still speak of an earlier object with this name.
    is_new: bool,
    resource_version: String,
    status: Status,
    shared_status: Option<Box<RawValue>>,
    report: Option<Arc<Report>>,
    /// What strict isolation keeps it from calling.
    refusal: Option<Diagnostic>,
    /// When it was first found not to be ready.
    unready_since: Option<Instant>,
    directives: Directives,
}

/// What a spec asks of the operator itself.
#[derive(Default)]
enum Directives {
    #[default]
    None,
    HistoryLimit(u32),
    /// A Stage's API, and the revisions that it pins.
    Pins(ApiRef, Vec<String>),
    GeneratedSecret(GeneratedSecret),
}

impl From<&Spec> for Directives {
    fn from(spec: &Spec) -> Self {
        match spec {
            Spec::Api(api) => Self::HistoryLimit(api.revision_history_limit.unwrap_or(DEFAULT_HISTORY_LIMIT)),
            Spec::Stage(stage) => {
                let canary = stage.canary_settings.iter().flat_map(|canary| &canary.revision);
                Self::Pins(stage.api_ref.clone(), stage.revision.iter().chain(canary).cloned().collect())
            }
            Spec::ApiKey(key) if key.generate => Self::GeneratedSecret(GeneratedSecret {
                name: key.secret_ref.name.clone(),
                entries: vec![key.secret_ref.key.clone()],
            }),
            Spec::Backend(backend) if backend.generate_credentials => {
                backend.credentials_secret_ref.as_ref().map_or(Self::None, |secret| {
                    let entries = vec!["AWS_ACCESS_KEY_ID".into(), "AWS_SECRET_ACCESS_KEY".into()];
                    Self::GeneratedSecret(GeneratedSecret { name: secret.name.clone(), entries })
                })
            }
            _ => Self::None,
        }
    }
}

struct Burst {
    first: Instant,
    last: Instant,
}

#[derive(Default)]
pub(crate) struct Records {
    objects: HashMap<Key, Record>,
    /// By namespace and API. A malformed Stage has no API, and may be serving any.
    stages: HashMap<(String, Option<Key>), HashSet<Key>>,
    /// The objects that have an obstacle.
    broken: HashSet<Key>,
    history: History,
    gateways: Option<Gateways>,
    /// The uid of each GatewayClass.
    classes: HashMap<String, String>,
    /// The APIs that are being edited.
    bursts: HashMap<Key, Burst>,
    fleet: Fleet,
    leading: bool,
    /// To look at now.
    due: BTreeSet<Key>,
    /// To look at when nothing is due.
    backlog: Vec<Key>,
    /// To look at again when the fleet or the clock has moved on.
    waiting: HashSet<Key>,
    /// When those were last made due. A backlog must neither starve them nor be starved.
    woken: Option<Instant>,
    /// Objects that are not to be written again until they change or this time comes.
    written: HashMap<Key, Instant>,
    /// Since when each broken API has had a last good revision other than the one in its status.
    disagreements: HashMap<Key, Instant>,
}

impl Records {
    pub(crate) fn observe(&mut self, key: &Key, observed: Option<&Observed>) {
        self.written.remove(key);
        // A Stage may have let go of a revision.
        if let Some(Directives::Pins(api, _)) = self.objects.get(key).map(|record| &record.directives) {
            self.due.insert(key.sibling(api.kind, &api.name));
        }
        if let Some(list) = self.list_of_stage(key)
            && self.stages.get_mut(&list).is_some_and(|stages| stages.remove(key) && stages.is_empty())
        {
            self.stages.remove(&list);
        }
        match (key.kind, observed) {
            (Kind::Secret | Kind::ConfigMap | Kind::Namespace | Kind::ReferenceGrant, _) => {}
            (_, Some(Observed { object, uid, resource_version, shared_status })) => {
                let record = self.objects.entry(key.clone()).or_default();
                record.is_new |= (&record.uid, record.created) != (uid, object.created);
                record.created = object.created;
                (record.uid, record.resource_version) = (uid.clone(), resource_version.clone());
                (record.status, record.shared_status) = (object.status.clone(), shared_status.clone());
                record.directives = object.spec.as_ref().map(Directives::from).unwrap_or_default();
                self.due.insert(key.clone());
            }
            (_, None) => {
                self.objects.remove(key);
                self.due.remove(key);
            }
        }
        if key.kind == Kind::GatewayClass {
            self.classes.remove(&key.name);
            self.classes.extend(observed.map(|observed| (key.name.clone(), observed.uid.clone())));
        }
        if key.kind == Kind::ApiRevision {
            self.due.extend(self.history.observe(key, observed));
        }
        if let Some(list) = self.list_of_stage(key) {
            self.stages.entry(list).or_default().insert(key.clone());
        }
    }

    fn list_of_stage(&self, key: &Key) -> Option<(String, Option<Key>)> {
        let directives = &self.objects.get(key).filter(|_| key.kind == Kind::Stage)?.directives;
        let api = if let Directives::Pins(api, _) = directives { Some(key.sibling(api.kind, &api.name)) } else { None };
        Some((key.namespace.clone(), api))
    }

    pub(crate) fn compiled(&mut self, changes: Changes, now: Instant) {
        for (key, report) in changes.reports {
            if report.as_ref().is_some_and(|report| report.obstacle().is_some()) {
                self.broken.insert(key.clone());
            } else {
                self.broken.remove(&key);
            }
            if let Some(record) = self.objects.get_mut(&key) {
                record.report = report;
                self.due.insert(key);
            }
        }
        for api in changes.revisions.into_keys() {
            self.bursts.entry(api).or_insert(Burst { first: now, last: now }).last = now;
        }
    }

    pub(crate) fn set_refusal(&mut self, key: &Key, refusal: Option<Diagnostic>) {
        if let Some(record) = self.objects.get_mut(key).filter(|record| record.refusal != refusal) {
            record.refusal = refusal;
            self.due.insert(key.clone());
        }
    }

    /// Names the data plane pods that Kubernetes sends traffic to.
    pub(crate) fn expect_pods(&mut self, pods: Vec<String>) {
        self.fleet.expect(pods);
    }

    pub(crate) fn finish(&mut self, outcome: Outcome, now: Instant) {
        if let Some(until) = self.written.get_mut(&outcome.target).filter(|_| !outcome.succeeded) {
            *until = now + jittered(RETRY);
        }
    }

    /// How many objects are not served as written.
    pub(crate) fn broken(&self) -> usize {
        self.broken.len()
    }

    /// Takes in the state of the fleet and the time, and says how soon to do so again.
    pub(crate) fn tick(&mut self, progress: Progress, leading: bool, now: Instant) -> Duration {
        let needs_resync = self.fleet.update(progress, now);
        if leading && (needs_resync || !self.leading) {
            let services = self.gateways.iter().flat_map(|gateways| gateways.services.keys());
            self.backlog = self.objects.keys().chain(services).cloned().collect();
        }
        self.leading = leading;
        self.written.retain(|_, until| *until > now);
        self.bursts.retain(|_, burst| now < burst.last + SETTLE && now < burst.first + LONGEST_BURST);
        if !leading {
            (self.due, self.backlog, self.waiting) = Default::default();
        } else if self.due.is_empty() && (self.backlog.is_empty() || self.woken.is_none_or(|at| now > at + IDLE_TICK)) {
            self.woken = Some(now);
            self.due.extend(self.waiting.drain());
        }
        if self.has_work() { TICK } else { IDLE_TICK }
    }

    pub(crate) fn has_work(&self) -> bool {
        !self.due.is_empty() || !self.backlog.is_empty()
    }

    /// The next writes: about `room` of them at most.
    pub(crate) fn plan(&mut self, compiler: &Compiler, room: usize, now: Instant) -> Vec<Write> {
        let mut writes = Vec::new();
        for _ in 0..MOST_PER_PLAN {
            if writes.len() >= room {
                break;
            }
            let Some(key) = self.due.pop_first().or_else(|| self.backlog.pop()) else { break };
            let mut wanted = Vec::new();
            let finished = self.plan_object(&key, compiler, now, &mut wanted);
            if !finished || !wanted.is_empty() {
                self.waiting.insert(key);
            }
            for write in wanted {
                if let Entry::Vacant(entry) = self.written.entry(write.target()) {
                    entry.insert(now + WATCH_TIMEOUT);
                    writes.push(write);
                }
            }
        }
        writes
    }

    /// False if there is more to do later.
    fn plan_object(&mut self, key: &Key, compiler: &Compiler, now: Instant, writes: &mut Vec<Write>) -> bool {
        if key.kind == Kind::Service {
            return self.plan_service(key, writes);
        }
        let Some(record) = self.objects.get_mut(key) else { return true };
        record.is_new &= compiler.is_pending(key);
        if record.is_new {
            return false;
        }
        let record = &self.objects[key];
        let Some(mut report) = record.report.clone() else { return true };
        if key.kind.group() == gateway_api::GROUP {
            return self.plan_gateway_status(key, &report, compiler, writes);
        }
        if let Some(refusal) = &record.refusal {
            Arc::make_mut(&mut report).diagnostics.push(refusal.clone());
        }
        if let Directives::GeneratedSecret(secret) = &record.directives {
            let Some(is_missing) = compiler.lacks(&key.sibling(Kind::Secret, &secret.name)) else { return false };
            writes
                .extend(is_missing.then(|| Write::GenerateKey { owner: record.as_owner(key), secret: secret.clone() }));
        }
        // A restart recovers the revisions that a status names, so they are stored first.
        let served = [compiler.revision(key), compiler.served_revision(key), compiler.canary_revision(key)];
        let unstored: Vec<_> = served.into_iter().flatten().filter(|revision| !self.history.has(revision)).collect();
        writes.extend(unstored.iter().filter_map(|revision| self.store(revision, record)));
        if unstored.is_empty() {
            writes.extend(self.surplus_revisions(key).into_iter().map(Write::Delete));
        }

        let Some(verdict) = status::judge(&report, &self.fleet) else { return false };
        if verdict.ready && compiler.has_pending_parts(key, &report) {
            return false;
        }
        let Some(record) = self.objects.get_mut(key) else { return true };
        record.unready_since = (!verdict.ready).then(|| record.unready_since.unwrap_or(now));
        let mut status = status::compose(&report, &verdict, &record.status, jiff::Timestamp::now());
        if !unstored.is_empty() {
            // A fault is reported even if the revision cannot be stored.
            if verdict.ready {
                return false;
            }
            status.revision.clone_from(&record.status.revision);
            status.canary_revision.clone_from(&record.status.canary_revision);
        }
        if status != record.status {
            if record.unready_since.is_some_and(|since| now < since + verdict.delay) {
                return false;
            }
            let event = verdict.emits_event && !status::says(&record.status, &verdict);
            let (object, resource_version) = (record.as_owner(key), record.resource_version.clone());
            writes.push(Write::Status { object, resource_version, status: Box::new(status), event });
        }
        unstored.is_empty()
    }

    /// The write that stores a revision which `user` serves, unless it can wait for a burst of edits to end.
    fn store(&self, revision: &Arc<Revision>, user: &Record) -> Option<Write> {
        let api = revision.api()?;
        let pinned =
            matches!(&user.directives, Directives::Pins(_, pins) if pins.iter().any(|pin| pin == revision.name()));
        let owner = self.objects.get(api).filter(|api| !api.is_new)?.as_owner(api);
        (pinned || !self.bursts.contains_key(api)).then(|| Write::Revision { owner, revision: revision.clone() })
    }

    fn surplus_revisions(&mut self, api: &Key) -> Vec<Key> {
        let Some(record) = self.objects.get(api) else { return Vec::new() };
        let Directives::HistoryLimit(limit) = record.directives else { return Vec::new() };
        let lists = [Some(api.clone()), None].map(|own| self.stages.get(&(api.namespace.clone(), own)));
        let stages = lists.into_iter().flatten().flatten().filter_map(|stage| self.objects.get(stage));
        self.history.surplus(api, limit as usize, stages.chain([record]).flat_map(Record::revisions_in_use))
    }

    /// For a follower: the broken APIs whose last good revision should become the leader's. They differ when the two
    /// replicas saw a burst of edits in different batches.
    pub(crate) fn fallbacks(&mut self, now: Instant) -> Vec<(Key, String)> {
        let (before, mut fallbacks) = (std::mem::take(&mut self.disagreements), Vec::new());
        for api in self.broken.iter().filter(|key| key.kind.api().is_some()) {
            let Some(Record { status, report: Some(report), .. }) = self.objects.get(api) else { continue };
            let own = report.status.as_ref().and_then(|facts| facts.revision.as_ref());
            let recorded = status.revision.as_ref().filter(|recorded| own != Some(recorded));
            let Some(recorded) = recorded.filter(|_| status::tells_of_fault(status, report)) else { continue };
            match before.get(api) {
                Some(since) if now >= *since + DISAGREEMENT => fallbacks.push((api.clone(), recorded.clone())),
                since => drop(self.disagreements.insert(api.clone(), since.copied().unwrap_or(now))),
            }
        }
        fallbacks
    }
}

impl Record {
    fn as_owner(&self, key: &Key) -> Owner {
        Owner { key: key.clone(), uid: self.uid.clone() }
    }

    /// Those that it pins, serves, or would recover after a restart.
    fn revisions_in_use(&self) -> impl Iterator<Item = &str> {
        let pins = if let Directives::Pins(_, pins) = &self.directives { pins.as_slice() } else { &[] };
        let statuses = self.report.iter().filter_map(|report| report.status.as_deref()).chain([&self.status]);
        let named = statuses.flat_map(|status| status.revision.iter().chain(&status.canary_revision));
        pins.iter().chain(named).map(String::as_str)
    }
}
