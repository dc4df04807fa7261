//! A file for each binary format. A robot's log yields samples as a stream, and a workbook or a
//! MAT-file yields sheets, which are read as text tables are.

mod bag;
mod dataflash;
mod folder;
mod mat;
mod output;
mod sysid;
mod table;
mod ulog;
mod wpilog;
mod xlsx;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use output::{Label, Output, Sink};
pub use table::Reader;

use super::LogOptions;
use super::file::{LogFile, is_still_wanted};
use super::names::{Heading, Wanted};
use super::notes::Notes;
use crate::base::text::{Invalid, require};

/// Why a part of a file is skipped, where several formats have the same reason.
pub const TEXT: &str = "text";
const TOO_LONG: &str = "arrays of more than 64 entries";

const MOST_SIGNALS: usize = 50_000;
const LONGEST_NAME: usize = 500;
/// Longer arrays are images and scans, not signals.
const LONGEST_ARRAY: usize = 64;
/// A file may unpack to this many times its size, or to `SMALL` bytes.
const MOST_EXPANSION: u64 = 100;
const SMALL: u64 = 32 << 20;
/// The most that sheets may take, packed or as text.
const LARGEST_SHEETS: u64 = 512 << 20;

pub type SampleReader = fn(LogFile, &mut Output) -> Result<(), Invalid>;
pub type SheetReader = fn(LogFile, Room, Asked) -> Result<(Vec<Sheet>, Notes), Invalid>;

/// What is known of the use that a file will be put to.
#[derive(Clone, Copy)]
pub struct Asked<'a> {
    pub options: &'a LogOptions,
    pub wanted: &'a [Wanted],
    /// Whether no other signal will be read, or guessed at.
    pub is_all: bool,
}

impl<'a> Asked<'a> {
    pub fn among_others(wanted: &'a [Wanted], options: &'a LogOptions) -> Self {
        Self { options, wanted, is_all: false }
    }

    /// Whether a column may be read as a signal, as its next value, as the run or as a named clock.
    fn may_need(&self, heading: Heading) -> bool {
        let LogOptions { time_column, run_column } = self.options;
        let named = time_column.iter().chain(run_column).map(|name| Wanted::named(name, None));
        let others = named.chain(self.wanted.iter().map(|wanted| Wanted::next_of(&wanted.name)));
        let matches = |wanted: &Wanted| !wanted.matches(std::slice::from_ref(&heading)).is_empty();
        !self.is_all
            || heading.is_run()
            || self.wanted.iter().chain(&Vec::from_iter(others)).any(matches)
    }
}

/// A table as comma-separated text.
pub struct Sheet {
    pub name: String,
    pub text: String,
    /// Its time columns, if the format tells. Each serves the columns to its right.
    pub clocks: Vec<usize>,
}

/// With notes.
pub fn sheets(
    file: LogFile,
    read: SheetReader,
    asked: Asked,
) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let length = file.open()?.1;
    require!(length <= LARGEST_SHEETS, "file", "it is larger than {} MiB", LARGEST_SHEETS >> 20);
    guarded(|| read(file, Room::new(length, LARGEST_SHEETS), asked))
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
        is_still_wanted()?;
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
pub fn quoted(text: &str) -> String {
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
