//! The filters of a rule, or of one of its backends.

use std::collections::BTreeMap;

use http::{HeaderName, HeaderValue};
use portico_config::gateway_api as wire;
use portico_crds::gateway_api::{
    Cors, Filter, Header, HeaderModifier, Mirror, PathModifier, PathModifierType, Redirect, Rewrite,
};

use super::extension::Extensions;
use super::hostname;
use super::matches::check_path;
use crate::diagnostic::At;

/// The CRD's limit on filters, and on each list of headers.
const MOST_ENTRIES: usize = 16;
/// The gateway frames each message itself.
const FRAMING: [&str; 7] =
    ["connection", "content-length", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade"];

/// `has_prefix` says that each of the rule's matches is by prefix. There is a mirror for each filter that has one.
pub(super) fn compile(specs: &[Filter], has_prefix: bool, extensions: &mut Extensions, at: &At) -> wire::Filters {
    let mut filters = wire::Filters::default();
    if specs.len() > MOST_ENTRIES {
        at.error(format!("there may be {MOST_ENTRIES} at most"));
    }
    for (index, spec) in specs.iter().enumerate() {
        let at = &at.at(index);
        check_type(spec, at);
        if let Some(changes) = &spec.request_header_modifier {
            once(&mut filters.request_headers, header_changes(changes, &at.at("requestHeaderModifier")), at);
        }
        if let Some(changes) = &spec.response_header_modifier {
            once(&mut filters.response_headers, header_changes(changes, &at.at("responseHeaderModifier")), at);
        }
        if let Some(spec) = &spec.request_redirect {
            once(&mut filters.redirect, redirect(spec, has_prefix, &at.at("requestRedirect")), at);
        }
        if let Some(spec) = &spec.url_rewrite {
            once(&mut filters.rewrite, rewrite(spec, has_prefix, &at.at("urlRewrite")), at);
        }
        if let Some(spec) = &spec.cors {
            once(&mut filters.cors, cors(spec, &at.at("cors")), at);
        }
        filters.mirrors.extend(spec.request_mirror.as_ref().map(|spec| mirror(spec, &at.at("requestMirror"))));
        let protection = spec.extension_ref.as_ref().and_then(|it| extensions.resolve(it, &at.at("extensionRef")));
        filters.protections.extend(protection);
    }
    if filters.redirect.is_some() && filters.rewrite.is_some() {
        at.error("give RequestRedirect or URLRewrite, not both");
    }
    // As on AWS, so that a request that is refused uses up nobody's quota.
    filters.protections.sort_by_key(|protection| match protection.kind {
        Some(wire::protection::Kind::WebAcl(_)) => 0,
        Some(wire::protection::Kind::Authorizer(_)) => 1,
        _ => 2,
    });
    filters
}

fn once<T>(place: &mut Option<T>, filter: T, at: &At) {
    if place.replace(filter).is_some() {
        at.error("a filter of this type may be given once");
    }
}

/// A filter has the field of its type, and no other.
fn check_type(spec: &Filter, at: &At) {
    let fields = [
        ("RequestHeaderModifier", "requestHeaderModifier", spec.request_header_modifier.is_some()),
        ("ResponseHeaderModifier", "responseHeaderModifier", spec.response_header_modifier.is_some()),
        ("RequestMirror", "requestMirror", spec.request_mirror.is_some()),
        ("RequestRedirect", "requestRedirect", spec.request_redirect.is_some()),
        ("URLRewrite", "urlRewrite", spec.url_rewrite.is_some()),
        ("CORS", "cors", spec.cors.is_some()),
        ("ExtensionRef", "extensionRef", spec.extension_ref.is_some()),
    ];
    if spec.r#type == "ExternalAuth" || spec.external_auth.is_some() {
        return at.error("ExternalAuth is not implemented; use an ExtensionRef to an Authorizer");
    }
    if !fields.iter().any(|(name, ..)| *name == spec.r#type) {
        return at.at("type").unknown("filter", &spec.r#type, fields.map(|(name, ..)| name));
    }
    for (name, field, is_set) in fields {
        match (name == spec.r#type, is_set) {
            (true, false) => at.error(format!("a {name} filter needs `{field}`")),
            (false, true) => at.at(field).error(format!("only a {name} filter takes this")),
            _ => {}
        }
    }
}

fn header_name(name: &str) -> Result<String, String> {
    match HeaderName::try_from(name).map_err(|_| format!("`{name}` is not a header's name"))? {
        name if FRAMING.contains(&name.as_str()) => {
            Err(format!("`{name}` belongs to one connection, and is the gateway's to set"))
        }
        name => Ok(name.to_string()),
    }
}

fn header_changes(spec: &HeaderModifier, at: &At) -> wire::HeaderChanges {
    if spec.set.len().max(spec.add.len()).max(spec.remove.len()) > MOST_ENTRIES {
        at.error(format!("each list has {MOST_ENTRIES} headers at most"));
    }
    let listed = |field: &str, headers: &[Header]| {
        let mut values = BTreeMap::new();
        for (index, Header { name, value }) in headers.iter().enumerate() {
            let at = at.at(field).at(index);
            at.at("value").check(HeaderValue::try_from(value).map_err(|_| "a value has no control characters"));
            if let Some(name) = at.at("name").check(header_name(name)) {
                values.entry(name).or_insert_with(|| value.clone());
            }
        }
        values
    };
    let remove =
        spec.remove.iter().enumerate().filter_map(|(index, it)| at.at("remove").at(index).check(header_name(it)));
    let changes =
        wire::HeaderChanges { set: listed("set", &spec.set), add: listed("add", &spec.add), remove: remove.collect() };
    if changes.add.contains_key("host") || changes.remove.iter().any(|name| name == "host") {
        at.error("a request has one Host; change it with URLRewrite");
    }
    changes
}

fn new_hostname(name: Option<&str>, at: &At) -> String {
    name.filter(|name| at.at("hostname").check(hostname::check(name, false)).is_some()).unwrap_or_default().to_owned()
}

fn path_change(spec: &PathModifier, has_prefix: bool, at: &At) -> Option<wire::PathChange> {
    let (path, prefix_only) = match (spec.r#type, &spec.replace_full_path, &spec.replace_prefix_match) {
        (PathModifierType::ReplaceFullPath, Some(path), None) => (path, false),
        (PathModifierType::ReplacePrefixMatch, None, Some(prefix)) if has_prefix => (prefix, true),
        (PathModifierType::ReplacePrefixMatch, None, Some(_)) => {
            return at.check(Err("ReplacePrefixMatch needs a rule that matches by PathPrefix"));
        }
        _ => return at.check(Err("give the one of replaceFullPath and replacePrefixMatch that `type` names")),
    };
    let path = if path.is_empty() { "/" } else { path };
    at.check(check_path(path))?;
    Some(wire::PathChange { path: if prefix_only { path.trim_end_matches('/') } else { path }.into(), prefix_only })
}

fn redirect(spec: &Redirect, has_prefix: bool, at: &At) -> wire::Redirect {
    let status = spec.status_code.unwrap_or(302);
    at.refuse(&[("statusCode", !matches!(status, 301..=303 | 307 | 308))], "expected 301, 302, 303, 307 or 308");
    wire::Redirect {
        status: status.into(),
        scheme: spec.scheme.map(|scheme| scheme.to_string()).unwrap_or_default(),
        hostname: new_hostname(spec.hostname.as_deref(), at),
        port: spec.port.unwrap_or_default().into(),
        path: spec.path.as_ref().and_then(|path| path_change(path, has_prefix, &at.at("path"))),
    }
}

fn rewrite(spec: &Rewrite, has_prefix: bool, at: &At) -> wire::Rewrite {
    wire::Rewrite {
        hostname: new_hostname(spec.hostname.as_deref(), at),
        path: spec.path.as_ref().and_then(|path| path_change(path, has_prefix, &at.at("path"))),
    }
}

fn mirror(spec: &Mirror, at: &At) -> wire::Mirror {
    let share = match (spec.percent, &spec.fraction) {
        (None, None) => 1.0,
        (Some(percent), None) => f64::from(percent) / 100.0,
        (None, Some(fraction)) => f64::from(fraction.numerator) / f64::from(fraction.denominator.unwrap_or(100)),
        (Some(_), Some(_)) => f64::NAN,
    };
    if !(0.0..=1.0).contains(&share) {
        at.error("give either a percent up to 100, or a fraction up to 1");
    }
    wire::Mirror { share, upstream: String::new() }
}

fn cors(spec: &Cors, at: &At) -> portico_config::Cors {
    let tokens = |field: &str, names: &[String]| {
        for (index, name) in names.iter().enumerate().filter(|(_, name)| HeaderName::try_from(*name).is_err()) {
            at.at(field).at(index).error(format!("`{name}` is not a name"));
        }
        names.to_vec()
    };
    let origins = spec.allow_origins.iter().enumerate();
    portico_config::Cors {
        origins: origins.filter_map(|(index, text)| at.at("allowOrigins").at(index).check(origin(text))).collect(),
        methods: tokens("allowMethods", &spec.allow_methods),
        headers: tokens("allowHeaders", &spec.allow_headers),
        expose: tokens("exposeHeaders", &spec.expose_headers),
        credentials: spec.allow_credentials,
        max_age: Some(spec.max_age.unwrap_or(5).try_into().unwrap_or(i32::MAX)),
    }
}

/// As a browser writes it: in lower case, and without its scheme's usual port.
fn origin(text: &str) -> Result<String, String> {
    let (text, invalid) = (text.to_ascii_lowercase(), || format!("`{text}` is not * or SCHEME://HOST[:PORT]"));
    let Some((scheme, authority)) = text.split_once("://") else {
        return (text == "*").then_some(text).ok_or_else(invalid);
    };
    let (host, port) = authority.split_once(':').map_or((authority, None), |(host, port)| (host, Some(port)));
    if (host != "*" && hostname::check(host, true).is_err()) || port.is_some_and(|port| port.parse::<u16>().is_err()) {
        return Err(invalid());
    }
    let is_usual = matches!((scheme, port), ("http", Some("80")) | ("https", Some("443")));
    Ok(if is_usual { format!("{scheme}://{host}") } else { text })
}
