//! A plant's batches, with all but the newest condensed.
//!
//! Where the condensing falls depends only on the sequence of batches, so a ledger that is saved and
//! resumed gives the very result of one built from scratch. `verify --data` relies on that too, so the
//! two numbers here are frozen.

use super::method::Summary;
use crate::base::deadline::{Deadline, TimedOut};
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Transitions condensed at a time. At least as many stay at hand.
const CHUNK: usize = 25_000;
/// A batch counts as at least this many transitions, which bounds how many are at hand.
const LEAST_WEIGHT: usize = 25;

/// The newest batches, and a summary of those before.
pub(crate) struct Ledger<S: ?Sized> {
    pub plant: Plant,
    pub earlier: Box<S>,
    pub recent: Vec<Numbered>,
    recent_weight: usize,
}

fn weight(numbered: &Numbered) -> usize {
    numbered.batch.transitions().max(LEAST_WEIGHT)
}

impl<S: Summary + ?Sized> Ledger<S> {
    pub fn new(plant: Plant, earlier: Box<S>) -> Self {
        Self { plant, earlier, recent: Vec::new(), recent_weight: 0 }
    }

    /// A ledger of all of `batches`.
    pub fn of(plant: &Plant, earlier: Box<S>, batches: &[Numbered]) -> Result<Self, TimedOut> {
        let mut ledger = Self::new(plant.clone(), earlier);
        batches.iter().try_for_each(|batch| ledger.push(batch.clone(), Deadline::NEVER))?;
        Ok(ledger)
    }

    pub fn push(&mut self, batch: Numbered, deadline: Deadline) -> Result<(), TimedOut> {
        self.recent_weight += weight(&batch);
        self.recent.push(batch);
        while self.recent_weight >= 2 * CHUNK {
            let (mut count, mut oldest) = (0, 0);
            while oldest < CHUNK {
                oldest += weight(&self.recent[count]);
                count += 1;
            }
            if self.recent_weight - oldest < CHUNK {
                break;
            }
            self.earlier.condense(&self.plant, &self.recent, count, deadline)?;
            self.recent.drain(..count);
            self.recent_weight -= oldest;
        }
        Ok(())
    }

    pub fn resume(&mut self, summary: &[u8]) {
        if self.earlier.restore(summary) {
            (self.recent, self.recent_weight) = (Vec::new(), 0);
        }
    }
}
