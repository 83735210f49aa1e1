//! A web ACL's rules, with the rule groups and sets that they name.

use std::collections::HashMap;

use crate::aws::{Document, Entry, MatchSet, ToNode, WebAcl};
use crate::files::Files;
use crate::text::Node;

/// What a WebAcl can do. It refuses anything else that gets past this list, and its stages with it.
const STATEMENTS: [&str; 10] = [
    "AndStatement",
    "OrStatement",
    "NotStatement",
    "IPSetReferenceStatement",
    "ByteMatchStatement",
    "RegexMatchStatement",
    "RegexPatternSetReferenceStatement",
    "SizeConstraintStatement",
    "RateBasedStatement",
    "LabelMatchStatement",
];
const FIELDS: [&str; 7] =
    ["UriPath", "QueryString", "SingleQueryArgument", "AllQueryArguments", "SingleHeader", "Method", "Body"];
const TRANSFORMATIONS: [&str; 7] =
    ["NONE", "LOWERCASE", "URL_DECODE", "COMPRESS_WHITE_SPACE", "REMOVE_NULLS", "BASE64_DECODE", "NORMALIZE_PATH"];
const RATE_KEYS: [&str; 8] =
    ["IP", "ForwardedIP", "LabelNamespace", "Header", "QueryArgument", "QueryString", "UriPath", "HTTPMethod"];
const UNSUPPORTED: [&str; 2] = ["Captcha", "Challenge"];
const NUMBERS: [&str; 5] = ["Priority", "Limit", "Size", "EvaluationWindowSec", "ResponseCode"];

