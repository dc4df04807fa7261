//! The model that runs beside the plant and leads it to a set-point r.
//!
//! With [x*; u*] the model's equilibrium at r, and e = x_ref − x*:
//!
//! ```text
//! u_ref = u* − K₀ e,      e⁺ = A e + B (u_ref − u*)
//! ```
//!
//! Kept as e, the reference ends exactly at r however its numbers are rounded.

use crate::linalg::{self, Matrix, Vector};

/// A channel that costs nothing is taken to cost this share of the dearest.
const LEAST_PRICE: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Reference {
    /// [A B], over the measured states and then lags or filters of the channels.
    pub model: Matrix,
    /// K₀
    pub gain: Matrix,
    /// [x*; u*] for a set-point of 1, in a column for each followed state.
    pub steady: Matrix,
    pub followed: Vec<usize>,
}

impl Reference {
    /// [x; u] while one channel rests at 1 and the others at 0, in a column for each channel.
    pub fn at_rest(model: &Matrix, measured: usize) -> Option<Matrix> {
        let (n, width) = model.shape();
        let channels: Vec<usize> = (0..measured).chain(n..width).collect();
        let (mut rest, kept) = (linalg::identity(width).select_columns(&channels), n - measured);
        if kept > 0 {
            let fading = linalg::identity(kept) - model.view((measured, measured), (kept, kept));
            let held = linalg::solve(&fading, &(model.rows(measured, kept) * &rest))?;
            rest.rows_mut(measured, kept).copy_from(&held);
        }
        Some(rest)
    }

    /// Each channel's value at the cheapest equilibrium that has one followed state at 1 and the
    /// others at 0. `weight` and `sizes` are over [x; u]. `None` if there is no such equilibrium.
    pub fn equilibria(
        model: &Matrix,
        measured: usize,
        followed: &[usize],
        weight: &Matrix,
        sizes: &Vector,
    ) -> Option<Matrix> {
        let (n, rest) = (model.nrows(), Self::at_rest(model, measured)?);
        let channels = rest.ncols();
        let movement = model.rows(0, measured) * &rest - Matrix::identity(measured, channels);
        let sizes = Vector::from(sizes.clone().remove_rows(measured, n - measured));
        let prices = rest.tr_mul(&(weight * &rest)).diagonal().zip_map(&sizes, |w, s| w * s * s);
        let units =
            sizes.zip_map(&prices, |s, price| s / (price + LEAST_PRICE * prices.max()).sqrt());

        let free: Vec<usize> = (0..channels).filter(|c| !followed.contains(c)).collect();
        let per_free = Matrix::from_diagonal(&units).select_columns(&free);
        let (turn, triangle) = (&movement * &per_free).transpose().qr().unpack();
        let wanted = linalg::identity(channels).select_columns(followed);
        let made_up = triangle.tr_solve_upper_triangular(&(&movement * &wanted))?;
        Some(wanted - per_free * turn * made_up).filter(linalg::is_finite)
    }

    pub fn states(&self) -> usize {
        self.model.nrows()
    }

    /// A − BK₀
    pub fn closed(&self) -> Matrix {
        &self.model * linalg::feedback(&self.gain)
    }

    /// e just after the set-point of a followed state has risen by 1.
    pub fn after_step(&self, which: usize) -> Vector {
        -self.steady.column(which).rows(0, self.states())
    }

    /// For each followed state, about how many steps it takes to cover most of a move. It is the time
    /// constant of a first-order response with the same squared error. `None` if K₀ is unstable.
    pub fn move_steps(&self) -> Option<Vec<f64>> {
        let turned = self.closed().transpose();
        let of_state = |(which, &state): (usize, &usize)| {
            let e = self.after_step(which);
            Some(2.0 * linalg::lyapunov(&turned, &(&e * e.transpose()))?[(state, state)])
        };
        self.followed.iter().enumerate().map(of_state).collect()
    }

    /// e and u_ref at each step after a set-point rises by `size`, with u_ref within ±`room`.
    pub fn clipped_step<'a>(
        &'a self,
        which: usize,
        size: f64,
        room: &'a Vector,
    ) -> impl Iterator<Item = (Vector, Vector)> + 'a {
        let (n, mut e) = (self.states(), self.after_step(which) * size);
        let holding = self.steady.column(which).rows_range(n..) * size;
        std::iter::repeat_with(move || {
            let command = (&holding - &self.gain * &e).sup(&-room).inf(room);
            let next = self.model.columns(0, n) * &e
                + self.model.columns_range(n..) * (&command - &holding);
            (std::mem::replace(&mut e, next), command)
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    #[test]
    fn spare_inputs_share_a_set_point_by_their_prices() {
        // y⁺ = y/2 + u₁ + u₂, so y = 1 needs u₁ + u₂ = 1/2.
        let (model, weight) = (dmatrix![0.5, 1.0, 1.0], linalg::diagonal(&[1.0, 1.0, 4.0]));
        let values = Reference::equilibria(&model, 1, &[0], &weight, &dvector![1.0, 3.0, 0.1]);
        assert!((values.unwrap() - dmatrix![1.0; 0.4; 0.1]).amax() < 1e-6);
    }

    #[test]
    fn a_plant_that_only_passes_changes_has_no_equilibrium() {
        // y⁺ = u − u[-1]
        let model = dmatrix![0.0, -1.0, 1.0; 0.0, 0.0, 1.0];
        let (weight, sizes) = (linalg::identity(3), Vector::repeat(3, 1.0));
        assert_eq!(Reference::equilibria(&model, 1, &[0], &weight, &sizes), None);
    }
}
