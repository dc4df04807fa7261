//! PX4's ULog: formats, subscriptions to them, and then samples.
//!
//! A signal is `topic.field`, and `topic:1.field` for a topic's second instance.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};

use super::{LONGEST_ARRAY, Label, Output, Scalar, TEXT, TOO_LONG};
use crate::base::text::{Invalid, counted, figure, require};
use crate::logs::file::{LogFile, Stream, unreadable};
use crate::logs::notes::Notes;

const HEADER: u64 = 16;
/// Each topic has the first. Some have the second too, which is when their sensor was read.
const CLOCKS: [&str; 2] = ["timestamp", "timestamp_sample"];
const SYNC: u64 = u64::from_be_bytes([0x2f, 0x73, 0x13, 0x20, 0x25, 0x0c, 0xbb, 0x12]);
const DEEPEST: usize = 8;
/// Bounds the work that nested formats can ask for, and their memory.
const MOST_FIELDS: usize = 1 << 20;
const MOST_FORMAT_BYTES: usize = 16 << 20;

#[derive(Default)]
struct Topic {
    /// Where the timestamp is.
    stamp: Option<usize>,
    /// A message's length without its trailing padding, and with it.
    shortest: usize,
    size: usize,
    /// Each wanted signal's number, place and type.
    wanted: Vec<(usize, usize, Scalar)>,
}

#[derive(Default)]
struct Parser {
    clock: &'static str,
    formats: HashMap<String, String>,
    format_bytes: usize,
    topics: HashMap<u16, Topic>,
    fields_seen: usize,
    /// Where appended data starts, which may be in the middle of a message.
    appended: Vec<u64>,
    dropouts_ms: Vec<u16>,
}

pub fn read(file: LogFile, output: &mut Output) -> Result<(), Invalid> {
    let ((mut stream, length), clock) = (output.open(file)?, output.clock_among(&CLOCKS)?);
    let mut parser = Parser { clock: clock.unwrap_or(CLOCKS[0]), ..Parser::default() };
    let (mut body, mut damaged) = (Vec::new(), 0);
    // If the header's stamp is a date, it is time zero.
    let start = Scalar::Unsigned(8).read(&file.part(8, 8)?, false).unwrap_or(0.0);
    output.seconds(start as i128 * 1000);
    let mut at = stream.seek(SeekFrom::Start(HEADER)).map_err(unreadable)?;
    while at < length {
        let mut head = [0; 3];
        let is_whole = stream.read_exact(&mut head).is_ok();
        body.resize(usize::from(u16::from_le_bytes([head[0], head[1]])), 0);
        let end = at + 3 + body.len() as u64;
        if let Some(&start) = parser.appended.iter().find(|&&start| at < start && start < end) {
            at = stream.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        } else if !is_whole || stream.read_exact(&mut body).is_err() {
            output.cut_short(at);
            break;
        } else if parser.take(head[2], &body, output)? {
            at = end;
        } else if let Some(next) = after_sync(&mut stream, at + 1) {
            (at, damaged) = (next, damaged + 1);
        } else {
            output.cut_short(at);
            break;
        }
    }
    output.notes.extend((damaged > 0).then(|| {
        format!("The log is damaged in {}, which were skipped.", counted(damaged, "place"))
    }));
    let lost: f64 = parser.dropouts_ms.iter().map(|&ms| f64::from(ms) / 1e3).sum();
    output.notes.extend((lost > 0.0).then(|| {
        let dropouts = counted(parser.dropouts_ms.len(), "dropout");
        format!("The logger reports {dropouts}, of {} s in all.", figure(lost))
    }));
    Ok(())
}

/// Moves to the end of the next synchronisation message.
fn after_sync(stream: &mut impl Stream, from: u64) -> Option<u64> {
    let (mut at, mut last) = (stream.seek(SeekFrom::Start(from)).ok()?, 0u64);
    loop {
        let bytes = stream.fill_buf().ok().filter(|bytes| !bytes.is_empty())?;
        let found = bytes.iter().position(|&byte| {
            last = last << 8 | u64::from(byte);
            last == SYNC
        });
        let passed = found.map_or(bytes.len(), |index| index + 1);
        stream.consume(passed);
        at += passed as u64;
        if found.is_some() {
            return Some(at);
        }
    }
}

