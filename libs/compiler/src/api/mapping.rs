//! Parameter mappings, in the notations of REST and HTTP APIs.

use std::collections::BTreeMap;

use portico_config::integration::Kind;
use portico_config::mapping::{Action, Place};
use portico_config::term::{Pick, Source};
use portico_config::{Expression, Integration, Mapping, Mappings};
use portico_crds::{ApiKind, StringMap};

use crate::address::Address;
use crate::diagnostic::At;
use crate::expression::{Phase, header_name, interpolated, oracle_variable, rest_source, single, term};

/// Far below the count at which a header map is full.
const MOST_MAPPINGS: usize = 1024;

pub(super) fn check_count(mappings: usize, at: &At) {
    if mappings > MOST_MAPPINGS {
        at.error(format!("at most {MOST_MAPPINGS} parameters can be set here"));
    }
}

pub(super) fn mapping(place: Place, action: Action, name: &str, values: Vec<Expression>) -> Mapping {
    Mapping { place: place.into(), action: action.into(), name: name.to_owned(), values }
}

/// How a template or model is looked up: by media type, or on a WebSocket API by any name.
pub(super) fn selection_key(api: ApiKind, key: &str) -> String {
    match api {
        // A selection expression writes the fallback as `\$default`, and AWS's console names its template so too.
        ApiKind::WebSocketApi => if key == r"\$default" { "$default" } else { key }.to_owned(),
        _ => key.split(';').next().unwrap_or_default().trim().to_ascii_lowercase(),
    }
}

fn each(parameters: &StringMap, at: &At, compile: impl Fn(&str, &str) -> Result<Mapping, String>) -> Vec<Mapping> {
    check_count(parameters.len(), at);
    parameters.iter().filter_map(|(target, source)| at.at(target).check(compile(target, source))).collect()
}

pub(super) fn request(api: ApiKind, kind: Kind, parameters: &StringMap, at: &At) -> Vec<Mapping> {
    let mappings = each(parameters, at, |target, source| match (kind, api) {
        (Kind::Subtype, _) => {
            Ok(mapping(Place::Parameter, Action::Overwrite, target, vec![interpolated(source, Phase::Request)?]))
        }
        (_, ApiKind::HttpApi) if !target.starts_with("integration.request.") => {
            http_api(target, source, Phase::Request)
        }
        _ => rest_request(target, source),
    });
    if kind != Kind::LambdaProxy || mappings.len() < parameters.len() {
        return mappings;
    }
    let with_targets = mappings.into_iter().zip(parameters.keys());
    with_targets.filter(|(_, target)| changes_event(api, target)).map(|(mapping, _)| mapping).collect()
}

/// Whether a Lambda proxy applies a mapping. Only those in an HTTP API's notation do anything.
pub(super) fn changes_event(api: ApiKind, target: &str) -> bool {
    api == ApiKind::HttpApi && !target.starts_with("integration.request.")
}

fn rest_request(target: &str, source: &str) -> Result<Mapping, String> {
    let (place, action, name) = match target.strip_prefix("integration.request.").and_then(|rest| rest.split_once('.'))
    {
        Some(("header" | "multivalueheader", name)) => (Place::Header, Action::Overwrite, as_written(name)?),
        Some(("querystring" | "multivaluequerystring", name)) => (Place::Query, Action::Append, name.to_owned()),
        Some(("path", name)) => (Place::UriVariable, Action::Overwrite, name.to_owned()),
        _ => return Err("expected integration.request.path.NAME, querystring.NAME or header.NAME".into()),
    };
    Ok(mapping(place, action, &name, vec![rest_source(source, Phase::Request)?]))
}

/// Mappings from `{prefix}NAME` to headers.
pub(super) fn response_headers(prefix: &str, parameters: &StringMap, at: &At) -> Vec<Mapping> {
    each(parameters, at, |target, source| {
        let name = target.strip_prefix(prefix).ok_or(format!("expected {prefix}NAME"))?;
        Ok(mapping(Place::Header, Action::Overwrite, &header_name(name)?, vec![rest_source(source, Phase::Response)?]))
    })
}

