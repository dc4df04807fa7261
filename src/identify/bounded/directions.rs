//! How strongly the data moves in each direction, against the errors, and why one is weak.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::least_squares::Moments;
use super::transitions::{self, Block};
use crate::linalg::{self, Vector};
use crate::plant::Plant;

/// A combination of channels, and how much the data moves along it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Direction {
    /// The combination's leading terms, most important first.
    pub terms: Vec<Term>,
    /// Its root mean square over its error bound. Below 1, it may be error alone.
    pub strength: f64,
}

/// One channel of a combination.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Term {
    /// The channel, a lag of it, or `the offset`.
    pub channel: String,
    /// Its coefficient, in the channels' own units.
    pub coefficient: f64,
}

/// The direction that the data does not excite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Unexcited {
    /// The likely cause.
    pub cause: Cause,
    /// The direction.
    pub direction: Direction,
}

/// Why a direction is not excited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// A channel stays at zero.
    Dead,
    /// A channel stays at one value.
    Constant,
    /// An input is a single sinusoid.
    Sinusoid,
    /// An input is a fixed function of the states.
    Feedback,
    /// From one sample to the next, the states move too little for a lag to show a velocity.
    FastSampling,
    /// Channels move together.
    Dependent,
    /// The channels move freely, but by too few steps of their quantizers.
    Coarse,
}

impl Unexcited {
    /// The direction of one channel alone.
    pub(crate) fn alone(channel: String, cause: Cause, strength: f64) -> Self {
        let terms = vec![Term { channel, coefficient: 1.0 }];
        Self { cause, direction: Direction { terms, strength } }
    }
}

/// A direction over the regressors, and which of them dominate it.
struct Combination {
    weights: Vector,
    leading: Vec<usize>,
    strength: f64,
}

/// The principal directions of the regressors that some row needs, weakest first.
fn combinations(plant: &Plant, moments: &Moments) -> Vec<Combination> {
    let layout = plant.layout();
    let needed = |&j: &usize| (0..layout.measured).any(|i| plant.known(i)[j].is_none());
    let needed: Vec<usize> = (0..layout.regressors.len()).filter(needed).collect();
    let sizes =
        moments.magnitudes().sup(&moments.errors()).map(|s| if s > 1e-100 { s } else { 1.0 });
    let errors = moments.errors().sup(&(&sizes * 1e-9));
    let per_error = errors.select_rows(&needed).map(f64::recip);
    let factor = moments.regressor_factor().select_columns(&needed) / moments.count().sqrt();
    let scaled = factor.map_with_location(|_, j, entry| entry * per_error[j]);
    // The ridge keeps a dead channel invertible; the inverse resolves the weak directions best.
    let ridge = linalg::identity(needed.len()) * 1e-3;
    let triangle = linalg::stacked(&scaled, &ridge).qr().unpack_r();
    let inverse = triangle.solve_upper_triangular(&linalg::identity(needed.len()));
    let eigen =
        inverse.and_then(|inverse| linalg::symmetric_eigen(&(&inverse * inverse.transpose())));
    let Some((_, vectors)) = eigen else { return Vec::new() };
    let combination = |k: usize| {
        let vector = vectors.column(k);
        let mut weights = Vector::zeros(sizes.len());
        needed.iter().enumerate().for_each(|(f, &j)| weights[j] = vector[f] * per_error[f]);
        let share = weights.component_mul(&sizes).abs();
        let mut leading: Vec<usize> =
            (0..share.len()).filter(|&j| share[j] >= 0.1 * share.max()).collect();
        leading.sort_by(|&a, &b| share[b].total_cmp(&share[a]));
        let strength = (&scaled * vector).norm() / vector.lp_norm(1);
        Combination { weights, leading, strength }
    };
    let mut all: Vec<Combination> = (0..needed.len()).map(combination).collect();
    all.sort_by(|a, b| a.strength.total_cmp(&b.strength));
    all
}

impl Combination {
    fn describe(&self, plant: &Plant, leading: &[usize]) -> Direction {
        let term = |&j: &usize| Term {
            channel: plant.name_of(plant.layout().regressors[j]),
            coefficient: self.weights[j] / self.weights[leading[0]],
        };
        Direction { terms: leading.iter().map(term).collect(), strength: self.strength }
    }
}

