//! The number formats that an export can hold K in.

use std::fmt;
use std::str::FromStr;

/// How K's entries are held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// As in the certificate.
    Float64,
    /// Rounded to single precision.
    Float32,
    /// Rounded to this many bits after the binary point.
    Fixed(u8),
}

impl FromStr for Precision {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let fixed =
            text.strip_prefix('q').and_then(|bits| bits.parse().ok()).filter(|bits| *bits <= 30);
        match text {
            "float64" => Ok(Self::Float64),
            "float32" => Ok(Self::Float32),
            _ => fixed
                .map(Self::Fixed)
                .ok_or("a precision is float64, float32, or q0 to q30 for fixed point"),
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Float64 => f.write_str("float64"),
            Self::Float32 => f.write_str("float32"),
            Self::Fixed(bits) => write!(f, "q{bits}"),
        }
    }
}
