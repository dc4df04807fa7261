//! What `quantcert verify` says that it proved, and what it took on trust.

use std::path::Path;

use quantcert::certificate::{Document, Format, Unverified};
use quantcert::pipeline::{assess, follows_from};
use quantcert::simulate::Recording;
use quantcert::snapshots::Numbered;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::server::{Expect, Server, eventually, quantcert};
use crate::truth::{changed, motor, spring};

/// Has lags, an actuator that rounds down and an encoder's word, and figures that allow for none.
const EARLY: &str = include_str!("released/certificate.json");

fn early_log() -> String {
    let (mut x, mut before, mut log) = (0.0f64, 0.0, "t,x,u,v\n".to_owned());
    for t in 0..300 {
        let (u, v) =
            (f64::from(t * t % 121 - 60) / 64.0, f64::from(t * t * t % 199 - 99) * 0.001237);
        log += &format!("{t},{:.10},{u:.6},{v:.6}\n", (x * 1024.0).round() / 1024.0);
        (x, before) = (0.5 * x + 0.4 * u + 0.05 * before + 0.1 * v, u);
    }
    log
}

fn save(folder: &Path, file: &str, document: &Value) {
    std::fs::write(folder.join(file), document.to_string()).unwrap();
}

fn said(folder: &Path, arguments: &str) -> String {
    let (code, said) = quantcert(folder, arguments);
    assert_eq!(code, 0, "{said}");
    said.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Saves the plant and the batch of a spring with an offset, and returns its certificate.
fn spring_in(folder: &Path) -> Value {
    let Recording { plant, batch } = spring().record(10, 0).unwrap();
    let plant = changed(&plant, |spec| spec.offset = true);
    save(folder, "plant.json", &json!(plant.spec()));
    save(folder, "batch.json", &json!(batch.to_body()));
    json!(assess("spring", &plant, [batch]).certificate.unwrap())
}

#[test]
fn it_names_each_assumption_and_what_would_settle_it() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, mut certificate) = (folder.path(), spring_in(folder.path()));
    save(folder, "c.json", &certificate);
    let alone = said(folder, "verify c.json");
    let (_, trusted) = alone.split_once("On trust").unwrap();
    for phrase in [
        "The set holds your plant. --data",
        "rests near the operating point",
        "--plant",
        "errs by at most",
    ] {
        assert!(trusted.contains(phrase), "{phrase}: {alone}");
    }
    let with_all = said(folder, "verify c.json --data batch.json --plant plant.json");
    let (proved, trusted) = with_all.split_once("On trust").unwrap();
    assert!(
        proved.contains("rests near the operating point") && proved.contains("your plant file")
    );
    assert!(
        !trusted.contains("--data") && !trusted.contains("fresh") && !trusted.contains("known")
    );

    certificate["assumptions"]["plant"]["known"] =
        json!({"A": [[0.9931, 0.0883], [-0.1324, 0.7724]], "B": [[0.0046], [0.0883]]});
    save(folder, "known.json", &certificate);
    let known = said(folder, "verify known.json");
    assert!(known.contains("Of the 6 coefficients in A and B, 6 are declared known"), "{known}");
    assert_says(
        folder,
        "verify known.json --plant plant.json",
        1,
        "for known, where the plant file has",
    );
}

#[test]
fn an_operating_point_or_a_figure_that_was_moved_does_not_hold() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, certificate) = (folder.path(), spring_in(folder.path()));
    let altered = |place: &str, change: fn(f64) -> f64| {
        let mut altered = certificate.clone();
        let number = altered.pointer_mut(place).unwrap();
        *number = json!(change(number.as_f64().unwrap()));
        save(folder, "c.json", &altered);
    };
    altered("/operating_point/state/0", |x| x + 0.05);
    assert_says(folder, "verify c.json", 1, "no plant in its set rests near");
    altered("/operating_point/drift/1", |x| 0.9 * x);
    assert_says(folder, "verify c.json --data batch.json", 1, "DOES NOT HOLD");
    for place in [
        "/guarantees/settles_within/0",
        "/guarantees/equilibrium_within/1",
        "/operation/typical_error/0",
        "/operation/from_operating_point/distance",
        "/operation/from_operating_point/resting_cost",
    ] {
        altered(place, |x| 0.99 * x);
        assert_says(folder, "verify c.json", 1, "promises more");
    }
}

