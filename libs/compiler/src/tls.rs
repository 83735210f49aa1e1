//! Certificates, trust stores and security policies.

use std::sync::Arc;

use portico_config::{Certificate, Sealed, TlsPolicy};
use portico_crds::{Data, EndpointAccessMode, Kind, NameRef};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};

use crate::diagnostic::At;
use crate::view::View;

/// By name: whether TLS 1.3 is the least version, and whether the key exchange may be post-quantum.
const POLICIES: [(&str, bool, bool); 9] = [
    ("TLS_1_0", false, true),
    ("TLS_1_2", false, true),
    ("SecurityPolicy_TLS13_1_3_2025_09", true, false),
    ("SecurityPolicy_TLS13_1_2_PFS_PQ_2025_09", false, true),
    ("SecurityPolicy_TLS13_1_2_PQ_2025_09", false, true),
    ("SecurityPolicy_TLS13_1_2_2021_06", false, false),
    ("SecurityPolicy_TLS13_2025_EDGE", true, false),
    ("SecurityPolicy_TLS12_PFS_2025_EDGE", false, false),
    ("SecurityPolicy_TLS12_2018_EDGE", false, false),
];

/// `at` is the spec. An unknown policy gives the strictest.
pub(crate) fn policy(name: Option<&str>, mode: EndpointAccessMode, at: &At) -> TlsPolicy {
    let (name, at) = (name.unwrap_or("TLS_1_2"), at.at("securityPolicy"));
    let known = POLICIES.iter().find(|(known, ..)| *known == name);
    match known {
        None if name.contains("FIPS") => {
            at.error(format!("{name} needs a FIPS-validated module, which this build lacks"))
        }
        None => at.unknown("security policy", name, POLICIES.iter().map(|(name, ..)| *name)),
        Some(("TLS_1_0", ..)) => at.warn("TLS 1.0 and 1.1 are not offered; clients need TLS 1.2 or later"),
        Some(_) => {}
    }
    let (_, tls13_only, post_quantum) = known.copied().unwrap_or(("", true, false));
    TlsPolicy { tls13_only, post_quantum, strict_sni: mode == EndpointAccessMode::Strict }
}

pub(crate) fn certificate_entries(secret: &Data) -> Result<Certificate, String> {
    let entry = |name| secret.0.get(name).cloned().ok_or(format!("the Secret has no entry `{name}`"));
    Ok(Certificate { chain_pem: entry("tls.crt")?.into(), key_pem: Some(Sealed::new(entry("tls.key")?)) })
}

/// The certificate in a `kubernetes.io/tls` Secret, if its key fits it.
pub(crate) fn certificate(view: &View, secret: &NameRef, at: &At) -> Option<Certificate> {
    at.check(checked_certificate(view.data(
        &view.key.sibling(Kind::Secret, &secret.name),
        &["tls.crt", "tls.key"],
        at,
    )?))
}

pub(crate) fn checked_certificate(secret: &Data) -> Result<Certificate, String> {
    let certificate = certificate_entries(secret)?;
    let chain = certificates(&certificate.chain_pem).map_err(|error| format!("tls.crt: {error}"))?;
    let key = certificate.key_pem.as_ref().and_then(|key| PrivateKeyDer::from_pem_slice(&key.value).ok());
    let key = key.ok_or("tls.key holds no PEM private key")?;
    let pair = rustls::sign::CertifiedKey::from_der(chain, key, &rustls::crypto::aws_lc_rs::default_provider());
    pair.map(|_| certificate).map_err(|error| format!("tls.key does not fit tls.crt: {error}"))
}

/// Whether the certificate is valid for a host, or for the hosts of a wildcard.
pub(crate) fn covers(certificate: &Certificate, host: &str) -> bool {
    let covered = || {
        let chain = certificates(&certificate.chain_pem).ok()?;
        let leaf = rustls::server::ParsedCertificate::try_from(chain.first()?).ok()?;
        let name = rustls::pki_types::ServerName::try_from(host.replace('*', "any-label")).ok()?;
        rustls::client::verify_server_name(&leaf, &name).ok()
    };
    covered().is_some()
}

fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Vec<_> =
        CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().map_err(|error| error.to_string())?;
    if all.is_empty() { Err("it holds no PEM certificate".into()) } else { Ok(all) }
}

pub(crate) fn trust_store(pem: &[u8]) -> Result<rustls::RootCertStore, String> {
    let mut roots = rustls::RootCertStore::empty();
    for (index, certificate) in certificates(pem)?.into_iter().enumerate() {
        roots.add(certificate).map_err(|error| format!("certificate {}: {error}", index + 1))?;
    }
    Ok(roots)
}

pub(crate) fn check_revocation_lists(pem: &[u8], roots: rustls::RootCertStore) -> Result<(), String> {
    let lists = CertificateRevocationListDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>();
    let lists = lists.ok().filter(|lists| !lists.is_empty()).ok_or("it holds no PEM revocation list")?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = rustls::server::WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider);
    verifier.with_crls(lists).build().map(drop).map_err(|error| error.to_string())
}
