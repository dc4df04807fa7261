//! `statistical`: sets that hold the plant at a stated risk, whatever its order, delay and noise.

mod attempt;
mod confirm;
mod issue;
mod obstacle;
mod study;
mod watch;

pub use confirm::confirm;
pub use issue::says_the_same;
use serde::{Deserialize, Serialize};
pub use watch::ChangeWatch;

use super::method::{self, Case, Method, Study, Summary};
use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::Provenance;
use crate::identify::statistical::ellipsoid::Confidence;
use crate::identify::statistical::keep::Kept;
use crate::identify::statistical::runs::{Data, Run};
use crate::plant::Plant;
use crate::snapshots::Numbered;

const SUMMARY_FORMAT: u8 = 1;
/// Of the condensed batches, this many samples are kept: those that tell most.
const KEPT: usize = 100_000;

/// A filter cannot be fitted again from sums, so the summary is a bounded choice of the samples.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Statistical {
    kept: Kept,
    batches: usize,
    last_batch: i64,
    transitions: usize,
    clipped: usize,
    digest: [u8; 32],
}

impl Statistical {
    /// Adds the batches, with none of their samples left out.
    fn with(mut self, plant: &Plant, batches: &[Numbered]) -> Self {
        let (runs, clipped) = Run::decode(plant, batches);
        self.batches += batches.len();
        self.transitions += runs.iter().map(|run| run.len() - 1).sum::<usize>();
        self.clipped += clipped;
        self.kept.add(runs);
        for Numbered { number, batch } in batches {
            (self.last_batch, self.digest) = (*number, batch.chained_to(self.digest));
        }
        self
    }

    fn provenance(&self, data: &Data) -> Provenance {
        Provenance {
            batches: self.batches,
            last_batch: self.last_batch,
            transitions: data.transitions(),
            digest: hex::encode(self.digest),
            ..Provenance::default()
        }
    }
}

fn confidence(plant: &Plant) -> Confidence {
    Confidence { risk: plant.risk(), margin: plant.description().margin }
}

impl Summary for Statistical {
    fn condense(
        &mut self,
        plant: &Plant,
        batches: &[Numbered],
        count: usize,
        deadline: Deadline,
    ) -> Result<(), TimedOut> {
        deadline.check()?;
        *self = std::mem::take(self).with(plant, &batches[..count]);
        self.kept.thin_to(plant, KEPT);
        Ok(())
    }

    fn last_batch(&self) -> i64 {
        self.last_batch
    }

    fn save(&self) -> Vec<u8> {
        method::saved(SUMMARY_FORMAT, self)
    }

    fn restore(&mut self, saved: &[u8]) -> bool {
        method::restored(SUMMARY_FORMAT, saved, self)
    }
}

impl Method for Statistical {
    fn study<'a>(&'a self, case: Case<'a>) -> Result<Box<dyn Study + 'a>, TimedOut> {
        Ok(Box::new(study::Fitting::new(self.clone().with(case.plant, case.recent), case)))
    }
}
