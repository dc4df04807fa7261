//! Looks for a plant in the set that a controller leaves unstable, and tells whether all are.
//!
//! With M the loop's response from a disturbance to ψ, an error E puts a pole on the circle where
//! det(I − EM) = 0. To first order that asks for trace(EM) to be real and 1.

use rand::{RngExt, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};

use super::CertifiedLoop;
use crate::linalg::{self, Matrix};
use crate::model::{Lft, Phasors, PlantSet, StateFeedback};

/// The frequencies at which the set reaches furthest are tried.
const TRIED: usize = 24;
/// A pole counts as unstable from this size, and a plant as inside from this share of the edge.
const UNSTABLE: f64 = 1.0 + 1e-9;
const INSIDE: f64 = 1.0 - 1e-6;

/// So many plants are drawn, and a statistical fit's errors are taken this many times as large.
const DRAWS: usize = 60;
const WIDER: f64 = 1.5;

impl CertifiedLoop<'_> {
    /// Whether the data speaks against a controller: the loop is unstable on the fitted model, and on every
    /// plant that is drawn from the fit's own error, or from the corners of a bounded set.
    pub fn disproves(&self, law: &StateFeedback) -> bool {
        let (set, mut rng) = (&self.set, rand_chacha::ChaCha8Rng::seed_from_u64(0));
        let mut normal = |rows, columns| {
            Matrix::from_fn(rows, columns, |_, _| {
                Normal::standard().inverse_cdf(rng.random_range(1e-9..1.0))
            })
        };
        let is_unstable = |plant: &Matrix| {
            (UNSTABLE..f64::INFINITY).contains(&linalg::spectral_radius(&law.closed(plant)))
        };
        let (n, integrators) = (set.states(), self.plant.integrated().len());
        is_unstable(&set.centre)
            && (0..DRAWS).all(|_| {
                let errors = self.model.standard_errors.iter().map(|Lft { input, output }| {
                    input
                        * normal(input.ncols(), output.nrows())
                        * output.clone().remove_columns(n, integrators)
                        * WIDER
                });
                let error = errors.reduce(|a, b| a + b);
                is_unstable(&set.plant(
                    &error.unwrap_or_else(|| {
                        set.extreme(&normal(set.measured(), set.centre.ncols()))
                    }),
                ))
            })
    }
}

/// [A B], and the size of its loop's largest pole. `responses` are M at many frequencies.
pub fn unstable_plant(
    set: &PlantSet,
    law: &StateFeedback,
    responses: &[Phasors],
) -> Option<(Matrix, f64)> {
    let errors_at = |response: &Phasors| {
        let (real, imaginary) =
            (response.map(|m| m.re).transpose(), response.map(|m| m.im).transpose());
        // Bisect on the angle between the two parts, until the extreme plant makes the trace real.
        let (mut low, mut high) = (-1.5f64, 1.5f64);
        let size = set.reach(&real) / set.reach(&imaginary).max(1e-300);
        let at = |angle: f64| set.extreme(&(&real + &imaginary * (angle.tan() * size.min(1e6))));
        for _ in 0..12 {
            let middle = (low + high) / 2.0;
            *(if at(middle).dot(&imaginary) < 0.0 { &mut low } else { &mut high }) = middle;
        }
        let (below, above) = (at(low), at(high));
        let (under, over) = (below.dot(&imaginary).min(0.0), above.dot(&imaginary).max(1e-300));
        let error = (below * over - above * under) / (over - under);
        (error.dot(&real), [error, set.extreme(&real)])
    };
    let mut errors: Vec<(f64, [Matrix; 2])> = responses.iter().map(errors_at).collect();
    errors.sort_by(|a, b| b.0.total_cmp(&a.0));
    let errors = errors.iter().take(TRIED).flat_map(|(_, both)| both);
    let plants = errors.map(|error| set.plant(&(error * INSIDE)));
    std::iter::once(set.centre.clone()).chain(plants).find_map(|plant| {
        let radius = linalg::spectral_radius(&law.closed(&plant));
        (UNSTABLE..f64::INFINITY).contains(&radius).then_some((plant, radius))
    })
}
