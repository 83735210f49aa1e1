//! Metrics. A stage owns its series, so they go when it does, and no label comes from a client.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use http::StatusCode;
use parking_lot::RwLock;

use crate::error::ResponseType;

/// The histograms' upper bounds, in microseconds.
pub(super) const BOUNDS: [u64; 14] = [
    500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_500_000, 10_000_000,
    30_000_000,
];

#[derive(Clone, Copy)]
pub(crate) enum Count {
    Requests,
    ClientErrors,
    ServerErrors,
    CacheHits,
    CacheMisses,
    Throttled,
    QuotaExceeded,
    WebSocketConnects,
    WebSocketMessages,
}

const COUNTERS: [(Count, &str, &str); 9] = [
    (Count::Requests, "requests_total", "Requests answered."),
    (Count::ClientErrors, "client_errors_total", "Responses with a 4XX status."),
    (Count::ServerErrors, "server_errors_total", "Responses with a 5XX status."),
    (Count::CacheHits, "cache_hits_total", "Responses served from the cache."),
    (Count::CacheMisses, "cache_misses_total", "Cacheable requests that went to the backend."),
    (Count::Throttled, "throttled_total", "Requests refused by a throttle."),
    (Count::QuotaExceeded, "quota_exceeded_total", "Requests refused by a quota."),
    (Count::WebSocketConnects, "websocket_connects_total", "WebSocket handshakes."),
    (Count::WebSocketMessages, "websocket_messages_total", "WebSocket handshakes, and messages in both directions."),
];

#[derive(Default)]
struct Histogram {
    /// Not cumulative. The last is for what exceeds every bound.
    buckets: [AtomicU64; BOUNDS.len() + 1],
    micros: AtomicU64,
}

impl Histogram {
    fn observe(&self, duration: Duration) {
        let micros = duration.as_micros() as u64;
        self.buckets[BOUNDS.iter().position(|bound| micros <= *bound).unwrap_or(BOUNDS.len())].fetch_add(1, Relaxed);
        self.micros.fetch_add(micros, Relaxed);
    }

    fn read(&self) -> Reading {
        Reading::Histogram(
            self.buckets.iter().map(|bucket| bucket.load(Relaxed)).collect(),
            self.micros.load(Relaxed) as f64 / 1e6,
        )
    }
}

#[derive(Default)]
pub(crate) struct Counts {
    counters: [AtomicU64; COUNTERS.len()],
    latency: Histogram,
    integration_latency: Histogram,
}

impl Counts {
    pub(crate) fn add(&self, count: Count) {
        self.counters[count as usize].fetch_add(1, Relaxed);
    }

    pub(crate) fn add_refusal(&self, kind: ResponseType) {
        match kind {
            ResponseType::Throttled => self.add(Count::Throttled),
            ResponseType::QuotaExceeded => self.add(Count::QuotaExceeded),
            _ => {}
        }
    }

    pub(crate) fn observe(&self, status: StatusCode, latency: Duration, integration_latency: Option<Duration>) {
        self.add(Count::Requests);
        match status.as_u16() {
            400..500 => self.add(Count::ClientErrors),
            500.. => self.add(Count::ServerErrors),
            _ => {}
        }
        self.latency.observe(latency);
        integration_latency.into_iter().for_each(|latency| self.integration_latency.observe(latency));
    }
}

/// The metrics of a stage, or of its canary.
#[derive(Default)]
pub(crate) struct Series {
    pub(crate) whole: Arc<Counts>,
    /// For the routes that have `metricsEnabled`.
    routes: RwLock<HashMap<Box<str>, Arc<Counts>>>,
}

impl Series {
    pub(crate) fn retain_routes<'a>(&self, served: impl Iterator<Item = &'a str>) {
        if !self.routes.read().is_empty() {
            let served: HashSet<_> = served.collect();
            self.routes.write().retain(|key, _| served.contains(&**key));
        }
    }

    pub(crate) fn of_route(&self, key: &str) -> Arc<Counts> {
        let known = self.routes.read().get(key).cloned();
        known.unwrap_or_else(|| self.routes.write().entry(key.into()).or_default().clone())
    }
}

pub(crate) enum Reading {
    Counter(u64),
    Gauge(u64),
    /// The count in each bucket, and the sum in seconds.
    Histogram(Vec<u64>, f64),
}

