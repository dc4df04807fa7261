//! From sets of plants to a gain with a proved cost bound: guaranteed-cost control.
//!
//! For fixed multipliers, the best K and P solve one H∞ [`riccati`] equation, and [`design`] finds the
//! multipliers. [`shaping`] searches a gain for a band on frequencies instead, and [`given`] finds the P
//! for a controller that is given. The exact check has the last word.

mod descent;
mod design;
pub mod disturbance;
pub mod following;
pub mod given;
mod lmi;
pub mod motion;
mod policy;
mod problem;
mod riccati;
mod sdp;
mod search;
pub mod shaping;
#[cfg(test)]
mod tests;

pub use design::{Design, Synthesis};
pub use policy::Policy;
pub use problem::{Problem, Sensitivity};
pub use riccati::lqr;

use crate::base::deadline::Deadline;
use crate::linalg::{Matrix, Vector};
use crate::model::PlantSet;
use crate::plant::Cost;

/// The LQR of one plant [A B], to round-off.
pub fn optimal_policy(model: Matrix, cost: &Cost, sizes: &Vector) -> Option<Policy> {
    Problem::new(&[PlantSet::exactly(model)], cost, sizes, Deadline::NEVER).nominal().cloned()
}
