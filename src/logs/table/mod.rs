//! Finds the table in a text file or a sheet: its separator, its header and its rows.

pub mod number;
mod source;
mod values;

use std::borrow::Cow;
use std::ops::ControlFlow;

use csv::{ReaderBuilder, StringRecord};
use number::{Mark, is_error_value, looks_numeric};
use source::{Block, count_of};
pub use values::Selection;

use super::LogOptions;
use super::file::LogFile;
use super::formats::{self, Sheet, SheetReader};
use super::names::{Heading, Wanted};
use super::time::clock::parse_time;
use crate::base::text::{Invalid, listed, require, shortened};
use crate::logs::notes::Notes;

/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// The header must lie within this many lines that are not blank.
const SEARCHED_LINES: usize = 200;
const MAX_COLUMNS: usize = 2000;

pub struct Table<'a> {
    /// The first block's text after the header, and where the others are.
    body: String,
    rest: Option<(LogFile<'a>, u64)>,
    separator: u8,
    header: Vec<String>,
    header_line: usize,
    /// How many of the wanted columns it has.
    found: usize,
    /// A sheet's rows end at their last value.
    is_sheet: bool,
    notes: Notes,
}

struct Row<'a> {
    line: usize,
    cells: &'a StringRecord,
    /// The file ends within this row, so its last cell may be cut short.
    unterminated: bool,
}

impl<'a> Table<'a> {
    /// Of several sheets, it is the longest with most of the `wanted` columns.
    pub fn open(
        file: LogFile<'a>,
        sheets: Option<SheetReader>,
        wanted: &[Wanted],
    ) -> Result<Self, Invalid> {
        let Some(read) = sheets else {
            let Block { text, next } = Block::at(file, 0)?;
            let rest = next.map(|next| (file, next));
            return Ok(Self { rest, ..Self::find(&text, &SEPARATORS, wanted)? });
        };
        let (sheets, mut notes) = formats::sheets(file, read)?;
        let (mut best, mut names) = (Err(Invalid::new("file", "it has no sheets")), Vec::new());
        for Sheet { name, text } in sheets {
            let (table, name) = (Self::find(&text, b",", wanted), shortened(&name, 40));
            names.extend(table.is_ok().then(|| name.clone()));
            let rank = |table: &Self| (table.found, table.body.len());
            if table.as_ref().ok().map(rank) > best.as_ref().ok().map(|(best, _)| rank(best))
                || names.is_empty()
            {
                best = table.map(|table| (table, name));
            }
        }
        let (table, name) = best?;
        names.retain(|other| *other != name);
        if !names.is_empty() {
            let others = listed(&names[..names.len().min(5)]);
            notes.push(format!("Only one table is read: {name}, and not {others}."));
        }
        Ok(Self { is_sheet: true, notes, ..table })
    }

