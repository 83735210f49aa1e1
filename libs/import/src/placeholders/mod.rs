//! Filling in a definition's placeholders: CloudFormation's functions, `${name}`, and tokens meant for hand editing.
//!
//! A placeholder with no value is reported and stays in the text as `${name}`.

mod conditions;
mod intrinsics;
mod text;

use std::cell::RefCell;
use std::collections::HashMap;

use crate::files::Files;
use crate::problem::Problems;
use crate::text::Node;
use crate::{Options, Severity};

pub(crate) use text::replace_marked_tokens;

/// What a value is for, which decides what `${name}` means in it.
#[derive(Clone, Copy, PartialEq)]
enum Usage {
    Setting,
    /// Descriptions and examples, where `${name}` may be just text.
    Prose,
    /// A mapping template, where `${name}` may be VTL.
    Template,
    Security,
    Policy,
}

impl Usage {
    fn of(self, key: &str) -> Self {
        match key {
            _ if self != Self::Setting => self,
            "requestTemplates" | "responseTemplates" => Self::Template,
            "body"
            | "description"
            | "summary"
            | "example"
            | "examples"
            | "pattern"
            | "x-amazon-apigateway-documentation" => Self::Prose,
            "security" | "x-amazon-apigateway-auth" => Self::Security,
            "x-amazon-apigateway-policy" => Self::Policy,
            _ if key.starts_with("x-") && !key.starts_with("x-amazon-") && key != "x-portico" => Self::Prose,
            _ => self,
        }
    }
}

pub(crate) struct Filler<'a> {
    options: &'a Options,
    problems: &'a Problems,
    files: &'a Files<'a>,
    /// The CloudFormation template around the definition.
    template: Option<Node>,
    terraform: bool,
    /// The variables that stand for a bare word such as `ACCOUNT_ID`.
    tokens: Vec<&'a str>,
    conditions: RefCell<HashMap<String, Option<bool>>>,
    doubts: RefCell<Doubts>,
}

/// A `${name}` in a mapping template is in doubt if the file has bare placeholders elsewhere.
#[derive(Default)]
struct Doubts {
    bare_elsewhere: bool,
    in_templates: Vec<(String, Node)>,
}

impl<'a> Filler<'a> {
    /// `root` is the whole file.
    pub(crate) fn new(root: &Node, options: &'a Options, problems: &'a Problems, files: &'a Files<'a>) -> Self {
        let name = root.file().rsplit('/').next().unwrap_or_default();
        Self {
            options,
            problems,
            files,
            template: root.get("Resources").map(|_| root.clone()),
            terraform: options.terraform
                || name.split('.').skip(1).any(|part| matches!(part, "tftpl" | "tpl" | "tmpl")),
            tokens: text::tokens(&options.variables, root),
            conditions: RefCell::default(),
            doubts: RefCell::default(),
        }
    }

    /// The tree with its placeholders filled in. None if it comes to `AWS::NoValue`.
    pub(crate) fn fill(&self, node: &Node) -> Option<Node> {
        let filled = self.value(node, Usage::Setting);
        let doubts = self.doubts.take();
        for (name, at) in doubts.in_templates.iter().filter(|_| doubts.bare_elsewhere) {
            let message =
                format!("`{name}` in this template is taken as VTL, though the file has placeholders like it");
            let help = "if it is a placeholder, give it a value or read the file as a Terraform template";
            self.problems.report(Severity::Warning, at, message, Some(help.into()));
        }
        filled
    }

    fn value(&self, node: &Node, usage: Usage) -> Option<Node> {
        if node.as_str().is_some() {
            return self.scalar(node, usage);
        }
        if node.is_list() {
            return Some(node.list(node.items().iter().filter_map(|item| self.value(item, usage))));
        }
        if let Some((function, argument)) = intrinsics::call(node) {
            return self.intrinsic(function, argument, node, usage);
        }
        if !node.is_map() {
            return Some(node.clone());
        }
        let mut filled = node.empty_map();
        for (key, value) in node.members() {
            if key == "Fn::Transform" {
                self.include(value).iter().for_each(|included| filled.extend(included));
                continue;
            }
            let name = key.contains("${").then(|| self.scalar(&value.key().text(key), usage)).flatten();
            filled.set(name.as_ref().and_then(Node::as_str).unwrap_or(key), self.value(value, usage.of(key)));
        }
        Some(filled)
    }

    /// A variable's value, or else the default of the template's parameter.
    fn lookup(&self, name: &str) -> Option<&str> {
        let default = || {
            let parameter = self.template.as_ref()?.dig(&["Parameters", name])?;
            // The default of such a parameter is the name under which its value is stored.
            let is_stored = parameter.text_of("Type").is_some_and(|kind| kind.starts_with("AWS::SSM::"));
            parameter.text_of("Default").filter(|_| !is_stored)
        };
        self.options.variables.get(name).map(String::as_str).or_else(default)
    }

    fn report_missing(&self, at: &Node, name: &str) {
        let help = format!("give it one with --var '{name}=VALUE', or in the definition's variables");
        self.problems.missing(at, format!("the placeholder `{name}` has no value"), help);
    }
}
