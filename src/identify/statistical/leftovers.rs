//! Looks in a fit's errors for what no model of its kind can hold: friction, and a very late effect.

use super::regression::{Extra, Regression, unfiltered_error, whitened_error};
use super::runs::Data;
use super::search::{Model, oldest_tap};
use crate::linalg::factor::dots;

/// Friction is blamed if it explains this share of the error that the linear model leaves.
const DOMINANT: f64 = 0.08;

/// The latest effect of an input that is looked for, in samples.
const LATEST: usize = 400;
/// An effect counts from this many standard deviations.
const UNMISTAKABLE: f64 = 7.0;

/// The lag at which a change of input shows most in the model's error, if it shows unmistakably
/// and late, past every tap. The model has then mistaken a long delay for something else.
pub fn late_effect(data: &Data, model: &Model) -> Option<usize> {
    let mut strongest = (0.0, 0);
    for fit in &model.fits {
        let (structure, regressors) = (&fit.structure, fit.structure.regressors(data.inputs));
        for (row, &output) in structure.outputs.iter().enumerate() {
            let (mut sums, mut variances) =
                (vec![[0.0; LATEST]; data.inputs], vec![0.0; data.inputs]);
            for stretch in &data.stretches {
                let raw = unfiltered_error(stretch, output, &regressors, &fit.theta, row);
                let mut error = whitened_error(&raw, &structure.filter, data.memory);
                error[..data.memory].fill(0.0);
                let variance =
                    error.iter().map(|e| e * e).sum::<f64>() / (error.len() - data.memory) as f64;
                for input in 0..data.inputs {
                    let changes: Vec<f64> = stretch
                        .channel(data.outputs + input)
                        .windows(2)
                        .map(|u| u[1] - u[0])
                        .collect();
                    dots(&changes, &error[2..], &mut sums[input]);
                    variances[input] +=
                        variance * changes.iter().map(|change| change * change).sum::<f64>();
                }
            }
            for (sums, variance) in sums.iter().zip(variances) {
                let scores =
                    sums.iter().enumerate().map(|(lag, sum)| (sum.abs() / variance.sqrt(), lag));
                strongest =
                    scores.fold(strongest, |best, next| if next.0 > best.0 { next } else { best });
            }
        }
    }
    (strongest.0 > UNMISTAKABLE && strongest.1 > model.last_tap().max(oldest_tap(data) / 2))
        .then_some(strongest.1)
}

/// The output whose direction explains most of the model's error, if that is much.
pub fn rubbing_output(data: &Data, model: &Model) -> Option<usize> {
    let shares = model.fits.iter().flat_map(|fit| {
        let all = Regression::of(data, &fit.structure, Extra::Directions);
        let d = all.regressors;
        (0..data.outputs).map(move |output| {
            let with = all.on((0..d).chain([d + 2 * output, d + 2 * output + 1]));
            let gained = with.deviance_with(d) - with.deviance() - 10.0 * fit.theta.nrows() as f64;
            (output, 1.0 - (-gained / all.rows as f64).exp())
        })
    });
    shares
        .filter(|share| share.1 > DOMINANT)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|share| share.0)
}
