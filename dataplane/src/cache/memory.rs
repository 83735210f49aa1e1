//! Entries in this pod's memory, within a bound for each stage and one for all.

use std::collections::BTreeSet;
use std::time::Instant;

use bytes::Bytes;
use foldhash::HashMap;

use super::key::Key;

/// Roughly what the maps spend on an entry.
const OVERHEAD_BYTES: u64 = 256;

/// A namespace and a stage.
pub(super) type Owner<'a> = (&'a str, &'a str);

#[derive(Default)]
struct Shelf {
    bytes: u64,
    by_expiry: BTreeSet<(Instant, Key)>,
}

#[derive(Default)]
pub(super) struct Memory {
    entries: HashMap<Key, (Instant, Bytes)>,
    /// By namespace, then stage.
    shelves: HashMap<String, HashMap<String, Shelf>>,
    bytes: u64,
}

fn weight(entry: &Bytes) -> u64 {
    entry.len() as u64 + OVERHEAD_BYTES
}

impl Memory {
    pub(super) fn get(&self, key: &Key, now: Instant) -> Option<Bytes> {
        self.entries.get(key).filter(|(expiry, _)| now < *expiry).map(|(_, entry)| entry.clone())
    }

    fn shelf(&mut self, (namespace, stage): Owner) -> &mut Shelf {
        self.shelves.entry(namespace.to_owned()).or_default().entry(stage.to_owned()).or_default()
    }

    pub(super) fn remove(&mut self, owner: Owner, key: &Key) {
        if let Some((expiry, entry)) = self.entries.remove(key) {
            self.bytes -= weight(&entry);
            let shelf = self.shelf(owner);
            shelf.bytes -= weight(&entry);
            shelf.by_expiry.remove(&(expiry, *key));
        }
    }

    /// Drops the stage's entry that is nearest to expiry.
    fn evict(&mut self, owner: Owner) {
        if let Some(&(_, key)) = self.shelf(owner).by_expiry.first() {
            self.remove(owner, &key);
        }
    }

    /// The largest stage of the tenant that holds most, so that no tenant can crowd out a smaller one.
    fn largest(&self) -> Option<(String, String)> {
        let total = |stages: &HashMap<String, Shelf>| stages.values().map(|shelf| shelf.bytes).sum::<u64>();
        let (namespace, stages) = self.shelves.iter().max_by_key(|(_, stages)| total(stages))?;
        Some((namespace.clone(), stages.iter().max_by_key(|(_, shelf)| shelf.bytes)?.0.clone()))
    }

    /// `bounds` are the stage's and the pod's.
    pub(super) fn insert(&mut self, owner: Owner, key: Key, entry: Bytes, expiry: Instant, bounds: (u64, u64)) {
        self.remove(owner, &key);
        let size = weight(&entry);
        if size > bounds.0.min(bounds.1) {
            return;
        }
        while self.shelf(owner).bytes + size > bounds.0 {
            self.evict(owner);
        }
        while self.bytes + size > bounds.1
            && let Some((namespace, stage)) = self.largest()
        {
            self.evict((&namespace, &stage));
        }
        let shelf = self.shelf(owner);
        shelf.bytes += size;
        shelf.by_expiry.insert((expiry, key));
        self.bytes += size;
        self.entries.insert(key, (expiry, entry));
    }

    pub(super) fn remove_expired(&mut self, now: Instant) {
        self.shelves.retain(|_, stages| {
            stages.retain(|_, shelf| {
                while let Some(&(expiry, key)) = shelf.by_expiry.first().filter(|(expiry, _)| *expiry <= now) {
                    shelf.by_expiry.remove(&(expiry, key));
                    let size = self.entries.remove(&key).map_or(0, |(_, entry)| weight(&entry));
                    shelf.bytes -= size;
                    self.bytes -= size;
                }
                shelf.bytes > 0
            });
            !stages.is_empty()
        });
    }
}
