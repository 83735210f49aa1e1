//! A data plane's own settings, which are not part of the config.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;
use portico_counters::{Store, StoreOptions};

#[derive(Clone, Copy, Debug)]
pub struct Listener {
    pub address: SocketAddr,
    pub tls: bool,
    pub audience: Audience,
}

/// Who a listener is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Audience {
    Public,
    /// Private APIs answer here, beside the others.
    Private,
    /// Other pods, with calls for this one's WebSocket connections.
    Peers,
    /// A port of a Gateway, which opens and closes with the config.
    Gateway,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    pub listeners: Vec<Listener>,
    pub admin_address: Option<SocketAddr>,
    /// Where the ports of Gateways are opened. With none, they stay closed.
    pub gateway_address: Option<IpAddr>,
    /// Write a line for each request to a Gateway's route.
    pub gateway_access_log: bool,
    /// Where other pods reach this one. The port is set to that of the listener for peers.
    pub peer_address: Option<SocketAddr>,
    pub workers: usize,
    /// This pod's name, in exported telemetry.
    pub node_name: String,
    /// What the private listeners stand for, in policies and `$context`.
    pub vpc_id: Option<String>,
    pub vpc_endpoint_id: Option<String>,
    /// What may be asked through the private listeners, as an IAM policy in JSON. Anything, unless given.
    pub vpc_endpoint_policy: Option<String>,
    /// Peers whose word on the client's address is taken.
    pub trusted_proxies: Vec<IpNet>,
    /// Trusted proxies begin each connection with a PROXY header.
    pub proxy_protocol: bool,
    pub max_connections: usize,
    /// For a client's connection between requests.
    pub idle_timeout: Duration,
    /// For a request's line and headers together.
    pub max_head_bytes: usize,
    /// For the bodies that all requests hold at once.
    pub max_buffered_bytes: u64,
    /// Costly work that may wait for a thread.
    pub max_queued_jobs: usize,
    /// For the responses that all stages cache in memory.
    pub max_cache_bytes: u64,
    /// Redis, for counters and caches that pods share.
    pub store: Option<StoreOptions>,
    /// An OTLP collector, for traces and metrics. OpenTelemetry's variables can name one too.
    pub otlp_endpoint: Option<String>,
    /// Send access and execution logs to the collector, not to standard output.
    pub otlp_logs: bool,
    pub otlp_metrics_interval: Duration,
    /// The share of requests traced, among those that bring no decision of their own.
    pub trace_sample_ratio: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            listeners: Vec::new(),
            admin_address: None,
            gateway_address: None,
            gateway_access_log: false,
            peer_address: None,
            workers: 1,
            node_name: String::new(),
            vpc_id: None,
            vpc_endpoint_id: None,
            vpc_endpoint_policy: None,
            trusted_proxies: Vec::new(),
            proxy_protocol: false,
            max_connections: 50_000,
            // AWS's limit.
            idle_timeout: Duration::from_secs(310),
            max_head_bytes: 20_480,
            max_buffered_bytes: 256 << 20,
            max_queued_jobs: 512,
            max_cache_bytes: 128 << 20,
            store: None,
            otlp_endpoint: None,
            otlp_logs: false,
            otlp_metrics_interval: Duration::from_secs(30),
            trace_sample_ratio: 0.05,
        }
    }
}

impl Options {
    pub(crate) fn start_store(&self, purpose: &'static str) -> std::io::Result<Option<Store>> {
        self.store.as_ref().map(|store| Store::start(store, purpose)).transpose().map_err(std::io::Error::other)
    }

    pub(crate) fn trusts(&self, peer: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|range| range.contains(&peer.to_canonical()))
    }
}
