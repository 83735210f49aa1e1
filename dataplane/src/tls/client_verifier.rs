//! Checking a client's certificate.
//!
//! webpki decides, but for two sorts that AWS takes and it cannot: a version 1 certificate, and a self-signed one that is
//! itself in the trust store. Neither needs a path to be built, so each is a few plain checks.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use portico_config::MutualTls;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::verify_tls13_signature_with_raw_key;
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, OtherError, RootCertStore, SignatureScheme,
};
use webpki::RawPublicKeyEntity;
use x509_parser::certificate::X509Certificate;
use x509_parser::x509::X509Version;

use super::{PROVIDER, pem_list, trust_store};
use crate::error::{Built, explain};

/// Each authority with the issuer's name costs a signature check, on a worker.
const MOST_ISSUERS_TRIED: usize = 16;

type Name = Vec<u8>;

#[derive(Debug)]
pub(super) struct ClientVerifier {
    /// Over the whole trust store, for all but building chains.
    webpki: Arc<dyn ClientCertVerifier>,
    /// Over the entries that may sign others, if any may.
    chains: Option<Arc<dyn ClientCertVerifier>>,
    self_signed: HashSet<Vec<u8>>,
    /// The keys that may sign a version 1 certificate.
    authorities: HashMap<Name, Vec<SubjectPublicKeyInfoDer<'static>>>,
    /// Serial numbers by issuer. None if a list cannot be read here, so that any certificate may be on it.
    revoked: Option<HashMap<Name, HashSet<Vec<u8>>>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(&'static str);

fn refusal(reason: &'static str) -> Error {
    CertificateError::Other(OtherError(Arc::new(Refusal(reason)))).into()
}

fn parse<'a>(certificate: &'a CertificateDer) -> Option<X509Certificate<'a>> {
    x509_parser::parse_x509_certificate(certificate).ok().filter(|(rest, _)| rest.is_empty()).map(|(_, it)| it)
}

fn is_version_1(certificate: &X509Certificate) -> bool {
    certificate.version() == X509Version::V1 && certificate.extensions().is_empty()
}

/// webpki cannot read the key of such a certificate for itself.
fn version_1_key<'a>(certificate: &'a CertificateDer) -> Option<SubjectPublicKeyInfoDer<'a>> {
    Some(parse(certificate).filter(is_version_1)?.tbs_certificate.subject_pki.raw.into())
}

fn has_signed(
    key: &SubjectPublicKeyInfoDer,
    mut algorithms: impl Iterator<Item = &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    RawPublicKeyEntity::try_from(key)
        .is_ok_and(|key| algorithms.any(|algorithm| key.verify_signature(algorithm, message, signature).is_ok()))
}

/// Name constraints are webpki's to check, so an authority that has them vouches only for version 3 certificates.
fn may_sign_version_1(authority: &X509Certificate) -> bool {
    authority.basic_constraints().is_ok_and(|constraints| constraints.is_none_or(|it| it.value.ca))
        && authority.name_constraints().is_ok_and(|constraints| constraints.is_none())
}

/// A list's signature is not checked, as it comes with the trust store and can only refuse.
fn revoked_serials(lists: &[CertificateRevocationListDer]) -> Option<HashMap<Name, HashSet<Vec<u8>>>> {
    let mut revoked: HashMap<_, HashSet<_>> = HashMap::new();
    for list in lists {
        let (_, list) = x509_parser::parse_x509_crl(list).ok()?;
        let serials = list.iter_revoked_certificates().map(|entry| entry.serial().to_bytes_be());
        revoked.entry(list.issuer().as_raw().to_vec()).or_default().extend(serials);
    }
    Some(revoked)
}

impl ClientVerifier {
    pub(super) fn new(mutual: &MutualTls) -> Built<Self> {
        let lists: Vec<CertificateRevocationListDer> = pem_list(&mutual.revocation_lists_pem)?;
        let verifier_of = |roots| {
            let builder = WebPkiClientVerifier::builder_with_provider(Arc::new(roots), PROVIDER.clone());
            let built = builder.with_crls(lists.clone()).allow_unknown_revocation_status().build();
            built.map_err(|error| explain("trust store", error))
        };
        let (webpki, revoked) = (verifier_of(trust_store(&mutual.truststore_pem)?)?, revoked_serials(&lists));
        let mut verifier =
            Self { webpki, chains: None, self_signed: HashSet::new(), authorities: HashMap::new(), revoked };
        let mut signers = RootCertStore::empty();
        for encoded in pem_list::<CertificateDer>(&mutual.truststore_pem)? {
            if parse(&encoded).is_none_or(|trusted| verifier.add(&encoded, &trusted)) {
                signers.add_parsable_certificates([encoded]);
            }
        }
        verifier.chains = (!signers.is_empty()).then(|| verifier_of(signers)).transpose()?;
        Ok(verifier)
    }

