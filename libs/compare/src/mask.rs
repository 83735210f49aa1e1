//! Keeping secrets out of a report, and control characters out of a terminal.

use std::collections::BTreeSet;

use anyhow::Result;
use http::HeaderMap;
use regex::Regex;
use serde_json::Value;

const MASK: &str = "****";
const SECRET_WORDS: &str = r"authoriz|authentic|\bauth\b|cookie|token|secret|passw|pwd|signature|credential|session|\bkey\b|(?:api|access|private)[-_]?key";
/// Anything shorter would be found in ordinary text.
const LEAST_SECRET_BYTES: usize = 6;
const MOST_SHOWN_CHARS: usize = 300;

#[derive(Clone)]
pub(crate) struct Masker {
    name: Regex,
    /// What looks like a secret by its form, or by the name before it, which is group 1.
    in_text: Regex,
    /// By length, since one may be part of another.
    values: BTreeSet<(usize, String)>,
}

impl Masker {
    pub(crate) fn new() -> Result<Self> {
        let named =
            format!(r#"((?:{SECRET_WORDS})[\w-]*\\?"?\s*[=:>]\s*\\?"?(?:Bearer |Basic )?|Bearer )[^\s"&<,;\\]+"#);
        Ok(Self {
            name: Regex::new(&format!("(?i){SECRET_WORDS}"))?,
            in_text: Regex::new(&format!(r"(?i:{named})|eyJ[\w-]+\.[\w-]+\.[\w-]*|\b(?:AKIA|ASIA)[A-Z0-9]{{16}}"))?,
            values: BTreeSet::new(),
        })
    }

    /// Also masks a value, and each part of it, wherever it appears.
    pub(crate) fn add(&mut self, value: &str) {
        let parts = value.split([' ', ';', '=']).chain([value]).filter(|part| part.len() >= LEAST_SECRET_BYTES);
        self.values.extend(parts.filter(|part| *part != "Bearer").map(|part| (part.len(), part.to_owned())));
    }

    /// The same, for those of a request's headers and parameters whose names suggest a secret.
    pub(crate) fn add_named(&mut self, headers: &HeaderMap, target: &str) {
        let query = url::form_urlencoded::parse(target.split_once('?').unwrap_or_default().1.as_bytes());
        let headers =
            headers.iter().map(|(name, value)| (name.as_str().into(), String::from_utf8_lossy(value.as_bytes())));
        for (name, value) in headers.chain(query) {
            if self.name.is_match(&name) {
                self.add(&value);
            }
        }
    }

    pub(crate) fn text(&self, text: &str) -> String {
        let text = self.values.iter().rev().fold(text.to_owned(), |text, (_, value)| text.replace(value, MASK));
        let text = self.in_text.replace_all(&text, format!("${{1}}{MASK}"));
        match text.char_indices().nth(MOST_SHOWN_CHARS) {
            Some((end, _)) => format!("{}...", &text[..end]),
            None => text.into_owned(),
        }
    }

    /// `place` is the value's name or path.
    pub(crate) fn value(&self, place: &str, value: &Value) -> Value {
        // CORS headers name credentials, and hold none.
        let is_secret = self.name.is_match(place) && !place.starts_with("headers.access-control-");
        match value {
            Value::Bool(_) | Value::Null => value.clone(),
            _ if is_secret => MASK.into(),
            Value::String(text) => self.text(text).into(),
            Value::Array(items) => items.iter().map(|item| self.value("", item)).collect(),
            Value::Object(members) => members.iter().map(|(key, it)| (self.text(key), self.value(key, it))).collect(),
            Value::Number(_) => value.clone(),
        }
    }
}

/// One line, no longer than is worth reading.
pub(crate) fn printable(text: &str) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    let cut = text.chars().nth(2 * MOST_SHOWN_CHARS).map(|_| "...".to_owned());
    text.chars().take(2 * MOST_SHOWN_CHARS).map(shown).chain(cut).collect()
}
