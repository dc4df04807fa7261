//! A text file in blocks of whole lines, so that a long one is never held at once.

use crate::base::text::{self, Invalid, require};
use crate::logs::file::LogFile;

const BLOCK: u64 = 4 << 20;
const LARGEST: u64 = 2 << 30;

pub struct Block {
    /// With `\n` line ends.
    pub text: String,
    /// Where the next block starts, if there is one.
    pub next: Option<u64>,
}

impl Block {
    pub fn at(file: LogFile, from: u64) -> Result<Self, Invalid> {
        let fits = from > 0 || file.part(LARGEST, 1)?.is_empty();
        require!(fits, "file", "it is text of more than 2 GiB");
        let (mut bytes, mut next) = (file.part(from, BLOCK)?, None);
        let is_wide = from == 0
            && (bytes.iter().take(4).any(|&byte| byte == 0)
                || matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]));
        if is_wide {
            bytes = file.part(0, LARGEST)?;
        } else {
            // Loggers pad the last block with NULs, and a card that lost power leaves them within.
            let end = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
            if end as u64 == BLOCK
                || (bytes.len() as u64 == BLOCK
                    && !file.part(from + BLOCK, BLOCK)?.iter().all(|&byte| byte == 0))
            {
                let too_long = format!("a line is longer than {} MiB", BLOCK >> 20);
                let too_long = || Invalid::new(format!("byte {from}"), too_long);
                bytes.truncate(end_of_rows(&bytes).ok_or_else(too_long)?);
                next = Some(from + bytes.len() as u64);
            } else {
                bytes.truncate(end);
            }
            if bytes.contains(&0) && (from > 0 || bytes.iter().take(256).all(|&byte| byte != 0)) {
                bytes.iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b'?');
            }
        }
        let text = text::decode(&bytes)?;
        let text = if text.contains('\r') { unix_lines(&text) } else { text.into_owned() };
        Ok(Self { text, next })
    }
}

pub fn count_of(wanted: u8, bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == wanted).count()
}

/// Where to end a block: after its last line, or up to 100 lines earlier to stay outside quotes.
fn end_of_rows(bytes: &[u8]) -> Option<usize> {
    let line_end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut ends = (0..bytes.len()).rev().filter(|&at| bytes[at] == line_end).map(|at| at + 1);
    let last = ends.next()?;
    let inside = count_of(b'"', &bytes[..last]);
    let outside = |&end: &usize| (inside - count_of(b'"', &bytes[end..last])).is_multiple_of(2);
    Some([last].into_iter().chain(ends.take(100)).find(outside).unwrap_or(last))
}

fn unix_lines(text: &str) -> String {
    // Python's csv module on Windows writes \r\r\n.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}
