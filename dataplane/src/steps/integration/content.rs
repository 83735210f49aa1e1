//! Binary media types and `contentHandling`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use bytes::Bytes;
use http::{HeaderMap, header};
use portico_config::ContentHandling;

use crate::cost;
use crate::error::{GatewayError, Outcome};
use crate::exchange::Exchange;
use crate::text::media_type;

pub(super) fn has_binary_type(exchange: &Exchange, headers: &HeaderMap) -> bool {
    exchange.deployment().is_binary(&media_type(headers, &header::CONTENT_TYPE))
}

/// As on AWS, only the first type in Accept counts.
pub(super) fn accepts_binary(exchange: &Exchange) -> bool {
    exchange.deployment().is_binary(&media_type(&exchange.headers, &header::ACCEPT))
}

pub(super) fn encode(bytes: &[u8]) -> String {
    STANDARD.encode(bytes)
}

pub(super) fn decode(text: &[u8]) -> Outcome<Bytes> {
    const PADDED_OR_NOT: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    cost::copying(text.len())?;
    let unwrapped: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    PADDED_OR_NOT.decode(unwrapped).map(Bytes::from).map_err(|_| GatewayError::configuration("the body is not base64"))
}

/// A body that passes through with no template. `binary` is what it is; `wanted_binary` what the other side asks for.
pub(super) fn convert(body: &Bytes, binary: bool, wanted_binary: bool, handling: ContentHandling) -> Outcome<Bytes> {
    let to_binary = handling == ContentHandling::ToBinary || (handling == ContentHandling::AsIs && wanted_binary);
    cost::copying(if binary && to_binary { 0 } else { body.len() })?;
    match (binary, to_binary) {
        (true, true) => Ok(body.clone()),
        (true, false) => Ok(encode(body).into()),
        (false, true) => decode(body),
        (false, false) if std::str::from_utf8(body).is_ok() => Ok(body.clone()),
        (false, false) => Ok(String::from_utf8_lossy(body).into_owned().into()),
    }
}

/// Runs a body through a template, whose output is decoded if binary is asked for. It reads a binary body as base64,
/// unless that is text anyway and the other side does not ask for text, as under the binary type `*/*`.
pub(super) fn through_template(
    body: &Bytes,
    binary: bool,
    handling: ContentHandling,
    wants_text: bool,
    render: impl FnOnce(&str) -> Outcome<String>,
) -> Outcome<Bytes> {
    cost::copying(body.len())?;
    let needs_encoding = || handling == ContentHandling::AsIs && (wants_text || std::str::from_utf8(body).is_err());
    let output = if binary && (handling == ContentHandling::ToText || needs_encoding()) {
        render(&encode(body))?
    } else {
        render(&String::from_utf8_lossy(body))?
    };
    if handling == ContentHandling::ToBinary { decode(output.as_bytes()) } else { Ok(output.into()) }
}
