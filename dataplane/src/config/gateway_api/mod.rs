//! The Gateway API's listeners, routes and Services, as requests look them up.

mod filters;
mod listener;
mod matching;
mod protection;
mod route;
mod table;
mod upstream;

use std::sync::Arc;

pub(crate) use self::filters::{Cors, Filters, HeaderChanges, Mirror};
pub(crate) use self::listener::Listener;
pub(crate) use self::matching::{Match, Seen};
pub(crate) use self::protection::{Check, Protection};
pub(super) use self::route::Attached;
pub(crate) use self::route::{Route, Rule, Target};
pub(crate) use self::table::Table;
pub(crate) use self::upstream::Upstream;
use super::maps::{SharedMap, set};

#[derive(Clone, Default)]
pub(crate) struct Gateways {
    /// By the port that the pod listens on, and then by `host_key`.
    ports: SharedMap<u16, SharedMap<String, Arc<Listener>>>,
    /// By the listener's id.
    tables: SharedMap<String, Table>,
    /// These two are by part name.
    pub(crate) upstreams: SharedMap<String, Arc<Upstream>>,
    pub(crate) routes: SharedMap<String, Arc<Route>>,
}

/// A wildcard is kept without its `*`, so that a host's own suffixes find it.
fn host_key(hostname: &str) -> &str {
    hostname.trim_start_matches('*')
}

/// The keys that cover a host, from the most specific to the least.
fn host_keys(host: &str) -> impl Iterator<Item = &str> {
    [host].into_iter().chain(host.match_indices('.').map(|(dot, _)| &host[dot..])).chain([""])
}

impl Gateways {
    pub(crate) fn is_empty(&self) -> bool {
        self.ports.is_empty()
    }

    /// Any of a port's listeners. They all have one Gateway and one protocol.
    pub(crate) fn on_port(&self, port: u16) -> Option<&Arc<Listener>> {
        self.ports.get(&port)?.values().next()
    }

    /// The most specific one for a lower-case host.
    pub(crate) fn listener(&self, port: u16, host: &str) -> Option<&Arc<Listener>> {
        let listeners = self.ports.get(&port)?;
        host_keys(host).find_map(|key| listeners.get(key))
    }

    pub(crate) fn listeners(&self) -> impl Iterator<Item = &Arc<Listener>> {
        self.ports.values().flat_map(SharedMap::values)
    }

    pub(crate) fn table(&self, listener: &Listener) -> Option<&Table> {
        self.tables.get(&listener.id)
    }

    pub(super) fn index_listener(&mut self, listener: &Arc<Listener>, add: bool) {
        let listeners = self.ports.entry(listener.target_port).or_default();
        set(listeners, host_key(&listener.hostname), listener, add);
        if listeners.is_empty() {
            self.ports.remove(&listener.target_port);
        }
    }

    pub(super) fn index_route(&mut self, name: &str, attached: &Attached, add: bool) {
        set(&mut self.routes, name, &attached.route, add);
        for attachment in &attached.attachments {
            let table = self.tables.entry(attachment.listener.clone()).or_default();
            for hostname in &attachment.hostnames {
                attached.matches.iter().for_each(|one| table.set(host_key(hostname), one, add));
            }
            if table.is_empty() {
                self.tables.remove(&attachment.listener);
            }
        }
    }
}
