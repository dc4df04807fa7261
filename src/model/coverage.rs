//! The frequencies at which a band knows its plant.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Ellipsoid, Lagged, Notch, Spectra, angles, polynomial_at};
use crate::base::settings::SETTINGS;
use crate::base::text::{hertz, listed, to_digits};
use crate::linalg::{self, Matrix};

/// A response is known where the band reaches less than this share of it: within 30° of phase.
const KNOWN: f64 = 0.5;
/// Ranges that are closer than this ratio are told as one.
const JOINED: f64 = 1.3;
const MOST_TOLD: usize = 3;
/// A pole is near the circle from this size on.
const SHARP: f64 = 0.97;
/// "Just below" a frequency reaches down by this factor.
pub const JUST_BELOW: f64 = 4.0;

/// Rising ranges of angles. One that starts at 0 includes the steady state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frequencies(pub Vec<[f64; 2]>);

impl Frequencies {
    /// From rising angles, each with whether it belongs.
    pub fn of(points: impl Iterator<Item = (f64, bool)>) -> Self {
        let (mut ranges, mut was_inside) = (Vec::<[f64; 2]>::new(), false);
        for (index, (angle, is_inside)) in points.enumerate() {
            match ranges.last_mut() {
                Some([_, high]) if is_inside && (was_inside || angle < JOINED * *high) => {
                    *high = angle
                }
                _ if is_inside => ranges.push([if index == 0 { 0.0 } else { angle }, angle]),
                _ => {}
            }
            was_inside = is_inside;
        }
        Self(ranges)
    }

    /// With all that is under `lowest` taken as one with the steady state.
    pub fn resolved_to(&self, lowest: f64) -> Self {
        let slow = self.0.iter().take_while(|[low, _]| *low < lowest).count();
        let first = self.0[..slow].last().map(|[_, high]| [0.0, high.max(lowest)]);
        Self(first.into_iter().chain(self.0[slow..].iter().copied()).collect())
    }

    pub fn below(&self, end: f64) -> Self {
        Self(
            self.0
                .iter()
                .filter(|[low, _]| *low < end)
                .map(|&[low, high]| [low, high.min(end)])
                .collect(),
        )
    }

    /// The warning of a gain that could excite an unseen mode at these frequencies, if there are any.
    pub fn as_exposure(&self, period: f64) -> Option<String> {
        (!self.0.is_empty()).then(|| {
        format!(
            "The proof does not cover a sharp resonance that is too weak to show in the log, and {} the gain is high enough to excite one. If the plant has flexible parts, use gentler gains, or record a larger signal that switches faster.",
            self.in_words(period)
        )
    })
    }

    /// As in "up to 2 Hz and from 5 to 8 Hz".
    pub fn in_words(&self, period: f64) -> String {
        let range = |&[low, high]: &[f64; 2]| match [low, high].map(|angle| hertz(angle, period)) {
            _ if low == 0.0 && high >= PI => "at all frequencies".to_owned(),
            [_, to] if low == 0.0 => format!("up to {to} Hz"),
            [from, _] if high >= PI => format!("above {from} Hz"),
            [from, to] if from == to => format!("near {to} Hz"),
            [from, to] => format!("from {from} to {to} Hz"),
        };
        let mut ranges = Vec::from_iter(self.0.iter().take(MOST_TOLD).map(range));
        ranges.extend((self.0.len() > MOST_TOLD).then(|| "in places above that".to_owned()));
        if ranges.is_empty() { "at no frequency".to_owned() } else { listed(&ranges) }
    }
}

/// An assumption: above the frequencies that the data shows, an input's effect is no larger than it is
/// just below them. Angles are in radians a sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RollOff {
    /// The input, counted from 0.
    pub input: usize,
    /// Where the data's knowledge of it ends.
    pub angle: f64,
    /// The standard error of its effect above that, in units of the noise.
    pub effect: f64,
}

