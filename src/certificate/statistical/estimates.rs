//! What the loop does on the plant at the set's centre, under the fitted noise.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Realised;
use crate::linalg::{self, Matrix};
use crate::model::{Ellipsoid, Lagged, OutputFeedback};
use crate::plant::Plant;

/// Another machine's figures may differ by this share.
const AGREEMENT: f64 = 0.01;

/// Estimates, from the fitted model and its noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimates {
    /// The mean cost of a step.
    pub mean_cost: f64,
    /// The root mean square by which each reading strays from the operating point.
    pub reading_rms: Vec<f64>,
    /// The same for each command.
    pub command_rms: Vec<f64>,
    /// After a pulse on an input, the time until the readings stay within 5% of their peaks.
    pub settling_seconds: f64,
}

impl Estimates {
    /// The settling time is that of the first of the `models` that the loop is stable on.
    pub fn of(
        plant: &Plant,
        models: &[&[Ellipsoid]],
        realised: &Realised,
        k: &Matrix,
    ) -> Option<Self> {
        let (measured, cost) = (plant.layout().measured, realised.cost(plant));
        let closed = &realised.set.centre * linalg::feedback(k);
        let states = linalg::lyapunov(&closed.transpose(), &realised.noise)?;
        let commands = k * &states * k.transpose();
        let roots = |of: &Matrix, count| {
            of.diagonal().iter().take(count).map(|square| square.abs().sqrt()).collect()
        };
        let feedback = OutputFeedback::new(&realised.set.centre, k, measured);
        let steps = models.iter().find_map(|equations| {
            let fits = equations.iter().map(|set| (&set.structure, &set.theta));
            feedback.settling_steps(&Lagged::of(fits, plant.roles()))
        })?;
        Some(Self {
            mean_cost: cost.q.dot(&states) + cost.r.dot(&commands),
            reading_rms: roots(&states, measured),
            command_rms: roots(&commands, k.nrows()),
            settling_seconds: steps as f64 * plant.period(),
        })
    }

    pub(super) fn agree_with(&self, other: &Self) -> bool {
        let all = |of: &Self| {
            [&[of.mean_cost, of.settling_seconds], &of.reading_rms[..], &of.command_rms].concat()
        };
        let near = |(a, b): (&f64, f64)| (a - b).abs() <= AGREEMENT * b;
        let lengths = |of: &Self| [of.reading_rms.len(), of.command_rms.len()];
        lengths(self) == lengths(other) && all(self).iter().zip(all(other)).all(near)
    }
}
