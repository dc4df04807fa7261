//! From a file of any format to rows of a plant's channels, at its period.

use super::Reading;
use super::file::LogFile;
use super::formats::Asked;
use super::names::Wanted;
use super::rows::{Rows, Window, moment};
use super::series::{Recording, Series};
use super::source::{Samples, Source};
use super::sysid_tests::Tests;
use super::table::{Selection, Table};
use super::time::clock::{self, Pace};
use super::time::holes::SPARSE;
use super::time::merge;
use crate::base::text::{Invalid, require};
use crate::plant::{Plant, Signal, folded};

pub struct Loaded {
    pub rows: Rows,
    /// Whether each row is (x, u, x⁺).
    pub are_triples: bool,
    pub tests: Option<Tests>,
}

impl Loaded {
    pub fn of(plant: &Plant, file: LogFile, reading: &Reading) -> Result<Self, Invalid> {
        let source = |signal: &Signal| Wanted::named(&signal.source, signal.unit.as_deref());
        let wanted: Vec<Wanted> = plant.signals().iter().map(source).collect();
        let asked = Asked { options: &reading.columns, wanted: &wanted, is_all: true };
        let mut loaded = match Source::open(file, asked)? {
            Source::Rows(table) => Self::of_table(plant, &table, wanted, reading)?,
            Source::Samples(samples) => {
                let Recording { series, tests, notes, .. } =
                    Recording::read(&samples, &wanted, reading, false)?;
                let rows = merge::rows(plant, series, notes)?;
                // A table has found its own column.
                let is_table =
                    matches!(samples, Samples::Table(_) | Samples::File(LogFile::Folder(_), _));
                let asked = reading
                    .columns
                    .run_column
                    .as_deref()
                    .filter(|_| !is_table || !tests.is_empty());
                Self { tests: Tests::of(tests, &rows, asked)?, rows, are_triples: false }
            }
        };
        for (channel, signal) in plant.signals().iter().zip(&loaded.rows.signals) {
            if let Some(keyed) = &signal.stands_for {
                loaded.rows.notes.push(format!(
                    "{} is read by its place, which in this log is {keyed}. Another launch may put another signal there: give that name in the plant's sources.",
                    channel.name
                ));
            } else if !folded(&signal.name).starts_with(&folded(&channel.source)) {
                loaded.rows.notes.push(format!("{} was read from {}.", channel.name, signal.name));
            }
        }
        Ok(loaded)
    }

    fn of_table(
        plant: &Plant,
        table: &Table,
        mut wanted: Vec<Wanted>,
        reading: &Reading,
    ) -> Result<Self, Invalid> {
        let headings = table.headings();
        let outputs = plant.signals().iter().filter(|signal| signal.is_output());
        let nexts: Vec<Wanted> = outputs.map(|output| Wanted::next_of(&output.source)).collect();
        let own: Vec<usize> = wanted.iter().flat_map(|wanted| wanted.matches(&headings)).collect();
        let are_triples =
            nexts.iter().any(|next| next.matches(&headings).iter().any(|c| !own.contains(c)));
        wanted.extend(nexts.into_iter().filter(|_| are_triples));
        if are_triples {
            let signals = table.columns(&wanted)?;
            let selection = Selection { needed: signals.clone(), signals, time: None, run: None };
            let (rows, _) = table.read(&selection, &Reading::default())?;
            return Ok(Self { rows, are_triples, tests: None });
        }
        let selection = table.select(&wanted, &reading.columns)?;
        let reading = Reading { log_period: plant.description().log_period, ..reading.clone() };
        let (mut rows, unit) = table.read(&selection, &reading)?;
        if !rows.times.is_empty() {
            let likely = selection.time.and_then(|time| table.likely_tick(time, &rows.times));
            let place = selection.time.map(|time| format!("column {}", headings[time].whole));
            rows = resampled(plant, rows, unit, likely, place.as_deref().unwrap_or("log_period"))?;
        }
        Ok(Self { rows, are_triples, tests: None })
    }
}

