//! The two matching engines behind one interface, with their limits.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::Error;

pub(crate) const MAX_BACKTRACKING_INPUT: usize = 16 * 1024;
const MAX_BACKTRACKS: usize = 100_000;
const MAX_COMPILED_BYTES: usize = 10 << 20;
/// One search is bounded, but a run of them can still be quadratic, and neither engine reports its work.
const MAX_SCAN_TIME: Duration = Duration::from_secs(2);

/// The span of each group of one match; `None` for a group that took no part.
pub(crate) type Groups = [Option<Range<usize>>];

pub(crate) enum Engine {
    Linear(regex::Regex),
    Backtracking(Box<fancy_regex::Regex>),
}

impl Engine {
    pub(crate) fn compile(pattern: &str, backtracks: bool) -> Result<Self, Error> {
        // The last line of these crates' messages is the reason; the rest quotes the translated pattern.
        let refused =
            |error: String| Error::invalid(error.lines().next_back().unwrap_or_default().trim_start_matches("error: "));
        if backtracks {
            let mut builder = fancy_regex::RegexBuilder::new(pattern);
            builder.backtrack_limit(MAX_BACKTRACKS).delegate_size_limit(MAX_COMPILED_BYTES / 10);
            builder.build().map(|regex| Self::Backtracking(Box::new(regex))).map_err(|error| refused(error.to_string()))
        } else {
            let built = regex::RegexBuilder::new(pattern).size_limit(MAX_COMPILED_BYTES).build();
            built.map(Self::Linear).map_err(|error| refused(error.to_string()))
        }
    }

    pub(crate) fn is_match(&self, text: &str) -> Result<bool, Error> {
        match self {
            Self::Linear(regex) => Ok(regex.is_match(text)),
            Self::Backtracking(regex) => regex.is_match(short(text)?).map_err(gave_up),
        }
    }

    /// Visits matches in Java's order until `visit` returns false. Only group 0 is filled unless `all_groups`.
    pub(crate) fn scan(
        &self,
        text: &str,
        all_groups: bool,
        mut visit: impl FnMut(&Groups) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let started = Instant::now();
        let mut groups = Vec::new();
        let mut from = 0;
        while from <= text.len() {
            groups.clear();
            self.search(text, from, all_groups, &mut groups)?;
            let Some(Some(found)) = groups.first().cloned() else { break };
            if !visit(&groups)? {
                break;
            }
            let skip = if found.is_empty() { text[found.end..].chars().next().map_or(1, char::len_utf8) } else { 0 };
            from = found.end + skip;
            if started.elapsed() > MAX_SCAN_TIME {
                return Err(Error::limit("the pattern takes too long on this text"));
            }
        }
        Ok(())
    }

    fn search(&self, text: &str, from: usize, all: bool, groups: &mut Vec<Option<Range<usize>>>) -> Result<(), Error> {
        match self {
            Self::Linear(regex) if !all => groups.push(regex.find_at(text, from).map(|found| found.range())),
            Self::Linear(regex) => {
                if let Some(captures) = regex.captures_at(text, from) {
                    groups.extend(captures.iter().map(|group| group.map(|group| group.range())));
                }
            }
            Self::Backtracking(regex) => {
                if let Some(captures) = regex.captures_from_pos(short(text)?, from).map_err(gave_up)? {
                    groups.extend(captures.iter().map(|group| group.map(|group| group.range())));
                }
            }
        }
        Ok(())
    }
}

fn short(text: &str) -> Result<&str, Error> {
    if text.len() > MAX_BACKTRACKING_INPUT {
        return Err(Error::limit(format!("a pattern that backtracks takes at most {MAX_BACKTRACKING_INPUT} bytes")));
    }
    Ok(text)
}

fn gave_up(_: fancy_regex::Error) -> Error {
    Error::limit("the pattern backtracks too much on this text")
}
