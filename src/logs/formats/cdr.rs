//! ROS 2 messages: their definitions as a bag holds them, and the numbers in their CDR encoding.

use std::collections::HashMap;
use std::fmt;

use super::{LONGEST_ARRAY, Output, Scalar};
use crate::base::text::Invalid;

const DEEPEST: usize = 16;
const MOST_PUBLISHERS: usize = 16;
/// Some writers leave these two out of a definition.
const TIMES: [&str; 2] = ["builtin_interfaces/Time", "builtin_interfaces/Duration"];

#[derive(Clone, Copy)]
enum Kind {
    Number(Scalar),
    Text,
    Message(usize),
}

#[derive(Clone, Copy)]
enum Count {
    One,
    Fixed(usize),
    Sequence,
}

struct Field {
    name: String,
    kind: Kind,
    count: Count,
}

/// Remembers the signals below a place in the message, so that a name is spelled only once.
#[derive(Default)]
struct Place {
    signal: Option<Option<usize>>,
    below: Vec<Place>,
}

/// Joint states come from several publishers, each with its own `name` list, so that one index is
/// several signals. All but the first add their first name to the topic's.
#[derive(Default)]
struct Publisher {
    names: Option<Vec<u8>>,
    topic: String,
    root: Place,
}

pub struct Decoder {
    /// The first is the topic's own.
    messages: Vec<Vec<Field>>,
    publishers: Vec<Publisher>,
    found: Vec<(usize, f64)>,
}

impl Decoder {
    pub fn new(name: &str, definition: &str) -> Option<Self> {
        let mut parts = vec![(name.replace("/msg/", "/"), Vec::new())];
        for line in definition.lines().map(str::trim) {
            let code = line.split('#').next().unwrap_or_default().trim();
            match line.strip_prefix("MSG:") {
                Some(name) => parts.push((name.trim().replace("/msg/", "/"), Vec::new())),
                None if code.is_empty() || code.starts_with("===") => {}
                None => parts.last_mut()?.1.push(code),
            }
        }
        parts.extend(TIMES.map(|name| (name.to_owned(), vec!["int32 sec", "uint32 nanosec"])));
        let mut numbers = HashMap::new();
        for (number, (name, _)) in parts.iter().enumerate().rev() {
            numbers.extend([(&**name, number), (name.rsplit('/').next()?, number)]);
        }
        let fields = |(name, lines): &(String, Vec<&str>)| {
            let package = name.split('/').next().filter(|package| package.len() < 256)?;
            let message = |kind: &str| {
                let spellings = [format!("{package}/{kind}"), kind.replace("/msg/", "/")];
                spellings.iter().find_map(|name| numbers.get(&**name).copied())
            };
            let variables = lines.iter().filter(|line| !is_constant(line));
            variables.map(|line| field(line, message)).collect()
        };
        let messages = parts.iter().map(fields).collect::<Option<_>>()?;
        Some(Self { messages, publishers: Vec::new(), found: Vec::new() })
    }

    /// Whether the message fits. If not, none of its samples is taken.
    pub fn read(
        &mut self,
        topic: &str,
        time: f64,
        bytes: &[u8],
        output: &mut Output,
    ) -> Result<bool, Invalid> {
        // Plain CDR of version 1 or 2, in either byte order.
        let [0, kind @ (0 | 1 | 6 | 7), _, _, body @ ..] = bytes else { return Ok(false) };
        let mut own_topic = topic.to_owned();
        for index in 0..MOST_PUBLISHERS {
            if index == self.publishers.len() {
                let is_taken = self.publishers.iter().any(|other| other.topic == own_topic);
                let topic = if is_taken { format!("{topic}:{index}") } else { own_topic };
                self.publishers.push(Publisher { topic, ..Publisher::default() });
            }
            let Publisher { names, topic: own, root } = &mut self.publishers[index];
            self.found.clear();
            let mut walk = Walk {
                messages: &self.messages,
                body,
                at: 0,
                is_big_endian: kind % 2 == 0,
                widest: if *kind > 1 { 4 } else { 8 },
                names,
                found: &mut self.found,
                output,
            };
            own_topic = match walk.message(0, Some((root, &Path::Topic(own))), 0) {
                Err(Stop::OtherNames(first)) => format!("{topic}:{first}"),
                Err(Stop::Misfit) => break,
                Err(Stop::Fault(fault)) => return Err(fault),
                Ok(()) => {
                    for &(signal, value) in &self.found {
                        output.sink.sample(signal, time, value)?;
                    }
                    return Ok(true);
                }
            };
        }
        Ok(false)
    }
}

fn is_constant(line: &str) -> bool {
    let after_type = line.split_once(char::is_whitespace).map_or("", |(_, rest)| rest.trim_start());
    let after_name = after_type.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
    after_name.trim_start().starts_with('=')
}

fn field(line: &str, message: impl Fn(&str) -> Option<usize>) -> Option<Field> {
    let mut words = line.split_whitespace();
    let (kind, name) = (words.next()?, words.next()?.to_owned());
    let (kind, count) = match kind.strip_suffix(']').and_then(|kind| kind.split_once('[')) {
        None => (kind, Count::One),
        Some((kind, size)) if size.is_empty() || size.starts_with("<=") => (kind, Count::Sequence),
        Some((kind, size)) => (kind, Count::Fixed(size.parse().ok().filter(|&size| size > 0)?)),
    };
    let kind = match kind.split("<=").next()? {
        "string" => Kind::Text,
        "float32" => Kind::Number(Scalar::Float32),
        "float64" => Kind::Number(Scalar::Float64),
        "bool" | "byte" | "char" => Kind::Number(Scalar::Unsigned(1)),
        other => Scalar::integer(other)
            .map(Kind::Number)
            .or_else(|| message(other).map(Kind::Message))?,
    };
    Some(Field { name, kind, count })
}

