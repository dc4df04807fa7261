//! A certificate of a bounded method as a [`Certificate`], without its optional parts.

use crate::certificate::{
    BoundedCertificate, Certificate, Errors, Format, Precision, Rejection, SigningKey, Unverified,
};
use crate::linalg::Vector;
use crate::plant::{Channel, Plant, Quantizer};

/// The loop that the figures of an early certificate are for: its lags are filled, its
/// actuators round to nearest, its encoders never clip, and its arithmetic is exact.
pub fn early_errors(plant: &Plant) -> Errors {
    let channels = plant.channels().count();
    let range = |channel: &Channel| match channel.quantizer {
        Quantizer::Step(_) => channel.limits,
        _ => channel.linear_range(),
    };
    Errors {
        bounds: Vector::from_fn(channels, |channel, _| plant.present_error_bound(channel)),
        ranges: plant.channels().map(range).collect(),
        from_start_up: false,
        in_float32: false,
        ..Errors::of(plant, &vec![0.0; channels])
    }
}

impl Certificate {
    fn whole(&self) -> BoundedCertificate {
        self.clone().into()
    }

    /// [`BoundedCertificate::check`], for one with no optional parts.
    pub fn check(&self) -> Result<(), Rejection> {
        self.whole().check()
    }

    /// [`BoundedCertificate::rounded`], likewise.
    pub fn rounded(&self, precision: Precision) -> Result<Self, Rejection> {
        Ok(self.whole().rounded(precision)?.core)
    }

    /// [`BoundedCertificate::export`], likewise.
    pub fn export(
        &self,
        format: Format,
        precision: Option<Precision>,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        self.whole().export(format, precision, key)
    }
}

impl Unverified {
    /// [`Self::verified`], for a certificate of a bounded method.
    pub fn verify(self, public_key: Option<&str>) -> Result<Certificate, Rejection> {
        let other =
            || Rejection("it is not of a bounded method; Unverified::verified reads it".into());
        self.verified(public_key)?.into_bounded().ok_or_else(other)
    }
}
