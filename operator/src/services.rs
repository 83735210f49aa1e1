//! Services and their EndpointSlices.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use k8s_openapi::api::core::v1::{Service, ServicePort};
use k8s_openapi::api::discovery::v1::EndpointSlice;
use kube::ResourceExt;
use portico_compiler::ServiceEndpoints;
use portico_config::ANY_PORT;

use crate::routable::RoutableService;

/// Other namespaces that may call a Service under strict isolation, with commas between; `*` for all.
pub(crate) const ALLOWED_NAMESPACES: &str = "portico.dev/allowed-namespaces";
/// For how long kube-proxy may go on sending traffic to an endpoint that is gone.
pub(crate) const PROXY_LAG: Duration = Duration::from_secs(30);
const MOST_GRANTS: usize = 1000;
/// Kubernetes bounds ports and addresses, but not their product.
const MOST_FRONTENDS: usize = 4096;
const MOST_TARGETS: usize = 200_000;

/// A namespace and a name.
pub(crate) type Name = (String, String);

/// What matters of a Service.
pub(crate) struct ServiceFacts {
    ports: Ports,
    /// A dual-stack Service lists each pod twice, so only its first family is used.
    ipv6: Option<bool>,
    /// Where clients outside the cluster reach it, or else those inside.
    address: Option<String>,
    /// Every address that it has.
    ips: Vec<IpAddr>,
    node_ports: Ports,
    external_name: Option<String>,
    /// Those of `ips` that the cluster chose, and no tenant.
    cluster_ips: Vec<IpAddr>,
    allowed_namespaces: Vec<String>,
    /// Taken by the engine, which needs it only for the Gateway API.
    pub(crate) routable: RoutableService,
}

/// What matters of an EndpointSlice.
pub(crate) struct SliceFacts {
    service: String,
    ports: Ports,
    endpoints: Vec<Endpoint>,
}

/// TCP ports by name. An only port may have an empty one.
type Ports = BTreeMap<String, u16>;

/// One pod behind a Service.
pub(crate) struct Endpoint {
    ip: IpAddr,
    pub(crate) pod: Option<String>,
    pub(crate) ready: bool,
    /// Like `ready`, but true of a terminating pod too.
    serving: bool,
}

fn tcp_port(name: Option<String>, protocol: Option<String>, port: Option<i32>) -> Option<(String, u16)> {
    let port = port.filter(|_| protocol.is_none_or(|protocol| protocol == "TCP"))?;
    Some((name.unwrap_or_default(), port.try_into().ok()?))
}

/// As kube-proxy reads it. Older API servers take leading zeros, and IPv4 addresses written as IPv6.
pub(crate) fn parse_ip(text: &str) -> Option<IpAddr> {
    let (head, last) = text.split_at(text.rfind(':').map_or(0, |colon| colon + 1));
    let octets: Option<Vec<_>> = last.split('.').map(|octet| Some(octet.parse::<u8>().ok()?.to_string())).collect();
    let plain = octets.map_or_else(|| text.to_owned(), |octets| format!("{head}{}", octets.join(".")));
    plain.parse().ok().map(|ip: IpAddr| ip.to_canonical())
}

impl From<Service> for ServiceFacts {
    fn from(service: Service) -> Self {
        let routable = RoutableService::from(&service);
        let allowed = service.annotations().get(ALLOWED_NAMESPACES).into_iter().flat_map(|list| list.split(','));
        let allowed_namespaces = allowed.map(|name| name.trim().to_owned()).take(MOST_GRANTS).collect();
        let spec = service.spec.unwrap_or_default();
        let ingress = service.status.and_then(|status| status.load_balancer?.ingress).unwrap_or_default();
        let ports = |number: fn(&ServicePort) -> Option<i32>| {
            let all = spec.ports.iter().flatten();
            all.filter_map(|port| tcp_port(port.name.clone(), port.protocol.clone(), number(port))).collect()
        };
        let cluster_ips = || spec.cluster_ip.iter().chain(spec.cluster_ips.iter().flatten().skip(1));
        let ips = cluster_ips().chain(spec.external_ips.iter().flatten());
        Self {
            allowed_namespaces,
            routable,
            cluster_ips: cluster_ips().filter_map(|ip| parse_ip(ip)).collect(),
            ports: ports(|port| Some(port.port)),
            node_ports: ports(|port| port.node_port),
            ips: ips.chain(ingress.iter().flat_map(|ingress| &ingress.ip)).filter_map(|ip| parse_ip(ip)).collect(),
            ipv6: spec.ip_families.and_then(|families| Some(families.first()? == "IPv6")),
            address: (ingress.into_iter().next().and_then(|ingress| ingress.hostname.or(ingress.ip)))
                .or_else(|| spec.external_ips?.into_iter().next())
                .or(spec.cluster_ip.filter(|_| spec.type_.as_deref() != Some("LoadBalancer"))),
            external_name: spec.external_name.filter(|_| spec.type_.as_deref() == Some("ExternalName")),
        }
    }
}

