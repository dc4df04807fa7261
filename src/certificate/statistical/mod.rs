//! The certificate of the statistical method: exact for every plant in a set that holds the real
//! one at a stated risk.

mod estimates;
mod proof;
mod realise;

use chrono::{DateTime, Utc};
pub use estimates::Estimates;
pub(super) use proof::next_value_is_below;
pub use realise::Realised;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Following, Provenance, Rejection, Signature, following};
use crate::identify::statistical::rivals::Rival;
use crate::linalg::{self, Matrix, rows};
use crate::model::{Equation, Feedback, Lagged, Reference};
use crate::plant::{Cost, Description, MethodName, Plant};

/// The `format` of a statistical certificate.
pub const FORMAT: &str = "quantcert-certificate/2";

/// A controller with filters, and the proof of what it achieves on every plant in a set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StatisticalCertificate {
    /// `quantcert-certificate/2`
    pub(crate) format: String,
    /// The plant's name.
    pub(crate) plant: String,
    /// 1, 2, … with no gaps; 0 for a certificate made without a server.
    pub(crate) version: i64,
    /// When it was made.
    pub(crate) issued_at: DateTime<Utc>,
    /// `statistical`
    pub(crate) method: MethodName,
    /// What kind of promise it is, in one sentence.
    pub(crate) promise: String,
    /// The chance that the set misses the plant.
    pub(crate) risk: f64,
    /// The entries of x: the measured states, the filters' states, then any integrators.
    pub(crate) states: Vec<String>,
    /// The entries of u.
    pub(crate) inputs: Vec<String>,
    /// The gain: u = −K x.
    #[serde(rename = "K", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub(crate) k: Matrix,
    /// Without noise, the cost from x is at most xᵀPx.
    #[serde(rename = "P", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub(crate) p: Matrix,
    /// The cost that is bounded.
    pub(crate) cost: Cost,
    /// Under the fitted noise, no plant in the set has a higher mean cost of a step. The noise is
    /// an estimate, so the hardware's cost may be higher.
    pub(crate) cost_bound: f64,
    /// What to expect. None of it is a bound.
    pub(crate) estimates: Estimates,
    /// The point from which x and u are measured.
    pub(crate) operating_point: RestingPoint,
    /// For a plant with `follow`: its feedforward, and what holds while a command is clipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) following: Option<Following>,
    /// The plants that it covers.
    pub(crate) uncertainty: Ellipsoids,
    /// Other models of the data, which any gain must stabilise too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rivals: Vec<Rival>,
    /// The multipliers that prove it.
    pub(crate) multipliers: EllipsoidMultipliers,
    /// What must be true for the risk to be as stated.
    pub(crate) assumptions: StatisticalAssumptions,
    /// The data it came from.
    pub(crate) data: Provenance,
    /// The server's signature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) signature: Option<Signature>,
}

/// With an offset, the fitted equilibrium nearest the data's mean; otherwise zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RestingPoint {
    /// Each measured state.
    pub state: Vec<f64>,
    /// Each input.
    pub input: Vec<f64>,
}

/// Every plant that obeys one Θ from each equation's set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Ellipsoids {
    /// `ellipsoids`
    pub kind: String,
    /// Between them they predict each measured state once.
    pub equations: Vec<Equation>,
    /// The centre's A, rounded. The check builds it exactly, from the equations.
    #[serde(rename = "A", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub a: Matrix,
    /// The centre's B, rounded.
    #[serde(rename = "B", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub b: Matrix,
    /// For each input, the root mean square of its part in the data that nothing predicts.
    pub surprises: Vec<f64>,
    /// The order of a model that fits clearly better, if there is one. The gain stabilises it too,
    /// but the set may then miss the plant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub better_order: Option<usize>,
}

/// The multipliers of a statistical certificate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct EllipsoidMultipliers {
    /// One for each equation.
    pub mu: Vec<f64>,
}

/// What a statistical certificate takes to be true.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StatisticalAssumptions {
    /// In words.
    pub statements: Vec<String>,
    /// The plant's description at the time.
    pub plant: Description,
}

