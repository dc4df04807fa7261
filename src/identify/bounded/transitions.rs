//! Batches decoded into regressors ψ and next states y, without the transitions that clipped.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::plant::{Decoder, Plant, Quantizer, Variable};
use crate::snapshots::Numbered;

/// Round-off in decoding, factorising and summing is counted as a measurement error of this
/// size, relative to the channel's largest value. It is some 9,000 times the unit round-off.
const ROUND_OFF: f64 = 1e-12;

/// Where a sample is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Place {
    /// The batch's number.
    pub batch: i64,
    /// The trajectory within the batch, from 0.
    pub trajectory: usize,
    /// The row within the trajectory, from 0.
    pub sample: usize,
    /// The line, if the batch came from a log.
    pub line: Option<usize>,
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { batch, trajectory, sample, line } = self;
        match line {
            Some(line) => write!(f, "batch {batch}, line {line}"),
            None => write!(f, "batch {batch}, trajectory {trajectory}, sample {sample}"),
        }
    }
}

/// Transitions that share their error bounds.
#[derive(Clone, Debug)]
pub struct Block {
    /// Each transition's regressors, then its next states. Zeros pad the end, for loads of four.
    values: Vec<f64>,
    width: usize,
    /// The number of its first transition, among all that are used.
    pub first: usize,
    /// Whether a transition starts from the sample that the one before ended in.
    pub follows: Vec<bool>,
    /// The first transition of each unbroken run, and where its next state is.
    runs: Vec<(usize, Place)>,
    /// Each regressor's declared error bound. State i is regressor i.
    pub errors: Vec<f64>,
    pub round_off: Vec<f64>,
    pub clipped: usize,
}

impl Block {
    pub fn decode(plant: &Plant, batches: &[Numbered]) -> Vec<Self> {
        Self::decode_after(0, plant, batches)
    }

    /// The same, for batches that come after this many transitions.
    pub fn decode_after(before: usize, plant: &Plant, batches: &[Numbered]) -> Vec<Self> {
        let alike = |Numbered { batch: a, .. }: &Numbered, Numbered { batch: b, .. }: &Numbered| {
            a.quantizers() == b.quantizers() && a.widening() == b.widening()
        };
        let mut blocks: Vec<Self> =
            batches.chunk_by(alike).map(|batches| Self::of(plant, batches)).collect();
        blocks.iter_mut().fold(before, |first, block| {
            block.first = first;
            first + block.len()
        });
        blocks
    }

    fn of(plant: &Plant, batches: &[Numbered]) -> Self {
        let (layout, quantizers) = (plant.layout(), batches[0].batch.quantizers());
        let scales = batches[0].batch.scales();
        let (d, channels) = (layout.regressors.len(), quantizers.len());
        let most: usize = batches.iter().map(|numbered| numbered.batch.transitions()).sum();
        let mut block = Self {
            values: Vec::with_capacity(most * (d + layout.measured) + 4),
            width: d + layout.measured,
            first: 0,
            follows: Vec::with_capacity(most),
            runs: Vec::new(),
            errors: Vec::new(),
            round_off: Vec::new(),
            clipped: 0,
        };
        let mut largest: Vec<f64> = quantizers.iter().map(decoding_magnitude).collect();
        let (decoders, mut decoded) = (Decoder::all(plant, scales.clone()), Vec::new());
        // Where each value of a transition is, counted from its oldest sample.
        let span = layout.longest_lag + 1;
        let at = |age: usize, channel: usize| (span - age) * channels + channel;
        let place = |signal: &Variable| match *signal {
            Variable::Sample { channel, lag } => Some(at(lag + 1, channel)),
            _ => None,
        };
        let next = (0..layout.measured).map(|state| Some(at(0, state)));
        let places: Vec<Option<usize>> = layout.regressors.iter().map(place).chain(next).collect();
        for Numbered { number, batch } in batches {
            for (index, trajectory) in batch.trajectories().enumerate() {
                trajectory.decode(&decoders, &mut decoded);
                for sample in decoded.chunks(channels) {
                    for (largest, value) in largest.iter_mut().zip(sample) {
                        *largest = if value.abs() > *largest { value.abs() } else { *largest };
                    }
                }
                let (may_clip, mut follows) =
                    (decoded.iter().fold(false, |any, v| any | v.is_nan()), false);
                for sample in span..=trajectory.transitions {
                    let (window, start) =
                        (&decoded[(sample - span) * channels..], block.values.len());
                    let values = places.iter().map(|place| place.map_or(1.0, |k| window[k]));
                    block.values.extend(values);
                    if may_clip && block.values[start..].iter().any(|value| value.is_nan()) {
                        block.values.truncate(start);
                        (block.clipped, follows) = (block.clipped + 1, false);
                        continue;
                    }
                    if !follows {
                        let line = trajectory.first_line.map(|line| line + sample);
                        let place = Place { batch: *number, trajectory: index, sample, line };
                        block.runs.push((block.len(), place));
                    }
                    block.follows.push(std::mem::replace(&mut follows, true));
                }
            }
        }
        block.values.extend([0.0; 4]);
        for &signal in &layout.regressors {
            let bounds = |c: usize| (plant.error_bound(c, &scales[c]), largest[c]);
            let (error, size) = signal.channel().map_or((0.0, 1.0), bounds);
            block.errors.push(error);
            block.round_off.push(ROUND_OFF * (size + error));
        }
        block
    }

