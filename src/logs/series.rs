//! Signals on their own clocks, as they are collected from a robot's log.

use std::ops::Range;

use super::Window;
use super::file::LogFile;
use super::formats::{self, SampleReader, Sink};
use super::names::{Heading, Wanted};
use super::rows::{BAD, Rows, Signal};
use super::table::number::Digits;
use super::time::stamps::fits_among;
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

/// The moments at which a text entry names one of SysId's tests, or none.
pub struct Tests {
    pub entry: String,
    pub changes: Vec<(f64, Option<&'static str>)>,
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
    is_wanted: bool,
}

#[derive(Default)]
struct Collector<'a> {
    wanted: &'a [Wanted],
    window: Window,
    takes_all: bool,
    names: Vec<String>,
    kept: Vec<Kept>,
    tests: Vec<Tests>,
    samples: usize,
    /// Samples that were out of order, or repeated a stamp.
    mended: usize,
}

impl Recording {
    pub fn read(
        file: LogFile,
        reader: SampleReader,
        wanted: &[Wanted],
        window: Window,
        takes_all: bool,
    ) -> Result<Self, Invalid> {
        let mut collector = Collector { wanted, window, takes_all, ..Collector::default() };
        let mut notes = formats::stream(file, reader, &mut collector)?;
        let Collector { names, mut kept, tests, mended, takes_all, .. } = collector;
        notes.extend((mended > 0).then(|| {
            format!("The log has {} with a repeated or backward stamp. Each was put in order, or left out.", counted(mended, "sample"))
        }));
        let headings: Vec<Heading> = names.iter().map(|name| Heading::of(name)).collect();
        let mut chosen = Vec::new();
        for wanted in wanted {
            let index = wanted.find(&headings, None)?;
            let found = kept.iter().position(|kept| kept.index == index);
            let twice = || Invalid::new(&names[index], "two channels cannot both be read from it");
            let found = kept.remove(found.ok_or_else(twice)?);
            let is_empty = found.series.times.is_empty();
            require!(!is_empty, &names[index], "it has no samples in the stretch that is read");
            chosen.push(found);
        }
        chosen.extend(kept.into_iter().filter(|_| takes_all));
        let finished = |Kept { mut series, is_float32, .. }| {
            series.signal.digits = Digits::of_binary(&series.signal.values, is_float32);
            series
        };
        let series = chosen.into_iter().map(finished).collect();
        Ok(Self { series, has_all: takes_all, tests, notes })
    }
}

impl Sink for Collector<'_> {
    fn signal(&mut self, name: &str, unit: Option<&str>, is_float32: bool) -> Option<usize> {
        let (index, heading) = (self.names.len(), [Heading::of(name)]);
        self.names.push(name.to_owned());
        self.takes_all &= index < FEW_SIGNALS;
        let is_wanted = self.wanted.iter().any(|wanted| !wanted.matches(&heading).is_empty());
        (is_wanted || self.takes_all).then(|| {
            let signal = Signal::new(name, unit.or(heading[0].unit));
            let series = Series { signal, times: Vec::new(), starts: vec![0] };
            self.kept.push(Kept { index, series, is_float32, is_wanted });
            self.kept.len() - 1
        })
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
        require!(
            self.samples <= MOST_SAMPLES,
            "file",
            "the chosen signals have more than {MOST_SAMPLES} samples; choose a stretch with from and to"
        );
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

impl Tests {
    /// The tests of the mechanism that a signal belongs to. SysId ends each name with the mechanism's.
    pub fn of(all: Vec<Self>, signal: &str) -> Option<Self> {
        let real =
            all.into_iter().filter(|tests| tests.changes.iter().any(|(_, test)| test.is_some()));
        real.max_by_key(|tests| {
            tests.entry.bytes().rev().zip(signal.bytes().rev()).take_while(|(a, b)| a == b).count()
        })
    }

    /// Makes each test a run, and leaves out what lies between them.
    pub fn split(&self, rows: &mut Rows) {
        let change = |time: f64| self.changes.partition_point(|&(at, _)| at <= time).checked_sub(1);
        rows.retain(|rows, row| {
            change(rows.times[row]).is_some_and(|k| self.changes[k].1.is_some())
        });
        let (mut last, mut count) = (None, 0);
        for (run, &time) in rows.runs.iter_mut().zip(&rows.times) {
            let now = Some((*run, change(time)));
            count += u32::from(std::mem::replace(&mut last, now) != now);
            *run = count;
        }
        rows.notes.push_loss(format!(
            "{} splits the log into {}; what lies between them is left out.",
            self.entry,
            counted(count as usize, "test")
        ));
    }
}