    /// Whether the entry may sign others. Otherwise the holder of one that is revoked, or is no CA, could make more.
    fn add(&mut self, encoded: &[u8], trusted: &X509Certificate) -> bool {
        if trusted.subject().as_raw() == trusted.issuer().as_raw() {
            self.self_signed.insert(encoded.to_vec());
        }
        let is_leaf = trusted.basic_constraints().is_ok_and(|constraints| constraints.is_some_and(|it| !it.value.ca));
        let may_sign = !is_leaf && !self.is_listed(trusted);
        if may_sign && may_sign_version_1(trusted) {
            let keys = self.authorities.entry(trusted.subject().as_raw().to_vec()).or_default();
            keys.push(trusted.public_key().raw.to_vec().into());
        }
        may_sign
    }

    fn is_listed(&self, certificate: &X509Certificate) -> bool {
        let serials = self.revoked.as_ref().and_then(|revoked| revoked.get(certificate.issuer().as_raw()));
        serials.is_some_and(|all| all.contains(&certificate.serial.to_bytes_be()))
    }

    fn check_issuer(&self, leaf: &X509Certificate) -> Result<(), Error> {
        let keys = self.authorities.get(leaf.issuer().as_raw()).ok_or_else(|| {
            refusal("a version 1 certificate's own issuer must be in the trust store, as a CA with no name constraints")
        })?;
        // An algorithm's id begins with the tag and length of its OID.
        let oid = leaf.signature_algorithm.algorithm.as_bytes();
        let id = [&[6, oid.len() as u8], oid].concat();
        let algorithms = PROVIDER.signature_verification_algorithms.all.iter().copied();
        let algorithms = algorithms.filter(|algorithm| algorithm.signature_alg_id().starts_with(&id));
        if algorithms.clone().next().is_none() {
            return Err(refusal("its signature's algorithm is not supported; use SHA-256 or stronger"));
        }
        let (message, signature) = (leaf.tbs_certificate.as_ref(), leaf.signature_value.as_ref());
        let signed =
            keys.iter().take(MOST_ISSUERS_TRIED).any(|key| has_signed(key, algorithms.clone(), message, signature));
        if signed { Ok(()) } else { Err(CertificateError::BadSignature.into()) }
    }

    fn check_in_force(&self, leaf: &X509Certificate, now: UnixTime) -> Result<ClientCertVerified, Error> {
        let (now, validity) = (now.as_secs() as i64, leaf.validity());
        self.revoked.as_ref().ok_or(CertificateError::UnknownRevocationStatus)?;
        let fault = if now < validity.not_before.timestamp() {
            CertificateError::NotValidYet
        } else if now > validity.not_after.timestamp() {
            CertificateError::Expired
        } else if self.is_listed(leaf) {
            CertificateError::Revoked
        } else if !leaf.extended_key_usage().is_ok_and(|usage| usage.is_none_or(|usage| usage.value.client_auth)) {
            CertificateError::InvalidPurpose
        } else {
            return Ok(ClientCertVerified::assertion());
        };
        Err(fault.into())
    }
}

impl ClientCertVerifier for ClientVerifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.webpki.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        encoded: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let chains = self.chains.as_ref().ok_or(CertificateError::UnknownIssuer.into());
        chains.and_then(|chains| chains.verify_client_cert(encoded, intermediates, now)).or_else(|error| {
            match parse(encoded) {
                Some(leaf) if self.self_signed.contains(&encoded[..]) => self.check_in_force(&leaf, now),
                Some(leaf) if is_version_1(&leaf) => {
                    self.check_issuer(&leaf).and_then(|()| self.check_in_force(&leaf, now))
                }
                _ => Err(error),
            }
        })
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(key) = version_1_key(certificate) else {
            return self.webpki.verify_tls12_signature(message, certificate, signed);
        };
        // Under TLS 1.2 a scheme does not fix the curve, so it may stand for several algorithms.
        let schemes = PROVIDER.signature_verification_algorithms.mapping.iter();
        let algorithms = schemes.filter(|(scheme, _)| *scheme == signed.scheme).flat_map(|(_, all)| *all).copied();
        match has_signed(&key, algorithms, message, signed.signature()) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &PROVIDER.signature_verification_algorithms;
        match version_1_key(certificate) {
            Some(key) => verify_tls13_signature_with_raw_key(message, &key, signed, algorithms),
            None => self.webpki.verify_tls13_signature(message, certificate, signed),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.webpki.supported_verify_schemes()
    }
}
