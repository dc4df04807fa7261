//! The set around a fit: tr(Σ⁻¹ (Θ − Θ̂) V⁻¹ (Θ − Θ̂)ᵀ) ≤ χ².
//!
//! V is the covariance of a row of Θ̂ for unit noise, with what the filter's own uncertainty adds.
//! It is κ times wider, on average over the directions, to pay for nonlinearity and drift. The set
//! that is served bounds only the largest eigenvalue of that matrix, and so holds this one.

use super::regression::Regression;
use super::runs::Data;
use super::slopes::Slopes;
use crate::base::chi_square::chi_square_above;
use crate::linalg::factor;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Ellipsoid, Regressor, Structure};
use crate::plant::Plant;

/// How many stretches tell how much the fit varies, and how many in which directions.
const STRETCHES: usize = 6;
const SHORT_STRETCHES: usize = 24;

/// A band's reduced model is fitted to this many samples.
pub const REDUCED_SAMPLES: usize = 12_000;

/// How sure a set must be.
#[derive(Clone, Copy)]
pub struct Confidence {
    /// The chance that it misses the plant.
    pub risk: f64,
    /// Multiplies its radius.
    pub margin: f64,
}

impl Confidence {
    pub fn of(plant: &Plant) -> Self {
        Self { risk: plant.risk(), margin: plant.description().margin }
    }

    /// A set for each structure; they share the risk.
    pub fn sets(self, structures: Vec<Structure>, data: &Data) -> Option<Vec<Ellipsoid>> {
        let each = Self { risk: self.risk / structures.len() as f64, ..self };
        structures.into_iter().map(|structure| each.set(structure, data)).collect()
    }

    pub fn set(self, structure: Structure, data: &Data) -> Option<Ellipsoid> {
        let (pooled, widening) = pooled_with_widening(data, &structure)?;
        let regression = Regression::with_slopes(data, &structure, Some(&pooled.theta()?));
        let (theta, noise) = (regression.theta()?, regression.noise());
        let (d, ridged) = (regression.regressors, regression.ridged());
        let inverse = ridged.triangle().solve_upper_triangular(&linalg::identity(d))?;

        let (by_chance, per_noise) = (inverse.transpose(), linalg::whitener(&noise)?);
        let scatter = stretch_scores(data, &structure, &ridged, &per_noise)? * &by_chance;
        let mut roots = linalg::stacked(&by_chance, &(scatter * (widening - 1.0).sqrt()));

        // Each independent error of the filter's parameters moves the fit too. A parameter that the data
        // does not fix is taken to be within about 1.
        let Slopes { curvature, columns, .. } = Slopes::of(&structure, &ridged)?;
        let errors =
            linalg::whitener(&(linalg::identity(columns.len()) + curvature))? * widening.sqrt();
        for error in errors.row_iter() {
            let moved: Matrix = columns
                .iter()
                .zip(&error)
                .map(|(column, size)| column * *size)
                .reduce(|a, b| a + b)?;
            roots =
                linalg::stacked(&roots, &(&per_noise * (&inverse * moved.rows(1, d)).transpose()));
        }

        // The noise is an estimate too, which makes χ² an F distribution: to first order, this.
        let quantile = chi_square_above(theta.len(), self.risk);
        let freedom = regression.rows.checked_sub(d + columns.len() + 2)? as f64;
        let quantile = quantile * (1.0 + quantile / freedom);
        let left = linalg::cholesky(&noise)? * (self.margin * quantile.sqrt());
        let right = Some(factor::triangle(&roots)).filter(linalg::is_finite)?;
        Some(Ellipsoid {
            structure,
            theta,
            left,
            right,
            noise: linalg::symmetric_part(&noise),
            widening,
        })
    }
}

