//! Bounds on one row g of [A B], as δ = g − centre.
//!
//! With η a sample's error and w the disturbance, every transition obeys
//!
//! ```text
//! y(t) − g·ψ(t) = w(t) + ηᵢ(t+1) − g·η(t).
//! ```
//!
//! So under any weights μ, Σ μ(t) (y(t) − g·ψ(t)) is at most an allowance, in which the error of a
//! sample of state i that two transitions share counts |μ(t−1) − gᵢ μ(t)| times. Adding that
//! inequality to v·δ bounds it by a sum of convex functions, one of each entry. On a box, each is
//! largest at an end. A box may be cut in two, and then each half is bounded by itself.

use std::collections::BTreeMap;

use super::data::Data;
use super::{Along, Face, RowWitness, Split, Weighting};
use crate::certificate::Rejection;
use crate::linalg::{self, Matrix, Vector};
use crate::plant::Plant;

const MOST_ROUNDS: usize = 500;
/// Limits on the work that a witness can ask for.
const LONGEST_RUN: usize = 4096;
const MOST_RUNS_IN_A_FACE: usize = 128;
const MOST_FACES: usize = 4000;
const MOST_SPLITS_IN_TURN: usize = 8;
const MOST_TRANSITIONS_IN_RUNS: usize = 2_000_000;

pub struct Row<'a> {
    state: usize,
    pub centre: Vector,
    low: Vector,
    high: Vector,
    faces: Vec<(&'a Face, Inequality)>,
    /// If there are any, they hold every row in the box that explains the data.
    halves: Vec<Row<'a>>,
}

/// What the boxes of one row share.
struct Setting<'a> {
    data: &'a Data,
    disturbance: f64,
    /// How many faces, and transitions in their runs, the witness has asked for.
    asked: [usize; 2],
}

/// 0 ≤ `constant` + `slopes`·δ + `errors`·|g| + `rounding`·|δ| + Σ |a − b·gᵢ| over `shared`
struct Inequality {
    constant: f64,
    slopes: Vector,
    errors: Vector,
    rounding: Vector,
    shared: Vec<[f64; 2]>,
}

impl<'a> Row<'a> {
    fn new(state: usize, centre: Vector, low: Vector, high: Vector) -> Self {
        Self { state, centre, low, high, faces: Vec::new(), halves: Vec::new() }
    }

    /// The smallest box that the witness proves.
    pub fn confined(
        plant: &Plant,
        data: &Data,
        state: usize,
        centre: Vector,
        witness: &'a RowWitness,
    ) -> Result<Self, Rejection> {
        let weighted = |Weighting { first, weights }: &Weighting| {
            data.factor(|t| *t.checked_sub(*first).and_then(|k| weights.get(k)).unwrap_or(&0.0))
        };
        let factors = witness.weightings.iter().map(weighted).chain([data.evenly().clone()]);
        let (low, high) = factors
            .filter_map(|(factor, errors)| first_box(plant, state, &factor, &errors))
            .reduce(|a, b| (a.0.sup(&b.0), a.1.inf(&b.1)))
            .ok_or_else(|| Rejection("the data does not bound the model".into()))?;
        let disturbance = plant.disturbance_bound(state);
        let (low, high) = (low - &centre, high - &centre);
        Self::new(state, centre, low, high)
            .by(witness, &mut Setting { data, disturbance, asked: [0; 2] }, MOST_SPLITS_IN_TURN)
            .ok_or_else(|| Rejection("the data contradicts its assumptions".into()))
    }

    /// What the witness leaves of the box, if anything.
    fn by(
        mut self,
        witness: &'a RowWitness,
        setting: &mut Setting,
        splits_left: usize,
    ) -> Option<Self> {
        let Setting { data, disturbance, .. } = *setting;
        let is_allowed = |face: &&Face| witness.is_fresh || setting.affords(witness, face);
        for face in witness.faces.iter().take_while(is_allowed) {
            let Some(weights) = weights(witness, face, data.len()) else { continue };
            let inequality = Inequality::of(data, self.state, &self.centre, disturbance, &weights);
            self.faces.push((face, inequality));
        }
        for _ in 0..MOST_ROUNDS {
            let before = &self.high - &self.low;
            self.shrink();
            let widths = &self.high - &self.low;
            if widths.iter().any(|&width| width < 0.0) {
                return None;
            }
            if widths.iter().zip(&before).all(|(now, before)| *now >= before * (1.0 - 1e-6)) {
                break;
            }
        }
        let nothing = Vector::zeros(self.low.len());
        let mut disproofs = self.faces.iter().filter(|(face, _)| face.along == Along::Nothing);
        if disproofs.any(|(_, inequality)| self.bound(&nothing, inequality) < 0.0) {
            return None;
        }
        let is_usable =
            |split: &&Split| splits_left > 0 && split.entry < nothing.len() && split.at.is_finite();
        let Some(Split { entry, at, below, above }) = witness.split.as_deref().filter(is_usable)
        else {
            return Some(self);
        };
        let at = at - self.centre[*entry];
        let (mut lowered, mut raised) = (self.high.clone(), self.low.clone());
        (lowered[*entry], raised[*entry]) = (lowered[*entry].min(at), raised[*entry].max(at));
        for (low, high, witness) in
            [(self.low.clone(), lowered, below), (raised, self.high.clone(), above)]
        {
            let half = Self::new(self.state, self.centre.clone(), low, high);
            self.halves.extend(half.by(witness, setting, splits_left - 1));
        }
        (!self.halves.is_empty()).then_some(self)
    }

