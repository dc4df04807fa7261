//! The H∞ Riccati equation, of a controller against the worst disturbance w:
//!
//! ```text
//! xᵀPx = min over u, max over w of  [x; u]ᵀ F [x; u] − wᵀw + x⁺ᵀ P x⁺,      x⁺ = G [x; u] + D w.
//! ```
//!
//! For fixed multipliers this is the optimum of the guaranteed-cost LMI, and with no w it is the LQR's
//! equation. The doubling algorithm solves it with no stabilising gain to start from (Anderson, 1978).

use crate::linalg::{self, Matrix, Vector};

const MOST_DOUBLINGS: usize = 26;
/// As a share of the largest weight.
const LEAST_WEIGHT: f64 = 1e-10;

pub struct HInfinityRiccati {
    /// G
    pub model: Matrix,
    /// F
    pub weight: Matrix,
    /// D
    pub input: Matrix,
}

pub struct Solution {
    pub k: Matrix,
    pub p: Matrix,
    /// The worst w, in terms of x.
    pub worst: Matrix,
}

/// The LQR gain. `sizes` are typical of each state and input.
pub fn lqr(model: &Matrix, weight: &Matrix, sizes: &Vector) -> Option<Matrix> {
    let weight = linalg::scaled(sizes, weight, sizes);
    in_units(model, weight, sizes, |riccati| Some(riccati.regularised().solve()?.k))
}

/// Some stabilising gain, however slow the plant.
pub fn stabilising_gain(model: &Matrix, sizes: &Vector) -> Option<Matrix> {
    let weight = linalg::identity(sizes.len());
    in_units(model, weight, sizes, |riccati| riccati.best_gain(&riccati.least_value(60)?))
}

fn in_units(
    model: &Matrix,
    weight: Matrix,
    sizes: &Vector,
    gain: fn(HInfinityRiccati) -> Option<Matrix>,
) -> Option<Matrix> {
    let (n, per_state) = (model.nrows(), sizes.rows(0, model.nrows()).map(f64::recip));
    let model = linalg::scaled(&per_state, model, sizes);
    let k = gain(HInfinityRiccati { model, weight, input: Matrix::zeros(n, 0) })?;
    Some(linalg::scaled(&sizes.rows_range(n..).into(), &k, &per_state))
}

impl HInfinityRiccati {
    /// With a little weight on every state, which keeps P definite.
    pub fn regularised(mut self) -> Self {
        let least = LEAST_WEIGHT * self.weight.amax();
        (0..self.model.nrows()).for_each(|i| self.weight[(i, i)] += least);
        self
    }

    /// `None` if the disturbance can make the cost infinite.
    pub fn solve(&self) -> Option<Solution> {
        let p = self.least_value(MOST_DOUBLINGS)?;
        let next = self.inflated(&p)?;
        let k = self.best_gain(&next)?;
        let (h, closed) = (linalg::feedback(&k), &self.model * linalg::feedback(&k));
        let residual = h.tr_mul(&(&self.weight * &h)) + closed.tr_mul(&(&next * &closed)) - &p;
        let is_solved = residual.amax() < 1e-6 * p.amax() && linalg::cholesky(&p).is_some();
        is_solved.then(|| Solution { worst: self.input.tr_mul(&next) * closed, k, p })
    }

    fn least_value(&self, doublings: usize) -> Option<Matrix> {
        let (n, weight) = (self.model.nrows(), &self.weight);
        let (b, cross) = (self.model.columns_range(n..), weight.view_range(n.., ..n));
        let per_effort = linalg::definite_inverse(&weight.view_range(n.., n..).into())?;
        let direct = &per_effort * cross;
        let (a, gramian) = (self.model.columns(0, n) - b * &direct, b * per_effort * b.transpose());
        self.doubled(a, gramian, weight.view_range(..n, ..n) - cross.tr_mul(&direct), doublings)
    }

