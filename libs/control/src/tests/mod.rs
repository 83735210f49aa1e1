mod deltas;
mod streams;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use portico_config::{Part, Rejection, Update};

use crate::Sink;

/// The version that [`Memory`] rejects.
const BAD: u64 = 13;

fn part(name: &str, version: u64, bytes: usize) -> Part {
    Part { name: name.into(), version, body: vec![0; bytes].into() }
}

fn put(name: &str, version: u64) -> Update {
    Update { parts: vec![part(name, version, 8)], removed: Vec::new() }
}

#[derive(Default)]
struct Memory {
    parts: Mutex<BTreeMap<String, u64>>,
    /// The number of changes in each delta.
    deltas: Mutex<Vec<usize>>,
    connected: AtomicBool,
    /// Held by a test to make the pod slow.
    gate: tokio::sync::Mutex<()>,
}

impl Memory {
    fn version(&self, name: &str) -> Option<u64> {
        self.parts.lock().get(name).copied()
    }
}

impl Sink for Memory {
    fn apply(&self, update: Update) -> Vec<Rejection> {
        self.deltas.lock().push(update.parts.len() + update.removed.len());
        drop(self.gate.blocking_lock());
        let mut parts = self.parts.lock();
        for name in &update.removed {
            parts.remove(name);
        }
        let (bad, good): (Vec<_>, Vec<_>) = update.parts.into_iter().partition(|part| part.version == BAD);
        parts.extend(good.into_iter().map(|part| (part.name, part.version)));
        bad.into_iter().map(|part| Rejection { name: part.name, version: BAD, reason: "unlucky".into() }).collect()
    }

    fn connected(&self, connected: bool) {
        self.connected.store(connected, Ordering::SeqCst);
    }
}
