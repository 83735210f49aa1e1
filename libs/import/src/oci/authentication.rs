//! Who may call a deployment's routes. What cannot be enforced as written is an error.

use serde_json::json;

use super::backend::{FUNCTION_ORIGIN, function_backend};
use crate::draft::Draft;
use crate::report::Problems;
use crate::text::Node;

const AUTHORIZER: &str = "token";
/// Settings whose loss makes nothing laxer.
const HARMLESS: [&str; 3] = ["type", "maxCacheDurationInHours", "isSslVerifyDisabled"];

#[derive(Default)]
pub(super) struct Authentication {
    has_policy: bool,
    allows_anonymous: bool,
    needs_api_key: bool,
}

impl Authentication {
    /// Takes the policies that it reads out of `policies`.
    pub(super) fn read(policies: &mut Node, draft: &mut Draft, problems: &Problems) -> Self {
        let mut this = Self::default();
        if let Some(tls) = policies.take("mutualTls")
            && tls.get("isVerifiedCertificateRequired").is_some_and(|required| required.as_bool() != Some(false))
        {
            let help = "require client certificates on a DomainName, set disableExecuteApiEndpoint, and remove this";
            problems.error_with_help(&tls, "`mutualTls` has no equivalent in an API", help);
        }
        for location in policies.take("usagePlans").iter().flat_map(|plans| plans.items_of("tokenLocations")) {
            this.needs_api_key = true;
            if !location.as_str().is_some_and(|text| text.eq_ignore_ascii_case("request.headers[x-api-key]")) {
                problems.error(location, "a usage plan's token can only be in `request.headers[x-api-key]`");
            }
        }
        if let Some(mut policy) = policies.take("authentication") {
            this.has_policy = true;
            this.allows_anonymous = policy.take("isAnonymousAccessAllowed").and_then(|it| it.as_bool()) == Some(true);
            draft.authorizers.extend(authorizer(policy, problems).map(|spec| (AUTHORIZER.to_owned(), spec)));
        }
        this
    }

    pub(super) fn protect(&self, authorization: Option<Node>, route: &mut Node, problems: &Problems) {
        route.set("apiKeyRequired", self.needs_api_key.then(|| route.plain(true)));
        let at = authorization.clone().unwrap_or_else(|| route.empty_map());
        let scopes = at.get("allowedScope").filter(|scopes| !scopes.items().is_empty());
        refuse_unknown(&at, &["type", "allowedScope"], problems);
        let is_untyped = at.get("type").is_none() && scopes.is_none();
        match at
            .text_of("type")
            .unwrap_or(if is_untyped { "AUTHENTICATION_ONLY" } else { "" })
            .to_ascii_uppercase()
            .as_str()
        {
            _ if authorization.is_none() && !self.has_policy => return,
            "ANONYMOUS" if self.allows_anonymous || !self.has_policy => return,
            "ANONYMOUS" => problems.error(&at, "an ANONYMOUS route needs `isAnonymousAccessAllowed: true`"),
            _ if !self.has_policy => problems.error(&at, "this needs an `authentication` policy on the deployment"),
            "AUTHENTICATION_ONLY" => {
                scopes.inspect(|scopes| problems.warn(scopes, "as in OCI, only ANY_OF asks for these scopes"));
            }
            "ANY_OF" if scopes.is_some() => route.set("authorizationScopes", scopes.cloned()),
            _ => problems.error(&at, "authorization is AUTHENTICATION_ONLY, ANONYMOUS, or ANY_OF with `allowedScope`"),
        }
        route.set("authorizerRef", at.map([("name", at.text(AUTHORIZER))]));
    }
}

fn authorizer(mut policy: Node, problems: &Problems) -> Option<Node> {
    let kind = policy.text_of("type").unwrap_or_default().to_ascii_uppercase();
    if let Some(failure) = policy.take("validationFailurePolicy") {
        problems.error(&failure, "`validationFailurePolicy` has no equivalent: a refused caller gets a 401");
    }
    match kind.as_str() {
        "JWT_AUTHENTICATION" | "TOKEN_AUTHENTICATION" => jwt_authorizer(policy, problems),
        "CUSTOM_AUTHENTICATION" => Some(function_authorizer(policy, problems)),
        _ => {
            problems.error(&policy, format!("authentication of type `{kind}` has no equivalent"));
            None
        }
    }
}

fn function_authorizer(mut policy: Node, problems: &Problems) -> Node {
    let mut spec = policy.map([("type", policy.text("ORACLE")), ("authorizerUri", policy.text(FUNCTION_ORIGIN))]);
    match policy.take("functionId") {
        Some(id) => spec.set("backendRef", function_backend(&id)),
        None => problems.error(&policy, "CUSTOM_AUTHENTICATION needs a `functionId`"),
    }
    spec.set("identitySource", token_source(&mut policy));
    for field in ["parameters", "cacheKey"] {
        spec.set(field, policy.take(field).filter(|value| value.unfilled || value.children().next().is_some()));
    }
    if spec.get("identitySource").is_none() && spec.get("parameters").is_none() {
        problems.error(&policy, "CUSTOM_AUTHENTICATION needs `parameters`, `tokenHeader` or `tokenQueryParam`");
    }
    refuse_rest(&policy, problems);
    spec
}

