//! Logs of physical values, as robots, people and spreadsheets save them.
//!
//! A [`table`] gives rows, and a robot's log gives [`series`] that are merged into rows. From there
//! every format goes through [`time`], [`angles`], [`oddities`], [`coding`] and [`cut`].

mod angles;
mod coding;
mod cut;
mod file;
mod formats;
mod inventory;
mod lateness;
mod load;
mod names;
mod notes;
mod oddities;
mod regression;
mod rows;
mod series;
mod source;
mod stretches;
mod survey;
mod sysid_tests;
mod table;
#[cfg(test)]
mod tests;
mod time;

pub use angles::noticed_turn;
pub use file::{LogFile, MOST_FILES, Member};
pub use inventory::{Inventory, Listed};
use load::Loaded;
use rows::Rows;
pub use rows::Window;
pub use survey::{Column, Survey, Trace, traces};

use crate::base::text::{Invalid, require};
use crate::plant::Plant;
use crate::snapshots::Batch;

/// Stamps past this many seconds are dates, and are counted from the log's start instead.
const DATE: f64 = 1e8;

/// Names for the columns that are otherwise recognised by their headings. `none` means none.
#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    /// The column of times.
    pub time_column: Option<String>,
    /// The column whose value changes from one run to the next.
    pub run_column: Option<String>,
}

/// How to read a log.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub columns: LogOptions,
    pub window: Window,
    /// The seconds between the rows of a table that has no time column. A plant gives its own.
    pub log_period: Option<f64>,
}

/// What a log's notes point out, for code that acts on it.
#[derive(Clone, Default)]
pub struct Noticed {
    /// For each channel that is read by its place in an array, the name of what is there.
    pub at_places: Vec<Option<String>>,
    /// The channels of the commands that seem to be logged a row late.
    pub late_commands: Vec<usize>,
    /// Whether the plant's `trim` would leave something out.
    pub needs_trimming: bool,
    /// Whether the plant still answers in some of that, though weakly.
    pub has_a_lower_gain: bool,
    /// The note on what it did leave out.
    pub trimmed: Option<String>,
}

/// What was read from a log.
#[derive(Clone, Debug)]
pub struct Log {
    /// Its trajectories.
    pub batch: Batch,
    /// Gaps, empty cells and whatever else was not taken as it stands.
    pub notes: Vec<String>,
}

impl Log {
    /// Reads a log in any format, matching its signals to the plant's channels by name.
    pub fn read(plant: &Plant, bytes: &[u8], options: &LogOptions) -> Result<Self, Invalid> {
        let reading = Reading { columns: options.clone(), ..Reading::default() };
        Self::open(plant, LogFile::Bytes(bytes), &reading)
    }

    pub(crate) fn open(plant: &Plant, file: LogFile, reading: &Reading) -> Result<Self, Invalid> {
        Self::examined(plant, file, reading).map(|(log, _)| log)
    }

    pub(crate) fn examined(
        plant: &Plant,
        file: LogFile,
        reading: &Reading,
    ) -> Result<(Self, Noticed), Invalid> {
        let Loaded { mut rows, are_triples, tests } = Loaded::of(plant, file, reading)?;
        let at_places = rows.signals.iter().map(|signal| signal.stands_for.clone()).collect();
        let mut noticed = Noticed { at_places, ..Noticed::default() };
        let batch = if are_triples {
            let wraps = plant.signals().iter().any(|signal| signal.turn.is_some());
            require!(!wraps, "wraps", "triples cannot be unwrapped");
            rows.select(reading.window)?;
            rows.empty_bad_cells();
            let mut batch = rows.encode_all(plant, &[])?;
            rows.cut_into_triples(&mut batch);
            batch
        } else {
            let steps = rows.steps(plant.period(), plant.errors_average_out());
            let are_held = rows.hold_commands(plant, &steps)?;
            // Signals that were merged into rows have no lines, and were advanced before.
            if !rows.lines.is_empty() {
                rows.advance_late_commands(plant);
            }
            tests.iter().for_each(|tests| tests.split(&mut rows));
            rows.select(reading.window)?;
            for (channel, signal) in plant.signals().iter().enumerate() {
                signal.turn.into_iter().for_each(|turn| rows.unwrap_angle(channel, turn));
            }
            rows.trim(plant, reading.window == Window::default(), &mut noticed);
            noticed.late_commands = rows.point_out_late_commands(plant);
            trajectories(&mut rows, plant, &are_held)?
        };
        require!(
            batch.transitions() > 0,
            "file",
            "it has no two consecutive rows with a value for every channel{}",
            rows.notes.why_unused()
        );
        Ok((Self { batch, notes: rows.notes.texts() }, noticed))
    }
}

fn trajectories(rows: &mut Rows, plant: &Plant, are_held: &[bool]) -> Result<Batch, Invalid> {
    let (period, errors_average_out) = (plant.period(), plant.errors_average_out());
    let (mut steps, mut timing_errors) = (rows.steps(period, errors_average_out), Vec::new());
    rows.point_out_drift(period, &steps, errors_average_out);
    rows.point_out_oddities(plant, &steps);
    if errors_average_out {
        rows.bridge_gaps(plant.roles(), &mut steps, are_held);
    } else {
        rows.account_for_jitter(&mut steps, period);
        timing_errors.extend(plant.roles().channels().map(|c| rows.timing_error(c, &steps)));
    }
    let bad = rows.empty_bad_cells();
    let mut batch = rows.encode_all(plant, &timing_errors)?;
    rows.cut_into_trajectories(&mut batch, plant.roles(), &steps, &bad);
    Ok(batch)
}
