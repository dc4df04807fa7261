//! Released types whose shape is fixed, as a thin layer over those that can grow. The core does not use
//! them; its public modules only re-export them under their released paths.

mod certificate;
pub mod export;
pub mod pipeline;
mod plant;
pub mod snapshots;
