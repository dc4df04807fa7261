//! Which signal each number of a message is.
//!
//! A signal is `topic.field`. An array's entry is called by its key where the message gives one, as in
//! `/joint_states.velocity[shoulder]` or `/tf.transforms[base_link].transform.translation.x`, since its place
//! may differ from one message to the next. The place, `velocity[0]`, still reads what was first seen there.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use crate::base::text::{Invalid, shortened};
use crate::logs::formats::{LONGEST_NAME, Label, Output, TEXT, TOO_LONG};

/// Lists of messages that have an entry for each of the names beside them.
const PARALLEL: [&str; 5] = ["pose", "twist", "wrench", "transforms", "interface_values"];
const MOST_PUBLISHERS: usize = 16;
/// A topic may have this share of the signals that are left, so drawings cannot crowd out the others.
const TOPICS_SHARE: usize = 10;

/// What stands for a value in a message's shape. The first three have a number.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Number,
    Float32,
    /// It is a bad sample, if there is such a signal.
    Missing,
    Text,
    TooLong,
}

/// Whether the text in a field of this name says what an array's entries are.
pub fn is_a_key(field: &str) -> bool {
    ["name", "names", "child_frame_id"].contains(&field) || field.ends_with("_names")
}

/// Numbers that share a time: a whole message's, or those of an entry that has a header.
#[derive(Clone)]
pub struct Part {
    /// The same for all the parts that come from one source.
    pub series: usize,
    /// Where its stamp's seconds and nanoseconds are among the numbers.
    pub stamp: Option<[usize; 2]>,
    /// The wanted numbers' places, with their signals.
    pub samples: Vec<(usize, usize)>,
}

#[derive(Default)]
pub struct Names {
    topics: HashMap<String, Topic>,
    series: HashMap<String, usize>,
}

#[derive(Default)]
struct Topic {
    signals: usize,
    /// Each `name` list that was seen, with the topic as its places spell it. All but the first add their
    /// first name, as in `/joint_states:finger.position[0]`.
    publishers: Vec<(Value, String)>,
    /// For a place, the keyed name that was first seen there.
    first_seen: HashMap<String, String>,
    warned: HashSet<String>,
}

struct Walk<'a, 'o> {
    output: &'a mut Output<'o>,
    name: &'a str,
    topic: &'a mut Topic,
    series: &'a mut HashMap<String, usize>,
    /// `None` past the limit on publishers.
    publisher: Option<String>,
    parts: Vec<Part>,
    /// How many numbers were passed.
    count: usize,
    is_final: bool,
}

/// Where a value is, below its topic.
#[derive(Clone, Default)]
struct Path<'a> {
    by_place: String,
    by_key: String,
    /// The nearest list of names.
    keys: &'a [Value],
    part: usize,
}

impl Names {
    /// With whether the result holds for later messages of this shape too.
    pub fn of(
        &mut self,
        name: &str,
        shape: &[u8],
        output: &mut Output,
    ) -> Result<(Vec<Part>, bool), Invalid> {
        let shape: Value = serde_json::from_slice(shape).unwrap_or_default();
        let topic = self.topics.entry(name.to_owned()).or_default();
        let (publisher, series) = (topic.publisher(name, &shape["name"]), &mut self.series);
        let (parts, count) = Default::default();
        let mut walk =
            Walk { output, name, topic, series, publisher, parts, count, is_final: true };
        let keys = shape.as_object().and_then(keys_in).unwrap_or_default();
        let mut keys = Vec::from_iter(keys.iter().filter_map(Value::as_str));
        keys.sort_unstable();
        walk.start_part(keys.first().copied().unwrap_or_default());
        walk.value(&shape, "", &Path::default())?;
        Ok((walk.parts, walk.is_final))
    }
}

impl Topic {
    fn publisher(&mut self, topic: &str, names: &Value) -> Option<String> {
        let names = if names[0].is_string() || names == &Value::Array(Vec::new()) {
            names
        } else {
            &Value::Null
        };
        if let Some((_, own)) = self.publishers.iter().find(|(known, _)| known == names) {
            return Some(own.clone());
        }
        let (count, first) = (self.publishers.len(), names[0].as_str().unwrap_or_default());
        (count < MOST_PUBLISHERS).then_some(())?;
        let is_free = |own: &String| self.publishers.iter().all(|(_, other)| other != own);
        let own = [topic.to_owned(), format!("{topic}:{first}")].into_iter().find(is_free);
        let own = own.unwrap_or(format!("{topic}:{count}"));
        self.publishers.push((names.clone(), own.clone()));
        Some(own)
    }
}

/// A message's list of names, if each is there once.
fn keys_in(fields: &Map<String, Value>) -> Option<&[Value]> {
    let mut lists = fields.values().filter_map(Value::as_array);
    let keys = lists.find(|list| !list.is_empty() && list.iter().all(Value::is_string))?;
    are_distinct(keys.iter().map(Value::as_str)).then_some(keys)
}

fn are_distinct<'a>(mut keys: impl Iterator<Item = Option<&'a str>>) -> bool {
    let mut seen = HashSet::new();
    keys.all(|key| key.is_some_and(|key| !key.is_empty() && seen.insert(key)))
}

fn own_key(entry: &Value) -> Option<&str> {
    entry["child_frame_id"].as_str().or(entry["name"].as_str())
}

