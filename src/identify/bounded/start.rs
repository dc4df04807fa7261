//! A first box around a row, from which the linear programs start.
//!
//! Under any weighting of the transitions, with ‖δ‖ the root mean square of δ·ψ,
//!
//! ```text
//! ‖g − ĝ‖ ≤ e[i] + w[i] + |ĝ|·e + |g − ĝ|·e      and      |δ|·e ≤ θ‖δ‖,
//! ```
//!
//! so θ < 1 bounds g. Where equal weights give θ ≥ 1, as when a robot mostly stands still,
//! weight is moved to the transitions that excite the weak directions.

use serde::{Deserialize, Serialize};

use super::least_squares::{Moments, RowFit};
use super::transitions::{self, Block};
use crate::linalg::{Vector, spectral_norm};
use crate::plant::Plant;

const LARGEST_THETA: f64 = 0.995;
const REWEIGHTINGS: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bounds {
    pub low: Vector,
    pub high: Vector,
}

impl Bounds {
    pub fn around(centre: &Vector, radius: &Vector) -> Self {
        let outward = |c: f64, r: f64| if r > 0.0 { r + 4.0 * f64::EPSILON * c.abs() } else { 0.0 };
        let radius = centre.zip_map(radius, outward);
        Self { low: centre - &radius, high: centre + radius }
    }

    pub fn centre(&self) -> Vector {
        (&self.low + &self.high) * 0.5
    }

    /// Reaches both faces from [`Self::centre`], whatever that was rounded to.
    pub fn radius(&self) -> Vector {
        let centre = self.centre();
        (&self.high - &centre).sup(&(centre - &self.low)) * (1.0 + 4.0 * f64::EPSILON)
    }

    pub fn intersect(&self, other: &Self) -> Self {
        Self { low: self.low.sup(&other.low), high: self.high.inf(&other.high) }
    }

    /// The least box that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        Self { low: self.low.inf(&other.low), high: self.high.sup(&other.high) }
    }

    pub fn is_empty(&self) -> bool {
        self.low.iter().zip(&self.high).any(|(low, high)| low > high)
    }
}

/// θ: how much of the data's movement, in its weakest direction, errors could account for.
pub fn theta(fit: &RowFit, errors: &Vector) -> f64 {
    let errors = errors.select_rows(&fit.free);
    // Cauchy–Schwarz holds for any shares that sum to one; two choices are tried.
    let with = |shares: Vector| {
        let total = shares.sum();
        let scale =
            errors.zip_map(&shares, |e, s| if s > 0.0 { e * (total / s).sqrt() } else { 0.0 });
        spectral_norm(&fit.spread.map_with_location(|j, _, entry| scale[j] * entry))
    };
    with(errors.component_mul(&reaches(fit))).min(with(errors.component_mul(&errors)))
}

/// The largest |δ[j]| with ‖δ‖ = 1.
pub fn reaches(fit: &RowFit) -> Vector {
    Vector::from_fn(fit.free.len(), |j, _| fit.spread.row(j).norm())
}

/// The box that the moments' own weighting gives.
pub fn from_moments(plant: &Plant, state: usize, moments: &Moments) -> Option<Bounds> {
    let fit = moments.fit_row(state, plant.known(state))?;
    let errors = moments.errors();
    let theta = Some(theta(&fit, &errors)).filter(|&theta| theta < LARGEST_THETA)?;
    let allowance = errors[state] + plant.disturbance_bound(state) + fit.row.abs().dot(&errors);
    // The slack covers the error of inverting the factor.
    let size = 1.01 * allowance / (1.0 - 1.001 * theta);
    let mut radius = Vector::zeros(fit.row.len());
    fit.free.iter().zip(&reaches(&fit)).for_each(|(&j, reach)| radius[j] = reach * size);
    Some(Bounds::around(&fit.row, &radius))
}

/// The blocks' moments under weights that lower θ for a row's unknown entries, and those weights.
pub fn reweighted(plant: &Plant, state: usize, blocks: &[Block]) -> Option<(Moments, Vec<f64>)> {
    let mut weights = vec![1.0; transitions::count(blocks)];
    let mut moments = Moments::of(plant, blocks);
    for _ in 0..REWEIGHTINGS {
        let fit = moments.fit_row(state, plant.known(state))?;
        let errors = moments.errors();
        if theta(&fit, &errors) < 0.6 {
            break;
        }
        // θ ≤ Σ e[j]·reach[j]. Each weight is multiplied by a ratio: how much its transition's
        // excitation lowers that sum, over how much its errors raise it.
        let (errors, reaches) = (errors.select_rows(&fit.free), reaches(&fit));
        let scale = errors.zip_map(&reaches, |e, reach| (e / reach).sqrt());
        let precision = &fit.spread * fit.spread.transpose();
        let gain = precision.map_with_location(|j, _, entry| scale[j] * entry);
        let (mut psi, mut moved) = (scale.clone(), scale.clone());
        for ((block, t), weight) in transitions::each(blocks).zip(&mut weights) {
            let mut error_cost = 0.0;
            for (k, &j) in fit.free.iter().enumerate() {
                psi[k] = block.regressors(t)[j];
                error_cost += (block.error(j) / scale[k]).powi(2);
            }
            moved.gemv(1.0, &gain, &psi, 0.0);
            *weight *= (moved.norm_squared() / error_cost).sqrt();
        }
        if !weights.iter().all(|weight| weight.is_finite()) {
            return None;
        }
        moments = Moments::new(plant);
        moments.absorb(blocks, Some(&weights));
    }
    Some((moments, weights))
}