enum Path<'a> {
    Topic(&'a str),
    Field(&'a Path<'a>, &'a str),
    Item(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Topic(topic) => write!(out, "{topic}"),
            Self::Field(parent, name) => write!(out, "{parent}.{name:.200}"),
            Self::Item(parent, index) => write!(out, "{parent}[{index}]"),
        }
    }
}

impl Place {
    fn below(&mut self, index: usize) -> &mut Self {
        if self.below.len() <= index {
            self.below.resize_with(index + 1, Self::default);
        }
        &mut self.below[index]
    }
}

enum Stop {
    Misfit,
    /// The message is another publisher's; this is the first entry of its `name` list.
    OtherNames(String),
    Fault(Invalid),
}

/// `None` within an array that is too long to hold signals.
type Named<'a> = Option<(&'a mut Place, &'a Path<'a>)>;

/// Every value takes at least a byte, so the work is bounded by the message's length.
struct Walk<'a, 'o> {
    messages: &'a [Vec<Field>],
    body: &'a [u8],
    at: usize,
    is_big_endian: bool,
    widest: usize,
    names: &'a mut Option<Vec<u8>>,
    found: &'a mut Vec<(usize, f64)>,
    output: &'a mut Output<'o>,
}

impl<'a> Walk<'a, '_> {
    fn bytes(&mut self, size: usize, count: usize) -> Result<&'a [u8], Stop> {
        let start = self.at.next_multiple_of(size.min(self.widest));
        self.at = start.saturating_add(size.saturating_mul(count));
        self.body.get(start..self.at).ok_or(Stop::Misfit)
    }

    fn number(&mut self, kind: Scalar) -> Result<f64, Stop> {
        kind.read(self.bytes(kind.size(), 1)?, self.is_big_endian).ok_or(Stop::Misfit)
    }

    fn text(&mut self) -> Result<&'a [u8], Stop> {
        let length = self.number(Scalar::Unsigned(4))? as usize;
        self.bytes(1, length)
    }

    fn message(&mut self, which: usize, mut named: Named, depth: usize) -> Result<(), Stop> {
        let fields = self.messages.get(which).filter(|_| depth < DEEPEST).ok_or(Stop::Misfit)?;
        if fields.is_empty() {
            self.bytes(1, 1)?;
        }
        for (index, field) in fields.iter().enumerate() {
            match named.as_mut().filter(|_| self.has_numbers(field.kind)) {
                Some((place, path)) => {
                    let path = Path::Field(path, &field.name);
                    self.field(field, Some((place.below(index), &path)), depth)
                }
                None => self.field(field, None, depth),
            }?;
        }
        Ok(())
    }

    fn has_numbers(&self, kind: Kind) -> bool {
        match kind {
            Kind::Message(which) => !self.messages[which].is_empty(),
            _ => matches!(kind, Kind::Number(_)),
        }
    }

    fn field(&mut self, field: &Field, mut named: Named, depth: usize) -> Result<(), Stop> {
        let count = match field.count {
            Count::One => return self.value(field.kind, named, depth),
            Count::Fixed(count) => count,
            Count::Sequence => self.number(Scalar::Unsigned(4))? as usize,
        };
        match field.kind {
            Kind::Number(kind) if count > LONGEST_ARRAY => self.bytes(kind.size(), count).map(drop),
            Kind::Text if depth == 0 && field.name == "name" => {
                let mut names = Vec::new();
                for _ in 0..count {
                    names.extend(self.text()?.iter().take(64));
                }
                names.truncate(1 << 10);
                if *self.names.get_or_insert_with(|| names.clone()) == names {
                    return Ok(());
                }
                let first = names.split(|&byte| byte == 0).next().unwrap_or_default();
                Err(Stop::OtherNames(String::from_utf8_lossy(first).into()))
            }
            _ => (0..count).try_for_each(|index| {
                match named.as_mut().filter(|_| count <= LONGEST_ARRAY) {
                    Some((place, path)) => {
                        let path = Path::Item(path, index);
                        self.value(field.kind, Some((place.below(index), &path)), depth)
                    }
                    None => self.value(field.kind, None, depth),
                }
            }),
        }
    }

    fn value(&mut self, kind: Kind, named: Named, depth: usize) -> Result<(), Stop> {
        let kind = match kind {
            Kind::Text => return self.text().map(drop),
            Kind::Message(which) => return self.message(which, named, depth + 1),
            Kind::Number(kind) => kind,
        };
        let value = self.number(kind)?;
        let Some((place, path)) = named else { return Ok(()) };
        if place.signal.is_none() {
            let signal = self.output.named(&path.to_string(), kind == Scalar::Float32);
            place.signal = Some(signal.map_err(Stop::Fault)?);
        }
        self.found.extend(place.signal.flatten().map(|signal| (signal, value)));
        Ok(())
    }
}
