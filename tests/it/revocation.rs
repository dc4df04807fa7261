//! When a certificate falls, when it stands, and the ways back.

use quantcert::plant::{Method as Bounding, Quantizer};
use quantcert::simulate::{Recording, System};
use quantcert::snapshots::Batch;
use reqwest::Method;
use serde_json::json;

use crate::server::{Expect, Server};
use crate::truth::{self, changed, spring};

fn heavier() -> System {
    System { b: spring().b * 0.97, ..spring() }
}

/// The spring, and a batch from a heavier one.
fn before_and_after() -> (Recording, Batch) {
    let plant = spring().plant(&[Quantizer::encoder(1e-4); 3]).unwrap();
    let after = heavier().excite(1).quantized(&plant);
    (Recording { batch: spring().excite(0).quantized(&plant), plant }, after)
}

#[test]
fn contradicting_data_revokes_and_each_way_back_loses_nothing() {
    let (server, (before, after)) = (Server::start(""), before_and_after());
    for way in ["exclude", "loosen", "epoch"] {
        let plant = server.upload(way, &before);
        let first = plant.certificate();
        let tag = plant.get("/certificates/latest").reply(200).headers()["etag"].clone();
        std::thread::scope(|scope| {
            let held = || plant.get("/certificates/latest?wait=60").header("If-None-Match", &tag);
            let robot = scope.spawn(move || held().problem(410, "certificate_revoked"));
            plant.send(&after);
            assert!(robot.join().unwrap()["detail"].as_str().unwrap().contains("Batch 2"));
        });
        let reason = plant.outcome()["reason"].take();
        plant.get("/certificates/1?format=c").problem(410, "certificate_revoked");

        let mut real = spring();
        match way {
            "exclude" => drop(
                plant
                    .call(Method::PUT, "/batches/2/exclusion")
                    .json(&json!({"reason": "test"}))
                    .expect(200),
            ),
            "loosen" => plant.describe(&changed(&before.plant, |spec| {
                for needed in reason["contradiction"]["disturbances"].as_array().unwrap() {
                    let state = spec
                        .states
                        .iter_mut()
                        .find(|state| needed["channel"] == state.name)
                        .unwrap();
                    state.disturbance_bound = needed["suggested"].as_f64().unwrap();
                }
            })),
            _ => {
                plant.call(Method::POST, "/epochs").json(&json!({"first_batch": 2})).expect(201);
                real = heavier();
            }
        }
        let second = plant.certificate();
        assert_eq!(second.version, 2);
        truth::assert_holds_on(&second, &truth::beside(&real.a, &real.b));

        let old = plant.get("/certificates/1").reply(200);
        assert!(old.headers().contains_key("quantcert-revoked"));
        assert_eq!(old.json::<quantcert::certificate::Certificate>().unwrap(), first);
        assert_eq!(plant.get("/batches").expect(200)["items"].as_array().unwrap().len(), 2);
        assert_eq!(
            plant.get("/certificates").expect(200)["items"][0]["revocation"]["code"],
            "inconsistent_data"
        );
    }
    let plant = server.plant("exclude");
    plant.call(Method::DELETE, "/batches/2/exclusion").expect(200);
    assert_eq!(plant.outcome()["reason"]["code"], "inconsistent_data");
}

