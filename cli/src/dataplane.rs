//! `portico dataplane`: the data plane, with its config from the operator.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use portico_config::{Rejection, Update};
use portico_control::{ClientOptions, Sink};
use portico_dataplane::DataPlane;

use crate::plane::{self, PlaneArgs};
use crate::signals;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Listen for HTTP here
    #[arg(long, env = "PORTICO_LISTEN", value_name = "IP:PORT", default_value = "[::]:8080")]
    listen: SocketAddr,
    /// Serve /readyz, /healthz, /metrics and /config here
    #[arg(long, env = "PORTICO_ADMIN_LISTEN", value_name = "IP:PORT", default_value = "[::]:9901")]
    admin_listen: SocketAddr,
    /// Take other pods' calls for this pod's WebSocket connections here
    #[arg(long, env = "PORTICO_PEER_LISTEN", value_name = "IP:PORT", default_value = "[::]:9902")]
    peer_listen: SocketAddr,
    /// The address at which other pods reach this one
    #[arg(long, env = "PORTICO_POD_IP", value_name = "IP")]
    pod_ip: IpAddr,
    /// This pod's name
    #[arg(long, env = "PORTICO_NODE_NAME", value_name = "NAME")]
    node_name: String,
    /// The operator's config service
    #[arg(long, env = "PORTICO_OPERATOR", value_name = "HOST:PORT")]
    operator: String,
    /// The authorities that the operator's certificate comes from
    #[arg(long, env = "PORTICO_OPERATOR_CA_FILE", value_name = "FILE")]
    operator_ca_file: PathBuf,
    /// A service account token, bound to the operator's audience
    #[arg(long, env = "PORTICO_TOKEN_FILE", value_name = "FILE")]
    token_file: PathBuf,
    /// At shutdown, serve on for this long while load balancers catch up
    #[arg(long, env = "PORTICO_DRAIN_DELAY_SECONDS", value_name = "SECONDS", default_value_t = 5)]
    drain_delay_seconds: u64,
    #[command(flatten)]
    plane: PlaneArgs,
}

struct Receiver(Arc<DataPlane>);

impl Sink for Receiver {
    fn apply(&self, update: Update) -> Vec<Rejection> {
        self.0.apply(update)
    }

    fn connected(&self, connected: bool) {
        self.0.set_connected(connected);
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    plane::block_on(async {
        let mut options = args.plane.options(args.listen, Some(args.admin_listen), Some(args.peer_listen))?;
        let peer_address = SocketAddr::new(args.pod_ip, args.peer_listen.port());
        options.peer_address = Some(peer_address);
        options.node_name = args.node_name.clone();
        let (stop, plane) = (signals::stop_requested()?, Arc::new(DataPlane::start(options)?));
        let client = ClientOptions {
            address: args.operator,
            ca_file: args.operator_ca_file,
            token_file: args.token_file,
            node: args.node_name,
            peer_address: peer_address.to_string(),
        };
        tokio::spawn(portico_control::follow(client, Arc::new(Receiver(plane.clone()))));
        args.plane.serve(&plane, stop, args.drain_delay_seconds).await;
        Ok(())
    })
}
