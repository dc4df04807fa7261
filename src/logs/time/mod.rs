//! From time as it was logged to rows that are one period apart.

pub mod clock;
mod commands;
mod folding;
mod held;
pub mod holes;
pub mod merge;
mod phase;
pub mod stamps;
pub mod steps;
