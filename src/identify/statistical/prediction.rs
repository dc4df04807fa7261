//! What a model expects of a run: its one-step errors, and its forecasts.

use super::regression::{unfiltered_error, whitened_error};
use super::runs::Stretch;
use crate::model::Equation;

/// For each output, a value for each sample. The first `memory` of them mean nothing.
pub struct Prediction {
    pub errors: Vec<Vec<f64>>,
    /// They start again from the measurements every `horizon` samples.
    pub forecasts: Vec<Vec<f64>>,
}

pub fn predict(
    stretch: &Stretch,
    equations: &[Equation],
    memory: usize,
    horizon: usize,
) -> Prediction {
    let outputs: usize = equations.iter().map(|equation| equation.theta.nrows()).sum();
    let inputs = stretch.run.channels.len() - outputs;
    let rows = equations.iter().flat_map(|equation| {
        let regressors = equation.structure.regressors(inputs);
        equation.structure.outputs.iter().enumerate().map(move |(row, &output)| {
            let raw = unfiltered_error(stretch, output, &regressors, &equation.theta, row);
            let white = whitened_error(&raw, &equation.structure.filter, memory);
            let terms: Vec<_> =
                regressors.iter().copied().zip(equation.theta.row(row).iter().copied()).collect();
            (output, &equation.structure.filter, terms, white)
        })
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by_key(|row| row.0);

    let mut forecasts: Vec<Vec<f64>> =
        (0..outputs).map(|output| stretch.channel(output).to_vec()).collect();
    let mut surprises = vec![vec![0.0; stretch.len()]; outputs];
    for t in memory..stretch.len() {
        // A forecast misses by the response to the errors since it started.
        let since = (t - memory) % horizon;
        for (output, filter, terms, white) in &rows {
            let c = filter.polynomial();
            let coloured: f64 =
                c.iter().take(since + 1).enumerate().map(|(lag, c)| c * white[t - lag]).sum();
            let carried = if since > 0 { filter.zero * surprises[*output][t - 1] } else { 0.0 };
            surprises[*output][t] = coloured + carried;
            let missed = terms
                .iter()
                .filter(|((channel, lag), _)| *channel < outputs && *lag < since)
                .map(|&((channel, lag), theta)| {
                    theta
                        * (stretch.channel(channel)[t - 1 - lag] - forecasts[channel][t - 1 - lag])
                });
            forecasts[*output][t] -= surprises[*output][t] + missed.sum::<f64>();
        }
    }
    Prediction { errors: rows.into_iter().map(|row| row.3).collect(), forecasts }
}
