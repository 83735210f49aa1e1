//! Any resource that Portico reads, whatever its kind.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::*;

choice! {
    /// Portico's kinds, the Gateway API's, and the core kinds that they refer to.
    Kind {
        Secret = "Secret", ConfigMap = "ConfigMap", ApiRevision = "ApiRevision", Backend = "Backend",
        Authorizer = "Authorizer", Model = "Model", RestApi = "RestApi", HttpApi = "HttpApi",
        WebSocketApi = "WebSocketApi", Route = "Route", WebAcl = "WebAcl", Principal = "Principal",
        UsagePlan = "UsagePlan", ApiKey = "ApiKey", Stage = "Stage", DomainName = "DomainName",
        Namespace = "Namespace", ReferenceGrant = "ReferenceGrant", GatewayClass = "GatewayClass", Gateway = "Gateway",
        ListenerSet = "ListenerSet", HttpRoute = "HTTPRoute", GrpcRoute = "GRPCRoute",
        BackendTlsPolicy = "BackendTLSPolicy", Service = "Service",
    }
}

impl Kind {
    /// The kinds that have a CustomResourceDefinition of Portico's.
    pub fn custom() -> impl Iterator<Item = Kind> {
        Self::ALL.iter().copied().filter(|kind| kind.group() == GROUP)
    }

    /// Its API group, which is empty for a core kind.
    pub fn group(self) -> &'static str {
        match self {
            Self::Secret | Self::ConfigMap | Self::Namespace | Self::Service => "",
            _ if gateway_api::KINDS.contains(&self) => gateway_api::GROUP,
            _ => GROUP,
        }
    }

    /// The resource's name in URLs and RBAC rules.
    pub fn plural(self) -> String {
        match self {
            Self::GatewayClass => "gatewayclasses".into(),
            Self::BackendTlsPolicy => "backendtlspolicies".into(),
            _ => format!("{}s", self.as_str().to_lowercase()),
        }
    }

    /// Which kind of API this is, if it is one.
    pub fn api(self) -> Option<ApiKind> {
        ApiKind::ALL.iter().copied().find(|api| Kind::from(*api) == self)
    }
}

impl From<ApiKind> for Kind {
    fn from(kind: ApiKind) -> Self {
        match kind {
            ApiKind::RestApi => Self::RestApi,
            ApiKind::HttpApi => Self::HttpApi,
            ApiKind::WebSocketApi => Self::WebSocketApi,
        }
    }
}

/// What identifies a resource.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub kind: Kind,
    pub namespace: String,
    pub name: String,
}

impl Key {
    pub fn new(kind: Kind, namespace: impl Into<String>, name: impl Into<String>) -> Self {
        Self { kind, namespace: namespace.into(), name: name.into() }
    }

    /// Another resource in the same namespace, which is as far as a reference reaches.
    pub fn sibling(&self, kind: impl Into<Kind>, name: &str) -> Self {
        Self::new(kind.into(), &*self.namespace, name)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}/{}", self.kind, self.namespace, self.name)
    }
}

/// The decoded entries of a Secret or ConfigMap.
#[derive(Clone, Default, PartialEq)]
pub struct Data(pub BTreeMap<String, Vec<u8>>);

impl fmt::Debug for Data {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.0.keys()).finish()
    }
}

/// A resource's content.
#[derive(Clone, Debug, PartialEq)]
pub enum Spec {
    /// A Secret or ConfigMap.
    Data(Data),
    /// A RestApi, HttpApi or WebSocketApi.
    Api(Box<ApiSpec>),
    Route(Box<RouteSpec>),
    Model(Box<ModelSpec>),
    Authorizer(Box<AuthorizerSpec>),
    Stage(Box<StageSpec>),
    ApiRevision(Box<ApiRevisionSpec>),
    UsagePlan(Box<UsagePlanSpec>),
    ApiKey(Box<ApiKeySpec>),
    DomainName(Box<DomainNameSpec>),
    Backend(Box<BackendSpec>),
    Principal(Box<PrincipalSpec>),
    WebAcl(Box<WebAclSpec>),
    /// One of the Gateway API's kinds, a Service or a Namespace.
    GatewayApi(Box<gateway_api::Parsed>),
}

