//! A route's rules, as far as its own namespace decides them. A rule with a mistake is closed, and the others serve.

use std::sync::Arc;

use portico_config::gateway_api as wire;
use portico_config::gateway_api::r#match::PathKind;
use portico_crds::gateway_api::{BackendRef, Content, Match, Rule, Timeouts};
use portico_crds::{Kind, Spec};

use super::extension::Extensions;
use super::{filters, matches};
use crate::diagnostic::{At, Diagnostic, Findings};
use crate::input::Object;
use crate::route_rules::RouteRules;
use crate::view::View;

/// The CRD's limits.
const MOST_RULES: usize = 16;
const MOST_MATCHES: usize = 64;
const MOST_BACKENDS: usize = 16;
const MOST_WEIGHT: u32 = 1_000_000;

pub(crate) fn compile(view: &View, object: &Arc<Object>) -> RouteRules {
    let (findings, mut extensions, mut rules) = (Findings::default(), Extensions::new(view), Vec::new());
    if let Ok(Spec::GatewayApi(parsed)) = &object.spec
        && let Content::Route(spec) = &parsed.content
    {
        let at = findings.spec();
        parsed.fault.iter().for_each(|fault| at.malformed(fault));
        let wants_default = spec.use_default_gateways.as_ref().is_some_and(|scope| scope != "None");
        at.refuse(&[("useDefaultGateways", wants_default)], "default Gateways are not implemented");
        at.refuse(&[("rules", spec.rules.len() > MOST_RULES)], &format!("there may be {MOST_RULES} at most"));
        let is_broken = findings.has_errors();
        // As the API server has it, an HTTPRoute with no rules has one for every request.
        let usual = [Rule::default()];
        let specs = if spec.rules.is_empty() && view.key.kind == Kind::HttpRoute { &usual[..] } else { &spec.rules };
        for (index, spec) in specs.iter().enumerate() {
            let own = Findings::default();
            let mut rule = compile_rule(
                view,
                spec,
                parsed.fault.is_some(),
                &mut extensions,
                &own,
                &own.spec().at("rules").at(index),
            );
            rule.closed = is_broken || own.has_errors();
            own.take().into_iter().for_each(|diagnostic| findings.push(diagnostic));
            rules.push(rule);
        }
    }
    let diagnostics = findings.take();
    let is_mistake = |it: &&Diagnostic| it.is_error() && !it.pointer.ends_with("/extensionRef");
    RouteRules {
        object: object.clone(),
        rules,
        authorizers: extensions.authorizers.into_values().collect(),
        invalid: diagnostics.iter().find(is_mistake).map(ToString::to_string),
        unresolved: extensions.faults.into_iter().next().map(|fault| (fault.reason, fault.message)),
        diagnostics,
    }
}

fn compile_rule(
    view: &View,
    spec: &Rule,
    lost_filters: bool,
    extensions: &mut Extensions,
    findings: &Findings,
    at: &At,
) -> wire::Rule {
    let is_grpc = view.key.kind == Kind::GrpcRoute;
    let experimental = [("retry", spec.retry.is_some()), ("sessionPersistence", spec.session_persistence.is_some())];
    at.refuse(&experimental, "this is of the experimental channel, and is not implemented");
    at.refuse(&[("matches", spec.matches.len() > MOST_MATCHES)], &format!("there may be {MOST_MATCHES} at most"));
    let backends = spec.backend_refs.len();
    at.refuse(&[("backendRefs", backends > MOST_BACKENDS)], &format!("there may be {MOST_BACKENDS} at most"));

    let mut all_filters = spec.filters.iter().chain(spec.backend_refs.iter().flat_map(|it| &it.filters));
    let is_protected =
        lost_filters || all_filters.any(|filter| filter.extension_ref.is_some() || filter.external_auth.is_some());
    // A match with a mistake is wider than was meant. Only a protection is worth closing that much for.
    let compile_match = |(index, spec): (usize, &Match)| {
        let own = Findings::default();
        let compiled = matches::compile(spec, is_grpc, &at.at("matches").at(index).collected_in(&own));
        let is_kept = is_protected || !own.has_errors();
        own.take().into_iter().for_each(|diagnostic| findings.push(diagnostic));
        is_kept.then_some(compiled)
    };
    let any = [Match::default()];
    let specs = if spec.matches.is_empty() { &any[..] } else { &spec.matches };
    let matches: Vec<_> = specs.iter().enumerate().filter_map(compile_match).collect();

    let has_prefix = matches.iter().all(|it| it.path_kind() == PathKind::Prefix);
    let filters = Some(filters::compile(&spec.filters, has_prefix, extensions, &at.at("filters")));
    let compile_backend = |(index, spec): (usize, &BackendRef)| {
        let (at, weight) = (at.at("backendRefs").at(index), spec.weight.unwrap_or(1));
        at.refuse(&[("weight", weight > MOST_WEIGHT)], &format!("a weight is {MOST_WEIGHT} at most"));
        let filters = Some(filters::compile(&spec.filters, has_prefix, extensions, &at.at("filters")));
        wire::Backend { weight, filters, target: None }
    };
    let backends = spec.backend_refs.iter().enumerate().map(compile_backend).collect();
    let timeout_ms = spec.timeouts.as_ref().and_then(|timeouts| timeout_ms(timeouts, &at.at("timeouts")));
    wire::Rule { matches, filters, backends, timeout_ms: timeout_ms.unwrap_or_default(), closed: false }
}

/// A request makes one call to its backend, so the shorter of the two holds. Zero stands for none.
fn timeout_ms(spec: &Timeouts, at: &At) -> Option<u64> {
    let read = |(field, text): (&str, &Option<String>)| {
        at.at(field).check(milliseconds(text.as_ref()?).ok_or("expected a duration such as 500ms, 30s or 1h30m"))
    };
    let given = [("request", &spec.request), ("backendRequest", &spec.backend_request)];
    given.into_iter().filter_map(read).filter(|timeout| *timeout > 0).min()
}

/// Up to four numbers of up to five digits, each with its unit.
fn milliseconds(mut text: &str) -> Option<u64> {
    const UNITS: [(&str, u64); 4] = [("ms", 1), ("s", 1000), ("m", 60_000), ("h", 3_600_000)];
    let mut total = 0;
    for _ in 0..4 {
        let (digits, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).filter(|count| *count <= 5)?);
        let (rest, unit) = UNITS.iter().find_map(|(name, unit)| Some((rest.strip_prefix(name)?, unit)))?;
        (total, text) = (total + digits.parse::<u64>().ok()? * unit, rest);
        if text.is_empty() {
            return Some(total);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::milliseconds;

    #[test]
    fn durations_are_read_as_the_specification_writes_them() {
        for (text, length) in [("0s", 0), ("500ms", 500), ("1h30m10s5ms", 5_410_005), ("99999h", 359_996_400_000)] {
            assert_eq!(milliseconds(text), Some(length), "{text}");
        }
        for text in ["", "1", "s", "1.5s", "-1s", "1d", "100000s", "1s1s1s1s1s", "1 s"] {
            assert_eq!(milliseconds(text), None, "{text}");
        }
    }
}
