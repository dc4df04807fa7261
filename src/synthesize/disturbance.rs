//! The filter that feeds a measured disturbance forward.
//!
//! It is least squares on a grid of frequencies: the cost of what is left after a step in the disturbance, where
//! the feedback removes whatever is slower than its bandwidth, plus that of the commands' transient. Where the log does not
//! show the disturbance's effect, none is aimed at.

use std::f64::consts::PI;

use crate::linalg::{self, Matrix, factor};
use crate::model::controller::{DISTURBANCE_LAGS, DisturbanceFilter};
use crate::model::{Ellipsoid, Phasor, Spectra, angles};
use crate::plant::Plant;

/// The delays that are tried reach from this many samples before the disturbance's own to this many after.
const DELAYS: [i32; 2] = [12, 4];
const RATES: [f64; 8] = [0.7, 0.35, 0.18, 0.09, 0.04, 0.02, 0.008, 0.003];

/// `fitted` has the disturbance as this further `input`, which was shifted by `late` samples. `plant` is the loop's,
/// whose `bandwidth` is in radians a sample.
pub fn filter(
    plant: &Plant,
    fitted: &Ellipsoid,
    (input, late, rest): (usize, i32, f64),
    bandwidth: f64,
) -> Option<DisturbanceFilter> {
    let (grid, p, m, cost) =
        (angles(&[], Some(1e-4), 1.1), plant.roles().outputs, plant.roles().inputs, plant.cost());
    let equation = Spectra::of_regressors(&fitted.theta, &fitted.structure, &grid);
    let per_error = (Spectra::constant(&linalg::identity(p), grid.len())
        - &equation.block(0..p, 0..p))
        .inverse();
    let effects = &per_error * &equation.block(0..p, p..equation.columns);
    let (kept, integrating, width) =
        ((-bandwidth.max(1e-4)).exp(), plant.integrating(), 1 + DISTURBANCE_LAGS);
    let (one, trust) = (Phasor::from(1.0), fitted.trust(input));
    let trial = |(delay, rate): (i32, f64)| {
        let mut entries = Vec::new();
        let mut push = |row: Vec<Phasor>| {
            entries.extend(row.iter().map(|it| it.re).chain(row.iter().map(|it| it.im)))
        };
        for (k, &angle) in grid.iter().enumerate() {
            let later = |samples: i32| Phasor::new(0.0, -angle * f64::from(samples)).exp();
            let share = ((grid.get(k + 1).unwrap_or(&PI) - grid[k.saturating_sub(1)]) / 2.0).sqrt();
            let (lag, fading) =
                (rate / (one - later(1) * (1.0 - rate)), (one - later(1) * kept).inv());
            let stage = |entry: usize| later(delay) * lag.powi((entry % width) as i32);
            for i in 0..p {
                let weight = fading.powi(1 + i32::from(integrating.contains(&i)))
                    * share
                    * cost.q[(i, i)].sqrt();
                let fed =
                    (0..m * width).map(|entry| effects.at(i, entry / width, k) * stage(entry));
                push(
                    fed.chain([-effects.at(i, input, k) * later(late) * trust[k]])
                        .map(|it| it * weight)
                        .collect(),
                );
            }
            for j in 0..m {
                let weight = share * cost.r[(j, j)].sqrt() / (one - later(1));
                let transient = |entry: usize| {
                    (stage(entry) - later(delay)) * weight * f64::from(entry / width == j)
                };
                push((0..=m * width).map(transient).collect());
            }
        }
        let d = m * width;
        let triangle =
            factor::triangle(&Matrix::from_row_slice(entries.len() / (d + 1), d + 1, &entries));
        let weights =
            triangle.view((0, 0), (d, d)).solve_upper_triangular(&triangle.view((0, d), (d, 1)))?;
        let weights =
            Some(Matrix::from_row_slice(m, width, weights.as_slice()).map(linalg::single))
                .filter(linalg::is_finite)?;
        Some((triangle[(d, d)], DisturbanceFilter { rest, delay: delay as usize, rate, weights }))
    };
    let delays = (late - DELAYS[0]).max(0)..=(late + DELAYS[1]).max(0);
    let tried = delays.flat_map(|delay| RATES.map(|rate| (delay, rate))).filter_map(trial);
    tried.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, filter)| filter)
}
