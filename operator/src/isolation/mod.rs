//! Strict isolation: which namespaces may call each address inside the cluster. The data plane enforces it.

mod calls;
mod pods;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use portico_compiler::{Diagnostic, Object, Revision, Severity};
use portico_config::{self as wire, ISOLATION_PART, Part, SERVICE_PART_PREFIX, Update, item};
use portico_crds::{Key, Spec};

use self::calls::{Call, Place};
pub(crate) use self::pods::PodFacts;
use self::pods::Pods;
use crate::StrictIsolation;
use crate::services::{ALLOWED_NAMESPACES, Name, PROXY_LAG, Services};

/// How often, at most, every caller's status is looked at again.
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);
/// For ExternalNames that lead to each other.
const MOST_ALIASES: usize = 8;

/// What was last published for a Service.
#[derive(Default)]
struct Access {
    grant: wire::ServiceAccess,
    open: BTreeSet<SocketAddr>,
    /// By the Service's port.
    astray: BTreeMap<u16, Astray>,
    endpoints: BTreeSet<IpAddr>,
}

/// An endpoint inside the cluster that is not a pod of its Service's namespace.
#[derive(Clone)]
struct Astray {
    target: SocketAddr,
    frontends: Vec<SocketAddr>,
    /// Once it is no longer listed, when kube-proxy will know that too.
    ends: Option<Instant>,
}

pub(crate) struct Isolation {
    settings: StrictIsolation,
    /// These are open to all.
    gateway: [Name; 2],
    is_published: bool,
    pods: Pods,
    access: HashMap<Name, Access>,
    /// The Services that list each address as an endpoint.
    listing: HashMap<IpAddr, HashSet<Name>>,
    /// The Services that open each address to their callers.
    opening: HashMap<IpAddr, HashSet<Name>>,
    /// The Services that are closed for an endpoint that is gone, each with when to look again.
    lingering: BTreeSet<(Instant, Name)>,
    lingered: Vec<Name>,
    calls: HashMap<Key, BTreeSet<Call>>,
    /// The APIs that have a definition, whose routes are no objects of their own.
    defined: HashSet<Key>,
    unreviewed: HashSet<Key>,
    /// From when every caller is due, if a Service has changed.
    next_review: Option<Instant>,
}

fn set_member<K: Hash + Eq>(index: &mut HashMap<K, HashSet<Name>>, key: K, name: &Name, is_member: bool) {
    if is_member {
        index.entry(key).or_default().insert(name.clone());
    } else if index.get_mut(&key).is_some_and(|names| names.remove(name) && names.is_empty()) {
        index.remove(&key);
    }
}

impl Isolation {
    pub(crate) fn new(settings: StrictIsolation, gateway: [Name; 2]) -> Self {
        let (pods, access, listing, opening, lingering, lingered, calls, defined, unreviewed, next_review) =
            Default::default();
        Self {
            settings,
            gateway,
            is_published: false,
            pods,
            access,
            listing,
            opening,
            lingering,
            lingered,
            calls,
            defined,
            unreviewed,
            next_review,
        }
    }

    pub(crate) fn set_pod(&mut self, pod: &Name, facts: Option<&PodFacts>) {
        self.pods.set(pod, facts.map_or(&[], |facts| &facts.0), Instant::now());
    }

    /// True if `update` has something to do.
    pub(crate) fn expire(&mut self, now: Instant) -> bool {
        while self.lingering.first().is_some_and(|(end, _)| *end <= now)
            && let Some((_, name)) = self.lingering.pop_first()
        {
            let astray = self.access.get_mut(&name).map(|access| &mut access.astray);
            astray.into_iter().for_each(|all| all.retain(|_, it| it.ends.is_none_or(|end| now < end)));
            self.lingered.push(name);
        }
        self.pods.expire(now) || !self.lingered.is_empty()
    }

