//! What a retention policy removes, and what it never does.

use quantcert::simulate::System;
use reqwest::Method;
use serde_json::{Value, json};

use super::{bytes, certified, short_run};
use crate::rig::Rig;
use crate::server::{Expect, Remote, Server, eventually, quantcert};
use crate::truth::spring;

const PRUNES_OFTEN: &str = "--prune-seconds 0.05 --rate-limit 0";

fn send(plant: &Remote, system: System, seed: u64) -> Value {
    let request = plant.post().header("Idempotency-Key", seed);
    request.json(&short_run(system, seed).batch.to_json()).expect(201)
}

fn stored(plant: &Remote) -> Vec<i64> {
    let page = plant.get("/batches?limit=1000").expect(200);
    page["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(|batch| batch["number"].as_i64().unwrap())
        .collect()
}

fn dry_run(plant: &Remote) -> Value {
    plant.call(Method::POST, "/retention/dry-run").expect(200)
}

/// Waits for the result, and for all that may then go.
fn settle(plant: &Remote) -> Value {
    let outcome = plant.outcome();
    eventually("it is pruned", || {
        let left = dry_run(plant);
        left["batches"] == 0 && left["identifications"] == 0
    });
    outcome
}

fn assert_follows_from_the_export(plant: &Remote, version: &Value) {
    let folder = tempfile::tempdir().unwrap();
    for (path, name) in [("/export".to_owned(), "data"), (format!("/certificates/{version}"), "it")]
    {
        std::fs::write(folder.path().join(name), bytes(plant, &path)).unwrap();
    }
    let (code, said) = quantcert(folder.path(), "verify it --data data");
    assert!(
        code == 0 && said.contains("it is the data that was used"),
        "version {version}: {said}"
    );
}

fn assert_all_follow(plant: &Remote) -> usize {
    let versions = plant.get("/certificates").expect(200)["items"].take();
    let versions = versions.as_array().unwrap();
    versions.iter().for_each(|info| assert_follows_from_the_export(plant, &info["version"]));
    versions.len()
}

#[test]
fn only_what_the_dry_run_showed_goes_and_a_retry_is_still_not_stored_twice() {
    let server = Server::start(PRUNES_OFTEN);
    let [plant, exempt] = ["spring", "exempt"].map(|name| {
        let plant = certified(&server, name);
        let first = send(&plant, spring(), 1);
        plant.outcome();
        plant.call(Method::PUT, "/robots/unit-1").json(&json!({"version": 1})).expect(200);
        (2..10).for_each(|seed| drop(send(&plant, spring(), seed)));
        plant.call(Method::PUT, "/batches/4/exclusion").expect(200);
        plant.call(Method::POST, "/epochs").json(&json!({"first_batch": 9})).expect(201);
        assert_eq!((&first["batch"], &plant.outcome()["status"]), (&json!(2), &json!("certified")));
        plant
    });
    server.sql("update batches set received_at = now() - interval '100 days' where number < 9");
    assert_eq!(dry_run(&plant)["batches"], 0);

    exempt.call(Method::PUT, "/retention").json(&json!({})).expect(200);
    let policy = json!({"max_days": 90});
    let shown = server.admin(Method::POST, "/v1/retention/dry-run").json(&policy).expect(200);
    let counts = |k: usize| ["batches", "kept_batches"].map(|name| shown["items"][k][name].clone());
    assert_eq!([counts(0), counts(1)], [[0, 0], [6, 2]]);
    assert_eq!(stored(&plant).len(), 10);

    server.admin(Method::PUT, "/v1/retention").json(&policy).expect(200);
    settle(&plant);
    assert_eq!((stored(&plant), stored(&exempt).len()), (vec![1, 4, 9, 10], 10));
    plant.get("/batches/2").problem(404, "batch_not_found");
    // It is revoked, but a robot still runs it.
    assert_follows_from_the_export(&plant, &json!(1));

    assert_eq!(send(&plant, spring(), 1)["batch"], 2);
    let other = short_run(spring(), 99).batch.to_json();
    plant.post().header("Idempotency-Key", 1).json(&other).problem(409, "idempotency_key_reused");
    assert_eq!(plant.get("").expect(200)["last_batch"], 10);

    plant.call(Method::DELETE, "/robots/unit-1").reply(204);
    server.sql("update pruned_keys set pruned_at = now() - interval '31 days'");
    settle(&plant);
    // A dry run does not count keys, so `settle` may return before they go.
    eventually("the keys expire", || server.sql("select count(*) from pruned_keys") == "0");
    assert_eq!(stored(&plant), [4, 9, 10]);
    let refused = plant.call(Method::PUT, "/retention").json(&json!({"max_days": 0}));
    assert_eq!(refused.problem(422, "invalid_request")["place"], "max_days");
}

/// A plant whose policy leaves about eight batches in use, after `batches` of them.
fn steady<'a>(server: &'a Server, batches: u64, mut after_each: impl FnMut(&Remote)) -> Remote<'a> {
    let plant = certified(server, "spring");
    let size: i64 = server.sql("select octet_length(payload) from batches").parse().unwrap();
    let policy = json!({"max_bytes": 8 * size + size / 2, "key_days": 0});
    plant.call(Method::PUT, "/retention").json(&policy).expect(200);
    for seed in 1..batches {
        send(&plant, spring(), seed);
        assert_eq!(settle(&plant)["status"], "certified");
        after_each(&plant);
    }
    plant
}

