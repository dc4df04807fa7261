//! Roll-outs by stages, by approval and by hand.

use reqwest::Method;
use reqwest::header::HeaderValue;
use serde_json::{Value, json};

use super::robot::{OK, Robots};
use super::{certified, latest, order, public_key, retune, short_run};
use crate::server::{Expect, Remote, Server};
use crate::truth::spring;

fn configure(plant: &Remote, policy: Value) {
    plant.call(Method::PUT, "/rollout").json(&policy).expect(200);
}

fn report(plant: &Remote, robot: &str, version: i64, alarms: i64) {
    let report = json!({"version": version, "alarms": alarms});
    plant.call(Method::PUT, &format!("/robots/{robot}")).json(&report).expect(200);
}

fn log(plant: &Remote) -> Vec<String> {
    let line = |event: &Value| {
        let by = event["actor"].as_str().map(|actor| format!(" by {actor}")).unwrap_or_default();
        format!("{} {}{by}", event["action"].as_str().unwrap(), event["version"])
    };
    plant.get("/rollout/log").expect(200)["items"].as_array().unwrap().iter().map(line).collect()
}

/// Each robot polls, runs its controller on its own plant, and reports, as the manual says.
struct Fleet<'a> {
    plant: &'a Remote<'a>,
    robots: Robots,
    tags: Vec<HeaderValue>,
}

impl Fleet<'_> {
    /// Returns each robot's alarms and version.
    fn round(&mut self, strength: impl Fn(usize) -> f64) -> Vec<[i64; 2]> {
        let step = |(robot, tag): (usize, &mut HeaderValue)| {
            let poll = self.plant.get(&format!("/offer?robot=unit-{robot}"));
            let reply = poll.header("If-None-Match", &*tag).send().unwrap();
            *tag = reply.headers()["etag"].clone();
            if reply.status() != 304 {
                assert_eq!(self.robots.accept(robot, &reply.bytes().unwrap())[0], OK);
            }
            let [alarms, version] = self.robots.run(robot, strength(robot));
            report(self.plant, &format!("unit-{robot}"), version, alarms);
            [alarms, version]
        };
        self.tags.iter_mut().enumerate().map(step).collect()
    }
}

#[test]
fn a_fleet_in_which_some_plants_have_changed_halts_a_roll_out_and_rolls_back_by_itself() {
    let server = Server::start("--rate-limit 0");
    let plant = &certified(&server, "spring");
    let gentle = retune(plant, 100.0);
    let robots = Robots::new(plant, &public_key(&server));
    let mut fleet = Fleet { plant, robots, tags: vec![HeaderValue::from_static("\"\""); 200] };
    let is_changed = |robot: usize| robot.is_multiple_of(4);
    let strength = |robot| if is_changed(robot) { 4.0 } else { 1.0 };
    assert_eq!(fleet.round(strength), [[0, gentle]; 200]);

    configure(plant, json!({"mode": "staged", "stage_seconds": 0.2}));
    let brisk = retune(plant, 0.001);
    assert_eq!(plant.get("/rollout").expect(200)["trial"]["robots"], 20);
    let tried = fleet.round(strength);
    for (robot, &[alarms, version]) in tried.iter().enumerate() {
        assert_eq!(alarms > 0, version == brisk && is_changed(robot), "robot {robot}");
    }
    let exposed = tried.iter().filter(|[_, version]| *version == brisk).count();
    println!("{exposed} of 200 robots ran the version that was halted");
    assert!((2..=20).contains(&exposed));
    assert_eq!(fleet.round(strength), [[0, gentle]; 200]);
    let status = plant.get("").expect(200);
    assert_eq!(status["running"], json!([{"version": gentle, "robots": 200, "revoked": false}]));
    assert_eq!(status["rollout_halted"], true);
    assert_eq!(log(plant)[2..], ["configured null by admin", "started 3", "halted 3"]);

    // Once they are repaired, the same version goes through every stage.
    order(plant, "approve", brisk);
    let mut counts = Vec::new();
    crate::server::eventually("the version is released", || {
        counts.push(fleet.round(|_| 1.0).iter().filter(|&&robot| robot == [0, brisk]).count());
        plant.get("/rollout").expect(200)["stable"] == brisk
    });
    assert!(counts[0] == 20 && counts.is_sorted(), "{counts:?}");
    assert_eq!(fleet.round(|_| 1.0), [[0, brisk]; 200]);
    assert_eq!(log(plant)[5..], ["approved 3 by admin", "widened 3", "widened 3", "released 3"]);
}

