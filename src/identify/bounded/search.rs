//! What a search for a row's set works on, and why it may stop.

use super::polytope::Empty;
use super::transitions::Block;
use crate::base::deadline::{Deadline, TimedOut};
use crate::plant::Plant;

/// The data that a row is confined by, and how hard to try.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub plant: &'a Plant,
    pub blocks: &'a [Block],
    /// Stop when the set would shrink by less than this share.
    pub tolerance: f64,
    pub deadline: Deadline,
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
