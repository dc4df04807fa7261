//! MAT-files of versions 5 to 7: real arrays, also within structures.
//!
//! A matrix's columns are `name[0]`, `name[1]`, … Arrays of one length make a sheet, with the time
//! variable whose name is nearest theirs.

use std::collections::BTreeMap;
use std::io::Read;

use super::{LONGEST_ARRAY, LONGEST_NAME, Room, Scalar, Sheet, printed, quoted};
use crate::base::text::{Invalid, listed, require, shortened};
use crate::logs::file::{Stream, unreadable};
use crate::logs::names::Heading;
use crate::logs::notes::Notes;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCTURE: u8 = 2;
const OBJECTS: [u8; 2] = [3, 17];
const NUMERIC: std::ops::RangeInclusive<u8> = 6..=15;
const DEEPEST: usize = 8;
const MOST_COLUMNS: usize = 2000;
const MOST_CLOCKS: usize = 100;
const HOW_TO_SAVE: &str = "Save a table with writetable, and a timeseries as its Time and Data.";

struct Column {
    name: String,
    values: Vec<f64>,
}

struct Parser {
    is_big_endian: bool,
    room: Room,
    columns: Vec<Column>,
    objects: Vec<String>,
}

pub fn read(mut stream: impl Stream, room: Room) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let (mut bytes, mut notes) = (Vec::new(), Notes::default());
    stream.read_to_end(&mut bytes).map_err(unreadable)?;
    let is_big_endian = bytes.get(126..128) == Some(b"MI");
    let mut parser =
        Parser { is_big_endian, room: room.clone(), columns: Vec::new(), objects: Vec::new() };
    let mut rest = bytes.get(128..).unwrap_or_default();
    while !rest.is_empty() {
        let at = bytes.len() - rest.len();
        if parser.variable(&mut rest)?.is_none() {
            notes.push(format!(
                "The file is cut short or damaged at byte {at}; the variables before were read."
            ));
            break;
        }
    }
    if !parser.objects.is_empty() {
        let objects = listed(&parser.objects);
        notes.push_loss(format!(
            "MATLAB's objects cannot be read, which leaves out {objects}. {HOW_TO_SAVE}"
        ));
    }
    let why = notes.texts().join(" ");
    require!(!parser.columns.is_empty(), "file", "it holds no real arrays. {why}");
    Ok((sheets(&parser.columns, room)?, notes))
}

impl Parser {
    fn word(&self, bytes: &[u8]) -> Option<u32> {
        Scalar::Unsigned(4).read(bytes, self.is_big_endian).map(|word| word as u32)
    }

