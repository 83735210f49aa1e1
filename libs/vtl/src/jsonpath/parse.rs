//! The grammar of a JSONPath.

use portico_java_regex::JavaRegex;
use serde_json::Value as Json;

use super::{Filter, JsonPath, Operand, Segment};
use crate::ParseError;
use crate::ast::Operator;

const MAX_NESTING: usize = 16;
const MAX_REGEXES: usize = 4;
const COMPARISONS: [(&str, Operator); 6] = [
    ("==", Operator::Equal),
    ("!=", Operator::NotEqual),
    ("<=", Operator::LessOrEqual),
    (">=", Operator::GreaterOrEqual),
    ("<", Operator::Less),
    (">", Operator::Greater),
];

type Parsed<T> = Result<T, ParseError>;

struct Parser<'s> {
    source: &'s str,
    rest: &'s str,
    /// How many filters and parentheses are open.
    depth: usize,
    regexes: usize,
}

pub(super) fn path(source: &str) -> Parsed<JsonPath> {
    let mut parser = Parser { source, rest: source.trim_start(), depth: 0, regexes: 0 };
    let first = if parser.eat("$") || parser.eat("@") || parser.rest.starts_with('[') {
        Vec::new()
    } else if parser.rest.starts_with('.') {
        vec![Segment::Descend]
    } else {
        vec![parser.name()?]
    };
    let path = parser.segments(first)?;
    if parser.rest.trim().is_empty() { Ok(path) } else { parser.expected("`.` or `[`") }
}

impl<'s> Parser<'s> {
    fn expected<T>(&self, what: &str) -> Parsed<T> {
        Err(ParseError::at(self.source, self.source.len() - self.rest.len(), format!("expected {what}")))
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// Like `eat`, after any white space.
    fn token(&mut self, text: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.eat(text)
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.token(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn until(&mut self, stop: impl FnMut(char) -> bool) -> &'s str {
        let taken;
        (taken, self.rest) = self.rest.split_at(self.rest.find(stop).unwrap_or(self.rest.len()));
        taken
    }

    fn segments(&mut self, mut segments: Vec<Segment>) -> Parsed<JsonPath> {
        loop {
            if self.eat("[") {
                segments.push(self.bracket()?);
                self.expect("]")?;
            } else if self.eat(".") {
                if self.eat(".") {
                    segments.push(Segment::Descend);
                }
                if !self.rest.starts_with('[') {
                    segments.push(self.name()?);
                }
            } else {
                let definite = segments.iter().all(|segment| match segment {
                    Segment::Indexes(indexes) => indexes.len() == 1,
                    other => {
                        matches!(other, Segment::Name(_) | Segment::Names(_) | Segment::FromEnd(_) | Segment::Length)
                    }
                });
                return Ok(JsonPath { segments, definite });
            }
        }
    }

    fn name(&mut self) -> Parsed<Segment> {
        if self.eat("length()") || self.eat("size()") {
            return Ok(Segment::Length);
        }
        let in_filter = self.depth > 0;
        match self.until(|c| matches!(c, '.' | '[' | ' ') || (in_filter && "=!<>&|)".contains(c))) {
            "" => self.expected("a name"),
            "*" => Ok(Segment::Wildcard),
            name => Ok(Segment::Name(name.to_owned())),
        }
    }

    fn bracket(&mut self) -> Parsed<Segment> {
        if self.token("*") {
            return Ok(Segment::Wildcard);
        }
        if self.eat("?") {
            self.expect("(")?;
            return self.parenthesised().map(Segment::Filter);
        }
        if self.eat("(@.length") || self.eat("(@.size()") {
            self.expect("-")?;
            let back = self.index()?;
            return self.expect(")").map(|()| Segment::FromEnd(back));
        }
        if self.rest.starts_with(['\'', '"']) {
            let mut names = self.separated(",", Self::string)?;
            return Ok(if names.len() == 1 { Segment::Name(names.swap_remove(0)) } else { Segment::Names(names) });
        }
        if self.rest.split(']').next().is_some_and(|inside| inside.contains(':')) {
            let from = self.integer();
            self.expect(":")?;
            return Ok(Segment::Slice(from, self.integer()));
        }
        self.separated(",", Self::index).map(Segment::Indexes)
    }

    fn separated<T>(&mut self, separator: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.token(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn integer(&mut self) -> Option<i64> {
        self.rest = self.rest.trim_start();
        let length = self.rest.find(|c: char| c != '-' && !c.is_ascii_digit()).unwrap_or(self.rest.len());
        let number: i32 = self.rest[..length].parse().ok()?;
        self.rest = &self.rest[length..];
        Some(number.into())
    }

    fn index(&mut self) -> Parsed<i64> {
        self.integer().map_or_else(|| self.expected("an index or a quoted name"), Ok)
    }

    fn string(&mut self) -> Parsed<String> {
        let Some(quote) = ["'", "\""].into_iter().find(|quote| self.token(quote)) else {
            return self.expected("a quoted string");
        };
        let mut text = String::new();
        loop {
            text.push_str(self.until(|c| c == '\\' || quote.contains(c)));
            if !self.eat("\\") {
                return self.expect(quote).map(|()| text);
            }
            text.push_str([quote, "\\"].into_iter().find(|escaped| self.eat(escaped)).unwrap_or("\\"));
        }
    }

    /// A condition and its `)`.
    fn parenthesised(&mut self) -> Parsed<Filter> {
        if self.depth >= MAX_NESTING {
            return self.expected("fewer nested filters");
        }
        self.depth += 1;
        let any = self.separated("||", |parser| parser.separated("&&", Self::condition).map(Filter::All))?;
        self.depth -= 1;
        self.expect(")").map(|()| Filter::Any(any))
    }

    fn condition(&mut self) -> Parsed<Filter> {
        if self.token("(") {
            return self.parenthesised();
        }
        let negated = self.eat("!");
        let left = self.operand()?;
        if negated {
            return Ok(Filter::Exists(left, false));
        }
        if self.token("=~") {
            return Ok(Filter::Matches(left, self.regex()?));
        }
        match COMPARISONS.into_iter().find(|(spelling, _)| self.eat(spelling)) {
            Some((_, operator)) => Ok(Filter::Compare(left, operator, self.operand()?)),
            None => Ok(Filter::Exists(left, true)),
        }
    }

    fn operand(&mut self) -> Parsed<Operand> {
        if self.token("@") {
            self.segments(Vec::new()).map(Operand::Current)
        } else if self.eat("$") {
            self.segments(Vec::new()).map(Operand::Root)
        } else if self.rest.starts_with(['\'', '"']) {
            Ok(Operand::Literal(self.string()?.into()))
        } else {
            let word = self.until(|c| !c.is_ascii_alphanumeric() && !"+-.".contains(c));
            word.parse::<Json>().map(Operand::Literal).or_else(|_| self.expected("a path or a literal"))
        }
    }

    fn regex(&mut self) -> Parsed<JavaRegex> {
        self.regexes += 1;
        if self.regexes > MAX_REGEXES {
            return self.expected("fewer regular expressions");
        }
        self.expect("/")?;
        let mut escaped = false;
        let pattern = self.until(|c| {
            let ends = c == '/' && !escaped;
            escaped = c == '\\' && !escaped;
            ends
        });
        self.expect("/")?;
        let flags = if self.eat("i") { "(?i)" } else { "" };
        JavaRegex::new(&[flags, pattern].concat())
            .or_else(|error| self.expected(&format!("a regular expression: {error}")))
    }
}
