//! What every other module may need: time limits, the cores, and text.

pub mod deadline;
pub mod parallel;
pub mod text;
