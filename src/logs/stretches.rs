//! Finds the stretches of a log in which the plant was not under way: on the ground, idle, or starting up.
//!
//! The log is cut into blocks, and each is held against a model of those in which the commands have their clearest
//! effect. A block in which the plant merely answers in another way stays: that is evidence against one linear model.

use std::ops::Range;

use super::Noticed;
use super::regression::{LAGS, Moments, Terms};
use super::rows::Rows;
use crate::base::text::listed;
use crate::linalg::Vector;
use crate::plant::Plant;

const MOST_BLOCKS: usize = 200;
const FEWEST_BLOCKS: usize = 12;
/// A block has at least the first number of rows, and is judged by at most the second.
const BLOCK_ROWS: [usize; 2] = [25, 50];
/// The first model is of the best of this many overlapping parts of the log.
const PARTS: usize = 8;
/// The log-likelihood that it takes to believe in an effect of the commands, or in a change of that.
const EVIDENCE: f64 = 20.0;
/// A plant does not answer if it shows less than this share of the model's effect.
const DEAF: f64 = 0.25;
/// A block does not fit if its errors' mean square is this many times the usual one. It is dead if as many times smaller.
const UNLIKE: f64 = 6.0;
/// A start-up takes at most one block in this many.
const START_UP: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Unusable {
    NoAnswer,
    /// The commands have a clear effect, but a much smaller one.
    WeakAnswer,
    Idle,
    StartUp,
}

struct Block {
    rows: Range<usize>,
    moments: Moments,
    /// Every command stands at zero, or where it was at an end of the log.
    is_at_rest: bool,
}

/// For each output, the weights of the terms that give its error, and the commands' part of its prediction.
struct Model(Vec<[Vector; 2]>);

impl Model {
    fn of(terms: &Terms, moments: &Moments) -> Option<Self> {
        let of_output = |output: usize| {
            let errors = moments.errors(terms.present(output), &terms.past())?;
            let effect = Vector::from_fn(errors.len(), |k, _| {
                if terms.past_inputs().contains(&k) { -errors[k] } else { 0.0 }
            });
            Some([errors, effect])
        };
        (0..terms.roles.outputs).map(of_output).collect::<Option<_>>().map(Self)
    }

    /// The log-likelihood ratio of commands that have no effect in these rows, against the model's.
    fn deafness(&self, moments: &Moments) -> f64 {
        let of_output = |[errors, effect]: &[Vector; 2]| {
            (moments.variance(errors) / moments.variance(&(errors + effect))).ln()
        };
        self.0.iter().map(of_output).sum::<f64>() * moments.count() / 2.0
    }

    /// The largest share of the model's effect that an output shows.
    fn share_of_effect(&self, blocks: &[Block]) -> f64 {
        let of_output = |[errors, effect]: &[Vector; 2]| {
            let sum = |with: &Vector| {
                blocks.iter().map(|it| it.moments.covariance(with, effect)).sum::<f64>()
            };
            (1.0 + sum(errors) / sum(effect)).abs()
        };
        self.0.iter().map(of_output).fold(0.0, f64::max)
    }
}

/// The log-likelihood ratio of a model with the commands, against one without, less what chance gives.
fn effect_of_commands(terms: &Terms, moments: &Moments) -> Option<f64> {
    let (with, without) = (terms.past(), Vec::from_iter(0..terms.past_outputs().end));
    (moments.count() > (4 * with.len()) as f64).then_some(())?;
    let of_output = |output: usize| {
        let [with, without] =
            [&with, &without].map(|regressors| moments.misfit(terms.present(output), regressors));
        Some((without? / with?).ln() * moments.count() / 2.0 - terms.past_inputs().len() as f64)
    };
    (0..terms.roles.outputs).map(of_output).sum()
}

/// The stretches of blocks whose scores add up to most, where each start and end within the log has a price.
fn best_stretches(scores: &[f64]) -> Vec<Range<usize>> {
    let (mut totals, mut switches) = ([0.0, -EVIDENCE], Vec::new());
    for score in scores {
        let switched = [totals[1] - EVIDENCE, totals[0] - EVIDENCE];
        switches.push([switched[0] > totals[0], switched[1] > totals[1]]);
        totals = [totals[0].max(switched[0]), totals[1].max(switched[1]) + score];
    }
    let (mut is_in, mut chosen) = (totals[1] > totals[0], vec![false; scores.len()]);
    for (own, switch) in chosen.iter_mut().zip(switches).rev() {
        *own = is_in;
        is_in ^= switch[usize::from(is_in)];
    }
    runs_of(&chosen).into_iter().filter(|run| chosen[run.start]).collect()
}

