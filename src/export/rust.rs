//! The controller as a `no_std` Rust module.

use super::Target;
use super::printer::{Syntax, print};
use crate::certificate::Precision;

pub const TARGET: Target = Target {
    name: "rust",
    label: "Rust",
    media_type: "text/x-rust",
    extensions: &["rs"],
    precision: Precision::Float32,
    write: |source| {
        let is_single = source.precision != Precision::Float64;
        let runtime = RUNTIME.replace("$REAL", if is_single { "f32" } else { "f64" });
        Ok(print(source, &SYNTAX, &runtime, is_single))
    },
};

const SYNTAX: Syntax = Syntax {
    first_index: 0,
    indents: [4, 8, 8],
    comment: "// @1",
    table: "pub const @1: [[Real; @4]; @3] = [\n@2];",
    flat_table: "pub const @1: [Real; @3] = [@2];",
    row: "[@1],",
    fields: ["@1: [Real; @2],", "@1: bool,"],
    zeros: ["@1: [0.0; @2],", "@1: false,"],
    members: ["self.@1"; 2],
    cell: "@1[@2]",
    entry: "@1[@2][@3]",
    dot: "dot(&@1[@2], &@3)",
    clamp: "Real::max(@1, @2).min(@3)",
    floor: "floor(@1)",
    shift: "@1.rotate_right(1);",
    finite: "Real::is_finite(@1)",
    differ: " != ",
    not: "!",
    and: " && ",
    truths: ["false", "true"],
    assign: "@1 = @2;",
    branches: ["if @1 {", "} else {", "}"],
};

const RUNTIME: &str = "$DESCRIPTION
// Uses only `core`, so it builds under `#![no_std]`.

pub type Real = $REAL;

pub const VERSION: i64 = $VERSION;
pub const SAMPLE_PERIOD: Real = $PERIOD;
pub const MEASURED: usize = $MEASURED;
pub const INPUTS: usize = $INPUTS;
pub const STATES: usize = $STATES;

$TABLES
// With x measured from the loop's true equilibrium, the cost from x is at most x'Px.
pub const P: [[f64; STATES]; STATES] = [
$P];

fn dot(row: &[Real], x: &[Real]) -> Real {
    row.iter().zip(x).map(|(entry, value)| entry * value).sum()
}

#[allow(dead_code)]
fn floor(value: Real) -> Real {
    let whole = value as i64 as Real;
    if whole > value { whole - 1.0 } else { whole }
}

#[derive(Clone, Debug)]
pub struct Controller {
    /// For each measured state that follows or has integral action.
    pub setpoint: [Real; $FED_BACK],
    /// With a profile: whether to follow the set-points just as they are given.
    pub own_trajectory: bool,
    /// Whether a command was held at its limit at the last step.
    pub clipped: bool,
    /// Whether a reading was not finite at the last step, so that it was left out.
    pub blind: bool,
    /// Whether a set-point was outside the log's range at the last step.
    pub extrapolating: bool,
$FIELDS
}

const EMPTY: Controller = Controller {
    setpoint: [0.0; $FED_BACK],
    own_trajectory: false,
    clipped: false,
    blind: false,
    extrapolating: false,
$ZEROS
};

impl Default for Controller {
    fn default() -> Self {
        Self { setpoint: core::array::from_fn(|i| REST[i]), ..EMPTY }
    }
}

#[allow(unused_variables, clippy::all)]
impl Controller {
    /// A bumpless start, with `follow`: the next step gives `command`, which holds the plant here.
    pub fn start(&mut self, measured: &[Real; MEASURED], command: &[Real; INPUTS]) {
$START
    }

    /// Readings in, as a log holds them, and commands out; both in physical units.
    pub fn step(&mut self, measured: &[Real; MEASURED]) -> [Real; INPUTS] {
        let mut command = [0.0; INPUTS];
$STEP
        command
    }
}
";
