//! JSON values as YAML that readers of YAML 1.1 and 1.2 take alike.

use serde_json::Value;

/// One YAML document in block style, with text of several lines kept readable.
pub fn to_yaml(value: &Value) -> String {
    let mut yaml = String::new();
    write(&mut yaml, value, 0);
    yaml
}

/// Writes a value whose first line is already indented.
fn write(yaml: &mut String, value: &Value, indent: usize) {
    let margin = |index: usize| " ".repeat(if index == 0 { 0 } else { indent });
    match value {
        Value::Object(members) if is_block(value) => {
            for (index, (key, value)) in members.iter().enumerate() {
                let gap = if is_block(value) { format!("\n{}", " ".repeat(indent + 2)) } else { " ".into() };
                yaml.extend([&margin(index), &scalar(key), ":", &gap]);
                write(yaml, value, indent + 2);
            }
        }
        Value::Array(items) if is_block(value) => {
            for (index, item) in items.iter().enumerate() {
                yaml.extend([&margin(index), "- "]);
                write(yaml, item, indent + 2);
            }
        }
        Value::String(text) if indent > 0 && fits_literal(text) => {
            yaml.push_str(if text.ends_with('\n') { "|\n" } else { "|-\n" });
            for line in text.lines() {
                yaml.extend([&" ".repeat(if line.is_empty() { 0 } else { indent }), line, "\n"]);
            }
        }
        Value::String(text) => yaml.extend([&scalar(text), "\n"]),
        _ => yaml.extend([&value.to_string(), "\n"]),
    }
}

fn is_block(value: &Value) -> bool {
    value.as_object().is_some_and(|members| !members.is_empty())
        || value.as_array().is_some_and(|items| !items.is_empty())
}

fn needs_escape(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

fn fits_literal(text: &str) -> bool {
    text.contains('\n')
        && !text.starts_with(char::is_whitespace)
        && !text.strip_suffix('\n').unwrap_or(text).ends_with(char::is_whitespace)
        && !text.contains(|c| needs_escape(c) && c != '\n' && c != '\t')
}

fn scalar(text: &str) -> String {
    const WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let plain = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/' || c == '$')
        && !text.ends_with(|c: char| c.is_whitespace() || c == ':')
        && !text.contains(needs_escape)
        && !text.contains(": ")
        && !text.contains(" #")
        && !WORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    if plain {
        return text.to_owned();
    }
    if text.contains(['"', '\\']) && !text.contains('\'') && !text.contains(needs_escape) {
        return format!("'{text}'");
    }
    let escaped = |c: char| if needs_escape(c) { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    Value::from(text).to_string().chars().map(escaped).collect()
}
