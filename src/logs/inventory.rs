//! Every signal of a log, with its rate, range and gaps. It keeps no samples, so any size will do.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Reading;
use super::file::LogFile;
use super::formats::{Asked, Label, Sink};
use super::rows::{Rows, Window};
use super::source::Source;
use super::table::Table;
use super::time::clock;
use crate::base::text::{Invalid, figure, rounded};
use crate::logs::notes::Notes;

/// Steps are counted in this many sizes at most, four to an octave.
const MOST_SIZES: usize = 96;

#[derive(Serialize)]
pub struct Inventory {
    pub format: &'static str,
    pub signals: Vec<Listed>,
    /// The runs of WPILib's SysId.
    pub tests: Vec<Test>,
    /// The parts of the file that give no signal, each with what kind of thing it is.
    pub skipped: BTreeMap<String, &'static str>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct Test {
    /// The log's entry that tells of it.
    pub entry: String,
    pub name: &'static str,
    pub from: f64,
    pub to: Option<f64>,
}

/// Times are in seconds, and null if the log has no clock.
#[derive(Default, Serialize)]
pub struct Listed {
    pub name: String,
    pub unit: Option<String>,
    pub samples: usize,
    /// Samples that are not finite, or cannot be read.
    pub bad: usize,
    /// Samples a second, between the gaps.
    pub rate: Option<f64>,
    pub gaps: usize,
    pub is_on_change: bool,
    pub from: Option<f64>,
    pub to: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Default)]
struct Tally {
    listed: Listed,
    last: Option<(f64, f64)>,
    repeated_values: usize,
    repeated_stamps: usize,
    /// A histogram of the time steps: each bin's leading bits, count and sum.
    steps: Vec<(u16, f64, f64)>,
}

#[derive(Default)]
struct Tallies {
    window: Window,
    all: Vec<Tally>,
    tests: Vec<Test>,
}

impl Inventory {
    pub fn of(file: LogFile, reading: &Reading) -> Result<Self, Invalid> {
        let (format, mut tallies) =
            (file.format()?, Tallies { window: reading.window, ..Tallies::default() });
        let notes = match Source::open(file, Asked::among_others(&[], &reading.columns))? {
            Source::Rows(table) => tallies.take_table(&table, reading)?,
            Source::Samples(samples) => samples.feed(&reading.columns, &mut tallies)?,
        };
        let signals =
            tallies.all.into_iter().map(Tally::finish).filter(|listed| listed.samples > 0);
        let (tests, skipped, notes) = (tallies.tests, notes.skipped.clone(), notes.with_skipped());
        Ok(Self { format: format.name, signals: signals.collect(), tests, skipped, notes })
    }
}

impl Tallies {
    fn take_table(&mut self, table: &Table, reading: &Reading) -> Result<Notes, Invalid> {
        let mut selection = table.select(&[], &reading.columns)?;
        let mut notes;
        (selection.signals, notes) = table.signal_columns(&selection)?;
        let headings = table.headings();
        for heading in selection.signals.iter().map(|&column| &headings[column]) {
            self.signal(Label {
                name: heading.name_among(&headings),
                unit: heading.unit,
                ..Label::default()
            });
        }
        let (mut origin, mut tick) = (None, None);
        let mut take = |rows: &mut Rows, unit: Option<f64>| {
            let unit = unit.unwrap_or_else(|| {
                let likely = || table.likely_tick(selection.time?, &rows.times);
                *tick.get_or_insert_with(|| likely().map_or(1.0, |(tick, _)| tick))
            });
            let origin = *origin.get_or_insert_with(|| clock::origin(&rows.times, unit));
            for (index, signal) in rows.signals.iter().enumerate() {
                let values = signal.values.iter().enumerate();
                for (row, &value) in values.filter(|(_, value)| !value.is_nan()) {
                    let time = rows.times.get(row).map_or(f64::NAN, |time| (time - origin) * unit);
                    self.sample(index, time, value).ok();
                }
            }
            rows.gather(&[]);
        };
        notes.absorb(table.read_in_parts(&selection, &mut take)?.0.notes, "");
        Ok(notes)
    }
}

impl Sink for Tallies {
    fn signal(
        &mut self,
        Label { name, unit, is_on_change, stands_for, .. }: Label,
    ) -> Option<usize> {
        stands_for.is_none().then_some(())?;
        let (name, unit) = (name.to_owned(), unit.map(str::to_owned));
        let listed = Listed { name, unit, is_on_change, ..Listed::default() };
        self.all.push(Tally { listed, ..Tally::default() });
        Some(self.all.len() - 1)
    }

