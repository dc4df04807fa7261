//! Brings signals with clocks of their own to rows, at the instants of the slowest state.
//!
//! A reading is not filtered, since a controller sees the sample itself. A command is the one that
//! held over the period.

use std::f64::consts::TAU;

use super::clock::{self, DRIFT, Pace};
use super::holes::SPARSE;
use super::steps::STAMP_NOISE;
use crate::logs::rows::{BAD, Rows, Signal};
use crate::logs::series::{MOST_SAMPLES, Series};
use crate::text::{Invalid, figure, require};

/// A command stamped up to this many periods before a reading still answers it.
const EARLY: f64 = 0.1;
/// A value that is logged on change is not taken to hold for more steps than this.
const LONGEST_HOLD: f64 = 1e4;

pub struct Merger {
    pub measured: usize,
    pub period: f64,
    pub is_statistical: bool,
}

impl Merger {
    /// `series` are the states, then the inputs.
    pub fn rows(&self, mut series: Vec<Series>, notes: Vec<String>) -> Result<Rows, Invalid> {
        let mut rows = Rows { notes, ..Rows::default() };
        require!(
            series.iter().all(|one| one.starts.len() == series[0].starts.len()),
            "file",
            "its clock starts again, and the signals do not agree on where; split the log there"
        );
        let states = series[..self.measured].iter_mut();
        let paces = states
            .map(|state| self.regular(state, &mut rows.notes))
            .collect::<Result<Vec<f64>, _>>()?;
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
                None => self.commands(one, &runs, &mut rows.notes),
            };
            signal.slip = slip + if signal.slip > STAMP_NOISE { signal.slip } else { 0.0 };
            rows.signals.push(signal);
        }
        Ok(rows)
    }

    /// Fills in a state that is logged on change, or with regular holes, and returns the seconds between its samples.
    fn regular(&self, state: &mut Series, notes: &mut Vec<String>) -> Result<f64, Invalid> {
        let name = &state.signal.name;
        let pace = Pace::of(&state.times, &state.signal.values);
        let pace =
            pace.ok_or_else(|| Invalid::new(name, "it has no two samples at different times"))?;
        let has_holes = self.is_statistical
            && self.period > 1.5 * pace.step
            && clock::stride(&state.times, pace.step) > 1.0;
        let (step, longest, slope, done) = match pace.is_on_change {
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
        let (mut times, mut values, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for run in (0..state.starts.len()).map(|run| state.run(run)) {
            starts.push(times.len());
            for k in run.clone() {
                let (next, own) = ((k + 1).min(run.end - 1), &state.signal.values);
                let (wait, rise) =
                    (state.times[next] - state.times[k], slope * (own[next] - own[k]));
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
                    times.len() <= MOST_SAMPLES,
                    name,
                    "it lasts more than {MOST_SAMPLES} periods; choose a stretch with from and to"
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
    fn phase<M: Iterator<Item = f64>>(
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

    fn readings(
        &self,
        state: Series,
        pace: f64,
        runs: &[&[f64]],
        notes: &mut Vec<String>,
    ) -> Signal {
        let phase = self.phase(runs, |run| state.times[state.run(run)].iter().copied());
        // Of a sensor that is out of step, a controller has only the reading before.
        let phase = phase
            .filter(|_| pace > 0.75 * self.period)
            .map_or(0.0, |phase| phase - f64::from(phase > EARLY));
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
        notes.extend((slip > STAMP_NOISE).then(|| {
            format!("{} has a clock of its own; the samples that were taken are up to {} periods from their rows.", state.signal.name, figure(slip))
        }));
        Signal { values, slip, ..state.signal }
    }

    /// A row is left empty if nothing was logged for it.
    fn commands(&self, input: Series, runs: &[&[f64]], notes: &mut Vec<String>) -> Signal {
        let phase = self.phase(runs, |run| changes(&input, run));
        let phase = phase.map(|phase| phase + f64::from(phase < -EARLY));
        let rows: usize = runs.iter().map(|instants| instants.len()).sum();
        let is_sparse = (input.times.len() as f64) < (1.0 - SPARSE) * rows as f64;
        let (mut values, mut slip, mut mixed) = (Vec::with_capacity(rows), 0.0f64, 0);
        for (run, instants) in runs.iter().enumerate() {
            let (times, own) = (&input.times[input.run(run)], &input.signal.values[input.run(run)]);
            let (mut next, mut told) = (0, 0);
            for (row, &start) in instants.iter().enumerate() {
                let end =
                    instants.get(row + 1).copied().filter(|end| end - start < 1.5 * self.period);
                let length = end.map_or(self.period, |end| end - start);
                // In step with the readings, a command belongs to the row that it is stamped near.
                let reach =
                    phase.map_or(DRIFT * length, |phase| length / 2.0 + phase * self.period);
                let earliest = start + reach - 1.25 * self.period;
                while times.get(next).is_some_and(|&time| time < start + reach) {
                    if phase.is_some()
                        && next > 0
                        && own[next] != own[next - 1]
                        && times[next] > earliest + self.period / 4.0
                    {
                        slip = slip.max((times[next] - start).abs() / self.period);
                    }
                    next += 1;
                }
                let Some(last) = next.checked_sub(1) else {
                    values.push(f64::NAN);
                    continue;
                };
                let is_news = std::mem::replace(&mut told, next) < next
                    && (is_sparse || times[last] > earliest);
                let within = (next..times.len())
                    .take_while(|&k| phase.is_none() && times[k] < start + (1.0 - DRIFT) * length);
                let is_mixed = within.clone().any(|k| own[k] != own[last]);
                let rise =
                    within.map(|k| (own[k] - own[k - 1]) * (1.0 - (times[k] - start) / length));
                mixed += usize::from(is_mixed);
                values.push(match (is_mixed, is_news) {
                    (true, _) => Some(own[last] + rise.sum::<f64>())
                        .filter(|mean| self.is_statistical && mean.is_finite())
                        .unwrap_or(BAD),
                    (false, true) => own[last],
                    (false, false) => f64::NAN,
                });
            }
        }
        let name = &input.signal.name;
        notes.extend(phase.filter(|phase| *phase > STAMP_NOISE).map(|phase| {
            format!("{name} is stamped {} periods after the readings. That was taken for the loop's own latency, and is part of the model.", figure(phase))
        }));
        notes.extend((mixed > 0).then(|| match self.is_statistical {
            true => format!("{name} changes within {mixed} of the {rows} periods, and was averaged over each. The model is then approximate; it is best to hold each command for a whole period."),
            false => format!("{name} changes within {mixed} of the {rows} periods. A bounded method cannot use those: hold each command for a whole period, or use the statistical method."),
        }));
        Signal { values, slip, ..input.signal }
    }
}

fn changes(series: &Series, run: usize) -> impl Iterator<Item = f64> {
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
