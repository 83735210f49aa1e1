//! How an installation serves the Gateway API.

use portico_config::sha256;
use portico_crds::gateway_api::CONTROLLER_NAME;
use portico_crds::{Key, Kind};

/// The longest name of a Service.
const MOST_NAME_BYTES: usize = 63;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GatewaySettings {
    /// What a GatewayClass names to be this installation's.
    pub controller_name: String,
    pub(crate) ports: Ports,
}

/// Where pods listen for a Gateway.
#[derive(Clone, Debug)]
pub(crate) enum Ports {
    /// Where the Gateway's Service sends each port. That is named after the installation's own, and stands beside it.
    OfService { namespace: String, prefix: String },
    /// At the listener's port plus this.
    Offset(u16),
    /// Nowhere, so two Gateways may have one port, as they may in a cluster.
    Unopened,
}

impl GatewaySettings {
    /// The class that needs no GatewayClass among files.
    pub const CLASS_NAME: &str = "portico";

    /// For the installation with this namespace and name.
    pub fn in_cluster(controller_name: &str, namespace: &str, name: &str) -> Self {
        let ports = Ports::OfService { namespace: namespace.into(), prefix: name.into() };
        Self { controller_name: controller_name.into(), ports }
    }

    /// Each listener opens at its own port plus `port_offset`.
    pub fn from_files(port_offset: u16) -> Self {
        Self { controller_name: CONTROLLER_NAME.into(), ports: Ports::Offset(port_offset) }
    }

    /// For files that are only checked.
    pub fn for_checking() -> Self {
        Self { ports: Ports::Unopened, ..Self::from_files(0) }
    }

    /// A Gateway's Service. None when serving from files.
    pub fn service_of(&self, gateway: &Key) -> Option<Key> {
        let Ports::OfService { namespace, prefix } = &self.ports else { return None };
        // A tenant must not find a name whose Service is another's.
        let hash = hex::encode(&sha256(gateway.to_string().as_bytes())[..10]);
        let readable = format!("{prefix}-{}-{}", gateway.namespace, gateway.name).replace('.', "-");
        let readable = &readable[..readable.floor_char_boundary(MOST_NAME_BYTES - hash.len() - 1)];
        Some(Key::new(Kind::Service, &**namespace, format!("{}-{hash}", readable.trim_end_matches('-'))))
    }
}
