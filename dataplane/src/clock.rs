//! A clock for deadlines that can be a second late, and is nearly free to read.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
static SECONDS: AtomicU64 = AtomicU64::new(0);

/// Seconds since the process started, as of the last tick.
pub(crate) fn coarse_seconds() -> u64 {
    SECONDS.load(Ordering::Relaxed)
}

/// Each worker calls this once a second.
pub(crate) fn tick() {
    SECONDS.fetch_max(START.elapsed().as_secs(), Ordering::Relaxed);
}

/// Keeps a warning that clients can cause to one a second.
pub(crate) struct EverySecond(AtomicU64);

impl EverySecond {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub(crate) fn is_due(&self) -> bool {
        let now = coarse_seconds();
        self.0.fetch_max(now + 1, Ordering::Relaxed) <= now
    }
}
