//! The SQLite container of ROS 2 bags, `.db3`. Those of Humble and before do not define their messages.

use std::collections::HashMap;
use std::io::Read;

use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, MAIN_DB, OpenFlags};

use super::{Bag, Encoding, LONGEST_MESSAGE};
use crate::base::text::{Invalid, require};
use crate::logs::file::LogFile;
use crate::logs::formats::Room;

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
}

pub(super) fn read(file: LogFile, bag: &mut Bag) -> Result<(), Invalid> {
    read_tables(file, bag).map_err(|fault| match fault {
        Fault::Invalid(fault) => fault,
        Fault::Sqlite(cause) => {
            let remedy = match cause.sqlite_error_code() {
                Some(ErrorCode::TooBig) => "leave its largest topics out with ros2 bag convert",
                _ => "if it is damaged, sqlite3's .recover saves the rest",
            };
            Invalid::new("file", format!("it cannot be read as a ROS 2 bag ({cause}); {remedy}"))
        }
    })
}

fn open(file: LogFile) -> Result<Connection, Fault> {
    let database = match file {
        LogFile::OnDisk(path) => {
            Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?
        }
        _ => {
            // Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
            let (mut head, (mut stream, length)) = ([0; 20], file.open()?);
            require!(stream.read_exact(&mut head).is_ok(), "file", "it ends within its header");
            head[18..].fill(1);
            let mut database = Connection::open_in_memory()?;
            database.deserialize_read_exact(MAIN_DB, head.chain(stream), length as usize, true)?;
            database
        }
    };
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, LONGEST_MESSAGE as i32)?;
    database.pragma_update(None, "trusted_schema", false)?;
    Ok(database)
}

/// A view or a computed column would run the file's own SQL.
fn has_plain_table(database: &Connection, name: &str) -> rusqlite::Result<bool> {
    let is_stored =
        "SELECT 1 FROM sqlite_schema WHERE type = 'table' AND name = ?1 AND rootpage > 0
        AND sql LIKE 'CREATE TABLE%'";
    let is_computed = "SELECT 1 FROM pragma_table_xinfo(?1) WHERE hidden";
    Ok(database.prepare(is_stored)?.exists([name])?
        && !database.prepare(is_computed)?.exists([name])?)
}

fn read_tables(file: LogFile, bag: &mut Bag) -> Result<(), Fault> {
    let (database, mut room) = (open(file)?, Room::new(file.open()?.1, u64::MAX));
    let is_bag = has_plain_table(&database, "topics")? && has_plain_table(&database, "messages")?;
    require!(is_bag, "file", "it is an SQLite file, but no ROS 2 bag; save its table as CSV");

    let mut definitions = HashMap::<String, String>::new();
    if has_plain_table(&database, "message_definitions")? {
        let mut query = database.prepare(
            "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions",
        )?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let [name, encoding, text]: [String; 3] = [row.get(0)?, row.get(1)?, row.get(2)?];
            bag.count(64 + name.len() + encoding.len() + text.len())?;
            definitions.extend((encoding == "ros2msg").then_some((name, text)));
        }
    }

    let mut channels = HashMap::<i64, usize>::new();
    let mut query = database.prepare("SELECT id, name, type, serialization_format FROM topics")?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let [topic, kind, format]: [String; 3] = [row.get(1)?, row.get(2)?, row.get(3)?];
        bag.count(topic.len() + kind.len() + format.len())?;
        let encoding = match &*format {
            "cdr" => Encoding::Cdr(&kind, definitions.get(&kind).map(String::as_str)),
            _ => Encoding::Other,
        };
        channels.insert(row.get(0)?, bag.channel(&topic, encoding)?);
    }

    let mut query = database.prepare("SELECT topic_id, timestamp, data FROM messages")?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let bytes = if let ValueRef::Blob(bytes) = row.get_ref(2)? { bytes } else { &[] };
        room.take(64 + bytes.len() as u64)?;
        if let Some(&channel) = channels.get(&row.get(0)?) {
            bag.take(channel, row.get::<_, i64>(1)?.into(), bytes)?;
        }
    }
    Ok(())
}
