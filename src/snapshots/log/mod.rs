//! Logs of physical values, as people and spreadsheets save them.

mod clock;
mod coding;
mod columns;
mod number;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod values;

use coding::{Coded, Printed};
use columns::{Heading, Wanted};
pub(crate) use survey::{Column, Survey};
use table::Table;
use values::{Selection, Values};

use super::Batch;
use crate::plant::{Channel, MAX_MAGNITUDE, Plant, Quantizer, folded};
use crate::text::{Invalid, counted, listed, require};

/// Names for the columns that are otherwise recognised by their headings. `none` means none.
#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    /// The column of times.
    pub time_column: Option<String>,
    /// The column whose value changes from one run to the next.
    pub run_column: Option<String>,
}

/// What was read from a log.
#[derive(Clone, Debug)]
pub struct Log {
    /// Its trajectories.
    pub batch: Batch,
    /// Gaps, empty cells and whatever else was not taken as it stands.
    pub notes: Vec<String>,
}

impl LogOptions {
    /// The time and run columns, which are never among those `taken`.
    fn find(
        &self,
        headings: &[Heading],
        taken: &[usize],
        line: usize,
    ) -> Result<[Option<usize>; 2], Invalid> {
        let find = |given: &Option<String>, recognised: fn(&Heading) -> bool| match given.as_deref()
        {
            Some("none") => Ok(None),
            Some(name) => Wanted::named(name, None).find(headings, line).map(Some),
            None => {
                let candidates =
                    (0..headings.len()).filter(|c| !taken.contains(c) && recognised(&headings[*c]));
                // "time" is surer than "t".
                Ok(candidates.min_by_key(|&c| headings[c].name.len() == 1))
            }
        };
        Ok([
            find(&self.time_column, |h| h.as_time().is_some())?,
            find(&self.run_column, |h| h.is_run())?,
        ])
    }
}

impl Log {
    /// Reads a log, matching its columns to the plant's channels by name.
    pub fn read(plant: &Plant, bytes: &[u8], options: &LogOptions) -> Result<Self, Invalid> {
        let mut wanted: Vec<Wanted> =
            plant.channels().map(|c| Wanted::named(&c.name, c.unit.as_deref())).collect();
        let table = Table::find(bytes, &wanted)?;
        let headings: Vec<Heading> = table.header.iter().map(|cell| Heading::of(cell)).collect();
        let nexts: Vec<Wanted> =
            plant.description().states.iter().map(|state| Wanted::next_of(&state.name)).collect();
        let own: Vec<usize> = wanted.iter().flat_map(|wanted| wanted.matches(&headings)).collect();
        let triples =
            nexts.iter().any(|next| next.matches(&headings).iter().any(|c| !own.contains(c)));
        wanted.extend(nexts.into_iter().filter(|_| triples));
        let signals = wanted.iter().map(|wanted| wanted.find(&headings, table.header_line));
        let signals: Vec<usize> = signals.collect::<Result<_, _>>()?;
        let [time, run] = if triples {
            [None; 2]
        } else {
            options.find(&headings, &signals, table.header_line)?
        };

        let selection = Selection { signals, time, run };
        let mut values = table.read(&selection)?;
        let mut batch = Batch::new(plant);
        for (signal, &column) in selection.signals.iter().enumerate() {
            let channel = signal % batch.width();
            values.check(signal, plant.channel(channel), &headings[column])?;
            let widening = values.encode(signal, plant, channel, &headings[column])?;
            batch.widening[channel] = batch.widening[channel].max(widening);
        }
        if triples {
            values.cut_into_triples(&mut batch);
        } else {
            let period = time
                .map(|column| values.period(&headings[column], plant.description().sample_period))
                .transpose()?;
            values.cut_into_trajectories(&mut batch, period);
        }
        require!(
            batch.transitions() > 0,
            "file",
            "it has no two consecutive rows with a value for every channel"
        );
        Ok(Self { batch, notes: values.notes })
    }
}

impl Values {
    /// Refuses a signal's values if its channel cannot have given them.
    fn check(
        &mut self,
        signal: usize,
        channel: &Channel,
        heading: &Heading,
    ) -> Result<(), Invalid> {
        let (name, values) = (&channel.name, &self.signals[signal]);
        if let Some((logged, declared)) =
            heading.unit.zip(channel.unit.as_deref()).filter(|(a, b)| folded(a) != folded(b))
        {
            self.notes.push(format!("The log gives {name} in {logged} and the plant in {declared}; nothing was converted."));
        }
        require!(
            !values.iter().all(|value| value.is_nan()),
            format!("column {}", heading.whole),
            "it has no values"
        );
        let Quantizer::Range(range) = channel.quantizer else { return Ok(()) };
        for (&value, line) in values.iter().zip(&self.lines).filter(|_| !range.clips) {
            let past = (range.min - value).max(value - range.max);
            require!(
                value.is_nan()
                    || past <= 0.1 * range.step()
                    || past <= self.digits[signal].last_of(value) / 2.0,
                format!("line {line}, column {}", heading.whole),
                "{value} is outside {} to {}, and the quantizer promises not to clip",
                range.min,
                range.max
            );
        }
        Ok(())
    }

