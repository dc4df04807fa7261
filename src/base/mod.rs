//! What every other module may need: time limits, the cores, and text.

pub mod abandon;
pub mod chi_square;
pub mod deadline;
pub mod parallel;
pub mod settings;
pub mod text;
