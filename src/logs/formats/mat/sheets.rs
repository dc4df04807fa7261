//! From a MAT-file's arrays to sheets.
//!
//! A matrix's columns are `name[0]`, `name[1]`, … Each goes with the time variable of its length whose name is
//! nearest its own. Those with times make one sheet, and the others a sheet for each length.

use std::collections::BTreeMap;

use super::OTHER_ARRAYS;
use crate::base::text::{Invalid, require};
use crate::logs::formats::{Asked, LONGEST_ARRAY, Room, Scalar, Sheet, printed, quoted};
use crate::logs::names::{Heading, Wanted};
use crate::logs::notes::Notes;

pub const MOST_COLUMNS: usize = 2000;
const MOST_CLOCKS: usize = 100;

struct Column {
    name: String,
    length: usize,
    /// Only the first, if it is not needed.
    values: Vec<f64>,
}

pub struct Columns<'a> {
    asked: Asked<'a>,
    all: Vec<Column>,
    /// How many of them `room` has been charged for.
    counted: usize,
    pub room: Room,
    pub notes: Notes,
}

impl<'a> Columns<'a> {
    pub fn new(room: Room, asked: Asked<'a>) -> Self {
        Self { asked, all: Vec::new(), counted: 0, room, notes: Notes::default() }
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    /// `sizes` are the array's dimensions other than 1. Time runs along the longer side. `None` if the bytes are too few.
    pub fn add(
        &mut self,
        name: &str,
        sizes: &[usize],
        kind: Scalar,
        bytes: &[u8],
        is_big_endian: bool,
    ) -> Option<()> {
        let (length, count, [along, across]) = match *sizes {
            [length] => (length, 1, [1, 0]),
            [rows, columns] if rows >= columns => (rows, columns, [1, rows]),
            [rows, columns] => (columns, rows, [rows, 1]),
            _ => (0, 0, [0, 0]),
        };
        if length == 0 || count > LONGEST_ARRAY {
            self.notes.skip(name, if sizes.is_empty() { "single numbers" } else { OTHER_ARRAYS });
            return Some(());
        }
        for column in 0..count {
            let at = |t: usize| bytes.get((t * along + column * across) * kind.size()..);
            let name = if sizes.len() == 1 { name.to_owned() } else { format!("{name}[{column}]") };
            let mut own = Column { name, length, values: Vec::new() };
            let is_needed = own.may_be_time() || self.asked.may_need(Heading::of(&own.name));
            let values =
                (0..if is_needed { length } else { 1 }).map(|t| kind.read(at(t)?, is_big_endian));
            own.values = values.collect::<Option<_>>()?;
            self.all.push(own);
        }
        Some(())
    }

    /// Refuses the file if the columns so far are past a limit.
    pub fn check(&mut self) -> Result<(), Invalid> {
        require!(self.len() <= MOST_COLUMNS, "file", "it has more than {MOST_COLUMNS} columns");
        let mut new = self.all[std::mem::replace(&mut self.counted, self.all.len())..].iter();
        new.try_for_each(|column| self.room.take(8 * column.values.len() as u64))
    }

    pub fn damaged(&mut self, at: usize) {
        let note = format!(
            "The file is cut short or damaged at byte {at}; the variables before were read."
        );
        self.notes.push(note);
    }

    pub fn into_sheets(self) -> Result<(Vec<Sheet>, Notes), Invalid> {
        let Self { all, room, notes, asked, .. } = self;
        require!(!all.is_empty(), "file", "it holds no real arrays. {}", notes.in_full());
        // T is as often a temperature.
        let is_clock = |column: &Column| {
            column.as_time().is_some_and(|name| name != "T")
                && column.share_of_steps(f64::gt) < 0.25
        };
        let clocks = match asked.options.time_column.as_deref() {
            Some("none") => Vec::new(),
            Some(name) => {
                let headings = Vec::from_iter(all.iter().map(|column| Heading::of(&column.name)));
                vec![Wanted::named(name, None).find(&headings, None)?]
            }
            None => (0..all.len()).filter(|&c| is_clock(&all[c])).collect(),
        };
        require!(
            clocks.len() <= MOST_CLOCKS,
            "file",
            "it has more than {MOST_CLOCKS} time variables"
        );
        Ok((sheets(&all, &clocks, Room { left: room.whole, ..room })?, notes))
    }
}

fn is_time(word: &str) -> bool {
    word == "t" || word.eq_ignore_ascii_case("time")
}

impl Column {
    /// By its name alone.
    fn may_be_time(&self) -> bool {
        let last = self.name.rsplit('.').next().unwrap_or_default();
        last == "tout" || Heading::of(last).as_time().is_some() || self.words().any(is_time)
    }

