//! From a file of any format to rows of a plant's channels, at its period.

use super::Reading;
use super::file::LogFile;
use super::formats::{Reader, SheetReader};
use super::names::{Heading, Wanted};
use super::rows::{Rows, Window, moment};
use super::series::{Recording, Series, Tests};
use super::table::{Selection, Table};
use super::time::clock::{self, Pace};
use super::time::holes::SPARSE;
use super::time::merge::Merger;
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
        let (spec, format) = (plant.description(), file.format()?);
        let source = |signal: &Signal| Wanted::named(&signal.source, signal.unit.as_deref());
        let wanted: Vec<Wanted> = plant.signals().iter().map(source).collect();
        let merger = Merger {
            plant,
            measured: spec.states.len(),
            period: spec.sample_period,
            errors_average_out: plant.errors_average_out(),
        };
        let mut loaded = match format.reader {
            Reader::Table(sheets) => {
                Self::of_table(plant, (file, sheets), wanted, reading, &merger)?
            }
            Reader::Samples(read) => {
                let Recording { series, tests, notes, .. } =
                    Recording::read((file, read), &wanted, reading.window, false)?;
                let uses_tests = reading.columns.run_column.as_deref() != Some("none");
                let tests = Tests::of(tests, &series[0].signal.name).filter(|_| uses_tests);
                Self { rows: merger.rows(series, notes)?, are_triples: false, tests }
            }
        };
        for (channel, signal) in plant.signals().iter().zip(&loaded.rows.signals) {
            let is_guess = !folded(&signal.name).starts_with(&folded(&channel.source));
            loaded.rows.notes.extend(
                is_guess.then(|| format!("{} was read from {}.", channel.name, signal.name)),
            );
        }
        Ok(loaded)
    }

    fn of_table(
        plant: &Plant,
        file: (LogFile, Option<SheetReader>),
        mut wanted: Vec<Wanted>,
        reading: &Reading,
        merger: &Merger,
    ) -> Result<Self, Invalid> {
        let table = Table::open(file, &wanted)?;
        let headings: Vec<Heading> = table.headings();
        let nexts: Vec<Wanted> = wanted[..plant.layout().measured]
            .iter()
            .map(|state| Wanted::next_of(&state.name))
            .collect();
        let own: Vec<usize> = wanted.iter().flat_map(|wanted| wanted.matches(&headings)).collect();
        let are_triples =
            nexts.iter().any(|next| next.matches(&headings).iter().any(|c| !own.contains(c)));
        wanted.extend(nexts.into_iter().filter(|_| are_triples));
        let signals = wanted.iter().map(|wanted| wanted.find(&headings, Some(table.header_line)));
        let signals: Vec<usize> = signals.collect::<Result<_, _>>()?;
        let [time, run] = if are_triples {
            [None; 2]
        } else {
            table.clock_and_run(&reading.columns, &signals)?
        };
        let (mut rows, unit) = table.read(&Selection { signals, time, run })?;
        if let Some(time) = time {
            rows = on_the_period(rows, unit, &format!("column {}", headings[time].whole), merger)?;
        }
        Ok(Self { rows, are_triples, tests: None })
    }
}

