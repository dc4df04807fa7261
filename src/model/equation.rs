//! How some outputs follow from the past, once every channel has passed one filter F:
//!
//! ```text
//! F y(t+1) = Θ v(t) + c + e(t+1),      F = (1 − b/z) / C(z)
//! ```
//!
//! v is the filtered outputs at t, t−1, …, then the filtered inputs from `first_tap` to `last_tap`
//! steps back. F leaves the plant as it is, and only makes the error e white.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::linalg::{Matrix, rows};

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
    pub const HIGHEST_DEGREE: usize = 5;

    /// The coefficients of C in powers of 1/z, from the leading 1.
    pub fn polynomial(&self) -> Vec<f64> {
        self.reflections.iter().fold(vec![1.0], |mut c, k| {
            c.push(0.0);
            c.iter().zip(c.iter().rev()).map(|(forward, back)| forward + k * back).collect()
        })
    }

    /// The filter with this zero, whose C has one root `degree` times.
    pub fn with_root(zero: f64, root: f64, degree: usize) -> Self {
        let mut c = (0..degree).fold(vec![1.0], |mut c, _| {
            c.push(0.0);
            (0..c.len()).map(|i| c[i] - if i > 0 { root * c[i - 1] } else { 0.0 }).collect()
        });
        let mut reflections = vec![0.0; degree];
        for i in (0..degree).rev() {
            let k = c[i + 1];
            reflections[i] = k;
            c = (0..=i).map(|j| (c[j] - k * c[i + 1 - j]) / (1.0 - k * k)).collect();
        }
        Self { zero, reflections }
    }
}

/// Which samples some outputs depend on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Structure {
    /// The measured states that it predicts, counted from 0.
    pub outputs: Vec<usize>,
    /// How many samples of each measured state they depend on. The most is the order.
    pub samples: Vec<usize>,
    /// The newest inputs that they depend on are this many steps back.
    pub first_tap: usize,
    /// The oldest are this many.
    pub last_tap: usize,
    /// What whitens their error.
    pub filter: Filter,
}

impl Structure {
    pub fn order(&self) -> usize {
        self.samples.iter().copied().max().unwrap_or(0)
    }

    /// How many of the regressors are outputs; they come first.
    pub fn output_lags(&self) -> usize {
        self.samples.iter().sum()
    }

    /// Each regressor's channel and lag, for `m` inputs.
    pub fn regressors(&self, m: usize) -> Vec<(usize, usize)> {
        let p = self.samples.len();
        let outputs = (0..self.order()).flat_map(|lag| (0..p).map(move |c| (c, lag)));
        let outputs = outputs.filter(|&(c, lag)| lag < self.samples[c]);
        let taps = self.first_tap..=self.last_tap;
        outputs.chain(taps.flat_map(|lag| (p..p + m).map(move |c| (c, lag)))).collect()
    }

    /// How many filter states a controller keeps for each output, and for each input.
    pub fn stages(&self) -> [usize; 2] {
        let degree = self.filter.reflections.len();
        [degree.max(self.order()), degree.max(self.last_tap + 1)]
    }

    /// The first samples of a run that serve only as the past.
    pub fn memory(&self) -> usize {
        let [for_output, for_input] = self.stages();
        for_output.max(for_input) + 1
    }

    /// How many filter states a controller keeps in all.
    pub fn filter_states(&self, m: usize) -> usize {
        let [for_output, for_input] = self.stages();
        self.samples.len() * for_output + m * for_input
    }
}

/// Every Θ = theta + left · Z · right with ‖Z‖₂ ≤ 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Equation {
    /// What Θ multiplies.
    pub structure: Structure,
    /// The fit: a row for each output, and a column for each regressor.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub theta: Matrix,
    /// A root of the noise's covariance, times the set's radius.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub left: Matrix,
    /// A root of the covariance of a row of the fit, for noise of variance 1.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub right: Matrix,
    /// The estimated covariance of e.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub noise: Matrix,
    /// κ: how much more the fits to stretches of the data differ than chance allows.
    pub widening: f64,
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
