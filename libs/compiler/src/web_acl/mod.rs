//! WebAcls, from WAFv2's rule shape.

mod addresses;
mod labels;

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use portico_config::waf_action::Verdict;
use portico_config::waf_field::{Place, Transformation};
use portico_config::waf_statement::{Kind, List, Match, Rate, Size};
use portico_config::{WafAction, WafField, WafRule, WafStatement, WebAcl, item};
use portico_crds::WebAclSpec;
use serde_json::Value;

use self::labels::{Labels, Owner};
use crate::diagnostic::{At, Findings};
use crate::expression::header_name;
use crate::node::Node;
use crate::view::{Claim, Output, View, part_name};

const MAX_DEPTH: usize = 16;
/// In all actions together, since one request can meet them all. Far below the count at which a header map is full.
const MOST_HEADERS: usize = 1024;

pub(crate) fn compile(view: &View, spec: &WebAclSpec, findings: &Findings, output: &mut Output) {
    let at = findings.spec();
    let (installation, name) = (view.installation(), &view.key.name);
    let arn = spec.arn.clone().unwrap_or_else(|| {
        let (partition, region, account) = (&installation.partition, &installation.region, &installation.account_id);
        format!("arn:{partition}:wafv2:{region}:{account}:regional/webacl/{name}/{}", view.namespace())
    });
    let rules = rules(spec, &arn, &at.at("rules"));
    let names: BTreeSet<_> = rules.iter().map(|(_, rule)| &rule.name).collect();
    if names.len() < rules.len() || rules.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        at.at("rules").conflict("two rules have the same Priority or Name");
    }
    let default_action = Json { value: &spec.default_action.0, at: at.at("defaultAction"), spec }.action();
    if default_action.as_ref().is_some_and(|action| action.verdict() == Verdict::Count) {
        at.at("defaultAction").error("expected Allow or Block");
    }
    let actions = rules.iter().filter_map(|(_, rule)| rule.action.as_ref()).chain(&default_action);
    if actions.map(|action| action.headers.len()).sum::<usize>() > MOST_HEADERS {
        at.error(format!("a WebAcl's actions set at most {MOST_HEADERS} headers in all"));
    }
    // With no part, the stages that name this one refuse every request.
    if !findings.has_errors() {
        let acl = WebAcl { arn, rules: rules.into_iter().map(|(_, rule)| rule).collect(), default_action };
        output.claims.push(Claim::Served(view.key.clone()));
        output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::WebAcl(acl)));
    }
}

/// In order, each with its priority.
fn rules(spec: &WebAclSpec, arn: &str, at: &At) -> Vec<(u64, WafRule)> {
    let written = spec.rules.iter().enumerate().map(|(index, rule)| Json { value: &rule.0, at: at.at(index), spec });
    let mut written: Vec<_> = written.collect();
    written.sort_by_cached_key(|rule| rule.optional("Priority").and_then(|priority| priority.value.as_u64()));
    let (mut rules, mut labels) = (Vec::new(), Labels::new(Owner::of_web_acl(arn)));
    for (position, rule) in written.iter().enumerate().take_while(|_| portico_budget::exceeded().is_none()) {
        labels.begin_rule(rule);
        rules.extend(rule.rule(&labels));
        labels.end_rule(rule, position);
    }
    rules
}

/// A place in a rule. Keys are read in either case, as AWS's API and CloudFormation differ.
struct Json<'a> {
    value: &'a Value,
    at: At<'a>,
    spec: &'a WebAclSpec,
}

impl<'a> Json<'a> {
    fn members(&self) -> impl Iterator<Item = (&'a str, Json<'a>)> {
        let members = self.value.as_object().into_iter().flatten();
        members.map(|(key, value)| (key.as_str(), Json { value, at: self.at.at(key), spec: self.spec }))
    }

