//! The numbers of the robot's monitor. It raises the alarm when √value > rate·√previous + slack.

use super::Rejection;
use crate::linalg::Matrix;

/// A generous bound on the round-off of a float32 sum, as a share of its terms.
pub(super) const ROUND_OFF: f64 = 1e-5;

pub struct Monitor {
    pub decay_rate: f32,
    pub slack: f32,
    pub safe_level: f32,
    /// The header's `factor`.
    pub numbers: Vec<f32>,
    /// For a statistical certificate: how many rows bound the model's error, and the steps that its filters
    /// take to forget their start.
    pub filtered: Option<[u8; 2]>,
    /// For one that follows set-points, rows over its reference: one whose product with the
    /// magnitudes bounds round-off, then those whose products bound the model's error.
    pub moving: Option<Matrix>,
}

impl Monitor {
    pub(super) fn if_finite(self, otherwise: &str) -> Result<Self, Rejection> {
        let fits = self.numbers.iter().chain([&self.slack]).all(|entry| entry.is_finite());
        Rejection::unless(fits, otherwise).map(|()| self)
    }
}
