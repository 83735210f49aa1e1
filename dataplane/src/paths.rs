//! The one path that an HTTP API reads from a request, and the other paths that a backend could read.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::text::percent_decoded;

const UNSAFE_IN_A_PATH: &str = " \"#%<>?[\\]^`{|}";

/// The path as an HTTP API reads it: decoded twice, and without empty, `.` and `..` segments. It is encoded again,
/// once. None if either decoding meets a broken escape.
pub(crate) fn normalized(path: &str) -> Option<Cow<'_, str>> {
    let decoded = decoded_strictly(path.as_bytes())?;
    let decoded = decoded_strictly(&decoded)?;
    let encoded = encoded(&decoded);
    let is_normal = encoded == path && !path.contains("//") && !path.contains("/.");
    Some(if is_normal { path.into() } else { resolved(&encoded).into() })
}

pub(crate) fn encoded(decoded: &[u8]) -> Cow<'_, str> {
    const ENCODED: &AsciiSet = &{
        let (mut set, mut index) = (CONTROLS.add(b' '), 0);
        while index < UNSAFE_IN_A_PATH.len() {
            (set, index) = (set.add(UNSAFE_IN_A_PATH.as_bytes()[index]), index + 1);
        }
        set
    };
    percent_encode(decoded, ENCODED).into()
}

fn decoded_strictly(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    let is_escape = |at: usize| text.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    memchr::memchr_iter(b'%', text).all(is_escape).then(|| percent_decode(text).into())
}

/// Without empty, `.` and `..` segments. A `..` at the root stays there, and a trailing slash is kept.
pub(crate) fn resolved(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    kept.extend(matches!(path.rsplit('/').next(), Some("" | "." | "..")).then_some(""));
    format!("/{}", kept.join("/"))
}

/// Whether a `..` would go above the start of the path.
pub(crate) fn climbs(path: &str) -> bool {
    let step = |depth: usize, segment| match segment {
        "" | "." => Some(depth),
        ".." => depth.checked_sub(1),
        _ => Some(depth + 1),
    };
    path.split('/').try_fold(0, step).is_none()
}

/// What is left of a decoded path that a function's adapter parses as a URL.
pub(crate) fn as_parsed_url(decoded: &str) -> String {
    let path = decoded.split(['?', '#']).next().unwrap_or_default().replace(['\t', '\r', '\n'], "");
    path.trim_end_matches(|c: char| c.is_whitespace() || c.is_control() || c == '\u{feff}').to_owned()
}

/// The other ways in which a backend could read the path: decoded, with `\` for `/`, and without empty segments or
/// `;parameters`. Backends take different steps in different orders, and `/a;%2Fb/c` is `/a/c` to one and `/a/b/c` to
/// the next.
pub(crate) fn loose_readings(path: &str) -> Vec<String> {
    let plain = !path.bytes().any(|c| matches!(c, b'%' | b'\\' | b';')) && !path.contains("//");
    if plain && (path.len() <= 1 || !path.ends_with('/')) {
        return Vec::new();
    }
    type Step = (char, fn(&str) -> String);
    let parameters: Step = (';', |path| rejoined(path.split('/').filter_map(|segment| segment.split(';').next())));
    let escapes: Step = ('%', |path| rejoined(percent_decoded(path).split('/')));
    let backslashes: Step = ('\\', |path| rejoined(path.split(['/', '\\'])));
    let mut readings = vec![rejoined(path.split('/'))];
    for (sign, step) in [parameters, escapes, parameters, backslashes, parameters] {
        let further: Vec<_> = readings.iter().filter(|path| path.contains(sign)).map(|path| step(path)).collect();
        readings.extend(further);
        readings.sort_unstable();
        readings.dedup();
    }
    readings.retain(|reading| reading != path);
    readings
}

fn rejoined<'a>(segments: impl Iterator<Item = &'a str>) -> String {
    format!("/{}", segments.filter(|segment| !segment.is_empty()).collect::<Vec<_>>().join("/"))
}

/// Whether any backend could read a `.` or `..` segment in the path.
pub(crate) fn has_dot_segment(path: &str) -> bool {
    let dotted = |path: &str| path.split('/').any(|segment| matches!(segment, "." | ".."));
    path.bytes().any(|c| matches!(c, b'.' | b'%'))
        && (dotted(path) || loose_readings(path).iter().any(|reading| dotted(reading)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_http_api_has_one_spelling_of_each_path() {
        for (sent, read) in [
            ("/", "/"),
            ("/a/.b/", "/a/.b/"),
            ("//a//b", "/a/b"),
            ("/a/./b/..", "/a/"),
            ("/../../a", "/a"),
            ("/a/%252e%252E/b", "/b"),
            ("/a%2Fb%252fc", "/a/b/c"),
            ("/%41%2542%252543", "/AB%2543"),
            ("/%c3%a3 \u{e3}", "/%C3%A3%20%C3%A3"),
            ("/%3F%23%0d%5c%ff", "/%3F%23%0D%5C%FF"),
            ("/a+b@c:d%3Be", "/a+b@c:d;e"),
        ] {
            assert_eq!(normalized(sent).as_deref(), Some(read), "{sent}");
        }
        for broken in ["/%", "/%4", "/%zz", "/a%25b", "/100%25"] {
            assert_eq!(normalized(broken), None, "{broken}");
        }
    }

    #[test]
    fn dot_segments_are_found_however_they_are_written() {
        for path in ["/..", "/a/./b", "/a/%2e%2E/b", "/a/..%2fb", "/a%5c..%5cb", "/a/..;x/b", "/a/../"] {
            assert!(has_dot_segment(path), "{path}");
        }
        for path in ["/", "/a.b", "/...", "/a/..b", "/%252e%252e/", "/.well-known/x"] {
            assert!(!has_dot_segment(path), "{path}");
        }
    }
}
