//! The values of expressions, and what mappings do with them.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt::Write;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use portico_budget::attempt;
use portico_config::mapping::Action;
use portico_config::term::{Pick, Source};
use serde_json::Value;
use smallvec::{SmallVec, smallvec};

use super::context::text_of;
use super::{Exchange, ParsedBody};
use crate::config::{Expression, Mapping, Term};
use crate::cost;
use crate::error::{GatewayError, Outcome};
use crate::headers::{remove_where, value_of};
use crate::text::{Query, header_text, percent_decoded, percent_encoded};

/// Beyond two copies of the bodies. Otherwise a variable that is repeated could multiply a body without bound.
const MOST_EXPANDED_BYTES: usize = 32 << 20;

pub(crate) type Values<'v> = SmallVec<[Cow<'v, str>; 1]>;

/// A backend's answer, whole.
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
    json: OnceCell<ParsedBody>,
}

/// A copy parses the body for itself.
impl Clone for Reply {
    fn clone(&self) -> Self {
        Self::new(self.status, self.headers.clone(), self.body.clone())
    }
}

impl Reply {
    pub(crate) fn new(status: StatusCode, headers: HeaderMap, body: Bytes) -> Self {
        Self { status, headers, body, json: OnceCell::new() }
    }

    /// The inner error says why it is not JSON.
    pub(crate) fn parsed(&self, exchange: &Exchange) -> Outcome<Result<&Value, &serde_json::Error>> {
        if self.json.get().is_none() {
            cost::parsing(self.body.len())?;
        }
        let parsed = self.json.get_or_init(|| exchange.parse(&self.body)).as_ref();
        Ok(parsed.map_err(GatewayError::unparsed_response)?.as_ref().map(|(value, _)| value))
    }

    /// None if it is not JSON.
    pub(crate) fn json(&self, exchange: &Exchange) -> Outcome<Option<&Value>> {
        self.parsed(exchange).map(Result::ok)
    }

    /// An answer that there is no room to parse fails `check_expansion`.
    fn field(&self, path: &portico_vtl::JsonPath, exchange: &Exchange) -> Option<Value> {
        let json = self.json(exchange).inspect_err(|_| exchange.expanded.set(None)).ok()??;
        // A Lambda function's custom error is JSON inside the text of `errorMessage`, and paths may reach into it.
        let inside_error = || {
            let message = json.get("errorMessage")?.as_str()?;
            cost::parsing(message.len()).ok()?;
            let inner = exchange.parse(message.as_bytes());
            let (inner, _held) = inner.inspect_err(|_| exchange.expanded.set(None)).ok()?.ok()?;
            path.select(&Value::from_iter([("errorMessage", inner)]))
        };
        path.select(json).or_else(inside_error)
    }
}

/// What expressions can read.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'v> {
    pub(crate) exchange: &'v Exchange<'v>,
    pub(crate) reply: Option<&'v Reply>,
}

impl<'a> Exchange<'a> {
    pub(crate) fn check_expansion(&self) -> Outcome<()> {
        if let Some(Err(unread)) = self.body_json.get().map(AsRef::as_ref) {
            return Err(GatewayError::unparsed_request(unread));
        }
        self.expanded
            .get()
            .map(drop)
            .ok_or_else(|| GatewayError::configuration("mappings give too much text, or read too many JSON values"))
    }

    /// For an error's response and the log, which need their variables even after mappings have given too much.
    pub(crate) fn restart_expansion(&self) {
        self.expanded.set(Some(0));
    }

    pub(crate) fn scope(&self) -> Scope<'_> {
        Scope { exchange: self, reply: None }
    }
}

fn pick<'v>(mut values: impl Iterator<Item = Cow<'v, str>>, pick: Pick) -> Values<'v> {
    match pick {
        Pick::First => values.next().into_iter().collect(),
        Pick::Last => values.last().into_iter().collect(),
        Pick::Joined => values.reduce(|all, next| all + "," + next).into_iter().collect(),
        Pick::Each => values.collect(),
    }
}

