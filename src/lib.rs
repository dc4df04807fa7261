//! Verified guaranteed-cost controllers from coarsely quantized data.
//!
//! Describe a [`plant`], read its [`snapshots`], run the [`pipeline`], and check or export the
//! [`certificate`]. Each module uses only those listed above it.

#![warn(missing_docs)]

mod base;
mod linalg;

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

mod rollout;

// Nothing above this line knows tokio, axum or sqlx.

mod store;

mod keyring;

mod worker;

mod api;

mod web;

mod client;
mod service;

#[doc(hidden)]
pub mod cli;

pub use base::deadline::{Deadline, TimedOut};
pub use base::text::Invalid;
