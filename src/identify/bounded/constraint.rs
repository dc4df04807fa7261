//! What a run of transitions says about row i of [A B], written g.
//!
//! One transition gives |y − g·ψ| ≤ e[i] + w + |g|·e. In a sum of k consecutive ones with
//! weights aᵏ⁻¹, …, a, 1, the error of each inner sample of state i enters twice, and cancels but
//! for |g[i] − a|·e[i]. A slow state so shows k steps of movement against one step's error.

use serde::{Deserialize, Serialize};

use super::simplex::SUM_ERROR;
use super::start::Bounds;
use super::transitions::{Block, dot};
use crate::linalg::Vector;

/// Longer sums would outgrow the allowance for round-off.
pub const LONGEST_RUN: usize = 2048;

/// `next − g·regressor ≤ slack + (last + earlier)·w + |g|·errors + inner·|g[i] − pivot|`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Constraint {
    next: f64,
    regressor: Vec<f64>,
    errors: Vec<f64>,
    slack: f64,
    /// The weight of the earlier transitions; the last one has weight 1.
    earlier: f64,
    inner: f64,
    pub run: Run,
}

/// Which transitions a constraint sums, and which side of their sum it bounds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Run {
    /// Counted among all that are used.
    pub last: usize,
    pub length: usize,
    pub pivot: f64,
    pub sign: f64,
}

/// The disturbance bound, and how many times it counts in the earlier steps of a run.
#[derive(Clone, Copy)]
pub struct Disturbance {
    pub bound: f64,
    /// `None` keeps to single transitions.
    pub in_runs: Option<f64>,
}

/// Lines that stand in for the absolute values, which makes the constraints linear.
pub enum Lines<'a> {
    /// Above |·| on the box, so no consistent row is lost.
    Secants(&'a Bounds),
    /// Below |·| and touching it at this row, so every row found is consistent.
    Tangents(&'a Vector),
}

impl Lines<'_> {
    /// The line for |g[j] − about|: its slope, and its value at `at`.
    pub fn line(&self, j: usize, about: f64, at: f64) -> (f64, f64) {
        let (low, high) = match self {
            Self::Secants(bounds) => (bounds.low[j] - about, bounds.high[j] - about),
            Self::Tangents(row) => (row[j] - about, row[j] - about),
        };
        if low < 0.0 && high > 0.0 {
            let slope = (high + low) / (high - low);
            return (slope, slope * (at - about - low) - low);
        }
        let slope = f64::from(high > 0.0) - f64::from(low < 0.0);
        (slope, slope * (at - about))
    }
}

/// Coordinates z with g = centre + radius∘z.
pub struct Frame {
    pub centre: Vector,
    pub radius: Vector,
}

impl Frame {
    pub fn of(bounds: &Bounds) -> Self {
        Self { centre: bounds.centre(), radius: bounds.radius() }
    }

    pub fn row_at(&self, z: &[f64]) -> Vector {
        Vector::from_fn(self.centre.len(), |j, _| self.centre[j] + self.radius[j] * z[j])
    }
}

impl Constraint {
    /// One side of the sum of the `length` transitions that end with `last`.
    pub fn of_run(
        block: &Block,
        state: usize,
        last: usize,
        length: usize,
        sign: f64,
        pivot: f64,
    ) -> Self {
        let mut regressor = vec![0.0; block.errors.len()];
        let (mut next, mut total, mut weight, mut first_weight) = (0.0, 0.0, 1.0, 1.0);
        for t in (last + 1 - length..=last).rev() {
            next += sign * weight * block.next(t, state);
            let scaled = block.regressors(t).iter().map(|value| sign * weight * value);
            regressor.iter_mut().zip(scaled).for_each(|(sum, value)| *sum += value);
            total += weight;
            first_weight = weight;
            weight *= pivot;
        }
        let (own, round_off) = (block.errors[state], block.round_off[state]);
        let mut errors: Vec<f64> = (0..regressor.len()).map(|j| total * block.error(j)).collect();
        errors[state] = first_weight * own + total * round_off;
        let (slack, inner) = (own + total * round_off, (total - first_weight) * own);
        let run = Run { last: block.first + last, length, pivot, sign };
        Self { next, regressor, errors, slack, earlier: total - 1.0, inner, run }
    }

    /// How much of the disturbance bound it allows; `None` if it may not be used.
    pub fn disturbance_gain(&self, in_runs: Option<f64>) -> Option<f64> {
        if self.earlier == 0.0 { Some(1.0) } else { Some(1.0 + in_runs? * self.earlier) }
    }

    /// Writes the normal of `normal·z ≤ limit + gain·w` and returns the limit.
    pub fn linearise(&self, state: usize, frame: &Frame, lines: &Lines, normal: &mut [f64]) -> f64 {
        let centre = frame.centre.as_slice();
        let (mut allowed, mut size) = (self.slack, self.next.abs());
        for (j, (&psi, &error)) in self.regressor.iter().zip(&self.errors).enumerate() {
            let (slope, value) = lines.line(j, 0.0, centre[j]);
            normal[j] = -(psi + slope * error) * frame.radius[j];
            allowed += value * error;
            size += (psi.abs() + error) * (centre[j].abs() + frame.radius[j]);
        }
        let (slope, value) = lines.line(state, self.run.pivot, centre[state]);
        normal[state] -= slope * self.inner * frame.radius[state];
        allowed += value * self.inner;
        size += self.inner + allowed.abs();
        allowed - (self.next - dot(centre, &self.regressor)) + SUM_ERROR * size
    }
}
