//! For fixed multipliers, the LMI's optimum solves a Riccati equation:
//!
//! ```text
//! P = min over K of  Hᵀ F H + (GH)ᵀ (P⁻¹ − L)⁻¹ (GH),      H = [I; −K],  F = diag(Q, R) + S̃⁻¹.
//! ```
//!
//! Policy iteration solves it to round-off, where an interior-point method stops at seven digits.

use crate::linalg::{self, Matrix, Vector, feedback};

const MAX_STEPS: usize = 60;

pub struct Riccati<'a> {
    /// G
    pub model: &'a Matrix,
    /// F
    pub weight: Matrix,
    /// The diagonal of L.
    pub l: Vector,
}

#[derive(Clone)]
pub struct Policy {
    pub k: Matrix,
    pub p: Matrix,
}

impl Riccati<'_> {
    /// `None` if the starting gain does not withstand L.
    pub fn solve(&self, start: &Matrix) -> Option<Policy> {
        let mut policy = Policy { p: self.value_of(start)?, k: start.clone() };
        for _ in 0..MAX_STEPS {
            let better = self.inflated(&policy.p).and_then(|next| self.best_gain(&next));
            let Some((p, k)) = better.and_then(|k| Some((self.value_of(&k)?, k))) else { break };
            let settled = relative(&(&p - &policy.p), &p) < 1e-9;
            policy = Policy { k, p };
            if settled {
                break;
            }
        }
        Some(policy)
    }

    /// The gain that is best against the value `next` of the next state.
    pub fn best_gain(&self, next: &Matrix) -> Option<Matrix> {
        let n = self.model.nrows();
        let total = &self.weight + self.model.tr_mul(&(next * self.model));
        let inputs = linalg::definite_inverse(&total.view_range(n.., n..).into())?;
        Some(inputs * total.view_range(n.., ..n))
    }

    /// (P⁻¹ − L)⁻¹, if that is positive definite.
    pub fn inflated(&self, p: &Matrix) -> Option<Matrix> {
        let root = self.l.map(f64::sqrt);
        let room =
            linalg::whitener(&(linalg::identity(root.len()) - linalg::scaled(&root, p, &root)))?;
        let extra = room * Matrix::from_diagonal(&root) * p;
        Some(p + extra.tr_mul(&extra))
    }

    /// Newton's method from below, which converges exactly when the gain withstands L.
    pub fn value_of(&self, k: &Matrix) -> Option<Matrix> {
        let h = feedback(k);
        let (closed, stage) = (self.model * &h, h.tr_mul(&(&self.weight * &h)));
        let mut p = linalg::lyapunov(&closed, &stage)?;
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let next = self.inflated(&p)? * &closed;
            let residual = &stage + closed.tr_mul(&next) - &p;
            let size = relative(&residual, &p);
            if size < 1e-14 || (size < 1e-7 && size > 0.7 * previous) {
                return Some(p);
            }
            let worst_case = &closed + Matrix::from_diagonal(&self.l) * next;
            p += linalg::lyapunov(&worst_case, &residual)?;
            previous = size;
        }
        None
    }
}

fn relative(change: &Matrix, p: &Matrix) -> f64 {
    let scale = p.diagonal().map(|entry| entry.abs().sqrt().recip());
    linalg::scaled(&scale, change, &scale).amax()
}

/// Some stabilising gain, by the doubling algorithm in units of each column's typical size.
pub fn stabilising_gain(model: &Matrix, sizes: &Vector) -> Option<Matrix> {
    let (n, m) = (model.nrows(), model.ncols() - model.nrows());
    let per_state = sizes.rows(0, n).map(f64::recip);
    let unit = linalg::scaled(&per_state, model, sizes);
    let (mut a, b) = (unit.columns(0, n).into_owned(), unit.columns(n, m));
    let (mut reach, mut value) = (b * b.transpose(), linalg::identity(n));
    let nominal = Riccati { model: &unit, weight: linalg::identity(n + m), l: Vector::zeros(n) };
    for _ in 0..MAX_STEPS {
        let step = linalg::inverse(&(linalg::identity(n) + &reach * &value))?;
        let stepped = &step * &a;
        reach += &a * step * &reach * a.transpose();
        value += a.tr_mul(&(&value * &stepped));
        a *= stepped;
        if a.amax() < 1e-9 {
            let gain = nominal.best_gain(&linalg::symmetric_part(&value))?;
            return Some(linalg::scaled(&sizes.rows(n, m).into(), &gain, &per_state));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    #[test]
    fn the_scalar_regulator_has_the_golden_ratio_as_its_cost() {
        let model = dmatrix![1.0, 1.0];
        let start = stabilising_gain(&model, &dvector![1e3, 1e-2]).unwrap();
        let riccati = Riccati { model: &model, weight: linalg::identity(2), l: dvector![0.0] };
        let golden = (1.0 + 5f64.sqrt()) / 2.0;
        assert!((riccati.solve(&start).unwrap().p[0] - golden).abs() < 1e-12);
    }

    #[test]
    fn an_unstable_mode_out_of_reach_has_no_gain() {
        assert!(stabilising_gain(&dmatrix![1.1, 0.0], &dvector![1.0, 1.0]).is_none());
    }
}
