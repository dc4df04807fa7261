//! Plants whose matrices are known, and experiments on them.

pub(crate) mod arm;
pub(crate) mod rig;
pub(crate) mod sweep;
mod system;

use nalgebra::dmatrix;

pub use system::{Experiment, Recording, Signals, System};

/// The names of the built-in plants: the two examples of Ataei, Maity and Goswami.
pub const EXAMPLES: [&str; 2] = ["dc_motor", "mass_spring_damper"];

impl System {
    /// One of [`EXAMPLES`].
    pub fn example(name: &str) -> Option<Self> {
        let names = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let experiment = |initial, input_low, input_high| Experiment {
            initial,
            input_low,
            input_high,
            ..Experiment::default()
        };
        match name {
            "dc_motor" => Some(Self {
                name: name.to_owned(),
                sample_period: 0.01,
                a: dmatrix![1.0, 0.0091, 0.0; 0.0, 0.8187, 0.0071; 0.0, -0.0035, 0.6065],
                b: dmatrix![0.0, 0.0047; 0.002, 0.9063; 0.3935, -0.002],
                channels: names(&["angle", "speed", "current", "voltage", "torque"]),
                x0: Some(vec![1.0, 0.0, 0.0]),
                experiment: experiment(0.1, vec![-0.2, -0.1], vec![0.0, 0.1]),
            }),
            "mass_spring_damper" => Some(Self {
                name: name.to_owned(),
                sample_period: 0.1,
                a: dmatrix![0.9931, 0.0883; -0.1324, 0.7724],
                b: dmatrix![0.0046; 0.0883],
                channels: names(&["position", "speed", "force"]),
                x0: Some(vec![1.0, 1.0]),
                experiment: experiment(0.2, vec![-0.1], vec![0.1]),
            }),
            _ => None,
        }
    }
}