    /// If it holds times, the heading that says so.
    fn as_time(&self) -> Option<&str> {
        match self.name.rsplit('.').next()? {
            "tout" => Some("time"),
            last if Heading::of(last).as_time().is_some() => Some(last),
            // As in t1, time_speed and speed_time.
            _ => {
                (self.words().any(is_time) && self.share_of_steps(f64::lt) > 0.9).then_some("time")
            }
        }
    }

    /// The letters and the digits of its own name.
    fn words(&self) -> impl Iterator<Item = &str> {
        let name = self.name.rsplit('.').next().unwrap_or_default();
        let (letters, digits) =
            name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        letters.split(['_', '[']).chain([digits]).filter(|word| !word.is_empty())
    }

    fn share_of_steps(&self, are: fn(&f64, &f64) -> bool) -> f64 {
        self.values.windows(2).filter(|pair| are(&pair[0], &pair[1])).count() as f64
            / self.values.len() as f64
    }
}

/// Columns of one length, and their times.
struct Group<'a> {
    clock: Option<&'a Column>,
    columns: Vec<&'a Column>,
}

fn sheets(columns: &[Column], clocks: &[usize], mut room: Room) -> Result<Vec<Sheet>, Invalid> {
    let mut groups = BTreeMap::new();
    for column in (0..columns.len()).filter(|c| !clocks.contains(c)).map(|c| &columns[c]) {
        // How well a clock's name matches: by its structure first, and then by its words.
        let shared = |c: &usize| {
            let pairs = columns[*c].name.split('.').zip(column.name.split('.'));
            (
                pairs.take_while(|(a, b)| a == b).count(),
                std::cmp::Reverse(columns[*c].name.matches('.').count()),
                columns[*c].words().filter(|word| column.words().any(|own| own == *word)).count(),
                std::cmp::Reverse(columns[*c].words().count()),
            )
        };
        let fitting = clocks.iter().copied().filter(|&c| columns[c].length == column.length);
        let clock = fitting.clone().max_by_key(shared);
        for (best, other) in clock.into_iter().cycle().zip(fitting) {
            require!(
                shared(&best) != shared(&other) || columns[best].values == columns[other].values,
                &column.name,
                "its times may be {} or {}; name the time column, call them {}_time, or save it with them in a structure",
                columns[other].name,
                columns[best].name,
                column.name
            );
        }
        let empty = || Group { clock: clock.map(|c| &columns[c]), columns: Vec::new() };
        groups.entry((column.length, clock)).or_insert_with(empty).columns.push(column);
    }
    let (timed, untimed): (Vec<&Group>, _) =
        groups.values().partition(|group| group.clock.is_some());
    let together = untimed.into_iter().map(|group| vec![group]).chain([timed]);
    together.filter(|groups| !groups.is_empty()).map(|groups| sheet(&groups, &mut room)).collect()
}

/// The groups side by side, each after its clock.
fn sheet(groups: &[&Group], room: &mut Room) -> Result<Sheet, Invalid> {
    let (mut names, mut columns, mut clocks) = (Vec::new(), Vec::new(), Vec::new());
    for Group { clock, columns: own } in groups {
        clocks.extend(clock.map(|_| columns.len()));
        names.extend(clock.map(|clock| quoted(clock.as_time().unwrap_or(&clock.name))));
        names.extend(own.iter().map(|column| quoted(&column.name)));
        columns.extend(clock.iter().chain(own).map(|column| &column.values));
    }
    let length = columns.iter().map(|values| values.len()).max().unwrap_or(0);
    let mut text = names.join(",") + "\n";
    for row in 0..length {
        let cell = |values: &&Vec<f64>| values.get(row).copied().map(printed).unwrap_or_default();
        let line = Vec::from_iter(columns.iter().map(cell)).join(",") + "\n";
        room.take(line.len() as u64)?;
        text += &line;
    }
    let name = match groups.len() {
        1 => format!("the arrays of length {length}"),
        _ => "the arrays with times".to_owned(),
    };
    Ok(Sheet { name, text, clocks })
}
