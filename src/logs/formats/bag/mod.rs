//! ROS 2 bags, and other MCAP files: a container of messages on topics, in one file or several.
//!
//! A container yields each message's bytes. A decoder turns those into a [`Message`], [`naming`] says which
//! signal each of its numbers is, and [`stamps`] gives its time.

mod cdr;
mod json;
mod mcap;
mod naming;
mod sqlite;
mod stamps;

use std::collections::HashMap;

use naming::{Names, Part};
use stamps::{Clocks, Timed};

use super::{LONGEST_NAME, Output, guarded};
use crate::base::text::{Invalid, require, shortened};
use crate::logs::file::LogFile;

pub const MCAP: &[u8] = b"\x89MCAP";
pub const SQLITE: &[u8] = b"SQLite format 3\0";
const LONGEST_MESSAGE: usize = 64 << 20;
const MOST_DEFINITION_BYTES: usize = 16 << 20;
/// Past this many bytes of shapes, the names that were worked out are forgotten.
const MOST_SHAPE_BYTES: usize = 4 << 20;

/// A message's numbers, apart from all else about it. Most of a topic's messages have the same shape, so
/// their numbers need be named only once.
#[derive(Default)]
struct Message {
    numbers: Vec<f64>,
    /// The message as JSON, with a [`naming::Mark`] in place of each value that names nothing.
    shape: Vec<u8>,
}

/// How a topic's messages are encoded.
enum Encoding<'a> {
    /// With the name of their type, and its definition if the bag has it.
    Cdr(&'a str, Option<&'a str>),
    Json,
    Other,
}

enum Decoder {
    Cdr(cdr::Decoder),
    Json,
    Unread(&'static str),
}

/// What a container is read into. There is a pass to learn the clocks, and then one for the samples.
struct Bag<'a, 'o> {
    output: &'a mut Output<'o>,
    /// Each channel's topic. One topic may come on several, and in several files.
    channels: Vec<(String, Decoder)>,
    definition_bytes: usize,
    message: Message,
    shapes: HashMap<Vec<u8>, Vec<Part>, foldhash::fast::RandomState>,
    shape_bytes: usize,
    names: Names,
    clocks: Clocks,
}

pub fn is_one(file: LogFile) -> bool {
    file.part(0, 16).is_ok_and(|head| head.starts_with(MCAP) || head.starts_with(SQLITE))
}

pub fn read(files: &[LogFile], output: &mut Output) -> Result<(), Invalid> {
    let asked = output.clock_among(&[stamps::LOGGED, stamps::STAMPED])?;
    let (channels, definition_bytes, message, shapes, shape_bytes, names, clocks) =
        Default::default();
    let mut bag =
        Bag { output, channels, definition_bytes, message, shapes, shape_bytes, names, clocks };
    if asked != Some(stamps::LOGGED) {
        bag.pass(files)?;
    }
    bag.clocks
        .choose(asked.is_some_and(|clock| clock == stamps::STAMPED), &mut bag.output.notes)?;
    bag.pass(files)
}

impl Bag<'_, '_> {
    fn pass(&mut self, files: &[LogFile]) -> Result<(), Invalid> {
        files.iter().try_for_each(|&file| {
            (self.definition_bytes, self.channels) = (0, Vec::new());
            match file.part(0, 16)?.starts_with(MCAP) {
                true => guarded(|| mcap::read(file, self)),
                false => sqlite::read(file, self),
            }
        })
    }

    fn count(&mut self, definition_bytes: usize) -> Result<(), Invalid> {
        self.definition_bytes += definition_bytes;
        let (fits, most) = (self.definition_bytes <= MOST_DEFINITION_BYTES, MOST_DEFINITION_BYTES);
        require!(fits, "file", "its topics and definitions take more than {} MiB", most >> 20);
        Ok(())
    }

    /// Adds a channel, and returns its number.
    fn channel(&mut self, topic: &str, encoding: Encoding) -> Result<usize, Invalid> {
        let decoder = match encoding {
            Encoding::Cdr(name, definition) => {
                let text = definition.unwrap_or(cdr::STANDARD);
                self.count(text.len())?;
                let why = match definition {
                    Some(_) => "topics whose definition cannot be understood",
                    None => {
                        "topics of a type that the bag does not define; ros2 bag convert to MCAP adds that"
                    }
                };
                cdr::Decoder::new(name, text).map_or(Decoder::Unread(why), Decoder::Cdr)
            }
            Encoding::Json => Decoder::Json,
            Encoding::Other => Decoder::Unread("topics that are neither ROS 2 messages nor JSON"),
        };
        self.count(LONGEST_NAME / 2)?;
        self.channels.push((shortened(topic, LONGEST_NAME), decoder));
        Ok(self.channels.len() - 1)
    }

    /// `logged` is in nanoseconds.
    fn take(&mut self, channel: usize, logged: i128, bytes: &[u8]) -> Result<(), Invalid> {
        let Self { output, message, shapes, names, clocks, .. } = self;
        let (topic, decoder) = &self.channels[channel];
        message.numbers.clear();
        message.shape.clear();
        let decoded = match decoder {
            Decoder::Cdr(cdr) => cdr.read(bytes, message),
            Decoder::Json => json::read(bytes, message),
            Decoder::Unread(why) => {
                output.notes.skip(topic, why);
                return Ok(());
            }
        };
        if decoded.is_none() {
            output.notes.skip(topic, "messages that do not fit their topic's definition");
            return Ok(());
        }
        let own = message.shape.len();
        message.shape.extend(topic.bytes());
        message.shape.extend(own.to_le_bytes());
        let new;
        let parts = match shapes.get(&message.shape) {
            Some(parts) => parts,
            None => {
                let (parts, is_final) = names.of(topic, &message.shape[..own], output)?;
                self.shape_bytes += message.shape.len();
                if self.shape_bytes > MOST_SHAPE_BYTES {
                    self.shape_bytes = 0;
                    shapes.clear();
                }
                new = parts;
                shapes.extend(is_final.then(|| (message.shape.clone(), new.clone())));
                &new
            }
        };
        for Part { series, stamp, samples } in parts {
            let stamped = stamp.map(|at| {
                let [seconds, nanoseconds] = at.map(|at| i128::from(message.numbers[at] as i64));
                seconds * 1_000_000_000 + nanoseconds
            });
            let Some(time) = clocks.time(*series, topic, Timed { logged, stamped }) else {
                continue;
            };
            let time = output.seconds(time);
            for &(at, signal) in samples {
                output.sample(Some(signal), time, message.numbers[at])?;
            }
        }
        Ok(())
    }
}