impl Ellipsoid {
    /// At rising angles: one input's effect in units of the noise, and the set's reach as a share of that.
    fn effects(&self, input: usize) -> Vec<[f64; 3]> {
        let (grid, p) = (angles(&[], Some(1e-4), 1.1), self.theta.nrows());
        let constant = |matrix: &Matrix| Spectra::constant(matrix, grid.len());
        let fitted = Spectra::of_regressors(&self.theta, &self.structure, &grid);
        let effect = fitted.block(0..p, p + input..p + input + 1);
        let outputs =
            &(constant(&linalg::identity(p)) - &fitted.block(0..p, 0..p)).inverse() * &effect;
        let command =
            constant(&linalg::identity(self.structure.roles.inputs).columns(input, 1).into());
        let reach =
            &Spectra::of_regressors(&self.right, &self.structure, &grid) * &outputs.above(&command);
        let per_noise = linalg::whitener(&self.noise).unwrap_or_else(|| Matrix::zeros(p, p));
        let sizes = reach.squares().into_iter().zip((&constant(&per_noise) * &effect).squares());
        let line = |(&angle, (reach, effect)): (&f64, (f64, f64))| {
            [
                angle,
                (effect * self.structure.filter.at(angle).norm_sqr()).sqrt(),
                self.radius() * (reach / effect).sqrt(),
            ]
        };
        grid.iter().zip(sizes).map(line).collect()
    }

    /// The angles of the centre's poles that no gain could be proved on: the set has a plant on which
    /// such a pole is on the circle, and the inputs do not reach it.
    pub fn beyond_control(&self) -> Vec<f64> {
        let (p, m) = (self.theta.nrows(), self.structure.roles.inputs);
        let centre = Lagged::of([(&self.structure, &self.theta)].into_iter(), self.structure.roles);
        let poles = linalg::poles(&centre.a).unwrap_or_default();
        let sharp = poles.iter().filter(|pole| pole.im >= 0.0 && pole.norm_sqr().sqrt() > SHARP);
        let grid = Vec::from_iter(sharp.map(|pole| pole.im.atan2(pole.re)));
        let Some(per_radius) = linalg::inverse(&self.left).filter(|_| !grid.is_empty()) else {
            return Vec::new();
        };
        let constant = |matrix: &Matrix| Spectra::constant(matrix, grid.len());
        let errors = constant(&Matrix::identity(p, p + m))
            - &Spectra::of_regressors(&self.theta, &self.structure, &grid);
        let reach = Spectra::of_regressors(&self.right, &self.structure, &grid).triangle();
        // The plant's equation in radii of the set. It can lose rank if a singular value is under 1.
        let equation = &constant(&per_radius) * &(&errors * &reach.inverse());
        let nearness = (&equation * &equation.adjoint()).inverse().squares();
        grid.into_iter()
            .zip(nearness)
            .filter(|(_, near)| *near > 1.0)
            .map(|(angle, _)| angle)
            .collect()
    }

    /// How many times the band's own reach a sharp mode may have at this angle, without having shown.
    ///
    /// A model of L lags averages over 1/L radians, and a mode over its own width. Under one of the `notches`,
    /// where the data has less power, it can be higher again.
    pub fn unseen_mode(&self, angle: f64, notches: &[Notch]) -> f64 {
        let size =
            |[first, second]: [f64; 2]| polynomial_at(&[1.0, first, second], angle).norm_sqr();
        let notched: f64 = notches
            .iter()
            .map(Notch::coefficients)
            .map(|[top, bottom]| size(bottom) / size(top))
            .product();
        let narrower =
            notched.max(1.0) / (self.structure.order() as f64 * SETTINGS.lightest_damping * angle);
        SETTINGS.unseen_radii * narrower.sqrt() * (angle / SETTINGS.slowest_hidden_mode).min(1.0)
    }

    /// Where the effect of an input is known.
    pub fn known(&self, input: usize) -> Frequencies {
        Frequencies::of(
            self.effects(input).into_iter().map(|[angle, _, error]| (angle, error < KNOWN)),
        )
    }

    /// At each of `angles(&[], Some(1e-4), 1.1)`, how far an input's fitted effect can be trusted, from 0 to 1.
    /// It is 0 where the band holds a plant with no effect.
    pub fn trust(&self, input: usize) -> Vec<f64> {
        self.effects(input)
            .into_iter()
            .map(|[_, _, error]| (1.0 - error * error).max(0.0))
            .collect()
    }

    /// The assumption for an input whose effect is known only up to some frequency.
    pub fn roll_off(&self, input: usize) -> Option<RollOff> {
        let [_, angle] = *self.known(input).0.first().filter(|[_, end]| *end < 0.8 * PI)?;
        let below = self
            .effects(input)
            .into_iter()
            .filter(|line| (angle / JUST_BELOW..=angle).contains(&line[0]));
        let effect = below.map(|[_, effect, _]| effect).fold(0.0, f64::max) / self.radius();
        Some(RollOff { input, angle: to_digits(angle, 3), effect: to_digits(effect, 3) })
    }
}
