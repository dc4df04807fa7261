//! What a search for a row's set works on, and why it may stop.

use super::polytope::Empty;
use super::transitions::Block;
use crate::base::deadline::{Deadline, TimedOut};
use crate::plant::Plant;

/// How near to the exact consistent set a served box is taken.
pub const TOLERANCE: f64 = 3e-3;

/// The data that a row must explain, and when to stop shrinking its set.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub plant: &'a Plant,
    pub blocks: &'a [Block],
    /// Stop when the set would shrink by less than this share.
    pub tolerance: f64,
    pub deadline: Deadline,
}

impl<'a> Search<'a> {
    /// At the tolerance of a served box.
    pub fn new(plant: &'a Plant, blocks: &'a [Block], deadline: Deadline) -> Self {
        Self { plant, blocks, tolerance: TOLERANCE, deadline }
    }
}

#[derive(Debug, PartialEq)]
pub enum Stop {
    /// No row explains the data.
    Empty,
    TimedOut,
}

impl From<Empty> for Stop {
    fn from(_: Empty) -> Self {
        Self::Empty
    }
}

impl From<TimedOut> for Stop {
    fn from(_: TimedOut) -> Self {
        Self::TimedOut
    }
}