/// Why a `spec` does not fit its kind.
#[derive(Clone, Debug, PartialEq)]
pub struct Malformed {
    /// A JSON pointer from the manifest's root, such as `/spec/integration/type`.
    pub pointer: String,
    pub message: String,
    /// The API that the object names, if that much could be read: a broken Route must still hold its API back.
    pub api_ref: Option<ApiRef>,
}

impl Spec {
    /// Reads the `spec` of a custom resource. Null stands for an empty one.
    pub fn parse(kind: Kind, spec: &Value) -> Result<Self, Malformed> {
        Ok(match kind {
            Kind::RestApi | Kind::HttpApi | Kind::WebSocketApi => Self::Api(typed(spec)?),
            Kind::Route => Self::Route(typed(spec)?),
            Kind::Model => Self::Model(typed(spec)?),
            Kind::Authorizer => Self::Authorizer(typed(spec)?),
            Kind::Stage => Self::Stage(typed(spec)?),
            Kind::ApiRevision => Self::ApiRevision(typed(spec)?),
            Kind::UsagePlan => Self::UsagePlan(typed(spec)?),
            Kind::ApiKey => Self::ApiKey(typed(spec)?),
            Kind::DomainName => Self::DomainName(typed(spec)?),
            Kind::Backend => Self::Backend(typed(spec)?),
            Kind::Principal => Self::Principal(typed(spec)?),
            Kind::WebAcl => Self::WebAcl(typed(spec)?),
            Kind::Secret | Kind::ConfigMap => {
                return Err(Malformed {
                    pointer: "/spec".into(),
                    message: format!("a {kind} has no spec"),
                    api_ref: None,
                });
            }
            _ => Self::GatewayApi(Box::new(gateway_api::parse(kind, spec)?)),
        })
    }

    /// The `spec` as JSON. Null for a Secret or ConfigMap.
    pub fn to_json(&self) -> Value {
        match self {
            Self::Data(_) => Value::Null,
            Self::Api(spec) => json!(spec),
            Self::Route(spec) => json!(spec),
            Self::Model(spec) => json!(spec),
            Self::Authorizer(spec) => json!(spec),
            Self::Stage(spec) => json!(spec),
            Self::ApiRevision(spec) => json!(spec),
            Self::UsagePlan(spec) => json!(spec),
            Self::ApiKey(spec) => json!(spec),
            Self::DomainName(spec) => json!(spec),
            Self::Backend(spec) => json!(spec),
            Self::Principal(spec) => json!(spec),
            Self::WebAcl(spec) => json!(spec),
            Self::GatewayApi(parsed) => json!(parsed.content),
        }
    }
}

pub(crate) fn typed<T: DeserializeOwned>(spec: &Value) -> Result<T, Malformed> {
    let empty = json!({});
    serde_path_to_error::deserialize(if spec.is_null() { &empty } else { spec }).map_err(|error| {
        use serde_path_to_error::Segment;
        let pointer = error.path().iter().fold("/spec".to_owned(), |pointer, segment| match segment {
            Segment::Seq { index } => format!("{pointer}/{index}"),
            Segment::Map { key } | Segment::Enum { variant: key } => child_pointer(&pointer, key),
            Segment::Unknown => pointer,
        });
        let reference = &spec["apiRef"];
        let api_ref = reference["name"].as_str().map(|name| ApiRef {
            name: name.to_owned(),
            kind: reference["kind"].as_str().and_then(ApiKind::parse).unwrap_or_default(),
        });
        let mut message = error.into_inner().to_string();
        if let Some(value @ (Value::Number(_) | Value::Bool(_))) = spec.pointer(&pointer["/spec".len()..])
            && message.ends_with("expected a string")
        {
            let read_as = if value.is_number() { "a number" } else { "a boolean" };
            message = format!("this is text, but without quotes it is read as {read_as}; quote it, as in \"{value}\"");
        }
        Malformed { pointer, message, api_ref }
    })
}

/// The JSON pointer to `key` inside `parent`.
pub fn child_pointer(parent: &str, key: &str) -> String {
    format!("{parent}/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// A well-formed resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    pub key: Key,
    pub spec: Spec,
}
