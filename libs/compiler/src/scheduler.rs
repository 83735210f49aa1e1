//! Which shard runs next.
//!
//! A shard runs one job at a time, and then goes to the back of its role's queue. Each role has places of its own, so
//! a namespace holds at most one of each, and no number of costly APIs keeps a key waiting.

use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::sync::Arc;

use portico_crds::{Key, Kind};

use crate::gateway_settings::GatewaySettings;
use crate::input::{Environment, Installation, Object};
use crate::shard::{Inputs, Results, Role, Shard};

/// How many jobs of each role may be out at once. Each takes a thread, and may take an object's budget in memory.
const MOST_JOBS: usize = 4;

/// Compiling to be done in one namespace. It borrows nothing, so any thread may run it.
#[must_use = "its namespace waits until the job has been run and finished"]
pub struct Job {
    namespace: String,
    role: Role,
    shard: Box<Shard>,
    inputs: Arc<Inputs>,
}

/// A job that has been run.
#[must_use = "its namespace waits until the job has been finished"]
pub struct Compiled {
    job: Job,
    results: Results,
}

impl Job {
    /// Empty for the job that links the Gateway API's objects.
    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// False for a job of keys, plans, principals, backends and domains, and for one of Gateways.
    pub fn is_for_apis(&self) -> bool {
        self.role == Role::Apis
    }

    /// Takes as long as the namespace's budget allows.
    pub fn run(self) -> Compiled {
        let Ok(compiled) = self.run_loading(|_| Ok::<_, Infallible>(Vec::new()));
        compiled
    }

    /// For a caller that does not hand the compiler every Secret and ConfigMap. `load` gives those that exist among the
    /// ones that are read. From then on the caller must pass on their changes, until it [unloads](crate::Compiler::unload) them.
    pub fn run_loading<E>(mut self, load: impl FnMut(Vec<Key>) -> Result<Vec<Object>, E>) -> Result<Compiled, E> {
        Ok(Compiled { results: self.shard.run(&self.inputs, load)?, job: self })
    }
}

#[derive(Default)]
struct Entry {
    /// None before its first job, and during each.
    shard: Option<Box<Shard>>,
    waiting: Option<Box<Inputs>>,
    running: Option<Arc<Inputs>>,
    queued: bool,
    /// The namespace's other shard has finished a job since this one's inputs began to wait.
    has_yielded: bool,
}

impl Entry {
    fn is_idle(&self) -> bool {
        self.waiting.is_none() && self.running.is_none()
    }

    fn has_edit_of(&self, key: &Key) -> bool {
        let mut inputs = self.waiting.as_deref().into_iter().chain(self.running.as_deref());
        inputs.any(|inputs| inputs.objects.contains_key(key) || inputs.host_conflicts.contains_key(key))
    }

    fn enqueue(&mut self, namespace: &str, queue: &mut VecDeque<String>) {
        if self.waiting.is_some() && self.running.is_none() && !std::mem::replace(&mut self.queued, true) {
            queue.push_back(namespace.to_owned());
        }
    }
}

/// Each array is by role.
#[derive(Default)]
pub(crate) struct Scheduler {
    namespaces: HashMap<String, [Entry; 3]>,
    queues: [VecDeque<String>; 3],
    running: [usize; 3],
    environment: Environment,
    /// None while the Gateway API is off.
    pub(crate) gateway_settings: Option<Arc<GatewaySettings>>,
}

impl Scheduler {
    /// The inputs of a shard's next job, which this asks for.
    pub(crate) fn inputs(&mut self, namespace: &str, role: Role) -> &mut Inputs {
        let namespace = role.home(namespace);
        let entry = &mut self.namespaces.entry(namespace.to_owned()).or_default()[role as usize];
        entry.waiting.get_or_insert_default();
        entry.enqueue(namespace, &mut self.queues[role as usize]);
        entry.waiting.get_or_insert_default()
    }

    pub(crate) fn set_environment(&mut self, environment: Environment) {
        if self.environment != environment {
            self.environment = environment;
            for namespace in self.namespaces.keys().cloned().collect::<Vec<_>>() {
                [Role::Access, Role::Apis].into_iter().for_each(|role| _ = self.inputs(&namespace, role));
            }
        }
    }

    pub(crate) fn next_job(&mut self, installation: &Arc<Installation>) -> Option<Job> {
        Role::ALL.into_iter().find_map(|role| self.next_job_of(role, installation))
    }

