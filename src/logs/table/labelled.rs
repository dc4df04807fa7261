//! Text in which each line names its own values: an Arduino's `name:value`, Marlin's temperatures and Klipper's
//! statistics. It is rewritten as a table, line for line.

use std::collections::HashMap;

use super::number::{Mark, is_error_value, is_missing, looks_numeric};
use crate::base::text::{Invalid, require};
use crate::logs::formats::quoted;
use crate::logs::names::Heading;
use crate::logs::time::clock::parse_time;

/// The column of the stamps that a serial monitor put before the lines.
pub const RECEIVED: &str = "received";
const MOST_NAMES: usize = 500;
/// The dialect is told by up to this many lines.
const JUDGED: usize = 20_000;
/// What Klipper's statistics give for the whole printer, even after a part's name.
const KLIPPERS_OWN: [&str; 8] = [
    "gcodein",
    "sd_pos",
    "print_time",
    "buffer_time",
    "print_stall",
    "sysload",
    "cputime",
    "memavail",
];

/// Headings with their cells.
type Pairs<'a> = Vec<(String, &'a str)>;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Klipper,
    Marlin,
    Arduino,
    /// Bare numbers after a serial monitor's stamp.
    Stamped,
}

pub struct Labelled {
    dialect: Dialect,
    pub names: Vec<String>,
    places: HashMap<String, usize>,
    /// For bare numbers: the last line of words before them.
    header: Vec<String>,
    /// Names past the limit.
    pub left_out: Vec<String>,
    /// The most names on one line.
    widest: usize,
}

/// A monitor's stamp, if there is one, and the rest. The marks are the Arduino IDE's, PlatformIO's and OctoPrint's.
fn unstamped(line: &str) -> (Option<&str>, &str) {
    let after = |mark: &str| {
        let (stamp, rest) =
            line.split_once(mark).filter(|(stamp, _)| stamp.len() < 40 && stamp.contains(':'))?;
        parse_time(stamp.trim(), Mark::Point).map(|_| (Some(stamp.trim()), rest))
    };
    let (stamp, rest) = [" -> ", " > ", " - "].into_iter().find_map(after).unwrap_or((None, line));
    (
        stamp,
        ["Recv:", "ok ", ">"]
            .iter()
            .fold(rest.trim(), |rest, start| rest.strip_prefix(start).unwrap_or(rest).trim()),
    )
}

/// As in `speed: 12.5 rpm, duty=3`, or `T:200.1 /200.0 @:127`, where a target follows the slash.
fn named_values(line: &str) -> Option<Pairs<'_>> {
    let is_between = |c: char| ",;|\t".contains(c);
    let mut pieces = line.split([':', '=']).map(str::trim_start).peekable();
    let (mut name, mut pairs) = (pieces.next()?.trim(), Vec::new());
    while let Some(piece) = pieces.next() {
        let (token, _) = piece.split_once(|c| is_between(c) || c == ' ').unwrap_or((piece, ""));
        let number = token.trim_end_matches(|c: char| !c.is_ascii_digit());
        let is_word =
            token == "?" || is_error_value(token) || (is_missing(token) && !token.is_empty());
        let value = if is_word {
            token
        } else {
            Some(number).filter(|text| Mark::Point.parse(text).is_some())?
        };
        let mut rest = &piece[value.len()..];
        let target = rest.trim_start().strip_prefix('/').and_then(|after| after.split(' ').next());
        let target = target.filter(|target| looks_numeric(target));
        rest = target.and_then(|target| rest.split_once(target)).map_or(rest, |(_, after)| after);
        let (unit, next) = match pieces.peek() {
            Some(_) => rest.rsplit_once(is_between).or(rest.trim_end().rsplit_once(' '))?,
            None => (rest, ""),
        };
        // Marlin may give a converter's count in brackets. Any other number here is a decimal comma, or unnamed.
        let unit = unit.split('(').next()?.trim_matches(|c| is_between(c) || c == ' ');
        let is_plain = !unit.starts_with(|c: char| c.is_ascii_digit() || c == '-')
            && !unit.contains(is_between);
        (is_plain && unit.len() <= 12 && (1..=64).contains(&name.len()) && !looks_numeric(name))
            .then_some(())?;
        let heading = if unit.is_empty() { name.to_owned() } else { format!("{name} ({unit})") };
        pairs.push((heading, if value == "?" { "" } else { value }));
        pairs.extend(target.map(|target| (format!("{name}_target"), target)));
        name = next.trim();
    }
    (!pairs.is_empty()).then_some(pairs)
}

