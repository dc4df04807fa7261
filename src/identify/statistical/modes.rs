//! Finds a sharp mode that the inputs drive, even one that hardly rises above the noise.
//!
//! Near a mode that a fit lacks, its errors are the inputs times the mode's own peak. So around each
//! frequency they are regressed on that, which is a matched filter.

use std::f64::consts::TAU;

use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection, Length};

use super::fit::Fit;
use super::formula::regression::unfiltered_error;
use super::runs::{Data, Stretch};
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::linalg;
use crate::model::{Notch, Phasor};

/// The damping ratio that is matched. A peak is followed for this many of its widths to either side.
const DAMPING: f64 = 0.005;
const WIDTHS: f64 = 6.0;
/// A pole accounts for a peak within this share of its frequency.
const SAME_MODE: f64 = 0.06;
/// A suspected mode may be this many times as strong as one that does not show at all.
const WARINESS: f64 = 5.0;

pub fn has_mode(poles: &[Phasor], angle: f64) -> bool {
    let peak = Phasor::new(angle.cos(), angle.sin());
    poles.iter().any(|pole| (pole - peak).norm_sqr() < (SAME_MODE * angle).powi(2))
}

/// From 0 to π. Differences and tapered ends keep slow movement from leaking into every line.
pub fn fourier_lines(values: &[f64], transform: &Radix4<f64>) -> Vec<Phasor> {
    let tapered = values.windows(2).enumerate().map(|(t, pair)| {
        let taper =
            (20.0 * (t.min(values.len() - 2 - t) as f64 + 0.5) / values.len() as f64).min(1.0);
        Phasor::from((pair[1] - pair[0]) * taper.powi(2) * (3.0 - 2.0 * taper))
    });
    let mut lines = Vec::from_iter(tapered);
    lines.resize(transform.len(), Phasor::default());
    transform.process(&mut lines);
    lines.truncate(transform.len() / 2 + 1);
    lines
}

/// At one frequency, summed over the stretches: |U|², E·Ū and |E|², for an input U and an error E.
#[derive(Clone, Copy, Default)]
struct Line(f64, Phasor, f64);

/// The angle of the mode that would explain most of `fit`'s errors, and the deviance that it would gain.
#[derive(Clone, Copy)]
pub struct WeakMode {
    angle: f64,
    deviance: f64,
}

impl WeakMode {
    /// If it is worth fitting: the notch that would remove it.
    pub fn if_clear(self) -> Option<Notch> {
        let Self { angle, deviance } = self;
        (deviance > SETTINGS.correction_deviance).then_some(Notch {
            angle,
            inner: DAMPING * angle,
            outer: 1.0,
        })
    }

    /// If it may be real, though it was not fitted: the hole in which gains are to be kept low.
    pub fn if_suspected(self) -> Option<Notch> {
        let [angle, inner, outer] =
            [1.0, SAME_MODE / WARINESS, SAME_MODE].map(|share| to_digits(share * self.angle, 3));
        (self.deviance > SETTINGS.suspect_deviance).then_some(Notch { angle, inner, outer })
    }
}

pub fn weak_one(data: &Data, fit: &Fit) -> Option<WeakMode> {
    let longest = data.stretches.iter().map(Stretch::len).max()?;
    let (length, delay) = (longest.next_power_of_two(), fit.structure.first_tap());
    let (transform, inputs) = (Radix4::new(length, FftDirection::Forward), data.roles.inputs);
    let (mut paths, mut rows) =
        (vec![vec![Line::default(); length / 2 + 1]; data.roles.outputs * inputs], 0);
    for stretch in data.stretches.iter().filter(|stretch| 4 * stretch.len() > longest) {
        let of_input = |input: usize| {
            fourier_lines(
                &stretch.channel(data.roles.input(input))[..stretch.len() - delay],
                &transform,
            )
        };
        let commands = Vec::from_iter((0..inputs).map(of_input));
        for (row, paths) in paths.chunks_mut(inputs).enumerate() {
            let errors = unfiltered_error(stretch, &fit.structure, &fit.theta, row);
            let errors = fourier_lines(&errors[delay..], &transform);
            for (path, command) in paths.iter_mut().zip(&commands) {
                for (Line(uu, eu, ee), (u, e)) in path.iter_mut().zip(command.iter().zip(&errors)) {
                    (*uu, *eu, *ee) = (*uu + u.norm_sqr(), *eu + e * u.conj(), *ee + e.norm_sqr());
                }
            }
        }
        rows += stretch.len();
    }
    let (spacing, poles) = (TAU / length as f64, linalg::poles(&fit.plant().a)?);
    let width = |line: usize| (DAMPING * line as f64).max(1.0);
    let centres = std::iter::successors(Some(2 * WIDTHS as usize), |&line| {
        Some(line + (width(line) / 2.0).ceil() as usize)
    });
    let centres = centres
        .take_while(|&line| line < length / 2)
        .filter(|&line| !has_mode(&poles, line as f64 * spacing));
    let gains = centres
        .flat_map(|line| paths.iter().map(move |path| (gain(path, line, width(line)), line)));
    let (gain, line) =
        gains.filter(|(gain, _)| gain.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let (angle, deviance) = (line as f64 * spacing, 2.0 * rows as f64 / length as f64 * gain);
    tracing::debug!(angle, deviance, "looked for a weak mode");
    Some(WeakMode { angle, deviance })
}

/// The gain in log likelihood from a peak of this width at `centre`, over a response that is flat there.
fn gain(lines: &[Line], centre: usize, width: f64) -> f64 {
    let reach = (WIDTHS * width) as usize;
    let near = centre - reach..lines.len().min(centre + reach + 1);
    let (mut flat, mut peaked, mut both) = (Line::default(), Line::default(), Phasor::default());
    for (line, &Line(uu, eu, ee)) in near.clone().zip(&lines[near.clone()]) {
        let peak = Phasor::new(width, line as f64 - centre as f64).inv();
        flat = Line(flat.0 + uu, flat.1 + eu, flat.2 + ee);
        peaked = Line(peaked.0 + peak.norm_sqr() * uu, peaked.1 + peak.conj() * eu, 0.0);
        both += peak.conj() * uu;
    }
    let explained =
        (peaked.1 - both * flat.1 / flat.0).norm_sqr() / (peaked.0 - both.norm_sqr() / flat.0);
    -((near.len() - 2) as f64) * (1.0 - explained / (flat.2 - flat.1.norm_sqr() / flat.0)).ln()
}
