//! MAT-files of version 4, which Scilab, dSPACE and many instruments save: one matrix after another.

use super::OTHER_ARRAYS;
use super::sheets::Columns;
use crate::base::text::Invalid;
use crate::logs::file::LogFile;
use crate::logs::formats::{Asked, Room, Scalar, Sheet, TEXT};
use crate::logs::notes::Notes;

const KINDS: [Scalar; 6] = [
    Scalar::Float64,
    Scalar::Float32,
    Scalar::Signed(4),
    Scalar::Signed(2),
    Scalar::Unsigned(2),
    Scalar::Unsigned(1),
];

struct Header<'a> {
    name: &'a str,
    kind: Scalar,
    is_big_endian: bool,
    sizes: [usize; 2],
    is_complex: bool,
    /// 0 for numbers, 1 for text and 2 for a sparse matrix.
    class: usize,
}

/// Takes five integers and a name off the front. The digits of the first are the byte order, 0, the type and the class.
fn header<'a>(rest: &mut &'a [u8]) -> Option<Header<'a>> {
    let bytes = *rest;
    [false, true].into_iter().find_map(|is_big_endian| {
        let word =
            |k: usize| Some(Scalar::Unsigned(4).read(bytes.get(4 * k..)?, is_big_endian)? as usize);
        let (digits, parts, length) = (word(0)?, word(3)?, word(4)?);
        let is_known =
            digits / 100 == 10 * usize::from(is_big_endian) && digits % 10 <= 2 && parts <= 1;
        let (name, after) =
            bytes.get(20..).filter(|_| is_known && length <= 256)?.split_at_checked(length)?;
        let name = str::from_utf8(name.strip_suffix(&[0])?).ok()?.trim_end_matches('\0');
        (!name.is_empty() && !name.contains(char::is_control)).then_some(())?;
        let (kind, sizes) = (*KINDS.get(digits / 10 % 10)?, [word(1)?, word(2)?]);
        *rest = after;
        Some(Header {
            name,
            kind,
            is_big_endian,
            sizes,
            is_complex: parts == 1,
            class: digits % 10,
        })
    })
}

pub fn recognises(mut head: &[u8]) -> bool {
    header(&mut head).is_some()
}

pub fn read(file: LogFile, room: Room, asked: Asked) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let (bytes, mut columns) = (file.part(0, u64::MAX)?, Columns::new(room, asked));
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let at = bytes.len() - rest.len();
        if matrix(&mut rest, &mut columns).is_none() {
            columns.damaged(at);
            break;
        }
        columns.check()?;
    }
    columns.into_sheets()
}

fn matrix(rest: &mut &[u8], columns: &mut Columns) -> Option<()> {
    let Header { name, kind, is_big_endian, sizes, is_complex, class } = header(rest)?;
    let each = kind.size() << usize::from(is_complex);
    let numbers = rest.split_off(..sizes[0].checked_mul(sizes[1])?.checked_mul(each)?)?;
    if class > 0 || is_complex {
        columns.notes.skip(name, if class == 1 { TEXT } else { OTHER_ARRAYS });
        return Some(());
    }
    let sizes = Vec::from_iter(sizes.into_iter().filter(|&size| size != 1));
    columns.add(name, &sizes, kind, numbers, is_big_endian)
}
