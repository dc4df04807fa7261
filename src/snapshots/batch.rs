//! Trajectories of codes, with the quantizers that give them their meaning.

use serde::{Deserialize, Serialize};

use crate::base::text::{Invalid, require};
use crate::plant::{Decoder, Plant, Quantizer, Scale};

/// The most samples that one upload may hold.
pub const MAX_SAMPLES: usize = 200_000;

/// A long log becomes batches of this many transitions.
pub(crate) const PART: usize = 20_000;

/// Trajectories that were recorded with one set of quantizers.
#[derive(Clone, Debug, PartialEq)]
pub struct Batch {
    pub(super) measured: usize,
    pub(super) quantizers: Vec<Quantizer>,
    /// For each channel, what reading a log added to its error bound.
    pub(super) widening: Vec<f64>,
    pub(super) spans: Vec<Span>,
    /// Each trajectory in turn, as x₀ u₀ x₁ u₁ … x_k.
    pub(super) codes: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Span {
    pub transitions: usize,
    pub first_line: Option<usize>,
}

/// One unbroken record.
#[derive(Clone, Copy, Debug)]
pub struct Trajectory<'a> {
    /// x₀ u₀ x₁ u₁ … x_k
    pub codes: &'a [f64],
    /// One less than the number of samples.
    pub transitions: usize,
    /// The line of its first sample, if it came from a log.
    pub first_line: Option<usize>,
    width: usize,
}

impl<'a> Trajectory<'a> {
    /// Each sample's states and inputs; the last has states alone.
    pub fn samples(&self) -> std::slice::Chunks<'a, f64> {
        self.codes.chunks(self.width)
    }

    /// Replaces `values` with those of its codes; a clipped one is NaN.
    pub(crate) fn decode(&self, decoders: &[Decoder], values: &mut Vec<f64>) {
        values.clear();
        values.extend_from_slice(self.codes);
        for (channel, decoder) in decoders.iter().enumerate() {
            for sample in values.get_mut(channel..).unwrap_or_default().chunks_mut(self.width) {
                sample[0] = decoder.value(sample[0]);
            }
        }
    }
}

impl Batch {
    /// An empty batch with the plant's quantizers.
    pub fn new(plant: &Plant) -> Self {
        let (measured, quantizers) = (plant.roles().outputs, plant.quantizers());
        let widening = vec![0.0; quantizers.len()];
        Self { measured, quantizers, widening, spans: Vec::new(), codes: Vec::new() }
    }

    /// Appends x₀ u₀ x₁ u₁ … x_k, whose codes the caller has checked.
    pub(crate) fn push(&mut self, codes: &[f64], first_line: Option<usize>) {
        self.extend(codes.iter().copied(), first_line);
    }

    pub(crate) fn extend(&mut self, codes: impl Iterator<Item = f64>, first_line: Option<usize>) {
        let start = self.codes.len();
        self.codes.extend(codes);
        let count = self.codes.len() - start;
        debug_assert_eq!(count % self.width(), self.measured);
        self.spans.push(Span { transitions: count / self.width(), first_line });
    }

    pub(crate) fn widen(&mut self, channel: usize, to: f64) {
        self.widening[channel] = self.widening[channel].max(to);
    }

    pub(super) fn width(&self) -> usize {
        self.quantizers.len()
    }

    pub(super) fn length(&self, transitions: usize) -> usize {
        transitions * self.width() + self.measured
    }

    /// The states' quantizers, then the inputs'.
    pub fn quantizers(&self) -> &[Quantizer] {
        &self.quantizers
    }

    /// For each channel, how much further than half a step a sample may be from the truth, because
    /// a log printed it coarsely or left its rounding unclear.
    pub fn widening(&self) -> &[f64] {
        &self.widening
    }

    pub(crate) fn is_widened(&self) -> bool {
        self.widening.iter().any(|&widening| widening > 0.0)
    }

    /// The same, with its log's values taken as printed.
    pub(crate) fn unwidened(&self) -> Self {
        Self { widening: vec![0.0; self.width()], ..self.clone() }
    }

    pub(crate) fn scale(&self, channel: usize) -> Scale {
        Scale { quantizer: self.quantizers[channel], widening: self.widening[channel] }
    }

