//! Checking a client's signature.

use std::time::SystemTime;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::HeaderMap;
use jiff::{SignedDuration, Timestamp, civil, fmt::rfc2822, tz::TimeZone};

use super::{
    ALGORITHM, ASYMMETRIC_ALGORITHM, AccessKey, SignedRequest, SigningParams, TERMINATOR, TIME_FORMAT, canonical_path,
    sha256,
};

const SKEW: SignedDuration = SignedDuration::from_mins(5);
const LONGEST_EXPIRY_SECONDS: u32 = 7 * 24 * 3600;
const REGION_SET: &str = "x-amz-region-set";
const MISMATCH: &str = "The request signature we calculated does not match the signature you provided. Check your AWS \
                        Secret Access Key and signing method. Consult the service documentation for details.";

/// Why a signature is refused. The text is for the client.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VerifyError {
    /// It is malformed or lacks a part.
    #[error("{0}")]
    Incomplete(String),
    /// It is too old, or from the future.
    #[error("{0}")]
    Expired(String),
    /// It is for another request, secret or scope.
    #[error("{0}")]
    Mismatch(String),
}

fn incomplete(message: impl Into<String>) -> VerifyError {
    VerifyError::Incomplete(message.into())
}

/// A client's signature, from the Authorization header or a presigned URL.
#[derive(Clone)]
pub struct Signature {
    access_key_id: String,
    /// Date, region, service and terminator. With SigV4a, the region set is in the region's place.
    scope: [String; 4],
    is_asymmetric: bool,
    signed_headers: String,
    signature: String,
    time: Timestamp,
    session_token: Option<String>,
    /// Present exactly when presigned.
    lifetime: Option<SignedDuration>,
}

impl std::fmt::Debug for Signature {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Signature").field("access_key_id", &self.access_key_id).finish_non_exhaustive()
    }
}

impl Signature {
    /// Finds the request's signature; `None` when it is not signed.
    pub fn parse(headers: &HeaderMap, query: &str) -> Result<Option<Signature>, VerifyError> {
        let header = |name| headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        let parameter = |name: &str| {
            form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
        };
        let authorization = header("authorization").filter(|value| !value.is_empty());
        let token = header("x-amz-security-token");

        if let Some(algorithm) = parameter("X-Amz-Algorithm") {
            if authorization
                .is_some_and(|value| value.starts_with(ALGORITHM) || value.starts_with(ASYMMETRIC_ALGORITHM))
            {
                return Err(incomplete(
                    "Found both 'X-Amz-Algorithm' as a query-string param and 'Authorization' as HTTP header.",
                ));
            }
            let fields =
                require(["X-Amz-Credential", "X-Amz-Signature", "X-Amz-SignedHeaders", "X-Amz-Date"].map(|name| {
                    parameter(name).ok_or_else(|| format!("AWS query-string parameters must include '{name}'."))
                }))?;
            let lifetime = match parameter("X-Amz-Expires").map(|seconds| seconds.parse::<u32>()) {
                None => SKEW,
                Some(Ok(seconds @ ..=LONGEST_EXPIRY_SECONDS)) => SignedDuration::from_secs(seconds.into()),
                Some(_) => return Err(incomplete("X-Amz-Expires must be a number of seconds, at most 604800.")),
            };
            let token = parameter("X-Amz-Security-Token").or(token);
            return Self::new(&algorithm, fields, parameter("X-Amz-Region-Set"), token, Some(lifetime)).map(Some);
        }

        let Some(authorization) = authorization else { return Ok(None) };
        let (algorithm, list) = authorization.split_once(' ').unwrap_or((&authorization, ""));
        let pairs = || list.split([',', ' ']).filter(|pair| !pair.is_empty());
        if !pairs().all(|pair| pair.contains('=')) {
            // The header may be another scheme's secret, so only its hash is quoted.
            let hash = STANDARD.encode(digest::digest(&digest::SHA256, authorization.as_bytes()));
            return Err(incomplete(format!(
                "Invalid key=value pair (missing equal-sign) in Authorization header (hashed with SHA-256 and encoded \
                 with Base64): '{hash}'."
            )));
        }
        let field = |name: &str| {
            let value = pairs().find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
            value.map(str::to_owned).ok_or_else(|| format!("Authorization header requires '{name}' parameter."))
        };
        let date = header("x-amz-date").or_else(|| header("date")).ok_or_else(|| {
            "Authorization header requires existence of either a 'X-Amz-Date' or a 'Date' header.".to_owned()
        });
        let fields = require([field("Credential"), field("Signature"), field("SignedHeaders"), date])?;
        let [_, _, signed_headers, _] = &fields;
        let regions = header(REGION_SET).filter(|_| signed_headers.split(';').any(|name| name == REGION_SET));
        Self::new(algorithm, fields, regions, token, None).map(Some)
    }

