//! Finds an actuator's clipping or rate limit, which the log of its commands does not show.
//!
//! A linear fit takes either for a lag or a lower gain, and small signals then meet a faster plant. So the
//! model is fitted again with the command limited, for many limits.

use super::formula::band::ranges;
use super::formula::corrected::correct;
use super::formula::regression::Regression;
use super::runs::{Data, Run, Stretch};
use super::search::{least_gain, oldest_tap};
use crate::base::text::to_digits;
use crate::model::{Actuator, Corrections, Structure};
use crate::plant::Roles;

/// The limits that are tried first: as shares of the command's largest move, and of its range from each end.
const MOVES: [f64; 7] = [0.7, 0.48, 0.33, 0.22, 0.13, 0.07, 0.03];
const CUTS: [f64; 3] = [0.08, 0.2, 0.35];
/// The first step of the search around those, in the same shares or their logarithm. It is halved this often.
const FIRST_STEPS: [f64; 3] = [0.06, 0.06, 0.2];
const HALVINGS: i32 = 5;
/// Once a rate limit shows, this many are tried, a first step apart.
const FINE_RATES: i32 = 22;

/// The share cut from below and from above, and the logarithm of the share of the largest move. 0 is no limit.
type Limits = [f64; 3];

struct Trial<'a> {
    data: &'a Data<'a>,
    /// All corrections but that of this actuator.
    others: Corrections,
    structure: Structure,
    input: usize,
    range: [f64; 2],
    largest_move: f64,
}

/// `fitted` is the best linear structure for `data` under the `known` corrections, which `data` does not have.
pub fn find(
    data: &Data,
    known: &Corrections,
    fitted: &Structure,
    input: usize,
) -> Option<Actuator> {
    let channel = data.roles.input(input);
    let moves = data.stretches.iter().flat_map(|stretch| stretch.channel(channel).windows(2));
    let largest_move = moves.map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
    // The linear fit took some of the limit for delay, so the taps start earlier.
    let taps = fitted.first_tap().saturating_sub(4)..=(fitted.last_tap() + 2).min(oldest_tap(data));
    let structure =
        fitted.with_orders(&vec![fitted.order() + 1; data.roles.outputs]).with_taps(taps);
    let mut others = known.clone();
    others.actuators.retain(|actuator| actuator.input != input);
    let trial =
        Trial { data, others, structure, input, range: ranges(data)[channel], largest_move };

    let (mut limits, mut deviance, needed) = ([0.0; 3], trial.deviance([0.0; 3]), least_gain(data));
    let mut open: Vec<&[usize]> = vec![&[0, 1], &[2]];
    // The kind that explains more goes first, since either can pass for a little of the other.
    while !open.is_empty() {
        let found = open.iter().map(|kind| trial.best(limits, deviance, kind)).enumerate();
        let is_real = |(index, (tried, value)): &(usize, (Limits, f64))| {
            *value < deviance - needed
                && (open[*index] == [2] || *value < trial.curved([0.0, 0.0, tried[2]]))
        };
        let Some((index, best)) = found.filter(is_real).min_by(|a, b| a.1.1.total_cmp(&b.1.1))
        else {
            break;
        };
        (limits, deviance) = best;
        open.remove(index);
    }
    for side in 0..2 {
        let without = std::array::from_fn(|i| if i == side { 0.0 } else { limits[i] });
        if limits[side] != 0.0 && trial.deviance(without) < deviance + needed / 2.0 {
            limits = without;
        }
    }
    (limits != [0.0; 3]).then(|| trial.actuator(limits))
}

