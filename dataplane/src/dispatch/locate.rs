//! From a request's host and path to a stage, if its connection may reach that stage.

use std::borrow::Cow;
use std::sync::Arc;

use http::request::Parts;
use http::{HeaderMap, HeaderValue, StatusCode, Version, header};
use portico_config::gateway_api::StageRef;
use portico_config::{ApiKind, TlsPolicy};

use super::refusal::{Refusal, forbidden, misdirected, not_served};
use crate::config::{Domain, Mapped, Snapshot, Stage, Tenant, Variant};
use crate::connection::Connection;
use crate::exchange::InternalCall;
use crate::options::{Audience, Options};
use crate::paths;

pub(super) struct Located<'a> {
    pub(super) tenant: &'a Arc<Tenant>,
    pub(super) stage: &'a Arc<Stage>,
    pub(super) variant: &'a Variant,
    pub(super) domain: Option<(&'a Arc<Domain>, &'a str)>,
    /// What follows the stage or base path, as it was sent.
    pub(super) rest: &'a str,
}

/// What decides which stages a request may reach.
#[derive(Clone, Copy)]
pub(super) struct Request<'r> {
    pub(super) connection: &'r Connection,
    pub(super) internal: Option<&'r InternalCall>,
    pub(super) host: &'r str,
    pub(super) headers: &'r HeaderMap,
    /// A test invocation needs no endpoint.
    pub(super) is_test: bool,
}

/// The one authority that the request names. Afterwards it is in Host, and cookies are on one line, as in HTTP/1.1.
pub(crate) fn authority(head: &mut Parts) -> Option<HeaderValue> {
    if head.version >= Version::HTTP_2 && head.headers.get_all(header::COOKIE).iter().nth(1).is_some() {
        let crumbs: Vec<_> = head.headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
        head.headers.insert(header::COOKIE, HeaderValue::from_bytes(&crumbs.join(&b"; "[..])).ok()?);
    }
    if let Some(authority) = head.uri.authority() {
        head.headers.insert(header::HOST, HeaderValue::from_str(authority.as_str()).ok()?);
    }
    let mut hosts = head.headers.get_all(header::HOST).iter();
    match (hosts.next(), hosts.next()) {
        (Some(host), None) => Some(host.clone()),
        (None, _) if head.version < Version::HTTP_11 => Some(HeaderValue::from_static("")),
        _ => None,
    }
}

pub(super) fn stage<'a>(
    snapshot: &'a Snapshot,
    options: &Options,
    request: Request,
    path: &'a str,
) -> Result<Located<'a>, Refusal> {
    let Request { connection, internal, host, headers, .. } = request;
    if !path.starts_with('/') {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "the target is not a path"));
    }
    let is_inside = connection.listener.audience == Audience::Private;
    let (stage, domain, rest) = match snapshot.domain(host) {
        Some(domain) if is_inside && snapshot.is_contested(domain, host, headers) => {
            return Err(forbidden("a DomainName and another namespace's private API both claim the request"));
        }
        Some(domain) => {
            check_domain(snapshot, domain, connection, host)?;
            let (base_path, mapped, rest) = domain.map(path).ok_or(forbidden("no base path matches"))?;
            let (stage, rest) = by_mapping(snapshot, domain, mapped, rest)?;
            (stage, Some((domain, base_path)), rest)
        }
        None => {
            let stages = match is_inside.then(|| snapshot.private_id(host, headers)).flatten() {
                Some(id) => snapshot.stages_with_id(id).ok_or(forbidden("no private API, or several, has the id"))?,
                None => snapshot.stages_at(host).ok_or(forbidden("no API answers at this host"))?,
            };
            let (stage, rest) = by_name(stages, path)?;
            (stage, None, rest)
        }
    };
    let variant = stage.draw();
    let api = &variant.deployment.settings;
    if domain.is_none() {
        check_default_endpoint(stage, variant, request)?;
    }
    let listed = api.vpc_endpoint_ids.is_empty()
        || api.vpc_endpoint_ids.iter().any(|id| Some(id) == options.vpc_endpoint_id.as_ref());
    if api.private && !(is_inside && listed) {
        return Err(forbidden("the API is private"));
    }
    let is_private = api.private || domain.is_some_and(|(domain, _)| domain.private.is_some());
    check_caller(snapshot, connection, internal, stage, is_private)?;
    if api.ipv4_only && connection.peer.is_ipv6() {
        return Err(forbidden("the API takes IPv4 clients only"));
    }
    let tenant = snapshot.tenants.get(&stage.namespace).ok_or(forbidden("the namespace is not served"))?;
    Ok(Located { tenant, stage, variant, domain, rest })
}

