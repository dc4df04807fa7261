//! Excel workbooks. A sheet's rows keep their numbers as lines.

use std::io::{self, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::{Room, Sheet, printed, quoted};
use crate::base::text::{Invalid, require};
use crate::logs::file::LogFile;
use crate::logs::notes::Notes;

const MOST_SHEETS: usize = 100;

fn fault(cause: impl std::fmt::Display) -> Invalid {
    let cause = format!(
        "it is a zip archive, but not a whole .xlsx workbook ({cause}); save it as .xlsx or CSV"
    );
    Invalid::new("file", cause)
}

pub fn read(
    file: LogFile,
    mut room: Room,
    _: super::Asked,
) -> Result<(Vec<Sheet>, Notes), Invalid> {
    let mut stream = file.open()?.0;
    // The sizes that an archive declares may be false, and calamine trusts what it unpacks.
    let (mut archive, mut packed) =
        (zip::ZipArchive::new(&mut stream).map_err(fault)?, room.clone());
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(fault)?;
        packed.clone().take(part.size())?;
        packed.take(io::copy(&mut part.take(packed.left + 1), &mut io::sink()).map_err(fault)?)?;
    }
    stream.rewind().map_err(fault)?;
    let mut workbook = Xlsx::new(stream).map_err(fault)?;
    let (names, mut sheets) = (workbook.sheet_names(), Vec::new());
    require!(names.len() <= MOST_SHEETS, "file", "it has more than {MOST_SHEETS} sheets");
    for name in names {
        // A sheet may be a chart.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
        let (mut text, mut at) = (String::new(), (0, 0));
        while let Some(cell) = cells.next_cell().map_err(fault)? {
            let ((row, column), content) = (cell.get_position(), as_text(cell.get_value()));
            if content.is_empty() {
                continue;
            }
            require!((row, column) >= at, "file", "the cells of sheet {name} are out of order");
            let (lines, commas) = (row - at.0, if row > at.0 { column } else { column - at.1 });
            room.take(u64::from(lines) + u64::from(commas) + content.len() as u64)?;
            text.extend(std::iter::repeat_n('\n', lines as usize));
            text.extend(std::iter::repeat_n(',', commas as usize));
            text += &content;
            at = (row, column);
        }
        sheets.push(Sheet { name, text: text + "\n", clocks: Vec::new() });
    }
    Ok((sheets, Notes::default()))
}

fn as_text(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => printed(*number),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
        // Days since 1900. Only the steps matter, so the century may be any.
        DataRef::DateTime(days) => {
            let time =
                chrono::DateTime::from_timestamp_millis((days.as_f64() * 864e5).round() as i64);
            time.map_or("#NUM!".to_owned(), |time| time.format("%F %T%.f").to_string())
        }
    }
}