    /// Adds the parts that changes to Services and pods call for.
    pub(crate) fn update(&mut self, services: &Services, changed: &BTreeSet<Name>, update: &mut Update) {
        if !std::mem::replace(&mut self.is_published, true) {
            let cluster_cidrs = self.settings.cluster_cidrs.iter().map(ToString::to_string).collect();
            update.parts.push(Part::named(
                ISOLATION_PART,
                "",
                item::Kind::Isolation(wire::Isolation { cluster_cidrs }),
            ));
        }
        let (moved, lingered) = (self.pods.take_changed(), std::mem::take(&mut self.lingered));
        let concerned = moved.iter().filter_map(|ip| self.listing.get(ip)).flatten().chain(changed).chain(&lingered);
        for name in concerned.cloned().collect::<BTreeSet<_>>() {
            let before = self.access.remove(&name);
            let now = self.work_out(services, &name, before.as_ref());
            let ends = now.iter().flat_map(|now| now.astray.values()).filter_map(|astray| astray.ends);
            self.lingering.extend(ends.map(|end| (end, name.clone())));
            for (access, is_member) in [(&before, false), (&now, true)] {
                let Some(access) = access else { continue };
                access.endpoints.iter().for_each(|ip| set_member(&mut self.listing, *ip, &name, is_member));
                access.open.iter().for_each(|open| set_member(&mut self.opening, open.ip(), &name, is_member));
            }
            let part = format!("{SERVICE_PART_PREFIX}{}/{}", name.0, name.1);
            match now.as_ref().map(|now| &now.grant) {
                grant if grant == before.as_ref().map(|before| &before.grant) => {}
                Some(grant) => update.parts.push(Part::named(part, &name.0, item::Kind::ServiceAccess(grant.clone()))),
                None => update.removed.push(part),
            }
            self.access.extend(now.map(|now| (name, now)));
            self.next_review.get_or_insert_with(|| Instant::now() + REVIEW_INTERVAL);
        }
    }

    fn is_inside(&self, ip: IpAddr) -> bool {
        self.settings.cluster_cidrs.iter().any(|range| range.contains(&ip)) || self.pods.namespace_at(ip).is_some()
    }

    fn is_own(&self, service: &Name, target: SocketAddr) -> bool {
        self.gateway.contains(service) || self.pods.namespace_at(target.ip()) == Some(&service.0)
    }

    /// None if there is nothing to publish.
    fn work_out(&self, services: &Services, name: &Name, before: Option<&Access>) -> Option<Access> {
        let (mut access, is_gateway, allowed) =
            (Access::default(), self.gateway.contains(name), services.allowed_namespaces(name));
        let callers = allowed.unwrap_or_default().iter().chain([&name.0]).cloned();
        access.grant.namespaces = if is_gateway { vec!["*".into()] } else { callers.collect() };
        // A pod that was only late to be seen holds nothing closed.
        let lingering = before.into_iter().flat_map(|it| &it.astray).filter(|(_, it)| !self.is_own(name, it.target));
        let ending = |it: &Astray| Astray { ends: it.ends.or(Some(Instant::now() + PROXY_LAG)), ..it.clone() };
        access.astray = lingering.map(|(port, astray)| (*port, ending(astray))).collect();
        let is_oversized = services.is_oversized(name);
        for (port_name, port) in services.ports(name).filter(|_| !is_oversized) {
            let (targets, mut frontends) =
                (services.live_targets(name, port_name), services.frontends(name, port_name));
            access.endpoints.extend(targets.iter().map(SocketAddr::ip));
            let (own, others): (Vec<_>, Vec<_>) = targets.into_iter().partition(|it| self.is_own(name, *it));
            access.open.extend(own);
            if let Some(target) = others.into_iter().find(|target| self.is_inside(target.ip())) {
                access.astray.insert(port, Astray { target, frontends, ends: None });
            } else if !access.astray.contains_key(&port) {
                // A tenant chooses its Service's external addresses, and could choose another's pod.
                frontends.retain(|it| is_gateway || services.cluster_ips(name).contains(&it.ip()));
                access.open.extend(frontends);
                access
                    .grant
                    .node_ports
                    .extend(services.node_port(name, port_name).filter(|_| is_gateway).map(u32::from));
            }
        }
        let closed = access.astray.values().flat_map(|astray| astray.frontends.iter().copied());
        let closed = closed.chain(services.whole_addresses(name).filter(|_| is_oversized));
        access.grant.closed_addresses = closed.map(|address| address.to_string()).collect();
        access.grant.addresses = access.open.iter().map(ToString::to_string).collect();
        (allowed.is_some() || !access.astray.is_empty()).then_some(access)
    }