impl Parser {
    /// Whether the message makes sense.
    fn take(&mut self, kind: u8, body: &[u8], output: &mut Output) -> Result<bool, Invalid> {
        match (kind, body) {
            (b'D', [low, high, data @ ..]) => {
                let topic = self.topics.get(&u16::from_le_bytes([*low, *high]));
                let Some(topic) = topic else { return Ok(true) };
                let read = |at: usize, kind: Scalar| kind.read(data.get(at..)?, false);
                if !(topic.shortest..=topic.size).contains(&data.len()) {
                    return Ok(false);
                }
                let Some(micros) = topic.stamp.and_then(|at| read(at, Scalar::Unsigned(8))) else {
                    return Ok(true);
                };
                let time = output.seconds(micros as i128 * 1000);
                for &(signal, at, kind) in &topic.wanted {
                    output.sample(Some(signal), time, read(at, kind).unwrap_or(f64::NAN))?;
                }
            }
            (b'F', _) => {
                self.format_bytes += body.len() + 64;
                require!(self.format_bytes <= MOST_FORMAT_BYTES, "file", "it has too many formats");
                let text = String::from_utf8_lossy(body);
                let Some((name, fields)) = text.split_once(':') else { return Ok(false) };
                self.formats.insert(name.to_owned(), fields.to_owned());
            }
            (b'A', [instance, low, high, name @ ..]) => {
                let name = String::from_utf8_lossy(name);
                let topic = self.subscribe(&name, *instance, output)?;
                self.topics.extend(topic.map(|topic| (u16::from_le_bytes([*low, *high]), topic)));
            }
            (b'B', _) if body.len() >= 40 => {
                let is_known = body[8] <= 1 && body[9..16] == [0; 7];
                require!(is_known, "file", "it uses a newer kind of ULog than this version reads");
                let starts = body[16..40].as_chunks().0.iter();
                self.appended = starts.map(|&start| u64::from_le_bytes(start)).collect();
            }
            (b'O', [low, high]) if self.dropouts_ms.len() < MOST_FIELDS => {
                self.dropouts_ms.push(u16::from_le_bytes([*low, *high]))
            }
            (b'P' | b'Q', [_, ..]) => output.notes.skip("parameters", "what is not sampled"),
            (b'L' | b'C', [_, ..]) => output.notes.skip("logged messages", TEXT),
            // Later versions may add kinds, which readers are to skip.
            _ => return Ok(kind.is_ascii_uppercase() && !body.is_empty()),
        }
        Ok(true)
    }

    fn subscribe(
        &mut self,
        name: &str,
        instance: u8,
        output: &mut Output,
    ) -> Result<Option<Topic>, Invalid> {
        let prefix = if instance == 0 { name.to_owned() } else { format!("{name}:{instance}") };
        let (formats, seen, clock) = (&self.formats, &mut self.fields_seen, self.clock);
        let (topic, fields, notes) = (Topic::default(), Vec::new(), &mut output.notes);
        let mut layout = Layout { formats, seen, clock, topic, fields, notes };
        let is_sound = layout.add(name, Some(&prefix), 0).is_some();
        let Layout { mut topic, fields, .. } = layout;
        require!(self.fields_seen <= MOST_FIELDS, "file", "its formats have too many fields");
        if !is_sound || topic.stamp.is_none() {
            output.notes.skip(&prefix, "topics with no timestamp, or no format that can be read");
            return Ok(is_sound.then_some(topic));
        }
        for (name, at, kind) in &fields {
            let ((at, kind), is_float32) = ((*at, *kind), *kind == Scalar::Float32);
            let signal = output.signal(Label { name, is_float32, ..Label::default() })?;
            topic.wanted.extend(signal.map(|signal| (signal, at, kind)));
        }
        Ok(Some(topic))
    }
}

/// Flattens a format.
struct Layout<'a> {
    formats: &'a HashMap<String, String>,
    seen: &'a mut usize,
    clock: &'a str,
    notes: &'a mut Notes,
    topic: Topic,
    fields: Vec<(String, usize, Scalar)>,
}

impl Layout<'_> {
    /// With no `path`, the fields take their room but are not signals.
    fn add(&mut self, format: &str, path: Option<&str>, depth: usize) -> Option<()> {
        for field in self.formats.get(format).filter(|_| depth < DEEPEST)?.split(';') {
            *self.seen += 1 + field.len() / 64;
            (*self.seen <= MOST_FIELDS).then_some(())?;
            let Some((kind, name)) = field.trim().split_once(' ') else { continue };
            let (kind, count) = match kind.strip_suffix(']').and_then(|kind| kind.split_once('[')) {
                Some((kind, count)) => (kind, Some(usize::from(count.parse::<u16>().ok()?))),
                None => (kind, None),
            };
            let (is_padding, is_stamp) = (name.starts_with("_padding"), name == "timestamp");
            let is_clock = name == self.clock || (is_stamp && self.topic.stamp.is_none());
            if is_clock && depth == 0 && kind == "uint64_t" {
                self.topic.stamp = Some(self.topic.size);
            }
            let is_signal = !is_padding && kind != "char" && count.unwrap_or(1) <= LONGEST_ARRAY;
            if let Some(path) = path.filter(|_| !is_signal && !is_padding) {
                self.notes
                    .skip(&format!("{path}.{name}"), if kind == "char" { TEXT } else { TOO_LONG });
            }
            let path = path.filter(|path| is_signal && path.len() + name.len() < 1000);
            for index in 0..count.unwrap_or(1) {
                let path = path.map(|path| match count {
                    Some(_) => format!("{path}.{name}[{index}]"),
                    None => format!("{path}.{name}"),
                });
                *self.seen += 1;
                let Some(scalar) = scalar(kind) else {
                    self.add(kind, path.as_deref(), depth + 1)?;
                    continue;
                };
                let path = path.filter(|_| !is_stamp || depth > 0);
                self.fields.extend(path.map(|path| (path, self.topic.size, scalar)));
                self.topic.size += scalar.size();
                (self.topic.size <= usize::from(u16::MAX)).then_some(())?;
                if !is_padding {
                    self.topic.shortest = self.topic.size;
                }
            }
        }
        Some(())
    }
}

fn scalar(kind: &str) -> Option<Scalar> {
    match kind {
        "float" => Some(Scalar::Float32),
        "double" => Some(Scalar::Float64),
        "bool" | "char" => Some(Scalar::Unsigned(1)),
        _ => Scalar::integer(kind.strip_suffix("_t")?),
    }
}
