//! The plant file as certificates of format 1 hold it. Its fields are frozen.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::spec::{is_default, one};
use super::{Channel, CostSpec, Description, Known, MethodName};

/// A [`Description`] with a bounded method, and only these fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BoundedPlantSpec)]
pub struct PlantSpec {
    /// Estimates that nobody has confirmed yet; each is repeated as a warning until removed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub to_confirm: Vec<String>,
    /// Seconds between samples.
    pub sample_period: f64,
    /// The measured states.
    #[schema(min_items = 1, max_items = 48)]
    pub states: Vec<Channel>,
    /// The inputs.
    #[schema(min_items = 1, max_items = 24)]
    pub inputs: Vec<Channel>,
    /// The quadratic cost; the identity by default.
    #[serde(default, skip_serializing_if = "is_default")]
    pub cost: CostSpec,
    /// How the model's error is bounded.
    #[serde(default)]
    pub method: Method,
    /// Whether the model is x⁺ = Ax + Bu + c.
    #[serde(default)]
    pub offset: bool,
    /// Multiplies every error bound.
    #[serde(default = "one")]
    #[schema(minimum = 1, maximum = 1000)]
    pub margin: f64,
    /// Entries of A and B that are known exactly.
    #[serde(default, skip_serializing_if = "is_default")]
    pub known: Known,
}

/// The bounded methods among [`MethodName`]'s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = BoundedMethod)]
pub enum Method {
    /// Whichever gives the lowest verified bound.
    #[default]
    Auto,
    /// The ball of radius ρ around the least-squares fit.
    NormBall,
    /// A box around every plant that explains the data.
    SetMembership,
}

impl Method {
    /// The name used in plant files.
    pub fn name(self) -> &'static str {
        MethodName::from(self).name()
    }
}

impl From<Method> for MethodName {
    fn from(method: Method) -> Self {
        match method {
            Method::Auto => Self::Auto,
            Method::NormBall => Self::NormBall,
            Method::SetMembership => Self::SetMembership,
        }
    }
}

impl PlantSpec {
    /// A plant with every option at its default.
    pub fn new(sample_period: f64, states: Vec<Channel>, inputs: Vec<Channel>) -> Self {
        Description::new(sample_period, states, inputs).into()
    }
}

impl From<PlantSpec> for Description {
    fn from(spec: PlantSpec) -> Self {
        let PlantSpec { to_confirm, cost, offset, margin, known, .. } = spec;
        let plain = Self::new(spec.sample_period, spec.states, spec.inputs);
        Self { to_confirm, cost, method: spec.method.into(), offset, margin, known, ..plain }
    }
}

/// What does not fit is left out, and a method that is not bounded reads as `auto`.
impl From<Description> for PlantSpec {
    fn from(all: Description) -> Self {
        let Description { to_confirm, sample_period, states, inputs, cost, .. } = all;
        let Description { offset, margin, known, .. } = all;
        let method = match all.method {
            MethodName::NormBall => Method::NormBall,
            MethodName::SetMembership => Method::SetMembership,
            _ => Method::Auto,
        };
        Self { to_confirm, sample_period, states, inputs, cost, method, offset, margin, known }
    }
}
