//! Linear models between inputs and outputs, and the loops that a controller closes around them.

mod equation;
mod feedback;
mod reference;

pub use equation::{Equation, Filter, Structure};
pub use feedback::{Feedback, Lagged};
pub use reference::{Reference, without_integrators};

/// The most states that a statistical controller may have, with those of its filters.
pub const MAX_FILTERED_STATES: usize = 100;
