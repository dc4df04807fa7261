//! Once the data is proved inconsistent: where, in what pattern, and what would explain it.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::least_disturbance::{Over, least_disturbance};
use super::least_squares::Moments;
use super::row_set::RowSet;
use super::transitions::{self, Block, Place};
use crate::base::text::round_up;
use crate::linalg::Vector;
use crate::plant::{Plant, Quantizer};
use crate::snapshots::Numbered;

/// The sample that most plainly contradicts the model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Contradiction {
    /// What it looks like.
    pub pattern: Pattern,
    /// The state that it is a sample of.
    pub channel: String,
    /// Where it is.
    pub at: Place,
    /// Its distance from the prediction of the model that fits the rest.
    pub residual: f64,
    /// The most that the declared bounds allow.
    pub allowance: f64,
    /// How many recent transitions exceed that.
    pub transitions_over: usize,
    /// For each contradicted state, the bound that would explain its data.
    pub disturbances: Vec<NeededDisturbance>,
}

/// A guess at the cause, from the shape of the residuals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Pattern {
    /// The state jumps by a full turn, or by its quantizer's whole range.
    Wrap,
    /// One sample is off, and the next is back.
    Spike,
    /// The state jumps and stays.
    Jump,
    /// A batch follows another model than those before it.
    ChangedPlant,
    /// Errors throughout are larger than declared.
    Widespread,
}

/// The least `disturbance_bound` that explains a state's data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct NeededDisturbance {
    /// The state.
    pub channel: String,
    /// To explain each transition on its own.
    pub least: f64,
    /// To explain whole runs too, in which a sample has one error, not two.
    pub least_over_runs: f64,
    /// With a margin, since the worst case may not have been seen.
    pub suggested: f64,
}

impl NeededDisturbance {
    /// Grows to explain the data behind `other` too.
    pub(super) fn cover(&mut self, other: &Self) {
        self.least = self.least.max(other.least);
        self.least_over_runs = self.least_over_runs.max(other.least_over_runs);
        self.suggested = self.suggested.max(other.suggested);
    }
}

/// Recent data, with what is kept of the data before it.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub plant: &'a Plant,
    pub batches: &'a [Numbered],
    pub blocks: &'a [Block],
    pub earlier_moments: &'a Moments,
    pub earlier_rows: &'a [RowSet],
    /// Of the earlier and the recent data together.
    pub moments: &'a Moments,
}

impl Record<'_> {
    /// The states whose data needs a larger disturbance bound than is declared.
    pub fn short_disturbances(&self) -> Vec<NeededDisturbance> {
        let states = 0..self.plant.roles().outputs;
        states.filter_map(|state| self.short_disturbance(state)).collect()
    }

    pub fn short_disturbance(&self, state: usize) -> Option<NeededDisturbance> {
        let fit = self.moments.fit_row(state, self.plant.known(state))?;
        let earlier = &self.earlier_rows[state].constraints;
        let [least, over_runs] = [Over::SingleSteps, Over::Runs].map(|over| {
            least_disturbance(state, &fit, self.blocks, earlier, over)
                / self.plant.description().margin
        });
        let least_over_runs = over_runs.max(least);
        let suggested = (1.5 * least).max(1.25 * least_over_runs);
        let channel = self.plant.signal(state).name.clone();
        (least_over_runs > self.plant.signal(state).disturbance_bound).then(|| NeededDisturbance {
            channel,
            least,
            least_over_runs,
            suggested: round_up(suggested),
        })
    }

    /// `None` only if there are no recent transitions.
    pub fn diagnose(&self, contradicted: &[usize]) -> Option<Contradiction> {
        let severity = |c: &Contradiction| c.residual.abs() / c.allowance;
        let findings = contradicted.iter().filter_map(|&state| self.examine(state));
        let mut plainest = findings
            .min_by(|a, b| a.pattern.cmp(&b.pattern).then(severity(b).total_cmp(&severity(a))))?;
        plainest.disturbances = self.short_disturbances();
        Some(plainest)
    }

    fn examine(&self, state: usize) -> Option<Contradiction> {
        let row = self.robust_fit(state);
        let misfit = Misfit::of(self.plant, state, row, self.blocks, |_| true)?;
        if misfit.is_isolated() {
            return Some(misfit.outlier());
        }
        let changed = self.first_changed_batch(state).and_then(|(number, row)| {
            Misfit::of(self.plant, state, row, self.blocks, |place| place.batch == number)
        });
        Some(match changed.filter(|misfit| misfit.worst_ratio() > 2.0) {
            Some(changed) => changed.finding(Pattern::ChangedPlant, changed.worst),
            None => misfit.finding(Pattern::Widespread, misfit.worst),
        })
    }

    /// Iteratively reweighted least squares, so that outliers do not bias the row.
    fn robust_fit(&self, state: usize) -> Vector {
        let known = self.plant.known(state);
        let mut row = Vector::from_fn(known.len(), |j, _| known[j].unwrap_or(0.0));
        row[state] = known[state].unwrap_or(1.0);
        // It starts from x⁺ = x, since a large spike ruins a plain fit.
        for _ in 0..12 {
            let sizes: Vec<f64> = transitions::each(self.blocks)
                .map(|(block, t)| block.residual(t, state, row.as_slice()).abs())
                .collect();
            let typical = 2.0 * quantile(&sizes, 0.8) + self.moments.errors()[state];
            let weights: Vec<f64> =
                sizes.iter().map(|size| (typical / size).min(1.0).powi(4)).collect();
            let mut moments = self.earlier_moments.clone();
            moments.absorb(self.blocks, Some(&weights));
            let Some(fit) = moments.fit_row(state, known) else { break };
            row = fit.row;
        }
        row
    }

    /// The first batch that is consistent alone but not with those before it, and the fit to those.
    fn first_changed_batch(&self, state: usize) -> Option<(i64, Vector)> {
        let plant = self.plant;
        let consistent_fit = |batches: &[Numbered], with_earlier: bool| {
            let blocks = Block::decode(plant, batches);
            let (mut moments, earlier) = match with_earlier {
                true => (self.earlier_moments.clone(), &self.earlier_rows[state].constraints[..]),
                false => (Moments::new(plant), &[][..]),
            };
            moments.absorb(&blocks, None);
            let Some(fit) = moments.fit_row(state, plant.known(state)) else { return Ok(None) };
            let least = least_disturbance(state, &fit, &blocks, earlier, Over::SingleSteps);
            let explained = blocks.is_empty() || least <= plant.disturbance_bound(state);
            if explained { Ok(Some(fit.row)) } else { Err(()) }
        };
        let lengths: Vec<usize> = (1..=self.batches.len()).collect();
        let good = lengths.partition_point(|&k| consistent_fit(&self.batches[..k], true).is_ok());
        let suspect = self.batches.get(good..=good)?;
        consistent_fit(suspect, false).ok()?;
        Some((suspect[0].number, consistent_fit(&self.batches[..good], true).ok()??))
    }
}

