//! A firewall's rules, with the counts of those that limit a rate.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::{Arc, LazyLock};

use http::{HeaderMap, HeaderName, StatusCode};
use ipnet::IpNet;
use parking_lot::Mutex;
use portico_config::waf_action::Verdict;
use portico_config::waf_field::Place;
use portico_config::waf_statement::forwarded::Position;
use portico_config::waf_statement::{Kind, LabelNamespace, Rules};
use portico_config::{self as wire, WafField};
use portico_linear_regex::steps_per_byte;
use regex::bytes::{RegexSet, RegexSetBuilder};

use super::{Built, all, explain, known};
use crate::clock;
use crate::headers::value_of;

/// How many clients one rate-based rule keeps count of.
const COUNTED_CLIENTS: usize = 100_000;

static KEY_HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

pub(crate) struct WebAcl {
    pub(crate) arn: String,
    pub(crate) rules: Vec<(String, Statement, Action)>,
    pub(crate) default_action: Action,
    pub(crate) reads_body: bool,
}

pub(crate) struct Action {
    pub(crate) verdict: Verdict,
    pub(crate) status: Option<StatusCode>,
    pub(crate) headers: HeaderMap,
    pub(crate) body: bytes::Bytes,
}

pub(crate) enum Statement {
    All(Vec<Statement>),
    Any(Vec<Statement>),
    None(Vec<Statement>),
    Addresses(Vec<IpNet>),
    ForwardedAddresses(Forwarded, Vec<IpNet>),
    /// One of these earlier rules has matched, and so has added its labels.
    Rules(Rules),
    /// With the most steps that a byte can take.
    Matches(WafField, RegexSet, usize),
    Size(WafField, std::ops::RangeInclusive<u64>),
    Rate(Box<Rate>),
}

/// Where in a header the addresses are.
pub(crate) struct Forwarded {
    pub(crate) header: HeaderName,
    pub(crate) position: Position,
    /// The result where the header has something else.
    pub(crate) fallback: bool,
}

pub(crate) struct Rate {
    limit: u64,
    window_seconds: u64,
    pub(crate) by_address: bool,
    pub(crate) keys: Vec<WafField>,
    pub(crate) forwarded: Option<Forwarded>,
    pub(crate) label_namespaces: Vec<LabelNamespace>,
    pub(crate) scope: Option<Statement>,
    /// By a hash of what tells clients apart.
    counts: quick_cache::sync::Cache<u64, Arc<Mutex<Window>>>,
}

#[derive(Default)]
struct Window {
    number: u64,
    count: u64,
    count_before: u64,
}

impl WebAcl {
    pub(super) fn build(acl: wire::WebAcl) -> Built<Self> {
        let mut reads_body = false;
        let rule = |rule: wire::WafRule| {
            Ok((
                rule.name,
                Statement::build(rule.statement.unwrap_or_default(), &mut reads_body)?,
                Action::build(rule.action)?,
            ))
        };
        let rules = acl.rules.into_iter().map(rule).collect::<Built<_>>()?;
        Ok(Self { arn: acl.arn, rules, default_action: Action::build(acl.default_action)?, reads_body })
    }
}

impl Action {
    fn build(action: Option<wire::WafAction>) -> Built<Self> {
        let action = action.unwrap_or_default();
        let header = |(name, value): (&String, &String)| {
            Ok((HeaderName::try_from(name).map_err(|error| explain(name, error))?, value_of(value)))
        };
        Ok(Self {
            verdict: action.verdict(),
            status: action.status.and_then(|status| StatusCode::from_u16(status.try_into().ok()?).ok()),
            headers: action.headers.iter().map(header).collect::<Built<_>>()?,
            body: action.body.into(),
        })
    }
}

impl Statement {
    fn build(statement: wire::WafStatement, reads_body: &mut bool) -> Built<Self> {
        let mut list = |list: wire::waf_statement::List| {
            list.statements.into_iter().map(|item| Self::build(item, reads_body)).collect::<Built<_>>()
        };
        let built = match statement.kind.ok_or("a statement's type is unknown to this release")? {
            Kind::All(items) => Self::All(list(items)?),
            Kind::Any(items) => Self::Any(list(items)?),
            Kind::None(items) => Self::None(list(items)?),
            Kind::Addresses(set) => Self::Addresses(ranges(&set.ranges)?),
            Kind::ForwardedAddresses(set) => {
                Self::ForwardedAddresses(Forwarded::build(set.forwarded.unwrap_or_default())?, ranges(&set.ranges)?)
            }
            Kind::Rules(rules) => Self::Rules(rules),
            Kind::Matches(matches) => {
                let steps = matches.patterns.iter().map(|pattern| steps_per_byte(pattern).unwrap_or(usize::MAX));
                let steps = steps.fold(0, usize::saturating_add);
                let patterns = RegexSetBuilder::new(matches.patterns)
                    .unicode(false)
                    .build()
                    .map_err(|error| explain("pattern", error))?;
                Self::Matches(matches.field.unwrap_or_default(), patterns, steps)
            }
            Kind::Size(size) => Self::Size(size.field.unwrap_or_default(), size.least..=size.most),
            Kind::Rate(rate) | Kind::ExtendedRate(rate) => Self::Rate(Box::new(Rate {
                limit: rate.limit,
                window_seconds: rate.window_seconds.max(1).into(),
                by_address: rate.by_address,
                keys: rate.keys,
                forwarded: rate.forwarded.map(Forwarded::build).transpose()?,
                label_namespaces: rate.label_namespaces,
                scope: rate.scope.map(|scope| Self::build(*scope, reads_body)).transpose()?,
                counts: quick_cache::sync::Cache::new(COUNTED_CLIENTS),
            })),
        };
        *reads_body |=
            matches!(&built, Self::Matches(field, ..) | Self::Size(field, _) if field.place() == Place::Body);
        Ok(built)
    }
}

fn ranges(written: &[String]) -> Built<Vec<IpNet>> {
    all(written, |range| range.parse().map_err(|error| explain(range, error)))
}

impl Forwarded {
    fn build(forwarded: wire::waf_statement::Forwarded) -> Built<Self> {
        let header = HeaderName::try_from(&forwarded.header).map_err(|error| explain(&forwarded.header, error))?;
        Ok(Self { header, position: known(forwarded.position)?, fallback: forwarded.fallback })
    }
}

impl Rate {
    /// Counts a request in a sliding window, and says if it is one too many. Each pod takes an equal share of the limit.
    pub(crate) fn count(&self, client: impl Hash, pods: u32) -> bool {
        let client = KEY_HASHER.hash_one(client);
        let Ok(entry) = self.counts.get_or_insert_with(&client, || Ok::<_, std::convert::Infallible>(Arc::default()));
        let (now, mut entry) = (clock::coarse_seconds(), entry.lock());
        let (window, elapsed) = (now / self.window_seconds, now % self.window_seconds);
        if entry.number != window {
            *entry = Window {
                number: window,
                count: 0,
                count_before: if entry.number + 1 == window { entry.count } else { 0 },
            };
        }
        entry.count += 1;
        let estimate = entry.count + entry.count_before * (self.window_seconds - elapsed) / self.window_seconds;
        estimate > self.limit.div_ceil(pods.max(1).into())
    }
}