#[test]
fn a_version_waits_for_approval_and_the_log_says_whose() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    configure(&plant, json!({"mode": "approval", "stage_seconds": 0}));
    let tag = plant.get("/certificates/latest").reply(200).headers()["etag"].clone();
    assert_eq!((retune(&plant, 2.0), latest(&plant)), (2, json!(1)));
    assert_eq!(plant.get("/rollout").expect(200)["waiting"], 2);

    let request = json!({"scope": "approver", "plant": "spring", "label": "night shift"});
    let made = server.admin(Method::POST, "/v1/tokens").json(&request).expect(201);
    let approve = |version: i64| {
        let request = server.anonymous(Method::POST, "/v1/plants/spring/rollout/approve");
        request.bearer_auth(made["token"].as_str().unwrap()).json(&json!({"version": version}))
    };
    approve(3).problem(409, "not_standing");
    std::thread::scope(|scope| {
        let poll = plant.get("/certificates/latest?wait=60").header("If-None-Match", &tag);
        let waiting = scope.spawn(|| poll.expect(200));
        assert_eq!(approve(2).expect(200), approve(2).expect(200));
        assert_eq!(waiting.join().unwrap()["version"], 2);
    });
    report(&plant, "unit-1", 2, 0);
    assert_eq!(log(&plant)[2..], ["approved 2 by token 1: night shift", "released 2"]);

    for (policy, place) in [
        (json!({"mode": "staged", "stages": [0.5, 0.2, 1]}), "stages"),
        (json!({"mode": "staged", "stages": [0.5]}), "stages"),
        (json!({"mode": "staged", "quorum": 80}), "quorum"),
    ] {
        let refused = plant.call(Method::PUT, "/rollout").json(&policy);
        assert_eq!(refused.problem(422, "invalid_request")["place"], place);
    }
}

#[test]
fn pins_and_roll_backs_hold_until_a_resume_and_a_revocation_overrides_them() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    let resume = || plant.call(Method::POST, "/rollout/resume").expect(200);
    retune(&plant, 2.0);
    report(&plant, "unit-1", 2, 5);
    assert_eq!(latest(&plant), 2, "alarms halt nothing that is automatic");

    assert_eq!(order(&plant, "roll-back", 2), order(&plant, "roll-back", 2));
    let too_far = plant.call(Method::POST, "/rollout/roll-back").json(&json!({"version": 1}));
    too_far.problem(409, "nothing_to_return_to");
    resume();
    assert_eq!((latest(&plant), retune(&plant, 3.0), latest(&plant)), (json!(1), 3, json!(3)));

    order(&plant, "pin", 2);
    assert_eq!((retune(&plant, 4.0), latest(&plant)), (4, json!(2)));
    resume();
    assert_eq!(latest(&plant), 4);

    order(&plant, "pin", 1);
    plant.call(Method::POST, "/epochs").json(&json!({"first_batch": 1})).expect(201);
    assert_eq!(plant.outcome()["certificate_version"], 5);
    plant.get("/offer").problem(410, "certificate_revoked");
    plant
        .call(Method::POST, "/rollout/pin")
        .json(&json!({"version": 1}))
        .problem(409, "not_standing");
    resume();
    assert_eq!(latest(&plant), 5);
}

#[test]
fn a_trial_needs_its_robots_word_and_with_nothing_to_return_to_they_stop() {
    let (server, recording) = (Server::start(""), short_run(spring(), 0));
    let plant = server.plant("spring");
    plant.call(Method::PUT, "").json(recording.plant.spec()).expect(201);
    configure(&plant, json!({"mode": "staged", "stages": [0.5, 1], "stage_seconds": 0}));
    plant.send(&recording.batch);
    plant.outcome();
    let offered = |robot: &str| plant.get(&format!("/certificates/latest?robot={robot}"));
    offered("a").problem(404, "certificate_not_found");

    // Robots that turn up during a stage are drawn only up to its share.
    ["a", "b"].into_iter().for_each(|robot| report(&plant, robot, 0, 0));
    offered("a").reply(200);
    offered("b").reply(404);
    assert_eq!(plant.get("/rollout").expect(200)["trial"]["share"], 0.5);

    report(&plant, "a", 1, 1);
    offered("a").problem(410, "certificate_withdrawn");
    order(&plant, "approve", 1);
    plant.call(Method::POST, "/epochs").expect(201);
    offered("a").problem(410, "certificate_withdrawn");
    assert_eq!(log(&plant).last().unwrap(), "revoked 1");
}

#[test]
fn nothing_untried_becomes_stable_and_nothing_unapproved_goes_out() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    configure(&plant, json!({"mode": "staged", "stages": [1]}));
    assert_eq!((retune(&plant, 2.0), latest(&plant)), (2, json!(2)));
    configure(&plant, json!({"mode": "approval"}));
    let modeless = plant.call(Method::PUT, "/rollout").json(&json!({"halt_share": 0.1}));
    modeless.reply(422);
    assert_eq!((retune(&plant, 3.0), latest(&plant)), (3, json!(1)));
    let margins =
        |which| plant.get(&format!("/certificates/{which}/analysis")).expect(200)["margins"].take();
    assert!(margins("latest") == margins("1") && margins("1") != margins("3"));

    order(&plant, "approve", 2);
    order(&plant, "approve", 3);
    report(&plant, "unit-1", 3, 1);
    assert_eq!(latest(&plant), 1);
}

#[test]
fn a_version_on_offer_falls_with_its_data_though_newer_ones_wait() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    configure(&plant, json!({"mode": "approval"}));
    plant.send(&short_run(spring(), 1).batch);
    for (batch, status) in [(1, "certified"), (2, "refused")] {
        assert_eq!(latest(&plant), 1);
        plant.call(Method::PUT, &format!("/batches/{batch}/exclusion")).expect(200);
        assert_eq!(plant.outcome()["status"], status);
    }
    plant.get("/certificates/latest").problem(410, "certificate_revoked");
}
