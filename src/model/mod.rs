//! Linear models, sets of plants, and the controllers that close a loop around them.

mod arx;
pub mod controller;
mod feedback;
mod frequency;
mod law;
mod reference;
mod rival;
mod set;

pub use arx::{Ellipsoid, Filter, Regressor, Structure, Transform};
pub use feedback::{Feedback, Lagged, Ports};
pub use frequency::{Phasor, Phasors, Transfer, angles, phasors};
pub use law::Law;
pub use reference::Reference;
pub use rival::{Rival, withstands};
pub use set::{Blocks, Lft, PlantSet, Scaling, without_integrators};

/// The most states that a statistical controller may have, with those of its filters.
pub const MAX_FILTERED_STATES: usize = 100;