/// The Stage that a Gateway's route names. It admits nobody whom its own endpoints would all refuse.
pub(super) fn named_stage<'a>(
    snapshot: &'a Snapshot,
    request: Request,
    named: &StageRef,
    rest: &'a str,
) -> Result<Located<'a>, Refusal> {
    let Request { connection, host, .. } = request;
    let absent = || Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the route's Stage is not served");
    let tenant = snapshot.tenants.get(&named.namespace).ok_or_else(absent)?;
    let stage = tenant.stages.get(&named.name).ok_or_else(absent)?;
    let variant = stage.draw();
    let api = &variant.deployment.settings;
    if api.private {
        return Err(forbidden("the API is private"));
    }
    let mut mutual = tenant.mutual_tls_domains.values().filter(|domain| domain.maps(&stage.spec)).peekable();
    if mutual.peek().is_some() {
        // An open socket is checked again only against the DomainName of its host.
        let session = connection.tls.as_ref().filter(|_| variant.deployment.kind != ApiKind::WebSocket);
        let trusts = |domain: &&Arc<Domain>| {
            let trust = domain.client_trust.iter().flatten().next().filter(|_| domain.private.is_none());
            trust.zip(session).is_some_and(|(trust, session)| trust.accepts(session))
        };
        let domain = mutual.find(trusts).ok_or(forbidden("the API needs mutual TLS, and the client is not trusted"))?;
        check_tls(domain.policy, connection, host)?;
    } else {
        check_default_endpoint(stage, variant, request)?;
    }
    if api.ipv4_only && connection.peer.is_ipv6() {
        return Err(forbidden("the API takes IPv4 clients only"));
    }
    Ok(Located { tenant, stage, variant, domain: None, rest })
}

/// For a request that comes by no DomainName.
fn check_default_endpoint(stage: &Stage, variant: &Variant, request: Request) -> Result<(), Refusal> {
    let api = &variant.deployment.settings;
    if (api.custom_domains_only || stage.spec.custom_domains_only) && !request.is_test {
        return Err(not_served(variant.deployment.kind, "disableExecuteApiEndpoint is set"));
    }
    check_tls(api.tls_policy.unwrap_or_default(), request.connection, request.host)
}

/// The path that routes see. One that an HTTP API cannot decode stays as it is, for routing to refuse.
pub(super) fn path_below(kind: ApiKind, rest: &str) -> Cow<'_, str> {
    // Slashes doubled after the stage count as one.
    let path = rest.get(rest.bytes().take_while(|c| *c == b'/').count().saturating_sub(1)..);
    let path = path.filter(|path| !path.is_empty()).unwrap_or("/");
    (kind == ApiKind::Http).then(|| paths::normalized(path)).flatten().unwrap_or(path.into())
}

