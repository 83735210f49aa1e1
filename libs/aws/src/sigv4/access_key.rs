//! A caller's key, and the P-256 key that SigV4a derives from it.

use std::sync::OnceLock;

use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1, ParsedPublicKey};
use aws_lc_rs::{agreement, hmac};

use super::ASYMMETRIC_ALGORITHM;

/// The order of P-256, less 2, in halves.
const LARGEST_CANDIDATE: (u128, u128) =
    (0xffff_ffff_0000_0000_ffff_ffff_ffff_ffff, 0xbce6_faad_a717_9e84_f3b9_cac2_fc63_254f);

/// What a caller's signatures are checked against.
pub struct AccessKey {
    id: String,
    pub(super) secret: String,
    /// Derived at the first SigV4a signature, as most keys never make one.
    public_key: OnceLock<Option<ParsedPublicKey>>,
}

impl std::fmt::Debug for AccessKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AccessKey").field("id", &self.id).finish_non_exhaustive()
    }
}

impl AccessKey {
    /// From an access key id and its secret.
    pub fn new(id: impl Into<String>, secret: impl Into<String>) -> Self {
        Self { id: id.into(), secret: secret.into(), public_key: OnceLock::new() }
    }

    /// The access key id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether `signature`, which is DER in hex, is this key's ECDSA signature of `text`.
    pub(super) fn has_signed(&self, text: &str, signature: &str) -> bool {
        let Ok(signature) = hex::decode(signature) else { return false };
        let key = self.public_key.get_or_init(|| self.derive()).as_ref();
        key.is_some_and(|key| key.verify_sig(text.as_bytes(), &signature).is_ok())
    }

    /// NIST SP 800-108 in counter mode gives candidates. The first that is in range, plus one, is the private key.
    fn derive(&self) -> Option<ParsedPublicKey> {
        let key = hmac::Key::new(hmac::HMAC_SHA256, format!("AWS4A{}", self.secret).as_bytes());
        let (high, low) = (1..u8::MAX).find_map(|counter| {
            let (block, bits) = (1u32.to_be_bytes(), 256u32.to_be_bytes());
            let input = [&block, ASYMMETRIC_ALGORITHM.as_bytes(), &[0], self.id.as_bytes(), &[counter], &bits].concat();
            let tag = hmac::sign(&key, &input);
            let (high, low) = (tag.as_ref().first_chunk()?, tag.as_ref().last_chunk()?);
            Some((u128::from_be_bytes(*high), u128::from_be_bytes(*low))).filter(|it| *it <= LARGEST_CANDIDATE)
        })?;
        let (low, carry) = low.overflowing_add(1);
        let scalar = [(high + u128::from(carry)).to_be_bytes(), low.to_be_bytes()].concat();
        // Only the key agreement API makes a public key from a bare scalar.
        let private = agreement::PrivateKey::from_private_key(&agreement::ECDH_P256, &scalar).ok()?;
        ParsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, private.compute_public_key().ok()?).ok()
    }
}
