//! A disturbance that hides in the quantization of single steps, and shows over whole runs.

use quantcert::pipeline::{Pattern, ReasonCode, certify};
use quantcert::plant::{Plant, Quantizer};
use quantcert::simulate::{Recording, Signals, System};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::server::{Expect, Server};
use crate::truth::{self, changed};

const PUSH: f64 = 2e-4;

fn oven() -> System {
    System::from_json(br#"{"sample_period": 1, "A": [[0.995]], "B": [[0.1]]}"#).unwrap()
}

fn declaring(bound: f64) -> Plant {
    let plant = oven().plant(&[Quantizer::encoder(0.02), Quantizer::EXACT]).unwrap();
    changed(&plant, |spec| spec.states[0].disturbance_bound = bound)
}

/// The oven under a push that changes its sign every 200 steps.
fn pushed(size: f64, steps: usize, seed: u64) -> Signals {
    let (mut rng, mut x, mut values) = (ChaCha8Rng::seed_from_u64(seed), 0.0, vec![0.0]);
    for step in 0..steps {
        let u = rng.random_range(-1.0..1.0);
        x = 0.995 * x + 0.1 * u + if step % 400 < 200 { size } else { -size };
        values.extend([u, x]);
    }
    Signals { width: 2, trajectories: vec![values] }
}

/// It declares half of its push, and so has its bound raised.
pub fn understated() -> Recording {
    let plant = declaring(PUSH / 2.0);
    Recording { batch: pushed(PUSH, 2000, 0).quantized(&plant), plant }
}

#[test]
fn no_certificate_assumes_a_bound_that_runs_disprove() {
    for seed in 0..4 {
        let conclude = |bound: f64| {
            let plant = declaring(bound);
            certify("", &plant, [pushed(PUSH, 2000, seed).quantized(&plant)])
        };
        for (declared, assumed) in [(PUSH, PUSH), (PUSH / 2.0, 2.0 * PUSH)] {
            let conclusion = conclude(declared);
            let certificate = conclusion.certificate.unwrap();
            assert_eq!(certificate.assumptions.plant.states[0].disturbance_bound, assumed);
            truth::assert_true_of(&certificate, &oven().a, &oven().b);
            for told in [certificate.assumptions.statements, conclusion.identification.warnings] {
                assert_eq!(told.concat().contains("raised to 0.0004"), assumed > declared);
            }
        }
        for far_too_low in [0.0, PUSH / 10.0] {
            let reason = conclude(far_too_low).identification.reason.unwrap();
            assert_eq!(reason.code, ReasonCode::InconsistentData);
        }
    }
}

#[test]
fn without_raise_bounds_a_disproved_bound_is_refused_with_one_that_works() {
    let conclude = |bound: f64| {
        let mut description = declaring(bound).description().clone();
        description.raise_bounds = false;
        let plant = Plant::described(description).unwrap();
        certify("", &plant, [pushed(PUSH, 2000, 0).quantized(&plant)])
    };
    let found = conclude(PUSH / 2.0).identification.reason.unwrap().contradiction.unwrap();
    let certificate = conclude(found.disturbances[0].suggested).certificate.unwrap();
    truth::assert_true_of(&certificate, &oven().a, &oven().b);
}

#[test]
fn the_certificate_for_the_declared_bound_is_revoked_when_it_is_raised() {
    let (server, plant) = (Server::start(""), declaring(PUSH / 2.0));
    let batch = |size, seed| pushed(size, 2000, seed).quantized(&plant);
    let remote = server.upload("oven", &Recording { plant: plant.clone(), batch: batch(0.0, 0) });
    let assumed = || remote.certificate().assumptions.plant.states[0].disturbance_bound;
    assert_eq!(assumed(), PUSH / 2.0);
    for seed in 1..3 {
        remote.send(&batch(PUSH, seed));
        assert_eq!(assumed(), 2.0 * PUSH);
    }
    remote.get("/certificates/1?format=c").problem(410, "certificate_revoked");
    remote.get("/certificates/2?format=c").reply(200);

    remote.send(&batch(50.0 * PUSH, 3));
    assert_eq!(remote.outcome()["reason"]["code"], "inconsistent_data");
    remote.get("/certificates/latest").problem(410, "certificate_revoked");
}

#[test]
fn a_spike_is_named_though_older_data_had_raised_the_bound() {
    let plant = declaring(PUSH / 2.0);
    let mut signals = [0, 1, 2].map(|seed| pushed(PUSH, 25_000, seed));
    let conclude = |signals: &[Signals]| {
        certify("", &plant, signals.iter().map(|signals| signals.quantized(&plant)))
    };
    assert!(conclude(&signals).certificate.is_some());
    signals[2].trajectories[0][2 * 700] += 5.0;
    let found = conclude(&signals).identification.reason.unwrap().contradiction.unwrap();
    assert_eq!((found.pattern, found.at.batch, found.at.sample), (Pattern::Spike, 3, 700));
}

#[test]
fn a_bound_stays_disproved_once_some_of_the_evidence_is_condensed() {
    let plant = declaring(1e-3);
    let batches = [(0.99425, 25_000), (0.99575, 24_000), (0.99575, 2000)].map(|(pole, steps)| {
        let mut system = oven();
        (system.a[(0, 0)], system.experiment.trajectories, system.experiment.steps) =
            (pole, 1, steps);
        system.excite(steps as u64).quantized(&plant)
    });
    for count in [2, 3] {
        let certificate = certify("", &plant, batches[..count].to_vec()).certificate.unwrap();
        assert!(certificate.assumptions.plant.states[0].disturbance_bound > 1e-3, "{count}");
    }
}
