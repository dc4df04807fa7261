//! A plant's exported data, as JSON Lines: its descriptions, then its batches and certificates.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{BatchBody, Numbered};
use crate::base::text::{self, Invalid, require};
use crate::plant::{Description, Plant};

pub(crate) const ARCHIVE_FORMAT: &str = "quantcert-export/1";

/// One line of an export.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record {
    Export {
        format: String,
        plant: String,
    },
    Revision {
        revision: i32,
        spec: Box<Description>,
    },
    Epoch {
        epoch: i32,
        first_batch: i64,
        note: Option<String>,
    },
    Batch {
        number: i64,
        revision: i32,
        excluded_because: Option<String>,
        data: BatchBody,
    },
    Certificate {
        document: Box<RawValue>,
        revocation: Option<Box<RawValue>>,
    },
    /// Tells a whole export from one that was cut off.
    End {},
}

/// The batches of an export.
pub struct Archive {
    /// Each epoch's first batch.
    epochs: HashMap<i32, i64>,
    batches: Vec<(Plant, Numbered)>,
}

impl Archive {
    /// Whether a file is an export, rather than a log or a batch.
    pub fn is_one(bytes: &[u8]) -> bool {
        bytes.starts_with(br#"{"export":"#)
    }

    /// Reads and checks an export.
    pub fn read(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut archive = Self { epochs: HashMap::new(), batches: Vec::new() };
        let mut revisions = HashMap::new();
        for (line, number) in text::decode(bytes)?.lines().zip(1..) {
            let at = |fault: Invalid| {
                Invalid::new(format!("line {number}, {}", fault.place), fault.cause)
            };
            match text::parse_json(line.as_bytes()).map_err(at)? {
                Record::Export { format, .. } => {
                    require!(
                        format == ARCHIVE_FORMAT,
                        "line 1",
                        "this version reads {ARCHIVE_FORMAT}, not {format}"
                    );
                }
                Record::Revision { revision, spec } => {
                    revisions.insert(revision, Plant::described(*spec).map_err(at)?);
                }
                Record::Epoch { epoch, first_batch, .. } => {
                    archive.epochs.insert(epoch, first_batch);
                }
                Record::Batch { number, revision, data, .. } => {
                    let plant = revisions.get(&revision).ok_or_else(|| {
                        at(Invalid::new("revision", "no earlier line describes it"))
                    })?;
                    let batch = data.into_batch(plant).map_err(at)?;
                    archive.batches.push((plant.clone(), Numbered { number, batch }));
                }
                Record::Certificate { .. } => {}
                Record::End {} => return Ok(archive),
            }
        }
        Err(Invalid::new("end of file", "the export was cut off; download it again"))
    }

    /// An epoch's batches up to `last`, without those excluded or recorded for other channels.
    pub fn select(self, plant: &Plant, epoch: i32, last: i64, excluded: &[i64]) -> Vec<Numbered> {
        let numbers = *self.epochs.get(&epoch).unwrap_or(&1)..=last;
        let wanted = |(sent_as, batch): &(Plant, Numbered)| {
            numbers.contains(&batch.number)
                && !excluded.contains(&batch.number)
                && sent_as.records_like(plant)
        };
        self.batches.into_iter().filter(wanted).map(|(_, batch)| batch).collect()
    }
}
