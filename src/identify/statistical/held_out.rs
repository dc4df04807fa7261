//! How well a model simulates data that it was not fitted to.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::band;
use super::formula::regression::unfiltered_error;
use super::prediction::predict;
use super::runs::{Data, Stretch};
use crate::base::text::counted;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Ellipsoid, Lagged, RollOff, Structure};
use crate::plant::Plant;

/// Of the newest this many parts, each of at most this many samples, the last but one is held out. The last
/// may have frequencies that no other has, as in a sweep.
const PARTS: usize = 4;
const LARGEST_PART: usize = 3000;
/// A model that does not settle by itself is run for this many steps at a time.
const HORIZON: usize = 20;
/// A free run's unknown start is estimated from this many free responses for each output.
const FREE_RESPONSES: usize = 4;

/// How well one state is simulated on a quarter of the data, by a model that was fitted without it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct HeldOut {
    /// The state.
    pub channel: String,
    /// 100·(1 − error/deviation). Noise and loads count as error; a steady offset and the unknown start do not.
    pub percent: f64,
    /// For a plant that does not settle by itself: the steps after which the simulation starts again from
    /// the readings. Null if it runs freely throughout.
    pub restarts_after: Option<usize>,
}

impl HeldOut {
    /// Empty if the data is too short.
    pub fn of(plant: &Plant, data: &Data, structure: &Structure, assumed: &[RollOff]) -> Vec<Self> {
        let parts = data.parts((data.rows() / PARTS).clamp(1, LARGEST_PART));
        let [earlier @ .., held, last] = &parts[parts.len().saturating_sub(PARTS)..] else {
            return Vec::new();
        };
        let mut joined =
            Vec::from_iter(earlier.iter().chain([last]).flat_map(|part| part.stretches.clone()));
        joined.dedup_by(|next, last| {
            let continues =
                std::ptr::eq(last.run, next.run) && next.samples.start < last.samples.end;
            continues.then(|| last.samples.end = next.samples.end).is_some()
        });
        let earlier = data.with(joined);
        let is_enough = earlier.rows() > 4 * structure.regressors.len();
        let Some(model) =
            is_enough.then(|| band::around(structure.clone(), &earlier, 1.0, assumed)).flatten()
        else {
            return Vec::new();
        };
        let a = Lagged::of([(structure, &model.theta)].into_iter(), data.roles).a;
        let restarts_after =
            (linalg::spectral_radius(&a).powi(held.rows() as i32) > 0.2).then_some(HORIZON);
        let missed_in = |stretch: &Stretch| match restarts_after {
            None => free_run_errors(stretch, &model, &a, data.memory),
            Some(horizon) => {
                let forecasts =
                    predict(stretch, std::slice::from_ref(&model), data.memory, horizon).forecasts;
                Matrix::from_fn(stretch.len() - data.memory, forecasts.len(), |t, output| {
                    stretch.channel(output)[data.memory + t] - forecasts[output][data.memory + t]
                })
            }
        };
        let errors = held
            .stretches
            .iter()
            .map(missed_in)
            .fold(Matrix::zeros(0, data.roles.outputs), |all, more| linalg::stacked(&all, &more));
        let of_output = |output: usize| {
            let readings =
                held.stretches.iter().flat_map(|stretch| &stretch.channel(output)[data.memory..]);
            let moved = Vector::from(Vec::from_iter(readings.copied())).variance();
            let missed = errors.column(output).variance();
            let percent = (100.0 * (1.0 - (missed / moved).sqrt())).max(-999.0);
            Self { channel: plant.signal(output).name.clone(), percent, restarts_after }
        };
        (0..data.roles.outputs).map(of_output).collect()
    }

    pub(crate) fn in_words(all: &[Self]) -> Option<String> {
        let each = Vec::from_iter(
            all.iter().map(|it| format!("{:.0}% of {}", it.percent.max(0.0), it.channel)),
        );
        let how = all.first()?.restarts_after.map_or("running freely".to_owned(), |steps| {
            format!("{} ahead", counted(steps, "step"))
        });
        Some(format!(
            "On data that it was not fitted to, the model simulates {}, {how}.",
            crate::base::text::listed(&each)
        ))
    }
}

/// The readings less a simulation from the start that suits them best; a column for each output.
fn free_run_errors(stretch: &Stretch, model: &Ellipsoid, a: &Matrix, memory: usize) -> Matrix {
    let (p, rows) = (model.theta.nrows(), stretch.len() - memory);
    let errors = Vec::from_iter((0..p).map(|row| {
        let own = Vector::from(
            unfiltered_error(stretch, &model.structure, &model.theta, row).split_off(memory),
        );
        own.add_scalar(-own.mean())
    }));
    // The first column is driven by the equation's errors. The others move freely, from each output.
    let mut states = Matrix::identity(a.nrows(), p).insert_column(0, 0.0);
    let path = Vec::from_iter((0..rows + FREE_RESPONSES).map(|t| {
        states = a * &states;
        (0..p).for_each(|output| states[(output, 0)] += errors[output].get(t).unwrap_or(&0.0));
        states.rows(0, p).into_owned()
    }));
    let of_output = |output: usize| {
        let free =
            Matrix::from_fn(rows, p * FREE_RESPONSES, |t, j| path[t + j / p][(output, 1 + j % p)]);
        let (basis, missed) = (
            free.insert_column(0, 1.0).qr().q(),
            Vector::from_fn(rows, |t, _| path[t][(output, 0)]),
        );
        &missed - &basis * basis.tr_mul(&missed)
    };
    Matrix::from_columns(&Vec::from_iter((0..p).map(of_output)))
}
