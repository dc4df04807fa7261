//! The data's own frequency response, by Welch's method with a window that suits each frequency.

use std::f64::consts::{PI, TAU};

use crate::identify::statistical::runs::Run;
use crate::model::{Phasor, Phasors};
use crate::plant::Roles;

/// A window holds this many cycles if the runs allow, and never under the second number.
const CYCLES: [f64; 2] = [10.0, 4.0];
/// A window must be long compared with any delay.
const SHORTEST_WINDOW: usize = 256;
const FEWEST_WINDOWS: usize = 4;
const RATIO: f64 = 1.18;
const LEAST_COHERENCE: f64 = 0.6;

pub struct Line {
    pub angle: f64,
    /// A row for each output, and a column for each input.
    pub response: Phasors,
    /// For each output, the share that the inputs explain, less what chance would.
    pub coherence: Vec<f64>,
}

impl Line {
    pub fn is_clear(&self, output: usize) -> bool {
        self.coherence[output] > LEAST_COHERENCE
    }
}

/// From the lowest frequency that the runs show.
pub fn of(runs: &[Run], roles: Roles) -> Vec<Line> {
    let longest = runs.iter().map(|run| run.len() - 1).max().unwrap_or(0);
    let total: usize = runs.iter().map(Run::len).sum();
    let widest = longest.min(total / 3);
    let angles =
        std::iter::successors(Some(TAU * CYCLES[1] / widest as f64), |at| Some(at * RATIO));
    let line = |angle: f64| {
        let length = ((TAU * CYCLES[0] / angle) as usize).max(SHORTEST_WINDOW).min(widest);
        line(runs, roles, angle, length)
    };
    angles.take_while(|&angle| angle < PI).filter_map(line).collect()
}

fn line(runs: &[Run], roles: Roles, angle: f64, length: usize) -> Option<Line> {
    let kernel = |t: usize| {
        let (hann, turn) =
            ((PI * (t as f64 + 0.5) / length as f64).sin().powi(2), angle * t as f64);
        Phasor::new(hann * turn.cos(), -hann * turn.sin())
    };
    let kernel: Vec<Phasor> = (0..length).map(kernel).collect();
    let (Roles { outputs, inputs }, channels) = (roles, roles.channels().len());
    let (mut products, mut windows) = (Phasors::zeros(channels, channels), 0);
    for run in runs {
        for start in (0..run.len().saturating_sub(length)).step_by(length / 2) {
            // Differences keep a drift from leaking into every frequency.
            let amplitudes = Phasors::from_fn(channels, 1, |channel, _| {
                let changes =
                    run.channels[channel][start..].windows(2).map(|pair| pair[1] - pair[0]);
                kernel.iter().zip(changes).map(|(kernel, change)| kernel * change).sum()
            });
            products += &amplitudes * amplitudes.adjoint();
            windows += 1;
        }
    }
    (windows >= FEWEST_WINDOWS + inputs - 1).then_some(())?;
    let driven = Phasors::from(products.view((outputs, 0), (inputs, outputs)));
    let response =
        Phasors::from(products.view_range(outputs.., outputs..)).lu().solve(&driven)?.adjoint();
    let explained = &response * driven;
    let unexplained = |i: usize| 1.0 - explained[(i, i)].re / products[(i, i)].re;
    let coherence =
        (0..outputs).map(|i| 1.0 - unexplained(i) * windows as f64 / (windows - inputs) as f64);
    Some(Line { angle, coherence: coherence.collect(), response })
}
