//! What leads to stages: plans, keys and domains.

use serde_json::Value;

use super::properties::{Properties, labelled};
use super::replies::{Account, AccountDomain, items, text};
use super::stages::Placed;
use crate::aws::Stack;
use crate::report::Problems;
use crate::text::Node;

pub(super) fn add_plans_and_keys(account: &Account, placed: &Placed, stack: &mut Stack, problems: &Problems) {
    for (plan, label) in labelled(&account.usage_plans, "id") {
        let (id, place) = (text(plan, "id"), format!("the usage plan {label:?}"));
        let covered = items(&plan["apiStages"]).filter_map(|covered| {
            let found = placed.find(text(covered, "apiId"), text(covered, "stage")).next();
            if found.is_none() {
                warn_of_stage_left(&place, problems);
            }
            Some(Value::from(Properties::of(covered).with("apiId", found?.1)))
        });
        let own = Properties::of(plan).with("usagePlanId", id).with("apiStages", covered.collect::<Value>());
        stack.usage_plans.extend(own.entry(id, &label, &place, problems));
    }
    for (key, label) in labelled(&account.api_keys, "id") {
        let own = Properties::of(key).with("apiKeyId", text(key, "id"));
        stack.api_keys.extend(own.entry(text(key, "id"), &label, &format!("the key {label:?}"), problems));
    }
    for (key, plan) in &account.usage_plan_keys {
        let own = Properties::of(&Value::Null).with("keyId", &**key).with("usagePlanId", &**plan);
        stack.usage_plan_keys.extend(own.entry("", key, &format!("the usage plan {plan}"), problems));
    }
}

fn warn_of_stage_left(place: &str, problems: &Problems) {
    problems.warn(&Node::from_json(place, &Value::Null), format!("{place} also has a stage that is not imported"));
}

pub(super) fn add_domain(domain: &AccountDomain, placed: &Placed, stack: &mut Stack, problems: &Problems) {
    let AccountDomain { domain, mappings, routing_rules } = domain;
    let host = text(domain, "domainName");
    let place = &format!("the domain {host:?}");
    let configurations = items(&domain["domainNameConfigurations"]).map(|it| Properties::of(it).only("securityPolicy"));
    let trust_store = Some(&domain["mutualTlsAuthentication"]).filter(|it| !text(it, "truststoreUri").is_empty());
    let own = (Properties::of(domain).with_policy_unescaped())
        .only("domainName securityPolicy endpointAccessMode routingMode policy endpointConfiguration")
        .with("domainNameConfigurations", configurations.collect::<Value>())
        .with("mutualTlsAuthentication", trust_store.map(|it| Properties::of(it).only("truststoreUri")));
    stack.domain_names.extend(own.entry(host, host, place, problems));

    let of_domain = |item: &Value| Properties::of(item).with("domainName", host);
    for mapping in mappings {
        let [api, base] = [["apiId", "restApiId"], ["apiMappingKey", "basePath"]]
            .map(|keys| keys.map(|key| text(mapping, key)).concat());
        let (base, named) = (base.trim_start_matches("(none)"), text(mapping, "stage").trim_start_matches("(none)"));
        if placed.find(&api, named).next().is_none() {
            warn_of_stage_left(place, problems);
        }
        for (stage, api) in placed.find(&api, named) {
            // With no stage, the caller names one after the base path.
            let path = if named.is_empty() { format!("{base}/{stage}") } else { base.to_owned() };
            let own = of_domain(&Value::Null).with("apiId", api).with("stage", stage).with("basePath", &*path);
            stack.api_mappings.extend(own.entry("", &format!("{host}/{path}"), place, problems));
        }
    }
    for rule in routing_rules {
        let action = |action: &Value| {
            let target = &action["invokeApi"];
            let api = placed.find(text(target, "apiId"), text(target, "stage")).next().map(|(_, api)| api.to_owned());
            Properties::of(action).with("invokeApi", Properties::of(target).with("apiId", api))
        };
        let own = of_domain(rule).without("routingRuleArn routingRuleId");
        let own = own.with("actions", items(&rule["actions"]).map(action).collect::<Value>());
        stack.routing_rules.extend(own.entry("", text(rule, "routingRuleId"), place, problems));
    }
}
