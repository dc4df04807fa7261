//! From batches to sets of plants: a folder for each method.

pub mod bounded;
pub mod statistical;