    pub fn len(&self) -> usize {
        self.follows.len()
    }

    #[inline(always)]
    pub fn regressors(&self, t: usize) -> &[f64] {
        &self.values[t * self.width..][..self.errors.len()]
    }

    #[inline(always)]
    pub fn next(&self, t: usize, state: usize) -> f64 {
        self.values[t * self.width + self.errors.len() + state]
    }

    /// The regressors in fours; the last four may run on into other values.
    #[inline(always)]
    pub fn padded_regressors(&self, t: usize) -> &[[f64; 4]] {
        self.values[t * self.width..][..self.errors.len().next_multiple_of(4)].as_chunks().0
    }

    /// Regressor `j` from transition `first` on; the next states count after the regressors.
    pub fn column(&self, j: usize, first: usize) -> impl Iterator<Item = f64> {
        let values = &self.values[first * self.width..self.len() * self.width];
        values.chunks_exact(self.width).map(move |all| all[j])
    }

    /// The error bound of regressor `j`, round-off included.
    pub fn error(&self, j: usize) -> f64 {
        self.errors[j] + self.round_off[j]
    }

    #[inline(always)]
    pub fn residual(&self, t: usize, state: usize, row: &[f64]) -> f64 {
        self.next(t, state) - dot(row, self.regressors(t))
    }

    /// The largest residual that `row` can have if it is the true one: e[i] + w[i] + |g|·e.
    pub fn allowance(&self, plant: &Plant, state: usize, row: &[f64]) -> f64 {
        let carried: f64 = row.iter().enumerate().map(|(j, g)| g.abs() * self.error(j)).sum();
        self.error(state) + plant.disturbance_bound(state) + carried
    }

    /// Where the next state of transition `t` is.
    pub fn place(&self, t: usize) -> Place {
        let (first, place) = self.runs[self.runs.partition_point(|&(first, _)| first <= t) - 1];
        let later = t - first;
        Place { sample: place.sample + later, line: place.line.map(|line| line + later), ..place }
    }
}

/// Every transition of the blocks, in order.
pub fn each(blocks: &[Block]) -> impl Iterator<Item = (&Block, usize)> + Clone {
    blocks.iter().flat_map(|block| (0..block.len()).map(move |t| (block, t)))
}

pub fn count(blocks: &[Block]) -> usize {
    blocks.iter().map(Block::len).sum()
}

fn decoding_magnitude(quantizer: &Quantizer) -> f64 {
    match quantizer {
        Quantizer::Range(range) => range.min.abs().max(range.max.abs()),
        _ => 0.0,
    }
}

/// Four running sums, so that the compiler can vectorise it.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let (mut sums, mut rest) = ([0.0; 4], 0.0);
    for j in 0..a.len() {
        for lane in 0..4 {
            sums[lane] += a[j][lane] * b[j][lane];
        }
    }
    for j in 0..a_rest.len() {
        rest += a_rest[j] * b_rest[j];
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}
