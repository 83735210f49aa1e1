//! Resources in; config and diagnostics out.
//!
//! The [`Compiler`] is pure and deterministic. It remembers what each object read when it was last compiled, so that
//! a change recompiles only what depends on it. Namespaces compile apart, as [`Job`]s that may run side by side.

mod account;
mod address;
mod api;
mod authorizer;
mod backend;
mod compiler;
mod diagnostic;
mod domain;
mod expression;
mod gateway;
mod gateway_api;
mod gateway_settings;
mod gateway_status;
mod history;
mod hosts;
mod input;
mod members;
mod node;
mod principal;
mod release;
mod revision;
mod route_rules;
mod scheduler;
mod selector;
mod shard;
mod stage;
mod stored;
#[cfg(test)]
mod tests;
mod tls;
mod uri;
mod usage;
mod view;
mod web_acl;

pub use compiler::{Changes, Compiler};
pub use diagnostic::{Diagnostic, Report, Severity};
pub use gateway_settings::GatewaySettings;
pub use gateway_status::{GatewayCondition, GatewayStatus, ListenerStatus, ServiceNeeds};
pub use input::{Environment, Installation, Object, ServiceEndpoints};
pub use portico_budget::Budget;
pub use revision::Revision;
pub use scheduler::{Compiled, Job};
