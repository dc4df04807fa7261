//! The statistical promise, measured on random rigs.

use std::collections::BTreeMap;

use quantcert::pipeline::{Status, assess};
use serde_json::json;

use crate::rig::{Rig, Signal};

const WHOLE: usize = 20_000;

/// What became of each rig, counted by outcome, with its log cut into runs of `run` samples.
fn measured(seeds: std::ops::Range<u64>, signal: Signal, run: usize) -> BTreeMap<String, usize> {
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
        if !rig.is_stabilised_by(&certificate) {
            count(format!("UNSTABLE: seed {seed}, {}", rig.kind));
        }
    }
    println!("{signal:?}, runs of {run}: {counts:?}");
    counts
}

fn unstable(counts: &BTreeMap<String, usize>) -> usize {
    counts.keys().filter(|outcome| outcome.starts_with("UNSTABLE")).count()
}

fn outcomes(seeds: std::ops::Range<u64>, signal: Signal, run: usize) -> BTreeMap<String, usize> {
    let counts = measured(seeds, signal, run);
    assert_eq!(unstable(&counts), 0, "{counts:?}");
    counts
}

#[test]
fn most_random_rigs_certify_and_none_is_unstable() {
    assert!(outcomes(0..60, Signal::Random, WHOLE)["certified"] >= 52);
}

#[test]
fn a_log_in_short_runs_does_too() {
    assert!(outcomes(0..30, Signal::Random, 100)["certified"] >= 24);
}

/// On each of these a set of low order holds a gain that is unstable on the rig.
#[test]
fn a_plant_that_a_low_order_seems_to_fit_gets_no_unstable_loop() {
    for (seed, run) in [(100_039, WHOLE), (102_009, 100), (400_783, WHOLE)] {
        outcomes(seed..seed + 1, Signal::Random, run);
    }
}

#[test]
fn a_long_delay_that_a_high_order_mimics_is_refused() {
    for seed in [224, 511, 600_523] {
        assert_eq!(outcomes(seed..seed + 1, Signal::Random, WHOLE)["insufficient_excitation"], 1);
    }
}

#[test]
fn a_poor_experiment_gives_no_unstable_loop() {
    assert!(outcomes(60..90, Signal::Steps, WHOLE)["certified"] >= 20);
    assert!(outcomes(60..90, Signal::Sine, WHOLE)["insufficient_excitation"] >= 10);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_rigs() {
    let counts = measured(910_000..912_000, Signal::Random, WHOLE);
    assert!(1000 * unstable(&counts) <= counts["certified"]);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_rigs_with_poor_logs() {
    outcomes(902_000..902_100, Signal::Random, 100);
    outcomes(901_000..901_150, Signal::Steps, WHOLE);
    outcomes(901_500..901_600, Signal::Sine, WHOLE);
}
