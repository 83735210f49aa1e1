//! A path, a query, an Authorization header, a date and a region set, divided by NULs.
#![no_main]

use std::time::{Duration, UNIX_EPOCH};

use http::{HeaderMap, HeaderValue};
use portico_aws::{AccessKey, Signature, SignedRequest};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.split('\0');
    let (path, query) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let mut headers = HeaderMap::new();
    let names = ["authorization", "x-amz-date", "x-amz-region-set"];
    for (name, value) in names.into_iter().zip(parts.flat_map(HeaderValue::try_from)) {
        headers.insert(name, value);
    }
    if let Ok(Some(signature)) = Signature::parse(&headers, query) {
        let request = SignedRequest { method: "GET", path, query, host: "api.test", headers: &headers, body: b"" };
        let new_year_2026 = UNIX_EPOCH + Duration::from_secs(1_767_225_600);
        let key = AccessKey::new("id", "secret");
        assert!(signature.verify_with_key(&request, &key, Some("us-east-1"), "execute-api", new_year_2026).is_err());
    }
});
