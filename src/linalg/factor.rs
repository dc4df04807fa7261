//! The triangular factor of tall columns, built a slab at a time in vector registers.
//!
//! Lags of a slow filter are too nearly collinear for the normal equations. Sums are taken in a
//! fixed order, so the result does not depend on the processor.

use crate::linalg::{self, Matrix, subtract};

/// Rows factorised at a time; this many stay in the cache.
const SLAB: usize = 128;
const LANES: usize = 16;

#[derive(Clone)]
#[repr(align(64))]
struct Column([f64; SLAB]);

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for chunk in 0..a.len() {
        for lane in 0..LANES {
            sums[lane] += a[chunk][lane] * b[chunk][lane];
        }
    }
    (0..a_rest.len()).fold(total(sums), |sum, i| sum + a_rest[i] * b_rest[i])
}

/// `column −= times · pivot`; returns its product with `next`.
#[inline(always)]
fn subtract_then_dot(
    column: &mut [f64; SLAB],
    times: f64,
    pivot: &[f64; SLAB],
    next: &[f64; SLAB],
) -> f64 {
    let (column, mut sums) = (column.as_chunks_mut::<LANES>().0, [0.0; LANES]);
    let (pivot, next) = (pivot.as_chunks::<LANES>().0, next.as_chunks::<LANES>().0);
    for chunk in 0..SLAB / LANES {
        // Copies, which the compiler knows not to overlap.
        let (mut left, pivot, next) = (column[chunk], pivot[chunk], next[chunk]);
        for lane in 0..LANES {
            left[lane] -= times * pivot[lane];
            sums[lane] += left[lane] * next[lane];
        }
        column[chunk] = left;
    }
    total(sums)
}

#[inline(always)]
fn total(sums: [f64; LANES]) -> f64 {
    let quarter = |i: usize| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]);
    // Out of the optimiser's sight, or it narrows the loops before this to suit the last additions.
    let [a, b, c, d] = std::hint::black_box([quarter(0), quarter(1), quarter(2), quarter(3)]);
    (a + c) + (b + d)
}

/// Adds to each of `sums` the product of `early` with `late`, that many samples later.
pub fn dots(early: &[f64], late: &[f64], sums: &mut [f64]) {
    linalg::vectorised(
        #[inline(always)]
        || {
            for (lag, sum) in sums.iter_mut().enumerate().take(late.len()) {
                *sum += dot(&late[lag..], early);
            }
        },
    );
}

/// Takes from `column` its part along each of some orthonormal vectors, which may be shorter.
pub fn project_out(column: &mut [f64], basis: &[Vec<f64>]) {
    linalg::vectorised(
        #[inline(always)]
        || {
            for vector in basis {
                subtract(column, dot(vector, column), vector);
            }
        },
    );
}

/// Makes the vectors orthonormal; returns the logarithm of their Gram determinant before that.
pub fn orthonormalise(vectors: &mut [Vec<f64>]) -> f64 {
    let mut log_determinant = 0.0;
    for i in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(i);
        // Once is not enough for vectors this nearly parallel.
        (0..2).for_each(|_| project_out(&mut rest[0], done));
        let square = dot(&rest[0], &rest[0]).max(f64::MIN_POSITIVE);
        let scale = square.sqrt().recip();
        rest[0].iter_mut().for_each(|entry| *entry *= scale);
        log_determinant += square.ln();
    }
    log_determinant
}

/// R with RᵀR = XᵀX, for the rows of X that were absorbed.
pub struct Factor {
    /// Row after row.
    triangle: Vec<f64>,
    slab: Vec<Column>,
    /// How many rows of the slab wait to be folded in.
    filled: usize,
    products: Vec<f64>,
}

impl Factor {
    pub fn new(side: usize) -> Self {
        Self {
            triangle: vec![0.0; side * side],
            slab: vec![Column([0.0; SLAB]); side],
            filled: 0,
            products: vec![0.0; side],
        }
    }

    /// Adds `rows` rows. `fill` writes part of a column, given its index and the part's first row.
    #[inline(always)]
    pub fn absorb(&mut self, rows: usize, mut fill: impl FnMut(usize, usize, &mut [f64])) {
        let mut first = 0;
        while first < rows {
            let length = (SLAB - self.filled).min(rows - first);
            for (j, Column(column)) in self.slab.iter_mut().enumerate() {
                fill(j, first, &mut column[self.filled..][..length]);
            }
            (first, self.filled) = (first + length, self.filled + length);
            if self.filled == SLAB {
                self.fold();
            }
        }
    }

    /// Adds a matrix's rows.
    pub fn absorb_matrix(&mut self, matrix: &Matrix) {
        let (rows, entries) = (matrix.nrows(), matrix.as_slice());
        self.absorb(rows, |j, first, part| {
            part.copy_from_slice(&entries[j * rows + first..][..part.len()]);
        });
    }

    fn fold(&mut self) {
        let filled = std::mem::take(&mut self.filled);
        self.slab.iter_mut().for_each(|Column(column)| column[filled..].fill(0.0));
        linalg::vectorised(
            #[inline(always)]
            || self.reflect(),
        );
    }

    /// Householder reflections fold the slab into the triangle. Each pass over a column applies one
    /// reflection and takes the product that the next one needs.
    #[inline(always)]
    fn reflect(&mut self) {
        let side = self.slab.len();
        for j in 0..side {
            self.products[j] = dot(&self.slab[0].0, &self.slab[j].0);
        }
        for (j, row) in self.triangle.chunks_exact_mut(side).enumerate() {
            let square = if self.products[j] < 1e-280 { 0.0 } else { self.products[j] };
            let length = (row[j] * row[j] + square).sqrt();
            let (head, shares) = (row[j] + length, &mut self.products[j + 1..]);
            let scale = if square > 0.0 { (length * head).recip() } else { 0.0 };
            for (share, entry) in shares.iter_mut().zip(&mut row[j + 1..]) {
                *share = (head * *entry + *share) * scale;
                *entry = if square > 0.0 { *share * head - *entry } else { *entry };
            }
            row[j] = length;
            let [Column(pivot), Column(next), later @ ..] = &mut self.slab[j..] else { break };
            subtract(next, shares[0], pivot);
            shares[0] = dot(next, next);
            for (Column(column), share) in later.iter_mut().zip(&mut shares[1..]) {
                *share = subtract_then_dot(column, *share, pivot, next);
            }
        }
    }

    pub fn matrix(mut self) -> Matrix {
        if self.filled > 0 {
            self.fold();
        }
        Matrix::from_row_slice(self.slab.len(), self.slab.len(), &self.triangle)
    }
}

/// The square triangular factor of a small matrix of any shape.
pub fn triangle(matrix: &Matrix) -> Matrix {
    let mut factor = Factor::new(matrix.ncols());
    factor.absorb_matrix(matrix);
    factor.matrix()
}

/// The factor of the rows of two factors together.
pub fn joined(first: &Matrix, second: &Matrix) -> Matrix {
    triangle(&linalg::stacked(first, second))
}
