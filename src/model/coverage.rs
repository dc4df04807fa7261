//! The frequencies at which a band knows its plant.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Ellipsoid, Spectra, angles};
use crate::base::text::{hertz, listed, to_digits};
use crate::linalg::{self, Matrix};

/// A response is known where the band reaches less than this share of it: within 30° of phase.
const KNOWN: f64 = 0.5;
/// Ranges that are closer than this ratio are told as one.
const JOINED: f64 = 1.3;
const MOST_TOLD: usize = 3;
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

    pub fn below(&self, end: f64) -> Self {
        Self(
            self.0
                .iter()
                .filter(|[low, _]| *low < end)
                .map(|&[low, high]| [low, high.min(end)])
                .collect(),
        )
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

    /// Where the effect of an input is known.
    pub fn known(&self, input: usize) -> Frequencies {
        Frequencies::of(
            self.effects(input).into_iter().map(|[angle, _, error]| (angle, error < KNOWN)),
        )
    }

    /// The assumption for an input whose effect is known only up to some frequency.
    pub fn roll_off(&self, input: usize) -> Option<RollOff> {
        let [_, angle] = *self.known(input).0.first().filter(|[_, end]| *end < PI / 2.0)?;
        let below = self
            .effects(input)
            .into_iter()
            .filter(|line| (angle / JUST_BELOW..=angle).contains(&line[0]));
        let effect = below.map(|[_, effect, _]| effect).fold(0.0, f64::max) / self.radius();
        Some(RollOff { input, angle: to_digits(angle, 3), effect: to_digits(effect, 3) })
    }
}
