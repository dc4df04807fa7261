//! From batches and a model's structure to its band or its confidence ellipsoid.
//!
//! **This folder is frozen.** `verify --data` runs it on certificates of every revision, so its results
//! must never change; `tests/it/frozen` holds it to that. It uses no [`crate::base::settings`]. Another
//! formula goes beside it, for a new certificate format.

pub mod band;
pub mod corrected;
pub mod ellipsoid;
pub mod keep;
pub mod linear_part;
pub mod long_arx;
pub mod movements;
pub mod regression;
mod repeats;
pub mod runs;
pub mod slopes;
mod start;
