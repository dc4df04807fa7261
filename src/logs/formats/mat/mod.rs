//! MAT-files of versions 5 to 7: real arrays, also within structures.

mod sheets;
pub mod version4;

use std::io::Read;

use sheets::{Columns, MOST_COLUMNS};

use super::{Asked, LONGEST_ARRAY, LONGEST_NAME, Room, Scalar, Sheet, TEXT};
use crate::base::text::{Invalid, shortened};
use crate::logs::file::LogFile;
use crate::logs::notes::Notes;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCTURE: u8 = 2;
const CHARACTERS: u8 = 4;
const OBJECT: u8 = 3;
const OPAQUE_OBJECT: u8 = 17;
const NUMERIC: std::ops::RangeInclusive<u8> = 6..=15;
const DEEPEST: usize = 8;
const OTHER_ARRAYS: &str = "what is no real vector or matrix of at most 64 columns";

struct Parser<'a> {
    is_big_endian: bool,
    columns: Columns<'a>,
    objects: usize,
}

pub fn read(file: LogFile, room: Room, asked: Asked) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let bytes = file.part(0, u64::MAX)?;
    let is_big_endian = bytes.get(126..128) == Some(b"MI");
    let mut parser = Parser { is_big_endian, columns: Columns::new(room, asked), objects: 0 };
    let mut rest = bytes.get(128..).unwrap_or_default();
    while !rest.is_empty() {
        let at = bytes.len() - rest.len();
        if parser.variable(&mut rest)?.is_none() {
            parser.columns.damaged(at);
            break;
        }
    }
    parser.columns.into_sheets()
}

/// The commands that save an object of this class as something that can be read.
fn how_to_save(name: &str, class: &str) -> String {
    match class {
        "iddata" => format!(
            "y = {name}.OutputData; u = {name}.InputData; t = {name}.SamplingInstants; save('log.mat', 'y', 'u', 't')"
        ),
        "timeseries" => format!("y = {name}.Data; t = {name}.Time; save('log.mat', 'y', 't')"),
        "table" => format!("writetable({name}, 'log.csv')"),
        "timetable" => format!("writetimetable({name}, 'log.csv')"),
        _ if class.starts_with("Simulink.") => {
            format!("writetimetable(extractTimetable({name}), 'log.csv')")
        }
        _ => {
            "save('log.mat', 'y', 'u', 't'), with its signals and times as plain arrays".to_owned()
        }
    }
}

impl Parser<'_> {
    fn word(&self, bytes: &[u8]) -> Option<u32> {
        Scalar::Unsigned(4).read(bytes, self.is_big_endian).map(|word| word as u32)
    }

    /// Takes an element off the front, and returns its type and content.
    fn element<'a>(&self, rest: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
        let tag = self.word(rest)?;
        let (kind, start, length) = match tag >> 16 {
            0 => (tag, 8, self.word(rest.get(4..)?)? as usize),
            short => (tag & 0xffff, 4, short as usize),
        };
        let (content, end) = (rest.get(start..)?.get(..length)?, start + length);
        let end = if kind == COMPRESSED { end } else { end.next_multiple_of(8) };
        *rest = rest.get(end..).unwrap_or_default();
        Some((kind, content))
    }

    /// `None` if it is damaged.
    fn variable(&mut self, rest: &mut &[u8]) -> Result<Option<()>, Invalid> {
        let (mut element, mut plain) = (self.element(rest), Vec::new());
        if let Some((COMPRESSED, packed)) = element {
            let mut unpacking =
                flate2::read::ZlibDecoder::new(packed).take(self.columns.room.left + 1);
            let is_whole = unpacking.read_to_end(&mut plain).is_ok();
            self.columns.room.take(plain.len() as u64)?;
            element = self.element(&mut &plain[..]).filter(|_| is_whole);
        }
        let Some((MATRIX, content)) = element else { return Ok(None) };
        let read = self.array(content, None, 0);
        self.columns.check()?;
        Ok(read)
    }

    fn array(&mut self, mut rest: &[u8], path: Option<String>, depth: usize) -> Option<()> {
        if rest.is_empty() || depth > DEEPEST || self.columns.len() > MOST_COLUMNS {
            return Some(());
        }
        let flags = self.word(self.element(&mut rest)?.1)?;
        let (class, is_complex) = (flags as u8, flags & 0x800 != 0);
        // An opaque object has no dimensions.
        let sizes = if class == OPAQUE_OBJECT { &[] } else { self.element(&mut rest)?.1 };
        let sizes = sizes.chunks(4).filter_map(|size| Some(self.word(size)? as usize));
        let sizes: Vec<usize> = sizes.filter(|&size| size != 1).take(3).collect();
        let own_name = self.element(&mut rest)?.1;
        let own_name =
            || String::from_utf8_lossy(&own_name[..own_name.len().min(LONGEST_NAME)]).into();
        let name = shortened(&path.unwrap_or_else(own_name), LONGEST_NAME);
        match (class, &sizes[..]) {
            (STRUCTURE, [] | [0..=LONGEST_ARRAY]) => {
                let width =
                    Some(self.word(self.element(&mut rest)?.1)? as usize).filter(|&w| w > 0)?;
                let fields = self.element(&mut rest)?.1.chunks(width);
                for index in 0..sizes.first().copied().unwrap_or(1) {
                    let place = if sizes.is_empty() { String::new() } else { format!("[{index}]") };
                    for field in fields.clone() {
                        let field = String::from_utf8_lossy(field.split(|&byte| byte == 0).next()?);
                        let content = self.element(&mut rest)?.1;
                        self.array(content, Some(format!("{name}{place}.{field:.64}")), depth + 1)?;
                    }
                }
            }
            // The data of objects comes last, as bytes with no name.
            _ if NUMERIC.contains(&class) && !is_complex && !name.is_empty() => {
                self.numbers(&name, &sizes, self.element(&mut rest)?)?
            }
            (OBJECT | OPAQUE_OBJECT, _) => {
                // An opaque object names its type system before its class.
                let mut texts = std::iter::from_fn(|| self.element(&mut rest));
                let kind = texts.nth(usize::from(class == OPAQUE_OBJECT)).unwrap_or_default().1;
                let kind = shortened(&String::from_utf8_lossy(kind), 60);
                self.objects += 1;
                self.columns.notes.skip(&name, "objects");
                if self.objects <= 5 {
                    let (name, notes) = (shortened(&name, 60), &mut self.columns.notes);
                    let commands = how_to_save(&name, &kind);
                    notes.push_loss(format!("{name} is an object of class {kind}, which only MATLAB can open. There, run: {commands}"));
                }
            }
            _ if name.is_empty() => {}
            _ => self
                .columns
                .notes
                .skip(&name, if class == CHARACTERS { TEXT } else { OTHER_ARRAYS }),
        }
        Some(())
    }

    fn numbers(&mut self, name: &str, sizes: &[usize], (kind, bytes): (u32, &[u8])) -> Option<()> {
        let kind = match kind {
            1 | 3 | 5 => Scalar::Signed(1 << (kind / 2)),
            2 | 4 | 6 => Scalar::Unsigned(1 << (kind / 2 - 1)),
            7 => Scalar::Float32,
            9 => Scalar::Float64,
            12 => Scalar::Signed(8),
            13 => Scalar::Unsigned(8),
            _ => return None,
        };
        self.columns.add(name, sizes, kind, bytes, self.is_big_endian)
    }
}
