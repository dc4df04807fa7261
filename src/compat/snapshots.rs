//! A batch as JSON, without its widening.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::snapshots::{Batch, BatchBody, JsonTrajectory, JsonTransition};

/// A [`BatchBody`] with no `widening`.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JsonBatch {
    /// Unbroken records; each stands alone.
    #[serde(default)]
    pub trajectories: Vec<JsonTrajectory>,
    /// Single steps in any order; each counts as a trajectory, after those above.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transitions: Vec<JsonTransition>,
    /// Lets channels have fractional codes, as values read from a log do.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_log: bool,
}

impl Batch {
    /// [`Self::to_body`], without the [`Self::widening`] that a batch from a log may have.
    pub fn to_json(&self) -> JsonBatch {
        let BatchBody { trajectories, transitions, from_log, .. } = self.to_body();
        JsonBatch { trajectories, transitions, from_log }
    }
}
