//! The Kubernetes Gateway API.
//!
//! A route is compiled in two steps. Its `rules`, which can be costly and see only their own namespace, are compiled
//! there. All that crosses namespaces is cheap, and is linked in the one shard that they share.

mod certificates;
mod class;
mod extension;
mod fault;
mod filters;
mod grant;
mod hostname;
mod listeners;
mod matches;
mod parent;
mod route;
mod rules;
mod tls_policy;
mod upstream;

use portico_crds::Spec;
use portico_crds::gateway_api::Content;

pub(crate) use self::rules::compile as compile_rules;
use crate::diagnostic::At;
use crate::domain;
use crate::input::Object;
use crate::view::{Claim, Output, View};

/// Compiles an object in the shared shard.
pub(crate) fn link(view: &View, object: &Object, at: &At, output: &mut Output) {
    let parsed = match &object.spec {
        Ok(Spec::GatewayApi(parsed)) => parsed,
        Ok(Spec::DomainName(spec)) => {
            return output.claims.extend(domain::host(spec, view.installation()).ok().map(Claim::Host));
        }
        Err(malformed) => return at.malformed(malformed),
        Ok(_) => return,
    };
    let fault = parsed.fault.as_ref();
    match &parsed.content {
        Content::Class(spec) => class::compile(view, spec, fault, at, output),
        Content::Gateway(_) | Content::ListenerSet(_) => listeners::compile(view, fault, at, output),
        Content::Route(spec) => route::link(view, object, spec, at, output),
        Content::Grant(spec) => grant::compile(view, spec, at, output),
        Content::TlsPolicy(spec) => tls_policy::compile(view, spec, fault, at, output),
        Content::Service(spec) => upstream::compile(view, spec, output),
        _ => {}
    }
}
