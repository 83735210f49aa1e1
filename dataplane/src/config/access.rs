//! Authorizers and principals.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use portico_aws::{AccessKey, Source};
use portico_config::authorizer::{self as kinds, jwt::Keys};
use portico_config::{self as wire, sha256};
use portico_iam::{Policy, PolicyKind};
use portico_java_regex::JavaRegex;
use portico_jwt::KeySet;

use super::route::pattern;
use super::{Built, Expression, Target, all, explain};

pub(crate) struct Authorizer {
    /// Its part's name, which is a hash of its namespace and content.
    pub(crate) id: String,
    pub(crate) identity_sources: Vec<Expression>,
    pub(crate) validation: Option<JavaRegex>,
    pub(crate) kind: AuthorizerKind,
}

pub(crate) enum AuthorizerKind {
    Function(FunctionAuthorizer),
    Jwt(JwtAuthorizer),
    Oracle(OracleAuthorizer),
}

pub(crate) struct FunctionAuthorizer {
    pub(crate) token: bool,
    pub(crate) target: Target,
    pub(crate) ttl: Duration,
    pub(crate) ttl_is_default: bool,
    pub(crate) payload_v2: bool,
    pub(crate) simple_responses: bool,
}

pub(crate) struct OracleAuthorizer {
    pub(crate) target: Target,
    /// Empty for a function that takes a token.
    pub(crate) arguments: Vec<Argument>,
    pub(crate) longest_ttl: Duration,
}

pub(crate) struct Argument {
    pub(crate) name: String,
    pub(crate) value: Expression,
    pub(crate) in_cache_key: bool,
}

pub(crate) struct JwtAuthorizer {
    /// Issuers, or with `cognito` the ARNs of user pools. They may hold stage variables.
    pub(crate) issuers: Vec<String>,
    pub(crate) cognito: bool,
    pub(crate) audiences: Vec<String>,
    pub(crate) leeway: Duration,
    pub(crate) claims: Vec<ClaimRule>,
    pub(crate) keys: KeySource,
    pub(crate) via: String,
    pub(crate) cedar: Option<Box<(portico_cedar::Policies, kinds::Cedar)>>,
}

pub(crate) struct ClaimRule {
    pub(crate) name: String,
    /// Empty for any.
    pub(crate) values: HashSet<String>,
    pub(crate) required: bool,
}

pub(crate) enum KeySource {
    Discovery,
    Url(String),
    Inline(Arc<SigningKeys>),
    Part(String),
}

pub(crate) struct SigningKeys {
    pub(crate) set: KeySet,
    /// Tells one set from the next, so that tokens verified by a withdrawn key are forgotten.
    pub(crate) digest: [u8; 32],
}

impl SigningKeys {
    pub(crate) fn parse(text: &[u8]) -> Built<Arc<Self>> {
        Ok(Arc::new(Self {
            set: KeySet::parse(text).map_err(|error| explain("signing keys", error))?,
            digest: sha256(text),
        }))
    }
}

impl Authorizer {
    pub(super) fn build(id: &str, authorizer: wire::Authorizer) -> Built<Self> {
        let kind = match authorizer.kind.ok_or("the authorizer's type is unknown to this release")? {
            kinds::Kind::Function(function) => AuthorizerKind::Function(FunctionAuthorizer {
                token: function.token,
                target: Target::new(function.target.unwrap_or_default()),
                ttl: Duration::from_secs(function.ttl_seconds.into()),
                ttl_is_default: function.ttl_is_default,
                payload_v2: function.payload_v2,
                simple_responses: function.simple_responses,
            }),
            kinds::Kind::Jwt(jwt) | kinds::Kind::JwtWithClaims(jwt) => AuthorizerKind::Jwt(JwtAuthorizer::build(jwt)?),
            kinds::Kind::Oracle(oracle) => AuthorizerKind::Oracle(OracleAuthorizer::build(oracle)?),
        };
        Ok(Self {
            id: id.to_owned(),
            identity_sources: all(authorizer.identity_sources, Expression::build)?,
            validation: pattern(&authorizer.validation_pattern)?,
            kind,
        })
    }

