//! Checks rows against their channels, turns them into codes, and cuts them into trajectories.

use super::coding::{Coded, Printed};
use super::rows::{BAD, Rows};
use super::time::steps::Steps;
use crate::base::text::{Invalid, figure, require, round_up};
use crate::plant::{MAX_MAGNITUDE, Plant, Quantizer, Roles, Signal, folded};
use crate::snapshots::Batch;

impl Rows {
    /// Empties the cells that cannot be used, and returns their rows.
    pub fn empty_bad_cells(&mut self) -> Vec<usize> {
        let bad = (0..self.len()).filter(|&row| self.row(row).any(|value| value == BAD)).collect();
        let cells = self.signals.iter_mut().flat_map(|signal| &mut signal.values);
        cells.filter(|value| **value == BAD).for_each(|value| *value = f64::NAN);
        bad
    }

    /// Returns an empty batch, with the widening that the codes need. `timing_errors` add to it.
    pub fn encode_all(&mut self, plant: &Plant, timing_errors: &[f64]) -> Result<Batch, Invalid> {
        let mut batch = Batch::new(plant);
        for signal in 0..self.signals.len() {
            let index = signal % plant.signals().len();
            let channel = plant.signal(index);
            self.check(signal, channel)?;
            let mut widening = self.encode(signal, plant, channel)?;
            if let Some(&error) = timing_errors.get(signal).filter(|&&error| error > 0.0) {
                widening = round_up(widening + error).min(MAX_MAGNITUDE);
                self.notes.push(format!("{} is not sampled on an even clock, so its error bound is wider by {}. The statistical method needs no such bound.", channel.name, figure(error)));
            }
            batch.widen(index, widening);
        }
        Ok(batch)
    }

    fn column(&self, signal: usize) -> String {
        let kind = if self.lines.is_empty() { "" } else { "column " };
        format!("{kind}{}", self.signals[signal].name)
    }

    /// Refuses a signal's values if its channel cannot have given them.
    fn check(&mut self, index: usize, channel: &Signal) -> Result<(), Invalid> {
        let (name, signal) = (&channel.name, &self.signals[index]);
        let units = signal.unit.as_deref().zip(channel.unit.as_deref());
        if let Some((logged, declared)) = units.filter(|(a, b)| folded(a) != folded(b)) {
            self.notes.push(format!("The log gives {name} in {logged} and the plant in {declared}; nothing was converted."));
        }
        let has_values = !signal.values.iter().all(|value| value.is_nan());
        require!(has_values, self.column(index), "it has no values{}", self.notes.why_unused());
        let Quantizer::Range(range) = channel.quantizer else { return Ok(()) };
        for (row, &value) in signal.values.iter().enumerate().filter(|_| !range.clips) {
            let past = (range.min - value).max(value - range.max);
            require!(
                value.is_nan()
                    || past <= 0.1 * range.step()
                    || past <= signal.digits.last_of(value) / 2.0,
                self.place(row, index),
                "{value} is outside {} to {}, and the quantizer promises not to clip",
                range.min,
                range.max
            );
        }
        Ok(())
    }

    /// Turns a signal's physical values into codes, and returns their widening.
    fn encode(&mut self, signal: usize, plant: &Plant, channel: &Signal) -> Result<f64, Invalid> {
        let Signal { name, quantizer, .. } = channel;
        let (values, digits) = (&self.signals[signal].values, self.signals[signal].digits);
        let printed = Printed { values, digits, is_input: !channel.is_output() };
        let Coded { codes, widening, remarks } = printed.coded(*quantizer);
        for row in (0..codes.len()).filter(|&row| !values[row].is_nan()) {
            let checked = quantizer.check_code(codes[row].trunc());
            checked.map_err(|cause| Invalid::new(self.place(row, signal), cause))?;
        }
        require!(
            widening <= MAX_MAGNITUDE,
            self.column(signal),
            "its last printed digit is worth more than {MAX_MAGNITUDE:e}"
        );
        // The statistical method has no error bounds to widen.
        for remark in remarks.iter().filter(|_| !plant.errors_average_out()) {
            let note = format!("{name} {remark}");
            self.notes.extend((!self.notes.texts().contains(&note)).then_some(note));
        }
        self.signals[signal].values = codes;
        Ok(widening)
    }

    pub fn cut_into_triples(&mut self, batch: &mut Batch) {
        let mut incomplete = Vec::new();
        for (row, &line) in self.lines.iter().enumerate() {
            match self.row(row).collect::<Vec<f64>>() {
                codes if codes.iter().any(|code| code.is_nan()) => incomplete.push(row),
                // Messages place sample k at the first line + k, and x⁺ (k = 1) is on this line.
                codes => batch.push(&codes, Some(line - 1)),
            }
        }
        self.note("left out", "row", "with an empty or bad cell", &incomplete);
    }

    /// `bad` are the rows whose empty cells were bad ones.
    pub fn cut_into_trajectories(
        &mut self,
        batch: &mut Batch,
        roles: Roles,
        steps: &Steps,
        bad: &[usize],
    ) {
        let (mut empty, mut gaps, mut start) = (Vec::new(), Vec::new(), 0);
        let mut finish = |rows: std::ops::Range<usize>| {
            if rows.len() > 1 {
                let last = rows.end - 1;
                // Past a comment or a blank line, counting from the first line would mislead.
                let is_unbroken = |lines: &&[usize]| lines.is_sorted_by(|a, b| a + 1 == *b);
                let lines = self.lines.get(rows.clone()).filter(is_unbroken);
                let codes = (rows.start..last).flat_map(|row| self.row(row));
                let codes = codes.chain(self.row(last).take(roles.outputs));
                batch.extend(codes, lines.map(|lines| lines[0]));
            }
        };
        for (row, &step) in steps.iter().enumerate() {
            if step != 1 {
                gaps.extend((start < row && !self.starts_run(row)).then_some(row));
                finish(start..row);
                start = row;
            }
            // A row that lacks only inputs can still end a trajectory.
            if let Some(channel) = self.row(row).position(f64::is_nan) {
                if roles.is_output(channel) || !self.starts_run(row + 1) {
                    empty.push(row);
                }
                finish(start..row + usize::from(roles.is_input(channel)));
                start = row + 1;
            }
        }
        finish(start..self.len());
        if self.times.is_empty() {
            self.notes.push(
                "The log has no time column, so its period and gaps were not checked. Another sample_period only relabels its rows, unless log_period gives the seconds between them.".to_owned(),
            );
            self.note_split("break", "between rows", &gaps);
        } else {
            self.note_split("gap", "in time", &gaps);
        }
        let (bad, empty): (Vec<usize>, Vec<usize>) =
            empty.into_iter().partition(|row| bad.binary_search(row).is_ok());
        let kinds = match self.lines.is_empty() {
            true => ["with no value for some channel", "with a value that cannot be used"],
            false => ["with an empty cell", "with a bad cell"],
        };
        self.note_split("row", kinds[0], &empty);
        self.note_split("row", kinds[1], &bad);
    }
}