    fn sample(&mut self, signal: usize, time: f64, value: f64) -> Result<(), Invalid> {
        if self.window.holds(time) {
            self.all[signal].take(time, value);
        }
        Ok(())
    }

    fn test_state(&mut self, entry: &str, time: f64, name: Option<&'static str>) {
        let last = self.tests.iter_mut().rev().take(16).find(|test| test.entry == entry);
        match last.filter(|test| test.to.is_none()) {
            Some(test) if Some(test.name) == name => return,
            Some(test) => test.to = Some(time),
            None => {}
        }
        let name = name.filter(|_| self.tests.len() < 1000);
        self.tests.extend(name.map(|name| Test {
            entry: entry.to_owned(),
            name,
            from: time,
            to: None,
        }));
    }
}

impl Tally {
    fn take(&mut self, time: f64, value: f64) {
        let listed = &mut self.listed;
        let widen = |low: &mut Option<f64>, high: &mut Option<f64>, by: f64| {
            if by.is_finite() {
                (*low, *high) = (Some(low.unwrap_or(by).min(by)), Some(high.unwrap_or(by).max(by)));
            }
        };
        widen(&mut listed.min, &mut listed.max, value);
        widen(&mut listed.from, &mut listed.to, time);
        listed.samples += 1;
        listed.bad += usize::from(!value.is_finite());
        let Some((then, was)) = self.last.replace((time, value)) else { return };
        self.repeated_values += usize::from(value == was);
        self.repeated_stamps += usize::from(time == then);
        let (step, size) = (time - then, ((time - then).to_bits() >> 50) as u16);
        if let Some((_, count, sum)) = self.steps.iter_mut().find(|(other, ..)| *other == size) {
            (*count, *sum) = (*count + 1.0, *sum + step);
        } else if step > 0.0 && self.steps.len() < MOST_SIZES {
            self.steps.push((size, 1.0, step));
        }
    }

    fn finish(mut self) -> Listed {
        self.steps.sort_by_key(|(size, ..)| *size);
        let total = |counts: &dyn Fn(f64) -> bool| {
            let those = self.steps.iter().filter(|(_, count, sum)| counts(sum / count));
            those.fold((0.0, 0.0), |all, (_, count, sum)| (all.0 + count, all.1 + sum))
        };
        let (all, mut passed) = (total(&|_| true).0, 0.0);
        let median = self.steps.iter().find(|(_, count, _)| {
            passed += count;
            2.0 * passed >= all
        });
        let Some(median) = median.map(|(_, count, sum)| sum / count) else { return self.listed };
        let (count, sum) = total(&|step| (step / median - 1.0).abs() < 0.6);
        let (gaps, _) = total(&|step| step >= 1.6 * median);
        // Coarse stamps stand for several samples each.
        let shared = self.repeated_stamps as f64 / all;
        let rate = count / sum * if shared > 0.25 { 1.0 + shared } else { 1.0 };
        let has_waits = 20.0 * total(&|step| step > 3.5 * median).0 > all && all >= 10.0;
        let is_on_change = if self.listed.is_on_change {
            gaps > 0.0
        } else {
            self.repeated_values == 0 && has_waits
        };
        Listed { rate: Some(rate), gaps: gaps as usize, is_on_change, ..self.listed }
    }
}

impl Listed {
    pub const HEADINGS: [&str; 7] =
        ["Signal", "Unit", "Samples", "Rate", "Time (s)", "Range", "Gaps"];

    pub fn is_constant(&self) -> bool {
        self.min == self.max
    }

    /// For a table under [`Self::HEADINGS`].
    pub fn cells(&self) -> [String; 7] {
        let span = |ends: Option<(f64, f64)>, digits: usize| match ends {
            Some((low, high)) if low < high => {
                format!("{} to {}", rounded(low, digits), rounded(high, digits))
            }
            _ => ends.map(|(only, _)| rounded(only, digits)).unwrap_or_default(),
        };
        let bad = if self.bad > 0 { format!(" ({} bad)", self.bad) } else { String::new() };
        let rate = self.rate.map(|rate| format!("{} Hz", figure(rate))).unwrap_or_default();
        [
            self.name.clone(),
            self.unit.clone().unwrap_or_default(),
            format!("{}{bad}", self.samples),
            if self.is_on_change { "on change".to_owned() } else { rate },
            span(self.from.zip(self.to), 5),
            span(self.min.zip(self.max), 4),
            if self.is_on_change { String::new() } else { self.gaps.to_string() },
        ]
    }
}
