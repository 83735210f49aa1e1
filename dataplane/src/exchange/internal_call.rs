//! The header by which the gateway knows its own calls when they come back to it.
//!
//! Only its Host or a private API's id can bring a call to an API, so the header goes on every call that names one,
//! whatever the address. It grants nothing to others: their requests may do no more with it than without.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::{constant_time, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::{HeaderMap, HeaderValue, header};

use super::Exchange;
use crate::headers::{INTERNAL_CALL, host_of, remove_rare, value_of};

/// For the way here, and for the difference between two pods' clocks.
const LIFETIME_SECONDS: u64 = 60;

/// A call from an integration, an authorizer or a key fetch of this installation.
#[derive(Debug, PartialEq)]
pub(crate) struct InternalCall {
    pub(crate) namespace: String,
    /// How many APIs the request has been through.
    pub(crate) hops: u8,
    pub(crate) is_expired: bool,
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

fn signature(secret: &[u8], host: &str, claims: &str) -> String {
    let text = format!("portico internal call v1\n{claims}\n{host}");
    URL_SAFE_NO_PAD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), text.as_bytes()))
}

fn write(secret: &[u8], host: &str, namespace: &str, hops: u8, now: SystemTime) -> HeaderValue {
    let claims = format!("{hops} {} {namespace}", seconds(now));
    value_of(&format!("{claims} {}", signature(secret, host, &claims)))
}

impl InternalCall {
    /// None unless this installation wrote the header, for this host.
    pub(crate) fn read(value: &HeaderValue, secret: &[u8], host: &str, now: SystemTime) -> Option<Self> {
        let (claims, signed) = str::from_utf8(value.as_bytes()).ok()?.rsplit_once(' ')?;
        constant_time::verify_slices_are_equal(signed.as_bytes(), signature(secret, host, claims).as_bytes()).ok()?;
        let (hops, rest) = claims.split_once(' ')?;
        let (time, namespace) = rest.split_once(' ')?;
        let is_expired = seconds(now).abs_diff(time.parse().ok()?) > LIFETIME_SECONDS;
        Some(Self { namespace: namespace.to_owned(), hops: hops.parse().ok()?, is_expired })
    }
}

impl Exchange<'_> {
    /// To be called last, so that no mapping can change the header or the Host.
    pub(crate) fn mark_internal_call(&self, headers: &mut HeaderMap) {
        let Some(host) = headers.get(header::HOST).map(host_of).filter(|host| self.snapshot.serves(host, headers))
        else {
            return drop(remove_rare(headers, INTERNAL_CALL));
        };
        let (secret, hops) = (self.snapshot.fleet.secret(), self.hops.saturating_add(1));
        let value = write(secret, &host, &self.stage.namespace, hops, SystemTime::now());
        headers.insert(INTERNAL_CALL, value);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_header_holds_for_its_installation_its_host_and_a_minute() {
        let sent = UNIX_EPOCH + Duration::from_secs(1_000_000);
        let value = write(b"secret", "a.test", "shop", 3, sent);
        let after = |seconds| InternalCall::read(&value, b"secret", "a.test", sent + Duration::from_secs(seconds));
        assert_eq!(after(60), Some(InternalCall { namespace: "shop".into(), hops: 3, is_expired: false }));
        assert!(after(61).unwrap().is_expired);
        assert_eq!(InternalCall::read(&value, b"other", "a.test", sent), None);
        assert_eq!(InternalCall::read(&value, b"secret", "b.test", sent), None);
        for (claim, forged) in [("3 ", "0 "), ("shop", "bank"), ("1000000", "2000000")] {
            let value = value_of(&value.to_str().unwrap().replacen(claim, forged, 1));
            assert_eq!(InternalCall::read(&value, b"secret", "a.test", sent), None);
        }
    }
}
