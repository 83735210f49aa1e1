//! A request's path: as it was sent, as the gateway reads it, and as a backend might.

use std::borrow::Cow;

use portico_config::ApiKind;
use portico_config::integration::Kind;

use super::Exchange;
use crate::config::Route;
use crate::paths::{loose_readings, resolved};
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

    /// The other paths that the route's backend could read in what it is given.
    pub(crate) fn loose_paths(&self, route: Option<&Route>) -> Vec<String> {
        let mut readings = loose_readings(self.path);
        if !self.is_http_api() {
            return readings;
        }
        let mut add = |given: &str| {
            for reading in loose_readings(given).into_iter().chain([given.to_owned()]) {
                readings.extend([resolved(&reading), reading]);
            }
        };
        // A function gets the path decoded, and most adapters decode it again.
        if self.path.contains("%25") {
            add(&percent_decoded(self.path));
        }
        let gets_sent_path =
            |route: &Route| route.integration.kind == Kind::LambdaProxy && !route.integration.payload_v2;
        if self.sent_path() != self.path && route.is_some_and(gets_sent_path) {
            add(self.sent_path());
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
