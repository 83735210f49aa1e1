//! Looking into replies.

use std::collections::BTreeSet;

use serde_json::Value;

/// A member's text, which is empty if there is none.
pub(crate) fn text<'a>(value: &'a Value, key: &str) -> &'a str {
    value[key].as_str().unwrap_or_default()
}

/// The text of every member with this key, at any depth.
pub(crate) fn collect_texts(value: &Value, key: &str, found: &mut BTreeSet<String>) {
    found.extend(value[key].as_str().map(str::to_owned));
    let members = value.as_object().into_iter().flat_map(|members| members.values());
    members.chain(value.as_array().into_iter().flatten()).for_each(|inner| collect_texts(inner, key, found));
}