impl From<EndpointSlice> for SliceFacts {
    fn from(slice: EndpointSlice) -> Self {
        let service = slice.labels().get("kubernetes.io/service-name").cloned().unwrap_or_default();
        let ports = slice.ports.into_iter().flatten().filter_map(|port| tcp_port(port.name, port.protocol, port.port));
        let endpoints = slice.endpoints.into_iter().filter_map(|endpoint| {
            let conditions = endpoint.conditions.unwrap_or_default();
            let ready = conditions.ready.unwrap_or(true);
            Some(Endpoint {
                ip: parse_ip(endpoint.addresses.first()?)?,
                pod: endpoint.target_ref.and_then(|target| target.name),
                ready,
                serving: conditions.serving.unwrap_or(ready),
            })
        });
        Self { service, ports: ports.collect(), endpoints: endpoints.collect() }
    }
}

#[derive(Default)]
pub(crate) struct Services {
    services: HashMap<Name, ServiceFacts>,
    /// By Service, then by the slice's own name.
    slices: HashMap<Name, BTreeMap<String, SliceFacts>>,
    /// The Service of each slice.
    owners: HashMap<Name, Name>,
    changed: BTreeSet<Name>,
}

impl Services {
    pub(crate) fn set_service(&mut self, name: Name, facts: Option<ServiceFacts>) {
        self.changed.insert(name.clone());
        match facts {
            Some(facts) => self.services.insert(name, facts),
            None => self.services.remove(&name),
        };
    }

    pub(crate) fn set_slice(&mut self, name: Name, facts: Option<SliceFacts>) {
        if let Some(owner) = self.owners.remove(&name) {
            if self.slices.get_mut(&owner).is_some_and(|slices| slices.remove(&name.1).is_some() && slices.is_empty()) {
                self.slices.remove(&owner);
            }
            self.changed.insert(owner);
        }
        if let Some(facts) = facts {
            let owner = (name.0.clone(), facts.service.clone());
            self.slices.entry(owner.clone()).or_default().insert(name.1.clone(), facts);
            self.changed.insert(owner.clone());
            self.owners.insert(name, owner);
        }
    }

    /// The Services that have changed since the last call.
    pub(crate) fn take_changed(&mut self) -> BTreeSet<Name> {
        std::mem::take(&mut self.changed)
    }

    pub(crate) fn address(&self, service: &Name) -> Option<String> {
        self.services.get(service)?.address.clone()
    }

    pub(crate) fn external_name(&self, service: &Name) -> Option<String> {
        self.services.get(service)?.external_name.clone()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        self.services.keys()
    }

