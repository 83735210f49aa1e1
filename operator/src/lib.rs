//! Watches, revisions, status and the config server.
//!
//! Every replica watches the cluster, compiles what it sees and serves the result. Only the holder of the Lease
//! writes: statuses, Events, ApiRevisions, generated keys and the CA.

mod admin;
mod authority;
mod client;
mod closed_ports;
mod contact;
mod discovery;
mod engine;
mod isolation;
mod lease;
mod manifest;
mod options;
mod random;
mod read;
mod records;
mod referenced;
mod review;
mod routable;
mod services;
mod watch;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Context;
use portico_control::{Hub, Identity, ServerOptions};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

pub use options::{Features, GatewayApi, Options, Rotation, StrictIsolation};
pub use read::{served_resources, usage_resources};

/// How long a pod can go on getting config after its token stops being valid.
const MAX_STREAM_AGE: Duration = Duration::from_secs(30 * 60);

/// Runs a replica until `shutdown` completes. Needs a multi-threaded runtime.
pub async fn run(options: Options, shutdown: impl Future<Output = ()>) -> anyhow::Result<()> {
    run_isolated(options, None, shutdown).await
}

/// The same, with each namespace kept to its own Services if `strict` is given.
pub async fn run_isolated(
    options: Options,
    strict: Option<StrictIsolation>,
    shutdown: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    run_with(options, Features { strict_isolation: strict, gateway_api: None }, shutdown).await
}

/// The same, with any of the features.
pub async fn run_with(options: Options, features: Features, shutdown: impl Future<Output = ()>) -> anyhow::Result<()> {
    let options = Arc::new(options);
    let (referenced, loader) = referenced::Referenced::new(options.installation.certificates.iter().cloned());
    let (hub, identity, health) = (Arc::<Hub>::default(), Arc::<Identity>::default(), Arc::<admin::Health>::default());
    let client = client::connect_monitored(&health.contact).await?;
    let (changes, inbox) = mpsc::channel(1024);
    let lease = Arc::new(lease::Election::new(client.clone(), &options, health.contact.clone()));

    let mut tasks = JoinSet::new();
    tasks.spawn(admin::serve(bind(options.admin_listen).await?, health.clone()));
    tasks.spawn(loader.run(client.clone(), health.clone()));
    let campaign = tasks.spawn(lease.clone().campaign());
    let ca_manager = authority::CaManager::new(client.clone(), options.clone(), identity.clone(), health.clone());
    tasks.spawn(ca_manager.run(lease.leading(), changes.clone()));
    // The CA manager is a source too: of the fleet's secret, which it sends once there is a certificate to serve with.
    let sources = watch::start(&client, &options, &features, &referenced, &changes, &health, &mut tasks) + 1;
    let (synced, on_synced) = oneshot::channel();
    let engine =
        engine::Engine::new(client.clone(), options.clone(), referenced, features, hub.clone(), health.clone());
    tasks.spawn(engine.run(inbox, sources, synced, lease.leading()));
    let authenticator = Arc::new(review::TokenReviewer::new(client, &options));
    tasks.spawn(async move {
        on_synced.await?;
        let listener = bind(options.listen).await?;
        tracing::info!(address = %options.listen, "serving config");
        health.ready.store(true, Ordering::Relaxed);
        let server = ServerOptions { hub, identity, authenticator, max_stream_age: MAX_STREAM_AGE };
        Ok(portico_control::serve(listener, server).await?)
    });

    let outcome = tokio::select! {
        () = shutdown => Ok(()),
        Some(ended) = tasks.join_next() => match ended {
            Ok(outcome) => outcome.and(Err(anyhow::anyhow!("a task ended early"))),
            Err(panic) => Err(panic.into()),
        },
    };
    campaign.abort();
    lease.resign().await;
    outcome
}

/// Listens, on IPv4 alone if asked for every address of a machine that has no IPv6.
async fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener = match TcpListener::bind(address).await {
        Err(_) if address.is_ipv6() && address.ip().is_unspecified() => {
            TcpListener::bind((Ipv4Addr::UNSPECIFIED, address.port())).await
        }
        outcome => outcome,
    };
    listener.with_context(|| format!("cannot listen on {address}"))
}
