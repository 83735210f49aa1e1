use std::time::{Duration, SystemTime};

use aws_sigv4::http_request as sdk;
use http::request::Parts;
use proptest::prelude::*;

use crate::*;

const BODY: &[u8] = b"body";
const API: &str = "execute-api";

fn at(seconds: i64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs((1_700_000_000 + seconds) as u64)
}

fn request(target: &str) -> http::Request<()> {
    let builder = http::Request::post(format!("https://api.test{target}")).header("host", "api.test");
    builder.header("x-list", " a   b ").header("x-list", "c").header("user-agent", "test").body(()).unwrap()
}

fn signed_by_sdk(target: &str, service: &str, presign_for: Option<u64>) -> Parts {
    let mut settings = sdk::SigningSettings::default();
    if service == "s3" {
        settings.percent_encoding_mode = sdk::PercentEncodingMode::Single;
        settings.payload_checksum_kind = sdk::PayloadChecksumKind::XAmzSha256;
        settings.uri_path_normalization_mode = sdk::UriPathNormalizationMode::Disabled;
    }
    if let Some(seconds) = presign_for {
        settings.signature_location = sdk::SignatureLocation::QueryParams;
        settings.expires_in = Some(Duration::from_secs(seconds));
    }
    let identity = aws_credential_types::Credentials::new("id", "secret", Some("to+ken".into()), None, "test").into();
    let params = aws_sigv4::sign::v4::SigningParams::builder().identity(&identity).region("r").name(service);
    let params = params.time(at(0)).settings(settings).build().unwrap().into();
    let mut request = request(target);
    let headers = request.headers().iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap()));
    let signable =
        sdk::SignableRequest::new("POST", request.uri().to_string(), headers, sdk::SignableBody::Bytes(BODY));
    let (instructions, _) = sdk::sign(signable.unwrap(), &params).unwrap().into_parts();
    instructions.apply_to_request_http1x(&mut request);
    request.into_parts().0
}

fn wire(parts: &Parts) -> SignedRequest<'_> {
    let (path, query) = (parts.uri.path(), parts.uri.query().unwrap_or_default());
    SignedRequest { method: "POST", path, query, host: "api.test", headers: &parts.headers, body: BODY }
}

fn verify(request: SignedRequest<'_>, seconds: i64) -> Result<(), VerifyError> {
    Signature::parse(request.headers, request.query)?.unwrap().verify(&request, "secret", "r", API, at(seconds))
}

proptest! {
    #[test]
    fn agrees_with_the_sdk(
        path in "(/(a|%20|%2F|%C3%A9|:|~|\\.a){1,3}|/\\.\\./a|//b){1,3}/?",
        query in "(\\?([ab]{1,2}(=(a|%20|\\+|%2b|/|=){0,3})?&){0,3}z=1)?",
    ) {
        let credentials = Credentials::new("id", "secret", Some("to+ken"));
        // The SDK expects an S3 key to be in canonical form already.
        let key = path.replace(':', "%3A").replace("%2F", "/");
        for (service, path) in [(API, &path), ("s3", &key)] {
            let target = format!("{path}{query}");
            let mut ours = request(&target).into_parts().0;
            sign(&mut ours, BODY, &credentials, "r", service, at(0));
            prop_assert_eq!(ours.headers, signed_by_sdk(&target, service, None).headers);
        }
        for presign_for in [None, Some(60)] {
            prop_assert_eq!(verify(wire(&signed_by_sdk(&format!("{path}{query}"), API, presign_for)), 0), Ok(()));
        }
    }
}

#[test]
fn any_change_is_refused() {
    for presign_for in [None, Some(60)] {
        let parts = signed_by_sdk("/a?b=c", API, presign_for);
        let good = wire(&parts);
        let mut headers = parts.headers.clone();
        headers.append("x-list", "d".parse().unwrap());
        for changed in [
            SignedRequest { method: "PUT", ..good },
            SignedRequest { path: "/b", ..good },
            SignedRequest { query: &format!("{}&d", good.query), ..good },
            SignedRequest { host: "other.test", ..good },
            SignedRequest { headers: &headers, ..good },
            SignedRequest { body: b"", ..good },
        ] {
            assert!(matches!(verify(changed, 0), Err(VerifyError::Mismatch(_))));
        }
        let signature = Signature::parse(good.headers, good.query).unwrap().unwrap();
        assert_eq!((signature.access_key_id(), signature.session_token()), ("id", Some("to+ken")));
        for (secret, region, service) in [("other", "r", API), ("secret", "q", API), ("secret", "r", "sqs")] {
            let verified = signature.verify(&good, secret, region, service, at(0));
            assert!(matches!(verified, Err(VerifyError::Mismatch(_))));
        }
    }
}

#[test]
fn signatures_expire() {
    for (presign_for, last) in [(None, 300), (Some(10), 10), (Some(3600), 3600)] {
        let parts = signed_by_sdk("/", API, presign_for);
        let expired =
            [-301, -300, last, last + 1].map(|t| matches!(verify(wire(&parts), t), Err(VerifyError::Expired(_))));
        assert_eq!(expired, [true, false, false, true]);
    }
}

#[test]
fn malformed_signatures_are_incomplete() {
    assert!(Signature::parse(request("/").headers(), "a=b").unwrap().is_none());
    for (from, to) in [("host;", ""), ("host;", "host;host;"), ("Credential", "C"), ("/r/", "/"), ("SHA256", "SHA1")] {
        let mut parts = signed_by_sdk("/", API, None);
        let changed = parts.headers["authorization"].to_str().unwrap().replace(from, to);
        parts.headers.insert("authorization", changed.parse().unwrap());
        assert!(matches!(verify(wire(&parts), 0), Err(VerifyError::Incomplete(_))), "{changed}");
    }
}
