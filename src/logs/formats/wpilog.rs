//! WPILib's data log: entries that are started by name and type, and then their records.

use std::collections::HashMap;
use std::io::{self, Read};

use super::{LONGEST_ARRAY, LONGEST_NAME, MOST_SIGNALS, Output, Scalar};
use crate::base::text::{Invalid, require, shortened};
use crate::logs::file::Stream;

const TESTS: [&str; 4] =
    ["quasistatic-forward", "quasistatic-reverse", "dynamic-forward", "dynamic-reverse"];
/// A longer record is neither a signal nor the start of one.
const LONGEST_RECORD: u64 = 1 << 16;

struct Entry {
    name: String,
    unit: Option<String>,
    /// `None` for text.
    kind: Option<Scalar>,
    is_array: bool,
    /// For each element so far, its number if it is wanted.
    signals: Vec<Option<usize>>,
}

#[derive(Default)]
struct Entries {
    /// An entry that is finished and started again keeps its signals.
    all: Vec<Entry>,
    by_name: HashMap<(String, String), usize>,
    open: HashMap<u64, usize>,
}

fn number(stream: &mut impl Read, size: u8) -> io::Result<u64> {
    let mut word = [0; 8];
    stream.read_exact(&mut word[..usize::from(size)])?;
    Ok(u64::from_le_bytes(word))
}

/// Reads `length` bytes, and keeps them if they are few.
fn payload(stream: &mut impl Read, length: u64, kept: &mut Vec<u8>) -> io::Result<()> {
    if length <= LONGEST_RECORD {
        kept.resize(length as usize, 0);
        return stream.read_exact(kept);
    }
    kept.clear();
    let passed = io::copy(&mut stream.take(length), &mut io::sink())?;
    (passed == length).then_some(()).ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
}

pub fn read(mut stream: impl Stream, output: &mut Output) -> Result<(), Invalid> {
    let (mut entries, mut body) = (Entries::default(), Vec::new());
    let version = number(&mut stream, 8).map_or(0, |head| head >> 56);
    require!(version == 1, "file", "it is WPILOG version {version}, and only 1 is read");
    let extra = number(&mut stream, 4).unwrap_or(u64::from(u32::MAX));
    require!(payload(&mut stream, extra, &mut body).is_ok(), "file", "it ends within its header");
    let mut at = 12 + extra;
    while let Ok(sizes) = number(&mut stream, 1) {
        let sizes = [sizes & 3, sizes >> 2 & 3, sizes >> 4 & 7].map(|size| size as u8 + 1);
        let [Ok(id), Ok(length), Ok(micros)] = sizes.map(|size| number(&mut stream, size)) else {
            output.cut_short(at);
            break;
        };
        // Zeros read as an empty control record, which no writer makes.
        if payload(&mut stream, length, &mut body).is_err() || (id, length) == (0, 0) {
            output.cut_short(at);
            break;
        }
        if id == 0 {
            entries.control(&body);
            let fits = entries.all.len() <= MOST_SIGNALS;
            require!(fits, "file", "it has more than {MOST_SIGNALS} entries");
        } else if let Some(&index) = entries.open.get(&id) {
            entries.all[index].take(micros as i64 as f64 / 1e6, &body, output)?;
        }
        at += 1 + u64::from(sizes.iter().sum::<u8>()) + length;
    }
    Ok(())
}

impl Entries {
    fn control(&mut self, body: &[u8]) -> Option<()> {
        let (&kind, rest) = body.split_first()?;
        let (id, mut rest) = rest.split_first_chunk()?;
        let id = u64::from(u32::from_le_bytes(*id));
        let mut text = || {
            let (length, after) = rest.split_first_chunk()?;
            let (text, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
            rest = after;
            Some(shortened(&String::from_utf8_lossy(text), LONGEST_NAME))
        };
        if kind <= 1 {
            self.open.remove(&id);
        }
        let [name, kind, metadata] = (kind == 0).then(|| Some([text()?, text()?, text()?]))??;
        let scalar = match kind.trim_end_matches("[]") {
            "double" => Some(Scalar::Float64),
            "float" => Some(Scalar::Float32),
            "int64" | "int" => Some(Scalar::Signed(8)),
            "boolean" => Some(Scalar::Unsigned(1)),
            _ if kind == "string" => None,
            _ => return None,
        };
        let entry = Entry {
            name: name.clone(),
            unit: unit_in(&metadata),
            kind: scalar,
            is_array: kind.ends_with("[]"),
            signals: Vec::new(),
        };
        let index = *self.by_name.entry((name, kind)).or_insert_with(|| {
            self.all.push(entry);
            self.all.len() - 1
        });
        if self.open.len() < MOST_SIGNALS {
            self.open.insert(id, index);
        }
        Some(())
    }
}

/// SysId's metadata is the unit's name, and other loggers' may be JSON with a `unit`.
fn unit_in(metadata: &str) -> Option<String> {
    match serde_json::from_str::<serde_json::Value>(metadata) {
        Ok(json) => json["unit"].as_str().map(str::to_owned),
        Err(_) => (1..=32).contains(&metadata.len()).then(|| metadata.to_owned()),
    }
}

impl Entry {
    fn take(&mut self, time: f64, body: &[u8], output: &mut Output) -> Result<(), Invalid> {
        let Some(kind) = self.kind else {
            let test = TESTS.into_iter().find(|test| test.as_bytes() == body);
            if test.is_some() || body == b"none" {
                output.sink.test_state(&self.name, time, test);
            }
            return Ok(());
        };
        let most = if self.is_array { LONGEST_ARRAY } else { 1 };
        let values = body.chunks_exact(kind.size()).filter(|_| body.len() <= most * kind.size());
        for (index, value) in values.filter_map(|bytes| kind.read(bytes, false)).enumerate() {
            if index == self.signals.len() {
                let place = if self.is_array { format!("[{index}]") } else { String::new() };
                let (name, is_float32) = (format!("{}{place}", self.name), kind == Scalar::Float32);
                self.signals.push(output.signal(&name, self.unit.as_deref(), is_float32)?);
            }
            self.signals[index].map_or(Ok(()), |signal| output.sink.sample(signal, time, value))?;
        }
        Ok(())
    }
}
