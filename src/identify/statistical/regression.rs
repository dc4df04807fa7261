//! Least squares for one structure and filter.

use super::runs::{Data, Stretch};
use super::start::{FreeResponses, Warmed};
use crate::linalg::factor::{self, Factor};
use crate::linalg::{self, Matrix};
use crate::model::{Filter, Structure};

const HIGHEST_DEGREE: usize = Filter::HIGHEST_DEGREE;
/// Zeros before each signal, for the lags of rows that only the free responses explain.
const PAD: usize = HIGHEST_DEGREE + 1;
/// No error is taken to be smaller than this share of its output's deviation.
const LEAST_NOISE: f64 = 1e-7;
/// This share of each regressor's size, as a ridge, keeps dependent ones from dividing by zero.
const RIDGE: f64 = 1e-11;

/// `values`, less `mean`, through 1/C and behind [`PAD`] zeros.
fn through(c: &[f64], values: &[f64], mean: f64) -> Vec<f64> {
    if c.len() == 1 {
        return [0.0; PAD].into_iter().chain(values.iter().map(|value| value - mean)).collect();
    }
    let c: [f64; HIGHEST_DEGREE] = std::array::from_fn(|i| c.get(i + 1).copied().unwrap_or(0.0));
    let (mut past, mut filtered) = ([0.0; HIGHEST_DEGREE], vec![0.0; PAD + values.len()]);
    for (filtered, value) in filtered[PAD..].iter_mut().zip(values) {
        let older =
            value - mean - c[4] * past[4] - c[3] * past[3] - c[2] * past[2] - c[1] * past[1];
        *filtered = older - c[0] * past[0];
        past = [*filtered, past[0], past[1], past[2], past[3]];
    }
    filtered
}

/// A signal that starts with a zero, through 1 − b/z.
fn differenced(signal: &[f64], zero: f64) -> Vec<f64> {
    let mut differenced = signal.to_vec();
    linalg::subtract(&mut differenced[1..], zero, signal);
    differenced
}

/// Further columns, which stand between the regressors and the targets.
#[derive(Clone, Copy)]
pub enum Extra<'a> {
    None,
    /// For each output, the slopes of its error by b and by each coefficient of C, near this Θ.
    Slopes(&'a Matrix),
    /// The filtered sign of each output's speed, now and at the sample before.
    Directions,
}

/// The triangular factor of the columns [1, regressors, extra, targets].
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
    pub fn of(data: &Data, structure: &Structure, extra: Extra) -> Self {
        let Structure { outputs, filter, .. } = structure;
        let (c, degree) = (filter.polynomial(), filter.reflections.len());
        let regressors = structure.regressors(data.inputs);
        let extras = match extra {
            Extra::None => 0,
            Extra::Slopes(_) => outputs.len() * (degree + 1),
            Extra::Directions => 2 * data.outputs,
        };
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
            let whitened = |values: &[f64], mean| match through(&c, values, mean) {
                signal if filter.zero == 0.0 => signal,
                signal => differenced(&signal, filter.zero),
            };
            let signals: Vec<Vec<f64>> = data
                .means
                .iter()
                .enumerate()
                .map(|(i, &mean)| whitened(stretch.channel(i), mean))
                .collect();
            // Each further signal, where its first row is, and the lags of it that are columns.
            let mut further = Vec::new();
            match extra {
                Extra::None => {}
                Extra::Slopes(theta) => {
                    for (row, &output) in outputs.iter().enumerate() {
                        let raw = unfiltered_error(stretch, output, &regressors, theta, row);
                        let smoothed = smoothed(&raw, filter);
                        let mut error = differenced(&smoothed, filter.zero);
                        free.remove_from(&mut error[PAD + first..]);
                        further.push((smoothed, PAD + first, 1));
                        further.push((through(&c, &error[PAD + first..], 0.0), PAD, degree));
                    }
                }
                Extra::Directions => further.extend((0..data.outputs).map(|output| {
                    (whitened(&directions(stretch.channel(output)), 0.0), PAD + first, 2)
                })),
            }
            let back = |channel: usize, lag: usize| &signals[channel][PAD + first - lag..][..rows];
            let mut columns = vec![&ones[..rows]];
            columns.extend(regressors.iter().map(|&(channel, lag)| back(channel, lag + 1)));
            for (signal, start, lags) in &further {
                columns.extend((1..=*lags).map(|lag| &signal[start - lag..][..rows]));
            }
            columns.extend(outputs.iter().map(|&output| back(output, 0)));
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
    output: usize,
    regressors: &[(usize, usize)],
    theta: &Matrix,
    row: usize,
) -> Vec<f64> {
    let mut error = stretch.channel(output).to_vec();
    let known_from = regressors.iter().map(|&(_, lag)| lag + 1).max().unwrap_or(0);
    for (j, &(channel, lag)) in regressors.iter().enumerate() {
        linalg::subtract(&mut error[lag + 1..], theta[(row, j)], stretch.channel(channel));
    }
    let first = error[known_from];
    error[..known_from].fill(first);
    error
}

/// The same error through the filter, without its mean and the filter's unknown start.
pub fn whitened_error(raw: &[f64], filter: &Filter, memory: usize) -> Vec<f64> {
    let (mut error, first) = (
        differenced(&smoothed(raw, filter), filter.zero).split_off(PAD),
        memory - filter.reflections.len(),
    );
    FreeResponses::of(filter, raw.len()).remove_from(&mut error[first..]);
    error
}

fn smoothed(raw: &[f64], filter: &Filter) -> Vec<f64> {
    through(&filter.polynomial(), raw, raw.iter().sum::<f64>() / raw.len() as f64)
}

/// Which way a signal last moved, at each sample.
fn directions(values: &[f64]) -> Vec<f64> {
    let moves = values.windows(2).scan(0.0, |direction, pair| {
        *direction = if pair[1] == pair[0] { *direction } else { (pair[1] - pair[0]).signum() };
        Some(*direction)
    });
    std::iter::once(0.0).chain(moves).collect()
}