    fn new(
        algorithm: &str,
        [credential, signature, signed_headers, date]: [String; 4],
        signed_region_set: Option<String>,
        session_token: Option<String>,
        lifetime: Option<SignedDuration>,
    ) -> Result<Signature, VerifyError> {
        let is_asymmetric = algorithm == ASYMMETRIC_ALGORITHM;
        if algorithm != ALGORITHM && !is_asymmetric {
            return Err(incomplete(format!(
                "Unsupported AWS 'algorithm': only '{ALGORITHM}' and '{ASYMMETRIC_ALGORITHM}' are supported."
            )));
        }
        let mut parts: Vec<String> = credential.splitn(6, '/').map(str::to_owned).collect();
        if is_asymmetric {
            if parts.len() != 4 {
                return Err(incomplete(
                    "Credential must have exactly 4 slash-delimited elements, e.g. keyid/date/service/term.",
                ));
            }
            parts
                .insert(2, signed_region_set.ok_or_else(|| incomplete("'X-Amz-Region-Set' must be sent and signed."))?);
        }
        let Ok([access_key_id, scope @ ..]) = <[String; 5]>::try_from(parts) else {
            return Err(incomplete(
                "Credential must have exactly 5 slash-delimited elements, e.g. keyid/date/region/service/term.",
            ));
        };
        if !signed_headers.split(';').any(|name| name == "host") {
            return Err(incomplete("'Host' or ':authority' must be a 'SignedHeader' in the AWS Authorization."));
        }
        // A repeated name would have its value hashed as often as the client likes.
        if !signed_headers.split(';').is_sorted_by(|a, b| a < b) || signed_headers.contains(char::is_uppercase) {
            return Err(incomplete("SignedHeaders must be lower-case and sorted, with each name once."));
        }
        let time = civil::DateTime::strptime(TIME_FORMAT, &date)
            .and_then(|time| TimeZone::UTC.to_timestamp(time))
            .or_else(|_| rfc2822::DateTimeParser::new().parse_timestamp(&date))
            .map_err(|_| incomplete(format!("Date must be in ISO-8601 'basic format'. Got '{date}'.")))?;
        Ok(Signature { access_key_id, scope, is_asymmetric, signed_headers, signature, time, session_token, lifetime })
    }

    /// The key that the client claims to hold.
    pub fn access_key_id(&self) -> &str {
        &self.access_key_id
    }

    /// Whether it is SigV4a, which takes about a hundred times as long to verify.
    pub fn is_asymmetric(&self) -> bool {
        self.is_asymmetric
    }

    /// The session token it sent, which the caller must compare with the key's own.
    pub fn session_token(&self) -> Option<&str> {
        self.session_token.as_deref()
    }

    /// Checks the time, the scope and the signature. The body is always hashed, whatever the client says of it.
    pub fn verify(
        &self,
        request: &SignedRequest<'_>,
        secret_access_key: &str,
        region: &str,
        service: &str,
        now: SystemTime,
    ) -> Result<(), VerifyError> {
        let key = AccessKey::new(&self.access_key_id, secret_access_key);
        self.verify_with_key(request, &key, Some(region), service, now)
    }

