//! Batches of quantized samples, and their encodings: JSON, packed bits and logs.

mod archive;
mod batch;
mod json;
mod packed;
mod stored;
#[cfg(test)]
mod tests;

pub use archive::Archive;
pub(crate) use archive::{ARCHIVE_FORMAT, Record};
pub(crate) use batch::PART;
pub use batch::{Batch, MAX_SAMPLES, Numbered, Trajectory};
pub use json::{BatchBody, JsonTrajectory, JsonTransition};
pub use packed::PACKED_MEDIA_TYPE;
pub(crate) use packed::packed_layout_id;

pub use crate::compat::snapshots::JsonBatch;
pub use crate::logs::{Log, LogOptions};
