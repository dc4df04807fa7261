//! The remarks in a certificate that code acts on. Its `statements` are only for people.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::text::figure;
use crate::plant::Signal;

// A certificate with no `revision` has no notes, and these frozen sentences among its statements stand
// for them. They are still written, since the `Certificate` type keeps nothing else.
const COVERS_THE_EXPORTS: &str = "The figures for settling and saturation allow for start-up, for actuators that round down, and for the round-off of float32 exports.";
const UNCLEAR_ROUNDING: &str = "A log left unclear which way a converter rounds, so the figures for the running loop allow for either.";
const UNWRAP: &str = "Unwrap ";

/// A remark that programs can act on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Note {
    /// Stable, for programs.
    pub kind: NoteKind,
    /// In words.
    pub text: String,
}

/// What a note says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum NoteKind {
    /// The figures allow for start-up and for every kind of rounding.
    CoversExports,
    /// They allow for a converter that may round either way.
    UnclearRounding,
    /// The robot must unwrap an angle.
    Unwrap,
}

impl Note {
    pub fn covers_exports() -> Self {
        Self { kind: NoteKind::CoversExports, text: COVERS_THE_EXPORTS.to_owned() }
    }

    pub fn unclear_rounding() -> Self {
        Self { kind: NoteKind::UnclearRounding, text: UNCLEAR_ROUNDING.to_owned() }
    }

    /// For an angle that wraps, and that no profile unwraps.
    pub fn unwrap(signal: &Signal) -> Option<Self> {
        let (name, turn) = (&signal.name, signal.turn?);
        let [turn, low, high] = [1.0, -0.25, 0.75].map(|share| figure(share * turn));
        let text = format!(
            "{UNWRAP}{name} before the controller gets it: the model is of a reading that never jumps by {turn}, and whose mean in the log lies between {low} and {high}."
        );
        Some(Self { kind: NoteKind::Unwrap, text })
    }

    /// The note that a statement stands for, in a certificate with no `revision`.
    pub(super) fn marked_by(statement: &str) -> Option<Self> {
        let kind = match statement {
            COVERS_THE_EXPORTS => NoteKind::CoversExports,
            UNCLEAR_ROUNDING => NoteKind::UnclearRounding,
            _ => statement.starts_with(UNWRAP).then_some(NoteKind::Unwrap)?,
        };
        Some(Self { kind, text: statement.to_owned() })
    }
}
