//! A file for each binary format. A robot's log yields samples as a stream, and a workbook or a
//! MAT-file yields sheets, which are read as text tables are.

mod cdr;
mod mat;
mod mcap;
mod table;
mod ulog;
mod wpilog;
mod xlsx;

use std::collections::HashMap;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use table::Reader;

use super::file::{LogFile, Stream};
use super::notes::Notes;
use crate::base::text::{Invalid, require, shortened};

const MOST_SIGNALS: usize = 50_000;
const LONGEST_NAME: usize = 500;
/// Longer arrays are images and scans, not signals.
const LONGEST_ARRAY: usize = 64;
/// A file may unpack to this many times its size, or to `SMALL` bytes.
const MOST_EXPANSION: u64 = 100;
const SMALL: u64 = 32 << 20;
/// This many zeros at a file's end are padding, not samples.
const PADDING: u64 = 256;
/// The most that sheets may take, packed or as text.
const LARGEST_SHEETS: u64 = 512 << 20;

/// Is given the file and its length.
pub type SampleReader = fn(&mut dyn Stream, u64, &mut Output) -> Result<(), Invalid>;
pub type SheetReader = fn(&mut dyn Stream, Room) -> Result<(Vec<Sheet>, Notes), Invalid>;

/// Takes named, time-stamped samples, in the file's order.
pub trait Sink {
    /// Returns the number under which it wants a new signal's samples, if it does.
    fn signal(&mut self, name: &str, unit: Option<&str>, is_float32: bool) -> Option<usize>;

    /// `time` is in seconds.
    fn sample(&mut self, signal: usize, time: f64, value: f64) -> Result<(), Invalid>;

    /// The text entry `name` says that one of WPILib SysId's tests runs from now on, or none.
    fn test_state(&mut self, _name: &str, _time: f64, _test: Option<&'static str>) {}
}

/// A table as comma-separated text.
pub struct Sheet {
    pub name: String,
    pub text: String,
}

/// Where a format's reader puts its samples and notes. It limits the number of signals.
pub struct Output<'a> {
    sink: &'a mut dyn Sink,
    signals: usize,
    /// For MCAP, where one topic may come on several channels.
    by_name: HashMap<String, Option<usize>>,
    notes: Notes,
    is_cut_short: bool,
}

impl Output<'_> {
    fn signal(
        &mut self,
        name: &str,
        unit: Option<&str>,
        is_float32: bool,
    ) -> Result<Option<usize>, Invalid> {
        self.signals += 1;
        require!(self.signals <= MOST_SIGNALS, "file", "it has more than {MOST_SIGNALS} signals");
        Ok(self.sink.signal(&shortened(name, LONGEST_NAME), unit, is_float32))
    }

    /// The signal of this name, which is added if it is new.
    fn named(&mut self, name: &str, is_float32: bool) -> Result<Option<usize>, Invalid> {
        if name.len() > LONGEST_NAME {
            return Ok(None);
        }
        if let Some(&known) = self.by_name.get(name) {
            return Ok(known);
        }
        let signal = self.signal(name, None, is_float32)?;
        self.by_name.insert(name.to_owned(), signal);
        Ok(signal)
    }

    fn cut_short(&mut self, at: u64) {
        self.is_cut_short = true;
        self.notes.push(format!("The log is cut short at byte {at}; what comes before was read."));
    }
}

/// Feeds the sink, and returns notes.
pub fn stream(file: LogFile, read: SampleReader, sink: &mut dyn Sink) -> Result<Notes, Invalid> {
    let (stream, whole) = file.open()?;
    let length = without_padding(file, whole)?;
    let (by_name, notes) = (HashMap::new(), Notes::default());
    let mut output = Output { sink, signals: 0, by_name, notes, is_cut_short: false };
    read(&mut stream.take(length), length, &mut output)?;
    if length < whole && !output.is_cut_short {
        output.cut_short(length);
    }
    let why = output.notes.texts().join(" ");
    require!(output.signals > 0, "file", "it holds no signals that can be read. {why}");
    Ok(output.notes)
}

/// A disk that lost power may leave zeros, which would complete the last sample with a false value.
fn without_padding(file: LogFile, length: u64) -> Result<u64, Invalid> {
    let mut end = length;
    while end > 0 {
        let from = end.saturating_sub(1 << 20);
        if let Some(last) = file.part(from, end - from)?.iter().rposition(|&byte| byte != 0) {
            let end = from + last as u64 + 1;
            return Ok(if length - end >= PADDING { end } else { length });
        }
        end = from;
    }
    Ok(0)
}

/// With notes.
pub fn sheets(file: LogFile, read: SheetReader) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let (mut stream, length) = file.open()?;
    require!(length <= LARGEST_SHEETS, "file", "it is larger than {} MiB", LARGEST_SHEETS >> 20);
    read(&mut stream, Room::new(length, LARGEST_SHEETS))
}

/// The crates behind these formats assert on some damaged files.
fn guarded<T>(read: impl FnOnce() -> Result<T, Invalid>) -> Result<T, Invalid> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(Invalid::new("file", "it is damaged")))
}

/// How many more bytes a file may unpack to.
#[derive(Clone)]
pub struct Room {
    left: u64,
    whole: u64,
}

impl Room {
    fn new(file_length: u64, most: u64) -> Self {
        let whole = file_length.saturating_mul(MOST_EXPANSION).clamp(SMALL, most);
        Self { left: whole, whole }
    }

    fn take(&mut self, bytes: u64) -> Result<(), Invalid> {
        require!(
            bytes <= self.left,
            "file",
            "it unpacks to more than {} MiB, the limit for its size and format; save the signals that you need by themselves, or without compression",
            self.whole >> 20
        );
        self.left -= bytes;
        Ok(())
    }
}

/// A number as a binary format stores it.
#[derive(Clone, Copy, PartialEq)]
enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Float32,
    Float64,
}

impl Scalar {
    /// The type that is called `int8` to `uint64`.
    fn integer(name: &str) -> Option<Self> {
        let signed = name.strip_prefix('u').unwrap_or(name);
        let size =
            1 << ["int8", "int16", "int32", "int64"].iter().position(|&known| known == signed)?;
        Some(if signed == name { Self::Signed(size) } else { Self::Unsigned(size) })
    }

    fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// From the first bytes; `None` if there are too few.
    fn read(self, bytes: &[u8], is_big_endian: bool) -> Option<f64> {
        let (size, mut word) = (self.size(), [0; 8]);
        word[..size].copy_from_slice(bytes.get(..size)?);
        if is_big_endian {
            word[..size].reverse();
        }
        let (bits, spare) = (u64::from_le_bytes(word), 64 - 8 * size);
        Some(match self {
            Self::Signed(_) => ((bits << spare) as i64 >> spare) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float32 => f64::from(f32::from_bits(bits as u32)),
            Self::Float64 => f64::from_bits(bits),
        })
    }
}

/// A cell of a [`Sheet`], on one line.
fn quoted(text: &str) -> String {
    let text: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// The same for a number, with the fewest digits that give it back.
fn printed(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 {
        value.to_string()
    } else {
        format!("{value:?}")
    }
}
