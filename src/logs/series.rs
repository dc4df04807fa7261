//! Signals on their own clocks, as they are collected from a robot's log.

use std::ops::Range;

use super::formats::{Label, Sink};
use super::names::{Heading, Wanted};
use super::rows::{BAD, Rows, Signal};
use super::source::Samples;
use super::sysid_tests::Tests;
use super::table::number::Digits;
use super::time::stamps::fits_among;
use super::{Reading, Window};
use crate::base::text::{Invalid, counted, require};
use crate::logs::notes::Notes;

/// The most samples of the chosen signals together.
pub const MOST_SAMPLES: usize = 16_000_000;
/// Up to this many signals are all collected for a survey.
const FEW_SIGNALS: usize = 24;

pub struct Series {
    pub signal: Signal,
    /// In seconds, rising within each run.
    pub times: Vec<f64>,
    /// Where each run starts.
    pub starts: Vec<usize>,
}

impl Series {
    pub fn run(&self, run: usize) -> Range<usize> {
        self.starts[run]..self.starts.get(run + 1).copied().unwrap_or(self.times.len())
    }

    /// A run's times and values.
    pub fn samples(&self, run: usize) -> (&[f64], &[f64]) {
        (&self.times[self.run(run)], &self.signal.values[self.run(run)])
    }

    /// The times at which its value changes within a run.
    pub fn changes(&self, run: usize) -> impl Iterator<Item = f64> {
        let values = &self.signal.values;
        self.run(run).skip(1).filter(move |&k| values[k] != values[k - 1]).map(|k| self.times[k])
    }

    /// Repeats each value in every cycle up to the next.
    fn hold_over(&mut self, cycles: &[f64]) {
        let Some(first) = self.times.first().filter(|_| self.starts.len() == 1) else { return };
        let cycles = &cycles[cycles.partition_point(|cycle| cycle < first)..];
        let latest = |cycle: &f64| self.times.partition_point(|time| time <= cycle).max(1) - 1;
        if !cycles.is_empty() {
            self.signal.values =
                cycles.iter().map(|cycle| self.signal.values[latest(cycle)]).collect();
            self.times = cycles.to_vec();
        }
    }

    /// Each column of a table, without its empty cells.
    pub fn of(rows: Rows) -> Vec<Self> {
        let Rows { signals, runs, times, .. } = rows;
        let of_signal = |mut signal: Signal| {
            let values = std::mem::take(&mut signal.values);
            let (mut series, mut last) = (Self { signal, times: vec![], starts: vec![] }, None);
            for ((value, &time), &run) in values.into_iter().zip(&times).zip(&runs) {
                if !time.is_finite() {
                    continue;
                }
                if last.replace((run, time)).is_none_or(|last| last.0 != run || time < last.1) {
                    series.starts.push(series.times.len());
                }
                if !value.is_nan() {
                    series.times.push(time);
                    series.signal.values.push(value);
                }
            }
            series
        };
        signals.into_iter().map(of_signal).collect()
    }
}

/// What was collected.
pub struct Recording {
    /// Those that were wanted, in that order. A survey adds the others, if they are few.
    pub series: Vec<Series>,
    pub has_all: bool,
    pub tests: Vec<Tests>,
    pub notes: Notes,
}

struct Kept {
    /// Its place among all the names.
    index: usize,
    series: Series,
    is_float32: bool,
    is_on_change: bool,
    is_wanted: bool,
}

#[derive(Default)]
struct Collector<'a> {
    wanted: &'a [Wanted],
    window: Window,
    takes_all: bool,
    /// Each with whether it may end in a unit.
    names: Vec<(String, bool)>,
    /// How many of them are listed.
    listed: usize,
    cycles: Vec<f64>,
    kept: Vec<Kept>,
    tests: Vec<Tests>,
    samples: usize,
    /// Samples that were out of order, or repeated a stamp.
    mended: usize,
}

impl Recording {
    pub fn read(
        samples: &Samples,
        wanted: &[Wanted],
        reading: &Reading,
        takes_all: bool,
    ) -> Result<Self, Invalid> {
        let window = reading.window;
        let mut collector = Collector { wanted, window, takes_all, ..Collector::default() };
        let mut notes = samples.feed(&reading.columns, &mut collector)?;
        let Collector { names, mut kept, tests, cycles, mended, takes_all, .. } = collector;
        kept.retain(|kept| takes_all || kept.is_wanted);
        let held = kept.iter().filter(|kept| kept.is_on_change).count();
        require!(held * cycles.len() <= MOST_SAMPLES, "file", "{}", too_many());
        notes.extend((mended > 0).then(|| {
            format!("The log has {} with a repeated or backward stamp. Each was put in order, or left out.", counted(mended, "sample"))
        }));
        let headings: Vec<Heading> =
            names.iter().map(|(name, is_typed)| heading(name, *is_typed)).collect();
        let mut chosen = Vec::new();
        for wanted in wanted {
            let with_why = |fault: Invalid| {
                Invalid::new(fault.place, fault.cause + &notes.why_missing(&wanted.name))
            };
            let index = wanted.find(&headings, None).map_err(with_why)?;
            let found = kept.iter().position(|kept| kept.index == index);
            let twice =
                || Invalid::new(&names[index].0, "two channels cannot both be read from it");
            let found = kept.remove(found.ok_or_else(twice)?);
            let is_empty = found.series.times.is_empty();
            require!(!is_empty, &names[index].0, "it has no samples in the stretch that is read");
            chosen.push(found);
        }
        chosen.extend(kept.into_iter().filter(|_| takes_all));
        let finished = |Kept { mut series, is_float32, is_on_change, .. }| {
            if is_on_change {
                series.hold_over(&cycles);
            }
            series.signal.digits = Digits::of_binary(&series.signal.values, is_float32);
            series
        };
        let series = chosen.into_iter().map(finished).collect();
        Ok(Self { series, has_all: takes_all, tests, notes })
    }
}

