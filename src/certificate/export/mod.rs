//! A certificate's controller as code, or as bytes for a robot.

mod c;
mod compact;
mod controller;
mod follower;
mod monitor;
mod rounding;
mod scripts;

pub use c::{ROBOT_HEADER, channels_header};
pub use compact::verify_compact;
use controller::Controller;
pub(crate) use controller::{harmless, identifier};
pub use rounding::Precision;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{BoundedCertificate, Rejection, SigningKey, StatisticalCertificate};

/// What a certificate can be exported as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// The certificate itself.
    Json,
    /// The compact binary certificate, which `quantcert.h` parses.
    Binary,
    /// One C99 header.
    C,
    /// A `no_std` Rust module.
    Rust,
    /// A Python module.
    Python,
    /// A MATLAB or Octave function.
    Matlab,
}

impl Format {
    /// Every format.
    pub const ALL: [Self; 6] =
        [Self::Json, Self::Binary, Self::C, Self::Rust, Self::Python, Self::Matlab];

    fn facts(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Json => ("json", "application/json", "json"),
            Self::Binary => ("binary", "application/vnd.quantcert.certificate", "bin"),
            Self::C => ("c", "text/x-c", "h"),
            Self::Rust => ("rust", "text/x-rust", "rs"),
            Self::Python => ("python", "text/x-python", "py"),
            Self::Matlab => ("matlab", "text/x-matlab", "m"),
        }
    }

    /// The name used in flags and queries.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// The media type that asks for it in an `Accept` header.
    pub fn media_type(self) -> &'static str {
        self.facts().1
    }

    /// A file name for the export of a plant's controller.
    pub fn file_name(self, plant: &str) -> String {
        format!("{}_controller.{}", controller::identifier(plant), self.facts().2)
    }

    fn precision(self, asked: Option<Precision>) -> Result<Precision, Rejection> {
        let precision = asked.unwrap_or(self.usual_precision());
        Rejection::unless(
            precision != Precision::Float64 || !matches!(self, Self::Binary | Self::C),
            "C and binary exports hold K as float32 or in fixed point",
        )?;
        Ok(precision)
    }

    fn write(
        self,
        document: &impl Serialize,
        controller: &Controller,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        if controller.precision != Precision::Float64
            && self.usual_precision() == Precision::Float32
        {
            controller.check_fits_float32()?;
        }
        Ok(match self {
            Self::Json => format!("{:#}\n", serde_json::json!(document)).into(),
            Self::Binary => compact::encode(controller, key)?,
            Self::C => c::controller_header(controller)?.into(),
            Self::Rust => scripts::rust(controller).into(),
            Self::Python => scripts::python(controller).into(),
            Self::Matlab => scripts::matlab(controller).into(),
        })
    }

    fn usual_precision(self) -> Precision {
        match self {
            Self::Binary | Self::C | Self::Rust => Precision::Float32,
            Self::Json | Self::Python | Self::Matlab => Precision::Float64,
        }
    }
}

impl BoundedCertificate {
    /// The export's bytes. A gain that is rounded for it is verified again, or refused.
    ///
    /// `key` signs a binary certificate; without one its signature is all zeros.
    pub fn export(
        &self,
        format: Format,
        precision: Option<Precision>,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        let precision = format.precision(precision)?;
        let rounded = self.rounded(precision)?;
        format.write(&rounded, &Controller::bounded(&rounded, precision)?, key)
    }
}

impl StatisticalCertificate {
    /// Its gain and its filters are float32 from the start, so the check covers every export.
    pub(crate) fn export(
        &self,
        format: Format,
        precision: Option<Precision>,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        let precision = format.precision(precision)?;
        let is_fixed = matches!(precision, Precision::Fixed(_));
        Rejection::unless(
            !is_fixed,
            "a statistical controller's filters run in floating point; use float32 or float64",
        )?;
        self.check()?;
        let is_single = self.k.iter().all(|&entry| f64::from(entry as f32) == entry);
        Rejection::unless(
            precision == Precision::Float64 || is_single,
            "float32 does not hold K; export as float64",
        )?;
        format.write(self, &Controller::statistical(self, precision)?, key)
    }
}
