//! The dual solution that bounds a face of a row's set, and how much the secants loosen it.

use super::constraint::Run;
use super::start::Bounds;
use super::transitions::Block;
use crate::linalg::Vector;

/// The runs and multipliers that bounded g·direction. Along no direction, they prove the set empty.
#[derive(Clone, Debug)]
pub struct Dual {
    pub direction: Vector,
    pub terms: Vec<(Run, f64)>,
    /// A row at which the bound is about reached, once it was solved for.
    pub vertex: Vector,
}

impl Dual {
    pub fn new(direction: Vector, terms: Vec<(Run, f64)>) -> Self {
        Self { vertex: &direction * f64::NAN, direction, terms }
    }

    /// At most how much of the bound is owed to secants that add `gap` to each step.
    pub fn lost_to(&self, gap: f64) -> f64 {
        let of_run = |(run, multiplier): &(Run, f64)| {
            let steps = (run.length as f64).min((1.0 - run.pivot).recip());
            multiplier * steps * gap
        };
        self.terms.iter().map(of_run).sum()
    }
}

/// For each entry, the most that its secant on a box adds to one step's allowance.
pub fn secant_gaps(bounds: &Bounds, state: usize, blocks: &[Block]) -> Vector {
    Vector::from_fn(bounds.low.len(), |j, _| {
        let (low, high) = (bounds.low[j], bounds.high[j]);
        let gap = match low < 0.0 && high > 0.0 {
            // The state's own entry also has a line about the pivot, which is an end of the box.
            _ if j == state => (high - low) / 2.0,
            true => -2.0 * low * high / (high - low),
            false => 0.0,
        };
        gap * blocks.iter().map(|block| block.error(j)).fold(0.0, f64::max)
    })
}
