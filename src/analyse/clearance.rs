//! How far a loop stays from the edge of its band, at each frequency.

use serde::Serialize;
use utoipa::ToSchema;

use super::CertifiedLoop;
use crate::synthesize::given::ScaledSmallGain;

/// The loop against the band. It is stable on the whole band if `tolerated` is over `radius` throughout.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Clearance {
    /// The band's radius, in standard errors of the fit.
    pub radius: f64,
    /// The frequency of each point.
    pub hz: Vec<f64>,
    /// The error of the model there that would make the loop oscillate, in standard errors.
    pub tolerated: Vec<f64>,
}

impl CertifiedLoop<'_> {
    /// `None` unless the certificate's set is a band.
    pub(super) fn clearance(&self) -> Option<Clearance> {
        let radius = self.certificate.band()?.radius;
        let small_gain = ScaledSmallGain::of(&self.set, &self.own)?;
        let lines = small_gain.angles.iter().zip(small_gain.gains(&self.set));
        let (hz, tolerated) = lines
            .filter(|(angle, _)| **angle >= self.lowest_angle())
            .map(|(&angle, gain)| (self.hertz(angle), radius / gain))
            .unzip();
        Some(Clearance { radius, hz, tolerated })
    }
}
