//! Labels. What each rule adds is fixed, so a test for a label becomes a test for the rules that add it.

use std::collections::BTreeMap;

use portico_config::waf_statement::{LabelNamespace, Rules};

use super::Json;

const QUALIFIED: &str = "awswaf:";

/// The web ACL or rule group that a label belongs to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Owner<'a> {
    /// Empty for any.
    account: &'a str,
    kind: &'a str,
    name: &'a str,
}

impl<'a> Owner<'a> {
    /// From `arn:PARTITION:wafv2:REGION:ACCOUNT:SCOPE/webacl/NAME/ID`.
    pub(super) fn of_web_acl(arn: &'a str) -> Self {
        let (account, name) = (arn.split(':').nth(4), arn.split('/').nth(2));
        Self { account: account.unwrap_or_default(), kind: "webacl", name: name.unwrap_or_default() }
    }

    /// Reads `awswaf:ACCOUNT:KIND:NAME:`, and gives what follows.
    fn split(text: &'a str) -> Option<(Self, &'a str)> {
        let mut parts = text.strip_prefix(QUALIFIED)?.splitn(4, ':');
        let owner = Self { account: parts.next()?, kind: parts.next()?, name: parts.next()? };
        matches!(owner.kind, "webacl" | "rulegroup").then_some((owner, parts.next()?))
    }

    fn is(self, other: Self) -> bool {
        (self.kind, self.name) == (other.kind, other.name)
            && (self.account == other.account || self.account.is_empty() || other.account.is_empty())
    }
}

/// The labels of the rules so far.
pub(super) struct Labels<'a> {
    web_acl: Owner<'a>,
    /// That of the rule being compiled.
    current: Owner<'a>,
    /// The positions of the rules that add each.
    added: BTreeMap<(Owner<'a>, &'a str), Vec<u32>>,
}

impl<'a> Labels<'a> {
    pub(super) fn new(web_acl: Owner<'a>) -> Self {
        Self { web_acl, current: web_acl, added: BTreeMap::new() }
    }

    pub(super) fn begin_rule(&mut self, rule: &Json<'a>) {
        let written = rule.optional("LabelNamespace").and_then(|namespace| {
            let owner = Owner::split(namespace.text()?).filter(|(_, rest)| rest.is_empty());
            namespace.at.check(owner.ok_or("expected awswaf:ACCOUNT:rulegroup:NAME: or awswaf:ACCOUNT:webacl:NAME:"))
        });
        self.current = written.map_or(self.web_acl, |(owner, _)| owner);
    }

    /// Only later rules see a rule's labels.
    pub(super) fn end_rule(&mut self, rule: &Json<'a>, position: usize) {
        for label in rule.optional("RuleLabels").iter().flat_map(Json::items) {
            label.only(&["Name"]);
            let Some(name) = label.get("Name").and_then(|name| name.text()) else { continue };
            if name.starts_with(QUALIFIED) || name.split(':').any(str::is_empty) {
                label.at.error("expected a label with no prefix, such as `bot` or `client:kind:bot`");
            }
            self.added.entry((self.current, name)).or_default().push(position as u32);
        }
    }

    /// A LabelMatchStatement.
    pub(super) fn matching(&self, statement: &Json<'a>) -> Option<Rules> {
        statement.only(&["Scope", "Key"]);
        let scope = statement.get("Scope")?;
        let is_namespace = match scope.text()? {
            "LABEL" => false,
            "NAMESPACE" => true,
            _ => return scope.unsupported(),
        };
        let labels = self.find(&statement.get("Key")?, is_namespace)?;
        Some(Rules { positions: labels.into_iter().flat_map(|rules| rules.positions).collect() })
    }

    /// A rate's LabelNamespace key.
    pub(super) fn namespace(&self, key: &Json<'a>) -> Option<LabelNamespace> {
        key.only(&["Namespace"]);
        Some(LabelNamespace { labels: self.find(&key.get("Namespace")?, true)? })
    }

    fn find(&self, key: &Json<'a>, is_namespace: bool) -> Option<Vec<Rules>> {
        let text = key.text()?;
        if text.ends_with(':') != is_namespace {
            return key.at.check(Err("a namespace ends with a colon, and a label does not"));
        }
        let is_qualified = text.starts_with(QUALIFIED);
        let split = if is_qualified { Owner::split(text) } else { Some((self.current, text)) };
        let (wanted, text) =
            key.at.check(split.ok_or("only labels of a web ACL or rule group are supported, and not managed ones"))?;
        // With no prefix, any namespaces may come before.
        let inner = format!(":{text}");
        let mut found = Vec::new();
        for ((owner, label), positions) in &self.added {
            key.at.spend(4 + (owner.name.len() + label.len() + text.len()) / 8)?;
            let is_match = match is_namespace {
                true => label.starts_with(text) || (!is_qualified && label.contains(&inner)),
                false => *label == text || (!is_qualified && label.ends_with(&inner)),
            };
            if is_match && owner.is(wanted) {
                key.at.spend(32 + 8 * positions.len())?;
                found.push(Rules { positions: positions.clone() });
            }
        }
        if found.is_empty() {
            key.at.warn("no earlier rule adds such a label, so this never matches");
        }
        Some(found)
    }
}
