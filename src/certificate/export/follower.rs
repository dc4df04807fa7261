//! The numbers with which an export follows set-points.
//!
//! Its reference is laid out as [x; u] is: e, then each moving set-point in its integrator's place,
//! then u_ref − u*. Every row here is over that.

use super::Precision;
use crate::certificate::{Following, Rejection};
use crate::linalg::{self, Matrix};
use crate::model::Reference;
use crate::plant::Plant;

/// Stands for no limit.
const NONE: f64 = f32::MAX as f64;

pub struct Follower {
    /// The share of a bumpless start's offset that is left after each step.
    pub fade: f64,
    /// A row for each input: its lowest and highest command.
    pub limits: Matrix,
    /// A row for each followed state: its largest move in a step, and its lowest and highest set-point.
    pub moves: Matrix,
    /// A row for each followed state: the equilibrium at a set-point of 1.
    pub steady: Matrix,
    /// K₀
    pub gain: Matrix,
    /// Gives the measured part of the next e.
    pub predictor: Matrix,
    /// Gives the integrators that best make up for a lack in the commands.
    pub unwind: Matrix,
}

impl Follower {
    pub fn new(
        plant: &Plant,
        following: &Following,
        reference: &Reference,
        k: &Matrix,
        precision: Precision,
    ) -> Result<Self, Rejection> {
        let (spec, n, count) = (plant.description(), reference.states(), reference.followed.len());
        let spread = |rows: Matrix| rows.insert_columns(n, count, 0.0);
        let limits = |j: usize, side: usize| {
            let limit = spec.inputs[j].linear_range().unwrap_or([-NONE, NONE])[side];
            if precision == Precision::Float64 { limit } else { inward(limit, side == 1) }
        };
        let moves = |which: usize, column: usize| {
            let output = &following.outputs[which];
            let [low, high] = output.range.unwrap_or([-NONE, NONE]);
            [output.rate_limit.map_or(NONE, |rate| rate * spec.sample_period), low, high][column]
        };
        let (summing, ill_posed) =
            (k.columns(n, count), || Rejection("its reference or integrators do nothing".into()));
        let weighted = summing.tr_mul(&plant.cost().r);
        let slowest = reference.move_steps().ok_or_else(ill_posed)?.into_iter().fold(2.0, f64::max);
        Ok(Self {
            fade: linalg::single((1.0 - slowest.recip()).min(0.9999)),
            limits: Matrix::from_fn(spec.inputs.len(), 2, limits),
            moves: Matrix::from_fn(count, 3, moves),
            steady: spread(reference.steady.transpose()),
            gain: spread(reference.gain.clone()),
            predictor: spread(reference.model.rows(0, spec.states.len()).into()),
            unwind: linalg::solve(&(&weighted * summing), &weighted).ok_or_else(ill_posed)?,
        })
    }

    /// From the reference as it is laid out to [x_ref; u_ref], whose integrators are zero.
    pub fn whole(&self) -> Matrix {
        let (count, width) = self.steady.shape();
        let mut whole = linalg::identity(width);
        whole.columns_mut(self.gain.ncols() - count, count).copy_from(&self.steady.transpose());
        whole
    }

    /// In the order of the header's `following`.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        let Self { fade, limits, moves, steady, gain, predictor, unwind } = self;
        let rows = [limits, moves, steady, gain, predictor, unwind].map(linalg::rows::of);
        std::iter::once(*fade).chain(rows.into_iter().flatten().flatten())
    }
}

/// The nearest float32 that is not past a limit.
fn inward(limit: f64, is_upper: bool) -> f64 {
    let nearest = limit as f32;
    f64::from(match is_upper {
        true if f64::from(nearest) > limit => nearest.next_down(),
        false if f64::from(nearest) < limit => nearest.next_up(),
        _ => nearest,
    })
}
