//! JWT and Cognito authorizers, and Cedar policies over their claims.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use http::header;
use portico_config::target::{has_stage_variables, substitute};
use portico_config::vocabulary::cognito_issuer;
use portico_jwt::{Claims, Expectations, TokenError};
use serde_json::{Map, Value, json};

use super::{Services, count_valid, issuers};
use crate::config::{Authorizer, AuthorizerKind, JwtAuthorizer, KeySource, Route, SigningKeys};
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::headers::value_of;
use crate::state::grant::{Cache, Cached, Grant};

/// A verified token is trusted from the cache for this long at most.
const REVERIFY: Duration = Duration::from_secs(300);

pub(super) async fn authorize(
    exchange: &Exchange<'_>,
    services: Services<'_>,
    route: &Route,
    authorizer: &Authorizer,
    jwt: &JwtAuthorizer,
    presented: &str,
) -> Outcome<Arc<Grant>> {
    let token = presented
        .split_once(' ')
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map_or(presented, |(_, token)| token.trim());
    let issuer = issuer_of(exchange, jwt, token)?;
    let grant = verify(exchange, services, authorizer, jwt, &issuer, token).await?;
    if let Grant::Token(claims) = &*grant {
        check_use(exchange, route, authorizer, jwt, claims).await?;
    }
    if jwt.cedar.is_some() {
        exchange.compute_with(&(grant.clone(), issuer.into_owned()), check_cedar).await?;
    }
    Ok(grant)
}

/// On an HTTP API, says why in `WWW-Authenticate`.
fn challenge(exchange: &Exchange, error: GatewayError, code: &str, description: &str) -> GatewayError {
    if !exchange.is_http_api() {
        return error;
    }
    let quoted = |text: &str| text.replace(['"', '\\'], "'");
    let scopes = quoted(&exchange.route.map(|route| route.scopes.join(" ")).unwrap_or_default());
    let text = format!(r#"Bearer scope="{scopes}" error="{code}" error_description="{}""#, quoted(description));
    error.with_header(header::WWW_AUTHENTICATE, value_of(&text))
}

fn invalid(exchange: &Exchange, reason: impl std::fmt::Display) -> GatewayError {
    challenge(exchange, ResponseType::Unauthorized.because(&reason), "invalid_token", &reason.to_string())
}

fn unverified(exchange: &Exchange, jwt: &JwtAuthorizer, error: TokenError) -> GatewayError {
    let is_user_pool = jwt.cognito && !exchange.is_http_api();
    match error {
        // Clients match this text, to know when to refresh.
        TokenError::Expired if is_user_pool => invalid(exchange, error).with_message("The incoming token has expired"),
        TokenError::Signature if is_user_pool => {
            ResponseType::AccessDenied.because(error).with_message("Access Denied")
        }
        TokenError::Audience => challenge(
            exchange,
            ResponseType::Unauthorized.because(error),
            "invalid_token",
            "the token does not have a valid audience",
        ),
        _ => invalid(exchange, error),
    }
}

/// The one of the authorizer's issuers that the token claims. Nothing is ever fetched on a token's own word.
fn issuer_of<'j>(exchange: &Exchange, jwt: &'j JwtAuthorizer, token: &str) -> Outcome<Cow<'j, str>> {
    let mut issuers = jwt.issuers.iter().filter_map(|written| {
        let filled = if has_stage_variables(written) {
            substitute(written, &exchange.variant.variables).into()
        } else {
            Cow::from(written)
        };
        if jwt.cognito { cognito_issuer(&filled).map(Cow::from) } else { Some(filled) }
    });
    let has_choice = jwt.cognito || jwt.issuers.len() > 1;
    let claimed = has_choice.then(|| portico_jwt::unverified_issuer(token).unwrap_or_default());
    let issuer = issuers.find_map(|issuer| match claimed.as_deref() {
        Some(claimed) if jwt.cognito && is_updated_form(claimed, &issuer) => Some(claimed.to_owned().into()),
        Some(claimed) if claimed != issuer => None,
        _ => Some(issuer),
    });
    issuer.ok_or_else(|| invalid(exchange, "the token's issuer is none of the authorizer's"))
}

/// A Cognito pool may also issue as `https://issuer-cognito-idp...`.
fn is_updated_form(claimed: &str, issuer: &str) -> bool {
    claimed.strip_prefix("https://issuer-").is_some_and(|rest| issuer.strip_prefix("https://") == Some(rest))
}

async fn signing_keys(
    exchange: &Exchange<'_>,
    services: Services<'_>,
    jwt: &JwtAuthorizer,
    issuer: &str,
    refresh: bool,
) -> Outcome<Arc<SigningKeys>> {
    let keys = match &jwt.keys {
        KeySource::Inline(keys) => Ok(keys.clone()),
        KeySource::Part(name) => {
            exchange.tenant.signing_keys.get(name).cloned().ok_or_else(|| "its signing keys are missing".into())
        }
        KeySource::Discovery | KeySource::Url(_) => issuers::keys(exchange, services, jwt, issuer, refresh).await,
    };
    keys.map_err(|reason: String| ResponseType::AuthorizerConfiguration.because(reason))
}

