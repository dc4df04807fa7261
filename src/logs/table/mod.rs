//! Finds the table in a text file or a sheet: its separator, its header and its rows.

mod clocks;
mod header;
mod labelled;
pub mod number;
mod source;
mod values;

use std::borrow::Cow;
use std::ops::ControlFlow;

use csv::{ReaderBuilder, StringRecord};
use header::Header;
use labelled::Labelled;
use number::is_error_value;
use source::{Block, count_of};
pub use values::Selection;

use super::LogOptions;
use super::file::{LogFile, is_still_wanted};
use super::formats::{self, Asked, Sheet, SheetReader};
use super::names::{Heading, Wanted};
use crate::base::text::{Invalid, listed, require, shortened};
use crate::logs::notes::Notes;

/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
const MAX_COLUMNS: usize = 2000;

pub struct Table<'a> {
    header: Header,
    /// The first block's rows, and where the others are.
    body: String,
    rest: Option<(LogFile<'a>, u64)>,
    labelled: Option<Labelled>,
    /// The time columns, from left to right.
    clocks: Vec<usize>,
    /// Its rows end at their last value, as a sheet's do.
    is_ragged: bool,
    notes: Notes,
}

struct Row<'a> {
    line: usize,
    cells: &'a StringRecord,
    /// The file ends within this row, so its last cell may be cut short.
    unterminated: bool,
}

impl<'a> Table<'a> {
    pub fn open(
        file: LogFile<'a>,
        sheets: Option<SheetReader>,
        asked: Asked,
    ) -> Result<Self, Invalid> {
        let (wanted, time_column) = (asked.wanted, asked.options.time_column.as_deref());
        let mut table = match sheets {
            Some(read) => Self::of_sheets(formats::sheets(file, read, asked)?, wanted)?,
            None => Self::of_text(file, wanted)?,
        };
        if table.clocks.is_empty() {
            table.clocks = table.find_clocks(wanted, time_column)?;
            if let Some(&clock) = table
                .clocks
                .first()
                .filter(|_| time_column.is_none() && table.header.cells.is_empty())
            {
                let name = &table.header.names[clock];
                table.notes.push(format!("{name} rises steadily, and was taken for the time. The time column none says that it is not."));
            }
        }
        Ok(table)
    }

    fn under(header: Header, text: &str) -> Self {
        let rows = text.splitn(header.line + 1, '\n').nth(header.line).unwrap_or_default();
        let (body, mut notes) = (without_comments(rows, header.separator), Notes::default());
        if text
            .split('\n')
            .take(header.line - usize::from(!header.cells.is_empty()))
            .any(|line| !line.trim().is_empty())
        {
            notes.skip(&format!("what is above {}", header.place()), "titles");
        }
        Self {
            header,
            body,
            rest: None,
            labelled: None,
            clocks: Vec::new(),
            is_ragged: false,
            notes,
        }
    }

    fn of_text(file: LogFile<'a>, wanted: &[Wanted]) -> Result<Self, Invalid> {
        let Block { text, next } = Block::at(file, 0)?;
        let rest = next.map(|next| (file, next));
        let Some(mut labelled) = Labelled::of(&text) else {
            return Ok(Self {
                rest,
                ..Self::under(Header::find(&text, &SEPARATORS, wanted)?, &text)
            });
        };
        labelled.learn(&text);
        let mut later = next;
        while let Some(Block { text, next }) =
            later.map(|from| Block::at(file, from)).transpose()?
        {
            labelled.learn(&text);
            later = next;
        }
        let (mut notes, names) = (Notes::default(), labelled.names.clone());
        notes.skip("lines that are not samples", formats::TEXT);
        labelled.left_out.iter().for_each(|name| notes.skip(name, "names past the first 500"));
        labelled.doubt().into_iter().for_each(|doubt| notes.push(doubt));
        let header = Header::new(b',', names, labelled.names.len(), 0, wanted);
        let (body, labelled) = (labelled.rows(&text)?, Some(labelled));
        Ok(Self { header, body, rest, labelled, clocks: Vec::new(), is_ragged: true, notes })
    }