    fn shrink(&mut self) {
        for (face, inequality) in self.faces.iter().filter(|(face, _)| face.along == Along::Entry) {
            let (j, sign) = (face.index, if face.upper { 1.0 } else { -1.0 });
            let axis = Vector::from_fn(self.low.len(), |k, _| if k == j { sign } else { 0.0 });
            let bound = self.bound(&axis, inequality);
            match (face.upper, self.low.get_mut(j), self.high.get_mut(j)) {
                (true, _, Some(high)) => *high = high.min(bound),
                (false, Some(low), _) => *low = low.max(-bound),
                _ => {}
            }
        }
    }

    /// The least and the most that an entry of g can be.
    pub fn entry(&self, j: usize) -> [f64; 2] {
        [self.centre[j] + self.low[j], self.centre[j] + self.high[j]]
    }

    /// Upper bounds on −v·δ and on v·δ.
    pub fn reach(&self, along: Along, index: usize, direction: &Vector) -> [f64; 2] {
        let of_halves: Vec<_> =
            self.halves.iter().map(|half| half.reach(along, index, direction)).collect();
        [false, true].map(|upper| {
            let v = if upper { direction.clone() } else { -direction };
            let ends = v.component_mul(&self.low).sup(&v.component_mul(&self.high));
            let by_box = ends.sum() + 64.0 * f64::EPSILON * ends.abs().sum();
            let is_for =
                |face: &Face| (face.along, face.index, face.upper) == (along, index, upper);
            let faces = self.faces.iter().filter(|(face, _)| is_for(face));
            let own =
                faces.map(|(_, inequality)| self.bound(&v, inequality)).fold(by_box, f64::min);
            let halves = of_halves.iter().map(|reach| reach[usize::from(upper)]);
            halves.reduce(f64::max).map_or(own, |halves| own.min(halves))
        })
    }

    /// An upper bound on v·δ, or infinity.
    fn bound(&self, v: &Vector, inequality: &Inequality) -> f64 {
        let Inequality { constant, slopes, errors, rounding, shared } = inequality;
        let (mut bound, mut size) = (*constant, constant.abs());
        for j in 0..v.len() {
            let [at_low, at_high] = [self.low[j], self.high[j]].map(|delta| {
                let g = self.centre[j] + delta;
                let shared = if j == self.state { &shared[..] } else { &[] };
                let own: f64 = shared.iter().map(|[a, b]| (a - b * g).abs()).sum();
                let allowed = errors[j] * g.abs() + rounding[j] * delta.abs() + own;
                size += (v[j].abs() + slopes[j].abs()) * delta.abs() + allowed;
                (v[j] + slopes[j]) * delta + allowed
            });
            bound += at_low.max(at_high);
        }
        let bound = bound + (shared.len() + 4 * v.len() + 16) as f64 * f64::EPSILON * size;
        if size.is_finite() { bound } else { f64::INFINITY }
    }
}

impl Setting<'_> {
    fn affords(&mut self, witness: &RowWitness, face: &Face) -> bool {
        let lengths = face.runs.iter().filter_map(|&run| witness.length.get(run));
        self.asked[0] += 1;
        self.asked[1] += lengths.map(|&length| length.min(LONGEST_RUN)).sum::<usize>();
        self.asked[0] <= MOST_FACES && self.asked[1] <= MOST_TRANSITIONS_IN_RUNS
    }
}

