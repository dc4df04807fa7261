//! Least squares from a running triangular factor: RᵀR = Σ [ψ; y][ψ; y]ᵀ.
//!
//! The factor gives the fit and every singular value, in memory that does not grow with the
//! data, and without squaring the condition number as the normal equations would.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::fit::held_out_from;
use super::transitions::Block;
use crate::linalg::factor::Factor;
use crate::linalg::{self, Matrix, Vector};
use crate::plant::Plant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    factor: Matrix,
    /// The number of transitions, or their total weight.
    weight: f64,
    error_squares: Vector,
    round_off: Vector,
}

/// The fit of one row of [A B].
pub struct RowFit {
    pub row: Vector,
    /// The entries that are not known.
    pub free: Vec<usize>,
    /// F with F Fᵀ the inverse of the free regressors' mean square.
    pub spread: Matrix,
}

impl RowFit {
    /// F Fᵀ over all entries, with zeros for those that are known.
    pub fn shape(&self) -> Matrix {
        let spread = linalg::identity(self.row.len()).select_columns(&self.free) * &self.spread;
        &spread * spread.transpose()
    }
}

impl Moments {
    pub fn new(plant: &Plant) -> Self {
        let d = plant.layout().regressors.len();
        let side = d + plant.layout().measured;
        Self {
            factor: Matrix::zeros(side, side),
            weight: 0.0,
            error_squares: Vector::zeros(d),
            round_off: Vector::zeros(d),
        }
    }

    pub fn of(plant: &Plant, blocks: &[Block]) -> Self {
        let mut moments = Self::new(plant);
        moments.absorb(blocks, None);
        moments
    }

    /// Adds the blocks' transitions, with optional weights.
    pub fn absorb(&mut self, blocks: &[Block], weights: Option<&[f64]>) {
        self.absorb_range(blocks, 0..usize::MAX, weights);
    }

    /// `range` counts transitions across the blocks.
    fn absorb_range(&mut self, blocks: &[Block], range: Range<usize>, weights: Option<&[f64]>) {
        let (mut before, mut factor) = (0, Factor::new(self.factor.ncols()));
        factor.absorb_matrix(&self.factor);
        for block in blocks {
            let [start, end] =
                [range.start, range.end].map(|at| at.saturating_sub(before).min(block.len()));
            let weights = weights.map(|weights| &weights[before..][start..end]);
            let roots: Vec<f64> = weights.iter().copied().flatten().map(|w| w.sqrt()).collect();
            factor.absorb(end - start, |j, first, part| {
                let (column, roots) = (block.column(j, start + first), roots.iter().skip(first));
                part.iter_mut().zip(column).for_each(|(to, from)| *to = from);
                part.iter_mut().zip(roots).for_each(|(entry, root)| *entry *= root);
            });
            let weight = weights.map_or((end - start) as f64, |weights| weights.iter().sum());
            self.weight += weight;
            for (j, error) in block.errors.iter().enumerate().filter(|_| start < end) {
                self.error_squares[j] += weight * error * error;
                self.round_off[j] = self.round_off[j].max(block.round_off[j]);
            }
            before += block.len();
        }
        self.factor = factor.matrix();
    }

    /// Adds the blocks, and returns the fit from before their held-out part was added.
    pub fn absorb_holding_out(&mut self, plant: &Plant, blocks: &[Block]) -> Option<Matrix> {
        let held_out = held_out_from(blocks);
        self.absorb_range(blocks, 0..held_out, None);
        let trained = self.fit(plant);
        self.absorb_range(blocks, held_out..usize::MAX, None);
        trained
    }

    pub fn count(&self) -> f64 {
        self.weight
    }

    fn d(&self) -> usize {
        self.round_off.len()
    }

    /// Has the singular values of Ψ.
    pub fn regressor_factor(&self) -> Matrix {
        self.factor.view((0, 0), (self.d(), self.d())).into()
    }

    /// The inverse of that factor.
    pub fn inverse_factor(&self) -> Option<Matrix> {
        self.regressor_factor().solve_upper_triangular(&linalg::identity(self.d()))
    }

    /// Has the singular values of Y.
    pub fn next_factor(&self) -> Matrix {
        self.factor.columns_range(self.d()..).into()
    }

    /// Each regressor's error bound; the root mean square, where batches differ.
    pub fn declared_errors(&self) -> Vector {
        self.error_squares.map(|sum| (sum / self.weight.max(f64::MIN_POSITIVE)).sqrt())
    }

    /// The same, with round-off.
    pub fn errors(&self) -> Vector {
        self.declared_errors() + &self.round_off
    }

    /// Each regressor's root mean square.
    pub fn magnitudes(&self) -> Vector {
        let count = self.weight.max(f64::MIN_POSITIVE);
        Vector::from_fn(self.d(), |j, _| self.factor.column(j).norm() / count.sqrt())
    }

    /// Each regressor's mean, if the last regressor is the constant 1.
    pub fn means(&self) -> Vector {
        let factor = self.regressor_factor();
        factor.tr_mul(&factor.column(self.d() - 1)) / self.weight
    }

    /// Fits a row around its known entries; `None` if the others' regressors are dependent.
    pub fn fit_row(&self, state: usize, known: &[Option<f64>]) -> Option<RowFit> {
        let free: Vec<usize> = (0..self.d()).filter(|&j| known[j].is_none()).collect();
        let mut row = Vector::from_fn(self.d(), |j, _| known[j].unwrap_or(0.0));
        let f = free.len();
        let target = self.factor.column(self.d() + state) - self.factor.columns(0, self.d()) * &row;
        let mut system = self.factor.select_columns(&free).insert_column(f, 0.0);
        system.set_column(f, &target);
        let reduced = system.qr().unpack_r();
        if (0..f).any(|j| reduced[(j, j)].abs() <= 1e-13 * reduced.column(j).norm()) {
            return None;
        }
        let triangle = reduced.view((0, 0), (f, f));
        let solution = triangle.solve_upper_triangular(&reduced.view((0, f), (f, 1)))?;
        free.iter().zip(&solution).for_each(|(&j, &entry)| row[j] = entry);
        let spread = triangle.solve_upper_triangular(&linalg::identity(f))? * self.weight.sqrt();
        let usable = |entry: &f64| entry.abs() < 1e100;
        row.iter().chain(&spread).all(usable).then_some(RowFit { row, free, spread })
    }

    /// The measured states' rows, with the plant's known entries in place.
    pub fn fit(&self, plant: &Plant) -> Option<Matrix> {
        self.fit_rows(|state| self.fit_row(state, plant.known(state)))
    }

    /// Ĝ = Y Ψ†
    pub fn free_fit(&self) -> Option<Matrix> {
        self.fit_rows(|state| self.fit_row(state, &vec![None; self.d()]))
    }

    fn fit_rows(&self, fit: impl Fn(usize) -> Option<RowFit>) -> Option<Matrix> {
        let rows = (0..self.factor.ncols() - self.d()).map(|i| Some(fit(i)?.row.transpose()));
        Some(Matrix::from_rows(&rows.collect::<Option<Vec<_>>>()?))
    }
}
