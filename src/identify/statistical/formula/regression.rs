//! Least squares for one structure and filter.

use super::runs::{Data, Stretch};
use super::start::{FreeResponses, Warmed};
use crate::linalg::factor::{self, Factor};
use crate::linalg::{self, Matrix};
use crate::model::{Filter, Regressor, Structure, Transform};

const HIGHEST_DEGREE: usize = Filter::HIGHEST_DEGREE;
const USUAL_DEGREE: usize = 5;
/// Zeros before each signal, for the lags of rows that only the free responses explain.
const PAD: usize = HIGHEST_DEGREE + 1;
/// No error is taken to be smaller than this share of its output's deviation.
pub const LEAST_NOISE: f64 = 1e-7;
/// This share of each regressor's size, as a ridge, keeps dependent ones from dividing by zero.
const RIDGE: f64 = 1e-11;

/// `values`, less `mean`, through 1/C and behind [`PAD`] zeros.
fn through(c: &[f64], values: &[f64], mean: f64) -> Vec<f64> {
    match c.len() - 1 {
        0 => [0.0; PAD].into_iter().chain(values.iter().map(|value| value - mean)).collect(),
        1..=USUAL_DEGREE => through_degree::<USUAL_DEGREE>(c, values, mean),
        _ => through_degree::<HIGHEST_DEGREE>(c, values, mean),
    }
}

/// With a fixed degree, the past stays in registers.
fn through_degree<const N: usize>(c: &[f64], values: &[f64], mean: f64) -> Vec<f64> {
    let c: [f64; N] = std::array::from_fn(|i| c.get(i + 1).copied().unwrap_or(0.0));
    let (mut past, mut filtered) = ([0.0; N], vec![0.0; PAD + values.len()]);
    for (filtered, value) in filtered[PAD..].iter_mut().zip(values) {
        *filtered = value - mean;
        for lag in (0..N).rev() {
            *filtered -= c[lag] * past[lag];
            past[lag] = if lag == 0 { *filtered } else { past[lag - 1] };
        }
    }
    filtered
}

/// A signal that starts with a zero, through 1 − b/z.
fn differenced(signal: &[f64], zero: f64) -> Vec<f64> {
    let mut differenced = signal.to_vec();
    linalg::subtract(&mut differenced[1..], zero, signal);
    differenced
}

/// The triangular factor of the columns [1, regressors, any slopes, targets].
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Regression {
    pub factor: Matrix,
    pub regressors: usize,
    pub rows: usize,
    /// The free responses' term in the likelihood of each output.
    starts: f64,
    /// Each target's least variance.
    floors: Vec<f64>,
}

impl Regression {
    pub fn of(data: &Data, structure: &Structure) -> Self {
        Self::with_slopes(data, structure, None)
    }

