//! One spelling for what the API, the command line and Oracle's samples write differently.

use crate::text::Node;

/// Keys in camelCase, no nulls, and `<name>` as the placeholder `${name}`.
pub(super) fn normalize(node: &Node) -> Node {
    if node.is_list() {
        return node.list(node.items().iter().map(normalize));
    }
    if let Some(text) = node.as_str().filter(|text| text.contains('<')) {
        return node.text(with_placeholders(text));
    }
    if !node.is_map() {
        return node.clone();
    }
    // These hold the API's own text, in which `<b>` is markup.
    let member = |(key, value): (&str, &Node)| match key {
        "body" | "value" | "values" => (key.to_owned(), value.clone()),
        // These keys are the names of a function's arguments.
        "parameters" if value.is_map() => {
            (key.to_owned(), value.map(value.members().map(|(name, variable)| (name, normalize(variable)))))
        }
        _ => (camel_case(key), normalize(value)),
    };
    node.map(node.members().filter(|(_, value)| !value.is_null()).map(member))
}

fn camel_case(key: &str) -> String {
    let mut words = key.split('-');
    let first = words.next().unwrap_or_default().to_owned();
    words
        .filter_map(|word| word.split_at_checked(1))
        .fold(first, |key, (initial, rest)| key + &initial.to_uppercase() + rest)
}

fn with_placeholders(text: &str) -> String {
    let is_name =
        |name: &str| !name.is_empty() && name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_.".contains(&c));
    let mut pieces = text.split('<');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| match piece.split_once('>').filter(|(name, _)| is_name(name)) {
        Some((name, rest)) => text + "${" + name + "}" + rest,
        None => text + "<" + piece,
    })
}
