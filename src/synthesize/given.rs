//! A proof for a controller that is given.
//!
//! This is the scaled small-gain theorem. With the set folded into one block D·Δ·V, and M the loop's
//! response from a disturbance to ψ, a P exists just when ‖V M D‖ < 1 at every frequency.
//! So the scaling is searched on frequencies, and P then solves a Riccati equation.

use super::riccati::HInfinityRiccati;
use crate::certificate::disk::{Disk, DiskProof};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Lft, Phasor, Phasors, PlantSet, Scaling, StateFeedback, angles, phasors};

const ROUNDS: usize = 40;
/// Frequencies weigh as this power of their gain, so that the peaks lead the scaling.
const SHARPNESS: i32 = 16;
/// Every state adds this share of the cost, which keeps P definite.
const LEAST_WEIGHT: f64 = 1e-9;

/// How the set acts on one loop.
pub struct ScaledSmallGain {
    pub angles: Vec<f64>,
    /// M at each of them.
    pub responses: Vec<Phasors>,
    pub scaling: Scaling,
    /// The largest ‖V M D‖ under that scaling.
    pub peak: f64,
}

/// A P, the scaling that should prove it, and the bound on the cost that it gives.
pub struct Value {
    pub p: Matrix,
    pub scaling: Scaling,
    pub bound: f64,
}

impl ScaledSmallGain {
    /// `None` if the loop around the centre is unstable.
    pub fn of(set: &PlantSet, law: &StateFeedback) -> Option<Self> {
        let (poles, transfer) = law.disturbance_response(&set.centre, set.measured())?;
        (poles[0].norm_sqr() < 1.0).then_some(())?;
        let angles = angles(&poles, None, 1.12);
        let responses: Vec<Phasors> = angles.iter().map(|&angle| transfer.at(angle)).collect();
        let (p, width) = (set.measured(), set.centre.ncols());
        let (mut covariance, mut costate) = (linalg::identity(width), linalg::identity(p));
        let is_one = set.radius.len() <= 1;
        let mut best: Option<(f64, Scaling)> = None;
        for round in 0..if is_one { 1 } else { ROUNDS } {
            let scaling = set.balanced(&costate, &covariance);
            let (peak, [new_signals, new_costate]) = worst(&responses, &set.folded(&scaling));
            let share = if round < 2 { 1.0 } else { 2.0 / (round + 2) as f64 };
            covariance += (new_signals - &covariance) * share;
            costate += (new_costate - &costate) * share;
            if best.as_ref().is_none_or(|(least, _)| peak < *least) {
                best = Some((peak, scaling));
            }
        }
        best.map(|(peak, scaling)| Self { angles, responses, scaling, peak })
    }

    /// ‖V M D‖ at each angle.
    pub fn gains(&self, set: &PlantSet) -> Vec<f64> {
        let block = set.folded(&self.scaling);
        self.responses.chunks(1).map(|response| worst(response, &block).0).collect()
    }

    /// The P of the lowest bound on the cost `weight` over ψ, from states whose second moment is
    /// `starts`; then others that leave more room for round-off.
    pub fn values(
        &self,
        set: &PlantSet,
        law: &StateFeedback,
        weight: &Matrix,
        starts: &Matrix,
    ) -> Vec<Value> {
        let (side, signals, closed) = (law.k.ncols(), law.signals(), law.closed(&set.centre));
        let (starts, stage) =
            (starts.clone().resize(side, side, 0.0), signals.tr_mul(&(weight * &signals)));
        let Lft { input, output } = set.folded(&self.scaling);
        let (input, seen) = (input.resize_vertically(side, 0.0), output * &signals);
        let covariance_from = |starts: &Matrix| linalg::lyapunov(&closed.transpose(), starts);
        let both = covariance_from(&starts).zip(covariance_from(&(&input * input.transpose())));
        let Some((covariance, disturbed)) = both.filter(|_| self.peak < 1.0) else {
            return Vec::new();
        };

        let cost = stage.dot(&covariance).max(1e-100);
        let sizes = covariance.diagonal()
            + disturbed.diagonal() * (cost / stage.dot(&disturbed).max(1e-100));
        let floor =
            sizes.map(|size| LEAST_WEIGHT * cost / if size > 0.0 { size } else { sizes.max() });
        let (stage, seen) = (stage + Matrix::from_diagonal(&floor), seen.tr_mul(&seen));
        let even = seen.dot(&covariance).max(1e-100) / cost;
        let value = |times: f64| {
            let (model, weight) = (closed.clone(), &stage + &seen / times);
            let near = linalg::lyapunov(&closed, &weight)?;
            let riccati = HInfinityRiccati { model, weight, input: &input * times.sqrt() };
            let p = riccati.value_of(&Matrix::zeros(0, side), &near, 1e-8)?;
            let bound = p.dot(&starts) + 1e-12 * p.abs().dot(&starts.abs());
            Some(Value { p, scaling: self.scaling.times(times), bound })
        };
        let mut values: Vec<Value> =
            (-10..=5).filter_map(|power| value(even * 3f64.powi(power))).collect();
        values.sort_by(|a, b| a.bound.total_cmp(&b.bound));
        values
    }
}

