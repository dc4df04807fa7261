//! Certificates that are in the field verify, and export the same law, in every later version.
//!
//! Each case's folder holds what one version issued: `certificate.json` from `log.csv` and
//! `plant.json`, its compact form, and in `steps.txt` what its Python export answered. Never edit one.

use std::path::{Path, PathBuf};

use quantcert::certificate::{Document, Format, Unverified};

use crate::commands::assert_says;
use crate::server::quantcert;

fn folders(inside: &Path) -> Vec<PathBuf> {
    let entries = inside.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut folders: Vec<PathBuf> = entries.filter(|path| path.is_dir()).collect();
    folders.sort();
    folders
}

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/frozen");

pub fn case(version: &str, name: &str) -> PathBuf {
    Path::new(ROOT).join(version).join(name)
}

pub fn cases() -> Vec<PathBuf> {
    let versions = folders(Path::new(ROOT));
    let cases: Vec<PathBuf> = versions.iter().flat_map(|version| folders(version)).collect();
    assert!(cases.len() >= 10);
    cases
}

pub fn certificate(case: &Path) -> Document {
    let bytes = std::fs::read(case.join("certificate.json")).unwrap();
    Unverified::from_json(&bytes).unwrap().verified(None).unwrap()
}

/// A log so long that the fit leaves part of it out. It is too large to keep, so it is made in integers.
fn long_log() -> String {
    let mut seed = 1u64;
    let mut random = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        seed >> 54
    };
    let (mut x, mut u, mut last_u, mut log) = (0, 0, 0, "y,u\n".to_owned());
    for t in 0..180_000 {
        if t % 5 == 0 {
            u = random() >> (t / 7000 % 3);
        }
        log += &format!("{},{u}\n", x + (random() >> 4));
        (x, last_u) = ((7 * x + 4 * last_u + (random() >> 3)) / 8, u);
    }
    log
}

#[test]
fn each_follows_from_its_log_and_plant_file() {
    let generated = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&generated, long_log()).unwrap();
    for case in cases() {
        let has_log = case.join("log.csv").exists();
        let log = if has_log { "log.csv" } else { generated.path().to_str().unwrap() };
        let (code, said) =
            quantcert(&case, &format!("verify certificate.json --plant plant.json --data {log}"));
        let said = said.split_whitespace().collect::<Vec<_>>().join(" ");
        let holds = said.starts_with("HOLDS: ") && said.contains("it is the data that was used");
        assert!(code == 0 && holds, "{case:?}: {said}");
    }
}

/// A certificate that today's search would not issue stands for one from another revision of it.
#[test]
fn only_a_certificate_of_todays_revision_must_agree_with_todays_search() {
    let (case, folder) = (case("33d7f7e", "lower_order"), tempfile::tempdir().unwrap());
    std::fs::copy(case.join("log.csv"), folder.path().join("log.csv")).unwrap();
    std::fs::copy(case.join("plant.json"), folder.path().join("plant.json")).unwrap();
    let today: serde_json::Value =
        quantcert(folder.path(), "certify log.csv --plant plant.json --json").1.parse().unwrap();
    let revision = today["certificate"]["revision"].as_u64().unwrap();
    for (revision, code, phrase) in [
        (None, 0, "today's objects"),
        (Some(revision + 1), 0, "today's objects"),
        (Some(revision), 1, "its set is of a low order"),
    ] {
        let mut edited = serde_json::json!(certificate(&case));

        edited["revision"] = revision.into();
        std::fs::write(folder.path().join("it.json"), edited.to_string()).unwrap();
        assert_says(folder.path(), "verify it.json --data log.csv", code, phrase);
    }
}

#[test]
fn a_note_reaches_the_export_by_its_kind_or_by_its_old_sentence() {
    let exported = |document: &serde_json::Value| {
        let read = Unverified::from_json(document.to_string().as_bytes()).unwrap().verified(None);
        String::from_utf8(read.unwrap().export(Format::Python, None, None).unwrap()).unwrap()
    };
    let mut document = serde_json::json!(certificate(&case("33d7f7e", "one_output")));
    assert!(exported(&document).contains("# Unwrap y1 before"));
    document["revision"] = 1.into();
    document["notes"] = serde_json::json!([{"kind": "unwrap", "text": "Keep count of its turns."}]);
    let text = exported(&document);
    assert!(text.contains("# Keep count of its turns.") && !text.contains("Unwrap"));
}

#[test]
fn each_is_written_back_as_it_was_read() {
    for case in cases() {
        let issued = std::fs::read_to_string(case.join("certificate.json")).unwrap();
        let issued: serde_json::Value = issued.parse().unwrap();
        assert!(serde_json::json!(certificate(&case)) == issued, "{case:?}");
    }
}

#[test]
fn each_has_the_same_compact_form() {
    for case in cases() {
        let issued = std::fs::read(case.join("certificate.bin")).unwrap();
        let exported = certificate(&case).export(Format::Binary, None, None).unwrap();
        let head = if issued[2] == 1 { 16 } else { 20 };
        let checksum = issued.len() - 68;
        let sources = checksum - usize::from(issued[14] - issued[12]);
        assert_eq!(exported.len(), issued.len(), "{case:?}");
        for part in [0..head, sources..checksum] {
            assert_eq!(exported[part.clone()], issued[part], "{case:?}");
        }
        // The monitor's numbers come from factorisations, whose last digits vary between processors.
        let floats = |bytes: &[u8]| -> Vec<f32> {
            bytes[head..sources]
                .as_chunks()
                .0
                .iter()
                .map(|&word| f32::from_le_bytes(word))
                .collect()
        };
        for (at, (new, old)) in floats(&exported).into_iter().zip(floats(&issued)).enumerate() {
            assert!((new - old).abs() <= 1e-5 * old.abs() + 1e-9, "{case:?}, number {at}");
        }
    }
}
