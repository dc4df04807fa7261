//! Finds tones in the readings: a rotor, the mains, a daily load.
//!
//! A tone is a narrow peak in the spectrum of the readings, less what a fit says the inputs did. Notches are fitted to
//! bring that peak down to its surroundings, by Whittle's likelihood. Put on every channel, they then tell a
//! tone from a resonance: they help a long ARX model with the first, and hinder it with the second, which
//! the inputs excite too.

use std::f64::consts::{PI, TAU};

use rustfft::FftDirection;
use rustfft::algorithm::Radix4;

use super::fit::Fit;
use super::formula::corrected::correct;
use super::formula::regression::{Regression, unfiltered_error};
use super::modes::{fourier_lines, has_mode};
use super::runs::{Data, Run, Stretch};
use super::search::{least_gain, oldest_tap};
use crate::base::text::to_digits;
use crate::linalg::{self, Matrix};
use crate::model::{Corrections, Filter, Notch, Phasor, Spectra, Structure, Tone};

/// The judging model has this many lags, within this many regressors.
const LAGS: usize = 16;
const REGRESSORS: usize = 60;
/// A tone has at least this many periods in a run.
pub const PERIODS: f64 = 5.0;
/// A line's surroundings reach this share of its frequency to either side, and at most this many radians.
const SURROUNDINGS: f64 = 0.45;
/// A peak is where the mean of this many lines is this many times its surroundings.
const SMOOTHED: usize = 5;
const STANDS_OUT: f64 = 8.0;
/// A tone gets up to this many notches, each for at least this gain in deviance.
const MOST_NOTCHES: usize = 4;
const WORTH_A_NOTCH: f64 = 15.0;
/// A steady signal's median square is at least this share of its mean square. A sinusoid has 1, and noise 0.45.
const STEADY: f64 = 0.62;
/// The notches are fitted to about this many means of lines.
const GROUPS: usize = 120;

/// What the peaks of some data may be.
#[derive(Default)]
pub struct Peaks {
    pub tones: Vec<Tone>,
    /// The angles of those whose size comes and goes, as that of a resonance does under noise.
    pub unsteady: Vec<f64>,
    /// The highest peak that is no pole of the fit, as the notch that would remove it. It may be a mode.
    pub unexplained: Option<Notch>,
}

/// `fit` is the best model of `data`. A peak at one of the angles `stuck` is a tone, whatever notches gain.
/// At most `most` are found.
pub fn find(data: &Data, fit: &Fit, stuck: &[f64], most: usize) -> Peaks {
    // Under feedback a fit can put a tone down to the commands, so the plain readings count too.
    let spectra = [&fit.theta * 0.0, fit.theta.clone()]
        .into_iter()
        .flat_map(|theta| Spectrum::of_disturbances(data, &fit.structure, &theta));
    let spectra: Vec<Spectrum> = spectra.collect();
    let mut peaks = Vec::from_iter(
        spectra.iter().flat_map(|spectrum| spectrum.peaks().map(move |peak| (spectrum, peak))),
    );
    peaks.retain(|(_, peak)| peak.excess > 2.0 * least_gain(data));
    peaks.sort_by(|a, b| b.1.excess.total_cmp(&a.1.excess));
    if peaks.is_empty() || most == 0 {
        return Peaks::default();
    }
    let lags = LAGS.min(REGRESSORS / data.roles.channels().len()).min(data.memory - 1);
    let taps =
        vec![0..=(fit.structure.first_tap() + lags - 1).min(oldest_tap(data)); data.roles.inputs];
    let judge = Structure::arx(
        fit.structure.outputs.clone(),
        &vec![lags; data.roles.outputs],
        &taps,
        Filter::default(),
    );
    let (mut runs, mut tones) =
        (Vec::from_iter(data.stretches.iter().map(Stretch::to_run)), Vec::<Tone>::new());
    let (mut deviance, mut unexplained, mut tried) =
        (Regression::of(data, &judge).deviance(), None, Vec::<[f64; 2]>::new());
    let (poles, mut unsteady) = (linalg::poles(&fit.plant().a).unwrap_or_default(), Vec::new());
    for (spectrum, peak) in peaks.into_iter().take(2 * most) {
        let angles = spectrum.span(&peak).map(|angle| to_digits(angle, 5).min(PI));
        let [low, high] =
            [peak.lines.start, peak.lines.end].map(|line| line as f64 * spectrum.spacing);
        if tones.len() == most || tried.iter().any(|known| known[0] <= high && low <= known[1]) {
            continue;
        }
        let tone = Tone { angles, rms: Vec::new(), notches: spectrum.notches(&peak) };
        tried.push([low, high]);
        unexplained = unexplained.or(tone
            .notches
            .first()
            .copied()
            .filter(|notch| !has_mode(&poles, notch.angle)));
        let (mut notched, corrections) =
            (runs.clone(), Corrections { tones: vec![tone.clone()], ..Corrections::default() });
        correct(&mut notched, &corrections, &data.means, data.roles.outputs);
        let value = Regression::of(&data.of_runs(&notched), &judge).deviance();
        tracing::debug!(?angles, gain = deviance - value, "tried notches on a peak");
        if value < deviance - least_gain(data)
            || stuck.iter().any(|angle| (low..high).contains(angle))
        {
            let outputs = 0..data.roles.outputs;
            let (rms, steady): (_, Vec<bool>) =
                outputs.map(|output| removed(&runs, &notched, angles, output)).unzip();
            tracing::debug!(?rms, ?steady, "took it for a tone");
            unsteady.extend((!steady.contains(&true)).then_some(angles[1]));
            tones.push(Tone { rms, ..tone });
            (runs, deviance) = (notched, value);
        }
    }
    Peaks { tones, unsteady, unexplained }
}

