//! The band around a long model: every Θ̂ + left·Z·right with ‖Z‖₂ ≤ 1, where left·leftᵀ = c²Σ and
//! rightᵀ·right is the covariance of a row of Θ̂ for unit noise.
//!
//! The radius c is that of one frequency, not of all the parameters together. That is enough, since the
//! small-gain proof also covers errors that differ from one frequency to the next.

use super::regression::{LEAST_NOISE, Regression};
use super::runs::Data;
use crate::base::chi_square::chi_square_above;
use crate::linalg::{self, Matrix, factor};
use crate::model::{Ellipsoid, Filter, RollOff, Structure};
use crate::plant::{Plant, Roles};

const LONGEST_RESPONSE: usize = 2000;

/// c, in standard errors. Only an error toward instability counts, so `risk` is for one side. A loop can
/// err in as many directions as it has outputs or inputs, whichever are fewer.
pub fn radius(plant: &Plant) -> f64 {
    let Roles { outputs, inputs } = plant.roles();
    plant.description().margin * chi_square_above(outputs.min(inputs), 2.0 * plant.risk()).sqrt()
}

/// The regression, with what is `assumed` of the frequencies that the data leaves open.
pub fn regression(structure: &Structure, data: &Data, assumed: &[RollOff]) -> Regression {
    let mut regression = Regression::of(data, structure);
    let mut added = Matrix::zeros(regression.factor.ncols(), regression.factor.ncols());
    // The outputs' lags have the least noise too. Without any, spare lags would be left open.
    for (j, lag) in structure.linear().filter(|(_, lag)| data.roles.is_output(lag.source)) {
        added[(1 + j, 1 + j)] =
            data.deviations[lag.source] * LEAST_NOISE * (data.rows() as f64).sqrt();
    }
    // It is as if the input had a little white noise that showed in no output.
    for RollOff { input, effect, .. } in assumed {
        let root = lags_of_white_noise(&structure.filter, structure.last_tap() + 1);
        let taps = structure.linear().filter(|(_, tap)| tap.source == data.roles.input(*input));
        for ((j, row), (k, column)) in
            taps.clone().flat_map(|row| taps.clone().map(move |column| (row, column)))
        {
            added[(1 + j, 1 + k)] =
                root[(row.lag, column.lag)] * (root.nrows() as f64).sqrt() / effect;
        }
    }
    regression.factor = factor::joined(&regression.factor, &added);
    regression
}

/// A triangular root of the covariance of so many lags of white noise that has passed the filter.
fn lags_of_white_noise(filter: &Filter, count: usize) -> Matrix {
    let (c, mut response) = (filter.polynomial(), Vec::<f64>::new());
    while response.len() < 2 * c.len()
        || (response.len() < LONGEST_RESPONSE
            && response.iter().rev().take(c.len()).any(|value| value.abs() > 1e-3))
    {
        let pulse = [1.0, -filter.zero].get(response.len()).copied().unwrap_or(0.0);
        response.push(
            pulse - c[1..].iter().zip(response.iter().rev()).map(|(c, past)| c * past).sum::<f64>(),
        );
    }
    let shifted = |t: usize, lag: usize| {
        t.checked_sub(lag).and_then(|t| response.get(t)).copied().unwrap_or(0.0)
    };
    factor::triangle(&Matrix::from_fn(response.len() + count, count, shifted))
}

pub fn around(
    structure: Structure,
    data: &Data,
    radius: f64,
    assumed: &[RollOff],
) -> Option<Ellipsoid> {
    let regression = regression(&structure, data, assumed);
    let (theta, noise) = (regression.theta()?, linalg::symmetric_part(&regression.noise()));
    let unit = linalg::identity(regression.regressors);
    let inverse =
        regression.ridged().triangle().solve_upper_triangular(&unit).filter(linalg::is_finite)?;
    let left = linalg::cholesky(&noise)? * radius;
    Some(Ellipsoid { structure, theta, left, right: inverse.transpose(), noise, widening: 1.0 })
}

/// Each channel's lowest and highest value.
pub fn ranges(data: &Data) -> Vec<[f64; 2]> {
    let range = |channel: usize| {
        let values = data.stretches.iter().flat_map(|stretch| stretch.channel(channel));
        values.fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
    };
    data.roles.channels().map(range).collect()
}
