//! Condition operators.

use std::cmp::Ordering;
use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use ipnet::IpNet;
use jiff::{Timestamp, civil, tz::TimeZone};

use crate::pattern::Pattern;
use crate::{Key, Request};

type Comparison = fn(Ordering) -> bool;

#[derive(Clone, Copy, Debug)]
enum Family {
    Equals,
    EqualsIgnoreCase,
    Like,
    Arn,
    Numeric(Comparison),
    Date(Comparison),
    Bool,
    Binary,
    Ip,
    Null,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operator {
    family: Family,
    negated: bool,
    /// Whether every value of the key must pass, rather than one.
    all_values: bool,
    if_exists: bool,
}

impl Operator {
    pub(crate) fn parse(name: &str) -> Option<Operator> {
        let (all_values, name) = match name.split_once(':') {
            Some(("ForAllValues", name)) => (Some(true), name),
            Some(("ForAnyValue", name)) => (Some(false), name),
            _ => (None, name),
        };
        let (if_exists, name) = name.strip_suffix("IfExists").map_or((false, name), |name| (true, name));
        let family = match name {
            "StringEquals" | "StringNotEquals" => Family::Equals,
            "StringEqualsIgnoreCase" | "StringNotEqualsIgnoreCase" => Family::EqualsIgnoreCase,
            "StringLike" | "StringNotLike" => Family::Like,
            "ArnEquals" | "ArnLike" | "ArnNotEquals" | "ArnNotLike" => Family::Arn,
            "IpAddress" | "NotIpAddress" => Family::Ip,
            "Bool" => Family::Bool,
            "BinaryEquals" => Family::Binary,
            "Null" if !if_exists && all_values.is_none() => Family::Null,
            _ => match name.strip_prefix("Numeric") {
                Some(rest) => Family::Numeric(comparison(rest)?),
                None => Family::Date(comparison(name.strip_prefix("Date")?)?),
            },
        };
        let negated = name.contains("Not");
        Some(Operator { family, negated, all_values: all_values.unwrap_or(negated), if_exists })
    }

    pub(crate) fn operand(self, text: &str, variables: bool) -> Result<Operand, String> {
        let pattern = |wildcards| Pattern::parse(text, wildcards, variables);
        let (operand, expected) = match self.family {
            Family::Equals => return Ok(Operand::Text(pattern(false))),
            Family::EqualsIgnoreCase => return Ok(Operand::TextIgnoringCase(pattern(false))),
            Family::Like => return Ok(Operand::Text(pattern(true))),
            Family::Arn => return Ok(Operand::Arn(pattern(true))),
            Family::Bool if variables && text.starts_with("${") => {
                return Ok(Operand::TextIgnoringCase(pattern(false)));
            }
            Family::Numeric(test) => (number(text).map(|n| Operand::Number(test, n)), "a number"),
            Family::Date(test) => (date(text).map(|d| Operand::Date(test, d)), "an ISO 8601 date or epoch seconds"),
            Family::Bool | Family::Null => (text.to_ascii_lowercase().parse().ok().map(Operand::Bool), "true or false"),
            Family::Binary => (BASE64_STANDARD.decode(text).ok().map(Operand::Binary), "base64"),
            Family::Ip => {
                let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
                (network.ok().map(Operand::Network), "an IP address or CIDR block")
            }
        };
        operand.ok_or_else(|| format!("{text:?} is not {expected}"))
    }
}

fn comparison(name: &str) -> Option<Comparison> {
    Some(match name {
        "Equals" | "NotEquals" => Ordering::is_eq,
        "LessThan" => Ordering::is_lt,
        "LessThanEquals" => Ordering::is_le,
        "GreaterThan" => Ordering::is_gt,
        "GreaterThanEquals" => Ordering::is_ge,
        _ => return None,
    })
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|n: &f64| n.is_finite())
}

fn date(text: &str) -> Option<Timestamp> {
    if let Ok(seconds) = text.parse() {
        return Timestamp::from_second(seconds).ok();
    }
    text.parse().ok().or_else(|| TimeZone::UTC.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok())
}

#[derive(Clone, Debug)]
pub(crate) enum Operand {
    Text(Pattern),
    TextIgnoringCase(Pattern),
    Arn(Pattern),
    Number(Comparison, f64),
    Date(Comparison, Timestamp),
    Bool(bool),
    Binary(Vec<u8>),
    Network(IpNet),
}

impl Operand {
    fn matches(&self, value: &str, request: &Request<'_>) -> bool {
        match self {
            Self::Text(pattern) => pattern.matches(value, request),
            Self::TextIgnoringCase(pattern) => pattern.matches_ignoring_case(value, request),
            Self::Arn(pattern) => pattern.matches_arn(value, request),
            Self::Number(test, bound) => number(value).and_then(|n| n.partial_cmp(bound)).is_some_and(test),
            Self::Date(test, bound) => date(value).is_some_and(|d| test(d.cmp(bound))),
            Self::Bool(wanted) => value.eq_ignore_ascii_case(if *wanted { "true" } else { "false" }),
            Self::Binary(wanted) => BASE64_STANDARD.decode(value).is_ok_and(|bytes| bytes == *wanted),
            Self::Network(network) => value.parse::<IpAddr>().is_ok_and(|ip| network.contains(&ip.to_canonical())),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(crate) operator: Operator,
    pub(crate) key: Key,
    pub(crate) operands: Vec<Operand>,
}

impl Condition {
    pub(crate) fn holds(&self, request: &Request<'_>) -> bool {
        let Operator { family, negated, all_values, if_exists } = self.operator;
        let values = self.key.values(request);
        let passes = |value: &String| self.operands.iter().any(|operand| operand.matches(value, request)) != negated;
        match family {
            Family::Null => passes(&values.is_empty().to_string()),
            _ if if_exists && values.is_empty() => true,
            _ if all_values => values.iter().all(passes),
            _ => values.iter().any(passes),
        }
    }

    pub(crate) fn known_before_authentication(&self) -> bool {
        self.key.known_before_authentication()
            && self.operands.iter().all(|operand| match operand {
                Operand::Text(p) | Operand::TextIgnoringCase(p) | Operand::Arn(p) => p.known_before_authentication(),
                _ => true,
            })
    }
}
