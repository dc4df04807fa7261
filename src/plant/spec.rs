//! The plant file as users write it.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Mechanism, Profile, Quantizer, Roles};
use crate::base::text::Whole;

/// What a user declares about a plant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[schema(as = PlantSpec, example = json!({
    "sample_period": 0.1,
    "states": [
        {"name": "position", "unit": "m", "quantizer": {"min": -1, "max": 1, "bits": 10}},
        {"name": "speed", "quantizer": {"step": 0.002}, "noise_bound": 0.001}
    ],
    "inputs": [{"name": "force", "quantizer": "exact"}],
    "cost": {"Q": [10, 1], "R": [1]}
}))]
pub struct Description {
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
    /// For a channel, by name: its signal in a log, if that has another name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sources: BTreeMap<String, String>,
    /// For a state that is an angle which wraps, by name: one turn in its unit. Logs are unwrapped.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub wraps: BTreeMap<String, f64>,
    /// For a channel, by name: what its stamps in a log leave unclear.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub timing: BTreeMap<String, Timing>,
    /// The seconds between the rows of a log that has no time column, if that is not `sample_period`. Such a log
    /// is then thinned to `sample_period`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_period: Option<f64>,
    /// Whether a log's start-up, idling, and stretches in which the commands have no effect are left out.
    #[serde(default, skip_serializing_if = "is_default")]
    pub trim: bool,
    /// The quadratic cost; the identity by default.
    #[serde(default, skip_serializing_if = "is_default")]
    pub cost: CostSpec,
    /// The states that follow a set-point, by name; at most one for each input.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub follow: Vec<String>,
    /// For a followed state, by name: how fast its reference may move, in its unit a second.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub rate_limits: BTreeMap<String, f64>,
    /// For a followed state, by name: the limits on its reference's speed and acceleration. A mechanism
    /// without one gets it from its actuator's room.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub profiles: BTreeMap<String, Profile>,
    /// If the plant is a motor and its load: its kind. Friction and gravity are then fitted and fed forward.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mechanism: Option<Mechanism>,
    /// The states that integrate, by name: nothing depends on where such a state is, only on how it moves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub integrates: Vec<String>,
    /// The states that the feedback does not read, by name. They come after those that it does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_fed_back: Vec<String>,
    /// The states that are measured disturbances, by name: no command moves them, and they are fed forward.
    /// They come last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<String>,
    /// The state that the plant's gain varies with. A model is then fitted for each region of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schedule: Option<String>,
    /// How the model's error is bounded.
    #[serde(default)]
    pub method: MethodName,
    /// For `statistical`: sets the band's radius, as the chance that noise alone takes the fit further
    /// from the plant at one frequency; 0.001 by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1e-12, maximum = 0.1)]
    pub risk: Option<f64>,
    /// The disk margin that the loop must have; 0 for none. By default 0.5 for `statistical`, and else 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 1.8)]
    pub min_disk_margin: Option<f64>,
    /// Whether a `disturbance_bound` that only whole runs disprove is raised, rather than refused.
    #[serde(default = "yes", skip_serializing_if = "is_yes")]
    pub raise_bounds: bool,
    /// Whether the model is x⁺ = Ax + Bu + c.
    #[serde(default)]
    pub offset: bool,
    /// Multiplies every error bound, or the radius of a statistical set.
    #[serde(default = "one")]
    #[schema(minimum = 1, maximum = 1000)]
    pub margin: f64,
    /// Entries of A and B that are known exactly.
    #[serde(default, skip_serializing_if = "is_default")]
    pub known: Known,
}

/// One state or input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Channel {
    /// Also the name of its column in a log.
    #[schema(min_length = 1, max_length = 64)]
    pub name: String,
    /// A label; nothing is converted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// What its codes mean.
    pub quantizer: Quantizer,
    /// The largest measurement error beyond half a step.
    #[serde(default, skip_serializing_if = "is_default")]
    #[schema(minimum = 0)]
    pub noise_bound: f64,
    /// States only: the most that anything outside the model moves this state in one step.
    #[serde(default, skip_serializing_if = "is_default")]
    #[schema(minimum = 0)]
    pub disturbance_bound: f64,
    /// How many earlier samples join the state, for unmeasured velocities and actuator delay.
    #[serde(default, skip_serializing_if = "is_default", deserialize_with = "whole")]
    pub lags: usize,
    /// States only: adds integral action, with this weight in the cost. A followed state has it
    /// anyway, with a weight that suits the loop unless this gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integral: Option<f64>,
    /// Where it saturates, as `[low, high]`. Samples past them count as clipped. With `follow`, the
    /// commands stay within them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limits: Option<[f64; 2]>,
}

/// What a log's stamps cannot tell about a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Timing {
    /// It keeps each logged value until the next.
    Held,
    /// A command that is stamped shortly before a reading, or in its row, answers that reading.
    Early,
    /// A command that is stamped shortly before a reading, or in its row, answers the reading before.
    Late,
}

