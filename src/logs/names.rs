//! Matches a log's names to channels, and recognises the time and run columns.

use crate::base::text::{Invalid, listed, shortened};
use crate::plant::folded;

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

    /// Whether a path such as `/motor/speed.data` ends with a folded name.
    fn ends_with(&self, name: &str) -> bool {
        let paths = [Some(self.name), self.name.strip_suffix(".data")].into_iter().flatten();
        let mut ends = paths.flat_map(|path| {
            path.rmatch_indices(['.', '/', ':']).take(8).map(|(at, _)| &path[at + 1..])
        });
        self.folded_name.contains(name) && ends.any(|end| folded(end) == name)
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

    /// The columns that match: by their whole heading, or else without their unit, or else by the end of
    /// their path.
    pub fn matches(&self, headings: &[Heading]) -> Vec<usize> {
        let with_unit = |h: &Heading| {
            self.unit
                .as_ref()
                .is_some_and(|unit| h.folded_whole == format!("{}{unit}", self.spellings[0]))
        };
        let tests: [&dyn Fn(&Heading) -> bool; 5] = [
            &|h| h.whole == self.name,
            &|h| self.spellings.contains(&h.folded_whole),
            &|h| self.spellings.contains(&h.folded_name),
            &with_unit,
            &|h| h.ends_with(&self.spellings[0]),
        ];
        let found = tests
            .iter()
            .map(|test| (0..headings.len()).filter(|&c| test(&headings[c])).collect::<Vec<_>>());
        found.into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()
    }

    /// `line` is the header's, for a table.
    pub fn find(&self, headings: &[Heading], line: Option<usize>) -> Result<usize, Invalid> {
        let (name, kind) = (&self.name, if line.is_some() { "column" } else { "signal" });
        let some = |those: &mut dyn Iterator<Item = &Heading>| {
            listed(&those.map(|h| shortened(h.whole, 70)).collect::<Vec<_>>())
        };
        let cause = match &self.matches(headings)[..] {
            [column] => return Ok(*column),
            [first, second, ..]
                if headings[*first].folded_name == headings[*second].folded_name
                    && line.is_some() =>
            {
                format!("columns {} and {} are both named {name}", first + 1, second + 1)
            }
            [] if headings.len() > 20 => match &self.near(headings)[..] {
                [] => format!("no {kind} is named {name}; quantcert inspect lists them"),
                near => format!(
                    "no {kind} is named {name}; the nearest are {}",
                    some(&mut near.iter().copied())
                ),
            },
            [] => {
                let encoding = if name.is_ascii() {
                    ""
                } else {
                    "; if it should be among them, save the file as UTF-8"
                };
                let all = some(&mut headings.iter().filter(|h| !h.whole.is_empty()));
                format!("no {kind} is named {name}; the {kind}s are {all}{encoding}")
            }
            several => {
                let those = some(&mut several.iter().take(6).map(|&c| &headings[c]));
                format!(
                    "{name} could be any of {those}; give its whole name, in the plant file's sources"
                )
            }
        };
        Err(Invalid::new(line.map_or("file".to_owned(), |line| format!("line {line}")), cause))
    }

    fn near<'a>(&self, headings: &'a [Heading]) -> Vec<&'a Heading<'a>> {
        let wanted = &self.spellings[0];
        let likeness = |h: &Heading| {
            strsim::sorensen_dice(wanted, &h.folded_name)
                + if h.folded_name.contains(wanted) { 0.5 } else { 0.0 }
        };
        let mut near: Vec<(f64, &Heading)> = headings.iter().map(|h| (likeness(h), h)).collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.into_iter().take(5).filter(|(likeness, _)| *likeness > 0.3).map(|(_, h)| h).collect()
    }
}
