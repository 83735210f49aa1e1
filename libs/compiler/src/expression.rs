//! The four notations for a value taken from a request, all compiled to one form.

use portico_config::term::{Pick, Source};
use portico_config::vocabulary::CONTEXT_MEMBERS;
use portico_config::{Expression, Term};
use portico_vtl::JsonPath;

/// How far a variable's end is looked for, so that text full of `$` costs linear time.
const LONGEST_NAME: usize = 1024;

/// What exists by the time an expression is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Request,
    Response,
}

pub(crate) fn term(source: Source, text: &str, pick: Pick) -> Term {
    Term { source: source.into(), text: text.to_owned(), pick: pick.into() }
}

pub(crate) fn single(term: Term) -> Expression {
    Expression { terms: vec![term] }
}

pub(crate) fn literal(text: &str) -> Expression {
    single(term(Source::Literal, text, Pick::Last))
}

pub(crate) fn header_name(name: &str) -> Result<String, String> {
    let parsed = http::HeaderName::try_from(name).map_err(|_| format!("`{name}` is not a header name"))?;
    Ok(parsed.as_str().to_owned())
}

/// A REST mapping's source: `'text'`, or one variable such as `method.request.header.NAME`.
pub(crate) fn rest_source(text: &str, phase: Phase) -> Result<Expression, String> {
    let text = text.trim();
    if let Some(quoted) = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) {
        return Ok(literal(quoted));
    }
    // AWS takes these without quotes.
    if matches!(text, "true" | "false") || text.parse::<u32>().is_ok() {
        return Ok(literal(text));
    }
    let unknown = || format!("`{text}` is not a source; fixed text goes in single quotes, as in \"'{text}'\"");
    variable(text, phase, Pick::Last)?.map(single).ok_or_else(unknown)
}

/// A variable without its `$`. None if it does not begin like one.
fn variable(name: &str, phase: Phase, pick: Pick) -> Result<Option<Term>, String> {
    let request = ["method.request.", "route.request.", "request."].iter().find_map(|root| name.strip_prefix(root));
    let response = ["integration.response.", "response."].iter().find_map(|root| name.strip_prefix(root));
    if let Some(rest) = request.or(response) {
        if response.is_some() && phase == Phase::Request {
            return Err(format!("`{name}` does not exist until the backend has answered"));
        }
        return message_part(rest, request.is_some(), pick).map(Some).map_err(|error| format!("`{name}`: {error}"));
    }
    if let Some(parameter) = name.strip_prefix("method.input.params.").filter(|parameter| !parameter.is_empty()) {
        return Ok(Some(term(Source::Parameter, parameter, pick)));
    }
    // `['key']` is another way to write `.key`.
    let dotted = name.replace("['", ".").replace("']", "");
    if let Some(variable) = dotted.strip_prefix("stageVariables.") {
        return Ok(Some(term(Source::StageVariable, variable, pick)));
    }
    let Some(path) = dotted.strip_prefix("context.") else { return Ok(None) };
    let member = path.split('.').next().unwrap_or_default();
    if !CONTEXT_MEMBERS.contains(&member) {
        return Err(format!("`{member}` is not a member of $context"));
    }
    Ok(Some(term(Source::Context, path, pick)))
}

