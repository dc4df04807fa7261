//! The controller as it runs, described once.
//!
//! A [`ControlLaw`] holds its numbers, and [`routines`] turns those into a [`Program`]. The
//! [`Controller`] interprets that program, and the exports print it.

mod interpreter;
mod law;
pub mod program;
mod routines;

pub use interpreter::Controller;
pub use law::{ControlLaw, Follower, Lattice, NO_LIMIT};
pub use program::Program;
