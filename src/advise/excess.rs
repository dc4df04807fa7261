//! From "f times too large" to advice: the set shrinks about as the error bounds behind it do.

use super::Excess;
use crate::base::deadline::Deadline;
use crate::certificate::Uncertainty;
use crate::identify::bounded::directions;
use crate::identify::bounded::least_squares::Moments;
use crate::linalg::{Matrix, Vector};
use crate::plant::{Plant, Scale, Variable};
use crate::synthesize::{Problem, Sensitivity};

/// Advice aims this many times below the largest tolerable set, whose cost bound is infinite.
pub const AIM: f64 = 1.6;

pub struct Data<'a> {
    pub plant: &'a Plant,
    /// Those of the newest batch.
    pub scales: Vec<Scale>,
    pub moments: &'a Moments,
    /// The model's measured rows.
    pub rows: Matrix,
}

impl Data<'_> {
    pub fn excess(&self, set: &Uncertainty, sizes: &Vector, times_too_large: f64) -> Excess {
        let (steps, bounds) = self.shares(set, sizes);
        let goal = 1.0 / (AIM * times_too_large);
        let bits_can_do = bounds.sum() < 0.7 * goal;
        let shares = if bits_can_do { &steps } else { &bounds };
        let mut order: Vec<usize> = (0..shares.len()).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        // Channels are named until the others together hardly matter.
        let negligible =
            if bits_can_do { 0.15 * (goal - bounds.sum()) } else { 0.2 * bounds.sum() };
        let rest = |named: usize| order[named..].iter().map(|&c| shares[c]).sum::<f64>();
        let named =
            (1..order.len()).find(|&named| rest(named) <= negligible).unwrap_or(order.len());
        let factor = (steps.sum() - rest(named)) / (goal - bounds.sum() - rest(named));
        order.truncate(named);
        order.sort_unstable();
        Excess {
            times_too_large,
            more_bits: bits_can_do.then(|| factor.log2().ceil().clamp(1.0, 64.0) as u32),
            channels: order.iter().map(|&c| self.plant.signal(c).name.clone()).collect(),
            weakest_direction: directions::spectrum(self.plant, self.moments).into_iter().next(),
        }
    }

    /// Each channel's share of the uncertainty's cost, through its step and its declared bounds.
    fn shares(&self, set: &Uncertainty, sizes: &Vector) -> (Vector, Vector) {
        let (plant, layout) = (self.plant, self.plant.layout());
        let channels = self.scales.len();
        let half_steps = Vector::from_fn(channels, |c, _| self.scales[c].quantizer.step() / 2.0);
        let noise =
            Vector::from_fn(channels, |c, _| plant.signal(c).noise_bound + self.scales[c].widening);
        let costs = self.row_costs(set, sizes);
        let (mut steps, mut bounds) = (Vector::zeros(channels), Vector::zeros(channels));
        for i in 0..layout.measured {
            // How much of each channel's error enters the row's allowance; a ball takes all alike.
            let mut gains = Vector::from_fn(channels, |c, _| f64::from(c == i));
            for (j, &signal) in layout.regressors.iter().enumerate() {
                if let Variable::Sample { channel, .. } = signal {
                    gains[channel] += if costs.is_some() { self.rows[(i, j)].abs() } else { 1.0 };
                }
            }
            let (by_step, mut by_bound) =
                (gains.component_mul(&half_steps), gains.component_mul(&noise));
            by_bound[i] += plant.signal(i).disturbance_bound;
            let allowance = (by_step.sum() + by_bound.sum()).max(f64::MIN_POSITIVE);
            let weight = costs.as_ref().map_or(1.0, |costs| costs[i]);
            steps += by_step / allowance * weight;
            bounds += by_bound / allowance * weight;
        }
        let total = (steps.sum() + bounds.sum()).max(f64::MIN_POSITIVE);
        (steps / total, bounds / total)
    }

    /// What each row of a box adds to the cost, to first order.
    fn row_costs(&self, set: &Uncertainty, sizes: &Vector) -> Option<Vector> {
        matches!(set, Uncertainty::Box { .. }).then_some(())?;
        let problem = Problem::new(&[set.plant_set()?], self.plant.cost(), sizes, Deadline::NEVER);
        let (Sensitivity { costate, signals }, set) = (problem.sensitivity(None)?, &problem.set);
        let [inputs, outputs] = set.block_sizes(&costate, &signals);
        Some(&set.input * (&set.radius * outputs).component_mul(&inputs))
    }
}