    pub fn headings(&self) -> Vec<Heading<'_>> {
        self.header.iter().map(|cell| Heading::of(cell)).collect()
    }

    /// Whether it is too long to hold whole without need.
    pub fn is_long(&self) -> bool {
        self.rest.is_some()
    }

    pub fn columns(&self, wanted: &[Wanted]) -> Result<Vec<usize>, Invalid> {
        let headings = self.headings();
        wanted.iter().map(|wanted| wanted.find(&headings, Some(self.header_line))).collect()
    }

    /// The `wanted` columns, and those of the time and the run, which are guessed among the others.
    pub fn select(&self, wanted: &[Wanted], options: &LogOptions) -> Result<Selection, Invalid> {
        let (headings, signals) = (self.headings(), self.columns(wanted)?);
        let find = |given: Option<&str>, recognised: fn(&Heading) -> bool| match given {
            Some("none") => Ok(None),
            Some(name) => {
                Wanted::named(name, None).find(&headings, Some(self.header_line)).map(Some)
            }
            None => {
                let others = (0..headings.len()).filter(|c| !signals.contains(c));
                let candidates = others.filter(|&c| recognised(&headings[c]));
                // "time" is surer than "t".
                Ok(candidates.min_by_key(|&c| headings[c].name.len() == 1))
            }
        };
        // pandas leaves an index of dates unnamed.
        let first = self.body.trim_start().split(char::from(self.separator)).next().map(trimmed);
        let is_date =
            first.is_some_and(|cell| cell.contains(':') && parse_time(cell, Mark::Point).is_some());
        let index =
            (is_date && self.header[0].is_empty() && options.time_column.is_none()).then_some(0);
        let time = find(options.time_column.as_deref(), |h| h.as_time().is_some())?.or(index);
        let run = find(options.run_column.as_deref(), |h| h.is_run())?;
        Ok(Selection { signals, time, run })
    }

    /// The header is the line that names most of the `wanted` columns.
    fn find(text: &str, separators: &[u8], wanted: &[Wanted]) -> Result<Self, Invalid> {
        let score = |cells: &[String]| {
            let headings: Vec<Heading> = cells.iter().map(|cell| Heading::of(cell)).collect();
            wanted.iter().filter(|wanted| !wanted.matches(&headings).is_empty()).count()
        };
        require!(!text.trim().is_empty(), "file", "it is empty");
        let lines = text.split('\n').zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let lines: Vec<(&str, usize)> = lines.take(SEARCHED_LINES).collect();
        let mut best = None;
        for &separator in separators {
            let rows: Vec<Vec<String>> =
                lines.iter().map(|(line, _)| cells(uncommented(line), separator)).collect();
            let numbers = |row: &[String]| row.iter().filter(|cell| looks_numeric(cell)).count();
            for (index, row) in rows.iter().enumerate() {
                let filled = row.iter().filter(|cell| !cell.is_empty()).count();
                if filled < 2 || 2 * numbers(row) > filled {
                    continue;
                }
                // On a tie, prefer a line that is followed by rows of numbers no wider than it.
                let data = (index + 1..rows.len()).filter(|&k| !is_comment(lines[k].0)).take(3);
                let fitting =
                    data.filter(|&k| numbers(&rows[k]) >= 2 && filled_width(&rows[k]) <= row.len());
                let rank = (score(row), fitting.count().min(1), separator != b' ', filled);
                if best.as_ref().is_none_or(|(best, _)| rank > *best) {
                    best = Some((rank, (separator, row.clone(), lines[index].1)));
                }
            }
        }
        let no_header = "no line names the columns; the log needs a header above its numbers";
        let ((found, ..), (separator, header, header_line)) =
            best.ok_or_else(|| Invalid::new("file", no_header))?;
        let place = format!("line {header_line}");
        require!(header.len() <= MAX_COLUMNS, place, "it has more than {MAX_COLUMNS} columns");
        let body = text.splitn(header_line + 1, '\n').nth(header_line).unwrap_or_default();
        let (body, notes) = (without_comments(body, separator), Notes::default());
        Ok(Self { body, rest: None, separator, header, header_line, found, is_sheet: false, notes })
    }

    /// Calls `each` on every row after the header, skipping blank lines and comments.
    fn for_each_row(&self, mut each: impl FnMut(Row) -> ControlFlow<()>) -> Result<(), Invalid> {
        let (mut body, mut rest, mut line) =
            (Cow::Borrowed(&*self.body), self.rest, self.header_line + 1);
        while let ControlFlow::Continue(next_line) = self.rows_of(&body, line, &mut each)?
            && let Some((file, from)) = rest
        {
            let Block { text, next } = Block::at(file, from)?;
            body = without_comments(&text, self.separator).into();
            (rest, line) = (next.map(|next| (file, next)), next_line);
        }
        Ok(())
    }

    fn rows_of(
        &self,
        body: &str,
        first_line: usize,
        each: &mut impl FnMut(Row) -> ControlFlow<()>,
    ) -> Result<ControlFlow<(), usize>, Invalid> {
        let bytes = body.as_bytes();
        let (mut reader, mut cells) =
            (reader(self.separator).from_reader(bytes), StringRecord::new());
        let (mut line, mut counted) = (first_line, 0);
        loop {
            // The reader's own position is from before the blank lines that it skips.
            let from = reader.position().byte() as usize;
            let start = from + bytes[from..].iter().take_while(|&&byte| byte == b'\n').count();
            line += count_of(b'\n', &bytes[counted..start]);
            counted = start;
            let place = || format!("line {line}");
            let read = reader.read_record(&mut cells);
            if !read.map_err(|fault| Invalid::new(place(), fault.to_string()))? {
                return Ok(ControlFlow::Continue(line));
            }
            let raw = &bytes[start..reader.position().byte() as usize];
            let is_unclosed = count_of(b'\n', raw) > 1 && count_of(b'"', raw) % 2 == 1;
            require!(!is_unclosed, place(), "a quotation mark is opened and never closed");
            if each(Row { line, cells: &cells, unterminated: !raw.ends_with(b"\n") }).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
}

fn reader(separator: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).buffer_capacity(1024);
    builder
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // A spreadsheet's #N/A in the first column is a cell, not a comment.
    let is_separator = |c: char| c.is_ascii() && SEPARATORS.contains(&(c as u8));
    let is_cell = || line.split(is_separator).next().is_some_and(is_error_value);
    (line.starts_with(['#', '%']) || line.starts_with("//")) && !is_cell()
}

/// NumPy and MATLAB write the header as a comment.
fn uncommented(line: &str) -> &str {
    let first_cell_is_the_mark =
        line.trim_start().trim_start_matches(['#', '%']).starts_with([',', ';', '\t']);
    if is_comment(line) && !first_cell_is_the_mark {
        line.trim_start().trim_start_matches(['#', '%', '/'])
    } else {
        line
    }
}

/// Blanks the comments, which keeps the line numbers.
fn without_comments(body: &str, separator: u8) -> String {
    let mut kept = String::with_capacity(body.len());
    for line in body.split_inclusive('\n') {
        match line.trim() {
            content if content.is_empty() || is_comment(content) => {}
            content if separator == b' ' => kept += &single_spaced(content),
            _ => kept += line.trim_end_matches('\n'),
        }
        kept.extend(line.ends_with('\n').then_some('\n'));
    }
    kept
}

fn single_spaced(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let line =
        if separator == b' ' { Cow::Owned(single_spaced(line)) } else { Cow::Borrowed(line) };
    // A reader is slow to build, and only quotes need one.
    let record = if line.contains('"') {
        let records = reader(separator).from_reader(line.as_bytes()).into_records();
        records.flatten().next().unwrap_or_default()
    } else {
        line.split(char::from(separator)).take(MAX_COLUMNS + 1).collect()
    };
    record.iter().take(MAX_COLUMNS + 1).map(|cell| trimmed(cell).to_owned()).collect()
}

/// A cell without padding, and without the quotes that the padding hid from the reader.
fn trimmed(cell: &str) -> &str {
    let is_padding = |c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}';
    let cell = cell.trim_matches(is_padding);
    let unquoted = |open: &str, close: char| cell.strip_prefix(open)?.strip_suffix(close);
    let inner =
        unquoted("\"", '"').or_else(|| unquoted("=\"", '"')).or_else(|| unquoted("'", '\''));
    inner.map_or(cell, |inner| inner.trim_matches(is_padding))
}

fn filled_width(row: &[String]) -> usize {
    row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}
