//! Format 1: the certificate of the bounded methods.

mod check;
mod document;
mod format;
mod margin;
mod monitor;
mod operation;
mod rounding;
mod scope;
mod uncertainty;
pub mod witness;
mod words;

use std::ops::Deref;

pub use document::{Assumptions, Certificate, FORMAT, Multipliers, OperatingPoint};
pub use margin::DiskMargin;
use operation::{Errors, Loop, early_errors};
pub use operation::{Guarantees, OffsetCost, Operation, conversion_error, is_too_coarse};
use serde::{Deserialize, Serialize};
pub use uncertainty::Uncertainty;
use utoipa::ToSchema;
pub use witness::Witness;

use super::{CertificateFormat, Following, Note, NoteKind, Rejection};
use crate::linalg::{self, Matrix};
use crate::model::{Rival, without_integrators};
use crate::plant::{Plant, Quantizer};
use crate::snapshots::Numbered;

/// A [`Certificate`] with its optional parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct BoundedCertificate {
    /// The gain, its set and its proof.
    #[serde(flatten)]
    pub core: Certificate,
    /// Start-up, typical errors, and the cost from the operating point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation>,
    /// Which transitions confine the plant to the set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
    /// For a plant with `follow`: its feedforward, and what holds while a command is clipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) following: Option<Following>,
    /// For a plant with `min_disk_margin`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) disk_margin: Option<DiskMargin>,
    /// Other models of the data, which any gain must stabilise too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rivals: Vec<Rival>,
    /// The revision of the search that issued it; absent in the oldest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) revision: Option<u32>,
    /// Those of its statements that programs can act on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<Note>,
}

impl Deref for BoundedCertificate {
    type Target = Certificate;

    fn deref(&self) -> &Certificate {
        &self.core
    }
}

impl From<Certificate> for BoundedCertificate {
    fn from(core: Certificate) -> Self {
        let (operation, witness, following, rivals, revision, notes) = Default::default();
        Self { core, operation, witness, following, disk_margin: None, rivals, revision, notes }
    }
}

impl BoundedCertificate {
    /// Proves the gain in exact arithmetic, and derives the figures for the running loop again.
    ///
    /// Those of an early certificate may still need a [`Self::correction`].
    pub fn check(&self) -> Result<(), Rejection> {
        let plant = self.core.check_gain()?;
        (self as &dyn CertificateFormat).check_following(&plant)?;
        if let Some(margin) = &self.disk_margin {
            margin.check(
                &CertificateFormat::assumed_plant(self)?,
                &self.uncertainty.centre(),
                &self.k,
            )?;
        }
        let (stated, none) = (self.operation.as_ref(), vec![0.0; plant.signals().len()]);
        let doubt = stated.map_or(&none, |stated| &stated.rounding_doubt);
        let fits = doubt.len() == none.len() && doubt.iter().all(|&doubt| doubt >= 0.0);
        Rejection::unless(fits, "its rounding_doubt does not fit its plant")?;
        let errors = if self.is_early() { early_errors(&plant) } else { Errors::of(&plant, doubt) };
        let derived = Loop::new(&plant, self, errors).and_then(|running| running.figures(doubt));
        let follows = derived.is_some_and(|(guarantees, operation)| {
            self.guarantees.follows_from(&guarantees)
                && stated.is_none_or(|stated| {
                    // A safe start is derived for the whole safe level, not for a lower one.
                    let is_for_its_level = stated.safe_start_level == Some(0.0)
                        || self.guarantees.has_the_level_of(&guarantees);
                    stated.follows_from(&operation) && is_for_its_level
                })
        });
        Rejection::unless(follows, "a figure for the running loop promises more than P gives")
    }

    /// The model that a reference runs on: the centre as float32 holds it, without integrators.
    pub(crate) fn reference_model_of(plant: &Plant, centre: &Matrix) -> Matrix {
        without_integrators(centre, centre.nrows() - plant.integrated().len()).map(linalg::single)
    }

    /// An early certificate does not claim to cover start-up and every kind of rounding.
    pub(crate) fn is_early(&self) -> bool {
        self.operation.is_none() && !self.has_note(NoteKind::CoversExports)
    }

    fn has_note(&self, kind: NoteKind) -> bool {
        !self.head().notes(kind).is_empty()
    }

    /// Proves from its own witness that every plant which explains `batches` is in its set, and
    /// rests near its operating point. They must begin with the batches that it was issued from.
    ///
    /// The certificate must have passed its own check.
    pub fn check_witness(&self, batches: &[Numbered]) -> Result<(), Rejection> {
        self.witness.as_ref().unwrap_or(&Witness::default()).check(self, batches)
    }

    /// The same with true figures, if it is an early one that promises too much for its start-up, an
    /// actuator that rounds down, or an encoder's word. It must have passed its check.
    pub fn correction(&self) -> Option<Self> {
        self.is_early().then_some(())?;
        let plant = self.assumed_plant().ok()?;
        let errors =
            Errors { in_float32: false, ..Errors::of(&plant, &self.rounding_doubt(&plant)) };
        let (derived, _) = Loop::new(&plant, self, errors)?.figures(&[])?;
        (!self.guarantees.follows_from(&derived)).then(|| self.clone().restated(&plant))?
    }

    /// The same, with every figure for the running loop derived from its gain and decay rate.
    pub(crate) fn restated(self, plant: &Plant) -> Option<Self> {
        let doubt = self.rounding_doubt(plant);
        self.with_figures(plant, &doubt)
    }

    pub(crate) fn with_figures(self, plant: &Plant, doubt: &[f64]) -> Option<Self> {
        let (guarantees, operation) =
            Loop::new(plant, &self, Errors::of(plant, doubt))?.figures(doubt)?;
        let core = Certificate { guarantees, signature: None, ..self.core };
        Some(Self { core, operation: Some(operation), ..self })
    }

    pub(crate) fn rounding_doubt(&self, plant: &Plant) -> Vec<f64> {
        let stated = self.operation.as_ref().map(|operation| operation.rounding_doubt.clone());
        // Without `operation`, only a note tells that there was any.
        let was_any = self.has_note(NoteKind::UnclearRounding);
        let most = |quantizer: &Quantizer| match quantizer {
            Quantizer::Range(_) if was_any => quantizer.step() / 2.0,
            _ => 0.0,
        };
        stated.unwrap_or_else(|| plant.quantizers().iter().map(most).collect())
    }
}
