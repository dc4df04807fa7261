//! A plant's batches, with all but the newest condensed.
//!
//! Where the condensing falls depends only on the sequence of batches, so a history that is saved
//! and resumed gives the very result of one built from scratch.

use super::method::{Case, Method, Summary, Watch};
use super::{Assessment, Refusal, methods, road};
use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::Certificate;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Transitions condensed at a time. At least as many stay at hand.
const CHUNK: usize = 25_000;
/// A batch counts as at least this many transitions, which bounds how many are at hand.
const LEAST_WEIGHT: usize = 25;

/// A plant's data, in bounded memory.
pub struct History(pub(crate) Ledger<dyn Method>);

impl History {
    /// No data yet.
    pub fn new(plant: Plant) -> Self {
        let method = methods::of(&plant);
        Self(Ledger::new(plant, method))
    }

    /// Adds the next batch, which was recorded for the same channels.
    pub fn push(&mut self, batch: Numbered, deadline: Deadline) -> Result<(), TimedOut> {
        self.0.push(batch, deadline)
    }

    /// The number of the last batch that [`Self::summary`] stands for.
    pub fn summarised_through(&self) -> i64 {
        self.0.earlier.last_batch()
    }

    /// What is kept of the condensed batches.
    pub fn summary(&self) -> Vec<u8> {
        self.0.earlier.save()
    }

    /// Continues from a summary made under the same assumptions, unless it cannot be read.
    pub fn resume(&mut self, summary: &[u8]) {
        self.0.resume(summary);
    }

    /// A certificate, or the reason for none. `name` is the plant's name in the certificate.
    pub fn assess(&self, name: &str, deadline: Deadline) -> Result<Assessment, TimedOut> {
        self.0.assess(name, None, deadline, &|_| ())
    }
}

/// The newest batches, and a summary of those before.
pub(crate) struct Ledger<S: ?Sized> {
    plant: Plant,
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

impl Ledger<dyn Method> {
    pub fn assess(
        &self,
        name: &str,
        last: Option<&Certificate>,
        deadline: Deadline,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Assessment, TimedOut> {
        let case =
            Case { name, plant: &self.plant, recent: &self.recent, last, deadline, progress };
        let mut assessment = road::assess(&*self.earlier, case)?;
        if let Some(refusal) = &mut assessment.identification.reason {
            methods::suggest_another(refusal, case);
        }
        Ok(assessment)
    }
}

impl Ledger<dyn Watch> {
    /// The refusal, if the data contradicts the certificate's assumptions.
    pub fn contradiction(&self, deadline: Deadline) -> Result<Option<Refusal>, TimedOut> {
        self.earlier.contradiction(&self.plant, &self.recent, deadline)
    }
}
