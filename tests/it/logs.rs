//! What a log leaves in doubt is paid for, from the file to the server's export.

use nalgebra::dmatrix;
use quantcert::certificate::Precision;
use quantcert::pipeline::{certify, confirm};
use quantcert::plant::Plant;
use quantcert::snapshots::{Batch, Log, LogOptions, Numbered};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::server::{Expect, Server};
use crate::truth;

fn plant(quantizer: Value, offset: bool) -> Plant {
    let description = json!({
        "sample_period": 1, "offset": offset,
        "states": [{"name": "x", "quantizer": quantizer}],
        "inputs": [{"name": "u", "quantizer": "exact"}],
    });
    Plant::from_json(description.to_string().as_bytes()).unwrap()
}

fn converter() -> Value {
    json!({"min": -4, "max": 4, "bits": 8})
}

/// 50 samples of x⁺ = 0.9x + 0.4u + c.
fn log(seed: u64, c: f64, print: fn(f64) -> String) -> String {
    let (mut rng, mut x) = (ChaCha8Rng::seed_from_u64(seed), 10.0 * c);
    let row = |t| {
        let u: f64 = rng.random_range(-1.0..1.0);
        let row = format!("{t},{},{u}\n", print(x));
        x = 0.9 * x + 0.4 * u + c;
        row
    };
    std::iter::once("t,x,u\n".to_owned()).chain((0..50).map(row)).collect()
}

fn nearest(x: f64) -> String {
    ((32.0 * x).round() / 32.0).to_string()
}

fn read(plant: &Plant, log: &str) -> Batch {
    Log::read(plant, log.as_bytes(), &LogOptions::default()).unwrap().batch
}

#[test]
fn every_way_of_logging_a_converter_is_certified_and_true() {
    let ways: [fn(f64) -> String; 4] = [
        nearest,
        |x| ((32.0 * x).floor() / 32.0).to_string(),
        |x| format!("{:.2}", (32.0 * x).round() / 32.0),
        |x| format!("{:.1}", ((32.0 * x).floor() + 0.5) / 32.0),
    ];
    for (way, print) in ways.into_iter().enumerate() {
        for (seed, c) in
            (0..if way == 0 { 40 } else { 8 }).flat_map(|seed| [(seed, 0.0), (seed, 0.1)])
        {
            let plant = plant(converter(), c > 0.0);
            let concluded = certify("", &plant, [read(&plant, &log(seed, c, print))]);
            let certificate =
                concluded.certificate.unwrap_or_else(|| panic!("way {way}, seed {seed}"));
            truth::assert_true_of(&certificate, &dmatrix![0.9], &dmatrix![0.4]);
            if let Some(at) = certificate.operating_point {
                assert!((0.4 * at.input[0] + c - 0.1 * at.state[0]).abs() <= at.drift[0]);
                assert!((at.offset[0][0]..=at.offset[0][1]).contains(&c));
            }
        }
    }
}

#[test]
fn an_encoders_end_codes_are_left_out_and_bound_the_safe_level() {
    let plant = plant(json!({"step": 0.015625, "bits": 7}), false);
    let saturating = |x: f64| ((64.0 * x).round().clamp(-64.0, 63.0) / 64.0).to_string();
    let concluded =
        certify("", &plant, (0..8).map(|seed| read(&plant, &log(seed, 0.0, saturating))));
    let certificate = concluded.certificate.unwrap();
    assert!(concluded.identification.clipped_transitions > 0);
    truth::assert_true_of(&certificate, &dmatrix![0.9], &dmatrix![0.4]);
    let reach = (certificate.guarantees.safe_level.unwrap() / certificate.p[(0, 0)]).sqrt();
    assert!((0.97..62.5 / 64.0).contains(&reach), "{reach}");
}

#[test]
fn the_widening_survives_upload_storage_and_export() {
    let (server, folder) = (Server::start(""), tempfile::tempdir().unwrap());
    let (plant, log) = (plant(converter(), false), log(0, 0.0, nearest));
    let batch = read(&plant, &log);
    assert!(batch.widening()[0] >= 1.0 / 128.0 && batch.to_packed(&plant).is_err());
    let offline = certify("", &plant, [batch.clone()]).certificate.unwrap();
    for name in ["csv", "json"] {
        let remote = server.plant(name);
        remote.call(reqwest::Method::PUT, "").json(plant.spec()).expect(201);
        match name {
            "csv" => remote.post().header("Content-Type", "text/csv").body(log.clone()).expect(201),
            _ => remote.post().json(&batch.to_body()).expect(201),
        };
        let served = remote.certificate();
        assert_eq!(
            (&served.uncertainty, &served.guarantees),
            (&offline.uncertainty, &offline.guarantees)
        );
        for (file, path) in [("c.json", "/certificates/1"), ("all.jsonl", "/export")] {
            std::fs::write(folder.path().join(file), remote.get(path).reply(200).bytes().unwrap())
                .unwrap();
        }
        assert_says(
            folder.path(),
            "verify c.json --data all.jsonl",
            0,
            "it is the data that was used",
        );
    }

    // Figures that leave the doubt out pass their own check, but do not follow from this log.
    let mut forgetful = offline.clone();
    forgetful.assumptions.statements.retain(|statement| !statement.contains("unclear"));
    let forgetful = forgetful.rounded(Precision::Float32).unwrap();
    assert!(forgetful.guarantees.settles_within[0] < 0.6 * offline.guarantees.settles_within[0]);
    let data = [Numbered { number: 1, batch: batch.clone() }];
    assert!(confirm(&offline, &data).is_ok() && confirm(&forgetful, &data).is_err());

    // Codes off their grid are never taken at their word.
    let bare = serde_json::to_vec(&batch.to_json()).unwrap();
    assert_eq!(Batch::from_json(&plant, &bare).unwrap().widening(), [1.0 / 64.0, 0.0]);
    for widening in [json!([0.1]), json!([-0.1, 0])] {
        let mut body = json!(batch.to_body());
        body["widening"] = widening;
        let problem = server.plant("json").post().json(&body).problem(422, "invalid_batch");
        assert!(problem.to_string().contains("widening"));
    }
}

/// Every error is then at its bound, and the set is no wider than round-off.
#[test]
fn exact_states_under_an_actuator_that_rounds_down_still_follow_from_their_log() {
    let plant = br#"{"sample_period": 1, "states": [{"name": "x", "quantizer": "exact"}],
        "inputs": [{"name": "u", "quantizer": {"step": 0.0649, "rounding": "down"}}]}"#;
    let (plant, mut rng) = (Plant::from_json(plant).unwrap(), ChaCha8Rng::seed_from_u64(0));
    let (mut x, mut log) = (0.5, "x,u\n".to_owned());
    for _ in 0..200 {
        let u = f64::from(rng.random_range(-15..15)) * 0.0649;
        log += &format!("{x},{u}\n");
        x = -0.29 * x + 0.73 * u;
    }
    let batch = read(&plant, &log);
    let certificate = certify("", &plant, [batch.clone()]).certificate.unwrap();
    truth::assert_true_of(&certificate, &dmatrix![-0.29], &dmatrix![0.73]);
    assert!(confirm(&certificate, &[Numbered { number: 1, batch }]).is_ok());
}