async fn verify(
    exchange: &Exchange<'_>,
    services: Services<'_>,
    authorizer: &Authorizer,
    jwt: &JwtAuthorizer,
    issuer: &str,
    token: &str,
) -> Outcome<Arc<Grant>> {
    let keys = signing_keys(exchange, services, jwt, issuer, false).await?;
    let load = async {
        let check = async |keys: Arc<SigningKeys>| {
            let expectations =
                Expectations { issuer: issuer.to_owned(), audiences: jwt.audiences.clone(), leeway: jwt.leeway };
            let token = token.to_owned();
            Box::pin(exchange.compute(move |exchange| Ok(keys.set.verify(&token, &expectations, exchange.received))))
                .await
        };
        let mut verified = check(keys.clone()).await?;
        if matches!(verified, Err(TokenError::UnknownKey)) {
            // The issuer may have rotated its keys.
            let newer = Box::pin(signing_keys(exchange, services, jwt, issuer, true)).await?;
            verified = check(newer).await?;
        }
        let claims = verified.map_err(|error| unverified(exchange, jwt, error))?;
        super::claims::check(&jwt.claims, &claims).map_err(|reason| invalid(exchange, reason))?;
        let now = exchange.received.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let remaining = claims
            .get("exp")
            .and_then(Value::as_f64)
            .map_or(0.0, |expiry| (expiry - now).clamp(0.0, REVERIFY.as_secs_f64()));
        let expires = exchange.started + Duration::try_from_secs_f64(remaining).unwrap_or_default();
        Ok(Cached { grant: Arc::new(Grant::Token(claims)), expires, bytes: token.len() })
    };
    let key = Cache::key([authorizer.id.as_bytes(), issuer.as_bytes(), &keys.digest, token.as_bytes()]);
    services.state.grants.get_or_load(&key, exchange.started, load).await
}

/// Whether this sort of token, with these scopes, is good for the route.
async fn check_use(
    exchange: &Exchange<'_>,
    route: &Route,
    authorizer: &Authorizer,
    jwt: &JwtAuthorizer,
    claims: &Claims,
) -> Outcome<()> {
    if jwt.cognito {
        let wanted = if route.scopes.is_empty() { "id" } else { "access" };
        if claims.get("token_use").is_none_or(|kind| kind != wanted) {
            return Err(invalid(exchange, format!("the route takes {wanted} tokens")));
        }
    }
    if let Some(pattern) = &authorizer.validation {
        let audiences = claims
            .get("aud")
            .map_or(&[][..], |audience| audience.as_array().map_or(std::slice::from_ref(audience), Vec::as_slice));
        let audiences = audiences.iter().filter_map(Value::as_str).map(str::to_owned).collect();
        if count_valid(exchange, pattern, audiences).await? == 0 {
            return Err(invalid(exchange, "the token's audience does not match identityValidationExpression"));
        }
    }
    if route.scopes.is_empty()
        || portico_jwt::scopes(claims).iter().any(|held| route.scopes.iter().any(|wanted| wanted == held))
    {
        return Ok(());
    }
    let kind = if jwt.cognito { ResponseType::Unauthorized } else { ResponseType::AccessDenied };
    let reason = "the token has none of the route's scopes";
    Err(challenge(exchange, kind.because(reason), "insufficient_scope", reason))
}

fn check_cedar(exchange: &Exchange, (grant, issuer): &(Arc<Grant>, String)) -> Outcome<()> {
    let route = exchange.routed()?;
    let (Some(AuthorizerKind::Jwt(jwt)), Grant::Token(claims)) =
        (route.authorizer.as_ref().map(|it| &it.kind), &**grant)
    else {
        return Err(GatewayError::configuration("Cedar policies need a token"));
    };
    let Some((policies, settings)) = jwt.cedar.as_deref() else { return Ok(()) };
    // A `like` may be tried at each place in the request's text.
    cost::parsing(
        settings.policies.len() * (1 + (exchange.path.len() + exchange.query.0.len() + grant.bytes()) / 256),
    )?;
    cost::parsing(8 * (grant.bytes() + exchange.query.0.len()))?;
    let mut claims = Cow::Borrowed(claims);
    // Verified Permissions writes a Cognito group as `POOL|GROUP`; the bare name works too.
    if jwt.cognito
        && let Some(Value::Array(groups)) = claims.to_mut().get_mut(&settings.groups_claim)
    {
        let pool = issuer.rsplit('/').next().unwrap_or_default();
        let qualified: Vec<_> =
            groups.iter().filter_map(Value::as_str).map(|group| json!(format!("{pool}|{group}"))).collect();
        groups.extend(qualified);
    }
    let path: Map<_, _> = exchange
        .path_variables()
        .map(|(name, value)| (name.into(), json!(crate::text::percent_decoded(value))))
        .collect();
    let query: Map<_, _> = exchange.query.pairs().map(|(name, value)| (name.into(), json!(value))).collect();
    let query = portico_cedar::Query {
        namespace: &settings.namespace,
        claims: &claims,
        groups_claim: &settings.groups_claim,
        action: &format!(
            "{} {}",
            exchange.method.as_str().to_ascii_lowercase(),
            if route.path.is_empty() { &route.key } else { &route.path }
        ),
        resource: if settings.namespace.is_empty() { &exchange.stage.spec.api } else { &settings.namespace },
        context: &json!({"pathParameters": path, "queryStringParameters": query, "sourceIp": exchange.source_ip, "stage": exchange.stage.spec.name}),
    };
    match policies.allows(&query) {
        Ok(true) => Ok(()),
        Ok(false) => Err(ResponseType::AccessDenied.because("no Cedar policy permits it")),
        Err(error) => Err(ResponseType::AccessDenied.because(format!("Cedar: {error}"))),
    }
}