    /// As [`Self::verify`], with a key that keeps what SigV4a derives from it. With no `region`, any will do.
    pub fn verify_with_key(
        &self,
        request: &SignedRequest<'_>,
        key: &AccessKey,
        region: Option<&str>,
        service: &str,
        now: SystemTime,
    ) -> Result<(), VerifyError> {
        self.check_time(Timestamp::try_from(now).unwrap_or_default())?;
        let signed_for = self.scope[1].as_str();
        let is_in_set = |region: &str| self.is_asymmetric && signed_for.split(',').any(|it| covers(it.trim(), region));
        let params = SigningParams {
            time: &self.time.strftime(TIME_FORMAT).to_string(),
            region: region.filter(|region| !is_in_set(region)).unwrap_or(signed_for),
            service,
            signed_headers: &self.signed_headers,
            body_hash: &sha256(request.body),
            presigned: self.lifetime.is_some(),
        };
        let problem = match self.scope.iter().zip(params.scope()).position(|(given, expected)| given != expected) {
            Some(0) => {
                "Date in Credential scope does not match YYYYMMDD from ISO-8601 version of date from HTTP.".into()
            }
            Some(1) => "Credential should be scoped to a valid region.".into(),
            Some(2) => format!("Credential should be scoped to correct service: '{service}'."),
            Some(_) => format!("Credential should be scoped with a valid terminator: '{TERMINATOR}'."),
            None if self.is_by(key, request, &params) => return Ok(()),
            // AWS quotes all of it, which would show a client any header that a proxy adds.
            None => {
                let (method, path) = (request.method, canonical_path(request.path, service));
                format!(
                    "{MISMATCH}\n\nThe Canonical String for this request should have been\n'{method}\n{path}\n...'\n"
                )
            }
        };
        Err(VerifyError::Mismatch(problem))
    }

    fn is_by(&self, key: &AccessKey, request: &SignedRequest<'_>, params: &SigningParams<'_>) -> bool {
        if self.is_asymmetric {
            let [date, _, service, terminator] = params.scope();
            let text = params.string_to_sign(request, ASYMMETRIC_ALGORITHM, &[date, service, terminator]);
            return key.has_signed(&text, &self.signature);
        }
        verify_slices_are_equal(params.signature(request, &key.secret).as_bytes(), self.signature.as_bytes()).is_ok()
    }

    fn check_time(&self, now: Timestamp) -> Result<(), VerifyError> {
        let (age, lifetime) = (now.duration_since(self.time), self.lifetime.unwrap_or(SKEW));
        let (verdict, relation, sign, offset) = if age > lifetime {
            ("expired", "now earlier", '-', -lifetime)
        } else if age < -SKEW {
            ("not yet current", "still later", '+', SKEW)
        } else {
            return Ok(());
        };
        let [time, bound, now] =
            [self.time, now.checked_add(offset).unwrap_or(now), now].map(|t| t.strftime(TIME_FORMAT));
        let seconds = offset.as_secs().abs();
        let span = if seconds % 60 == 0 { format!("{} min.", seconds / 60) } else { format!("{seconds} sec.") };
        Err(VerifyError::Expired(format!(
            "Signature {verdict}: {time} is {relation} than {bound} ({now} {sign} {span})"
        )))
    }
}

/// Whether an entry of a region set, such as `us-*`, stands for the region.
fn covers(pattern: &str, region: &str) -> bool {
    let Some((start, end)) = pattern.rsplit_once('*') else { return pattern == region };
    let mut pieces = start.split('*');
    let rest = region.strip_prefix(pieces.next().unwrap_or_default());
    rest.and_then(|rest| pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1)))
        .is_some_and(|rest| rest.ends_with(end))
}

/// All the fields, or one error that names each missing one.
fn require(fields: [Result<String, String>; 4]) -> Result<[String; 4], VerifyError> {
    let missing: Vec<&str> = fields.iter().filter_map(|field| field.as_ref().err().map(String::as_str)).collect();
    if missing.is_empty() { Ok(fields.map(Result::unwrap_or_default)) } else { Err(incomplete(missing.join(" "))) }
}
