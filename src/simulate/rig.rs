//! A plant as hardware is: a hidden state, delay, sensor noise and a drifting load.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Recording, Signals};
use crate::base::text::Invalid;
use crate::plant::{Channel, Description, Plant, Quantizer};

/// The name of the example.
pub const FAN: &str = "fan";

const PERIOD: f64 = 0.02;
const SAMPLES: usize = 3000;
/// The command keeps each random value for this many samples.
const HOLD: usize = 12;
const DELAY: usize = 3;

/// A minute of a fan near 1,500 rpm. Its tachometer lags, is late and noisy; a draught loads it.
pub fn record_fan(seed: u64) -> Result<Recording, Invalid> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let normal = |rng: &mut ChaCha8Rng| {
        (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos()
    };
    let pole = |seconds: f64| (-PERIOD / seconds).exp();
    let (mut speed, mut sensed, mut load, mut duty) = (1500.0, 1500.0, 0.0, 50.0);
    let (mut delay_line, mut values) = (vec![duty; DELAY], Vec::new());
    for t in 0..SAMPLES {
        if t % HOLD == 0 {
            duty = f64::from(rng.random_range(250..=750)) / 10.0;
        }
        values.extend([sensed + 3.0 * normal(&mut rng), duty]);
        delay_line.push(duty);
        load = pole(2.0) * load + 2.0 * (1.0 - pole(1.0)).sqrt() * normal(&mut rng);
        speed += (1.0 - pole(0.8)) * (30.0 * (delay_line[t] + load) - speed);
        sensed += (1.0 - pole(0.08)) * (speed - sensed);
    }
    values.pop();
    let channel = |name: &str, unit: &str, quantizer| Channel {
        unit: Some(unit.to_owned()),
        ..Channel::new(name, quantizer)
    };
    let (speed, duty) =
        (channel("speed", "rpm", Quantizer::encoder(2.0)), channel("duty", "%", Quantizer::EXACT));
    let mut description = Description::new(PERIOD, vec![speed], vec![duty]).into_statistical();
    (description.offset, description.min_disk_margin) = (true, Some(0.67));
    let plant = Plant::described(description)?;
    let batch = Signals { width: 2, trajectories: vec![values] }.quantized(&plant);
    Ok(Recording { plant, batch })
}
