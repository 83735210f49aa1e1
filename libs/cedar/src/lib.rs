//! Cedar policies over a token's claims.

mod limits;
mod query;
#[cfg(test)]
mod tests;

use cedar_policy::{AuthorizationError, Authorizer, Decision, Effect, PolicySet};
use miette::Diagnostic;
pub use query::Query;

/// Cedar's parser recurses with large frames, and the caller's stack may be small.
const PARSER_STACK_BYTES: usize = 32 << 20;

/// Why policies cannot be read or asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CedarError {
    /// The text is not a valid policy set, or is beyond our limits.
    #[error("line {line}, column {column}: {message}")]
    Parse {
        /// From 1.
        line: usize,
        /// From 1, in characters.
        column: usize,
        /// What is wrong there.
        message: String,
    },
    /// The query cannot be put to Cedar.
    #[error("cannot evaluate Cedar policies: {0}")]
    Query(String),
}

impl CedarError {
    fn at(text: &str, offset: usize, message: impl Into<String>) -> CedarError {
        let before = text.get(..offset).unwrap_or(text);
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        CedarError::Parse { line: before.matches('\n').count() + 1, column, message: message.into() }
    }
}

/// A parsed policy set.
#[derive(Clone, Debug)]
pub struct Policies(PolicySet);

impl Policies {
    /// Reads policies in Cedar's syntax. Templates are refused, as nothing would link them.
    pub fn parse(text: &str) -> Result<Policies, CedarError> {
        limits::check(text)?;
        let failed = |cause: &str| CedarError::at(text, 0, format!("the parser could not run: {cause}"));
        std::thread::scope(|scope| {
            let parser = std::thread::Builder::new().stack_size(PARSER_STACK_BYTES).spawn_scoped(scope, || read(text));
            parser.map_err(|error| failed(&error.to_string()))?.join().map_err(|_| failed("it panicked"))?
        })
    }

    /// Whether a policy permits the query and none forbids it. Unlike in plain Cedar, a `forbid` that errs denies.
    pub fn allows(&self, query: &Query<'_>) -> Result<bool, CedarError> {
        let (request, entities) = query.to_cedar()?;
        let response = Authorizer::new().is_authorized(&request, &self.0, &entities);
        let forbid_erred = response.diagnostics().errors().any(|AuthorizationError::PolicyEvaluationError(error)| {
            self.0.policy(error.policy_id()).is_none_or(|policy| policy.effect() == Effect::Forbid)
        });
        Ok(response.decision() == Decision::Allow && !forbid_erred)
    }
}

fn read(text: &str) -> Result<Policies, CedarError> {
    let set = text.parse::<PolicySet>().map_err(|errors| {
        let label = errors.labels().and_then(|mut labels| labels.next());
        let hint = label.as_ref().and_then(|label| label.label()).map(|hint| format!(": {hint}")).unwrap_or_default();
        CedarError::at(text, label.map_or(0, |label| label.offset()), format!("{errors}{hint}"))
    })?;
    if set.templates().next().is_some() {
        let slot = text.find("?principal").or_else(|| text.find("?resource")).unwrap_or_default();
        return Err(CedarError::at(text, slot, "policy templates are not supported"));
    }
    Ok(Policies(set))
}
