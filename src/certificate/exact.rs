//! Matrices of dyadic rationals. Every float is one, and their sums and products are exact.

use std::ops::{Add, Mul, Sub};

use num_bigint::{BigInt, Sign};

use crate::linalg::{self, Matrix};

/// `entries · 2^exponent`, row after row.
#[derive(Clone, Debug)]
pub struct Exact {
    rows: usize,
    columns: usize,
    entries: Vec<BigInt>,
    exponent: i64,
}

/// A finite float as `mantissa · 2^exponent`.
fn split(value: f64) -> (i64, i64) {
    let bits = value.to_bits();
    let (biased, fraction) = ((bits >> 52 & 0x7ff) as i64, (bits & ((1 << 52) - 1)) as i64);
    let magnitude = if biased == 0 { fraction } else { fraction | 1 << 52 };
    let zeros = magnitude.trailing_zeros().min(52);
    let mantissa = if value < 0.0 { -(magnitude >> zeros) } else { magnitude >> zeros };
    (mantissa, biased.max(1) - 1075 + i64::from(zeros))
}

impl Exact {
    /// The matrix must be finite.
    pub fn of(matrix: &Matrix) -> Self {
        let parts: Vec<(i64, i64)> = matrix.transpose().iter().map(|&entry| split(entry)).collect();
        let exponent =
            parts.iter().filter(|part| part.0 != 0).map(|part| part.1).min().unwrap_or(0);
        let entry =
            |&(mantissa, own): &(i64, i64)| BigInt::from(mantissa) << (own - exponent).max(0);
        let (rows, columns) = matrix.shape();
        Self { rows, columns, entries: parts.iter().map(entry).collect(), exponent }
    }

    fn from_fn(
        rows: usize,
        columns: usize,
        exponent: i64,
        entry: impl Fn(usize, usize) -> BigInt,
    ) -> Self {
        let entries = (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect();
        Self { rows, columns, entries, exponent }
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::from_fn(rows, columns, 0, |_, _| BigInt::ZERO)
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    fn at(&self, i: usize, j: usize) -> &BigInt {
        &self.entries[i * self.columns + j]
    }

    /// An entry's mantissa under an exponent no greater than the matrix's own.
    fn aligned(&self, i: usize, j: usize, exponent: i64) -> BigInt {
        self.at(i, j) << (self.exponent - exponent)
    }

    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, self.exponent, |i, j| self.at(j, i).clone())
    }

    /// The factor must be finite.
    pub fn times(&self, factor: f64) -> Self {
        let (mantissa, exponent) = if factor == 0.0 { (0, 0) } else { split(factor) };
        Self::from_fn(self.rows, self.columns, self.exponent + exponent, |i, j| {
            self.at(i, j) * mantissa
        })
    }

    /// Cut to so many rows, or padded with zeros.
    pub fn with_rows(&self, rows: usize) -> Self {
        let entry = |i, j| if i < self.rows { self.at(i, j).clone() } else { BigInt::ZERO };
        Self::from_fn(rows, self.columns, self.exponent, entry)
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(|entry| entry.sign() == Sign::NoSign)
    }

    /// Equally wide matrices, one below the other.
    pub fn stacked(parts: &[Self]) -> Self {
        let exponent = parts.iter().map(|part| part.exponent).min().unwrap_or(0);
        let aligned = parts.iter().flat_map(|part| {
            part.entries.iter().map(move |entry| entry << (part.exponent - exponent))
        });
        let rows = parts.iter().map(|part| part.rows).sum();
        let columns = parts.first().map_or(0, |part| part.columns);
        Self { rows, columns, entries: aligned.collect(), exponent }
    }

    /// `self · middle · selfᵀ`
    pub fn around(&self, middle: &Self) -> Self {
        &(self * middle) * &self.transpose()
    }

    /// A square matrix from a square grid of blocks.
    pub fn from_blocks<const N: usize>(blocks: [[&Self; N]; N]) -> Self {
        let exponent = blocks.as_flattened().iter().map(|block| block.exponent).min().unwrap_or(0);
        let index: Vec<(usize, usize)> =
            (0..N).flat_map(|b| (0..blocks[b][b].rows).map(move |i| (b, i))).collect();
        Self::from_fn(index.len(), index.len(), exponent, |i, j| {
            blocks[index[i].0][index[j].0].aligned(index[i].1, index[j].1, exponent)
        })
    }

    pub fn trace_is_negative(&self) -> bool {
        (0..self.rows).map(|i| self.at(i, i)).sum::<BigInt>().sign() == Sign::Minus
    }

