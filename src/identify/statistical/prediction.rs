//! What a model expects of a run: its one-step errors, and its forecasts.

use super::formula::regression::{unfiltered_error, whitened_error};
use super::runs::Stretch;
use crate::model::Ellipsoid;

/// For each output, a value for each sample. The first `memory` of them mean nothing.
pub struct Prediction {
    pub errors: Vec<Vec<f64>>,
    /// They start again from the measurements every `horizon` samples.
    pub forecasts: Vec<Vec<f64>>,
}

pub fn predict(
    stretch: &Stretch,
    equations: &[Ellipsoid],
    memory: usize,
    horizon: usize,
) -> Prediction {
    let outputs: usize = equations.iter().map(|equation| equation.theta.nrows()).sum();
    let rows = equations.iter().flat_map(|Ellipsoid { structure, theta, .. }| {
        structure.outputs.iter().enumerate().map(move |(row, &output)| {
            let raw = unfiltered_error(stretch, structure, theta, row);
            let white = whitened_error(&raw, &structure.filter, memory);
            let fed_back = structure.linear().filter(|(_, r)| structure.roles.is_output(r.source));
            let terms: Vec<_> = fed_back.map(|(j, r)| (r.source, r.lag, theta[(row, j)])).collect();
            (output, &structure.filter, terms, white)
        })
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by_key(|row| row.0);

    let mut forecasts: Vec<Vec<f64>> =
        (0..outputs).map(|output| stretch.channel(output).to_vec()).collect();
    let mut noise = vec![vec![0.0; stretch.len()]; outputs];
    for t in memory..stretch.len() {
        // A forecast misses by the response to the errors since it started.
        let since = (t - memory) % horizon;
        for (output, filter, terms, white) in &rows {
            let c = filter.polynomial();
            let coloured: f64 =
                c.iter().take(since + 1).enumerate().map(|(lag, c)| c * white[t - lag]).sum();
            let carried = if since > 0 { filter.zero * noise[*output][t - 1] } else { 0.0 };
            noise[*output][t] = coloured + carried;
            let missed = terms.iter().filter(|(_, lag, _)| *lag < since).map(|&(y, lag, theta)| {
                theta * (stretch.channel(y)[t - 1 - lag] - forecasts[y][t - 1 - lag])
            });
            forecasts[*output][t] -= noise[*output][t] + missed.sum::<f64>();
        }
    }
    Prediction { errors: rows.into_iter().map(|row| row.3).collect(), forecasts }
}
