//! The statistical promise, measured on random rigs.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use quantcert::pipeline::{Status, assess};
use serde_json::{Value, json};

use crate::rig::{Rig, Signal, matrix};

const WHOLE: usize = 20_000;

/// Where the true plant is in a certificate's set: up to 1 is inside. `None` unless the model class
/// holds it: one linear loop, of the certificate's order.
fn place_of_the_truth(rig: &Rig, certificate: &Value) -> Option<f64> {
    let ((a, b), equation) = (rig.sampled(), &certificate["uncertainty"]["equations"][0]);
    let [order, first, last] = ["/samples/0", "/first_tap", "/last_tap"]
        .map(|field| equation["structure"].pointer(field).unwrap().as_u64().unwrap() as usize);
    (rig.c.nrows() == 1 && rig.friction == 0.0 && order == a.nrows()).then_some(())?;
    // Faddeev and LeVerrier's recursion gives the transfer function.
    let (mut adjugate, mut truth) =
        (DMatrix::identity(order, order), DMatrix::zeros(1, order + last + 1 - first));
    for k in 0..order {
        if !(first..=last).contains(&(rig.delay + k)) {
            return Some(f64::INFINITY);
        }
        truth[order + rig.delay + k - first] = (&rig.c * &adjugate * &b)[0];
        adjugate = &a * adjugate;
        truth[k] = adjugate.trace() / (k + 1) as f64;
        adjugate -= DMatrix::identity(order, order) * truth[k];
    }
    let apart =
        (truth - matrix(&equation["theta"])) * matrix(&equation["right"]).lu().try_inverse()?;
    Some(apart.norm() / matrix(&equation["left"])[0])
}

/// What became of each rig, counted by outcome, with its log cut into runs of `run` samples.
fn outcomes(seeds: std::ops::Range<u64>, signal: Signal, run: usize) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for seed in seeds {
        let (rig, price) =
            (Rig { signal, ..Rig::random(seed) }, [1.0, 1e-2, 1e-4][seed as usize % 3]);
        let result = assess("", &rig.plant(price), rig.batch(seed).split(run, 0));
        let mut count = |outcome: String| *counts.entry(outcome).or_insert(0) += 1;
        assert_ne!(result.identification.status, Status::Failed, "seed {seed}");
        let Some(certificate) = result.certificate.map(|certificate| json!(certificate)) else {
            count(result.identification.reason.unwrap().code.name());
            continue;
        };
        count("certified".to_owned());
        assert!(
            rig.is_stabilised_by(&certificate),
            "UNSTABLE: seed {seed}, {signal:?}, {}",
            rig.kind
        );
        if let Some(place) = place_of_the_truth(&rig, &certificate) {
            count(format!("truth {} the set", if place <= 1.0 { "inside" } else { "outside" }));
        }
    }
    println!("{signal:?}, runs of {run}: {counts:?}");
    counts
}

#[test]
fn most_random_rigs_certify_and_none_is_unstable() {
    let counts = outcomes(0..60, Signal::Random, WHOLE);
    assert!(counts["certified"] >= 48 && counts["truth inside the set"] >= 15, "{counts:?}");
    assert!(!counts.contains_key("truth outside the set"), "{counts:?}");
}

#[test]
fn a_log_in_short_runs_gives_sets_that_hold_the_truth_too() {
    let counts = outcomes(0..30, Signal::Random, 100);
    assert!(counts["truth inside the set"] >= 12 && !counts.contains_key("truth outside the set"));
}

/// A first-order gain for each stabilises the better fits' centres, and not the rig.
#[test]
fn a_model_that_fits_far_worse_than_another_is_not_served() {
    for (seed, run) in [(100_039, WHOLE), (102_009, 100)] {
        assert!(!outcomes(seed..seed + 1, Signal::Random, run).contains_key("certified"));
    }
}

#[test]
fn a_simpler_model_at_its_own_edge_does_not_displace_a_better_one() {
    assert!(outcomes(400_783..400_784, Signal::Random, WHOLE).contains_key("certified"));
}

#[test]
fn a_long_delay_that_a_high_order_mimics_is_refused() {
    for seed in [224, 511, 600_523] {
        assert_eq!(outcomes(seed..seed + 1, Signal::Random, WHOLE)["insufficient_excitation"], 1);
    }
}

#[test]
fn a_higher_order_that_the_data_only_hints_at_is_a_rival() {
    assert_eq!(outcomes(800_354..800_355, Signal::Random, WHOLE)["rival_model"], 1);
}

#[test]
fn a_poor_experiment_gives_no_unstable_loop() {
    assert!(outcomes(60..90, Signal::Steps, WHOLE)["certified"] >= 20);
    assert!(outcomes(60..90, Signal::Sine, WHOLE)["insufficient_excitation"] >= 15);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_rigs() {
    outcomes(900_000..900_600, Signal::Random, WHOLE);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_rigs_with_poor_logs() {
    outcomes(902_000..902_100, Signal::Random, 100);
    outcomes(901_000..901_150, Signal::Steps, WHOLE);
    outcomes(901_500..901_600, Signal::Sine, WHOLE);
}