/// `unit` is the time column's, in seconds.
fn on_the_period(
    mut rows: Rows,
    unit: Option<f64>,
    place: &str,
    merger: &Merger,
) -> Result<Rows, Invalid> {
    let is_backwards = clock::usual_step(&rows.times).is_some_and(|step| step < 0.0);
    require!(!is_backwards, place, "time runs backwards; sort the log with the oldest row first");
    let are_whole = rows.times.iter().all(|time| time.is_nan() || time.fract() == 0.0);
    let (likely, is_date) =
        (rows.likely_tick(place).filter(|_| unit.is_none()), rows.times[0] > 1e12);
    rows.mend_stamps(Some(merger.period / unit.unwrap_or(1.0)), merger.errors_average_out);
    let sparse: Vec<usize> = (0..merger.measured).filter(|&state| rows.is_sparse(state)).collect();
    let step = sparse.iter().filter_map(|&state| Some(rows.own_step(state)?[0])).reduce(f64::max);
    let Some(step) = step.or_else(|| clock::loop_step(&rows.times, rows.tick)) else {
        return Ok(rows);
    };
    require!(
        step > 0.0,
        place,
        "most rows repeat the time before; print it with more digits, or name the time column as none"
    );

    // A plain count of rows would pass for milliseconds at 1 kHz, as it would for seconds at 1 Hz.
    let tick = || {
        clock::tick_for(step, merger.period, rows.len())
            .or(likely.filter(|_| step > 2.0 * merger.period))
    };
    let guessed = (unit.is_none() && are_whole && step > 1.0)
        .then(tick)
        .flatten()
        .or(likely.filter(|_| is_date));
    rows.notes.extend(guessed.map(|(_, name)| format!("The {place} was read as {name}.")));
    let scale = unit.or(guessed.map(|(tick, _)| tick)).unwrap_or(1.0);
    rows.count_in_seconds(scale);
    let hint =
        "; if the column is not in seconds, put its unit in the heading, as in \"time (ms)\"";
    let is_faster = clock::check(
        step * scale,
        merger.period,
        rows.len(),
        place,
        if unit.is_none() { hint } else { "" },
    )?;
    if sparse.is_empty() && !is_faster {
        return Ok(rows);
    }
    let (notes, tick) = (std::mem::take(&mut rows.notes), rows.tick);
    Ok(Rows { tick, ..merger.rows(Series::of(rows), notes)? })
}

impl Rows {
    /// Whether it has many empty cells, but not only those.
    pub fn is_sparse(&self, signal: usize) -> bool {
        let empty = self.signals[signal].values.iter().filter(|value| value.is_nan()).count();
        empty as f64 > (SPARSE * self.len() as f64).max(2.0) && empty < self.len()
    }

    /// The time between a signal's values, and the shortest period that they fill; the time between
    /// the rows if it is logged on change.
    pub fn own_step(&self, signal: usize) -> Option<[f64; 2]> {
        let cells = self
            .times
            .iter()
            .zip(&self.signals[signal].values)
            .filter(|(_, value)| !value.is_nan());
        let (times, values): (Vec<f64>, Vec<f64>) = cells.unzip();
        let pace = Pace::of(&times, &values)?;
        let of_rows = pace.is_on_change.then(|| clock::usual_step(&self.times)).flatten();
        Some(
            of_rows
                .filter(|&step| step > 0.0)
                .map_or([pace.step, pace.period(&times)], |step| [step; 2]),
        )
    }

    /// What a clock with no unit probably counts in, if not seconds: by its date, or as PX4's does.
    pub fn likely_tick(&self, heading: &str) -> Option<clock::Tick> {
        let first = self.times.iter().find(|time| time.is_finite())?;
        let dated = clock::TICKS.into_iter().find(|(tick, _)| (1e9..4e9).contains(&(first * tick)));
        let is_px4s = || {
            heading.ends_with("timestamp")
                && self.times.iter().all(|time| time.is_nan() || time.fract() == 0.0)
                && clock::usual_step(&self.times).is_some_and(|step| step > 1000.0)
        };
        dated.or_else(|| is_px4s().then_some(clock::TICKS[1]))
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
        require!(
            !self.times.is_empty() || self.lines.is_empty(),
            "from and to",
            "the log has no time column"
        );
        self.retain(|rows, row| window.holds(rows.times[row]));
        let lasts = span[0].zip(span[1]).filter(|(first, last)| first < last);
        let lasts = lasts.map(|(first, last)| {
            format!("; the log runs from {} to {}", moment(first), moment(last))
        });
        require!(
            self.len() > 1,
            "from and to",
            "no samples lie between them{}",
            lasts.unwrap_or_default()
        );
        Ok(())
    }
}
