//! Names with a fixed meaning, which the compiler checks and the data plane honours.

pub const RESPONSE_TYPES: [&str; 21] = [
    "ACCESS_DENIED",
    "API_CONFIGURATION_ERROR",
    "AUTHORIZER_CONFIGURATION_ERROR",
    "AUTHORIZER_FAILURE",
    "BAD_REQUEST_BODY",
    "BAD_REQUEST_PARAMETERS",
    "DEFAULT_4XX",
    "DEFAULT_5XX",
    "EXPIRED_TOKEN",
    "INTEGRATION_FAILURE",
    "INTEGRATION_TIMEOUT",
    "INVALID_API_KEY",
    "INVALID_SIGNATURE",
    "MISSING_AUTHENTICATION_TOKEN",
    "QUOTA_EXCEEDED",
    "REQUEST_TOO_LARGE",
    "RESOURCE_NOT_FOUND",
    "THROTTLED",
    "UNAUTHORIZED",
    "UNSUPPORTED_MEDIA_TYPE",
    "WAF_FILTERED",
];

/// The members of `$context`.
pub const CONTEXT_MEMBERS: &[&str] = &[
    "accountId",
    "apiId",
    "authenticate",
    "authorize",
    "authorizer",
    "awsEndpointRequestId",
    "awsEndpointRequestId2",
    "cipherSuite",
    "connectedAt",
    "connectionId",
    "customDomain",
    "dataProcessed",
    "deploymentId",
    "disconnectReason",
    "disconnectStatusCode",
    "domainName",
    "domainPrefix",
    "endpointType",
    "error",
    "eventType",
    "extendedRequestId",
    "httpMethod",
    "identity",
    "integration",
    "integrationErrorMessage",
    "integrationLatency",
    "integrationStatus",
    "isCanaryRequest",
    "messageDirection",
    "messageId",
    "operationName",
    "path",
    "protocol",
    "requestId",
    "requestOverride",
    "requestTime",
    "requestTimeEpoch",
    "resourceId",
    "resourcePath",
    "responseLatency",
    "responseLength",
    "responseOverride",
    "routeKey",
    "stage",
    "status",
    "tlsVersion",
    "traceId",
    "waf",
    "wafResponseCode",
    "webaclArn",
    "xrayTraceId",
];

/// Whether a transformation policy must leave this lower-case header alone.
pub fn is_protected_header(name: &str, in_response: bool) -> bool {
    match name {
        "connection" | "content-length" | "except" | "expect" | "keep-alive" | "opc-request-id" | "te"
        | "transfer-encoding" | "upgrade" => true,
        "cdn-loop" | "cookie" | "origin" | "proxy-authorization" | "x-forwarded-for" | "x-real-ip" => !in_response,
        "access-control-allow-credentials"
        | "access-control-allow-headers"
        | "access-control-allow-methods"
        | "access-control-allow-origin"
        | "access-control-expose-headers"
        | "access-control-max-age"
        | "proxy-authenticate"
        | "public-key-pins"
        | "retry-after"
        | "strict-transport-security"
        | "trailer"
        | "trailers"
        | "x-content-type-options"
        | "x-frame-options"
        | "x-xss-protection" => in_response,
        _ => false,
    }
}

/// Whether signing keys may be fetched from this origin: over TLS, or without it where no network lies between.
pub fn may_serve_keys(origin: &crate::target::Origin) -> bool {
    let host = origin.host.trim_end_matches('.');
    origin.tls
        || host == "localhost"
        || host.parse().is_ok_and(|address: std::net::IpAddr| address.is_loopback())
        || host.ends_with(".svc")
        || host.ends_with(".svc.cluster.local")
}

/// The issuer of a Cognito user pool's tokens, from the pool's ARN.
pub fn cognito_issuer(arn: &str) -> Option<String> {
    let ["arn", partition, "cognito-idp", region, _, resource] = arn.splitn(6, ':').collect::<Vec<_>>()[..] else {
        return None;
    };
    let pool = resource.strip_prefix("userpool/")?;
    let plain = |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c));
    let suffix = if partition == "aws-cn" { ".cn" } else { "" };
    (plain(region) && plain(pool)).then(|| format!("https://cognito-idp.{region}.amazonaws.com{suffix}/{pool}"))
}
