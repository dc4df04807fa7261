//! The controller as it runs, described once.
//!
//! A [`ControlLaw`] holds its numbers, and [`routines`] and [`leading`] turn those into a [`Program`]. The
//! [`Controller`] interprets that program, and the exports print it.

mod feedforward;
mod interpreter;
mod law;
mod leading;
pub mod program;
mod routines;

pub use feedforward::{DISTURBANCE_LAGS, DisturbanceFilter, Drive, Feedforward, Limits, Schedule};
pub use interpreter::Controller;
pub use law::{ControlLaw, Follower, Lattice, NO_LIMIT};
pub use program::Program;
