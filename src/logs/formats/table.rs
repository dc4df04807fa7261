//! The formats of logs. A new one is a file with its reader, and a row of [`FORMATS`].

use super::{SampleReader, SheetReader, guarded, mat, mcap, ulog, wpilog, xlsx};
use crate::base::text::Invalid;
use crate::logs::file::LogFile;
use crate::logs::notes::Notes;

pub struct Format {
    pub name: &'static str,
    /// Given a file's first 128 bytes.
    recognises: fn(&[u8]) -> bool,
    pub reader: Reader,
}

#[derive(Clone, Copy)]
pub enum Reader {
    /// Signals that share rows: text as it is, or sheets that are first made into text.
    Table(Option<SheetReader>),
    /// Samples with stamps of their own.
    Samples(SampleReader),
}

/// The first that recognises a file reads it. Text has no mark of its own, so it comes last.
const FORMATS: [Format; 6] = [
    Format {
        name: "ULog",
        recognises: |head| head.starts_with(b"ULog\x01\x12\x35"),
        reader: Reader::Samples(|stream, length, output| ulog::read(stream, length, output)),
    },
    Format {
        name: "MCAP",
        recognises: |head| head.starts_with(b"\x89MCAP"),
        reader: Reader::Samples(|stream, length, output| {
            guarded(|| mcap::read(stream, length, output))
        }),
    },
    Format {
        name: "WPILOG",
        recognises: |head| matches!(head.strip_prefix(b"WPILOG"), Some([_, 0..=8, ..])),
        reader: Reader::Samples(|stream, _, output| wpilog::read(stream, output)),
    },
    Format {
        name: "Excel",
        recognises: |head| head.starts_with(b"PK\x03\x04"),
        reader: Reader::Table(Some(|stream, room| {
            guarded(|| Ok((xlsx::read(stream, room)?, Notes::default())))
        })),
    },
    Format {
        name: "MATLAB",
        recognises: |head| {
            // A packed batch may have any bytes where a MAT-file has its version.
            let has_version = matches!(head.get(124..), Some(b"\0\x01IM" | b"\x01\0MI"));
            head.starts_with(b"MATLAB 5.0 MAT") || (has_version && !head.starts_with(b"QB"))
        },
        reader: Reader::Table(Some(|stream, room| mat::read(stream, room))),
    },
    Format { name: "CSV", recognises: |_| true, reader: Reader::Table(None) },
];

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

impl LogFile<'_> {
    /// By its first bytes, whatever it is called.
    pub(in crate::logs) fn format(self) -> Result<&'static Format, Invalid> {
        let head = self.part(0, 128)?;
        let unread = UNREAD.iter().find(|(magic, _)| head.starts_with(magic));
        let known = FORMATS.iter().find(|format| unread.is_none() && (format.recognises)(&head));
        let kind = unread.map_or("of no known format", |(_, kind)| kind);
        known.ok_or_else(|| Invalid::new("file", format!("it is {kind}")))
    }

    /// Whether it is a log, or a recording that cannot be read, and not text.
    pub fn is_binary_log(self) -> bool {
        !matches!(self.format(), Ok(Format { reader: Reader::Table(None), .. }))
    }
}
