//! All that the data says about the plant, in memory that does not grow with the data.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::contradiction::{Contradiction, Record};
use super::least_squares::Moments;
use super::row_set::{RowSet, Search, Stop};
use super::start::{self, Bounds};
use super::transitions::{self, Block};
use crate::deadline::{Deadline, TimedOut};
use crate::linalg::Matrix;
use crate::parallel;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// How near to the exact consistent set a served box is taken.
pub const TOLERANCE: f64 = 3e-3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub moments: Moments,
    pub rows: Vec<RowSet>,
    /// Whether some row's set was proved empty.
    pub inconsistent: bool,
    pub contradiction: Option<Contradiction>,
    pub batches: usize,
    pub last_batch: i64,
    pub transitions: usize,
    pub clipped: usize,
    /// A SHA-256 chain over the batches.
    pub digest: [u8; 32],
}

/// Evidence, with the newest data still at hand.
pub struct Update {
    pub evidence: Evidence,
    pub blocks: Vec<Block>,
    /// The fit without the held-out transitions.
    pub trained: Option<Matrix>,
}

impl Evidence {
    pub fn new(plant: &Plant) -> Self {
        Self {
            moments: Moments::new(plant),
            rows: (0..plant.layout().measured).map(RowSet::new).collect(),
            inconsistent: false,
            contradiction: None,
            batches: 0,
            last_batch: 0,
            transitions: 0,
            clipped: 0,
            digest: [0; 32],
        }
    }

    /// This evidence with more batches: fitted, bounded and tested for consistency.
    pub fn with(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        deadline: Deadline,
    ) -> Result<Update, TimedOut> {
        let blocks = Block::decode(plant, batches);
        let mut next = self.clone();
        next.count(batches, &blocks);
        let trained = next.moments.absorb_holding_out(plant, &blocks);

        let mut contradicted = Vec::new();
        if !next.inconsistent {
            next.start_boxes(plant, &blocks);
            let search = Search { plant, blocks: &blocks, tolerance: TOLERANCE, deadline };
            let tightened = parallel::map(next.rows.iter_mut(), |row| row.tighten(search));
            for (state, outcome) in tightened.into_iter().enumerate() {
                match outcome {
                    Ok(()) => {}
                    Err(Stop::Empty) => contradicted.push(state),
                    Err(Stop::TimedOut) => return Err(TimedOut),
                }
            }
        }
        let mut update = Update { evidence: next, blocks, trained };
        self.explain(plant, batches, &mut update, &contradicted);
        Ok(update)
    }

    pub fn record<'a>(
        &'a self,
        plant: &'a Plant,
        batches: &'a [Numbered],
        update: &'a Update,
    ) -> Record<'a> {
        Record {
            plant,
            batches,
            blocks: &update.blocks,
            earlier_moments: &self.moments,
            earlier_rows: &self.rows,
            moments: &update.evidence.moments,
        }
    }

    /// Diagnoses a new contradiction, or raises an old one's bounds to cover the new data.
    pub fn explain(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        update: &mut Update,
        contradicted: &[usize],
    ) {
        update.evidence.inconsistent |= !contradicted.is_empty();
        let record = self.record(plant, batches, update);
        let Some(mut contradiction) = self.contradiction.clone() else {
            update.evidence.contradiction = record.diagnose(contradicted);
            return;
        };
        for needed in record.short_disturbances() {
            match contradiction.disturbances.iter_mut().find(|old| old.channel == needed.channel) {
                Some(old) if old.suggested >= needed.suggested => {}
                Some(old) => *old = needed,
                None => contradiction.disturbances.push(needed),
            }
        }
        update.evidence.contradiction = Some(contradiction);
    }

    fn count(&mut self, batches: &[Numbered], blocks: &[Block]) {
        self.batches += batches.len();
        self.transitions += transitions::count(blocks);
        self.clipped += blocks.iter().map(|block| block.clipped).sum::<usize>();
        let mut bytes = Vec::new();
        for Numbered { number, batch } in batches {
            self.last_batch = *number;
            bytes.clear();
            bytes.extend(
                batch
                    .quantizers()
                    .iter()
                    .flat_map(|q| [q.origin(), q.step()])
                    .flat_map(f64::to_le_bytes),
            );
            for trajectory in batch.trajectories() {
                bytes.extend((trajectory.transitions as u64).to_le_bytes());
                // Adding zero turns −0 into 0, as storage does.
                bytes.extend(trajectory.codes.iter().flat_map(|code| (code + 0.0).to_le_bytes()));
            }
            self.digest =
                Sha256::new().chain_update(self.digest).chain_update(&bytes).finalize().into();
        }
    }

    fn start_boxes(&mut self, plant: &Plant, blocks: &[Block]) {
        // Rows with the same unknown entries share one reweighting.
        let mut reweighted: Vec<(Vec<bool>, Option<Moments>)> = Vec::new();
        for row in &mut self.rows {
            let fresh = start::from_moments(plant, row.state, &self.moments);
            row.confine(fresh);
            if row.bounds.is_none() {
                let unknown: Vec<bool> =
                    plant.known(row.state).iter().map(Option::is_none).collect();
                let index = reweighted
                    .iter()
                    .position(|(other, _)| *other == unknown)
                    .unwrap_or_else(|| {
                        reweighted.push((unknown, start::reweighted(plant, row.state, blocks)));
                        reweighted.len() - 1
                    });
                let moments = reweighted[index].1.as_ref();
                row.confine(
                    moments.and_then(|moments| start::from_moments(plant, row.state, moments)),
                );
            }
        }
    }

    /// Every row's box, once the data bounds them all.
    pub fn boxes(&self) -> Option<Vec<Bounds>> {
        self.rows.iter().map(|row| row.bounds.clone()).collect()
    }
}

impl Update {
    /// Lets go of the data, keeping the constraints that are nearly active.
    pub fn condensed(mut self, plant: &Plant) -> Evidence {
        self.evidence.rows.iter_mut().for_each(|row| row.condense(plant, &self.blocks));
        self.evidence
    }

    /// For each row g, bounds on g·w for each column w of `directions`.
    ///
    /// An error names the row at which the search stopped.
    pub fn extents(
        &mut self,
        plant: &Plant,
        directions: &Matrix,
        tolerance: f64,
        deadline: Deadline,
    ) -> Result<Option<Vec<Bounds>>, (usize, Stop)> {
        let search = Search { plant, blocks: &self.blocks, tolerance, deadline };
        let directions = directions.clone().resize_vertically(plant.layout().regressors.len(), 0.0);
        let extents = parallel::map(self.evidence.rows.iter_mut(), |row| {
            row.extents(&directions, search).map_err(|stop| (row.state, stop))
        });
        Ok(extents.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().collect())
    }
}
