//! The formats of logs. A new one is a file with its reader, and a row of [`FORMATS`].

use super::{SampleReader, SheetReader, bag, dataflash, folder, mat, sysid, ulog, wpilog, xlsx};
use crate::base::text::Invalid;
use crate::logs::file::LogFile;

pub struct Format {
    pub name: &'static str,
    /// Given a file's first bytes, and the file.
    recognises: fn(&[u8], LogFile) -> bool,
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
const FORMATS: [Format; 12] = [
    Format {
        name: "Folder",
        recognises: |_, file| matches!(file, LogFile::Folder(_)),
        reader: Reader::Samples(folder::read),
    },
    Format {
        name: "ULog",
        recognises: |head, _| head.starts_with(b"ULog\x01\x12\x35"),
        reader: Reader::Samples(ulog::read),
    },
    Format {
        name: "MCAP",
        recognises: |head, _| head.starts_with(bag::MCAP),
        reader: Reader::Samples(|file, output| bag::read(&[file], output)),
    },
    Format {
        name: "SQLite bag",
        recognises: |head, _| head.starts_with(bag::SQLITE),
        reader: Reader::Samples(|file, output| bag::read(&[file], output)),
    },
    Format {
        name: "WPILOG",
        recognises: |head, _| matches!(head.strip_prefix(b"WPILOG"), Some([_, 0..=8, ..])),
        reader: Reader::Samples(wpilog::read),
    },
    Format {
        name: "DataFlash",
        recognises: |head, _| head.starts_with(b"\xa3\x95\x80"),
        reader: Reader::Samples(dataflash::read),
    },
    Format {
        name: "Zip archive",
        recognises: |head, file| head.starts_with(ZIP) && folder::is_zipped(file),
        reader: Reader::Samples(folder::read_zipped),
    },
    Format {
        name: "Excel",
        recognises: |head, _| head.starts_with(ZIP),
        reader: Reader::Table(Some(xlsx::read)),
    },
    Format {
        name: "MATLAB",
        recognises: |head, _| {
            // A packed batch may have any bytes where a MAT-file has its version.
            let has_version = matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI"));
            head.starts_with(b"MATLAB 5.0 MAT") || (has_version && !head.starts_with(b"QB"))
        },
        reader: Reader::Table(Some(mat::read)),
    },
    Format {
        name: "MATLAB",
        recognises: |head, _| mat::version4::recognises(head),
        reader: Reader::Table(Some(mat::version4::read)),
    },
    Format {
        name: "SysId JSON",
        recognises: |head, _| sysid::recognises(head),
        reader: Reader::Table(Some(sysid::read)),
    },
    Format { name: "CSV", recognises: |_, _| true, reader: Reader::Table(None) },
];

const ZIP: &[u8] = b"PK\x03\x04";

/// What other programs save, and how to make a log of it.
const UNREAD: [(&[u8], &str); 11] = [
    (b"MATLAB 7.3", "a MAT-file of version 7.3; save it again with save(name, '-v7')"),
    (b"\x89HDF", "an HDF5 file; in MATLAB, save it again with save(name, '-v7')"),
    (b"# Created by Octave", "in Octave's own format; save it again with save('-v7', name)"),
    (b"#ROSBAG V2", "a ROS 1 bag; convert it to ROS 2 with rosbags-convert"),
    (b"PAR1\x15", "a Parquet file; pass its DataFrame to the Python package, or save it as CSV"),
    (b"\x93NUMPY", "a NumPy array; pass it to the Python package, or save it as CSV"),
    (b"H Product:Blackbox", "a raw Betaflight log; make CSV of it with blackbox_decode"),
    (b"FMT, 128, 89", "ArduPilot's log as text; give the .bin file that it was made from"),
    (b"\x28\xb5\x2f\xfd", "compressed; unpack it with unzstd"),
    (b"\x1f\x8b\x08", "compressed; unpack it with gunzip"),
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook; save it as .xlsx or CSV"),
];

impl LogFile<'_> {
    /// By its first bytes, whatever it is called.
    pub(in crate::logs) fn format(self) -> Result<&'static Format, Invalid> {
        let head = self.part(0, 512)?;
        let unread = UNREAD.iter().find(|(magic, _)| head.starts_with(magic));
        let mut known = FORMATS.iter().filter(|_| unread.is_none());
        let known = known.find(|format| (format.recognises)(&head, self));
        let kind = unread.map_or("of no known format", |(_, kind)| kind);
        known.ok_or_else(|| Invalid::new("file", format!("it is {kind}")))
    }

    /// Whether its first bytes show it to be a log, or a recording that cannot be read.
    pub fn is_marked_as_a_log(self) -> bool {
        !matches!(self.format(), Ok(Format { reader: Reader::Table(None), .. }))
    }
}
