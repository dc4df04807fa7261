//! Which columns of a table are times, and which signals each serves.

use std::ops::ControlFlow;

use super::labelled::RECEIVED;
use super::number::Mark;
use super::values::cell;
use super::{Selection, Table};
use crate::base::text::{Invalid, counted, listed, require, shortened};
use crate::logs::formats::{Label, Output};
use crate::logs::names::{Heading, Wanted};
use crate::logs::rows::{BAD, Rows};
use crate::logs::time::clock::{self, JITTER, TICKS, Tick, differences, parse_time};
use crate::plant::folded;

/// Columns are judged by this many rows.
const JUDGED: usize = 1000;
/// One unit of time in another.
const UNITS: [f64; 5] = [60.0, 3600.0, 1e3, 1e6, 1e9];

/// A column's first times, with NaN for an empty cell.
struct Start {
    column: usize,
    times: Vec<f64>,
}

impl Start {
    fn steps(&self) -> Vec<f64> {
        differences(&Vec::from_iter(self.times.iter().copied().filter(|time| time.is_finite())))
            .collect()
    }

    fn rises(&self) -> bool {
        let steps = self.steps();
        steps.iter().any(|&step| step > 0.0)
            && 10 * steps.iter().filter(|&&step| step < 0.0).count() <= steps.len()
    }

    /// Its step, if it rises by about that in nearly every row.
    fn even_step(&self) -> Option<f64> {
        let (steps, usual) =
            (self.steps(), clock::usual_step(&self.times).filter(|&step| step > 0.0)?);
        let even = steps.iter().filter(|&&step| (step / usual - 1.0).abs() <= JITTER).count();
        (steps.len() >= 10 && 10 * even >= 9 * steps.len()).then_some(usual)
    }

    /// Whether it tells the same instants: as they are, in another unit, or from another zero.
    fn respells(&self, other: &Self) -> bool {
        let pairs = || self.times.iter().zip(&other.times);
        let filled = Vec::from_iter(pairs().filter(|(own, other)| (*own + *other).is_finite()));
        let ([(first, other_first), .., (last, other_last)], true) =
            (&filled[..], pairs().all(|(own, other)| own.is_finite() == other.is_finite()))
        else {
            return false;
        };
        let (span, other_span) = (*last - *first, *other_last - *other_first);
        let ratio = (span / other_span).max(other_span / span);
        let step = other_span / (filled.len() - 1) as f64;
        UNITS.iter().any(|unit| (ratio / unit - 1.0).abs() < 0.1)
            || (*first - *other_first).abs() > span.max(other_span)
            || filled.iter().all(|(own, other)| (*own - *other).abs() < JITTER * step)
    }
}

/// What is left of a heading without the word for time, if it has that: `speed` of `speed_time`, `2` of `t2`.
fn qualifier(heading: &Heading) -> Option<String> {
    let name = folded(heading.name);
    let after_t = heading
        .name
        .strip_prefix('t')
        .filter(|rest| rest.starts_with(|c: char| !c.is_alphabetic()));
    let around = ["timestamp", "time"].into_iter().find_map(|word| name.split_once(word));
    around.map(|(before, after)| format!("{before}{after}")).or(after_t.map(folded))
}

/// The columns that a time column's heading names: one beside it, or else those of just that name.
fn named_by(clock: usize, headings: &[Heading]) -> Vec<usize> {
    let Some(rest) = qualifier(&headings[clock]).filter(|rest| !rest.is_empty()) else {
        return Vec::new();
    };
    let is_named = |&column: &usize| {
        let name = folded(headings[column].name);
        name == rest || (column.abs_diff(clock) == 1 && name.contains(&rest))
    };
    let signals = (0..headings.len()).filter(|&column| qualifier(&headings[column]).is_none());
    signals.filter(is_named).collect()
}

/// Which of the `clocks` serves a column: the one that names it, or else the one to its left. If the table starts
/// with a signal and ends with a clock, it is the one to its right.
fn clock_of(column: usize, clocks: &[(usize, Vec<usize>)], headings: &[Heading]) -> usize {
    let name = folded(headings[column].name);
    let all = || clocks.iter().enumerate();
    // One that stands apart from its own signal serves no other.
    let by_place = || {
        all().filter(|(_, (clock, named))| {
            named.is_empty() || named.iter().any(|own| own.abs_diff(*clock) == 1)
        })
    };
    let are_after = clocks[0].0 > 0 && clocks[clocks.len() - 1].0 + 1 == headings.len();
    let nearest = match are_after {
        true => by_place().find(|(_, (clock, _))| *clock > column),
        false => by_place().rfind(|(_, (clock, _))| *clock < column),
    };
    let own = all().find(|(_, (clock, _))| qualifier(&headings[*clock]).as_ref() == Some(&name));
    own.or(nearest).map_or(0, |(place, _)| place)
}

