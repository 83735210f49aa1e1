//! The admin listener: probes, metrics, and a view of what is served.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header};
use http_body_util::Full;
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::metrics;
use crate::config::gateway_api::Listener;
use crate::config::{Snapshot, Variant};
use crate::telemetry::prometheus_text;
use crate::worker::Shared;

pub(crate) async fn serve_admin(listener: TcpListener, shared: Arc<Shared>) {
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let (shared, local) = (shared.clone(), peer.ip().to_canonical().is_loopback());
        let service = hyper::service::service_fn(move |request| {
            std::future::ready(Ok::<_, Infallible>(answer(&shared, request.uri().path(), local)))
        });
        tokio::spawn(
            hyper::server::conn::http1::Builder::new()
                .timer(TokioTimer::new())
                .serve_connection(TokioIo::new(stream), service),
        );
    }
}

fn answer(shared: &Shared, path: &str, local: bool) -> Response<Full<Bytes>> {
    let text = |status, body: &str| (status, "text/plain", format!("{body}\n"));
    let (status, media_type, body) = match path {
        "/healthz" => text(StatusCode::OK, "ok"),
        "/readyz" if shared.draining.load(Ordering::Relaxed) => text(StatusCode::SERVICE_UNAVAILABLE, "draining"),
        "/readyz" if !shared.configured.load(Ordering::Acquire) => {
            text(StatusCode::SERVICE_UNAVAILABLE, "waiting for config")
        }
        "/readyz" => text(StatusCode::OK, "ready"),
        "/metrics" => (StatusCode::OK, "text/plain; version=0.0.4", prometheus_text(&metrics::gather(shared))),
        // It shows every tenant, and other pods can reach this port.
        "/config" if !local => {
            text(StatusCode::FORBIDDEN, "/config answers on loopback only; use kubectl port-forward")
        }
        "/config" => (StatusCode::OK, "application/json", format!("{:#}\n", describe(&shared.snapshot.load()))),
        _ => text(StatusCode::NOT_FOUND, "try /readyz, /healthz, /metrics or /config"),
    };
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

/// Names and counts only: no URI, variable or key, any of which can hold a secret.
fn describe(snapshot: &Snapshot) -> Value {
    let variant = |variant: &Variant| {
        let routes = sorted(variant.deployment.routes().map(|route| json!(route.key)));
        json!({"revision": variant.deployment.settings.revision, "routes": routes})
    };
    let stages = snapshot.stages().map(|stage| {
        let canary = stage.canary.as_ref().map(|(settings, canary)| json!({"percent": settings.percent, "serving": variant(canary)}));
        let spec = &stage.spec;
        json!({"namespace": stage.namespace, "api": spec.api, "stage": spec.name, "host": spec.host, "serving": variant(&stage.main), "canary": canary})
    });
    let domains = snapshot.domains.values().map(|domain| {
        json!({"host": domain.host, "namespace": domain.namespace, "tls": domain.tls.is_some(), "mutualTls": domain.client_trust.is_some()})
    });
    let namespaces = snapshot.tenants.iter().map(|(name, tenant)| {
        let backends = sorted(tenant.backends.keys().map(|alias| json!(alias)));
        let (keys, plans, principals) = (tenant.api_keys.len(), tenant.plans.len(), tenant.principals.len());
        json!({"name": name, "backends": backends, "apiKeys": keys, "usagePlans": plans, "principals": principals})
    });
    let mut all = json!({"stages": sorted(stages), "domains": sorted(domains), "namespaces": sorted(namespaces), "pods": snapshot.fleet.size});
    if !snapshot.gateways.is_empty() {
        let listener = |it: &Arc<Listener>| json!({"id": it.id, "hostname": it.hostname, "port": it.port, "podPort": it.target_port});
        all["gatewayListeners"] = sorted(snapshot.gateways.listeners().map(listener)).into();
        all["gatewayRoutes"] = sorted(snapshot.gateways.routes.keys().map(|name| json!(name))).into();
    }
    all
}

fn sorted(values: impl Iterator<Item = Value>) -> Vec<Value> {
    let mut values: Vec<_> = values.collect();
    values.sort_by_cached_key(Value::to_string);
    values
}
