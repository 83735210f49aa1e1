//! What the compiler has to say about an object.

use std::cell::{Cell, RefCell};
use std::fmt::{self, Display};

use portico_crds::{Malformed, Status, child_pointer};

/// For one object. Past this, only the first of each severity is kept.
const MOST_DIAGNOSTICS: usize = 1000;
/// How much of a map's key goes into a pointer, which is copied for each field below it.
const MOST_KEY_BYTES: usize = 512;
/// Comparing two names costs the product of their lengths, so long ones get no suggestion.
const MOST_COMPARED_BYTES: usize = 100;
const MOST_COMPARED_NAMES: usize = 1000;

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
pub(crate) struct Findings {
    list: RefCell<Vec<Diagnostic>>,
    /// By severity: whether the list has one.
    seen: [Cell<bool>; 3],
}

impl Findings {
    pub(crate) fn spec(&self) -> At<'_> {
        At { findings: self, pointer: "/spec".into() }
    }

    pub(crate) fn push(&self, diagnostic: Diagnostic) {
        let mut list = self.list.borrow_mut();
        // A message may quote text that is shared by any number of objects. They have failed already.
        if diagnostic.severity != Severity::Warning {
            let _ = portico_budget::spend(diagnostic.pointer.len() + diagnostic.message.len());
        }
        if !self.seen[diagnostic.severity as usize].replace(true) || list.len() < MOST_DIAGNOSTICS {
            list.push(diagnostic);
        }
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.seen[Severity::Error as usize].get() || self.seen[Severity::Blocked as usize].get()
    }

    pub(crate) fn take(self) -> Vec<Diagnostic> {
        self.list.into_inner()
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
        let key = key.to_string();
        Self {
            findings: self.findings,
            pointer: child_pointer(&self.pointer, &key[..key.floor_char_boundary(MOST_KEY_BYTES)]),
        }
    }

    /// The same field, with its diagnostics kept apart.
    pub(crate) fn collected_in<'f>(&self, findings: &'f Findings) -> At<'f> {
        At { findings, pointer: self.pointer.clone() }
    }

    /// As kubectl users write it.
    pub(crate) fn field(&self) -> String {
        Diagnostic::new(Severity::Error, "", &self.pointer, "").field()
    }

    /// Reports what was found earlier, at its own place.
    pub(crate) fn repeat(&self, diagnostic: &Diagnostic) {
        self.findings.push(diagnostic.clone());
    }

    pub(crate) fn malformed(&self, malformed: &Malformed) {
        self.findings.push(malformed.into());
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
        let comparable = |known: &&str| known.len().max(name.len()) <= MOST_COMPARED_BYTES;
        let affordable = |known: &&str| portico_budget::spend(16 + known.len() * name.len() / 8).is_ok();
        let known = known.into_iter().take(MOST_COMPARED_NAMES).filter(comparable).take_while(affordable);
        let nearest = known.map(|known| (likeness(known), known)).max_by(|a, b| a.0.total_cmp(&b.0));
        let help = nearest.filter(|(likeness, _)| *likeness > 0.8).map(|(_, known)| format!("did you mean `{known}`?"));
        let message = format!("there is no {what} `{name}`");
        self.findings.push(Diagnostic { help, ..Diagnostic::new(Severity::Error, "NotFound", &self.pointer, message) });
    }

    /// The value, or else its error is reported here.
    pub(crate) fn check<T>(&self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|error| self.error(error)).ok()
    }

    /// Spends from the budget, or else reports here that it has run out.
    pub(crate) fn spend(&self, bytes: usize) -> Option<()> {
        self.check(portico_budget::spend(bytes))
    }

    /// Refuses each named field that is set, since it would have no effect.
    pub(crate) fn refuse(&self, fields: &[(&str, bool)], why: &str) {
        fields.iter().filter(|(_, set)| *set).for_each(|(name, _)| self.at(name).error(why));
    }
}