/// Keeps the gateway's own calls out of loops, and out of other namespaces' private APIs.
fn check_caller(
    snapshot: &Snapshot,
    connection: &Connection,
    internal: Option<&InternalCall>,
    stage: &Stage,
    is_private: bool,
) -> Result<(), Refusal> {
    let is_allowed = |namespace: &str| {
        let granted = &stage.spec.allowed_namespaces;
        namespace == stage.namespace || granted.iter().any(|other| other == "*" || other == namespace)
    };
    match internal {
        Some(call) if call.hops >= InternalCall::MOST_HOPS => {
            Err(Refusal::new(StatusCode::LOOP_DETECTED, "the request has been through too many APIs"))
        }
        // Ignoring it would let a caller shed its namespace by being slow.
        Some(call) if call.is_expired => Err(forbidden("the internal call is old, or the pods' clocks differ")),
        Some(call) if is_private && !is_allowed(&call.namespace) => {
            Err(forbidden("the API is private, and the caller's namespace is not in the Stage's allowedNamespaces"))
        }
        // That pod has yet to learn that the gateway serves this host.
        None if is_private && snapshot.fleet.has_pod(connection.peer) => {
            Err(forbidden("the API is private, and a call from the gateway does not name its namespace"))
        }
        _ => Ok(()),
    }
}

fn by_name<'a>(stages: &'a [Arc<Stage>], path: &'a str) -> Result<(&'a Arc<Stage>, &'a str), Refusal> {
    let trimmed = path.trim_start_matches('/');
    let (name, rest) = trimmed.split_at(trimmed.find('/').unwrap_or(trimmed.len()));
    let named = |name: &str| stages.iter().find(|stage| stage.spec.name == name);
    let found = named(name).map(|stage| (stage, rest)).or_else(|| Some((named("$default")?, path)));
    let kind = || stages.first().map_or(ApiKind::Rest, |stage| stage.main.deployment.kind);
    found.ok_or_else(|| not_served(kind(), "there is no such stage"))
}

fn by_mapping<'a>(
    snapshot: &'a Snapshot,
    domain: &Domain,
    mapped: &Mapped,
    path: &'a str,
) -> Result<(&'a Arc<Stage>, &'a str), Refusal> {
    match mapped {
        Mapped::Stage(name) => {
            let stage = snapshot.tenants.get(&domain.namespace).and_then(|tenant| tenant.stages.get(name));
            Ok((stage.ok_or(forbidden("the mapped Stage is not served"))?, path))
        }
        Mapped::Api(host) => {
            let stages = snapshot.hosts.get(host).ok_or(forbidden("the mapped API has no stage"))?;
            let found = by_name(stages, path)?;
            (found.0.namespace == domain.namespace).then_some(found).ok_or(forbidden("the API is another namespace's"))
        }
    }
}

fn check_domain(snapshot: &Snapshot, domain: &Domain, connection: &Connection, host: &str) -> Result<(), Refusal> {
    if domain.private.is_some() && connection.listener.audience != Audience::Private {
        return Err(forbidden("the domain is private"));
    }
    if let Some(trust) = &domain.client_trust {
        let session = connection.tls.as_ref().ok_or(forbidden("the domain needs mutual TLS"))?;
        if snapshot.domain(&session.name).is_none_or(|greeted| greeted.host != domain.host) {
            return Err(misdirected("the domain needs mutual TLS, and the handshake was for another name"));
        }
        if !trust.as_ref().is_some_and(|trust| trust.accepts(session)) {
            return Err(forbidden("the client's certificate is not trusted"));
        }
    }
    check_tls(domain.policy, connection, host)
}

/// A handshake for one name must not lend its laxer policy to another.
fn check_tls(policy: TlsPolicy, connection: &Connection, host: &str) -> Result<(), Refusal> {
    match &connection.tls {
        Some(session) if policy.strict_sni && session.name != host => {
            Err(misdirected("Host is not the name in the handshake"))
        }
        Some(session) if policy.tls13_only && !session.tls13 => Err(misdirected("the security policy needs TLS 1.3")),
        None if policy.strict_sni => Err(forbidden("STRICT access needs a TLS handshake")),
        _ => Ok(()),
    }
}
