//! Bounds on a policy's shape, checked before Cedar's recursive parser sees it.

use crate::CedarError;

const MAX_BYTES: usize = 1 << 20;
pub(crate) const MAX_NESTING: usize = 32;
/// A chain of operators becomes a tree as deep as the chain is long.
pub(crate) const MAX_OPERATORS: usize = 400;

pub(crate) fn check(text: &str) -> Result<(), CedarError> {
    if text.len() > MAX_BYTES {
        return Err(CedarError::at(text, 0, format!("the policies are longer than {MAX_BYTES} bytes")));
    }
    // The depth outside each open bracket. An `if` has no closing mark, so it counts until its bracket closes.
    let mut outer = Vec::new();
    let (mut depth, mut operators) = (0, 0);
    let mut rest = text;
    while !rest.is_empty() {
        let (token, after) = rest.split_at(token_length(rest));
        match token {
            "(" | "[" | "{" => {
                outer.push(depth);
                depth += 1;
                operators += usize::from(token != "(");
            }
            ")" | "]" | "}" => depth = outer.pop().unwrap_or(depth),
            "if" => depth += 1,
            "&&" | "||" | "+" | "-" | "*" | "/" | "%" | "." => operators += 1,
            ";" if outer.is_empty() => (depth, operators) = (0, 0),
            _ => {}
        }
        if depth > MAX_NESTING || operators > MAX_OPERATORS {
            let message = format!("a policy may nest {MAX_NESTING} deep and have {MAX_OPERATORS} operators; split it");
            return Err(CedarError::at(text, text.len() - rest.len(), message));
        }
        rest = after;
    }
    Ok(())
}

fn token_length(text: &str) -> usize {
    let end = match text.as_bytes() {
        [b'/', b'/', ..] => text.find(['\n', '\r']),
        [b'&', b'&', ..] | [b'|', b'|', ..] => Some(2),
        [b'"', rest @ ..] => {
            let mut escaped = false;
            let closing = rest.iter().position(|byte| {
                let closes = !escaped && *byte == b'"';
                escaped = !escaped && *byte == b'\\';
                closes
            });
            closing.map(|at| at + 2)
        }
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_'),
        _ => text.chars().next().map(char::len_utf8),
    };
    end.unwrap_or(text.len())
}
