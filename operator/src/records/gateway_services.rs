//! A Service for each Gateway, which sends each of its ports to a port of the pods that no other has.
//!
//! The Services stand in Portico's namespace. There they can select its pods, so they follow those without the
//! operator, and no tenant can point one at another's port. They are also the only record of which port is whose.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;

use k8s_openapi::api::core::v1::{Service, ServicePort};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use portico_compiler::{GatewaySettings, ServiceNeeds};
use portico_config::sha256;
use portico_crds::{Key, Kind};

use super::writer::Write;
use crate::routable::{DIGEST, GATEWAY, RoutableService};
use crate::services::ALLOWED_NAMESPACES;

/// Above the installation's own ports, and below those that the kernel gives to outgoing connections.
const POD_PORTS: Range<u16> = 10_000..30_000;
const MOST_PORTS_OF_NAMESPACE: usize = 256;
const NAME_LABEL: &str = "gateway.networking.k8s.io/gateway-name";
const MOST_LABEL_BYTES: usize = 63;

/// The pods' port for each of a Service's.
type Targets = BTreeMap<u16, u16>;

#[derive(Default)]
struct Entry {
    /// By the Gateway or ListenerSet that has them.
    needs: BTreeMap<Key, ServiceNeeds>,
    /// What the cluster has, with its digest.
    stored: Option<(Targets, String)>,
    /// What was last asked of it, which it may not show yet.
    asked: Targets,
}

impl Entry {
    fn of_gateway(&self) -> Option<&ServiceNeeds> {
        self.needs.iter().find(|(owner, _)| owner.kind == Kind::Gateway).map(|(_, needs)| needs)
    }

    /// The namespace that a port counts against: the Gateway's if that asks for it, or else a ListenerSet's.
    fn payer(&self, port: u16) -> Option<&str> {
        self.needs.iter().find(|(_, needs)| needs.ports.contains(&port)).map(|(owner, _)| &*owner.namespace)
    }

    fn targets(&self) -> impl Iterator<Item = (&u16, &u16)> {
        self.asked.iter().chain(self.stored.iter().flat_map(|(targets, _)| targets))
    }
}

pub(crate) struct GatewayServices {
    settings: GatewaySettings,
    template: Service,
    /// By the Service's key.
    entries: HashMap<Key, Entry>,
    /// The Service of each Gateway and ListenerSet.
    services: HashMap<Key, Key>,
}

impl GatewayServices {
    pub(crate) fn new(settings: GatewaySettings, template: Service) -> Self {
        Self { settings, template, entries: HashMap::new(), services: HashMap::new() }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &Key> {
        self.entries.keys()
    }

    /// Gives the Services that may have to change.
    pub(super) fn set_needs(&mut self, owner: &Key, needs: Option<ServiceNeeds>) -> Vec<Key> {
        let known = self.services.get(owner).and_then(|service| self.entries.get(service)?.needs.get(owner));
        if known == needs.as_ref() {
            return Vec::new();
        }
        let before = self.services.remove(owner);
        before.iter().for_each(|service| self.change(service, |entry| drop(entry.needs.remove(owner))));
        let now = needs.and_then(|needs| {
            let service = self.settings.service_of(&needs.gateway)?;
            self.change(&service, |entry| drop(entry.needs.insert(owner.clone(), needs)));
            self.services.insert(owner.clone(), service.clone());
            Some(service)
        });
        before.into_iter().chain(now).collect()
    }

    /// Takes note of any Service. True if it is, or was, a Gateway's.
    pub(super) fn observe(&mut self, key: &Key, service: Option<&RoutableService>) -> bool {
        let stored = service.and_then(|RoutableService { spec, marks }| {
            let (gateway, digest) = marks.as_ref()?;
            let (namespace, name) = gateway.split_once('/')?;
            let is_own = self.settings.service_of(&Key::new(Kind::Gateway, namespace, name)).as_ref() == Some(key);
            is_own.then(|| {
                (spec.ports.iter().filter_map(|it| Some((it.port, it.target_port?))).collect(), digest.clone())
            })
        });
        let is_known = stored.is_some() || self.entries.contains_key(key);
        if is_known {
            self.change(key, |entry| entry.stored = stored);
        }
        is_known
    }

    fn change(&mut self, service: &Key, change: impl FnOnce(&mut Entry)) {
        let entry = self.entries.entry(service.clone()).or_default();
        change(entry);
        if entry.needs.is_empty() && entry.stored.is_none() {
            self.entries.remove(service);
        }
    }

    /// False if there is more to do later. `uid_of` gives that of a GatewayClass.
    pub(super) fn plan<'r>(
        &mut self,
        key: &Key,
        uid_of: impl Fn(&str) -> Option<&'r str>,
        writes: &mut Vec<Write>,
    ) -> bool {
        let Some(entry) = self.entries.get(key) else { return true };
        let Some(needs) = entry.of_gateway() else {
            writes.extend(entry.stored.is_some().then(|| Write::Delete(key.clone())));
            return true;
        };
        let wanted: BTreeSet<_> = entry.needs.values().flat_map(|needs| &needs.ports).copied().collect();
        let Some(uid) = uid_of(&needs.class) else { return false };
        let targets = self.assign(key, entry, &wanted);
        let is_complete = targets.len() == wanted.len();
        // A Service needs a port. One that had some keeps them, and with them its address.
        if !targets.is_empty() {
            let (service, digest) = self.service(key, needs, uid, &targets);
            let is_stored = entry.stored.as_ref().is_some_and(|(ports, stored)| (ports, stored) == (&targets, &digest));
            writes.extend((!is_stored).then(|| Write::Service(key.clone(), Box::new(service))));
            self.change(key, |entry| entry.asked = if is_stored { Targets::new() } else { targets });
        }
        is_complete
    }