    /// It is the longest of those with most of the `wanted` columns.
    fn of_sheets(
        (sheets, mut notes): (Vec<Sheet>, Notes),
        wanted: &[Wanted],
    ) -> Result<Self, Invalid> {
        let (mut best, mut tables) = (Err(Invalid::new("file", "it has no sheets")), Vec::new());
        for Sheet { name, text, clocks } in sheets {
            let table = Header::find(&text, b",", wanted)
                .map(|header| Self { clocks, ..Self::under(header, &text) });
            let (name, rank) = (shortened(&name, 40), |table: &Self| {
                (table.header.found, table.has_clock(), table.body.len())
            });
            match &table {
                Ok(table) => tables.push((name.clone(), table.header.names.clone())),
                Err(_) => notes.skip(&name, "no table of two columns or more"),
            }
            if table.as_ref().ok().map(rank) > best.as_ref().ok().map(|(best, _)| rank(best))
                || tables.is_empty()
            {
                best = table.map(|table| (table, name));
            }
        }
        let (table, name) =
            best.map_err(|fault| Invalid::new(fault.place, fault.cause + &notes.why_unused()))?;
        tables.retain(|(other, _)| *other != name);
        for (other, columns) in &tables {
            columns.iter().for_each(|column| {
                notes.skip(
                    &format!("{other}: {column}"),
                    "in another table; name its signals to read that one",
                )
            });
        }
        if !tables.is_empty() {
            let others = listed(&Vec::from_iter(tables.iter().take(5).map(|(other, _)| other)));
            notes.push(format!("Only one table is read: {name}, and not {others}."));
        }
        notes.absorb(table.notes.clone(), "");
        Ok(Self { is_ragged: true, notes, ..table })
    }

    pub fn headings(&self) -> Vec<Heading<'_>> {
        self.header.names.iter().map(|name| Heading::of(name)).collect()
    }

    /// Whether it is too long to hold whole without need.
    pub fn is_long(&self) -> bool {
        self.rest.is_some()
    }

    /// Whether a column is as good a guess for a channel as any. A row's number often has no heading.
    pub fn may_be_guessed(&self, column: usize) -> bool {
        self.header.cells.is_empty() || self.header.is_named(column)
    }

    pub fn columns(&self, wanted: &[Wanted]) -> Result<Vec<usize>, Invalid> {
        let (headings, place) = (self.headings(), self.header.place());
        let find = |wanted: &Wanted| {
            let with_why = |fault: Invalid| {
                Invalid::new(fault.place, fault.cause + &self.notes.why_missing(&wanted.name))
            };
            wanted.find(&headings, Some(&place)).map_err(with_why)
        };
        wanted.iter().map(find).collect()
    }

    /// The `wanted` columns, with the time's and the run's. That is guessed among the others.
    pub fn select(&self, wanted: &[Wanted], options: &LogOptions) -> Result<Selection, Invalid> {
        let (headings, signals) = (self.headings(), self.columns(wanted)?);
        let run = match options.run_column.as_deref() {
            Some("none") => None,
            Some(name) => self.columns(&[Wanted::named(name, None)])?.pop(),
            None => (0..headings.len()).find(|c| !signals.contains(c) && headings[*c].is_run()),
        };
        Ok(Selection { needed: signals.clone(), signals, time: self.clocks.first().copied(), run })
    }

    /// Calls `each` on every row after the header, skipping blank lines and comments.
    fn for_each_row(&self, mut each: impl FnMut(Row) -> ControlFlow<()>) -> Result<(), Invalid> {
        let (mut body, mut rest, mut line) =
            (Cow::Borrowed(&*self.body), self.rest, self.header.line + 1);
        while let ControlFlow::Continue(next_line) = self.rows_of(&body, line, &mut each)?
            && let Some((file, from)) = rest
        {
            let Block { text, next } = Block::at(file, from)?;
            body = match &self.labelled {
                Some(labelled) => labelled.rows(&text)?.into(),
                None => without_comments(&text, self.header.separator).into(),
            };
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
            (reader(self.header.separator).from_reader(bytes), StringRecord::new());
        let (mut line, mut counted) = (first_line, 0);
        loop {
            is_still_wanted()?;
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
