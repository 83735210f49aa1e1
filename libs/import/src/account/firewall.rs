//! Web ACLs, rule groups and sets.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;

use super::properties::Properties;
use super::replies::{items, members, text};
use crate::aws::Stack;
use crate::report::Problems;

/// The rules that Firewall Manager runs before and after an ACL's own, with a priority that puts them there.
const MANAGED: [(&str, u64); 2] =
    [("PreProcessFirewallManagerRuleGroups", 0), ("PostProcessFirewallManagerRuleGroups", u64::MAX)];

pub(super) fn add(arn: &str, resource: &Value, stack: &mut Stack, problems: &Problems) {
    let (kind, name) = (arn.split('/').nth(1).unwrap_or_default(), text(resource, "Name"));
    let (own, place) = (Properties::of(resource), format!("the {kind} {name:?}"));
    if kind.ends_with("set") {
        let patterns: Value = items(&resource["RegularExpressionList"]).map(|it| it["RegexString"].clone()).collect();
        let own = own.only("Addresses").with("RegularExpressionList", patterns);
        // An IP set and a pattern set may have one name, but are kept apart in a WebAcl too.
        return stack.match_sets.extend(own.entry(arn, name, &place, problems));
    }
    // These cannot be carried over, and as rules they say so and close the stage.
    let managed = MANAGED.iter().flat_map(|(key, priority)| {
        let as_rule =
            |group: &Value| Properties::of(group).with("Statement", group["FirewallManagerStatement"].clone());
        items(&resource[key]).map(move |group| as_rule(group).with("Priority", *priority).into())
    });
    let rules: Value = items(&resource["Rules"]).map(with_search_strings_decoded).chain(managed).collect();
    let own = own.only("Name DefaultAction CustomResponseBodies AssociationConfig").with("Rules", rules);
    if kind == "webacl" { &mut stack.web_acls } else { &mut stack.rule_groups }
        .extend(own.entry(arn, name, &place, problems));
}

/// In a reply a search string is in base64, and in a template it is plain.
fn with_search_strings_decoded(value: &Value) -> Value {
    let member = |(key, value): (&String, &Value)| match value.as_str().filter(|_| key == "SearchString") {
        Some(encoded) => match STANDARD.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok()) {
            Some(plain) => (key.clone(), plain.into()),
            None => ("SearchStringBase64".to_owned(), value.clone()),
        },
        None => (key.clone(), with_search_strings_decoded(value)),
    };
    match value {
        Value::Object(_) => Value::Object(members(value).map(member).collect()),
        Value::Array(all) => all.iter().map(with_search_strings_decoded).collect(),
        _ => value.clone(),
    }
}
