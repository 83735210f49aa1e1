//! The revisions that `serve` has moved on from, so that a stage can be pinned back to one.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use portico_compiler::{Compiler, Revision};
use portico_crds::Key;

/// For each API.
const KEPT_REVISIONS: usize = 10;

#[derive(Default)]
pub(crate) struct History {
    newest: HashMap<Key, Arc<Revision>>,
    /// By API, the ApiRevision objects of each earlier revision, oldest first.
    earlier: HashMap<Key, VecDeque<Vec<Key>>>,
}

impl History {
    /// Takes the APIs' new revisions, and stores those that they replace in the compiler.
    pub(crate) fn record(&mut self, changes: BTreeMap<Key, Option<Arc<Revision>>>, compiler: &mut Compiler) {
        for (api, revision) in changes {
            let Some(replaced) = revision.and_then(|revision| self.newest.insert(api.clone(), revision)) else {
                continue;
            };
            let stored = replaced.to_objects();
            let Ok(objects) = stored.inspect_err(|error| tracing::warn!(%error, "cannot keep a revision")) else {
                continue;
            };
            let keys: Vec<_> = objects.iter().map(|object| object.key.clone()).collect();
            objects.into_iter().for_each(|object| compiler.upsert(object.into()));
            let earlier = self.earlier.entry(api).or_default();
            earlier.retain(|kept| *kept != keys);
            earlier.push_back(keys);
            if earlier.len() > KEPT_REVISIONS {
                earlier.pop_front().iter().flatten().for_each(|key| compiler.remove(key));
            }
        }
    }
}
