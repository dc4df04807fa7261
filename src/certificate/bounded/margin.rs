//! The disk margin of a bounded certificate, if its plant asks for one.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::certificate::disk::{Disk, DiskProof};
use crate::certificate::{Exact, Rejection};
use crate::linalg::Matrix;
use crate::plant::{Plant, Variable};

/// A disk margin on the plant at the set's centre, at all inputs at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DiskMargin {
    /// The plant's `min_disk_margin`.
    pub asked: f64,
    /// That, unless the plant allows only less.
    pub proved: f64,
    /// Its proof.
    pub proof: DiskProof,
}

impl DiskMargin {
    /// Around the `model` [A B], under u = −Kx.
    pub fn disk(plant: &Plant, model: &Matrix, k: &Matrix, margin: f64) -> Disk {
        let is_command = |state: &Variable| matches!(state, Variable::Sample { channel, .. } if plant.roles().is_input(*channel));
        let lags = plant.layout().states.iter().enumerate().filter(|(_, state)| is_command(state));
        Disk::of(&Exact::of(model), k, &Vec::from_iter(lags.map(|(place, _)| place)), margin)
    }

    pub(super) fn check(&self, plant: &Plant, model: &Matrix, k: &Matrix) -> Result<(), Rejection> {
        let is_enough =
            self.proved > 0.0 && (plant.thinnest_disk_margin()..=self.asked).contains(&self.proved);
        Rejection::unless(is_enough, "its disk margin is not one that its plant accepts")?;
        Self::disk(plant, model, k, self.proved).check(&self.proof)
    }
}
