//! A certificate of any format, and what all of them have.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    BoundedCertificate, Certificate, Following, Format, Precision, Provenance, Rejection,
    Signature, SigningKey, StatisticalCertificate,
};
use crate::identify::statistical::rivals::Rival;
use crate::linalg::Matrix;
use crate::model::{Feedback, Reference};
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// A certificate of any method.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = AnyCertificate)]
#[non_exhaustive]
pub enum Document {
    /// It holds if the declared error bounds do.
    Bounded(Box<BoundedCertificate>),
    /// It holds at a stated risk.
    Statistical(Box<StatisticalCertificate>),
}

/// The formats name their common fields and methods alike.
macro_rules! of_any {
    ($document:expr, $certificate:ident => $body:expr) => {
        match $document {
            Document::Bounded($certificate) => $body,
            Document::Statistical($certificate) => $body,
        }
    };
}

/// The fields that every format has.
#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    pub plant: &'a str,
    pub version: i64,
    pub issued_at: DateTime<Utc>,
    pub method: &'static str,
    pub states: &'a [String],
    pub inputs: &'a [String],
    pub k: &'a Matrix,
    pub p: &'a Matrix,
    pub cost_bound: f64,
    pub statements: &'a [String],
    pub data: &'a Provenance,
    pub signature: Option<&'a Signature>,
}

macro_rules! with_head {
    ($($format:ty),*) => {$(
        impl $format {
            pub(crate) fn head(&self) -> Head<'_> {
                Head {
                    plant: &self.plant,
                    version: self.version,
                    issued_at: self.issued_at,
                    method: self.method.name(),
                    states: &self.states,
                    inputs: &self.inputs,
                    k: &self.k,
                    p: &self.p,
                    cost_bound: self.cost_bound,
                    statements: &self.assumptions.statements,
                    data: &self.data,
                    signature: self.signature.as_ref(),
                }
            }
        }
    )*};
}
with_head!(Certificate, StatisticalCertificate);

impl From<Certificate> for Document {
    fn from(certificate: Certificate) -> Self {
        BoundedCertificate::from(certificate).into()
    }
}

impl From<BoundedCertificate> for Document {
    fn from(certificate: BoundedCertificate) -> Self {
        Self::Bounded(Box::new(certificate))
    }
}

impl Document {
    /// Proves, in exact arithmetic, that the numbers hold on every plant in the uncertainty set.
    pub fn check(&self) -> Result<(), Rejection> {
        of_any!(self, certificate => certificate.check())?;
        let (measured, inputs) =
            (self.assumed_plant()?.layout().measured, self.head().inputs.len());
        let fit = self.rivals().iter().all(|rival| rival.fits(measured, inputs));
        Rejection::unless(fit, "its rivals do not fit its plant")
    }

    /// The plant as its user described it, without what was chosen for the loop.
    pub(crate) fn declared_plant(&self) -> Result<Plant, Rejection> {
        let assumed = self.assumed_plant()?;
        let Some(following) = self.following() else { return Ok(assumed) };
        Plant::described(following.declared(assumed.description().clone()))
            .map_err(Rejection::of_plant)
    }

    pub(crate) fn following(&self) -> Option<&Following> {
        of_any!(self, certificate => certificate.following.as_ref())
    }

    /// What holds in following set-points, each sentence with a label.
    pub(crate) fn following_in_words(&self) -> Vec<(&'static str, String)> {
        let both = self.following().zip(self.assumed_plant().ok());
        both.map(|(following, plant)| following.in_words(&plant)).unwrap_or_default()
    }

    pub(crate) fn reference(&self, plant: &Plant) -> Result<Option<Reference>, Rejection> {
        of_any!(self, certificate => certificate.reference(plant))
    }

    pub(crate) fn rivals(&self) -> &[Rival] {
        of_any!(self, certificate => &certificate.rivals)
    }

    pub(crate) fn set_rivals(&mut self, rivals: Vec<Rival>) {
        of_any!(self, certificate => certificate.rivals = rivals)
    }

    /// The plant as it was described when the certificate was issued.
    pub fn assumed_plant(&self) -> Result<Plant, Rejection> {
        of_any!(self, certificate => certificate.assumed_plant())
    }

    /// The export's bytes. A gain that is rounded for it is verified again, or refused.
    ///
    /// `key` signs a binary certificate; without one its signature is all zeros.
    pub fn export(
        &self,
        format: Format,
        precision: Option<Precision>,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        of_any!(self, certificate => certificate.export(format, precision, key))
    }

    /// The same with true figures, if its own need a [`BoundedCertificate::correction`].
    pub fn correction(&self) -> Option<Self> {
        if let Self::Bounded(certificate) = self {
            certificate.correction().map(Self::from)
        } else {
            None
        }
    }

    /// Whether it is an early one, for which the widening of these batches would not have counted.
    pub(crate) fn reads_as_printed(&self, batches: &[Numbered]) -> bool {
        matches!(self, Self::Bounded(certificate) if certificate.is_early())
            && batches.iter().any(|numbered| numbered.batch.is_widened())
    }

    /// What kind of promise it is, at what risk, and what it assumes, in one sentence.
    pub fn promise(&self) -> String {
        match self {
            Self::Bounded(_) => Certificate::PROMISE.to_owned(),
            Self::Statistical(certificate) => certificate.promise(),
        }
    }

    pub(crate) fn feedback(&self) -> Feedback {
        of_any!(self, certificate => certificate.feedback())
    }

    pub(crate) fn head(&self) -> Head<'_> {
        of_any!(self, certificate => certificate.head())
    }

    pub(crate) fn add_statements(&mut self, statements: &[String]) {
        let stated = match self {
            Self::Bounded(bounded) => &mut bounded.core.assumptions.statements,
            Self::Statistical(statistical) => &mut statistical.assumptions.statements,
        };
        stated.extend_from_slice(statements);
    }

    /// Gives it its place among a plant's certificates.
    pub(crate) fn number(&mut self, version: i64, data: Provenance) {
        let (own_version, own_data, _) = self.issuers_part();
        (*own_version, *own_data) = (version, data);
    }

    pub(crate) fn sign(&mut self, key: &SigningKey) {
        let signature = key.signature_of(self);
        *self.issuers_part().2 = Some(signature);
    }

    fn issuers_part(&mut self) -> (&mut i64, &mut Provenance, &mut Option<Signature>) {
        match self {
            Self::Bounded(b) => (&mut b.core.version, &mut b.core.data, &mut b.core.signature),
            Self::Statistical(s) => (&mut s.version, &mut s.data, &mut s.signature),
        }
    }

    pub(crate) fn into_bounded(self) -> Option<Certificate> {
        if let Self::Bounded(certificate) = self { Some(certificate.core) } else { None }
    }
}
