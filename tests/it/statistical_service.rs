//! Statistical plants on a server: versions, revocation, and a history that does not grow.

use quantcert::Deadline;
use quantcert::certificate::Unverified;
use quantcert::pipeline::{History, Source, follows_from};
use quantcert::snapshots::Numbered;
use reqwest::Method;
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::rig::{Rig, controller, served};
use crate::server::{Expect, Remote, Server};

fn standing(remote: &Remote) -> Value {
    let outcome = remote.outcome();
    assert_eq!(outcome["status"], "certified", "{:#}", outcome["reason"]);
    remote.get("/certificates/latest").expect(200)
}

fn with_log<'a>(server: &'a Server, rig: &Rig) -> Remote<'a> {
    let remote = server.plant("rig");
    remote.call(Method::PUT, "").json(&rig.description(0.1)).expect(201);
    remote.post().header("Content-Type", "text/csv").body(rig.log(0)).expect(201);
    remote
}

#[test]
fn a_long_log_over_http_gives_a_signed_certificate_that_verifies_against_it() {
    let (server, rig) = (Server::start(""), Rig { samples: 25_000, ..Rig::axis() });
    let (remote, folder) = (with_log(&server, &rig), server.folder.path());
    let certificate = standing(&remote);
    assert!(certificate["method"] == "statistical" && rig.is_stabilised_by(&certificate));
    let key = server.admin(Method::GET, "/v1/signing-key").expect(200)["public_key"]
        .as_str()
        .unwrap()
        .to_owned();
    std::fs::write(folder.join("log.csv"), rig.log(0)).unwrap();
    for (file, path) in [
        ("c.json", "/certificates/1"),
        ("c.bin", "/certificates/1?format=binary"),
        ("all.jsonl", "/export"),
    ] {
        std::fs::write(folder.join(file), remote.get(path).reply(200).bytes().unwrap()).unwrap();
    }
    assert_says(
        folder,
        &format!("verify c.json --data all.jsonl --public-key {key}"),
        0,
        "the data that was used",
    );
    assert_says(folder, "verify c.json --data log.csv", 0, "the set follows from it");
    assert_says(folder, &format!("verify c.bin --public-key {key}"), 0, "SIGNED");

    remote.call(Method::PUT, "").json(&rig.description(0.01)).expect(200);
    assert_eq!(standing(&remote)["version"], 2);
    assert_eq!(remote.get("/certificates/1").expect(200), certificate);
}

#[test]
fn a_changed_plant_is_caught_and_stays_refused_until_a_new_epoch() {
    let (server, rig) = (Server::start(""), Rig { samples: 6000, ..Rig::oven() });
    let (remote, changed) =
        (with_log(&server, &rig), Rig { b: &rig.b * 1.4, samples: 600, ..rig.clone() });
    standing(&remote);
    for seed in 1..3 {
        remote.send(&changed.batch(seed));
        let reason = remote.outcome()["reason"].clone();
        assert!(
            reason["code"] == "inconsistent_data" && reason["contradiction"]["at"]["batch"] == 2,
            "{reason}"
        );
        remote.get("/certificates/latest").problem(410, "certificate_revoked");
    }
    remote.call(Method::POST, "/epochs").json(&json!({"first_batch": 2})).expect(201);
    assert!(changed.is_stabilised_by(&standing(&remote)));
}

#[test]
fn excluding_the_batch_that_a_revoked_certificate_rests_on_frees_the_plant() {
    let (server, rig) = (Server::start(""), Rig::oven());
    let remote = with_log(&server, &Rig { b: -&rig.b, ..rig.clone() });
    standing(&remote);
    remote.send(&rig.batch(1));
    assert_eq!(remote.outcome()["reason"]["code"], "inconsistent_data");
    remote
        .call(Method::PUT, "/batches/1/exclusion")
        .json(&json!({"reason": "wired backwards"}))
        .reply(200);
    assert!(rig.is_stabilised_by(&standing(&remote)));
}