/// Each transition's μ; `None` if the face names what is not there.
fn weights(witness: &RowWitness, face: &Face, count: usize) -> Option<BTreeMap<usize, f64>> {
    let mut weights = BTreeMap::new();
    for (&run, &multiplier) in face.runs.iter().zip(&face.multipliers).take(MOST_RUNS_IN_A_FACE) {
        let last = *witness.last.get(run).filter(|&&last| last < count)?;
        let (length, pivot) = (*witness.length.get(run)?, *witness.pivot.get(run)?);
        let mut weight = multiplier;
        for t in (0..=last).rev().take(length.min(LONGEST_RUN)) {
            *weights.entry(t).or_default() += weight;
            weight *= pivot;
        }
    }
    Some(weights)
}

impl Inequality {
    fn of(
        data: &Data,
        state: usize,
        centre: &Vector,
        disturbance: f64,
        weights: &BTreeMap<usize, f64>,
    ) -> Self {
        let (d, zeros) = (data.regressors, Vector::zeros(data.regressors));
        let (mut slopes, mut errors, mut rounding) = (zeros.clone(), zeros.clone(), zeros);
        let (mut constant, mut shared) = (0.0, Vec::new());
        let summing = weights.len() as f64 * f64::EPSILON;
        let round_off = data.round_off[state] + centre.abs().dot(&data.round_off);
        for (&t, &weight) in weights {
            let (values, bounds) = (data.transition(t), data.errors(t));
            let predicted: f64 = centre.iter().zip(values).map(|(g, psi)| g * psi).sum();
            let residual = values[d + state] - predicted;
            let allowed = disturbance + round_off + summing * (residual.abs() + disturbance);
            constant += weight.abs() * allowed - weight * residual;
            for j in 0..d {
                slopes[j] += weight * values[j];
                errors[j] += weight.abs() * if j == state { 0.0 } else { bounds[j] };
                rounding[j] += weight.abs() * (data.round_off[j] + summing * values[j].abs());
            }
            // The error of the sample that it starts from; and of its last, unless the next shares that.
            let before = data.follows(t).then(|| weights.get(&(t - 1))).flatten();
            shared.push([before.unwrap_or(&0.0) * bounds[state], weight * bounds[state]]);
            if !(weights.contains_key(&(t + 1)) && data.follows(t + 1)) {
                shared.push([weight * bounds[state], 0.0]);
            }
        }
        Self { constant, slopes, errors, rounding, shared }
    }
}

/// A box around the least-squares fit ĝ. With ‖u‖ the root mean square of u·ψ and u = g − ĝ,
/// ‖u‖ ≤ eᵢ + w + |ĝ|·e + |u|·e, and |u|·e ≤ θ‖u‖. So θ < 1 bounds ‖u‖.
fn first_box(
    plant: &Plant,
    state: usize,
    factor: &Matrix,
    errors: &Vector,
) -> Option<(Vector, Vector)> {
    let (known, d) = (plant.known(state), errors.len());
    let free: Vec<usize> = (0..d).filter(|&j| known[j].is_none()).collect();
    let (f, mut fit) = (free.len(), Vector::from_fn(d, |j, _| known[j].unwrap_or(0.0)));
    let mut radius = Vector::zeros(d);
    if f > 0 {
        let mut system = factor.select_columns(&free).insert_column(f, 0.0);
        system.set_column(f, &(factor.column(d + state) - factor.columns(0, d) * &fit));
        let reduced = system.qr().unpack_r();
        let inverse = reduced.view((0, 0), (f, f)).solve_upper_triangular(&linalg::identity(f));
        let inverse = inverse.filter(linalg::is_finite)?;
        let solution = &inverse * reduced.view((0, f), (f, 1));
        free.iter().zip(&solution).for_each(|(&j, &entry)| fit[j] = entry);
        // Cauchy–Schwarz, with shares s that sum to one: (Σ e|u|)² ≤ Σ e²u²/s.
        let theta = |share: &dyn Fn(usize) -> f64| {
            let total: f64 = (0..f).map(share).sum();
            let scale = |k: usize| errors[free[k]] * (total / share(k).max(1e-300)).sqrt();
            linalg::spectral_norm(&inverse.map_with_location(|k, _, entry| scale(k) * entry))
        };
        let theta = theta(&|k| errors[free[k]] * inverse.row(k).norm())
            .min(theta(&|k| errors[free[k]].powi(2)));
        let allowance = errors[state] + plant.disturbance_bound(state) + fit.abs().dot(errors);
        let size = Some(1.005 * allowance / (1.0 - 1.001 * theta)).filter(|_| theta < 0.998)?;
        free.iter().enumerate().for_each(|(k, &j)| radius[j] = inverse.row(k).norm() * size);
    }
    radius.iter().all(|entry| entry.is_finite()).then(|| (&fit - &radius, fit + radius))
}
