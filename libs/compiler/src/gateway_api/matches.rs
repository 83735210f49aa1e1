//! Which requests a rule takes.

use std::collections::HashSet;

use http::{HeaderName, Method};
use portico_config::gateway_api as wire;
use portico_config::gateway_api::r#match::PathKind;
use portico_crds::gateway_api::{GrpcMethod, Match, MatchType, MethodMatch, PathMatch, PathMatchType, ValueMatch};

use crate::diagnostic::At;

/// The CRD's limits.
const MOST_PATH_BYTES: usize = 1024;
const MOST_CONDITIONS: usize = 16;

/// A condition with a mistake is left out, so the match takes all that it could have been meant for.
pub(super) fn compile(spec: &Match, is_grpc: bool, at: &At) -> wire::Match {
    let mut compiled = wire::Match::default();
    let foreign = [("path", spec.path.is_some()), ("queryParams", !spec.query_params.is_empty())];
    at.refuse(&foreign.map(|(field, is_set)| (field, is_set && is_grpc)), "only an HTTPRoute matches by this");
    if let Some(path) = spec.path.as_ref().filter(|_| !is_grpc) {
        at.at("path").at("value").check(match_path(path, &mut compiled));
    }
    let method = match (&spec.method, is_grpc) {
        (None, _) => Ok(()),
        (Some(MethodMatch::Grpc(method)), true) => match_grpc_method(method, &mut compiled),
        (Some(MethodMatch::Http(name)), false) if is_method(name) => {
            compiled.method.clone_from(name);
            Ok(())
        }
        (_, false) => Err("expected a method in capitals, such as GET".into()),
        (_, true) => Err("expected a service, a method or both".into()),
    };
    at.at("method").check(method);
    // Without this, a GRPCRoute for every method would take a web site on the same host.
    compiled.grpc_only = is_grpc && spec.method.is_none();
    compiled.headers = values(&spec.headers, &at.at("headers"), |name| {
        HeaderName::try_from(name).map(|name| name.to_string()).map_err(|_| format!("`{name}` is not a header's name"))
    });
    compiled.query = values(&spec.query_params, &at.at("queryParams"), |name| Ok(name.to_owned()));
    compiled
}

fn is_method(name: &str) -> bool {
    name.parse::<Method>().is_ok() && !name.bytes().any(|c| c.is_ascii_lowercase())
}

/// For a path that is matched, or that replaces another.
pub(super) fn check_path(path: &str) -> Result<(), String> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._~!$&'()*+,;=:@%/".contains(c);
    match path.chars().find(|c| !is_plain(*c)) {
        _ if !path.starts_with('/') => Err("a path begins with /".into()),
        _ if path.len() > MOST_PATH_BYTES => Err(format!("a path has at most {MOST_PATH_BYTES} bytes")),
        _ if path.split('/').any(|segment| matches!(segment, "." | "..")) => {
            Err("a path has no . or .. segment".into())
        }
        Some(other) => Err(format!("{other:?} must be percent-encoded")),
        None => Ok(()),
    }
}

fn match_path(spec: &PathMatch, compiled: &mut wire::Match) -> Result<(), String> {
    let value = spec.value.as_deref().unwrap_or("/");
    if spec.r#type == PathMatchType::RegularExpression {
        compiled.set_path_kind(PathKind::Pattern);
        compiled.path_pattern = whole_pattern(value)?;
        return Ok(());
    }
    check_path(value)?;
    let is_exact = spec.r#type == PathMatchType::Exact;
    compiled.set_path_kind(if is_exact { PathKind::Exact } else { PathKind::Prefix });
    compiled.path = if is_exact { value } else { value.trim_end_matches('/') }.to_owned();
    Ok(())
}

fn match_grpc_method(spec: &GrpcMethod, compiled: &mut wire::Match) -> Result<(), String> {
    let [service, method] = [&spec.service, &spec.method].map(|name| name.as_deref().filter(|name| !name.is_empty()));
    if spec.r#type == MatchType::RegularExpression {
        let [service, method] = [service, method].map(|pattern| pattern.unwrap_or("[^/]+"));
        [service, method].into_iter().try_for_each(|pattern| whole_pattern(pattern).map(drop))?;
        compiled.path_pattern = whole_pattern(&format!("/(?:{service})/(?:{method})"))?;
        return Ok(());
    }
    let is_name = |name: &&str| name.bytes().all(|c| c.is_ascii_alphanumeric() || b"._".contains(&c));
    if let Some(name) = service.iter().chain(&method).find(|name| !is_name(name) || name.len() > MOST_PATH_BYTES) {
        return Err(format!("`{name}` is not the name of a service or a method"));
    }
    // A fully qualified name may begin with a dot, which its path does not have.
    match (service.map(|name| name.trim_start_matches('.')), method) {
        (None, None) => return Err("expected a service, a method or both".into()),
        (Some(service), None) => compiled.path = format!("/{service}"),
        (None, Some(method)) => compiled.path_pattern = whole_pattern(&format!("/[^/]+/{}", regex::escape(method)))?,
        (Some(service), Some(method)) => {
            compiled.set_path_kind(PathKind::Exact);
            compiled.path = format!("/{service}/{method}");
        }
    }
    Ok(())
}

/// Of two conditions on one name, the first counts.
fn values(specs: &[ValueMatch], at: &At, name: impl Fn(&str) -> Result<String, String>) -> Vec<wire::ValueMatch> {
    if specs.len() > MOST_CONDITIONS {
        at.error(format!("there may be {MOST_CONDITIONS} at most"));
    }
    let mut seen = HashSet::new();
    let compile = |(index, spec): (usize, &ValueMatch)| {
        let (at, is_pattern) = (at.at(index), spec.r#type == MatchType::RegularExpression);
        let name = at.at("name").check(name(&spec.name)).filter(|name| seen.insert(name.clone()))?;
        let value = if is_pattern { at.at("value").check(whole_pattern(&spec.value))? } else { spec.value.clone() };
        Some(wire::ValueMatch { name, value, is_pattern })
    };
    specs.iter().take(MOST_CONDITIONS).enumerate().filter_map(compile).collect()
}

/// The pattern, made to match a whole value.
fn whole_pattern(pattern: &str) -> Result<String, String> {
    let whole = format!("^(?:{pattern})$");
    // On its own too, or `a)|(b` would escape the anchors.
    for text in [pattern, &whole] {
        portico_budget::spend_on_regex(&format!("(?-u){text}")).map_err(|exceeded| exceeded.to_string())?;
        let built = regex::bytes::RegexBuilder::new(text).unicode(false).size_limit(1 << 20).build();
        built.map_err(|error| {
            error.to_string().lines().last().unwrap_or_default().replace("error: ", "not a regex: ")
        })?;
    }
    Ok(whole)
}
