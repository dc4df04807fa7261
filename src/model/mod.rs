//! Linear models between inputs and outputs, and the loops that a controller closes around them.

mod equation;
mod family;
mod feedback;
mod frequency;
mod law;
mod reference;

pub use equation::{Equation, Filter, Structure};
pub use family::{Block, Family, Scaling, Shape};
pub use feedback::{Feedback, Lagged, Ports};
pub use frequency::{Phasor, Phasors, Transfer, angles, phasors};
pub use law::Law;
pub use reference::{Reference, without_integrators};

/// The most states that a statistical controller may have, with those of its filters.
pub const MAX_FILTERED_STATES: usize = 100;