impl Table<'_> {
    pub fn has_clock(&self) -> bool {
        !self.clocks.is_empty()
    }

    pub fn has_several_clocks(&self) -> bool {
        self.clocks.len() > 1
    }

    fn starts(&self, columns: &[usize]) -> Result<Vec<Start>, Invalid> {
        let mut starts =
            Vec::from_iter(columns.iter().map(|&column| Start { column, times: Vec::new() }));
        let (mark, mut rows) = (self.decimal_mark(columns).unwrap_or(Mark::Point), 0);
        self.for_each_row(|row| {
            for Start { column, times } in &mut starts {
                times.push(
                    parse_time(cell(&row, *column), mark).map_or(f64::NAN, |time| time.value),
                );
            }
            rows += 1;
            if rows < JUDGED { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(starts)
    }

    /// The time columns, from left to right. None of the `wanted` is guessed to be one.
    pub(super) fn find_clocks(
        &self,
        wanted: &[Wanted],
        given: Option<&str>,
    ) -> Result<Vec<usize>, Invalid> {
        let headings = self.headings();
        match given.map(|name| Wanted::named(name, None)) {
            Some(named) if named.name == "none" => return Ok(Vec::new()),
            Some(named) => {
                let all = named.matches(&headings);
                let are_alike =
                    all.len() > 1 && all.iter().all(|&c| headings[c].name == headings[all[0]].name);
                return if are_alike {
                    Ok(all)
                } else {
                    Ok(vec![named.find(&headings, Some(&self.header.place()))?])
                };
            }
            None => {}
        }
        let taken = Vec::from_iter(wanted.iter().flat_map(|wanted| wanted.matches(&headings)));
        let free = || (0..headings.len()).filter(|c| !taken.contains(c));
        let mut plain = Vec::from_iter(free().filter(|&c| headings[c].as_time().is_some()));
        let qualified = Vec::from_iter(
            free().filter(|&c| !plain.contains(&c) && qualifier(&headings[c]).is_some()),
        );
        // As in time.1, t2, or speed_time with speed; or t_u and t_y, if no column is just the time.
        let is_for_some_signals = |&c: &usize| {
            qualifier(&headings[c]).is_some_and(|rest| rest.parse::<u32>().is_ok())
                || !named_by(c, &headings).is_empty()
                || (plain.is_empty() && qualified.len() > 1)
        };
        let own = Vec::from_iter(qualified.iter().copied().filter(is_for_some_signals));
        // "time" is surer than "t", which may be a temperature.
        let is_sure = |c: usize| match headings[c].as_time() {
            Some(_) => headings[c].name.len() > 1,
            None => folded(headings[c].name).contains("time"),
        };
        if plain.iter().any(|&c| is_sure(c)) {
            plain.retain(|&c| is_sure(c));
        }
        if own.is_empty() && plain.len() < 2 {
            return Ok(Vec::from_iter(plain.pop().or(self.unlabelled_clock(&taken)?)));
        }
        let mut starts =
            self.starts(&Vec::from_iter(free().filter(|c| plain.contains(c) || own.contains(c))))?;
        starts.retain(|start| match own.contains(&start.column) {
            true => start.rises() && (is_sure(start.column) || start.even_step().is_some()),
            false => start.rises() || start.column == plain[0],
        });
        // Of time columns side by side, the first is taken, and any that names a signal.
        let names_one = |column: usize| !named_by(column, &headings).is_empty();
        let columns = Vec::from_iter(starts.iter().map(|start| start.column));
        starts.retain(|&Start { column, .. }| {
            column == 0 || !columns.contains(&(column - 1)) || names_one(column)
        });
        let Some(first) = starts.first() else {
            return Ok(Vec::from_iter(self.unlabelled_clock(&taken)?));
        };
        let is_another = |Start { column, .. }: &Start| {
            own.contains(column) || headings[*column].name == headings[first.column].name
        };
        let clocks = starts.iter().filter(|start| is_another(start) || !start.respells(first));
        let mut clocks = Vec::from_iter(clocks.map(|start| start.column));
        clocks.pop_if(|last| {
            *last + 1 == headings.len() && first.column == 0 && *last > 0 && !names_one(*last)
        });
        Ok(clocks)
    }

    /// A first column that no heading calls a time.
    fn unlabelled_clock(&self, taken: &[usize]) -> Result<Option<usize>, Invalid> {
        let is_received = self.labelled.is_some() && self.header.names[0] == RECEIVED;
        if taken.contains(&0) || (self.header.is_named(0) && !is_received) {
            return Ok(None);
        }
        // pandas leaves an index of dates unnamed.
        let first = self
            .body
            .trim_start()
            .split(char::from(self.header.separator))
            .next()
            .map(super::trimmed);
        let is_date =
            first.is_some_and(|cell| cell.contains(':') && parse_time(cell, Mark::Point).is_some());
        let step = self.starts(&[0])?[0].even_step();
        Ok(match is_received {
            // A monitor stamps lines as they come, in bursts.
            true => step.is_some(),
            // A step of 1 is a count of the rows.
            false => {
                is_date
                    || (self.header.cells.is_empty()
                        && step.is_some_and(|step| (step - 1.0).abs() > 0.02))
            }
        }
        .then_some(0))
    }

    /// The likely unit of a time column that gives none: one that makes it a Unix date, or its logger's.
    pub fn likely_tick(&self, column: usize, times: &[f64]) -> Option<Tick> {
        let first = times.iter().find(|time| time.is_finite())?;
        let dated = TICKS.into_iter().find(|(tick, _)| (1e9..4e9).contains(&(first * tick)));
        let step = clock::usual_step(times).filter(|_| clock::are_whole(times));
        let [milliseconds, microseconds, _] = TICKS;
        dated.or_else(|| match (&*self.header.names[0], &self.header.names[column], step?) {
            // Betaflight's, PX4's, and an Arduino's millis() or micros().
            ("loopIteration", ..) => Some(microseconds),
            (_, name, 1000.1..) if name.contains("timestamp") => Some(microseconds),
            (_, _, 2000.1..) if self.header.cells.is_empty() => Some(microseconds),
            (_, _, 1.5..) if self.header.cells.is_empty() => Some(milliseconds),
            _ => None,
        })
    }

    /// Gives each column as a signal, named after `prefix`, with the times of its clock.
    pub fn stream(&self, prefix: &str, output: &mut Output) -> Result<(), Invalid> {
        let (headings, clocks) = (self.headings(), &self.clocks);
        let selection = self.select(&[], output.options)?;
        let (columns, mut notes) = self.signal_columns(&selection)?;
        let named = Vec::from_iter(clocks.iter().map(|&clock| (clock, named_by(clock, &headings))));
        let mut wanted = Vec::new();
        for column in columns {
            let name = &format!("{prefix}{}", headings[column].name_among(&headings));
            require!(
                output.known(name).is_none(),
                self.header.place(),
                "two signals are named {name}"
            );
            let label =
                Label { name, unit: headings[column].unit, is_typed: true, ..Label::default() };
            let clock = || clock_of(column, &named, &headings);
            wanted.extend(output.signal(label)?.map(|signal| (column, signal, clock())));
        }
        if self.has_several_clocks() {
            let served = |&(column, _, clock): &(usize, _, usize)| {
                format!("{} by column {}", shortened(headings[column].name, 40), clocks[clock] + 1)
            };
            let (count, served) = (counted(clocks.len(), "time column"), wanted.iter().map(served));
            let served = listed(&Vec::from_iter(served.take(8)));
            notes.push(format!("The table has {count}. Signals are timed as follows: {served}."));
        }
        let signals =
            clocks.iter().copied().chain(wanted.iter().map(|(column, ..)| *column)).collect();
        let selection = Selection { signals, time: None, needed: Vec::new(), ..selection };
        let (mut units, mut last_run, mut fed) = (vec![None; clocks.len()], None, Ok(()));
        let mut feed = |rows: &Rows| {
            for row in 0..rows.len() {
                let time_by = |clock: usize| {
                    let stamps = &rows.signals[clock];
                    let unit = || {
                        let told = stamps.seconds.or(headings[clocks[clock]].time_unit());
                        told.or(self.likely_tick(clocks[clock], &stamps.values).map(|tick| tick.0))
                            .unwrap_or(1.0)
                    };
                    let stamp = Some(stamps.values[row]).filter(|stamp| stamp.is_finite())?;
                    Some(output.seconds(nanoseconds(stamp, *units[clock].get_or_insert_with(unit))))
                };
                let times = Vec::from_iter((0..clocks.len()).map(time_by));
                let starts_run =
                    last_run.replace(rows.runs[row]).is_some_and(|last| last != rows.runs[row]);
                for (&(_, signal, clock), own) in wanted.iter().zip(&rows.signals[clocks.len()..]) {
                    let value = own.values[row];
                    if let Some(time) = times[clock].filter(|_| !value.is_nan()) {
                        // No transition may join two runs.
                        output.sample(Some(signal), time, if starts_run { BAD } else { value })?;
                    }
                }
            }
            Ok(())
        };
        let mut take = |rows: &mut Rows, _| {
            fed = std::mem::replace(&mut fed, Ok(())).and_then(|()| feed(rows));
            rows.gather(&[]);
        };
        notes.absorb(self.read_in_parts(&selection, &mut take)?.0.notes, "");
        output.notes.absorb(notes, prefix);
        fed
    }
}

/// The whole part is scaled exactly, since a date has more digits than a float.
fn nanoseconds(stamp: f64, unit: f64) -> i128 {
    let (each, stamp) = ((unit * 1e9).round(), stamp.clamp(-1e20, 1e20));
    stamp as i128 * each as i128 + (stamp.fract() * each).round() as i128
}
