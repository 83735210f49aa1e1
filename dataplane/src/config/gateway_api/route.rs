//! HTTPRoutes and GRPCRoutes, with their rules and backends.

use std::sync::Arc;
use std::time::Duration;

use portico_config::gateway_api as wire;
pub(crate) use portico_config::gateway_api::backend::Target;

use super::{Filters, Match, Protection};
use crate::config::all;
use crate::config::built_parts::BuiltParts;
use crate::error::Built;
use crate::telemetry::Counts;

pub(crate) struct Route {
    /// `NAMESPACE/NAME`, by which equals are ordered.
    pub(super) id: Box<str>,
    namespace_bytes: usize,
    pub(crate) is_grpc: bool,
    pub(crate) created: i64,
    pub(crate) counts: Arc<Counts>,
}

pub(crate) struct Rule {
    pub(crate) route: Arc<Route>,
    pub(crate) filters: Option<Box<Filters>>,
    backends: Box<[Backend]>,
    total_weight: u64,
    pub(crate) timeout: Option<Duration>,
    pub(crate) is_closed: bool,
}

pub(crate) struct Backend {
    weight: u64,
    /// None if it could not be resolved.
    pub(crate) target: Option<Target>,
    pub(crate) filters: Option<Box<Filters>>,
}

/// A route, with the places that it takes in listeners' tables.
pub(in crate::config) struct Attached {
    pub(in crate::config) route: Arc<Route>,
    pub(super) attachments: Box<[wire::Attachment]>,
    pub(super) matches: Box<[Arc<Match>]>,
}

impl Attached {
    /// Metrics carry on from `previous`.
    pub(in crate::config) fn build(
        namespace: &str,
        spec: wire::Route,
        built_parts: &BuiltParts,
        previous: Option<&Route>,
    ) -> Built<Self> {
        let route = Arc::new(Route {
            id: format!("{namespace}/{}", spec.name).into(),
            namespace_bytes: namespace.len(),
            is_grpc: spec.kind == "GRPCRoute",
            created: spec.created,
            counts: previous.map_or_else(Arc::default, |previous| previous.counts.clone()),
        });
        let filters = |spec: Option<wire::Filters>| {
            let spec = spec.filter(|spec| *spec != wire::Filters::default());
            spec.map(|spec| Filters::build(spec, &route, built_parts).map(Box::new)).transpose()
        };
        let mut matches = Vec::new();
        for spec in spec.rules {
            let backends: Box<[_]> = all(spec.backends, |backend| {
                Ok(Backend {
                    weight: backend.weight.into(),
                    target: backend.target,
                    filters: filters(backend.filters)?,
                })
            })?;
            let rule = Arc::new(Rule {
                route: route.clone(),
                filters: filters(spec.filters)?,
                total_weight: backends.iter().map(|backend| backend.weight).sum(),
                backends,
                timeout: (spec.timeout_ms > 0).then(|| Duration::from_millis(spec.timeout_ms)),
                is_closed: spec.closed,
            });
            for one in spec.matches {
                matches.push(Arc::new(Match::build(one, rule.clone(), matches.len())?));
            }
        }
        Ok(Self { route, attachments: spec.attachments.into(), matches: matches.into() })
    }
}

impl Route {
    pub(crate) fn namespace(&self) -> &str {
        &self.id[..self.namespace_bytes]
    }

    pub(crate) fn name(&self) -> &str {
        &self.id[self.namespace_bytes + 1..]
    }

    pub(crate) fn kind(&self) -> &'static str {
        if self.is_grpc { "GRPCRoute" } else { "HTTPRoute" }
    }
}

impl Rule {
    /// Draws a backend by weight. None if none has any.
    pub(crate) fn draw(&self) -> Option<&Backend> {
        let mut ticket = fastrand::u64(..self.total_weight.max(1));
        self.backends.iter().find(|backend| ticket.checked_sub(backend.weight).map(|left| ticket = left).is_none())
    }

    /// The part names of the Services that it calls.
    pub(crate) fn upstreams(&self) -> impl Iterator<Item = &str> {
        self.backends.iter().filter_map(|backend| match &backend.target {
            Some(Target::Upstream(name)) => Some(&**name),
            _ => None,
        })
    }

    /// Whether a request that `other` admits has passed all that this rule asks of callers.
    pub(crate) fn is_guarded_by(&self, other: &Self) -> bool {
        fn protections(filters: &Option<Box<Filters>>) -> impl Iterator<Item = &Protection> {
            filters.iter().flat_map(|filters| &filters.protections)
        }
        let mut asked = protections(&self.filters).chain(self.backends.iter().flat_map(|it| protections(&it.filters)));
        std::ptr::eq(self, other)
            || (!self.is_closed && asked.all(|own| protections(&other.filters).any(|passed| own.is_same(passed))))
    }
}
