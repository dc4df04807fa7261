//! How a channel's codes stand for physical values.

use std::fmt;

use serde::de::{self, MapAccess, Visitor, value::MapAccessDeserializer};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::MAX_MAGNITUDE;
use crate::base::text::Whole;

/// How a channel is quantized.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Quantizer {
    /// A converter with a fixed range.
    Range(RangeQuantizer),
    /// An encoder.
    Step(StepQuantizer),
    /// A value known exactly, sent as a number.
    Exact(Exact),
}

/// Code k is the cell from `min + k·step` to `min + (k+1)·step`, with `step = (max − min)/2^bits`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RangeQuantizer {
    /// The lower edge of the first cell.
    pub min: f64,
    /// The upper edge of the last cell.
    pub max: f64,
    /// The word length.
    #[schema(minimum = 1, maximum = 32)]
    pub bits: u32,
    /// By default the two end codes count as clipped; `false` promises the signal stays in range.
    #[schema(required = false)]
    pub clips: bool,
    /// `down` if a reading, or what an actuator applies, is its cell's lower edge. It does not
    /// change what a code means.
    #[serde(skip_serializing_if = "Rounding::is_nearest")]
    #[schema(required = false)]
    pub rounding: Rounding,
}

/// Code k means `k·step`, to within half a step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StepQuantizer {
    /// The value of one count.
    pub step: f64,
    /// `down` if code k means the cell from `k·step` to `(k+1)·step`.
    #[serde(skip_serializing_if = "Rounding::is_nearest")]
    #[schema(required = false)]
    pub rounding: Rounding,
    /// The width of the signed code; 32 by default. Its two end codes count as clipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 32)]
    pub bits: Option<u32>,
}

/// The word `exact`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Exact {
    /// No quantization error.
    Exact,
}

/// What a batch's codes of one channel mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub quantizer: Quantizer,
    /// What reading a log added to the error bound.
    pub widening: f64,
}

/// Which point of its cell a sensor reports, or an actuator applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Rounding {
    /// The centre.
    #[default]
    Nearest,
    /// The lower edge.
    Down,
}

impl Rounding {
    pub(super) fn is_nearest(&self) -> bool {
        *self == Self::Nearest
    }
}

impl StepQuantizer {
    /// The width of its signed code on the wire.
    pub(crate) fn width(&self) -> u32 {
        self.bits.unwrap_or(32)
    }
}

impl RangeQuantizer {
    pub(crate) fn top_code(&self) -> f64 {
        ((1u64 << self.bits.min(32)) - 1) as f64
    }

    pub(crate) fn step(&self) -> f64 {
        (self.max - self.min) / (self.top_code() + 1.0)
    }
}

impl Quantizer {
    /// The quantizer written `"exact"`.
    pub const EXACT: Self = Self::Exact(Exact::Exact);

    /// `{min, max, bits, clips}`
    pub fn range(min: f64, max: f64, bits: u32, clips: bool) -> Self {
        Self::Range(RangeQuantizer { min, max, bits, clips, rounding: Rounding::Nearest })
    }

    /// `{step}`
    pub fn encoder(step: f64) -> Self {
        Self::Step(StepQuantizer { step, rounding: Rounding::Nearest, bits: None })
    }

    /// The width of a cell; zero for an exact channel.
    pub fn step(&self) -> f64 {
        match self {
            Self::Range(range) => range.step(),
            Self::Step(encoder) => encoder.step,
            Self::Exact(_) => 0.0,
        }
    }

    /// Its number in the wire formats.
    pub(crate) fn kind(&self) -> u8 {
        match self {
            Self::Range(_) => 0,
            Self::Step(_) => 1,
            Self::Exact(_) => 2,
        }
    }

    /// The lower edge of cell 0.
    pub(crate) fn origin(&self) -> f64 {
        match self {
            Self::Range(range) => range.min,
            Self::Step(StepQuantizer { step, rounding: Rounding::Nearest, .. }) => -step / 2.0,
            _ => 0.0,
        }
    }

    /// The centre of a code's cell: the only point within half a step of all the others.
    pub fn decode(&self, code: f64) -> f64 {
        match self {
            Self::Range(range) => range.min + (code + 0.5) * range.step(),
            Self::Step(encoder) if encoder.rounding.is_nearest() => code * encoder.step,
            Self::Step(encoder) => (code + 0.5) * encoder.step,
            Self::Exact(_) => code,
        }
    }

    /// The code that the sensor gives for a true value.
    pub fn encode(&self, value: f64) -> f64 {
        let cell = || ((value - self.origin()) / self.step()).floor();
        match self {
            Self::Range(range) => cell().clamp(0.0, range.top_code()),
            Self::Step(_) => cell(),
            Self::Exact(_) => value,
        }
    }

    /// Whether the code says only that the signal was at or past an end of the range.
    pub fn is_clipped(&self, code: f64) -> bool {
        self.end_codes()
            .is_some_and(|[low, high]| (code - low).abs().min((code - high).abs()) < 0.5)
    }

    /// The codes at which it clips.
    #[inline]
    pub(crate) fn end_codes(&self) -> Option<[f64; 2]> {
        match self {
            Self::Range(range) => range.clips.then(|| [0.0, range.top_code()]),
            Self::Step(encoder) => {
                let half = (1u64 << (encoder.width().clamp(1, 32) - 1)) as f64;
                Some([-half, half - 1.0])
            }
            Self::Exact(_) => None,
        }
    }

    /// The values that its declared word holds without clipping.
    pub(crate) fn unclipped_range(&self) -> Option<[f64; 2]> {
        match self {
            Self::Range(range) if !range.clips => Some([range.min, range.max]),
            Self::Step(StepQuantizer { bits: None, .. }) => None,
            _ => self
                .end_codes()
                .map(|[low, high]| [low + 1.0, high].map(|k| self.origin() + k * self.step())),
        }
    }