/// Teleplot's `speed:1020:0.5`, in which milliseconds come before the value.
fn stamped_value(line: &str) -> Option<Pairs<'_>> {
    let (name, numbers) = line.split_once(':')?;
    let (time, value) = numbers.split_once(':')?;
    let is_a_name =
        name.len() <= 64 && name.starts_with(char::is_alphabetic) && !name.contains(' ');
    (is_a_name && [time, value].iter().all(|text| Mark::Point.parse(text).is_some()))
        .then(|| vec![(format!("{name}_time (ms)"), time), (name.to_owned(), value)])
}

/// As in `Stats 12.3: sysload=0.1 extruder: target=200 temp=199.8 pwm=0.345`.
fn statistics(line: &str) -> Option<Pairs<'_>> {
    let (time, rest) =
        line.strip_prefix("Stats ")?.split_once(':').filter(|(time, _)| looks_numeric(time))?;
    let (mut pairs, mut part) = (vec![("time (s)".to_owned(), time)], "");
    for word in rest.split_whitespace() {
        match word.split_once('=') {
            Some((key, value)) if part.is_empty() || KLIPPERS_OWN.contains(&key) => {
                pairs.push((key.into(), value))
            }
            Some((key, value)) => pairs.push((format!("{part}.{key}"), value)),
            None => part = word.trim_end_matches(':'),
        }
    }
    Some(pairs)
}

fn words(line: &str) -> Vec<&str> {
    let marks: &[char] = if line.contains([',', ';', '\t']) { &[',', ';', '\t'] } else { &[' '] };
    line.split(marks).map(str::trim).filter(|word| !word.is_empty()).collect()
}

impl Dialect {
    fn pairs<'a>(self, line: &'a str, header: &[String]) -> Option<Pairs<'a>> {
        let (stamp, rest) = unstamped(line);
        let pairs = match self {
            Self::Klipper => statistics(rest)?,
            Self::Marlin => {
                (["T:", "T0:"].iter().any(|start| rest.starts_with(start)) && rest.contains("@:"))
                    .then_some(())?;
                let in_degrees = |(name, value): (String, _)| {
                    (
                        if name.contains('@') || name == "W" {
                            name
                        } else {
                            format!("{name} (°C)")
                        },
                        value,
                    )
                };
                named_values(rest)?.into_iter().map(in_degrees).collect()
            }
            Self::Arduino => stamped_value(rest).or_else(|| named_values(rest))?,
            Self::Stamped => {
                let cells = stamp
                    .map(|_| words(rest))
                    .filter(|cells| cells.first().is_some_and(|it| looks_numeric(it)))?;
                let name = |place: usize| {
                    header.get(place).cloned().unwrap_or(super::header::by_place(place))
                };
                (0..).map(name).zip(cells).collect()
            }
        };
        Some(stamp.map(|stamp| (RECEIVED.to_owned(), stamp)).into_iter().chain(pairs).collect())
    }
}

impl Labelled {
    /// If more of the text's lines are of one dialect than are rows of a table.
    pub fn of(text: &str) -> Option<Self> {
        let lines = || text.lines().filter(|line| !line.trim().is_empty()).take(JUDGED);
        let is_row = |line: &&str| {
            let cells = line.split([',', ';', '\t', '|', ' ', '"']).filter(|cell| !cell.is_empty());
            !line.contains('>')
                && !line.contains('=')
                && cells.take(3).filter(|cell| looks_numeric(cell)).count() >= 2
        };
        let rows = lines().filter(|line| is_row(line) && named_values(line).is_none());
        let rows = rows.take(JUDGED / 100).count();
        let is_spoken = |dialect: &Dialect| {
            let mut samples = lines()
                .filter(|line| line.contains([':', '=']) && dialect.pairs(line, &[]).is_some());
            samples.nth(rows.max(2)).is_some()
        };
        let all = [Dialect::Klipper, Dialect::Marlin, Dialect::Arduino, Dialect::Stamped];
        // A long table may have as many labelled lines above it, but Klipper prints its mesh too.
        let dialect = match text.contains("\nStats ") && is_spoken(&Dialect::Klipper) {
            true => Dialect::Klipper,
            false => all.into_iter().filter(|_| rows < JUDGED / 100).find(is_spoken)?,
        };
        let first = lines().position(|line| dialect.pairs(line, &[]).is_some())?;
        let width = lines().nth(first + 1).map_or(0, |line| words(unstamped(line).1).len());
        let header = lines()
            .take(first)
            .map(|line| words(unstamped(line).1))
            .filter(|words| words.len() == width)
            .last();
        let header = header.unwrap_or_default().into_iter().map(str::to_owned).collect();
        Some(Self {
            dialect,
            header,
            names: Vec::new(),
            places: HashMap::new(),
            left_out: Vec::new(),
            widest: 0,
        })
    }

