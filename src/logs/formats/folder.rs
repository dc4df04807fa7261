//! Several files that make one log: the pieces of a bag, or a table for each topic as `ulog2csv` writes.

use std::io::Read;

use super::{Asked, LARGEST_SHEETS, Output, Reader, Room, bag, guarded};
use crate::base::text::{Invalid, require};
use crate::logs::file::{LogFile, MOST_FILES, Member};
use crate::logs::table::Table;

pub fn read(folder: LogFile, output: &mut Output) -> Result<(), Invalid> {
    let mut members = folder.members().to_vec();
    require!(members.len() <= MOST_FILES, "folder", "it has more than {MOST_FILES} files");
    members.sort_by_key(|member| numbered(member.name));
    let of = |Member { name, .. }: &Member, fault: Invalid| {
        Invalid::new(format!("{name}, {}", fault.place), fault.cause)
    };
    let (pieces, others): (Vec<Member>, Vec<Member>) =
        members.iter().partition(|member| bag::is_one(member.file));
    if !pieces.is_empty() {
        let others = others.iter().filter(|other| other.name != "metadata.yaml");
        others.for_each(|other| output.notes.skip(other.name, "not part of the bag"));
        return bag::read(&Vec::from_iter(pieces.iter().map(|piece| piece.file)), output);
    }
    let (room, mut first_fault) = (output.room(), None);
    for member @ Member { name, file } in &members {
        let sheets = match file.format().map(|format| (format.name, format.reader)) {
            Ok((_, Reader::Table(sheets))) => sheets,
            Ok((format, Reader::Samples(read)))
                if members.len() == 1 && format != "Zip archive" =>
            {
                return read(*file, output);
            }
            Err(fault) if members.len() == 1 => return Err(of(member, fault)),
            _ => {
                output.notes.skip(name, "not a table; give it by itself");
                continue;
            }
        };
        match Table::open(*file, sheets, Asked::among_others(&[], output.options)) {
            Ok(table) if table.has_clock() => {
                table.stream(&topic(name), output).map_err(|fault| of(member, fault))?
            }
            other => {
                output.notes.skip(name, "not a table with a time column");
                first_fault = first_fault.or(other.err().map(|fault| of(member, fault)));
            }
        }
    }
    first_fault.filter(|_| output.room() == room).map_or(Ok(()), Err)
}

/// A name without its extension and its last number, and that number: `bag_2` comes before `bag_10`.
fn numbered(name: &str) -> (&str, Option<u64>) {
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let parts = stem.rsplit_once('_').and_then(|(rest, number)| Some((rest, number.parse().ok()?)));
    parts.map_or((stem, None), |(rest, number)| (rest, Some(number)))
}

/// What the names of a file's signals start with. An instance is spelled as in a ULog.
fn topic(name: &str) -> String {
    match numbered(name) {
        (topic, None | Some(0)) => format!("{topic}."),
        (topic, Some(instance)) => format!("{topic}:{instance}."),
    }
}

/// Whether it is a whole zip archive, and no workbook.
pub fn is_zipped(file: LogFile) -> bool {
    let is_plain = || {
        let archive = zip::ZipArchive::new(file.open()?.0).map_err(unzippable)?;
        let of_a_workbook = |name: &str| name.starts_with("xl/") || name == "mimetype";
        Ok(!archive.file_names().flatten().any(|name| of_a_workbook(&name)))
    };
    guarded(is_plain).unwrap_or(false)
}

fn unzippable(cause: impl std::fmt::Display) -> Invalid {
    Invalid::new("file", format!("it cannot be unzipped ({cause})"))
}

pub fn read_zipped(file: LogFile, output: &mut Output) -> Result<(), Invalid> {
    let (stream, length) = file.open()?;
    let (mut room, mut unpacked) = (Room::new(length, LARGEST_SHEETS), Vec::new());
    guarded(|| {
        let mut archive = zip::ZipArchive::new(stream).map_err(unzippable)?;
        require!(archive.len() <= 3 * MOST_FILES, "file", "it has more than {MOST_FILES} files");
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(unzippable)?;
            let path = part.name().map_err(unzippable)?;
            let name = path.rsplit(['/', '\\']).next().unwrap_or_default().to_owned();
            // A folder has no name here, and macOS adds hidden files.
            if !name.is_empty() && !name.starts_with('.') {
                let mut bytes = Vec::new();
                part.take(room.left + 1).read_to_end(&mut bytes).map_err(unzippable)?;
                room.take(bytes.len() as u64)?;
                unpacked.push((name, bytes));
            }
        }
        Ok(())
    })?;
    let members = unpacked.iter().map(|(name, bytes)| Member { name, file: LogFile::Bytes(bytes) });
    read(LogFile::Folder(&Vec::from_iter(members)), output)
}