fn token_source(policy: &mut Node) -> Option<Node> {
    let places = [("tokenHeader", "header"), ("tokenQueryParam", "querystring")];
    let source = |(field, place)| {
        let name = policy.take(field)?;
        Some(name.list([name.text(format!("method.request.{place}.{}", name.as_str().unwrap_or_default()))]))
    };
    places.map(source).into_iter().flatten().next_back()
}

fn refuse_rest(settings: &Node, problems: &Problems) {
    let is_set = |value: &Node| !value.is_list() || !value.items().is_empty();
    for (name, value) in settings.members().filter(|(name, it)| !HARMLESS.contains(name) && is_set(it)) {
        problems.error(&value.key(), format!("`{name}` has no equivalent, and the tokens it refuses would get in"));
    }
}

/// A misspelt field would drop the check that it was meant for.
fn refuse_unknown(check: &Node, known: &[&str], problems: &Problems) {
    if !check.is_map() {
        problems.error(check, format!("expected a map of {}", known.join(", ")));
    }
    for (name, value) in check.members().filter(|(name, _)| !known.contains(name)) {
        problems.error(&value.key(), format!("`{name}` is unknown; expected {}", known.join(", ")));
    }
}

fn jwt_authorizer(mut policy: Node, problems: &Problems) -> Option<Node> {
    // TOKEN_AUTHENTICATION nests what JWT_AUTHENTICATION has at the top.
    let mut keys =
        policy.take("validationPolicy").or_else(|| policy.take("publicKeys")).unwrap_or_else(|| policy.empty_map());
    keys.take("additionalValidationPolicy").iter().for_each(|claims| policy.extend(claims));

    let mut jwt = policy.empty_map();
    match policy.take("issuers").as_ref().map_or(&[][..], Node::items) {
        [issuer] => jwt.set("issuer", issuer.clone()),
        _ => problems.error(&policy, "a JWT authorizer has exactly one issuer"),
    }
    jwt.set("audience", policy.take("audiences"));
    jwt.set("maxClockSkewInSeconds", policy.take("maxClockSkewInSeconds"));
    let claims = policy.take("verifyClaims");
    for claim in claims.iter().flat_map(|claims| claims.items()) {
        refuse_unknown(claim, &["key", "values", "isRequired"], problems);
    }
    jwt.set("verifyClaims", claims);
    let mut spec = policy.map([("type", policy.text("JWT"))]);
    spec.set("identitySource", token_source(&mut policy));
    if let Some(scheme) =
        policy.take("tokenAuthScheme").filter(|it| !it.as_str().is_some_and(|it| it.eq_ignore_ascii_case("bearer")))
    {
        problems.error(&scheme, "the only `tokenAuthScheme` is Bearer");
    }
    match keys.text_of("type").unwrap_or_default().to_ascii_uppercase().as_str() {
        "REMOTE_JWKS" if keys.get("uri").is_some() => jwt.set("jwksUri", keys.take("uri")),
        "STATIC_KEYS" => {
            spec.set_in(&["jwks", "inline"], static_keys(&keys.take("keys").unwrap_or_else(|| keys.list([])), problems))
        }
        _ => {
            problems.error(&keys, "tokens can only be verified with STATIC_KEYS, or REMOTE_JWKS and its `uri`");
            return None;
        }
    }
    if keys.is_true("isSslVerifyDisabled") {
        problems.warn(&keys, "`isSslVerifyDisabled` is left out: the certificate of the keys' host is always checked");
    }
    refuse_rest(&policy, problems);
    refuse_rest(&keys, problems);
    Some(spec.with("jwtConfiguration", jwt))
}

/// A JSON Web Key Set, or PEM.
fn static_keys(keys: &Node, problems: &Problems) -> Node {
    let (pem, web): (Vec<_>, Vec<_>) = keys.items().iter().partition(|key| key.text_of("format") == Some("PEM"));
    if pem.is_empty() == web.is_empty() {
        problems.error(keys, "give at least one key, and all in the same format");
    }
    let web_key = |key: &&Node| {
        let mut key = (*key).clone();
        let operations = key.take("keyOps");
        key.take("format");
        key.with("key_ops", operations).to_json()
    };
    match web.is_empty() {
        true => keys.text(pem.iter().filter_map(|key| key.text_of("key")).collect::<Vec<_>>().join("\n")),
        false => keys.text(json!({"keys": web.iter().map(web_key).collect::<Vec<_>>()}).to_string()),
    }
}
