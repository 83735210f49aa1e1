//! Oracle's header and query transformation policies.

use std::collections::HashSet;

use portico_config::mapping::{Action, Place};
use portico_config::vocabulary::is_protected_header;
use portico_config::{Route, Transformation};
use portico_crds::{Filter, FilterType, HeaderTransformations, IfExists, Renames, RouteSpec, Sets};

use super::mapping::mapping;
use crate::diagnostic::At;
use crate::expression::{header_name, oracle};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    RequestHeaders,
    ResponseHeaders,
    Query,
}

pub(super) fn compile(spec: &RouteSpec, at: &At, route: &mut Route) {
    let headers = |policy: &HeaderTransformations, subject, at: At| {
        Policy::new(subject, at.at("headerTransformations")).compile(
            &policy.filter_headers,
            &policy.rename_headers,
            &policy.set_headers,
        )
    };
    if let Some(policies) = &spec.request_policies {
        let at = at.at("requestPolicies");
        route.request_headers =
            policies.header_transformations.as_ref().map(|policy| headers(policy, Subject::RequestHeaders, at.clone()));
        route.request_query = policies.query_parameter_transformations.as_ref().map(|policy| {
            Policy::new(Subject::Query, at.at("queryParameterTransformations")).compile(
                &policy.filter_query_parameters,
                &policy.rename_query_parameters,
                &policy.set_query_parameters,
            )
        });
    }
    let response = spec.response_policies.as_ref().and_then(|policies| policies.header_transformations.as_ref());
    route.response_headers =
        response.map(|policy| headers(policy, Subject::ResponseHeaders, at.at("responsePolicies")));
}

struct Policy<'a> {
    subject: Subject,
    at: At<'a>,
    used: HashSet<String>,
    /// The names that a set or rename makes, which an ALLOW list may repeat.
    made: HashSet<String>,
}

impl<'a> Policy<'a> {
    fn new(subject: Subject, at: At<'a>) -> Self {
        Self { subject, at, used: HashSet::new(), made: HashSet::new() }
    }

    fn item(&self, step: &str, index: usize) -> At<'a> {
        let noun = if self.subject == Subject::Query { "QueryParameters" } else { "Headers" };
        self.at.at(format!("{step}{noun}")).at("items").at(index)
    }

    fn name(&mut self, name: &str, allowing: bool, at: &At) -> Option<String> {
        let name = match self.subject {
            Subject::Query if name.is_empty() => at.check(Err("a name cannot be empty"))?,
            Subject::Query => name.to_owned(),
            _ => at.check(header_name(name))?,
        };
        if self.subject != Subject::Query
            && !allowing
            && is_protected_header(&name, self.subject == Subject::ResponseHeaders)
        {
            at.error(format!("`{name}` is a protected header, which a transformation cannot change"));
        }
        if !(self.used.insert(name.clone()) || allowing && self.made.remove(&name)) {
            at.conflict(format!("`{name}` is already used by this route's transformations"));
        }
        Some(name)
    }

    fn compile(mut self, filter: &Option<Filter>, renames: &Option<Renames>, sets: &Option<Sets>) -> Transformation {
        let mut compiled = Transformation::default();
        for (index, item) in renames.iter().flat_map(|renames| &renames.items).enumerate() {
            let at = self.item("rename", index);
            let (from, to) = (self.name(&item.from, false, &at.at("from")), self.name(&item.to, false, &at.at("to")));
            self.made.extend(to.clone());
            compiled.renames.extend(from.zip(to));
        }
        for (index, item) in sets.iter().flat_map(|sets| &sets.items).enumerate() {
            let at = self.item("set", index);
            at.refuse(&[("values", item.values.is_empty())], "give at least one value");
            let for_header = self.subject != Subject::Query;
            let values = item
                .values
                .iter()
                .enumerate()
                .filter_map(|(index, value)| at.at("values").at(index).check(oracle(value, for_header)));
            let action = match item.if_exists {
                IfExists::Overwrite => Action::Overwrite,
                IfExists::Append => Action::Append,
                IfExists::Skip => Action::SkipIfPresent,
            };
            let place = if self.subject == Subject::Query { Place::Query } else { Place::Header };
            let name = self.name(&item.name, false, &at.at("name")).unwrap_or_default();
            compiled.sets.push(mapping(place, action, &name, values.collect()));
            self.made.insert(name);
        }
        super::mapping::check_count(compiled.sets.len(), &self.at);
        compiled.allow = filter.as_ref().is_some_and(|filter| filter.r#type == FilterType::Allow);
        for (index, item) in filter.iter().flat_map(|filter| &filter.items).enumerate() {
            let at = self.item("filter", index).at("name");
            compiled.filter.extend(self.name(&item.name, compiled.allow, &at));
        }
        compiled
    }
}
