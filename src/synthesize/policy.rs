//! Policy iteration on the Riccati equation (Hewer, 1971). It takes a stabilising gain to the optimum
//! within round-off, where an interior-point method stops at seven digits.

use super::riccati::HInfinityRiccati;
use crate::linalg::{self, Matrix, feedback};

const MAX_STEPS: usize = 60;

/// A gain, and its cost-to-go xᵀPx.
#[derive(Clone, Debug)]
pub struct Policy {
    pub k: Matrix,
    pub p: Matrix,
}

impl HInfinityRiccati {
    /// `None` if the starting gain does not withstand the disturbance.
    pub fn iterate_from(&self, start: &Matrix) -> Option<Policy> {
        let mut policy = Policy { p: self.newton_value(start)?, k: start.clone() };
        for _ in 0..MAX_STEPS {
            let better = self.inflated(&policy.p).and_then(|next| self.best_gain(&next));
            let Some((p, k)) = better.and_then(|k| Some((self.newton_value(&k)?, k))) else {
                break;
            };
            let settled = relative(&(&p - &policy.p), &p) < 1e-9;
            policy = Policy { k, p };
            if settled {
                break;
            }
        }
        Some(policy)
    }

    /// Newton's method from below, which converges exactly when the gain withstands the disturbance.
    pub fn newton_value(&self, k: &Matrix) -> Option<Matrix> {
        let h = feedback(k);
        let (closed, stage) = (&self.model * &h, h.tr_mul(&(&self.weight * &h)));
        let mut p = linalg::lyapunov(&closed, &stage)?;
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let next = self.inflated(&p)? * &closed;
            let residual = &stage + closed.tr_mul(&next) - &p;
            let size = relative(&residual, &p);
            if size < 1e-14 || (size < 1e-7 && size > 0.7 * previous) {
                return Some(p);
            }
            let worst_case = &closed + &self.input * self.input.tr_mul(&next);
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

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;
    use crate::synthesize::riccati::stabilising_gain;

    #[test]
    fn the_scalar_regulator_has_the_golden_ratio_as_its_cost() {
        let model = dmatrix![1.0, 1.0];
        let start = stabilising_gain(&model, &dvector![1e3, 1e-2]).unwrap();
        let riccati = HInfinityRiccati { model, weight: linalg::identity(2), input: dmatrix![0.0] };
        let golden = (1.0 + 5f64.sqrt()) / 2.0;
        assert!((riccati.iterate_from(&start).unwrap().p[0] - golden).abs() < 1e-12);
    }

    #[test]
    fn an_unstable_mode_out_of_reach_has_no_gain() {
        assert!(stabilising_gain(&dmatrix![1.1, 0.0], &dvector![1.0, 1.0]).is_none());
    }
}