    fn next_job_of(&mut self, role: Role, installation: &Arc<Installation>) -> Option<Job> {
        while self.running[role as usize] < MOST_JOBS {
            let namespace = self.queues[role as usize].pop_front()?;
            let Some(entries) = self.namespaces.get_mut(&namespace) else { continue };
            let access_is_busy = !entries[Role::Access as usize].is_idle();
            let entry = &mut entries[role as usize];
            entry.queued = false;
            // APIs read what Backends and plans claim, so they let those go first. Only once, or churn would starve them.
            if role == Role::Apis && access_is_busy && !entry.has_yielded {
                continue;
            }
            let Some(inputs) = entry.waiting.take() else { continue };
            let (environment, gateway_settings) = (self.environment.clone(), self.gateway_settings.clone());
            let inputs = Arc::new(Inputs { environment, gateway_settings, ..*inputs });
            (entry.running, entry.has_yielded) = (Some(inputs.clone()), false);
            self.running[role as usize] += 1;
            let shard = entry.shard.take().unwrap_or_else(|| Box::new(Shard::new(role, installation.clone())));
            return Some(Job { namespace, role, shard, inputs });
        }
        None
    }

    /// Takes a shard back. Gives its results, without the reports on objects that were deleted meanwhile.
    pub(crate) fn finish(&mut self, Compiled { job, mut results }: Compiled) -> Results {
        let Job { namespace, role, shard, .. } = job;
        self.running[role as usize] -= 1;
        if let Some(other) = role.other().filter(|_| !results.shared.is_empty()) {
            self.inputs(&namespace, other).shared.extend(std::mem::take(&mut results.shared));
        }
        let entries = self.namespaces.entry(namespace.clone()).or_default();
        if let Some(other) = role.other().map(|other| &mut entries[other as usize]) {
            other.has_yielded = other.waiting.is_some();
        }
        let own = &mut entries[role as usize];
        (own.shard, own.running) = (Some(shard), None);
        for (key, _) in own.waiting.iter().flat_map(|inputs| &inputs.objects).filter(|(_, edit)| edit.removed) {
            results.reports.remove(key);
        }
        entries.iter_mut().zip(&mut self.queues).for_each(|(entry, queue)| entry.enqueue(&namespace, queue));
        self.forget_if_empty(&namespace);
        results
    }

    fn forget_if_empty(&mut self, namespace: &str) {
        let is_empty = |entry: &Entry| entry.is_idle() && entry.shard.as_ref().is_none_or(|shard| shard.is_empty());
        if self.namespaces.get(namespace).is_some_and(|entries| entries.iter().all(is_empty)) {
            self.namespaces.remove(namespace);
        }
    }

    pub(crate) fn unload(&mut self, key: &Key) -> bool {
        let homes = [&key.namespace, Role::Gateways.home(&key.namespace)];
        let is_unread = |entry: &Entry| entry.is_idle() && entry.shard.as_ref().is_none_or(|shard| !shard.reads(key));
        if !homes.iter().filter_map(|home| self.namespaces.get(*home)).flatten().all(is_unread) {
            return false;
        }
        for home in homes {
            let entries = self.namespaces.get_mut(home).into_iter().flatten();
            entries.flat_map(|entry| &mut entry.shard).for_each(|shard| shard.unload(key));
            self.forget_if_empty(home);
        }
        true
    }

    pub(crate) fn lacks(&self, secret: &Key) -> Option<bool> {
        let entry = &self.namespaces.get(&secret.namespace)?[Role::Access as usize];
        entry.shard.as_ref().filter(|_| !entry.has_edit_of(secret)).map(|shard| shard.lacks(secret))
    }

    /// Whether an object has an edit that no finished job has seen.
    pub(crate) fn is_pending(&self, key: &Key) -> bool {
        let entry = |role: Role| Some(&self.namespaces.get(role.home(&key.namespace))?[role as usize]);
        let is_concerned = |role: &Role| match role {
            Role::Gateways => Role::reporting(key.kind) == Some(*role),
            _ => role.compiles(key.kind),
        };
        Role::ALL.into_iter().filter(is_concerned).filter_map(entry).any(|entry| entry.has_edit_of(key))
    }

    /// The roles that are given objects of a kind.
    pub(crate) fn roles_given(&self, kind: Kind) -> impl Iterator<Item = Role> + use<> {
        let is_on = self.gateway_settings.is_some();
        Role::ALL.into_iter().filter(move |role| role.is_given(kind) && (is_on || *role != Role::Gateways))
    }
}
