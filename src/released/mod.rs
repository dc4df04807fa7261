//! Public types whose shape is fixed, as a thin layer over those that can grow.

pub mod certificate;
pub mod pipeline;
pub mod plant;
pub mod snapshots;
