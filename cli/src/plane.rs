//! What `serve` and `dataplane` share: the data plane's flags, and its life from start to drain.

use std::net::SocketAddr;
use std::time::Duration;

use ipnet::IpNet;
use portico_dataplane::{Audience, DataPlane, Listener, Options};

#[derive(clap::Args)]
#[command(next_help_heading = "Data plane")]
pub(crate) struct PlaneArgs {
    /// Also listen for HTTPS here
    #[arg(long, env = "PORTICO_TLS_LISTEN", value_name = "IP:PORT")]
    tls_listen: Option<SocketAddr>,
    /// Serve private APIs over HTTP here
    #[arg(long, env = "PORTICO_PRIVATE_LISTEN", value_name = "IP:PORT")]
    private_listen: Option<SocketAddr>,
    /// Serve private APIs over HTTPS here
    #[arg(long, env = "PORTICO_PRIVATE_TLS_LISTEN", value_name = "IP:PORT")]
    private_tls_listen: Option<SocketAddr>,
    /// The VPC that the private listeners stand for, in `aws:SourceVpc`
    #[arg(long, env = "PORTICO_VPC_ID", value_name = "ID")]
    vpc_id: Option<String>,
    /// The VPC endpoint that the private listeners stand for, in `aws:SourceVpce`
    #[arg(long, env = "PORTICO_VPC_ENDPOINT_ID", value_name = "ID")]
    vpc_endpoint_id: Option<String>,
    /// That endpoint's policy, which must allow each request on the private listeners
    #[arg(long, env = "PORTICO_VPC_ENDPOINT_POLICY", value_name = "JSON")]
    vpc_endpoint_policy: Option<String>,
    /// Threads that serve requests [default: the CPUs available]
    #[arg(long, env = "PORTICO_WORKERS", value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..))]
    workers: Option<u16>,
    /// Proxies whose X-Forwarded-For, or PROXY header, names the client
    #[arg(long, env = "PORTICO_TRUSTED_PROXIES", value_name = "CIDR", value_delimiter = ',')]
    trusted_proxies: Vec<IpNet>,
    /// Expect a PROXY protocol header from the trusted proxies
    #[arg(long, env = "PORTICO_PROXY_PROTOCOL", requires = "trusted_proxies")]
    proxy_protocol: bool,
    /// Turn clients away beyond this many connections
    #[arg(long, env = "PORTICO_MAX_CONNECTIONS", value_name = "COUNT", default_value_t = Options::default().max_connections)]
    max_connections: usize,
    /// The most bytes in a request's line and headers
    #[arg(long, env = "PORTICO_MAX_HEAD_BYTES", value_name = "BYTES", default_value_t = Options::default().max_head_bytes as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1024..=262_144))]
    max_head_bytes: u32,
    /// Answer 503 when all buffered bodies together would pass this size
    #[arg(long, env = "PORTICO_MAX_BUFFERED_BYTES", value_name = "BYTES", default_value_t = Options::default().max_buffered_bytes)]
    max_buffered_bytes: u64,
    /// Close a client's connection after this long without a request; keep it above a load balancer's own timeout
    #[arg(long, env = "PORTICO_IDLE_TIMEOUT_SECONDS", value_name = "SECONDS", default_value_t = Options::default().idle_timeout.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    idle_timeout_seconds: u64,
    /// Answer 503 to the namespace with most waiting, when this many costly jobs wait for a thread
    #[arg(long, env = "PORTICO_MAX_QUEUED_JOBS", value_name = "COUNT", default_value_t = Options::default().max_queued_jobs as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_queued_jobs: u32,
    /// The most bytes that all stages' cached responses take in memory, and that one stage's take in Redis
    #[arg(long, env = "PORTICO_MAX_CACHE_BYTES", value_name = "BYTES", default_value_t = Options::default().max_cache_bytes)]
    max_cache_bytes: u64,
    #[command(flatten)]
    redis: crate::redis::RedisArgs,
    /// Send traces and metrics to this OTLP collector, by gRPC unless OTEL_EXPORTER_OTLP_PROTOCOL says otherwise
    #[arg(long, env = "PORTICO_OTLP_ENDPOINT", value_name = "URL")]
    otlp_endpoint: Option<String>,
    /// Send access and execution logs to the collector, not to standard output
    #[arg(long, env = "PORTICO_OTLP_LOGS")]
    otlp_logs: bool,
    /// How often to send metrics to the collector
    #[arg(long, env = "PORTICO_OTLP_METRICS_INTERVAL_SECONDS", value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    otlp_metrics_interval_seconds: u64,
    /// Write a line of JSON for each request to an HTTPRoute or GRPCRoute
    #[arg(long, env = "PORTICO_GATEWAY_ACCESS_LOG")]
    gateway_access_log: bool,
    /// The share of requests to trace on Gateways, and on stages with tracingEnabled, from 0 to 1
    #[arg(long, env = "PORTICO_TRACE_SAMPLE_RATIO", value_name = "RATIO", default_value_t = Options::default().trace_sample_ratio)]
    trace_sample_ratio: f64,
    /// At shutdown, wait this long for requests to end
    #[arg(long, env = "PORTICO_DRAIN_TIMEOUT_SECONDS", value_name = "SECONDS", default_value_t = 30)]
    drain_timeout_seconds: u64,
}