#[test]
fn storage_levels_off_and_every_certificate_still_follows_from_the_export() {
    let (server, mut counts) = (Server::start(PRUNES_OFTEN), Vec::new());
    let plant = steady(&server, 100, |plant| counts.push(stored(plant).len()));
    let versions = assert_all_follow(&plant);
    let results: usize = server.sql("select count(*) from identifications").parse().unwrap();
    println!("{versions} versions, {results} results; batches stored: {counts:?}");
    // A clearly better certificate may still turn up, and keep its eight or nine.
    assert!(counts[98] <= counts[29] + 10 && counts[98] < 40 && results < 15);
}

#[test]
fn a_change_is_noticed_and_its_disproof_kept_though_the_batches_in_use_agree() {
    let server = Server::start(PRUNES_OFTEN);
    let plant = steady(&server, 12, |_| ());
    plant.send(&short_run(spring(), 0).batch);
    plant.outcome();
    // Every batch so far is past the policy before the plant changes.
    plant.call(Method::PUT, "/retention").json(&json!({"max_days": 1})).expect(200);
    server.sql("update batches set received_at = now() - interval '2 days'");
    eventually("none is in use", || server.sql("select kept_from from plants") == "14");

    let heavier = || System { b: spring().b * 0.97, ..spring() };
    send(&plant, heavier(), 100);
    assert_eq!(plant.outcome()["reason"]["code"], "inconsistent_data");
    plant.get("/certificates/latest").problem(410, "certificate_revoked");
    let evidence = stored(&plant);

    plant.call(Method::PUT, "/retention").json(&json!({"max_bytes": 1})).expect(200);
    for seed in 101..105 {
        send(&plant, heavier(), seed);
        assert_eq!(settle(&plant)["reason"]["code"], "inconsistent_data");
    }
    assert_eq!(stored(&plant), [&evidence[..], &[18]].concat());
    assert_all_follow(&plant);
}

#[test]
fn a_statistical_plant_is_pruned_too() {
    let (server, rig) = (Server::start(PRUNES_OFTEN), Rig { samples: 1500, ..Rig::oven() });
    let plant = server.plant("oven");
    plant.call(Method::PUT, "").json(&rig.description(0.1)).expect(201);
    for seed in 0..14 {
        plant.send(&rig.batch(seed));
        let size: i64 =
            server.sql("select max(octet_length(payload)) from batches").parse().unwrap();
        plant.call(Method::PUT, "/retention").json(&json!({"max_bytes": 2 * size})).expect(200);
        assert_eq!(settle(&plant)["status"], "certified");
    }
    assert!(stored(&plant).len() < 10, "{:?}", stored(&plant));
    assert_all_follow(&plant);
}

#[test]
fn a_disproof_that_is_out_of_use_ends_only_when_its_own_batch_is_excluded() {
    let server = Server::start(PRUNES_OFTEN);
    let plant = certified(&server, "spring");
    send(&plant, spring(), 1);
    send(&plant, System { b: spring().b * 0.9, ..spring() }, 2);
    (3..6).for_each(|seed| drop(send(&plant, spring(), seed)));
    plant.call(Method::PUT, "/retention").json(&json!({"max_bytes": 1})).expect(200);
    eventually("one is in use", || server.sql("select kept_from from plants") == "6");

    plant.call(Method::PUT, "/batches/1/exclusion").expect(200);
    assert_eq!(plant.outcome()["reason"]["code"], "inconsistent_data");
    plant.call(Method::PUT, "/batches/3/exclusion").expect(200);
    assert_eq!(plant.outcome()["status"], "certified");

    // No result would use or test them.
    plant.call(Method::DELETE, "/batches/3/exclusion").problem(409, "out_of_use");
    plant.call(Method::POST, "/epochs").json(&json!({"first_batch": 5})).problem(409, "out_of_use");
}