    /// True only if the matrix is symmetric and positive definite.
    ///
    /// Floats decide where their round-off cannot matter. Nearer the edge they propose a congruence T;
    /// the proof is that T·self·Tᵀ, computed exactly, is strictly diagonally dominant with a positive
    /// diagonal. A poor T can only lose a proof.
    pub fn is_positive_definite(&self) -> bool {
        let side = self.rows;
        if (0..side).any(|i| (0..i).any(|j| self.at(i, j) != self.at(j, i))) {
            return false;
        }
        let nearest = self.approximate();
        if is_clearly_definite(&nearest) {
            return true;
        }
        let Some(congruence) = linalg::whitener(&nearest) else { return false };
        let congruence = Self::of(&congruence);
        let near_identity = &congruence * &(&congruence * self).transpose();
        (0..side).all(|i| {
            let others = (0..side).filter(|&j| j != i).map(|j| near_identity.at(i, j).magnitude());
            *near_identity.at(i, i) > BigInt::from_biguint(Sign::Plus, others.sum())
        })
    }

    /// Nearly the nearest floats, and the same ones on every machine.
    pub fn approximate(&self) -> Matrix {
        Matrix::from_fn(self.rows, self.columns, |i, j| {
            let dropped = self.at(i, j).bits().saturating_sub(62);
            let leading = i64::try_from(self.at(i, j) >> dropped).unwrap_or(0) as f64;
            // In two halves, so that neither factor overflows on its own.
            let power = (self.exponent + dropped as i64).clamp(-4000, 2000) as i32;
            leading * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
        })
    }

    fn zip(&self, other: &Self, combine: fn(BigInt, BigInt) -> BigInt) -> Self {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns));
        let exponent = self.exponent.min(other.exponent);
        Self::from_fn(self.rows, self.columns, exponent, |i, j| {
            combine(self.aligned(i, j, exponent), other.aligned(i, j, exponent))
        })
    }
}

/// Whether every symmetric matrix within two units in the last place of this one is positive definite.
///
/// A float Cholesky factorisation that ends is exact for a matrix within (n + 1)·u·trace of the one
/// given (Rump, "Verification of positive definiteness", BIT 46, 2006). With the diagonal scaled below 4,
/// the shift is four times what that and the entries' own error can add up to.
fn is_clearly_definite(matrix: &Matrix) -> bool {
    let side = matrix.nrows() as f64;
    // In this range no entry's underflow, before or after scaling, shows beside the shift.
    if !matrix.diagonal().iter().all(|entry| (1e-200..1e200).contains(entry)) {
        return false;
    }
    let power_of_two =
        |entry: f64| f64::from_bits(((1023.0 - (entry.log2() / 2.0).floor()) as u64) << 52);
    let scale = matrix.diagonal().map(power_of_two);
    let shift = 8.0 * side * (side + 6.0) * f64::EPSILON;
    let shifted = linalg::scaled(&scale, matrix, &scale) - linalg::identity(scale.len()) * shift;
    linalg::cholesky(&shifted).is_some()
}

impl Add for &Exact {
    type Output = Exact;

    fn add(self, other: Self) -> Exact {
        self.zip(other, |a, b| a + b)
    }
}

impl Sub for &Exact {
    type Output = Exact;

    fn sub(self, other: Self) -> Exact {
        self.zip(other, |a, b| a - b)
    }
}

impl Mul for &Exact {
    type Output = Exact;

    fn mul(self, other: Self) -> Exact {
        assert_eq!(self.columns, other.rows);
        Exact::from_fn(self.rows, other.columns, self.exponent + other.exponent, |i, j| {
            let pairs = (0..self.columns).map(|k| (self.at(i, k), other.at(k, j)));
            pairs
                .filter(|(a, b)| a.sign() != Sign::NoSign && b.sign() != Sign::NoSign)
                .map(|(a, b)| a * b)
                .sum()
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn floats_of_every_size_survive() {
        let matrix = dmatrix![0.0, -0.1, 1e300; 5e-324, -1.0, 3.0];
        assert_eq!(Exact::of(&matrix).approximate(), matrix);
    }

    #[test]
    fn a_sum_keeps_what_floats_would_round_away() {
        let [big, small] = [1e30, 1e-30].map(|value| Exact::of(&dmatrix![value]));
        assert!((&big - &(&big + &small)).trace_is_negative());
    }

    #[test]
    fn singular_matrices_that_fool_a_float_cholesky_are_refused() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(7);
        let mut fooled = 0;
        for _ in 0..200 {
            let factor = Exact::of(&Matrix::from_fn(4, 3, |_, _| rng.random_range(-1.0..1.0)));
            let singular = &factor * &factor.transpose();
            fooled += usize::from(linalg::cholesky(&singular.approximate()).is_some());
            assert!(!singular.is_positive_definite());
            assert!(is_clearly_definite(&(singular.approximate() + linalg::identity(4) * 1e-9)));
            assert!(
                (&singular + &Exact::of(&(linalg::identity(4) * 1e-12))).is_positive_definite()
            );
        }
        assert!(fooled > 20, "only {fooled} cases were hard");
    }
}
