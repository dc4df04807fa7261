//! A complex matrix at many frequencies at once. Each entry is stored as one array over the frequencies,
//! so that arithmetic on small matrices runs in vector registers.

use std::ops::{Add, Mul, Range, Sub};

use super::{Phasor, Structure};
use crate::linalg::factor::dot;
use crate::linalg::{self, Matrix};

#[derive(Clone, Debug)]
pub struct Spectra {
    pub rows: usize,
    pub columns: usize,
    /// How many frequencies there are.
    count: usize,
    /// Column after column. Each entry is its real parts, then its imaginary parts.
    values: Vec<f64>,
}

/// `sum += a·b` at each frequency.
#[inline(always)]
fn multiply_add(sum: &mut [f64], a: &[f64], b: &[f64]) {
    let count = sum.len() / 2;
    let (re, im) = sum.split_at_mut(count);
    let (im, [a_re, a_im], [b_re, b_im]) = (
        &mut im[..count],
        [&a[..count], &a[count..][..count]],
        [&b[..count], &b[count..][..count]],
    );
    for k in 0..count {
        re[k] += a_re[k] * b_re[k] - a_im[k] * b_im[k];
        im[k] += a_re[k] * b_im[k] + a_im[k] * b_re[k];
    }
}

impl Spectra {
    pub fn zeros(rows: usize, columns: usize, count: usize) -> Self {
        Self { rows, columns, count, values: vec![0.0; 2 * rows * columns * count] }
    }

    /// The same matrix at every frequency.
    pub fn constant(matrix: &Matrix, count: usize) -> Self {
        let mut all = Self::zeros(matrix.nrows(), matrix.ncols(), count);
        let entries = all.values.chunks_mut(2 * count).zip(matrix);
        entries.for_each(|(entry, value)| entry[..count].fill(*value));
        all
    }

    /// One entry.
    pub fn scalar(values: impl Iterator<Item = Phasor>) -> Self {
        let (re, im): (Vec<f64>, Vec<f64>) = values.map(|value| (value.re, value.im)).unzip();
        Self { rows: 1, columns: 1, count: re.len(), values: [re, im].concat() }
    }

    /// 1/z
    pub fn delay(angles: &[f64]) -> Self {
        Self::scalar(angles.iter().map(|angle| Phasor::new(angle.cos(), -angle.sin())))
    }

    /// From the channels to `coefficients`·v(t − 1), where v is the structure's regressors.
    pub fn of_regressors(coefficients: &Matrix, structure: &Structure, angles: &[f64]) -> Self {
        let (rows, count, delay) = (coefficients.nrows(), angles.len(), Self::delay(angles));
        let powers = std::iter::successors(Some(delay.clone()), |power| Some(power * &delay));
        let powers: Vec<Self> = powers.take(structure.memory()).collect();
        let mut all = Self::zeros(rows, structure.roles.channels().len(), count);
        linalg::vectorised(
            #[inline(always)]
            || {
                for (j, regressor) in structure.linear() {
                    for i in (0..rows).filter(|&i| coefficients[(i, j)] != 0.0) {
                        let entry = all.entry_mut(i, regressor.source);
                        linalg::subtract(
                            entry,
                            -coefficients[(i, j)],
                            &powers[regressor.lag].values,
                        );
                    }
                }
            },
        );
        all
    }

    fn entry(&self, i: usize, j: usize) -> &[f64] {
        &self.values[2 * self.count * (j * self.rows + i)..][..2 * self.count]
    }

    fn entry_mut(&mut self, i: usize, j: usize) -> &mut [f64] {
        &mut self.values[2 * self.count * (j * self.rows + i)..][..2 * self.count]
    }

    /// An entry at the k-th frequency.
    pub fn at(&self, i: usize, j: usize, k: usize) -> Phasor {
        let entry = self.entry(i, j);
        Phasor::new(entry[k], entry[self.count + k])
    }

    /// Adds `times` an entry of another to one of its own.
    pub fn add_entry(
        &mut self,
        (i, j): (usize, usize),
        times: f64,
        other: &Self,
        from: (usize, usize),
    ) {
        let (sum, added) = (self.entry_mut(i, j), other.entry(from.0, from.1));
        linalg::vectorised(
            #[inline(always)]
            || linalg::subtract(sum, -times, added),
        );
    }

    /// Adds the product of two entries to its first.
    pub fn add_product(
        &mut self,
        a: &Self,
        (i, j): (usize, usize),
        b: &Self,
        from: (usize, usize),
    ) {
        let (sum, a, b) = (self.entry_mut(0, 0), a.entry(i, j), b.entry(from.0, from.1));
        linalg::vectorised(
            #[inline(always)]
            || multiply_add(sum, a, b),
        );
    }

