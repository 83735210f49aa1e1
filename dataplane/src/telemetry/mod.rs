//! Metrics, logs and traces. Each leaves through a bounded queue, so a slow sink costs records and never requests.

mod metrics;
mod otlp;
mod sink;
mod trace;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

pub(crate) use self::metrics::{
    Count, Counts, Family, Labels, Reading, Series, gateway_route_families, prometheus_text, stage_families,
};
pub(crate) use self::otlp::{Collector, LogFacts};
use self::sink::{Dropped, Stdout};
pub(crate) use self::trace::{Attribute, Span, Trace};
use crate::clock;
use crate::options::Options;
use crate::upstream::Network;

pub(crate) struct Telemetry {
    stdout: Stdout,
    pub(crate) collector: Collector,
    dropped: Dropped,
    connected: AtomicBool,
    /// When the config was last known to be current.
    current_at: AtomicU64,
    rejections: AtomicU64,
    unmatched: AtomicU64,
    shed: AtomicU64,
    pub(crate) connections: Arc<AtomicU64>,
}

impl Telemetry {
    pub(crate) fn start(options: &Options, network: &Arc<Network>) -> io::Result<Self> {
        let dropped = Dropped::default();
        let invalid = |error| io::Error::new(io::ErrorKind::InvalidInput, format!("OTLP: {error}"));
        Ok(Self {
            stdout: Stdout::start()?,
            collector: Collector::start(options, network, &dropped).map_err(invalid)?,
            dropped,
            connected: false.into(),
            current_at: 0.into(),
            rejections: 0.into(),
            unmatched: 0.into(),
            shed: 0.into(),
            connections: Default::default(),
        })
    }

    pub(crate) fn config_applied(&self, rejections: usize) {
        self.rejections.fetch_add(rejections as u64, Relaxed);
        self.current_at.store(clock::coarse_seconds(), Relaxed);
    }

    pub(crate) fn set_connected(&self, connected: bool) {
        if self.connected.swap(connected, Relaxed) {
            self.current_at.store(clock::coarse_seconds(), Relaxed);
        }
    }

    pub(crate) fn count_unmatched(&self) {
        self.unmatched.fetch_add(1, Relaxed);
    }

    pub(crate) fn shed_connection(&self) {
        self.shed.fetch_add(1, Relaxed);
    }

    /// Gives queued records a moment to leave before the process ends.
    pub(crate) async fn flush(&self) {
        let deadline = tokio::time::Instant::now() + std::time::Duration::from_secs(2);
        while !(self.stdout.is_idle() && self.collector.is_idle()) && tokio::time::Instant::now() < deadline {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    }

    /// Writes a line of a request's log. `describe` is asked only if the line goes to a collector.
    pub(crate) fn log<'a>(&self, text: String, describe: impl FnOnce() -> LogFacts<'a>) {
        if self.collector.takes_logs() {
            self.collector.log(text, describe());
        } else if !self.stdout.write(text) {
            self.count_dropped_log();
        }
    }

    pub(crate) fn count_dropped_log(&self) {
        self.dropped.logs.fetch_add(1, Relaxed);
    }

    /// The metrics of the process that are kept here.
    pub(crate) fn families(&self) -> Vec<Family> {
        use Reading::{Counter, Gauge};
        let connected = self.connected.load(Relaxed);
        let age = if connected { 0 } else { clock::coarse_seconds().saturating_sub(self.current_at.load(Relaxed)) };
        let [shed, unmatched, rejections] =
            [&self.shed, &self.unmatched, &self.rejections].map(|count| Counter(count.load(Relaxed)));
        let dropped =
            [("logs", &self.dropped.logs), ("traces", &self.dropped.spans), ("metrics", &self.dropped.metrics)]
                .map(|(signal, count)| (vec![("signal", signal.into())], Counter(count.load(Relaxed))));
        vec![
            Family::single("connections", "Open client connections.", Gauge(self.connections.load(Relaxed))),
            Family::single("connections_shed_total", "Connections turned away at the limit.", shed),
            Family::single("unmatched_requests_total", "Requests that reached no stage.", unmatched),
            Family::single("config_connected", "Whether the source of config is in touch.", Gauge(connected.into())),
            Family::single("config_age_seconds", "How long ago the config was last known to be current.", Gauge(age)),
            Family::single("config_rejections_total", "Parts of the config that this pod rejected.", rejections),
            Family {
                name: "portico_telemetry_dropped_total".into(),
                help: "Records lost to a slow or failing sink.",
                samples: dropped.into(),
            },
        ]
    }
}
