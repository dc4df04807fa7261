//! What a job knows of its plant.

use std::ops::RangeInclusive;

use sqlx::FromRow;

/// A plant at one moment.
#[derive(Debug, FromRow)]
pub struct Snapshot {
    pub id: i64,
    pub name: String,
    pub revision: i32,
    pub epoch: i32,
    /// The first of the epoch that its retention policy leaves in use.
    pub first_batch: i64,
    /// Whether that policy has taken any of the epoch's batches out of use.
    pub has_moved_on: bool,
    pub last_batch: i64,
    pub(super) edits: i64,
    pub last_version: i64,
    pub next_version: i64,
    pub excluded: Vec<i64>,
}

impl Snapshot {
    pub fn in_use(&self) -> RangeInclusive<i64> {
        self.first_batch..=self.last_batch
    }

    /// How many batches and edits it reflects.
    pub(super) fn changes(&self) -> i64 {
        self.last_batch + self.edits
    }
}