fn message_part(text: &str, request: bool, pick: Pick) -> Result<Term, String> {
    let (part, rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
    let name = rest.strip_prefix('.').unwrap_or(rest);
    let header = if request { Source::Header } else { Source::ResponseHeader };
    Ok(match (part, request, name.is_empty()) {
        ("body", _, whole) => {
            if !whole {
                JsonPath::parse(name).map_err(|error| error.message)?;
            }
            term(if request { Source::Body } else { Source::ResponseBody }, name, pick)
        }
        ("header", _, false) => term(header, &header_name(name)?, pick),
        ("multivalueheader", _, false) => term(header, &header_name(name)?, Pick::Each),
        ("path", true, true) => term(Source::Path, "", pick),
        ("path", true, false) => term(Source::PathVariable, name.trim_end_matches('+'), pick),
        ("querystring", true, false) => term(Source::Query, name, pick),
        ("multivaluequerystring", true, false) => term(Source::Query, name, Pick::Each),
        ("statuscode", false, true) => term(Source::ResponseStatus, "", pick),
        _ => return Err("expected path.NAME, querystring.NAME, header.NAME or body".into()),
    })
}

/// Text with `$variable` and `${variable}` in it. A `$` that begins no variable is only text.
pub(crate) fn interpolated(text: &str, phase: Phase) -> Result<Expression, String> {
    let mut builder = Builder::default();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('$') {
        let near = &after[..after.floor_char_boundary(LONGEST_NAME)];
        let (name, length) = match near.strip_prefix('{').and_then(|inner| inner.split_once('}')) {
            Some((name, _)) => (name, name.len() + 2),
            None => (bare_name(near), bare_name(near).len()),
        };
        let escaped = before.strip_suffix('\\');
        builder.text(escaped.unwrap_or(before));
        match if escaped.is_some() { None } else { variable(name, phase, Pick::Joined)? } {
            Some(term) => {
                builder.terms.push(term);
                rest = &after[length..];
            }
            None => {
                builder.text("$");
                rest = after;
            }
        }
    }
    builder.text(rest);
    Ok(Expression { terms: builder.terms })
}

/// The longest variable name at the start of `text`.
fn bare_name(text: &str) -> &str {
    let hyphens = !text.starts_with("context.") || text.starts_with("context.authorizer.");
    let mut end = 0;
    while let Some(next) = text[end..].chars().next() {
        end += match next {
            '[' => match text[end..].find(']') {
                Some(close) if !text[end..end + close].contains(['$', ' ', '"']) => close + 1,
                _ => break,
            },
            '-' if hyphens => 1,
            '_' | '.' => 1,
            _ if next.is_ascii_alphanumeric() => 1,
            _ => break,
        };
    }
    text[..end].trim_end_matches(['.', '-'])
}

/// Text with Oracle's `${request.table[key]}` in it.
pub(crate) fn oracle(text: &str, for_header: bool) -> Result<Expression, String> {
    let mut builder = Builder::default();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        let (name, after) = after.split_once('}').ok_or("a `${` is never closed")?;
        if for_header && name.strip_prefix("request.body[").is_some_and(|key| is_member_name(key.trim_end_matches(']')))
        {
            return Err(format!("as on OCI, a header cannot be set from `${{{name}}}`"));
        }
        builder.text(before);
        builder.terms.push(oracle_variable(name)?);
        rest = after;
    }
    builder.text(rest);
    Ok(Expression { terms: builder.terms })
}

pub(crate) fn oracle_variable(name: &str) -> Result<Term, String> {
    let (table, key) = name.strip_suffix(']').and_then(|name| name.split_once('[')).unwrap_or((name, ""));
    let (source, key) = match (table, key) {
        ("request.host", _) => (Source::Host, String::new()),
        ("request.usage_plan", _) => (Source::UsagePlan, String::new()),
        ("request.cert", "client_base64") => (Source::ClientCertificate, String::new()),
        ("request.path", key) if !key.is_empty() => (Source::PathVariable, key.to_owned()),
        ("request.query", key) if !key.is_empty() => (Source::Query, key.to_owned()),
        ("request.headers", key) => (Source::Header, header_name(key)?),
        ("request.auth", key) if !key.is_empty() && !key.contains("][") => (Source::Auth, key.to_owned()),
        ("request.body", key) if is_member_name(key) => (Source::Body, format!("['{key}']")),
        ("request.subdomain", key) => (Source::Subdomain, key.to_ascii_lowercase()),
        _ => {
            return variable(name, Phase::Request, Pick::First)?.ok_or_else(|| {
                format!("`${{{name}}}` is not a variable; expected request.path, query, headers or auth with a [key]")
            });
        }
    };
    Ok(term(source, &key, Pick::First))
}

/// Anything else in brackets is left to be JSONPath, such as an index or a name in quotes.
fn is_member_name(key: &str) -> bool {
    key.starts_with(|c: char| c.is_alphabetic() || c == '_') && !key.contains(['\'', '\\', '[', ']'])
}

#[derive(Default)]
struct Builder {
    terms: Vec<Term>,
}

impl Builder {
    fn text(&mut self, text: &str) {
        match self.terms.last_mut() {
            _ if text.is_empty() => {}
            Some(last) if last.source() == Source::Literal => last.text.push_str(text),
            _ => self.terms.push(term(Source::Literal, text, Pick::Last)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(expression: Expression) -> Vec<(Source, String)> {
        expression.terms.into_iter().map(|term| (term.source(), term.text)).collect()
    }

    #[test]
    fn interpolation_ends_names_where_a_reader_would() {
        let text = r"[$context.requestTime] $context.status-$stageVariables['a'] \$context.x $5 ${request.body.a[0]}.";
        let expected = [
            (Source::Literal, "["),
            (Source::Context, "requestTime"),
            (Source::Literal, "] "),
            (Source::Context, "status"),
            (Source::Literal, "-"),
            (Source::StageVariable, "a"),
            (Source::Literal, " $context.x $5 "),
            (Source::Body, "a[0]"),
            (Source::Literal, "."),
        ];
        assert_eq!(shape(interpolated(text, Phase::Request).unwrap()), expected.map(|(s, t)| (s, t.to_owned())));
    }

    #[test]
    fn mistakes_are_named() {
        assert!(rest_source("plain", Phase::Request).unwrap_err().contains("single quotes"));
        assert!(rest_source("integration.response.body", Phase::Request).unwrap_err().contains("until the backend"));
        assert!(rest_source("context.requestID", Phase::Request).unwrap_err().contains("requestID"));
        assert!(oracle("${request.nope[a]}", false).is_err());
    }
}
