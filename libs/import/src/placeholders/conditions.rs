//! `Fn::If`, and a template's `Conditions`.

use super::intrinsics::{call, unfilled};
use super::{Filler, Usage};
use crate::text::Node;

const MAX_NESTING: usize = 32;

/// Whether a branch under `security` or `x-amazon-apigateway-auth` asks nothing of callers.
fn is_open(branch: &Node) -> bool {
    match branch.as_str() {
        Some(text) => text.eq_ignore_ascii_case("NONE") || text.contains("AWS::NoValue"),
        None if branch.is_map() && call(branch).is_none() && branch.get("type").is_none() => branch.keys().count() == 0,
        None => branch.children().all(is_open),
    }
}

impl Filler<'_> {
    /// An undecided condition counts as false, unless that would leave a route open.
    pub(super) fn choose(&self, argument: &Node, at: &Node, usage: Usage) -> Option<Node> {
        let (Some(name), [_, yes, no]) = (argument.items().first().and_then(Node::as_str), argument.items()) else {
            self.problems.error(at, "`Fn::If` takes [CONDITION, VALUE, VALUE]");
            return None;
        };
        let holds = self.condition(name, at, 0).unwrap_or_else(|| {
            let help = format!("give it one with --var {name}=true or --var {name}=false");
            if usage == Usage::Policy {
                self.problems.error_with_help(at, format!("the policy depends on `{name}`, which has no value"), help);
            } else {
                self.problems.missing(at, format!("the condition `{name}` has no value"), help);
            }
            let holds = usage == Usage::Security && is_open(no);
            // The other branch may turn out to be the one, so its placeholders are listed too.
            self.value(if holds { no } else { yes }, usage);
            holds
        });
        self.value(if holds { yes } else { no }, usage)
    }

    fn condition(&self, name: &str, at: &Node, nesting: usize) -> Option<bool> {
        let variables = &self.options.variables;
        if let Some(given) = variables.get(&format!("condition:{name}")).or_else(|| variables.get(name)) {
            let holds = at.text(given).as_bool();
            if holds.is_none() {
                self.problems.error(at, format!("the condition `{name}` is true or false, not `{given}`"));
            }
            return holds.or(Some(false));
        }
        if let Some(known) = self.conditions.borrow().get(name) {
            return *known;
        }
        // Undecided while it is worked out, which ends a cycle.
        self.conditions.borrow_mut().insert(name.to_owned(), None);
        let holds = self.test(self.template.as_ref()?.dig(&["Conditions", name])?, nesting + 1);
        self.conditions.borrow_mut().insert(name.to_owned(), holds);
        holds
    }

    fn test(&self, test: &Node, nesting: usize) -> Option<bool> {
        let Some((function, argument)) = test.members().next().filter(|_| nesting < MAX_NESTING) else {
            return test.as_bool();
        };
        let all = || argument.items().iter().map(|test| self.test(test, nesting + 1)).collect::<Option<Vec<_>>>();
        // CloudFormation has no Fn::If in a condition, and here it could nest without end.
        fn has_if(node: &Node) -> bool {
            node.get("Fn::If").is_some() || node.children().any(has_if)
        }
        match (function, argument.items()) {
            ("Condition", _) => self.condition(argument.as_str()?, test, nesting),
            ("Fn::Not", [inner]) => self.test(inner, nesting + 1).map(|holds| !holds),
            ("Fn::And", _) => Some(!all()?.contains(&false)),
            ("Fn::Or", _) => Some(all()?.contains(&true)),
            ("Fn::Equals", [_, _]) if !has_if(argument) => {
                let sides = self.value(argument, Usage::Setting).filter(|sides| unfilled(sides).is_none())?;
                Some(sides.child("0")?.as_str() == sides.child("1")?.as_str())
            }
            _ => None,
        }
    }
}
