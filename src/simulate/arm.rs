//! A robot's arm with friction, gravity and two stops, recorded by the four tests of WPILib's SysId.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Recording, Signals};
use crate::base::text::Invalid;
use crate::plant::{
    Channel, CostSpec, Description, Mechanism, MechanismKind, Plant, Quantizer, Weights,
};

/// The name of the example.
pub const ARM: &str = "arm";

const PERIOD: f64 = 0.02;
/// A period is simulated in this many parts, and a command acts so many of them late.
const PARTS: usize = 20;
const LATE: usize = 8;
/// kS, kV, kA and kG in volts, radians and seconds. Stiction is this many times kS.
const CONSTANTS: [f64; 4] = [0.3, 2.0, 0.15, 0.9];
const STICTION: f64 = 1.4;
/// It is level at 0. Each test runs from one of these angles to the other.
const STOPS: [f64; 2] = [-0.6, 2.2];
const TRAVEL: [f64; 2] = [-0.3, 1.9];
const COUNT: f64 = 0.002;

/// Its angle and speed after one part of a period.
fn moved([angle, speed]: [f64; 2], volts: f64) -> [f64; 2] {
    let ([ks, kv, ka, kg], part) = (CONSTANTS, PERIOD / PARTS as f64);
    let push = volts - kg * angle.cos() - kv * speed;
    let way = if speed == 0.0 { push } else { speed }.signum();
    let next = speed + part * (push - ks * way) / ka;
    let is_held = next * way < 0.0 || (speed == 0.0 && push.abs() < STICTION * ks);
    let (free, stopped) = (angle + part * next, (angle + part * next).clamp(STOPS[0], STOPS[1]));
    if is_held { [angle, 0.0] } else { [stopped, if stopped == free { next } else { 0.0 }] }
}

/// A slow ramp up and one down, then a step up and one down, each from rest.
pub fn record(seed: u64) -> Result<Recording, Invalid> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let test = |(way, is_ramp): (f64, bool)| {
        let (from, to) = if way > 0.0 { (TRAVEL[0], TRAVEL[1]) } else { (TRAVEL[1], TRAVEL[0]) };
        let (mut state, mut values, mut before) =
            ([from, 0.0], Vec::new(), CONSTANTS[3] * from.cos());
        while way * (to - state[0]) > 0.0 {
            let volts = way * if is_ramp { 0.005 * (values.len() / 2) as f64 } else { 4.0 };
            values.extend([state[0], volts]);
            let ripple = rng.random_range(-0.03..0.03);
            (0..PARTS).for_each(|part| {
                state = moved(state, ripple + if part < LATE { before } else { volts })
            });
            before = volts;
        }
        values.push(state[0]);
        values
    };
    let trajectories = [(1.0, true), (-1.0, true), (1.0, false), (-1.0, false)].map(test).into();
    let channel = |name: &str, unit: &str, quantizer, limits| Channel {
        unit: Some(unit.to_owned()),
        limits: Some(limits),
        ..Channel::new(name, quantizer)
    };
    let (angle, voltage) = (
        channel("angle", "rad", Quantizer::encoder(COUNT), STOPS),
        channel("voltage", "V", Quantizer::EXACT, [-12.0, 12.0]),
    );
    let [q, r] = [60.0, 0.02].map(|weight| Some(Weights::Diagonal(vec![weight])));
    let plant = Plant::described(Description {
        mechanism: Some(Mechanism::new(MechanismKind::Arm)),
        follow: vec![angle.name.clone()],
        cost: CostSpec { q, r, x0: None },
        min_disk_margin: Some(0.67),
        offset: true,
        ..Description::new(PERIOD, vec![angle], vec![voltage]).into_statistical()
    })?;
    let batch = Signals { width: 2, trajectories }.quantized(&plant);
    Ok(Recording { plant, batch })
}
