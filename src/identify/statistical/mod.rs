//! Filtered models of any order and delay, and sets that hold the plant at a stated risk.

pub mod change;
pub mod ellipsoid;
pub mod keep;
pub mod leftovers;
mod polish;
pub mod prediction;
mod regression;
pub mod rivals;
pub mod runs;
pub mod screen;
pub mod search;
mod start;
