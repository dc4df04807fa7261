//! A quick ARX fit to rows, by which a log's timing and its stretches are judged. No certificate rests on it.

use std::ops::Range;

use super::rows::Rows;
use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Plant, Roles};

/// How far back the fit looks, at the readings and at the commands.
const OUTPUT_LAGS: usize = 4;
pub const LAGS: usize = 10;
/// A plant with more channels is not judged.
const MOST_CHANNELS: usize = 12;
/// The share of a signal's variance below which round-off rules.
const RESOLUTION: f64 = 1e-11;

/// The terms of a row: a constant, the outputs' past, the inputs' past, and then each channel's present value.
pub struct Terms<'a> {
    rows: &'a Rows,
    pub roles: Roles,
    /// For each row, how many rows before it belong to its run; `None` if it lacks a value.
    history: Vec<Option<usize>>,
    /// Each channel's mean and deviation.
    scales: Vec<[f64; 2]>,
}

/// The sums of the terms' products over some rows.
#[derive(Clone)]
pub struct Moments(pub Matrix);

impl<'a> Terms<'a> {
    pub fn of(rows: &'a Rows, plant: &Plant) -> Option<Self> {
        (rows.signals.len() <= MOST_CHANNELS).then_some(())?;
        let (steps, mut last) = (rows.steps(plant.period(), true), None);
        let history = (0..rows.len()).map(|row| {
            let before = last.filter(|_| steps[row] == 1).map_or(0, |count| count + 1);
            last = rows.row(row).all(f64::is_finite).then_some(before);
            last
        });
        let scale = |signal: &super::rows::Signal| {
            let values = signal.values.iter().filter(|value| value.is_finite());
            let (count, sum) = (values.clone().count() as f64, values.clone().sum::<f64>());
            let deviation =
                (values.map(|value| (value - sum / count).powi(2)).sum::<f64>() / count).sqrt();
            deviation.is_normal().then_some([sum / count, deviation])
        };
        let scales = rows.signals.iter().map(scale).collect::<Option<_>>()?;
        Some(Self { rows, roles: plant.roles(), history: history.collect(), scales })
    }

    /// Whether the row has all its values, and this many rows of its run before it.
    pub fn has_past(&self, row: usize, count: usize) -> bool {
        self.history[row].is_some_and(|own| own >= count)
    }

    pub fn past_outputs(&self) -> Range<usize> {
        1..1 + OUTPUT_LAGS * self.roles.outputs
    }

    pub fn past_inputs(&self) -> Range<usize> {
        self.past_outputs().end..self.past_outputs().end + LAGS * self.roles.inputs
    }

    pub fn past(&self) -> Vec<usize> {
        (0..self.past_inputs().end).collect()
    }

    pub fn present(&self, channel: usize) -> usize {
        self.past_inputs().end + channel
    }

    /// A past that a row lacks is taken to be its run's first row.
    pub fn moments(&self, rows: &[usize]) -> Moments {
        let Roles { outputs, inputs } = self.roles;
        let lags = |channels: Range<usize>, most: usize| {
            channels.flat_map(move |c| (1..=most).map(move |lag| (c, lag)))
        };
        let lagged = lags(0..outputs, OUTPUT_LAGS).chain(lags(outputs..outputs + inputs, LAGS));
        let terms = Vec::from_iter(lagged.chain(self.roles.channels().map(|channel| (channel, 0))));
        let value = |term: usize, k: usize| {
            let Some(&(channel, lag)) = terms.get(term.wrapping_sub(1)) else { return 1.0 };
            let (row, [mean, deviation]) = (rows[k], self.scales[channel]);
            (self.rows.signals[channel].values[row - lag.min(self.history[row].unwrap_or(0))]
                - mean)
                / deviation
        };
        let all = Matrix::from_fn(1 + terms.len(), rows.len(), value);
        Moments(&all * all.transpose())
    }

    /// How an output answers a step of an input within the fit's memory, given each output's [`Moments::errors`].
    pub fn step_response(&self, errors: &[Vector], output: usize, input: usize) -> f64 {
        let mut terms = Vector::zeros(self.present(self.roles.outputs + self.roles.inputs));
        let mut latest = Vec::new();
        for step in 0..LAGS {
            terms[self.past_inputs().start + input * LAGS + step] = 1.0;
            latest = errors.iter().map(|error| -error.dot(&terms)).collect();
            for (past, value) in
                terms.as_mut_slice()[self.past_outputs()].chunks_mut(OUTPUT_LAGS).zip(&latest)
            {
                past.rotate_right(1);
                past[0] = *value;
            }
        }
        latest[output]
    }
}

impl Moments {
    pub fn sum<'a>(mut parts: impl Iterator<Item = &'a Self>) -> Option<Self> {
        let first = parts.next()?.0.clone();
        Some(Self(parts.fold(first, |sum, part| sum + &part.0)))
    }

    pub fn count(&self) -> f64 {
        self.0[(0, 0)]
    }

    /// The weights of the terms that give the errors of a least-squares fit of `target` to `regressors`.
    pub fn errors(&self, target: usize, regressors: &[usize]) -> Option<Vector> {
        let rows = self.0.select_rows(regressors);
        let ridge = linalg::identity(regressors.len()) * RESOLUTION * self.count();
        let fit = linalg::solve(
            &(rows.select_columns(regressors) + ridge),
            &rows.select_columns(&[target]),
        )?;
        let mut weights = Vector::zeros(self.0.ncols());
        regressors.iter().zip(&fit).for_each(|(&term, own)| weights[term] = -own);
        weights[target] = 1.0;
        Some(weights)
    }

    /// The mean of the product of two weighted sums of the terms.
    pub fn mean_product(&self, first: &Vector, second: &Vector) -> f64 {
        first.dot(&(&self.0 * second)) / self.count()
    }

    pub fn mean_square(&self, weights: &Vector) -> f64 {
        self.mean_product(weights, weights).max(RESOLUTION)
    }

    /// The same about the mean.
    pub fn covariance(&self, first: &Vector, second: &Vector) -> f64 {
        let mean = |weights: &Vector| self.0.column(0).dot(weights) / self.count();
        self.mean_product(first, second) - mean(first) * mean(second)
    }

    pub fn variance(&self, weights: &Vector) -> f64 {
        self.covariance(weights, weights).max(RESOLUTION)
    }

    /// The mean square of what `regressors` leave of `target`.
    pub fn misfit(&self, target: usize, regressors: &[usize]) -> Option<f64> {
        Some(self.mean_square(&self.errors(target, regressors)?))
    }
}
