//! The ApiRevisions that are stored.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use portico_compiler::Revision;
use portico_crds::{Key, Spec};

use crate::watch::Observed;

#[derive(Default)]
struct Stored {
    objects: HashSet<Key>,
    chunks: usize,
    /// The time of creation, which is in whole seconds, and then the resource version.
    age: (i64, u64),
    /// The last round in which it was in use, or 0 if this replica never saw it so.
    used: u64,
}

#[derive(Default)]
pub(super) struct History {
    /// By API, then by revision.
    apis: HashMap<Key, HashMap<String, Stored>>,
    /// The API and revision of each object.
    objects: HashMap<Key, (Key, String)>,
    rounds: u64,
}

impl History {
    /// Gives the API whose history this changes.
    pub(super) fn observe(&mut self, key: &Key, observed: Option<&Observed>) -> Option<Key> {
        let Some(Observed { object, resource_version, .. }) = observed else { return self.remove(key) };
        let Ok(Spec::ApiRevision(chunk)) = &object.spec else { return self.remove(key) };
        let api = key.sibling(chunk.api_ref.kind, &chunk.api_ref.name);
        let place = (api.clone(), chunk.revision.clone());
        if self.objects.get(key) == Some(&place) {
            return None;
        }
        self.remove(key);
        self.objects.insert(key.clone(), place);
        let stored = self.apis.entry(api.clone()).or_default().entry(chunk.revision.clone()).or_default();
        stored.objects.insert(key.clone());
        stored.chunks = chunk.chunks as usize;
        stored.age = (object.created, resource_version.parse().unwrap_or(0));
        Some(api)
    }

    fn remove(&mut self, key: &Key) -> Option<Key> {
        let (api, revision) = self.objects.remove(key)?;
        let revisions = self.apis.get_mut(&api)?;
        if revisions.get_mut(&revision).is_some_and(|stored| stored.objects.remove(key) && stored.objects.is_empty()) {
            revisions.remove(&revision);
        }
        if revisions.is_empty() {
            self.apis.remove(&api);
        }
        Some(api)
    }

    /// Whether every chunk of a revision is stored.
    pub(super) fn has(&self, revision: &Revision) -> bool {
        let stored = revision.api().and_then(|api| self.apis.get(api)?.get(revision.name()));
        stored.is_some_and(|stored| stored.objects.len() >= stored.chunks)
    }

    /// The objects of the revisions that are neither in use nor among the `limit` that were last in use. Going by age
    /// alone would drop the revision that a Stage has just left, which is the one to roll back to.
    pub(super) fn surplus<'a>(&mut self, api: &Key, limit: usize, in_use: impl Iterator<Item = &'a str>) -> Vec<Key> {
        let Some(revisions) = self.apis.get_mut(api) else { return Vec::new() };
        self.rounds += 1;
        for name in in_use {
            revisions.get_mut(name).into_iter().for_each(|stored| stored.used = self.rounds);
        }
        let mut unused: Vec<_> = revisions.iter().filter(|(_, stored)| stored.used != self.rounds).collect();
        unused.sort_by_key(|(name, stored)| Reverse((stored.used, stored.age, *name)));
        unused.into_iter().skip(limit).flat_map(|(_, stored)| stored.objects.iter().cloned()).collect()
    }
}
