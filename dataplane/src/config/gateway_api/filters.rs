//! The filters of a rule, or of one of its backends.

use http::{HeaderName, HeaderValue};
use portico_config::gateway_api as wire;

use super::{Protection, Route};
use crate::config::all;
use crate::config::built_parts::BuiltParts;
use crate::error::{Built, explain};

pub(crate) struct Filters {
    pub(crate) protections: Box<[Protection]>,
    pub(crate) request_headers: Option<HeaderChanges>,
    pub(crate) response_headers: Option<HeaderChanges>,
    pub(crate) redirect: Option<Box<wire::Redirect>>,
    pub(crate) new_host: Option<HeaderValue>,
    pub(crate) new_path: Option<wire::PathChange>,
    pub(crate) mirrors: Box<[Mirror]>,
    pub(crate) cors: Option<Box<Cors>>,
}

pub(crate) struct HeaderChanges {
    pub(crate) set: Box<[(HeaderName, HeaderValue)]>,
    pub(crate) add: Box<[(HeaderName, HeaderValue)]>,
    pub(crate) remove: Box<[HeaderName]>,
}

pub(crate) struct Mirror {
    pub(crate) upstream: String,
    pub(crate) share: f64,
}

/// Each list is None if it is empty, and `*` if it has that.
pub(crate) struct Cors {
    /// Each with what follows its `*`, if it has one.
    origins: Box<[(String, Option<String>)]>,
    pub(crate) methods: Option<HeaderValue>,
    pub(crate) headers: Option<HeaderValue>,
    pub(crate) expose: Option<HeaderValue>,
    pub(crate) credentials: bool,
    pub(crate) max_age: HeaderValue,
}

fn name(text: String) -> Built<HeaderName> {
    HeaderName::try_from(text).map_err(|error| explain("header", error))
}

fn value(text: String) -> Built<HeaderValue> {
    HeaderValue::try_from(text).map_err(|error| explain("header", error))
}

impl Filters {
    pub(super) fn build(spec: wire::Filters, route: &Route, built_parts: &BuiltParts) -> Built<Self> {
        let rewrite = spec.rewrite.unwrap_or_default();
        let mirror = |wire::Mirror { upstream, share }| Mirror { upstream, share };
        Ok(Self {
            protections: all(spec.protections, |it| Protection::build(it, route, built_parts))?,
            request_headers: spec.request_headers.map(HeaderChanges::build).transpose()?,
            response_headers: spec.response_headers.map(HeaderChanges::build).transpose()?,
            redirect: spec.redirect.map(Box::new),
            new_host: (!rewrite.hostname.is_empty()).then(|| value(rewrite.hostname)).transpose()?,
            new_path: rewrite.path,
            mirrors: spec.mirrors.into_iter().map(mirror).collect(),
            cors: spec.cors.map(Cors::build).transpose()?.map(Box::new),
        })
    }
}

impl HeaderChanges {
    fn build(spec: wire::HeaderChanges) -> Built<Self> {
        let header = |(key, text)| Ok((name(key)?, value(text)?));
        Ok(Self { set: all(spec.set, header)?, add: all(spec.add, header)?, remove: all(spec.remove, name)? })
    }
}

impl Cors {
    fn build(spec: portico_config::Cors) -> Built<Self> {
        let list = |items: Vec<String>| {
            let text = if items.iter().any(|item| item == "*") { "*".into() } else { items.join(", ") };
            (!text.is_empty()).then(|| value(text)).transpose()
        };
        let origin = |text: &String| match text.split_once('*') {
            Some((start, end)) => (start.to_owned(), Some(end.to_owned())),
            None => (text.clone(), None),
        };
        Ok(Self {
            origins: spec.origins.iter().map(origin).collect(),
            methods: list(spec.methods)?,
            headers: list(spec.headers)?,
            expose: list(spec.expose)?,
            credentials: spec.credentials,
            max_age: spec.max_age.unwrap_or_default().into(),
        })
    }

    pub(crate) fn allows(&self, origin: &str) -> bool {
        let is_host =
            |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_alphanumeric() || b".-_".contains(&c));
        self.origins.iter().any(|(start, end)| match end {
            None => origin == start,
            Some(_) if start.is_empty() => true,
            Some(end) => origin.strip_prefix(&**start).and_then(|rest| rest.strip_suffix(&**end)).is_some_and(is_host),
        })
    }
}
