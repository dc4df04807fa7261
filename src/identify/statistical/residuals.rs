//! Residual tests, for what a linear ARX model lacks: friction, and a very long delay.

use super::fit::Fit;
use super::formula::regression::{Regression, unfiltered_error, whitened_error};
use super::runs::Data;
use super::search::oldest_tap;
use crate::base::chi_square::chi_square_above;
use crate::base::settings::SETTINGS;
use crate::linalg;
use crate::linalg::factor::{self, dots};
use crate::model::{Ellipsoid, Regressor, Transform};

/// The latest effect of an input that is looked for, in samples.
const LATEST: usize = 400;

/// The lag at which a change of input shows most in the model's error, if it shows unmistakably
/// and late, past every tap. The model has then mistaken a long delay for something else.
pub fn late_effect(data: &Data, fit: &Fit) -> Option<usize> {
    let (mut strongest, structure) = ((0.0, 0), &fit.structure);
    for row in 0..structure.outputs.len() {
        let (mut sums, mut variances) =
            (vec![[0.0; LATEST]; data.roles.inputs], vec![0.0; data.roles.inputs]);
        for stretch in &data.stretches {
            let raw = unfiltered_error(stretch, structure, &fit.theta, row);
            let mut error = whitened_error(&raw, &structure.filter, data.memory);
            error[..data.memory].fill(0.0);
            let variance =
                error.iter().map(|e| e * e).sum::<f64>() / (error.len() - data.memory) as f64;
            for input in 0..data.roles.inputs {
                let command = stretch.channel(data.roles.input(input));
                let changes: Vec<f64> = command.windows(2).map(|u| u[1] - u[0]).collect();
                dots(&changes, &error[2..], &mut sums[input]);
                variances[input] +=
                    variance * changes.iter().map(|change| change * change).sum::<f64>();
            }
        }
        for (sums, variance) in sums.iter().zip(variances) {
            for (lag, sum) in sums.iter().enumerate() {
                let z_score = sum.abs() / variance.sqrt();
                strongest = if z_score > strongest.0 { (z_score, lag) } else { strongest };
            }
        }
    }
    (strongest.0 > SETTINGS.late_effect_deviations
        && strongest.1 > structure.last_tap().max(oldest_tap(data) / 2))
    .then_some(strongest.1)
}

/// The output whose direction explains most of the fit's error, if that is much.
pub fn friction_output(data: &Data, fit: &Fit) -> Option<usize> {
    let (mut structure, d) = (fit.structure.clone(), fit.theta.ncols());
    structure.regressors.extend((0..data.roles.outputs).flat_map(|source| {
        [0, 1].map(|lag| Regressor { source, transform: Transform::Direction, lag })
    }));
    let all = Regression::of(data, &structure);
    let shares = (0..data.roles.outputs).map(|output| {
        let with = all.on((0..d).chain([d + 2 * output, d + 2 * output + 1]));
        let gained = with.deviance_with(d) - with.deviance() - 10.0 * fit.theta.nrows() as f64;
        (output, 1.0 - (-gained / all.rows as f64).exp())
    });
    let large = shares.filter(|share| share.1 > SETTINGS.friction_share);
    large.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(output, _)| output)
}

/// Whether the data rules out that the inputs do nothing: in the long model, or in the reduced one.
pub fn shows_an_effect(band: &Ellipsoid, reduced: &Ellipsoid) -> bool {
    let distance = |equation: &Ellipsoid| {
        let (regressors, roles) = (equation.structure.linear(), equation.structure.roles);
        let taps =
            Vec::from_iter(regressors.filter_map(|(j, r)| roles.is_input(r.source).then_some(j)));
        let spread = factor::triangle(&equation.right.select_columns(&taps));
        let taps = linalg::whitener(&equation.noise)? * equation.theta.select_columns(&taps);
        let squares = (&taps * linalg::inverse(&spread)?).norm_squared();
        Some(squares / chi_square_above(taps.len(), SETTINGS.effect_by_chance))
    };
    [band, reduced]
        .into_iter()
        .any(|equation| distance(equation).is_some_and(|distance| distance > 1.0))
}
