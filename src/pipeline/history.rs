//! A plant's batches, with all but the newest condensed.
//!
//! Where the condensing falls depends only on the sequence of batches, so a history that is saved
//! and resumed gives the very result of one built from scratch.

use super::Reason;
use super::conclude::{Conclusion, conclude};
use crate::certificate::{Certificate, Rejection};
use crate::deadline::{Deadline, TimedOut};
use crate::identify::bounded::evidence::{Evidence, Update};
use crate::identify::bounded::start::Bounds;
use crate::linalg::Vector;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Transitions condensed at a time. At least as many stay at hand.
const CHUNK: usize = 25_000;
/// A batch counts as at least this many transitions, which bounds how many are at hand.
const LEAST_WEIGHT: usize = 25;
/// A summary in another format is not read, but rebuilt from the batches.
const SUMMARY_FORMAT: u8 = 1;

/// A plant's data, in bounded memory.
pub struct History {
    pub(super) plant: Plant,
    pub(super) earlier: Evidence,
    pub(super) recent: Vec<Numbered>,
    recent_weight: usize,
}

fn weight(numbered: &Numbered) -> usize {
    numbered.batch.transitions().max(LEAST_WEIGHT)
}

impl History {
    /// No data yet.
    pub fn new(plant: Plant) -> Self {
        Self { earlier: Evidence::new(&plant), plant, recent: Vec::new(), recent_weight: 0 }
    }

    /// No data yet, but the plant is taken to be as `certificate` assumes, and in its set.
    pub(crate) fn within(certificate: &Certificate) -> Result<Self, Rejection> {
        let mut history = Self::new(certificate.assumed_plant()?);
        let (layout, set) = (history.plant.layout(), &certificate.uncertainty);
        let radius = set.entry_radius().ok_or_else(|| Rejection("its set is unbounded".into()))?;
        let radius = radius.select_columns(&layout.regressor_columns());
        let centre = layout.measured_rows(set.model().0, set.model().1);
        for row in &mut history.earlier.rows {
            let i = row.state;
            let mut bounds = Bounds::around(&centre.row(i).transpose(), &radius.row(i).transpose());
            if let Some([low, high]) = certificate.operating_point.as_ref().map(|at| at.offset[i]) {
                bounds = Bounds { low: bounds.low.push(low), high: bounds.high.push(high) };
            }
            let known = history.plant.known(i);
            let side =
                |free: &Vector| Vector::from_fn(known.len(), |j, _| known[j].unwrap_or(free[j]));
            row.confine(Some(Bounds { low: side(&bounds.low), high: side(&bounds.high) }));
        }
        Ok(history)
    }

    /// Adds the next batch, which was recorded for the same channels.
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
            let update = self.earlier.with(&self.plant, &self.recent[..count], deadline)?;
            self.earlier = update.condensed(&self.plant);
            self.recent.drain(..count);
            self.recent_weight -= oldest;
        }
        Ok(())
    }

    /// The number of the last batch that [`Self::summary`] stands for.
    pub fn summarised_through(&self) -> i64 {
        self.earlier.last_batch
    }

    /// What is kept of the condensed batches.
    pub fn summary(&self) -> Vec<u8> {
        postcard::to_extend(&self.earlier, vec![SUMMARY_FORMAT]).expect("a Vec takes any summary")
    }

    /// Continues from a summary made under the same assumptions, unless it cannot be read.
    pub fn resume(&mut self, summary: &[u8]) {
        let body = summary.strip_prefix(&[SUMMARY_FORMAT]);
        if let Some(earlier) = body.and_then(|body| postcard::from_bytes(body).ok()) {
            (self.earlier, self.recent, self.recent_weight) = (earlier, Vec::new(), 0);
        }
    }

    pub(super) fn update(&self, deadline: Deadline) -> Result<Update, TimedOut> {
        self.earlier.with(&self.plant, &self.recent, deadline)
    }

    /// A certificate, or the reason for none. `name` is the plant's name in the certificate.
    pub fn conclude(&self, name: &str, deadline: Deadline) -> Result<Conclusion, TimedOut> {
        conclude(self, name, deadline)
    }

    /// The refusal, if the data contradicts the assumptions.
    pub(crate) fn contradiction(&self, deadline: Deadline) -> Result<Option<Reason>, TimedOut> {
        let evidence = self.update(deadline)?.evidence;
        let offset = self.plant.spec().offset;
        Ok(evidence.inconsistent.then(|| Reason::inconsistent(evidence.contradiction, offset)))
    }
}
