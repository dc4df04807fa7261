//! The parsers' own source files, without the service, whose instrumented build is slow.

#![allow(dead_code, unused_imports, reason = "their callers are in the rest of quantcert")]

#[path = "../../../src/linalg/mod.rs"]
mod linalg;
#[path = "../../../src/logs/mod.rs"]
mod logs;
#[path = "../../../src/plant/mod.rs"]
mod plant;
#[path = "../../../src/compat"]
mod compat {
    pub mod plant;
    pub mod snapshots;
}
#[path = "../../../src/base/mod.rs"]
mod base;
#[path = "../../../src/snapshots/mod.rs"]
mod snapshots;

use std::sync::LazyLock;

use logs::{Inventory, Log, LogFile, LogOptions, Reading, Survey};
use plant::Plant;
use snapshots::Batch;

static PLANT: LazyLock<Plant> = LazyLock::new(|| {
    let spec = br#"{"sample_period": 0.1,
        "states": [{"name": "x", "unit": "m", "quantizer": {"min": -1, "max": 1, "bits": 5}},
                   {"name": "v", "quantizer": {"step": 0.25, "bits": 7}}],
        "inputs": [{"name": "u", "quantizer": "exact"}]}"#;
    Plant::from_json(spec).unwrap()
});

static STATISTICAL: LazyLock<Plant> =
    LazyLock::new(|| Plant::described(PLANT.description().clone().into_statistical()).unwrap());

/// That of the seeds which each format's library writes.
static MOTOR: LazyLock<Plant> = LazyLock::new(|| {
    let spec =
        br#"{"sample_period": 0.02, "method": "statistical", "trim": true, "log_period": 0.01,
        "states": [{"name": "speed", "quantizer": {"step": 0.25}}],
        "inputs": [{"name": "volts", "quantizer": "exact"}], "timing": {"volts": "late"}}"#;
    Plant::from_json(spec).unwrap()
});

/// Whatever is accepted must come back whole from storage and from JSON.
fn survives(batch: &Batch) {
    assert_eq!(Batch::from_stored(&PLANT, &batch.to_stored()).unwrap(), *batch);
    let json = serde_json::to_vec(&batch.to_body()).unwrap();
    assert_eq!(Batch::from_json(&PLANT, &json).unwrap(), *batch);
}

pub fn log(bytes: &[u8]) {
    Inventory::of(LogFile::Bytes(bytes), &Reading::default()).ok();
    Survey::of(LogFile::Bytes(bytes), &Reading::default(), &[], false).ok();
    Log::read(&STATISTICAL, bytes, &LogOptions::default()).ok();
    Log::read(&MOTOR, bytes, &LogOptions::default()).ok();
    if let Ok(log) = Log::read(&PLANT, bytes, &LogOptions::default()) {
        survives(&log.batch);
    }
}

pub fn packed(bytes: &[u8]) {
    let mut bytes = bytes.to_vec();
    if let Some(layout) = bytes.get_mut(4..8).filter(|layout| layout[0] != 0) {
        layout.copy_from_slice(&PLANT.layout_id().to_le_bytes());
    }
    if let Ok(batch) = Batch::from_packed(&PLANT, &bytes) {
        survives(&batch);
        assert_eq!(Batch::from_packed(&PLANT, &batch.to_packed(&PLANT).unwrap()).unwrap(), batch);
    }
}