    /// Whether one caller may be admitted to one of its routes and not to another.
    pub(super) fn tells_routes_apart(&self) -> bool {
        !matches!(&self.kind, AuthorizerKind::Jwt(jwt) if jwt.cedar.is_none())
    }
}

impl OracleAuthorizer {
    fn build(oracle: kinds::Oracle) -> Built<Self> {
        let argument = |kinds::oracle::Argument { name, value, in_cache_key }| {
            Ok(Argument { name, value: Expression::build(value.unwrap_or_default())?, in_cache_key })
        };
        Ok(Self {
            target: Target::new(oracle.target.unwrap_or_default()),
            arguments: all(oracle.arguments, argument)?,
            longest_ttl: Duration::from_secs(oracle.ttl_seconds.into()),
        })
    }
}

impl JwtAuthorizer {
    fn build(jwt: kinds::Jwt) -> Built<Self> {
        let cedar = jwt.cedar.map(|cedar| {
            Ok::<_, portico_cedar::CedarError>(Box::new((portico_cedar::Policies::parse(&cedar.policies)?, cedar)))
        });
        Ok(Self {
            issuers: jwt.issuers,
            cognito: jwt.cognito,
            audiences: jwt.audiences,
            claims: jwt
                .claims
                .into_iter()
                .map(|kinds::Claim { name, values, required }| ClaimRule {
                    name,
                    values: values.into_iter().collect(),
                    required,
                })
                .collect(),
            leeway: Duration::from_secs(jwt.leeway_seconds.into()),
            keys: match jwt.keys {
                None => KeySource::Discovery,
                Some(Keys::JwksUri(url)) => KeySource::Url(url),
                Some(Keys::InlineKeys(text)) => KeySource::Inline(SigningKeys::parse(text.as_bytes())?),
                Some(Keys::KeysPart(name)) => KeySource::Part(name),
            },
            via: jwt.via,
            cedar: cedar.transpose().map_err(|error| explain("Cedar", error))?,
        })
    }
}

pub(crate) fn policy(json: &str, kind: PolicyKind) -> Built<Policy> {
    let document = serde_json::from_str(json).map_err(|error| explain("policy", error))?;
    Policy::parse(&document, kind).map_err(|error| explain("policy", error))
}

pub(crate) struct Principal {
    pub(crate) keys: wire::AwsKeys,
    pub(crate) access_key: AccessKey,
    pub(crate) arn: String,
    pub(crate) account_id: String,
    pub(crate) user_id: String,
    expires: Option<i64>,
    pub(crate) policies: Vec<Policy>,
    pub(crate) policy_bytes: usize,
    pub(crate) condition_keys: BTreeMap<String, wire::Strings>,
}

impl Principal {
    pub(super) fn build(principal: wire::Principal) -> Built<Self> {
        let keys = principal.keys.unwrap_or_default();
        let secret = keys.secret_access_key.as_ref().ok_or("the principal has no keys")?;
        Ok(Self {
            access_key: AccessKey::new(&keys.access_key_id, secret.text()),
            keys,
            arn: principal.arn,
            account_id: principal.account_id,
            user_id: principal.user_id,
            expires: principal.expires,
            policy_bytes: principal.policies.iter().map(String::len).sum(),
            policies: all(principal.policies, |json| policy(&json, PolicyKind::Identity))?,
            condition_keys: principal.condition_keys,
        })
    }

    pub(crate) fn has_expired(&self, now: SystemTime) -> bool {
        let now = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as i64;
        self.expires.is_some_and(|expires| expires <= now)
    }

    pub(crate) fn credentials(&self) -> Source {
        credentials(&self.keys)
    }
}

pub(super) fn credentials(keys: &wire::AwsKeys) -> Source {
    Source::Static {
        access_key_id: keys.access_key_id.clone(),
        secret_access_key: keys.secret_access_key.as_ref().map(wire::Sealed::text).unwrap_or_default(),
        session_token: keys.session_token.as_ref().map(wire::Sealed::text),
    }
}
