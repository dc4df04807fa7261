//! Designed experiments, run on the true plant.

use std::path::Path;

use quantcert::pipeline::assess;
use quantcert::simulate::Signals;
use reqwest::Method;
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::following::following;
use crate::rig::{self, Rig};
use crate::robots::{HOSTILE, run_c};
use crate::server::{Expect, Server, quantcert};
use crate::truth::{self, Vector, motor};

/// The design, and its signal sample by sample. The folder has `plant.json`.
fn design(folder: &Path, flags: &str) -> (Value, Vec<Vector>) {
    let (code, said) = quantcert(
        folder,
        &format!("experiment {flags} --plant plant.json --json -o signal.csv -o signal.h"),
    );
    assert_eq!(code, 0, "{said}");
    let table = std::fs::read_to_string(folder.join("signal.csv")).unwrap();
    let row = |line: &str| {
        Vector::from_vec(line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect())
    };
    (serde_json::from_str(&said).unwrap(), table.lines().skip(1).map(row).collect())
}

fn folder_with(description: &Value) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("plant.json"), description.to_string()).unwrap();
    folder
}

fn save(
    folder: &Path,
    file: &str,
    signals: &Signals,
    description: &Value,
) -> quantcert::snapshots::Batch {
    let batch = signals.quantized(&rig::plant(description));
    std::fs::write(folder.join(file), json!(batch.to_body()).to_string()).unwrap();
    batch
}

#[test]
fn the_generator_in_c_gives_the_table() {
    let rig = Rig { samples: 1000, ..Rig::random(8) };
    let source = r#"#include <stdio.h>
        #include "signal.h"
        int main(void) {
            qc_signal a = plant_signals[0], b = plant_signals[1];
            for (uint32_t t = 0; t < plant_samples; t++) printf("%.9g %.9g\n", (double)qc_signal_next(&a), (double)qc_signal_next(&b));
            return 0;
        }
    "#;
    let mut has_bursts = false;
    let first = [(1.0, "--time-scale 0.4 --centre 0.1,-0.2")];
    for (price, flags) in first
        .into_iter()
        .chain([1.0, 0.1, 0.01, 1e-3].map(|price| (price, "first.json --samples 2000")))
    {
        let mut description = following(rig.description(price), 0, 1.3);
        description["inputs"][1]["name"] = json!(HOSTILE);
        let folder = folder_with(&description);
        save(folder.path(), "first.json", &rig.record(0), &description);
        let ((designed, table), printed) =
            (design(folder.path(), flags), run_c(folder.path(), source, &[]));
        let generated: Vec<Vector> = printed
            .lines()
            .map(|line| {
                Vector::from_iterator(2, line.split(' ').map(|value| value.parse().unwrap()))
            })
            .collect();
        assert!(designed["samples"] == table.len() && generated.len() == table.len());
        assert!(
            generated
                .iter()
                .zip(&table)
                .all(|(c, row)| (c - row).amax() < 1e-6 && row.amax() <= 1.3)
        );
        let alike =
            table.iter().filter(|row| (row[0] > table[0][0]) == (row[1] > table[0][1])).count();
        assert!((0.3..0.7).contains(&(alike as f64 / table.len() as f64)), "{flags}");
        has_bursts |= designed["signals"][0]["holds"]["quick_chance"] != 0;
    }
    assert!(has_bursts);
}

#[test]
fn the_papers_motor_is_certified_from_under_five_kilobytes() {
    let (system, mut x, mut batches) = (motor(), Vector::zeros(3), Vec::new());
    // The converters of the paper's own experiment at 7 bits, which takes 67 kB.
    let mut description = json!(system.record(7, 0).unwrap().plant.description());
    for list in ["states", "inputs"] {
        description[list]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|channel| channel["quantizer"]["clips"] = json!(true));
    }
    let (folder, plant) = (folder_with(&description), rig::plant(&description));
    for (file, flags) in
        [("first.json", "--time-scale 0.05 --samples 200"), ("second.json", "first.json --alone")]
    {
        let mut values = x.as_slice().to_vec();
        for u in design(folder.path(), flags).1 {
            x = &system.a * x + &system.b * &u;
            values.extend(u.iter().chain(&x));
        }
        batches.push(save(
            folder.path(),
            file,
            &Signals { width: 5, trajectories: vec![values] },
            &description,
        ));
    }
    let bytes: usize = batches.iter().map(|batch| batch.to_packed(&plant).unwrap().len()).sum();
    let result = quantcert::pipeline::certify("motor", &plant, batches);
    let (clipped, certificate) =
        (result.identification.clipped_transitions, result.certificate.unwrap());
    let looseness = certificate.cost_bound / system.optimal_value(plant.cost()).unwrap().trace();
    println!("{bytes} bytes, for a bound {looseness:.2} times the optimum");
    truth::assert_true_of(&certificate, &system.a, &system.b);
    assert!(bytes <= 5000 && clipped == 0 && looseness < 2.0);
}

