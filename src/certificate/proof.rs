//! The inequality behind every certificate, checked in exact arithmetic and with no solver.
//!
//! With H = [I; −K], F = G₀H and S̃ = W S Wᵀ, every E = G − G₀ in the set has E S̃ Eᵀ ⪯ L, and so
//!
//! ```text
//! (GH)ᵀ P (GH) ⪯ Fᵀ (P⁻¹ − L)⁻¹ F + Hᵀ S̃⁻¹ H.
//! ```
//!
//! That this is below a matrix D is, by Schur complements, free of inverses:
//!
//! ```text
//! ⎡ D − FᵀPF   FᵀPL      Hᵀ ⎤
//! ⎢ LPF        L − LPL   0  ⎥ ≻ 0
//! ⎣ H          0         S̃  ⎦
//! ```
//!
//! D = P − Q − KᵀRK proves the cost bound, and D = λ²P the decay rate.

use super::exact::Exact;
use super::{Multipliers, Rejection, Uncertainty};
use crate::linalg::{self, Matrix, Vector};
use crate::plant::Cost;

/// The numbers that the proof speaks of.
#[derive(Clone, Copy)]
pub struct Proof<'a> {
    pub k: &'a Matrix,
    pub p: &'a Matrix,
    pub cost: &'a Cost,
    pub uncertainty: &'a Uncertainty,
    pub multipliers: &'a Multipliers,
}

impl Proof<'_> {
    /// Proves the cost bound and the decay rate for every plant in the set.
    pub fn check(&self, cost_bound: f64, decay_rate: f64) -> Result<(), Rejection> {
        self.check_shapes()?;
        Rejection::unless((0.0..1.0).contains(&decay_rate), "the decay rate is not below 1")?;
        Rejection::unless(cost_bound.is_finite(), "the cost bound is not finite")?;
        let (p, n) = (Exact::of(self.p), self.p.nrows());
        Rejection::unless(p.is_positive_definite(), "P is not symmetric and positive definite")?;
        Rejection::unless(
            covers_the_set(self.uncertainty, self.multipliers),
            "the multipliers do not cover the uncertainty set",
        )?;

        let effort = Exact::of(&self.k.transpose()).around(&Exact::of(&self.cost.r));
        let after_paying = &(&p - &Exact::of(&self.cost.q)) - &effort;
        let shrunk = Exact::of(&(linalg::identity(n) * decay_rate)).around(&p);
        let h = Exact::of(&linalg::feedback(self.k));
        let step = [&(&Exact::of(&self.uncertainty.centre()) * &h), &h];
        let [pays, decays] = next_value_is_below(
            self.uncertainty,
            self.multipliers,
            step,
            &p,
            [&after_paying, &shrunk],
        );
        Rejection::unless(pays, "xᵀPx does not fall by the stage cost on every plant in the set")?;
        Rejection::unless(decays, "xᵀPx does not fall at the stated decay rate")?;

        let (weighted, side) = match &self.cost.x0 {
            Some(x0) => (Exact::of(&Matrix::from_row_slice(1, n, x0)).around(&p), 1),
            None => (p, n),
        };
        let mut bound = Matrix::zeros(side, side);
        bound[(0, 0)] = cost_bound;
        let exceeded = (&Exact::of(&bound) - &weighted).trace_is_negative();
        Rejection::unless(!exceeded, "the cost bound is below what P gives")
    }

    fn check_shapes(&self) -> Result<(), Rejection> {
        let (n, m) = (self.cost.q.nrows(), self.cost.r.nrows());
        let (a, b) = self.uncertainty.model();
        let column = |entries: &[f64]| Matrix::from_column_slice(entries.len(), 1, entries);
        let (l, s) = (column(&self.multipliers.l), column(&self.multipliers.s));
        let mut matrices = vec![
            ("K", self.k, (m, n)),
            ("P", self.p, (n, n)),
            ("uncertainty.A", a, (n, n)),
            ("uncertainty.B", b, (n, m)),
            ("multipliers.l", &l, (n, 1)),
            ("multipliers.s", &s, (n + m, 1)),
        ];
        let sized = match self.uncertainty {
            Uncertainty::Ball { rho, .. } => rho.is_finite() && *rho >= 0.0,
            Uncertainty::Box { radius, directions, .. } => {
                matrices.push(("uncertainty.radius", radius, (n, n + m)));
                matrices.push(("uncertainty.directions", directions, (n + m, n + m)));
                radius.iter().all(|&entry| entry >= 0.0)
            }
        };
        for (name, matrix, (rows, columns)) in matrices {
            let (has_rows, has_columns) = matrix.shape();
            Rejection::unless(
                matrix.shape() == (rows, columns),
                format!("{name} is {has_rows}×{has_columns}, not {rows}×{columns}"),
            )?;
            Rejection::unless(linalg::is_finite(matrix), format!("{name} is not finite"))?;
        }
        Rejection::unless(sized, "a radius of the uncertainty set is negative")?;
        Rejection::unless(l.min() >= 0.0 && s.min() > 0.0, "a multiplier is not positive")
    }
}

/// Whether E S̃ Eᵀ ⪯ L on the whole set.
pub(super) fn covers_the_set(set: &Uncertainty, Multipliers { l, s }: &Multipliers) -> bool {
    let rows = set.uncertain_rows();
    let needed = match set {
        Uncertainty::Ball { rho, .. } => {
            let (identity, largest) =
                (linalg::identity(rows.len()), Vector::from_column_slice(s).max());
            Exact::of(&(&identity * *rho)).around(&Exact::of(&(identity * largest)))
        }
        Uncertainty::Box { radius, .. } => {
            Exact::of(&radius.select_rows(&rows)).around(&Exact::of(&linalg::diagonal(s)))
        }
    };
    let given: Vec<f64> = rows.iter().map(|&i| l[i]).collect();
    (&Exact::of(&linalg::diagonal(&given)) - &needed).is_positive_definite()
}

/// Whether the next xᵀPx is below each limit, for a loop that steps by F and whose ψ is Hx.
pub(super) fn next_value_is_below<const N: usize>(
    set: &Uncertainty,
    Multipliers { l, s }: &Multipliers,
    [f, h]: [&Exact; 2],
    p: &Exact,
    limits: [&Exact; N],
) -> [bool; N] {
    let s_tilde = Exact::of(&set.directions()).around(&Exact::of(&linalg::diagonal(s)));
    // Rows with l = 0 have no uncertainty to answer for, and would make the block singular.
    let active: Vec<usize> = (0..l.len()).filter(|&i| l[i] > 0.0).collect();
    let l_rows = linalg::diagonal(l).select_rows(&active);
    let (l_block, l_rows) = (Exact::of(&l_rows.select_columns(&active)), Exact::of(&l_rows));

    let nominal = f.transpose().around(p);
    let (lpf, room) = (&(&l_rows * p) * f, &l_block - &l_rows.around(p));
    let zero = Exact::zeros(active.len(), s.len());
    limits.map(|limit| {
        Exact::from_blocks([
            [&(limit - &nominal), &lpf.transpose(), &h.transpose()],
            [&lpf, &room, &zero],
            [h, &zero.transpose(), &s_tilde],
        ])
        .is_positive_definite()
    })
}
