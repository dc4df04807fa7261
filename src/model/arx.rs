//! ARX models, on channels that have all passed one filter F:
//!
//! ```text
//! F y(t+1) = Θ v(t) + c + e(t+1),      F = (1 − b/z) / C(z)
//! ```
//!
//! v holds the filtered regressors. F leaves the plant as it is and only makes the error e white, so
//! this is an ARMAX model with a drifting load (Ljung, System Identification, 1999, chapter 4).

use std::borrow::Cow;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Phasor, polynomial_at};
use crate::linalg::Matrix;
use crate::plant::Roles;

/// F = (1 − b/z) / C(z). C undoes sensor noise, and b near 1 undoes drift.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Filter {
    /// b
    pub zero: f64,
    /// The reflection coefficients of C, which is stable since each is within ±1.
    pub reflections: Vec<f64>,
}

impl Filter {
    /// The highest degree of C.
    pub const HIGHEST_DEGREE: usize = 9;

    /// The coefficients of C in powers of 1/z, from the leading 1.
    pub fn polynomial(&self) -> Vec<f64> {
        self.reflections.iter().fold(vec![1.0], |mut c, k| {
            c.push(0.0);
            c.iter().zip(c.iter().rev()).map(|(forward, back)| forward + k * back).collect()
        })
    }

    /// F
    pub fn at(&self, angle: f64) -> Phasor {
        polynomial_at(&[1.0, -self.zero], angle) / polynomial_at(&self.polynomial(), angle)
    }

    /// The filter with this zero, whose C has one root `degree` times.
    pub fn with_root(zero: f64, root: f64, degree: usize) -> Self {
        (0..degree)
            .fold(Self { zero, reflections: Vec::new() }, |filter, _| filter.times(&[1.0, -root]))
    }

    /// The filter whose C has this factor too.
    pub fn times(&self, factor: &[f64]) -> Self {
        let (own, zero) = (self.polynomial(), self.zero);
        let degree = own.len() + factor.len() - 2;
        let term = |power: usize| {
            (0..=power).filter_map(|i| Some(factor.get(i)? * own.get(power - i)?)).sum()
        };
        let mut c: Vec<f64> = (0..=degree).map(term).collect();
        let mut reflections = vec![0.0; degree];
        for i in (0..degree).rev() {
            let k = c[i + 1];
            reflections[i] = k;
            c = (0..=i).map(|j| (c[j] - k * c[i + 1 - j]) / (1.0 - k * k)).collect();
        }
        Self { zero, reflections }
    }
}

/// What a regressor makes of its channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    Identity,
    /// The sign of its last move, which is what Coulomb friction follows.
    Direction,
}

impl Transform {
    pub fn apply(self, values: &[f64]) -> Cow<'_, [f64]> {
        match self {
            Self::Identity => values.into(),
            Self::Direction => {
                let moves = values.windows(2).scan(0.0, |last, pair| {
                    *last = if pair[1] == pair[0] { *last } else { (pair[1] - pair[0]).signum() };
                    Some(*last)
                });
                std::iter::once(0.0).chain(moves).collect()
            }
        }
    }
}

/// An entry of v(t): a transform of the channel `source`, at t − `lag`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regressor {
    pub source: usize,
    pub transform: Transform,
    pub lag: usize,
}

/// What some outputs depend on.
#[derive(Clone, Debug, PartialEq)]
pub struct Structure {
    pub roles: Roles,
    /// The outputs that it predicts.
    pub outputs: Vec<usize>,
    /// One for each column of Θ.
    pub regressors: Vec<Regressor>,
    pub filter: Filter,
}

impl Structure {
    /// `orders` are how many samples of each output count, and `taps` which lags of each input. The
    /// regressors are the outputs', then the inputs', each by rising lag.
    pub fn arx(
        outputs: Vec<usize>,
        orders: &[usize],
        taps: &[RangeInclusive<usize>],
        filter: Filter,
    ) -> Self {
        let roles = Roles { outputs: orders.len(), inputs: taps.len() };
        let lags = orders.iter().map(|&order| 0..order);
        let lags = lags.chain(taps.iter().map(|taps| *taps.start()..taps.end() + 1)).enumerate();
        let transform = Transform::Identity;
        let mut regressors: Vec<Regressor> = lags
            .flat_map(|(source, lags)| lags.map(move |lag| Regressor { source, transform, lag }))
            .collect();
        regressors.sort_by_key(|regressor| (roles.is_input(regressor.source), regressor.lag));
        Self { roles, outputs, regressors, filter }
    }

