//! What work is about to cost. On a worker, a charge fails once the work is too long to be done there.

use portico_budget::attempt;

use crate::error::Outcome;

/// What a piece of work may take on a worker: about a millisecond at worst.
pub(crate) const INLINE_STEPS: usize = 100_000;

/// A step is about 10 ns.
pub(crate) fn steps(count: usize) -> Outcome<()> {
    Ok(attempt::charge(count)?)
}

/// Parsing, escaping or compressing.
pub(crate) fn parsing(bytes: usize) -> Outcome<()> {
    steps(bytes.saturating_mul(2))
}

/// Copying, hashing, or checking that text is UTF-8.
pub(crate) fn copying(bytes: usize) -> Outcome<()> {
    steps(bytes / 4)
}