pub(super) struct Rules<'a> {
    sets: &'a HashMap<&'a str, &'a Entry<MatchSet>>,
    groups: &'a HashMap<&'a str, &'a Entry<WebAcl>>,
    files: &'a Files<'a>,
    rules: Vec<Node>,
    /// Fields of the spec, with the key and value of an entry in each.
    entries: Vec<(&'static str, String, Node)>,
    is_whole: bool,
    reads_labels: bool,
    /// Why some label may be missing, or have another name than on AWS.
    lost_labels: Option<Node>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(
        sets: &'a HashMap<&'a str, &'a Entry<MatchSet>>,
        groups: &'a HashMap<&'a str, &'a Entry<WebAcl>>,
        files: &'a Files<'a>,
    ) -> Self {
        Self {
            sets,
            groups,
            files,
            rules: Vec::new(),
            entries: Vec::new(),
            is_whole: true,
            reads_labels: false,
            lost_labels: None,
        }
    }

    /// The spec, and whether it does all that the web ACL does.
    pub(super) fn web_acl(mut self, acl: &Entry<WebAcl>) -> (Node, bool) {
        let at = &acl.at;
        self.add_all(acl, "");
        if let Some(cause) = self.lost_labels.as_ref().filter(|_| self.reads_labels) {
            self.is_whole = false;
            self.files.problems.report_unfilled(cause);
            self.files
                .problems
                .warn_here(cause, "other rules may need the labels of this, which cannot be carried over");
        }
        let default = acl.default_action.as_ref().map(|action| self.value(action, "DefaultAction"));
        let default = default.unwrap_or_else(|| Err(at.clone())).unwrap_or_else(|cause| {
            self.leave_out("the default action", &cause, true);
            at.map([("Block", at.empty_map())])
        });
        // A group's rules take its place in the order, so priorities are given anew.
        let numbered = self.rules.into_iter().enumerate().map(|(index, rule)| rule.with("Priority", at.plain(index)));
        let mut spec = at.map([("defaultAction", default), ("rules", at.list(numbered))]);
        for (field, key, value) in self.entries {
            spec.set_in(&[field, &key], value);
        }
        (spec, self.is_whole)
    }

    fn add_all(&mut self, owner: &Entry<WebAcl>, prefix: &str) {
        for (key, body) in &owner.custom_response_bodies {
            self.entries.push(("customResponseBodies", key.clone(), body.0.clone()));
        }
        let mut rules: Vec<_> = owner.rules.iter().collect();
        rules.sort_by_key(|rule| rule.text_of("Priority").and_then(|priority| priority.parse::<u64>().ok()));
        rules.into_iter().for_each(|rule| self.add(rule, owner, prefix));
    }

    fn add(&mut self, Document(rule): &Document, owner: &Entry<WebAcl>, prefix: &str) {
        if !self.files.spend_on(rule, rule) {
            return;
        }
        let name = format!("{prefix}{}", rule.text_of("Name").unwrap_or("rule"));
        let only_counts = ["Action", "OverrideAction"].iter().any(|action| rule.dig(&[action, "Count"]).is_some());
        let reference = rule.dig(&["Statement", "RuleGroupReferenceStatement"]).filter(|it| it.keys().count() == 1);
        let group = reference.and_then(arn).and_then(|arn| self.groups.get(arn.as_str()?).copied());
        if let Some(group) = group.filter(|_| prefix.is_empty() && !only_counts) {
            return self.add_all(group, &format!("{name}-"));
        }
        let mut converted = rule.map([("Name", rule.plain(&name).text(&name))]);
        let adds_labels = rule.get("RuleLabels").is_some_and(|labels| labels.unfilled || !labels.items().is_empty());
        for field in ["Priority", "Statement", "Action"].into_iter().chain(adds_labels.then_some("RuleLabels")) {
            match rule.get(field).map_or_else(|| Err(rule.clone()), |value| self.value(value, field)) {
                Ok(value) => converted.set(field, value),
                Err(cause) => {
                    if adds_labels || rule.dig(&["Statement", "RuleGroupReferenceStatement"]).is_some() {
                        self.lost_labels = Some(rule.clone());
                    }
                    return self.leave_out(&format!("the rule `{name}`"), &cause, !only_counts);
                }
            }
        }
        let reads = reads_labels(&converted);
        self.reads_labels |= reads;
        if adds_labels || reads {
            converted.set("LabelNamespace", self.label_namespace(owner, !prefix.is_empty()));
        }
        self.rules.push(converted);
    }

    /// A rule keeps its owner's, since groups are merged into the WebAcl and that has another name. It fits any account.
    fn label_namespace(&mut self, owner: &Entry<WebAcl>, is_group: bool) -> Node {
        if let Some(name) = owner.name.as_ref().filter(|name| name.unfilled) {
            self.lost_labels = Some(name.0.clone());
        }
        let name = owner.name.as_ref().filter(|name| !name.unfilled).and_then(|name| name.as_str());
        let kind = if is_group { "rulegroup" } else { "webacl" };
        owner.at.text(format!("awswaf::{kind}:{}:", name.unwrap_or(&owner.label)))
    }

    fn leave_out(&mut self, what: &str, cause: &Node, decides: bool) {
        self.is_whole &= !decides;
        self.files.problems.report_unfilled(cause);
        let why = match cause.as_str() {
            _ if cause.unfilled => "it has a placeholder with no value".to_owned(),
            Some(text) => text.to_owned(),
            None => "it is not complete".to_owned(),
        };
        self.files.problems.warn_here(cause, format!("{what} is left out: {why}"));
    }

    /// The value as a WebAcl takes it, or else the placeholder or the text that says why it cannot.
    fn value(&mut self, value: &Node, key: &str) -> Result<Node, Node> {
        if let Some(name) = unsupported(key, value) {
            return Err(value.key().plain(format!("a WebAcl has no `{name}`")));
        }
        if let Some(field) =
            [("IPSetReferenceStatement", "ipSets"), ("RegexPatternSetReferenceStatement", "regexPatternSets")]
                .into_iter()
                .find_map(|(statement, field)| (statement == key).then_some(field))
        {
            return self.set_reference(value, field);
        }
        match value.as_str() {
            _ if value.unfilled => Err(value.clone()),
            Some(text) if NUMBERS.contains(&key) => Ok(value.plain(text)),
            Some(text) => Ok(value.text(text)),
            None if value.is_list() => {
                Ok(value.list(value.items().iter().map(|item| self.value(item, "")).collect::<Result<Vec<_>, _>>()?))
            }
            None => {
                let members = value.members().map(|(key, member)| Ok((key, self.value(member, key)?)));
                Ok(value.map(members.collect::<Result<Vec<_>, Node>>()?))
            }
        }
    }

    fn set_reference(&mut self, statement: &Node, field: &'static str) -> Result<Node, Node> {
        let Some(set) = arn(statement).and_then(|arn| self.sets.get(arn.as_str()?).copied()) else {
            return Err(statement.key().plain("the set that it names is not in this stack"));
        };
        let members = set.members.to_node().unwrap_or_else(|| set.at.list([]));
        self.files.spend_on(statement, &members);
        let members = self.value(&members, "")?;
        self.entries.push((field, set.label.clone(), members));
        let rest = statement.members().filter(|(key, _)| !key.eq_ignore_ascii_case("ARN"));
        let rest = statement.map(rest.map(|(key, value)| (key, value.clone())));
        Ok(self.value(&rest, "")?.with("ARN", statement.text(&set.label)))
    }
}

/// The name of what this member of a rule asks for, if a WebAcl cannot do it.
fn unsupported<'a>(key: &'a str, value: &'a Node) -> Option<&'a str> {
    match key {
        "Statement" | "ScopeDownStatement" => None,
        "Key" | "Namespace" => value.as_str().filter(|label| label.starts_with("awswaf:managed:")),
        "FieldToMatch" => value.keys().find(|field| !FIELDS.contains(field)),
        "CustomKeys" => value.items().iter().flat_map(Node::keys).find(|key| !RATE_KEYS.contains(key)),
        "TextTransformations" => {
            value.items().iter().filter_map(|it| it.text_of("Type")).find(|kind| !TRANSFORMATIONS.contains(kind))
        }
        _ => (UNSUPPORTED.contains(&key) || (key.ends_with("Statement") && !STATEMENTS.contains(&key))).then_some(key),
    }
}

fn reads_labels(node: &Node) -> bool {
    node.keys().any(|key| matches!(key, "LabelMatchStatement" | "LabelNamespace")) || node.children().any(reads_labels)
}

fn arn(statement: &Node) -> Option<&Node> {
    statement.get("Arn").or(statement.get("ARN"))
}