    /// Σ Re(conj(a)·b) over the frequencies, for an entry of each.
    pub fn inner(&self, (i, j): (usize, usize), other: &Self, from: (usize, usize)) -> f64 {
        let (a, b) = (self.entry(i, j), other.entry(from.0, from.1));
        linalg::vectorised(
            #[inline(always)]
            || dot(a, b),
        )
    }

    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let entries = columns.clone().flat_map(|j| rows.clone().map(move |i| self.entry(i, j)));
        let values = Vec::from_iter(entries).concat();
        Self { rows: rows.len(), columns: columns.len(), values, ..*self }
    }

    /// Blocks of equal height, side by side.
    pub fn beside(parts: &[Self]) -> Self {
        let values = Vec::from_iter(parts.iter().map(|part| &part.values[..])).concat();
        Self { columns: parts.iter().map(|part| part.columns).sum(), values, ..parts[0] }
    }

    /// `[self; below]`
    pub fn above(&self, below: &Self) -> Self {
        Self::beside(&[self.adjoint(), below.adjoint()]).adjoint()
    }

    pub fn conjugate(mut self) -> Self {
        let imaginary = self.values.chunks_mut(self.count).skip(1).step_by(2);
        imaginary.for_each(|part| part.iter_mut().for_each(|value| *value = -*value));
        self
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        let entries = (0..self.rows).flat_map(|i| (0..self.columns).map(move |j| self.entry(i, j)));
        let values = Vec::from_iter(entries).concat();
        Self { rows: self.columns, columns: self.rows, values, ..*self }.conjugate()
    }

    /// With a real factor for each frequency.
    pub fn scaled(mut self, factors: &[f64]) -> Self {
        for part in self.values.chunks_mut(self.count) {
            part.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
        self
    }

    /// Every entry times a spectrum of one entry.
    pub fn times(&self, scalar: &Self) -> Self {
        let column = Self { rows: self.rows * self.columns, columns: 1, ..self.clone() };
        Self { values: (&column * scalar).values, ..*self }
    }

    /// Re tr(selfᴴ·other) at each frequency.
    pub fn products(&self, other: &Self) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        for (a, b) in self.values.chunks(self.count).zip(other.values.chunks(self.count)) {
            sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
        }
        sums
    }

    /// The squared Frobenius norm at each frequency.
    pub fn squares(&self) -> Vec<f64> {
        self.products(self)
    }

    /// It is not finite where the matrix is singular.
    pub fn inverse(&self) -> Self {
        self.inverse_and_determinants().0
    }

    /// By Gauss–Jordan elimination with pivoting.
    pub fn inverse_and_determinants(&self) -> (Self, Vec<Phasor>) {
        let mut determinants = vec![Phasor::from(1.0); self.count];
        let (side, count, mut all) = (self.rows, self.count, self.clone());
        let (mut rows, width) = (vec![Phasor::default(); 2 * side * side], 2 * side);
        for (k, determinant) in determinants.iter_mut().enumerate() {
            for (i, row) in rows.chunks_mut(width).enumerate() {
                (0..side).for_each(|j| {
                    (row[j], row[side + j]) = (self.at(i, j, k), f64::from(i == j).into())
                });
            }
            for j in 0..side {
                let size = |i: &usize| rows[i * width + j].norm_sqr();
                let pivot = (j..side).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(j);
                let scale = rows[pivot * width + j].inv();
                *determinant *= rows[pivot * width + j] * if pivot == j { 1.0 } else { -1.0 };
                for column in j..width {
                    rows.swap(j * width + column, pivot * width + column);
                    rows[j * width + column] *= scale;
                }
                for i in (0..side).filter(|&i| i != j) {
                    let times = rows[i * width + j];
                    for column in j..width {
                        rows[i * width + column] =
                            rows[i * width + column] - times * rows[j * width + column];
                    }
                }
            }
            for (i, row) in rows.chunks(width).enumerate() {
                for (j, value) in row[side..].iter().enumerate() {
                    let entry = all.entry_mut(i, j);
                    (entry[k], entry[count + k]) = (value.re, value.im);
                }
            }
        }
        (all, determinants)
    }

    /// A square R with RᴴR = selfᴴ·self, by modified Gram–Schmidt.
    pub fn triangle(&self) -> Self {
        let (side, mut left) = (self.columns, self.clone());
        let mut triangle = Self::zeros(side, side, self.count);
        for i in 0..side {
            let column = left.block(0..self.rows, 0..1);
            let per_length =
                column.squares().into_iter().map(|square| square.max(1e-280).sqrt().recip());
            let unit = column.scaled(&Vec::from_iter(per_length));
            let parts = &unit.adjoint() * &left;
            (i..side).for_each(|j| triangle.add_entry((i, j), 1.0, &parts, (0, j - i)));
            left = (left - &(&unit * &parts)).block(0..self.rows, 1..side - i);
        }
        triangle
    }
}

impl Mul for &Spectra {
    type Output = Spectra;

    fn mul(self, other: Self) -> Spectra {
        let mut product = Spectra::zeros(self.rows, other.columns, self.count);
        linalg::vectorised(
            #[inline(always)]
            || {
                for j in 0..other.columns {
                    for i in 0..self.rows {
                        for k in 0..self.columns {
                            multiply_add(
                                product.entry_mut(i, j),
                                self.entry(i, k),
                                other.entry(k, j),
                            );
                        }
                    }
                }
            },
        );
        product
    }
}

impl Add<&Self> for Spectra {
    type Output = Self;

    fn add(mut self, other: &Self) -> Self {
        linalg::subtract(&mut self.values, -1.0, &other.values);
        self
    }
}

impl Sub<&Self> for Spectra {
    type Output = Self;

    fn sub(mut self, other: &Self) -> Self {
        linalg::subtract(&mut self.values, 1.0, &other.values);
        self
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn inverses_and_triangles_hold_at_every_frequency() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut tall = Spectra::zeros(5, 3, 7);
        tall.values.iter_mut().for_each(|value| *value = rng.random_range(-1.0..1.0));
        tall.entry_mut(0, 0).fill(0.0);
        let (square, triangle) = (tall.block(0..3, 0..3), tall.triangle());
        let errors = [
            &square * &square.inverse() - &Spectra::constant(&linalg::identity(3), 7),
            &triangle.adjoint() * &triangle - &(&tall.adjoint() * &tall),
        ];
        assert!(errors.iter().flat_map(Spectra::squares).all(|square| square < 1e-24));
    }
}
