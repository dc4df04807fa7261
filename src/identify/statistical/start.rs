//! The filter's state at the start of a run is unknown, and adds its free responses to the run.
//!
//! Projecting those out gives the exact likelihood, however slow the filter. The first samples only
//! warm the filter up, since their regressors hold noise from before the run: what they say of its
//! state is kept, and their errors are not.

use super::factor;
use crate::linalg;
use crate::model::Filter;

/// A response is over once it is down to this share of its peak.
const NEGLIGIBLE: f64 = 1e-13;

pub struct FreeResponses {
    impulse: Vec<f64>,
    degree: usize,
}

/// The free responses over a run whose warm-up is condensed to one row for each of them.
#[derive(Default)]
pub struct Warmed {
    /// Those rows are a column's products with these.
    pub condensing: Vec<Vec<f64>>,
    /// Orthonormal, over those rows and the ones after the warm-up.
    pub basis: Vec<Vec<f64>>,
    /// Their term in the likelihood.
    pub log_determinant: f64,
}

impl FreeResponses {
    pub fn of(filter: &Filter, longest: usize) -> Self {
        let (c, mut impulse, mut peak) = (filter.polynomial(), vec![1.0], 1f64);
        let degree = c.len() - 1;
        let lasts =
            |h: &[f64], peak: f64| h.iter().rev().take(degree).any(|h| h.abs() > NEGLIGIBLE * peak);
        while impulse.len() < longest && lasts(&impulse, peak) {
            let next = -c[1..].iter().zip(impulse.iter().rev()).map(|(c, h)| c * h).sum::<f64>();
            impulse.push(next);
            peak = peak.max(next.abs());
        }
        Self { impulse, degree }
    }

    /// How many of `rows` they reach.
    pub fn reach(&self, rows: usize) -> usize {
        rows.min(self.impulse.len() + self.degree)
    }

    fn over(&self, rows: usize) -> Vec<Vec<f64>> {
        let shifted = |by: usize| {
            let mut vector = vec![0.0; by];
            vector.extend_from_slice(&self.impulse);
            vector.resize(rows, 0.0);
            vector
        };
        (0..self.degree).map(shifted).collect()
    }

    /// Takes them out of a signal.
    pub fn remove_from(&self, signal: &mut [f64]) {
        let mut basis = self.over(self.reach(signal.len()));
        factor::orthonormalise(&mut basis);
        factor::project_out(signal, &basis);
    }

    /// Of `rows` rows, the first `warm_up` serve only that end.
    pub fn warmed(&self, warm_up: usize, rows: usize) -> Warmed {
        let mut vectors = self.over(self.reach(rows).max(warm_up));
        let product =
            |a: &[f64], b: &[f64]| a[..warm_up].iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        // Orthonormal over the warm-up alone.
        for i in 0..self.degree {
            let (done, rest) = vectors.split_at_mut(i);
            for earlier in done.iter().chain(&*done) {
                let part = product(earlier, &rest[0]);
                linalg::subtract(&mut rest[0], part, earlier);
            }
            let scale = product(&rest[0], &rest[0]).sqrt().recip();
            rest[0].iter_mut().for_each(|entry| *entry *= scale);
        }
        let condensed = |(i, vector): (usize, &mut Vec<f64>)| {
            (0..self.degree).map(|j| f64::from(i == j)).chain(vector.drain(warm_up..)).collect()
        };
        let mut basis: Vec<Vec<f64>> = vectors.iter_mut().enumerate().map(condensed).collect();
        Warmed { log_determinant: factor::orthonormalise(&mut basis), basis, condensing: vectors }
    }
}
