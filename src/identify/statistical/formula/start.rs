//! The filter's state at the start of a run is unknown, and adds its free responses to the run.
//!
//! Projecting those out gives the exact likelihood, however slow the filter. The first samples only
//! warm the filter up, since their regressors hold noise from before the run: what they say of its
//! state is kept, and their errors are not.

use crate::linalg;
use crate::linalg::factor::{self, Factor, dot};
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

impl Warmed {
    /// Adds equally long columns, with their warm-up condensed and without the free responses.
    pub fn absorb(&self, columns: &[&[f64]], factor: &mut Factor) {
        let Self { condensing, basis, .. } = self;
        let (count, warm_up) = (basis.len(), condensing.first().map_or(0, Vec::len));
        linalg::vectorised(
            #[inline(always)]
            || {
                let (mut heads, mut parts) = (Vec::new(), Vec::new());
                for column in columns {
                    for vector in condensing {
                        heads.push(dot(vector, column));
                    }
                    for vector in basis {
                        let head = &heads[heads.len() - count..];
                        parts.push(dot(head, vector) + dot(&vector[count..], &column[warm_up..]));
                    }
                }
                factor.absorb(
                    columns[0].len() - warm_up + count,
                    #[inline(always)]
                    |j, first, slab| {
                        slab.copy_from_slice(&columns[j][warm_up - count + first..][..slab.len()]);
                        let head = &heads[j * count..][first.min(count)..count];
                        slab.iter_mut().zip(head).for_each(|(entry, head)| *entry = *head);
                        for (vector, &part) in basis.iter().zip(&parts[j * count..]) {
                            linalg::subtract(slab, part, vector.get(first..).unwrap_or_default());
                        }
                    },
                );
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Matrix;

    #[test]
    fn a_warm_up_leaves_what_the_whole_run_has_beyond_it() {
        let x = Matrix::from_fn(300, 3, |t, j| ((t * (j + 1)) as f64).sin() + 0.5);
        let free = FreeResponses::of(&Filter::with_root(0.0, 0.9, 2), 300);
        let products = |rows: usize| {
            let mut left = x.rows(0, rows).into_owned();
            left.as_mut_slice().chunks_mut(rows).for_each(|column| free.remove_from(column));
            left.tr_mul(&left)
        };
        let mut factor = Factor::new(3);
        // The slab is left with one free row, so that the condensed rows straddle two slabs.
        factor.absorb_matrix(&Matrix::zeros(127, 3));
        free.warmed(20, 300).absorb(&x.as_slice().chunks(300).collect::<Vec<_>>(), &mut factor);
        let r = factor.matrix();
        assert!((r.tr_mul(&r) - (products(300) - products(20))).amax() < 1e-9);
    }
}