    /// Turns a signal's physical values into codes, and returns their widening.
    fn encode(
        &mut self,
        signal: usize,
        plant: &Plant,
        channel: usize,
        heading: &Heading,
    ) -> Result<f64, Invalid> {
        let Channel { name, quantizer, .. } = plant.channel(channel);
        let printed = Printed {
            values: &self.signals[signal],
            digits: self.digits[signal],
            is_input: channel >= plant.layout().measured,
        };
        let Coded { codes, widening, remarks } = printed.coded(*quantizer);
        let rows = codes.iter().zip(printed.values).zip(&self.lines);
        for ((code, _), line) in rows.filter(|((_, value), _)| !value.is_nan()) {
            let place = || format!("line {line}, column {}", heading.whole);
            quantizer.check_code(code.trunc()).map_err(|cause| Invalid::new(place(), cause))?;
        }
        require!(
            widening <= MAX_MAGNITUDE,
            format!("column {}", heading.whole),
            "its last printed digit is worth more than {MAX_MAGNITUDE:e}"
        );
        // The statistical method has no error bounds to widen.
        for remark in remarks.iter().filter(|_| !plant.is_statistical()) {
            let note = format!("{name} {remark}");
            self.notes.extend((!self.notes.contains(&note)).then_some(note));
        }
        self.signals[signal] = codes;
        Ok(widening)
    }

    fn period(&mut self, heading: &Heading, sample_period: f64) -> Result<f64, Invalid> {
        let unit = if self.clock_times { Some(1.0) } else { heading.time_unit() };
        let place = format!("column {}", heading.whole);
        let (period, guessed) = clock::period_in_column(&self.times, unit, sample_period, &place)?;
        self.notes.extend(
            guessed.map(|unit| format!("The column {} was read as {unit}.", heading.whole)),
        );
        Ok(period)
    }

    fn row(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.signals.iter().map(move |signal| signal[index])
    }

    fn cut_into_triples(&mut self, batch: &mut Batch) {
        let mut incomplete = Vec::new();
        for (index, &line) in self.lines.iter().enumerate() {
            match self.row(index).collect::<Vec<f64>>() {
                codes if codes.iter().any(|code| code.is_nan()) => incomplete.push(line),
                // A place counts lines from the first sample, and here the second shares its line.
                codes => batch.push(&codes, Some(line - 1)),
            }
        }
        self.note("left out", "row", "with an empty cell", &incomplete);
    }

    fn cut_into_trajectories(&mut self, batch: &mut Batch, period: Option<f64>) {
        let (measured, width) = (batch.measured, batch.width());
        let (mut empty, mut gaps) = (Vec::new(), Vec::new());
        // With no clock, a blank line or a comment may part two runs, unless every row has one.
        let is_parted = |index: usize| index > 0 && self.lines[index] > self.lines[index - 1] + 1;
        let parts_runs = period.is_none()
            && 2 * (0..self.lines.len()).filter(|&index| is_parted(index)).count()
                < self.lines.len();
        let (mut rows, mut breaks) = (Vec::<usize>::new(), Vec::new());
        let mut finish = |rows: &mut Vec<usize>| {
            if rows.len() > 1 {
                let codes: Vec<f64> = rows.iter().flat_map(|&index| self.row(index)).collect();
                // Past a comment or a blank line, counting from the first line would mislead.
                let (first, last) = (self.lines[rows[0]], self.lines[rows[rows.len() - 1]]);
                let first_line = (last - first == rows.len() - 1).then_some(first);
                batch.push(&codes[..codes.len() - (width - measured)], first_line);
            }
            rows.clear();
        };
        for (index, &line) in self.lines.iter().enumerate() {
            let timed = |&last: &usize| {
                period.is_none_or(|period| {
                    clock::is_one_step(self.times[last], self.times[index], period)
                })
            };
            if self.starts_run[index] {
                finish(&mut rows);
            } else if !rows.last().is_none_or(timed) {
                gaps.push(line);
                finish(&mut rows);
            } else if parts_runs && is_parted(index) {
                breaks.push(line);
                finish(&mut rows);
            }
            // A row that lacks only inputs can still end a trajectory.
            let first_empty = self.row(index).position(f64::is_nan);
            rows.extend(first_empty.is_none_or(|channel| channel >= measured).then_some(index));
            if let Some(channel) = first_empty {
                let ends_run = self.starts_run.get(index + 1).is_none_or(|&starts| starts);
                empty.extend((channel < measured || !ends_run).then_some(line));
                finish(&mut rows);
            }
        }
        finish(&mut rows);
        self.notes.extend(period.is_none().then(|| {
            "The log has no time column, so its period and gaps were not checked.".to_owned()
        }));
        self.note("was split at", "break", "between rows", &breaks);
        self.note("was split at", "gap", "in time", &gaps);
        self.note("was split at", "row", "with an empty cell", &empty);
    }

    fn note(&mut self, verb: &str, noun: &str, kind: &str, lines: &[usize]) {
        let mut shown: Vec<String> = lines.iter().take(5).map(usize::to_string).collect();
        shown.extend((lines.len() > 5).then(|| "others".to_owned()));
        let at = if lines.len() == 1 { "line" } else { "lines" };
        let note = format!(
            "The log {verb} {} {kind}: {at} {}.",
            counted(lines.len(), noun),
            listed(&shown)
        );
        self.notes.extend((!lines.is_empty()).then_some(note));
    }
}
