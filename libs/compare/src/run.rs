//! Sending the requests, and judging the answers.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use regex::RegexSet;
use serde_json::Value;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval, sleep_until};

use crate::difference::{self, Difference};
use crate::mask::Masker;
use crate::report::{Finding, Report};
use crate::request::Request;
use crate::side::{self, Side};

/// A is asked again no sooner than this, so that a time in seconds has moved on.
const BEFORE_ASKING_AGAIN: Duration = Duration::from_millis(1100);
/// So many requests share that wait.
const BATCH: usize = 32;
const MOST_DIFFERENCES: usize = 100;
const MOST_FAILURES_AT_FIRST: usize = 3;

pub struct Options {
    /// Those that may be sent, in capitals.
    pub methods: Vec<String>,
    /// Requests a second, to each side.
    pub rate: u32,
    /// Places whose differences do not count, with all below them. `*` stands for any text.
    pub ignored: Vec<String>,
}

struct Caller<'a> {
    name: &'static str,
    side: &'a Side,
    words: Vec<(String, String)>,
    client: reqwest::Client,
    turns: Interval,
    has_answered: bool,
    failures: usize,
}

impl<'a> Caller<'a> {
    fn new(name: &'static str, side: &'a Side, other: &Side, rate: u32) -> Result<Self> {
        let mut turns = interval(Duration::from_secs(1) / rate.max(1));
        turns.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            name,
            side,
            words: side::own_words(side, other),
            client: side::client()?,
            turns,
            has_answered: false,
            failures: 0,
        })
    }

    async fn ask(&mut self, request: &Request) -> Result<Value> {
        self.turns.tick().await;
        let answer =
            self.side.send(&self.client, request).await.with_context(|| format!("{} gave no answer", self.name));
        self.has_answered |= answer.is_ok();
        self.failures += usize::from(answer.is_err());
        Ok(difference::as_tree(&answer?, &self.words))
    }

    fn is_unreachable(&self) -> bool {
        !self.has_answered && self.failures >= MOST_FAILURES_AT_FIRST
    }
}

/// Fails if a side cannot be reached at all. `progress` is told how many requests are done, of how many.
pub async fn compare(
    sides: &[Side; 2],
    requests: &[Request],
    options: &Options,
    progress: &dyn Fn(usize, usize),
) -> Result<Report> {
    let [side_a, side_b] = sides;
    let (mut a, mut b) =
        (Caller::new("A", side_a, side_b, options.rate)?, Caller::new("B", side_b, side_a, options.rate)?);
    let mut judge = Judge::new(sides, options)?;
    let (sent, unsent): (Vec<_>, Vec<_>) = requests.iter().partition(|request| may_send(request, sides, options));
    unsent.into_iter().for_each(|request| judge.route(request).not_sent += 1);
    for (index, batch) in sent.chunks(BATCH).enumerate() {
        progress(index * BATCH, sent.len());
        let mut doubtful = Vec::new();
        for request in batch {
            match (a.ask(request).await, b.ask(request).await) {
                (Err(error), _) if a.is_unreachable() => bail!(error),
                (_, Err(error)) if b.is_unreachable() => bail!(error),
                (Err(error), _) | (_, Err(error)) => judge.record(request, Vec::new(), Some(format!("{error:#}"))),
                (Ok(from_a), Ok(from_b)) => {
                    judge.route(request).refused |=
                        request.should_pass && matches!(from_a["status"].as_u64(), Some(401 | 403));
                    let differences = judge.differences(&from_a, None, &from_b);
                    match differences.iter().all(|difference| difference.place == "status") {
                        true => judge.record(request, differences, None),
                        false => doubtful.push((request, from_a, from_b, Instant::now())),
                    }
                }
            }
        }
        for (request, from_a, from_b, answered) in doubtful {
            sleep_until(answered + BEFORE_ASKING_AGAIN).await;
            let again = a.ask(request).await.ok();
            judge.record(request, judge.differences(&from_a, again.as_ref(), &from_b), None);
        }
    }
    Ok(judge.report)
}

fn may_send(request: &Request, sides: &[Side; 2], options: &Options) -> bool {
    sides.iter().all(|side| {
        let is_allowed = request.methods(&side.headers).iter().all(|method| options.methods.contains(method));
        is_allowed && side.url.join(&request.target).is_some()
    })
}

struct Judge {
    ignored: RegexSet,
    masker: Masker,
    report: Report,
}

impl Judge {
    fn new(sides: &[Side; 2], options: &Options) -> Result<Self> {
        let pattern = |place: &String| {
            let place = if place.starts_with("headers.") { place.to_ascii_lowercase() } else { place.clone() };
            format!(r"^{}($|[.\[])", regex::escape(&place).replace(r"\*", ".*"))
        };
        let mut masker = Masker::new()?;
        // A header is given on the command line because it lets the request in, whatever its name.
        let given = sides
            .iter()
            .flat_map(|side| &side.headers)
            .filter(|(name, _)| !matches!(name.as_str(), "host" | "origin" | "accept" | "content-type"));
        given.for_each(|(_, value)| masker.add(&String::from_utf8_lossy(value.as_bytes())));
        let [a, b] = [0, 1].map(|index| sides[index].url.as_str().to_owned());
        Ok(Self {
            ignored: RegexSet::new(options.ignored.iter().map(pattern))?,
            masker,
            report: Report { a, b, ..Report::default() },
        })
    }

    fn route(&mut self, request: &Request) -> &mut crate::report::Route {
        self.report.routes.entry(self.masker.text(&request.route)).or_default()
    }

    fn differences(&self, a: &Value, again: Option<&Value>, b: &Value) -> Vec<Difference> {
        let mut all = difference::between(a, again, b);
        all.retain(|difference| !self.ignored.is_match(&difference.place));
        all
    }

    fn record(&mut self, request: &Request, differences: Vec<Difference>, failure: Option<String>) {
        self.report.compared += 1;
        self.route(request).compared += 1;
        if differences.is_empty() && failure.is_none() {
            return;
        }
        let mut masker = self.masker.clone();
        request.secrets.iter().for_each(|secret| masker.add(secret));
        masker.add_named(&request.headers, &request.target);
        let masked = |Difference { place, a, b }| {
            let [a, b] = [a, b].map(|value: Option<Value>| value.map(|value| masker.value(&place, &value)));
            Difference { place: masker.text(&place), a, b }
        };
        let finding = Finding {
            request: masker.text(&format!("{} {}", request.method, request.target)),
            case: request.case.clone(),
            differences: differences.into_iter().take(MOST_DIFFERENCES).map(masked).collect(),
            failure,
        };
        self.report.different += 1;
        self.route(request).different.push(finding);
    }
}
