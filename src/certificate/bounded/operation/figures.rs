//! The figures that a bounded certificate states about its running loop.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A check on another machine may differ by this factor.
const AGREEMENT: f64 = 1.0005;

/// What holds with the plant's quantizers in the loop. Sizes are in the norm √(xᵀPx).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Guarantees {
    /// λ: undisturbed, the state shrinks by at least this factor at each step.
    pub decay_rate: f64,
    /// The most that disturbance, drift and quantized feedback add to the state in one step.
    pub step_push: f64,
    /// The state ends within this: `step_push / (1 − decay_rate)`.
    pub settling_radius: f64,
    /// Each state ends within this of the point of regulation, in its own unit.
    pub settles_within: Vec<f64>,
    /// The most that a reading of the state differs from it.
    pub reading_error: f64,
    /// Nothing clips or saturates while xᵀPx is at most this. It is null if nothing can, and 0 if no
    /// state is proved safe.
    pub safe_level: Option<f64>,
    /// The channel that sets `safe_level`.
    pub limited_by: Option<String>,
    /// Whether a state that starts within `safe_level` is sure to stay there, through start-up too.
    pub stays_safe: bool,
    /// With an offset: how far the loop's true equilibrium can be from the operating point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equilibrium_within: Option<Vec<f64>>,
}

/// More of the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Operation {
    /// For each channel, what the loop allows beyond its declared bounds, since its log left unclear
    /// which way the converter rounds.
    pub rounding_doubt: Vec<f64>,
    /// If xᵀPx is at most this when the controller starts, nothing ever clips or saturates. It is 0
    /// if no start is proved safe, and null if every one is.
    pub safe_start_level: Option<f64>,
    /// An estimate, not a bound: each state's root mean square at rest, on the set's centre, if
    /// errors are independent and uniform within their bounds.
    pub typical_error: Vec<f64>,
    /// With an offset: the cost, measured from the operating point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_operating_point: Option<OffsetCost>,
}

/// With x and u measured from the operating point, N undisturbed steps from x under exact feedback
/// cost at most (√(xᵀPx) + `distance` + √(N · `resting_cost`))².
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct OffsetCost {
    /// How far the loop's true equilibrium can be from the operating point.
    pub distance: f64,
    /// The most that one step at that equilibrium costs.
    pub resting_cost: f64,
    /// `cost_bound` for starts that are measured from the operating point: it bounds the cost of
    /// reaching the true equilibrium.
    pub cost_bound: f64,
}

fn covers(claimed: &[f64], derived: &[f64]) -> bool {
    claimed.len() == derived.len() && claimed.iter().zip(derived).all(|(c, d)| c * AGREEMENT >= *d)
}

impl Guarantees {
    /// Whether it promises no more than `derived` does.
    pub(crate) fn follows_from(&self, derived: &Self) -> bool {
        let sizes = |g: &Self| [g.step_push, g.settling_radius, g.reading_error];
        let equilibrium = |g: &Self| g.equilibrium_within.clone().unwrap_or_default();
        let level = |g: &Self| g.safe_level.unwrap_or(f64::INFINITY);
        let settles_inside = |g: &Self| derived.settling_radius.powi(2) < level(g) * AGREEMENT;
        let fails_at_start_up = !derived.stays_safe && derived.settles_safely();
        covers(&sizes(self), &sizes(derived))
            && covers(&self.settles_within, &derived.settles_within)
            && covers(&equilibrium(self), &equilibrium(derived))
            && level(self) <= level(derived) * AGREEMENT
            && (!self.stays_safe || (settles_inside(self) && !fails_at_start_up))
    }

    pub(crate) fn has_the_level_of(&self, other: &Self) -> bool {
        let level = |g: &Self| [g.safe_level.unwrap_or(f64::INFINITY)];
        covers(&level(self), &level(other))
    }

    /// Whether errors alone cannot drive the state out of the safe level.
    pub(crate) fn settles_safely(&self) -> bool {
        self.safe_level.is_none_or(|level| self.settling_radius.powi(2) < level)
    }
}

impl Operation {
    /// Whether it promises no more than `derived` does, and has its estimates.
    pub(crate) fn follows_from(&self, derived: &Self) -> bool {
        let level = |of: &Self| of.safe_start_level.unwrap_or(f64::INFINITY);
        let costs = |of: &Self| -> Vec<f64> {
            let cost = of.from_operating_point.iter();
            cost.flat_map(|cost| [cost.distance, cost.resting_cost, cost.cost_bound]).collect()
        };
        level(self) <= level(derived) * AGREEMENT
            && covers(&costs(self), &costs(derived))
            && covers(&self.typical_error, &derived.typical_error)
            && covers(&derived.typical_error, &self.typical_error)
    }
}