impl Trial<'_> {
    fn actuator(&self, [below, above, slower]: Limits) -> Actuator {
        let ([low, high], input) = (self.range, self.input);
        let digit = 10f64.powf((high - low).log10().floor() - 3.0);
        let short = |value: f64| to_digits((value / digit).round() * digit, 12);
        Actuator {
            input,
            low: (below > 0.0).then(|| short(low + below * (high - low))),
            high: (above > 0.0).then(|| short(high - above * (high - low))),
            largest_move: (slower < 0.0).then(|| to_digits(self.largest_move * slower.exp(), 3)),
        }
    }

    fn limited(&self, limits: Limits) -> Vec<Run> {
        let (mut runs, actuator) = (
            Vec::from_iter(self.data.stretches.iter().map(Stretch::to_run)),
            self.actuator(limits),
        );
        runs.iter_mut()
            .for_each(|run| actuator.apply(&mut run.channels[self.data.roles.input(self.input)]));
        runs
    }

    fn deviance(&self, limits: Limits) -> f64 {
        let mut runs = self.limited(limits);
        correct(&mut runs, &self.others, &self.data.means, self.data.roles.outputs);
        Regression::of(&self.data.of_runs(&runs), &self.structure).deviance()
    }

    /// Akaike's criterion with the command's square and cube as further inputs. Clipping must beat that:
    /// a plant whose gain only falls off must not have its commands cut.
    fn curved(&self, limits: Limits) -> f64 {
        let (mut runs, Roles { outputs, inputs }) = (self.limited(limits), self.data.roles);
        let [low, high] = self.range;
        for Run { channels, .. } in &mut runs {
            let unit = channels[outputs + self.input]
                .iter()
                .map(|u| (2.0 * u - low - high) / (high - low));
            let powers = [2, 3].map(|power| unit.clone().map(|u| u.powi(power)).collect());
            channels.extend(powers);
        }
        correct(&mut runs, &self.others, &[&self.data.means[..], &[0.0; 2]].concat(), outputs);
        let data =
            Data::with_memory(&runs, Roles { outputs, inputs: inputs + 2 }, self.data.memory);
        let Structure { outputs: rows, filter, .. } = self.structure.clone();
        let taps = vec![self.structure.first_tap()..=self.structure.last_tap(); inputs + 2];
        let curved = Structure::arx(rows, &self.structure.orders(), &taps, filter);
        let added = outputs * (curved.regressors.len() - self.structure.regressors.len());
        Regression::of(&data, &curved).deviance() + 2.0 * added as f64
    }

    /// The best limits that differ from `known` in the entries `free`, with their deviance.
    fn best(&self, known: Limits, deviance: f64, free: &[usize]) -> (Limits, f64) {
        let [below, above, slower] = known;
        let starts = match free {
            [2] => MOVES.map(|share| [below, above, share.ln()]).to_vec(),
            _ => CUTS
                .iter()
                .flat_map(|&cut| [[cut, 0.0, slower], [0.0, cut, slower], [cut, cut, slower]])
                .collect(),
        };
        let tried = starts.into_iter().map(|limits| (limits, self.deviance(limits)));
        let lower =
            |best: (Limits, f64), other: (Limits, f64)| if other.1 < best.1 { other } else { best };
        let mut best = tried.fold((known, deviance), lower);
        // A limit that is near the truth already explains some of the error.
        if best.1 > deviance - least_gain(self.data) / 4.0 {
            return best;
        }
        // Taps can mimic a ramp of the wrong length, so the true rate is a narrow dip among shallow ones.
        let rates = (1..=FINE_RATES).filter(|_| free == [2]);
        let tried = rates.map(|step| [below, above, -FIRST_STEPS[2] * f64::from(step)]);
        best = tried.map(|limits| (limits, self.deviance(limits))).fold(best, lower);
        for halvings in 0..HALVINGS {
            for (&entry, way) in free.iter().flat_map(|entry| [(entry, 1.0), (entry, -1.0)]) {
                let mut moved = best.0;
                moved[entry] += way * FIRST_STEPS[entry] * 0.5f64.powi(halvings);
                let is_possible =
                    moved[0].min(moved[1]) >= 0.0 && moved[0] + moved[1] < 0.95 && moved[2] <= 0.0;
                let value = if is_possible { self.deviance(moved) } else { f64::INFINITY };
                best = lower(best, (moved, value));
            }
        }
        best
    }
}