    /// A port keeps its target. A new one is drawn, so that traffic for a port that has closed seldom finds another's.
    fn assign(&self, key: &Key, entry: &Entry, wanted: &BTreeSet<u16>) -> Targets {
        let others = || self.entries.iter().filter(|(other, _)| *other != key);
        let mut taken: HashSet<_> = others().flat_map(|(_, it)| it.targets()).map(|(_, target)| *target).collect();
        let keep = |port: &u16| {
            let mut held = entry.targets().filter(|(own, _)| *own == port).map(|(_, target)| *target);
            Some((*port, held.find(|target| POD_PORTS.contains(target) && taken.insert(*target))?))
        };
        let mut targets: Targets = wanted.iter().filter_map(keep).collect();
        taken.extend(entry.targets().map(|(_, target)| *target));

        let of_others = others().flat_map(|(_, it)| {
            it.targets().collect::<BTreeMap<_, _>>().into_keys().filter_map(|port| it.payer(*port))
        });
        let mut used = HashMap::<&str, usize>::new();
        for namespace in of_others.chain(targets.keys().filter_map(|port| entry.payer(*port))) {
            *used.entry(namespace).or_default() += 1;
        }
        let new: Vec<_> = wanted.iter().filter(|port| !targets.contains_key(port)).collect();
        for port in new {
            let used = used.entry(entry.payer(*port).unwrap_or_default()).or_default();
            if *used >= MOST_PORTS_OF_NAMESPACE {
                continue;
            }
            *used += 1;
            let start = fastrand::u16(POD_PORTS);
            let free = (start..POD_PORTS.end).chain(POD_PORTS.start..start).find(|target| taken.insert(*target));
            targets.extend(free.map(|target| (*port, target)));
        }
        targets
    }

    /// With its digest. The installation's labels and annotations win over the Gateway's.
    fn service(&self, key: &Key, needs: &ServiceNeeds, class_uid: &str, targets: &Targets) -> (Service, String) {
        let (mut service, gateway) = (self.template.clone(), &needs.gateway);
        let (mut labels, mut annotations) = (needs.labels.clone(), needs.annotations.clone());
        // With these, a Service would pass for another part of the installation.
        labels.retain(|name, _| !name.starts_with("app.kubernetes.io/"));
        labels.extend(service.metadata.labels.take().into_iter().flatten());
        labels.extend((gateway.name.len() <= MOST_LABEL_BYTES).then(|| (NAME_LABEL.into(), gateway.name.clone())));
        annotations.entry(ALLOWED_NAMESPACES.into()).or_insert_with(|| gateway.namespace.clone());
        annotations.extend(service.metadata.annotations.take().into_iter().flatten());
        annotations.insert(GATEWAY.into(), format!("{}/{}", gateway.namespace, gateway.name));
        let port = |(port, target): (&u16, &u16)| ServicePort {
            name: Some(format!("port-{port}")),
            protocol: Some("TCP".into()),
            port: (*port).into(),
            target_port: Some(IntOrString::Int((*target).into())),
            ..ServicePort::default()
        };
        service.spec.get_or_insert_default().ports = Some(targets.iter().map(port).collect());
        // An owner cannot be in another namespace. This one goes when Portico is uninstalled.
        let class = OwnerReference {
            api_version: format!("{}/v1", Kind::GatewayClass.group()),
            kind: Kind::GatewayClass.to_string(),
            name: needs.class.clone(),
            uid: class_uid.into(),
            ..OwnerReference::default()
        };
        let metadata = &mut service.metadata;
        (metadata.name, metadata.namespace) = (Some(key.name.clone()), Some(key.namespace.clone()));
        (metadata.labels, metadata.annotations) = (Some(labels), Some(annotations));
        metadata.owner_references = Some(vec![class]);
        let digest = hex::encode(&sha256(serde_json::json!(service).to_string().as_bytes())[..8]);
        service.metadata.annotations.get_or_insert_default().insert(DIGEST.into(), digest.clone());
        (service, digest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listener_set_spends_its_own_namespaces_ports() {
        let mut services = GatewayServices::new(GatewaySettings::for_checking(), Service::default());
        let (key, gateway) = (Key::new(Kind::Service, "portico", "edge"), Key::new(Kind::Gateway, "platform", "edge"));
        let needs = |ports: Range<u16>| ServiceNeeds::new(gateway.clone(), "portico".into(), ports.collect());
        let greedy = Key::new(Kind::ListenerSet, "tenant", "greedy");
        let all = [(greedy, needs(1..301)), (gateway.clone(), needs(443..444))];
        services.change(&key, |entry| entry.needs.extend(all));

        let targets = services.assign(&key, &services.entries[&key], &(1..301).chain([443]).collect());
        assert_eq!(targets.keys().copied().collect::<Vec<_>>(), (1..257).chain([443]).collect::<Vec<_>>());
        assert_eq!(targets.values().collect::<HashSet<_>>().len(), targets.len());
    }
}
