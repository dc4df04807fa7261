//! An ellipsoid as a certificate stores it, where all inputs share one window of taps.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::certificate::Rejection;
use crate::linalg::{Matrix, rows};
use crate::model::{self, Ellipsoid, Filter, MAX_FILTERED_STATES};
use crate::plant::Plant;

/// Which samples some outputs depend on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Structure {
    /// The measured states that it predicts, counted from 0.
    pub outputs: Vec<usize>,
    /// How many samples of each measured state they depend on. The most is the order.
    pub samples: Vec<usize>,
    /// The newest inputs that they depend on are this many steps back.
    pub first_tap: usize,
    /// The oldest are this many.
    pub last_tap: usize,
    /// What whitens their error.
    pub filter: Filter,
}

/// Every Θ = theta + left · Z · right with ‖Z‖₂ ≤ 1. A state that integrates stands here by its change in a
/// step, a mechanism's command is less friction and gravity, and measured disturbances are further inputs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Equation {
    /// What Θ multiplies.
    pub structure: Structure,
    /// The fit: a row for each output, and a column for each regressor.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub theta: Matrix,
    /// A root of the noise's covariance, times the set's radius.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub left: Matrix,
    /// A root of the covariance of a row of the fit, for noise of variance 1.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub right: Matrix,
    /// The estimated covariance of e.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub noise: Matrix,
    /// κ: how much more the fits to stretches of the data differ than chance allows.
    pub widening: f64,
}

impl From<Ellipsoid> for Equation {
    fn from(Ellipsoid { structure: of, theta, left, right, noise, widening }: Ellipsoid) -> Self {
        let (samples, first_tap, last_tap) = (of.orders(), of.first_tap(), of.last_tap());
        let structure =
            Structure { outputs: of.outputs, samples, first_tap, last_tap, filter: of.filter };
        Self { structure, theta, left, right, noise, widening }
    }
}

impl Equation {
    pub fn in_the_loop(&self, plant: &Plant) -> Result<Ellipsoid, Rejection> {
        Ok(self.as_fitted(plant)?.in_the_loop(plant))
    }

    pub fn as_fitted(&self, plant: &Plant) -> Result<Ellipsoid, Rejection> {
        let roles = plant.as_fitted().roles();
        let Self { structure, theta, left, right, noise, widening } = self.clone();
        let Structure { outputs, samples, first_tap, last_tap, filter } = structure;
        let sized = !outputs.is_empty()
            && outputs.iter().all(|&output| roles.is_output(output))
            && samples.len() == roles.outputs
            && samples.iter().all(|count| *count <= MAX_FILTERED_STATES)
            && (1..=Filter::HIGHEST_DEGREE).contains(&filter.reflections.len())
            && (first_tap..MAX_FILTERED_STATES).contains(&last_tap);
        Rejection::unless(sized, "an equation's order, taps or filter are out of range")?;
        let taps = vec![first_tap..=last_tap; roles.inputs];
        let structure = model::Structure::arx(outputs, &samples, &taps, filter);
        let (g, d) = (structure.outputs.len(), structure.regressors.len());
        let is_shaped =
            [&theta, &left, &right, &noise].map(Matrix::shape) == [(g, d), (g, g), (d, d), (g, g)];
        Rejection::unless(is_shaped, "an equation's matrices do not fit its structure")?;
        Ok(Ellipsoid { structure, theta, left, right, noise, widening })
    }
}
