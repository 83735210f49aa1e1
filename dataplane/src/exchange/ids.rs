//! A request's ids, in AWS's formats. They need to be unique, not secret.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use http::{HeaderMap, HeaderValue};

use crate::headers::{REQUEST_ID, get_rare};

#[derive(Clone)]
pub(crate) struct Ids {
    /// A UUID.
    request: [u8; 36],
    /// As on AWS, a client may choose the request's id.
    chosen: Option<Box<str>>,
    /// Always the gateway's own.
    extended: [u8; 16],
    /// For the trace id of a request that brings none.
    trace: [u8; 12],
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

/// Templates and logs put the id anywhere unescaped, so it must be a plain word.
fn may_be_chosen(id: &&str) -> bool {
    (1..=128).contains(&id.len()) && id.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c))
}

impl Ids {
    pub(crate) fn new(headers: &HeaderMap) -> Self {
        let chosen = get_rare(headers, REQUEST_ID).and_then(|id| id.to_str().ok()).filter(may_be_chosen).map(Box::from);
        let [first, second, third] = [(); 3].map(|()| fastrand::u128(..));
        let mut request = [0; 36];
        fill_with_hex(&mut request[..32], first);
        fill_with_hex(&mut request[28..], second >> 96);
        (request[8], request[13], request[18], request[23], request[14]) = (b'-', b'-', b'-', b'-', b'4');
        request[19] = b"89ab"[usize::from(request[19] & 3)];
        let [trace @ .., _, _, _, _] = third.to_le_bytes();
        let mut extended = [b'='; 16];
        // Eleven bytes always fit in sixteen characters.
        let _ = base64::engine::general_purpose::URL_SAFE.encode_slice(&second.to_le_bytes()[..11], &mut extended);
        Self { request, chosen, extended, trace }
    }

    pub(crate) fn request(&self) -> &str {
        self.chosen.as_deref().unwrap_or_else(|| std::str::from_utf8(&self.request).unwrap_or_default())
    }

    pub(crate) fn request_header(&self) -> HeaderValue {
        never_repeated(self.chosen.as_deref().map_or(&self.request, str::as_bytes))
    }

    pub(crate) fn extended_header(&self) -> HeaderValue {
        never_repeated(&self.extended)
    }

    pub(crate) fn extended(&self) -> &str {
        std::str::from_utf8(&self.extended).unwrap_or_default()
    }

    /// An `X-Amzn-Trace-Id` for a request that has none.
    pub(super) fn trace_header(&self, received: SystemTime) -> HeaderValue {
        let (mut text, mut bits) = (*b"Root=1-00000000-000000000000000000000000", [0; 16]);
        bits[..12].copy_from_slice(&self.trace);
        text[7..15].copy_from_slice(&hex(received.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as u32));
        fill_with_hex(&mut text[16..], u128::from_le_bytes(bits));
        never_repeated(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_well_formed() {
        for value in [0, 0x0123_4567, 0x89ab_cdef, u32::MAX] {
            assert_eq!(hex(value), format!("{value:08x}").as_bytes());
        }
        let shape = Ids::new(&HeaderMap::new()).request().replace(|c: char| c.is_ascii_hexdigit(), "x");
        assert_eq!(shape, "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx");
    }
}