    fn optional(&self, name: &str) -> Option<Json<'a>> {
        let (key, value) = self.value.as_object()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(Json { value, at: self.at.at(key), spec: self.spec })
    }

    fn get(&self, name: &str) -> Option<Json<'a>> {
        self.at.check(self.optional(name).ok_or(format!("{name} is missing")))
    }

    /// Refuses members that would otherwise be ignored.
    fn only(&self, names: &[&str]) {
        for (key, member) in self.members().filter(|(key, _)| !names.iter().any(|name| name.eq_ignore_ascii_case(key)))
        {
            member.at.error(format!("{key} is not supported here"));
        }
    }

    fn only_with_field(&self, names: &[&str]) {
        self.only(&[names, &["FieldToMatch", "TextTransformations"]].concat());
    }

    fn choice(&self) -> Option<(String, Json<'a>)> {
        let mut members = self.members();
        let only = members.next().filter(|_| members.next().is_none());
        self.at.check(only.map(|(key, member)| (key.to_ascii_lowercase(), member)).ok_or("expected exactly one member"))
    }

    fn items(&self) -> Vec<Json<'a>> {
        let items = self.at.check(self.value.as_array().ok_or("expected a list")).into_iter().flatten().enumerate();
        items.map(|(index, value)| Json { value, at: self.at.at(index), spec: self.spec }).collect()
    }

    fn text(&self) -> Option<&'a str> {
        self.at.check(self.value.as_str().ok_or("expected text"))
    }

    fn number(&self) -> Option<u64> {
        self.at.check(self.value.as_u64().ok_or("expected a whole number"))
    }

    fn unsupported<T>(&self) -> Option<T> {
        self.at.check(Err(format!("{} is not supported", self.value)))
    }

    fn rule(&self, labels: &Labels<'a>) -> Option<(u64, WafRule)> {
        let statement = self.get("Statement")?.statement(0, labels)?;
        self.only(&["Name", "Priority", "Statement", "Action", "RuleLabels", "LabelNamespace", "VisibilityConfig"]);
        let (name, action) = (self.get("Name")?.text()?.to_owned(), self.get("Action")?.action());
        Some((self.get("Priority")?.number()?, WafRule { name, statement: Some(statement), action }))
    }

    fn action(&self) -> Option<WafAction> {
        let (name, body) = self.choice()?;
        let (verdict, detail, list, prefix) = match name.as_str() {
            "block" => (Verdict::Block, "CustomResponse", "ResponseHeaders", ""),
            "allow" => (Verdict::Allow, "CustomRequestHandling", "InsertHeaders", "x-amzn-waf-"),
            "count" => (Verdict::Count, "CustomRequestHandling", "InsertHeaders", "x-amzn-waf-"),
            _ => return body.at.check(Err("this action is not supported; use Allow, Block or Count")),
        };
        body.only(&[detail]);
        let mut action = WafAction { verdict: verdict.into(), ..WafAction::default() };
        let Some(detail) = body.optional(detail) else { return Some(action) };
        detail.only(&[list, "ResponseCode", "CustomResponseBodyKey"]);
        for header in detail.optional(list).iter().flat_map(Json::items) {
            let name = header.at.check(header_name(&format!("{prefix}{}", header.get("Name")?.text()?)))?;
            if matches!(name.as_str(), "content-length" | "transfer-encoding" | "connection") {
                header.at.error(format!("the gateway frames the response, so `{name}` cannot be set"));
            }
            let value = header.get("Value")?.text()?;
            header.at.check(http::HeaderValue::try_from(value))?;
            action.headers.insert(name, value.to_owned());
        }
        if verdict == Verdict::Block {
            let code = detail.get("ResponseCode")?;
            action.status =
                Some(code.number().filter(|code| (200..600).contains(code)).or_else(|| code.unsupported())? as u32);
            if let Some(key) = detail.optional("CustomResponseBodyKey") {
                let value = &key.look_up("custom response body", &self.spec.custom_response_bodies)?.0;
                key.at.spend(4 * value.to_string().len())?;
                let body = Json { value, at: key.at.clone(), spec: self.spec };
                let media_type = match body.get("ContentType")?.text()? {
                    "APPLICATION_JSON" => "application/json",
                    "TEXT_HTML" => "text/html",
                    "TEXT_PLAIN" => "text/plain",
                    _ => return body.unsupported(),
                };
                action.headers.insert("content-type".into(), media_type.into());
                action.body = body.get("Content")?.text()?.to_owned();
            }
        }
        Some(action)
    }

    /// Finds this name, or the name inside this ARN.
    fn look_up<T>(&self, what: &str, table: &'a BTreeMap<String, T>) -> Option<&'a T> {
        let name = self.text()?;
        let found = table.get(name).or_else(|| table.get(name.rsplit('/').nth(1)?));
        if found.is_none() {
            self.at.unknown(what, name, table.keys().map(String::as_str));
        }
        found
    }

    fn statement(&self, depth: usize, labels: &Labels<'a>) -> Option<WafStatement> {
        if depth > MAX_DEPTH {
            return self.at.check(Err(format!("statements nest more than {MAX_DEPTH} deep")));
        }
        let (name, body) = self.choice()?;
        let list = || {
            let statements = body
                .get("Statements")?
                .items()
                .iter()
                .map(|item| item.statement(depth + 1, labels))
                .collect::<Option<_>>()?;
            Some(List { statements })
        };
        let kind = match name.as_str() {
            "andstatement" => Kind::All(list()?),
            "orstatement" => Kind::Any(list()?),
            "notstatement" => {
                Kind::None(List { statements: vec![body.get("Statement")?.statement(depth + 1, labels)?] })
            }
            "ipsetreferencestatement" => body.ip_set_reference()?,
            "labelmatchstatement" => Kind::Rules(labels.matching(&body)?),
            "bytematchstatement" => {
                body.only_with_field(&["SearchString", "SearchStringBase64", "PositionalConstraint"]);
                body.matches(&[body.byte_pattern()?])?
            }
            "regexmatchstatement" => {
                body.only_with_field(&["RegexString"]);
                body.matches(&[body.get("RegexString")?.text()?.to_owned()])?
            }
            "regexpatternsetreferencestatement" => {
                body.only_with_field(&["ARN"]);
                body.matches(body.get("ARN")?.look_up("regex pattern set", &self.spec.regex_pattern_sets)?)?
            }
            "sizeconstraintstatement" => body.size()?,
            "ratebasedstatement" => body.rate(depth, labels)?,
            _ => return body.at.check(Err(format!("{} is not supported", self.members().next()?.0))),
        };
        Some(WafStatement { kind: Some(kind) })
    }

    fn byte_pattern(&self) -> Option<String> {
        let bytes = match self.optional("SearchStringBase64") {
            Some(encoded) => encoded.at.check(base64::engine::general_purpose::STANDARD.decode(encoded.text()?))?,
            None => self.get("SearchString")?.text()?.as_bytes().to_vec(),
        };
        let text: String = bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        let constraint = self.get("PositionalConstraint")?;
        Some(match constraint.text()? {
            "EXACTLY" => format!(r"(?-u)\A{text}\z"),
            "STARTS_WITH" => format!(r"(?-u)\A{text}"),
            "ENDS_WITH" => format!(r"(?-u){text}\z"),
            "CONTAINS" => format!("(?-u){text}"),
            "CONTAINS_WORD" => format!(r"(?-u)(\A|\W){text}(\W|\z)"),
            _ => return constraint.unsupported(),
        })
    }

    fn matches(&self, patterns: &[String]) -> Option<Kind> {
        self.at.check(
            patterns.iter().try_for_each(|pattern| portico_budget::spend_on_regex(&format!("(?-u){pattern}"))),
        )?;
        self.at.check(regex::bytes::RegexSetBuilder::new(patterns).unicode(false).size_limit(1 << 20).build())?;
        Some(Kind::Matches(Match { field: Some(self.field_to_match()?), patterns: patterns.to_vec() }))
    }

    fn size(&self) -> Option<Kind> {
        self.only_with_field(&["Size", "ComparisonOperator"]);
        let (size, operator) = (self.get("Size")?.number()?, self.get("ComparisonOperator")?);
        let (least, most, negate) = match operator.text()? {
            "EQ" => (size, size, false),
            "LE" => (0, size, false),
            "GE" => (size, u64::MAX, false),
            "GT" => (size.saturating_add(1), u64::MAX, false),
            "LT" if size == 0 => (1, 0, false),
            "LT" => (0, size - 1, false),
            "NE" => (size, size, true),
            _ => return operator.unsupported(),
        };
        let kind = Kind::Size(Size { field: Some(self.field_to_match()?), least, most });
        Some(if negate { Kind::None(List { statements: vec![WafStatement { kind: Some(kind) }] }) } else { kind })
    }

    fn rate(&self, depth: usize, labels: &Labels<'a>) -> Option<Kind> {
        self.only(&[
            "Limit",
            "EvaluationWindowSec",
            "AggregateKeyType",
            "CustomKeys",
            "ForwardedIPConfig",
            "ScopeDownStatement",
        ]);
        let window = self.optional("EvaluationWindowSec").map_or(Some(300), |window| {
            let seconds = Some(window.number()?).filter(|seconds| (1..=3600).contains(seconds));
            window.at.check(seconds.ok_or("expected 1 to 3600 seconds"))
        })?;
        let mut rate = Rate { limit: self.get("Limit")?.number()?, window_seconds: window as u32, ..Rate::default() };
        if let Some(scope) = self.optional("ScopeDownStatement") {
            rate.scope = Some(Box::new(scope.statement(depth + 1, labels)?));
        }
        let key_type = self.get("AggregateKeyType")?;
        match key_type.text()? {
            "IP" => rate.by_address = true,
            "FORWARDED_IP" => rate.forwarded = Some(self.forwarded_key()?),
            "CONSTANT" => {}
            "CUSTOM_KEYS" => {
                for key in self.get("CustomKeys")?.items() {
                    match key.choice()? {
                        (name, _) if name == "ip" => rate.by_address = true,
                        (name, _) if name == "forwardedip" => rate.forwarded = Some(self.forwarded_key()?),
                        (name, body) if name == "labelnamespace" => {
                            rate.label_namespaces.push(labels.namespace(&body)?)
                        }
                        (name, body) => rate.keys.push(body.field(&name, &body)?),
                    }
                }
            }
            _ => return key_type.unsupported(),
        }
        if let Some(config) = self.optional("ForwardedIPConfig").filter(|_| rate.forwarded.is_none()) {
            config.at.error("this needs FORWARDED_IP, or a ForwardedIP key");
        }
        let is_extended = rate.forwarded.is_some() || !rate.label_namespaces.is_empty();
        Some(if is_extended { Kind::ExtendedRate(Box::new(rate)) } else { Kind::Rate(Box::new(rate)) })
    }

    fn field_to_match(&self) -> Option<WafField> {
        let (name, body) = self.get("FieldToMatch")?.choice()?;
        self.field(&name, &body)
    }

    /// The request part `name`, described by `body`, with this object's text transformations.
    fn field(&self, name: &str, body: &Json<'a>) -> Option<WafField> {
        let named = || Some(body.get("Name")?.text()?.to_ascii_lowercase());
        let (place, name) = match name {
            "uripath" => (Place::UriPath, String::new()),
            "querystring" => (Place::QueryString, String::new()),
            "allqueryarguments" => (Place::AllQueryArguments, String::new()),
            "method" | "httpmethod" => (Place::Method, String::new()),
            "body" => (Place::Body, String::new()),
            "singlequeryargument" | "queryargument" => (Place::QueryArgument, named()?),
            "singleheader" | "header" => (Place::Header, body.at.check(header_name(&named()?))?),
            _ => return body.at.check(Err("this part of a request cannot be inspected")),
        };
        let oversize = body.optional("OversizeHandling").and_then(|handling| match handling.text()? {
            "CONTINUE" => None,
            "MATCH" => Some(true),
            "NO_MATCH" => Some(false),
            _ => handling.unsupported(),
        });
        let mut steps = Vec::new();
        for step in self.optional("TextTransformations").iter().flat_map(Json::items) {
            let kind = step.get("Type")?;
            if kind.text()? != "NONE" {
                let known = Transformation::from_str_name(kind.text()?).or_else(|| kind.unsupported())?;
                steps.push((step.get("Priority")?.number()?, known.into()));
            }
        }
        steps.sort_unstable();
        Some(WafField {
            place: place.into(),
            name,
            transformations: steps.into_iter().map(|(_, step)| step).collect(),
            oversize,
        })
    }
}
