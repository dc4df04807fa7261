//! Unbroken runs of decoded samples, and the stretches of them that a fit looks at.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::plant::{Decoder, Plant, Roles};
use crate::snapshots::{Numbered, PART};

/// A shorter run is used up by the lags and by the filter's unknown start.
pub const SHORTEST_RUN: usize = 16;
/// The bounds on how far back any model looks, which also limits the delay that can be found.
const MEMORY: [usize; 2] = [8, 40];

/// Samples with none lost or clipped among them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    /// The batch that it is from.
    pub batch: i64,
    /// The outputs, then the inputs, whose last values only repeat those before.
    pub channels: Vec<Vec<f64>>,
}

impl Run {
    pub fn len(&self) -> usize {
        self.channels[0].len()
    }

    /// The batches' runs, and how many transitions clipping ruled out.
    pub fn decode(plant: &Plant, batches: &[Numbered]) -> (Vec<Self>, usize) {
        let (p, mut runs, mut clipped) = (plant.layout().measured, Vec::new(), 0);
        let mut decoded = Vec::new();
        for Numbered { number, batch } in batches {
            let decoders = Decoder::all(plant, batch.scales());
            let width = decoders.len();
            for trajectory in batch.trajectories() {
                trajectory.decode(&decoders, &mut decoded);
                let may_clip = decoded.iter().fold(false, |any, value| any | value.is_nan());
                let mut keep = |steps: Range<usize>| {
                    let values = |c: usize| {
                        let last =
                            if plant.signal(c).is_output() { steps.end } else { steps.end - 1 };
                        (steps.start..steps.end + 1)
                            .map(|t| decoded[t.min(last) * width + c])
                            .collect()
                    };
                    if !steps.is_empty() {
                        let channels = (0..width).map(values).collect();
                        runs.push(Self { batch: *number, channels });
                    }
                };
                let mut start = 0;
                for t in 0..trajectory.transitions {
                    // Cut where an upload in parts would be, so that both give one result.
                    if t % PART == 0 {
                        keep(std::mem::replace(&mut start, t)..t);
                    }
                    if may_clip
                        && decoded[t * width..][..width + p].iter().any(|value| value.is_nan())
                    {
                        keep(std::mem::replace(&mut start, t + 1)..t);
                        clipped += 1;
                    }
                }
                keep(start..trajectory.transitions);
            }
        }
        (runs, clipped)
    }

    /// The batches' runs, with only the channels of [`Plant::in_the_loop`].
    pub fn of_the_loop(plant: &Plant, batches: &[Numbered]) -> Vec<Self> {
        let mut runs = Self::decode(plant, batches).0;
        runs.iter_mut()
            .for_each(|run| _ = run.channels.drain(plant.fed_back()..plant.roles().outputs));
        runs
    }

    /// The run at a period `factor` times as long, with each input averaged over a period.
    pub fn decimated(&self, roles: Roles, factor: usize) -> Self {
        let thin = |(c, values): (usize, &Vec<f64>)| {
            let mean = |period: &[f64]| period.iter().sum::<f64>() / period.len() as f64;
            values
                .chunks(factor)
                .map(|part| if roles.is_output(c) { part[0] } else { mean(part) })
                .collect()
        };
        Self { batch: self.batch, channels: self.channels.iter().enumerate().map(thin).collect() }
    }
}

/// Consecutive samples of a run.
#[derive(Clone)]
pub struct Stretch<'a> {
    pub run: &'a Run,
    pub samples: Range<usize>,
}

impl<'a> Stretch<'a> {
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn channel(&self, channel: usize) -> &'a [f64] {
        &self.run.channels[channel][self.samples.clone()]
    }

    pub fn to_run(&self) -> Run {
        let channels = (0..self.run.channels.len()).map(|c| self.channel(c).to_vec());
        Run { batch: self.run.batch, channels: channels.collect() }
    }
}

