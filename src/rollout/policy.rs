//! How a plant's certificates reach its robots.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::text::{Invalid, joined, require};

const MOST_STAGES: usize = 10;
const LONGEST_STAGE: f64 = 30.0 * 86_400.0;

/// What starts a roll-out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = RolloutMode)]
pub enum Mode {
    /// Every robot gets each new certificate at once, and alarms halt nothing.
    Automatic,
    /// A new certificate waits for approval, and then goes to every robot on trial.
    Approval,
    /// A new certificate goes on trial to a growing share of the robots.
    Staged,
}

/// How a plant's certificates reach its robots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RolloutPolicy, example = json!({"mode": "staged", "stages": [0.1, 1]}))]
pub struct Policy {
    pub mode: Mode,
    /// The share of the robots in each stage: rising, and ending with 1.
    #[schema(min_items = 1, max_items = 10)]
    #[serde(default = "usual_stages")]
    pub stages: Vec<f64>,
    /// How long a robot must have run a version before it counts for it, and the shortest stage.
    #[schema(minimum = 0, maximum = 2_592_000)]
    #[serde(default = "usual_stage_seconds")]
    pub stage_seconds: f64,
    /// The share of a stage's robots that must count for the version before the next stage.
    #[schema(minimum = 0, maximum = 1)]
    #[serde(default = "usual_quorum")]
    pub quorum: f64,
    /// The roll-out halts once more than this share of a stage's robots report an alarm.
    #[schema(minimum = 0, maximum = 1)]
    #[serde(default = "usual_halt_share")]
    pub halt_share: f64,
    /// Whether a robot may report only with a token that is bound to its name.
    #[serde(default)]
    pub bound_tokens: bool,
}

fn usual_stages() -> Vec<f64> {
    vec![0.1, 0.5, 1.0]
}

fn usual_stage_seconds() -> f64 {
    600.0
}

fn usual_quorum() -> f64 {
    0.8
}

fn usual_halt_share() -> f64 {
    0.05
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            mode: Mode::Automatic,
            stages: usual_stages(),
            stage_seconds: usual_stage_seconds(),
            quorum: usual_quorum(),
            halt_share: usual_halt_share(),
            bound_tokens: false,
        }
    }
}

impl Policy {
    pub fn check(&self) -> Result<(), Invalid> {
        let stages = &self.stages;
        let rise = stages.first() > Some(&0.0) && stages.is_sorted_by(|a, b| a < b);
        require!(
            rise && stages.last() == Some(&1.0) && stages.len() <= MOST_STAGES,
            "stages",
            "they must be up to {MOST_STAGES} rising shares that end with 1, such as 0.1, 0.5, 1"
        );
        require!(
            (0.0..=LONGEST_STAGE).contains(&self.stage_seconds),
            "stage_seconds",
            "it must be 0 to {LONGEST_STAGE}, which is 30 days"
        );
        for (place, share) in [("quorum", self.quorum), ("halt_share", self.halt_share)] {
            require!((0.0..=1.0).contains(&share), place, "it must be a share, from 0 to 1");
        }
        Ok(())
    }

    /// The share that follows `share`, if a stage is left.
    pub(super) fn stage_after(&self, share: f64) -> Option<f64> {
        let stages = if self.mode == Mode::Staged { &self.stages[..] } else { &[1.0] };
        stages.iter().copied().find(|&stage| stage > share)
    }

    pub fn in_words(&self) -> String {
        let Self { stage_seconds, quorum, halt_share, .. } = *self;
        let trial = format!(
            "{} of a stage's robots must run a version for {stage_seconds} s, and alarms from more than {} halt it",
            percent(quorum),
            percent(halt_share)
        );
        let stages = joined(self.stages.iter().copied(), percent);
        let tokens =
            if self.bound_tokens { " Each robot reports with a token of its own." } else { "" };
        let order = match self.mode {
            Mode::Automatic => "Every robot gets each new certificate at once.".to_owned(),
            Mode::Approval => format!("Each new certificate waits for approval; {trial}."),
            Mode::Staged => format!("By stages of {stages}; {trial}."),
        };
        order + tokens
    }
}

pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1e6).round() / 1e4)
}

/// The fewest of `robots` that make up `share` of them, and never none.
pub fn at_least(share: f64, robots: i64) -> i64 {
    // 0.07 × 100 is a little over 7.
    ((share * robots as f64 - 1e-9).ceil() as i64).max(1)
}
