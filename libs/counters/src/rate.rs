//! Token buckets.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::counter::{Ask, Kind, Reply, Verdict};
use crate::store::{Call, PREFIX, Script};

static TAKE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("scripts/rate.lua")));

/// An overloaded bucket is asked about this often at most, if it is deep enough to lose nothing meanwhile.
const OVERLOAD_PAUSE_SECONDS: f64 = 0.02;
/// An empty bucket is asked about at least this often, in case another pod has handed tokens back.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// A token bucket's shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub per_second: f64,
    pub burst: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Terms {
    /// Both of its numbers are above zero.
    pub(crate) rate: Rate,
    pub(crate) pods: u32,
}

impl Terms {
    /// This pod's part of the rate and of the burst.
    fn share(&self) -> (f64, f64) {
        let pods = f64::from(self.pods);
        (self.rate.per_second / pods, (f64::from(self.rate.burst) / pods).max(1.0))
    }
}

pub(crate) struct Bucket {
    key: String,
    /// How far from full the pod's own bucket was, and when. It is used only without the store.
    drawn: (f64, Instant),
}

impl Bucket {
    pub(crate) fn new(name: &str, now: Instant) -> Self {
        Self { key: format!("{PREFIX}:rate:{{{name}}}"), drawn: (0.0, now) }
    }

    fn drawn_at(&self, terms: &Terms, now: Instant) -> f64 {
        let ((rate, burst), (drawn, then)) = (terms.share(), self.drawn);
        (drawn.min(burst) - now.saturating_duration_since(then).as_secs_f64() * rate).max(0.0)
    }
}

impl Kind for Bucket {
    type Terms = Terms;
    const BATCHES_PER_SECOND: u64 = 10;
    const LIVES_IN_STORE: bool = false;

    fn alone(&mut self, terms: &Terms, _: bool, now: Instant) -> Verdict {
        let ((rate, burst), drawn) = (terms.share(), self.drawn_at(terms, now) + 1.0);
        if drawn > burst {
            return Verdict::Refused(Duration::from_secs_f64((drawn - burst) / rate));
        }
        self.drawn = (drawn, now.max(self.drawn.1));
        Verdict::Admitted
    }

    fn call(&mut self, terms: &Terms, ask: &Ask) -> Call {
        let call = TAKE.on([self.key.clone()]).arg(terms.rate.per_second).arg(terms.rate.burst);
        call.arg(ask.need).arg(ask.spare).arg(terms.pods.max(2)).arg(ask.returned)
    }

    fn pause(terms: &Terms, (_, _, micros): Reply) -> (Duration, Duration) {
        let (wait, fill_seconds) = (Duration::from_micros(micros), f64::from(terms.rate.burst) / terms.rate.per_second);
        let least = Duration::from_secs_f64(OVERLOAD_PAUSE_SECONDS.min(fill_seconds / 4.0));
        (wait.clamp(least, LONGEST_PAUSE), wait)
    }

    fn is_spent(&self, terms: &Terms, _: bool, now: Instant) -> bool {
        self.drawn_at(terms, now) == 0.0
    }
}
