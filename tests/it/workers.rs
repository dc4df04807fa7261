//! The queue: bursts, slow jobs, poisonous jobs and saved summaries.

use quantcert::pipeline::certify;
use quantcert::simulate::Recording;

use crate::server::{Expect, Server};
use crate::truth::{motor, spring};

#[test]
fn a_burst_is_one_run_and_poison_stops_no_other_plant() {
    let (api, recording) = (Server::start("--role api"), spring().record(8, 0).unwrap());
    let [damaged, deadly, healthy] =
        ["damaged", "deadly", "healthy"].map(|name| api.upload(name, &recording));
    recording.batch.split(1000, 0).iter().for_each(|part| drop(healthy.send(part)));
    assert_eq!(healthy.get("/identifications/latest?wait=0.1").expect(202)["status"], "pending");
    api.sql("update batches set payload = 'junk' where plant_id = 1; update jobs set attempts = 8 where plant_id = 2");

    let worker = api.replica("--role worker --workers 1");
    worker.plant("healthy").get("").problem(404, "route_not_found");
    assert_eq!(
        (healthy.certificate().data.batches, healthy.outcome()["number"].as_i64()),
        (16, Some(1))
    );
    for plant in [&damaged, &deadly] {
        let outcome = plant.outcome();
        assert!(outcome["status"] == "failed" && outcome["reason"]["code"] == "internal_error");
    }
    assert_eq!(api.sql("select count(*) from jobs"), "0");

    deadly.send(&recording.batch);
    deadly.certificate();
}

#[test]
fn a_time_out_is_a_failure_that_leaves_the_certificate_standing() {
    let (api, recording) = (Server::start("--role api"), spring().record(8, 0).unwrap());
    let (plant, worker) = (api.upload("spring", &recording), api.replica("--role worker"));
    plant.certificate();
    drop(worker);
    let _hurried = api.replica("--role worker --solve-seconds 0.00001");
    plant.send(&recording.batch);
    let outcome = plant.outcome();
    assert!(outcome["status"] == "failed" && outcome["reason"]["code"] == "timed_out");
    plant.get("/certificates/latest").reply(200);
}

#[test]
fn saved_summaries_give_the_result_of_a_run_from_scratch_and_can_be_thrown_away() {
    let (server, mut system) = (Server::start(""), motor());
    system.experiment.trajectories = 1200;
    let Recording { plant, batch } = system.record(7, 0).unwrap();
    let parts = batch.split(10_000, 0);
    let remote =
        server.upload("motor", &Recording { plant: plant.clone(), batch: parts[0].clone() });
    for part in &parts[1..] {
        remote.send(part);
        remote.outcome();
    }
    assert_eq!(server.sql("select through_batch from summaries"), "9");
    let scratch = certify("motor", &plant, parts).identification;
    let assert_as_from_scratch = || {
        let outcome = remote.outcome();
        assert_eq!(outcome["model"], serde_json::json!(scratch.model));
        assert_eq!(outcome["candidates"].as_array().unwrap().len(), scratch.candidates.len());
        // The worker's search starts from its last certificate, and so stops at another point.
        for (k, candidate) in scratch.candidates.iter().enumerate() {
            let bound = outcome["candidates"][k]["cost_bound"].as_f64().unwrap();
            assert!((bound / candidate.cost_bound.unwrap() - 1.0).abs() < 5e-4);
        }
    };
    assert_as_from_scratch();

    server.sql("update summaries set summary = 'from another version'");
    remote
        .describe(&crate::truth::changed(&plant, |spec| spec.states[0].unit = Some("rad".into())));
    assert_as_from_scratch();
}
