//! Stages.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use portico_config::route_settings::{CacheControlStrategy, LoggingLevel};
use portico_config::{self as wire, RouteSelector, sha256};
use prost::Message;

use super::built_parts::BuiltParts;
use super::{AccessLog, Built, Deployment, Route};
use crate::telemetry::Series;

pub(crate) struct Stage {
    pub(crate) namespace: String,
    /// The plain settings. Those that need parsing have been moved to the fields below.
    pub(crate) spec: wire::Stage,
    pub(crate) main: Variant,
    pub(crate) canary: Option<(wire::Canary, Variant)>,
    pub(crate) access_log: Option<AccessLog>,
    /// Route settings by path or key; those for every path are under "".
    settings: HashMap<String, Vec<wire::RouteSettings>>,
}

/// A stage proper, or its canary.
pub(crate) struct Variant {
    pub(crate) deployment: Arc<Deployment>,
    pub(crate) variables: BTreeMap<String, String>,
    pub(crate) is_canary: bool,
    /// A hash of all that the stage contributes to where its integrations go.
    pub(crate) binding: [u8; 32],
    pub(crate) series: Arc<Series>,
}

/// A stage's settings for one route.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub(crate) rate: Option<f64>,
    pub(crate) burst: Option<u32>,
    pub(crate) metrics: bool,
    pub(crate) logging_level: LoggingLevel,
    pub(crate) data_trace: bool,
    pub(crate) caching: Option<bool>,
    /// `caching` comes from an entry for this very method, which any but GET needs.
    pub(crate) caching_names_method: bool,
    pub(crate) cache_ttl_seconds: Option<u32>,
    pub(crate) cache_encrypted: bool,
    pub(crate) authorize_cache_control: Option<bool>,
    pub(crate) cache_control_strategy: CacheControlStrategy,
}

impl Stage {
    /// Metrics carry on from `previous`.
    pub(super) fn build(
        namespace: &str,
        spec: wire::Stage,
        built_parts: &BuiltParts,
        previous: Option<&Self>,
    ) -> Built<Self> {
        Self::serving(namespace, spec, |name| built_parts.deployments.get(name), previous)
    }

    pub(super) fn serving(
        namespace: &str,
        mut spec: wire::Stage,
        find_deployment: impl Fn(&str) -> Built<Arc<Deployment>>,
        previous: Option<&Self>,
    ) -> Built<Self> {
        let previous = previous.filter(|previous| previous.spec.name == spec.name && previous.spec.api == spec.api);
        let variant = |deployment: &str, variables: &BTreeMap<String, String>, is_canary: bool| {
            let bound = wire::Stage {
                variables: variables.clone(),
                client_certificate: spec.client_certificate.clone(),
                ..Default::default()
            };
            let before = previous.and_then(|stage| stage.variants().find(|variant| variant.is_canary == is_canary));
            let deployment = find_deployment(deployment)?;
            let series = before.map_or_else(Arc::default, |variant| variant.series.clone());
            series.retain_routes(deployment.routes().map(|route| &*route.key));
            Ok::<_, String>(Variant {
                deployment,
                variables: variables.clone(),
                is_canary,
                binding: sha256(&bound.encode_to_vec()),
                series,
            })
        };
        let main = variant(&spec.deployment, &spec.variables, false)?;
        let canary =
            spec.canary.as_ref().map(|canary| variant(&canary.deployment, &canary.variables, true)).transpose()?;
        let mut settings = HashMap::<_, Vec<_>>::default();
        for entry in std::mem::take(&mut spec.settings) {
            settings.entry(entry.selector.clone().unwrap_or_default().path).or_default().push(entry);
        }
        Ok(Self {
            namespace: namespace.to_owned(),
            main,
            canary: spec.canary.take().zip(canary),
            access_log: spec.access_log.take().map(AccessLog::build).transpose()?,
            settings,
            spec,
        })
    }

    pub(crate) fn variants(&self) -> impl Iterator<Item = &Variant> {
        std::iter::once(&self.main).chain(self.canary.iter().map(|(_, variant)| variant))
    }

    /// The stage proper, unless the canary is asked for and there is one.
    pub(crate) fn variant(&self, is_canary: bool) -> &Variant {
        self.canary.as_ref().filter(|_| is_canary).map_or(&self.main, |(_, canary)| canary)
    }

    /// Draws the variant that serves a request.
    pub(crate) fn draw(&self) -> &Variant {
        match &self.canary {
            Some((canary, variant)) if fastrand::f64() * 100.0 < canary.percent => variant,
            _ => &self.main,
        }
    }

    /// Each setting comes from the most specific entry that has it. With no route, only `*/*` applies.
    pub(crate) fn settings_for(&self, route: Option<&Route>) -> Settings {
        let mut merged = Settings::default();
        if self.settings.is_empty() {
            return merged;
        }
        let paths = [Some(""), route.map(Route::selector_path)];
        for entry in paths.into_iter().flatten().filter_map(|path| self.settings.get(path)).flatten() {
            let selects = |selector: &RouteSelector| {
                route.map_or(selector.method.is_empty(), |route| route.is_selected_by(selector))
            };
            if !entry.selector.as_ref().is_none_or(selects) {
                continue;
            }
            merged = Settings {
                rate: entry.rate.or(merged.rate),
                burst: entry.burst.or(merged.burst),
                metrics: entry.metrics.unwrap_or(merged.metrics),
                logging_level: entry.logging_level.map_or(merged.logging_level, |_| entry.logging_level()),
                data_trace: entry.data_trace.unwrap_or(merged.data_trace),
                caching: entry.caching.or(merged.caching),
                caching_names_method: entry.caching.map_or(merged.caching_names_method, |_| {
                    entry.selector.as_ref().is_some_and(|selector| !selector.method.is_empty())
                }),
                cache_ttl_seconds: entry.cache_ttl_seconds.or(merged.cache_ttl_seconds),
                cache_encrypted: entry.cache_encrypted.unwrap_or(merged.cache_encrypted),
                authorize_cache_control: entry.authorize_cache_control.or(merged.authorize_cache_control),
                cache_control_strategy: entry
                    .cache_control_strategy
                    .map_or(merged.cache_control_strategy, |_| entry.cache_control_strategy()),
            };
        }
        merged
    }
}

impl Route {
    fn selector_path(&self) -> &str {
        if self.path.is_empty() { &self.key } else { &self.path }
    }

    pub(crate) fn is_selected_by(&self, selector: &RouteSelector) -> bool {
        let method = self.method.as_ref().map_or("ANY", http::Method::as_str);
        (selector.method.is_empty() || selector.method == method)
            && (selector.path.is_empty() || selector.path == self.selector_path())
    }
}
