//! Authorizers.

use std::collections::HashSet;
use std::sync::Arc;

use portico_config::authorizer::{Cedar, Claim, Function, Jwt, Kind as Method, Oracle, jwt::Keys, oracle::Argument};
use portico_config::target::{self, Uri, Url};
use portico_config::term::{Pick, Source};
use portico_config::vocabulary::{cognito_issuer, may_serve_keys};
use portico_config::{Authorizer, Expression, Sealed, Target, alias, item};
use portico_crds::{AuthorizerSpec, AuthorizerType, TextSource, VerifiedClaim};
use portico_java_regex::JavaRegex;
use portico_jwt::KeySet;

use crate::diagnostic::{At, Findings};
use crate::expression::{Phase, interpolated, oracle_variable, rest_source, single, term};
use crate::node::Node;
use crate::uri::parse_with_variables;
use crate::view::{Output, View};

/// They are checked on a worker.
const MOST_CLAIMS: usize = 32;

/// The Authorizer on its own. Each API that uses it takes a copy into its revision.
pub(crate) fn compile_object(view: &View, spec: &AuthorizerSpec, findings: &Findings, output: &mut Output) {
    compile(view.namespace(), spec, findings).into_iter().for_each(|node| output.publish(node));
    if let Some(source) = spec.jwks.as_ref().filter(|source| source.inline.is_none()) {
        signing_keys(view, source, &findings.spec().at("jwks")).into_iter().for_each(|node| output.publish(node));
    }
}

pub(crate) fn compile(namespace: &str, spec: &AuthorizerSpec, findings: &Findings) -> Option<Arc<Node>> {
    let at = &findings.spec();
    let identity_sources = identity_sources(spec, &at.at("identitySource"));
    if let Some(pattern) = &spec.identity_validation_expression {
        check_pattern(pattern, &at.at("identityValidationExpression"));
    }
    let kind = match spec.r#type {
        AuthorizerType::Token | AuthorizerType::Request => Method::Function(function(spec, &identity_sources, at)),
        AuthorizerType::Jwt | AuthorizerType::CognitoUserPools => match jwt(namespace, spec, at) {
            jwt if jwt.claims.is_empty() => Method::Jwt(jwt),
            jwt => Method::JwtWithClaims(jwt),
        },
        AuthorizerType::Oracle => Method::Oracle(oracle(spec, at)),
    };
    if spec.r#type != AuthorizerType::Oracle {
        let fields = [("parameters", !spec.parameters.is_empty()), ("cacheKey", !spec.cache_key.is_empty())];
        at.refuse(&fields, "only ORACLE authorizers take this");
    }
    let validation_pattern = spec.identity_validation_expression.clone().unwrap_or_default();
    let authorizer = Authorizer { identity_sources, validation_pattern, kind: Some(kind) };
    let node = || Node::by_content("authorizer", namespace, item::Kind::Authorizer(authorizer), Vec::new());
    (!findings.has_errors()).then(node)
}

pub(crate) fn check_pattern(pattern: &str, at: &At) -> Option<JavaRegex> {
    JavaRegex::new(pattern).map_err(|error| at.error_within(1, error.offset.unwrap_or(0) as u32 + 1, error)).ok()
}

fn identity_sources(spec: &AuthorizerSpec, at: &At) -> Vec<Expression> {
    let mut sources = Vec::new();
    for (index, list) in spec.identity_source.iter().enumerate() {
        for text in list.split(',').map(str::trim).filter(|text| !text.is_empty()) {
            let parse = if text.starts_with('$') { interpolated } else { rest_source };
            let Some(source) = at.at(index).check(parse(text, Phase::Request)) else { continue };
            let usable = |term: &portico_config::Term| {
                !matches!(term.source(), Source::Body | Source::Literal | Source::Parameter)
            };
            if !source.terms.iter().all(usable) {
                at.at(index)
                    .error("expected a header, query or path parameter, a stage variable or a context variable");
            }
            sources.push(source);
        }
    }
    if spec.r#type != AuthorizerType::Request && spec.parameters.is_empty() {
        match sources.len() {
            0 => sources.push(single(term(Source::Header, "authorization", Pick::Last))),
            1 => {}
            _ => at.error("a token has one source"),
        }
    }
    sources
}