/// A P under which xᵀPx falls by more than the cost `stage` at each step, on every plant in a set whose
/// blocks have these multipliers μ. The loop is u = −Kx. `None` if the small-gain condition fails.
pub fn storage(set: &PlantSet, k: &Matrix, stage: &Matrix, mu: &Vector) -> Option<Matrix> {
    let (h, s) = (linalg::feedback(k), mu.map(f64::recip));
    let Lft { input, output } = set.folded(&Scaling { l: s.clone(), s });
    let (model, seen) = (&set.centre * &h, output * &h);
    let input = input.resize_vertically(set.states(), 0.0);
    let weight = h.tr_mul(&(stage * &h)) + seen.tr_mul(&seen);
    let covariance = linalg::lyapunov(&model.transpose(), &(&input * input.transpose()))?;
    let (level, sizes) = (weight.dot(&covariance), covariance.diagonal());
    // The more weight every state has, the better P survives rounding; but the less room is left.
    let solved = |share: f64| {
        let floor = sizes.map(|size| share * level / if size > 0.0 { size } else { sizes.max() });
        let weight = &weight + Matrix::from_diagonal(&floor);
        let near = linalg::lyapunov(&model, &weight)?;
        let riccati = HInfinityRiccati { model: model.clone(), weight, input: input.clone() };
        riccati.value_of(&Matrix::zeros(0, set.states()), &near, share / 100.0)
    };
    [1e4, 1e2, 1.0].into_iter().find_map(|times| solved(times * LEAST_WEIGHT))
}

/// `prices` are the inputs' weights in the cost. In the sizes that cost 1, an LQR has its margins.
pub fn disk_proof(Disk { set, k, .. }: &Disk, prices: Vector) -> Option<DiskProof> {
    stability_proof(set, k, prices)
}

/// For u = −Kx, with a multiplier for each of the set's blocks.
pub fn stability_proof(set: &PlantSet, k: &Matrix, mu: Vector) -> Option<DiskProof> {
    let no_cost = Matrix::zeros(set.centre.ncols(), set.centre.ncols());
    Some(DiskProof { p: storage(set, k, &no_cost, &mu)?, mu: mu.data.into() })
}

/// The largest gain, with the covariances of ψ and of the costate at the frequencies near it.
fn worst(responses: &[Phasors], Lft { input, output }: &Lft) -> (f64, [Matrix; 2]) {
    let (input, output) = (phasors(input), phasors(output));
    let at = |response: &Phasors| {
        let (moved, seen) = (response * &input, &output * response);
        let gain = &seen * &input;
        let mut direction = Phasors::from_fn(input.ncols(), 1, |i, _| Phasor::new(1.0, i as f64));
        for _ in 0..if input.ncols() > 1 { 12 } else { 1 } {
            direction = gain.ad_mul(&(&gain * direction));
            direction /= Phasor::from(direction.norm().max(1e-300));
        }
        let out = gain * &direction;
        let size = out.norm();
        (size, [moved * direction, seen.ad_mul(&out) / Phasor::from(size.max(1e-300))])
    };
    let all: Vec<(f64, [Phasors; 2])> = responses.iter().map(at).collect();
    let peak = all.iter().map(|(size, _)| *size).fold(1e-300, f64::max);
    let weight = |size: f64| (size / peak).powi(SHARPNESS) + 1e-6;
    let total: f64 = all.iter().map(|(size, _)| weight(*size)).sum();
    let moment = |which: usize| {
        let squares = all.iter().map(|(size, vectors)| {
            (&vectors[which] * vectors[which].adjoint())
                .map(|entry| entry.re * weight(*size) / total)
        });
        squares.reduce(|a, b| a + b).unwrap_or_else(|| Matrix::zeros(0, 0))
    };
    (peak, [moment(0), moment(1)])
}
