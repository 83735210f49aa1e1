//! TLS to backends.

use std::sync::{Arc, LazyLock};

use portico_config::{BackendTls, Certificate};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::prelude::{GeneralName, X509Certificate};

use crate::error::{Built, explain};
use crate::tls::{PROVIDER, covers, key_pair, trust_store};

static PUBLIC_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
});

pub(super) fn client_config(tls: &BackendTls, identity: Option<&Certificate>, http2: bool) -> Built<Arc<ClientConfig>> {
    let builder = ClientConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| explain("TLS", error))?;
    let roots =
        || if tls.ca_pem.is_empty() { Ok(PUBLIC_ROOTS.clone()) } else { trust_store(&tls.ca_pem).map(Arc::new) };
    let builder = if tls.skip_issuer_check {
        builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier::AnyIssuer))
    } else if tls.subject_names.is_empty() && tls.subject_uris.is_empty() {
        builder.with_root_certificates(roots()?)
    } else {
        let (names, uris) = (tls.subject_names.clone(), tls.subject_uris.clone());
        builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier::Subjects {
            roots: roots()?,
            names,
            uris,
        }))
    };
    let mut config =
        match identity.map(key_pair).transpose().map_err(|error| explain("the client certificate", error))? {
            Some((chain, key)) => {
                builder.with_client_auth_cert(chain, key).map_err(|error| explain("client certificate", error))?
            }
            None => builder.with_no_client_auth(),
        };
    config.alpn_protocols = vec![if http2 { b"h2".to_vec() } else { b"http/1.1".to_vec() }];
    Ok(Arc::new(config))
}

#[derive(Debug)]
enum Verifier {
    /// AWS's `insecureSkipVerification`: any issuer will do, but the name and the dates still count.
    AnyIssuer,
    /// The certificate must have one of these, in place of the name that was sent.
    Subjects { roots: Arc<RootCertStore>, names: Vec<String>, uris: Vec<String> },
}

fn has_subject(leaf: &CertificateDer, parsed: &X509Certificate, names: &[String], uris: &[String]) -> bool {
    let listed = parsed.subject_alternative_name().ok().flatten().map_or(&[][..], |it| &it.value.general_names);
    names.iter().any(|name| covers(leaf, name))
        || listed.iter().any(|listed| match listed {
            GeneralName::URI(uri) => uris.iter().any(|wanted| wanted == uri),
            // Only a wildcard that is wanted gets this far.
            GeneralName::DNSName(name) => {
                names.iter().filter_map(|it| it.strip_prefix('*')).any(|it| name.ends_with(it))
            }
            _ => false,
        })
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let checked = ParsedCertificate::try_from(leaf)?;
        let (_, parsed) = x509_parser::parse_x509_certificate(leaf).map_err(|_| CertificateError::BadEncoding)?;
        let fault = match self {
            Self::AnyIssuer => {
                rustls::client::verify_server_name(&checked, name)?;
                (!parsed.validity().is_valid()).then_some(CertificateError::Expired)
            }
            Self::Subjects { roots, names, uris } => {
                let algorithms = PROVIDER.signature_verification_algorithms.all;
                verify_server_cert_signed_by_trust_anchor(&checked, roots, intermediates, now, algorithms)?;
                (!has_subject(leaf, &parsed, names, uris)).then_some(CertificateError::NotValidForName)
            }
        };
        fault.map_or_else(|| Ok(ServerCertVerified::assertion()), |fault| Err(fault.into()))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signed, &PROVIDER.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signed, &PROVIDER.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}