pub fn spectrum(plant: &Plant, moments: &Moments) -> Vec<Direction> {
    combinations(plant, moments).iter().map(|c| c.describe(plant, &c.leading)).collect()
}

pub fn unexcited(plant: &Plant, moments: &Moments, blocks: &[Block]) -> Option<Unexcited> {
    let (layout, all) = (plant.layout(), combinations(plant, moments));
    let (weakest, errors, sizes) = (all.first()?, moments.errors(), moments.magnitudes());
    let (roles, channel) = (plant.roles(), |j: usize| layout.regressors[j].channel());
    let is_input = |j: usize| channel(j).is_some_and(|channel| roles.is_input(channel));
    let blame = |cause, leading: &[usize]| {
        Some(Unexcited { cause, direction: weakest.describe(plant, leading) })
    };
    // A constant channel is the simplest cause. Inputs go first, since they explain the states.
    let mut suspects: Vec<usize> = all
        .iter()
        .take_while(|c| c.strength <= weakest.strength.max(2.0))
        .flat_map(|c| c.leading.iter().copied().filter(|&j| j < layout.varying()))
        .collect();
    suspects.sort_by_key(|&j| !is_input(j));
    let alone = |cause, j: usize| {
        Some(Unexcited::alone(plant.name_of(layout.regressors[j]), cause, weakest.strength))
    };
    if let Some(&j) = suspects.iter().find(|&&j| peak_to_peak(blocks, j) == 0.0) {
        return alone(if sizes[j] <= 1.01 * errors[j] { Cause::Dead } else { Cause::Constant }, j);
    }
    let is_coarse = |&j: &usize| j < layout.varying() && peak_to_peak(blocks, j) < 16.0 * errors[j];
    if weakest.leading.iter().any(is_coarse) {
        return blame(Cause::Coarse, &weakest.leading);
    }
    if let Some(&j) = suspects.iter().find(|&&j| is_input(j) && is_sinusoid(blocks, j, errors[j])) {
        return alone(Cause::Sinusoid, j);
    }
    let state_of = |j: usize| channel(j).filter(|&channel| roles.is_output(channel));
    // Lags of one state whose weights cancel are a difference: a velocity.
    let first = weakest.leading.first().copied().and_then(state_of);
    let terms_of_first =
        weakest.leading.iter().filter(|&&j| first.is_some() && state_of(j) == first);
    let (sum, size) = terms_of_first.fold((0.0, 0.0), |(sum, size), &j| {
        (sum + weakest.weights[j], size + weakest.weights[j].abs())
    });
    if f64::abs(sum) < 0.1 * size {
        return blame(Cause::FastSampling, &weakest.leading);
    }
    let mut leading = weakest.leading.clone();
    leading.sort_by_key(|&j| !is_input(j));
    let fed_back = is_input(leading[0]) && leading.iter().any(|&j| j < layout.measured);
    blame(if fed_back { Cause::Feedback } else { Cause::Dependent }, &leading)
}

fn peak_to_peak(blocks: &[Block], j: usize) -> f64 {
    let values = transitions::each(blocks).map(|(block, t)| block.regressors(t)[j]);
    values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
}

/// Whether the steps s between samples obey s[t+k] + s[t−k] = c·s[t], for a short and a long k.
fn is_sinusoid(blocks: &[Block], j: usize, error: f64) -> bool {
    [1, 7].into_iter().all(|k| {
        let (mut outer, mut mixed, mut inner, mut count) = (0.0, 0.0, 0.0, 0.0);
        let unbroken = |block: &Block, t: usize| {
            t >= 3 * k && block.follows[t + 1 - 3 * k..=t].iter().all(|&follows| follows)
        };
        for (block, t) in transitions::each(blocks).filter(|&(block, t)| unbroken(block, t)) {
            let step = |back: usize| {
                block.regressors(t - back * k)[j] - block.regressors(t - (back + 1) * k)[j]
            };
            let (sides, middle) = (step(0) + step(2), step(1));
            outer += sides * sides;
            mixed += sides * middle;
            inner += middle * middle;
            count += 1.0;
        }
        count >= 10.0
            && outer - mixed * mixed / inner <= count * (4.0 * error).powi(2) + 1e-6 * outer
    })
}
