//! A request's ids, in AWS's formats. They need to be unique, not secret.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use http::{HeaderMap, HeaderValue};

use crate::headers::{REQUEST_ID, get_rare};

#[derive(Clone)]
pub(crate) struct Ids {
    /// A UUID. As on AWS, a client may choose it.
    request: [u8; 36],
    /// Always the gateway's own.
    extended: [u8; 16],
}

fn is_hyphen_place(index: usize) -> bool {
    matches!(index, 8 | 13 | 18 | 23)
}

/// Eight hex digits, all worked out at once.
fn hex(value: u32) -> [u8; 8] {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let spread = |value: u64, shift: u32, mask: u64| (value | value << shift) & mask;
    let digits =
        spread(spread(spread(value.into(), 16, 0x0000_ffff_0000_ffff), 8, 0x00ff_00ff_00ff_00ff), 4, ONES * 15);
    let letters = ((digits + ONES * 6) >> 4) & ONES;
    (digits + ONES * u64::from(b'0') + letters * u64::from(b'a' - b'0' - 10)).to_be_bytes()
}

/// Up to 32 digits, in a multiple of eight.
fn fill_with_hex(digits: &mut [u8], bits: u128) {
    let parts = digits.as_chunks_mut().0.iter_mut().zip([0, 32, 64, 96]);
    parts.for_each(|(eight, shift)| *eight = hex((bits >> shift) as u32));
}

/// HTTP/2 is told not to index the value, which would push useful entries out of its table and never match again.
fn never_repeated(text: &[u8]) -> HeaderValue {
    let mut value = HeaderValue::from_bytes(text).unwrap_or(HeaderValue::from_static(""));
    value.set_sensitive(true);
    value
}

fn is_uuid(text: &[u8; 36]) -> bool {
    text.iter().enumerate().all(|(index, c)| if is_hyphen_place(index) { *c == b'-' } else { c.is_ascii_hexdigit() })
}

impl Ids {
    pub(crate) fn new(headers: &HeaderMap) -> Self {
        let chosen = get_rare(headers, REQUEST_ID).and_then(|value| value.as_bytes().try_into().ok()).filter(is_uuid);
        let (first, second) = (fastrand::u128(..), fastrand::u128(..));
        let request = chosen.unwrap_or_else(|| {
            let mut text = [0; 36];
            fill_with_hex(&mut text[..32], first);
            fill_with_hex(&mut text[28..], second >> 96);
            (text[8], text[13], text[18], text[23], text[14]) = (b'-', b'-', b'-', b'-', b'4');
            text[19] = b"89ab"[usize::from(text[19] & 3)];
            text
        });
        let mut extended = [b'='; 16];
        // Eleven bytes always fit in sixteen characters.
        let _ = base64::engine::general_purpose::URL_SAFE.encode_slice(&second.to_le_bytes()[..11], &mut extended);
        Self { request, extended }
    }

    pub(crate) fn request(&self) -> &str {
        std::str::from_utf8(&self.request).unwrap_or_default()
    }

    pub(crate) fn request_header(&self) -> HeaderValue {
        never_repeated(&self.request)
    }

    pub(crate) fn extended_header(&self) -> HeaderValue {
        never_repeated(&self.extended)
    }

    pub(crate) fn extended(&self) -> &str {
        std::str::from_utf8(&self.extended).unwrap_or_default()
    }
}

/// An `X-Amzn-Trace-Id` for a request that has none.
pub(super) fn new_trace_header(now: SystemTime) -> Option<HeaderValue> {
    let mut text = *b"Root=1-00000000-000000000000000000000000";
    text[7..15].copy_from_slice(&hex(now.duration_since(UNIX_EPOCH).ok()?.as_secs() as u32));
    fill_with_hex(&mut text[16..], fastrand::u128(..));
    Some(never_repeated(&text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_well_formed() {
        for value in [0, 0x0123_4567, 0x89ab_cdef, u32::MAX] {
            assert_eq!(hex(value), format!("{value:08x}").as_bytes());
        }
        assert!(is_uuid(&Ids::new(&HeaderMap::new()).request));
    }
}
