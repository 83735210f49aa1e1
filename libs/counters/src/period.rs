//! Days and quota periods, in UTC.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::civil::Date;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

const DAY_SECONDS: i64 = 86_400;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// A day in UTC. It prints as `2026-12-31`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day(pub(crate) i64);

pub(crate) fn unix_seconds() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as i64
}

impl Day {
    pub fn today() -> Self {
        Self::containing(unix_seconds())
    }

    pub(crate) fn containing(unix_seconds: i64) -> Self {
        Self(unix_seconds.div_euclid(DAY_SECONDS))
    }

    pub fn plus(self, days: i64) -> Self {
        Self(self.0 + days)
    }

    pub(crate) fn midnight(self) -> i64 {
        self.0.saturating_mul(DAY_SECONDS)
    }

    fn date(self) -> Date {
        Timestamp::from_second(self.midnight()).map_or(EPOCH, |time| Offset::UTC.to_datetime(time).date())
    }
}

impl fmt::Display for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.date().fmt(formatter)
    }
}

impl std::str::FromStr for Day {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let date: Date = text.parse().map_err(|_| "expected a date such as 2026-12-31")?;
        let since: SignedDuration = date.duration_since(EPOCH);
        Ok(Self::containing(since.as_secs()))
    }
}

/// How often a quota starts again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    Day,
    /// From Sunday.
    Week,
    Month,
}

impl Period {
    /// The first day of the period that holds `day`.
    pub fn start(self, day: Day) -> Day {
        match self {
            Self::Day => day,
            // The epoch was a Thursday.
            Self::Week => day.plus(-(day.0 + 4).rem_euclid(7)),
            Self::Month => day.plus(1 - i64::from(day.date().day())),
        }
    }

    /// The first day of the next period.
    pub(crate) fn end(self, day: Day) -> Day {
        self.start(day).plus(match self {
            Self::Day => 1,
            Self::Week => 7,
            Self::Month => day.date().days_in_month().into(),
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Day => "DAY",
            Self::Week => "WEEK",
            Self::Month => "MONTH",
        }
    }

    /// How stored fields name the period that holds `day`.
    pub(crate) fn label(self, day: Day) -> String {
        format!("{}:{}", self.name(), self.start(day))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_begin_and_end_on_the_calendar() {
        for (period, day, start, end) in [
            (Period::Day, "2026-12-31", "2026-12-31", "2027-01-01"),
            (Period::Week, "2026-12-26", "2026-12-20", "2026-12-27"),
            (Period::Week, "2026-12-27", "2026-12-27", "2027-01-03"),
            (Period::Month, "2028-02-29", "2028-02-01", "2028-03-01"),
            (Period::Month, "2026-12-01", "2026-12-01", "2027-01-01"),
        ] {
            let day = day.parse().unwrap();
            assert_eq!([period.start(day).to_string(), period.end(day).to_string()], [start, end]);
        }
    }
}
