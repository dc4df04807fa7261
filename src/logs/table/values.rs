//! Reads chosen columns of a table as numbers.

use std::ops::ControlFlow;

use super::number::{Mark, Printed, is_error_value, is_missing, looks_numeric, starts_with_any};
use super::{Row, Table, trimmed};
use crate::base::text::{Invalid, require, shortened};
use crate::logs::Reading;
use crate::logs::formats::TEXT;
use crate::logs::notes::Notes;
use crate::logs::rows::{BAD, Rows, Signal};
use crate::logs::time::clock::{parse_time, tells_its_unit};

/// If more than one row in this many cannot be read, the file is not what it seems.
const RARE: usize = 20;
const PART_CELLS: usize = 1 << 18;
/// A file's last cell counts as cut short if it is shorter than in each of this many rows before.
const COMPARED: usize = 200;

const SPOILT: Printed = Printed { value: BAD, last_digit: 0.0, is_count: true };

/// The columns to read.
pub struct Selection {
    pub signals: Vec<usize>,
    /// Words in one of these spoil their row. In any other column they are only a bad cell.
    pub needed: Vec<usize>,
    pub time: Option<usize>,
    pub run: Option<usize>,
}

pub(super) fn cell<'a>(row: &Row<'a>, column: usize) -> &'a str {
    trimmed(row.cells.get(column).unwrap_or_default())
}

