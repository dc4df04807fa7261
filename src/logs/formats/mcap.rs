//! MCAP, with ROS 2's CDR messages or with JSON. A signal is `topic.field`, at its time of logging.

use std::collections::{BTreeSet, HashMap};

use mcap::records::{Channel, Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{McapError, parse_record};
use serde_json::Value;

use super::{LONGEST_ARRAY, LONGEST_NAME, Output, Room, cdr};
use crate::base::text::{Invalid, counted, listed, require, shortened};
use crate::logs::DATE;
use crate::logs::file::{Stream, unreadable};

const LONGEST_RECORD: usize = 64 << 20;
/// A longer JSON message is no signal, and would take much memory.
const LONGEST_JSON: usize = 1 << 20;
const MOST_SCHEMA_BYTES: usize = 16 << 20;

enum Decoder {
    Cdr(cdr::Decoder),
    Json,
    Other,
}

#[derive(Default)]
struct Topics {
    schemas: HashMap<u16, (String, String)>,
    schema_bytes: usize,
    channels: HashMap<u16, (String, Decoder)>,
    /// Subtracted from each time, in nanoseconds.
    origin: Option<u64>,
    /// The topics that cannot be decoded at all, and those with messages that were skipped.
    unread: BTreeSet<String>,
    spoilt: BTreeSet<String>,
}

pub fn read(mut stream: impl Stream, length: u64, output: &mut Output) -> Result<(), Invalid> {
    let options = LinearReaderOptions::default()
        .with_record_length_limit(LONGEST_RECORD)
        .with_validate_chunk_crcs(true);
    let (mut reader, mut topics) = (LinearReader::new_with_options(options), Topics::default());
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
                output.cut_short(at);
                break;
            }
            Ok(LinearReadEvent::Record { data, opcode }) => {
                room.take(9 + data.len() as u64)?;
                if matches!(opcode, op::SCHEMA | op::CHANNEL | op::MESSAGE) {
                    let record = parse_record(opcode, data).map_err(|cause| fault(at, &cause))?;
                    topics.take(record, output)?;
                }
            }
            Err(cause) => return Err(fault(at, &cause)),
        }
    }
    let some = |topics: &BTreeSet<String>| {
        let names: Vec<String> = topics.iter().take(5).map(|name| shortened(name, 60)).collect();
        (!names.is_empty())
            .then(|| format!("{}: {}", counted(topics.len(), "topic"), listed(&names)))
    };
    output.notes.extend(some(&topics.unread).map(|topics| {
        format!("Only ROS 2 messages with their definitions, and JSON, are read. That leaves out {topics}.")
    }));
    output.notes.extend(some(&topics.spoilt).map(|topics| {
        format!("Messages that do not fit their definition were skipped on {topics}.")
    }));
    Ok(())
}

/// Samples from a damaged chunk may have been taken already, so none can be trusted.
fn fault(at: u64, cause: &McapError) -> Invalid {
    let cause = match cause {
        McapError::RecordTooLarge { .. } => format!(
            "a record is larger than {} MiB; leave its topic out with mcap filter",
            LONGEST_RECORD >> 20
        ),
        _ => format!("it is damaged ({cause}); mcap recover saves the rest"),
    };
    Invalid::new(format!("byte {at}"), cause)
}

impl Topics {
    fn take(&mut self, record: Record, output: &mut Output) -> Result<(), Invalid> {
        match record {
            Record::Schema { header, data }
                if header.encoding == "ros2msg" && !self.schemas.contains_key(&header.id) =>
            {
                self.count(header.name.len() + data.len())?;
                self.schemas
                    .insert(header.id, (header.name, String::from_utf8_lossy(&data).into()));
            }
            Record::Channel(channel) if !self.channels.contains_key(&channel.id) => {
                let schema = self.schemas.get(&channel.schema_id);
                self.count(schema.map_or(0, |(_, text)| text.len()))?;
                let topic = shortened(&channel.topic, LONGEST_NAME);
                self.channels.insert(channel.id, (topic, self.decoder(&channel)));
            }
            Record::Message { header, data } => {
                let Some((topic, decoder)) = self.channels.get_mut(&header.channel_id) else {
                    return Ok(());
                };
                let is_date = header.log_time as f64 >= DATE * 1e9;
                let origin = *self.origin.get_or_insert(if is_date { header.log_time } else { 0 });
                let time = (i128::from(header.log_time) - i128::from(origin)) as f64 / 1e9;
                let is_read = match decoder {
                    Decoder::Cdr(cdr) => cdr.read(topic, time, &data, output)?,
                    Decoder::Json if data.len() > LONGEST_JSON => false,
                    Decoder::Json => match serde_json::from_slice(&with_nulls(&data)) {
                        Ok(json) => {
                            walk(&json, &mut topic.clone(), time, output)?;
                            true
                        }
                        Err(_) => false,
                    },
                    Decoder::Other => {
                        self.unread.insert(topic.clone());
                        true
                    }
                };
                self.spoilt.extend((!is_read).then(|| topic.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Result<(), Invalid> {
        self.schema_bytes += bytes;
        let fits = self.schema_bytes <= MOST_SCHEMA_BYTES;
        require!(fits, "file", "its schemas take more than {} MiB", MOST_SCHEMA_BYTES >> 20);
        Ok(())
    }

    fn decoder(&self, channel: &Channel) -> Decoder {
        match (&*channel.message_encoding, self.schemas.get(&channel.schema_id)) {
            ("json", _) => Decoder::Json,
            ("cdr", Some((name, text))) => {
                cdr::Decoder::new(name, text).map_or(Decoder::Other, Decoder::Cdr)
            }
            _ => Decoder::Other,
        }
    }
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. In a name or a string they stay.
fn with_nulls(json: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    let text = str::from_utf8(json).unwrap_or_default();
    if !text.contains("Infinity") && !text.contains("NaN") {
        return json.into();
    }
    let text = text.replace(r"\\", r"\u005c").replace(r#"\""#, r"\u0022");
    let mut parts: Vec<String> = text.split('"').map(str::to_owned).collect();
    for unquoted in parts.iter_mut().step_by(2) {
        *unquoted =
            unquoted.replace("-Inf", "Inf").replace("Infinity", "NaN").replace("NaN", "null");
    }
    parts.join("\"").into_bytes().into()
}

fn walk(json: &Value, path: &mut String, time: f64, output: &mut Output) -> Result<(), Invalid> {
    let value = match json {
        Value::Number(number) => number.as_f64(),
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::Null => output.by_name.contains_key(path).then_some(f64::NAN),
        _ => None,
    };
    if let Some(value) = value {
        let signal = output.named(path, false)?;
        return signal.map_or(Ok(()), |signal| output.sink.sample(signal, time, value));
    }
    let length = path.len();
    let fields =
        json.as_object().into_iter().flatten().map(|(key, field)| (format!(".{key}"), field));
    let items = json.as_array().filter(|items| items.len() <= LONGEST_ARRAY).into_iter().flatten();
    for (step, inner) in fields.chain(items.enumerate().map(|(k, item)| (format!("[{k}]"), item))) {
        if length + step.len() <= LONGEST_NAME {
            path.push_str(&step);
            walk(inner, path, time, output)?;
            path.truncate(length);
        }
    }
    Ok(())
}
