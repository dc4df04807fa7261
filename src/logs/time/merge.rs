//! Resamples signals that have clocks of their own into rows, at the instants of the slowest state.
//!
//! A reading is not filtered, since a controller sees the sample itself.

use super::clock::{self, DRIFT, Pace};
use super::commands::{self, commands};
use super::folding;
use super::phase::{self, AT_ONCE, circular_mean, nearest};
use crate::base::text::{Invalid, figure, require};
use crate::logs::notes::Notes;
use crate::logs::rows::{Rows, Signal, moment};
use crate::logs::series::{MOST_SAMPLES, Series};
use crate::plant::{Plant, Role, Timing};

/// A value that is logged on change stands for this many samples at most, on average.
const MOST_REPEATS: usize = 200;
/// A value that is logged on change is not taken to hold for more steps than this.
const LONGEST_HOLD: f64 = 1e4;

/// `series` are the states, then the inputs.
pub fn rows(plant: &Plant, mut series: Vec<Series>, notes: Notes) -> Result<Rows, Invalid> {
    let (mut rows, roles) = (Rows { notes, ..Rows::default() }, plant.roles());
    let restarts = |one: &&Series| one.starts.len();
    if let Some((few, many)) =
        series.iter().min_by_key(restarts).zip(series.iter().max_by_key(restarts))
    {
        require!(
            few.starts.len() == many.starts.len(),
            &many.signal.name,
            "its clock starts again after {}, but that of {} does not do so as often; split the log there",
            moment(many.times[many.starts[1].saturating_sub(1)]),
            few.signal.name
        );
    }
    let states = series[..roles.outputs].iter_mut().enumerate();
    let paces = states.map(|(channel, state)| fill_in(plant, channel, state, &mut rows.notes));
    let paces = paces.collect::<Result<Vec<f64>, _>>()?;
    let slowest = (1..paces.len())
        .fold(0, |best, k| if paces[k] > (1.0 + DRIFT) * paces[best] { k } else { best });
    let (states, inputs) = series.split_at_mut(roles.outputs);
    for (input, _) in
        inputs.iter_mut().zip(plant.inputs()).filter(|(_, own)| own.timing == Some(Timing::Late))
    {
        commands::advance(input, &states[slowest], paces[slowest], &mut rows.notes);
    }
    let (leader, pace) = (&series[slowest], paces[slowest]);
    clock::check(pace, plant.period(), leader.times.len(), &leader.signal.name, "")?;
    let (starts, slip) = instants(plant.period(), leader, pace, &series[roles.input(0)], &mut rows);
    let runs: Vec<&[f64]> = starts.windows(2).map(|pair| &rows.times[pair[0]..pair[1]]).collect();
    for (channel, one) in series.into_iter().enumerate() {
        let mut signal = match roles.of(channel) {
            Role::Output(i) => readings(plant.period(), one, paces[i], &runs, &mut rows.notes),
            Role::Input(_) => commands(plant, channel, one, &runs, &mut rows.notes)?,
        };
        signal.slip = slip + if signal.slip > AT_ONCE { signal.slip } else { 0.0 };
        rows.signals.push(signal);
    }
    Ok(rows)
}

/// Fills in a state that is logged on change, or with regular holes. Returns the seconds between
/// its samples.
fn fill_in(
    plant: &Plant,
    channel: usize,
    state: &mut Series,
    notes: &mut Notes,
) -> Result<f64, Invalid> {
    let (name, period) = (&state.signal.name, plant.period());
    let pace = Pace::of(&state.times, &state.signal.values);
    let pace =
        pace.ok_or_else(|| Invalid::new(name, "it has no two samples at different times"))?;
    let has_holes = plant.errors_average_out()
        && period > 1.5 * pace.step
        && clock::stride(&state.times, pace.step) > 1.0;
    let (timing, turn) = (plant.signal(channel).timing, plant.signal(channel).turn);
    let is_held = pace.is_on_change || timing == Some(Timing::Held);
    if !is_held && !has_holes {
        return Ok(pace.step);
    }
    let step = if is_held && pace.step > 0.75 * period { period } else { pace.step };
    // A zero-order hold, or else linear interpolation over up to three steps.
    let (longest, slope) = if is_held { (LONGEST_HOLD, 0.0) } else { (3.0, 1.0) };
    let most = (MOST_REPEATS * state.times.len()).min(MOST_SAMPLES);
    let (mut times, mut values, mut starts) = (Vec::new(), Vec::new(), Vec::new());
    for run in (0..state.starts.len()).map(|run| state.run(run)) {
        starts.push(times.len());
        for k in run.clone() {
            let (next, own) = ((k + 1).min(run.end - 1), &state.signal.values);
            let (wait, rise) = (state.times[next] - state.times[k], slope * (own[next] - own[k]));
            let rise = turn.map_or(rise, |turn| rise - turn * (rise / turn).round());
            let rise = if rise.is_finite() { rise } else { 0.0 };
            let count = (wait / step).round();
            let count = if (1.0..=longest).contains(&count) { count } else { 1.0 };
            times.extend((0..count as u32).map(|j| state.times[k] + wait * f64::from(j) / count));
            values.extend((0..count as u32).map(|j| own[k] + rise * f64::from(j) / count));
            require!(
                times.len() <= most,
                name,
                "it stands still for too many steps of {} s; give a longer sample_period, or choose a stretch with from and to",
                figure(step)
            );
        }
    }
    notes.push(match is_held {
        true => format!(
            "{name} is logged only when it changes, and was taken to hold its value in between."
        ),
        false => format!("{name} often lacks a sample or two, which were filled by interpolation."),
    });
    (state.times, state.signal.values, state.starts) = (times, values, starts);
    Ok(step)
}

