//! A certificate's controller as code, or as bytes for a robot.

mod c;
mod compact;
mod controller;
mod rounding;
mod scripts;

pub use c::{ROBOT_HEADER, channels_header};
pub use compact::verify_compact;
use controller::Controller;
pub use rounding::Precision;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Certificate, Rejection, SigningKey};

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

    fn usual_precision(self) -> Precision {
        match self {
            Self::Binary | Self::C | Self::Rust => Precision::Float32,
            Self::Json | Self::Python | Self::Matlab => Precision::Float64,
        }
    }
}

impl Certificate {
    /// The export's bytes. A gain that is rounded for it is verified again, or refused.
    ///
    /// `key` signs a binary certificate; without one its signature is all zeros.
    pub fn export(
        &self,
        format: Format,
        precision: Option<Precision>,
        key: Option<&SigningKey>,
    ) -> Result<Vec<u8>, Rejection> {
        let precision = precision.unwrap_or(format.usual_precision());
        Rejection::unless(
            precision != Precision::Float64 || !matches!(format, Format::Binary | Format::C),
            "C and binary exports hold K as float32 or in fixed point",
        )?;
        let rounded = self.rounded(precision)?;
        let controller = Controller::of(&rounded, precision)?;
        if precision != Precision::Float64 && format.usual_precision() == Precision::Float32 {
            controller.check_fits_float32()?;
        }
        Ok(match format {
            Format::Json => format!("{:#}\n", serde_json::json!(rounded)).into(),
            Format::Binary => compact::encode(&controller, key)?,
            Format::C => c::controller_header(&controller)?.into(),
            Format::Rust => scripts::rust(&controller).into(),
            Format::Python => scripts::python(&controller).into(),
            Format::Matlab => scripts::matlab(&controller).into(),
        })
    }
}
