//! One robot's token speaks for one robot.

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

use super::{certified, retune};
use crate::server::{Expect, Server};

fn bound(server: &Server, robot: &str) -> String {
    let request = json!({"scope": "robot", "plant": "spring", "robot": robot});
    let made = server.admin(Method::POST, "/v1/tokens").json(&request).expect(201);
    assert_eq!(made["robot"], robot);
    made["token"].as_str().unwrap().to_owned()
}

fn report(
    server: &Server,
    token: &str,
    robot: &str,
    [version, alarms]: [i64; 2],
) -> RequestBuilder {
    let request = server.anonymous(Method::PUT, &format!("/v1/plants/spring/robots/{robot}"));
    request.bearer_auth(token).json(&json!({"version": version, "alarms": alarms}))
}

#[test]
fn a_robot_outside_a_trial_neither_halts_it_nor_ends_it() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    let [inner, outer] = ["inner", "outer"].map(|robot| bound(&server, robot));
    let policy = json!({"mode": "staged", "stages": [0.5, 1], "stage_seconds": 0});
    plant.call(Method::PUT, "/rollout").json(&policy).expect(200);
    report(&server, &inner, "inner", [1, 0]).expect(200);
    report(&server, &outer, "outer", [1, 0]).expect(200);
    retune(&plant, 2.0);
    let poll = |token: &str, query: &str| {
        let path = format!("/v1/plants/spring/certificates/latest{query}");
        server.anonymous(Method::GET, &path).bearer_auth(token)
    };
    assert_eq!([&inner, &outer].map(|token| poll(token, "").expect(200)["version"].take()), [2, 1]);
    poll(&outer, "?robot=inner").problem(403, "forbidden");
    report(&server, &outer, "inner", [2, 0]).problem(403, "forbidden");
    for alarms in [0, 5] {
        report(&server, &outer, "outer", [2, alarms]).expect(200);
        let trial = plant.get("/rollout").expect(200)["trial"].take();
        assert!(trial["share"] == 0.5 && trial["robots"] == 1 && trial["alarmed"] == 0, "{trial}");
    }
    report(&server, &inner, "inner", [2, 1]).expect(200);
    assert_eq!(plant.get("/rollout").expect(200)["hold"], "halted");
}

#[test]
fn a_shared_token_reports_until_a_robot_has_its_own_or_the_plant_requires_that() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    let (shared, own) = (server.token("robot", Some("spring")), bound(&server, "a"));
    report(&server, &shared, "b", [1, 0]).expect(200);
    report(&server, &shared, "a", [1, 0]).problem(403, "forbidden");
    let policy = json!({"mode": "automatic", "bound_tokens": true});
    plant.call(Method::PUT, "/rollout").json(&policy).expect(200);
    report(&server, &shared, "b", [1, 0]).problem(403, "forbidden");
    report(&server, &own, "a", [1, 0]).expect(200);
    server.anonymous(Method::GET, "/v1/plants/spring/offer").bearer_auth(&shared).reply(200);

    for wrong in [
        json!({"scope": "read", "robot": "a"}),
        json!({"scope": "robot", "plant": "spring", "robot": "a b"}),
    ] {
        let refused = server.admin(Method::POST, "/v1/tokens").json(&wrong);
        assert_eq!(refused.problem(422, "invalid_request")["place"], "robot");
    }
}
