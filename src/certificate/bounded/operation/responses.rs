//! Where each state ends, from the impulse responses of the loop around the set's centre.
//!
//! An error that stays within s moves a signal by at most s times the ℓ1 norm of its response, and
//! a constant one by s times the response's sum. A plant in the set differs from the centre by a
//! disturbance E·ψ on its uncertain rows, which is bounded through the signals z = W⁻¹ψ. So any bound
//! on z gives another, and iterating from the bound that P gives can only tighten it.

use super::super::Uncertainty;
use super::impulses::ImpulseResponses;
use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Plant, Role, Variable};

/// A response is followed until what is left of it is under this share of its sum.
const NEGLIGIBLE: f64 = 1e-5;
/// Or for about this many multiplications. What is left is bounded through P either way.
const MOST_WORK: usize = 200_000_000;
const STEPS_BETWEEN_LOOKS: usize = 8;
const MOST_TIGHTENINGS: usize = 2000;

/// Rows are the states, then z. Columns are each channel's error, then each state's disturbance.
pub struct Responses<'a> {
    set: &'a Uncertainty,
    /// From ψ = [x; u] to the rows.
    signals: Matrix,
    /// The largest value of each row on xᵀPx = 1, under exact feedback.
    pub reach: Vector,
    absolute_sums: Matrix,
    sums: Matrix,
    squares: Matrix,
}

impl<'a> Responses<'a> {
    pub fn of(
        plant: &Plant,
        [k, p]: [&Matrix; 2],
        set: &'a Uncertainty,
        decay_rate: f64,
    ) -> Option<Self> {
        let layout = plant.layout();
        let (n, m, channels) = (k.ncols(), k.nrows(), plant.signals().len());
        let signals =
            linalg::stacked(&Matrix::identity(n, n + m), &linalg::inverse(&set.directions())?);
        let (centre, h, root) = (set.centre(), linalg::feedback(k), linalg::cholesky(p)?);
        let reach = super::reaches(&linalg::whitener(p)?, &(&signals * &h));

        let most_steps =
            MOST_WORK / (signals.len() * (channels + n) + 1000) + layout.longest_lag + 2;
        let mut impulses = ImpulseResponses::new([&h, &signals, &centre], channels + n);
        let [mut left, mut so_far] = [(); 2].map(|()| Vector::zeros(channels + n));
        for step in 0..=most_steps {
            let is_past_errors = step > layout.longest_lag;
            if is_past_errors && (step % STEPS_BETWEEN_LOOKS == 1 || step == most_steps) {
                let sizes = super::column_norms(&root.tr_mul(&impulses.states()));
                (left, so_far) = (&sizes / (1.0 - decay_rate), so_far + sizes);
                if step == most_steps || left.iter().zip(&so_far).all(|(l, s)| *l <= NEGLIGIBLE * s)
                {
                    break;
                }
            }
            impulses.step((!is_past_errors).then(|| command_errors(plant, k, step)).as_ref());
            if step == 0 {
                impulses.disturb(&direct_effects(plant));
            }
        }
        let [sums, absolute_sums, squares] = impulses.totals();
        let tail = &reach * left.transpose();
        let (absolute_sums, sums) = (absolute_sums + &tail, sums.abs() + tail);
        Some(Self { set, signals, reach, absolute_sums, sums, squares })
    }

    /// Where each state ends, under errors and disturbances within `sizes` and a constant `drift`.
    ///
    /// It is known to end within `radius`, with each command within `command_error` of −Kx.
    pub fn ends_within(
        &self,
        sizes: &Vector,
        drift: &Vector,
        radius: f64,
        command_error: &Vector,
    ) -> Vector {
        let (n, m) = (drift.len(), command_error.len());
        let known = &self.reach * radius + self.signals.columns(n, m).abs() * command_error;
        let nominal = &self.absolute_sums * sizes + self.disturbance_columns(&self.sums) * drift;
        self.tightened(known, &nominal, &self.disturbance_columns(&self.absolute_sums))
    }

    /// The same for the equilibrium under `drift` alone.
    pub fn rests_within(&self, drift: &Vector, radius: f64) -> Vector {
        let gains = self.disturbance_columns(&self.sums);
        self.tightened(&self.reach * radius, &(&gains * drift), &gains)
    }

    /// Each state's root mean square, under independent errors that are uniform within `sizes`.
    pub fn typical(&self, sizes: &Vector) -> Vector {
        let variances = sizes.map(|size| size * size / 3.0);
        (self.squares.rows(0, self.states()) * variances).map(f64::sqrt)
    }

    fn states(&self) -> usize {
        self.set.model().0.nrows()
    }

    fn disturbance_columns(&self, responses: &Matrix) -> Matrix {
        responses.columns_range(responses.ncols() - self.states()..).into()
    }

    fn tightened(&self, mut bounds: Vector, nominal: &Vector, gains: &Matrix) -> Vector {
        let n = self.states();
        for _ in 0..MOST_TIGHTENINGS {
            let z = bounds.rows_range(n..);
            let unknown = match self.set {
                Uncertainty::Box { radius, .. } => radius * z,
                Uncertainty::Ball { rho, exact_rows, .. } => {
                    Vector::from_fn(n, |i, _| f64::from(!exact_rows.contains(&i)) * rho * z.norm())
                }
            };
            let tighter = bounds.zip_map(&(nominal + gains * unknown), f64::min);
            let has_moved = tighter.iter().zip(&bounds).any(|(new, old)| *new < old * (1.0 - 1e-9));
            bounds = tighter;
            if !has_moved {
                break;
            }
        }
        bounds.rows(0, n).into()
    }
}

/// What a unit error on each channel, `age` steps ago, adds to the inputs that are applied now.
fn command_errors(plant: &Plant, k: &Matrix, age: usize) -> Matrix {
    let layout = plant.layout();
    Matrix::from_fn(layout.inputs, plant.signals().len(), |j, channel| {
        let place = layout.states.iter().position(|&s| s == Variable::Sample { channel, lag: age });
        let gain = place.map_or(0.0, |i| k[(j, i)]);
        // The controller remembers its reading, which has the error, and its command, which lacks it.
        match plant.signal(channel).role {
            Role::Output(_) => -gain,
            Role::Input(input) => gain + f64::from(age == 0 && input == j),
        }
    })
}

/// What each column adds to the next state at once: an integrator sums its reading's error too.
fn direct_effects(plant: &Plant) -> Matrix {
    let layout = plant.layout();
    let (n, channels) = (layout.states.len(), plant.signals().len());
    let summed = Matrix::from_fn(n, channels, |i, channel| {
        f64::from(layout.states[i] == Variable::Integral { channel }) * plant.period()
    });
    linalg::beside(&summed, &linalg::identity(n))
}
