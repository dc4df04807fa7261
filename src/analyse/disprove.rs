//! Looks for a plant in the set that a controller leaves unstable.
//!
//! With M the loop's response from a disturbance to ψ, an error E puts a pole on the circle where
//! det(I − EM) = 0. To first order that asks for trace(EM) to be real and 1.

use crate::linalg::{self, Matrix};
use crate::model::{Phasors, PlantSet, StateFeedback};

/// The frequencies at which the set reaches furthest are tried.
const TRIED: usize = 24;
/// A pole counts as unstable from this size, and a plant as inside from this share of the edge.
const UNSTABLE: f64 = 1.0 + 1e-9;
const INSIDE: f64 = 1.0 - 1e-6;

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
