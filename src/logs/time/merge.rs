//! Brings signals with clocks of their own to rows, at the instants of the slowest state.
//!
//! A reading is not filtered, since a controller sees the sample itself.

use std::f64::consts::TAU;

use super::clock::{self, DRIFT, Pace};
use crate::base::text::{Invalid, figure, require};
use crate::logs::notes::Notes;
use crate::logs::rows::{Rows, Signal, moment};
use crate::logs::series::{MOST_SAMPLES, Series};
use crate::plant::{Plant, Timing};

/// Stamps within this many periods of each other are from one pass of the loop.
pub const AT_ONCE: f64 = 0.02;
/// A value that is logged on change stands for this many samples at most, on average.
const MOST_REPEATS: usize = 200;
/// A value that is logged on change is not taken to hold for more steps than this.
const LONGEST_HOLD: f64 = 1e4;

pub struct Merger<'a> {
    pub plant: &'a Plant,
    pub measured: usize,
    pub period: f64,
    pub errors_average_out: bool,
}

impl Merger<'_> {
    /// `series` are the states, then the inputs.
    pub fn rows(&self, mut series: Vec<Series>, notes: Notes) -> Result<Rows, Invalid> {
        let mut rows = Rows { notes, ..Rows::default() };
        let restarts = |one: &&Series| one.starts.len();
        if let Some((few, many)) =
            series.iter().min_by_key(restarts).zip(series.iter().max_by_key(restarts))
            && few.starts.len() < many.starts.len()
        {
            let at = moment(many.times[many.starts[1].saturating_sub(1)]);
            let cause = format!(
                "its clock starts again after {at}, but that of {} does not do so as often; split the log there",
                few.signal.name
            );
            return Err(Invalid::new(&many.signal.name, cause));
        }
        let states = series[..self.measured].iter_mut().enumerate();
        let paces = states.map(|(channel, state)| self.regular(channel, state, &mut rows.notes));
        let paces = paces.collect::<Result<Vec<f64>, _>>()?;
        let slowest = (1..paces.len())
            .fold(0, |best, k| if paces[k] > (1.0 + DRIFT) * paces[best] { k } else { best });
        let (leader, pace) = (&series[slowest], paces[slowest]);
        clock::check(pace, self.period, leader.times.len(), &leader.signal.name, "")?;
        let (starts, slip) = self.instants(leader, pace, &series[self.measured], &mut rows);
        let runs: Vec<&[f64]> =
            starts.windows(2).map(|pair| &rows.times[pair[0]..pair[1]]).collect();
        for (channel, one) in series.into_iter().enumerate() {
            let mut signal = match paces.get(channel) {
                Some(&pace) => self.readings(one, pace, &runs, &mut rows.notes),
                None => self.commands(channel, one, &runs, &mut rows.notes)?,
            };
            signal.slip = slip + if signal.slip > AT_ONCE { signal.slip } else { 0.0 };
            rows.signals.push(signal);
        }
        Ok(rows)
    }

    /// Fills in a state that is logged on change, or with regular holes. Returns the seconds between
    /// its samples.
    fn regular(
        &self,
        channel: usize,
        state: &mut Series,
        notes: &mut Notes,
    ) -> Result<f64, Invalid> {
        let name = &state.signal.name;
        let pace = Pace::of(&state.times, &state.signal.values);
        let pace =
            pace.ok_or_else(|| Invalid::new(name, "it has no two samples at different times"))?;
        let has_holes = self.errors_average_out
            && self.period > 1.5 * pace.step
            && clock::stride(&state.times, pace.step) > 1.0;
        let (step, longest, slope, done) = match pace.is_on_change
            || self.plant.signal(channel).timing == Some(Timing::Held)
        {
            true => {
                let step = if pace.step > 0.75 * self.period { self.period } else { pace.step };
                (
                    step,
                    LONGEST_HOLD,
                    0.0,
                    "is logged only when it changes, and was taken to hold its value in between",
                )
            }
            false if has_holes => (
                pace.step,
                3.0,
                1.0,
                "often lacks a sample or two, which were filled by interpolation",
            ),
            false => return Ok(pace.step),
        };
        let turn = self.plant.signal(channel).turn;
        let most = (MOST_REPEATS * state.times.len()).min(MOST_SAMPLES);
        let (mut times, mut values, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for run in (0..state.starts.len()).map(|run| state.run(run)) {
            starts.push(times.len());
            for k in run.clone() {
                let (next, own) = ((k + 1).min(run.end - 1), &state.signal.values);
                let (wait, rise) =
                    (state.times[next] - state.times[k], slope * (own[next] - own[k]));
                let rise = turn.map_or(rise, |turn| rise - turn * (rise / turn).round());
                let rise = if rise.is_finite() { rise } else { 0.0 };
                let count = Some((wait / step).round())
                    .filter(|&count| count <= longest)
                    .unwrap_or(1.0)
                    .max(1.0);
                times.extend(
                    (0..count as u32).map(|j| state.times[k] + wait * f64::from(j) / count),
                );
                values.extend((0..count as u32).map(|j| own[k] + rise * f64::from(j) / count));
                require!(
                    times.len() <= most,
                    name,
                    "it stands still for too many steps of {} s; give a longer sample_period, or choose a stretch with from and to",
                    figure(step)
                );
            }
        }
        notes.push(format!("{name} {done}."));
        (state.times, state.signal.values, state.starts) = (times, values, starts);
        Ok(step)
    }

    /// Sets the rows' times and runs. Returns where the runs start and end, and how many periods the
    /// instants are from an even clock.
    fn instants(
        &self,
        leader: &Series,
        pace: f64,
        command: &Series,
        rows: &mut Rows,
    ) -> (Vec<usize>, f64) {
        let ratio = self.period / pace;
        let is_whole = (ratio / ratio.round() - 1.0).abs() <= DRIFT || ratio < 1.5;
        let spacing = if is_whole { ratio.round() * pace } else { self.period };
        let mut starts = vec![0];
        for run in 0..leader.starts.len() {
            let times = &leader.times[leader.run(run)];
            match times.first().filter(|_| ratio >= 1.5) {
                None => rows.times.extend(times),
                Some(first) => {
                    // Periods begin where the commands change.
                    let turns = changes(command, run).map(|time| (time - first) / spacing);
                    let origin = first + common_phase(turns).unwrap_or(0.0) * spacing;
                    let place = |time: f64| (time - origin) / spacing;
                    let off = |time: f64| (place(time) - place(time).round()).abs();
                    let around = times.chunk_by(|&a, &b| place(a).round() == place(b).round());
                    let nearest = around.filter_map(|near| {
                        near.iter().min_by(|&&a, &&b| off(a).total_cmp(&off(b)))
                    });
                    rows.times.extend(nearest.filter(|&&time| off(time) <= 0.75 / ratio));
                }
            }
            rows.runs.resize(rows.times.len(), run as u32);
            starts.push(rows.times.len());
        }
        rows.notes.extend((ratio >= 1.5).then(|| {
            format!(
                "{} is logged every {} s, and one sample in {} was kept, for the period of {} s.",
                leader.signal.name,
                figure(pace),
                figure(ratio),
                self.period
            )
        }));
        (starts, if is_whole { 0.0 } else { 0.5 / ratio })
    }

    /// How many periods after the nearest instant some moments lie, if they agree on that.
    pub(super) fn phase<M: Iterator<Item = f64>>(
        &self,
        runs: &[&[f64]],
        moments: impl Fn(usize) -> M,
    ) -> Option<f64> {
        let after = |instants: &[f64], time: f64| {
            Some((time - instants[nearest(instants, time)?]) / self.period)
                .filter(|turn| turn.abs() < 1.0)
        };
        common_phase(
            (0..runs.len())
                .flat_map(|run| moments(run).filter_map(move |time| after(runs[run], time))),
        )
    }

    fn readings(&self, state: Series, pace: f64, runs: &[&[f64]], notes: &mut Notes) -> Signal {
        let phase = self.phase(runs, |run| state.times[state.run(run)].iter().copied());
        // Of a sensor that is out of step, a controller has only the reading before.
        let phase = phase
            .filter(|_| pace > 0.75 * self.period)
            .map_or(0.0, |phase| phase - f64::from(phase > 2.0 * AT_ONCE));
        let (mut values, mut slip) = (Vec::new(), 0.0f64);
        for (run, instants) in runs.iter().enumerate() {
            let (times, own) = (&state.times[state.run(run)], &state.signal.values[state.run(run)]);
            values.extend(instants.iter().map(|instant| {
                let aim = instant + phase * self.period;
                let found = nearest(times, aim).filter(|&k| (times[k] - aim).abs() <= 0.7 * pace);
                slip = found.map_or(slip, |k| slip.max((times[k] - instant).abs() / self.period));
                found.map_or(f64::NAN, |k| own[k])
            }));
        }
        notes.extend((slip > AT_ONCE).then(|| {
            format!("{} has a clock of its own; the samples that were taken are up to {} periods from their rows.", state.signal.name, figure(slip))
        }));
        Signal { values, slip, ..state.signal }
    }
}

pub fn changes(series: &Series, run: usize) -> impl Iterator<Item = f64> {
    let values = &series.signal.values;
    series.run(run).skip(1).filter(move |&k| values[k] != values[k - 1]).map(|k| series.times[k])
}

fn nearest(times: &[f64], time: f64) -> Option<usize> {
    let after = times.partition_point(|&other| other < time);
    let around = after.saturating_sub(1)..times.len().min(after + 1);
    around.min_by(|&a, &b| (times[a] - time).abs().total_cmp(&(times[b] - time).abs()))
}

/// The fraction, from −½ to ½, that most of these numbers of turns have; 0 if there are none.
fn common_phase(turns: impl Iterator<Item = f64>) -> Option<f64> {
    let add = |[x, y, count]: [f64; 3], turn: f64| {
        [x + (TAU * turn).cos(), y + (TAU * turn).sin(), count + 1.0]
    };
    let [x, y, count] = turns.take(100_000).fold([0.0; 3], add);
    (x.hypot(y) >= 0.7 * count).then(|| y.atan2(x) / TAU)
}