/// Sets the rows' times and runs. Returns where the runs start and end, and how many periods the
/// instants are from an even clock.
fn instants(
    period: f64,
    leader: &Series,
    pace: f64,
    command: &Series,
    rows: &mut Rows,
) -> (Vec<usize>, f64) {
    let ratio = period / pace;
    let is_whole = (ratio / ratio.round() - 1.0).abs() <= DRIFT || ratio < 1.5;
    let spacing = if is_whole { ratio.round() * pace } else { period };
    let mut starts = vec![0];
    for run in 0..leader.starts.len() {
        let times = &leader.times[leader.run(run)];
        match times.first().filter(|_| ratio >= 1.5) {
            None => rows.times.extend(times),
            Some(first) => {
                // Periods begin where the commands change.
                let turns = command.changes(run).map(|time| (time - first) / spacing);
                let origin = first + circular_mean(turns).unwrap_or(0.0) * spacing;
                let place = |time: f64| (time - origin) / spacing;
                let off = |time: f64| (place(time) - place(time).round()).abs();
                let around = times.chunk_by(|&a, &b| place(a).round() == place(b).round());
                let nearest = around
                    .filter_map(|near| near.iter().min_by(|&&a, &&b| off(a).total_cmp(&off(b))));
                rows.times.extend(nearest.filter(|&&time| off(time) <= 0.75 / ratio));
            }
        }
        rows.runs.resize(rows.times.len(), run as u32);
        starts.push(rows.times.len());
    }
    if ratio >= 1.5 {
        let (name, pace, ratio) = (&leader.signal.name, figure(pace), figure(ratio));
        rows.notes.push(format!("{name} is logged every {pace} s, and one sample in {ratio} was kept, for the period of {period} s."));
    }
    (starts, if is_whole { 0.0 } else { 0.5 / ratio })
}

/// A state's sample for each row.
fn readings(period: f64, state: Series, pace: f64, runs: &[&[f64]], notes: &mut Notes) -> Signal {
    let phase = phase::of(period, runs, |run| state.times[state.run(run)].iter().copied());
    // A controller cannot use a reading that comes after the row's instant, so take the one before.
    let phase = phase
        .filter(|_| pace > 0.75 * period)
        .map_or(0.0, |phase| phase - f64::from(phase > 2.0 * AT_ONCE));
    let (mut values, mut slip) = (Vec::new(), 0.0f64);
    for (run, instants) in runs.iter().enumerate() {
        let (times, own) = state.samples(run);
        values.extend(instants.iter().map(|instant| {
            let aim = instant + phase * period;
            let found = nearest(times, aim).filter(|&k| (times[k] - aim).abs() <= 0.7 * pace);
            slip = found.map_or(slip, |k| slip.max((times[k] - instant).abs() / period));
            found.map_or(f64::NAN, |k| own[k])
        }));
    }
    if period >= 1.5 * pace {
        notes.extend(folding::note(&state.signal.name, &state.signal.values, pace, period));
    }
    notes.extend((slip > AT_ONCE).then(|| {
        format!("{} has a clock of its own; the samples that were taken are up to {} periods from their rows.", state.signal.name, figure(slip))
    }));
    Signal { values, slip, ..state.signal }
}