/// The root mean square of what notches took from an output near these angles, and whether that is steady.
fn removed(before: &[Run], after: &[Run], [low, high]: [f64; 2], output: usize) -> (f64, bool) {
    // A notch also scales slow movement a little, so that is taken out by differences.
    let gain = 2.0 * ((low + high) / 4.0).sin();
    let pairs = before
        .iter()
        .zip(after)
        .flat_map(|(a, b)| a.channels[output].windows(2).zip(b.channels[output].windows(2)));
    let mut squares = Vec::from_iter(pairs.map(|(a, b)| (a[1] - a[0] - b[1] + b[0]).powi(2)));
    let (mean, middle) = (squares.iter().sum::<f64>() / squares.len() as f64, squares.len() / 2);
    let median = *squares.select_nth_unstable_by(middle, f64::total_cmp).1;
    (to_digits(mean.sqrt() / gain, 3), median > STEADY * mean)
}

/// A periodogram from 0 to π, over the level of each line's surroundings.
struct Spectrum {
    ratios: Vec<f64>,
    /// The angle from one line to the next, and what a line counts for in the deviance.
    spacing: f64,
    worth: f64,
    lowest: usize,
}

struct Peak {
    lines: std::ops::Range<usize>,
    /// The deviance that it adds.
    excess: f64,
}

impl Spectrum {
    /// One for each output. The fit's errors go through its A⁻¹, which gives back a tone that A has absorbed.
    fn of_disturbances(data: &Data, structure: &Structure, theta: &Matrix) -> Vec<Self> {
        let (longest, p) =
            (data.stretches.iter().map(Stretch::len).max().unwrap_or(1), data.roles.outputs);
        let (length, transform) = (
            longest.next_power_of_two(),
            Radix4::new(longest.next_power_of_two(), FftDirection::Forward),
        );
        let angles = Vec::from_iter(
            (0..=length / 2).map(|line| TAU * (line as f64).max(0.5) / length as f64),
        );
        let fitted = Spectra::of_regressors(theta, structure, &angles).block(0..p, 0..p);
        let per_error = (Spectra::constant(&linalg::identity(p), angles.len()) - &fitted).inverse();
        let mut powers = vec![vec![0.0; angles.len()]; p];
        for stretch in data.stretches.iter().filter(|stretch| 4 * stretch.len() > longest) {
            let of_output = |row: usize| {
                let errors = unfiltered_error(stretch, structure, theta, row);
                Spectra::scalar(fourier_lines(&errors, &transform).into_iter()).conjugate()
            };
            let disturbances =
                &per_error * &Spectra::beside(&Vec::from_iter((0..p).map(of_output))).adjoint();
            for (row, power) in powers.iter_mut().enumerate() {
                linalg::subtract(power, -1.0, &disturbances.block(row..row + 1, 0..1).squares());
            }
        }
        powers.into_iter().map(|power| Self::of(power, data.rows(), longest)).collect()
    }

    fn of(power: Vec<f64>, rows: usize, longest: usize) -> Self {
        let length = 2 * (power.len() - 1);
        let (spacing, means) = (TAU / length as f64, smoothed(&power));
        let (mut ratios, mut line) = (power, 0);
        while line < ratios.len() {
            let reach =
                ((SURROUNDINGS * (line as f64).min(spacing.recip())) as usize).max(3 * SMOOTHED);
            let mut around =
                means[line.saturating_sub(reach)..(line + reach).min(means.len())].to_vec();
            let (middle, end) = (around.len() / 2, (line + 1 + reach / 8).min(ratios.len()));
            let level = around.select_nth_unstable_by(middle, f64::total_cmp).1.max(1e-300);
            ratios[line..end].iter_mut().for_each(|ratio| *ratio /= level);
            line = end;
        }
        let lowest = (PERIODS * length as f64 / longest as f64) as usize;
        Self { ratios, spacing, worth: 2.0 * rows as f64 / length as f64, lowest }
    }

    fn peaks(&self) -> impl Iterator<Item = Peak> {
        let means = smoothed(&self.ratios);
        let high = Vec::from_iter((0..means.len()).filter(|&line| means[line] > STANDS_OUT));
        // A tone that wanders leaves gaps.
        let groups = high
            .chunk_by(|a, b| b - a <= SMOOTHED + a / 50)
            .filter(|group| group[0] >= self.lowest);
        let peak = |group: &[usize]| {
            let lines = group[0]..group[group.len() - 1] + 1;
            Peak { excess: self.worth * self.ratios[lines.clone()].iter().sum::<f64>(), lines }
        };
        Vec::from_iter(groups.map(peak)).into_iter()
    }

