//! The data that a band is fitted to: without spikes or tones, and with what the actuators really did.

use std::f64::consts::{PI, TAU};

use super::long_arx::structure;
use super::regression::{Regression, unfiltered_error};
use super::runs::{Data, Run, Stretch};
use crate::model::{Corrections, Notch};

/// Spikes are found by an ARX model with this many lags.
const LAGS: usize = 3;
/// A spike is this many times the usual error, which leaves out the largest share of them.
const SPIKE: f64 = 10.0;
const LARGEST_SHARE: f64 = 0.01;
/// With more than one in this many samples, they are the noise's nature.
const RARE: usize = 500;

/// A smooth command is interpolated from this many samples to either side.
const REACH: usize = 12;
/// Its share of power near the Nyquist frequency is under this share of the outputs'.
const SMOOTH: f64 = 1e-3;

/// The stretches as runs, cut at each reading that jumps away for one sample.
pub fn without_spikes(data: &Data) -> Vec<Run> {
    let structure = structure(data.roles, LAGS);
    let theta = (data.rows() > 4 * structure.regressors.len())
        .then(|| Regression::of(data, &structure).theta())
        .flatten();
    let mut spikes = vec![Vec::new(); data.stretches.len()];
    for (output, theta) in (0..data.roles.outputs).zip(theta.iter().cycle()) {
        let errors = Vec::from_iter(
            data.stretches
                .iter()
                .map(|stretch| unfiltered_error(stretch, &structure, theta, output)),
        );
        let mut sizes = errors.concat();
        let middle = sizes.len() / 2;
        let centre = *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
        sizes.iter_mut().for_each(|error| *error = (*error - centre).powi(2));
        let usual = sizes.len() - (LARGEST_SHARE * sizes.len() as f64) as usize - LAGS - 2;
        let square = sizes.select_nth_unstable_by(usual, f64::total_cmp).0.iter().sum::<f64>()
            / usual as f64;
        for ((stretch, errors), spikes) in data.stretches.iter().zip(&errors).zip(&mut spikes) {
            let y = stretch.channel(output);
            spikes.extend((1..y.len()).filter(|&t| {
                let error = errors[t] - centre;
                let stands_out = |neighbour: &f64| (y[t] - neighbour) / error > 0.5;
                error * error > SPIKE * SPIKE * square
                    && y[t - 1..].iter().step_by(2).take(2).all(stands_out)
            }));
        }
    }
    if spikes.iter().map(Vec::len).sum::<usize>() > data.roles.outputs * (1 + data.rows() / RARE) {
        spikes.iter_mut().for_each(Vec::clear);
    }
    let mut runs = Vec::new();
    for (Stretch { run, samples }, mut spikes) in data.stretches.iter().zip(spikes) {
        spikes.sort_unstable();
        let mut start = samples.start;
        for end in spikes.iter().map(|t| samples.start + t).chain([samples.end]) {
            runs.extend((start < end).then(|| Stretch { run, samples: start..end }.to_run()));
            start = end + 1;
        }
    }
    runs
}

/// The runs that a band is fitted to.
pub fn corrected(raw: &Data, corrections: &Corrections) -> Vec<Run> {
    let mut runs = without_spikes(raw);
    correct(&mut runs, corrections, &raw.means, raw.roles.outputs);
    runs
}

/// `centres` are values near each channel's own. A notch is on every channel, so it leaves the plant as it is.
pub fn correct(runs: &mut [Run], corrections: &Corrections, centres: &[f64], outputs: usize) {
    for run in runs {
        for &input in &corrections.smooth {
            if is_smooth(run, outputs, input) {
                run.channels[outputs + input] = means_over_periods(&run.channels[outputs + input]);
            }
        }
        let channels = &mut run.channels;
        let shortest = channels.iter().map(Vec::len).min().unwrap_or(0);
        channels.iter_mut().for_each(|values| values.truncate(shortest));
        for actuator in &corrections.actuators {
            actuator.apply(&mut channels[outputs + actuator.input]);
        }
        for (values, &centre) in channels.iter_mut().zip(centres) {
            corrections
                .tones
                .iter()
                .flat_map(|tone| &tone.notches)
                .for_each(|notch| pass(notch, values, centre));
        }
    }
}

/// Whether an input has next to no power near the Nyquist frequency, and far less than any output. Then it
/// was not made from the readings, so its later values say nothing of their noise.
pub fn is_smooth(run: &Run, outputs: usize, input: usize) -> bool {
    let kernel = Vec::from_iter(
        (0..4 * REACH).map(|k| window(k, 4 * REACH) * if k % 2 == 0 { 1.0 } else { -1.0 }),
    );
    let fastest_share = |values: &Vec<f64>| {
        // The last command only repeats the one before.
        let (values, mean) =
            (&values[..values.len() - 1], values.iter().sum::<f64>() / values.len() as f64);
        let fast = values.windows(kernel.len()).step_by(REACH).map(|part| {
            part.iter()
                .zip(&kernel)
                .map(|(value, weight)| (value - mean) * weight)
                .sum::<f64>()
                .powi(2)
        });
        fast.sum::<f64>() / values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let (own, of_outputs) = (
        fastest_share(&run.channels[outputs + input]),
        run.channels[..outputs].iter().map(fastest_share),
    );
    run.len() > 8 * REACH && of_outputs.into_iter().all(|share| own < SMOOTH * share)
}

/// Blackman and Harris's window, whose side lobes are 92 dB down.
fn window(k: usize, length: usize) -> f64 {
    let turn = TAU * (k as f64 + 0.5) / length as f64;
    0.35875 - 0.48829 * turn.cos() + 0.14128 * (2.0 * turn).cos() - 0.01168 * (3.0 * turn).cos()
}

/// A band-limited signal's mean from each sample to the next. It is shorter, since that needs later samples.
fn means_over_periods(values: &[f64]) -> Vec<f64> {
    let weight = |k: usize| {
        let sincs = (0..32)
            .map(|part| PI * (k as f64 - REACH as f64 + (f64::from(part) + 0.5) / 32.0))
            .map(|x| x.sin() / x);
        window(k, 2 * REACH) * sincs.sum::<f64>()
    };
    let kernel = Vec::from_iter((0..2 * REACH).map(weight));
    let (padded, total) = (
        [&[values[0]; REACH - 1], &values[..values.len() - 1]].concat(),
        kernel.iter().sum::<f64>(),
    );
    padded
        .windows(kernel.len())
        .map(|part| {
            part.iter().zip(&kernel).map(|(value, weight)| value * weight).sum::<f64>() / total
        })
        .collect()
}

/// The signal is taken to have rested at its first value.
fn pass(notch: &Notch, values: &mut [f64], centre: f64) {
    let [top, bottom] = notch.coefficients();
    let mut past = [(values[0] - centre) / (1.0 + bottom[0] + bottom[1]); 2];
    for value in values {
        let now = *value - centre - bottom[0] * past[0] - bottom[1] * past[1];
        *value = centre + now + top[0] * past[0] + top[1] * past[1];
        past = [now, past[0]];
    }
}
