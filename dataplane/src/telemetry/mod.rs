//! Metrics, logs and traces. Each leaves through a bounded queue, so a slow sink costs records and never requests.

mod access_log;
mod journal;
mod metrics;
mod otlp;
mod sink;
mod trace;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use http::Response;
use portico_config::route_settings::LoggingLevel;

pub(crate) use self::access_log::AccessLog;
pub(crate) use self::journal::Journal;
pub use self::journal::Step;
pub(crate) use self::metrics::{Count, Series, prometheus_text};
pub(crate) use self::otlp::export_metrics;
use self::otlp::{Collector, LogLine};
use self::sink::{Dropped, Stdout};
pub(crate) use self::trace::Trace;
use crate::body::Body;
use crate::exchange::Exchange;
use crate::pipeline::ResponseType;
use crate::upstream::Network;
use crate::{Options, clock};

pub(crate) struct Telemetry {
    stdout: Stdout,
    collector: Option<Collector>,
    dropped: Arc<Dropped>,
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
        let dropped = Arc::<Dropped>::default();
        Ok(Self {
            stdout: Stdout::start()?,
            collector: options
                .otlp_endpoint
                .as_ref()
                .map(|endpoint| Collector::start(endpoint, options, network, dropped.clone()))
                .transpose()?,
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
        while !(self.stdout.is_idle() && self.collector.as_ref().is_none_or(Collector::is_idle))
            && tokio::time::Instant::now() < deadline
        {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    }

    fn log(&self, exchange: &Exchange, kind: &'static str, destination: &str, text: String) {
        match self.collector.as_ref().filter(|_| exchange.worker.shared.options.otlp_logs) {
            Some(collector) => collector.log(LogLine { exchange, kind, destination, text }),
            None if self.stdout.write(text) => {}
            None => drop(self.dropped.logs.fetch_add(1, Relaxed)),
        }
    }
}

/// Starts the trace and the execution log, once the route's settings are known.
pub(crate) fn begin(exchange: &mut Exchange) {
    if exchange.stage.spec.tracing {
        exchange.trace =
            Some(Box::new(Trace::continuing(&exchange.headers, exchange.worker.shared.options.trace_sample_ratio)));
    }
    let rehearsal = exchange.worker.rehearsal.is_some();
    if rehearsal || exchange.settings.logging_level != LoggingLevel::Off {
        exchange.journal = Some(Box::new(Journal::new(exchange, rehearsal || exchange.settings.data_trace)));
        exchange.note_arrival();
    }
}

pub(crate) fn finish(exchange: &Exchange, response: &Response<Body>) {
    let (telemetry, status) = (&exchange.worker.shared.telemetry, response.status());
    let (refusal, integration_latency) = {
        let mut record = exchange.record.borrow_mut();
        (record.status, record.response_length) = (Some(status), response.body().len());
        (record.error.as_ref().map(|error| error.kind), record.integration.as_ref().map(|call| call.latency))
    };
    let latency = exchange.started.elapsed();
    exchange.measure(|counts| {
        counts.observe(status, latency, integration_latency);
        match refusal {
            Some(ResponseType::Throttled) => counts.add(Count::Throttled),
            Some(ResponseType::QuotaExceeded) => counts.add(Count::QuotaExceeded),
            _ => {}
        }
    });
    exchange.note_response("Method response", status, response.headers(), Some(response.body()));
    if let Some(rehearsal) = &exchange.worker.rehearsal {
        return rehearsal.steps.borrow_mut().extend(exchange.journal.iter().flat_map(|journal| journal.take_steps()));
    }
    if let Some(log) = &exchange.stage.access_log {
        exchange.restart_expansion();
        telemetry.log(exchange, "access", &log.destination, log.line(exchange));
    }
    let failed = status.is_client_error() || status.is_server_error();
    if let Some(journal) =
        exchange.journal.as_ref().filter(|_| failed || exchange.settings.logging_level == LoggingLevel::Info)
    {
        telemetry.log(exchange, "execution", "", journal.line(exchange));
    } else if let Some(error) = exchange.record.borrow().error.as_ref().filter(|error| error.status.is_server_error()) {
        journal::warn_sparingly(exchange, error);
    }
    if let (Some(trace), Some(collector)) =
        (exchange.trace.as_ref().filter(|trace| trace.sampled), &telemetry.collector)
    {
        trace.spans(exchange, status, latency).for_each(|span| collector.span(span));
    }
}
