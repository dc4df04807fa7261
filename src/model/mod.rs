//! Linear models, sets of plants, and the controllers that close a loop around them.

mod arx;
pub mod controller;
mod frequency;
mod output_feedback;
mod reference;
mod rival;
mod set;
mod state_feedback;

pub use arx::{Ellipsoid, Filter, Regressor, Structure, Transform};
pub use frequency::{Phasor, Phasors, Transfer, angles, phasors};
pub use output_feedback::{Lagged, OutputFeedback, Ports};
pub use reference::Reference;
pub use rival::{Rival, withstands};
pub use set::{Blocks, Lft, PlantSet, Scaling, without_integrators};
pub use state_feedback::StateFeedback;

/// The most states that a statistical controller may have, with those of its filters.
pub const MAX_FILTERED_STATES: usize = 100;
