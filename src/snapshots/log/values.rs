//! Reads chosen columns of a table as numbers.

use super::clock::parse_time;
use super::number::{Digits, Mark, is_missing, looks_numeric};
use super::table::{Row, Table, trimmed};
use crate::text::{Invalid, require, shortened};

/// The columns to read.
pub struct Selection {
    pub signals: Vec<usize>,
    pub time: Option<usize>,
    pub run: Option<usize>,
}

/// NaN stands for an empty cell.
#[derive(Default)]
pub struct Values {
    pub lines: Vec<usize>,
    /// For each selected signal, its value in each row.
    pub signals: Vec<Vec<f64>>,
    /// For each selected signal.
    pub digits: Vec<Digits>,
    pub times: Vec<f64>,
    /// Whether the time column holds times of day, and so is in seconds.
    pub clock_times: bool,
    /// Whether each row starts another run.
    pub starts_run: Vec<bool>,
    pub notes: Vec<String>,
}

fn cell<'a>(row: &Row<'a>, column: usize) -> &'a str {
    trimmed(row.cells.get(column).unwrap_or_default())
}

impl Table {
    fn place(&self, row: &Row, column: usize) -> String {
        format!("line {}, column {}", row.line, shortened(&self.header[column], 40))
    }

    fn repeats_header(&self, row: &Row) -> bool {
        self.header.iter().enumerate().all(|(column, name)| cell(row, column) == name)
    }

    /// The columns in which most cells are numbers.
    pub fn numeric_columns(&self) -> Result<Vec<usize>, Invalid> {
        let mut balance = vec![0i64; self.header.len()];
        self.for_each_row(|row| {
            for (column, balance) in balance.iter_mut().enumerate().take(row.cells.len()) {
                let cell = cell(&row, column);
                *balance += if looks_numeric(cell) { 2 } else { -i64::from(!is_missing(cell)) };
            }
            Ok(())
        })?;
        Ok((0..balance.len()).filter(|&column| balance[column] > 0).collect())
    }

    fn decimal_mark(&self, columns: &[usize]) -> Result<Mark, Invalid> {
        let (mut proved, mut unclear) = (None, None);
        self.for_each_row(|row| {
            if proved.is_some() {
                return Ok(());
            }
            proved = columns.iter().find_map(|&column| Mark::proved_by(cell(&row, column)));
            // A point is a decimal point, except where semicolons suggest a decimal comma.
            let marks: &[char] = if self.separator == b';' { &[',', '.'] } else { &[','] };
            let doubtful = |&&column: &&usize| {
                cell(&row, column).contains(marks) && looks_numeric(cell(&row, column))
            };
            if unclear.is_none() {
                unclear = columns
                    .iter()
                    .find(doubtful)
                    .map(|&c| (self.place(&row, c), cell(&row, c).to_owned()));
            }
            Ok(())
        })?;
        match (proved, unclear) {
            (None, Some((place, cell))) => Err(Invalid::new(
                place,
                format!(
                    "{cell} may have decimals or thousands, and no other cell tells; save the file with decimal points and commas between columns"
                ),
            )),
            _ => Ok(proved.unwrap_or(Mark::Point)),
        }
    }

    pub fn read(&self, selection: &Selection) -> Result<Values, Invalid> {
        let Selection { signals, time, run } = selection;
        let numeric: Vec<usize> = signals.iter().chain(time).copied().collect();
        let mark = self.decimal_mark(&numeric)?;
        let mut values = Values {
            signals: vec![Vec::new(); signals.len()],
            digits: vec![Digits::NONE; signals.len()],
            ..Values::default()
        };
        let (mut current_run, mut restarted) = (String::new(), false);
        // Text is tolerated above the numbers (units) and below them (totals), not among them.
        let mut text_row: Option<Invalid> = None;
        let width =
            self.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        self.for_each_row(|row| {
            // Only a time column can tell a spacer from a lost sample.
            let blank = row.cells.iter().all(|cell| trimmed(cell).is_empty());
            if blank && (time.is_some() || values.lines.is_empty()) {
                return Ok(());
            }
            if self.repeats_header(&row) {
                restarted = true;
                return Ok(());
            }
            let read = |column: usize| match cell(&row, column) {
                text if is_missing(text) => Ok(None),
                text => {
                    let printed = if Some(column) == *time { parse_time(text, mark) } else { mark.parse(text) };
                    printed.map(Some).ok_or_else(|| not_a_number(self.place(&row, column), text, mark))
                }
            };
            let has_number = numeric.iter().any(|&column| matches!(read(column), Ok(Some(_))));
            let first = cell(&row, 0).to_lowercase();
            let is_total = ["total", "sum", "mean", "average"].iter().any(|word| first.starts_with(word));
            let printed = match numeric.iter().map(|&column| read(column)).collect::<Result<Vec<_>, _>>() {
                Ok(_) if is_total && *run != Some(0) => Err(Invalid::new(format!("line {}", row.line), "it is a summary, not a sample")),
                Err(fault) if has_number && !is_total => return Err(fault),
                other => other,
            };
            let printed = match printed {
                Ok(printed) => printed,
                Err(fault) => {
                    values.notes.extend((values.notes.len() < 5).then(|| format!("Line {} is not a sample, and was skipped.", row.line)));
                    text_row = text_row.take().or((!values.lines.is_empty()).then_some(fault));
                    return Ok(());
                }
            };
            if let Some(fault) = text_row.take_if(|_| has_number) {
                return Err(fault);
            }
            let cells = (0..row.cells.len()).rfind(|&c| !cell(&row, c).is_empty()).map_or(0, |last| last + 1);
            require!(
                cells <= width,
                format!("line {}", row.line),
                "it has {cells} cells, but the header has {width}; a decimal comma needs quotes or semicolons"
            );
            if row.cells.len() < width && row.unterminated {
                values.notes.push(format!("Line {} is cut short, and was skipped.", row.line));
                return Ok(());
            }
            // With a cell missing somewhere, the others may have slid into the wrong columns.
            let short = row.cells.len() < width && (self.separator == b' ' || numeric.iter().any(|&c| c >= row.cells.len()));
            for (k, printed) in printed.iter().enumerate() {
                let printed = printed.filter(|_| !short);
                let column = values.signals.get_mut(k).unwrap_or(&mut values.times);
                column.push(printed.map_or(f64::NAN, |printed| printed.value));
                if let Some((digits, printed)) = values.digits.get_mut(k).zip(printed) {
                    digits.include(printed);
                }
            }
            values.clock_times |= time.is_some_and(|column| cell(&row, column).contains(':'));
            // Spreadsheets often name a run in its first row only.
            let label = run.map(|column| cell(&row, column)).filter(|label| !label.is_empty() && *label != current_run);
            values.starts_run.push(std::mem::take(&mut restarted) || label.is_some());
            label.into_iter().for_each(|label| label.clone_into(&mut current_run));
            values.lines.push(row.line);
            Ok(())
        })?;
        require!(
            !values.lines.is_empty(),
            format!("line {}", self.header_line),
            "no rows of numbers follow the header"
        );
        Ok(values)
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