pub(crate) type Labels = Vec<(&'static str, String)>;

pub(crate) struct Family {
    pub(super) name: String,
    pub(super) help: &'static str,
    pub(super) samples: Vec<(Labels, Reading)>,
}

impl Family {
    /// One with no labels.
    pub(crate) fn single(name: &str, help: &'static str, reading: Reading) -> Self {
        Self { name: format!("portico_{name}"), help, samples: vec![(Vec::new(), reading)] }
    }
}

pub(crate) fn stage_families<'a>(all: impl Iterator<Item = (Labels, &'a Series)>) -> Vec<Family> {
    let (mut stages, mut routes) = (Vec::new(), Vec::new());
    for (labels, series) in all {
        let with_route = |key: &str| [labels.clone(), vec![("route", key.to_owned())]].concat();
        routes.extend(series.routes.read().iter().map(|(key, counts)| (with_route(key), counts.clone())));
        stages.push((labels, series.whole.clone()));
    }
    [("portico", stages), ("portico_route", routes)]
        .iter()
        .flat_map(|(prefix, all)| families(prefix, all, |_| true))
        .collect()
}

/// Routes that have had no request are left out, as there can be thousands.
pub(crate) fn gateway_route_families(all: impl Iterator<Item = (Labels, Arc<Counts>)>) -> Vec<Family> {
    use Count::*;
    let called: Vec<_> = all.filter(|(_, counts)| counts.counters[Requests as usize].load(Relaxed) > 0).collect();
    families("portico_gateway", &called, |count| {
        matches!(count, Requests | ClientErrors | ServerErrors | Throttled | QuotaExceeded)
    })
}

fn families(prefix: &str, all: &[(Labels, Arc<Counts>)], applies: fn(Count) -> bool) -> Vec<Family> {
    let mut families = Vec::new();
    let mut add = |name: &str, help, read: &dyn Fn(&Counts) -> Reading| {
        let samples = all.iter().map(|(labels, counts)| (labels.clone(), read(counts))).collect();
        families.push(Family { name: format!("{prefix}_{name}"), help, samples });
    };
    for (count, name, help) in COUNTERS.into_iter().filter(|(count, ..)| applies(*count)) {
        add(name, help, &|counts| Reading::Counter(counts.counters[count as usize].load(Relaxed)));
    }
    add("latency_seconds", "From a request's arrival to its response.", &|counts| counts.latency.read());
    add("integration_latency_seconds", "From calling a backend to its answer.", &|counts| {
        counts.integration_latency.read()
    });
    families.retain(|family| !family.samples.is_empty());
    families
}

pub(crate) fn prometheus_text(families: &[Family]) -> String {
    let mut text = String::new();
    // Writing to a String cannot fail.
    let _ = families.iter().try_for_each(|family| write_family(&mut text, family));
    text
}

fn write_family(text: &mut String, Family { name, help, samples }: &Family) -> std::fmt::Result {
    let kind = match samples.first() {
        Some((_, Reading::Histogram(..))) => "histogram",
        Some((_, Reading::Gauge(_))) => "gauge",
        _ => "counter",
    };
    writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}")?;
    for (labels, reading) in samples {
        let pair = |(name, value): &(&str, String)| {
            format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
        };
        let labels = labels.iter().map(pair).collect::<Vec<_>>().join(",");
        match reading {
            Reading::Counter(value) | Reading::Gauge(value) if labels.is_empty() => writeln!(text, "{name} {value}")?,
            Reading::Counter(value) | Reading::Gauge(value) => writeln!(text, "{name}{{{labels}}} {value}")?,
            Reading::Histogram(buckets, sum) => {
                let (bounds, mut count) =
                    (BOUNDS.iter().map(|micros| (*micros as f64 / 1e6).to_string()).chain(["+Inf".into()]), 0);
                for (bound, bucket) in bounds.zip(buckets) {
                    count += bucket;
                    writeln!(text, "{name}_bucket{{{labels},le=\"{bound}\"}} {count}")?;
                }
                writeln!(text, "{name}_sum{{{labels}}} {sum}\n{name}_count{{{labels}}} {count}")?;
            }
        }
    }
    Ok(())
}
