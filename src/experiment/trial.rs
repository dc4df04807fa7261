//! Tries a signal on the fitted model: where the channels go, and how far the set would shrink.
//!
//! Robust stability is limited by the peak over frequency of ‖V M D‖, where D and V are the input and
//! output matrices of the uncertainty's LFT, and M is the LQR loop's response from a disturbance to the
//! regressor ψ. New data with the information matrix J = Σ (Vψ)(Vψ)ᵀ turns V into (I + J)^-½ V.

use rand::{RngExt, SeedableRng};

use super::Signal;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Lft, StateFeedback, angles, phasors};
use crate::pipeline::NominalModel;
use crate::plant::Roles;

/// Predicted swings get this much room, since the model is rough.
const RESERVE: f64 = 1.25;

pub struct Bench<'a> {
    nominal: &'a NominalModel,
    /// The loop under whatever controller runs: x⁺ = `closed`·x + `driving`·signal, and ψ = `signals`·x.
    closed: Matrix,
    signals: Matrix,
    driving: Matrix,
    /// What moves the measured states at each step while the signal is at its centre.
    drift: Vector,
    /// Each channel's value at the start, and the range that it must keep to.
    start: Vec<f64>,
    limits: Vec<Option<[f64; 2]>>,
    /// For each block, V M D at each frequency: its real part beside its imaginary part.
    gains: Vec<Vec<Matrix>>,
}

/// What a signal would do.
pub struct Trial {
    /// The share of the signal's amplitude that keeps every channel within its limits.
    pub share: f64,
    /// The channel that sets it.
    pub limited_by: Option<usize>,
    pub ranges: Vec<[f64; 2]>,
    pub shrinks_to: f64,
}

impl<'a> Bench<'a> {
    /// `aim` is the loop that is to be certified, and `running` the one that records.
    pub fn new(
        nominal: &'a NominalModel,
        model: &Matrix,
        [aim, running]: [&StateFeedback; 2],
        drift: Vector,
        start: Vec<f64>,
        limits: Vec<Option<[f64; 2]>>,
    ) -> Option<Self> {
        let (poles, transfer) = aim.disturbance_response(model, drift.len())?;
        let responses: Vec<_> =
            angles(&poles, None, 1.2).into_iter().map(|angle| transfer.at(angle)).collect();
        let of_block = |(Lft { input, output }, _): &(Lft, f64)| {
            let (input, output) = (phasors(input), phasors(output));
            let gains = responses.iter().map(|response| &output * response * &input);
            gains.map(|gain| linalg::beside(&gain.map(|x| x.re), &gain.map(|x| x.im))).collect()
        };
        Some(Self {
            closed: running.closed(model),
            signals: running.signals(),
            driving: running.model(model).columns_range(running.k.ncols()..).into(),
            gains: nominal.blocks.iter().map(of_block).collect(),
            nominal,
            drift,
            start,
            limits,
        })
    }

    /// ψ at each step, measured from the start, as columns. `force` adds to each next state.
    fn run(&self, samples: usize, mut force: impl FnMut(usize, &mut Vector)) -> Matrix {
        let (mut states, mut next) =
            (Matrix::zeros(self.closed.nrows(), samples), Vector::zeros(self.closed.nrows()));
        for t in 1..samples {
            next.gemv(1.0, &self.closed, &states.column(t - 1), 0.0);
            force(t - 1, &mut next);
            states.set_column(t, &next);
        }
        &self.signals * states
    }

    /// The same under noise and drift alone.
    pub fn idle(&self, samples: usize) -> Matrix {
        let (p, mut rng) = (self.drift.len(), rand_chacha::ChaCha8Rng::seed_from_u64(0));
        let noise = &self.nominal.noise;
        let root = linalg::cholesky(noise)
            .unwrap_or_else(|| Matrix::from_diagonal(&noise.diagonal().map(f64::sqrt)));
        self.run(samples, |_, next| {
            let unit = Vector::from_fn(p, |_, _| rng.random_range(-1.0..1.0) * 3f64.sqrt());
            let mut measured = next.rows_mut(0, p);
            measured += &root * unit + &self.drift;
        })
    }

    /// `idle` sets the length. `None` if no amplitude keeps within the limits.
    pub fn trial(&self, signals: &[Signal], idle: &Matrix) -> Option<Trial> {
        let (samples, m, p) = (idle.ncols(), signals.len(), self.drift.len());
        let swing =
            |signal: &Signal| Signal { centre: 0.0, ..signal.clone() }.values().take(samples);
        let added = Matrix::from_row_iterator(m, samples, signals.iter().flat_map(swing));
        let mut driven =
            self.run(samples, |t, next| next.gemv(1.0, &self.driving, &added.column(t), 1.0));
        let n = driven.nrows() - m;
        driven.rows_mut(n, m).zip_apply(&added, |command, added| *command += added);

        let row = |channel: usize| Roles { outputs: p, inputs: m }.column(channel, n);
        let (mut share, mut limited_by) = (1.0, None);
        for (channel, limits) in self.limits.iter().enumerate() {
            let Some([low, high]) = limits else { continue };
            for (idle, driven) in idle.row(row(channel)).iter().zip(&driven.row(row(channel))) {
                let at = self.start[channel] + idle;
                let room = if *driven > 0.0 { high - at } else { at - low };
                if room < share * RESERVE * driven.abs() {
                    (share, limited_by) = (room / (RESERVE * driven.abs()), Some(channel));
                }
            }
        }
        let all =
            Some(idle + driven * share).filter(|all| share > 0.0 && linalg::is_finite(all))?;
        let range = |(channel, start): (usize, &f64)| {
            [start + all.row(row(channel)).min(), start + all.row(row(channel)).max()]
        };
        let ranges = self.start.iter().enumerate().map(range).collect();
        Some(Trial { share, limited_by, ranges, shrinks_to: self.shrinks_to(&all)? })
    }

    fn shrinks_to(&self, signals: &Matrix) -> Option<f64> {
        let settled = signals.columns_range(self.nominal.warm_up.min(signals.ncols() - 1)..);
        let (mut before, mut after) = (0.0, 0.0);
        for ((block, widening), gains) in self.nominal.blocks.iter().zip(&self.gains) {
            let mut outputs = &block.output * settled;
            let mean = outputs.column_mean();
            outputs.column_iter_mut().for_each(|mut sample| sample -= &mean);
            let information = &outputs * outputs.transpose() / *widening;
            let shrinking = linalg::whitener(&(linalg::identity(outputs.nrows()) + information))?;
            before += gains.iter().map(Matrix::norm).fold(0.0, f64::max);
            after += gains.iter().map(|gain| (&shrinking * gain).norm()).fold(0.0, f64::max);
        }
        Some(after / before).filter(|share| share.is_finite())
    }
}