fn function_target(spec: &AuthorizerSpec, at: &At) -> Target {
    let fields = [
        ("jwtConfiguration", spec.jwt_configuration.is_some()),
        ("providerARNs", !spec.provider_arns.is_empty()),
        ("jwks", spec.jwks.is_some()),
        ("cedar", spec.cedar.is_some()),
    ];
    at.refuse(&fields, "only JWT and COGNITO_USER_POOLS authorizers take this");
    let uri = spec.authorizer_uri.clone().unwrap_or_default();
    match at.at("authorizerUri").check(parse_with_variables(&uri)) {
        Some(Uri::Url(url)) if url.location.variables().next().is_none() => {}
        Some(Uri::Function(function)) if !function.streaming => {}
        Some(_) => at.at("authorizerUri").error("expected a Lambda function's URI or ARN, or a URL with no variables"),
        None => {}
    }
    Target {
        uri,
        via: spec.backend_ref.iter().map(|backend| alias::named(&backend.name)).collect(),
        credentials: spec.authorizer_credentials.clone().unwrap_or_default(),
        tls: None,
    }
}

fn function(spec: &AuthorizerSpec, sources: &[Expression], at: &At) -> Function {
    let target = function_target(spec, at);
    let version = spec.authorizer_payload_format_version.as_deref();
    let payload_v2 = version.map_or(spec.enable_simple_responses, |version| version == "2.0");
    if !matches!(version, None | Some("1.0" | "2.0")) {
        at.at("authorizerPayloadFormatVersion").error("expected 1.0 or 2.0");
    }
    let token = spec.r#type == AuthorizerType::Token;
    at.refuse(&[("authorizerPayloadFormatVersion", token && payload_v2)], "a TOKEN authorizer has format 1.0 only");
    at.refuse(&[("enableSimpleResponses", spec.enable_simple_responses && !payload_v2)], "this needs format 2.0");
    let ttl = spec.authorizer_result_ttl_in_seconds;
    if sources.is_empty() && ttl.is_some_and(|ttl| ttl > 0) {
        at.at("identitySource").error("caching needs an identity source to key results by");
    }
    let ttl_seconds = if sources.is_empty() { 0 } else { ttl.unwrap_or(300) };
    let (simple_responses, ttl_is_default) = (spec.enable_simple_responses, ttl.is_none());
    Function { token, target: Some(target), ttl_seconds, payload_v2, simple_responses, ttl_is_default }
}

fn oracle(spec: &AuthorizerSpec, at: &At) -> Oracle {
    let fields = [
        ("identityValidationExpression", spec.identity_validation_expression.is_some()),
        ("authorizerPayloadFormatVersion", spec.authorizer_payload_format_version.is_some()),
        ("enableSimpleResponses", spec.enable_simple_responses),
    ];
    at.refuse(&fields, "an ORACLE authorizer does not take this");
    let has_both = !spec.parameters.is_empty() && !spec.identity_source.is_empty();
    at.refuse(&[("identitySource", has_both)], "give identitySource or parameters, not both");
    for (index, name) in spec.cache_key.iter().enumerate().filter(|(_, name)| !spec.parameters.contains_key(*name)) {
        at.at("cacheKey").at(index).unknown("parameter", name, spec.parameters.keys().map(String::as_str));
    }
    let cache_key: HashSet<_> = spec.cache_key.iter().collect();
    let argument = |(name, variable): (&String, &String)| {
        let mut term = at.at("parameters").at(name).check(oracle_variable(variable))?;
        term.set_pick(Pick::Each);
        let in_cache_key = cache_key.is_empty() || cache_key.contains(name);
        Some(Argument { name: name.clone(), value: Some(single(term)), in_cache_key })
    };
    Oracle {
        target: Some(function_target(spec, at)),
        arguments: spec.parameters.iter().filter_map(argument).collect(),
        ttl_seconds: spec.authorizer_result_ttl_in_seconds.unwrap_or(3600),
    }
}

