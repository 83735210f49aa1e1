//! Which of the Gateway API's CRDs the cluster has. It may have none, older ones, or get them later.

use std::collections::HashMap;
use std::time::Duration;

use kube::Client;
use portico_crds::{Kind, gateway_api};
use tokio::sync::watch;

use crate::random::jittered;

const RETRY: Duration = Duration::from_secs(2);
const INTERVAL: Duration = Duration::from_secs(15);

/// The version at which each kind is served. None until the API server has answered.
pub(crate) type Served = Option<HashMap<Kind, &'static str>>;

pub(crate) async fn run(client: Client, served: watch::Sender<Served>) -> anyhow::Result<()> {
    let mut has_warned = false;
    loop {
        let pause = match ask(&client).await {
            Ok(found) => {
                let absent: Vec<_> = gateway_api::KINDS.into_iter().filter(|kind| !found.contains_key(kind)).collect();
                if served.send_replace(Some(found)).is_none() && !absent.is_empty() {
                    tracing::warn!(?absent, "some of the Gateway API's CRDs are not installed; waiting for them");
                }
                if absent.is_empty() {
                    return std::future::pending().await;
                }
                INTERVAL
            }
            // A failure must not pass for an absence, which would take every Gateway down.
            Err(error) => {
                if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!(%error, "cannot ask for the Gateway API's CRDs; trying again");
                }
                RETRY
            }
        };
        tokio::time::sleep(jittered(pause)).await;
    }
}

async fn ask(client: &Client) -> kube::Result<HashMap<Kind, &'static str>> {
    let mut found = HashMap::new();
    // Only ReferenceGrant, which has no status to write, was in beta for long.
    for (version, kinds) in [("v1beta1", &[Kind::ReferenceGrant][..]), ("v1", &gateway_api::KINDS)] {
        let listed = match client.list_api_group_resources(&format!("{}/{version}", gateway_api::GROUP)).await {
            Err(kube::Error::Api(status)) if status.code == 404 => continue,
            outcome => outcome?.resources,
        };
        let is_listed = |kind: &&Kind| listed.iter().any(|resource| resource.name == kind.plural());
        found.extend(kinds.iter().filter(is_listed).map(|kind| (*kind, version)));
    }
    Ok(found)
}
