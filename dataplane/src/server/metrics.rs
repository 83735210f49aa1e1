//! All of a pod's metrics, gathered from the parts that keep them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::config::gateway_api::Route;
use crate::config::{Stage, Variant};
use crate::telemetry::Reading::{Counter, Gauge};
use crate::telemetry::{Family, Labels, gateway_route_families, stage_families};
use crate::worker::Shared;

pub(super) fn gather(shared: &Shared) -> Vec<Family> {
    let mut families = shared.telemetry.families();
    let held = shared.resources.memory.held.load(Relaxed);
    families.push(Family::single("buffered_bytes", "Bytes of bodies held in memory.", Gauge(held)));
    let jobs = shared.resources.pool.counts();
    families.extend([
        Family::single("jobs_total", "Costly jobs that were run off the workers.", Counter(jobs.started)),
        Family::single("jobs_queued", "Costly jobs that wait for a thread.", Gauge(jobs.waiting)),
        Family::single("jobs_shed_total", "Costly jobs refused because too many were waiting.", Counter(jobs.refused)),
    ]);
    if let Some(store) = shared.counters.store() {
        families.push(Family::single("counter_store_up", "Whether Redis is in touch.", Gauge(store.is_up().into())));
    }
    let snapshot = shared.snapshot.load();
    let variants = snapshot.stages().flat_map(|stage| stage.variants().map(move |variant| (stage, variant)));
    families.extend(stage_families(variants.map(|(stage, variant)| (labels(stage, variant), &*variant.series))));
    let of_route = |route: &Arc<Route>| {
        let labels = [("namespace", route.namespace()), ("kind", route.kind()), ("route", route.name())];
        (labels.map(|(name, value)| (name, value.to_owned())).into(), route.counts.clone())
    };
    families.extend(gateway_route_families(snapshot.gateways.routes.values().map(of_route)));
    families
}

fn labels(stage: &Stage, variant: &Variant) -> Labels {
    vec![
        ("namespace", stage.namespace.clone()),
        ("api", stage.spec.api.clone()),
        ("stage", stage.spec.name.clone()),
        ("canary", variant.is_canary.to_string()),
    ]
}

/// Pushes the metrics at an interval, if there is a collector.
pub(crate) async fn export_metrics(shared: Arc<Shared>) {
    let interval = shared.resources.options.otlp_metrics_interval;
    shared.telemetry.collector.export_metrics(interval, || gather(&shared)).await;
}
