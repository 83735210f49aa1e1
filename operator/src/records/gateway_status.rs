//! The status of the Gateway API's objects. What other controllers have written in one stays as it is.

use jiff::Timestamp;
use portico_compiler::{GatewayCondition, GatewayStatus, ListenerStatus};
use portico_crds::Kind;
use serde_json::{Value, json};

use super::status::{MOST_MESSAGE_BYTES, Verdict, cut};

/// The names that the conformance suite has for what Portico passes, in order.
const FEATURES: &[&str] = &[
    "BackendTLSPolicy",
    "BackendTLSPolicySANValidation",
    "GRPCRoute",
    "GRPCRouteNamedRouteRule",
    "Gateway",
    "GatewayAddressEmpty",
    "GatewayBackendClientCertificate",
    "GatewayFrontendClientCertificateValidation",
    "GatewayFrontendClientCertificateValidationInsecureFallback",
    "GatewayHTTPListenerIsolation",
    "GatewayHTTPSListenerDetectMisdirectedRequests",
    "GatewayPort8080",
    "HTTPRoute",
    "HTTPRoute303RedirectStatusCode",
    "HTTPRoute307RedirectStatusCode",
    "HTTPRoute308RedirectStatusCode",
    "HTTPRouteBackendProtocolH2C",
    "HTTPRouteBackendProtocolWebSocket",
    "HTTPRouteBackendRequestHeaderModification",
    "HTTPRouteBackendTimeout",
    "HTTPRouteCORS",
    "HTTPRouteDestinationPortMatching",
    "HTTPRouteHostRewrite",
    "HTTPRouteMethodMatching",
    "HTTPRouteNamedRouteRule",
    "HTTPRouteParentRefPort",
    "HTTPRoutePathRedirect",
    "HTTPRoutePathRewrite",
    "HTTPRoutePortRedirect",
    "HTTPRouteQueryParamMatching",
    "HTTPRouteRequestMirror",
    "HTTPRouteRequestMultipleMirrors",
    "HTTPRouteRequestPercentageMirror",
    "HTTPRouteRequestTimeout",
    "HTTPRouteResponseHeaderModification",
    "HTTPRouteSchemeRedirect",
    "ListenerSet",
    "ReferenceGrant",
];

/// The types that Portico writes, and so also takes away.
const OWN_CONDITIONS: [&str; 7] = [
    "Accepted",
    "Programmed",
    "ResolvedRefs",
    "Conflicted",
    "PartiallyInvalid",
    "InsecureFrontendValidationMode",
    "OverlappingTLSConfig",
];
/// The CRDs' limits.
const MOST_ADDRESSES: usize = 16;
const MOST_PARENTS: usize = 32;
const MOST_ANCESTORS: usize = 16;

pub(super) struct Composer<'a> {
    pub(super) controller_name: &'a str,
    pub(super) generation: i64,
    /// How far the pods have got with the object's parts.
    pub(super) verdict: &'a Verdict,
    pub(super) now: Timestamp,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

