//! Which shard compiles what: one of a namespace's two, or the one that all share.

use portico_crds::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Keys, plans, principals, backends and domains. They need no compiled API, so they never wait for one.
    Access,
    /// APIs, what is built on them, and the rules of the Gateway API's routes.
    Apis,
    /// The rest of the Gateway API, which crosses namespaces.
    Gateways,
}

impl Role {
    pub(crate) const ALL: [Self; 3] = [Self::Access, Self::Apis, Self::Gateways];

    /// The role that reports on objects of a kind. None for a kind that is only read.
    pub(crate) fn reporting(kind: Kind) -> Option<Self> {
        use Kind::*;
        match kind {
            Secret | ConfigMap | Namespace | Service => None,
            Backend | Principal | UsagePlan | ApiKey | DomainName => Some(Self::Access),
            ApiRevision | Authorizer | Model | RestApi | HttpApi | WebSocketApi | Route | WebAcl | Stage => {
                Some(Self::Apis)
            }
            ReferenceGrant | GatewayClass | Gateway | ListenerSet | HttpRoute | GrpcRoute | BackendTlsPolicy => {
                Some(Self::Gateways)
            }
        }
    }

    pub(crate) fn compiles(self, kind: Kind) -> bool {
        match (self, kind) {
            (Self::Apis, Kind::HttpRoute | Kind::GrpcRoute) => true,
            // A DomainName claims its host there too.
            (Self::Gateways, Kind::Service | Kind::DomainName) => true,
            _ => Self::reporting(kind) == Some(self),
        }
    }

    /// Whether it is given objects of a kind, to compile or to read.
    pub(crate) fn is_given(self, kind: Kind) -> bool {
        match kind {
            // Plans, domains and routes read the Stages that they name.
            Kind::Secret | Kind::ConfigMap | Kind::Stage => true,
            Kind::Namespace => self == Self::Gateways,
            // The shared shard gets a route with its compiled rules.
            Kind::HttpRoute | Kind::GrpcRoute => self == Self::Apis,
            _ => self.compiles(kind),
        }
    }

    /// The namespace's other shard.
    pub(crate) fn other(self) -> Option<Self> {
        match self {
            Self::Access => Some(Self::Apis),
            Self::Apis => Some(Self::Access),
            Self::Gateways => None,
        }
    }

    /// What the shard for a namespace's objects is listed under.
    pub(crate) fn home(self, namespace: &str) -> &str {
        if self == Self::Gateways { "" } else { namespace }
    }
}
