//! Batches of quantized samples, and their encodings.

mod batch;
mod json;
mod stored;

pub use batch::{Batch, MAX_SAMPLES, Numbered, Trajectory};
pub use json::{JsonBatch, JsonTrajectory, JsonTransition};
pub(crate) use stored::Unreadable;
