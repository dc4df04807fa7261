//! The transitions that no clipping touched, and a weighted triangular factor of them.

use std::cell::OnceCell;

use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Plant, Variable};
use crate::snapshots::Numbered;

/// Decoding a value, and rounding in the sums and factors that it enters, count as an error of
/// this share of its channel's size: some 900 times the unit round-off.
const ROUND_OFF: f64 = 1e-13;
const SLAB: usize = 256;

/// A transition is its regressors ψ, then its next states. State i is regressor i.
pub struct Data {
    pub regressors: usize,
    width: usize,
    values: Vec<f64>,
    /// For each transition, its batch, and whether it starts from the sample the last one ended in.
    origins: Vec<(usize, bool)>,
    /// For each batch, each regressor's error bound.
    errors: Vec<Vector>,
    /// For each regressor.
    pub round_off: Vector,
    evenly: OnceCell<(Matrix, Vector)>,
}

impl Data {
    pub fn of(plant: &Plant, batches: &[Numbered]) -> Self {
        let layout = plant.layout();
        let (d, channels) = (layout.regressors.len(), layout.measured + layout.inputs);
        let (mut values, mut origins, mut errors) = (Vec::new(), Vec::new(), Vec::<Vector>::new());
        let mut sizes = vec![0.0f64; channels];
        for (index, Numbered { batch, .. }) in batches.iter().enumerate() {
            let scales = batch.scales();
            let error = |c: usize| plant.error_bound(c, &scales[c]);
            errors
                .push(Vector::from_fn(d, |j, _| layout.regressors[j].channel().map_or(0.0, error)));
            for trajectory in batch.trajectories() {
                let mut sample = |t: usize, channel: usize| {
                    let (scale, code) =
                        (&scales[channel], trajectory.codes[t * channels + channel]);
                    let value = (!plant.is_clipped(channel, scale, code))
                        .then(|| scale.quantizer.decode(code))?;
                    sizes[channel] =
                        sizes[channel].max(value.abs()).max(scale.quantizer.origin().abs());
                    Some(value)
                };
                let mut follows = false;
                for t in layout.longest_lag..trajectory.transitions {
                    let transition: Option<Vec<f64>> = (0..d + layout.measured)
                        .map(|j| match layout.regressors.get(j) {
                            Some(&Variable::Sample { channel, lag }) => sample(t - lag, channel),
                            Some(_) => Some(1.0),
                            None => sample(t + 1, j - d),
                        })
                        .collect();
                    origins.extend(transition.as_ref().map(|_| (index, follows)));
                    follows = transition.is_some();
                    values.extend(transition.into_iter().flatten());
                }
            }
        }
        let size = |j: usize| layout.regressors[j].channel().map_or(1.0, |c| sizes[c]);
        let error = |j: usize| errors.iter().map(|errors| errors[j]).fold(0.0, f64::max);
        let round_off = Vector::from_fn(d, |j, _| ROUND_OFF * (size(j) + error(j)));
        let (width, evenly) = (d + layout.measured, OnceCell::new());
        Self { regressors: d, width, values, origins, errors, round_off, evenly }
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn transition(&self, t: usize) -> &[f64] {
        &self.values[t * self.width..][..self.width]
    }

    pub fn follows(&self, t: usize) -> bool {
        self.origins[t].1
    }

    pub fn errors(&self, t: usize) -> &Vector {
        &self.errors[self.origins[t].0]
    }

    /// [`Self::factor`] under equal weights.
    pub fn evenly(&self) -> &(Matrix, Vector) {
        self.evenly.get_or_init(|| self.factor(|_| 1.0))
    }

    /// R with RᵀR the weighted mean square of the transitions, and each regressor's root mean square
    /// error bound. Weights must not be negative.
    pub fn factor(&self, weight: impl Fn(usize) -> f64) -> (Matrix, Vector) {
        let mut factor = Matrix::zeros(self.width, self.width);
        let (mut squares, mut total) = (Vector::zeros(self.regressors), 0.0);
        let weighted: Vec<usize> = (0..self.len()).filter(|&t| weight(t) > 0.0).collect();
        for slab in weighted.chunks(SLAB) {
            let entry = |k: usize, j: usize| weight(slab[k]).sqrt() * self.transition(slab[k])[j];
            let rows = Matrix::from_fn(slab.len(), self.width, entry);
            factor = linalg::stacked(&factor, &rows).qr().unpack_r();
            for &t in slab {
                squares.zip_apply(self.errors(t), |sum, error| *sum += weight(t) * error * error);
                total += weight(t);
            }
        }
        let total = total.max(f64::MIN_POSITIVE);
        (factor / total.sqrt(), (squares / total).map(f64::sqrt) + &self.round_off)
    }
}
