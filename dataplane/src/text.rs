//! Percent-encoding, queries and media types.

use std::borrow::Cow;

use http::{HeaderMap, HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, percent_decode_str, utf8_percent_encode};
use portico_budget::attempt;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) fn percent_decoded(text: &str) -> Cow<'_, str> {
    if text.contains('%') { percent_decode_str(text).decode_utf8_lossy() } else { Cow::Borrowed(text) }
}

pub(crate) fn percent_encoded(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, RESERVED)
}

/// For text that an API's owner wrote, which may hold slashes and escapes of its own.
pub(crate) fn path_encoded(text: &str) -> PercentEncode<'_> {
    const OUTSIDE_A_PATH: &AsciiSet =
        &RESERVED.remove(b'/').remove(b'%').remove(b':').remove(b'@').remove(b'=').remove(b',');
    utf8_percent_encode(text, OUTSIDE_A_PATH)
}

/// Appends text as it would stand inside a JSON string.
pub(crate) fn push_json_escaped(output: &mut String, text: &str) {
    let quoted = serde_json::Value::from(text).to_string();
    output.push_str(&quoted[1..quoted.len() - 1]);
}

pub(crate) fn header_text(value: &HeaderValue) -> Cow<'_, str> {
    String::from_utf8_lossy(value.as_bytes())
}

/// The first media type in a header, in lower case and without parameters. As on AWS, JSON if there is none.
pub(crate) fn media_type<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Cow<'a, str> {
    let value = headers.get(name).and_then(|value| value.as_bytes().split(|c| b",;".contains(c)).next());
    match value.map(|value| String::from_utf8_lossy(value.trim_ascii())).filter(|value| !value.is_empty()) {
        Some(value) if value.bytes().any(|c| c.is_ascii_uppercase()) => Cow::Owned(value.to_ascii_lowercase()),
        Some(value) => value,
        None => Cow::Borrowed("application/json"),
    }
}

/// The length of an HTTP/1 head, with the blank line that ends it.
pub(crate) fn head_length(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'\n', bytes).find_map(|at| match bytes[at + 1..] {
        [b'\n', ..] => Some(at + 2),
        [b'\r', b'\n', ..] => Some(at + 3),
        _ => None,
    })
}

/// A query string. Parameters that are not touched keep the encoding they came with.
#[derive(Clone, Debug, Default)]
pub(crate) struct Query<'a>(pub(crate) Cow<'a, str>);

impl Query<'_> {
    /// Config may read a query any number of times, so each reading is charged.
    pub(crate) fn pairs(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(attempt::charge(self.0.len()).map_or(&[], |()| self.0.as_bytes()))
    }

    pub(crate) fn values<'q>(&'q self, name: &str) -> impl Iterator<Item = Cow<'q, str>> {
        self.pairs().filter(move |(key, _)| key == name).map(|(_, value)| value)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let kept = |pair: &&str| form_urlencoded::parse(pair.as_bytes()).next().is_some_and(|(name, _)| keep(&name));
        self.0 = Cow::Owned(self.0.split('&').filter(kept).collect::<Vec<_>>().join("&"));
    }

    pub(crate) fn push(&mut self, name: &str, value: &str) {
        self.extend(&format!("{}={}", percent_encoded(name), percent_encoded(value)));
    }

    /// Appends text that is already encoded.
    pub(crate) fn extend(&mut self, encoded: &str) {
        if !encoded.is_empty() {
            let query = self.0.to_mut();
            query.extend((!query.is_empty()).then_some('&'));
            query.push_str(encoded);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_query_keeps_untouched_encoding_and_escapes_new_values() {
        let mut query = Query("a=1+2&%62=x&flag".into());
        query.retain(|name| name != "b");
        query.push("c", "x&admin=1");
        assert_eq!(query.0, "a=1+2&flag&c=x%26admin%3D1");
    }
}
