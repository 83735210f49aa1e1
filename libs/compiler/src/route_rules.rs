//! An HTTPRoute's or GRPCRoute's rules, on their way from its namespace's shard to the shared one.

use std::sync::Arc;

use portico_config::gateway_api::Rule;

use crate::diagnostic::Diagnostic;
use crate::input::Object;
use crate::node::Node;

pub(crate) struct RouteRules {
    pub(crate) object: Arc<Object>,
    /// One for each in the spec, with a backend and a mirror for each there. These lead nowhere yet.
    pub(crate) rules: Vec<Rule>,
    pub(crate) authorizers: Vec<Arc<Node>>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// The first mistake, for the route's conditions.
    pub(crate) invalid: Option<String>,
    /// The first ExtensionRef that is missing or broken, with the reason.
    pub(crate) unresolved: Option<(&'static str, String)>,
}