/// The ranges of equal neighbours.
fn runs_of<T: PartialEq>(values: &[T]) -> Vec<Range<usize>> {
    let ends = values
        .chunk_by(T::eq)
        .scan(0, |end, run| Some(std::mem::replace(end, *end + run.len())..*end));
    ends.collect()
}

fn judge(terms: &Terms, blocks: &[Block]) -> Option<Vec<Option<Unusable>>> {
    let length = (2 * blocks.len() / PARTS).max(1);
    let parts = (0..PARTS - 1)
        .map(|part| part * (blocks.len() - length) / (PARTS - 2))
        .map(|start| start..start + length);
    let moments_of = |chosen: &[usize]| Moments::sum(chosen.iter().map(|&k| &blocks[k].moments));
    let rated = parts
        .map(Vec::from_iter)
        .filter_map(|part| Some((effect_of_commands(terms, &moments_of(&part)?)?, part)));
    let (_, mut fitted) =
        rated.filter(|(effect, _)| *effect > EVIDENCE).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut verdicts = Vec::new();
    for _ in 0..3 {
        let model = Model::of(terms, &moments_of(&fitted)?)?;
        let deafness = Vec::from_iter(blocks.iter().map(|block| model.deafness(&block.moments)));
        // Each block's errors against the usual ones, on the output where they are largest.
        let mut misfits = vec![0.0f64; blocks.len()];
        for [errors, _] in &model.0 {
            let own = Vec::from_iter(blocks.iter().map(|block| block.moments.mean_square(errors)));
            let mut driven =
                Vec::from_iter(fitted.iter().filter(|&&k| !blocks[k].is_at_rest).map(|&k| own[k]));
            driven.sort_by(f64::total_cmp);
            let usual = *driven.get(3 * driven.len() / 4)?;
            misfits.iter_mut().zip(own).for_each(|(worst, own)| *worst = worst.max(own / usual));
        }
        verdicts = vec![None; blocks.len()];
        for stretch in best_stretches(&deafness) {
            // The model may be wrong about other frequencies, as at a sweep's end. One that saw them is not.
            let own = Vec::from_iter(stretch.clone());
            let informed = Model::of(terms, &moments_of(&[&own[..], &fitted].concat())?)?;
            if model.share_of_effect(&blocks[stretch.clone()]) < DEAF
                && informed.deafness(&moments_of(&own)?) > 0.0
            {
                let effect = effect_of_commands(terms, &moments_of(&own)?);
                let is_clear = effect.is_some_and(|effect| effect > EVIDENCE);
                // The change lies within a block, which may be on either side.
                verdicts[stretch.start.saturating_sub(1)..blocks.len().min(stretch.end + 1)]
                    .fill(Some(if is_clear { Unusable::WeakAnswer } else { Unusable::NoAnswer }));
            }
        }
        let is_dead = |k: usize| {
            blocks.get(k).is_none_or(|block| block.is_at_rest && misfits[k] * UNLIKE.powi(2) < 1.0)
        };
        for k in (0..blocks.len()).filter(|&k| blocks[k].is_at_rest) {
            // Some rest stays beside the rest of the log, since it shows where a step began.
            if misfits[k] > UNLIKE || (k.saturating_sub(2)..=k + 2).all(is_dead) {
                verdicts[k] = Some(Unusable::Idle);
            }
        }
        // Where the plant is switched off, the block before may hold the change.
        for k in 1..blocks.len() {
            if verdicts[k - 1].is_none() && misfits[k - 1] > UNLIKE {
                verdicts[k - 1] = verdicts[k];
            }
        }
        // A start-up follows the log's start, or a stretch that was left out or at rest.
        let fits = Vec::from_iter(
            (0..blocks.len()).map(|k| verdicts[k].is_some() || misfits[k] <= UNLIKE),
        );
        for run in runs_of(&fits)
            .into_iter()
            .filter(|run| !fits[run.start] && START_UP * run.len() <= blocks.len())
        {
            let rested = blocks[..run.start].iter().all(|block| block.is_at_rest);
            if rested && verdicts[..run.start].iter().all(Option::is_none) {
                verdicts[..run.end].fill(Some(Unusable::StartUp));
            } else if rested || verdicts[run.start - 1].is_some() {
                verdicts[run].fill(Some(Unusable::StartUp));
            }
        }
        fitted =
            (0..blocks.len()).filter(|&k| verdicts[k].is_none() && misfits[k] <= UNLIKE).collect();
    }
    Some(verdicts)
}