impl<'v> Scope<'v> {
    /// Once a request's variables have given too much text they give no more, and `check_expansion` fails it.
    pub(crate) fn term(self, term: &'v Term) -> Values<'v> {
        if term.source == Source::Literal {
            return self.look_up(term);
        }
        let affordable = |_: &usize| attempt::charge(self.steps_to_look_up(term)).is_ok();
        let Some(before) = self.exchange.expanded.get().filter(affordable) else { return Values::new() };
        let values = self.look_up(term);
        let total = before + values.iter().map(|value| value.len() + size_of::<HeaderValue>()).sum::<usize>();
        // This pays for escaping them.
        if attempt::charge(total - before).is_err() {
            return Values::new();
        }
        let bodies = self.exchange.body.len() + self.reply.map_or(0, |reply| reply.body.len());
        self.exchange
            .expanded
            .update(|open| open.and(Some(total)).filter(|total| *total <= MOST_EXPANDED_BYTES + 2 * bodies));
        values
    }

    /// Parsing a body and searching it are charged where they are done.
    fn steps_to_look_up(self, term: &Term) -> usize {
        const CONTEXT_STEPS: usize = 200;
        match (term.source, &term.json_path) {
            (Source::Query | Source::Parameter, _) => self.exchange.query.0.len(),
            (Source::Body, None) => self.exchange.body.len() / 4,
            (Source::ResponseBody, None) => self.reply.map_or(0, |reply| reply.body.len() / 4),
            (Source::Context | Source::Auth | Source::ClientCertificate, _) => CONTEXT_STEPS,
            _ => 0,
        }
    }

    fn look_up(self, term: &'v Term) -> Values<'v> {
        let (exchange, name) = (self.exchange, &*term.text);
        // Only Oracle's variables pick the first value, and they read the request as it came.
        let original = exchange.original.as_deref().filter(|_| term.pick == Pick::First);
        let (headers, query) =
            original.map_or((&exchange.headers, &exchange.query), |(headers, query)| (headers, query));
        let whole = |body: &'v Bytes| (!body.is_empty()).then(|| String::from_utf8_lossy(body));
        let owned = |value: Option<Value>| value.and_then(text_of).map(Cow::Owned);
        let value = match (term.source, &term.json_path) {
            (Source::Header, _) if !exchange.is_visible(name) => None,
            (Source::Header, _) => return pick(headers.get_all(name).iter().map(header_text), term.pick),
            (Source::Query, _) => return pick(query.values(name), term.pick),
            (Source::ResponseHeader, _) => {
                return pick(
                    self.reply.into_iter().flat_map(|reply| reply.headers.get_all(name)).map(header_text),
                    term.pick,
                );
            }
            (Source::Literal, _) => Some(name.into()),
            (Source::Parameter, _) => {
                exchange.path_variable(name).or_else(|| query.values(name).last()).or_else(|| {
                    let name = Some(name.to_ascii_lowercase()).filter(|name| exchange.is_visible(name))?;
                    headers.get_all(name).iter().next_back().map(header_text)
                })
            }
            (Source::PathVariable, _) => exchange.path_variable(name),
            (Source::Path, _) => Some(percent_decoded(exchange.path)),
            (Source::Body, None) => whole(&exchange.body),
            (Source::Body, Some(path)) => owned(exchange.body_json().and_then(|json| path.select(json))),
            (Source::ResponseBody, None) => self.reply.and_then(|reply| whole(&reply.body)),
            (Source::ResponseBody, Some(path)) => owned(self.reply.and_then(|reply| reply.field(path, exchange))),
            (Source::ResponseStatus, _) => self.reply.map(|reply| reply.status.as_str().into()),
            (Source::StageVariable, _) => exchange.variant.variables.get(name).map(Cow::from),
            (Source::Context, _) => owned(exchange.context_at(name)),
            (Source::Auth, _) => owned(exchange.grant_to_copy().and_then(|grant| grant.attribute(name))),
            (Source::Host, _) => Some(exchange.host.into()),
            (Source::Subdomain, _) => {
                exchange.host.strip_suffix(name).map(|prefix| prefix.trim_end_matches('.').into())
            }
            (Source::ClientCertificate, _) => {
                exchange.connection.tls.as_ref().and_then(|session| session.client_certificate_base64()).map(Cow::Owned)
            }
            (Source::UsagePlan, _) => exchange.caller.key.as_ref().map(|key| key.plan.name.as_str().into()),
        };
        value.into_iter().collect()
    }

    /// A lone variable can have no value, or several. Among other text, a missing one leaves nothing.
    pub(crate) fn values(self, expression: &'v Expression) -> Values<'v> {
        match &*expression.terms {
            [only] => self.term(only),
            _ => smallvec![self.render(expression, |_, value, text| text.push_str(value.unwrap_or_default())).into()],
        }
    }

    pub(crate) fn text(self, expression: &'v Expression) -> Option<Cow<'v, str>> {
        self.values(expression).pop()
    }

    /// Joins the terms, and lets `write` escape each variable's value.
    pub(crate) fn render(self, expression: &'v Expression, write: impl Fn(&Term, Option<&str>, &mut String)) -> String {
        let mut text = String::new();
        for term in &expression.terms {
            match term.source {
                Source::Literal => text.push_str(&term.text),
                _ => write(term, self.term(term).last().map(|value| &**value), &mut text),
            }
        }
        text
    }

    /// Text for a URI's path. The client's own path keeps its slashes and encoding; its other text cannot add a segment.
    pub(crate) fn path_text(self, expression: &'v Expression) -> Cow<'v, str> {
        if let [Term { source: Source::PathVariable, text: name, .. }] = &*expression.terms {
            return self.exchange.raw_path_variable(name).unwrap_or_default().into();
        }
        let mut text = String::new();
        for term in &expression.terms {
            match term.source {
                Source::PathVariable => text.push_str(self.exchange.raw_path_variable(&term.text).unwrap_or_default()),
                Source::Path => text.push_str(self.exchange.path),
                source => {
                    let value = self.term(term).pop().unwrap_or_default();
                    // Writing to a String cannot fail.
                    let _ = match source {
                        Source::Literal | Source::StageVariable => {
                            write!(text, "{}", crate::text::path_encoded(&value))
                        }
                        _ => write!(text, "{}", percent_encoded(&value)),
                    };
                }
            }
        }
        text.into()
    }

    pub(crate) fn mapped(self, mapping: &'v Mapping) -> Values<'v> {
        mapping.values.iter().flat_map(|expression| self.values(expression)).collect()
    }

    /// Applies a header mapping under `name`. One with no value changes nothing, unless the gateway vouches for it.
    pub(crate) fn map_header(self, mapping: &'v Mapping, name: &HeaderName, headers: &mut HeaderMap) {
        Self::set_header(mapping, name, self.mapped(mapping), headers);
    }

    pub(crate) fn set_header(mapping: &Mapping, name: &HeaderName, values: Values, headers: &mut HeaderMap) {
        if mapping.vouched {
            // Some servers read `x_user` as `x-user`.
            let folded = |byte| if byte == b'_' { b'-' } else { byte };
            remove_where(headers, |other| other.bytes().map(folded).eq(name.as_str().bytes().map(folded)));
        }
        match mapping.action {
            Action::SkipIfPresent if headers.contains_key(name) => return,
            Action::Overwrite if values.is_empty() => return,
            Action::Overwrite | Action::Remove => drop(headers.remove(name)),
            Action::Append | Action::SkipIfPresent => {}
        }
        for value in values {
            // A full map takes no more.
            let _ = headers.try_append(name, value_of(&value));
        }
    }

    pub(crate) fn map_query(self, mapping: &'v Mapping, query: &mut Query) {
        if attempt::charge(query.0.len()).is_err() {
            return;
        }
        let values = self.mapped(mapping);
        match mapping.action {
            Action::SkipIfPresent if !mapping.vouched && query.values(&mapping.name).next().is_some() => return,
            Action::Overwrite if !mapping.vouched && values.is_empty() => return,
            Action::Append if !mapping.vouched => {}
            _ => query.retain(|name| name != &*mapping.name),
        }
        values.iter().for_each(|value| query.push(&mapping.name, value));
    }
}