    /// Takes an element off the front, and returns its type and content.
    fn element<'a>(&self, rest: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
        let tag = self.word(rest)?;
        let (kind, start, length) = match tag >> 16 {
            0 => (tag, 8, self.word(rest.get(4..)?)? as usize),
            short => (tag & 0xffff, 4, short as usize),
        };
        let (content, end) = (rest.get(start..)?.get(..length)?, start + length);
        let end = if kind == COMPRESSED { end } else { end.next_multiple_of(8) };
        *rest = rest.get(end..).unwrap_or_default();
        Some((kind, content))
    }

    /// `None` if it is damaged.
    fn variable(&mut self, rest: &mut &[u8]) -> Result<Option<()>, Invalid> {
        let (mut element, mut plain) = (self.element(rest), Vec::new());
        if let Some((COMPRESSED, packed)) = element {
            let mut unpacking = flate2::read::ZlibDecoder::new(packed).take(self.room.left + 1);
            let is_whole = unpacking.read_to_end(&mut plain).is_ok();
            self.room.take(plain.len() as u64)?;
            element = self.element(&mut &plain[..]).filter(|_| is_whole);
        }
        let Some((MATRIX, content)) = element else { return Ok(None) };
        let (count, read) = (self.columns.len(), self.array(content, None, 0));
        let fits = self.columns.len() <= MOST_COLUMNS;
        require!(fits, "file", "it has more than {MOST_COLUMNS} columns");
        for column in &self.columns[count..] {
            self.room.take(8 * column.values.len() as u64)?;
        }
        Ok(read)
    }

    fn array(&mut self, mut rest: &[u8], path: Option<String>, depth: usize) -> Option<()> {
        if rest.is_empty() || depth > DEEPEST || self.columns.len() > MOST_COLUMNS {
            return Some(());
        }
        let flags = self.word(self.element(&mut rest)?.1)?;
        let (class, is_complex) = (flags as u8, flags & 0x800 != 0);
        // An opaque object has no dimensions.
        let sizes = if class == 17 { &[] } else { self.element(&mut rest)?.1 };
        let sizes = sizes.chunks(4).filter_map(|size| Some(self.word(size)? as usize));
        let sizes: Vec<usize> = sizes.filter(|&size| size != 1).take(3).collect();
        let own_name = self.element(&mut rest)?.1;
        let own_name =
            || String::from_utf8_lossy(&own_name[..own_name.len().min(LONGEST_NAME)]).into();
        let name = shortened(&path.unwrap_or_else(own_name), LONGEST_NAME);
        match (class, &sizes[..]) {
            (STRUCTURE, [] | [0..=LONGEST_ARRAY]) => {
                let width =
                    Some(self.word(self.element(&mut rest)?.1)? as usize).filter(|&w| w > 0)?;
                let fields = self.element(&mut rest)?.1.chunks(width);
                for index in 0..sizes.first().copied().unwrap_or(1) {
                    let place = if sizes.is_empty() { String::new() } else { format!("[{index}]") };
                    for field in fields.clone() {
                        let field = String::from_utf8_lossy(field.split(|&byte| byte == 0).next()?);
                        let content = self.element(&mut rest)?.1;
                        self.array(content, Some(format!("{name}{place}.{field:.64}")), depth + 1)?;
                    }
                }
            }
            // The data of objects comes last, as bytes with no name.
            _ if NUMERIC.contains(&class) && !is_complex && !name.is_empty() => {
                self.numbers(&name, &sizes, self.element(&mut rest)?)?
            }
            _ if OBJECTS.contains(&class) && self.objects.len() < 5 => self.objects.push(name),
            _ => {}
        }
        Some(())
    }

    /// Time runs along the longer side.
    fn numbers(&mut self, name: &str, sizes: &[usize], (kind, bytes): (u32, &[u8])) -> Option<()> {
        let kind = match kind {
            1 | 3 | 5 => Scalar::Signed(1 << (kind / 2)),
            2 | 4 | 6 => Scalar::Unsigned(1 << (kind / 2 - 1)),
            7 => Scalar::Float32,
            9 => Scalar::Float64,
            12 => Scalar::Signed(8),
            13 => Scalar::Unsigned(8),
            _ => return None,
        };
        let (length, count, [along, across]) = match *sizes {
            [length] => (length, 1, [1, 0]),
            [rows, columns] if rows >= columns => (rows, columns, [1, rows]),
            [rows, columns] => (columns, rows, [rows, 1]),
            _ => return Some(()),
        };
        if length == 0 || count > LONGEST_ARRAY {
            return Some(());
        }
        for column in 0..count {
            let at = |t: usize| bytes.get((t * along + column * across) * kind.size()..);
            let value = |t: usize| kind.read(at(t)?, self.is_big_endian);
            let values = (0..length).map(value).collect::<Option<_>>()?;
            let name = if sizes.len() == 1 { name.to_owned() } else { format!("{name}[{column}]") };
            self.columns.push(Column { name, values });
        }
        Some(())
    }
}

