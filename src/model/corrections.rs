//! What a log shows that no linear model of its channels can.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::controller::NO_LIMIT;

/// What was found in the data, and is taken out of it before the fit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Corrections {
    /// Actuators that did not do all that they were commanded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub actuators: Vec<Actuator>,
    /// Oscillations in the readings that the inputs did not cause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tones: Vec<Tone>,
    /// Inputs, counted from 0, that moved smoothly between samples. Each is replaced by its mean over a period.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smooth: Vec<usize>,
}

/// An actuator's hidden limits, in its input's unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Actuator {
    /// The input, counted from 0.
    pub input: usize,
    /// The value at which it clips from below; null if it does not.
    pub low: Option<f64>,
    /// The same from above.
    pub high: Option<f64>,
    /// The most that it moves in a sample; null for no limit.
    pub largest_move: Option<f64>,
}

/// A tone. Angles are in radians a sample.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Tone {
    /// The lowest and highest angle that it takes.
    pub angles: [f64; 2],
    /// Its root mean square in each measured state.
    pub rms: Vec<f64>,
    /// These bring it down to the level of the noise.
    pub notches: Vec<Notch>,
}

/// A pair of zeros and a pair of poles at one angle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Notch {
    /// In radians a sample.
    pub angle: f64,
    /// The zeros are at the radius exp(−`inner`).
    pub inner: f64,
    /// The poles are at exp(−`outer`).
    pub outer: f64,
}

impl Corrections {
    pub fn notches(&self) -> Vec<Notch> {
        self.tones.iter().flat_map(|tone| tone.notches.clone()).collect()
    }

    /// The same with each tone's size in the states that integrate, where it was in their changes.
    pub fn integrated(mut self, states: &[usize]) -> Self {
        for Tone { angles: [low, high], rms, .. } in &mut self.tones {
            let gain = 2.0 * ((*low + *high) / 4.0).sin();
            states
                .iter()
                .for_each(|&state| rms[state] = crate::base::text::to_digits(rms[state] / gain, 3));
        }
        self
    }

    /// Each of so many commands' largest change in a step. Empty if none has a limit.
    pub fn slews(&self, inputs: usize) -> Vec<f64> {
        let of = |input: usize| self.actuators.iter().find(|it| it.input == input)?.largest_move;
        let all = Vec::from_iter((0..inputs).map(|input| of(input).unwrap_or(NO_LIMIT)));
        if all.iter().any(|&most| most < NO_LIMIT) { all } else { Vec::new() }
    }
}

impl Actuator {
    /// Turns commands into what the actuator did.
    pub fn apply(&self, commands: &mut [f64]) {
        let [low, high] = [self.low.unwrap_or(f64::MIN), self.high.unwrap_or(f64::MAX)];
        let (most, mut last) = (self.largest_move.unwrap_or(f64::INFINITY), None::<f64>);
        for command in commands {
            let aim = command.max(low).min(high);
            *command = last.map_or(aim, |last| aim.max(last - most).min(last + most));
            last = Some(*command);
        }
    }
}

impl Notch {
    /// The numerator and the denominator in powers of 1/z, after their leading 1.
    pub fn coefficients(&self) -> [[f64; 2]; 2] {
        [self.inner, self.outer]
            .map(|reach| (-reach).exp())
            .map(|radius| [-2.0 * radius * self.angle.cos(), radius * radius])
    }
}

impl Tone {
    /// Angles from its lowest to its highest.
    pub fn across(&self) -> [f64; 7] {
        let [low, high] = self.angles;
        std::array::from_fn(|step| low + (high - low) * step as f64 / 6.0)
    }
}
