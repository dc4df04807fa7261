//! A log's bytes, wherever they are, and its format.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use crate::base::text::Invalid;

/// What other programs save, and how to make a log of it.
const UNREAD: [(&[u8], &str); 7] = [
    (b"MATLAB 7.3", "a MAT-file of version 7.3; save it again with save(name, '-v7')"),
    (b"\x89HDF", "an HDF5 file; in MATLAB, save it again with save(name, '-v7')"),
    (b"# Created by Octave", "in Octave's own format; save it again with save('-v7', name)"),
    (b"SQLite format 3\0", "an SQLite file; convert a ROS 2 bag to MCAP with ros2 bag convert"),
    (b"#ROSBAG V2", "a ROS 1 bag; convert it to ROS 2 and MCAP with rosbags-convert"),
    (b"PAR1\x15", "a Parquet file; pass its DataFrame to the Python package, or save it as CSV"),
    (b"\x93NUMPY", "a NumPy array; pass it to the Python package, or save it as CSV"),
];

/// A log that can be read more than once. One on disk is never held whole, unless its format
/// needs that.
#[derive(Clone, Copy)]
pub enum LogFile<'a> {
    Bytes(&'a [u8]),
    OnDisk(&'a Path),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Csv,
    Xlsx,
    Mat,
    ULog,
    Mcap,
    Wpilog,
}

pub trait Stream: BufRead + Seek {}

impl<S: BufRead + Seek> Stream for S {}

pub fn unreadable(cause: io::Error) -> Invalid {
    Invalid::new("file", cause.to_string())
}

impl<'a> LogFile<'a> {
    /// With its length.
    pub(super) fn open(self) -> Result<(Box<dyn Stream + 'a>, u64), Invalid> {
        Ok(match self {
            Self::Bytes(bytes) => (Box::new(Cursor::new(bytes)), bytes.len() as u64),
            Self::OnDisk(path) => {
                let file = File::open(path).map_err(unreadable)?;
                let length = file.metadata().map_err(unreadable)?.len();
                (Box::new(BufReader::with_capacity(1 << 18, file)), length)
            }
        })
    }

    /// Up to `most` bytes from an offset.
    pub fn part(self, from: u64, most: u64) -> Result<Vec<u8>, Invalid> {
        let (mut stream, length) = self.open()?;
        let mut bytes = Vec::with_capacity(length.saturating_sub(from).min(most) as usize);
        stream.seek(SeekFrom::Start(from)).map_err(unreadable)?;
        stream.take(most).read_to_end(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }

    /// By its first bytes, whatever it is called.
    pub fn format(self) -> Result<Format, Invalid> {
        let head = self.part(0, 128)?;
        if let Some((_, kind)) = UNREAD.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Invalid::new("file", format!("it is {kind}")));
        }
        let is_mat = matches!(head.get(124..), Some(b"\0\x01IM" | b"\x01\0MI"));
        Ok(match &head[..] {
            [b'U', b'L', b'o', b'g', 1, 0x12, 0x35, ..] => Format::ULog,
            [0x89, b'M', b'C', b'A', b'P', ..] => Format::Mcap,
            [b'W', b'P', b'I', b'L', b'O', b'G', _, 0..=8, ..] => Format::Wpilog,
            [b'P', b'K', 3, 4, ..] => Format::Xlsx,
            _ if head.starts_with(b"MATLAB 5.0 MAT") => Format::Mat,
            // A packed batch may have any bytes there.
            _ if is_mat && !head.starts_with(b"QB") => Format::Mat,
            _ => Format::Csv,
        })
    }

    /// Whether it is a log, or a recording that cannot be read, and not text.
    pub fn is_binary_log(self) -> bool {
        self.format() != Ok(Format::Csv)
    }
}

impl Format {
    pub fn name(self) -> &'static str {
        ["CSV", "Excel", "MATLAB", "ULog", "MCAP", "WPILOG"][self as usize]
    }

    /// Whether its signals share rows.
    pub(super) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Xlsx | Self::Mat)
    }
}
