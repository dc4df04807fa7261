//! Verified guaranteed-cost controllers from coarsely quantized data.
//!
//! Describe a [`plant`], read its [`snapshots`], run the [`pipeline`], and check or export the
//! [`certificate`]. Each module uses only those listed above it.

#![warn(missing_docs)]

mod deadline;
mod linalg;
mod parallel;
mod text;

pub mod plant;

pub mod snapshots;

mod identify;

pub mod certificate;

mod synthesize;

pub mod pipeline;

pub mod simulate;

// Nothing above this line knows tokio, axum or sqlx.

mod metrics;
mod store;

mod worker;

mod api;

mod web;

mod client;
mod service;

#[doc(hidden)]
pub mod cli;

pub use deadline::{Deadline, TimedOut};
pub use text::Invalid;