/// The data of one fit.
#[derive(Clone)]
pub struct Data<'a> {
    pub stretches: Vec<Stretch<'a>>,
    pub roles: Roles,
    /// The first samples of each stretch, which serve only as the past. It is the same for every
    /// model, so that all explain the same samples.
    pub memory: usize,
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
}

impl<'a> Data<'a> {
    /// With as much memory as the runs' lengths can spare.
    pub fn of(runs: impl IntoIterator<Item = &'a Run>, roles: Roles) -> Self {
        let runs: Vec<&Run> = runs.into_iter().filter(|run| run.len() >= SHORTEST_RUN).collect();
        let mut lengths: Vec<usize> = runs.iter().map(|run| run.len()).collect();
        lengths.sort_unstable();
        let (half, mut sum) = (lengths.iter().sum::<usize>() / 2, 0);
        let typical = lengths.into_iter().find(|length| {
            sum += length;
            sum > half
        });
        let memory = (typical.unwrap_or(0) / 3).clamp(MEMORY[0], MEMORY[1]);
        Self::with_memory(runs, roles, memory)
    }

    pub fn with_memory(
        runs: impl IntoIterator<Item = &'a Run>,
        roles: Roles,
        memory: usize,
    ) -> Self {
        let whole = |run: &'a Run| Stretch { run, samples: 0..run.len() };
        let stretches: Vec<_> =
            runs.into_iter().filter(|run| run.len() > memory).map(whole).collect();
        let count = stretches.iter().map(Stretch::len).sum::<usize>().max(1) as f64;
        let moments = |c: usize| {
            let values = stretches.iter().flat_map(|stretch| stretch.channel(c));
            // Summed from one of the values, so that a constant channel has no deviation at all.
            let first = values.clone().next().copied().unwrap_or(0.0);
            let mean = first + values.clone().map(|value| value - first).sum::<f64>() / count;
            (mean, (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt())
        };
        let (means, deviations) = roles.channels().map(moments).unzip();
        Self { stretches, roles, memory, means, deviations }
    }

    /// How many samples are predicted.
    pub fn rows(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.len() - self.memory).sum()
    }

    pub fn transitions(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.len() - 1).sum()
    }

    /// Whether longer runs would let a model look further back.
    pub fn is_short_of_memory(&self) -> bool {
        self.memory < MEMORY[1]
    }

    /// Other stretches, measured from the same means.
    pub fn with(&self, stretches: Vec<Stretch<'a>>) -> Self {
        let (means, deviations) = (self.means.clone(), self.deviations.clone());
        Self { stretches, means, deviations, ..*self }
    }

    /// Other runs, with the same memory and means.
    pub fn of_runs<'b>(&self, runs: &'b [Run]) -> Data<'b> {
        let long = runs.iter().filter(|run| run.len() > self.memory);
        let stretches = long.map(|run| Stretch { run, samples: 0..run.len() }).collect();
        let (means, deviations) = (self.means.clone(), self.deviations.clone());
        Data { stretches, roles: self.roles, memory: self.memory, means, deviations }
    }

    /// Consecutive parts of `rows` predicted samples each; the last takes what is left over.
    pub fn parts(&self, rows: usize) -> Vec<Self> {
        let count = (self.rows() / rows).max(1);
        let (mut parts, mut room) = (vec![Vec::new()], rows);
        for Stretch { run, samples } in &self.stretches {
            let mut start = samples.start;
            while start + self.memory < samples.end {
                if room == 0 {
                    parts.push(Vec::new());
                    room = rows;
                }
                let last = parts.len() - 1;
                room = if last + 1 == count { usize::MAX } else { room };
                let taken = room.min(samples.end - start - self.memory);
                parts[last].push(Stretch { run, samples: start..start + self.memory + taken });
                (start, room) = (start + taken, room - taken);
            }
        }
        parts.into_iter().map(|stretches| self.with(stretches)).collect()
    }
}
