//! Where nothing saturates, and whether the state stays there.
//!
//! A controller with lags starts with no past. For a few steps it acts on S·x rather than x, where
//! S repeats the oldest reading it has and takes earlier commands to be at rest.

use super::{Loop, OUTWARD, largest, reaches};
use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Role, Variable};

impl Loop<'_> {
    /// S, for each step of start-up that counts.
    fn guesses(&self) -> impl Iterator<Item = Matrix> {
        let (layout, roles) = (self.plant.layout(), self.plant.roles());
        let (states, n) = (&layout.states, layout.states.len());
        let steps = if self.errors.from_start_up { layout.longest_lag } else { 0 };
        (0..steps).map(move |step| {
            let guess = |state: Variable| match state {
                Variable::Sample { channel, lag } if lag > step => {
                    roles.is_output(channel).then_some(Variable::Sample { channel, lag: step })
                }
                known => Some(known),
            };
            Matrix::from_fn(n, n, |i, j| f64::from(guess(states[i]) == Some(states[j])))
        })
    }

    /// The largest xᵀPx at which every channel is in its range, and the channel that sets it.
    pub(super) fn safe_level(&self) -> Option<(f64, usize)> {
        let k = self.k;
        let states = reaches(&self.whitener, &linalg::identity(k.ncols()));
        let commands = self.guesses().map(|guess| reaches(&self.whitener, &(k * guess)));
        let commands = commands.fold(reaches(&self.whitener, k), |most, next| most.sup(&next));
        let misread = self.misread_commands();
        let level = |channel: usize| {
            let [low, high] = self.errors.ranges[channel]?;
            let (reserve, reach) = match self.plant.signal(channel).role {
                Role::Output(i) => (0.0, states[i]),
                Role::Input(j) => (misread[j], commands[j]),
            };
            let rest = self.rest[channel];
            let room = (high - rest).min(rest - low) - self.errors.noise[channel] - reserve;
            let level = (room / (OUTWARD * reach)).powi(2).min(f64::MAX);
            Some((if room > 0.0 { level } else { 0.0 }, channel))
        };
        (0..self.rest.len()).filter_map(level).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The largest xᵀPx from which start-up leaves the state within `safe_level`.
    pub(super) fn safe_start_level(&self, safe_level: f64, step_push: f64) -> f64 {
        let (k, p, b) = (self.k, self.p, self.set.model().1);
        let growth = |guess: Matrix| {
            let wrong = k - k * guess;
            let moved = b * &wrong * self.whitener.transpose();
            let unknown: Vector = &self.b_radius * reaches(&self.whitener, &wrong);
            let nominal = linalg::spectral_norm(&moved.tr_mul(&(p * &moved))).sqrt();
            self.decay_rate + OUTWARD * (nominal + largest(p, &unknown))
        };
        let growths: Vec<f64> = self.guesses().map(growth).collect();
        growths.iter().rev().fold(safe_level, |after, growth| {
            ((after.sqrt() - step_push).max(0.0) / growth).powi(2).min(safe_level)
        })
    }
}
