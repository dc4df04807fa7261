//! How well a model simulates data that it was not fitted to.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::band;
use super::prediction::predict;
use super::runs::Data;
use crate::base::text::counted;
use crate::linalg::{self, Vector};
use crate::model::{Lagged, RollOff, Structure};
use crate::plant::Plant;

/// The last of this many parts is held out, of at most this many samples each.
const PARTS: usize = 4;
const LARGEST_PART: usize = 3000;
/// A model that does not settle by itself is run for this many steps at a time.
const HORIZON: usize = 20;

/// How well one state is simulated on the newest quarter of the data, by a model that was fitted without it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct HeldOut {
    /// The state.
    pub channel: String,
    /// 100·(1 − error/deviation). Noise and loads count as error, and a steady offset does not.
    pub percent: f64,
    /// For a plant that does not settle by itself: the steps after which the simulation starts again from
    /// the readings. Null if it runs freely throughout.
    pub restarts_after: Option<usize>,
}

impl HeldOut {
    /// Empty if the data is too short.
    pub fn of(plant: &Plant, data: &Data, structure: &Structure, assumed: &[RollOff]) -> Vec<Self> {
        let parts = data.parts((data.rows() / PARTS).clamp(1, LARGEST_PART));
        let [earlier @ .., held] = &parts[parts.len().saturating_sub(PARTS)..] else {
            return Vec::new();
        };
        let mut joined = Vec::from_iter(earlier.iter().flat_map(|part| part.stretches.clone()));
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
        let slowest = linalg::spectral_radius(
            &Lagged::of([(structure, &model.theta)].into_iter(), data.roles).a,
        );
        let restarts_after = (slowest.powi(held.rows() as i32) > 0.2).then_some(HORIZON);
        let run = |stretch| {
            predict(
                stretch,
                std::slice::from_ref(&model),
                data.memory,
                restarts_after.unwrap_or(usize::MAX),
            )
        };
        let forecasts = Vec::from_iter(held.stretches.iter().map(run));
        let of_output = |output: usize| {
            let pairs = held.stretches.iter().zip(&forecasts).flat_map(|(stretch, simulated)| {
                stretch.channel(output).iter().zip(&simulated.forecasts[output]).skip(data.memory)
            });
            let (readings, errors): (Vec<f64>, Vec<f64>) =
                pairs.map(|(y, simulated)| (y, y - simulated)).unzip();
            let [moved, missed] = [readings, errors].map(|values| Vector::from(values).variance());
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