#[test]
fn a_certificate_is_judged_by_its_own_assumptions() {
    let (server, (before, after)) = (Server::start(""), before_and_after());
    let loose = |bound: f64| {
        changed(&before.plant, |spec| {
            spec.states.iter_mut().for_each(|state| state.disturbance_bound = bound)
        })
    };

    // Tighter bounds that the data contradicts say nothing against the looser ones.
    let plant =
        server.upload("tightened", &Recording { plant: loose(4e-4), batch: before.batch.clone() });
    plant.send(&after);
    let standing = plant.certificate();
    plant.describe(&before.plant);
    assert_eq!(plant.outcome()["reason"]["code"], "inconsistent_data");
    assert_eq!(plant.get("/certificates/latest").expect(200)["version"], standing.version);

    // An older version falls with its assumptions, though a newer one is issued.
    let plant = server.upload("superseded", &before);
    plant.certificate();
    plant.describe(&loose(4e-4));
    plant.certificate();
    plant.send(&after);
    plant.certificate();
    plant.get("/certificates/1?format=c").problem(410, "certificate_revoked");
    plant.get("/certificates/2?format=c").reply(200);

    // Looser bounds that hide a contradiction do not save the certificate that it contradicts.
    let plant = server.upload("loosened", &before);
    plant.certificate();
    plant.describe(&changed(&loose(0.01), |spec| spec.method = Bounding::NormBall));
    assert_eq!(plant.outcome()["reason"]["code"], "too_uncertain");
    plant.get("/certificates/latest").reply(200);
    plant.send(&after);
    assert_eq!(plant.outcome()["reason"]["code"], "too_uncertain");
    plant.get("/certificates/latest").problem(410, "certificate_revoked");
}

#[test]
fn new_hardware_or_withdrawn_data_revokes() {
    let (server, (before, _)) = (Server::start(""), before_and_after());
    let plant = server.upload("withdrawn", &before);
    plant.certificate();
    plant.call(Method::PUT, "/batches/1/exclusion").expect(200);
    assert_eq!(plant.outcome()["reason"]["code"], "insufficient_data");
    assert_eq!(
        plant.get("/certificates").expect(200)["items"][0]["revocation"]["code"],
        "data_excluded"
    );

    let (plant, motor) = (server.upload("rebuilt", &before), truth::motor().record(8, 0).unwrap());
    plant.certificate();
    plant
        .call(Method::POST, "/epochs")
        .json(&json!({"plant": motor.plant.spec(), "first_batch": 1}))
        .problem(409, "channels_changed");
    plant.call(Method::POST, "/epochs").json(&json!({"plant": motor.plant.spec()})).expect(201);
    plant.get("/certificates/latest").problem(410, "certificate_revoked");
    plant.send(&motor.batch);
    assert_eq!((plant.certificate().data.epoch, plant.certificate().k.shape()), (2, (2, 3)));
}

#[test]
fn every_set_of_assumptions_that_still_stands_is_tested() {
    let (server, (before, after)) = (Server::start(""), before_and_after());
    let remote = server.upload("spring", &before);
    for version in 1..=8 {
        assert_eq!(remote.certificate().version, version);
        remote.describe(&changed(&before.plant, |spec| spec.margin = 1.0 + 0.05 * version as f64));
    }
    remote.certificate();
    remote.send(&after);
    remote.outcome();
    for version in 1..=9 {
        remote
            .get(&format!("/certificates/{version}?format=c"))
            .problem(410, "certificate_revoked");
    }
}

#[test]
fn a_disproof_stands_until_its_data_is_excluded() {
    let (server, (before, after)) = (Server::start(""), before_and_after());
    let remote = server.upload("spring", &before);
    remote.send(&after);
    assert_eq!(remote.outcome()["reason"]["code"], "inconsistent_data");
    // As if condensing had lost every trace of it.
    server.sql("update batches set payload = (select payload from batches where number = 1)");
    remote.send(&before.batch);
    assert_eq!(remote.outcome()["reason"]["code"], "inconsistent_data");

    let exclude = |batch: i64| {
        let exclusion = remote.call(Method::PUT, &format!("/batches/{batch}/exclusion"));
        exclusion.json(&json!({"reason": "test"})).expect(200);
        remote.outcome()["status"].take()
    };
    assert_eq!([exclude(3), exclude(2)], ["refused", "certified"]);
    remote.call(Method::DELETE, "/batches/2/exclusion").reply(200);
    assert_eq!(remote.outcome()["reason"]["code"], "inconsistent_data");
}