#[test]
fn no_witness_proves_a_set_that_is_too_small_and_a_lost_one_is_found_again() {
    let Recording { plant, batch } = motor().record(5, 0).unwrap();
    let issued = json!(assess("motor", &plant, [batch.clone()]).certificate.unwrap());
    let (data, mut rng) =
        ([Numbered { number: 1, batch }], rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let holds = |document: &Value| match serde_json::from_value(document.clone()).unwrap() {
        Document::Bounded(certificate) => certificate.check_witness(&data).is_ok(),
        _ => unreachable!(),
    };
    assert!(holds(&issued));
    let mut lost = issued.clone();
    lost["witness"] = Value::Null;
    assert!(!holds(&lost) && follows_from(&serde_json::from_value(lost).unwrap(), &data).is_ok());

    let mut smaller = issued.clone();
    smaller["uncertainty"]["radius"][1][1] =
        json!(0.8 * issued["uncertainty"]["radius"][1][1].as_f64().unwrap());
    for _ in 0..12 {
        assert!(!holds(&smaller));
        let row = &mut smaller["witness"]["rows"][1];
        for (list, odd) in
            [("last", json!(1u64 << 40)), ("length", json!(1u64 << 40)), ("pivot", json!(-1e300))]
        {
            let list = row[list].as_array_mut().unwrap();
            let at = rng.random_range(0..list.len());
            list[at] = odd;
        }
        for face in row["faces"].as_array_mut().unwrap() {
            let factor = [1.0, 1.0, 1.01, -1.0, 1e20][rng.random_range(0..5)];
            face["multipliers"][0] = json!(factor * face["multipliers"][0].as_f64().unwrap());
        }
    }
}

#[test]
fn upgrading_replaces_an_early_certificate_that_needs_correcting() {
    let (server, early) = (Server::start(""), serde_json::from_str::<Value>(EARLY).unwrap());
    let remote = server.plant("early");
    remote.call(reqwest::Method::PUT, "").json(&early["assumptions"]["plant"]).expect(201);
    remote.post().header("Content-Type", "text/csv").body(early_log()).expect(201);
    let (mut stored, issued) = (early, remote.certificate());
    (stored["version"], stored["data"]) = (json!(1), json!(issued.data));
    server.sql(&format!(
        "update certificates set document = $json${stored}$json$; drop table disproofs"
    ));
    server.sql(include_str!("../../migrations/0002_disproofs.sql"));
    eventually("a second version", || {
        remote.get("/certificates/latest").expect(200)["version"] == 2
    });
    let (new, old) = (remote.certificate().guarantees, issued.guarantees);
    assert_eq!((new.stays_safe, new.limited_by), (old.stays_safe, old.limited_by));
    assert!((new.safe_level.unwrap() / old.safe_level.unwrap() - 1.0).abs() < 0.05);
    assert_eq!(remote.get("/certificates/1").expect(200), stored);
}

#[test]
fn an_early_certificate_opens_and_its_exports_have_true_figures() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("c.json"), EARLY).unwrap();
    assert_says(folder.path(), "verify c.json", 0, "HOLDS AS CORRECTED");
    assert_says(folder.path(), "export c.json -o c.py", 0, "do not hold for this export");

    // Its log's commands have six decimals, which it took to be exact.
    std::fs::write(folder.path().join("log.csv"), early_log()).unwrap();
    assert_says(
        folder.path(),
        "verify c.json --data log.csv",
        0,
        "if its values are exact as printed",
    );

    let early = Unverified::from_json(EARLY.as_bytes()).unwrap().verify(None).unwrap();
    assert_eq!(json!(early), serde_json::from_str::<Value>(EARLY).unwrap());
    let exported = early.export(Format::Json, None, None).unwrap();
    let corrected = Unverified::from_json(&exported).unwrap().verify(None).unwrap();
    assert!(early.guarantees.stays_safe && !corrected.guarantees.stays_safe);
    assert!(corrected.guarantees.step_push > 1.2 * early.guarantees.step_push);
    assert_eq!(corrected.k, early.k);
}
