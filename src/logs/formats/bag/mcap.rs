//! The MCAP container.

use std::collections::HashMap;
use std::io::Read;

use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{McapError, parse_record};

use super::{Bag, Encoding, LONGEST_MESSAGE};
use crate::base::text::Invalid;
use crate::logs::file::{LogFile, unreadable};
use crate::logs::formats::Room;

/// What the file's own numbers stand for.
#[derive(Default)]
struct Numbers {
    /// Each type's name, and its definition if that is a ROS 2 one.
    schemas: HashMap<u16, (String, Option<String>)>,
    channels: HashMap<u16, usize>,
}

pub(super) fn read(file: LogFile, bag: &mut Bag) -> Result<(), Invalid> {
    let (mut stream, length) = bag.output.open(file)?;
    let options = LinearReaderOptions::default()
        .with_record_length_limit(LONGEST_MESSAGE)
        .with_validate_chunk_crcs(true);
    let (mut reader, mut numbers) = (LinearReader::new_with_options(options), Numbers::default());
    let (mut room, mut at) = (Room::new(length, u64::MAX), 0);
    while let Some(event) = reader.next_event() {
        match event {
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                let count = stream.read(reader.insert(wanted.min(1 << 18))).map_err(unreadable)?;
                reader.notify_read(count);
                at += count as u64;
            }
            // What follows only repeats and indexes the rest.
            Ok(LinearReadEvent::Record { opcode: op::DATA_END, .. }) => break,
            Err(McapError::UnexpectedEof) => {
                bag.output.cut_short(at);
                break;
            }
            Ok(LinearReadEvent::Record { data, opcode }) => {
                room.take(9 + data.len() as u64)?;
                if matches!(opcode, op::SCHEMA | op::CHANNEL | op::MESSAGE) {
                    let record = parse_record(opcode, data).map_err(|cause| fault(at, &cause))?;
                    numbers.take(record, bag)?;
                }
            }
            Err(cause) => return Err(fault(at, &cause)),
        }
    }
    Ok(())
}

/// Samples from a damaged chunk may have been taken already, so none can be trusted.
fn fault(at: u64, cause: &McapError) -> Invalid {
    let cause = match cause {
        McapError::RecordTooLarge { .. } => format!(
            "a record is larger than {} MiB; leave its topic out with mcap filter",
            LONGEST_MESSAGE >> 20
        ),
        _ => format!("it is damaged ({cause}); mcap recover saves the rest"),
    };
    Invalid::new(format!("byte {at}"), cause)
}

impl Numbers {
    fn take(&mut self, record: Record, bag: &mut Bag) -> Result<(), Invalid> {
        match record {
            Record::Schema { header, data } if !self.schemas.contains_key(&header.id) => {
                let text = (header.encoding == "ros2msg").then(|| String::from_utf8_lossy(&data));
                bag.count(header.name.len() + text.as_ref().map_or(0, |text| text.len()))?;
                self.schemas.insert(header.id, (header.name, text.map(String::from)));
            }
            Record::Channel(channel) if !self.channels.contains_key(&channel.id) => {
                let encoding =
                    match (&*channel.message_encoding, self.schemas.get(&channel.schema_id)) {
                        ("json", _) => Encoding::Json,
                        ("cdr", Some((name, text))) => Encoding::Cdr(name, text.as_deref()),
                        _ => Encoding::Other,
                    };
                self.channels.insert(channel.id, bag.channel(&channel.topic, encoding)?);
            }
            Record::Message { header, data } => {
                if let Some(&channel) = self.channels.get(&header.channel_id) {
                    bag.take(channel, header.log_time.into(), &data)?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
