//! Public keys, from a JWKS or PEM.

use aws_lc_rs::signature::{self as lc, ParsedPublicKey, RsaParameters, RsaPublicKeyComponents, VerificationAlgorithm};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::Value;

/// Bounds the work of a token that fits every key.
const MAX_KEYS: usize = 128;

static RSA: [(&str, &RsaParameters); 6] = [
    ("RS256", &lc::RSA_PKCS1_2048_8192_SHA256),
    ("RS384", &lc::RSA_PKCS1_2048_8192_SHA384),
    ("RS512", &lc::RSA_PKCS1_2048_8192_SHA512),
    ("PS256", &lc::RSA_PSS_2048_8192_SHA256),
    ("PS384", &lc::RSA_PSS_2048_8192_SHA384),
    ("PS512", &lc::RSA_PSS_2048_8192_SHA512),
];

/// Each algorithm with its curve.
static CURVES: [(&str, &str, &dyn VerificationAlgorithm); 4] = [
    ("ES256", "P-256", &lc::ECDSA_P256_SHA256_FIXED),
    ("ES384", "P-384", &lc::ECDSA_P384_SHA384_FIXED),
    ("ES512", "P-521", &lc::ECDSA_P521_SHA512_FIXED),
    ("EdDSA", "Ed25519", &lc::ED25519),
];

pub(crate) fn is_supported(algorithm: &str) -> bool {
    RSA.iter().any(|(name, _)| *name == algorithm) || CURVES.iter().any(|(name, ..)| *name == algorithm)
}

/// Why a document gives no keys.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    /// It is neither a JWKS nor PEM.
    #[error("the key set is neither a JWKS nor PEM: {0}")]
    Malformed(String),
    /// Every key was skipped.
    #[error("the key set has no public signing key of type RSA (2048 bits or more), P-256, P-384, P-521 or Ed25519")]
    NoUsableKey,
    /// It has too many keys.
    #[error("the key set has more than {MAX_KEYS} keys")]
    TooMany,
}

#[derive(Clone, Debug)]
pub(crate) struct Key {
    /// A key with no id fits any token.
    pub(crate) id: Option<String>,
    /// The key as prepared for each algorithm that it may be used with.
    pub(crate) verifiers: Vec<(&'static str, ParsedPublicKey)>,
}

/// An issuer's public keys.
#[derive(Clone, Debug)]
pub struct KeySet {
    pub(crate) keys: Vec<Key>,
}

impl KeySet {
    /// Reads a JWKS or PEM public keys. Keys that cannot verify signatures, symmetric ones included, are skipped.
    pub fn parse(jwks_json: &[u8]) -> Result<KeySet, KeyError> {
        let keys = match serde_json::from_slice::<Value>(jwks_json) {
            Ok(document) => {
                let list = document["keys"].as_array().ok_or_else(|| KeyError::Malformed("no \"keys\" list".into()))?;
                usable(list.iter().filter_map(from_jwk))
            }
            Err(error) => match std::str::from_utf8(jwks_json) {
                Ok(text) if text.contains("-----BEGIN ") => usable(text.split("-----BEGIN ").filter_map(from_pem)),
                _ => return Err(KeyError::Malformed(error.to_string())),
            },
        };
        match keys.len() {
            0 => Err(KeyError::NoUsableKey),
            1..=MAX_KEYS => Ok(KeySet { keys }),
            _ => Err(KeyError::TooMany),
        }
    }
}

fn usable(keys: impl Iterator<Item = Key>) -> Vec<Key> {
    keys.filter(|key| !key.verifiers.is_empty()).take(MAX_KEYS + 1).collect()
}

fn from_jwk(jwk: &Value) -> Option<Key> {
    if jwk["use"].as_str().is_some_and(|purpose| purpose != "sig")
        || jwk["key_ops"].as_array().is_some_and(|operations| !operations.iter().any(|op| op == "verify"))
    {
        return None;
    }
    let bytes = |name: &str| BASE64_URL_SAFE_NO_PAD.decode(jwk[name].as_str()?.trim_end_matches('=')).ok();
    let on_curve = |point: Vec<u8>| {
        let (name, _, algorithm) = CURVES.iter().find(|(_, curve, _)| jwk["crv"] == *curve)?;
        Some(vec![(*name, ParsedPublicKey::new(*algorithm, point).ok()?)])
    };
    let mut verifiers = match jwk["kty"].as_str()? {
        "RSA" => {
            // Some issuers write a sign byte.
            let integer = |name| Some(bytes(name)?.into_iter().skip_while(|byte| *byte == 0).collect::<Vec<u8>>());
            let key = RsaPublicKeyComponents { n: integer("n").filter(|n| n.len() >= 256)?, e: integer("e")? };
            RSA.iter().filter_map(|(name, params)| Some((*name, key.to_parsed_public_key(params).ok()?))).collect()
        }
        "EC" => on_curve([vec![4], bytes("x")?, bytes("y")?].concat())?,
        "OKP" => on_curve(bytes("x")?)?,
        _ => return None,
    };
    verifiers.retain(|(name, _)| jwk["alg"].as_str().is_none_or(|algorithm| algorithm == *name));
    Some(Key { id: jwk["kid"].as_str().map(str::to_owned), verifiers })
}

/// Reads what follows `-----BEGIN `.
fn from_pem(block: &str) -> Option<Key> {
    let (body, _) = block.trim_start_matches("RSA ").strip_prefix("PUBLIC KEY-----")?.split_once("-----END ")?;
    let der = BASE64_STANDARD.decode(body.split_whitespace().collect::<String>()).ok()?;
    let rsa = RSA.iter().map(|(name, params)| (*name, *params as &'static dyn VerificationAlgorithm));
    let algorithms =
        rsa.filter(|_| der.len() > 256).chain(CURVES.iter().map(|(name, _, algorithm)| (*name, *algorithm)));
    let verifiers =
        algorithms.filter_map(|(name, algorithm)| Some((name, ParsedPublicKey::new(algorithm, &der).ok()?)));
    Some(Key { id: None, verifiers: verifiers.collect() })
}
