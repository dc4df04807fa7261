//! All that the data says about the plant, in memory that does not grow with the data.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::contradiction::{Contradiction, NeededDisturbance, Record};
use super::least_squares::Moments;
use super::row_set::RowSet;
use super::search::{Search, Stop};
use super::start::{self, Bounds};
use super::transitions::{self, Block};
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::parallel;
use crate::linalg::Matrix;
use crate::plant::{Plant, Signal};
use crate::snapshots::Numbered;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub moments: Moments,
    pub rows: Vec<RowSet>,
    /// One for each state that has a disturbance; for the others, `rows` are strict already.
    pub strict_rows: Vec<RowSet>,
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
            strict_rows: (0..plant.layout().measured)
                .filter(|&state| plant.disturbance_bound(state) > 0.0)
                .map(RowSet::strict)
                .collect(),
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
        let (update, digest) =
            parallel::join(|| self.tested(plant, batches, deadline), || self.digest_with(batches));
        update.map(|update| Update { evidence: Self { digest, ..update.evidence }, ..update })
    }

    fn digest_with(&self, batches: &[Numbered]) -> [u8; 32] {
        batches.iter().fold(self.digest, |digest, next| next.batch.chained_to(digest))
    }

    /// [`Self::with`], except that the digest is not updated.
    fn tested(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        deadline: Deadline,
    ) -> Result<Update, TimedOut> {
        let blocks = Block::decode_after(self.transitions, plant, batches);
        let mut next = self.clone();
        next.count(batches, &blocks);
        let trained = next.moments.absorb_holding_out(plant, &blocks);

        let mut contradicted = Vec::new();
        if !next.inconsistent {
            next.start_boxes(plant, &blocks);
            let search = Search::new(plant, &blocks, deadline);
            contradicted = emptied(&mut next.rows, search)?;
            for strict in &mut next.strict_rows {
                strict.confine(next.rows[strict.state].bounds.clone());
            }
            contradicted.extend(emptied(&mut next.strict_rows, search)?);
            contradicted.sort_unstable();
            contradicted.dedup();
        }
        let mut update = Update { evidence: next, blocks, trained };
        self.explain(plant, batches, &mut update, &contradicted);
        Ok(update)
    }

    /// This evidence with the first `count` of `batches`, which it then no longer needs.
    ///
    /// The rows are held against all of `batches` first. So whatever contradiction those showed
    /// together is kept, though the constraints behind it may not be.
    pub fn condensing(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        count: usize,
        deadline: Deadline,
    ) -> Result<Self, TimedOut> {
        let Self { rows, strict_rows, inconsistent, contradiction, .. } =
            self.tested(plant, batches, deadline)?.condensed(plant);
        let mut next = Self { rows, strict_rows, inconsistent, contradiction, ..self.clone() };
        let blocks = Block::decode(plant, &batches[..count]);
        next.count(&batches[..count], &blocks);
        next.digest = self.digest_with(&batches[..count]);
        next.moments.absorb(&blocks, None);
        Ok(next)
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
        let record = Record {
            plant,
            batches,
            blocks: &update.blocks,
            earlier_moments: &self.moments,
            earlier_rows: &self.rows,
            moments: &update.evidence.moments,
        };
        let Some(mut contradiction) = self.contradiction.clone() else {
            update.evidence.contradiction = record.diagnose(contradicted);
            return;
        };
        let needs = record.short_disturbances();
        // A single transition that breaks its bound is easier to act on than a run that does.
        let failing_steps = |needs: &[NeededDisturbance]| -> Vec<usize> {
            let fails = |&state: &usize| {
                let Signal { name, disturbance_bound, .. } = plant.signal(state);
                needs.iter().any(|need| need.channel == *name && need.least > *disturbance_bound)
            };
            (0..self.rows.len()).filter(fails).collect()
        };
        if failing_steps(&contradiction.disturbances).is_empty()
            && let Some(plainer) = record.diagnose(&failing_steps(&needs))
        {
            contradiction = Contradiction { disturbances: contradiction.disturbances, ..plainer };
        }
        for needed in needs {
            match contradiction.disturbances.iter_mut().find(|old| old.channel == needed.channel) {
                Some(old) => old.cover(&needed),
                None => contradiction.disturbances.push(needed),
            }
        }
        update.evidence.contradiction = Some(contradiction);
    }

    fn count(&mut self, batches: &[Numbered], blocks: &[Block]) {
        self.batches += batches.len();
        self.transitions += transitions::count(blocks);
        self.clipped += blocks.iter().map(|block| block.clipped).sum::<usize>();
        self.last_batch = batches.last().map_or(self.last_batch, |last| last.number);
    }

    fn start_boxes(&mut self, plant: &Plant, blocks: &[Block]) {
        // Rows with the same unknown entries share one reweighting.
        let mut reweighted = HashMap::new();
        for row in &mut self.rows {
            let (state, known) = (row.state, plant.known(row.state));
            row.confine(start::from_moments(plant, state, &self.moments));
            row.shape = self.moments.fit_row(state, known).map(|fit| fit.shape());
            if row.bounds.is_none() {
                let unknown: Vec<bool> = known.iter().map(Option::is_none).collect();
                let reweight = || start::reweighted(plant, state, blocks).map(|found| found.0);
                if let Some(moments) = reweighted.entry(unknown).or_insert_with(reweight) {
                    row.confine(start::from_moments(plant, state, moments));
                }
            }
        }
    }

    /// Every row's box, once the data bounds them all.
    pub fn boxes(&self) -> Option<Vec<Bounds>> {
        self.rows.iter().map(|row| row.bounds.clone()).collect()
    }
}

/// Tightens the rows, and returns the states of those that no value explains.
pub fn emptied(rows: &mut [RowSet], search: Search) -> Result<Vec<usize>, TimedOut> {
    let mut empty = Vec::new();
    for (state, outcome) in parallel::map(rows.iter_mut(), |row| (row.state, row.tighten(search))) {
        match outcome {
            Ok(()) => {}
            Err(Stop::Empty) => empty.push(state),
            Err(Stop::TimedOut) => return Err(TimedOut),
        }
    }
    Ok(empty)
}

impl Update {
    /// Drops the data, keeping the constraints that are nearly active.
    fn condensed(mut self, plant: &Plant) -> Evidence {
        let Evidence { rows, strict_rows, inconsistent, .. } = &mut self.evidence;
        for rows in [&mut *rows, &mut *strict_rows] {
            parallel::map(rows.iter_mut(), |row| row.condense(plant, &self.blocks));
        }
        // A later contradiction is explained from the rows' constraints alone.
        for strict in strict_rows.iter().filter(|_| !*inconsistent) {
            rows[strict.state].constraints.extend_from_slice(&strict.constraints);
        }
        self.evidence
    }

    /// For each row g, bounds on g·w for each column w of `directions`.
    ///
    /// An error names the row at which the search stopped.
    pub fn extents(
        &mut self,
        plant: &Plant,
        directions: &Matrix,
        deadline: Deadline,
    ) -> Result<Option<Vec<Bounds>>, (usize, Stop)> {
        let search = Search::new(plant, &self.blocks, deadline);
        let directions = directions.clone().resize_vertically(plant.layout().regressors.len(), 0.0);
        let extents = parallel::map(self.evidence.rows.iter_mut(), |row| {
            row.extents(&directions, search).map_err(|stop| (row.state, stop))
        });
        Ok(extents.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().collect())
    }
}