    /// The angles between which a peak has nine tenths of its power; one angle, if that is a few lines.
    fn span(&self, Peak { lines, excess }: &Peak) -> [f64; 2] {
        let [low, middle, high] = [0.05, 0.5, 0.95].map(|share| {
            let mut sum = 0.0;
            let reached = lines.clone().find(|&line| {
                sum += self.worth * self.ratios[line];
                sum >= share * excess
            });
            reached.unwrap_or(lines.start)
        });
        (if high - low <= SMOOTHED { [middle; 2] } else { [low, high] })
            .map(|line| line as f64 * self.spacing)
    }

    /// Each further notch starts where most is left, and then all are moved for as long as that helps.
    fn notches(&self, peak: &Peak) -> Vec<Notch> {
        let (lines, width) = (&peak.lines, peak.lines.len());
        let inside = width.div_ceil(GROUPS / 2);
        // Groups grow with their distance from the peak. Each is its 1/z, its mean, and its number of lines.
        let (mut groups, mut line) = (Vec::new(), 0);
        while line < self.ratios.len() {
            let apart = lines.start.saturating_sub(line).max(line.saturating_sub(lines.end));
            let end = (line + inside.max(apart / 5)).min(self.ratios.len());
            let (angle, count) =
                ((line + end - 1) as f64 / 2.0 * self.spacing, (end - line) as f64);
            let mean = if apart <= width {
                self.ratios[line..end].iter().sum::<f64>() / count
            } else {
                1.0
            };
            groups.push((Phasor::new(angle.cos(), -angle.sin()), mean, count));
            line = end;
        }
        let passed = |notches: &[Notch]| {
            let coefficients = Vec::from_iter(notches.iter().map(Notch::coefficients));
            Vec::from_iter(groups.iter().map(|(delay, ..)| {
                let size =
                    |[first, second]: [f64; 2]| (1.0 + delay * (first + delay * second)).norm_sqr();
                coefficients.iter().map(|&[top, bottom]| size(top) / size(bottom)).product::<f64>()
            }))
        };
        let deviance = |notches: &[Notch]| {
            let terms = passed(notches)
                .into_iter()
                .zip(&groups)
                .map(|(passed, (_, mean, count))| count * (passed * mean - passed.ln()));
            self.worth * terms.sum::<f64>()
        };
        let (mut notches, mut least) = (Vec::new(), deviance(&[]));
        while notches.len() < MOST_NOTCHES {
            let left = passed(&notches)
                .into_iter()
                .zip(&groups)
                .map(|(passed, (delay, mean, _))| (passed * mean, -delay.im.atan2(delay.re)));
            let Some((height, angle)) = left.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            let inner = self.spacing * (width as f64 / 8.0).max(0.5);
            let mut tried = [
                &notches[..],
                &[Notch {
                    angle: angle.abs(),
                    inner,
                    outer: (inner * height.max(4.0).sqrt()).min(1.0),
                }],
            ]
            .concat();
            let value = descend(&mut tried, deviance);
            if value > least - WORTH_A_NOTCH {
                break;
            }
            (notches, least) = (tried, value);
        }
        let short = |Notch { angle, inner, outer }| Notch {
            angle: to_digits(angle, 6).min(PI),
            inner: to_digits(inner, 3),
            outer: to_digits(outer, 3),
        };
        notches.into_iter().map(short).collect()
    }
}

/// A compass search on every notch's angle and radii. Returns the least deviance.
fn descend(notches: &mut [Notch], deviance: impl Fn(&[Notch]) -> f64) -> f64 {
    let mut least = deviance(notches);
    for stride in [1.0, 1.0, 0.5, 0.5, 0.5, 0.25, 0.25, 0.1] {
        for (which, entry, way) in
            (0..6 * notches.len()).map(|i| (i / 6, i % 6 / 2, [stride, -stride][i % 2]))
        {
            for _ in 0..4 {
                let before @ Notch { angle, inner, outer } = notches[which];
                notches[which] = match entry {
                    0 => Notch { angle: (angle + way * inner).clamp(1e-6, PI), ..before },
                    1 => Notch { inner: (inner * way.exp2()).clamp(1e-6, outer), ..before },
                    _ => Notch { outer: (outer * way.exp2()).min(1.0).max(inner), ..before },
                };
                let value = deviance(notches);
                if value >= least {
                    notches[which] = before;
                    break;
                }
                least = value;
            }
        }
    }
    least
}

/// The mean of the lines around each.
fn smoothed(lines: &[f64]) -> Vec<f64> {
    let around = |line: usize| {
        &lines[line.saturating_sub(SMOOTHED / 2)..(line + SMOOTHED / 2 + 1).min(lines.len())]
    };
    (0..lines.len())
        .map(|line| around(line).iter().sum::<f64>() / around(line).len() as f64)
        .collect()
}