    /// With further columns for each output: its error's slopes by b and by each coefficient of C, at
    /// the Θ that is `near`.
    pub fn with_slopes(data: &Data, structure: &Structure, near: Option<&Matrix>) -> Self {
        let Structure { outputs, regressors, filter, .. } = structure;
        let (c, degree) = (filter.polynomial(), filter.reflections.len());
        let extras = near.map_or(0, |_| outputs.len() * (degree + 1));
        let longest = data.stretches.iter().map(Stretch::len).max().unwrap_or(0);
        let mut factor = Factor::new(1 + regressors.len() + extras + outputs.len());
        let (free, ones) = (FreeResponses::of(filter, longest), vec![1.0; longest]);
        let first = structure.memory().min(data.memory) - degree;
        let (warm_up, mut starts) = (data.memory - first, 0.0);
        let (mut reach, mut warmed) = (0, Warmed::default());
        for stretch in &data.stretches {
            let rows = stretch.len() - first;
            if free.reach(rows) != reach {
                (reach, warmed) = (free.reach(rows), free.warmed(warm_up, rows));
            }
            // Each transform of a channel is filtered once, however many lags of it are used.
            let mut signals = Vec::new();
            let mut filtered = |key @ (source, transform): (usize, Transform)| {
                signals.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
                    let mean =
                        if transform == Transform::Identity { data.means[source] } else { 0.0 };
                    let signal = through(&c, &transform.apply(stretch.channel(source)), mean);
                    let is_differenced = filter.zero != 0.0;
                    signals.push((
                        key,
                        if is_differenced { differenced(&signal, filter.zero) } else { signal },
                    ));
                    signals.len() - 1
                })
            };
            let sources: Vec<_> =
                regressors.iter().map(|r| (filtered((r.source, r.transform)), r.lag + 1)).collect();
            let targets: Vec<_> =
                outputs.iter().map(|&y| (filtered((y, Transform::Identity)), 0)).collect();
            // Each signal of slopes, where its first row is, and how many lags of it are columns.
            let mut slopes = Vec::new();
            for (theta, row) in
                near.into_iter().flat_map(|near| std::iter::repeat(near).zip(0..outputs.len()))
            {
                let smoothed = smoothed(&unfiltered_error(stretch, structure, theta, row), filter);
                let mut error = differenced(&smoothed, filter.zero);
                free.remove_from(&mut error[PAD + first..]);
                slopes.push((smoothed, PAD + first, 1));
                slopes.push((through(&c, &error[PAD + first..], 0.0), PAD, degree));
            }
            let back =
                |(signal, lag): (usize, usize)| &signals[signal].1[PAD + first - lag..][..rows];
            let mut columns = vec![&ones[..rows]];
            columns.extend(sources.into_iter().map(back));
            for (signal, start, lags) in &slopes {
                columns.extend((1..=*lags).map(|lag| &signal[start - lag..][..rows]));
            }
            columns.extend(targets.into_iter().map(back));
            warmed.absorb(&columns, &mut factor);
            starts += warmed.log_determinant;
        }
        let floor = |&output: &usize| (LEAST_NOISE * data.deviations[output]).powi(2).max(1e-200);
        Self {
            factor: factor.matrix(),
            regressors: regressors.len(),
            rows: data.rows(),
            starts,
            floors: outputs.iter().map(floor).collect(),
        }
    }

    /// The regression on the data of both, which were measured from the same means.
    pub fn joined(&self, other: &Self) -> Self {
        Self {
            factor: factor::joined(&self.factor, &other.factor),
            rows: self.rows + other.rows,
            starts: self.starts + other.starts,
            floors: self.floors.clone(),
            regressors: self.regressors,
        }
    }

    /// The regression on these of the columns after the constant, in this order.
    pub fn on(&self, chosen: impl Iterator<Item = usize>) -> Self {
        let mut columns: Vec<usize> = std::iter::once(0).chain(chosen.map(|j| j + 1)).collect();
        let regressors = columns.len() - 1;
        columns.extend(self.first_target()..self.factor.ncols());
        let factor = factor::triangle(&self.factor.select_columns(&columns));
        Self { factor, regressors, floors: self.floors.clone(), ..*self }
    }

    fn first_target(&self) -> usize {
        self.factor.ncols() - self.floors.len()
    }

    /// The targets' columns of the factor.
    pub fn targets(&self) -> Matrix {
        self.factor.columns_range(self.first_target()..).into()
    }

    /// The sums of the errors' products, when only the first `used` regressors are.
    pub fn squares_with(&self, used: usize) -> Matrix {
        let left = self.factor.view_range(1 + used.., self.first_target()..);
        left.tr_mul(&left) + linalg::diagonal(&self.floors) * self.rows as f64
    }

    pub fn squares(&self) -> Matrix {
        self.squares_with(self.regressors)
    }

    /// The covariance of the error.
    pub fn noise(&self) -> Matrix {
        self.squares() / self.rows.saturating_sub(self.regressors + 1).max(1) as f64
    }

    /// −2 log likelihood, up to a constant, when only the first `used` regressors are.
    pub fn deviance_with(&self, used: usize) -> f64 {
        let root = linalg::cholesky(&(self.squares_with(used) / self.rows as f64));
        let log_determinant =
            root.map_or(f64::INFINITY, |root| 2.0 * root.diagonal().map(f64::ln).sum());
        self.rows as f64 * log_determinant + self.floors.len() as f64 * self.starts
    }

    pub fn deviance(&self) -> f64 {
        self.deviance_with(self.regressors)
    }

    /// The same with the ridge, after which the regressors' triangle has an inverse.
    pub fn ridged(&self) -> Self {
        let ridge = |(j, column): (usize, nalgebra::DVectorView<f64>)| {
            if j <= self.regressors { (RIDGE * column.norm()).max(1e-100) } else { 0.0 }
        };
        let ridge: Vec<f64> = self.factor.column_iter().enumerate().map(ridge).collect();
        let factor = factor::joined(&self.factor, &linalg::diagonal(&ridge));
        Self { factor, floors: self.floors.clone(), ..*self }
    }

    /// The regressors' triangle, with their means taken out.
    pub fn triangle(&self) -> Matrix {
        self.factor.view((1, 1), (self.regressors, self.regressors)).into()
    }

    /// Θ
    pub fn theta(&self) -> Option<Matrix> {
        let ridged = self.ridged();
        let explained = ridged.targets().rows(1, self.regressors).into_owned();
        Some(ridged.triangle().solve_upper_triangular(&explained)?.transpose())
            .filter(linalg::is_finite)
    }
}

/// y − Θv without the filter. Where the past is unknown it repeats its first value.
pub fn unfiltered_error(
    stretch: &Stretch,
    structure: &Structure,
    theta: &Matrix,
    row: usize,
) -> Vec<f64> {
    let mut error = stretch.channel(structure.outputs[row]).to_vec();
    let known_from = structure.regressors.iter().map(|r| r.lag + 1).max().unwrap_or(0);
    for (Regressor { source, transform, lag }, entry) in
        structure.regressors.iter().zip(&theta.row(row))
    {
        linalg::subtract(&mut error[lag + 1..], *entry, &transform.apply(stretch.channel(*source)));
    }
    let first = error[known_from];
    error[..known_from].fill(first);
    error
}

/// The same error through the filter, without its mean and the filter's unknown start.
pub fn whitened_error(raw: &[f64], filter: &Filter, memory: usize) -> Vec<f64> {
    let mut error = differenced(&smoothed(raw, filter), filter.zero).split_off(PAD);
    let first = memory - filter.reflections.len();
    FreeResponses::of(filter, raw.len()).remove_from(&mut error[first..]);
    error
}

fn smoothed(raw: &[f64], filter: &Filter) -> Vec<f64> {
    through(&filter.polynomial(), raw, raw.iter().sum::<f64>() / raw.len() as f64)
}
