//! A Gateway's listeners.

use std::sync::Arc;

use portico_config::gateway_api as wire;
use portico_config::{Certificate, sha256};
use prost::Message;

use crate::config::all;
use crate::error::{Built, explain};
use crate::tls::{self, ClientTrust};

pub(crate) struct Listener {
    pub(crate) id: String,
    pub(crate) gateway: Arc<Owner>,
    pub(crate) hostname: String,
    /// The port that clients call.
    pub(crate) port: u16,
    pub(crate) target_port: u16,
    pub(crate) tls: Option<ListenerTls>,
}

/// What a listener takes from its Gateway.
pub(crate) struct Owner {
    pub(crate) namespace: String,
    pub(crate) name: String,
    /// Tells it from another that is later given its port.
    pub(crate) id: u64,
    reserved_domain: String,
    pub(super) client_certificate: Option<Certificate>,
    pub(super) client_certificate_id: u64,
}

pub(crate) struct ListenerTls {
    certificates: Vec<tls::ServedCertificate>,
    pub(crate) client_trust: Option<ClientTrust>,
    /// A client with no valid certificate is served as one that has none.
    pub(crate) insecure_fallback: bool,
}

fn short_hash(bytes: &[u8]) -> u64 {
    sha256(bytes).first_chunk().map_or(0, |head| u64::from_le_bytes(*head))
}

impl Listener {
    pub(in crate::config) fn build_all(part: wire::Listeners) -> Built<Vec<Arc<Self>>> {
        let gateway = Arc::new(Owner {
            id: short_hash(format!("{}/{}", part.gateway_namespace, part.gateway_name).as_bytes()),
            namespace: part.gateway_namespace,
            name: part.gateway_name,
            reserved_domain: part.reserved_domain,
            client_certificate_id: part.client_certificate.as_ref().map_or(0, |it| short_hash(&it.encode_to_vec())),
            client_certificate: part.client_certificate,
        });
        let port = |number| u16::try_from(number).map_err(|error| explain("port", error));
        all(part.listeners, |listener| {
            Ok(Arc::new(Self {
                id: listener.id,
                gateway: gateway.clone(),
                hostname: listener.hostname,
                port: port(listener.port)?,
                target_port: port(listener.target_port)?,
                tls: listener.tls.map(ListenerTls::build).transpose()?,
            }))
        })
    }

    /// Whether a lower-case host is the installation's.
    pub(crate) fn is_reserved(&self, host: &str) -> bool {
        host.strip_suffix(&*self.gateway.reserved_domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    }
}

impl ListenerTls {
    fn build(tls: wire::ListenerTls) -> Built<Self> {
        let client_trust = tls.mutual_tls.as_ref().map(ClientTrust::new).transpose()?;
        let served =
            |certificate| tls::ServedCertificate::new(certificate, client_trust.as_ref(), tls.insecure_fallback);
        Ok(Self {
            certificates: all(&tls.certificates, served)?,
            client_trust,
            insecure_fallback: tls.insecure_fallback,
        })
    }

    pub(crate) fn is_served(&self) -> bool {
        !self.certificates.is_empty()
    }

    /// For the name in a client's hello. None if the listener is broken.
    pub(crate) fn config(&self, name: &str) -> Option<Arc<rustls::ServerConfig>> {
        let all = &self.certificates;
        let covering = (all.len() > 1).then(|| all.iter().find(|certificate| certificate.covers(name))).flatten();
        Some(covering.or(all.first())?.config.clone())
    }
}
