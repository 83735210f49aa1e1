//! The revisions that `serve` has served, so that a stage can be pinned back to one.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use portico_compiler::{Compiler, Revision};
use portico_crds::Key;

/// For each API: the one being served, and ten before it.
const KEPT_REVISIONS: usize = 11;

#[derive(Default)]
pub(crate) struct History {
    /// Storing a revision takes time, and most runs never reload, so it waits until the next reload.
    unstored: HashMap<Key, Arc<Revision>>,
    /// By API, the ApiRevision objects of each stored revision, oldest first.
    stored: HashMap<Key, VecDeque<Vec<Key>>>,
}

impl History {
    /// Takes the APIs' new revisions.
    pub(crate) fn record(&mut self, changes: BTreeMap<Key, Option<Arc<Revision>>>) {
        self.unstored.extend(changes.into_iter().filter_map(|(api, revision)| Some((api, revision?))));
    }

    /// To be called before compiling, since one change can both replace a revision and pin it.
    pub(crate) fn store(&mut self, compiler: &mut Compiler) {
        for (api, revision) in self.unstored.drain() {
            let stored = revision.to_objects();
            let Ok(objects) = stored.inspect_err(|error| tracing::warn!(%error, "cannot keep a revision")) else {
                continue;
            };
            let keys: Vec<_> = objects.iter().map(|object| object.key.clone()).collect();
            objects.into_iter().for_each(|object| compiler.upsert(object.into()));
            let revisions = self.stored.entry(api).or_default();
            revisions.retain(|kept| *kept != keys);
            revisions.push_back(keys);
            if revisions.len() > KEPT_REVISIONS {
                revisions.pop_front().iter().flatten().for_each(|key| compiler.remove(key));
            }
        }
    }
}