    /// The values between which a channel with these limits neither clips nor saturates.
    pub(crate) fn linear_range(&self, limits: Option<[f64; 2]>) -> Option<[f64; 2]> {
        let ranges = self.unclipped_range().into_iter().chain(limits);
        ranges.reduce(|a, b| [a[0].max(b[0]), a[1].min(b[1])])
    }

    pub(crate) fn rounding(&self) -> Rounding {
        match self {
            Self::Range(range) => range.rounding,
            Self::Step(encoder) => encoder.rounding,
            Self::Exact(_) => Rounding::Nearest,
        }
    }

    /// How far below its cell's centre a reading, or an applied command, is.
    pub(crate) fn shortfall(&self) -> f64 {
        if self.rounding().is_nearest() { 0.0 } else { self.step() / 2.0 }
    }

    /// Says why a robot cannot have sent `code`.
    pub(crate) fn check_code(&self, code: f64) -> Result<(), String> {
        match self {
            Self::Range(_) | Self::Step(_) if code != (code as i64) as f64 && code.abs() < 1e18 => {
                Err(format!("{code} is not a whole code; physical values go in a text/csv log"))
            }
            Self::Range(range) if !(0.0..=range.top_code()).contains(&code) => Err(format!(
                "code {code:?} is outside 0 to {}, the codes of {} bits",
                range.top_code(),
                range.bits
            )),
            _ if code.abs() <= MAX_MAGNITUDE && self.decode(code).abs() <= MAX_MAGNITUDE => Ok(()),
            _ => Err(format!("{code:e} is not a number within ±{MAX_MAGNITUDE:e}")),
        }
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let bits = match *self {
            Self::Exact(_) => return Ok(()),
            Self::Step(encoder) => encoder.width(),
            Self::Range(RangeQuantizer { min, max, bits, .. }) => {
                if !(-MAX_MAGNITUDE <= min && min < max && max <= MAX_MAGNITUDE) {
                    return Err(format!(
                        "min ({min:?}) must be below max ({max:?}), both within ±{MAX_MAGNITUDE:e}"
                    ));
                }
                bits
            }
        };
        if !(1..=32).contains(&bits) {
            return Err(format!("bits must be 1 to 32, not {bits}"));
        }
        if !(1e-24..=MAX_MAGNITUDE).contains(&self.step()) {
            let step = self.step();
            return Err(format!("the step must be 1e-24 to {MAX_MAGNITUDE:e}, not {step:?}"));
        }
        Ok(())
    }
}

const FORMS: &str = r#"{"min", "max", "bits"}, {"step"} or "exact""#;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    min: Option<f64>,
    max: Option<f64>,
    bits: Option<Whole>,
    clips: Option<bool>,
    step: Option<f64>,
    #[serde(default)]
    rounding: Rounding,
}

// An untagged derive could only say that no form matched, not which field is wrong.
impl<'de> Deserialize<'de> for Quantizer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyForm)
    }
}

struct AnyForm;

impl<'de> Visitor<'de> for AnyForm {
    type Value = Quantizer;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(FORMS)
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Quantizer, E> {
        match word {
            "exact" => Ok(Quantizer::EXACT),
            _ => Err(E::invalid_value(de::Unexpected::Str(word), &self)),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Quantizer, A::Error> {
        let Fields { min, max, bits, clips, step, rounding } =
            Fields::deserialize(MapAccessDeserializer::new(map))?;
        let bits = bits.map(|Whole(bits)| bits);
        let missing = <A::Error as de::Error>::missing_field;
        match step {
            Some(step) if min.or(max).is_none() && clips.is_none() => {
                Ok(Quantizer::Step(StepQuantizer { step, rounding, bits }))
            }
            None if min.or(max).is_some() => Ok(Quantizer::Range(RangeQuantizer {
                min: min.ok_or_else(|| missing("min"))?,
                max: max.ok_or_else(|| missing("max"))?,
                bits: bits.ok_or_else(|| missing("bits"))?,
                clips: clips.unwrap_or(true),
                rounding,
            })),
            _ => Err(de::Error::custom(format!("a quantizer is one of {FORMS}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_decodes_to_within_half_a_step() {
        let down: Quantizer = serde_json::from_str(r#"{"step": 0.3, "rounding": "down"}"#).unwrap();
        assert_eq!(down.encode(0.59), 1.0);
        let range = Quantizer::range(-1.0, 1.0, 3, false);
        for quantizer in [range, Quantizer::encoder(0.3), down, Quantizer::EXACT] {
            for value in (-100..=100).map(|k| f64::from(k) / 100.0) {
                let error = quantizer.decode(quantizer.encode(value)) - value;
                assert!(error.abs() <= quantizer.step() / 2.0 + 1e-15, "{quantizer:?} at {value}");
            }
        }
    }

    #[test]
    fn only_end_codes_clip() {
        let clipped = |quantizer: Quantizer| [0.0, 1.0, 6.0, 7.0].map(|k| quantizer.is_clipped(k));
        assert_eq!(clipped(Quantizer::range(0.0, 1.0, 3, true)), [true, false, false, true]);
        assert_eq!(clipped(Quantizer::range(0.0, 1.0, 3, false)), [false; 4]);
        let counter: Quantizer = serde_json::from_str(r#"{"step": 2, "bits": 4}"#).unwrap();
        let codes = [-8.0, -7.0, 0.0, 6.0, 7.0];
        assert_eq!(codes.map(|k| counter.is_clipped(k)), [true, false, false, false, true]);
        assert_eq!(counter.unclipped_range(), Some([-15.0, 13.0]));
    }
}
