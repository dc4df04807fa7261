//! A plant from, and as, the description that only the bounded methods fit.

use crate::base::text::Invalid;
use crate::plant::{Plant, PlantSpec};

impl Plant {
    /// [`Self::described`], for a bounded method.
    pub fn new(spec: PlantSpec) -> Result<Self, Invalid> {
        Self::described(spec.into())
    }

    /// As much of [`Self::description`] as fits.
    pub fn spec(&self) -> &PlantSpec {
        &self.bounded_spec
    }
}