impl Rows {
    fn blocks(&self, terms: &Terms) -> Vec<Block> {
        let usable = Vec::from_iter((0..self.len()).filter(|&row| terms.has_past(row, LAGS)));
        let length = usable.len().div_ceil(MOST_BLOCKS).max(BLOCK_ROWS[0]);
        let count = usable.len() / length;
        let block = |k: usize| {
            let own =
                &usable[k * length..if k + 1 == count { usable.len() } else { (k + 1) * length }];
            let rows = if k == 0 { 0 } else { own[0] }..if k + 1 == count {
                self.len()
            } else {
                usable[(k + 1) * length]
            };
            let rests = |signal: &super::rows::Signal| {
                let (values, level) = (&signal.values, signal.values[own[0]]);
                [0.0, values[usable[0]], values[usable[usable.len() - 1]]].contains(&level)
                    && own.iter().all(|&row| values[row] == level)
            };
            let judged =
                Vec::from_iter(own.iter().copied().step_by(own.len().div_ceil(BLOCK_ROWS[1])));
            Block {
                rows,
                moments: terms.moments(&judged),
                is_at_rest: self.signals[terms.roles.input(0)..].iter().all(rests),
            }
        };
        (0..count).map(block).collect()
    }

    /// Leaves out what is unusable, if the plant asks for that and it `may`. Otherwise it is pointed out.
    pub fn trim(&mut self, plant: &Plant, may: bool, noticed: &mut Noticed) {
        // A mechanism's fit knows of rest, and a schedule of other gains.
        let is_plain = plant.mechanism().is_none() && plant.scheduling().is_none();
        let Some(terms) = Terms::of(self, plant).filter(|_| is_plain) else { return };
        let blocks = self.blocks(&terms);
        let verdicts = (blocks.len() >= FEWEST_BLOCKS)
            .then(|| judge(&terms, &blocks))
            .flatten()
            .unwrap_or_default();
        let rows_of =
            |run: &Range<usize>| blocks[run.start].rows.start..blocks[run.end - 1].rows.end;
        let stretches = Vec::from_iter(
            runs_of(&verdicts).iter().map(|run| (rows_of(run), verdicts[run.start])),
        );
        if stretches.iter().all(|(_, why)| why.is_none()) {
            return;
        }
        let described = |is_usable: bool| {
            let said = |(rows, why): &(Range<usize>, Option<Unusable>)| {
                let why = why.map_or("", |why| match why {
                    Unusable::NoAnswer => " (the commands have no effect)",
                    Unusable::WeakAnswer => " (the commands have a much smaller effect)",
                    Unusable::Idle => " (idle)",
                    Unusable::StartUp => " (starting up, or otherwise unlike the rest)",
                });
                format!("{}{why}", self.span(rows.start, rows.end - 1))
            };
            let mut all = Vec::from_iter(
                stretches.iter().filter(|(_, why)| why.is_none() == is_usable).take(7).map(said),
            );
            all.iter_mut().skip(6).for_each(|last| "more".clone_into(last));
            listed(&all)
        };
        let (usable, others) = (described(true), described(false));
        if !(may && plant.description().trim) {
            self.notes.push(format!(
                "Part of the log may spoil the fit: {others}. To use only {usable}, set trim to true in the plant file, or choose a stretch with from and to."
            ));
            noticed.needs_trimming = may;
            noticed.has_a_lower_gain |= verdicts.contains(&Some(Unusable::WeakAnswer));
            return;
        }
        let note = format!(
            "Only {usable} of the log was used, and not {others}. To choose for yourself, give from and to, or set trim to false in the plant file."
        );
        self.notes.push_loss(noticed.trimmed.insert(note).clone());
        let stretch_of = |row: usize| stretches.partition_point(|(rows, _)| rows.end <= row);
        self.runs.iter_mut().enumerate().for_each(|(row, run)| *run += stretch_of(row) as u32);
        self.retain(|_, row| stretches[stretch_of(row)].1.is_none());
    }
}