impl Column {
    /// If it holds times, the heading that says so.
    fn as_time(&self) -> Option<&str> {
        let is_time = |word: &str| word == "t" || word.eq_ignore_ascii_case("time");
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

fn sheets(columns: &[Column], mut room: Room) -> Result<Vec<Sheet>, Invalid> {
    // T is as often a temperature.
    let is_clock = |column: &Column| {
        column.as_time().is_some_and(|name| name != "T") && column.share_of_steps(f64::gt) < 0.25
    };
    let clocks: Vec<usize> = (0..columns.len()).filter(|&c| is_clock(&columns[c])).collect();
    require!(clocks.len() <= MOST_CLOCKS, "file", "it has more than {MOST_CLOCKS} time variables");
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
        let fitting =
            clocks.iter().copied().filter(|&c| columns[c].values.len() == column.values.len());
        let clock = fitting.clone().max_by_key(shared);
        for (best, other) in clock.into_iter().cycle().zip(fitting) {
            require!(
                shared(&best) != shared(&other) || columns[best].values == columns[other].values,
                &column.name,
                "its times may be {} or {}; call them {}_time, or save it with them in a structure",
                columns[other].name,
                columns[best].name,
                column.name
            );
        }
        let empty = || Group { clock: clock.map(|c| &columns[c]), columns: Vec::new() };
        groups.entry((column.values.len(), clock)).or_insert_with(empty).columns.push(column);
    }
    let timed: Vec<&Group> = groups.values().filter(|group| group.clock.is_some()).collect();
    let mut sheets = Vec::new();
    for group in groups.values().filter(|group| timed.len() < 2 || group.clock.is_none()) {
        sheets.push(sheet(&[group], &mut room)?);
    }
    if timed.len() > 1 {
        sheets.push(sheet(&timed, &mut room)?);
    }
    Ok(sheets)
}

/// The rows of several groups are interleaved by time, each with the other groups' cells empty.
fn sheet(groups: &[&Group], room: &mut Room) -> Result<Sheet, Invalid> {
    let (length, clock) =
        (groups[0].columns[0].values.len(), groups[0].clock.and_then(Column::as_time));
    let is_merged = groups.len() > 1;
    let time = |&(group, row): &(usize, usize)| {
        let clock = groups[group].clock?;
        let heading = clock.as_time().filter(|_| is_merged);
        let unit = heading.and_then(|name| Heading::of(name).time_unit());
        Some(clock.values[row] * unit.unwrap_or(1.0))
    };
    let rows = (0..groups.len())
        .flat_map(|g| (0..groups[g].columns[0].values.len()).map(move |row| (g, row)));
    let mut rows: Vec<(usize, usize)> = rows.collect();
    if is_merged {
        let restarts = |group: &&Group| group.clock.is_some_and(|clock| !clock.values.is_sorted());
        require!(
            !groups.iter().any(restarts),
            "file",
            "it has several time variables, and one runs backwards; save each run by itself"
        );
        rows.sort_by(|a, b| time(a).unwrap_or(0.0).total_cmp(&time(b).unwrap_or(0.0)));
    }
    let columns = || {
        groups.iter().enumerate().flat_map(|(g, group)| group.columns.iter().map(move |c| (g, *c)))
    };
    let heading = clock.map(|own| if is_merged { "time" } else { own });
    let names = heading.into_iter().chain(columns().map(|(_, column)| &*column.name));
    let mut text = names.map(quoted).collect::<Vec<_>>().join(",") + "\n";
    for at @ (group, row) in &rows {
        let cell = |(g, column): (usize, &Column)| {
            if g == *group { printed(column.values[*row]) } else { String::new() }
        };
        let cells: Vec<String> =
            time(at).map(printed).into_iter().chain(columns().map(cell)).collect();
        let line = cells.join(",") + "\n";
        room.take(line.len() as u64)?;
        text += &line;
    }
    let name = match is_merged {
        true => "the arrays with times".to_owned(),
        false => format!("the arrays of length {length}"),
    };
    Ok(Sheet { name, text })
}
