//! Compiling one object, by its kind.

use std::sync::Arc;

use portico_crds::{Kind, Spec};

use super::messages::Served;
use crate::api::{self, ApiState};
use crate::diagnostic::Findings;
use crate::node::Node;
use crate::stage::{self, StageState};
use crate::stored::Stored;
use crate::view::{Claim, Output, Topic, View};
use crate::{authorizer, backend, domain, gateway_api, history, principal, usage, web_acl};

/// What the last compilation of an object read and gave.
#[derive(Default)]
pub(super) struct Unit {
    pub(super) reads: Vec<Topic>,
    pub(super) nodes: Vec<Arc<Node>>,
    pub(super) claims: Vec<Claim>,
    /// The age with which it made those claims.
    pub(super) created: i64,
    pub(super) api: Option<Box<ApiState>>,
    pub(super) stage: Option<Box<StageState>>,
    /// The last form that could be read, of a kind that serves on while it is malformed.
    pub(super) readable: Option<Arc<Stored>>,
}

impl Unit {
    pub(super) fn served(&self) -> Option<Served> {
        let StageState { main, canary } = self.stage.as_deref()?;
        let [main, canary] = [main, canary].map(|release| release.as_ref().map(|release| release.revision.clone()));
        Some(Served { main, canary })
    }
}

/// In the shared shard.
pub(super) fn link_object(view: &View, stored: Option<&Arc<Stored>>, unit: &Unit) -> Output {
    let (findings, mut output) = (Findings::default(), Output::default());
    match stored.map(|stored| &stored.object) {
        // What cannot be read does not give its host up to others.
        Some(object) if object.key.kind == Kind::DomainName && object.spec.is_err() => {
            output.claims = unit.claims.clone()
        }
        Some(object) => gateway_api::link(view, object, &findings.spec(), &mut output),
        None => {}
    }
    output.report.diagnostics = findings.take();
    output
}

pub(super) fn compile_object(view: &View, stored: Option<&Arc<Stored>>, unit: &mut Unit) -> Output {
    let (findings, mut output) = (Findings::default(), Output::default());
    let (at, out) = (&findings.spec(), &mut output);
    if matches!(view.key.kind, Kind::Stage | Kind::DomainName | Kind::Backend)
        && stored.is_some_and(|stored| stored.spec().is_some())
    {
        unit.readable = stored.cloned();
    }
    match stored.map(|stored| (&stored.object, &stored.object.spec)) {
        _ if view.key.kind.api().is_some() => {
            let state = unit.api.get_or_insert_default();
            api::compile(view, stored, state, &findings, out);
            if let Some(release) = state.release.as_ref().filter(|release| release.quick_create) {
                portico_budget::separately(|| stage::quick_create(view, release, at, out));
            }
        }
        None => {}
        Some((object, _)) if matches!(object.key.kind, Kind::HttpRoute | Kind::GrpcRoute) => {
            out.route_rules = Some(Arc::new(gateway_api::compile_rules(view, object)));
        }
        Some((_, Err(malformed))) => {
            findings.push(malformed.into());
            // What cannot be read grants nothing, but a function's name, say, is not given up to others.
            out.claims = unit.claims.iter().filter(|claim| !matches!(claim, Claim::Served(_))).cloned().collect();
            // Compiled afresh, so that it still follows its Secrets and endpoints.
            if let Some(readable) = unit.readable.clone() {
                Output { nodes: out.nodes, domain: out.domain, .. } = compile_object(view, Some(&readable), unit);
            }
        }
        Some((object, Ok(spec))) => match spec {
            Spec::Stage(spec) => stage::compile(view, object, spec, unit.stage.get_or_insert_default(), at, out),
            Spec::ApiRevision(spec) => history::index(view, spec, at, out),
            Spec::Authorizer(spec) => authorizer::compile_object(view, spec, &findings, out),
            Spec::Backend(spec) => backend::compile(view, spec, &findings, out),
            Spec::UsagePlan(spec) => usage::compile_plan(view, object, spec, &findings, out),
            Spec::ApiKey(spec) => usage::compile_key(view, object, spec, at, out),
            Spec::Principal(spec) => principal::compile(view, spec, &findings, out),
            Spec::DomainName(spec) => domain::compile(view, object, spec, at, out),
            Spec::WebAcl(spec) => web_acl::compile(view, spec, &findings, out),
            Spec::Data(_) | Spec::Api(_) | Spec::Route(_) | Spec::Model(_) | Spec::GatewayApi(_) => {}
        },
    }
    output.report.diagnostics = findings.take();
    output
}
