//! Gives each row the command that held over its period.

use super::clock::DRIFT;
use super::holes::SPARSE;
use super::phase::{self, AT_ONCE};
use crate::base::text::{Invalid, figure, require};
use crate::logs::notes::Notes;
use crate::logs::rows::{BAD, Rows, Signal};
use crate::logs::series::Series;
use crate::plant::{self, Plant, Timing};

/// A command stamped up to this many periods before a reading may still have been computed from it.
const MAY_BE_EARLY: f64 = 0.35;

/// The periods from a reading to the command that was computed from it; `phase` is measured from the
/// nearest reading. Under feedback a wrong pairing can give an unstable controller, so it is not guessed.
fn latency(
    channel: &plant::Signal,
    input: &Series,
    phase: f64,
    rows: usize,
) -> Result<f64, Invalid> {
    let timing = channel.timing;
    if phase >= -AT_ONCE || timing == Some(Timing::Early) {
        return Ok(phase);
    }
    let moves: usize = (0..input.starts.len()).map(|run| input.changes(run).count()).sum();
    require!(
        timing == Some(Timing::Late) || phase < -MAY_BE_EARLY || 2 * moves < rows,
        &input.signal.name,
        "it is stamped {} periods before each reading, so it may answer that reading or the one before. Give {} the timing early for the first, or late for the second: in the plant file's timing, or with init's --timing",
        figure(-phase),
        channel.name
    );
    Ok(phase + 1.0)
}

fn was_advanced(name: &str) -> String {
    format!("{name} has the timing late, so each value was moved to the reading before.")
}

/// For a command with the timing `late`. If it is stamped with the `readings`, or soon after, it acted one of their
/// steps earlier. One that is stamped before them is left to [`latency`].
pub fn advance(input: &mut Series, readings: &Series, step: f64, notes: &mut Notes) {
    let runs = Vec::from_iter((0..readings.starts.len()).map(|run| readings.samples(run).0));
    let phase = phase::of(step, &runs, |run| input.changes(run));
    if !phase.is_some_and(|phase| (-AT_ONCE..MAY_BE_EARLY).contains(&phase)) {
        return;
    }
    for (run, instants) in runs.into_iter().enumerate() {
        let own = input.run(run);
        for time in &mut input.times[own] {
            let before = phase::nearest(instants, *time)
                .and_then(|k| Some(instants[k] - instants[k.checked_sub(1)?]));
            *time -= before.filter(|&wait| wait < 1.5 * step).unwrap_or(step);
        }
    }
    notes.push(was_advanced(&input.signal.name));
}

impl Rows {
    /// The same for the rows of a table.
    pub fn advance_late_commands(&mut self, plant: &Plant) {
        let is_late = |&input: &usize| plant.signal(input).timing == Some(Timing::Late);
        for input in (plant.roles().input(0)..plant.signals().len()).filter(is_late) {
            for row in 0..self.len() {
                let is_last = self.starts_run(row + 1);
                let values = &mut self.signals[input].values;
                values[row] = if is_last { f64::NAN } else { values[row + 1] };
            }
            self.notes.push(was_advanced(&self.signals[input].name));
        }
    }
}

/// A row is left empty if nothing was logged for it.
pub fn commands(
    plant: &Plant,
    channel: usize,
    input: Series,
    runs: &[&[f64]],
    notes: &mut Notes,
) -> Result<Signal, Invalid> {
    let rows: usize = runs.iter().map(|instants| instants.len()).sum();
    let (period, channel) = (plant.period(), plant.signal(channel));
    let phase = phase::of(period, runs, |run| input.changes(run));
    let phase = phase.map(|phase| latency(channel, &input, phase, rows)).transpose()?;
    let is_sparse = (input.times.len() as f64) < (1.0 - SPARSE) * rows as f64;
    let (mut values, mut slip, mut mixed) = (Vec::with_capacity(rows), 0.0f64, 0);
    for (run, instants) in runs.iter().enumerate() {
        let (times, own) = input.samples(run);
        let (mut next, mut used) = (0, 0);
        for (row, &start) in instants.iter().enumerate() {
            let end = instants.get(row + 1).copied().filter(|end| end - start < 1.5 * period);
            let length = end.map_or(period, |end| end - start);
            // In step with the readings, a command belongs to the row that it is stamped near.
            let reach = phase.map_or(DRIFT * length, |phase| length / 2.0 + phase * period);
            let earliest = start + reach - 1.25 * period;
            while times.get(next).is_some_and(|&time| time < start + reach) {
                let is_change = next > 0 && own[next] != own[next - 1];
                if phase.is_some() && is_change && times[next] > earliest + period / 4.0 {
                    slip = slip.max((times[next] - start).abs() / period);
                }
                next += 1;
            }
            let Some(last) = next.checked_sub(1) else {
                values.push(f64::NAN);
                continue;
            };
            let is_fresh = used < next && (is_sparse || times[last] > earliest);
            used = next;
            let within = (next..times.len())
                .take_while(|&k| phase.is_none() && times[k] < start + (1.0 - DRIFT) * length);
            let is_mixed = within.clone().any(|k| own[k] != own[last]);
            let rise = within.map(|k| (own[k] - own[k - 1]) * (1.0 - (times[k] - start) / length));
            mixed += usize::from(is_mixed);
            values.push(match (is_mixed, is_fresh) {
                (true, _) => Some(own[last] + rise.sum::<f64>())
                    .filter(|mean| plant.errors_average_out() && mean.is_finite())
                    .unwrap_or(BAD),
                (false, true) => own[last],
                (false, false) => f64::NAN,
            });
        }
    }
    let name = &input.signal.name;
    notes.extend(phase.filter(|phase| *phase > AT_ONCE).map(|phase| {
        format!("{name} is stamped {} periods after the readings. That was taken for the loop's own latency, and is part of the model.", figure(phase))
    }));
    let changes = format!("{name} changes within {mixed} of the {rows} periods");
    match (mixed, plant.errors_average_out()) {
        (0, _) => {}
        (_, true) => notes.push(format!("{changes}, and was averaged over each. The model is then approximate; it is best to hold each command for a whole period.")),
        (_, false) => notes.push_loss(format!("{changes}. A bounded method cannot use those: hold each command for a whole period, or use the statistical method.")),
    }
    Ok(Signal { values, slip, ..input.signal })
}
