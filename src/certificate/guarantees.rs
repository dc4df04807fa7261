//! What holds in operation. With ‖x‖ = √(xᵀPx), each step obeys ‖x⁺‖ ≤ λ‖x‖ + ‖v‖, where v is the
//! disturbance plus the effect of quantized feedback, for as long as nothing saturates.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{OperatingPoint, Proof};
use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Plant, Signal};

/// These figures are computed in floating point, and moved to the safe side by this factor.
const OUTWARD: f64 = 1.001;
/// A check on another machine may differ by this factor.
const AGREEMENT: f64 = 1.0005;

/// What holds with the plant's quantizers in the loop. Sizes are in the norm √(xᵀPx).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Guarantees {
    /// λ: undisturbed, the state shrinks by at least this factor at each step.
    pub decay_rate: f64,
    /// The most that disturbance, drift and quantized feedback add to the state in one step.
    pub step_push: f64,
    /// The state ends within this: `step_push / (1 − decay_rate)`.
    pub settling_radius: f64,
    /// The same for each state, in its own unit.
    pub settles_within: Vec<f64>,
    /// The most that a reading of the state differs from it.
    pub reading_error: f64,
    /// Nothing clips or saturates while xᵀPx is at most this; null if nothing can.
    pub safe_level: Option<f64>,
    /// The channel that sets `safe_level`.
    pub limited_by: Option<String>,
    /// Whether a state that starts within `safe_level` is sure to stay there.
    pub stays_safe: bool,
    /// With an offset: how far the loop's true equilibrium can be from the operating point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equilibrium_within: Option<Vec<f64>>,
}

impl Guarantees {
    pub(crate) fn of(
        plant: &Plant,
        proof: &Proof,
        decay_rate: f64,
        point: Option<&OperatingPoint>,
    ) -> Option<Self> {
        let (layout, k, p) = (plant.layout(), proof.k, proof.p);
        let (n, m, measured) = (layout.states.len(), layout.inputs, layout.measured);
        let error = |channel: usize| plant.present_error_bound(channel);
        let per_state =
            |of: &dyn Fn(Signal) -> f64| Vector::from_fn(n, |i, _| of(layout.states[i]));
        let reading = per_state(&|signal| match signal {
            Signal::Sample { channel, .. } => error(channel),
            _ => 0.0,
        });
        let drift =
            Vector::from_fn(n, |i, _| *point.and_then(|at| at.drift.get(i)).unwrap_or(&0.0));
        let direct = &drift
            + per_state(&|signal| match signal {
                Signal::Sample { channel, lag: 0 } => plant.disturbance_bound(channel),
                Signal::Integral { channel } => plant.description().sample_period * error(channel),
                _ => 0.0,
            });
        let actuation = Vector::from_fn(m, |j, _| error(measured + j));
        let command_error = k.abs() * &reading;

        let b = proof.uncertainty.model().1;
        let sources = linalg::beside(&linalg::beside(&(b * k), b), &linalg::identity(n));
        let sizes = Vector::from_iterator(
            2 * n + m,
            reading.iter().chain(&actuation).chain(&direct).copied(),
        );
        let unknown_gain =
            proof.uncertainty.entry_radius()?.columns(n, m) * (&command_error + actuation);
        let step_push = OUTWARD
            * (largest(&sources.tr_mul(&(p * &sources)), &sizes) + largest(p, &unknown_gain));
        let settling_radius = step_push / (1.0 - decay_rate);

        // The largest value of each state and each command on xᵀPx = 1.
        let whitener = linalg::whitener(p)?;
        let reach = &whitener * linalg::beside(&linalg::identity(n), &k.transpose());
        let reach: Vec<f64> = reach.column_iter().map(|column| OUTWARD * column.norm()).collect();
        let within = |radius: f64| reach[..n].iter().map(|reach| reach * radius).collect();
        let level = |channel: usize| {
            let [low, high] = plant.channel(channel).linear_range()?;
            let noise = plant.description().margin * plant.channel(channel).noise_bound;
            let (centre, reserve, reach) = match channel.checked_sub(measured) {
                None => (point.map(|at| at.state[channel]), noise, reach[channel]),
                Some(j) => (point.map(|at| at.input[j]), noise + command_error[j], reach[n + j]),
            };
            let centre = centre.unwrap_or(0.0);
            let room = (high - centre).min(centre - low) - reserve;
            Some((if room > 0.0 { (room / reach).powi(2).min(f64::MAX) } else { 0.0 }, channel))
        };
        let lowest = (0..measured + m).filter_map(level).min_by(|a, b| a.0.total_cmp(&b.0));
        settling_radius.is_finite().then(|| Self {
            decay_rate,
            step_push,
            settling_radius,
            settles_within: within(settling_radius),
            reading_error: OUTWARD * largest(p, &reading),
            safe_level: lowest.map(|(level, _)| level),
            limited_by: lowest.map(|(_, channel)| plant.channel(channel).name.clone()),
            stays_safe: lowest.is_none_or(|(level, _)| settling_radius.powi(2) < level),
            equilibrium_within: point.map(|_| within(largest(p, &drift) / (1.0 - decay_rate))),
        })
    }

    /// Whether it promises no more than `derived` does.
    pub(super) fn follows_from(&self, derived: &Self) -> bool {
        let covers = |claimed: &[f64], derived: &[f64]| {
            claimed.len() == derived.len()
                && claimed.iter().zip(derived).all(|(c, d)| c * AGREEMENT >= *d)
        };
        let sizes = |g: &Self| [g.step_push, g.settling_radius, g.reading_error];
        let equilibrium = |g: &Self| g.equilibrium_within.clone().unwrap_or_default();
        let level = |g: &Self| g.safe_level.unwrap_or(f64::INFINITY);
        covers(&sizes(self), &sizes(derived))
            && covers(&self.settles_within, &derived.settles_within)
            && covers(&equilibrium(self), &equilibrium(derived))
            && level(self) <= level(derived) * AGREEMENT
            && (!self.stays_safe || derived.settling_radius.powi(2) < level(self) * AGREEMENT)
    }
}

/// An upper bound on √(vᵀMv) over |v| ≤ `sizes`.
fn largest(m: &Matrix, sizes: &Vector) -> f64 {
    sizes.dot(&(m.abs() * sizes)).sqrt()
}