fn jwt(namespace: &str, spec: &AuthorizerSpec, at: &At) -> Jwt {
    let fields = [
        ("authorizerUri", spec.authorizer_uri.is_some()),
        ("authorizerCredentials", spec.authorizer_credentials.is_some()),
        ("enableSimpleResponses", spec.enable_simple_responses),
    ];
    at.refuse(&fields, "only an authorizer that calls a function takes this");
    let mut jwt = Jwt {
        cognito: spec.r#type == AuthorizerType::CognitoUserPools,
        cedar: spec.cedar.as_ref().map(|cedar| compile_cedar(cedar, spec.r#type, &at.at("cedar"))),
        via: spec.backend_ref.as_ref().map(|backend| alias::named(&backend.name)).unwrap_or_default(),
        keys: spec.jwks.as_ref().map(|source| match &source.inline {
            Some(text) => {
                at.at("jwks").at("inline").check(KeySet::parse(text.as_bytes()));
                Keys::InlineKeys(text.clone())
            }
            None => Keys::KeysPart(keys_part_name(namespace, source)),
        }),
        ..Jwt::default()
    };
    if jwt.cognito {
        at.refuse(&[("jwtConfiguration", spec.jwt_configuration.is_some())], "a user pool's ARN gives the issuer");
        at.refuse(&[("providerARNs", spec.provider_arns.is_empty())], "give at least one user pool");
        for (index, arn) in spec.provider_arns.iter().enumerate() {
            if !target::has_stage_variables(arn) && cognito_issuer(arn).is_none() {
                at.at("providerARNs").at(index).error("expected arn:aws:cognito-idp:REGION:ACCOUNT:userpool/ID");
            }
        }
        jwt.issuers = spec.provider_arns.clone();
        return jwt;
    }
    at.refuse(&[("providerARNs", !spec.provider_arns.is_empty())], "only COGNITO_USER_POOLS authorizers take this");
    let at = at.at("jwtConfiguration");
    let Some(configuration) = &spec.jwt_configuration else {
        at.error("a JWT authorizer needs an issuer and an audience");
        return jwt;
    };
    at.refuse(&[("audience", configuration.audience.is_empty())], "give at least one audience");
    match &configuration.jwks_uri {
        Some(_) if jwt.keys.is_some() => at.at("jwksUri").error("give jwks or jwksUri, not both"),
        Some(uri) => jwt.keys = at.at("jwksUri").check(check_key_url(uri)).map(|()| Keys::JwksUri(uri.clone())),
        None if jwt.keys.is_none() => drop(at.at("issuer").check(check_key_url(&configuration.issuer))),
        None => {}
    }
    jwt.issuers = vec![configuration.issuer.clone()];
    jwt.audiences = configuration.audience.clone();
    jwt.leeway_seconds = configuration.max_clock_skew_in_seconds.unwrap_or(0);
    let claims = configuration.verify_claims.len();
    at.refuse(&[("verifyClaims", claims > MOST_CLAIMS)], &format!("at most {MOST_CLAIMS} claims are checked"));
    let claim =
        |it: &VerifiedClaim| Claim { name: it.key.clone(), values: it.values.clone(), required: it.is_required };
    jwt.claims = configuration.verify_claims.iter().map(claim).collect();
    jwt
}

fn check_key_url(url: &str) -> Result<(), String> {
    if target::has_stage_variables(url) || may_serve_keys(&Url::parse(url)?.origin) {
        return Ok(());
    }
    Err("keys are fetched over HTTPS; plain HTTP is for loopback and the cluster's Services (NAME.NAMESPACE.svc)"
        .into())
}

fn compile_cedar(cedar: &portico_crds::Cedar, kind: AuthorizerType, at: &At) -> Cedar {
    at.at("policies").check(portico_cedar::Policies::parse(&cedar.policies));
    let groups = if kind == AuthorizerType::CognitoUserPools { "cognito:groups" } else { "groups" };
    Cedar {
        policies: cedar.policies.clone(),
        namespace: cedar.namespace.clone().unwrap_or_default(),
        groups_claim: cedar.groups_claim.as_deref().unwrap_or(groups).to_owned(),
    }
}

fn keys_part_name(namespace: &str, source: &TextSource) -> String {
    let (kind, entry) = match &source.secret_ref {
        Some(secret) => ("secret", Some(secret)),
        None => ("configmap", source.config_map_ref.as_ref()),
    };
    let (name, key) = entry.map_or(("", ""), |entry| (&entry.name, &entry.key));
    format!("signing-keys/{namespace}/{kind}/{name}/{key}")
}

/// The keys in a Secret or ConfigMap. With none, every token is refused.
pub(crate) fn signing_keys(view: &View, source: &TextSource, at: &At) -> Option<Arc<Node>> {
    let text = view.text(source, at)?;
    at.check(KeySet::parse(&text))?;
    let name = keys_part_name(view.namespace(), source);
    Some(Node::named(name, view.namespace(), item::Kind::SigningKeys(Sealed::new(text))))
}
