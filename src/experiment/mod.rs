//! Designs the signal to record with: a safe first one, or the one that the data so far lacks.

mod first;
mod next;
mod signal;
mod trial;

use serde::{Deserialize, Serialize};
pub use signal::{Representation, Signal};
use utoipa::ToSchema;

use crate::analyse::Brought;
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::text::{Invalid, counted, require, rounded};
use crate::pipeline::try_out;
use crate::plant::{Channel, Description, MAX_MAGNITUDE, Plant, Quantizer};
use crate::snapshots::Numbered;

const SAMPLES: std::ops::RangeInclusive<usize> = 20..=100_000;

/// What is known beside the plant's description. Everything is optional once there is data.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
#[schema(example = json!({"time_scale": 1.0, "amplitude": [0.1]}))]
pub struct Wishes {
    /// About how many seconds the plant takes to cover most of a step.
    pub time_scale: Option<f64>,
    /// For each input, the most that the signal may stray from its centre.
    pub amplitude: Vec<f64>,
    /// For each input, the value about which it moves; by default the middle of its limits, or the
    /// data's mean.
    pub centre: Vec<f64>,
    /// Whether it is added to the commands of a running controller. With data it is by default,
    /// unless that shows a plant which settles by itself.
    pub added: Option<bool>,
    /// That controller, which the predictions then use.
    pub running: Option<Brought>,
    /// The length; by default as long as a certificate should need.
    #[schema(minimum = 20, maximum = 100_000)]
    pub samples: Option<usize>,
    /// Another seed gives another signal of the same kind.
    pub seed: u32,
}

/// A signal for each input, and what it should give.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Experiment {
    /// Seconds between samples.
    pub sample_period: f64,
    /// Its length.
    pub samples: usize,
    /// Whether it is to be added to the commands of a running controller.
    pub added: bool,
    /// One for each input.
    pub signals: Vec<Signal>,
    /// What it should give, in words.
    pub expected: String,
    /// With data, an estimate: the uncertainty that limits the loop, over what it is now.
    pub shrinks_to: Option<f64>,
    /// With data: where the model predicts that each channel stays.
    pub predicted: Vec<Predicted>,
    /// Things to know before running it.
    pub notes: Vec<String>,
}

/// The range of one channel in a simulation of the fitted model.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Predicted {
    /// The channel.
    pub name: String,
    /// Its lowest value.
    pub low: f64,
    /// Its highest.
    pub high: f64,
}

impl Predicted {
    pub const HEADINGS: [&str; 3] = ["Predicted", "From", "To"];

    /// For a table under [`Self::HEADINGS`].
    pub fn cells(&self) -> [String; 3] {
        [self.name.clone(), rounded(self.low, 4), rounded(self.high, 4)]
    }
}

/// Why there is no design.
#[derive(Debug, thiserror::Error)]
pub enum NoDesign {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    TimedOut(#[from] TimedOut),
}

impl Wishes {
    fn check(&self, plant: &Plant) -> Result<(), Invalid> {
        let inputs = plant.roles().inputs;
        for (place, values) in [("amplitude", &self.amplitude), ("centre", &self.centre)] {
            let count = values.len();
            require!(
                [0, inputs].contains(&count),
                place,
                "it has {}, and the plant has {}",
                counted(count, "entry"),
                counted(inputs, "input")
            );
            let is_bounded = values.iter().all(|value| value.abs() <= MAX_MAGNITUDE);
            require!(is_bounded, place, "it must lie within ±{MAX_MAGNITUDE:e}");
        }
        let is_positive = self.amplitude.iter().all(|&size| size >= 1e-15);
        require!(is_positive, "amplitude", "it must be positive");
        let is_timed = self.time_scale.is_none_or(|seconds| (1e-9..=1e12).contains(&seconds));
        require!(is_timed, "time_scale", "it must be 1e-9 to 1e12 seconds");
        let is_sized = self.samples.is_none_or(|samples| SAMPLES.contains(&samples));
        require!(is_sized, "samples", "it must be {} to {}", SAMPLES.start(), SAMPLES.end());
        let is_alone = self.added == Some(false) && self.running.is_some();
        require!(!is_alone, "running", "a signal that is not added has no controller running");
        Ok(())
    }

    fn is_added(&self) -> Option<bool> {
        self.added.or(self.running.as_ref().map(|_| true))
    }
}

/// A plant of which only the inputs and their limits are known.
pub fn unrecorded_plant(
    sample_period: f64,
    inputs: Vec<(String, [f64; 2])>,
) -> Result<Plant, Invalid> {
    let unknown = vec![Channel::new("whatever is measured", Quantizer::EXACT)];
    let input =
        |(name, limits)| Channel { limits: Some(limits), ..Channel::new(name, Quantizer::EXACT) };
    let inputs = inputs.into_iter().map(input).collect();
    Plant::described(Description::new(sample_period, unknown, inputs))
}

/// `batches` are the data so far, and may be empty.
pub fn design(
    plant: &Plant,
    batches: &[Numbered],
    wishes: &Wishes,
    deadline: Deadline,
) -> Result<Experiment, NoDesign> {
    wishes.check(plant)?;
    let transitions: usize = batches.iter().map(|numbered| numbered.batch.transitions()).sum();
    // Each round gets a signal of its own.
    let seed = wishes.seed.wrapping_add((transitions as u32).wrapping_mul(977));
    let wishes = &Wishes { seed, ..wishes.clone() };
    if batches.is_empty() {
        return Ok(first::design(plant, wishes)?);
    }
    let assessment = try_out(plant, batches, deadline)?;
    let why = match next::design(plant, batches, &assessment, wishes)? {
        Ok(experiment) => return Ok(experiment),
        Err(why) => why,
    };
    require!(
        wishes.time_scale.is_some(),
        "time_scale",
        "the data gives no model that the signal can be tried on, so a first signal needs the plant's rough time scale. {why}"
    );
    let mut experiment = first::design(plant, wishes)?;
    experiment.notes.insert(
        0,
        format!("The data gives no model that the signal can be tried on, so this is a first signal. {why}"),
    );
    Ok(experiment)
}
