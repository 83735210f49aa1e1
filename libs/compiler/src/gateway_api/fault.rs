//! A mistake, as both a diagnostic and the cause of a condition.

use std::fmt::Display;

use portico_crds::{Key, Malformed};

use crate::diagnostic::{At, Diagnostic, Severity};
use crate::gateway_status::GatewayCondition;

#[derive(Clone, Debug)]
pub(super) struct Fault {
    /// One of the specification's.
    pub(super) reason: &'static str,
    pub(super) message: String,
}

impl Fault {
    pub(super) fn new(at: &At, reason: &'static str, message: impl Display) -> Self {
        Self::reported(at, Severity::Error, reason, reason, message)
    }

    pub(super) fn missing(at: &At, reason: &'static str, key: &Key) -> Self {
        let message = format!("there is no {} `{}` in the namespace {}", key.kind, key.name, key.namespace);
        Self::reported(at, Severity::Error, "NotFound", reason, message)
    }

    /// For what only time, or another object, can mend.
    pub(super) fn blocked(at: &At, reason: &'static str, message: impl Display) -> Self {
        Self::reported(at, Severity::Blocked, reason, reason, message)
    }

    pub(super) fn malformed(at: &At, reason: &'static str, malformed: &Malformed) -> Self {
        at.malformed(malformed);
        Self { reason, message: Diagnostic::from(malformed).to_string() }
    }

    fn reported(at: &At, severity: Severity, word: &'static str, reason: &'static str, message: impl Display) -> Self {
        at.report(severity, word, &message);
        Self { reason, message: format!("{}: {message}", at.field()) }
    }

    /// The same cause, under the reason that another condition has for it.
    pub(super) fn because(&self, reason: &'static str) -> Self {
        Self { reason, message: self.message.clone() }
    }

    pub(super) fn condition(&self, r#type: &'static str, holds: bool) -> GatewayCondition {
        GatewayCondition { r#type, holds, reason: self.reason, message: self.message.clone() }
    }
}

/// A condition that holds unless there is a fault.
pub(super) fn unless(r#type: &'static str, fault: Option<&Fault>) -> GatewayCondition {
    let message = match r#type {
        "Accepted" => "it is valid",
        "Programmed" => "every connected data plane pod has acknowledged this",
        _ => "all that it refers to was found",
    };
    fault.map_or_else(|| GatewayCondition::met(r#type, message), |fault| fault.condition(r#type, false))
}

pub(super) fn spend(at: &At, reason: &'static str, bytes: usize) -> Result<(), Fault> {
    portico_budget::spend(bytes).map_err(|exceeded| Fault::new(at, reason, exceeded))
}
