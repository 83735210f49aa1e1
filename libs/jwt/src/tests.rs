use std::time::{Duration, SystemTime};

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::signature::{self as lc, KeyPair};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD as URL, Engine};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use crate::*;

struct Issuer {
    private: EncodingKey,
    jwk: Value,
    pem: String,
}

fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", BASE64_STANDARD.encode(der))
}

impl Issuer {
    fn new(private: EncodingKey, mut jwk: Value, public: &[u8]) -> Issuer {
        jwk["kid"] = "k".into();
        Issuer { private, jwk, pem: pem("PUBLIC KEY", public) }
    }

    fn rsa() -> Issuer {
        let pair = lc::RsaKeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap();
        let private = EncodingKey::from_rsa_pem(pem("PRIVATE KEY", pair.as_der().unwrap().as_ref()).as_bytes());
        let n = URL.encode(pair.public_key().modulus().big_endian_without_leading_zero());
        Self::new(
            private.unwrap(),
            json!({"kty": "RSA", "n": n, "e": "AQAB"}),
            pair.public_key().as_der().unwrap().as_ref(),
        )
    }

    fn ec(curve: &str, algorithm: &'static lc::EcdsaSigningAlgorithm) -> Issuer {
        let pair = lc::EcdsaKeyPair::generate(algorithm).unwrap();
        let point = &pair.public_key().as_ref()[1..];
        let (x, y) = point.split_at(point.len() / 2);
        let jwk = json!({"kty": "EC", "crv": curve, "x": URL.encode(x), "y": URL.encode(y)});
        let private = EncodingKey::from_ec_der(pair.to_pkcs8v1().unwrap().as_ref());
        Self::new(private, jwk, pair.public_key().as_der().unwrap().as_ref())
    }

    fn ed() -> Issuer {
        let pair = lc::Ed25519KeyPair::generate().unwrap();
        let jwk = json!({"kty": "OKP", "crv": "Ed25519", "x": URL.encode(pair.public_key())});
        let private = EncodingKey::from_ed_der(pair.to_pkcs8v1().unwrap().as_ref());
        Self::new(private, jwk, pair.public_key().as_der().unwrap().as_ref())
    }

    fn jwks(&self) -> String {
        json!({"keys": [{"kty": "oct", "kid": "k", "k": "c2VjcmV0"}, 7, self.jwk]}).to_string()
    }

    /// A good token, with claims replaced or (by null) removed.
    fn mint(&self, algorithm: Algorithm, changes: Value) -> String {
        let mut claims: Claims = serde_json::from_value(json!({"iss": "i", "aud": "a", "exp": 2000})).unwrap();
        claims.extend(changes.as_object().unwrap().clone());
        claims.retain(|_, value| !value.is_null());
        let mut header = Header::new(algorithm);
        header.kid = Some("k".into());
        jsonwebtoken::encode(&header, &claims, &self.private).unwrap()
    }
}

fn refusal(keys: &str, token: &str) -> Option<TokenError> {
    let expect = Expectations { issuer: "i".into(), audiences: vec!["a".into()], leeway: Duration::from_secs(10) };
    KeySet::parse(keys.as_bytes())
        .unwrap()
        .verify(token, &expect, SystemTime::UNIX_EPOCH + Duration::from_secs(1000))
        .err()
}

#[test]
fn each_algorithm_verifies_with_its_own_kind_of_key() {
    use Algorithm::*;
    let issuers = [
        (Issuer::rsa(), &[RS256, RS384, RS512, PS256, PS384, PS512][..]),
        (Issuer::ec("P-256", &lc::ECDSA_P256_SHA256_FIXED_SIGNING), &[ES256]),
        (Issuer::ec("P-384", &lc::ECDSA_P384_SHA384_FIXED_SIGNING), &[ES384]),
        (Issuer::ed(), &[EdDSA]),
    ];
    for (signer, algorithms) in &issuers {
        for token in algorithms.iter().map(|algorithm| signer.mint(*algorithm, json!({}))) {
            for (holder, _) in &issuers {
                let expected = (holder.pem != signer.pem).then_some(TokenError::Algorithm);
                assert_eq!(refusal(&holder.jwks(), &token), expected);
                assert_eq!(refusal(&holder.pem, &token), expected);
            }
            assert_eq!(refusal(&signer.jwks(), &token.replacen(".e", ".f", 1)), Some(TokenError::Signature));
            assert_eq!(unverified_issuer(&token).as_deref(), Some("i"));
        }
    }
}

#[test]
fn claims_are_checked() {
    let issuer = Issuer::ed();
    for (changes, expected) in [
        (json!({"exp": 991, "nbf": 1010, "aud": ["b", "a"]}), None),
        (json!({"aud": null, "client_id": "a"}), None),
        (json!({"aud": "b", "client_id": "a"}), Some(TokenError::Audience)),
        (json!({"aud": null}), Some(TokenError::Audience)),
        (json!({"iss": "i/"}), Some(TokenError::Issuer)),
        (json!({"exp": 990}), Some(TokenError::Expired)),
        (json!({"exp": null}), Some(TokenError::Claim("exp"))),
        (json!({"nbf": "1"}), Some(TokenError::Claim("nbf"))),
        (json!({"nbf": 1011}), Some(TokenError::NotYetValid("nbf"))),
        (json!({"iat": 1011}), Some(TokenError::NotYetValid("iat"))),
    ] {
        assert_eq!(refusal(&issuer.jwks(), &issuer.mint(Algorithm::EdDSA, changes.clone())), expected, "{changes}");
    }
}

#[test]
fn headers_are_checked() {
    let keys = Issuer::ed().jwks();
    for (header, expected) in [
        (json!({"alg": "none"}), TokenError::Algorithm),
        (json!({"alg": "HS256", "kid": "k"}), TokenError::Algorithm),
        (json!({"alg": "EdDSA", "kid": "new"}), TokenError::UnknownKey),
        (json!({"alg": "EdDSA"}), TokenError::Signature),
        (json!({"alg": "EdDSA", "crit": ["b64"]}), TokenError::Malformed("its header has critical extensions")),
    ] {
        assert_eq!(refusal(&keys, &format!("{}.e30.", URL.encode(header.to_string()))), Some(expected));
    }
}

#[test]
fn keys_for_other_purposes_are_skipped() {
    for (name, value) in [("use", json!("enc")), ("key_ops", json!(["sign"])), ("alg", json!("RS256"))] {
        let mut issuer = Issuer::ed();
        issuer.jwk[name] = value;
        assert_eq!(KeySet::parse(issuer.jwks().as_bytes()).unwrap_err(), KeyError::NoUsableKey);
    }
}

#[test]
fn scopes_in_either_form() {
    for claims in [json!({"scope": "a  b"}), json!({"scp": ["a", "b"]})] {
        assert_eq!(scopes(claims.as_object().unwrap()), ["a", "b"]);
    }
}
