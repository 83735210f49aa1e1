//! A request's ids, in AWS's formats. They need to be unique, not secret.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use http::{HeaderMap, HeaderValue};

use super::headers::REQUEST_ID;

pub(crate) struct Ids {
    /// A UUID. As on AWS, a client may choose it.
    request: [u8; 36],
    /// Always the gateway's own.
    extended: [u8; 16],
}

fn is_hyphen_place(index: usize) -> bool {
    matches!(index, 8 | 13 | 18 | 23)
}

/// Fills `digits` with the low digits of `value`.
fn write_hex(digits: &mut [u8], mut value: u128) {
    for digit in digits.iter_mut().rev() {
        *digit = b"0123456789abcdef"[value as usize & 15];
        value >>= 4;
    }
}

fn is_uuid(text: &[u8; 36]) -> bool {
    text.iter().enumerate().all(|(index, c)| if is_hyphen_place(index) { *c == b'-' } else { c.is_ascii_hexdigit() })
}

impl Ids {
    pub(crate) fn new(headers: &HeaderMap) -> Self {
        let chosen = headers.get(REQUEST_ID).and_then(|value| value.as_bytes().try_into().ok()).filter(is_uuid);
        let request = chosen.unwrap_or_else(|| {
            let mut text = [0; 36];
            write_hex(&mut text[..18], fastrand::u128(..));
            write_hex(&mut text[18..], fastrand::u128(..));
            (text[8], text[13], text[18], text[23], text[14]) = (b'-', b'-', b'-', b'-', b'4');
            text[19] = b"89ab"[usize::from(text[19] & 3)];
            text
        });
        let mut extended = [b'='; 16];
        // Eleven bytes always fit in sixteen characters.
        let _ = base64::engine::general_purpose::URL_SAFE
            .encode_slice(&fastrand::u128(..).to_le_bytes()[..11], &mut extended);
        Self { request, extended }
    }

    pub(crate) fn request(&self) -> &str {
        std::str::from_utf8(&self.request).unwrap_or_default()
    }

    pub(crate) fn extended(&self) -> &str {
        std::str::from_utf8(&self.extended).unwrap_or_default()
    }
}

/// An `X-Amzn-Trace-Id` for a request that has none.
pub(super) fn new_trace_header(now: SystemTime) -> Option<HeaderValue> {
    let mut text = *b"Root=1-00000000-000000000000000000000000";
    write_hex(&mut text[7..15], now.duration_since(UNIX_EPOCH).ok()?.as_secs().into());
    write_hex(&mut text[16..], fastrand::u128(..));
    HeaderValue::from_bytes(&text).ok()
}