impl Walk<'_, '_> {
    fn start_part(&mut self, key: &str) -> usize {
        // Past the limit, new series share the last number. Their stamps then seem unsound, and are not used.
        let (name, next) = (format!("{}[{key:.64}]", self.name), self.series.len());
        let known = self.series.get(&name).copied();
        let series = known.unwrap_or(next);
        if known.is_none() && next < super::stamps::MOST_SERIES {
            self.series.insert(name, next);
        }
        self.parts.push(Part { series, stamp: None, samples: Vec::new() });
        self.parts.len() - 1
    }

    fn value(&mut self, value: &Value, field: &str, path: &Path) -> Result<(), Invalid> {
        match value {
            Value::Object(fields) => {
                self.note_stamp(fields, path);
                let keys = keys_in(fields).unwrap_or(path.keys);
                fields.iter().try_for_each(|(field, inner)| {
                    let [by_place, by_key] = [&path.by_place, &path.by_key]
                        .map(|above| format!("{above:.LONGEST_NAME$}.{field:.200}"));
                    self.value(inner, field, &Path { by_place, by_key, keys, part: path.part })
                })
            }
            Value::Array(entries) => self.entries(entries, field, path),
            Value::Number(mark) => self.leaf(mark.as_u64().unwrap_or_default() as u8, field, path),
            _ => Ok(()),
        }
    }

    fn entries(&mut self, entries: &[Value], field: &str, path: &Path) -> Result<(), Invalid> {
        let has_own_keys = are_distinct(entries.iter().map(own_key));
        let is_parallel = entries.len() == path.keys.len()
            && (entries.iter().all(Value::is_number) || PARALLEL.contains(&field));
        for (index, entry) in entries.iter().enumerate() {
            let beside = || path.keys[index].as_str();
            let key =
                own_key(entry).filter(|_| has_own_keys).or(is_parallel.then(beside).flatten());
            let spelled = match key.map(|key| shortened(key, 100)) {
                // A joint called 1 is not the second.
                Some(key) if key.parse::<usize>().is_ok() => format!("'{key}'"),
                Some(key) => key,
                None => index.to_string(),
            };
            let has_own_stamp =
                entry["header"].is_object() && self.parts[path.part].stamp.is_none();
            let inner = Path {
                by_place: format!("{}[{index}]", path.by_place),
                by_key: format!("{}[{spelled}]", path.by_key),
                keys: if key.is_some() { &[] } else { path.keys },
                part: if has_own_stamp { self.start_part(&spelled) } else { path.part },
            };
            self.value(entry, field, &inner)?;
        }
        Ok(())
    }

    /// A part's stamp is its first time, if that is where stamps are kept.
    fn note_stamp(&mut self, fields: &Map<String, Value>, path: &Path) {
        let is_where = path.by_place.ends_with(".header.stamp")
            || [".stamp", ".timestamp", ".clock"].contains(&&*path.by_place);
        let place = |names: &[&str]| fields.keys().position(|own| names.contains(&&**own));
        let places = place(&["sec", "secs"]).zip(place(&["nanosec", "nsec", "nsecs"]));
        let is_time = fields.values().all(|mark| mark.as_u64() == Some(Mark::Number as u64));
        let stamp = &mut self.parts[path.part].stamp;
        if let Some((seconds, rest)) = places.filter(|_| is_where && is_time && stamp.is_none()) {
            *stamp = Some([self.count + seconds, self.count + rest]);
        }
    }

    fn leaf(&mut self, mark: u8, field: &str, path: &Path) -> Result<(), Invalid> {
        let keyed = format!("{}{}", self.name, path.by_key);
        if mark >= Mark::Text as u8 {
            if field != "frame_id" {
                self.output
                    .notes
                    .skip(&keyed, if mark == Mark::Text as u8 { TEXT } else { TOO_LONG });
            }
            return Ok(());
        }
        self.count += 1;
        let has_key = path.by_key != path.by_place;
        if has_key {
            self.add(mark, &keyed, None, path)?;
            self.warn_if_moved(&format!("{}{}", self.name, path.by_place), &keyed);
        }
        let Some(publisher) = &self.publisher else { return Ok(()) };
        let place = format!("{publisher}{}", path.by_place);
        if has_key && self.topic.first_seen.get(&place).is_some_and(|first| *first != keyed) {
            return Ok(());
        }
        self.add(mark, &place, has_key.then_some(&keyed), path)
    }

    fn add(
        &mut self,
        mark: u8,
        name: &str,
        stands_for: Option<&str>,
        path: &Path,
    ) -> Result<(), Invalid> {
        let signal = match self.output.known(name) {
            Some(signal) => signal,
            None if mark == Mark::Missing as u8 => {
                self.is_final = false;
                None
            }
            None if name.len() > LONGEST_NAME
                || self.topic.signals >= self.output.room() / TOPICS_SHARE =>
            {
                self.output.notes.skip(self.name, "the later signals of topics that have too many");
                None
            }
            None => {
                self.topic.signals += 1;
                self.topic.first_seen.extend(stands_for.map(|keyed| (name.into(), keyed.into())));
                let is_float32 = mark == Mark::Float32 as u8;
                self.output.signal(Label { name, is_float32, stands_for, ..Label::default() })?
            }
        };
        self.parts[path.part].samples.extend(signal.map(|signal| (self.count - 1, signal)));
        Ok(())
    }

    fn warn_if_moved(&mut self, place: &str, keyed: &str) {
        let Some(first) = self.topic.first_seen.get(place).filter(|first| *first != keyed) else {
            return;
        };
        if self.output.known(place).flatten().is_some() && self.topic.warned.insert(place.into()) {
            self.output.notes.push_loss(format!(
                "{place} is {first} in some messages, and {keyed} in others. Only the first kind was read; name the signal to read them all."
            ));
        }
    }
}
