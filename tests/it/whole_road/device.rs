//! Sensors and actuators as hardware makes them, and as a plant file declares them.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// Code k stands for the value `zero + k·step`.
#[derive(Clone, Debug)]
pub struct Device {
    pub declared: Value,
    pub step: f64,
    zero: f64,
    is_down: bool,
    codes: [f64; 2],
    clips_at_end_codes: bool,
    /// What a script's export adds to its value, and what `qc_decode` does.
    pub to_centre: [f64; 2],
    /// The bits of its code in C.
    width: u32,
    /// Whether a log of the values before conversion still keeps to the declared bounds.
    pub may_log_raw: bool,
    pub noise: f64,
}

pub struct Conversion {
    pub code: f64,
    pub value: f64,
    pub is_clipped: bool,
}

impl Device {
    /// One that converts `low` to `high` in about `bits`. Some clip a little inside that.
    pub fn random(rng: &mut ChaCha8Rng, [low, high]: [f64; 2], bits: u32, noise: f64) -> Self {
        let (is_down, clips) = (rng.random_bool(0.4), rng.random_bool(0.6));
        let rounding = |is_down: bool| if is_down { "down" } else { "nearest" };
        let spare = (high - low) * rng.random_range(if clips { -0.03 } else { 0.01 }..0.6);
        let (min, max, levels) = (low - spare, high + spare, f64::from(bits).exp2());
        let step = (max - min) / levels;
        let plain = Self {
            declared: json!("exact"),
            step: 0.0,
            zero: 0.0,
            is_down,
            codes: [f64::MIN, f64::MAX],
            clips_at_end_codes: false,
            to_centre: [0.0; 2],
            width: 32,
            may_log_raw: true,
            noise,
        };
        match rng.random_range(0..10) {
            0 => plain,
            1..=4 => {
                let needed = (max.max(-min) / step).log2().round().max(3.0) as u32 + 1;
                let width = if clips { needed.min(32) } else { 32 };
                let mut declared = json!({"step": step, "rounding": rounding(is_down)});
                if clips {
                    declared["bits"] = json!(width);
                }
                let half = f64::from(width - 1).exp2();
                let to_centre = [f64::from(is_down) * step / 2.0; 2];
                let codes = [-half, half - 1.0];
                Self { declared, step, codes, clips_at_end_codes: true, to_centre, width, ..plain }
            }
            _ => {
                // Values on the cells' edges are often not declared as such, whichever way it rounds.
                let on_edges = is_down || rng.random_bool(0.5);
                let says_so = is_down && rng.random_bool(0.6);
                let declared = json!({
                    "min": min, "max": max, "bits": bits, "clips": clips, "rounding": rounding(says_so)
                });
                Self {
                    declared,
                    step,
                    zero: if on_edges { min } else { min + step / 2.0 },
                    codes: [0.0, levels - 1.0],
                    clips_at_end_codes: clips,
                    to_centre: [says_so, on_edges].map(|adds| f64::from(adds) * step / 2.0),
                    may_log_raw: says_so || !on_edges,
                    ..plain
                }
            }
        }
    }

    pub fn convert(&self, value: f64) -> Conversion {
        if self.step == 0.0 {
            return Conversion { code: value, value, is_clipped: false };
        }
        let (cells, [low, high]) = ((value - self.zero) / self.step, self.codes);
        let free = if self.is_down { cells.floor() } else { cells.round() };
        let code = free.clamp(low, high);
        let is_past = free < low || cells > high + 1.0 || (free > high && self.zero_is_a_centre());
        let is_clipped = is_past || (self.clips_at_end_codes && (code == low || code == high));
        Conversion { code, value: self.zero + code * self.step, is_clipped }
    }

    fn zero_is_a_centre(&self) -> bool {
        self.to_centre[1] == 0.0
    }

    /// The least and the most that conversion and noise add to a value.
    pub fn errors(&self) -> [f64; 2] {
        let above = if self.is_down { 0.0 } else { self.step / 2.0 };
        [above - self.step - self.noise, above + self.noise]
    }

    /// A code as a register holds it: its low bits, with no sign extended.
    pub fn word(&self, code: f64) -> f64 {
        if self.step == 0.0 { code } else { code.rem_euclid(f64::from(self.width).exp2()) }
    }

    /// The size of the numbers that float32 meets in decoding.
    pub fn magnitude(&self) -> f64 {
        self.zero.abs() + self.step
    }
}
