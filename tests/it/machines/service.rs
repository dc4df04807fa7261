//! Machines on a server: every batch format, and the test for a change.

use quantcert::certificate::Document;
use quantcert::pipeline::{Source, follows_from};
use quantcert::snapshots::Numbered;
use serde_json::json;

use super::geared::Geared;
use super::mechanisms::COURSE;
use super::processes::{Process, drafter};
use super::{assessed, batch, certified};
use crate::server::{Expect, Server};

/// A log of the mechanism on its course, under a certificate.
fn at_work(it: &Geared, certificate: &Document) -> String {
    let (mut controller, mut log) =
        (certificate.controller().unwrap(), format!("time,{},volts\n", it.header()));
    let mut motion = it.resting(if it.header() == "speed" { 0.0 } else { it.at(COURSE[0]) }, 5);
    for t in 0..2400 {
        controller.setpoint()[0] = it.at(COURSE[t / 200 % 6]);
        let (readings, volts) = (
            Vec::from_iter(motion.read().iter().map(|it| format!("{it:.7}"))),
            controller.step(&motion.read()).unwrap()[0],
        );
        log += &format!("{:.2},{},{volts:.5}\n", t as f64 * it.period, readings.join(","));
        motion.apply(volts);
    }
    log
}

/// How many certificates are contradicted by the mechanism at work and by its tests, once it has changed so.
fn alarms(seeds: std::ops::Range<u64>, times: [f64; 4]) -> [usize; 2] {
    let verdicts = seeds.filter_map(|seed| {
        let (it, mut later) = (Geared::random(seed), Geared::random(seed));
        it.drafter().draft(it.log(0).as_bytes()).ok()?;
        let (plant, result) = assessed(&it.drafter(), &it.log(0));
        let certificate = result.certificate?;
        later.constants.iter_mut().zip(times).for_each(|(constant, times)| *constant *= times);
        let (working, tested) = (
            batch(&plant, &at_work(&later, &certificate)).split(400, 0),
            batch(&plant, &later.log(10)),
        );
        let all = [batch(&plant, &it.log(0))].into_iter().chain(working).chain([tested]);
        let verdict = follows_from(
            &certificate,
            &Vec::from_iter((1..).zip(all).map(|(number, batch)| Numbered { number, batch })),
        );
        assert!(
            verdict == Ok(Source::Extended)
                || verdict.as_ref().is_err_and(|why| why.0.contains("later data")),
            "{seed}: {verdict:?}"
        );
        Some(verdict.err().map(|why| (seed, why.0)))
    });
    let verdicts = Vec::from_iter(verdicts);
    let alarmed = Vec::from_iter(verdicts.iter().flatten());
    println!(
        "{times:?}: {} alarms of {}: {:?}",
        alarmed.len(),
        verdicts.len(),
        &alarmed[..alarmed.len().min(8)]
    );
    [alarmed.len(), verdicts.len()]
}

#[test]
fn the_test_for_a_change_is_quiet_on_unchanged_mechanisms() {
    assert_eq!(alarms(0..12, [1.0; 4])[0], 0);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_wear() {
    assert!(alarms(1000..1100, [1.0; 4])[0] <= 1);
    let [caught, of] = alarms(1000..1100, [1.0, 1.3, 1.0, 1.0]);
    assert!(10 * caught >= 9 * of);
}

#[test]
fn a_server_names_the_constant_that_moved() {
    let (server, it) =
        (Server::start(""), Geared { constants: [0.4, 5.0, 0.5, 1.0], ..Geared::random(0) });
    let (plant, certificate) = certified(&it.drafter(), &it.log(0));
    for (which, name) in ["kS", "kV", "kA", "kG"].into_iter().enumerate() {
        let (remote, mut changed) = (server.plant(&name.to_lowercase()), it.clone());
        remote.call(reqwest::Method::PUT, "").json(plant.description()).expect(201);
        for log in [it.log(0), at_work(&it, &certificate)] {
            remote.post().header("Content-Type", "text/csv").body(log).expect(201);
            assert_eq!(remote.outcome()["status"], "certified");
        }
        changed.constants[which] *= 1.7;
        remote.send(&batch(&plant, &at_work(&changed, &certificate)));
        remote.send(&batch(&plant, &changed.log(10)));
        let detail = remote.outcome()["reason"]["detail"].to_string();
        assert!(detail.contains(&format!(": {name} from")), "{name}: {detail}");
        remote.get("/certificates/latest").problem(410, "certificate_revoked");
    }
}

#[test]
fn a_disturbance_goes_through_every_batch_format_and_route() {
    let (server, log) =
        (Server::start(""), |seed| Process::new(seed, 0.0, [3, 20]).log(&[0.0], 1500, 0.2));
    let (plant, remote) =
        (drafter(true, false).draft(log(0).as_bytes()).unwrap(), server.plant("exchanger"));
    remote.call(reqwest::Method::PUT, "").json(plant.description()).expect(201);
    remote.post().header("Content-Type", "text/csv").body(log(0)).expect(201);
    remote.post().json(&json!(batch(&plant, &log(1)).to_body())).expect(201);
    let packed = batch(&plant, &log(2)).to_packed(&plant).unwrap();
    remote
        .post()
        .header("Content-Type", "application/vnd.quantcert.batch")
        .body(packed)
        .expect(201);
    let outcome = remote.outcome();
    assert!(outcome["status"] == "certified" && outcome["transitions"] == 3 * 1499, "{outcome}");
    let certificate = remote.get("/certificates/latest").expect(200);
    assert!(
        certificate["inputs"] == json!(["u"])
            && certificate["band"]["machine"]["disturbances"][0]["delay"].as_u64() > Some(10)
    );
    assert_eq!(remote.get("/certificates/latest?format=binary").reply(200).bytes().unwrap()[2], 5);
    assert!(
        remote
            .get("/channels.h")
            .reply(200)
            .text()
            .unwrap()
            .contains("#define QC_MAX_FEEDFORWARD 256")
    );
    let analysis = remote.get("/certificates/latest/analysis").expect(200);
    assert!(
        analysis["controller"]["D"][0][1] == 0.0 && analysis["moves"][0]["of"] == "y",
        "{analysis}"
    );
}
