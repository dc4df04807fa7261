//! The Riccati equation of a controller that plays against an adversary w:
//!
//! ```text
//! xᵀPx = min over u, max over w of  [x; u]ᵀ F [x; u] − wᵀw + x⁺ᵀ P x⁺,      x⁺ = G [x; u] + D w.
//! ```
//!
//! Doubling solves it with no stabilising gain to start from.

use crate::linalg::{self, Matrix, Vector};

const MOST_DOUBLINGS: usize = 26;
/// As a share of the largest weight.
const LEAST_WEIGHT: f64 = 1e-10;

pub struct Game {
    /// G
    pub model: Matrix,
    /// F
    pub weight: Matrix,
    /// D
    pub push: Matrix,
}

pub struct Solution {
    pub k: Matrix,
    pub p: Matrix,
    /// The adversary's best w, in terms of x.
    pub worst: Matrix,
}

/// The best gain with no adversary. `sizes` are typical of each state and input.
pub fn regulator(model: &Matrix, weight: &Matrix, sizes: &Vector) -> Option<Matrix> {
    let n = model.nrows();
    let per_state = sizes.rows(0, n).map(f64::recip);
    let (model, weight) =
        (linalg::scaled(&per_state, model, sizes), linalg::scaled(sizes, weight, sizes));
    let k = Game::new(model, weight, Matrix::zeros(n, 1)).solve()?.k;
    Some(linalg::scaled(&sizes.rows_range(n..).into(), &k, &per_state))
}

impl Game {
    /// Gives every state a little weight, which keeps P definite.
    pub fn new(model: Matrix, mut weight: Matrix, push: Matrix) -> Self {
        let least = LEAST_WEIGHT * weight.amax();
        (0..model.nrows()).for_each(|i| weight[(i, i)] += least);
        Self { model, weight, push }
    }

    /// `None` if the adversary can make the cost infinite.
    pub fn solve(&self) -> Option<Solution> {
        let (n, weight) = (self.model.nrows(), &self.weight);
        let (b, cross) = (self.model.columns_range(n..), weight.view_range(n.., ..n));
        let per_effort = linalg::definite_inverse(&weight.view_range(n.., n..).into())?;
        let direct = &per_effort * cross;
        let p = self.doubled(
            self.model.columns(0, n) - b * &direct,
            b * per_effort * b.transpose(),
            weight.view_range(..n, ..n) - cross.tr_mul(&direct),
        )?;
        let reply = self.reply(&p)?;
        let next = &p + &p * &self.push * &reply;
        let total = weight + self.model.transpose() * next * &self.model;
        let k = linalg::definite_inverse(&total.view_range(n.., n..).into())?
            * total.view_range(n.., ..n);
        let h = linalg::feedback(&k);
        let solved = (h.transpose() * total * &h - &p).amax() < 1e-6 * p.amax();
        (solved && linalg::cholesky(&p).is_some()).then(|| Solution {
            worst: reply * &self.model * h,
            k,
            p,
        })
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
            push: root.transpose() * &self.push,
        };
        let p = white.doubled(white.model.clone(), Matrix::zeros(n, n), white.weight.clone())?;
        Some(linalg::symmetric_part(&(&root * p * root.transpose())))
    }

    /// The adversary's best w, in terms of the next state that it starts from.
    fn reply(&self, p: &Matrix) -> Option<Matrix> {
        let pull = self.push.transpose() * p;
        Some(
            linalg::definite_inverse(&(linalg::identity(pull.nrows()) - &pull * &self.push))?
                * pull,
        )
    }

    /// Each step doubles the horizon of `value`; `reach` is what the controller can do.
    fn doubled(&self, mut a: Matrix, reach: Matrix, mut value: Matrix) -> Option<Matrix> {
        let mut reach = reach - &self.push * self.push.transpose();
        for _ in 0..MOST_DOUBLINGS {
            let n = a.nrows();
            let both = linalg::solve(
                &(linalg::identity(n) + &reach * &value),
                &linalg::beside(&a, &reach),
            )?;
            let (stepped, turned) = (both.columns(0, n), a.transpose());
            let gained = &turned * (&value * stepped);
            reach += &a * both.columns(n, n) * turned;
            value = linalg::symmetric_part(&(value + &gained));
            a = &a * stepped;
            // A longer horizon cannot cost less, unless the adversary has already won.
            let scale = value.diagonal().map(f64::recip);
            let growth = gained.diagonal().component_mul(&scale);
            if !(growth.min() > -1e-6 && scale.min() > 0.0) {
                return None;
            }
            self.reply(&value)?;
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
    fn a_weak_adversary_raises_the_cost_and_a_strong_one_wins() {
        let value = |push: f64| {
            let game = Game {
                model: dmatrix![1.0, 1.0],
                weight: linalg::identity(2),
                push: dmatrix![push],
            };
            game.solve().map(|solution| solution.p[0])
        };
        // P = 1 + P / (1 + P (1 − D²))
        for push in [0.0f64, 0.5] {
            let expected = 0.5 + (0.25 + 1.0 / (1.0 - push * push)).sqrt();
            assert!((value(push).unwrap() - expected).abs() < 1e-10);
        }
        assert_eq!(value(0.9), None);
    }
}
