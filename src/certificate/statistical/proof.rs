//! The inequality behind a statistical certificate, checked in exact arithmetic and with no solver.
//!
//! With H = [I; −K] and F = G₀H, a plant in the set steps to x⁺ = Fx + Dw, where each equation's
//! part of w is no longer than its exposure VHx. So xᵀPx falls by more than the stage cost if
//!
//! ```text
//! ⎡ P − Q − KᵀRK − Σ μ (VH)ᵀ(VH)    0  ⎤  −  [F D]ᵀ P [F D]  ≻  0.
//! ⎣ 0                               μI ⎦
//! ```

use super::{Realised, StatisticalCertificate};
use crate::certificate::Rejection;
use crate::certificate::exact::Exact;
use crate::linalg::{self, Matrix};

/// A plant's Q may fall short of semidefinite by round-off. With this share of its diagonal added
/// it does not, so that the inequality proves stability too.
const ON_THE_DIAGONAL: f64 = 1e-8;

pub fn check(certificate: &StatisticalCertificate, set: &Realised) -> Result<(), Rejection> {
    let StatisticalCertificate { k, p, cost, cost_bound, multipliers, .. } = certificate;
    let (n, m) = (cost.q.nrows(), cost.r.nrows());
    let shaped =
        k.shape() == (m, n) && p.shape() == (n, n) && linalg::is_finite(k) && linalg::is_finite(p);
    Rejection::unless(shaped, format!("K is not {m}×{n}, or P is not {n}×{n}"))?;
    let positive = multipliers.mu.len() == set.pushes.len()
        && multipliers.mu.iter().all(|mu| (1e-300..1e300).contains(mu));
    Rejection::unless(positive, "there is not one positive multiplier for each equation")?;
    let p = Exact::of(p);
    Rejection::unless(p.is_positive_definite(), "P is not symmetric and positive definite")?;

    let h = Exact::of(&linalg::feedback(k));
    let q = &Exact::of(&cost.q)
        + &Exact::of(&Matrix::from_diagonal(&(cost.q.diagonal() * ON_THE_DIAGONAL)));
    let kept = &(&p - &q) - &Exact::of(&k.transpose()).around(&Exact::of(&cost.r));
    let pays =
        next_value_is_below(set, &multipliers.mu, [&(&set.exact_centre * &h), &h], &p, &kept);
    Rejection::unless(pays, "xᵀPx does not fall by the stage cost on every plant in the set")?;

    // White noise adds trace(PΣ) to xᵀPx at each step, on average.
    let mut bound = Matrix::zeros(n, n);
    bound[(0, 0)] = *cost_bound;
    let bounded = cost_bound.is_finite()
        && !(&Exact::of(&bound) - &(&Exact::of(&set.noise) * &p)).trace_is_negative();
    Rejection::unless(bounded, "the cost bound is below what P gives")
}

/// Whether the next xᵀPx is below `limit`, for a loop that steps by F and whose ψ is Hx.
pub fn next_value_is_below(
    set: &Realised,
    mu: &[f64],
    [f, h]: [&Exact; 2],
    p: &Exact,
    limit: &Exact,
) -> bool {
    let (mut kept, mut steps, mut prices) = (limit.clone(), vec![f.transpose()], Vec::new());
    for ((push, exposure), &mu) in set.pushes.iter().zip(&set.exact_exposures).zip(mu) {
        let exposed = exposure * h;
        kept = &kept - &(&exposed.transpose() * &exposed).times(mu);
        steps.push(Exact::of(&push.transpose().resize_horizontally(p.rows(), 0.0)));
        prices.extend(vec![mu; push.ncols()]);
    }
    let zero = Exact::zeros(p.rows(), prices.len());
    let allowed = Exact::from_blocks([
        [&kept, &zero],
        [&zero.transpose(), &Exact::of(&linalg::diagonal(&prices))],
    ]);
    (&allowed - &Exact::stacked(&steps).around(p)).is_positive_definite()
}
