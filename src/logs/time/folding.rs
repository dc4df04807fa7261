//! Finds a vibration that a longer period folds to a lower frequency.
//!
//! It stays in the rows. A controller at that period sees it too, and it may be a resonance that the loop can excite.

use std::f64::consts::PI;

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex;
use rustfft::{Fft, FftDirection};

use crate::base::text::rounded;

/// The spectrum is the mean over this many stretches, at least and at most, of this many samples.
const STRETCHES: [usize; 2] = [4, 64];
const LENGTH: usize = 256;
/// A peak is this many times the median of so many lines to either side.
const STANDS_OUT: f64 = 10.0;
const AROUND: usize = 12;

/// A note on the highest such peak. `values` are `pace` seconds apart.
pub fn note(name: &str, values: &[f64], pace: f64, period: f64) -> Option<String> {
    let (transform, mut power) =
        (Radix4::new(LENGTH, FftDirection::Forward), [0.0; LENGTH / 2 + 1]);
    let whole = values.chunks_exact(LENGTH + 1).filter(|part| part.iter().all(|it| it.is_finite()));
    let whole = Vec::from_iter(whole);
    (whole.len() >= STRETCHES[0]).then_some(())?;
    for stretch in whole.iter().step_by(whole.len().div_ceil(STRETCHES[1])) {
        // Differences and Hann's window keep slow movement out of the fast lines.
        let windowed = stretch.windows(2).enumerate().map(|(t, pair)| {
            Complex::from((pair[1] - pair[0]) * (PI * t as f64 / LENGTH as f64).sin().powi(2))
        });
        let mut lines = Vec::from_iter(windowed);
        transform.process(&mut lines);
        power.iter_mut().zip(lines).for_each(|(sum, line)| *sum += line.norm_sqr());
    }
    let stands_out = |&line: &usize| {
        let mut around =
            power[line.saturating_sub(AROUND)..power.len().min(line + AROUND)].to_vec();
        around.sort_by(f64::total_cmp);
        power[line] > STANDS_OUT * around[around.len() / 2]
    };
    let hertz = |line: usize| line as f64 / (LENGTH as f64 * pace);
    let too_fast = (2..power.len()).filter(|&line| hertz(line - 1) > 0.5 / period);
    let peak = too_fast.filter(stands_out).max_by(|&a, &b| power[a].total_cmp(&power[b]))?;
    let near = peak - 1..power.len().min(peak + 2);
    let moment: f64 = near.clone().map(|line| power[line] * hertz(line)).sum();
    let fast = moment / power[near].iter().sum::<f64>();
    Some(format!(
        "{name} vibrates at {} Hz, which the period of {period} s folds to {} Hz. A controller at this period sees it there too. To be rid of it, use a period under {} s, or filter the sensor and record again.",
        rounded(fast, 3),
        rounded((fast - (fast * period).round() / period).abs(), 2),
        rounded(0.45 / fast, 2)
    ))
}
