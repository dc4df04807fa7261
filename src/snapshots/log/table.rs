//! Finds the table in a text file: its separator, its header and its rows.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord};

use super::columns::{Heading, Wanted};
use super::number::looks_numeric;
use crate::text::{self, Invalid, require};

/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// The header must lie within this many lines that are not blank.
const SEARCHED_LINES: usize = 200;
const MAX_COLUMNS: usize = 2000;

pub struct Table {
    /// The text after the header, with `\n` line ends.
    body: String,
    pub separator: u8,
    pub header: Vec<String>,
    pub header_line: usize,
}

pub struct Row<'a> {
    pub line: usize,
    pub cells: &'a StringRecord,
    /// The file ends within this row, so its last cell may be cut short.
    pub unterminated: bool,
}

impl Table {
    /// The header is the line that names most of the `wanted` columns.
    pub fn find(bytes: &[u8], wanted: &[Wanted]) -> Result<Self, Invalid> {
        let score = |cells: &[String]| {
            let headings: Vec<Heading> = cells.iter().map(|cell| Heading::of(cell)).collect();
            wanted.iter().filter(|wanted| !wanted.matches(&headings).is_empty()).count()
        };
        let text = text::decode(bytes)?;
        let text = if text.contains('\r') { Cow::Owned(unix_lines(&text)) } else { text };
        require!(!text.trim().is_empty(), "file", "it is empty");
        let lines = text.split('\n').zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let lines: Vec<(&str, usize)> = lines.take(SEARCHED_LINES).collect();
        let mut best = None;
        for separator in SEPARATORS {
            let rows: Vec<Vec<String>> =
                lines.iter().map(|(line, _)| cells(uncommented(line), separator)).collect();
            let numbers = |row: &[String]| row.iter().filter(|cell| looks_numeric(cell)).count();
            for (index, row) in rows.iter().enumerate() {
                let filled = row.iter().filter(|cell| !cell.is_empty()).count();
                if filled < 2 || 2 * numbers(row) > filled {
                    continue;
                }
                // Among lines that name as many columns, the header is one that data follows in kind.
                let data = (index + 1..rows.len()).filter(|&k| !is_comment(lines[k].0)).take(3);
                let fitting =
                    data.filter(|&k| numbers(&rows[k]) >= 2 && filled_width(&rows[k]) <= row.len());
                let rank = (score(row), fitting.count().min(1), separator != b' ', filled);
                if best.as_ref().is_none_or(|(best, _)| rank > *best) {
                    best = Some((rank, (separator, row.clone(), lines[index].1)));
                }
            }
        }
        let no_header = || {
            Invalid::new(
                "file",
                "no line names the columns; the log needs a header above its numbers",
            )
        };
        let (_, (separator, header, header_line)) = best.ok_or_else(no_header)?;
        require!(
            header.len() <= MAX_COLUMNS,
            format!("line {header_line}"),
            "it has more than {MAX_COLUMNS} columns"
        );
        let body = text.splitn(header_line + 1, '\n').nth(header_line).unwrap_or_default();
        Ok(Self { body: without_comments(body, separator), separator, header, header_line })
    }

    /// Calls `each` on every row after the header, skipping blank lines and comments.
    pub fn for_each_row(
        &self,
        mut each: impl FnMut(Row) -> Result<(), Invalid>,
    ) -> Result<(), Invalid> {
        let bytes = self.body.as_bytes();
        let (mut reader, mut cells) =
            (reader(self.separator).from_reader(bytes), StringRecord::new());
        let (mut line, mut counted) = (self.header_line + 1, 0);
        loop {
            // The reader's own position is from before the blank lines that it skips.
            let from = reader.position().byte() as usize;
            let start = from + bytes[from..].iter().take_while(|&&byte| byte == b'\n').count();
            line += bytes[counted..start].iter().filter(|&&byte| byte == b'\n').count();
            counted = start;
            let place = || format!("line {line}");
            if !reader
                .read_record(&mut cells)
                .map_err(|fault| Invalid::new(place(), fault.to_string()))?
            {
                return Ok(());
            }
            let raw = &bytes[start..reader.position().byte() as usize];
            let swallowed = raw.iter().filter(|&&byte| byte == b'\n').count() > 1
                && raw.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
            require!(!swallowed, place(), "a quotation mark is opened and never closed");
            each(Row { line, cells: &cells, unterminated: !raw.ends_with(b"\n") })?;
        }
    }
}

fn unix_lines(text: &str) -> String {
    // Python's csv module on Windows writes \r\r\n.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn reader(separator: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).buffer_capacity(1024);
    builder
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // A spreadsheet's #N/A in the first column is a cell, not a comment.
    let error_value = ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"]
        .iter()
        .any(|value| line.starts_with(value));
    (line.starts_with(['#', '%']) || line.starts_with("//")) && !error_value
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
    let record = match line.contains('"') {
        true => reader(separator)
            .from_reader(line.as_bytes())
            .into_records()
            .flatten()
            .next()
            .unwrap_or_default(),
        false => line.split(char::from(separator)).take(MAX_COLUMNS + 1).collect(),
    };
    record.iter().take(MAX_COLUMNS + 1).map(|cell| trimmed(cell).to_owned()).collect()
}

/// A cell without padding, and without the quotes that the padding hid from the reader.
pub fn trimmed(cell: &str) -> &str {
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
