//! All config at one moment. A request holds one snapshot from start to end.
//!
//! The maps are persistent, so the next snapshot shares whatever did not change.

use std::sync::Arc;

use http::HeaderMap;
use portico_config as wire;

use super::gateway_api::Gateways;
use super::maps::SharedMap;
use super::{Backend, Domain, Fleet, Gateway, Principal, SigningKeys, Stage, WebAcl};
use crate::headers::{PRIVATE_API_ID, get_rare};

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub(crate) gateway: Arc<Gateway>,
    pub(crate) fleet: Arc<Fleet>,
    /// Stages by their API's host on the base domain.
    pub(crate) hosts: SharedMap<String, Vec<Arc<Stage>>>,
    /// The stages of private APIs, by their ids in lower case.
    pub(super) private_ids: SharedMap<String, Vec<Arc<Stage>>>,
    pub(crate) domains: SharedMap<String, Arc<Domain>>,
    pub(crate) tenants: SharedMap<String, Arc<Tenant>>,
    pub(crate) gateways: Gateways,
}

/// All that a namespace's requests can look up.
#[derive(Clone, Default)]
pub(crate) struct Tenant {
    /// By Stage object name.
    pub(crate) stages: SharedMap<String, Arc<Stage>>,
    /// By alias.
    pub(crate) backends: SharedMap<String, Arc<Backend>>,
    /// Changes whenever `backends` does.
    pub(crate) backends_version: u64,
    /// By the hash of their value.
    pub(crate) api_keys: SharedMap<[u8; 32], Arc<wire::ApiKey>>,
    /// By access key id.
    pub(crate) principals: SharedMap<String, Arc<Principal>>,
    /// These three are by part name.
    pub(crate) plans: SharedMap<String, Arc<wire::Plan>>,
    pub(crate) web_acls: SharedMap<String, Arc<WebAcl>>,
    pub(crate) signing_keys: SharedMap<String, Arc<SigningKeys>>,
    /// By host.
    pub(crate) mutual_tls_domains: SharedMap<String, Arc<Domain>>,
}

impl Snapshot {
    /// The DomainName for a lower-case host: its own, or else a wildcard one label up.
    pub(crate) fn domain(&self, host: &str) -> Option<&Arc<Domain>> {
        if self.domains.is_empty() {
            return None;
        }
        self.domains.get(host).or_else(|| self.domains.get(&format!("*.{}", host.split_once('.')?.1)))
    }

    /// The stages of the API that answers at a lower-case host on the base domain.
    pub(crate) fn stages_at(&self, host: &str) -> Option<&[Arc<Stage>]> {
        let only_api = self.gateway.settings.standalone && self.hosts.len() == 1;
        if only_api { self.hosts.values().next() } else { self.hosts.get(host) }.map(Vec::as_slice)
    }

    /// The id by which a request names a private API, as through a VPC endpoint: in AWS's host names
    /// `ID.execute-api...` and `ID-vpce-ENDPOINT.execute-api...`, or else in a header. An API's own host comes first.
    pub(crate) fn private_id<'r>(&self, host: &'r str, headers: &'r HeaderMap) -> Option<&'r str> {
        if self.private_ids.is_empty() || self.hosts.contains_key(host) {
            return None;
        }
        let in_header = || get_rare(headers, PRIVATE_API_ID).map(|id| id.to_str().unwrap_or_default().trim());
        id_in_host(host).or_else(in_header)
    }

    /// Whether another namespace's private API has the id in a request that a DomainName would take. Anyone can claim
    /// AWS's host names, so neither may have it.
    pub(crate) fn is_contested(&self, domain: &Domain, host: &str, headers: &HeaderMap) -> bool {
        let id = self.private_id(host, headers).filter(|_| host.contains(".execute-api."));
        let stages = id.and_then(|id| self.private_ids.get(&id.to_ascii_lowercase()));
        stages.is_some_and(|stages| stages.iter().any(|stage| stage.namespace != domain.namespace))
    }

    /// Any tenant can set an id, so one that two APIs claim selects neither.
    pub(crate) fn stages_with_id(&self, id: &str) -> Option<&[Arc<Stage>]> {
        let stages = self.private_ids.get(&id.to_ascii_lowercase())?;
        stages.windows(2).all(|pair| pair[0].spec.host == pair[1].spec.host).then_some(stages)
    }

    /// Whether a request for a lower-case host, with these headers, could reach an API here.
    pub(crate) fn serves(&self, host: &str, headers: &HeaderMap) -> bool {
        self.hosts.contains_key(host)
            || self.domain(host).is_some()
            || self.private_id(host, headers).is_some_and(|id| self.private_ids.contains_key(&id.to_ascii_lowercase()))
    }

    /// The config for the name in a client's hello.
    pub(crate) fn tls_config(&self, name: &str) -> Option<Arc<rustls::ServerConfig>> {
        if let Some(domain) = self.domain(name) {
            return domain.tls.clone();
        }
        let policy = self.stages_at(name).and_then(|stages| stages.first()?.main.deployment.settings.tls_policy);
        let all = &self.gateway.certificates;
        all.iter().find(|certificate| certificate.covers(name)).or(all.first())?.config(policy)
    }

    pub(crate) fn stages(&self) -> impl Iterator<Item = &Arc<Stage>> {
        self.hosts.values().flatten()
    }
}

/// None for the host of a VPC endpoint itself, which begins `vpce-`.
fn id_in_host(host: &str) -> Option<&str> {
    host.split_once(".execute-api.")?.0.split("-vpce-").next().filter(|id| !id.starts_with("vpce-"))
}

impl Tenant {
    pub(super) fn is_empty(&self) -> bool {
        let by_name = [self.stages.len(), self.backends.len(), self.plans.len(), self.web_acls.len()];
        let others =
            [self.api_keys.len(), self.principals.len(), self.signing_keys.len(), self.mutual_tls_domains.len()];
        [by_name, others] == [[0; 4]; 2]
    }
}
