//! A log's bytes, wherever they are.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use crate::base::abandon::is_abandoned;
use crate::base::text::{Invalid, require};

/// A log that can be read more than once. One on disk is never held whole, unless its format
/// needs that.
#[derive(Clone, Copy)]
pub enum LogFile<'a> {
    Bytes(&'a [u8]),
    OnDisk(&'a Path),
    /// Several files that make one log. It has no bytes of its own.
    Folder(&'a [Member<'a>]),
}

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub name: &'a str,
    pub file: LogFile<'a>,
}

pub const MOST_FILES: usize = 1000;

pub trait Stream: BufRead + Seek {}

impl<S: BufRead + Seek> Stream for S {}

pub fn unreadable(cause: io::Error) -> Invalid {
    Invalid::new("file", cause.to_string())
}

/// Long loops ask, so that a log stops being read when its sender has gone.
pub fn is_still_wanted() -> Result<(), Invalid> {
    require!(!is_abandoned(), "file", "nobody waits for it any more");
    Ok(())
}

impl<'a> LogFile<'a> {
    /// With its length.
    pub(super) fn open(self) -> Result<(Box<dyn Stream + 'a>, u64), Invalid> {
        Ok(match self {
            Self::Bytes(bytes) => (Box::new(Cursor::new(bytes)), bytes.len() as u64),
            Self::Folder(_) => (Box::new(Cursor::new([])), 0),
            Self::OnDisk(path) => {
                let file = File::open(path).map_err(unreadable)?;
                let length = file.metadata().map_err(unreadable)?.len();
                (Box::new(BufReader::with_capacity(1 << 18, file)), length)
            }
        })
    }

    pub(super) fn members(self) -> &'a [Member<'a>] {
        if let Self::Folder(members) = self { members } else { &[] }
    }

    /// Up to `most` bytes from an offset.
    pub fn part(self, from: u64, most: u64) -> Result<Vec<u8>, Invalid> {
        let (mut stream, length) = self.open()?;
        let mut bytes = Vec::with_capacity(length.saturating_sub(from).min(most) as usize);
        stream.seek(SeekFrom::Start(from)).map_err(unreadable)?;
        stream.take(most).read_to_end(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }
}
