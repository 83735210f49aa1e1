//! UsagePlans and ApiKeys.

use std::collections::BTreeMap;

use portico_config::plan::{Coverage, Period, Quota, RouteThrottle};
use portico_config::{ApiKey, Plan, Throttle, item, sha256};
use portico_crds::{ApiKeySpec, Key, Kind, QuotaPeriod, Spec, StoreFailure, UsagePlanSpec};

use crate::diagnostic::{At, Findings};
use crate::input::Object;
use crate::node::Node;
use crate::selector::{selector, specificity};
use crate::view::{Claim, Output, View, part_name};

pub(crate) fn bucket(throttle: &portico_crds::Throttle) -> Throttle {
    let rate = throttle.rate_limit.max(0.0);
    Throttle { rate, burst: throttle.burst_limit.unwrap_or(rate.ceil() as u32) }
}

pub(crate) fn compile_plan(
    view: &View,
    object: &Object,
    spec: &UsagePlanSpec,
    findings: &Findings,
    output: &mut Output,
) {
    let at = &findings.spec();
    let mut stages = BTreeMap::new();
    for (index, stage) in spec.stage_refs.iter().enumerate() {
        let (at, key) = (at.at("stageRefs").at(index), view.key.sibling(Kind::Stage, &stage.name));
        let throttles = stage.throttle.iter().map(|(route, throttle)| {
            let selector = at.at("throttle").at(route).check(selector(route))?;
            Some(RouteThrottle { selector: Some(selector), throttle: Some(bucket(throttle)) })
        });
        // A stage whose limits cannot be read is not covered at all.
        if let Some(mut throttles) = throttles.collect::<Option<Vec<_>>>() {
            throttles.sort_by_key(|throttle| throttle.selector.as_ref().map(specificity));
            stages.insert(stage.name.clone(), Coverage { throttles });
        }
        if view.object(&key).is_none() {
            at.at("name").not_found(format!("there is no Stage `{}`", stage.name));
        }
        output.claims.push(Claim::Covers(key));
    }
    if let Some(id) = &spec.usage_plan_id
        && let Some(winner) = view.contest(Claim::PlanId(view.namespace().into(), id.clone()), output)
    {
        at.at("usagePlanId").conflict(format!("the older UsagePlan `{}` has this id", winner.name));
    }
    let limited =
        spec.quota.is_some() || spec.throttle.is_some() || stages.values().any(|stage| !stage.throttles.is_empty());
    if limited && !view.installation().shared_store && view.environment().several_pods {
        at.warn("limits are approximate: with no Redis, the pods split each limit and a restart forgets its counts");
    }
    let quota = spec.quota.as_ref().map(|quota| {
        let period = match quota.period {
            QuotaPeriod::Day => Period::Day,
            QuotaPeriod::Week => Period::Week,
            QuotaPeriod::Month => Period::Month,
        };
        Quota { limit: quota.limit, period: period.into(), offset: quota.offset }
    });
    let plan = Plan {
        name: view.key.name.clone(),
        stages,
        throttle: spec.throttle.as_ref().map(bucket),
        quota,
        refuse_without_store: spec.on_store_failure == StoreFailure::Refuse,
        created: object.created,
    };
    output.claims.push(Claim::Served(view.key.clone()));
    output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::Plan(plan)));
}

pub(crate) fn compile_key(view: &View, object: &Object, spec: &ApiKeySpec, at: &At, output: &mut Output) {
    let (at_secret, namespace) = (at.at("secretRef"), view.namespace());
    let plans = plans_of(view, spec, at);
    let Some(value) = view.entry(Kind::Secret, &spec.secret_ref, &at_secret).map(<[u8]>::trim_ascii) else { return };
    if value.is_empty() {
        return at_secret.error("the key's value is empty");
    }
    if value.len() < 20 {
        at_secret.warn("the key's value is shorter than AWS's least, 20 characters");
    }
    let (digest, id) = (sha256(value), spec.id.clone().unwrap_or_else(|| view.key.name.clone()));
    let claim = Claim::KeyValue(namespace.into(), digest);
    if let Some(winner) = view.contest(claim.clone(), output) {
        return at_secret.conflict(format!("the older ApiKey `{}` has the same value", winner.name));
    }
    if let Some(twin) = view.claimants(&claim).next() {
        at_secret.warn(format!("ApiKey `{}` has the same value, and is ignored", twin.key.name));
    }
    if let Some(winner) = view.contest(Claim::KeyId(namespace.into(), id.clone()), output) {
        return at.at("id").conflict(format!("the older ApiKey `{}` has the id `{id}`", winner.name));
    }
    // A disabled key is still a part, so that Ready says when every pod has stopped taking it.
    let disabled = spec.enabled == Some(false);
    let plans = if disabled { Vec::new() } else { plans.iter().map(part_name).collect() };
    output.report.parts.extend(plans.iter().cloned());
    let key = ApiKey { id, digest: digest.to_vec().into(), plans, created: object.created, disabled };
    output.publish(Node::named(part_name(view.key), namespace, item::Kind::ApiKey(key)));
}

fn plans_of(view: &View, spec: &ApiKeySpec, at: &At) -> Vec<Key> {
    let (mut plans, mut covered) = (Vec::new(), BTreeMap::new());
    for (index, reference) in spec.usage_plan_refs.iter().enumerate() {
        let at = at.at("usagePlanRefs").at(index);
        let by_id = || {
            let mut holders = view.claimants(&Claim::PlanId(view.namespace().into(), reference.name.clone()));
            view.object(&holders.next()?.key)
        };
        let found = view.sibling(Kind::UsagePlan, &reference.name).or_else(by_id);
        let Some((key, Spec::UsagePlan(plan))) = found.and_then(|stored| Some((&stored.object.key, stored.spec()?)))
        else {
            at.not_found(format!("there is no UsagePlan `{}`", reference.name));
            continue;
        };
        let stages = if spec.usage_plan_refs.len() > 1 { &plan.stage_refs[..] } else { &[] };
        if at.spend(stages.iter().map(|stage| 32 + stage.name.len()).sum()).is_none() {
            return Vec::new();
        }
        for stage in stages {
            let first = *covered.entry(&stage.name).or_insert(&key.name);
            if *first != key.name {
                at.warn(format!(
                    "plans `{first}` and `{}` both cover Stage `{}`; the first applies",
                    key.name, stage.name
                ));
            }
        }
        plans.push(key.clone());
    }
    plans
}
