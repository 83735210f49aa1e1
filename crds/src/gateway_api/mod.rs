//! The fields of the Kubernetes Gateway API (v1.6, standard channel), and of the core kinds that it refers to.
//!
//! The specification says what each field means, and its own CRDs check their values. The `gateway-api` crate is on
//! an older kube than ours.

mod gateway;
mod policy;
mod route;
mod service;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub use self::gateway::*;
pub use self::policy::*;
pub use self::route::*;
pub use self::service::*;
use crate::resource::typed;
use crate::{Key, Kind, Malformed, StringMap};

/// The Gateway API's group.
pub const GROUP: &str = "gateway.networking.k8s.io";

/// The Gateway API's kinds that Portico reads.
pub const KINDS: [Kind; 7] = [
    Kind::GatewayClass,
    Kind::Gateway,
    Kind::ListenerSet,
    Kind::HttpRoute,
    Kind::GrpcRoute,
    Kind::ReferenceGrant,
    Kind::BackendTlsPolicy,
];

/// What a GatewayClass names to be Portico's, unless the installation has another name.
pub const CONTROLLER_NAME: &str = "portico.dev/gateway-controller";

record! {
    /// Any reference. Which fields it may have, and what those that are left out stand for, depend on its place.
    Reference {
        required {
            name: String,
        }
        group: Option<String>,
        kind: Option<String>,
        namespace: Option<String>,
        section_name: Option<String>,
        port: Option<u16>,
    }
}

impl Reference {
    /// The object meant, if it is of a kind that Portico knows. `usual` gives the group and kind that are left out.
    pub fn key(&self, usual: Kind, own_namespace: &str) -> Option<Key> {
        let (group, name) =
            (self.group.as_deref().unwrap_or(usual.group()), self.kind.as_deref().unwrap_or(usual.as_str()));
        let kind = Kind::ALL.iter().find(|kind| kind.as_str() == name && kind.group() == group)?;
        Some(Key::new(*kind, self.namespace.as_deref().unwrap_or(own_namespace), &*self.name))
    }
}

/// The spec of one of these kinds.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Content {
    Class(GatewayClassSpec),
    Gateway(Box<GatewaySpec>),
    ListenerSet(ListenerSetSpec),
    /// An HTTPRoute or a GRPCRoute.
    Route(RouteSpec),
    Grant(ReferenceGrantSpec),
    TlsPolicy(BackendTlsPolicySpec),
    Service(ServiceSpec),
    /// Its labels.
    Namespace(StringMap),
}

/// A spec, or as much of it as says whose it is and which requests it would take.
#[derive(Clone, Debug, PartialEq)]
pub struct Parsed {
    pub content: Content,
    /// Why the rest could not be read. Such an object serves nothing, and lets nothing laxer serve in its place.
    pub fault: Option<Malformed>,
}

impl From<Content> for crate::Spec {
    fn from(content: Content) -> Self {
        Self::GatewayApi(Box::new(Parsed { content, fault: None }))
    }
}

/// For a Namespace, `spec` is its labels.
pub(crate) fn parse(kind: Kind, spec: &Value) -> Result<Parsed, Malformed> {
    match content(kind, spec) {
        Ok(content) => Ok(Parsed { content, fault: None }),
        Err(fault) => match content(kind, &essentials(kind, spec)) {
            Ok(content) => Ok(Parsed { content, fault: Some(fault) }),
            Err(_) => Err(fault),
        },
    }
}

fn content(kind: Kind, spec: &Value) -> Result<Content, Malformed> {
    Ok(match kind {
        Kind::GatewayClass => Content::Class(typed(spec)?),
        Kind::Gateway => Content::Gateway(typed(spec)?),
        Kind::ListenerSet => Content::ListenerSet(typed(spec)?),
        Kind::ReferenceGrant => Content::Grant(typed(spec)?),
        Kind::BackendTlsPolicy => Content::TlsPolicy(typed(spec)?),
        Kind::Service => Content::Service(typed(spec)?),
        Kind::Namespace => Content::Namespace(typed(spec)?),
        _ => Content::Route(typed(spec)?),
    })
}

fn essentials(kind: Kind, spec: &Value) -> Value {
    match kind {
        Kind::GatewayClass => json!({"controllerName": spec["controllerName"]}),
        Kind::Gateway => json!({"gatewayClassName": spec["gatewayClassName"], "listeners": []}),
        Kind::ListenerSet => json!({"parentRef": spec["parentRef"], "listeners": []}),
        Kind::BackendTlsPolicy => json!({"targetRefs": spec["targetRefs"], "validation": {"hostname": ""}}),
        Kind::HttpRoute | Kind::GrpcRoute => {
            let matches = |rule: &Value| rule["matches"].as_array().into_iter().flatten().map(widened).collect();
            let rule = |rule: &Value| json!({"matches": Value::Array(matches(rule))});
            let rules: Vec<_> = spec["rules"].as_array().into_iter().flatten().map(rule).collect();
            let (parents, hostnames) =
                (readable::<Reference>(&spec["parentRefs"]), readable::<String>(&spec["hostnames"]));
            json!({"parentRefs": parents, "hostnames": hostnames, "rules": rules})
        }
        _ => spec.clone(),
    }
}

fn readable<T: DeserializeOwned>(list: &Value) -> Vec<&Value> {
    list.as_array().into_iter().flatten().filter(|item| T::deserialize(*item).is_ok()).collect()
}

/// A match without what cannot be read, so that it takes all that it could have been meant for.
fn widened(written: &Value) -> Value {
    let is_readable = |field: &str, value: &Value| serde_json::from_value::<Match>(json!({field: value})).is_ok();
    let keep = |(field, value): (&String, &Value)| {
        let as_prefix = (field == "path").then(|| json!({"value": value["value"]}));
        Some((field.clone(), [value.clone()].into_iter().chain(as_prefix).find(|value| is_readable(field, value))?))
    };
    Value::Object(written.as_object().into_iter().flatten().filter_map(keep).collect())
}
