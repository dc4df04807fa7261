//! What a run of transitions says about row i of [A B], written g.
//!
//! One transition gives |y − g·ψ| ≤ e[i] + w + |g|·e. In a sum of k consecutive ones with
//! weights aᵏ⁻¹, …, a, 1, the error of each inner sample of state i enters twice, and cancels but
//! for |g[i] − a|·e[i]. For a slow state, k steps of movement are thus set against the error of one.

use serde::{Deserialize, Serialize};

use super::polytope::SUM_ERROR;
use super::start::Bounds;
use super::transitions::{Block, dot};
use crate::linalg::Vector;

/// Longer sums would outgrow the allowance for round-off.
pub const LONGEST_RUN: usize = 2048;

/// `next − g·regressor ≤ slack + (last + earlier)·w + |g|·errors + inner·|g[i] − pivot|`
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Run {
    /// Counted among all that are used.
    pub last: usize,
    pub length: usize,
    pub pivot: f64,
    pub sign: f64,
}

impl Run {
    pub fn key(&self) -> [u64; 3] {
        let side = 2 * self.length + usize::from(self.sign > 0.0);
        [self.last as u64, side as u64, self.pivot.to_bits()]
    }

    /// The block that holds all of it.
    pub fn block_in<'a>(&self, blocks: &'a [Block]) -> Option<&'a Block> {
        let block = blocks.get(blocks.partition_point(|b| b.first + b.len() <= self.last))?;
        (block.first + self.length <= self.last + 1).then_some(block)
    }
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
    /// The a for which the line for |g[j] − a| is least at `at`. A secant's is an end of the box.
    pub fn best_pivot(&self, j: usize, at: f64) -> f64 {
        match self {
            Self::Secants(Bounds { low, high }) if at - low[j] < high[j] - at => low[j],
            Self::Secants(bounds) => bounds.high[j],
            Self::Tangents(row) => row[j],
        }
    }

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
#[derive(Clone)]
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

/// What the linear forms of one row's constraints share.
pub struct Linearisation<'a> {
    pub state: usize,
    pub frame: Frame,
    pub lines: Lines<'a>,
    /// The slope of the line for each |g[j]|, and its value at the centre.
    slopes: Vec<f64>,
    values: Vec<f64>,
    /// The largest |g[j]| in the frame.
    sizes: Vec<f64>,
}

impl<'a> Linearisation<'a> {
    pub fn new(state: usize, frame: Frame, lines: Lines<'a>) -> Self {
        let at_centre = frame.centre.iter().enumerate().map(|(j, &at)| lines.line(j, 0.0, at));
        let (slopes, values) = at_centre.unzip();
        let sizes = (frame.centre.abs() + &frame.radius).data.into();
        Self { state, frame, lines, slopes, values, sizes }
    }
}

impl Constraint {
    /// One side of a run's sum, from the block that holds it.
    pub fn of(block: &Block, state: usize, run: Run) -> Self {
        let mut constraint = Self::default();
        constraint.set(block, state, run);
        constraint
    }

    /// The same, in place.
    #[inline(always)]
    pub fn set(&mut self, block: &Block, state: usize, run: Run) {
        let (d, last) = (block.errors.len(), run.last - block.first);
        self.regressor.clear();
        self.regressor.resize(d.next_multiple_of(4), 0.0);
        let (mut next, mut total, mut weight, mut first_weight) = (0.0, 0.0, 1.0, 1.0);
        for t in (last + 1 - run.length..=last).rev() {
            next += run.sign * weight * block.next(t, state);
            let fours = self.regressor.as_chunks_mut::<4>().0.iter_mut();
            for (sums, &values) in fours.zip(block.padded_regressors(t)) {
                *sums = std::array::from_fn(|k| sums[k] + run.sign * weight * values[k]);
            }
            total += weight;
            first_weight = weight;
            weight *= run.pivot;
        }
        self.regressor.truncate(d);
        let (own, round_off) = (block.errors[state], block.round_off[state]);
        self.errors.resize(d, 0.0);
        let bounds = block.errors.iter().zip(&block.round_off);
        for (sum, (error, round_off)) in self.errors.iter_mut().zip(bounds) {
            *sum = total * (error + round_off);
        }
        self.errors[state] = first_weight * own + total * round_off;
        (self.slack, self.inner) = (own + total * round_off, (total - first_weight) * own);
        (self.next, self.earlier, self.run) = (next, total - 1.0, run);
    }

    /// How much of the disturbance bound it allows; `None` if it may not be used.
    pub fn disturbance_gain(&self, in_runs: Option<f64>) -> Option<f64> {
        if self.earlier == 0.0 { Some(1.0) } else { Some(1.0 + in_runs? * self.earlier) }
    }

    /// Writes the normal of `normal·z ≤ limit + gain·w` and returns the limit.
    #[inline(always)]
    pub fn linearise(&self, at: &Linearisation, normal: &mut [f64]) -> f64 {
        let (Frame { centre, radius }, state, d) = (&at.frame, at.state, self.regressor.len());
        let (centre, radius, errors) =
            (centre.as_slice(), &radius.as_slice()[..d], &self.errors[..d]);
        let (normal, slopes) = (&mut normal[..d], &at.slopes[..d]);
        for j in 0..d {
            normal[j] = self.regressor[j].abs() + errors[j];
        }
        let size = self.next.abs() + dot(normal, &at.sizes);
        for j in 0..d {
            normal[j] = -(self.regressor[j] + slopes[j] * errors[j]) * radius[j];
        }
        let (slope, value) = at.lines.line(state, self.run.pivot, centre[state]);
        normal[state] -= slope * self.inner * radius[state];
        let allowed = self.slack + dot(&at.values, errors) + value * self.inner;
        let size = size + self.inner + allowed.abs();
        allowed - (self.next - dot(centre, &self.regressor)) + SUM_ERROR * size
    }
}
