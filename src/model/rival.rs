//! Other models that a gain must stabilise too, since a set is only as right as its order.

use nalgebra::Complex;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Lagged, OutputFeedback};
use crate::base::settings::SETTINGS;
use crate::linalg;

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
    pub(crate) plant: Lagged,
    /// How many samples it was fitted to.
    #[serde(rename = "samples")]
    pub(crate) rows: usize,
}

impl Rival {
    /// Whether one that was read from a file is a model of so many channels.
    pub fn fits(&self, measured: usize, inputs: usize) -> bool {
        let (Lagged { a, b }, n) = (&self.plant, self.plant.a.nrows());
        a.is_square() && b.shape() == (n, inputs) && (measured..=MOST_STATES).contains(&n)
    }

    /// Whether the loop around it is unstable, or nearly so.
    pub fn objects_to(&self, feedback: &OutputFeedback) -> bool {
        !withstands(&self.plant, feedback, self.rows, SETTINGS.rival_gain_margin)
    }

    pub fn is_destabilised_by(&self, feedback: &OutputFeedback) -> bool {
        !is_stable(&self.plant, feedback, self.rows, 1.0)
    }
}

/// Whether the loop is stable as it is, and with the plant's gain off by `margin` either way.
pub fn withstands(plant: &Lagged, feedback: &OutputFeedback, rows: usize, margin: f64) -> bool {
    [1.0, margin, margin.recip()].into_iter().all(|gain| is_stable(plant, feedback, rows, gain))
}

/// A fit may model drift by a pole just outside the unit circle, which a zero nearly cancels. No gain
/// can move such a pole, so it is not counted.
fn is_stable(plant: &Lagged, feedback: &OutputFeedback, rows: usize, gain: f64) -> bool {
    let Some(poles) = linalg::poles(&feedback.closed(plant, gain)) else { return false };
    let slow = 1.0 / (SETTINGS.as_slow_as_drift * rows as f64);
    let is_drift = |pole: &Complex<f64>| {
        let is_near = |other: &Complex<f64>| (pole - other).norm_sqr() < slow * slow;
        is_near(&Complex::new(1.0, 0.0))
            && linalg::poles(&plant.a).is_some_and(|open| open.iter().any(is_near))
    };
    poles.iter().all(|pole| pole.norm_sqr() < 1.0 || is_drift(pole))
}
