//! Where a format's reader puts its samples and notes.

use std::collections::HashMap;
use std::io::Read;

use super::{LONGEST_NAME, MOST_SIGNALS};
use crate::base::text::{Invalid, listed, require, shortened};
use crate::logs::file::is_still_wanted;
use crate::logs::file::{LogFile, Stream};
use crate::logs::notes::Notes;
use crate::logs::{DATE, LogOptions};

/// This many zeros at a file's end are padding, not samples.
const PADDING: u64 = 256;

/// What a reader knows of a new signal.
#[derive(Clone, Copy, Default)]
pub struct Label<'a> {
    pub name: &'a str,
    pub unit: Option<&'a str>,
    /// A person typed the name, so brackets at its end hold a unit.
    pub is_typed: bool,
    pub is_float32: bool,
    /// It has a value in each [`Sink::cycle`], which is logged only if it changed.
    pub is_on_change: bool,
    /// For a place in an array: the named signal that is found there. A place is read, but not listed.
    pub stands_for: Option<&'a str>,
}

/// Takes named, time-stamped samples, in the file's order. Times are in seconds.
pub trait Sink {
    /// Returns the number under which it wants a new signal's samples, if it does.
    fn signal(&mut self, label: Label) -> Option<usize>;

    fn sample(&mut self, signal: usize, time: f64, value: f64) -> Result<(), Invalid>;

    /// The robot's loop ran once.
    fn cycle(&mut self, _time: f64) {}

    /// The text entry `name` says that one of WPILib SysId's tests runs from now on, or none.
    fn test_state(&mut self, _name: &str, _time: f64, _test: Option<&'static str>) {}
}

/// It limits the number of signals, and gives all the files of a log one time zero.
pub struct Output<'a> {
    sink: &'a mut dyn Sink,
    pub options: &'a LogOptions,
    pub notes: Notes,
    signals: usize,
    by_name: HashMap<String, Option<usize>>,
    /// The first stamp that is a date, in nanoseconds.
    origin: Option<i128>,
    /// Where the file ends early, if it does.
    cut_at: Option<u64>,
}

impl<'a> Output<'a> {
    /// Feeds the sink with what `read` finds, and returns the notes.
    pub fn feed(
        sink: &'a mut dyn Sink,
        options: &'a LogOptions,
        read: impl FnOnce(&mut Self) -> Result<(), Invalid>,
    ) -> Result<Notes, Invalid> {
        let (notes, by_name, signals, origin, cut_at) = Default::default();
        let mut output = Self { sink, options, notes, by_name, signals, origin, cut_at };
        read(&mut output)?;
        let Self { mut notes, signals, cut_at, .. } = output;
        let cut = |at| format!("The log is cut short at byte {at}; what comes before was read.");
        notes.extend(cut_at.map(cut));
        require!(signals > 0, "file", "it holds no signals that can be read. {}", notes.in_full());
        Ok(notes)
    }

    /// The file without padding, and that length. A disk that lost power may leave zeros, which would
    /// complete the last sample with a false value.
    pub fn open<'f>(&mut self, file: LogFile<'f>) -> Result<(impl Stream + use<'f>, u64), Invalid> {
        let (stream, whole) = file.open()?;
        let mut end = whole;
        while end > 0 {
            let from = end.saturating_sub(1 << 20);
            let last = file.part(from, end - from)?.iter().rposition(|&byte| byte != 0);
            end = from + last.map_or(0, |last| last as u64 + 1);
            if last.is_some() {
                break;
            }
        }
        if whole - end < PADDING {
            return Ok((stream.take(whole), whole));
        }
        self.cut_short(end);
        Ok((stream.take(end), end))
    }

    pub fn cut_short(&mut self, at: u64) {
        self.cut_at = Some(at);
    }

    /// Which of the format's clocks the user named, if any. A path may come before the name.
    pub fn clock_among(&self, clocks: &[&'static str]) -> Result<Option<&'static str>, Invalid> {
        let Some(asked) = &self.options.time_column else { return Ok(None) };
        let is_asked = |clock: &&&str| {
            asked.strip_suffix(**clock).is_some_and(|path| path.is_empty() || path.ends_with('.'))
        };
        let cause = format!("this log has no clock called {asked}; it has {}", listed(clocks));
        let found = clocks.iter().find(is_asked).copied();
        found.map(Some).ok_or_else(|| Invalid::new("time column", cause))
    }

    /// A stamp as a time. Dates are counted from the first one.
    pub fn seconds(&mut self, nanoseconds: i128) -> f64 {
        let is_date = nanoseconds >= (DATE * 1e9) as i128;
        let origin = if is_date { *self.origin.get_or_insert(nanoseconds) } else { 0 };
        (nanoseconds - origin) as f64 / 1e9
    }

    /// How many more signals there may be.
    pub fn room(&self) -> usize {
        MOST_SIGNALS - self.signals
    }

    /// `None` if there is no such signal yet, and `Some(None)` if it is not wanted.
    pub fn known(&self, name: &str) -> Option<Option<usize>> {
        self.by_name.get(name).copied()
    }

    /// The number of the signal of this name, if it is wanted. It is added if it is new.
    pub fn signal(&mut self, label: Label) -> Result<Option<usize>, Invalid> {
        let name = shortened(label.name, LONGEST_NAME);
        if let Some(known) = self.known(&name) {
            return Ok(known);
        }
        require!(self.room() > 0, "file", "it has more than {MOST_SIGNALS} signals");
        self.signals += 1;
        let signal = self.sink.signal(Label { name: &name, ..label });
        self.by_name.insert(name, signal);
        Ok(signal)
    }

    pub fn sample(&mut self, signal: Option<usize>, time: f64, value: f64) -> Result<(), Invalid> {
        let Some(signal) = signal else { return Ok(()) };
        is_still_wanted().and_then(|()| self.sink.sample(signal, time, value))
    }

    pub fn sink(&mut self) -> &mut dyn Sink {
        self.sink
    }
}
