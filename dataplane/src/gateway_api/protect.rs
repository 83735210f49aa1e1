//! ExtensionRefs: the AWS pipeline's firewall, authorizers and plans, in front of a rule.

use std::mem::take;

use http::Response;

use super::call::Call;
use crate::body::Body;
use crate::config::gateway_api::{Check, Protection};
use crate::error::Outcome;
use crate::exchange::{Exchange, Inbound};
use crate::steps::{access, firewall, limits};
use crate::worker::Worker;

/// Gives the firewall's own response, if it has one.
pub(super) async fn check(call: &mut Call<'_>, protection: &Protection) -> Outcome<Option<Response<Body>>> {
    let (place, uri) = (**call, call.head.uri.clone());
    let tenant = place.snapshot.tenants.get(&protection.stage.namespace).cloned().unwrap_or_default();
    let inbound = Inbound {
        resources: &place.worker.shared.resources,
        connection: place.connection,
        reservation: place.reservation,
        test_invocation: None,
        snapshot: place.snapshot,
        tenant: &tenant,
        stage: &protection.stage,
        variant: &protection.stage.main,
        domain: None,
        host: place.host,
        uri: &uri,
        path: uri.path(),
        prefix_bytes: 0,
        hops: call.hops_for_pipeline(),
    };
    let (headers, payload) = (take(&mut call.head.headers), take(&mut call.payload));
    let mut exchange = Exchange::new(inbound, call.head.method.clone(), call.head.version, headers, payload);
    exchange.route = Some(&protection.route);
    let outcome = run(&mut exchange, place.worker, protection).await;
    (call.head.headers, call.payload) = (exchange.headers, exchange.payload);
    outcome
}

async fn run(exchange: &mut Exchange<'_>, worker: &Worker, protection: &Protection) -> Outcome<Option<Response<Body>>> {
    let Worker { shared, client, .. } = worker;
    match &protection.check {
        Check::Firewall => return firewall::screen(exchange).await,
        Check::Authorizer => {
            access::authorize(exchange, access::Services { state: &shared.authorizers, client }, &protection.route)
                .await?;
        }
        Check::Plan(name) => {
            access::check_key_of_plan(exchange, name)?;
            limits::admit_key(exchange, &shared.counters, &protection.route).await?;
        }
    }
    Ok(None)
}
