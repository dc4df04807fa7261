//! How well a model predicts: residuals, and the fit on data it was not fitted to.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::transitions::{self, Block, dot};
use crate::base::text::figure;
use crate::linalg::{Matrix, rows};
use crate::plant::{Plant, Variable};

/// The share of the recent transitions, the newest, that is held out.
const HELD_OUT: f64 = 0.2;
/// Free-running predictions restart from a measurement after this many steps.
pub const HORIZON: usize = 20;

/// How well one state is predicted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StateFit {
    /// The state.
    pub channel: String,
    /// The root mean square of the least-squares residuals on recent data.
    pub residual_rms: f64,
    /// The largest of them.
    pub residual_max: f64,
    /// The largest residual that the declared bounds allow the true plant.
    pub allowance: f64,
    /// 100·(1 − error/deviation) on the newest fifth of recent data, for a model fitted without it.
    pub one_step_percent: Option<f64>,
    /// The same when the model runs freely for up to 20 steps.
    pub multi_step_percent: Option<f64>,
}

impl StateFit {
    /// For a table: the largest residual, the allowance, and the two percentages.
    pub(crate) fn cells(&self) -> [String; 4] {
        let [one_step, multi_step] = [self.one_step_percent, self.multi_step_percent].map(|fit| {
            fit.map_or_else(|| "–".to_owned(), |fit| format!("{:.1}%", fit.max(-999.0)))
        });
        [figure(self.residual_max), figure(self.allowance), one_step, multi_step]
    }
}

/// The index of the first held-out transition.
pub fn held_out_from(blocks: &[Block]) -> usize {
    (transitions::count(blocks) as f64 * (1.0 - HELD_OUT)).ceil() as usize
}

/// `trained` was fitted without the held-out transitions.
pub fn assess(
    plant: &Plant,
    blocks: &[Block],
    model: &Matrix,
    trained: Option<&Matrix>,
) -> Vec<StateFit> {
    let [one_step, multi_step] = [1, HORIZON].map(|horizon| {
        let predicted = predict(plant, blocks, trained?, horizon);
        Some(percent_fits(blocks, &predicted, model.nrows()))
    });
    let state_fit = |(state, row): (usize, Vec<f64>)| {
        let (mut squares, mut largest) = (0.0, 0.0);
        for block in blocks {
            for t in 0..block.len() {
                let size = block.residual(t, state, &row).abs();
                (squares, largest) =
                    (squares + size * size, if size > largest { size } else { largest });
            }
        }
        let allowances = blocks.iter().map(|block| block.allowance(plant, state, &row));
        StateFit {
            channel: plant.signal(state).name.clone(),
            residual_rms: (squares / transitions::count(blocks).max(1) as f64).sqrt(),
            residual_max: largest,
            allowance: allowances.fold(0.0, f64::max),
            one_step_percent: one_step.as_ref().and_then(|fits| fits[state]),
            multi_step_percent: multi_step.as_ref().and_then(|fits| fits[state]),
        }
    };
    rows::of(model).into_iter().enumerate().map(state_fit).collect()
}

/// The predicted next states of each held-out transition, one after another.
pub fn predict(plant: &Plant, blocks: &[Block], model: &Matrix, horizon: usize) -> Vec<f64> {
    let (layout, roles, model) = (plant.layout(), plant.roles(), rows::of(model));
    let (mut predicted, mut regressors) = (Vec::new(), Vec::new());
    let mut free_steps = 0;
    for (block, t) in transitions::each(blocks).skip(held_out_from(blocks)) {
        if !block.follows[t] || free_steps == horizon {
            free_steps = 0;
        }
        regressors.clear();
        let signals = layout.regressors.iter().zip(block.regressors(t));
        regressors.extend(signals.map(|(signal, &measured)| match *signal {
            Variable::Sample { channel, lag } if roles.is_output(channel) && lag < free_steps => {
                predicted[predicted.len() - (lag + 1) * roles.outputs + channel]
            }
            _ => measured,
        }));
        predicted.extend(model.iter().map(|row| dot(row, &regressors)));
        free_steps += 1;
    }
    predicted
}

fn percent_fits(blocks: &[Block], predicted: &[f64], states: usize) -> Vec<Option<f64>> {
    let held_out = transitions::each(blocks).skip(held_out_from(blocks));
    let fit = |state: usize| {
        let measured: Vec<f64> = held_out.clone().map(|(block, t)| block.next(t, state)).collect();
        let mean = measured.iter().sum::<f64>() / measured.len() as f64;
        let deviation: f64 = measured.iter().map(|y| (y - mean).powi(2)).sum();
        let errors =
            measured.iter().zip(predicted.chunks(states)).map(|(y, p)| (y - p[state]).powi(2));
        Some(100.0 * (1.0 - (errors.sum::<f64>() / deviation).sqrt())).filter(|fit| fit.is_finite())
    };
    (0..states).map(fit).collect()
}
