//! Untidy logs: what is read, and that certificates stay true.

mod cells;
mod evidence;
mod spellings;
mod time;

use quantcert::plant::Plant;
use quantcert::snapshots::{Log, LogOptions};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

fn description(step: f64) -> Value {
    json!({
        "sample_period": 0.1,
        "states": [{"name": "x", "quantizer": {"step": step}}],
        "inputs": [{"name": "u", "quantizer": "exact"}],
    })
}

fn read(plant: &Plant, text: &str) -> Log {
    Log::read(plant, text.as_bytes(), &LogOptions::default()).unwrap()
}

/// Times, readings and commands of ẋ = −x + 4u, with each command held for five samples.
struct Run(Vec<[f64; 3]>);

impl Run {
    fn new(seed: u64, step: f64, mut time: impl FnMut(usize, &mut ChaCha8Rng) -> f64) -> Self {
        let (mut rng, mut x, mut u, mut last) = (ChaCha8Rng::seed_from_u64(seed), 0.0, 0.0, 0.0);
        let sample = |k: usize| {
            let t = time(k, &mut rng);
            x = 4.0 * u + (x - 4.0 * u) * (std::mem::replace(&mut last, t) - t).exp();
            u = if k.is_multiple_of(5) { rng.random_range(-1.0..1.0) } else { u };
            [t, (x / step).round() * step, u]
        };
        Self((0..600).map(sample).collect())
    }

    fn even() -> Self {
        Self::new(0, 1.0 / 64.0, |k, _| k as f64 / 10.0)
    }

    /// `line` may give none, or several.
    fn log(&self, mut line: impl FnMut(usize, [f64; 3]) -> String) -> String {
        self.0
            .iter()
            .enumerate()
            .fold("time,x,u\n".to_owned(), |text, (k, &row)| text + &line(k, row))
    }
}

fn plain(_: usize, [t, x, u]: [f64; 3]) -> String {
    format!("{t},{x},{u}\n")
}

fn on_change(k: usize, [t, x, u]: [f64; 3]) -> String {
    if k.is_multiple_of(5) { plain(k, [t, x, u]) } else { format!("{t},{x},\n") }
}

fn codes(log: &Log) -> Vec<Vec<f64>> {
    log.batch.trajectories().map(|trajectory| trajectory.codes.to_vec()).collect()
}
