//! What was not taken as it stands in a log, for its user to read.

use std::collections::BTreeMap;

use crate::base::text::{listed, shortened};

/// The most skipped parts that are remembered, and the most that a sentence names.
const MOST_SKIPPED: usize = 5000;
const MOST_NAMED: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Remark,
    /// It tells why some of the log could not be used.
    Loss,
}

#[derive(Clone, Default)]
pub struct Notes {
    said: Vec<(Kind, String)>,
    /// The parts of the file that give no signal, each with what kind of thing it is. Only `inspect` lists them.
    pub skipped: BTreeMap<String, &'static str>,
}

impl Notes {
    pub fn push(&mut self, remark: String) {
        self.said.push((Kind::Remark, remark));
    }

    pub fn push_loss(&mut self, why: String) {
        self.said.push((Kind::Loss, why));
    }

    pub fn skip(&mut self, name: &str, kind: &'static str) {
        if self.skipped.len() < MOST_SKIPPED && !self.skipped.contains_key(name) {
            self.skipped.insert(shortened(name, 200), kind);
        }
    }

    /// Adds the notes on one of a log's files, whose signals' names start with `prefix`.
    pub fn absorb(&mut self, other: Self, prefix: &str) {
        let source = prefix.strip_suffix('.').map(|file| format!("{file}: ")).unwrap_or_default();
        self.said.extend(other.said.into_iter().map(|(kind, text)| (kind, source.clone() + &text)));
        other.skipped.iter().for_each(|(name, kind)| self.skip(&format!("{prefix}{name}"), kind));
    }

    pub fn texts(&self) -> Vec<String> {
        self.said.iter().map(|(_, text)| text.clone()).collect()
    }

    /// The texts, and then a sentence for each kind of thing that was skipped.
    pub fn with_skipped(&self) -> Vec<String> {
        let mut kinds = BTreeMap::<&str, Vec<String>>::new();
        self.skipped
            .iter()
            .for_each(|(name, kind)| kinds.entry(kind).or_default().push(name.clone()));
        let sentence = |(kind, mut names): (&str, Vec<String>)| {
            let more = names.split_off(names.len().min(MOST_NAMED)).len();
            names.extend((more > 0).then(|| format!("{more} more, which --json lists")));
            format!("Not read: {} ({kind}).", listed(&names))
        };
        self.texts().into_iter().chain(kinds.into_iter().map(sentence)).collect()
    }

    pub fn in_full(&self) -> String {
        self.with_skipped().join(" ")
    }

    /// The first losses, to end a fault with.
    pub fn why_unused(&self) -> String {
        let losses = self.said.iter().filter(|(kind, _)| *kind == Kind::Loss);
        losses.take(2).flat_map(|(_, why)| [". ", why.trim_end_matches('.')]).collect()
    }

    /// The same for a signal that is not found, with the skipped part that it may be in.
    pub fn why_missing(&self, signal: &str) -> String {
        let mut parts = self.skipped.iter();
        let part = parts.find(|(name, _)| signal.starts_with(*name) || name.ends_with(signal));
        part.map(|(name, kind)| format!(". Not read: {name} ({kind})")).unwrap_or_default()
            + &self.why_unused()
    }
}

impl Extend<String> for Notes {
    fn extend<T: IntoIterator<Item = String>>(&mut self, remarks: T) {
        remarks.into_iter().for_each(|remark| self.push(remark));
    }
}
