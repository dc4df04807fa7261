//! A mechanism's constants: u = kS·sign(v) + kV·v + kA·dv/dt + kG·g.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The names of the constants, in the order of [`Constants::all`].
pub const CONSTANTS: [&str; 4] = ["kS", "kV", "kA", "kG"];

/// A fitted constant, with the range of three standard errors to either side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimate {
    /// The fit.
    pub value: f64,
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

/// What was fitted of a mechanism. It is in the channels' units and seconds, unless it says otherwise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Constants {
    /// The command that friction takes.
    pub ks: Estimate,
    /// The command for a speed of 1.
    pub kv: Estimate,
    /// The command for an acceleration of 1.
    pub ka: Estimate,
    /// The command that holds the weight; for an arm, when it is level.
    pub kg: Estimate,
    /// The samples by which the motion follows the command.
    pub delay: f64,
    /// For a flexible mechanism: the reading leads a rigid one's by this many times the position's second difference.
    pub compliance: f64,
    /// For a second state: its reading at a speed of 1, and the samples by which it is late.
    pub speed_sensor: Option<[f64; 2]>,
    /// The standard deviation, in samples, of the Gaussian window that the data was smoothed by.
    pub window: f64,
    /// A change in the first state counts as motion if it is larger than this.
    pub resolution: f64,
    /// The speed that a tenth of the motion exceeded.
    pub top_speed: f64,
    /// The largest command less kV·v in the data. Beyond it, a current limit may set in.
    pub top_effort: f64,
}

impl Estimate {
    /// Half of its range.
    pub fn reach(self) -> f64 {
        (self.high - self.low) / 2.0
    }
}

impl Constants {
    pub fn all(&self) -> [Estimate; 4] {
        [self.ks, self.kv, self.ka, self.kg]
    }

    /// 1 if a higher command moves it forward, and else −1.
    pub fn sense(&self) -> f64 {
        self.ka.value.signum()
    }
}