pub(super) fn by_status(parameters: &BTreeMap<String, StringMap>, at: &At) -> BTreeMap<u32, Mappings> {
    let compile = |(status, parameters): (&String, &StringMap)| {
        let at = at.at(status);
        let status =
            at.check(status.parse().ok().filter(|status| (200..600).contains(status)).ok_or("expected a status"))?;
        Some((
            status,
            Mappings { mappings: each(parameters, &at, |target, source| http_api(target, source, Phase::Response)) },
        ))
    };
    parameters.iter().filter_map(compile).collect()
}

fn http_api(target: &str, source: &str, phase: Phase) -> Result<Mapping, String> {
    let (action, rest) = match target.split_once(':') {
        Some(("append", rest)) => (Action::Append, rest),
        Some(("overwrite", rest)) => (Action::Overwrite, rest),
        Some(("remove", rest)) => (Action::Remove, rest),
        _ => return Err("expected append:, overwrite: or remove:, then header.NAME or querystring.NAME".into()),
    };
    let (place, name) = match (rest.split_once('.').unwrap_or((rest, "")), phase, action) {
        (("header", name), ..) => (Place::Header, unreserved(name)?),
        (("querystring", name), Phase::Request, _) if !name.is_empty() => (Place::Query, name.to_owned()),
        (("path", ""), Phase::Request, Action::Overwrite) => (Place::Path, String::new()),
        (("statuscode", ""), Phase::Response, Action::Overwrite) => (Place::Status, String::new()),
        _ => return Err(format!("`{target}` cannot be mapped here")),
    };
    let values = if action == Action::Remove { Vec::new() } else { vec![interpolated(source, phase)?] };
    Ok(mapping(place, action, &name, values))
}

/// Refuses the headers that AWS does not let an HTTP API map.
fn unreserved(written: &str) -> Result<String, String> {
    const RESERVED: &str = "authorization connection content-encoding content-length content-location forwarded \
        keep-alive origin proxy-authenticate proxy-authorization te trailers transfer-encoding upgrade \
        x-forwarded-for x-forwarded-host x-forwarded-proto via";
    let name = header_name(written)?;
    let prefixed = ["access-control-", "apigw-", "x-amz-", "x-amzn-"].iter().any(|prefix| name.starts_with(prefix));
    if prefixed || RESERVED.split(' ').any(|reserved| reserved == name) {
        return Err(format!("as on AWS, the header `{name}` is reserved"));
    }
    Ok(written.to_owned())
}

/// A header's name keeps its case, which an HTTP/1 backend sees.
fn as_written(name: &str) -> Result<String, String> {
    header_name(name).map(|_| name.to_owned())
}

/// Sends the client's path on, unless a mapping says otherwise.
pub(super) fn forward_path(mappings: &mut Vec<Mapping>) {
    if !mappings.iter().any(|mapping| mapping.place() == Place::Path) {
        mappings.push(mapping(Place::Path, Action::Overwrite, "", vec![single(term(Source::Path, "", Pick::Last))]));
    }
}

/// Makes sure that `{name}` in the URI has a source.
pub(super) fn bind_uri_variable(name: &str, address: &Address, integration: &mut Integration) -> Result<(), String> {
    let mapped =
        integration.mappings.iter().any(|mapping| mapping.place() == Place::UriVariable && mapping.name == name);
    let source = match name {
        _ if mapped => return Ok(()),
        _ if name.starts_with("request.") => oracle_variable(name)?,
        _ if address.variables().contains(&name) => term(Source::PathVariable, name, Pick::Last),
        _ if integration.templates.values().any(|template| template.contains("requestOverride.path")) => return Ok(()),
        _ => {
            return Err(format!(
                "`{{{name}}}` has no source: add it to the route's path, or map integration.request.path.{name}"
            ));
        }
    };
    integration.mappings.push(mapping(Place::UriVariable, Action::Overwrite, name, vec![single(source)]));
    Ok(())
}
