//! Matches a log's names to channels, and recognises the time and run columns.

use crate::base::text::{Invalid, listed, shortened};
use crate::plant::folded;

const TIME_NAMES: [&str; 13] = [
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
    "xvalue",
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
    (&["h", "hr", "hours"], 3600.0),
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

    /// For a name that a format made up, in which brackets hold a key.
    pub fn without_unit(whole: &'a str) -> Self {
        let folded = folded(whole);
        Self { whole, name: whole, unit: None, folded_whole: folded.clone(), folded_name: folded }
    }

    /// Its name, with its unit if another column differs in that alone.
    pub fn name_among(&self, all: &[Heading]) -> &'a str {
        let is_shared = all.iter().filter(|other| other.name == self.name).count() > 1;
        if is_shared { self.whole } else { self.name }
    }

    /// If it is a time column: seconds for each of its units, when the heading says.
    pub fn as_time(&self) -> Option<Option<f64>> {
        let rest = TIME_PREFIXES.iter().find_map(|prefix| self.folded_name.strip_prefix(prefix));
        let bare = rest.filter(|rest| rest.starts_with("time")).unwrap_or(&self.folded_name);
        TIME_NAMES.iter().find_map(|name| {
            let suffix = bare.strip_prefix(name)?;
            let unit = self.time_unit();
            // A temperature is often called T, and then has a unit that is not a time's.
            let is_word = name.len() > 1;
            let plausible = match suffix {
                "" => unit.is_some() || self.unit.is_none() || is_word,
                _ => seconds_in(suffix).is_some() && (is_word || self.name.contains(['_', ' '])),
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

    /// The same from a word of its topic on, since the name of a topic's own file starts with its log's.
    fn ends_with_topic(&self, name: &str) -> bool {
        let topic = self.name.split_once('.').map_or("", |(topic, _)| topic);
        self.folded_name.ends_with(name)
            && topic.match_indices('_').take(16).any(|(at, _)| folded(&self.name[at..]) == name)
    }

    pub fn is_run(&self) -> bool {
        RUN_NAMES.contains(&self.folded_name.as_str())
    }
}

pub fn seconds_in(unit: &str) -> Option<f64> {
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
        let spellings = ["next", "+", "plus"].map(|suffix| format!("{name}{suffix}"));
        let spellings = [&spellings[..], &[format!("next{name}")]].concat();
        Self { name: format!("{state}_next"), spellings, unit: None }
    }

    /// The columns that match: by their whole heading, or else without their unit, or else by the end of
    /// their path.
    pub fn matches(&self, headings: &[Heading]) -> Vec<usize> {
        let with_unit = self.unit.as_ref().map(|unit| format!("{}{unit}", self.spellings[0]));
        let tests: [&dyn Fn(&Heading) -> bool; 6] = [
            &|h| h.whole == self.name,
            &|h| self.spellings.contains(&h.folded_whole),
            &|h| self.spellings.contains(&h.folded_name),
            &|h| with_unit.as_ref() == Some(&h.folded_whole),
            &|h| h.ends_with(&self.spellings[0]),
            &|h| h.ends_with_topic(&self.spellings[0]),
        ];
        let columns = |test: &dyn Fn(&Heading) -> bool| {
            Vec::from_iter((0..headings.len()).filter(|&c| test(&headings[c])))
        };
        tests.into_iter().map(columns).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// `line` is the header's, for a table.
    pub fn find(&self, headings: &[Heading], line: Option<&str>) -> Result<usize, Invalid> {
        let (name, kind) = (&self.name, if line.is_some() { "column" } else { "signal" });
        let some = |columns: &[usize]| {
            listed(&columns.iter().map(|&c| shortened(headings[c].whole, 70)).collect::<Vec<_>>())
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
                near => format!("no {kind} is named {name}; the nearest are {}", some(near)),
            },
            [] => {
                let hint = "; if it should be among them, save the file as UTF-8";
                let hint = if name.is_ascii() { "" } else { hint };
                let all = (0..headings.len()).filter(|&c| !headings[c].whole.is_empty());
                format!(
                    "no {kind} is named {name}; the {kind}s are {}{hint}",
                    some(&Vec::from_iter(all))
                )
            }
            several => format!(
                "{name} could be any of {}; give its whole name, in the plant file's sources",
                some(&several[..several.len().min(6)])
            ),
        };
        Err(Invalid::new(line.unwrap_or("file"), cause))
    }

    /// Up to five columns with a similar name, the most similar first.
    fn near(&self, headings: &[Heading]) -> Vec<usize> {
        let wanted = &self.spellings[0];
        let likeness = |h: &Heading| {
            strsim::sorensen_dice(wanted, &h.folded_name)
                + if h.folded_name.contains(wanted) { 0.5 } else { 0.0 }
        };
        let mut near: Vec<(f64, usize)> = headings.iter().map(likeness).zip(0..).collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.into_iter().take(5).filter(|(likeness, _)| *likeness > 0.3).map(|(_, c)| c).collect()
    }
}
