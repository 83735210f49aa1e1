//! What a client's TLS handshake settled, and who its certificate says it is.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parking_lot::Mutex;
use rustls::pki_types::CertificateDer;
use rustls::{CipherSuite, ProtocolVersion, ServerConnection};
use serde_json::{Value, json};

use crate::cost;

pub(crate) struct TlsSession {
    /// In lower case; empty if the client sent none.
    pub(crate) name: String,
    pub(crate) tls13: bool,
    pub(crate) cipher: &'static str,
    pub(crate) chain: Vec<CertificateDer<'static>>,
    /// The trusts that the chain has satisfied, each with until when that holds.
    pub(crate) accepted: Mutex<Vec<([u8; 32], u64)>>,
}

/// rustls has its own names for the suites of TLS 1.3.
fn iana_name(suite: CipherSuite) -> &'static str {
    match suite {
        CipherSuite::TLS13_AES_128_GCM_SHA256 => "TLS_AES_128_GCM_SHA256",
        CipherSuite::TLS13_AES_256_GCM_SHA384 => "TLS_AES_256_GCM_SHA384",
        CipherSuite::TLS13_CHACHA20_POLY1305_SHA256 => "TLS_CHACHA20_POLY1305_SHA256",
        other => other.as_str().unwrap_or_default(),
    }
}

impl TlsSession {
    pub(crate) fn new(connection: &ServerConnection) -> Self {
        Self {
            name: connection.server_name().unwrap_or_default().to_ascii_lowercase(),
            tls13: connection.protocol_version() == Some(ProtocolVersion::TLSv1_3),
            cipher: connection.negotiated_cipher_suite().map_or("", |suite| iana_name(suite.suite())),
            chain: connection.peer_certificates().unwrap_or_default().to_vec(),
            accepted: Mutex::default(),
        }
    }

    pub(crate) fn client_certificate_base64(&self) -> Option<String> {
        self.chain.first().map(|leaf| STANDARD.encode(leaf))
    }

    /// `$context.identity.clientCert`.
    pub(crate) fn client_certificate(&self) -> Option<Value> {
        cost::parsing(self.chain.first()?.len()).ok()?;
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
