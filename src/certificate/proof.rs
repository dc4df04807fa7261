//! The one inequality behind every certificate, checked in exact arithmetic and with no solver.
//!
//! It is the S-procedure (Boyd and others, Linear Matrix Inequalities in System and Control Theory,
//! 1994, section 2.6.3). Under a controller, ψ = Hx. Every plant in a set steps to x⁺ = Fx + Dw for some
//! w with wᵀΛw ≤ zᵀTz, where z = VHx. So the next xᵀPx is below xᵀMx if
//!
//! ```text
//! ⎡ M − (VH)ᵀ T (VH)   0 ⎤  −  [F D]ᵀ P [F D]  ≻  0.
//! ⎣ 0                  Λ ⎦
//! ```
//!
//! Where only T⁻¹ is exact, a Schur complement takes the place of that term. M = P − Q − KᵀRK proves the
//! cost bound, and M = λ²P the decay rate.

use super::{Exact, Rejection};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{PlantSet, Scaling, StateFeedback};

/// A set of plants under multipliers that cover it.
pub struct Covered {
    centre: Exact,
    /// D and Λ.
    input: Exact,
    input_weight: Exact,
    /// V, and T or its inverse.
    output: Exact,
    output_weight: Exact,
    is_inverse: bool,
}

/// What is to be proved of one set.
pub struct Claim<'a> {
    pub set: Covered,
    pub p: &'a Matrix,
    pub decay_rate: Option<f64>,
    /// Ω in trace(ΩP) ≤ `cost_bound`.
    pub starts: Exact,
    pub cost_bound: f64,
}

fn diagonal(entries: &Vector) -> Exact {
    Exact::of(&Matrix::from_diagonal(entries))
}

fn are_positive(multipliers: &Vector) -> Result<(), Rejection> {
    let holds = multipliers.iter().all(|entry| *entry > 0.0 && entry.is_finite());
    Rejection::unless(holds, "a multiplier is not positive")
}

impl Covered {
    /// For a set whose floats are its exact numbers. They must be finite.
    pub fn of(set: &PlantSet, Scaling { l, s }: &Scaling) -> Result<Self, Rejection> {
        Self::of_entries(set, &set.input_blocks.expand(l), &set.output_blocks.expand(s))
    }

    /// The same with an l for each column of D, and an s for each row of V.
    pub fn of_entries(set: &PlantSet, l: &Vector, s: &Vector) -> Result<Self, Rejection> {
        are_positive(l).and(are_positive(s))?;
        let least = set.weakest(l, s);
        let spare = &diagonal(&least.l) - &Exact::of(&set.radius).around(&diagonal(&least.s));
        let covers = spare.is_positive_definite();
        Rejection::unless(covers, "the multipliers do not cover the uncertainty set")?;
        let (l, s) = (diagonal(l), diagonal(s));
        let (output, output_weight) = match &set.directions {
            Some(w) => (Exact::of(&linalg::identity(w.nrows())), Exact::of(w).around(&s)),
            None => (Exact::of(&set.output), s),
        };
        let (centre, input) = (Exact::of(&set.centre), &Exact::of(&set.input) * &l);
        Ok(Self { centre, input, input_weight: l, output, output_weight, is_inverse: true })
    }

    /// For independent blocks of radius 1, each with one multiplier μ. `set` is rounded from these
    /// matrices.
    pub fn of_blocks(
        set: &PlantSet,
        [centre, input, output]: [Exact; 3],
        mu: &Vector,
    ) -> Result<Self, Rejection> {
        are_positive(mu)?;
        let [input_weight, output_weight] =
            [&set.input_blocks, &set.output_blocks].map(|blocks| diagonal(&blocks.expand(mu)));
        Ok(Self { centre, input, input_weight, output, output_weight, is_inverse: false })
    }

    /// For each M in turn, whether the inequality holds. Any states of the set beyond those that the law
    /// reads are integrators, which stay at zero.
    fn bounds_next_value(&self, law: &StateFeedback, p: &Exact) -> impl Fn(&Exact) -> bool {
        let (n, side) = (law.shared(), p.rows());
        let h = Exact::of(&law.signals().insert_rows(n, self.centre.rows() - n, 0.0));
        let own = &Exact::of(&law.memory) * &Exact::of(&linalg::feedback(&law.k));
        let f = Exact::stacked(&[(&self.centre * &h).with_rows(n), own]);
        let (d, z) = (self.input.with_rows(n).with_rows(side), &self.output * &h);
        let (mut next, dt) = (f.transpose().around(p), d.transpose());
        let (cross, room) = (&(&dt * p) * &f, &self.input_weight - &dt.around(p));
        let (z, inverse) = match self.is_inverse {
            true => (z, self.output_weight.clone()),
            false => {
                next = &next + &z.transpose().around(&self.output_weight);
                (Exact::zeros(0, side), Exact::zeros(0, 0))
            }
        };
        let zero = Exact::zeros(room.rows(), z.rows());
        // The sign of `cross` does not matter, since w may be negated.
        move |m| {
            Exact::from_blocks([
                [&(m - &next), &cross.transpose(), &z.transpose()],
                [&cross, &room, &zero],
                [&z, &zero.transpose(), &inverse],
            ])
            .is_positive_definite()
        }
    }
}

/// Proves each claim under one controller. `weight` is the stage cost over ψ. The shapes must agree.
pub fn check(law: &StateFeedback, weight: &Exact, claims: &[Claim]) -> Result<(), Rejection> {
    let numbers = claims.iter().map(|claim| claim.p).chain([&law.k, &law.memory]);
    Rejection::unless(numbers.into_iter().all(linalg::is_finite), "K or P is not finite")?;
    let stage = Exact::of(&law.signals().transpose()).around(weight);
    for Claim { set, p, decay_rate, starts, cost_bound } in claims {
        let p = Exact::of(p);
        Rejection::unless(p.is_positive_definite(), "P is not symmetric and positive definite")?;
        let is_below = set.bounds_next_value(law, &p);
        Rejection::unless(
            is_below(&(&p - &stage)),
            "xᵀPx does not fall by the stage cost on every plant in the set",
        )?;
        let decays =
            decay_rate.is_none_or(|rate| rate.is_finite() && is_below(&p.times(rate).times(rate)));
        Rejection::unless(decays, "xᵀPx does not fall at the stated decay rate")?;
        let bound =
            || diagonal(&Vector::from_fn(p.rows(), |i, _| if i == 0 { *cost_bound } else { 0.0 }));
        let is_bounded = cost_bound.is_finite() && !(&bound() - &(starts * &p)).trace_is_negative();
        Rejection::unless(is_bounded, "the cost bound is below what P gives")?;
    }
    Ok(())
}