    /// The gain that is best against the value `next` of the next state.
    pub fn best_gain(&self, next: &Matrix) -> Option<Matrix> {
        let n = self.model.nrows();
        let total = &self.weight + self.model.transpose() * next * &self.model;
        let per_effort = linalg::definite_inverse(&total.view_range(n.., n..).into())?;
        Some(per_effort * total.view_range(n.., ..n))
    }

    /// (P⁻¹ − DDᵀ)⁻¹, the value of a state before the worst w moves it; `None` if that is unbounded.
    pub fn inflated(&self, p: &Matrix) -> Option<Matrix> {
        let costate = self.input.transpose() * p;
        let extra = linalg::whitener(&self.room(p))? * costate;
        Some(p + extra.transpose() * &extra)
    }

    /// I − DᵀPD
    pub fn room(&self, p: &Matrix) -> Matrix {
        linalg::identity(self.input.ncols()) - self.input.transpose() * p * &self.input
    }

    /// The P of a given gain, with `spare` times `near` to spare at each step.
    ///
    /// It is solved in coordinates where `near` is the identity, so the spare covers round-off.
    pub fn value_of(&self, k: &Matrix, near: &Matrix, spare: f64) -> Option<Matrix> {
        let (n, root, whitener) = (k.ncols(), linalg::cholesky(near)?, linalg::whitener(near)?);
        let h = linalg::feedback(k) * whitener.transpose();
        let white = Self {
            model: root.transpose() * &self.model * &h,
            weight: h.transpose() * &self.weight * h + linalg::identity(n) * spare,
            input: root.transpose() * &self.input,
        };
        let (closed, stage) = (white.model.clone(), white.weight.clone());
        // A given loop may have a filter's pole very near the circle, so the horizon is longer.
        let p = white.doubled(closed, Matrix::zeros(n, n), stage, MOST_DOUBLINGS + 14)?;
        Some(linalg::symmetric_part(&(&root * p * root.transpose())))
    }

    /// Each step doubles the horizon of `value`; `gramian` is the control Gramian B R⁻¹ Bᵀ.
    fn doubled(
        &self,
        mut a: Matrix,
        gramian: Matrix,
        mut value: Matrix,
        doublings: usize,
    ) -> Option<Matrix> {
        let mut gramian = gramian - &self.input * self.input.transpose();
        for _ in 0..doublings {
            let n = a.nrows();
            let coupling = linalg::identity(n) + &gramian * &value;
            let both = linalg::solve(&coupling, &linalg::beside(&a, &gramian))?;
            let (stepped, turned) = (both.columns(0, n), a.transpose());
            let gained = &turned * (&value * stepped);
            gramian += &a * both.columns(n, n) * turned;
            value = linalg::symmetric_part(&(value + &gained));
            a = &a * stepped;
            // A longer horizon cannot cost less, unless the cost is already unbounded.
            let scale = value.diagonal().map(f64::recip);
            let growth = gained.diagonal().component_mul(&scale);
            if !(growth.min() > -1e-6 && scale.min() > 0.0) {
                return None;
            }
            linalg::cholesky(&self.room(&value))?;
            if growth.max() < 1e-13 {
                return Some(value).filter(linalg::is_finite);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn a_weak_disturbance_raises_the_cost_and_a_strong_one_makes_it_infinite() {
        let value = |push: f64| {
            let riccati = HInfinityRiccati {
                model: dmatrix![1.0, 1.0],
                weight: linalg::identity(2),
                input: dmatrix![push],
            };
            riccati.solve().map(|solution| solution.p[0])
        };
        // P = 1 + P / (1 + P (1 − D²))
        for push in [0.0f64, 0.5] {
            let expected = 0.5 + (0.25 + 1.0 / (1.0 - push * push)).sqrt();
            assert!((value(push).unwrap() - expected).abs() < 1e-10);
        }
        assert_eq!(value(0.9), None);
    }
}
