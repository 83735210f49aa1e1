//! Certificates, trust stores and the TLS settings for clients' connections.

mod any_client;
mod client_verifier;

use std::io;
use std::net::IpAddr;
use std::sync::{Arc, LazyLock};

use portico_config::{Certificate, MutualTls, TlsPolicy, sha256};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::server::danger::ClientCertVerifier;
use rustls::{CertificateError, NamedGroup, OtherError, RootCertStore, ServerConfig};

use self::any_client::AnyClient;
use self::client_verifier::ClientVerifier;
use crate::clock::{self, EverySecond};
use crate::connection::TlsSession;
use crate::error::{Built, explain};

pub(crate) static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| Arc::new(aws_lc_rs::default_provider()));

pub(crate) fn key_pair(certificate: &Certificate) -> Built<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)> {
    let key = certificate.key_pem.as_ref().and_then(|key| PrivateKeyDer::from_pem_slice(&key.value).ok());
    Ok((pem_list(&certificate.chain_pem)?, key.ok_or("it has no private key")?))
}

fn pem_list<T: PemObject>(pem: &[u8]) -> Built<Vec<T>> {
    T::pem_slice_iter(pem).collect::<Result<_, _>>().map_err(|error| explain("PEM", error))
}

pub(crate) fn trust_store(pem: &[u8]) -> Built<RootCertStore> {
    let mut roots = RootCertStore::empty();
    pem_list(pem)?.into_iter().try_for_each(|root| roots.add(root)).map_err(|error| explain("trust store", error))?;
    Ok(roots)
}

/// Each config has a session cache of its own, so a session cannot be resumed under another name's rules.
pub(crate) fn server_config(
    certificate: &Certificate,
    policy: TlsPolicy,
    trust: Option<&ClientTrust>,
) -> Built<Arc<ServerConfig>> {
    config_verifying(certificate, policy, trust.map(|trust| trust.verifier.clone() as _))
}

fn config_verifying(
    certificate: &Certificate,
    policy: TlsPolicy,
    verifier: Option<Arc<dyn ClientCertVerifier>>,
) -> Built<Arc<ServerConfig>> {
    let mut provider = CryptoProvider::clone(&PROVIDER);
    let classical = [NamedGroup::X25519, NamedGroup::secp256r1, NamedGroup::secp384r1];
    provider.kx_groups.retain(|group| policy.post_quantum || classical.contains(&group.name()));
    let versions = if policy.tls13_only { &[&rustls::version::TLS13][..] } else { rustls::ALL_VERSIONS };
    let builder = ServerConfig::builder_with_provider(Arc::new(provider)).with_protocol_versions(versions);
    let builder = builder.map_err(|error| explain("TLS", error))?;
    let builder = match verifier {
        Some(verifier) => builder.with_client_cert_verifier(verifier),
        None => builder.with_no_client_auth(),
    };
    let (chain, key) = key_pair(certificate)?;
    let mut config = builder.with_single_cert(chain, key).map_err(|error| explain("certificate", error))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

/// One of the installation's certificates, under each security policy.
pub(crate) struct BaseCertificate {
    leaf: CertificateDer<'static>,
    configs: Vec<((bool, bool), Arc<ServerConfig>)>,
}

impl BaseCertificate {
    pub(crate) fn new(certificate: &Certificate) -> Built<Self> {
        let config = |(tls13_only, post_quantum)| {
            let policy = TlsPolicy { tls13_only, post_quantum, strict_sni: false };
            Ok(((tls13_only, post_quantum), server_config(certificate, policy, None)?))
        };
        let configs = [(false, false), (false, true), (true, false), (true, true)]
            .into_iter()
            .map(config)
            .collect::<Built<_>>()?;
        Ok(Self { leaf: leaf_of(certificate)?, configs })
    }

    pub(crate) fn config(&self, policy: Option<TlsPolicy>) -> Option<Arc<ServerConfig>> {
        let policy = policy.map_or((false, true), |policy| (policy.tls13_only, policy.post_quantum));
        self.configs.iter().find(|(own, _)| *own == policy).map(|(_, config)| config.clone())
    }

    pub(crate) fn covers(&self, name: &str) -> bool {
        covers(&self.leaf, name)
    }
}

/// One of the certificates of a Gateway's listener.
pub(crate) struct ServedCertificate {
    leaf: CertificateDer<'static>,
    pub(crate) config: Arc<ServerConfig>,
}

impl ServedCertificate {
    /// With `is_optional`, a handshake succeeds whatever the client shows, so its certificate is yet to be checked.
    pub(crate) fn new(certificate: &Certificate, trust: Option<&ClientTrust>, is_optional: bool) -> Built<Self> {
        let verifier = trust.map(|trust| match is_optional {
            true => Arc::new(AnyClient(trust.verifier.clone())) as Arc<dyn ClientCertVerifier>,
            false => trust.verifier.clone(),
        });
        let policy = TlsPolicy { post_quantum: true, ..TlsPolicy::default() };
        Ok(Self { leaf: leaf_of(certificate)?, config: config_verifying(certificate, policy, verifier)? })
    }

    pub(crate) fn covers(&self, name: &str) -> bool {
        covers(&self.leaf, name)
    }
}

fn leaf_of(certificate: &Certificate) -> Built<CertificateDer<'static>> {
    Ok(pem_list(&certificate.chain_pem)?.into_iter().next().ok_or("it holds no certificate")?)
}

