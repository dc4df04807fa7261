//! The six export formats as an enum.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::certificate::{
    BoundedCertificate, Certificate, Document, Precision, Rejection, SigningKey,
};
use crate::export::Target;

/// What a certificate can be exported as. [`Target`] has the later ones too.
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

    /// The name used in flags and queries.
    pub fn name(self) -> &'static str {
        ["json", "binary", "c", "rust", "python", "matlab"][self as usize]
    }

    /// The media type that asks for it in an `Accept` header.
    pub fn media_type(self) -> &'static str {
        Target::from(self).media_type()
    }

    /// A file name for the export of a plant's controller.
    pub fn file_name(self, plant: &str) -> String {
        Target::from(self).file_name(plant)
    }
}

impl From<Format> for Target {
    fn from(format: Format) -> Self {
        Self::named(format.name()).expect("no released target is withdrawn")
    }
}

macro_rules! with_export {
    ($($certificate:ty),*) => {$(
        impl $certificate {
            /// [`Target::export`], for one of the six formats.
            pub fn export(
                &self,
                format: Format,
                precision: Option<Precision>,
                key: Option<&SigningKey>,
            ) -> Result<Vec<u8>, Rejection> {
                Target::from(format).export(&Document::from(self.clone()), precision, key)
            }
        }
    )*};
}
with_export!(Document, BoundedCertificate, Certificate);
