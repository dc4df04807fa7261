//! Finds a table's separator and its header, among the first lines of a text.

use super::number::{Mark, looks_numeric};
use super::{MAX_COLUMNS, cells, filled_width, is_comment, uncommented};
use crate::base::text::{Invalid, require};
use crate::logs::names::{Heading, Wanted, seconds_in};
use crate::logs::time::clock::parse_time;
use crate::plant::folded;

/// The header must lie within this many lines that are not blank.
const SEARCHED_LINES: usize = 500;
/// After this many rows of numbers, a line of words is a message, unless it names a wanted column.
const UNDER_WAY: usize = 10;

pub struct Header {
    pub separator: u8,
    /// Empty for a table that has none.
    pub cells: Vec<String>,
    /// What each column is called: its cell, or else its place.
    pub names: Vec<String>,
    /// The rows start after this line.
    pub line: usize,
    /// How many of the wanted columns it has.
    pub found: usize,
}

/// Of a line that may be the header: the wanted columns that it names, whether the rows fit under it, whether
/// its separator is other than blanks, and its width.
type Rank = (usize, bool, bool, usize);

/// The first lines, as one separator splits them.
struct Split<'a> {
    separator: u8,
    lines: &'a [(&'a str, usize)],
    rows: Vec<Vec<String>>,
    /// For each row, how many cells are numbers or times, and how many are not empty.
    counts: Vec<[usize; 2]>,
}

pub fn by_place(column: usize) -> String {
    format!("column{}", column + 1)
}

fn score(names: &[String], wanted: &[Wanted]) -> usize {
    let headings: Vec<Heading> = names.iter().map(|name| Heading::of(name)).collect();
    wanted.iter().filter(|wanted| !wanted.matches(&headings).is_empty()).count()
}

impl Header {
    pub fn new(
        separator: u8,
        cells: Vec<String>,
        width: usize,
        line: usize,
        wanted: &[Wanted],
    ) -> Self {
        let name = |c: usize| cells.get(c).filter(|cell| !cell.is_empty()).cloned();
        let names = Vec::from_iter((0..width).map(|c| name(c).unwrap_or_else(|| by_place(c))));
        Self { found: score(&names, wanted), separator, cells, names, line }
    }

    /// It is the line that names most of the `wanted` columns.
    pub fn find(text: &str, separators: &[u8], wanted: &[Wanted]) -> Result<Self, Invalid> {
        require!(!text.trim().is_empty(), "file", "it is empty");
        let lines = text.split('\n').zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let lines: Vec<(&str, usize)> = lines.take(SEARCHED_LINES).collect();
        let splits =
            Vec::from_iter(separators.iter().map(|&separator| Split::of(&lines, separator)));
        // Of equals, the first separator is taken.
        let of_numbers = splits.iter().rev().max_by_key(|split| split.cleanness());
        let of_numbers = of_numbers.filter(|split| split.cleanness() > 0);
        let candidates = splits.iter().flat_map(|split| split.headers(of_numbers, wanted));
        let named = candidates.rev().max_by_key(|(rank, ..)| *rank).map(|(_, split, index)| {
            let cells = split.rows[index].clone();
            let width = filled_width(&cells);
            let mut header = Self::new(split.separator, cells, width, lines[index].1, wanted);
            header.take_units_of_time(split.rows.get(index + 1).map_or(&[], Vec::as_slice));
            header
        });
        let bare = of_numbers.and_then(|split| split.without_header(wanted));
        let header = bare.into_iter().chain(named).max_by_key(|header| header.found);
        let no_table = "no line names the columns, and no rows of numbers are found";
        let header = header.ok_or_else(|| Invalid::new("file", no_table))?;
        let fits = header.names.len() <= MAX_COLUMNS;
        require!(fits, header.place(), "it has more than {MAX_COLUMNS} columns");
        Ok(header)
    }

    /// The row below the headings may hold their units.
    fn take_units_of_time(&mut self, below: &[String]) {
        for (name, cell) in self.names.iter_mut().zip(below) {
            let unit = cell.trim_matches(['(', ')', '[', ']']);
            if seconds_in(&folded(unit)).is_some() && Heading::of(name).unit.is_none() {
                *name = format!("{name} ({unit})");
            }
        }
    }

    pub fn place(&self) -> String {
        format!("line {}", (self.line + usize::from(self.cells.is_empty())).max(1))
    }

    pub fn is_named(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| !cell.is_empty())
    }
}

impl<'a> Split<'a> {
    fn of(lines: &'a [(&'a str, usize)], separator: u8) -> Self {
        let rows =
            Vec::from_iter(lines.iter().map(|(line, _)| cells(uncommented(line), separator)));
        let is_value =
            |cell: &&String| looks_numeric(cell) || parse_time(cell, Mark::Point).is_some();
        let count = |row: &Vec<String>| {
            [
                row.iter().filter(is_value).count(),
                row.iter().filter(|cell| !cell.is_empty()).count(),
            ]
        };
        Self { separator, lines, counts: rows.iter().map(count).collect(), rows }
    }

    fn has_numbers(&self, index: usize) -> bool {
        self.counts[index][0] >= 2 && !is_comment(self.lines[index].0)
    }

    fn is_data(&self, index: usize) -> bool {
        self.has_numbers(index) && 2 * self.counts[index][0] > self.counts[index][1]
    }

    /// The numbers in its rows of data, less the other cells.
    fn cleanness(&self) -> usize {
        let data = (0..self.rows.len()).filter(|&index| self.is_data(index));
        data.map(|index| 2 * self.counts[index][0] - self.counts[index][1]).sum()
    }

    /// Each line that may be the header, with its rank. `of_numbers` is the split that suits the data best.
    fn headers(&self, of_numbers: Option<&Self>, wanted: &[Wanted]) -> Vec<(Rank, &Self, usize)> {
        let (mut headers, mut passed) = (Vec::new(), 0);
        for (index, row) in self.rows.iter().enumerate() {
            let [numbers, filled] = self.counts[index];
            let is_data = of_numbers.is_some_and(|split| split.is_data(index));
            passed += usize::from(is_data);
            if filled < 2 || 2 * numbers > filled || is_data {
                continue;
            }
            // Prefer a line that is followed by rows of numbers no wider than it.
            let next =
                (index + 1..self.rows.len()).filter(|&k| !is_comment(self.lines[k].0)).take(3);
            let mut widths =
                next.filter(|&k| self.has_numbers(k)).map(|k| filled_width(&self.rows[k]));
            let fits = widths.clone().any(|width| width <= row.len());
            // Any sentence can be split at its blanks.
            let is_likely = of_numbers.is_none_or(|split| {
                split.separator == self.separator
                    && passed < UNDER_WAY
                    && (self.separator != b' ' || widths.any(|width| width == row.len()))
            });
            let found = score(row, wanted);
            let rank = (found, fits, self.separator != b' ', filled);
            headers.extend((found > 0 || is_likely).then_some((rank, self, index)));
        }
        headers
    }

    fn without_header(&self, wanted: &[Wanted]) -> Option<Header> {
        let data = || (0..self.rows.len()).filter(|&index| self.is_data(index));
        let mut widths = Vec::from_iter(data().map(|index| filled_width(&self.rows[index])));
        widths.sort_unstable();
        let width = *widths.get(widths.len() / 2)?;
        // A serial monitor may start in the middle of a line.
        let first = data().find(|&index| filled_width(&self.rows[index]) == width)?;
        Some(Header::new(self.separator, Vec::new(), width, self.lines[first].1 - 1, wanted))
    }
}
