//! Machines as they are: mechanisms, profiles, measured disturbances and schedules.

mod exports;
mod geared;
mod mechanisms;
mod processes;
mod service;

use quantcert::certificate::Document;

use quantcert::pipeline::{Assessment, Drafter, Source, assess, follows_from};
use quantcert::plant::Plant;
use quantcert::snapshots::{Batch, Log, LogOptions, Numbered};

fn batch(plant: &Plant, log: &str) -> Batch {
    Log::read(plant, log.as_bytes(), &LogOptions::default()).unwrap().batch
}

fn assessed(drafter: &Drafter, log: &str) -> (Plant, Assessment) {
    let plant = drafter.draft(log.as_bytes()).unwrap();
    let result = assess("rig", &plant, [batch(&plant, log)]);
    (plant, result)
}

/// The certificate for a log, which must also follow from it.
fn certified(drafter: &Drafter, log: &str) -> (Plant, Document) {
    let (plant, result) = assessed(drafter, log);
    let certificate =
        result.certificate.unwrap_or_else(|| panic!("{:?}", result.identification.reason));
    let data = [Numbered { number: 1, batch: batch(&plant, log) }];
    assert_eq!(follows_from(&certificate, &data), Ok(Source::Same));
    (plant, certificate)
}
