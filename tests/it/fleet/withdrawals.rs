//! A gain that was taken away stays away: under a new number, after a restore, and on every way out.

use reqwest::Method;
use serde_json::{Value, json};

use super::restores::restored_copy;
use super::{certified, latest, order, retune};
use crate::server::{ADMIN, BINARY, Expect, Remote, Server, isolated, quantcert, succeed};
use crate::visitor::Visitor;

fn resume(plant: &Remote) -> Value {
    plant.call(Method::POST, "/rollout/resume").expect(200)
}

fn standing(plant: &Remote, version: i64) -> String {
    let reply = plant.get(&format!("/certificates/{version}")).reply(200);
    reply.headers()["quantcert-standing"].to_str().unwrap().to_owned()
}

fn restored(server: &Server, name: &str, flags: &[&str]) -> Server {
    let url = restored_copy(server, name);
    succeed(isolated(BINARY).args(["restored", "--database-url", &url]).args(flags));
    Server::start_in(server.folder.clone(), &format!("--database-url {url}"))
}

#[test]
fn a_rolled_back_gain_needs_approval_under_any_number() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    retune(&plant, 3.0);
    order(&plant, "roll-back", 2);
    resume(&plant);
    assert_eq!((retune(&plant, 3.01), latest(&plant)), (3, json!(1)));
    assert_eq!(plant.get("/rollout").expect(200)["needs_approval"], 3);
    assert_eq!((retune(&plant, 9.0), latest(&plant)), (4, json!(4)));
    assert_eq!((retune(&plant, 3.0), latest(&plant)), (5, json!(4)));

    // The approval is of the gain too.
    order(&plant, "approve", 5);
    assert_eq!((retune(&plant, 3.02), latest(&plant)), (6, json!(6)));
}

#[test]
fn a_halted_gain_does_not_come_back_as_the_version_that_waited() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    plant.call(Method::PUT, "/rollout").json(&json!({"mode": "staged", "stages": [1]})).expect(200);
    assert_eq!([3.0, 3.01].map(|weight| retune(&plant, weight)), [2, 3]);
    plant.call(Method::PUT, "/robots/a").json(&json!({"version": 2, "alarms": 1})).expect(200);
    assert_eq!((resume(&plant)["trial"].take(), latest(&plant)), (Value::Null, json!(1)));
}

#[test]
fn roll_backs_and_pins_survive_a_restore_and_the_resume_after_it() {
    let server = Server::start("");
    for action in ["roll-back", "pin"] {
        let plant = certified(&server, action);
        retune(&plant, 3.0);
        order(&plant, action, if action == "pin" { 1 } else { 2 });
    }
    let trusting = restored(&server, "trusting", &["--keep-certificates"]);
    assert_eq!(trusting.plant("pin").get("/rollout").expect(200)["hold"], "pinned");
    let wary = restored(&server, "wary", &[]);
    for name in ["roll-back", "pin"] {
        let plant = trusting.plant(name);
        plant.outcome();
        resume(&plant);
        assert_eq!(latest(&plant), 1, "{name}");

        let plant = wary.plant(name);
        let again = plant.outcome()["certificate_version"].as_i64().unwrap();
        assert_eq!(resume(&plant)["needs_approval"], again, "{name}");
        plant.get("/offer").problem(410, "certificate_revoked");
        // The first tuning is issued anew, and goes out by itself.
        assert_eq!((retune(&plant, 1.0), latest(&plant)), (again + 1, json!(again + 1)));
    }
}

#[test]
fn every_way_out_gives_what_robots_are_offered_or_says_that_it_does_not() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    assert_eq!([2.0, 4.0].map(|weight| retune(&plant, weight)), [2, 3]);
    order(&plant, "roll-back", 3);
    assert_eq!([1, 2, 3].map(|it| standing(&plant, it)), ["not-offered", "offered", "withdrawn"]);
    let listed = plant.get("/certificates").expect(200);
    assert_eq!([0, 1, 2].map(|k| listed["items"][k]["withdrawn"] == true), [false, false, true]);
    for format in ["c", "python", "binary"] {
        plant
            .get(&format!("/certificates/3?format={format}"))
            .problem(410, "certificate_withdrawn");
    }

    let visitor = Visitor::sign_in(&server, ADMIN);
    let page = visitor.page("/plants/spring");
    assert!(page.contains("Version 3, the newest, was withdrawn"));
    assert!(page.contains("/certificates/2/c") && !page.contains("/certificates/3/"));
    visitor.request(Method::GET, "/plants/spring/certificates/3/c").reply(410);
    let saved = visitor.request(Method::GET, "/plants/spring/certificates/3/json").reply(200);
    assert!(saved.headers()["content-disposition"].to_str().unwrap().contains("\"withdrawn-"));

    let folder = tempfile::tempdir().unwrap();
    let recording = super::short_run(crate::truth::spring(), 0);
    std::fs::write(folder.path().join("batch.json"), json!(recording.batch.to_json()).to_string())
        .unwrap();
    let push = format!(
        "push batch.json --name spring --server {} --token {ADMIN} -o out.json",
        server.url
    );
    let (code, said) = quantcert(folder.path(), &push);
    assert!(code == 1 && said.contains("which is withdrawn"), "{said}");
    assert!(!folder.path().join("out.json").exists());
}
