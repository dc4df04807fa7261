//! Verified guaranteed-cost controllers from coarsely quantized data.
//!
//! Describe a [`plant`], read its [`snapshots`], run the [`pipeline`], and check or export the
//! [`certificate`]. Each module uses only those listed above it.

#![warn(missing_docs)]
#![cfg_attr(test, allow(dead_code, unused_imports))]

mod deadline;
mod linalg;
mod parallel;
mod text;

pub mod plant;

pub mod snapshots;

mod logs;

mod model;

mod identify;

pub mod certificate;

mod synthesize;

mod analyse;

mod advise;

pub mod pipeline;

mod draft;

mod experiment;

pub mod simulate;

mod released;

// Nothing above this line knows tokio, axum or sqlx.

mod memo;
mod metrics;
mod store;

mod worker;

// The rest is tested over HTTP, and leaving it out halves the unit tests' build.

#[cfg(not(test))]
mod api;

#[cfg(not(test))]
mod web;

#[cfg(not(test))]
mod client;
#[cfg(not(test))]
mod service;

#[cfg(not(test))]
#[doc(hidden)]
pub mod cli;

pub use deadline::{Deadline, TimedOut};
pub use text::Invalid;