/// How far each transition is from one row's prediction, in allowances.
struct Misfit<'a> {
    plant: &'a Plant,
    state: usize,
    row: Vector,
    transitions: Vec<(&'a Block, usize)>,
    ratios: Vec<f64>,
    worst: usize,
}

impl<'a> Misfit<'a> {
    fn of(
        plant: &'a Plant,
        state: usize,
        row: Vector,
        blocks: &'a [Block],
        wanted: impl Fn(Place) -> bool,
    ) -> Option<Self> {
        let transitions: Vec<_> =
            transitions::each(blocks).filter(|&(block, t)| wanted(block.place(t))).collect();
        let ratio = |&(block, t): &(&Block, usize)| {
            let allowance = block.allowance(plant, state, row.as_slice()).max(f64::MIN_POSITIVE);
            block.residual(t, state, row.as_slice()) / allowance
        };
        let ratios: Vec<f64> = transitions.iter().map(ratio).collect();
        let worst =
            (0..ratios.len()).max_by(|&a, &b| ratios[a].abs().total_cmp(&ratios[b].abs()))?;
        Some(Self { plant, state, row, transitions, ratios, worst })
    }

    fn worst_ratio(&self) -> f64 {
        self.ratios[self.worst].abs()
    }

    /// Whether the worst transition stands out from the data at large and from its neighbours.
    fn is_isolated(&self) -> bool {
        let sizes: Vec<f64> = self.ratios.iter().map(|ratio| ratio.abs()).collect();
        let nearby = &sizes[self.worst.saturating_sub(10)..sizes.len().min(self.worst + 11)];
        let usual = quantile(&sizes, 0.9);
        self.worst_ratio() > (5.0 * usual).max(3.0)
            && nearby.iter().filter(|&&size| size > (2.0 * usual).max(1.5)).count() <= 6
    }

    fn outlier(&self) -> Contradiction {
        let k = self.worst;
        let (block, t) = self.transitions[k];
        let jump = block.residual(t, self.state, self.row.as_slice()).abs();
        let span = match self.plant.signal(self.state).quantizer {
            Quantizer::Range(range) => range.max - range.min,
            _ => TAU,
        };
        // A bad sample is mispredicted, and then misleads the prediction of the next.
        let echoes = |first: usize| {
            let expected = -self.row[self.state] * self.ratios[first];
            self.transitions.get(first + 1).is_some_and(|&(block, t)| block.follows[t])
                && (self.ratios[first + 1] - expected).abs() < 0.2 * self.worst_ratio() + 1.0
        };
        let spike = [Some(k), k.checked_sub(1)].into_iter().flatten().find(|&first| echoes(first));
        let turn = [TAU, 360.0, span].iter().any(|turn| (jump / turn - 1.0).abs() < 0.05);
        let at_an_end = !block.follows[t] || block.follows.get(t + 1) != Some(&true);
        match spike {
            Some(first) => self.finding(Pattern::Spike, first),
            None if turn => self.finding(Pattern::Wrap, k),
            None if at_an_end => self.finding(Pattern::Spike, k),
            None => self.finding(Pattern::Jump, k),
        }
    }

    fn finding(&self, pattern: Pattern, index: usize) -> Contradiction {
        let (block, t) = self.transitions[index];
        Contradiction {
            pattern,
            channel: self.plant.signal(self.state).name.clone(),
            at: block.place(t),
            residual: block.residual(t, self.state, self.row.as_slice()),
            allowance: block.allowance(self.plant, self.state, self.row.as_slice()),
            transitions_over: self.ratios.iter().filter(|ratio| ratio.abs() > 1.0).count(),
            disturbances: Vec::new(),
        }
    }
}

fn quantile(values: &[f64], share: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = ((values.len() - 1) as f64 * share) as usize;
    *values.to_vec().select_nth_unstable_by(rank, f64::total_cmp).1
}