#[test]
fn an_unchanged_plant_keeps_its_certificate_over_a_thousand_batches() {
    let (server, rig) = (Server::start(""), Rig::oven());
    let remote = with_log(&server, &rig);
    let (first, plant) = (standing(&remote), rig.plant(0.1));
    // It runs its controller under a load that has doubled, and is probed again now and then.
    let loaded = Rig { load: [0.16, 80.0], samples: 90_001, ..rig.clone() };
    let mut running = loaded.run(1, controller(&first)).quantized(&plant).split(100, 0).into_iter();
    for number in 0..1000 {
        let probed = || Rig { samples: 101, ..rig.clone() }.record(10 + number).quantized(&plant);
        remote.send(&if number % 10 == 0 { probed() } else { running.next().unwrap() });
        if number % 200 == 199 {
            assert!(rig.is_stabilised_by(&standing(&remote)));
        }
    }
    let versions = remote.get("/certificates").expect(200)["items"].as_array().unwrap().clone();
    assert!(
        versions.len() <= 6 && versions.iter().all(|version| version["revocation"].is_null()),
        "{versions:?}"
    );
}

/// How many of the rigs' certificates are contradicted by `batches` more from the rig with this gain.
fn alarms(seeds: std::ops::Range<u64>, gain: f64, batches: usize) -> [usize; 2] {
    let single_loops = seeds.filter(|seed| seed % 10 < 8).map(|seed| (seed, Rig::random(seed)));
    let verdicts = single_loops.filter_map(|(seed, rig)| {
        let (certificate, plant) = (rig.assess(0.1, seed).certificate?, rig.plant(0.1));
        let later = Rig { b: &rig.b * gain, samples: 100 * batches + 1, ..rig.clone() };
        let all = std::iter::once(rig.batch(seed))
            .chain(later.record(!seed).quantized(&plant).split(100, 0));
        let numbered: Vec<_> =
            (1..).zip(all).map(|(number, batch)| Numbered { number, batch }).collect();
        let verdict = follows_from(&certificate, &numbered);
        assert!(
            verdict == Ok(Source::Extended)
                || verdict.as_ref().is_err_and(|why| why.0.contains("later data")),
            "{seed}: {verdict:?}"
        );
        Some(verdict.is_err())
    });
    let verdicts: Vec<bool> = verdicts.collect();
    let alarms = verdicts.iter().filter(|&&alarm| alarm).count();
    println!("gain {gain}, {batches} batches: {alarms} alarms of {}", verdicts.len());
    [alarms, verdicts.len()]
}

#[test]
fn the_test_for_a_change_is_quiet_on_unchanged_rigs_and_catches_a_doubled_gain() {
    assert_eq!(alarms(200..215, 1.0, 200)[0], 0);
    let [caught, of] = alarms(200..215, 2.0, 20);
    assert!(caught + 1 >= of && of >= 10);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_changes() {
    alarms(200_000..200_250, 1.0, 1000);
    alarms(200_000..200_250, 1.25, 20);
    alarms(200_000..200_250, 2.0, 20);
}

#[test]
fn the_summary_stops_growing_keeps_the_experiment_and_resumes_to_the_same_result() {
    let rig = Rig { samples: 5001, ..Rig::oven() };
    let (plant, first) = (rig.plant(0.1), served(rig.assess(0.1, 0)));
    let idle = (1..70).map(|seed| rig.run(seed, controller(&first)).quantized(&plant));
    let batches: Vec<_> = (1..)
        .zip(std::iter::once(rig.batch(0)).chain(idle))
        .map(|(number, batch)| Numbered { number, batch })
        .collect();
    let (mut whole, mut sizes) = (History::new(plant.clone()), Vec::new());
    for batch in &batches {
        whole.push(batch.clone(), Deadline::NEVER).unwrap();
        sizes.push(whole.summary().len());
    }
    assert!(sizes[69] < sizes[35] + sizes[35] / 20, "{sizes:?}");

    let mut resumed = History::new(plant);
    resumed.resume(&whole.summary());
    for batch in &batches[resumed.summarised_through() as usize..] {
        resumed.push(batch.clone(), Deadline::NEVER).unwrap();
    }
    let [whole, resumed] =
        [whole, resumed].map(|history| served(history.assess("", Deadline::NEVER).unwrap()));
    assert!(whole["K"] == resumed["K"] && rig.is_stabilised_by(&whole));
    let certificate =
        Unverified::from_json(whole.to_string().as_bytes()).unwrap().verified(None).unwrap();
    assert_eq!(follows_from(&certificate, &batches), Ok(Source::Same));
}