    /// Everything that a Service's slices list, each with its port's name.
    pub(crate) fn targets(&self, service: &Name) -> impl Iterator<Item = (&str, SocketAddr)> + use<'_> {
        self.slices.get(service).into_iter().flat_map(BTreeMap::values).flat_map(|slice| {
            let ports = slice.ports.iter();
            ports.flat_map(|(name, port)| slice.endpoints.iter().map(|pod| (name.as_str(), (pod.ip, *port).into())))
        })
    }

    /// The names of a Service's ports that lead to one of the addresses, or to one of the ports on any address.
    pub(crate) fn ports_leading_to(
        &self,
        service: &Name,
        addresses: &BTreeSet<SocketAddr>,
        node_ports: &BTreeSet<u16>,
    ) -> BTreeSet<&str> {
        let slices = self.slices.get(service).into_iter().flat_map(BTreeMap::values);
        let slices = slices.filter(|slice| !slice.endpoints.is_empty()).flat_map(|slice| {
            let ips: BTreeSet<_> = slice.endpoints.iter().map(|pod| pod.ip).collect();
            let at = |ip| addresses.range(SocketAddr::new(ip, ANY_PORT)..=SocketAddr::new(ip, u16::MAX));
            let ports: BTreeSet<_> = ips.into_iter().flat_map(at).map(SocketAddr::port).collect();
            let leads =
                move |port: &u16| ports.contains(port) || ports.contains(&ANY_PORT) || node_ports.contains(port);
            slice.ports.iter().filter(move |(_, port)| leads(port))
        });
        slices.map(|(name, _)| name.as_str()).collect()
    }

    /// Whether it has too many pairs of a port and an address to list them.
    pub(crate) fn is_oversized(&self, service: &Name) -> bool {
        let Some(facts) = self.services.get(service) else { return false };
        let slices = self.slices.get(service).into_iter().flat_map(BTreeMap::values);
        let targets: usize = slices.map(|slice| facts.ports.len() + slice.ports.len() * slice.endpoints.len()).sum();
        targets > MOST_TARGETS || facts.ports.len() * facts.ips.len() > MOST_FRONTENDS
    }

    /// Each of its addresses, with `ANY_PORT`.
    pub(crate) fn whole_addresses(&self, service: &Name) -> impl Iterator<Item = SocketAddr> + use<'_> {
        self.services.get(service).into_iter().flat_map(|facts| &facts.ips).map(|ip| (*ip, ANY_PORT).into())
    }

    pub(crate) fn node_port(&self, service: &Name, port: &str) -> Option<u16> {
        self.services.get(service)?.node_ports.get(port).copied()
    }

    /// Each of a Service's ports, by name.
    pub(crate) fn ports(&self, service: &Name) -> impl Iterator<Item = (&str, u16)> + use<'_> {
        self.services.get(service).into_iter().flat_map(|facts| &facts.ports).map(|(name, port)| (name.as_str(), *port))
    }

    pub(crate) fn cluster_ips(&self, service: &Name) -> &[IpAddr] {
        self.services.get(service).map_or(&[], |facts| &facts.cluster_ips)
    }

    /// None if there is no such Service.
    pub(crate) fn allowed_namespaces(&self, service: &Name) -> Option<&[String]> {
        Some(&self.services.get(service)?.allowed_namespaces)
    }

    /// Where kube-proxy may send a named port's traffic.
    pub(crate) fn live_targets(&self, service: &Name, port: &str) -> Vec<SocketAddr> {
        let slices = self.slices.get(service).into_iter().flat_map(BTreeMap::values);
        let listing = slices.filter_map(|slice| Some((*slice.ports.get(port)?, &slice.endpoints)));
        let live = |pod: &&Endpoint| pod.ready || pod.serving;
        listing.flat_map(|(port, pods)| pods.iter().filter(live).map(move |pod| (pod.ip, port).into())).collect()
    }

    /// The addresses at which a Service's named port is called.
    pub(crate) fn frontends(&self, service: &Name, port: &str) -> Vec<SocketAddr> {
        let Some(facts) = self.services.get(service) else { return Vec::new() };
        facts.ports.get(port).into_iter().flat_map(|port| facts.ips.iter().map(|ip| (*ip, *port).into())).collect()
    }

    /// Every pod behind a Service's named port, whatever its state.
    pub(crate) fn behind(&self, service: &Name, port: &str) -> BTreeMap<SocketAddr, &Endpoint> {
        let ipv6 = self.services.get(service).and_then(|facts| facts.ipv6);
        let slices = self.slices.get(service).into_iter().flat_map(BTreeMap::values);
        slices
            .filter_map(|slice| Some((*slice.ports.get(port)?, &slice.endpoints)))
            .flat_map(|(port, endpoints)| endpoints.iter().map(move |pod| (SocketAddr::new(pod.ip, port), pod)))
            .filter(|(address, _)| ipv6.is_none_or(|ipv6| address.is_ipv6() == ipv6))
            .collect()
    }

    /// Where to send requests: to the ready pods, or if there are none, to those that still serve as they terminate.
    pub(crate) fn endpoints(&self, service: &Name) -> Option<ServiceEndpoints> {
        let is_oversized = self.is_oversized(service);
        let addresses = |port: &str| {
            let pods = if is_oversized { BTreeMap::new() } else { self.behind(service, port) };
            let any_ready = pods.values().any(|pod| pod.ready);
            let usable = pods.into_iter().filter(|(_, pod)| if any_ready { pod.ready } else { pod.serving });
            usable.map(|(address, _)| address).collect()
        };
        Some(self.services.get(service)?.ports.iter().map(|(name, port)| (*port, addresses(name))).collect())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn slice(endpoints: &[(&str, bool, bool)]) -> Option<SliceFacts> {
        let endpoint = |(ip, ready, serving): &(&str, bool, bool)| json!({"addresses": [ip], "conditions": {"ready": ready, "serving": serving}});
        let slice = json!({
            "metadata": {"labels": {"kubernetes.io/service-name": "pets"}},
            "addressType": "IPv4",
            "ports": [{"name": "web", "port": 8080}, {"name": "dns", "port": 53, "protocol": "UDP"}],
            "endpoints": endpoints.iter().map(endpoint).collect::<Vec<Value>>(),
        });
        Some(serde_json::from_value::<EndpointSlice>(slice).unwrap().into())
    }

    #[test]
    fn terminating_pods_are_used_only_when_none_is_ready() {
        let name = |name: &str| ("shop".to_owned(), name.to_owned());
        let ports = json!([{"name": "web", "port": 80}, {"name": "dns", "port": 53, "protocol": "UDP"}]);
        let service: Service =
            serde_json::from_value(json!({"spec": {"ports": ports, "ipFamilies": ["IPv4"]}})).unwrap();
        let mut services = Services::default();
        services.set_slice(name("a"), slice(&[("10.0.0.1", false, true), ("10.0.0.2", false, false)]));
        services.set_slice(name("b"), slice(&[("10.0.0.3", true, true)]));
        services.set_slice(name("c"), slice(&[("fd00::3", true, true)]));
        assert_eq!(services.endpoints(&name("pets")), None);
        services.set_service(name("pets"), Some(service.into()));
        let only = |address: &str| Some([(80, vec![address.parse().unwrap()])].into());
        assert_eq!(services.endpoints(&name("pets")), only("10.0.0.3:8080"));

        services.take_changed();
        services.set_slice(name("b"), None);
        assert_eq!(services.take_changed(), [name("pets")].into());
        assert_eq!(services.endpoints(&name("pets")), only("10.0.0.1:8080"));
    }
}
