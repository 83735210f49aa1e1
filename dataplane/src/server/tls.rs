//! TLS from clients: which certificate and policy a name gets, and who a client certificate says it is.

use std::sync::{Arc, LazyLock};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parking_lot::Mutex;
use portico_config::{Certificate, MutualTls, TlsPolicy, sha256};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{NamedGroup, ProtocolVersion, RootCertStore, ServerConfig, ServerConnection};
use serde_json::{Value, json};

use crate::config::{Built, Snapshot, explain};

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
    let mut provider = CryptoProvider::clone(&PROVIDER);
    let classical = [NamedGroup::X25519, NamedGroup::secp256r1, NamedGroup::secp384r1];
    provider.kx_groups.retain(|group| policy.post_quantum || classical.contains(&group.name()));
    let versions = if policy.tls13_only { &[&rustls::version::TLS13][..] } else { rustls::ALL_VERSIONS };
    let builder = ServerConfig::builder_with_provider(Arc::new(provider)).with_protocol_versions(versions);
    let builder = builder.map_err(|error| explain("TLS", error))?;
    let builder = match trust {
        Some(trust) => builder.with_client_cert_verifier(trust.verifier.clone()),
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
        Ok(Self { leaf: key_pair(certificate)?.0.into_iter().next().ok_or("it holds no certificate")?, configs })
    }

    fn covers(&self, name: &str) -> bool {
        let (leaf, name) = (ParsedCertificate::try_from(&self.leaf), ServerName::try_from(name));
        leaf.ok().zip(name.ok()).is_some_and(|(leaf, name)| rustls::client::verify_server_name(&leaf, &name).is_ok())
    }
}

/// The config for the name in a client's hello.
pub(super) fn choose_config(snapshot: &Snapshot, name: &str) -> Option<Arc<ServerConfig>> {
    if let Some(domain) = snapshot.domain(name) {
        return domain.tls.clone();
    }
    let policy = snapshot.stages_at(name).and_then(|stages| stages.first()?.main.deployment.settings.tls_policy);
    let policy = policy.map_or((false, true), |policy| (policy.tls13_only, policy.post_quantum));
    let all = &snapshot.gateway.certificates;
    let certificate = all.iter().find(|certificate| certificate.covers(name)).or(all.first())?;
    certificate.configs.iter().find(|(own, _)| *own == policy).map(|(_, config)| config.clone())
}

/// The authorities and revocation lists of a mutual-TLS domain.
pub(crate) struct ClientTrust {
    verifier: Arc<dyn ClientCertVerifier>,
    digest: [u8; 32],
}

impl ClientTrust {
    pub(crate) fn new(mutual: &MutualTls) -> Built<Self> {
        let lists: Vec<CertificateRevocationListDer> = pem_list(&mutual.revocation_lists_pem)?;
        let builder = WebPkiClientVerifier::builder_with_provider(
            Arc::new(trust_store(&mutual.truststore_pem)?),
            PROVIDER.clone(),
        );
        let verifier = builder.with_crls(lists).allow_unknown_revocation_status().build();
        let digest = sha256(&[&mutual.truststore_pem[..], &mutual.revocation_lists_pem].concat());
        Ok(Self { verifier: verifier.map_err(|error| explain("trust store", error))?, digest })
    }
}

/// What a handshake settled.
pub(crate) struct Session {
    /// In lower case; empty if the client sent none.
    pub(crate) name: String,
    pub(crate) tls13: bool,
    pub(crate) cipher: &'static str,
    chain: Vec<CertificateDer<'static>>,
    /// The trust that the chain last satisfied, and until when that holds.
    accepted: Mutex<Option<([u8; 32], u64)>>,
}

impl Session {
    pub(super) fn new(connection: &ServerConnection) -> Self {
        Self {
            name: connection.server_name().unwrap_or_default().to_ascii_lowercase(),
            tls13: connection.protocol_version() == Some(ProtocolVersion::TLSv1_3),
            cipher: connection.negotiated_cipher_suite().and_then(|suite| suite.suite().as_str()).unwrap_or_default(),
            chain: connection.peer_certificates().unwrap_or_default().to_vec(),
            accepted: Mutex::default(),
        }
    }

    /// Checked again when the trust changes and once a minute, so revocation and expiry reach open connections.
    pub(crate) fn is_trusted_by(&self, trust: &ClientTrust) -> bool {
        let (mut accepted, now) = (self.accepted.lock(), crate::clock::coarse_seconds());
        if accepted.is_none_or(|(digest, until)| digest != trust.digest || now >= until) {
            let verify = |(leaf, rest)| trust.verifier.verify_client_cert(leaf, rest, UnixTime::now()).ok();
            *accepted = self.chain.split_first().and_then(verify).map(|_| (trust.digest, now + 60));
        }
        accepted.is_some()
    }

    pub(crate) fn client_certificate_base64(&self) -> Option<String> {
        self.chain.first().map(|leaf| STANDARD.encode(leaf))
    }

    /// `$context.identity.clientCert`.
    pub(crate) fn client_certificate(&self) -> Option<Value> {
        let (_, leaf) = x509_parser::parse_x509_certificate(self.chain.first()?).ok()?;
        let encoded = self.client_certificate_base64()?;
        let lines: Vec<_> = encoded.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
        let date = |time: x509_parser::time::ASN1Time| {
            jiff::Timestamp::from_second(time.timestamp())
                .ok()
                .map(|time| time.strftime("%b %e %H:%M:%S %Y GMT").to_string())
        };
        let name = |name: &x509_parser::x509::X509Name| {
            let attribute = |attribute: &x509_parser::x509::AttributeTypeAndValue| {
                let key = x509_parser::objects::oid2abbrev(attribute.attr_type(), x509_parser::objects::oid_registry());
                // Escaped, so that one attribute cannot pass for two.
                let value = attribute.as_str().unwrap_or_default().replace('\\', "\\\\").replace(',', "\\,");
                format!("{}={value}", key.map_or_else(|_| attribute.attr_type().to_id_string(), str::to_owned))
            };
            name.iter_attributes().map(attribute).collect::<Vec<_>>().join(",")
        };
        Some(json!({
            "clientCertPem": format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", lines.join("\n")),
            "subjectDN": name(leaf.subject()),
            "issuerDN": name(leaf.issuer()),
            "serialNumber": leaf.raw_serial_as_string(),
            "validity": {"notBefore": date(leaf.validity().not_before), "notAfter": date(leaf.validity().not_after)},
        }))
    }
}
