//! One plant's trouble stays its own. `cargo bench -- isolation` has the latencies.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use quantcert::simulate::System;
use reqwest::Method;
use serde_json::json;

use super::{certified, retune, short_run};
use crate::server::{Expect, Server, eventually};
use crate::truth::spring;

#[test]
fn a_plant_that_stays_locked_holds_up_no_other_and_loses_nothing() {
    let server = Server::start("--rate-limit 0");
    let [locked, free] = ["locked", "free"].map(|name| certified(&server, name));
    let mut psql = Command::new("psql");
    psql.args(["-XAtq", &server.database_url()]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut psql = psql.spawn().unwrap();
    writeln!(psql.stdin.as_ref().unwrap(), "begin; select id from plants where id = 1 for update;")
        .unwrap();
    assert_eq!(BufReader::new(psql.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "1");

    let batch = short_run(spring(), 1).batch;
    let upload = |key: usize| locked.post().header("Idempotency-Key", key).json(&batch.to_json());
    let report = || locked.call(Method::PUT, "/robots/unit-1").json(&json!({"version": 1}));
    std::thread::scope(|scope| {
        // More of each than the process has connections.
        for key in 0..20 {
            scope.spawn(move || upload(key).problem(503, "unavailable"));
            scope.spawn(move || report().problem(503, "unavailable"));
        }
        let waiting = "select count(*) from pg_stat_activity where wait_event_type = 'Lock'";
        eventually("they wait", || server.sql(waiting) != "0");
        for number in 2..12 {
            assert_eq!(free.send(&batch)["batch"], number);
            assert!(server.sql(waiting).parse::<u32>().unwrap() <= 3);
        }
        retune(&free, 2.0);
        locked.get("/certificates/latest").reply(200);
    });
    drop(psql.stdin.take());
    psql.wait().unwrap();
    assert_eq!([0, 0, 1].map(|key| upload(key).expect(201)["batch"].take()), [2, 2, 3]);
}

#[test]
fn a_large_plant_is_gone_at_once_and_swept_up_afterwards() {
    let (api, recording) = (Server::start("--role api"), short_run(spring(), 0));
    let plant = api.upload("spring", &recording);
    api.sql(
        "insert into batches (plant_id, number, revision, trajectories, transitions, payload)
        select 1, generate_series(2, 1000), 1, 1, 1, ''",
    );
    plant.call(Method::DELETE, "").reply(204);
    assert_eq!(api.sql("select count(*) from batches"), "900");
    let (plant, _worker) = (api.upload("spring", &recording), api.replica("--role worker"));
    assert_eq!(plant.certificate().data.batches, 1);
    let left = "select (select count(*) from batches), (select count(*) from deleted_plants)";
    eventually("it is swept up", || api.sql(left) == "1|0");
}

#[test]
fn a_quick_job_is_done_while_slow_ones_fill_every_worker() {
    let api = Server::start("--role api");
    let recording = System::example("dc_motor").unwrap().record(8, 0).unwrap();
    // Their whole history is yet to be read, which takes many turns.
    let slow = ["a", "b", "c"].map(|name| api.upload(name, &recording));
    api.sql(
        "insert into batches (plant_id, number, revision, trajectories, transitions, payload)
            select plant_id, generate_series(2, 1000), 1, trajectories, transitions, payload from batches;
        update plants set last_batch = 1000",
    );
    let _worker = api.replica("--role worker --workers 1");
    certified(&api, "spring");
    slow.iter().for_each(|plant| drop(plant.get("/identifications/latest").reply(202)));
    eventually("all are known to be slow", || {
        api.sql("select count(*) from slow_plants where plant_id <= 3") == "3"
    });
}

#[test]
fn a_large_plant_is_taken_for_slow_before_it_has_data() {
    let server = Server::start("");
    for (name, lags, slow_plants) in [("small", 0, "0"), ("large", 10, "1")] {
        let channel = |name| json!({"name": name, "quantizer": {"step": 0.01}, "lags": lags});
        let (states, inputs) = ([channel("x"), channel("y")], [channel("u")]);
        let (plant, spec) =
            (server.plant(name), json!({"sample_period": 1, "states": states, "inputs": inputs}));
        plant.call(Method::PUT, "").json(&spec).expect(201);
        assert_eq!(plant.outcome()["reason"]["code"], "insufficient_data");
        assert_eq!(server.sql("select count(*) from slow_plants"), slow_plants);
    }
}
