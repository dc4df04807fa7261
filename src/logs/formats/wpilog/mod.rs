//! WPILib's data log, also as AdvantageKit writes it.

mod records;
mod structs;
mod urcl;

use std::collections::HashMap;

use records::{Entry, Record};
use structs::{Layout, Schemas};
use urcl::Sparks;

use super::{LONGEST_ARRAY, Label, Output, Scalar, TEXT, TOO_LONG};
use crate::base::text::Invalid;
use crate::logs::file::LogFile;
use crate::plant::folded;

const TESTS: [&str; 4] =
    ["quasistatic-forward", "quasistatic-reverse", "dynamic-forward", "dynamic-reverse"];
/// AdvantageKit logs this in every cycle, and any other value only if it has changed.
const CYCLE: &str = "/Timestamp";

/// What an entry holds.
enum Content {
    Numbers {
        layout: Layout,
        is_array: bool,
        /// For each number so far, its signal if it is wanted.
        signals: Vec<Option<usize>>,
    },
    Text,
    Urcl,
    Unread,
}

/// What a first pass finds, since it may be logged after the values that need it.
#[derive(Default)]
struct Definitions {
    schemas: Schemas,
    sparks: Sparks,
    has_cycles: bool,
}

pub fn read(file: LogFile, output: &mut Output) -> Result<(), Invalid> {
    output.clock_among(&["timestamp"])?;
    let (mut stream, mut known) = (output.open(file)?.0, Definitions::default());
    let mut is_advantagekit = records::header(&mut stream)?.starts_with(b"AdvantageKit");
    records::values(stream, |Record { entry, body, .. }| {
        known.has_cycles |= entry.name == CYCLE && entry.kind.starts_with("int");
        is_advantagekit |= entry.metadata.contains("AdvantageKit");
        known.schemas.take(entry, body.unwrap_or_default());
        known.sparks.take_description(entry, body.unwrap_or_default());
        Ok(())
    })?;
    let is_on_change = is_advantagekit || known.has_cycles;

    let (mut stream, mut contents) = (output.open(file)?.0, HashMap::new());
    records::header(&mut stream)?;
    let cut_at = records::values(stream, |Record { entry, nanoseconds, body }| {
        let time = output.seconds(nanoseconds);
        if is_on_change && (entry.name == CYCLE || !known.has_cycles) {
            output.sink().cycle(time);
        }
        let content = contents.entry(entry.number).or_insert_with(|| known.content(entry, output));
        match (content, body) {
            (Content::Numbers { layout, is_array, signals }, Some(body))
                if body.len() <= layout.size * if *is_array { LONGEST_ARRAY } else { 1 } =>
            {
                let elements = body.chunks_exact(layout.size).enumerate();
                let numbers =
                    elements.flat_map(|it| layout.members.iter().map(move |own| (it, own)));
                for (place, ((index, bytes), member)) in numbers.enumerate() {
                    if place == signals.len() {
                        let index = if *is_array { format!("[{index}]") } else { String::new() };
                        signals.push(output.signal(Label {
                            name: &format!("{}{index}{}", entry.name, member.path),
                            unit: unit_in(&entry.metadata).as_deref(),
                            is_typed: true,
                            is_float32: member.kind == Scalar::Float32,
                            is_on_change,
                            stands_for: None,
                        })?);
                    }
                    if signals[place].is_some() {
                        output.sample(signals[place], time, member.read(bytes))?;
                    }
                }
            }
            (Content::Numbers { .. }, _) => output.notes.skip(&entry.name, TOO_LONG),
            (Content::Text, Some(text)) => match test_in(text) {
                Some(test) => output.sink().test_state(&entry.name, time, test),
                None => output.notes.skip(&entry.name, TEXT),
            },
            (Content::Urcl, Some(frames)) => known.sparks.take_frames(entry, frames, output)?,
            _ => {}
        }
        Ok(())
    })?;
    cut_at.into_iter().for_each(|at| output.cut_short(at));
    Ok(())
}

impl Definitions {
    fn content(&mut self, Entry { name, kind, .. }: &Entry, output: &mut Output) -> Content {
        let (element, is_array) = kind.strip_suffix("[]").map_or((&**kind, false), |it| (it, true));
        let layout = match element {
            "double" => Ok(Layout::of(Scalar::Float64)),
            "float" => Ok(Layout::of(Scalar::Float32)),
            "int64" | "int" => Ok(Layout::of(Scalar::Signed(8))),
            "boolean" => Ok(Layout::of(Scalar::Unsigned(1))),
            "string" if !is_array => return Content::Text,
            "string" | "json" => Err(TEXT),
            "structschema" => return Content::Unread,
            _ if urcl::has_frames(kind) => return Content::Urcl,
            _ if urcl::describes(kind) => return Content::Unread,
            _ => match element.strip_prefix("struct:") {
                Some(name) => self
                    .schemas
                    .layout(name)
                    .ok_or("structs whose schema the log lacks, or that hold no numbers"),
                None => Err("raw data and protobuf"),
            },
        };
        let numbers = |layout| Content::Numbers { layout, is_array, signals: Vec::new() };
        layout.map(numbers).unwrap_or_else(|why| {
            output.notes.skip(name, why);
            Content::Unread
        })
    }
}

/// `Some(None)` between tests. An enum is logged by its own name, such as `kDynamicForward`.
fn test_in(text: &[u8]) -> Option<Option<&'static str>> {
    let text = folded(str::from_utf8(text).ok().filter(|text| text.len() <= 24)?);
    let text = text.strip_prefix('k').unwrap_or(&text);
    let test = TESTS.into_iter().find(|test| folded(test) == text);
    (test.is_some() || text == "none").then_some(test)
}

/// SysId's metadata is the unit's name, and other loggers' may be JSON with a `unit`.
fn unit_in(metadata: &str) -> Option<String> {
    match serde_json::from_str::<serde_json::Value>(metadata) {
        Ok(json) => json["unit"].as_str().map(str::to_owned),
        Err(_) => (1..=32).contains(&metadata.len()).then(|| metadata.to_owned()),
    }
}
