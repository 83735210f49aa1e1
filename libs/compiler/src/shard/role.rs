//! Which of a namespace's two shards compiles what.

use portico_crds::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Keys, plans, principals, backends and domains. They need no compiled API, so they never wait for one.
    Access,
    /// APIs, and what is built on them.
    Apis,
}

impl Role {
    pub(crate) const ALL: [Self; 2] = [Self::Access, Self::Apis];

    /// None for a kind that is only read.
    pub(crate) fn compiling(kind: Kind) -> Option<Self> {
        use Kind::*;
        match kind {
            Secret | ConfigMap => None,
            Backend | Principal | UsagePlan | ApiKey | DomainName => Some(Self::Access),
            ApiRevision | Authorizer | Model | RestApi | HttpApi | WebSocketApi | Route | WebAcl | Stage => {
                Some(Self::Apis)
            }
        }
    }

    /// The roles that compile or read objects of a kind.
    pub(crate) fn holding(kind: Kind) -> impl Iterator<Item = Self> {
        // Plans and domains read the specs of the Stages that they name.
        let holds = move |role: &Self| kind == Kind::Stage || Self::compiling(kind).is_none_or(|own| own == *role);
        Self::ALL.into_iter().filter(holds)
    }

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Access => Self::Apis,
            Self::Apis => Self::Access,
        }
    }
}
