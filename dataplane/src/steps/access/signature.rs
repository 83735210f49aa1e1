//! SigV4 and SigV4a, checked against the namespace's Principals.

use std::sync::Arc;

use http::header;
use portico_aws::{Signature, SignedRequest, VerifyError};

use crate::config::Principal;
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::text::header_text;

/// Deriving a public key and checking a signature with it.
const ECDSA_STEPS: usize = 25_000;

/// The body must have been read, and not yet decompressed.
pub(super) fn authenticate(exchange: &Exchange) -> Outcome<Arc<Principal>> {
    let query = exchange.uri.query().unwrap_or_default();
    let signature = Signature::parse(&exchange.headers, query).map_err(refusal)?;
    let signature =
        signature.ok_or_else(|| ResponseType::MissingAuthenticationToken.because("the request is not signed"))?;
    let unrecognized = |reason| {
        let error = ResponseType::InvalidSignature.because(reason).with_exception("UnrecognizedClientException");
        error.with_message("The security token included in the request is invalid.")
    };
    let principal = exchange.tenant.principals.get(signature.access_key_id());
    let principal = principal.ok_or_else(|| unrecognized("no Principal has the access key id"))?;
    let expected_token = principal.keys.session_token.as_ref().map_or(&[][..], |token| &token.value);
    aws_lc_rs::constant_time::verify_slices_are_equal(
        signature.session_token().unwrap_or_default().as_bytes(),
        expected_token,
    )
    .map_err(|_| unrecognized("the session token is not the Principal's"))?;

    // The client signed the request as it sent it, before any override took effect.
    let overridden = exchange.overridden.as_deref().map(|(_, value)| {
        let mut headers = exchange.headers.clone();
        headers.insert(crate::headers::METHOD_OVERRIDE, value.clone());
        headers
    });
    cost::copying(exchange.body.len())?;
    cost::steps(if signature.is_asymmetric() { ECDSA_STEPS } else { 0 })?;
    let request = SignedRequest {
        method: exchange.sent_method().as_str(),
        path: exchange.uri.path(),
        query,
        host: &exchange.headers.get(header::HOST).map(header_text).unwrap_or_default(),
        headers: overridden.as_ref().unwrap_or(&exchange.headers),
        body: &exchange.body,
    };
    let region = Some(exchange.snapshot.gateway.settings.region.as_str());
    signature
        .verify_with_key(&request, &principal.access_key, region, "execute-api", exchange.received)
        .map_err(refusal)?;
    if overridden.is_some() && !signs_override(exchange) {
        return Err(ResponseType::InvalidSignature.because("X-HTTP-Method-Override is not signed"));
    }
    if principal.has_expired(exchange.received) {
        return Err(ResponseType::ExpiredToken.because("the Principal has expired"));
    }
    Ok(principal.clone())
}

pub(super) fn is_present(exchange: &Exchange) -> bool {
    Signature::parse(&exchange.headers, exchange.uri.query().unwrap_or_default()).is_ok_and(|found| found.is_some())
}

/// Otherwise a presigned GET could be turned into a DELETE.
fn signs_override(exchange: &Exchange) -> bool {
    let in_header = exchange
        .headers
        .get(header::AUTHORIZATION)
        .map(header_text)
        .and_then(|value| Some(value.split_once("SignedHeaders=")?.1.split([',', ' ']).next()?.to_owned()));
    let lists: Vec<_> =
        in_header.into_iter().chain(exchange.query.values("X-Amz-SignedHeaders").map(String::from)).collect();
    matches!(&lists[..], [only] if only.split(';').any(|name| name == "x-http-method-override"))
}

fn refusal(error: VerifyError) -> GatewayError {
    // A mismatch's message can quote the request, session token and all, so it stays out of the log.
    let (reason, exception, message) = match error {
        VerifyError::Incomplete(message) => ("the signature is incomplete", "IncompleteSignatureException", message),
        VerifyError::Expired(message) => ("the signature has expired", "InvalidSignatureException", message),
        VerifyError::Mismatch(message) => ("the signature does not match", "InvalidSignatureException", message),
    };
    ResponseType::InvalidSignature.because(reason).with_exception(exception).with_message(message)
}