    /// The same with other orders.
    pub fn with_orders(&self, orders: &[usize]) -> Self {
        let taps = (0..self.roles.inputs).map(|input| {
            let lags = self.lags(move |source| source == self.roles.input(input));
            lags.clone().min().unwrap_or(0)..=lags.max().unwrap_or(0)
        });
        self.with_lags(orders, &Vec::from_iter(taps))
    }

    /// The same with these taps on every input.
    pub fn with_taps(&self, taps: RangeInclusive<usize>) -> Self {
        self.with_lags(&self.orders(), &vec![taps; self.roles.inputs])
    }

    /// Transformed regressors stay, after the linear ones.
    fn with_lags(&self, orders: &[usize], taps: &[RangeInclusive<usize>]) -> Self {
        let mut new = Self::arx(self.outputs.clone(), orders, taps, self.filter.clone());
        new.regressors
            .extend(self.regressors.iter().filter(|r| r.transform != Transform::Identity));
        new
    }

    /// The regressors that make up the linear plant, each with its column of Θ.
    pub fn linear(&self) -> impl Iterator<Item = (usize, Regressor)> + Clone {
        let regressors = self.regressors.iter().copied().enumerate();
        regressors.filter(|(_, regressor)| regressor.transform == Transform::Identity)
    }

    fn lags(&self, of: impl Fn(usize) -> bool + Clone) -> impl Iterator<Item = usize> + Clone {
        self.linear()
            .filter_map(move |(_, Regressor { source, lag, .. })| of(source).then_some(lag))
    }

    pub fn orders(&self) -> Vec<usize> {
        (0..self.roles.outputs).map(|output| self.lags(|source| source == output).count()).collect()
    }

    pub fn order(&self) -> usize {
        self.orders().into_iter().max().unwrap_or(0)
    }

    /// How many of the regressors are outputs.
    pub fn output_lags(&self) -> usize {
        self.orders().iter().sum()
    }

    /// The shortest delay of any input.
    pub fn first_tap(&self) -> usize {
        self.lags(|source| self.roles.is_input(source)).min().unwrap_or(0)
    }

    pub fn last_tap(&self) -> usize {
        self.lags(|source| self.roles.is_input(source)).max().unwrap_or(0)
    }

    /// How many filter states a controller keeps of a channel.
    pub fn stages(&self, channel: usize) -> usize {
        let lags = if self.roles.is_output(channel) { self.order() } else { self.last_tap() + 1 };
        lags.max(self.filter.reflections.len())
    }

    /// The same for an output, and for an input.
    pub fn depths(&self) -> [usize; 2] {
        [0, self.roles.input(0)].map(|channel| self.stages(channel))
    }

    /// The first samples of a run that serve only as the past.
    pub fn memory(&self) -> usize {
        self.order().max(self.last_tap() + 1).max(self.filter.reflections.len()) + 1
    }
}

/// A confidence ellipsoid: every Θ = theta + left · Z · right with ‖Z‖₂ ≤ 1.
#[derive(Clone, Debug)]
pub struct Ellipsoid {
    pub structure: Structure,
    pub theta: Matrix,
    pub left: Matrix,
    pub right: Matrix,
    /// The estimated covariance of e.
    pub noise: Matrix,
    /// κ: how much more the fits to stretches of the data differ than chance allows.
    pub widening: f64,
}

impl Ellipsoid {
    /// In standard errors.
    pub fn radius(&self) -> f64 {
        self.left.norm() / self.noise.trace().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_root_comes_back_from_its_reflections() {
        let c = Filter::with_root(0.0, 0.5, 3).polynomial();
        let expected = [1.0, -1.5, 0.75, -0.125];
        assert!(c.len() == 4 && c.iter().zip(expected).all(|(c, e)| (c - e).abs() < 1e-14));
    }
}
