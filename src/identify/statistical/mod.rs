//! Prediction-error identification. The [`formula`] for a model's set is frozen; the [`search`] for
//! the model, and the tests of it, evolve.

pub mod change;
pub mod fit;
pub mod formula;
pub mod prediction;
pub mod residuals;
pub mod richness;
pub mod rivals;
pub mod search;

pub use formula::long_arx::LongArx;
pub use formula::{ellipsoid, keep, runs};
