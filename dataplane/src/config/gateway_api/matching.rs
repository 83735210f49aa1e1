//! One way in which a request can reach a rule.

use std::borrow::Cow;
use std::cmp::{Ordering, Reverse};
use std::sync::Arc;

use http::{HeaderMap, HeaderName, Method};
use portico_config::gateway_api as wire;
use portico_config::gateway_api::r#match::PathKind;
use portico_linear_regex::steps_per_byte;
use regex::bytes::{Regex, RegexBuilder};

use super::Rule;
use crate::config::{all, known};
use crate::cost;
use crate::error::{Built, Outcome, explain};
use crate::headers::is_grpc;
use crate::text::Query;

/// What a match looks at, besides the host.
#[derive(Clone, Copy)]
pub(crate) struct Seen<'a> {
    pub(crate) method: &'a Method,
    pub(crate) path: &'a str,
    pub(crate) query: &'a str,
    pub(crate) headers: &'a HeaderMap,
}

pub(crate) struct Match {
    pub(crate) rule: Arc<Rule>,
    /// Among all of its route's.
    position: usize,
    pub(super) path_kind: PathKind,
    /// A prefix has no trailing slash.
    pub(crate) path: Box<str>,
    path_pattern: Option<Expected>,
    method: Option<Method>,
    headers: Box<[(HeaderName, Expected)]>,
    query: Box<[(String, Expected)]>,
    grpc_only: bool,
}

enum Expected {
    Text(Box<str>),
    /// With the most steps that it takes for a byte.
    Pattern(Box<(Regex, usize)>),
}

impl Expected {
    fn build(text: String, is_pattern: bool) -> Built<Self> {
        if !is_pattern {
            return Ok(Self::Text(text.into()));
        }
        let pattern = RegexBuilder::new(&text).unicode(false).build().map_err(|error| explain("pattern", error))?;
        Ok(Self::Pattern(Box::new((pattern, steps_per_byte(&text).unwrap_or(usize::MAX)))))
    }

    fn fits(&self, value: &[u8]) -> Outcome<bool> {
        match self {
            Self::Text(text) => cost::copying(text.len()).map(|()| text.as_bytes() == value),
            Self::Pattern(it) => cost::steps(it.1.saturating_mul(1 + value.len())).map(|()| it.0.is_match(value)),
        }
    }

    fn written_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Pattern(it) => it.0.as_str().len(),
        }
    }
}

impl Match {
    pub(super) fn build(spec: wire::Match, rule: Arc<Rule>, position: usize) -> Built<Self> {
        let header = |wire::ValueMatch { name, value, is_pattern }| {
            Ok((
                HeaderName::try_from(name).map_err(|error| explain("header", error))?,
                Expected::build(value, is_pattern)?,
            ))
        };
        let method = (!spec.method.is_empty()).then(|| spec.method.parse()).transpose();
        Ok(Self {
            rule,
            position,
            path_kind: known(spec.path_kind)?,
            path: spec.path.into(),
            path_pattern: (!spec.path_pattern.is_empty())
                .then(|| Expected::build(spec.path_pattern, true))
                .transpose()?,
            method: method.map_err(|error| explain("method", error))?,
            headers: all(spec.headers, header)?,
            query: all(spec.query, |it| Ok((it.name, Expected::build(it.value, it.is_pattern)?)))?,
            grpc_only: spec.grpc_only,
        })
    }

    /// For a request that has its host, and its exact path or prefix.
    pub(super) fn takes(&self, seen: Seen) -> Outcome<bool> {
        cost::steps(4 * (1 + self.headers.len()))?;
        if self.method.as_ref().is_some_and(|method| method != seen.method)
            || (self.grpc_only && !is_grpc(seen.headers))
        {
            return Ok(false);
        }
        for (name, expected) in &self.headers {
            if !joined(seen.headers, name)?.map_or(Ok(false), |value| expected.fits(&value))? {
                return Ok(false);
            }
        }
        for (name, expected) in &self.query {
            cost::parsing(seen.query.len())?;
            let query = Query(seen.query.into());
            if !query.values(name).next().map_or(Ok(false), |value| expected.fits(value.as_bytes()))? {
                return Ok(false);
            }
        }
        self.path_pattern.as_ref().map_or(Ok(true), |pattern| pattern.fits(seen.path.as_bytes()))
    }

    /// Least for the one that wins, among those with one host and path.
    fn rank(&self) -> impl Ord {
        let pattern = self.path_pattern.as_ref().map_or(0, Expected::written_bytes);
        let conditions = (pattern, self.method.is_some(), self.headers.len(), self.query.len(), self.grpc_only);
        let route = &*self.rule.route;
        (Reverse(conditions), route.created, &route.id, route.is_grpc, self.position)
    }
}

/// A header that is repeated counts as one list.
fn joined<'h>(headers: &'h HeaderMap, name: &HeaderName) -> Outcome<Option<Cow<'h, [u8]>>> {
    let mut values = headers.get_all(name).iter();
    let Some(mut joined) = values.next().map(|first| Cow::from(first.as_bytes())) else { return Ok(None) };
    for value in values {
        cost::copying(16 + joined.len() + value.len())?;
        joined.to_mut().extend(b",".iter().chain(value.as_bytes()));
    }
    Ok(Some(joined))
}

impl Ord for Match {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Match {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Match {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Match {}
