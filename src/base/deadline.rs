//! A time limit that long computations look at between steps.

use std::time::{Duration, Instant};

use super::abandon::is_abandoned;

/// When a computation must give up.
#[derive(Clone, Copy, Debug)]
pub struct Deadline(Option<Instant>);

/// The deadline passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the time limit passed")]
pub struct TimedOut;

impl Deadline {
    /// No limit.
    pub const NEVER: Self = Self(None);

    /// A limit that starts now.
    pub fn after(limit: Duration) -> Self {
        Self(Instant::now().checked_add(limit))
    }

    pub(crate) fn seconds_left(self) -> f64 {
        self.0.map_or(f64::INFINITY, |end| end.duration_since(Instant::now()).as_secs_f64())
    }

    /// Work that nobody waits for has no time left either.
    pub(crate) fn check(self) -> Result<(), TimedOut> {
        if self.seconds_left() > 0.0 && !is_abandoned() { Ok(()) } else { Err(TimedOut) }
    }
}