/// Each short stretch's score (the gradient of its log likelihood at the pooled fit), as rows. They
/// are whitened by the pooled information, and scaled to a mean square of 1 over the directions.
fn stretch_scores(
    data: &Data,
    structure: &Structure,
    pooled: &Regression,
    per_noise: &Matrix,
) -> Option<Matrix> {
    let (d, side) = (pooled.regressors, pooled.regressors + 1);
    let triangle = pooled.factor.view((0, 0), (side, side));
    let fit = triangle.solve_upper_triangular(&pooled.targets().rows(0, side))?;
    let mut scores = Matrix::zeros(0, d);
    for part in data.parts((data.rows() / SHORT_STRETCHES).max(2 * side)) {
        let own = Regression::of(&part, structure);
        let regressors = own.factor.columns(0, side);
        let score = triangle
            .tr_solve_upper_triangular(&regressors.tr_mul(&(own.targets() - regressors * &fit)))?;
        scores = linalg::stacked(&scores, &(per_noise * score.rows(1, d).transpose()));
    }
    Some(&scores * ((d as f64).sqrt() / scores.norm().max(f64::MIN_POSITIVE)))
}

/// The regression on all of `data`, and κ.
fn pooled_with_widening(data: &Data, structure: &Structure) -> Option<(Regression, f64)> {
    let unknowns = structure.regressors.len() + 1;
    let parts = data.parts((data.rows() / STRETCHES).max(2 * unknowns));
    let parts: Vec<_> = parts.iter().map(|part| Regression::of(part, structure)).collect();
    let pooled = parts.iter().cloned().reduce(|all, part| all.joined(&part))?;
    let explained = parts.iter().fold(pooled.squares(), |left, part| left - part.squares());
    let by_chance = (parts.len() - 1).max(1) * unknowns * structure.outputs.len();
    let widening = linalg::definite_inverse(&pooled.noise())?.dot(&explained) / by_chance as f64;
    Some((pooled, widening.max(1.0)))
}

/// Whether every plant of `inner` is one of `outer`, which has the same structure.
pub fn contains(outer: &Ellipsoid, inner: &Ellipsoid) -> bool {
    let reach = || {
        let (left, right) = (linalg::inverse(&outer.left)?, linalg::inverse(&outer.right)?);
        let shift = linalg::spectral_norm(&(&left * (&inner.theta - &outer.theta) * &right));
        let factors =
            [left * &inner.left, &inner.right * right].map(|side| linalg::spectral_norm(&side));
        Some(shift + factors[0] * factors[1])
    };
    reach().is_some_and(|reach| reach <= 1.0)
}

/// The channels' values at the fitted equilibrium that is nearest the data's mean.
pub fn equilibrium(equations: &[Ellipsoid], data: &Data) -> Vec<f64> {
    let (p, channels) = (data.roles.outputs, data.means.len());
    let mean_at = |channel: usize, lag: usize| {
        let values = data
            .stretches
            .iter()
            .flat_map(|s| &s.channel(channel)[data.memory - lag..s.len() - lag]);
        values.map(|value| value - data.means[channel]).sum::<f64>() / data.rows() as f64
    };
    // At rest, each row says: movement · (values − means) = drift.
    let (mut movement, mut drift) =
        (Matrix::identity(p, channels), Vector::from_fn(p, |i, _| mean_at(i, 0)));
    for Ellipsoid { structure, theta, .. } in equations {
        for (j, Regressor { source: channel, lag, .. }) in structure.linear() {
            let mean = mean_at(channel, lag + 1);
            for (&output, entry) in structure.outputs.iter().zip(&theta.column(j)) {
                movement[(output, channel)] -= entry;
                drift[output] -= entry * mean;
            }
        }
    }
    let spread = Vector::from_column_slice(&data.deviations);
    let weighted = movement * Matrix::from_diagonal(&spread);
    let moved = linalg::definite_inverse(&(&weighted * weighted.transpose()))
        .map(|inverse| weighted.tr_mul(&(inverse * drift)));
    // The data says nothing of an equilibrium that is far outside it.
    let moved = moved.filter(|moved| moved.amax() < 2.0).unwrap_or_else(|| Vector::zeros(channels));
    (Vector::from_column_slice(&data.means) + moved.component_mul(&spread)).data.into()
}