/// Rows at the plant's period, with times in seconds. `unit` is the time column's, in seconds, if the file tells.
fn resampled(
    plant: &Plant,
    mut rows: Rows,
    unit: Option<f64>,
    likely: Option<clock::Tick>,
    place: &str,
) -> Result<Rows, Invalid> {
    let period = plant.period();
    let is_backwards = clock::usual_step(&rows.times).is_some_and(|step| step < 0.0);
    require!(!is_backwards, place, "time runs backwards; sort the log with the oldest row first");
    let (are_whole, is_date) = (clock::are_whole(&rows.times), rows.times[0] > 1e12);
    let likely = likely.filter(|_| unit.is_none());
    rows.mend_stamps(Some(period / unit.unwrap_or(1.0)), plant.errors_average_out());
    let sparse: Vec<usize> = (0..plant.roles().outputs).filter(|&i| rows.is_sparse(i)).collect();
    let step = sparse.iter().filter_map(|&state| Some(rows.own_step(state)?[0])).reduce(f64::max);
    let Some(step) = step.or_else(|| clock::loop_step(&rows.times, rows.tick)) else {
        return Ok(rows);
    };
    require!(
        step > 0.0,
        place,
        "most rows repeat the time before; print it with more digits, or name the time column as none"
    );

    // A step of 1 is not guessed at: a plain count of rows would pass for milliseconds at 1 kHz.
    let tick = clock::tick_for(step, period, rows.len()).or(likely.filter(|_| step > 2.0 * period));
    let guessed = tick.filter(|_| unit.is_none() && are_whole && step > 1.0);
    let guessed = guessed.or(likely.filter(|_| is_date));
    rows.notes.extend(guessed.map(|(_, name)| format!("The {place} was read as {name}.")));
    let scale = unit.or(guessed.map(|(tick, _)| tick)).unwrap_or(1.0);
    rows.count_in_seconds(scale);
    let hint =
        "; if the column is not in seconds, put its unit in the heading, as in \"time (ms)\"";
    let hint = if unit.is_none() { hint } else { "" };
    let is_faster = clock::check(step * scale, period, rows.len(), place, hint)?;
    if sparse.is_empty() && !is_faster {
        return Ok(rows);
    }
    let (notes, tick) = (std::mem::take(&mut rows.notes), rows.tick);
    Ok(Rows { tick, ..merge::rows(plant, Series::of(rows), notes)? })
}

impl Rows {
    /// Whether it has many empty cells, but not only those.
    pub fn is_sparse(&self, signal: usize) -> bool {
        let empty = self.signals[signal].values.iter().filter(|value| value.is_nan()).count();
        empty as f64 > (SPARSE * self.len() as f64).max(2.0) && empty < self.len()
    }

    /// A signal's [`Pace::step`] and [`Pace::period`]. Both are the rows' step if it is logged on change.
    pub fn own_step(&self, signal: usize) -> Option<[f64; 2]> {
        let cells = self.times.iter().zip(&self.signals[signal].values);
        let (times, values): (Vec<f64>, Vec<f64>) =
            cells.filter(|(_, value)| !value.is_nan()).unzip();
        let pace = Pace::of(&times, &values)?;
        match pace.is_on_change.then(|| clock::usual_step(&self.times)).flatten() {
            Some(step) if step > 0.0 => Some([step; 2]),
            _ => Some([pace.step, pace.period(&times)]),
        }
    }

    /// `unit` is the times', in seconds.
    pub fn count_in_seconds(&mut self, unit: f64) {
        let origin = clock::origin(&self.times, unit);
        self.times.iter_mut().for_each(|time| *time = (*time - origin) * unit);
        self.tick *= unit;
    }

    pub fn select(&mut self, window: Window) -> Result<(), Invalid> {
        if window == Window::default() {
            return Ok(());
        }
        let span = [f64::min, f64::max].map(|pick| self.times.iter().copied().reduce(pick));
        let has_times = !self.times.is_empty() || self.lines.is_empty();
        require!(
            has_times,
            "from and to",
            "the log has no time column; give the seconds between its rows as log_period"
        );
        self.retain(|rows, row| window.holds(rows.times[row]));
        let extent = match span {
            [Some(first), Some(last)] if first < last => {
                format!("; the log runs from {} to {}", moment(first), moment(last))
            }
            _ => String::new(),
        };
        require!(self.len() > 1, "from and to", "no samples lie between them{extent}");
        Ok(())
    }
}
