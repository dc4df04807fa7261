//! Frequency responses. A frequency is an angle: radians a sample, from 0 to π.

use std::f64::consts::PI;

use nalgebra::{Complex, ComplexField, DMatrix};

use crate::linalg::{self, Matrix};

pub type Phasor = Complex<f64>;
pub type Phasors = DMatrix<Phasor>;

/// Over this, the longest delay turns the phase by well under half a turn.
const WIDEST_GAP: f64 = 0.04;
const LOWEST_ANGLE: f64 = 1e-7;

pub fn phasors(matrix: &Matrix) -> Phasors {
    matrix.map(Phasor::from)
}

/// A polynomial in 1/z, from its constant term, at an angle.
pub fn polynomial_at(coefficients: &[f64], angle: f64) -> Phasor {
    let delay = Phasor::new(angle.cos(), -angle.sin());
    coefficients.iter().rev().fold(Phasor::default(), |sum, c| sum * delay + c)
}

/// Rising angles up to π, from `lowest` or else from below the slowest pole. They are `ratio` apart,
/// and closer around a resonance.
pub fn angles(poles: &[Phasor], lowest: Option<f64>, ratio: f64) -> Vec<f64> {
    let rates = poles.iter().filter(|pole| pole.modulus() > 0.5).map(|pole| pole.ln());
    let slowest = rates.clone().map(|rate| rate.modulus()).fold(0.1, f64::min);
    let lowest = lowest.unwrap_or(slowest / 10.0).max(LOWEST_ANGLE);
    let evenly = std::iter::successors(Some(lowest), |at| Some((at * ratio).min(at + WIDEST_GAP)));
    let resonances = rates.filter(|rate| rate.re.abs() < 0.2 * rate.im).flat_map(|rate| {
        [-3.0, -1.0, -0.4, 0.0, 0.4, 1.0, 3.0]
            .map(|widths| rate.im + widths * rate.re.abs() + 1e-12)
    });
    let mut angles: Vec<f64> = evenly.take_while(|&angle| angle < PI - 1e-3).collect();
    angles.extend(resonances.filter(|angle| (lowest..PI).contains(angle)).chain([PI]));
    angles.sort_by(f64::total_cmp);
    angles.dedup();
    angles
}

/// C (zI − A)⁻¹ B. With A in Hessenberg form, a frequency costs n² for each input.
pub struct Transfer {
    a: Matrix,
    b: Matrix,
    c: Phasors,
}

impl Transfer {
    pub fn new(a: &Matrix, b: &Matrix, c: &Matrix) -> Self {
        let mut balanced = a + linalg::identity(a.nrows()) * 0.371;
        let sizes = nalgebra::linalg::balancing::balance_parlett_reinsch(&mut balanced);
        let (turn, a) = linalg::scaled(&sizes.map(f64::recip), a, &sizes).hessenberg().unpack();
        let b = turn.tr_mul(&b.map_with_location(|i, _, entry| entry / sizes[i]));
        Self { a, b, c: phasors(&(c.map_with_location(|_, j, entry| entry * sizes[j]) * turn)) }
    }

    /// Not finite at a pole.
    pub fn at(&self, angle: f64) -> Phasors {
        let (n, inputs, z) =
            (self.a.nrows(), self.b.ncols(), Phasor::new(angle.cos(), angle.sin()));
        let row = |i: usize| -> Vec<Phasor> {
            let shifted = (0..n).map(|j| z * f64::from(i == j) - self.a[(i, j)]);
            shifted.chain((0..inputs).map(|j| self.b[(i, j)].into())).collect()
        };
        let mut rows: Vec<Vec<Phasor>> = (0..n).map(row).collect();
        for i in 1..n {
            if rows[i][i - 1].norm_sqr() > rows[i - 1][i - 1].norm_sqr() {
                rows.swap(i - 1, i);
            }
            let (above, below) = rows.split_at_mut(i);
            let (pivot, row) = (&above[i - 1][i - 1..], &mut below[0][i - 1..]);
            let times = row[0] / pivot[0];
            row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= times * pivot);
        }
        let mut states = Phasors::zeros(n, inputs);
        for (input, x) in states.as_mut_slice().chunks_mut(n).enumerate() {
            for (i, row) in rows.iter().enumerate().rev() {
                let known: Phasor = row[i + 1..n].iter().zip(&x[i + 1..]).map(|(a, x)| a * x).sum();
                x[i] = (row[n + input] - known) / row[i];
            }
        }
        &self.c * states
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn a_late_lag_in_wild_units_has_its_textbook_response() {
        let a = dmatrix![0.9, 1e6, 0.0; 0.0, 0.0, 1e-9; 0.0, 0.0, 0.0];
        let transfer = Transfer::new(&a, &dmatrix![0.0; 0.0; 1e3], &dmatrix![1.0, 0.0, 0.0]);
        for angle in [0.0, 0.3, PI] {
            let z = Phasor::new(angle.cos(), angle.sin());
            assert!((transfer.at(angle)[0] * (z - 0.9) * z * z - 1.0).modulus() < 1e-9);
        }
    }
}
