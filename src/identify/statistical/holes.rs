//! Finds narrow holes in the inputs' spectrum, such as a command that is held for a fixed time has.
//!
//! A long model smooths over a hole, so its band is no wider there. A sharp mode can hide in it.

use std::f64::consts::{PI, TAU};

use rustfft::FftDirection;
use rustfft::algorithm::Radix4;

use super::modes::fourier_lines;
use super::runs::{Data, Stretch};
use crate::base::text::to_digits;
use crate::model::Notch;

/// The spectrum is averaged in this many cells, or in fewer so that each has this many lines.
const CELLS: usize = 256;
const LINES: usize = 4;
/// A hole has this many times less power than a model sees around it.
const DEPTH: f64 = 8.0;
const MOST: usize = 15;

/// The deepest, each as the notch of its shape. The model has so many `lags`, and only so many of the inputs count.
pub fn find(data: &Data, lags: usize, inputs: usize) -> Vec<Notch> {
    let longest = data.stretches.iter().map(Stretch::len).max().unwrap_or(0);
    let length = longest.next_power_of_two().max(2 * LINES);
    let (transform, lines) =
        (Radix4::new(length, FftDirection::Forward), LINES.max(length / 2 / CELLS));
    let mut power = vec![f64::MIN_POSITIVE; length / 2 / lines];
    for stretch in data.stretches.iter().filter(|stretch| 4 * stretch.len() > longest) {
        for channel in (0..inputs).map(|input| data.roles.input(input)) {
            let spectrum = fourier_lines(stretch.channel(channel), &transform);
            for (sum, cell) in power.iter_mut().zip(spectrum.chunks(lines)) {
                *sum += cell.iter().map(|line| line.norm_sqr()).sum::<f64>()
                    / data.deviations[channel].powi(2);
            }
        }
    }
    let width = TAU * lines as f64 / length as f64;
    let (reach, logs) = (
        (PI / 2.0 / lags as f64 / width).ceil() as usize,
        Vec::from_iter(power.iter().map(|it| it.ln())),
    );
    let hole = |cell: usize| {
        let around = &logs[cell - reach..logs.len().min(cell + reach + 1)];
        let level = around.iter().sum::<f64>() / around.len() as f64;
        let (depth, is_lowest) =
            ((level - logs[cell]).exp(), around.iter().all(|log| *log >= logs[cell]));
        let outer = width * around.iter().filter(|&&log| log < level).count() as f64;
        let angle = to_digits(width * (cell as f64 + 0.5), 4).min(PI);
        let [inner, outer] =
            [outer / depth.sqrt(), outer].map(|radius| to_digits(radius.clamp(1e-6, 1.0), 2));
        (is_lowest && depth > DEPTH).then_some((depth, Notch { angle, inner, outer }))
    };
    let mut holes = Vec::from_iter((reach..logs.len()).filter_map(hole));
    holes.sort_by(|a, b| b.0.total_cmp(&a.0));
    holes.into_iter().take(MOST).map(|(_, notch)| notch).collect()
}
