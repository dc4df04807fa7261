//! The fields that every certificate of format 1 has.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Guarantees, Uncertainty};
use crate::certificate::{Provenance, Signature};
use crate::linalg::{Matrix, Vector, rows};
use crate::model::{PlantSet, Scaling};
use crate::plant::{Cost, Method, PlantSpec};

/// The `format` of the certificates that this version issues.
pub const FORMAT: &str = "quantcert-certificate/1";

/// A gain, with the proof of what it achieves on every plant in a set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Certificate {
    /// `quantcert-certificate/1`
    pub format: String,
    /// The plant's name.
    pub plant: String,
    /// 1, 2, … with no gaps; 0 for a certificate made without a server.
    pub version: i64,
    /// When it was made.
    pub issued_at: DateTime<Utc>,
    /// The method whose set it covers.
    pub method: Method,
    /// The entries of x, including lags and integrators.
    pub states: Vec<String>,
    /// The entries of u.
    pub inputs: Vec<String>,
    /// The gain: u = −K x.
    #[serde(rename = "K", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub k: Matrix,
    /// The cost from x is at most xᵀPx.
    #[serde(rename = "P", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub p: Matrix,
    /// The cost that is bounded.
    pub cost: Cost,
    /// At least x0ᵀPx0, or trace(P) if the cost has no `x0`.
    pub cost_bound: f64,
    /// What holds in operation, with quantized feedback and disturbances.
    pub guarantees: Guarantees,
    /// For a plant with an offset: the point from which x and u are measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operating_point: Option<OperatingPoint>,
    /// The plants that it covers.
    pub uncertainty: Uncertainty,
    /// The multipliers that prove it.
    pub multipliers: Multipliers,
    /// What must be true for the real plant to be among those covered.
    pub assumptions: Assumptions,
    /// The data it came from.
    pub data: Provenance,
    /// The server's signature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signature: Option<Signature>,
}

/// The diagonals of L and S.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Multipliers {
    /// One for each state.
    pub l: Vec<f64>,
    /// One for each state and input, or for each direction of a turned box.
    pub s: Vec<f64>,
}

impl Multipliers {
    pub(crate) fn of(set: &PlantSet, Scaling { l, s }: &Scaling) -> Self {
        let l = &set.input * set.input_blocks.expand(l);
        Self { l: l.data.into(), s: set.output_blocks.expand(s).data.into() }
    }
}

impl Certificate {
    /// The l of each uncertain row, and the s of each direction.
    pub(crate) fn multipliers_in_use(&self) -> [Vector; 2] {
        let [l, s] =
            [&self.multipliers.l, &self.multipliers.s].map(|all| Vector::from_column_slice(all));
        [l.select_rows(&self.uncertainty.uncertain_rows()), s]
    }
}

/// The fitted equilibrium nearest the data's mean: u = input − K (x − state).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OperatingPoint {
    /// Its state, including lags and integrators.
    pub state: Vec<f64>,
    /// Its input.
    pub input: Vec<f64>,
    /// For each measured state, the most that the true plant moves from it in one step.
    pub drift: Vec<f64>,
    /// For each measured state, the interval that holds the offset c.
    pub offset: Vec<[f64; 2]>,
}

impl OperatingPoint {
    /// Its value on each channel: the measured states, then the inputs.
    pub(crate) fn by_channel(&self, measured: usize) -> Vec<f64> {
        [&self.state[..measured], &self.input].concat()
    }
}

/// What a certificate takes to be true.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Assumptions {
    /// In words.
    pub statements: Vec<String>,
    /// The plant's description at the time, with any `disturbance_bound` that had to be raised.
    pub plant: PlantSpec,
}