pub(crate) fn covers(leaf: &CertificateDer, name: &str) -> bool {
    let (leaf, name) = (ParsedCertificate::try_from(leaf), ServerName::try_from(name));
    leaf.ok().zip(name.ok()).is_some_and(|(leaf, name)| rustls::client::verify_server_name(&leaf, &name).is_ok())
}

/// The authorities and revocation lists of a mutual-TLS domain.
pub(crate) struct ClientTrust {
    verifier: Arc<ClientVerifier>,
    digest: [u8; 32],
    warnings: EverySecond,
}

impl ClientTrust {
    pub(crate) fn new(mutual: &MutualTls) -> Built<Self> {
        let digest = sha256(&[&mutual.truststore_pem[..], &mutual.revocation_lists_pem].concat());
        Ok(Self { verifier: Arc::new(ClientVerifier::new(mutual)?), digest, warnings: EverySecond::new() })
    }

    /// Logs why a handshake failed if that was for its certificate, at most once a second. The client sees only an alert.
    pub(crate) fn warn_of_refusal(&self, error: &io::Error, domain: &str, peer: IpAddr) {
        let reason = match error.get_ref().and_then(|error| error.downcast_ref()) {
            Some(rustls::Error::NoCertificatesPresented) => "the client sent none".to_owned(),
            Some(rustls::Error::InvalidCertificate(fault)) => match fault {
                CertificateError::UnknownIssuer => "its issuer is not in the trust store".to_owned(),
                CertificateError::Expired | CertificateError::ExpiredContext { .. } => "it has expired".to_owned(),
                CertificateError::Revoked => "it is revoked".to_owned(),
                CertificateError::Other(OtherError(other)) => other.to_string(),
                other => other.to_string(),
            },
            _ => return,
        };
        if self.warnings.is_due() {
            let domain = domain.to_owned();
            // Standard error may block, and a worker must not.
            tokio::task::spawn_blocking(
                move || tracing::warn!(domain, %peer, reason, "a client certificate was refused"),
            );
        }
    }

    /// Checked again when the trust changes and once a minute, so revocation and expiry reach open connections.
    pub(crate) fn accepts(&self, session: &TlsSession) -> bool {
        let (mut accepted, now) = (session.accepted.lock(), clock::coarse_seconds());
        accepted.retain(|(_, until)| now < *until);
        if accepted.iter().any(|(digest, _)| *digest == self.digest) {
            return true;
        }
        let verify = |(leaf, rest)| self.verifier.verify_client_cert(leaf, rest, UnixTime::now()).is_ok();
        let is_valid = session.chain.split_first().is_some_and(verify);
        accepted.extend(is_valid.then_some((self.digest, now + 60)));
        is_valid
    }
}
