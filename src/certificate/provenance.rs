//! Which batches a certificate rests on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Which data a certificate came from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Provenance {
    /// The revision of the plant's description; 0 without a server.
    pub plant_revision: i32,
    /// The epoch whose batches were used; 0 without a server.
    pub epoch: i32,
    /// How many batches were used.
    pub batches: usize,
    /// The number of the last.
    pub last_batch: i64,
    /// The batches of the epoch that were excluded.
    pub excluded_batches: Vec<i64>,
    /// How many transitions were used.
    pub transitions: usize,
    /// A SHA-256 chain over the batches used.
    pub digest: String,
}

impl Provenance {
    /// The number of the first batch that was used. Under a retention policy it is not the epoch's.
    pub(crate) fn first_batch(&self) -> i64 {
        let without_gaps = self.last_batch.saturating_sub_unsigned(self.batches as u64) + 1;
        let gaps = self.excluded_batches.iter().rev().filter(|&&batch| batch < self.last_batch);
        gaps.fold(without_gaps, |first, &gap| first - i64::from(gap >= first))
    }
}
