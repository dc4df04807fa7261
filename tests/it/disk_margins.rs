//! The floor on the disk margin: it holds on the true plant, and its proof cannot be forged.

use nalgebra::dmatrix;
use quantcert::certificate::Unverified;
use quantcert::pipeline::{Assessment, RefusalCode, assess};
use quantcert::simulate::{Recording, System};
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::rig::{self, Rig, served};
use crate::server::quantcert;

fn with_floor(rig: &Rig, price: f64, floor: Option<f64>) -> Assessment {
    let mut description = rig.description(price);
    description["min_disk_margin"] = json!(floor);
    assess("", &rig::plant(&description), [rig.batch(0)])
}

fn holds(certificate: &Value) -> bool {
    Unverified::from_json(certificate.to_string().as_bytes())
        .is_ok_and(|read| read.verified(None).is_ok())
}

/// What `analyse` measures, by other code than the search's or the proof's.
fn measured_margin(certificate: &Value) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("c.json"), certificate.to_string()).unwrap();
    let analysis: Value =
        serde_json::from_str(&quantcert(folder.path(), "analyse c.json --json").1).unwrap();
    analysis["margins"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["disk"].as_f64().unwrap())
        .fold(2.0, f64::min)
}

#[test]
fn a_reckless_cost_spends_its_margin_down_to_the_floor_and_no_further() {
    for rig in [Rig::oven(), Rig::axis(), Rig::random(8)] {
        for (floor, expected) in [(None, 0.5), (Some(0.9), 0.9)] {
            let certificate = served(with_floor(&rig, 1e-4, floor));
            let margin = measured_margin(&certificate);
            assert!(
                certificate["band"]["disk_margin"] == expected && margin >= expected,
                "{margin}"
            );
            // The true plant is not quite the model, so it gets nine tenths of the disk.
            let most = (2.0 + 0.9 * expected) / (2.0 - 0.9 * expected);
            assert!([most, 1.0 / most].iter().all(|&gain| {
                Rig { b: &rig.b * gain, ..rig.clone() }.is_stabilised_by(&certificate)
            }));
        }
    }
    let free = served(with_floor(&Rig::axis(), 1e-4, Some(0.0)));
    assert!(measured_margin(&free) < 0.5 && free["band"]["disk_proofs"] == json!([]));
}

#[test]
fn a_margin_that_the_gain_lacks_is_rejected() {
    let certificate = served(with_floor(&Rig::axis(), 1e-4, Some(0.5)));
    assert!(holds(&certificate));
    let proofs = certificate["band"]["disk_proofs"].clone();
    let edits: [&[(&str, Value)]; 7] = [
        &[("/band/disk_margin", json!(0.6)), ("/assumptions/plant/min_disk_margin", json!(0.6))],
        &[("/band/disk_margin", json!(0.0)), ("/band/disk_proofs", json!([]))],
        &[("/band/disk_proofs", json!([proofs[0]]))],
        &[("/band/disk_proofs/1", proofs[0].clone())],
        &[("/band/stages", json!([0, 0]))],
        &[("/band/radius", json!(4))],
        &[("/band", Value::Null)],
    ];
    for edit in edits {
        let mut edited = certificate.clone();
        edit.iter().for_each(|(place, value)| *edited.pointer_mut(place).unwrap() = value.clone());
        assert!(!holds(&edited), "{}", edit[0].0);
    }
}

#[test]
fn a_plant_that_allows_less_gets_its_best_and_a_thin_margin_only_if_asked() {
    let falling = |rate: f64| Rig {
        is_held: true,
        delay: 3,
        noise: vec![1e-3],
        step: vec![1e-4],
        samples: 6000,
        hold: 4,
        ..Rig::new("falling", (dmatrix![rate], dmatrix![0.1]))
    };
    let result = with_floor(&falling(0.15), 0.1, Some(0.9));
    assert!(
        result
            .identification
            .warnings
            .first()
            .is_some_and(|first| first.contains("not the 0.9 that was asked for")),
        "{:?}",
        result.identification
    );
    let proved = served(result)["band"]["disk_margin"].as_f64().unwrap();
    // With a pole p and a delay τ, α/(1 + α²/4) cannot exceed exp(−pτ). Here τ is at most 4½ samples.
    let share = proved / (1.0 + proved * proved / 4.0) * (0.15f64 * 4.5).exp();
    assert!((0.85..1.1).contains(&share), "{proved}");

    let reason = with_floor(&falling(0.33), 0.1, None).identification.reason.unwrap();
    assert_eq!(reason.code, RefusalCode::ThinMargin, "{reason:?}");
    let advised =
        reason.next_step.rsplit(' ').next().unwrap().trim_end_matches('.').parse().unwrap();
    assert!(falling(0.33).is_stabilised_by(&served(with_floor(
        &falling(0.33),
        0.1,
        Some(advised)
    ))));
}

#[test]
fn a_gain_that_is_hardly_better_than_none_is_refused() {
    let reason = with_floor(&Rig::oven(), 1e5, None).identification.reason.unwrap();
    assert_eq!(reason.code, RefusalCode::NoBenefit, "{reason:?}");
}

#[test]
fn a_bounded_plant_has_a_floor_only_if_it_asks() {
    let Recording { plant, batch } =
        System::example("mass_spring_damper").unwrap().record(10, 0).unwrap();
    let with = |floor: Option<f64>| {
        let mut description = json!(plant.description());
        (description["min_disk_margin"], description["cost"]) =
            (json!(floor), json!({"R": [1e-4]}));
        served(assess("", &rig::plant(&description), [batch.clone()]))
    };
    let (free, mut floored) = (with(None), with(Some(1.2)));
    assert!(measured_margin(&free) < 1.2 && free["disk_margin"].is_null());
    assert!(
        measured_margin(&floored) >= 1.2
            && floored["disk_margin"]["proved"] == 1.2
            && holds(&floored)
    );
    (floored["disk_margin"]["asked"], floored["disk_margin"]["proved"]) = (json!(1.8), json!(1.8));
    assert!(!holds(&floored));
}

#[test]
fn each_tuning_drafts_its_floor_and_a_pid_keeps_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_says(folder, "simulate fan -o .", 0, "log.csv");
    for (tuning, floor) in [("gentle", 0.9), ("normal", 0.67), ("brisk", 0.5)] {
        assert_says(
            folder,
            &format!("init log.csv --follow speed --tuning {tuning} --force -o p.json"),
            0,
            "",
        );
        assert_says(
            folder,
            "certify log.csv --plant p.json -o c.json",
            0,
            &format!("margin of {floor}"),
        );
        let offers: Value =
            serde_json::from_str(&quantcert(folder, "pid c.json --json").1).unwrap();
        assert!(
            offers["best"]["judgement"]["margins"][0]["disk"].as_f64().unwrap() >= floor,
            "{tuning}"
        );
    }
}
