//! ROS 2 messages: their definitions as a bag holds them, and the numbers in their CDR encoding.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Message;
use super::naming::{Mark, is_a_key};
use crate::logs::formats::{LONGEST_ARRAY, Scalar};

/// It defines no message of its own, only those that it names.
pub const STANDARD: &str = include_str!("standard.msg");
const DEEPEST: usize = 16;
/// Past this many bytes of a shape, further arrays are skipped. At four times as many, the message is.
const LONG_SHAPE: usize = 1 << 18;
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
    /// Its name as JSON, and a colon.
    label: String,
    is_key: bool,
    kind: Kind,
    count: Count,
}

pub struct Decoder {
    messages: Vec<Vec<Field>>,
    /// The topic's own.
    root: usize,
}

impl Decoder {
    pub fn new(name: &str, definition: &str) -> Option<Self> {
        let (name, is_standard) = (name.replace("/msg/", "/"), definition == STANDARD);
        let mut parts = vec![(if is_standard { String::new() } else { name.clone() }, Vec::new())];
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
            let fields: Vec<Field> =
                variables.map(|line| field(line, message)).collect::<Option<_>>()?;
            let labels = HashSet::<&str>::from_iter(fields.iter().map(|field| &*field.label));
            (labels.len() == fields.len()).then_some(fields)
        };
        let root = parts.iter().position(|(own, _)| *own == name)?;
        Some(Self { messages: parts.iter().map(fields).collect::<Option<_>>()?, root })
    }

    /// `None` if the message does not fit.
    pub(super) fn read(&self, bytes: &[u8], message: &mut Message) -> Option<()> {
        // Plain CDR of version 1 or 2, in either byte order.
        let [0, kind @ (0 | 1 | 6 | 7), _, _, body @ ..] = bytes else { return None };
        let (is_big_endian, widest) = (kind % 2 == 0, if *kind > 1 { 4 } else { 8 });
        let messages = &self.messages;
        Walk { messages, body, at: 0, is_big_endian, widest, kept: Some(message) }
            .message(self.root, 0)
    }
}

fn is_constant(line: &str) -> bool {
    let after_type = line.split_once(char::is_whitespace).map_or("", |(_, rest)| rest.trim_start());
    let after_name = after_type.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
    after_name.trim_start().starts_with('=')
}

fn field(line: &str, message: impl Fn(&str) -> Option<usize>) -> Option<Field> {
    let mut words = line.split_whitespace();
    let (kind, name) = (words.next()?, words.next()?);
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
    let label = format!("{}:", Value::from(format!("{name:.200}")));
    Some(Field { label, is_key: is_a_key(name), kind, count })
}

/// Every value takes at least a byte, so the work is bounded by the message's length.
struct Walk<'a> {
    messages: &'a [Vec<Field>],
    body: &'a [u8],
    at: usize,
    is_big_endian: bool,
    widest: usize,
    /// `None` within an array that is too long to hold signals.
    kept: Option<&'a mut Message>,
}

impl<'a> Walk<'a> {
    fn bytes(&mut self, size: usize, count: usize) -> Option<&'a [u8]> {
        let start = self.at.next_multiple_of(size.min(self.widest));
        self.at = start.saturating_add(size.saturating_mul(count));
        self.body.get(start..self.at)
    }

    fn number(&mut self, kind: Scalar) -> Option<f64> {
        kind.read(self.bytes(kind.size(), 1)?, self.is_big_endian)
    }

    fn write(&mut self, text: &[u8]) {
        self.kept.iter_mut().for_each(|message| message.shape.extend(text));
    }

    fn mark(&mut self, mark: Mark) {
        self.write(&[b'0' + mark as u8]);
    }

    fn written(&self) -> usize {
        self.kept.as_ref().map_or(0, |message| message.shape.len())
    }

    fn message(&mut self, which: usize, depth: usize) -> Option<()> {
        let fields = self.messages.get(which)?;
        (depth < DEEPEST && self.written() < 4 * LONG_SHAPE).then_some(())?;
        if fields.is_empty() {
            self.bytes(1, 1)?;
        }
        self.write(b"{");
        for (index, field) in fields.iter().enumerate() {
            self.write(&b","[..index.min(1)]);
            self.write(field.label.as_bytes());
            match field.count {
                Count::One => self.value(field, depth),
                Count::Fixed(count) => self.array(field, count, depth),
                Count::Sequence => {
                    let count = self.number(Scalar::Unsigned(4))? as usize;
                    self.array(field, count, depth)
                }
            }?;
        }
        self.write(b"}");
        Some(())
    }

    fn array(&mut self, field: &Field, count: usize, depth: usize) -> Option<()> {
        if count > LONGEST_ARRAY || (count > 0 && self.written() > LONG_SHAPE) {
            self.mark(Mark::TooLong);
            let kept = self.kept.take();
            match field.kind {
                Kind::Number(kind) => self.bytes(kind.size(), count).map(drop),
                _ => (0..count).try_for_each(|_| self.value(field, depth)),
            }?;
            self.kept = kept;
            return Some(());
        }
        self.write(b"[");
        for index in 0..count {
            self.write(&b","[..index.min(1)]);
            self.value(field, depth)?;
        }
        self.write(b"]");
        Some(())
    }

    fn value(&mut self, field: &Field, depth: usize) -> Option<()> {
        match field.kind {
            Kind::Message(which) => return self.message(which, depth + 1),
            Kind::Number(kind) => {
                let number = self.number(kind)?;
                self.kept.iter_mut().for_each(|message| message.numbers.push(number));
                self.mark(if kind == Scalar::Float32 { Mark::Float32 } else { Mark::Number });
            }
            Kind::Text => {
                let length = self.number(Scalar::Unsigned(4))? as usize;
                let text = self.bytes(1, length)?;
                let Some(message) = self.kept.as_mut().filter(|_| field.is_key) else {
                    self.mark(Mark::Text);
                    return Some(());
                };
                let key = String::from_utf8_lossy(&text[..length.min(256)]);
                serde_json::to_writer(&mut message.shape, key.trim_end_matches('\0')).ok()?;
            }
        }
        Some(())
    }
}
