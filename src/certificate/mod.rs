//! The certificate, its check and its exports. Nothing here knows a solver.

mod any;
mod document;
mod exact;
mod export;
mod guarantees;
mod proof;
mod signature;
pub(crate) mod statistical;
mod uncertainty;

pub use any::Document;
use any::Head;
pub use document::{Assumptions, Certificate, FORMAT, Multipliers, OperatingPoint, Provenance};
pub use export::{Format, Precision, ROBOT_HEADER, channels_header, verify_compact};
pub use guarantees::Guarantees;
pub(crate) use proof::Proof;
pub use signature::{Signature, SigningKey};
pub(crate) use statistical::Realised;
pub use statistical::StatisticalCertificate;
pub use uncertainty::Uncertainty;

use crate::model::Feedback;
use crate::plant::Plant;
use crate::text::{self, Invalid, require};

/// Why a certificate does not hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Rejection(pub String);

impl Rejection {
    fn of_plant(fault: Invalid) -> Self {
        Self(format!("its plant is not valid: {fault}"))
    }

    pub(crate) fn unless(holds: bool, otherwise: impl Into<String>) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self(otherwise.into())) }
    }
}

/// A certificate read from a file, and not yet trusted.
#[derive(Clone, Debug)]
pub struct Unverified {
    certificate: Document,
    document: serde_json::Value,
}

impl Unverified {
    /// Parses a certificate without checking it.
    pub fn from_json(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut document: serde_json::Value = text::parse_json(bytes)?;
        let format = &document["format"];
        require!(!format.is_null(), "format", "it is missing, so this is not a certificate");
        let known = [FORMAT, statistical::FORMAT];
        require!(
            known.iter().any(|known| format == known),
            "format",
            "this version reads {}, not {format}",
            text::listed(&known)
        );
        let certificate = match format == FORMAT {
            true => Document::Bounded(text::parse_json(bytes)?),
            false => Document::Statistical(text::parse_json(bytes)?),
        };
        // Generated clients parse the time, and write the same instant their own way.
        document["issued_at"] = serde_json::json!(certificate.head().issued_at);
        Ok(Self { certificate, document })
    }

    /// Checks the proof and any signature. With `public_key`, that key must have signed it.
    pub fn verified(self, public_key: Option<&str>) -> Result<Document, Rejection> {
        self.certificate.check()?;
        let signature = self.certificate.head().signature;
        match signature {
            Some(signature) => signature.check(self.document)?,
            None => Rejection::unless(public_key.is_none(), "it is not signed")?,
        }
        if let Some((expected, signature)) = public_key.zip(signature) {
            let same = expected.trim().eq_ignore_ascii_case(&signature.public_key);
            Rejection::unless(same, "it is signed by another key than the one given")?;
        }
        Ok(self.certificate)
    }
}

impl Certificate {
    pub(crate) const PROMISE: &str = "This is a worst-case promise, with no risk from chance: the loop is proved stable for every plant that explains the data, assuming that yours is linear with just these states, keeps within the declared error bounds, and is the same as when it was recorded.";

    /// Proves, in exact arithmetic, that the numbers hold on every plant in the uncertainty set.
    pub fn check(&self) -> Result<(), Rejection> {
        let plant = self.assumed_plant()?;
        let layout = plant.layout();
        Rejection::unless(
            self.cost == *plant.cost(),
            "the cost is not the one its plant declares",
        )?;
        let inputs = plant.description().inputs.iter().map(|input| &input.name);
        let named = self.states == plant.state_names() && self.inputs.iter().eq(inputs);
        Rejection::unless(named, "the states and inputs are not those of its plant")?;
        self.proof().check(self.cost_bound, self.guarantees.decay_rate)?;

        let (a, b) = self.uncertainty.model();
        let structured = layout.dynamics(&layout.measured_rows(a, b)) == (a.clone(), b.clone());
        Rejection::unless(
            structured,
            "the model's lags or integrators are not those of its plant",
        )?;
        let point = self.operating_point.as_ref();
        let complete = point.map_or(!plant.description().offset, |at| {
            let lengths = [at.state.len(), at.input.len(), at.drift.len(), at.offset.len()];
            plant.description().offset
                && lengths == [layout.states.len(), layout.inputs, layout.measured, layout.measured]
                && at.drift.iter().all(|&drift| drift >= 0.0)
        });
        Rejection::unless(complete, "the operating point does not fit its plant")?;
        let derived = Guarantees::of(&plant, &self.proof(), self.guarantees.decay_rate, point);
        let follows = derived.is_some_and(|derived| self.guarantees.follows_from(&derived));
        Rejection::unless(follows, "the settling radius or safe level promises more than P gives")
    }

    /// The plant as it was described when the certificate was issued.
    pub fn assumed_plant(&self) -> Result<Plant, Rejection> {
        Plant::new(self.assumptions.plant.clone()).map_err(Rejection::of_plant)
    }

    pub(crate) fn feedback(&self) -> Feedback {
        Feedback::new(&self.uncertainty.centre(), &self.k, self.assumptions.plant.states.len())
    }

    pub(crate) fn proof(&self) -> Proof<'_> {
        let Self { k, p, cost, uncertainty, multipliers, .. } = self;
        Proof { k, p, cost, uncertainty, multipliers }
    }
}
