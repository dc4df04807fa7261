//! Divides the range of a scheduling signal into regions, each with enough data for a model.

use super::band;
use super::linear_part::{levels, within};
use super::runs::{Data, Run};
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::linalg::{self, Matrix};
use crate::model::{Filter, Spectra, Structure};
use crate::plant::Roles;

pub const MOST_REGIONS: usize = 5;
/// Lloyd's algorithm settles within this many rounds.
const ROUNDS: usize = 10;
/// Two regions are one if their levels are nearer than this share of the signal's range.
const NEAREST: f64 = 0.12;

#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The signal's mean there.
    pub at: f64,
    /// A piece of data belongs to it if its own mean is from the first of these up to the second.
    pub range: [f64; 2],
}

/// In rising order, each with `least` samples or more. It is k-means on the pieces' levels.
pub fn of(runs: &[Run], channel: usize, least: usize) -> Vec<Span> {
    let pieces = Vec::from_iter(runs.iter().flat_map(|run| levels(run, channel)));
    let values = runs.iter().flat_map(|run| &run.channels[channel]);
    let [low, high] =
        values.fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
    let spans = |centres: &[f64]| {
        let edge = |k: usize| match k {
            0 => low,
            _ if k == centres.len() => high.next_up(),
            _ => (centres[k - 1] + centres[k]) / 2.0,
        };
        Vec::from_iter(
            (0..centres.len()).map(|k| Span { at: centres[k], range: [edge(k), edge(k + 1)] }),
        )
    };
    let weighed = |Span { at, range: [low, high] }: &Span| {
        let inside = pieces.iter().filter(|(mean, _)| (low..high).contains(&mean));
        let (sum, count) = inside.fold((0.0, 0), |(sum, count), (mean, length)| {
            (sum + (mean - at) * *length as f64, count + length)
        });
        (at + sum / count.max(1) as f64, count)
    };
    let mut centres = Vec::from_iter(
        (0..MOST_REGIONS).map(|k| low + (high - low) * (k as f64 + 0.5) / MOST_REGIONS as f64),
    );
    loop {
        for _ in 0..ROUNDS {
            centres = spans(&centres).iter().map(|span| to_digits(weighed(span).0, 6)).collect();
        }
        let counts = Vec::from_iter(spans(&centres).iter().map(|span| weighed(span).1));
        let is_crowded = |k: usize| {
            (0..centres.len()).any(|other| {
                other != k && (centres[k] - centres[other]).abs() <= NEAREST * (high - low)
            })
        };
        match (0..centres.len())
            .filter(|&k| counts[k] < least || is_crowded(k))
            .min_by_key(|&k| counts[k])
        {
            Some(weakest) if centres.len() > 1 => _ = centres.remove(weakest),
            _ => return spans(&centres),
        }
    }
}

/// The size of a model's response to its first `inputs` at one angle, with each output in its `sizes`.
pub fn gain_at(
    structure: &Structure,
    theta: &Matrix,
    (sizes, inputs): (&[f64], usize),
    angle: f64,
) -> f64 {
    let (p, equation) = (sizes.len(), Spectra::of_regressors(theta, structure, &[angle]));
    let per_error =
        (Spectra::constant(&linalg::identity(p), 1) - &equation.block(0..p, 0..p)).inverse();
    let per_size = linalg::diagonal(&Vec::from_iter(sizes.iter().map(|size| size.recip())));
    (&(&Spectra::constant(&per_size, 1) * &per_error) * &equation.block(0..p, p..p + inputs))
        .squares()[0]
        .sqrt()
}

/// A quick look: how many times the gain of the first `outputs` differs between the lowest and the highest level of
/// a channel. `None` if the data does not show both.
pub fn variation(runs: &[Run], roles: Roles, outputs: usize, channel: usize) -> Option<f64> {
    let (spans, sizes) =
        (of(runs, channel, SETTINGS.region_samples), Data::of(runs, roles).deviations);
    let [first, .., last] = spans[..] else { return None };
    let band_in = |span: Span| {
        let mut runs = within(runs, channel, span.range);
        runs.iter_mut()
            .for_each(|run| run.channels[outputs..].rotate_left(roles.outputs - outputs));
        let data = Data::of(&runs, Roles { outputs, inputs: roles.channels().len() - outputs });
        let taps = vec![0..=(data.memory - 2).min(20); data.roles.inputs];
        let structure = Structure::arx(
            (0..outputs).collect(),
            &vec![4; outputs],
            &taps,
            Filter::with_root(0.9, 0.6, 3),
        );
        (data.rows() > 4 * structure.regressors.len())
            .then(|| band::around(structure, &data, 6.0, &[]))?
    };
    let bands = [band_in(first)?, band_in(last)?];
    let known = bands.each_ref().map(|band| band.known(0));
    let is_known = |angle: &f64| {
        known.iter().all(|ranges| ranges.0.iter().any(|[low, high]| (low..=high).contains(&angle)))
    };
    let angle = [0.1, 0.05, 0.2, 0.02].into_iter().find(is_known)?;
    let [low, high] = bands.map(|band| {
        gain_at(&band.structure, &band.theta, (&sizes[..outputs], roles.inputs), angle)
    });
    Some((low / high).max(high / low))
}
