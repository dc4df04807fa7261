//! WPILib's packed structs, by its "Packed Struct Serialization Specification". A member is `entry/member`.

use std::collections::HashMap;

use super::records::Entry;
use crate::logs::formats::{LONGEST_ARRAY, LONGEST_NAME, Scalar};

const DEEPEST: usize = 8;
/// Bound the work and the memory that a file's schemas can ask for.
const MOST_MEMBERS: usize = 1 << 17;
const MOST_SCHEMAS: usize = 2000;
const LONGEST_SCHEMA: usize = 1 << 13;

pub struct Member {
    /// What follows the entry's name.
    pub path: String,
    pub kind: Scalar,
    at: usize,
    /// For a bit-field: its lowest bit and its width.
    bits: Option<[usize; 2]>,
}

/// The numbers in one value.
#[derive(Default)]
pub struct Layout {
    pub members: Vec<Member>,
    pub size: usize,
}

#[derive(Default)]
pub struct Schemas {
    texts: HashMap<String, String>,
    members_seen: usize,
}

impl Member {
    /// `bytes` are a whole value's.
    pub fn read(&self, bytes: &[u8]) -> f64 {
        let bytes = &bytes[self.at..][..self.kind.size()];
        let Some([lowest, width]) = self.bits else {
            return self.kind.read(bytes, false).unwrap_or(f64::NAN);
        };
        let word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        let topmost = word << (64 - lowest - width);
        match self.kind {
            Scalar::Signed(_) => (topmost as i64 >> (64 - width)) as f64,
            _ => (topmost >> (64 - width)) as f64,
        }
    }
}

impl Layout {
    pub fn of(kind: Scalar) -> Self {
        Self {
            members: vec![Member { path: String::new(), kind, at: 0, bits: None }],
            size: kind.size(),
        }
    }
}

fn scalar(kind: &str) -> Option<Scalar> {
    match kind {
        "bool" | "char" => Some(Scalar::Unsigned(1)),
        "float" | "float32" => Some(Scalar::Float32),
        "double" | "float64" => Some(Scalar::Float64),
        _ => Scalar::integer(kind),
    }
}

impl Schemas {
    pub fn take(&mut self, entry: &Entry, body: &[u8]) {
        let has_room = self.texts.len() < MOST_SCHEMAS && body.len() <= LONGEST_SCHEMA;
        if entry.kind == "structschema"
            && let Some((_, name)) = entry.name.split_once("struct:").filter(|_| has_room)
        {
            self.texts.insert(name.to_owned(), String::from_utf8_lossy(body).into());
        }
    }

    pub fn layout(&mut self, name: &str) -> Option<Layout> {
        let mut layout = Layout::default();
        self.add(name, Some(""), 0, &mut layout)?;
        (!layout.members.is_empty()).then_some(layout)
    }

    /// With no `path`, the members take their room but are not signals.
    fn add(
        &mut self,
        name: &str,
        path: Option<&str>,
        depth: usize,
        layout: &mut Layout,
    ) -> Option<()> {
        let schema = self.texts.get(name).filter(|_| depth < DEEPEST)?.clone();
        self.members_seen += 1 + schema.len() / 64;
        (self.members_seen <= MOST_MEMBERS).then_some(())?;
        // The size of the integer that bit-fields are being packed into, and its bits that are taken.
        let mut packing: Option<[usize; 2]> = None;
        for declaration in schema.split(';').map(str::trim).filter(|text| !text.is_empty()) {
            // An enum's names only explain its numbers.
            let declaration = declaration.rsplit('}').next()?.trim();
            let (kind, rest) = declaration.split_once(char::is_whitespace)?;
            let own = rest.split([':', '[']).next()?.trim();
            let path = path.filter(|path| kind != "char" && path.len() + own.len() < LONGEST_NAME);
            if let Some((_, width)) = rest.split_once(':') {
                let (scalar, width) = (scalar(kind)?, width.trim().parse::<usize>().ok()?);
                (1..=8 * scalar.size()).contains(&width).then_some(())?;
                let fits = |&[size, taken]: &[usize; 2]| {
                    (size == scalar.size() || kind == "bool") && taken + width <= 8 * size
                };
                let [size, taken] = packing.filter(fits).unwrap_or([scalar.size(), 0]);
                layout.size += if taken == 0 { size } else { 0 };
                let (kind, at) = (
                    if kind == "bool" { Scalar::Unsigned(size) } else { scalar },
                    layout.size - size,
                );
                let member = |path| Member {
                    path: format!("{path}/{own}"),
                    kind,
                    at,
                    bits: Some([taken, width]),
                };
                layout.members.extend(path.map(member));
                (packing, self.members_seen) = (Some([size, taken + width]), self.members_seen + 1);
                continue;
            }
            packing = None;
            let count = rest
                .split_once('[')
                .map(|(_, count)| count.trim_matches([']', ' ']).parse::<u16>());
            let count = count.transpose().ok()?.map(usize::from);
            for index in 0..count.unwrap_or(1) {
                let place = count.map_or(String::new(), |_| format!("[{index}]"));
                let path = path.filter(|_| count.unwrap_or(1) <= LONGEST_ARRAY);
                let path = path.map(|path| format!("{path}/{own}{place}"));
                self.members_seen += 1;
                (self.members_seen <= MOST_MEMBERS).then_some(())?;
                let Some(kind) = scalar(kind) else {
                    self.add(kind, path.as_deref(), depth + 1, layout)?;
                    continue;
                };
                layout.members.extend(path.map(|path| Member {
                    path,
                    kind,
                    at: layout.size,
                    bits: None,
                }));
                layout.size += kind.size();
            }
        }
        Some(())
    }
}