/// The cost Σ xᵀQx + uᵀRu.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CostSpec {
    /// Positive semidefinite.
    #[serde(rename = "Q", default, skip_serializing_if = "Option::is_none")]
    pub q: Option<Weights>,
    /// Positive definite.
    #[serde(rename = "R", default, skip_serializing_if = "Option::is_none")]
    pub r: Option<Weights>,
    /// Minimise the cost from this state, rather than trace(P).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub x0: Option<Vec<f64>>,
}

/// A symmetric matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected an array of rows, or a flat array for a diagonal")]
pub enum Weights {
    /// Its diagonal.
    Diagonal(Vec<f64>),
    /// Its rows.
    Full(Vec<Vec<f64>>),
}

/// Rows of A and B for the measured states, with `null` for each unknown entry.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Known {
    /// A column for each measured state, or for each state including lags.
    #[serde(rename = "A", default, skip_serializing_if = "Option::is_none")]
    pub a: Option<Vec<Vec<Option<f64>>>>,
    /// A column for each input.
    #[serde(rename = "B", default, skip_serializing_if = "Option::is_none")]
    pub b: Option<Vec<Vec<Option<f64>>>>,
}

/// How the model's error is bounded.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum,
)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
#[schema(as = Method)]
#[non_exhaustive]
pub enum MethodName {
    /// Whichever of the two bounded methods gives the lower verified bound.
    #[default]
    Auto,
    /// The ball of radius ρ around the least-squares fit.
    NormBall,
    /// A box around every plant that explains the data.
    SetMembership,
    /// A band around a long model, which needs no order, delay or bounds.
    Statistical,
}

impl CostSpec {
    /// Leaves out all but the first states.
    pub(super) fn keep_states(&mut self, count: usize) {
        match &mut self.q {
            Some(Weights::Diagonal(entries)) => entries.truncate(count),
            Some(Weights::Full(rows)) => {
                rows.truncate(count);
                rows.iter_mut().for_each(|row| row.truncate(count));
            }
            None => {}
        }
        self.x0.iter_mut().for_each(|x0| x0.truncate(count));
    }
}

impl Weights {
    pub(crate) fn side(&self) -> usize {
        match self {
            Self::Diagonal(entries) => entries.len(),
            Self::Full(rows) => rows.len(),
        }
    }
}

impl MethodName {
    pub(crate) const ALL: [Self; 4] =
        [Self::Auto, Self::SetMembership, Self::NormBall, Self::Statistical];

    /// Whether it takes errors to be random rather than bounded. It then finds its own lags, and a log
    /// may be interpolated for it.
    pub(crate) fn errors_average_out(self) -> bool {
        match self {
            Self::Auto | Self::NormBall | Self::SetMembership => false,
            Self::Statistical => true,
        }
    }

    /// The name used in plant files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::NormBall => "norm_ball",
            Self::SetMembership => "set_membership",
            Self::Statistical => "statistical",
        }
    }
}

impl Description {
    pub(super) fn roles(&self) -> Roles {
        Roles { outputs: self.states.len(), inputs: self.inputs.len() }
    }

    /// The same plant for the statistical method, without what only the bounded ones use.
    pub(crate) fn into_statistical(mut self) -> Self {
        for channel in self.states.iter_mut().chain(&mut self.inputs) {
            (channel.noise_bound, channel.disturbance_bound, channel.lags) = (0.0, 0.0, 0);
        }
        self.cost.keep_states(self.states.len());
        self.cost.x0 = None;
        let (method, known) = (MethodName::Statistical, Known::default());
        Self { method, raise_bounds: true, margin: 1.0, known, ..self }
    }

    /// A plant with every option at its default.
    pub fn new(sample_period: f64, states: Vec<Channel>, inputs: Vec<Channel>) -> Self {
        Self {
            to_confirm: Vec::new(),
            sample_period,
            states,
            inputs,
            sources: BTreeMap::new(),
            wraps: BTreeMap::new(),
            timing: BTreeMap::new(),
            log_period: None,
            trim: false,
            cost: CostSpec::default(),
            follow: Vec::new(),
            rate_limits: BTreeMap::new(),
            profiles: BTreeMap::new(),
            mechanism: None,
            integrates: Vec::new(),
            not_fed_back: Vec::new(),
            disturbances: Vec::new(),
            schedule: None,
            method: MethodName::Auto,
            risk: None,
            min_disk_margin: None,
            raise_bounds: true,
            offset: false,
            margin: 1.0,
            known: Known::default(),
        }
    }
}

impl Channel {
    /// A channel with every option at its default.
    pub fn new(name: impl Into<String>, quantizer: Quantizer) -> Self {
        Self {
            name: name.into(),
            unit: None,
            quantizer,
            noise_bound: 0.0,
            disturbance_bound: 0.0,
            lags: 0,
            integral: None,
            limits: None,
        }
    }
}

fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    Whole::deserialize(deserializer).map(|Whole(count)| count as usize)
}

fn yes() -> bool {
    true
}

fn is_yes(value: &bool) -> bool {
    *value
}

pub(crate) fn one() -> f64 {
    1.0
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
