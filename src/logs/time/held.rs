//! Whether a command with empty cells kept its value between them.

use super::holes::SPARSE;
use super::steps::Steps;
use crate::base::text::{Invalid, require};
use crate::logs::rows::Rows;
use crate::plant::{Plant, Roles, Timing};

/// A correlation r over n samples is significant if r² and n·r² exceed these.
const LEAST_R_SQUARED: f64 = 0.1;
const LEAST_N_R_SQUARED: f64 = 30.0;

impl Rows {
    /// The share of the rows that have a value, if the input is to be held.
    pub(super) fn share_logged(
        &self,
        plant: &Plant,
        input: usize,
        steps: &Steps,
    ) -> Result<Option<f64>, Invalid> {
        let (roles, values) = (plant.roles(), &self.signals[input].values);
        let acts = |&row: &usize| {
            steps.get(row + 1) == Some(&1) && self.row(row).take(roles.outputs).all(f64::is_finite)
        };
        let (rows, empty) = (0..self.len()).filter(acts).fold((0.0, 0.0), |(rows, empty), row| {
            (rows + 1.0, empty + f64::from(values[row].is_nan()))
        });
        let share = Some(1.0 - empty / rows)
            .filter(|_| empty > 0.0 && values.iter().any(|value| !value.is_nan()));
        if plant.signal(input).timing == Some(Timing::Held) {
            return Ok(share);
        }
        if empty <= (SPARSE * rows).max(2.0) || has_dropouts(values) {
            return Ok(None);
        }
        let logged: Vec<usize> = (1..self.len())
            .filter(|&row| values[row].is_finite() && values[row - 1].is_nan())
            .collect();
        require!(
            !(are_even(&logged) && self.is_predictable(roles, input, &logged)),
            &self.signals[input].name,
            "it is logged at a steady pace that is slower than the rows', and moves smoothly or with the readings, so it may have changed in between. Log it at every step. If it does hold, give {} the timing held: in the plant file's timing, or with init's --timing",
            plant.signal(input).name
        );
        Ok(share)
    }

    /// Whether the input correlates with its last value or with the readings, as a PRBS does not.
    fn is_predictable(&self, roles: Roles, input: usize, logged: &[usize]) -> bool {
        let values = &self.signals[input].values;
        let pairs = || logged.windows(2).map(|pair| (pair[0], pair[1]));
        let mut levels: Vec<u64> = logged.iter().map(|&row| values[row].to_bits()).collect();
        levels.sort_unstable();
        levels.dedup();
        // A square wave is predictable too, but no steady logger would see it change every time.
        let is_switched =
            levels.len() <= 8 && pairs().all(|(last, row)| values[last] != values[row]);
        let follows = |cause: &dyn Fn(usize, usize) -> f64| {
            are_correlated(pairs().map(|(last, row)| [values[row], cause(last, row)]))
        };
        let follows_state = |state: &[f64]| {
            follows(&|_, row| state[row]) || follows(&|_, row| state[row] - state[row - 1])
        };
        !is_switched
            && (follows(&|last, _| values[last])
                || self.signals[..roles.outputs].iter().any(|state| follows_state(&state.values)))
    }
}

/// Whether it is logged in every row but for a few long stretches. One that is logged on change never
/// repeats itself, and its steps stand alone.
fn has_dropouts(values: &[f64]) -> bool {
    let stretches =
        || values.chunk_by(|a, b| a.is_nan() == b.is_nan()).filter(|stretch| !stretch[0].is_nan());
    let logged: usize = stretches().map(<[f64]>::len).sum();
    let repeats = values.windows(2).filter(|pair| pair[0] == pair[1]).count();
    10 * stretches().count() < logged
        && (20 * repeats > logged || stretches().all(|stretch| stretch.len() > 2))
}

fn are_even(rows: &[usize]) -> bool {
    let mut waits: Vec<usize> = rows.windows(2).map(|pair| pair[1] - pair[0]).collect();
    waits.sort_unstable();
    let usual = waits.get(waits.len() / 2).copied().unwrap_or(0);
    5 * waits.iter().filter(|wait| wait.abs_diff(usual) <= 1 + usual / 4).count() > 4 * waits.len()
}

fn are_correlated(pairs: impl Iterator<Item = [f64; 2]>) -> bool {
    let pairs: Vec<[f64; 2]> = pairs.filter(|[a, b]| (a + b).is_finite()).collect();
    let count = pairs.len() as f64;
    let means = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<f64>() / count);
    let moment = |i: usize, j: usize| {
        pairs.iter().map(|pair| (pair[i] - means[i]) * (pair[j] - means[j])).sum::<f64>()
    };
    let square = moment(0, 1).powi(2) / (moment(0, 0) * moment(1, 1));
    square > LEAST_R_SQUARED && square * count > LEAST_N_R_SQUARED
}
