//! Policies and their evaluation.

use crate::condition::Condition;
use crate::pattern::Pattern;
use crate::principal::Principal;
use crate::{Decision, Request};

/// What a policy is attached to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PolicyKind {
    /// A caller, or a Lambda authorizer's answer. Its statements need no `Principal`.
    Identity,
    /// A resource. Every statement needs a `Principal` or `NotPrincipal`.
    Resource,
}

/// A parsed policy document.
#[derive(Clone, Debug)]
pub struct Policy {
    pub(crate) statements: Vec<Statement>,
}

/// An element that has a `Not` form.
#[derive(Clone, Debug)]
pub(crate) struct Selector<T> {
    pub(crate) negated: bool,
    pub(crate) items: Vec<T>,
}

impl<T> Selector<T> {
    fn selects(&self, test: impl Fn(&T) -> bool) -> bool {
        self.items.iter().any(test) != self.negated
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub(crate) effect: Decision,
    pub(crate) principals: Option<Selector<Principal>>,
    pub(crate) actions: Selector<Pattern>,
    pub(crate) resources: Selector<Pattern>,
    pub(crate) conditions: Vec<Condition>,
}

impl Statement {
    fn applies(&self, request: &Request<'_>) -> bool {
        self.resources.selects(|resource| resource.matches(request.resource, request))
            && self.actions.selects(|action| action.matches_ignoring_case(request.action, request))
            && self.principals.as_ref().is_none_or(|named| named.selects(|one| one.matches(request.caller)))
            && self.conditions.iter().all(|condition| condition.holds(request))
    }

    fn known_before_authentication(&self) -> bool {
        self.principals.as_ref().is_none_or(|named| named.items.contains(&Principal::Anyone))
            && self.resources.items.iter().all(Pattern::known_before_authentication)
            && self.conditions.iter().all(Condition::known_before_authentication)
    }
}

impl Policy {
    /// Rewrites every resource that starts with `short_prefix` to start with `full_prefix`.
    pub fn expand_resources(&mut self, short_prefix: &str, full_prefix: &str) {
        for resource in self.statements.iter_mut().flat_map(|statement| &mut statement.resources.items) {
            resource.replace_prefix(short_prefix, full_prefix);
        }
    }

    /// What this policy says about the request.
    pub fn evaluate(&self, request: &Request<'_>) -> Decision {
        self.statements
            .iter()
            .filter(|statement| statement.applies(request))
            .fold(Decision::Silent, |decision, statement| decision.and(statement.effect))
    }

    /// Whether an explicit `Deny` holds whoever the caller turns out to be.
    pub fn denies_before_authentication(&self, request: &Request<'_>) -> bool {
        self.statements.iter().any(|statement| {
            statement.effect == Decision::Deny && statement.known_before_authentication() && statement.applies(request)
        })
    }
}
