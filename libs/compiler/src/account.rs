//! Sharing a namespace's budget among its objects.
//!
//! Objects draw on it in the order of their keys, so which of them go short does not depend on the past.

use std::collections::{BTreeMap, BTreeSet};

use portico_budget::{Budget, Usage};
use portico_crds::Key;

/// An object that costs no more than this is not counted, so a namespace may hold any number of ordinary ones.
const FREE_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct Account {
    costs: BTreeMap<Key, usize>,
    total: usize,
    /// The objects that went short, with the room that they had.
    starved: BTreeMap<Key, usize>,
    /// Whether a cost has changed since the last audit.
    changed: bool,
}

fn room_after(budget: Budget, earlier: usize) -> usize {
    budget.namespace_bytes.saturating_sub(earlier).max(FREE_BYTES)
}

impl Account {
    pub(crate) fn is_empty(&self) -> bool {
        self.costs.is_empty() && self.starved.is_empty()
    }

    /// What the objects before this one leave for it.
    pub(crate) fn room(&self, budget: Budget, key: &Key) -> usize {
        room_after(budget, self.total - self.costs.range(key..).map(|(_, cost)| cost).sum::<usize>())
    }

    /// Gives the object's cost, if that has changed.
    pub(crate) fn record(&mut self, key: &Key, room: usize, usage: Usage) -> Option<usize> {
        if usage.starved {
            self.starved.insert(key.clone(), room);
        } else {
            self.starved.remove(key);
        }
        let cost = if usage.spent > FREE_BYTES { usage.spent } else { 0 };
        self.set_cost(key, cost).then_some(cost)
    }

    /// True if this changes it.
    pub(crate) fn set_cost(&mut self, key: &Key, cost: usize) -> bool {
        let before = if cost > 0 { self.costs.insert(key.clone(), cost) } else { self.costs.remove(key) }.unwrap_or(0);
        self.total = self.total + cost - before;
        self.changed |= before != cost;
        before != cost
    }

    /// The objects that would come out differently with the room that they have now.
    pub(crate) fn audit(&mut self, budget: Budget) -> Vec<Key> {
        if !std::mem::take(&mut self.changed) || (self.total <= budget.namespace_bytes && self.starved.is_empty()) {
            return Vec::new();
        }
        let (mut stale, mut earlier) = (Vec::new(), 0);
        for key in self.costs.keys().chain(self.starved.keys()).collect::<BTreeSet<_>>() {
            let (room, cost) = (room_after(budget, earlier), self.costs.get(key).copied().unwrap_or(0));
            if cost > room || self.starved.get(key).is_some_and(|had| *had != room) {
                stale.push(key.clone());
            }
            earlier += cost;
        }
        stale
    }
}