    /// Takes note of what any object calls. None stands for one that is gone.
    pub(crate) fn observe(&mut self, key: &Key, object: Option<&Object>) {
        match object.and_then(|object| object.spec.as_ref().ok()) {
            Some(Spec::Api(api)) if api.definition.is_some() => drop(self.defined.insert(key.clone())),
            spec => {
                self.defined.remove(key);
                self.set_calls(key, spec.and_then(calls::of).into_iter().collect());
            }
        }
    }

    pub(crate) fn observe_revision(&mut self, api: &Key, revision: Option<&Revision>) {
        if self.defined.contains(api) {
            let resources = revision.map(Revision::resources).unwrap_or_default();
            let calls = resources.iter().filter_map(|resource| calls::of(&resource.spec));
            self.set_calls(api, calls.map(|call| Call { pointer: "/spec/definition", ..call }).collect());
        }
    }

    fn set_calls(&mut self, key: &Key, calls: BTreeSet<Call>) {
        let had_some = self.calls.remove(key).is_some();
        if had_some || !calls.is_empty() {
            self.unreviewed.insert(key.clone());
        }
        self.calls.extend((!calls.is_empty()).then(|| (key.clone(), calls)));
    }

    /// The objects whose calls may fare differently now, each with the first that is sure to be refused.
    pub(crate) fn take_refusals(&mut self, services: &Services, now: Instant) -> Vec<(Key, Option<Diagnostic>)> {
        if self.next_review.take_if(|due| *due <= now).is_some() {
            self.unreviewed.extend(self.calls.keys().cloned());
        }
        let unreviewed = std::mem::take(&mut self.unreviewed);
        let review = |key: Key| {
            let refusal = self.calls.get(&key).into_iter().flatten().find_map(|call| {
                let message = self.refusal(services, &key.namespace, &call.place, call.port, MOST_ALIASES)?;
                let (severity, pointer) = (Severity::Error, call.pointer.into());
                let message = format!("tenant isolation refuses this call: {message}");
                Some(Diagnostic { severity, reason: "Refused", pointer, within: None, message, help: None })
            });
            (key, refusal)
        };
        unreviewed.into_iter().map(review).collect()
    }

    fn allows(&self, service: &Name, caller: &str) -> bool {
        self.access.get(service).is_some_and(|it| it.grant.namespaces.iter().any(|name| name == "*" || name == caller))
    }

    fn address_refusal(&self, caller: &str, address: SocketAddr) -> Option<String> {
        let mut opening = self.opening.get(&address.ip()).into_iter().flatten();
        let is_open = |name: &Name| self.allows(name, caller) && self.access[name].open.contains(&address);
        let mut node_ports =
            self.gateway.iter().filter_map(|name| self.access.get(name)).flat_map(|it| &it.grant.node_ports);
        let is_refused = self.is_inside(address.ip())
            && !opening.any(is_open)
            && !node_ports.any(|port| *port == u32::from(address.port()));
        is_refused.then(|| format!("{address} is inside the cluster, and no Service opens it to this namespace"))
    }

    fn refusal(&self, services: &Services, caller: &str, place: &Place, port: u16, aliases: usize) -> Option<String> {
        let service: Name = match place {
            Place::Service(name) => (caller.into(), name.clone()),
            Place::Host(host) => match (host.parse::<IpAddr>(), &host.split('.').collect::<Vec<_>>()[..]) {
                (Ok(ip), _) => return self.address_refusal(caller, (ip.to_canonical(), port).into()),
                (_, [name, namespace] | [name, namespace, "svc", ..]) => ((*namespace).into(), (*name).into()),
                _ => return None,
            },
        };
        let (access, (namespace, name)) = (self.access.get(&service)?, &service);
        if let Some(alias) = services.external_name(&service) {
            return self.refusal(services, caller, &Place::Host(alias), port, aliases.checked_sub(1)?);
        }
        if !self.allows(&service, caller) {
            return Some(format!("the Service {namespace}/{name} does not list `{caller}` in {ALLOWED_NAMESPACES}"));
        }
        let astray = &access.astray.get(&port)?.target;
        match place {
            // A Backend calls the endpoints themselves, which another Service may have opened.
            Place::Service(_) => self.address_refusal(caller, *astray),
            Place::Host(_) => Some(format!("the Service {namespace}/{name} leads to {astray}, which is not its pod")),
        }
    }
}
