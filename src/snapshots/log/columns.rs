//! Matches column headings to channels, and recognises the time and run columns.

use crate::plant::folded;
use crate::text::{Invalid, listed, shortened};

const TIME_NAMES: [&str; 12] = [
    "time",
    "t",
    "timestamp",
    "elapsed",
    "elapsedtime",
    "datetime",
    "seconds",
    "secs",
    "sec",
    "millis",
    "micros",
    "zeit",
];
/// As in `sim_time`. Other words, as in `loop_time`, may make it a duration.
const TIME_PREFIXES: [&str; 11] = [
    "sample",
    "sampling",
    "simulation",
    "sim",
    "relative",
    "rel",
    "abs",
    "log",
    "unix",
    "epoch",
    "system",
];
const RUN_NAMES: [&str; 9] = [
    "run",
    "runid",
    "trajectory",
    "trajectoryid",
    "traj",
    "episode",
    "trial",
    "experiment",
    "segment",
];
const BRACKETS: [(char, char); 4] = [('(', ')'), ('[', ']'), ('（', '）'), ('［', '］')];
const TIME_UNITS: [(&[&str], f64); 6] = [
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["ms", "msec", "millis", "milliseconds"], 1e-3),
    (&["us", "μs", "usec", "micros", "microseconds"], 1e-6),
    (&["ns", "nanoseconds"], 1e-9),
    (&["min", "minutes"], 60.0),
    (&["h", "hours"], 3600.0),
];

/// A heading such as `Speed (rad/s)`, `speed [rad/s]` or `speed / rpm`.
pub struct Heading<'a> {
    pub whole: &'a str,
    pub name: &'a str,
    pub unit: Option<&'a str>,
    folded_whole: String,
    folded_name: String,
}

impl<'a> Heading<'a> {
    pub fn of(whole: &'a str) -> Self {
        let text = whole.trim_end_matches([':', '*']).trim_end();
        let bracketed = |(open, close): (char, char)| text.strip_suffix(close)?.rsplit_once(open);
        let parts = BRACKETS.into_iter().find_map(bracketed).or_else(|| text.split_once(" / "));
        let (name, unit) = match parts.or_else(|| text.split_once(" in ")) {
            // x[0] and x(1) are names.
            Some((name, unit))
                if !name.trim().is_empty() && unit.trim().parse::<u32>().is_err() =>
            {
                (name.trim(), Some(unit.trim()))
            }
            _ => (text, None),
        };
        Self { whole, name, unit, folded_whole: folded(whole), folded_name: folded(name) }
    }

    /// If it is a time column: seconds for each of its units, when the heading says.
    pub fn as_time(&self) -> Option<Option<f64>> {
        let rest = TIME_PREFIXES.iter().find_map(|prefix| self.folded_name.strip_prefix(prefix));
        let bare = rest.filter(|rest| rest.starts_with("time")).unwrap_or(&self.folded_name);
        TIME_NAMES.iter().find_map(|name| {
            let suffix = bare.strip_prefix(name)?;
            let unit = self.time_unit();
            // A temperature is often called T, and then has a unit that is not a time's.
            let plausible = match suffix {
                "" => unit.is_some() || self.unit.is_none() || name.len() > 1,
                _ => {
                    seconds_in(suffix).is_some()
                        && (name.len() > 1 || self.name.contains(['_', ' ']))
                }
            };
            plausible.then_some(unit)
        })
    }

    pub fn time_unit(&self) -> Option<f64> {
        let last_word = self.name.rsplit(['_', ' ']).next();
        let suffix =
            TIME_NAMES.iter().find_map(|name| seconds_in(self.folded_name.strip_prefix(name)?));
        self.unit.or(last_word).and_then(|unit| seconds_in(&folded(unit))).or(suffix)
    }

    pub fn is_run(&self) -> bool {
        RUN_NAMES.contains(&self.folded_name.as_str())
    }
}

fn seconds_in(unit: &str) -> Option<f64> {
    TIME_UNITS.iter().find(|(names, _)| names.contains(&unit)).map(|&(_, seconds)| seconds)
}

/// A column that is being looked for, under any of its spellings.
pub struct Wanted {
    pub name: String,
    spellings: Vec<String>,
    unit: Option<String>,
}

impl Wanted {
    pub fn named(name: &str, unit: Option<&str>) -> Self {
        Self { name: name.to_owned(), spellings: vec![folded(name)], unit: unit.map(folded) }
    }

    /// The next value of a state, in a log of (x, u, x⁺) triples.
    pub fn next_of(state: &str) -> Self {
        let name = folded(state);
        let spellings = vec![
            format!("{name}next"),
            format!("next{name}"),
            format!("{name}+"),
            format!("{name}plus"),
        ];
        Self { name: format!("{state}_next"), spellings, unit: None }
    }

    /// The columns that match: by their whole heading or, failing that, without their unit.
    pub fn matches(&self, headings: &[Heading]) -> Vec<usize> {
        let with_unit = |h: &Heading| {
            self.unit
                .as_ref()
                .is_some_and(|unit| h.folded_whole == format!("{}{unit}", self.spellings[0]))
        };
        let tests: [&dyn Fn(&Heading) -> bool; 4] = [
            &|h| h.whole == self.name,
            &|h| self.spellings.contains(&h.folded_whole),
            &|h| self.spellings.contains(&h.folded_name),
            &with_unit,
        ];
        let found = tests
            .iter()
            .map(|test| (0..headings.len()).filter(|&c| test(&headings[c])).collect::<Vec<_>>());
        found.into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()
    }

    pub fn find(&self, headings: &[Heading], line: usize) -> Result<usize, Invalid> {
        let name = &self.name;
        let cause = match self.matches(headings)[..] {
            [column] => return Ok(column),
            [first, second, ..] => {
                format!("columns {} and {} are both named {name}", first + 1, second + 1)
            }
            [] => {
                let present: Vec<String> = headings
                    .iter()
                    .filter(|h| !h.whole.is_empty())
                    .take(20)
                    .map(|h| shortened(h.whole, 30))
                    .collect();
                let encoding = if name.is_ascii() {
                    ""
                } else {
                    "; if it should be among them, save the file as UTF-8"
                };
                format!("no column is named {name}; the columns are {}{encoding}", listed(&present))
            }
        };
        Err(Invalid::new(format!("line {line}"), cause))
    }
}
