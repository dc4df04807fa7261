//! A ball needs no witness. The data is Y = GΨ + N, and in root mean square ‖N‖ ≤ εx + ‖G‖ε. So
//! ‖G − Ĝ‖ σmin(Ψ) ≤ εx + (‖Ĝ‖ + ‖G − Ĝ‖) ε for the least-squares fit Ĝ.

use super::data::Data;
use crate::linalg::{self, Matrix, Vector, spectral_norm};
use crate::plant::Plant;

/// Covers the round-off of the norms.
const OUTWARD: f64 = 1.0 + 1e-9;

/// Whether the ball holds every plant that explains the data. `centre` has no offset.
pub fn holds(plant: &Plant, data: &Data, centre: &Matrix, rho: f64, exact_rows: &[usize]) -> bool {
    let (d, (measured, varying)) = (data.regressors, centre.shape());
    let (factor, errors) = data.evenly();
    let inverse = factor.view((0, 0), (d, d)).solve_upper_triangular(&linalg::identity(d));
    let Some(inverse) = inverse.filter(linalg::is_finite) else { return false };
    let fit = (&inverse * factor.view((0, d), (d, measured))).transpose();
    let next_errors = Vector::from_fn(measured, |i, _| errors[i] + plant.disturbance_bound(i));
    let room = spectral_norm(&inverse).recip() - OUTWARD * errors.norm();
    let radius = (spectral_norm(&fit) * errors.norm() + next_errors.norm()) / room;

    let mut shift = fit.columns(0, varying) - centre;
    for i in exact_rows.iter().copied().filter(|&i| i < measured) {
        if !(0..varying).all(|j| plant.known(i)[j] == Some(centre[(i, j)])) {
            return false;
        }
        shift.row_mut(i).fill(0.0);
    }
    room > 0.0 && OUTWARD * (spectral_norm(&shift) + radius) <= rho
}
