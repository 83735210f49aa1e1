//! `portico operator`: the control plane.

use std::net::SocketAddr;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::value_parser;
use portico_compiler::Installation;
use portico_crds::gateway_api::CONTROLLER_NAME;
use portico_crds::{Key, Kind, Throttle};
use portico_operator::{Features, GatewayApi, Options, Rotation, StrictIsolation};
use tokio::signal::unix::{SignalKind, signal};

use crate::files::InstallationArgs;

const DAY: u64 = 24 * 3600;

const PRIVATE_RANGES: &str = "10.0.0.0/8,172.16.0.0/12,192.168.0.0/16,100.64.0.0/10,fc00::/7";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Isolation {
    Off,
    Strict,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Address of the config stream
    #[arg(long, env = "PORTICO_LISTEN", default_value = "[::]:9900")]
    listen: SocketAddr,
    /// Address of /readyz, /healthz and /metrics
    #[arg(long, env = "PORTICO_ADMIN_LISTEN", default_value = "[::]:9901")]
    admin_listen: SocketAddr,
    /// The namespace that Portico is installed in
    #[arg(long, env = "PORTICO_NAMESPACE", value_name = "NAME")]
    namespace: String,
    /// The public Service's name, with which the names of the installation's other objects begin
    #[arg(long, env = "PORTICO_NAME", default_value = "portico")]
    name: String,
    /// This replica's name in the Lease
    #[arg(long, env = "PORTICO_POD_NAME", value_name = "NAME")]
    pod_name: String,
    /// Serve only these namespaces [default: all]
    #[arg(long, env = "PORTICO_WATCH_NAMESPACES", value_name = "NAME,...", value_delimiter = ',')]
    watch_namespaces: Vec<String>,
    /// kubernetes.io/tls Secrets for the base domain, in Portico's namespace
    #[arg(long, env = "PORTICO_CERTIFICATE_SECRETS", value_name = "NAME,...", value_delimiter = ',')]
    certificate_secrets: Vec<String>,
    /// Namespaces that may use the data plane's own AWS identity; * for all
    #[arg(long, env = "PORTICO_IDENTITY_NAMESPACES", value_name = "NAME,...", value_delimiter = ',')]
    identity_namespaces: Vec<String>,
    /// With strict, a namespace reaches only its own Services, and those granted to it, inside the cluster
    #[arg(long, env = "PORTICO_TENANT_ISOLATION", value_name = "MODE", default_value = "off")]
    tenant_isolation: Isolation,
    /// The addresses of the cluster's pods, Services and nodes, for strict isolation
    #[arg(long, env = "PORTICO_CLUSTER_CIDRS", value_name = "CIDR,...", value_delimiter = ',', default_value = PRIVATE_RANGES)]
    cluster_cidrs: Vec<ipnet::IpNet>,
    /// Serve the Kubernetes Gateway API, and make each Gateway's Service from this one, which selects the data plane
    #[arg(long, env = "PORTICO_GATEWAY_SERVICE", value_name = "JSON")]
    gateway_service: Option<String>,
    /// What a GatewayClass names to be this installation's
    #[arg(long, env = "PORTICO_GATEWAY_CONTROLLER_NAME", value_name = "NAME", default_value = CONTROLLER_NAME)]
    gateway_controller_name: String,
    /// A limit on all requests together, per second
    #[arg(long, env = "PORTICO_THROTTLE_RATE", value_name = "RATE")]
    throttle_rate: Option<f64>,
    /// The size of that limit's token bucket [default: the rate]
    #[arg(long, env = "PORTICO_THROTTLE_BURST", value_name = "REQUESTS", requires = "throttle_rate")]
    throttle_burst: Option<u32>,
    /// The data planes have a Redis
    #[arg(long, env = "PORTICO_SHARED_STORE", value_parser = BoolishValueParser::new())]
    shared_store: bool,
    /// How often the config stream's CA is replaced
    #[arg(long, env = "PORTICO_CA_ROTATION_DAYS", value_name = "DAYS", default_value_t = 90, value_parser = value_parser!(u64).range(1..=3650))]
    ca_rotation_days: u64,
    /// How long pods get to learn of a new CA before it is used
    #[arg(long, env = "PORTICO_CA_OVERLAP_SECONDS", value_name = "SECONDS", default_value_t = 600, value_parser = value_parser!(u64).range(1..=DAY / 4))]
    ca_overlap_seconds: u64,
    /// How long a leader that has died keeps the Lease
    #[arg(long, env = "PORTICO_LEASE_SECONDS", value_name = "SECONDS", default_value_t = 15, value_parser = value_parser!(u16).range(3..))]
    lease_seconds: u16,
    #[command(flatten)]
    installation: InstallationArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let secret = |name| Key::new(Kind::Secret, &*args.namespace, name);
    let installation = Installation {
        certificates: args.certificate_secrets.iter().map(secret).collect(),
        identity_namespaces: args.identity_namespaces,
        throttle: args.throttle_rate.map(|rate_limit| Throttle { rate_limit, burst_limit: args.throttle_burst }),
        shared_store: args.shared_store,
        ..args.installation.installation()
    };
    let options = Options {
        installation,
        namespace: args.namespace,
        name: args.name,
        pod_name: args.pod_name,
        watched_namespaces: args.watch_namespaces.into_iter().collect(),
        listen: args.listen,
        admin_listen: args.admin_listen,
        rotation: Rotation {
            period: Duration::from_secs(args.ca_rotation_days * DAY),
            overlap: Duration::from_secs(args.ca_overlap_seconds),
        },
        lease_duration: Duration::from_secs(args.lease_seconds.into()),
    };
    let mut features = Features::default();
    features.gateway_api =
        args.gateway_service.map(|it| GatewayApi::new(args.gateway_controller_name, &it)).transpose()?;
    features.strict_isolation =
        (args.tenant_isolation == Isolation::Strict).then(|| StrictIsolation::new(args.cluster_cidrs));
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?.block_on(async {
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let shutdown = async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        };
        portico_operator::run_with(options, features, shutdown).await
    })
}
