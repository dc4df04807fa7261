//! The errors of sensing, actuation and float32 arithmetic, channel by channel.

use crate::linalg::{Matrix, Vector};
use crate::plant::{Plant, Quantizer, Role, Signal};

/// The relative round-off of one float32 operation.
const ROUND_OFF: f64 = f32::EPSILON as f64 / 2.0;

/// Each entry is for a measured state or an input.
#[derive(Clone)]
pub struct Errors {
    /// How far a reading is from its state, or what is applied from its command.
    pub bounds: Vector,
    /// The part of that which is not the quantizer's own, and so can carry a value out of range.
    pub noise: Vector,
    /// Where nothing clips or saturates.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// Whether the steps count in which the controller has to guess its lags.
    pub from_start_up: bool,
    /// Whether the round-off of a float32 export counts.
    pub in_float32: bool,
}

impl Errors {
    /// `doubt` is what each channel is allowed beyond its declared bounds.
    pub fn of(plant: &Plant, doubt: &[f64]) -> Self {
        let margin = plant.description().margin;
        let noise =
            Vector::from_fn(doubt.len(), |c, _| margin * (plant.signal(c).noise_bound + doubt[c]));
        let quantization = Vector::from_fn(doubt.len(), |c, _| {
            let quantizer = plant.signal(c).quantizer;
            // The exports move a reading to its cell's centre; nothing moves what is applied.
            let falls_short = if plant.signal(c).is_output() { 0.0 } else { quantizer.shortfall() };
            margin * (quantizer.step() / 2.0 + falls_short)
        });
        Self {
            bounds: quantization + &noise,
            noise,
            ranges: plant.signals().iter().map(|channel| channel.linear_range()).collect(),
            from_start_up: true,
            in_float32: true,
        }
    }

    /// The same with float32 round-off, while each state is within `states` of `rest`.
    pub fn with_round_off(&self, plant: &Plant, k: &Matrix, rest: &[f64], states: &Vector) -> Self {
        let commands = k.abs() * states;
        let round_off = Vector::from_fn(rest.len(), |c, _| {
            let quantizer = plant.signal(c).quantizer;
            match plant.signal(c).role {
                Role::Output(i) => conversion_error(quantizer, rest[c], states[i]),
                Role::Input(j) => {
                    let summing = (k.ncols() + 2) as f64 * ROUND_OFF * commands[j];
                    2.0 * conversion_error(quantizer, rest[c], commands[j]) + summing
                }
            }
        });
        Self { bounds: &self.bounds + &round_off, noise: &self.noise + round_off, ..self.clone() }
    }

    /// What one step of an integrator of this size loses.
    pub fn integrator_round_off(&self, size: f64) -> f64 {
        if self.in_float32 { 4.0 * ROUND_OFF * size } else { 0.0 }
    }
}

/// The most that float32 adds in turning a value within `swing` of `rest` into a code or back. Anything
/// below its smallest normal number may be lost.
pub fn conversion_error(quantizer: Quantizer, rest: f64, swing: f64) -> f64 {
    let origin = quantizer.origin();
    let scaling = origin.abs() + 4.0 * ((rest - origin).abs() + swing);
    let size = 2.0 * (rest.abs() + swing) + if quantizer.step() > 0.0 { scaling } else { 0.0 };
    ROUND_OFF * size + f64::from(f32::MIN_POSITIVE)
}

/// Whether float32 would blur a channel that rests here and may be off by `allowed`.
pub fn is_too_coarse(rest: f64, allowed: f64) -> bool {
    allowed > 0.0 && 2.0 * ROUND_OFF * rest.abs() > 0.1 * allowed
}

/// The loop that the figures of an early certificate are for: its lags are filled, its
/// actuators round to nearest, its encoders never clip, and its arithmetic is exact.
pub fn early_errors(plant: &Plant) -> Errors {
    let channels = plant.signals().len();
    let range = |channel: &Signal| match channel.quantizer {
        Quantizer::Step(_) => channel.limits,
        _ => channel.linear_range(),
    };
    Errors {
        bounds: Vector::from_fn(channels, |channel, _| plant.present_error_bound(channel)),
        ranges: plant.signals().iter().map(range).collect(),
        from_start_up: false,
        in_float32: false,
        ..Errors::of(plant, &vec![0.0; channels])
    }
}