impl Composer<'_> {
    /// The fields of a status that differ from `before`. `own` is None for an object that is not this installation's.
    pub(super) fn changes(&self, kind: Kind, own: Option<GatewayStatus>, before: &Value) -> Option<Value> {
        let conditions = |own: &GatewayStatus| self.conditions(&own.conditions, &before["conditions"], "Programmed");
        let listeners =
            |own: &GatewayStatus| own.listeners.iter().map(|it| self.listener(it, before)).collect::<Value>();
        let wanted = match (kind, own) {
            (Kind::HttpRoute | Kind::GrpcRoute, own) => {
                json!({"parents": self.parents(own, &before["parents"], "parentRef", MOST_PARENTS)?})
            }
            (Kind::BackendTlsPolicy, own) => {
                json!({"ancestors": self.parents(own, &before["ancestors"], "ancestorRef", MOST_ANCESTORS)?})
            }
            (Kind::GatewayClass, Some(own)) => {
                let features: Value = FEATURES.iter().map(|name| json!({"name": name})).collect();
                json!({"conditions": conditions(&own), "supportedFeatures": features})
            }
            (Kind::ListenerSet, Some(own)) => json!({"conditions": conditions(&own), "listeners": listeners(&own)}),
            (Kind::Gateway, Some(own)) => json!({
                "conditions": conditions(&own),
                "listeners": listeners(&own),
                "addresses": own.addresses.iter().take(MOST_ADDRESSES).map(|it| address(it)).collect::<Value>(),
                "attachedListenerSets": own.attached_listener_sets,
            }),
            _ => return None,
        };
        // Older CRDs drop these fields, and their absence alone must not cause one write after another.
        let is_dropped = |field: &str, value: &Value| {
            before[field].is_null()
                && (field == "supportedFeatures" || (field == "attachedListenerSets" && *value == 0))
        };
        let differs = |(field, value): (&String, &Value)| before[field] != *value && !is_dropped(field, value);
        wanted.as_object()?.iter().any(differs).then_some(wanted)
    }

    fn listener(&self, own: &ListenerStatus, status: &Value) -> Value {
        let before = items(&status["listeners"]).find(|it| it["name"] == own.name).unwrap_or_default();
        let kinds: Value =
            own.supported_kinds.iter().map(|kind| json!({"group": kind.group(), "kind": kind})).collect();
        let conditions = self.conditions(&own.conditions, &before["conditions"], "Programmed");
        json!({"name": own.name, "supportedKinds": kinds, "attachedRoutes": own.attached_routes, "conditions": conditions})
    }

    /// None if there was no list, and there is nothing to add.
    fn parents(&self, own: Option<GatewayStatus>, before: &Value, field: &str, most: usize) -> Option<Vec<Value>> {
        let is_own = |entry: &Value| entry["controllerName"] == self.controller_name;
        let entry = |(reference, conditions): (_, Vec<_>)| {
            let reference = json!(reference);
            let before = items(before).find(|it| is_own(it) && it[field] == reference).unwrap_or_default();
            // A route has no Programmed, so only what a pod has refused shows in it.
            let gated = if self.verdict.is_rejection() { "Accepted" } else { "" };
            let conditions = self.conditions(&conditions, &before["conditions"], gated);
            json!({field: reference, "controllerName": self.controller_name, "conditions": conditions})
        };
        let mut fresh: Vec<_> = own.into_iter().flat_map(|own| own.parents).map(entry).collect();
        // Each entry keeps its place, or two controllers would take turns to reorder them.
        let renew = |old: &Value| match is_own(old) {
            true => fresh.iter().position(|new| new[field] == old[field]).map(|index| fresh.remove(index)),
            false => Some(old.clone()),
        };
        let mut all: Vec<_> = items(before).filter_map(renew).collect();
        all.extend(fresh.into_iter().take(most.saturating_sub(all.len())));
        (before.is_array() || !all.is_empty()).then_some(all)
    }

    /// The one of the type `gated` holds only once the pods serve the object.
    fn conditions(&self, own: &[GatewayCondition], before: &Value, gated: &str) -> Value {
        let condition = |own: &GatewayCondition| {
            let (holds, reason, message) = match own.r#type == gated && own.holds && !self.verdict.ready {
                true => (false, "Pending", &self.verdict.message),
                false => (own.holds, own.reason, &own.message),
            };
            let status = if holds { "True" } else { "False" };
            let unchanged = items(before).find(|old| old["type"] == own.r#type && old["status"] == status);
            let since =
                unchanged.map_or_else(|| json!(format!("{:.0}", self.now)), |old| old["lastTransitionTime"].clone());
            json!({
                "type": own.r#type, "status": status, "reason": reason, "message": cut(message, MOST_MESSAGE_BYTES),
                "lastTransitionTime": since, "observedGeneration": self.generation,
            })
        };
        let is_foreign = |old: &&Value| !OWN_CONDITIONS.iter().any(|own| old["type"] == *own);
        own.iter().map(condition).chain(items(before).filter(is_foreign).cloned()).collect()
    }
}

fn address(text: &str) -> Value {
    json!({"type": if text.parse::<std::net::IpAddr>().is_ok() { "IPAddress" } else { "Hostname" }, "value": text})
}
