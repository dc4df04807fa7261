//! Signals side by side on one clock, whatever file they came from.

use super::table::number::Digits;
use crate::base::text::{counted, listed, rounded};
use crate::logs::notes::Notes;

/// Stands for a value that was logged but cannot be used. NaN stands for none logged.
pub const BAD: f64 = f64::INFINITY;

#[derive(Clone)]
pub struct Signal {
    /// As the file has it.
    pub name: String,
    pub unit: Option<String>,
    pub digits: Digits,
    pub values: Vec<f64>,
    /// How many periods its samples may be from their rows' instants.
    pub slip: f64,
    /// For a column of times: their unit, if the cells tell it.
    pub seconds: Option<f64>,
    /// For one that was asked for by its place in an array: the name of what is there.
    pub stands_for: Option<String>,
}

impl Signal {
    pub fn new(name: &str, unit: Option<&str>) -> Self {
        let (name, unit) = (name.to_owned(), unit.map(str::to_owned));
        Self {
            name,
            unit,
            digits: Digits::NONE,
            values: Vec::new(),
            slip: 0.0,
            seconds: None,
            stands_for: None,
        }
    }
}

#[derive(Default)]
pub struct Rows {
    pub signals: Vec<Signal>,
    /// Each row's run, which counts up.
    pub runs: Vec<u32>,
    /// Empty unless each row is a line of the file.
    pub lines: Vec<usize>,
    /// Whether the lines between its rows are other output, rather than breaks.
    pub has_other_lines: bool,
    /// Empty if the log has no clock.
    pub times: Vec<f64>,
    /// The last digit of the times.
    pub tick: f64,
    pub notes: Notes,
}

/// The stretch of a log to read, in seconds on its clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Window {
    pub from: Option<f64>,
    pub to: Option<f64>,
}

impl Window {
    pub(super) fn holds(self, time: f64) -> bool {
        self.from.is_none_or(|from| time >= from) && self.to.is_none_or(|to| time <= to)
    }
}

/// A time as a message gives it.
pub fn moment(seconds: f64) -> String {
    format!("{} s", rounded(seconds, 7))
}

impl Rows {
    pub fn len(&self) -> usize {
        self.runs.len()
    }

    pub fn row(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.signals.iter().map(move |signal| signal.values[index])
    }

    pub fn starts_run(&self, index: usize) -> bool {
        index == 0 || self.runs.get(index) != self.runs.get(index - 1)
    }

    /// Keeps these rows, in this order.
    pub fn gather(&mut self, order: &[usize]) {
        fn gathered<T: Copy>(all: &mut Vec<T>, order: &[usize]) {
            if !all.is_empty() {
                *all = order.iter().map(|&index| all[index]).collect();
            }
        }
        self.signals.iter_mut().for_each(|signal| gathered(&mut signal.values, order));
        gathered(&mut self.runs, order);
        gathered(&mut self.lines, order);
        gathered(&mut self.times, order);
    }

    pub fn retain(&mut self, is_kept: impl Fn(&Self, usize) -> bool) {
        if !(0..self.len()).all(|index| is_kept(self, index)) {
            self.gather(&Vec::from_iter((0..self.len()).filter(|&index| is_kept(self, index))));
        }
    }

    /// Where a value is, for a fault.
    pub fn place(&self, index: usize, signal: usize) -> String {
        let name = &self.signals[signal].name;
        match self.lines.get(index) {
            Some(line) => format!("line {line}, column {name}"),
            None => format!("{name} at {}", moment(self.times[index])),
        }
    }

    /// When a row is, with its line if it has one.
    pub fn when(&self, index: usize) -> String {
        match (self.times.get(index), self.lines.get(index)) {
            (Some(&time), Some(line)) => format!("{} (line {line})", moment(time)),
            (Some(&time), None) => moment(time),
            (None, _) => format!("line {}", self.lines[index]),
        }
    }

    /// From one row to another, as `from` and `to` would give it.
    pub fn span(&self, first: usize, last: usize) -> String {
        match self.times.get(first).zip(self.times.get(last)) {
            Some((&from, &to)) => format!("{} to {}", rounded(from, 7), moment(to)),
            None => format!("lines {} to {}", self.lines[first], self.lines[last]),
        }
    }

    pub fn note(&mut self, verb: &str, noun: &str, kind: &str, rows: &[usize]) {
        self.notes.extend(self.sentence(verb, noun, kind, rows));
    }

    pub fn note_split(&mut self, noun: &str, kind: &str, rows: &[usize]) {
        if let Some(why) = self.sentence("was split at", noun, kind, rows) {
            self.notes.push_loss(why);
        }
    }

    /// As in "The log was split at 2 gaps in time: lines 5 and 9."
    fn sentence(&self, verb: &str, noun: &str, kind: &str, rows: &[usize]) -> Option<String> {
        let place = |&row: &usize| {
            self.lines.get(row).map_or_else(|| moment(self.times[row]), usize::to_string)
        };
        let mut shown: Vec<String> = rows.iter().take(5).map(place).collect();
        shown.extend((rows.len() > 5).then(|| "others".to_owned()));
        let at = match rows.len() {
            _ if self.lines.is_empty() => "at",
            1 => "line",
            _ => "lines",
        };
        let note = format!(
            "The log {verb} {} {kind}: {at} {}.",
            counted(rows.len(), noun),
            listed(&shown)
        );
        (!rows.is_empty()).then_some(note)
    }
}