impl Table<'_> {
    fn place(&self, row: &Row, column: usize) -> String {
        format!("line {}, column {}", row.line, shortened(&self.header.names[column], 40))
    }

    fn repeats_header(&self, row: &Row) -> bool {
        let cells = &self.header.cells;
        !cells.is_empty()
            && cells.iter().enumerate().all(|(column, name)| cell(row, column) == name)
    }

    /// The columns in which most cells are numbers, but for the times and the run. The notes name the others.
    pub fn signal_columns(&self, selection: &Selection) -> Result<(Vec<usize>, Notes), Invalid> {
        let mut balance = vec![0i64; self.header.names.len()];
        self.for_each_row(|row| {
            for (column, balance) in balance.iter_mut().enumerate().take(row.cells.len()) {
                // A thousand rows settle it.
                if balance.abs() < 1000 {
                    let cell = cell(&row, column);
                    let is_text = || !is_missing(cell) && !is_error_value(cell);
                    *balance += if looks_numeric(cell) { 2 } else { -i64::from(is_text()) };
                }
            }
            let is_settled = balance.iter().all(|balance| balance.abs() >= 1000);
            if is_settled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        let free =
            (0..balance.len()).filter(|&c| !self.clocks.contains(&c) && selection.run != Some(c));
        let (signals, others): (Vec<usize>, Vec<usize>) =
            free.partition(|&c| balance[c] > 0 || selection.needed.contains(&c));
        let mut notes = Notes::default();
        for column in others.into_iter().filter(|&c| self.header.is_named(c) || balance[c] < 0) {
            notes
                .skip(&self.header.names[column], if balance[column] < 0 { TEXT } else { "empty" });
        }
        Ok((signals, notes))
    }

    pub(super) fn decimal_mark(&self, columns: &[usize]) -> Result<Mark, Invalid> {
        let (mut proved, mut unclear) = (None, None);
        self.for_each_row(|row| {
            proved = columns.iter().find_map(|&column| Mark::proved_by(cell(&row, column)));
            // A point is a decimal point, except where semicolons suggest a decimal comma.
            let marks: &[char] = if self.header.separator == b';' { &[',', '.'] } else { &[','] };
            let doubtful = |&&column: &&usize| {
                cell(&row, column).contains(marks) && looks_numeric(cell(&row, column))
            };
            if unclear.is_none() {
                let found = columns.iter().find(doubtful);
                unclear = found.map(|&c| (self.place(&row, c), cell(&row, c).to_owned()));
            }
            if proved.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if let (None, Some((place, cell))) = (proved, unclear) {
            let cause = format!(
                "{cell} may have decimals or thousands, and no other cell tells; save the file with decimal points and commas between columns"
            );
            return Err(Invalid::new(place, cause));
        }
        Ok(proved.unwrap_or(Mark::Point))
    }

    /// With the time column's unit in seconds, if the file tells. Without one, `reading` may give the rows' times.
    pub fn read(
        &self,
        selection: &Selection,
        reading: &Reading,
    ) -> Result<(Rows, Option<f64>), Invalid> {
        let (mut rows, unit) = self.read_in_parts(selection, &mut |_, _| ())?;
        let Some(period) = reading.log_period.filter(|_| selection.time.is_none()) else {
            return Ok((rows, unit));
        };
        rows.space_evenly(period);
        Ok((rows, Some(1.0)))
    }

    /// The same, but `each` may take away the rows so far.
    pub fn read_in_parts(
        &self,
        selection: &Selection,
        each: &mut dyn FnMut(&mut Rows, Option<f64>),
    ) -> Result<(Rows, Option<f64>), Invalid> {
        let numeric: Vec<usize> =
            selection.signals.iter().chain(&selection.time).copied().collect();
        let headings = self.headings();
        let signal = |&column: &usize| Signal::new(headings[column].whole, headings[column].unit);
        let signals = selection.signals.iter().map(signal).collect();
        let notes = self.notes.clone();
        let mut reader = Reader {
            table: self,
            selection,
            mark: self.decimal_mark(&numeric)?,
            numeric,
            width: self.header.names.len(),
            rows: Rows {
                signals,
                tick: f64::INFINITY,
                has_other_lines: self.labelled.is_some(),
                notes,
                ..Rows::default()
            },
            unit: selection.time.and_then(|column| headings[column].time_unit()),
            seen: Seen::default(),
        };
        let part = (PART_CELLS / (1 + selection.signals.len())).max(1);
        self.for_each_row(|row| {
            reader.take(&row);
            if reader.rows.len() % part == part - 1 {
                each(&mut reader.rows, reader.unit);
            }
            ControlFlow::Continue(())
        })?;
        each(&mut reader.rows, reader.unit);
        let Reader { mut rows, unit, seen, .. } = reader;
        if let Some(fault) = seen.first_fault {
            if RARE * seen.faults > seen.rows {
                return Err(fault);
            }
            rows.notes.push_loss(format!("The first row that cannot be read is at {fault}."));
        }
        require!(seen.rows > 0, self.header.place(), "no rows of numbers follow the header");
        Ok((rows, unit))
    }
}

struct Reader<'a> {
    table: &'a Table<'a>,
    selection: &'a Selection,
    /// The signals, then the time.
    numeric: Vec<usize>,
    mark: Mark,
    width: usize,
    rows: Rows,
    unit: Option<f64>,
    seen: Seen,
}

#[derive(Default)]
struct Seen {
    rows: usize,
    run: u32,
    label: String,
    faults: usize,
    first_fault: Option<Invalid>,
    /// Text is skipped above the numbers (units) and below them (totals). Among them it is a fault.
    text: Option<(usize, Invalid)>,
    /// For each length of the last cell, the latest row that had it.
    lengths: [usize; 32],
}

impl Reader<'_> {
    fn take(&mut self, row: &Row) {
        // Without a time column a blank row may be a lost sample, so it is kept as a break.
        let is_blank = row.cells.iter().all(|cell| trimmed(cell).is_empty());
        if is_blank && (self.selection.time.is_some() || self.seen.rows == 0) {
            return;
        }
        if self.table.repeats_header(row) {
            self.seen.run += 1;
            return;
        }
        let mut cells: Vec<_> =
            self.numeric.iter().map(|&column| self.number(row, column)).collect();
        let has_number = cells.iter().flatten().flatten().any(|printed| printed.value != BAD);
        for (read, column) in cells.iter_mut().zip(&self.selection.signals) {
            if has_number && read.is_err() && !self.selection.needed.contains(column) {
                *read = Ok(Some(SPOILT));
            }
        }
        let is_total = starts_with_any(cell(row, 0), &["total", "sum", "mean", "average"]);
        let filled =
            (0..row.cells.len()).rfind(|&c| !cell(row, c).is_empty()).map_or(0, |last| last + 1);
        let fault = |cause: String| Invalid::new(format!("line {}", row.line), cause);
        let time =
            cells.get(self.selection.signals.len()).and_then(|time| time.clone().ok().flatten());
        match cells.into_iter().collect::<Result<Vec<_>, _>>() {
            Ok(_) if is_total && self.selection.run != Some(0) => {
                self.skip(row, fault("it is a summary, not a sample".into()))
            }
            Err(fault) if is_total || !has_number => self.skip(row, fault),
            read if row.unterminated
                && (self.is_cut_short(row) || (read.is_err() && self.seen.rows >= RARE)) =>
            {
                self.rows.notes.push(format!("Line {} is cut short, and was skipped.", row.line))
            }
            Err(fault) => self.push_bad(row.line, time, fault),
            Ok(_) if filled > self.width && !self.ends_in_words(row) => {
                let cause = format!(
                    "it has {filled} cells, but the header has {}; a decimal comma needs quotes or semicolons",
                    self.width
                );
                self.push_bad(row.line, None, fault(cause))
            }
            Ok(printed) => {
                if let Some((line, fault)) = self.seen.text.take_if(|_| has_number) {
                    self.push_bad(line, None, fault);
                }
                self.push(row, printed);
            }
        }
    }

    /// Whether its spare cells may be a message that has separators in it, after all the cells that matter.
    fn ends_in_words(&self, row: &Row) -> bool {
        let is_words =
            |&column: &usize| !is_missing(cell(row, column)) && !looks_numeric(cell(row, column));
        let needed = self.selection.needed.iter().chain(&self.selection.time).max();
        let first = (needed.map_or(0, |last| last + 1)..self.width).find(is_words);
        first.is_some_and(|first| first + 1 == self.width || is_words(&(first + 1)))
    }

    /// `None` if the cell is empty.
    fn number(&self, row: &Row, column: usize) -> Result<Option<Printed>, Invalid> {
        let text = cell(row, column);
        let is_time = self.table.clocks.contains(&column);
        let printed = if is_time { parse_time(text, self.mark) } else { self.mark.parse(text) };
        match printed {
            Some(printed) => Ok(Some(printed)),
            None if is_missing(text) => Ok(None),
            None if is_error_value(text) => Ok(Some(SPOILT)),
            None => Err(not_a_number(self.table.place(row, column), text, self.mark)),
        }
    }

    fn last_length(&self, row: &Row) -> usize {
        cell(row, self.width.saturating_sub(1)).trim_start_matches('-').len().min(31)
    }

    fn is_cut_short(&self, row: &Row) -> bool {
        let (length, Seen { rows, lengths, .. }) = (self.last_length(row), &self.seen);
        let is_used = self.numeric.iter().any(|&column| column + 1 == self.width) && length > 0;
        let was_as_short =
            lengths[..=length].iter().any(|&then| then > 0 && then + COMPARED > *rows);
        (row.cells.len() < self.width && !self.table.is_ragged)
            || (is_used && *rows >= RARE && !was_as_short)
    }

    fn skip(&mut self, row: &Row, fault: Invalid) {
        if self.rows.notes.texts().len() < 5 {
            self.rows.notes.push(format!("Line {} is not a sample, and was skipped.", row.line));
        }
        if self.seen.rows > 0 {
            self.seen.text.get_or_insert((row.line, fault));
        }
    }

    /// One garbled cell casts doubt on its whole row.
    fn push_bad(&mut self, line: usize, time: Option<Printed>, fault: Invalid) {
        self.rows.signals.iter_mut().for_each(|signal| signal.values.push(BAD));
        self.seen.faults += 1;
        self.seen.first_fault.get_or_insert(fault);
        self.close(line, time);
    }

    fn push(&mut self, row: &Row, mut printed: Vec<Option<Printed>>) {
        // With a cell missing somewhere, the others may have slid into the wrong columns.
        let lacks_one = self.table.header.separator == b' '
            || self.numeric.iter().any(|&c| c >= row.cells.len());
        if row.cells.len() < self.width && lacks_one && !self.table.is_ragged {
            printed.fill(None);
        }
        for (signal, printed) in self.rows.signals.iter_mut().zip(&printed) {
            signal.values.push(printed.map_or(f64::NAN, |printed| printed.value));
            if let Some(printed) = printed.filter(|printed| printed.value != BAD) {
                signal.digits.include(printed);
            }
        }
        if self.selection.time.is_some_and(|column| tells_its_unit(cell(row, column))) {
            self.unit = Some(1.0);
        }
        let signals = self.rows.signals.iter_mut().zip(&self.selection.signals);
        for (signal, &column) in
            signals.take_while(|(_, column)| self.table.clocks.contains(column))
        {
            signal.seconds = signal.seconds.or(tells_its_unit(cell(row, column)).then_some(1.0));
        }
        // Spreadsheets often name a run in its first row only.
        let label = self.selection.run.map(|column| cell(row, column));
        if let Some(label) = label.filter(|label| !label.is_empty() && *label != self.seen.label) {
            label.clone_into(&mut self.seen.label);
            self.seen.run += 1;
        }
        self.close(row.line, printed.get(self.selection.signals.len()).copied().flatten());
        self.seen.lengths[self.last_length(row)] = self.seen.rows;
    }

    fn close(&mut self, line: usize, time: Option<Printed>) {
        let (rows, time) = (&mut self.rows, time.filter(|time| time.value != BAD));
        rows.times.extend(self.selection.time.map(|_| time.map_or(f64::NAN, |time| time.value)));
        rows.tick = time.map_or(rows.tick, |time| rows.tick.min(time.last_digit));
        rows.runs.push(self.seen.run);
        rows.lines.push(line);
        self.seen.rows += 1;
    }
}

fn not_a_number(place: String, cell: &str, mark: Mark) -> Invalid {
    let hint = match mark {
        Mark::Point if looks_numeric(cell) => "; the file's other numbers have a decimal point",
        Mark::Comma if looks_numeric(cell) => "; the file's other numbers have a decimal comma",
        _ if cell.ends_with(['-', ')']) => "; write a negative number with a leading minus",
        _ if cell.starts_with(|c: char| c.is_ascii_digit()) => "; units belong in the header",
        _ => "",
    };
    Invalid::new(place, format!("\"{}\" is not a number{hint}", shortened(cell, 40)))
}
