//! A Service as the Gateway API sees it: a route's backend, or a Gateway's own.

use k8s_openapi::api::core::v1::{self, Service};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::ResourceExt;
use portico_crds::gateway_api::{ServicePort, ServiceSpec};

/// On a Gateway's Service: the Gateway, as `NAMESPACE/NAME`.
pub(crate) const GATEWAY: &str = "portico.dev/gateway";
/// On a Gateway's Service: a hash of what the operator last wrote.
pub(crate) const DIGEST: &str = "portico.dev/digest";

#[derive(Default)]
pub(crate) struct RoutableService {
    pub(crate) spec: ServiceSpec,
    /// The values of those two annotations. Anyone may write them in a namespace of their own.
    pub(crate) marks: Option<(String, String)>,
}

impl From<&Service> for RoutableService {
    fn from(service: &Service) -> Self {
        let Some(spec) = &service.spec else { return Self::default() };
        let annotation = |name| service.annotations().get(name).cloned();
        let ingress = service.status.iter().flat_map(|it| &it.load_balancer).flat_map(|it| &it.ingress).flatten();
        let addresses = match spec.type_.as_deref() {
            Some("LoadBalancer") => ingress.filter_map(|it| it.hostname.clone().or(it.ip.clone())).collect(),
            _ => spec.cluster_ips.iter().flatten().filter(|ip| *ip != "None").cloned().collect(),
        };
        let spec = ServiceSpec {
            ports: spec.ports.iter().flatten().filter_map(tcp_port).collect(),
            external_name: spec.external_name.clone().filter(|_| spec.type_.as_deref() == Some("ExternalName")),
            addresses,
        };
        Self { spec, marks: annotation(GATEWAY).map(|gateway| (gateway, annotation(DIGEST).unwrap_or_default())) }
    }
}

fn tcp_port(port: &v1::ServicePort) -> Option<ServicePort> {
    port.protocol.as_deref().is_none_or(|protocol| protocol == "TCP").then_some(())?;
    Some(ServicePort {
        port: port.port.try_into().ok()?,
        name: port.name.clone().unwrap_or_default(),
        app_protocol: port.app_protocol.clone(),
        target_port: if let Some(IntOrString::Int(number)) = port.target_port { number.try_into().ok() } else { None },
    })
}
