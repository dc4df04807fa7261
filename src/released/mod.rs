//! Public types whose shape is fixed, as a thin layer over those that can grow.

mod certificate;
pub mod pipeline;
pub mod plant;
