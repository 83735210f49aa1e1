//! Custom domains.

use std::sync::Arc;

use portico_config as wire;
use portico_iam::{Policy, PolicyKind};

use super::{Built, access};
use crate::tls::{self, ClientTrust};

pub(crate) struct Domain {
    pub(crate) namespace: String,
    pub(crate) host: String,
    /// Seconds since the epoch.
    pub(crate) created: i64,
    pub(crate) policy: wire::TlsPolicy,
    /// None if the domain has no usable certificate or trust store, so that handshakes fail.
    pub(crate) tls: Option<Arc<rustls::ServerConfig>>,
    /// Set for mutual TLS; the inner value is None if the trust store cannot be used.
    pub(crate) client_trust: Option<Option<ClientTrust>>,
    /// Set if it answers only on the private listeners.
    pub(crate) private: Option<PrivateDomain>,
    /// By base path, longest first.
    mappings: Vec<(String, Mapped)>,
}

pub(crate) struct PrivateDomain {
    pub(crate) arn: String,
    /// None admits nobody.
    pub(crate) policy: Option<Policy>,
    pub(crate) policy_bytes: usize,
}

/// What serves a base path.
pub(crate) enum Mapped {
    /// The Stage object's name.
    Stage(String),
    /// The API's host on the base domain. The request's next segment names the stage.
    Api(String),
}

impl Domain {
    pub(super) fn build(namespace: &str, domain: wire::Domain) -> Built<Self> {
        let policy = domain.tls_policy.unwrap_or_default();
        let trust = |mutual: wire::MutualTls| {
            (!mutual.truststore_pem.is_empty()).then(|| ClientTrust::new(&mutual)).transpose()
        };
        let client_trust = domain.mutual_tls.map(trust).transpose()?;
        let certificate = domain.certificate.filter(|certificate| !certificate.chain_pem.is_empty());
        let tls = match (certificate, &client_trust) {
            (None, _) | (_, Some(None)) => None,
            (Some(certificate), trust) => {
                Some(tls::server_config(&certificate, policy, trust.iter().flatten().next())?)
            }
        };
        let mapped = |(base_path, stage): (String, String)| {
            let mapped = domain.apis.get(&base_path).cloned().map_or(Mapped::Stage(stage), Mapped::Api);
            (base_path, mapped)
        };
        let mut mappings: Vec<_> = domain.mappings.into_iter().map(mapped).collect();
        mappings.sort_by_key(|(base_path, _)| std::cmp::Reverse(base_path.len()));
        Ok(Self {
            namespace: namespace.to_owned(),
            host: domain.host,
            created: domain.created,
            policy,
            tls,
            client_trust,
            private: None,
            mappings,
        })
    }

    pub(super) fn build_private(namespace: &str, private: wire::PrivateDomain) -> Built<Self> {
        let wire::PrivateDomain { domain, policy: text, arn } = private;
        let mut policy = (!text.is_empty()).then(|| access::policy(&text, PolicyKind::Resource)).transpose()?;
        if let Some(policy) = &mut policy {
            policy.expand_resources("execute-api:/*", &arn);
            policy.expand_resources("execute-api:*", &arn);
        }
        let private = Some(PrivateDomain { arn, policy, policy_bytes: text.len() });
        Ok(Self { private, ..Self::build(namespace, domain.unwrap_or_default())? })
    }

    /// Whether any base path leads to a stage of its namespace, with this object name and API host.
    pub(crate) fn maps(&self, stage: &wire::Stage) -> bool {
        self.mappings.iter().any(|(_, mapped)| match mapped {
            Mapped::Stage(name) => *name == stage.id,
            Mapped::Api(host) => *host == stage.host,
        })
    }

    /// The base path that a request falls under, what serves it, and the rest of the path.
    pub(crate) fn map<'a>(&self, path: &'a str) -> Option<(&str, &Mapped, &'a str)> {
        self.mappings.iter().find_map(|(base_path, mapped)| {
            let rest = if base_path.is_empty() {
                path
            } else {
                path.trim_start_matches('/').strip_prefix(base_path.as_str())?
            };
            (rest.is_empty() || rest.starts_with('/')).then_some((base_path.as_str(), mapped, rest))
        })
    }
}
