//! Batches as JSON.

use serde::{Deserialize, Serialize, Serializer};
use utoipa::ToSchema;

use super::batch::{Batch, check_samples};
use crate::base::text::{self, Invalid, require};
use crate::plant::{MAX_MAGNITUDE, Plant, Quantizer, Signal};

/// Codes from a robot. An exact channel's code is its value.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[schema(as = JsonBatch, example = json!({
    "trajectories": [{"states": [[512, 3], [514, 5], [517, 6]], "inputs": [[0.25], [-0.5]]}]
}))]
pub struct BatchBody {
    /// Unbroken records; each stands alone.
    #[serde(default)]
    pub trajectories: Vec<JsonTrajectory>,
    /// Single steps in any order; each counts as a trajectory, after those above.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transitions: Vec<JsonTransition>,
    /// Lets channels have fractional codes, as values read from a log do.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_log: bool,
    /// For each state and then each input, what its samples may err by beyond the plant's bounds.
    /// Without it, a `{min, max, bits}` channel with fractional codes gets half a step.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub widening: Vec<f64>,
}

/// Rows are time steps.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JsonTrajectory {
    /// At least two rows.
    #[serde(serialize_with = "whole_where_possible")]
    pub states: Vec<Vec<f64>>,
    /// One row fewer than `states`, or as many, in which case the last is unused.
    #[serde(serialize_with = "whole_where_possible")]
    pub inputs: Vec<Vec<f64>>,
    /// The line of a log that the first row came from, for messages.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_line: Option<u32>,
}

/// (x, u, x⁺)
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JsonTransition {
    /// x
    pub state: Vec<f64>,
    /// u
    pub input: Vec<f64>,
    /// x⁺
    pub next: Vec<f64>,
}

fn whole_where_possible<S: Serializer>(rows: &[Vec<f64>], out: S) -> Result<S::Ok, S::Error> {
    let number = |&code: &f64| match code as i64 {
        whole if whole as f64 == code => serde_json::Value::from(whole),
        _ => serde_json::Value::from(code),
    };
    out.collect_seq(rows.iter().map(|row| row.iter().map(number).collect::<Vec<_>>()))
}

impl Batch {
    /// Reads and checks a JSON batch.
    pub fn from_json(plant: &Plant, bytes: &[u8]) -> Result<Self, Invalid> {
        text::parse_json::<BatchBody>(bytes)?.into_batch(plant)
    }

    /// The batch as [`Self::from_json`] reads it.
    pub fn to_body(&self) -> BatchBody {
        let mut json = BatchBody::default();
        for trajectory in self.trajectories() {
            let (mut states, mut inputs) = (Vec::new(), Vec::new());
            for sample in trajectory.samples() {
                let (x, u) = sample.split_at(self.measured);
                states.push(x.to_vec());
                inputs.extend((!u.is_empty()).then(|| u.to_vec()));
                let mut codes = sample.iter().zip(&self.quantizers);
                json.from_log |=
                    codes.any(|(&code, quantizer)| quantizer.check_code(code).is_err());
            }
            let first_line = trajectory.first_line.and_then(|line| line.try_into().ok());
            json.trajectories.push(JsonTrajectory { states, inputs, first_line });
        }
        if json.from_log || self.is_widened() {
            json.widening.clone_from(&self.widening);
        }
        json
    }
}

impl BatchBody {
    pub(super) fn into_batch(self, plant: &Plant) -> Result<Batch, Invalid> {
        let rows: usize = self.trajectories.iter().map(|t| t.states.len()).sum();
        check_samples(rows + 2 * self.transitions.len())?;
        let mut batch = Batch::new(plant);
        let (outputs, inputs) = plant.signals().split_at(plant.roles().outputs);
        let mut codes = Vec::new();
        for (k, trajectory) in self.trajectories.iter().enumerate() {
            let (samples, commands) = (trajectory.states.len(), trajectory.inputs.len());
            let at = |field: &str| format!("trajectories[{k}].{field}");
            require!(samples >= 2, at("states"), "it needs at least 2 rows, not {samples}");
            require!(
                commands == samples || commands == samples - 1,
                at("inputs"),
                "it has {commands} rows; {samples} rows of states need {} or {samples}",
                samples - 1
            );
            codes.clear();
            for (t, x) in trajectory.states.iter().enumerate() {
                codes.extend(self.checked(outputs, x, || at(&format!("states[{t}]")))?);
                if t + 1 < samples {
                    let place = || at(&format!("inputs[{t}]"));
                    codes.extend(self.checked(inputs, &trajectory.inputs[t], place)?);
                }
            }
            batch.push(&codes, trajectory.first_line.map(|line| line as usize));
        }
        for (k, step) in self.transitions.iter().enumerate() {
            let at = |field| move || format!("transitions[{k}].{field}");
            let x = self.checked(outputs, &step.state, at("state"))?;
            let u = self.checked(inputs, &step.input, at("input"))?;
            let next = self.checked(outputs, &step.next, at("next"))?;
            batch.push(&[x, u, next].concat(), None);
        }
        batch.check_size()?;
        batch.widening = self.widening_of(&batch)?;
        Ok(batch)
    }

    fn widening_of(&self, batch: &Batch) -> Result<Vec<f64>, Invalid> {
        let (given, width) = (self.widening.len(), batch.width());
        require!([0, width].contains(&given), "widening", "it has {given} entries, not {width}");
        let valid = self.widening.iter().all(|widening| (0.0..=MAX_MAGNITUDE).contains(widening));
        require!(valid, "widening", "each entry must be 0 to {MAX_MAGNITUDE:e}");
        let by_default = |(channel, quantizer): (usize, &Quantizer)| {
            let mut codes = batch.each_sample().filter_map(|sample| sample.get(channel));
            let is_moved = self.from_log
                && matches!(quantizer, Quantizer::Range(_))
                && codes.any(|code| code.fract() != 0.0);
            if is_moved { quantizer.step() / 2.0 } else { 0.0 }
        };
        Ok(match given {
            0 => batch.quantizers.iter().enumerate().map(by_default).collect(),
            _ => self.widening.iter().map(|widening| widening + 0.0).collect(),
        })
    }

    /// The row, if it has a valid code for each of the `signals`.
    fn checked<'r>(
        &self,
        signals: &[Signal],
        row: &'r [f64],
        place: impl Fn() -> String,
    ) -> Result<&'r [f64], Invalid> {
        let expected = signals.len();
        require!(row.len() == expected, place(), "it has {} entries, not {expected}", row.len());
        for (j, (Signal { name, quantizer, .. }, &code)) in signals.iter().zip(row).enumerate() {
            let fractional = self.from_log && *quantizer != Quantizer::EXACT;
            let fault =
                |cause| Invalid::new(format!("{}[{j}]", place()), format!("{name}: {cause}"));
            quantizer.check_code(if fractional { code.trunc() } else { code }).map_err(fault)?;
        }
        Ok(row)
    }
}
