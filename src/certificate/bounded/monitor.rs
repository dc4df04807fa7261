//! The robot's monitor for a bounded certificate.

use super::operation::largest;
use super::{Certificate, Uncertainty};
use crate::certificate::Rejection;
use crate::certificate::monitor::{Monitor, ROUND_OFF};
use crate::linalg::{self, Matrix, Vector};
use crate::model::controller::{ControlLaw, Follower};

/// The value is xᵀPx, and the numbers are the upper triangle of a root of P.
pub fn of(certificate: &Certificate, law: &ControlLaw) -> Result<Monitor, Rejection> {
    let (measured_rest, follower) = (&law.rest[..law.roles.outputs], law.follower.as_ref());
    let (guarantees, p) = (&certificate.guarantees, &certificate.p);
    let lower = linalg::cholesky(p)
        .ok_or_else(|| Rejection("P is too ill-conditioned to export".into()))?;
    // A float32 holds a reading near the operating point only to a few parts in 1e7.
    let of_reading = |(i, rest): (usize, &f64)| 1e-6 * rest.abs() * p[(i, i)].sqrt();
    let round_off: f64 = measured_rest.iter().enumerate().map(of_reading).sum();
    // The header sees a reading of the state, which must be inside by the reading's error.
    // With a reference it sees only the distance from that.
    let safe_level = if follower.is_some() { Some(0.0) } else { guarantees.safe_level };
    let seen_level = safe_level.map_or(f64::MAX, |level| {
        let room = level.sqrt() - guarantees.reading_error - round_off;
        if room > 0.0 { room * room } else { -1.0 }
    });
    let triangle = (0..p.nrows()).flat_map(|i| (i..p.nrows()).map(move |j| (j, i)));
    let slack = guarantees.step_push + 2.0 * guarantees.reading_error + round_off;
    let monitor = Monitor {
        decay_rate: (guarantees.decay_rate as f32).next_up(),
        slack: (slack as f32).next_up(),
        safe_level: (seen_level as f32).min(f32::MAX).next_down(),
        numbers: triangle.map(|at| lower[at] as f32).collect(),
        filtered: None,
        moving: follower.map(|follower| moving_bounded(certificate, follower)).transpose()?,
    };
    monitor.if_finite("P is too large for float32; scale Q and R down")
}

/// The plant's error E, on the reference ψ, adds at most Σ ‖Δ's column j‖ |(W⁻¹ψ)ⱼ| to a step.
fn moving_bounded(certificate: &Certificate, follower: &Follower) -> Result<Matrix, Rejection> {
    let (set, whole, n) = (&certificate.uncertainty, follower.whole(), certificate.p.nrows());
    let sizes = |columns: &Matrix| {
        Vector::from_fn(columns.ncols(), |j, _| largest(&certificate.p, &columns.column(j).into()))
    };
    let radius = match set {
        Uncertainty::Box { radius, .. } => Some(radius.clone()),
        Uncertainty::Ball { .. } => set.entry_radius(),
    };
    let (radius, coordinates) =
        radius.zip(linalg::inverse(&set.directions())).ok_or_else(Rejection::unbounded)?;
    let errors = Matrix::from_diagonal(&(sizes(&radius) * 1.01)) * coordinates * &whole;

    // Round-off in the reference acts as an error of the readings, and so of the commands too.
    let model = set.centre().abs() + set.entry_radius().ok_or_else(Rejection::unbounded)?;
    let of_states = linalg::identity(n) + &model * linalg::feedback(&certificate.k).abs();
    let terms = linalg::beside(&of_states, &model.columns_range(n..).into());
    let round_off = sizes(&(terms * whole.abs())) * ROUND_OFF;
    Ok(linalg::stacked(&Matrix::from_row_slice(1, round_off.len(), round_off.as_slice()), &errors))
}