    pub(crate) fn scales(&self) -> Vec<Scale> {
        (0..self.width()).map(|channel| self.scale(channel)).collect()
    }

    /// The trajectories, in the order they were given.
    pub fn trajectories(&self) -> impl Iterator<Item = Trajectory<'_>> {
        let mut rest = self.codes.as_slice();
        self.spans.iter().map(move |&Span { transitions, first_line }| {
            let codes;
            (codes, rest) = rest.split_at(self.length(transitions));
            Trajectory { codes, transitions, first_line, width: self.width() }
        })
    }

    pub(super) fn each_sample(&self) -> impl Iterator<Item = &[f64]> {
        self.trajectories().flat_map(|trajectory| trajectory.samples())
    }

    /// How many trajectories it holds.
    pub fn trajectory_count(&self) -> usize {
        self.spans.len()
    }

    /// How many steps it holds, clipped or not.
    pub fn transitions(&self) -> usize {
        self.spans.iter().map(|span| span.transitions).sum()
    }

    pub(crate) fn samples(&self) -> usize {
        self.transitions() + self.spans.len()
    }

    /// The next link in a SHA-256 chain over batches, which starts from zeros.
    pub(crate) fn chained_to(&self, digest: [u8; 32]) -> [u8; 32] {
        let scales = self.quantizers.iter().flat_map(|q| [q.origin(), q.step()]);
        let scales = scales.chain(self.widening.iter().copied().filter(|_| self.is_widened()));
        // On a processor without SHA instructions, ring is twice as fast as sha2.
        let mut hash = ring::digest::Context::new(&ring::digest::SHA256);
        hash.update(&digest);
        let mut words: Vec<[u8; 8]> = scales.map(f64::to_le_bytes).collect();
        for trajectory in self.trajectories() {
            words.push((trajectory.transitions as u64).to_le_bytes());
            // Adding zero turns −0 into 0, as storage does.
            words.extend(trajectory.codes.iter().map(|code| (code + 0.0).to_le_bytes()));
            if words.len() > 1024 {
                hash.update(words.as_flattened());
                words.clear();
            }
        }
        hash.update(words.as_flattened());
        hash.finish().as_ref().try_into().expect("SHA-256 has 32 bytes")
    }

    /// Refuses a batch that is empty or too large for one upload.
    pub(crate) fn check_size(&self) -> Result<(), Invalid> {
        require!(self.transitions() > 0, "batch", "it holds no transitions");
        check_samples(self.samples())
    }

    /// Cuts the batch into parts of at most `most` transitions, losing none.
    ///
    /// A trajectory that is cut repeats `overlap` earlier samples, to feed the plant's lags.
    pub fn split(&self, most: usize, overlap: usize) -> Vec<Batch> {
        let most = most.max(overlap + 1);
        let (quantizers, widening) = (self.quantizers.clone(), self.widening.clone());
        let empty = Self { quantizers, widening, spans: Vec::new(), codes: Vec::new(), ..*self };
        let (mut parts, mut part, mut held) = (Vec::new(), empty.clone(), 0);
        for trajectory in self.trajectories() {
            let mut start = 0;
            loop {
                let taken = (trajectory.transitions - start).min(most);
                if held + taken > most {
                    parts.push(std::mem::replace(&mut part, empty.clone()));
                    held = 0;
                }
                let codes = &trajectory.codes[start * self.width()..][..self.length(taken)];
                part.push(codes, trajectory.first_line.map(|line| line.saturating_add(start)));
                held += taken;
                if start + taken == trajectory.transitions {
                    break;
                }
                start += taken - overlap;
            }
        }
        parts.push(part);
        parts
    }
}

pub(super) fn check_samples(samples: usize) -> Result<(), Invalid> {
    require!(
        samples <= MAX_SAMPLES,
        "batch",
        "it holds more than {MAX_SAMPLES} samples; send it in parts, as `quantcert push` does"
    );
    Ok(())
}

/// A batch with its number among a plant's batches.
#[derive(Clone, Debug)]
pub struct Numbered {
    /// 1, 2, … in order of arrival.
    pub number: i64,
    /// Its data.
    pub batch: Batch,
}
