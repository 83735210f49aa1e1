//! The header by which the gateway knows its own calls when they come back to it.
//!
//! Only its Host or a private API's id can bring a call to an API, so the header goes on every call that names one,
//! whatever the address. It grants nothing to others: their requests may do no more with it than without.
//!
//! A Gateway may take any host. So where there is one, a request that has come back once has it on all its calls.

use std::borrow::Cow;
use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::{constant_time, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::{HeaderMap, HeaderValue, header};

use super::Exchange;
use crate::config::Snapshot;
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
    /// How many APIs and routes one request may go through.
    pub(crate) const MOST_HOPS: u8 = 10;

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

/// To be called last, so that no mapping or filter can change the header or the Host. `hops` are those before this one.
pub(crate) fn mark_call(headers: &mut HeaderMap, snapshot: &Snapshot, namespace: &str, hops: u8) {
    let may_return = |host: &Cow<str>| (hops > 0 && !snapshot.gateways.is_empty()) || snapshot.serves(host, headers);
    let Some(host) = headers.get(header::HOST).map(host_of).filter(may_return) else {
        return drop(remove_rare(headers, INTERNAL_CALL));
    };
    let value = write(snapshot.fleet.secret(), &host, namespace, hops.saturating_add(1), SystemTime::now());
    headers.insert(INTERNAL_CALL, value);
}

impl Exchange<'_> {
    pub(crate) fn mark_internal_call(&self, headers: &mut HeaderMap) {
        mark_call(headers, self.snapshot, &self.stage.namespace, self.hops);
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