#[test]
fn the_true_outputs_keep_to_their_limits_and_near_the_prediction() {
    for seed in [1, 4, 5, 8, 10] {
        let rig = Rig { load: [0.02, 50.0], samples: 1000, amplitude: 0.5, ..Rig::random(seed) };
        let (mut description, limit) =
            (following(rig.description(0.1), 0, 10.0), 6.0 * rig.sizes()[0]);
        description["states"][0]["limits"] = json!([-limit, limit]);
        let folder = folder_with(&description);
        save(folder.path(), "first.json", &rig.record(0), &description);
        let (designed, table) = design(
            folder.path(),
            &format!("first.json --samples 800 --amplitude {}", vec!["9"; rig.b.ncols()].join(",")),
        );
        let run = Rig { samples: 800, ..rig }.run(1, |t, _| table[t].clone());
        let ([low, high], predicted) = (run.ranges()[0], &designed["predicted"][0]);
        let swing = predicted["high"].as_f64().unwrap() - predicted["low"].as_f64().unwrap();
        assert!(
            designed["notes"].to_string().contains("keeps y1 within its limits"),
            "{designed:#}"
        );
        assert!(
            high.max(-low) < limit && high.max(-low) > 0.6 * limit,
            "seed {seed}: {low} to {high} of {limit}"
        );
        assert!(((high - low) / swing - 1.0).abs() < 0.15, "seed {seed}");
    }
}

#[test]
fn an_unstable_plant_gets_an_addition_to_its_controller_which_then_certifies() {
    let rig = Rig { amplitude: 0.02, samples: 500, ..Rig::random(7) };
    let description = following(Rig::random(7).description(0.1), 0, 12.0);
    let (plant, folder) = (rig::plant(&description), folder_with(&description));
    let weak =
        (0..12).map(|k| Rig { amplitude: 0.02 * 1.4f64.powi(k), ..rig.clone() }).find(|weak| {
            let found = assess("rig", &plant, [weak.batch(0)]).identification;
            found.reason.is_some_and(|reason| reason.excess.is_some()) && found.poles[0][0] > 1.01
        });
    let first = save(folder.path(), "first.json", &weak.unwrap().record(0), &description);
    assert_says(
        folder.path(),
        "experiment first.json --plant plant.json --alone",
        2,
        "do not run this signal alone",
    );
    assert_says(
        folder.path(),
        "experiment first.json --plant plant.json --pid 0.01",
        2,
        "does not stabilise",
    );

    let running = rig::served(Rig::random(7).assess(0.1, 0));
    let (designed, table) = design(folder.path(), "first.json --amplitude 1");
    assert!(
        designed["added"] == true
            && designed["expected"].as_str().unwrap().contains("a certificate is likely"),
        "{designed:#}"
    );
    let mut controller = rig::controller(&running);
    let second =
        Rig { samples: table.len(), ..rig.clone() }.run(1, |t, y| controller(t, y) + &table[t]);
    assert!(rig.is_stabilised_by(&rig::served(assess(
        "rig",
        &plant,
        [first, second.quantized(&plant)]
    ))));
}

#[test]
fn the_route_designs_with_and_without_data_and_names_each_fault() {
    let (server, oven) = (Server::start(""), Rig::oven());
    let remote = server.plant("oven");
    remote.call(Method::PUT, "").json(&following(oven.description(0.1), 1, 2.0)).expect(201);
    let ask = |query: &str, body: Value| {
        remote.call(Method::POST, &format!("/experiment{query}")).json(&body)
    };
    for (body, place) in [
        (json!({}), "time_scale"),
        (json!({"time_scale": 1, "amplitude": [3]}), "amplitude"),
        (json!({"time_scale": 1, "amplitude": [1, 1]}), "amplitude"),
        (json!({"time_scale": 1, "centre": [2]}), "centre"),
        (json!({"time_scale": 1, "samples": 100_001}), "samples"),
    ] {
        assert_eq!(ask("", body).problem(422, "invalid_request")["place"], place);
    }
    let first = ask("", json!({"time_scale": 0.4})).expect(200);
    assert!(
        first["samples"] == 2000
            && first["signals"][0]["amplitude"] == 1.0
            && first["shrinks_to"].is_null()
    );
    let table = ask("?format=csv", json!({"time_scale": 0.4})).reply(200).text().unwrap();
    assert!(table.starts_with("time (s),u1\n0,-1\n") && table.lines().count() == 2001);

    remote.send(&oven.batch(0));
    let next = ask("", json!({})).expect(200);
    assert!(
        next["shrinks_to"].as_f64().unwrap() <= 0.5 && next["samples"].as_u64().unwrap() < 3 * 2500,
        "{next:#}"
    );
    assert!(ask("?format=c", json!({})).reply(200).text().unwrap().contains("oven_signals[]"));
}

#[test]
fn a_slow_plant_that_was_recorded_under_feedback_keeps_its_controller() {
    for is_held in [false, true] {
        let rig = Rig { is_held, ..Rig::new("slow", rig::lags(&[4.0, 150.0])) };
        let description = following(rig.description(0.1), 0, 100.0);
        let folder = folder_with(&description);
        save(folder.path(), "first.json", &rig.record(0), &description);
        let (designed, _) = design(folder.path(), "first.json");
        assert!(
            designed["added"] == is_held
                && designed["signals"][0]["amplitude"].as_f64() < Some(3.0),
            "{designed:#}"
        );
    }
}
