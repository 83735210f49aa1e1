//! A request's path: as it was sent, as the gateway reads it, and as a backend might.

use std::borrow::Cow;

use portico_config::ApiKind;
use portico_config::integration::Kind;

use super::Exchange;
use crate::config::Route;
use crate::paths::{as_parsed_url, loose_readings, resolved};
use crate::text::percent_decoded;

impl<'a> Exchange<'a> {
    /// What the client wrote after the stage or base path.
    pub(crate) fn sent_path(&self) -> &'a str {
        self.uri.path().get(self.prefix_bytes..).unwrap_or_default()
    }

    /// `path`, after the stage or base path that the request names.
    pub(crate) fn whole_path(&self) -> Cow<'a, str> {
        let whole = self.uri.path();
        if !self.is_http_api() || self.sent_path().is_empty() {
            return whole.into();
        }
        let prefix = whole.get(..self.prefix_bytes).unwrap_or_default();
        resolved(&format!("{prefix}{}", self.path)).into()
    }

    /// The path as sent, where that is not `path` and a format 1.0 event carries it.
    pub(crate) fn path_that_function_gets(&self, route: Option<&Route>) -> Option<&'a str> {
        let integration = &route.filter(|_| self.is_http_api())?.integration;
        let is_format_1 = integration.kind == Kind::LambdaProxy && !integration.payload_v2;
        Some(self.sent_path()).filter(|sent| is_format_1 && *sent != self.path)
    }

    /// The other paths that the route's backend could read in what it is given.
    pub(crate) fn loose_paths(&self, route: Option<&Route>) -> Vec<String> {
        let mut readings = loose_readings(self.path);
        if !(self.is_http_api() && route.is_some_and(|route| route.integration.kind == Kind::LambdaProxy)) {
            return readings;
        }
        // A function gets the path decoded. Most adapters decode it again, or parse it as a URL.
        let mut given = Vec::new();
        if self.path.contains('%') {
            let once = percent_decoded(self.path);
            given.extend([as_parsed_url(&once), as_parsed_url(&percent_decoded(&once)), once.into_owned()]);
        }
        given.extend(self.path_that_function_gets(route).map(str::to_owned));
        given.sort_unstable();
        given.dedup();
        for path in given {
            for reading in loose_readings(&path).into_iter().chain([path]) {
                readings.extend(reading.contains("/.").then(|| resolved(&reading)));
                readings.push(reading);
            }
        }
        readings.sort_unstable();
        readings.dedup();
        readings.retain(|reading| reading != self.path);
        readings
    }

    /// The ARN of this call, for `path`.
    pub(crate) fn arn_for(&self, path: &str) -> String {
        let (api, stage) = (&self.deployment().settings.arn, &self.stage.spec.name);
        match self.deployment().kind {
            ApiKind::WebSocket if path == "/" => {
                format!("{api}/{stage}/{}", self.route.map_or("$connect", |route| &route.key))
            }
            _ => format!("{api}/{stage}/{}/{}", self.method, path.trim_start_matches('/')),
        }
    }

    pub(crate) fn method_arn(&self) -> String {
        match self.deployment().kind {
            ApiKind::Http => self.arn_for(&percent_decoded(self.path)),
            // As on AWS, a policy cannot allow one connection and not another.
            ApiKind::WebSocket if self.path != "/" => self.arn_for("@connections/{connectionId}"),
            _ => self.arn_for(self.path),
        }
    }
}