impl Ellipsoids {
    pub const KIND: &str = "ellipsoids";

    /// The plant at the centre.
    pub fn plant(&self) -> Lagged {
        let fits = self.equations.iter().map(|equation| (&equation.structure, &equation.theta));
        Lagged::of(fits.clone(), fits.map(|fit| fit.1.nrows()).sum(), self.b.ncols())
    }

    pub fn order(&self) -> usize {
        self.equations.iter().map(|equation| equation.structure.order()).max().unwrap_or(0)
    }
}

impl StatisticalCertificate {
    /// The promise, from the numbers rather than from the document's own words.
    pub(crate) fn promise(&self) -> String {
        let (risk, order) = (self.risk, self.uncertainty.order());
        let doubt = self
            .uncertainty
            .better_order
            .map(|better| format!(" (though order {better} fits the data better)"));
        format!(
            "This is a statistical promise: the loop is proved stable for every plant in a set that misses yours with a chance of about {risk}, assuming that yours is linear, of order {order} at most{}, driven by random noise, and the same as when it was recorded.",
            doubt.unwrap_or_default()
        )
    }

    pub(crate) fn assumed_plant(&self) -> Result<Plant, Rejection> {
        Plant::described(self.assumptions.plant.clone()).map_err(Rejection::of_plant)
    }

    /// Each channel's value at the operating point.
    pub(crate) fn rest(&self) -> Vec<f64> {
        [&self.operating_point.state[..], &self.operating_point.input].concat()
    }

    pub(crate) fn feedback(&self) -> Feedback {
        let centre = linalg::beside(&self.uncertainty.a, &self.uncertainty.b);
        Feedback::new(&centre, &self.k, self.operating_point.state.len())
    }

    pub(crate) fn reference(&self, plant: &Plant) -> Result<Option<Reference>, Rejection> {
        let Some(following) = &self.following else { return Ok(None) };
        following
            .reference(plant, Realised::reference_model(plant, &self.uncertainty.equations)?)
            .map(Some)
    }

    /// Proves, in exact arithmetic, that the numbers hold on every plant in the set.
    pub(crate) fn check(&self) -> Result<(), Rejection> {
        let (plant, set) = (self.assumed_plant()?, &self.uncertainty);
        let (description, point) = (plant.description(), &self.operating_point);
        let statistical = [self.method, description.method] == [MethodName::Statistical; 2];
        let as_declared = statistical && self.risk == plant.risk() && set.kind == Ellipsoids::KIND;
        Rejection::unless(as_declared, "the method or the risk is not the one its plant declares")?;
        let realised = Realised::of(&plant, &set.equations)?;
        Rejection::unless(
            self.cost == realised.cost(&plant),
            "the cost is not the one its plant declares",
        )?;
        let inputs = description.inputs.iter().map(|input| &input.name);
        let named = self.states == realised.state_names(&plant) && self.inputs.iter().eq(inputs);
        Rejection::unless(named, "the states and inputs are not those of its plant")?;
        let (n, m) = (self.states.len(), self.inputs.len());
        let centred =
            set.a == realised.centre.columns(0, n) && set.b == realised.centre.columns(n, m);
        Rejection::unless(centred, "A and B are not those of its equations")?;
        let complete = [point.state.len(), point.input.len(), set.surprises.len()]
            == [description.states.len(), m, m]
            && self
                .rest()
                .iter()
                .all(|&value| value == 0.0 || (description.offset && value.is_finite()));
        Rejection::unless(complete, "the operating point does not fit its plant")?;
        proof::check(self, &realised)?;
        Rejection::unless(
            description.follow.is_empty() == self.following.is_none(),
            "its following does not fit its plant",
        )?;
        self.reference(&plant)?.as_ref().map_or(Ok(()), following::check)?;
        let expected = Estimates::of(&plant, set, &realised, &self.k);
        let agreed = expected.is_some_and(|expected| self.estimates.agree_with(&expected));
        Rejection::unless(agreed, "the estimates are not those of its model")
    }
}
