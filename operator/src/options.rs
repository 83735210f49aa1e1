//! How a replica is set up, and the names that it shares with the chart.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use ipnet::IpNet;
use k8s_openapi::api::core::v1::Service;
use portico_compiler::Installation;

/// A replica's settings.
pub struct Options {
    pub installation: Installation,
    /// Where Portico is installed.
    pub namespace: String,
    /// The public Service's name. The names of the installation's other objects begin with it.
    pub name: String,
    /// This replica's name in the Lease.
    pub pod_name: String,
    /// Empty for all.
    pub watched_namespaces: BTreeSet<String>,
    /// For the config stream.
    pub listen: SocketAddr,
    pub admin_listen: SocketAddr,
    pub rotation: Rotation,
    pub lease_duration: Duration,
}

/// Inside the cluster, a namespace reaches only its own Services and those granted to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StrictIsolation {
    /// The addresses of pods, Services and nodes.
    pub cluster_cidrs: Vec<IpNet>,
}

impl StrictIsolation {
    pub fn new(cluster_cidrs: Vec<IpNet>) -> Self {
        Self { cluster_cidrs }
    }
}

/// What an installation may turn on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Features {
    pub strict_isolation: Option<StrictIsolation>,
    pub gateway_api: Option<GatewayApi>,
}

/// Serving the Kubernetes Gateway API.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GatewayApi {
    /// What a GatewayClass names to be this installation's.
    pub controller_name: String,
    /// What each Gateway's Service is made from. Its selector must choose the data plane's pods.
    pub service: Service,
}

impl GatewayApi {
    /// `service` is a Service in JSON, with no name and no ports.
    pub fn new(controller_name: String, service: &str) -> anyhow::Result<Self> {
        let service: Service = serde_json::from_str(service).context("the Gateways' Service cannot be read")?;
        let selector = service.spec.as_ref().and_then(|spec| spec.selector.as_ref());
        anyhow::ensure!(selector.is_some_and(|it| !it.is_empty()), "the Gateways' Service has no spec.selector");
        Ok(Self { controller_name, service })
    }
}

/// When the CA changes.
#[derive(Clone, Copy, Debug)]
pub struct Rotation {
    pub period: Duration,
    /// How long pods get to see a new CA in their mounted bundle before it is used.
    pub overlap: Duration,
}

impl Options {
    /// The Lease, and the headless Service of the replicas.
    pub(crate) fn operator_name(&self) -> String {
        format!("{}-operator", self.name)
    }

    /// The data plane's service account, and the headless Service of its pods.
    pub(crate) fn dataplane_name(&self) -> String {
        format!("{}-dataplane", self.name)
    }

    /// The Services that are for the installation alone, each with its namespace.
    pub(crate) fn internal_services(&self) -> [(String, String); 4] {
        let names = ["operator", "dataplane", "valkey", "closed-ports"].map(|part| format!("{}-{part}", self.name));
        names.map(|name| (self.namespace.clone(), name))
    }

    /// The Services through which APIs answer.
    pub(crate) fn gateway_services(&self) -> [(String, String); 2] {
        [self.name.clone(), format!("{}-private", self.name)].map(|name| (self.namespace.clone(), name))
    }

    /// The Secret with the CAs' keys, and the ConfigMap with their certificates.
    pub(crate) fn control_name(&self) -> String {
        format!("{}-control", self.name)
    }
}
