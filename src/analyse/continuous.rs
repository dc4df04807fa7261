//! The model at the set's centre, in continuous time.

use nalgebra::ComplexField;
use serde::Serialize;
use utoipa::ToSchema;

use super::CertifiedLoop;
use super::bode::{OpenLoop, Point};
use crate::base::text::figure;
use crate::linalg::{self, Matrix};
use crate::model::Phasor;

/// A smaller pole decays within one sample, so its time constant is not identifiable.
const FASTEST: f64 = 0.01;
/// An effect is seen once it is this share of the set's reach; or this share of a band's, which is narrower.
const SEEN: [f64; 2] = [0.4, 1.1];
/// Only round-off leaves a pole this near 1.
const KNOWN_INTEGRATOR: f64 = 1e-9;
const LONGEST_DELAY: usize = 100;

/// The model as a data sheet would give it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Continuous {
    /// Slowest first, with one of each complex pair.
    pub poles: Vec<Pole>,
    /// From each input to each output.
    pub paths: Vec<Path>,
}

/// s = ln(z)/T
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Pole {
    /// In 1/s.
    pub real: f64,
    /// In rad/s.
    pub imaginary: f64,
    /// −1/`real`, which is negative for a mode that grows; null at zero.
    pub time_constant_seconds: Option<f64>,
    /// For a mode that swings: |s|/2π.
    pub natural_hz: Option<f64>,
    /// And its damping ratio.
    pub damping: Option<f64>,
}

/// How one input acts on one output.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Path {
    /// The input.
    pub input: String,
    /// The measured state.
    pub output: String,
    /// The steady gain; null if a plant in the set integrates.
    pub dc_gain: Option<f64>,
    /// The lowest and highest that were found over the set.
    pub dc_gain_range: Option<[f64; 2]>,
    /// The whole samples before a step shows, as a time. A response that starts gently looks later
    /// than it is. It is null if the set shows no effect.
    pub delay_seconds: Option<f64>,
}

impl CertifiedLoop<'_> {
    pub(super) fn continuous(&self) -> Continuous {
        let steady = OpenLoop::of(&self.set).at(0.0);
        let path = |(output, input): (usize, usize)| {
            let gains = self.steady_gains(&steady, output, input);
            Path {
                input: self.input_name(input),
                output: self.channel_name(output),
                dc_gain: gains.map(|(gain, _)| gain),
                dc_gain_range: gains.map(|(_, range)| range),
                delay_seconds: self.delay(output, input).map(|k| k as f64 * self.period()),
            }
        };
        Continuous { poles: self.continuous_poles(), paths: self.shown_pairs().map(path).collect() }
    }

    fn continuous_poles(&self) -> Vec<Pole> {
        let poles = linalg::poles(&self.model.dynamics).into_iter().flatten();
        let pole = |z: Phasor| {
            let z = if (z - 1.0).modulus() < KNOWN_INTEGRATOR { 1.0.into() } else { z };
            let s = Phasor::new(z.re, z.im.abs()).ln() / self.period();
            let size = (s.im > 0.0).then(|| s.modulus());
            Pole {
                real: s.re,
                imaginary: s.im,
                time_constant_seconds: (s.re != 0.0).then(|| -s.re.recip()),
                natural_hz: size.map(|size| size / std::f64::consts::TAU),
                damping: size.map(|size| -s.re / size),
            }
        };
        poles.filter(|z| z.im >= 0.0 && z.modulus() > FASTEST).map(pole).collect()
    }

    fn steady_gains(&self, steady: &Point, output: usize, input: usize) -> Option<(f64, [f64; 2])> {
        (!self.plant.integrating().contains(&output)).then_some(())?;
        // To first order, det(I − EΨ) is 1 − trace(EΨ), and zero means a pole at 1.
        let to_pole = steady.from_disturbances.map(|entry| entry.re).transpose();
        let gain = steady.from_inputs[(output, input)].re;
        (linalg::is_finite(&to_pole) && self.set.reach(&to_pole) < 1.0).then_some(())?;
        let others = steady.extremes(output, input, &[1.0.into(), (-1.0).into()]);
        let gains = || others.iter().map(|other| other.re);
        Some((gain, [gains().fold(gain, f64::min), gains().fold(gain, f64::max)]))
    }

    fn delay(&self, output: usize, input: usize) -> Option<usize> {
        let (centre, n, p) = (&self.set.centre, self.set.states(), self.set.measured());
        let mut signal = linalg::identity(centre.ncols()).column(n + input).into_owned();
        // How far the state would move along each entry of E, to first order.
        let mut pulses = vec![Matrix::identity(n, p)];
        let mut signals = Vec::new();
        let pulse =
            std::iter::successors(Some(centre * &signal), |x| Some(centre.columns(0, n) * x));
        // Before a filtered model's first tap the set is sure, and only round-off is left.
        let residue = 1e-5 * pulse.take(64).map(|x| x[output].abs()).fold(0.0, f64::max);
        (0..LONGEST_DELAY).find(|_| {
            signals.push(signal.clone());
            let next = centre * &signal;
            signal.rows_mut(0, n).copy_from(&next);
            let terms = pulses.iter().zip(signals.iter().rev());
            let slope: Matrix =
                terms.map(|(pulse, signal)| (signal * pulse.row(output)).transpose()).sum();
            pulses.push(centre.columns(0, n) * &pulses[pulses.len() - 1]);
            next[output].abs()
                > residue.max(
                    SEEN[usize::from(self.certificate.band().is_some())] * self.set.reach(&slope),
                )
        })
    }
}

impl Pole {
    pub fn in_words(&self) -> String {
        let [real, imaginary] = [self.real, self.imaginary].map(figure);
        match (self.natural_hz.zip(self.damping), self.time_constant_seconds) {
            (Some((hertz, damping)), _) => {
                let [hertz, damping] = [hertz, damping].map(figure);
                format!("s = {real} ± {imaginary}i: swings at {hertz} Hz, damping {damping}")
            }
            (None, Some(seconds)) if seconds > 0.0 => {
                format!("s = {real}: time constant {} s", figure(seconds))
            }
            (None, Some(seconds)) => format!("s = {real}: grows e-fold in {} s", figure(-seconds)),
            (None, None) => "s = 0: integrates".to_owned(),
        }
    }
}

impl Path {
    pub const HEADINGS: [&str; 4] = ["Path", "DC gain", "Over the set", "Delay"];

    /// For a table under [`Self::HEADINGS`].
    pub fn cells(&self) -> [String; 4] {
        [
            format!("{} → {}", self.input, self.output),
            self.dc_gain.map_or("may integrate".to_owned(), figure),
            self.dc_gain_range.map_or("–".to_owned(), |[low, high]| {
                format!("{} to {}", figure(low), figure(high))
            }),
            self.delay_seconds
                .map_or("no effect shows".to_owned(), |seconds| format!("{} s", figure(seconds))),
        ]
    }
}
