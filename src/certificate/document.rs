//! A certificate of any format. This is the one place that lists the formats.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    BoundedCertificate, Certificate, CertificateFormat, Head, PartsMut, Rejection, SigningKey,
    StatisticalCertificate,
};
use crate::model::controller::Controller;
use crate::plant::Plant;

/// A certificate of any method.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = AnyCertificate)]
#[non_exhaustive]
pub enum Document {
    /// It holds if the declared error bounds do.
    Bounded(Box<BoundedCertificate>),
    /// It holds on a band around a fitted model.
    Statistical(Box<StatisticalCertificate>),
}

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
    pub(crate) fn format(&self) -> &dyn CertificateFormat {
        match self {
            Self::Bounded(certificate) => &**certificate,
            Self::Statistical(certificate) => &**certificate,
        }
    }

    pub(crate) fn parts_mut(&mut self) -> PartsMut<'_> {
        match self {
            Self::Bounded(certificate) => certificate.parts_mut(),
            Self::Statistical(certificate) => certificate.parts_mut(),
        }
    }

    pub(crate) fn as_bounded(&self) -> Option<&BoundedCertificate> {
        if let Self::Bounded(certificate) = self { Some(certificate) } else { None }
    }

    pub(crate) fn as_statistical(&self) -> Option<&StatisticalCertificate> {
        if let Self::Statistical(certificate) = self { Some(certificate) } else { None }
    }

    /// The disk margin that it proves; 0 for none.
    pub(crate) fn disk_margin(&self) -> f64 {
        let of_bounded =
            self.as_bounded().and_then(|it| it.disk_margin.as_ref()).map(|margin| margin.proved);
        self.band().map(|band| band.disk_margin).or(of_bounded).unwrap_or(0.0)
    }

    /// A sentence, if that is less than its plant asks for. Format 2 knew no floor.
    pub(crate) fn margin_shortfall(&self) -> Option<String> {
        let has_floor = self.as_statistical().is_none_or(|it| it.band.is_some());
        super::disk::shortfall(
            self.disk_margin(),
            self.assumed_plant().ok().filter(|_| has_floor)?.min_disk_margin(),
        )
    }

    pub(crate) fn band(&self) -> Option<&super::statistical::Band> {
        self.as_statistical()?.band.as_ref()
    }

    pub(crate) fn head(&self) -> Head<'_> {
        self.format().head()
    }

    /// Proves, in exact arithmetic, that the numbers hold on every plant in the uncertainty set.
    pub fn check(&self) -> Result<(), Rejection> {
        self.format().check()?;
        let roles = self.assumed_plant()?.roles();
        let fit = self.head().rivals.iter().all(|rival| rival.fits(roles.outputs, roles.inputs));
        Rejection::unless(fit, "its rivals do not fit its plant")
    }

    /// The plant as it was described when the certificate was issued.
    pub fn assumed_plant(&self) -> Result<Plant, Rejection> {
        self.format().assumed_plant()
    }

    /// The plant as its user described it, without what was chosen for the loop.
    pub(crate) fn declared_plant(&self) -> Result<Plant, Rejection> {
        let assumed = self.assumed_plant()?;
        let Some(following) = self.head().following else { return Ok(assumed) };
        Plant::described(following.declared(assumed.description().clone()))
            .map_err(Rejection::of_plant)
    }

    /// Checks the certificate, and returns its controller as it is before the first step.
    pub fn controller(&self) -> Result<Controller, Rejection> {
        self.check()?;
        let (plant, format) = (self.assumed_plant()?, self.format());
        Ok(Controller::new(&format.control_law(
            &plant,
            &format.model(&plant.in_the_loop())?,
            false,
        )?))
    }

    /// The same with true figures, if its own need a [`BoundedCertificate::correction`].
    pub fn correction(&self) -> Option<Self> {
        self.as_bounded()?.correction().map(Self::from)
    }

    /// What kind of promise it is, at what risk, and what it assumes, in one sentence.
    pub fn promise(&self) -> String {
        self.format().promise()
    }

    /// What its data vouches for and what was found in it, each sentence with a label.
    pub(crate) fn found_in_words(&self) -> Vec<(&'static str, String)> {
        self.as_statistical().map(StatisticalCertificate::found_in_words).unwrap_or_default()
    }

    /// What holds in following set-points, each sentence with a label.
    pub(crate) fn following_in_words(&self) -> Vec<(&'static str, String)> {
        let both = self.head().following.zip(self.assumed_plant().ok());
        both.map(|(following, plant)| following.in_words(&plant)).unwrap_or_default()
    }

    pub(crate) fn sign(&mut self, key: &SigningKey) {
        *self.parts_mut().signature = Some(key.signature_of(self));
    }
}
