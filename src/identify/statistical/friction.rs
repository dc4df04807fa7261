//! Looks for friction in a fit's errors: a push that depends on which way an output moves.

use super::regression::{Extra, Regression};
use super::runs::Data;
use super::search::Model;

/// Friction is blamed if it explains this share of the error that the linear model leaves.
const DOMINANT: f64 = 0.08;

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
