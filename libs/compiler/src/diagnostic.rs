//! What the compiler has to say about an object.

use std::cell::RefCell;
use std::fmt::{self, Display};

use portico_crds::{Malformed, Status, child_pointer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The object is at fault.
    Error,
    /// The object is not served because of another's error.
    Blocked,
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// One word, for a condition.
    pub reason: &'static str,
    /// A JSON pointer from the manifest's root.
    pub pointer: String,
    /// A line and column inside the field's text, counted from 1.
    pub within: Option<(u32, u32)>,
    pub message: String,
    pub help: Option<String>,
}

impl Diagnostic {
    /// The field as kubectl users write it, such as `spec.integration.requestTemplates[application/json]`.
    pub fn field(&self) -> String {
        let mut field = String::new();
        for key in self.pointer.split('/').skip(1).map(|key| key.replace("~1", "/").replace("~0", "~")) {
            let plain = key.starts_with(|c: char| c.is_ascii_alphabetic()) && key.chars().all(char::is_alphanumeric);
            match (plain, field.is_empty()) {
                (true, true) => field = key,
                (true, false) => field = format!("{field}.{key}"),
                (false, _) => field = format!("{field}[{key}]"),
            }
        }
        field
    }

    pub(crate) fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub(crate) fn new(severity: Severity, reason: &'static str, pointer: &str, message: impl Display) -> Self {
        Self { severity, reason, pointer: pointer.to_owned(), within: None, message: message.to_string(), help: None }
    }
}

impl From<&Malformed> for Diagnostic {
    fn from(malformed: &Malformed) -> Self {
        Self::new(Severity::Error, "Malformed", &malformed.pointer, &malformed.message)
    }
}

impl Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.field())?;
        if let Some((line, column)) = self.within {
            write!(formatter, ", line {line}, column {column}")?;
        }
        write!(formatter, ": {}", self.message)?;
        self.help.iter().try_for_each(|help| write!(formatter, " ({help})"))
    }
}

/// The outcome for one object.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    pub generation: i64,
    pub diagnostics: Vec<Diagnostic>,
    /// The object is served once the data planes hold the current version of each of these parts.
    pub parts: Vec<String>,
    /// The facts for its status, such as its revision. Conditions and warnings are left to the caller.
    pub status: Option<Box<Status>>,
}

impl Report {
    /// The first reason why the object is not served as written.
    pub fn obstacle(&self) -> Option<&Diagnostic> {
        let with = |severity| self.diagnostics.iter().find(|diagnostic| diagnostic.severity == severity);
        with(Severity::Error).or_else(|| with(Severity::Blocked))
    }
}

/// Collects the diagnostics of one object.
#[derive(Default)]
pub(crate) struct Findings(RefCell<Vec<Diagnostic>>);

impl Findings {
    pub(crate) fn spec(&self) -> At<'_> {
        At { findings: self, pointer: "/spec".into() }
    }

    pub(crate) fn push(&self, diagnostic: Diagnostic) {
        self.0.borrow_mut().push(diagnostic);
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.0.borrow().iter().any(|diagnostic| diagnostic.severity != Severity::Warning)
    }

    pub(crate) fn take(&self) -> Vec<Diagnostic> {
        self.0.take()
    }
}

/// A field of the object being compiled.
#[derive(Clone)]
pub(crate) struct At<'a> {
    findings: &'a Findings,
    pointer: String,
}

impl At<'_> {
    pub(crate) fn at(&self, key: impl Display) -> Self {
        Self { findings: self.findings, pointer: child_pointer(&self.pointer, &key.to_string()) }
    }

    /// A place inside the JSON document that this field holds.
    pub(crate) fn within_document(&self, pointer: &str) -> Self {
        Self { findings: self.findings, pointer: format!("{}{pointer}", self.pointer) }
    }

    pub(crate) fn report(&self, severity: Severity, reason: &'static str, message: impl Display) {
        self.findings.push(Diagnostic::new(severity, reason, &self.pointer, message));
    }

    pub(crate) fn error(&self, message: impl Display) {
        self.report(Severity::Error, "Invalid", message);
    }

    pub(crate) fn error_within(&self, line: u32, column: u32, message: impl Display) {
        let diagnostic = Diagnostic::new(Severity::Error, "Invalid", &self.pointer, message);
        self.findings.push(Diagnostic { within: Some((line, column)), ..diagnostic });
    }

    pub(crate) fn not_found(&self, message: impl Display) {
        self.report(Severity::Error, "NotFound", message);
    }

    pub(crate) fn conflict(&self, message: impl Display) {
        self.report(Severity::Error, "Conflict", message);
    }

    pub(crate) fn warn(&self, message: impl Display) {
        self.report(Severity::Warning, "Warning", message);
    }

    /// Reports a name that is none of `known`, and suggests the nearest.
    pub(crate) fn unknown<'k>(&self, what: &str, name: &str, known: impl IntoIterator<Item = &'k str>) {
        let likeness = |known: &str| strsim::jaro_winkler(&known.to_lowercase(), &name.to_lowercase());
        let nearest = known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let help = nearest.filter(|known| likeness(known) > 0.8).map(|known| format!("did you mean `{known}`?"));
        let message = format!("there is no {what} `{name}`");
        self.findings.push(Diagnostic { help, ..Diagnostic::new(Severity::Error, "NotFound", &self.pointer, message) });
    }

    /// The value, or else its error is reported here.
    pub(crate) fn check<T>(&self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|error| self.error(error)).ok()
    }

    /// Refuses each named field that is set, since it would have no effect.
    pub(crate) fn refuse(&self, fields: &[(&str, bool)], why: &str) {
        fields.iter().filter(|(_, set)| *set).for_each(|(name, _)| self.at(name).error(why));
    }
}
