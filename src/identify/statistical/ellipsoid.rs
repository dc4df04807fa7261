//! The set around a fit: tr(Σ⁻¹ (Θ − Θ̂) V⁻¹ (Θ − Θ̂)ᵀ) ≤ χ².
//!
//! V is the covariance of a row of Θ̂ for unit noise, with what the filter's own uncertainty adds.
//! It is κ times wider, on average over the directions, to pay for nonlinearity and drift. The set
//! that is served bounds only the largest eigenvalue of that matrix, and so holds this one.

use statrs::function::gamma::gamma_ur;

use super::polish::Slopes;
use super::regression::{Extra, Regression};
use super::runs::Data;
use super::search::Model;
use crate::linalg::factor;
use crate::linalg::{self, Matrix};
use crate::model::{Equation, Filter, Structure};

/// Taps past the fitted ones widen the set at the frequencies that the data never reached:
/// this many after a poor experiment, and after a rich one.
pub const SPARE_TAPS: [usize; 2] = [2, 1];
/// A smooth plant responds so little at first that its delay is overestimated by up to this.
const EARLY_TAPS: usize = 3;
/// How many stretches tell how much the fit varies, and how many in which directions.
const STRETCHES: usize = 6;
const SHORT_STRETCHES: usize = 24;

/// The value that χ² with these degrees of freedom exceeds with this chance.
pub fn chi_square_above(freedom: usize, chance: f64) -> f64 {
    let (mut low, mut high) = (0.0, 4.0 * (freedom as f64 - chance.ln()) + 1.0);
    for _ in 0..48 {
        let middle = (low + high) / 2.0;
        *(if gamma_ur(freedom as f64 / 2.0, middle / 2.0) > chance {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    high
}

/// A fit's structure as it is served: with spare taps, and a filter that float32 holds exactly.
pub fn served(fitted: &Structure, is_rich: bool) -> Structure {
    let single = |value: &f64| f64::from(*value as f32);
    let Filter { zero, reflections } = &fitted.filter;
    Structure {
        first_tap: fitted.first_tap.saturating_sub(EARLY_TAPS),
        last_tap: fitted.last_tap + SPARE_TAPS[usize::from(is_rich)],
        filter: Filter {
            zero: single(zero),
            reflections: reflections.iter().map(single).collect(),
        },
        ..fitted.clone()
    }
}

/// How sure a set must be.
#[derive(Clone, Copy)]
pub struct Confidence {
    /// The chance that it misses the plant.
    pub risk: f64,
    /// Multiplies its radius.
    pub margin: f64,
}

impl Confidence {
    pub fn around(self, model: &Model, data: &Data, is_rich: bool) -> Option<Vec<Equation>> {
        self.sets(model.fits.iter().map(|fit| served(&fit.structure, is_rich)).collect(), data)
    }

    /// A set for each structure; they share the risk.
    pub fn sets(self, structures: Vec<Structure>, data: &Data) -> Option<Vec<Equation>> {
        let each = Self { risk: self.risk / structures.len() as f64, ..self };
        structures.into_iter().map(|structure| each.set(structure, data)).collect()
    }

    fn set(self, structure: Structure, data: &Data) -> Option<Equation> {
        let (pooled, widening) = disagreement(data, &structure)?;
        let regression = Regression::of(data, &structure, Extra::Slopes(&pooled.theta()?));
        let (theta, noise) = (regression.theta()?, regression.noise());
        let (d, ridged) = (regression.regressors, regression.ridged());
        let inverse = ridged.triangle().solve_upper_triangular(&linalg::identity(d))?;

        let (by_chance, per_noise) = (inverse.transpose(), linalg::whitener(&noise)?);
        let pulled = pulls(data, &structure, &ridged, &per_noise)? * &by_chance;
        let mut roots = linalg::stacked(&by_chance, &(pulled * (widening - 1.0).sqrt()));

        // Each independent error of the filter's knobs moves the fit too. A knob that the data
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
        Some(Equation {
            structure,
            theta,
            left,
            right,
            noise: linalg::symmetric_part(&noise),
            widening,
        })
    }
}

/// The directions in which short stretches pull the fit, as rows. They are in coordinates where
/// chance pulls alike in all, and scaled to a mean square of 1 over the directions.
fn pulls(
    data: &Data,
    structure: &Structure,
    pooled: &Regression,
    per_noise: &Matrix,
) -> Option<Matrix> {
    let (d, side) = (pooled.regressors, pooled.regressors + 1);
    let triangle = pooled.factor.view((0, 0), (side, side));
    let fit = triangle.solve_upper_triangular(&pooled.targets().rows(0, side))?;
    let mut pulls = Matrix::zeros(0, d);
    for part in data.parts((data.rows() / SHORT_STRETCHES).max(2 * side)) {
        let own = Regression::of(&part, structure, Extra::None);
        let regressors = own.factor.columns(0, side);
        let pull = triangle
            .tr_solve_upper_triangular(&regressors.tr_mul(&(own.targets() - regressors * &fit)))?;
        pulls = linalg::stacked(&pulls, &(per_noise * pull.rows(1, d).transpose()));
    }
    Some(&pulls * ((d as f64).sqrt() / pulls.norm().max(f64::MIN_POSITIVE)))
}

/// The regression on all of `data`, and κ.
fn disagreement(data: &Data, structure: &Structure) -> Option<(Regression, f64)> {
    let unknowns = structure.regressors(data.inputs).len() + 1;
    let parts = data.parts((data.rows() / STRETCHES).max(2 * unknowns));
    let parts: Vec<_> =
        parts.iter().map(|part| Regression::of(part, structure, Extra::None)).collect();
    let pooled = parts.iter().cloned().reduce(|all, part| all.joined(&part))?;
    let explained = parts.iter().fold(pooled.squares(), |left, part| left - part.squares());
    let by_chance = (parts.len() - 1).max(1) * unknowns * structure.outputs.len();
    let widening = linalg::definite_inverse(&pooled.noise())?.dot(&explained) / by_chance as f64;
    Some((pooled, widening.max(1.0)))
}

/// Whether every plant of `inner` is one of `outer`, which has the same structure.
pub fn contains(outer: &Equation, inner: &Equation) -> bool {
    let reach = || {
        let (left, right) = (linalg::inverse(&outer.left)?, linalg::inverse(&outer.right)?);
        let shift = linalg::spectral_norm(&(&left * (&inner.theta - &outer.theta) * &right));
        Some(
            shift
                + linalg::spectral_norm(&(left * &inner.left))
                    * linalg::spectral_norm(&(&inner.right * right)),
        )
    };
    reach().is_some_and(|reach| reach <= 1.0)
}

/// Whether the set rules out that the inputs do nothing.
pub fn shows_an_effect(equation: &Equation) -> bool {
    let first = equation.structure.output_lags();
    let distance = || {
        let spread = factor::triangle(&equation.right.columns_range(first..).into());
        let taps = linalg::inverse(&equation.left)? * equation.theta.columns_range(first..);
        Some((taps * linalg::inverse(&spread)?).norm())
    };
    distance().is_some_and(|distance| distance > 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        for (freedom, chance, value) in
            [(1, 0.05, 3.8415), (10, 0.001, 29.5883), (2, 1e-12, 55.262)]
        {
            assert!((chi_square_above(freedom, chance) - value).abs() < 1e-3);
        }
    }
}
