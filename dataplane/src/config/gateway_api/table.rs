//! One listener's routes.
//!
//! The most specific host comes first. Within it an exact path beats a pattern, which beats the longest prefix.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use portico_config::gateway_api::r#match::PathKind;

use super::{Match, Seen, host_keys};
use crate::config::maps::SharedMap;
use crate::cost;
use crate::error::Outcome;
use crate::paths::normalized;

/// By a host's key and a path, joined. One map for all hosts takes far less memory than one for each.
type Candidates = SharedMap<Arc<str>, Arc<BTreeSet<Arc<Match>>>>;

#[derive(Clone, Default)]
pub(crate) struct Table {
    hosts: SharedMap<Arc<str>, Host>,
    exact: Candidates,
    patterns: Candidates,
    prefixes: Candidates,
}

#[derive(Clone, Copy, Default)]
struct Host {
    matches: usize,
    /// No path that it has had is longer.
    longest_path: usize,
}

impl Table {
    pub(super) fn is_empty(&self) -> bool {
        self.hosts.is_empty()
    }

    /// Adds a match under a host's key, or takes it out.
    #[expect(clippy::mutable_key_type, reason = "a match's order does not depend on its counters")]
    pub(super) fn set(&mut self, host: &str, one: &Arc<Match>, add: bool) {
        let candidates = match one.path_kind {
            PathKind::Exact => &mut self.exact,
            PathKind::Pattern => &mut self.patterns,
            PathKind::Prefix => &mut self.prefixes,
        };
        // An escape can be written in several ways, and a protection must hold for all.
        let plain = one.path.contains('%').then(|| normalized(&one.path)).flatten();
        for path in plain.as_deref().into_iter().chain([&*one.path]) {
            let key: Arc<str> = format!("{host}{path}").into();
            let all = Arc::make_mut(candidates.entry(key.clone()).or_default());
            match add {
                true => all.insert(one.clone()),
                false => all.remove(one),
            };
            if all.is_empty() {
                candidates.remove(&key);
            }
        }
        let facts = self.hosts.entry(host.into()).or_default();
        facts.matches = facts.matches.saturating_add_signed(if add { 1 } else { -1 });
        facts.longest_path = facts.longest_path.max(one.path.len());
        if facts.matches == 0 {
            self.hosts.remove(host);
        }
    }

    pub(crate) fn find(&self, host: &str, seen: Seen) -> Outcome<Option<&Arc<Match>>> {
        for host in host_keys(host) {
            let Some(Host { longest_path, .. }) = self.hosts.get(host) else { continue };
            // One more byte shows whether the longest prefix ends a segment.
            let path = &seen.path[..seen.path.ceil_char_boundary(seen.path.len().min(longest_path + 1))];
            let key = if host.is_empty() { Cow::from(path) } else { [host, path].concat().into() };
            let is_whole = path.len() == seen.path.len();
            let whole = is_whole.then_some(&*key);
            let shorter = path.rmatch_indices('/').map(|(slash, _)| &key[..host.len() + slash]);
            let places = (whole.map(|key| (&self.exact, key)).into_iter().chain([(&self.patterns, host)]))
                .chain(whole.into_iter().chain(shorter).map(|key| (&self.prefixes, key)));
            for (candidates, key) in places.filter(|(candidates, _)| !candidates.is_empty()) {
                cost::copying(16 + key.len())?;
                for one in candidates.get(key).into_iter().flat_map(|all| all.iter()) {
                    if one.takes(seen)? {
                        return Ok(Some(one));
                    }
                }
            }
        }
        Ok(None)
    }
}
