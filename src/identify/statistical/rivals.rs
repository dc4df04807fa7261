//! Other models that a gain must stabilise too, since a set is only as right as its order.

use nalgebra::Complex;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::runs::Data;
use super::search::{CLEARLY, Model};
use crate::linalg;
use crate::model::{Feedback, Lagged};

/// A rival is an estimate too, so it must stay stable with its gain this much higher and lower.
const GAIN_MARGIN: f64 = 1.2;
/// A mode that takes this share of the data to grow e-fold cannot be told from a drifting load.
const AS_SLOW_AS_DRIFT: f64 = 0.3;
/// More than the longest delay on the most inputs makes.
const MOST_STATES: usize = 600;

/// Another model of the same data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Rival {
    /// How many samples of the measured states it looks back.
    pub order: usize,
    /// The whole samples by which the inputs act late.
    pub delay: usize,
    /// Whether it explains the data clearly better, rather than only not worse.
    pub is_better: bool,
    plant: Lagged,
    /// How many samples it was fitted to.
    #[serde(rename = "samples")]
    rows: usize,
}

impl Rival {
    /// A clearly better one, whose delay is in its lags.
    pub(crate) fn best(plant: Lagged, order: usize, rows: usize) -> Self {
        Self { order, delay: 0, is_better: true, plant, rows }
    }

    pub fn new(model: &Model, data: &Data, is_better: bool) -> Self {
        Self {
            order: model.order(),
            delay: model.delay(),
            is_better,
            plant: model.plant(data),
            rows: data.rows(),
        }
    }

    /// The rivals of `chosen` among `models`: those that fit, or may fit, better. A poor experiment cannot rank
    /// the orders, so there they are all that it does not rule out.
    pub fn of(chosen: &Model, models: &[Model], data: &Data, is_rich: bool) -> Vec<Self> {
        let stands = |other: &&Model| {
            let is_possible = other.order() > chosen.order()
                || other.deviance() < chosen.deviance() + 2.0 * CLEARLY;
            // By Akaike's criterion, which asks 2 for each parameter, it might well be the right one.
            let added = other.parameters() as f64 - chosen.parameters() as f64;
            let is_hinted = other.order() > chosen.order()
                && other.deviance() + 2.0 * added < chosen.deviance();
            other.score() < chosen.score()
                || is_hinted
                || (!is_rich && is_possible && other.score() != chosen.score())
        };
        let rival =
            |other: &Model| Self::new(other, data, other.score() + CLEARLY < chosen.score());
        models.iter().filter(stands).map(rival).collect()
    }

    /// Whether one that was read from a file is a model of so many channels.
    pub fn fits(&self, measured: usize, inputs: usize) -> bool {
        let (Lagged { a, b }, n) = (&self.plant, self.plant.a.nrows());
        a.is_square() && b.shape() == (n, inputs) && (measured..=MOST_STATES).contains(&n)
    }

    /// Whether the loop around it is unstable, or nearly so.
    pub fn objects_to(&self, feedback: &Feedback) -> bool {
        !withstands(&self.plant, feedback, self.rows, GAIN_MARGIN)
    }

    pub fn is_destabilised_by(&self, feedback: &Feedback) -> bool {
        !is_stable(&self.plant, feedback, self.rows, 1.0)
    }
}

/// Whether the loop is stable as it is, and with the plant's gain off by `margin` either way.
pub fn withstands(plant: &Lagged, feedback: &Feedback, rows: usize, margin: f64) -> bool {
    [1.0, margin, margin.recip()].into_iter().all(|gain| is_stable(plant, feedback, rows, gain))
}

/// A fit may hold a phantom: a pole just outside the circle that a zero all but cancels. No gain
/// moves it, and it stands for drift, so it is not counted.
fn is_stable(plant: &Lagged, feedback: &Feedback, rows: usize, gain: f64) -> bool {
    let Some(poles) = linalg::poles(&feedback.closed(plant, gain)) else { return false };
    let slow = 1.0 / (AS_SLOW_AS_DRIFT * rows as f64);
    let is_phantom = |pole: &Complex<f64>| {
        let is_near = |other: &Complex<f64>| (pole - other).norm_sqr() < slow * slow;
        is_near(&Complex::new(1.0, 0.0))
            && linalg::poles(&plant.a).is_some_and(|open| open.iter().any(is_near))
    };
    poles.iter().all(|pole| pole.norm_sqr() < 1.0 || is_phantom(pole))
}
