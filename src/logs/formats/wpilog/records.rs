//! A data log's records: entries that are started by name and type, and then their values.

use std::collections::HashMap;
use std::io::{self, Read};

use crate::base::text::{Invalid, require, shortened};
use crate::logs::file::Stream;
use crate::logs::formats::{LONGEST_NAME, MOST_SIGNALS};

/// A longer record is neither a signal nor the start of one.
const LONGEST_RECORD: u64 = 1 << 16;

pub struct Entry {
    /// They count up from 0. An entry that is finished and started again keeps its number.
    pub number: usize,
    pub name: String,
    pub kind: String,
    pub metadata: String,
}

pub struct Record<'a> {
    pub entry: &'a Entry,
    pub nanoseconds: i128,
    /// `None` if it is too long.
    pub body: Option<&'a [u8]>,
}

#[derive(Default)]
struct Entries {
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

/// Returns the text that the writer put in the header.
pub fn header(stream: &mut impl Stream) -> Result<Vec<u8>, Invalid> {
    let (version, mut text) = (number(stream, 8).map_or(0, |head| head >> 56), Vec::new());
    require!(version == 1, "file", "it is WPILOG version {version}, and only 1 is read");
    let length = number(stream, 4).unwrap_or(u64::from(u32::MAX));
    require!(payload(stream, length, &mut text).is_ok(), "file", "it ends within its header");
    Ok(text)
}

/// Calls `each` on the values that follow the header. Returns where the log is cut short, if it is.
pub fn values(
    mut stream: impl Stream,
    mut each: impl FnMut(Record) -> Result<(), Invalid>,
) -> Result<Option<u64>, Invalid> {
    let (mut entries, mut body) = (Entries::default(), Vec::new());
    let mut at = stream.stream_position().unwrap_or_default();
    while let Ok(sizes) = number(&mut stream, 1) {
        let sizes = [sizes & 3, sizes >> 2 & 3, sizes >> 4 & 7].map(|size| size as u8 + 1);
        let [Ok(id), Ok(length), Ok(micros)] = sizes.map(|size| number(&mut stream, size)) else {
            return Ok(Some(at));
        };
        // Zeros read as an empty control record, which no writer makes.
        if payload(&mut stream, length, &mut body).is_err() || (id, length) == (0, 0) {
            return Ok(Some(at));
        }
        if id == 0 {
            entries.control(&body);
            let fits = entries.all.len() <= MOST_SIGNALS;
            require!(fits, "file", "it has more than {MOST_SIGNALS} entries");
        } else if let Some(&index) = entries.open.get(&id) {
            let (entry, nanoseconds) = (&entries.all[index], 1000 * i128::from(micros as i64));
            each(Record { entry, nanoseconds, body: (length <= LONGEST_RECORD).then_some(&body) })?;
        }
        at += 1 + u64::from(sizes.iter().sum::<u8>()) + length;
    }
    Ok(None)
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
        let number = self.all.len();
        let index = *self.by_name.entry((name.clone(), kind.clone())).or_insert(number);
        self.all.extend((index == number).then_some(Entry { number, name, kind, metadata }));
        if self.open.len() < MOST_SIGNALS {
            self.open.insert(id, index);
        }
        Some(())
    }
}
