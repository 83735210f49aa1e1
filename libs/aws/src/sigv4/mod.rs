//! Signature Versions 4 and 4a: the canonical form that signing and verifying share.

mod access_key;
mod signer;
#[cfg(test)]
mod tests;
mod verifier;

pub use access_key::AccessKey;
use aws_lc_rs::{digest, hmac};
use http::HeaderMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
pub use signer::sign;
pub use verifier::{Signature, VerifyError};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const ASYMMETRIC_ALGORITHM: &str = "AWS4-ECDSA-P256-SHA256";
const TERMINATOR: &str = "aws4_request";
const TIME_FORMAT: &str = "%Y%m%dT%H%M%SZ";
const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const PATH: &AsciiSet = &COMPONENT.remove(b'/');

/// A request as it is on the wire.
#[derive(Clone, Copy)]
pub struct SignedRequest<'a> {
    /// The method.
    pub method: &'a str,
    /// The path, still percent-encoded.
    pub path: &'a str,
    /// The query without its `?`, still percent-encoded.
    pub query: &'a str,
    /// Stands for the Host header, which HTTP/2 lacks.
    pub host: &'a str,
    /// The headers.
    pub headers: &'a HeaderMap,
    /// The whole body.
    pub body: &'a [u8],
}

impl std::fmt::Debug for SignedRequest<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SignedRequest").field("method", &self.method).field("path", &self.path).finish_non_exhaustive()
    }
}

/// All that goes into a signature besides the request and the secret.
struct SigningParams<'a> {
    /// In [`TIME_FORMAT`].
    time: &'a str,
    region: &'a str,
    service: &'a str,
    signed_headers: &'a str,
    body_hash: &'a str,
    presigned: bool,
}

impl SigningParams<'_> {
    fn scope(&self) -> [&str; 4] {
        [self.time.get(..8).unwrap_or_default(), self.region, self.service, TERMINATOR]
    }

    fn signature(&self, request: &SignedRequest<'_>, secret: &str) -> String {
        let mac = |key: &[u8], text: &str| hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes());
        let [date, rest @ ..] = self.scope();
        let key = rest.iter().fold(mac(format!("AWS4{secret}").as_bytes(), date), |key, part| mac(key.as_ref(), part));
        hex::encode(mac(key.as_ref(), &self.string_to_sign(request, ALGORITHM, &self.scope())))
    }

    fn string_to_sign(&self, request: &SignedRequest<'_>, algorithm: &str, scope: &[&str]) -> String {
        format!("{algorithm}\n{}\n{}\n{}", self.time, scope.join("/"), sha256(&self.canonical_request(request)))
    }

    fn canonical_request(&self, request: &SignedRequest<'_>) -> Vec<u8> {
        let (path, query) =
            (canonical_path(request.path, self.service), canonical_query(request.query, self.presigned));
        let mut text = format!("{}\n{path}\n{query}\n", request.method).into_bytes();
        for name in self.signed_headers.split(';') {
            let values: Vec<Vec<u8>> = match name {
                "host" => vec![request.host.into()],
                _ => request.headers.get_all(name).iter().map(|value| collapse_spaces(value.as_bytes())).collect(),
            };
            text.extend([name.as_bytes(), b":", &values.join(&b','), b"\n"].concat());
        }
        text.extend(format!("\n{}\n{}", self.signed_headers, self.body_hash).bytes());
        text
    }
}

fn sha256(bytes: &[u8]) -> String {
    hex::encode(digest::digest(&digest::SHA256, bytes))
}

fn collapse_spaces(value: &[u8]) -> Vec<u8> {
    value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(&b' ')
}

/// S3 signs the object's key, encoded once. Other services sign the normalised path, encoded a second time.
fn canonical_path(path: &str, service: &str) -> String {
    if service == "s3" && !path.is_empty() {
        return encode_once(path, PATH);
    }
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    if path.ends_with('/') {
        segments.push("");
    }
    format!("/{}", percent_encode(segments.join("/").as_bytes(), PATH))
}

fn canonical_query(query: &str, presigned: bool) -> String {
    let query = query.replace('+', "%20");
    let mut pairs: Vec<_> = query
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
        .map(|(name, value)| (encode_once(name, COMPONENT), encode_once(value, COMPONENT)))
        .filter(|(name, _)| !(presigned && name == "X-Amz-Signature"))
        .collect();
    pairs.sort_unstable();
    pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&")
}

fn encode_once(text: &str, set: &'static AsciiSet) -> String {
    percent_encode(&percent_decode_str(text).collect::<Vec<u8>>(), set).to_string()
}