fn heading(name: &str, is_typed: bool) -> Heading<'_> {
    if is_typed { Heading::of(name) } else { Heading::without_unit(name) }
}

fn too_many() -> String {
    format!(
        "the chosen signals have more than {MOST_SAMPLES} samples; choose a stretch with from and to"
    )
}

impl Sink for Collector<'_> {
    fn signal(&mut self, label: Label) -> Option<usize> {
        let Label { name, unit, is_typed, is_float32, is_on_change, stands_for } = label;
        let (index, heading) = (self.names.len(), [heading(name, is_typed)]);
        self.names.push((name.to_owned(), is_typed));
        self.listed += usize::from(stands_for.is_none());
        self.takes_all &= self.listed <= FEW_SIGNALS;
        let is_wanted = self.wanted.iter().any(|wanted| !wanted.matches(&heading).is_empty());
        (is_wanted || (self.takes_all && stands_for.is_none())).then(|| {
            let mut signal = Signal::new(name, unit.or(heading[0].unit));
            signal.stands_for = stands_for.map(str::to_owned);
            let series = Series { signal, times: Vec::new(), starts: vec![0] };
            self.kept.push(Kept { index, series, is_float32, is_on_change, is_wanted });
            self.kept.len() - 1
        })
    }

    fn cycle(&mut self, time: f64) {
        let is_new = self.cycles.last().is_none_or(|&last| time > last);
        if is_new && self.window.holds(time) && self.cycles.len() <= MOST_SAMPLES {
            self.cycles.push(time);
        }
    }

    fn sample(&mut self, signal: usize, time: f64, value: f64) -> Result<(), Invalid> {
        let Kept { series, is_wanted, .. } = &mut self.kept[signal];
        if !(*is_wanted || self.takes_all) || self.window.to.is_some_and(|to| time > to) {
            return Ok(());
        }
        let Series { signal: Signal { values, .. }, times, starts } = series;
        // If the last stamp now proves to be an outlier, drop it: the clock did not restart.
        let (count, start) = (times.len(), starts[starts.len() - 1]);
        let went_back = start > 0 && count == start + 1 && time > times[start - 1];
        let went_ahead = matches!(times[start..], [.., before, last] if before < time && last - before > 100.0 * (time - before));
        if went_back || went_ahead {
            times.pop();
            values.pop();
            starts.pop_if(|_| went_back);
            self.mended += 1;
        }
        let (value, start) =
            (if value.is_finite() { value } else { BAD }, starts[starts.len() - 1]);
        let mut at = times.len();
        let is_duplicate = || {
            let earlier = times[start..].iter().zip(&values[start..]).skip(1);
            earlier.rev().take(8).any(|kept| kept == (&time, &value))
        };
        match times[start..].last() {
            // Of the samples before the window, only the last can still hold within it.
            Some(&last)
                if time == last
                    || self.window.from.is_some_and(|from| last < time && time <= from) =>
            {
                self.mended += usize::from(time == last);
                (times[at - 1], values[at - 1]) = (time, value);
                return Ok(());
            }
            Some(&last) if time < last => match fits_among(&times[start..], time) {
                Some(place) => (at, self.mended) = (start + place, self.mended + 1),
                None if is_duplicate() => {
                    self.mended += 1;
                    return Ok(());
                }
                None => starts.push(at),
            },
            _ => {}
        }
        times.insert(at, time);
        values.insert(at, value);
        self.samples += 1;
        require!(self.samples <= MOST_SAMPLES, "file", "{}", too_many());
        Ok(())
    }

    fn test_state(&mut self, name: &str, time: f64, test: Option<&'static str>) {
        if !self.tests.iter().any(|tests| tests.entry == name) && self.tests.len() < 64 {
            self.tests.push(Tests { entry: name.to_owned(), changes: Vec::new() });
        }
        let Some(Tests { changes, .. }) = self.tests.iter_mut().find(|tests| tests.entry == name)
        else {
            return;
        };
        if changes.last().is_none_or(|&(last, was)| was != test && time >= last)
            && changes.len() < 10_000
        {
            changes.push((time, test));
        }
    }
}
