//! Gives each row the command that held over its period.

use super::clock::DRIFT;
use super::holes::SPARSE;
use super::merge::{AT_ONCE, Merger, changes};
use crate::base::text::{Invalid, figure, require};
use crate::logs::notes::Notes;
use crate::logs::rows::{BAD, Signal};
use crate::logs::series::Series;
use crate::plant::Timing;

/// A command that is stamped up to this many periods before a reading may be its answer.
const MAY_BE_EARLY: f64 = 0.35;

impl Merger<'_> {
    /// How many periods after the reading that it answers a command is stamped. `phase` is from the
    /// nearest reading. Under feedback, either wrong choice can give an unstable controller.
    fn latency(
        &self,
        channel: usize,
        input: &Series,
        phase: f64,
        rows: usize,
    ) -> Result<f64, Invalid> {
        let timing = self.plant.signal(channel).timing;
        if phase >= -AT_ONCE || timing == Some(Timing::Early) {
            return Ok(phase);
        }
        let moves: usize = (0..input.starts.len()).map(|run| changes(input, run).count()).sum();
        require!(
            timing == Some(Timing::Late) || phase < -MAY_BE_EARLY || 2 * moves < rows,
            &input.signal.name,
            "it is stamped {} periods before each reading, so it may answer that reading or the one before. Give {} the timing early for the first, or late for the second: in the plant file's timing, or with init's --timing",
            figure(-phase),
            self.plant.signal(channel).name
        );
        Ok(phase + 1.0)
    }

    /// A row is left empty if nothing was logged for it.
    pub(super) fn commands(
        &self,
        channel: usize,
        input: Series,
        runs: &[&[f64]],
        notes: &mut Notes,
    ) -> Result<Signal, Invalid> {
        let rows: usize = runs.iter().map(|instants| instants.len()).sum();
        let phase = self.phase(runs, |run| changes(&input, run));
        let phase = phase.map(|phase| self.latency(channel, &input, phase, rows)).transpose()?;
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
                        .filter(|mean| self.errors_average_out && mean.is_finite())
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
        match (mixed, self.errors_average_out) {
            (0, _) => {}
            (_, true) => notes.push(format!("{changes}, and was averaged over each. The model is then approximate; it is best to hold each command for a whole period.")),
            (_, false) => notes.push_loss(format!("{changes}. A bounded method cannot use those: hold each command for a whole period, or use the statistical method.")),
        }
        Ok(Signal { values, slip, ..input.signal })
    }
}
