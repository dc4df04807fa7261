//! A bounded model that lacks a state: its bounds hold on the log, and a high gain is unstable.

use quantcert::pipeline::{Assessment, ReasonCode, RefusalCode, assess, certify};
use quantcert::plant::Plant;
use reqwest::Method;
use serde_json::json;

use crate::rig::{self, Rig, Signal, lags, served};
use crate::server::{Expect, Server};

fn heater(signal: Signal) -> Rig {
    Rig {
        signal,
        delay: 2,
        hold: 40,
        samples: 3000,
        noise: vec![1e-3],
        step: vec![6e-3],
        ..Rig::new("heater", lags(&[15.0, 150.0]))
    }
}

/// The first-order plant, with the disturbance bound that its own refusal suggests.
fn first_order(rig: &Rig, price: f64) -> Plant {
    let mut description = rig.description(price);
    description["method"] = json!("auto");
    let reason =
        assess("", &rig::plant(&description), [rig.batch(0)]).identification.reason.unwrap();
    description["states"][0]["disturbance_bound"] =
        json!(reason.contradiction.unwrap().disturbances[0].suggested);
    rig::plant(&description)
}

fn bounded(rig: &Rig, price: f64) -> Assessment {
    assess("", &first_order(rig, price), [rig.batch(0)])
}

#[test]
fn a_gain_that_finds_the_missing_lag_is_refused_and_each_cure_works() {
    let rig = heater(Signal::Sine);
    let reason = bounded(&rig, 1e-4).identification.reason.unwrap();
    assert_eq!(reason.code, RefusalCode::RivalModel, "{reason:?}");
    assert!(
        reason.next_step.contains("random signal") && reason.next_step.contains("gentler"),
        "{reason:?}"
    );
    let released =
        certify("", &first_order(&rig, 1e-4), [rig.batch(0)]).identification.reason.unwrap();
    assert_eq!(released.code, ReasonCode::TooUncertain);

    assert!(rig.is_stabilised_by(&served(bounded(&rig, 10.0))));
    assert!(rig.is_stabilised_by(&served(heater(Signal::Random).assess(1e-4, 0))));
}

#[test]
fn no_bounded_gain_destabilises_a_rig_with_hidden_states() {
    let mut certified = 0;
    for seed in (0..60).filter(|seed| seed % 10 < 5) {
        let rig = Rig {
            signal: [Signal::Sine, Signal::Steps, Signal::Random][seed as usize % 3],
            ..Rig::random(seed)
        };
        let mut drafter = quantcert::pipeline::Drafter::default();
        drafter.method = Some(quantcert::plant::MethodName::Auto);
        (drafter.columns.states, drafter.columns.inputs) = (vec!["y1".into()], vec!["u1".into()]);
        let log = rig.log(seed);
        let mut description = json!(drafter.draft(log.as_bytes()).unwrap().description());
        for price in [1.0, 1e-2, 1e-4] {
            description["cost"] = rig.description(price)["cost"].clone();
            let plant = rig::plant(&description);
            let batch =
                quantcert::snapshots::Log::read(&plant, log.as_bytes(), &Default::default())
                    .unwrap()
                    .batch;
            if let Some(certificate) = assess("", &plant, [batch]).certificate {
                assert!(
                    rig.is_stabilised_by(&json!(certificate)),
                    "UNSTABLE: seed {seed} at {price}"
                );
                certified += 1;
            }
        }
    }
    assert!(certified >= 5, "only {certified} certified");
}

#[test]
fn a_standing_gain_is_revoked_once_data_shows_the_lag() {
    let (server, rig) = (Server::start(""), heater(Signal::Random));
    let mut description = json!(first_order(&rig, 1e-4).description());
    description["states"][0]["disturbance_bound"] = json!(0.012);
    let remote = server.plant("heater");
    remote.call(Method::PUT, "").json(&description).expect(201);
    // Single transitions hold no history, so nothing richer can be fitted to them.
    let pairs = Rig {
        amplitude: 8.0,
        hold: 300,
        ..Rig {
            a: lags(&[150.0]).0,
            b: lags(&[150.0]).1,
            c: nalgebra::dmatrix![1.0],
            delay: 0,
            ..rig.clone()
        }
    }
    .record(0);
    let trajectories = pairs.trajectories[0].windows(3).step_by(2).map(<[f64]>::to_vec).collect();
    remote
        .send(&quantcert::simulate::Signals { width: 2, trajectories }.quantized(&rig.plant(1.0)));
    assert!(!rig.is_stabilised_by(&json!(remote.certificate())));
    // Robots stay on that version while another waits.
    remote.call(Method::PUT, "/rollout").json(&json!({"mode": "approval"})).expect(200);
    description["cost"]["R"] = json!([1.1e-4]);
    remote.call(Method::PUT, "").json(&description).expect(200);
    assert_eq!(remote.outcome()["certificate_version"], 2);

    remote.send(&rig.batch(0));
    assert_eq!(remote.outcome()["reason"]["code"], "rival_model");
    remote.get("/certificates/latest").problem(410, "certificate_revoked");
    let versions = remote.get("/certificates").expect(200);
    assert_eq!([0, 1].map(|k| &versions["items"][k]["revocation"]["code"]), ["rival_model"; 2]);
}