impl PlaneArgs {
    pub(crate) fn options(
        &self,
        listen: SocketAddr,
        admin: Option<SocketAddr>,
        peers: Option<SocketAddr>,
    ) -> anyhow::Result<Options> {
        let listeners = [
            (Some(listen), false, Audience::Public),
            (self.tls_listen, true, Audience::Public),
            (self.private_listen, false, Audience::Private),
            (self.private_tls_listen, true, Audience::Private),
            (peers, false, Audience::Peers),
        ];
        let mut options = Options::default();
        options.listeners = listeners
            .into_iter()
            .filter_map(|(address, tls, audience)| Some(Listener { address: address?, tls, audience }))
            .collect();
        options.admin_address = admin;
        options.gateway_address = Some(listen.ip());
        options.gateway_access_log = self.gateway_access_log;
        options.workers =
            self.workers.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
        options.vpc_id = self.vpc_id.clone();
        options.vpc_endpoint_id = self.vpc_endpoint_id.clone();
        options.vpc_endpoint_policy = self.vpc_endpoint_policy.clone();
        options.trusted_proxies = self.trusted_proxies.clone();
        options.proxy_protocol = self.proxy_protocol;
        options.max_connections = self.max_connections;
        options.idle_timeout = Duration::from_secs(self.idle_timeout_seconds);
        options.max_head_bytes = self.max_head_bytes as usize;
        options.max_buffered_bytes = self.max_buffered_bytes;
        options.max_queued_jobs = self.max_queued_jobs as usize;
        options.otlp_endpoint = self.otlp_endpoint.clone();
        options.otlp_logs = self.otlp_logs;
        options.otlp_metrics_interval = Duration::from_secs(self.otlp_metrics_interval_seconds);
        options.trace_sample_ratio = self.trace_sample_ratio;
        options.max_cache_bytes = self.max_cache_bytes;
        options.store = self.redis.options()?;
        Ok(options)
    }

    /// Serves until `stop`, and then drains.
    pub(crate) async fn serve(&self, plane: &DataPlane, stop: impl Future<Output = ()>, drain_delay_seconds: u64) {
        for listener in plane.listeners() {
            tracing::info!(address = %listener.address, tls = listener.tls, audience = ?listener.audience, "listening");
        }
        if let Some(address) = plane.admin_address() {
            tracing::info!(%address, "admin listening");
        }
        stop.await;
        tracing::info!("draining");
        plane.drain(Duration::from_secs(drain_delay_seconds), Duration::from_secs(self.drain_timeout_seconds)).await;
    }
}

/// Runs everything but the workers, which have threads of their own.
pub(crate) fn block_on<T>(task: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().thread_stack_size(8 << 20).build()?;
    let result = runtime.block_on(task);
    runtime.shutdown_background();
    result
}
