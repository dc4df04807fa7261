//! Tests whether new data comes from a plant in a set.
//!
//! New samples gather in a window, which is tested after each batch. The k-th test has a false-alarm
//! probability of risk / (k (k + 1)), so that the total stays under `risk`.

use serde::{Deserialize, Serialize};

use super::LongArx;
use super::formula::regression::Regression;
use super::runs::{Data, Run};
use crate::base::chi_square::chi_square_above;
use crate::base::settings::SETTINGS;
use crate::linalg::{self, Matrix};
use crate::model::Ellipsoid;

/// What new data is tested against.
pub struct Baseline<'a> {
    pub equations: &'a [Ellipsoid],
    /// Each channel's value near the data.
    pub rest: &'a [f64],
    /// The size of each command's innovation in the experiment.
    pub surprises: &'a [f64],
    pub risk: f64,
}

/// Where data left the set.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    /// The batch after which the test failed.
    pub batch: i64,
    pub output: usize,
    /// The root mean square of the error that no plant in the set accounts for.
    pub error: f64,
    /// The most that chance would give.
    pub allowed: f64,
    pub transitions: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ChangeTest {
    window: Option<(Vec<Regression>, LongArx)>,
    tests: usize,
    pub found: Option<Change>,
}

impl ChangeTest {
    /// Adds one batch's runs, and tests the window.
    pub fn add(&mut self, baseline: &Baseline, runs: &[Run]) {
        let Baseline { equations, rest, .. } = baseline;
        let memory =
            equations.iter().map(|equation| equation.structure.memory()).fold(8, usize::max);
        let mut data = Data::with_memory(runs, equations[0].structure.roles, memory);
        data.means = rest.to_vec();
        if self.found.is_some() || data.rows() == 0 {
            return;
        }
        for part in data.parts(SETTINGS.change_window) {
            let of_part = |equation: &Ellipsoid| Regression::of(&part, &equation.structure);
            let (mut fits, mut long_arx): (Vec<_>, _) =
                (equations.iter().map(of_part).collect(), LongArx::of(&part));
            if let Some((earlier_fits, earlier_arx)) = self.window.take() {
                fits.iter_mut().zip(&earlier_fits).for_each(|(fit, old)| *fit = fit.joined(old));
                long_arx = long_arx.joined(&earlier_arx);
            }
            if fits.iter().all(|fit| fit.rows >= 60.max(5 * fit.regressors)) && self.found.is_none()
            {
                self.found = self.test(baseline, &fits, &long_arx, runs[0].batch);
            }
            self.window = (fits[0].rows < SETTINGS.change_window).then_some((fits, long_arx));
        }
    }

    fn test(
        &mut self,
        baseline: &Baseline,
        fits: &[Regression],
        long_arx: &LongArx,
        batch: i64,
    ) -> Option<Change> {
        self.tests += 1;
        let chance =
            baseline.risk / (self.tests as f64 * (self.tests + 1) as f64 * fits.len() as f64);
        let mut innovations = long_arx.surprises().into_iter().zip(baseline.surprises);
        let is_excited = innovations.any(|(now, then)| now >= SETTINGS.probing_share * then);
        baseline.equations.iter().zip(fits).find_map(|(equation, fit)| {
            let (misfit, variance, row) = least_misfit(equation, fit)?;
            let quantile = chi_square_above(equation.theta.len(), chance);
            let freedom = (fit.rows - fit.regressors) as f64;
            let by_chance = equation.widening * quantile * (1.0 + quantile / freedom);
            let allowed =
                by_chance + SETTINGS.tolerated_misfit[usize::from(!is_excited)] * fit.rows as f64;
            let size = |squares: f64| (squares * variance / fit.rows as f64).sqrt();
            (misfit > allowed).then(|| Change {
                batch,
                output: equation.structure.outputs[row],
                error: size(misfit),
                allowed: size(allowed),
                transitions: fit.rows,
            })
        })
    }
}

/// A lower bound on how much worse than its own best fit the set explains a window, in units of
/// the noise; then that noise's variance for the output that is furthest off, and its row.
fn least_misfit(equation: &Ellipsoid, window: &Regression) -> Option<(f64, f64, usize)> {
    let (triangle, per_radius) = (window.triangle(), linalg::inverse(&equation.left)?);
    let apart: Matrix =
        window.targets().rows(1, window.regressors) - &triangle * equation.theta.transpose();
    // Louder noise is no change of plant, so the larger of the two levels counts.
    let level = |noise: &Matrix| {
        Some(linalg::symmetric_eigen(&(&per_radius * noise * per_radius.transpose()))?.0[0])
    };
    let (then, now) = (level(&equation.noise)?, level(&window.noise())?);
    let reach = triangle * equation.right.transpose();
    // Where inputs moved together the reach spans too many digits to be squared first.
    let svd = Some(reach).filter(linalg::is_finite)?.try_svd(true, false, f64::EPSILON, 10_000)?;
    let (sizes, directions) = (svd.singular_values.map(|size| size * size), svd.u?);
    let along = directions.tr_mul(&apart) * per_radius.transpose();
    // The Lagrangian dual of the least misfit over the set: any multiplier gives a lower bound.
    let dual = |power: i32| {
        let multiplier = 1.3f64.powi(power);
        let rows = along.row_iter().zip(&sizes);
        let left = rows.map(|(row, size)| row.norm_squared() / (size + multiplier));
        multiplier * (left.sum::<f64>() - 1.0)
    };
    let misfit = (-60..90).map(dual).fold(0.0, f64::max) / then.max(now);
    let off = |row: &usize| apart.column(*row).norm_squared() / equation.noise[(*row, *row)];
    let row = (0..apart.ncols()).max_by(|a, b| off(a).total_cmp(&off(b)))?;
    Some((misfit, equation.noise[(row, row)] * then.max(now) / then, row))
}
