//! What a log holds, before any plant is described.

use super::Reading;
use super::file::LogFile;
use super::formats::Asked;
use super::names::Wanted;
use super::rows::{BAD, Signal};
use super::series::{Recording, Series};
use super::source::Source;
use super::time::clock::{self, Pace, Tick};
use crate::base::text::Invalid;
use crate::plant::folded;

const SECONDS: Tick = (1.0, "seconds");

pub struct Survey {
    /// The signals other than the time and the run; of a large log, only those that were named.
    pub columns: Vec<Column>,
    pub has_all: bool,
    /// Whether the log has times of its own.
    pub has_clock: bool,
    /// What a time column with no unit was taken to be in.
    pub assumed_unit: Option<&'static str>,
}

/// A signal's numbers.
pub struct Column {
    pub name: String,
    pub unit: Option<String>,
    /// Without the empty and bad cells.
    pub values: Vec<f64>,
    /// The finest digit that is printed.
    pub last_digit: f64,
    /// The shortest period at which nearly every row would have a sample, if there is a clock.
    pub step: Option<f64>,
    /// It has a heading, and few words or other bad cells.
    pub may_be_guessed: bool,
    /// For one that was asked for by its place in an array: the name of what is there.
    pub stands_for: Option<String>,
}

/// A signal's samples as the file has them. A bad one is infinite, and null in JSON.
#[derive(serde::Serialize)]
pub struct Trace {
    pub name: String,
    pub unit: Option<String>,
    /// In seconds; rows, counted from 0, if there is no clock.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

fn wanted(names: &[String]) -> Vec<Wanted> {
    names.iter().map(|name| Wanted::named(name, None)).collect()
}

impl Column {
    /// `asked` is what the user calls it.
    fn of(signal: Signal, name: &str, asked: Option<&String>, step: Option<f64>) -> Self {
        let Signal { unit, digits, mut values, stands_for, .. } = signal;
        let may_be_guessed =
            20 * values.iter().filter(|&&value| value == BAD).count() <= values.len();
        values.retain(|value| value.is_finite());
        let name = asked.filter(|asked| folded(asked) != folded(name)).map_or(name, String::as_str);
        Self {
            name: name.to_owned(),
            unit,
            values,
            last_digit: digits.finest,
            step,
            may_be_guessed,
            stands_for,
        }
    }
}

impl Survey {
    /// `named` are signals that the user has called channels, so none is taken for the time.
    /// `are_enough` if no others need be guessed.
    pub fn of(
        file: LogFile,
        reading: &Reading,
        named: &[String],
        are_enough: bool,
    ) -> Result<Self, Invalid> {
        let wanted = wanted(named);
        let table = match Source::open(file, Asked::among_others(&wanted, &reading.columns))? {
            Source::Rows(table) => table,
            Source::Samples(samples) => {
                let Recording { series, has_all, .. } =
                    Recording::read(&samples, &wanted, reading, !are_enough)?;
                let column = |(index, Series { signal, times, .. }): (usize, Series)| {
                    let step = Pace::of(&times, &signal.values).map(|pace| pace.period(&times));
                    let name = signal.name.clone();
                    Column::of(signal, &name, named.get(index), step)
                };
                let columns = series.into_iter().enumerate().map(column).collect();
                return Ok(Self { columns, has_all, has_clock: true, assumed_unit: None });
            }
        };
        let (headings, mut selection) =
            (table.headings(), table.select(&wanted, &reading.columns)?);
        let (taken, has_all) = (selection.signals.clone(), !(are_enough && table.is_long()));
        if has_all {
            selection.signals = table.signal_columns(&selection)?.0;
        }
        let (mut rows, unit) = table.read(&selection, reading)?;
        let likely = selection.time.and_then(|column| table.likely_tick(column, &rows.times));
        let (tick, assumed) = likely.unwrap_or(SECONDS);
        if selection.time.is_some() {
            rows.mend_stamps(None, true);
            rows.count_in_seconds(unit.unwrap_or(tick));
        }
        rows.select(reading.window)?;
        let of_rows = clock::loop_step(&rows.times, rows.tick).filter(|&step| step > 0.0);
        let of_rows = of_rows.map(|step| step * clock::stride(&rows.times, step));
        let step = |signal| {
            rows.is_sparse(signal).then(|| Some(rows.own_step(signal)?[1])).flatten().or(of_rows)
        };
        let steps: Vec<Option<f64>> = (0..rows.signals.len()).map(step).collect();
        let column = |((&c, signal), step): ((&usize, Signal), Option<f64>)| {
            let asked = taken.iter().position(|&column| column == c).map(|index| &named[index]);
            let column = Column::of(signal, headings[c].name_among(&headings), asked, step);
            Column { may_be_guessed: column.may_be_guessed && table.may_be_guessed(c), ..column }
        };
        let columns = selection.signals.iter().zip(rows.signals).zip(steps).map(column).collect();
        Ok(Self {
            columns,
            has_all,
            has_clock: table.has_clock(),
            assumed_unit: unit.is_none().then_some(assumed),
        })
    }
}

/// The named signals' samples.
pub fn traces(file: LogFile, reading: &Reading, names: &[String]) -> Result<Vec<Trace>, Invalid> {
    let wanted = wanted(names);
    let series = match Source::open(file, Asked::among_others(&wanted, &reading.columns))? {
        Source::Rows(table) => {
            let selection = table.select(&wanted, &reading.columns)?;
            let (mut rows, unit) = table.read(&selection, reading)?;
            let likely = selection.time.and_then(|column| table.likely_tick(column, &rows.times));
            let (tick, _) = likely.unwrap_or(SECONDS);
            if rows.times.is_empty() {
                rows.times = (0..rows.len()).map(|row| row as f64).collect();
            }
            rows.count_in_seconds(unit.unwrap_or(tick));
            Series::of(rows)
        }
        Source::Samples(samples) => Recording::read(&samples, &wanted, reading, false)?.series,
    };
    let trace = |Series { signal: Signal { name, unit, values, .. }, times, .. }| {
        let within = times.into_iter().zip(values).filter(|&(time, _)| reading.window.holds(time));
        let (times, values) = within.unzip();
        Trace { name, unit, times, values }
    };
    Ok(series.into_iter().map(trace).collect())
}
