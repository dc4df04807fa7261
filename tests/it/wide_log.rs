//! A small MAT-file that unpacks to much: a motor's speed and voltage among 120 other signals.

use std::io::Write;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

pub fn plant() -> Value {
    let channel = |name| json!([{"name": name, "quantizer": {"step": 0.01}}]);
    json!({"sample_period": 0.01, "method": "statistical", "states": channel("speed"), "inputs": channel("volts")})
}

fn element(kind: u32, content: &[u8]) -> Vec<u8> {
    let mut bytes =
        [&kind.to_le_bytes()[..], &(content.len() as u32).to_le_bytes(), content].concat();
    bytes.resize(if kind == 15 { bytes.len() } else { bytes.len().next_multiple_of(8) }, 0);
    bytes
}

fn variable(name: &str, values: &[f64]) -> Vec<u8> {
    let words = |words: [u32; 2]| words.map(u32::to_le_bytes).concat();
    let parts = [
        element(6, &words([6, 0])),
        element(5, &words([values.len() as u32, 1])),
        element(1, name.as_bytes()),
        element(9, &Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()))),
    ];
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&element(14, &parts.concat())).unwrap();
    element(15, &packer.finish().unwrap())
}

/// The others are what take the room: 100,000 rows are 98 MB of numbers.
pub struct WideLog {
    rows: usize,
    others: Vec<u8>,
}

impl WideLog {
    pub fn new(rows: usize) -> Self {
        let steps = Vec::from_iter((0..rows).map(|k| (k / 40) as f64 / 7.0));
        Self {
            rows,
            others: (0..120).flat_map(|k| variable(&format!("other{k}"), &steps)).collect(),
        }
    }

    pub fn file(&self, seed: u64) -> Vec<u8> {
        let (mut rng, mut x) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), 0.0f64);
        let volts = Vec::from_iter((0..self.rows).map(|_| f64::from(rng.random_range(-9..9))));
        let step = |u: &f64| {
            let reading = (100.0 * x).round() / 100.0;
            x = 0.9 * x + 0.1 * u;
            reading
        };
        let speed = Vec::from_iter(volts.iter().map(step));
        let head = [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), b"\0\x01IM"].concat();
        [head, variable("speed", &speed), variable("volts", &volts), self.others.clone()].concat()
    }
}