    /// Adds the names in one block of the text.
    pub fn learn(&mut self, text: &str) {
        let lines = text.lines().filter_map(|line| self.dialect.pairs(line, &self.header));
        for (name, _) in lines.inspect(|pairs| self.widest = self.widest.max(pairs.len())).flatten()
        {
            if self.places.contains_key(&name) || self.left_out.contains(&name) {
                continue;
            }
            if self.names.len() < MOST_NAMES {
                self.places.insert(name.clone(), self.names.len());
                self.names.push(name);
            } else if self.left_out.len() < 40 {
                self.left_out.push(name);
            }
        }
    }

    /// The place of the time among the names. A loop prints that first, wherever the capture began.
    fn time(&self) -> Option<usize> {
        self.names.iter().position(|name| Heading::of(name).as_time().is_some())
    }

    /// A note for lines of one value each, which do not show where a row begins.
    pub fn doubt(&self) -> Option<String> {
        let has_stamps = self.places.contains_key(RECEIVED);
        let first = self.names.get(self.time().unwrap_or(usize::from(has_stamps)))?;
        (self.widest == 1 + usize::from(has_stamps)).then(|| format!(
            "Each line has one value, and a row is taken to begin at {first}. If that puts a command in the row of the next reading, give it the timing late."
        ))
    }

    /// A row gathers lines until the time or a name comes again, and stands on the first of them. Other lines become blank.
    pub fn rows(&self, text: &str) -> Result<String, Invalid> {
        let (mut table, mut row, mut lines) = (String::new(), vec![None; self.names.len()], 0);
        let mut finish = |row: &mut [Option<&str>], lines: usize| {
            let cells = row.iter_mut().map(|cell| cell.take().map(quoted).unwrap_or_default());
            table += Vec::from_iter(cells).join(",").trim_end_matches(',');
            table.extend(std::iter::repeat_n('\n', lines));
            require!(
                table.len() <= 32 * text.len(),
                "file",
                "its lines have too few of its many names"
            );
            Ok::<_, Invalid>(())
        };
        let time = self.time();
        for line in text.split_inclusive('\n') {
            let pairs =
                self.dialect.pairs(line, &self.header).unwrap_or_else(|| self.garbled(line));
            let cells = Vec::from_iter(
                pairs.iter().filter_map(|(name, cell)| Some((*self.places.get(name)?, *cell))),
            );
            let repeats = |&(place, _): &(usize, &str)| {
                Some(place) == time || (row[place].is_some() && self.names[place] != RECEIVED)
            };
            if cells.iter().any(repeats) || (!cells.is_empty() && row.iter().all(Option::is_none)) {
                finish(&mut row, std::mem::take(&mut lines))?;
            }
            // A last line that has no end may be cut short, unless it has the last name.
            let is_whole =
                line.ends_with('\n') || cells.iter().any(|(place, _)| place + 1 == row.len());
            for (place, cell) in cells.into_iter().filter(|_| is_whole) {
                row[place].get_or_insert(cell);
            }
            lines += usize::from(line.ends_with('\n'));
        }
        finish(&mut row, lines)?;
        Ok(table)
    }

    /// A line that has a name, but cannot be read, is a lost sample.
    fn garbled(&self, line: &str) -> Pairs<'static> {
        let is_there = |heading: &&String| {
            let name = heading.split(" (").next().unwrap_or_default();
            line.split_once(name).is_some_and(|(before, after)| {
                !before.ends_with(char::is_alphanumeric)
                    && after.trim_start().starts_with([':', '='])
            })
        };
        let is_terse = self.dialect == Dialect::Arduino && line.ends_with('\n');
        let there = self.names.iter().take(8).filter(|_| is_terse).filter(is_there);
        there.map(|name| (name.clone(), "error")).collect()
    }
}
