//! Rotation, keys in a file, the robot's check of an offer, and tokens that end.

use quantcert::certificate::SigningKey;
use quantcert::simulate::System;
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

use super::robot::{FORGED, OK, OTHER_PLANT, REPLAYED, Robots};
use super::{bytes, certified, order, public_key, retune, short_run};
use crate::server::{Expect, Server, eventually, quantcert};
use crate::truth::{changed, spring};

fn rotate(server: &Server, from: &str) -> RequestBuilder {
    server.admin(Method::POST, "/v1/signing-key/rotation").json(&json!({"from": from}))
}

#[test]
fn a_robot_refuses_forgeries_strangers_and_replays_and_follows_roll_backs_and_rotations() {
    let (server, stranger) = (Server::start(""), Server::start(""));
    let (plant, first_key) = (certified(&server, "spring"), public_key(&server));
    let (mut robots, first) = (Robots::new(&plant, &first_key), bytes(&plant, "/offer"));
    for at in 0..first.len() {
        let mut altered = first.clone();
        altered[at] ^= 1;
        assert_eq!([robots.accept(0, &altered)[1], robots.accept(0, &first[..at])[1]], [0, 0]);
    }
    assert_eq!(robots.accept(0, &bytes(&certified(&stranger, "spring"), "/offer")), [FORGED, 0]);
    for twin in ["sprint", "sprin", "spring2"] {
        assert_eq!(robots.accept(0, &bytes(&certified(&server, twin), "/offer")), [OTHER_PLANT, 0]);
    }
    assert_eq!([robots.accept(0, &first), robots.accept(0, &first)], [[OK, 1]; 2]);

    retune(&plant, 2.0);
    let second = bytes(&plant, "/offer");
    assert_eq!([robots.accept(0, &second), robots.accept(0, &first)], [[OK, 2], [REPLAYED, 2]]);
    order(&plant, "roll-back", 2);
    let back = bytes(&plant, "/offer");
    assert_eq!([robots.accept(0, &back), robots.accept(0, &second)], [[OK, 1], [REPLAYED, 1]]);

    rotate(&server, &first_key).expect(200);
    let second_key = public_key(&server);
    assert_eq!(
        [robots.accept(0, &bytes(&plant, "/offer")), robots.accept(0, &back)],
        [[OK, 1], [FORGED, 1]]
    );
    rotate(&server, &second_key).expect(200);
    let (whole, short) =
        (bytes(&plant, "/offer"), bytes(&plant, &format!("/offer?key={second_key}")));
    assert_eq!([whole.len(), short.len()], [back.len() + 264, back.len() + 132]);
    assert_eq!(robots.accept(0, &short), [OK, 1]);
    // This one slept through both rotations.
    assert_eq!([robots.accept(1, &short), robots.accept(1, &whole)], [[FORGED, 0], [OK, 1]]);
}

#[test]
fn after_a_rotation_every_replica_signs_with_the_new_key_and_either_key_verifies_both() {
    let (api, folder) = (Server::start("--role api"), tempfile::tempdir().unwrap());
    let _worker = api.replica("--role worker");
    let (plant, old) = (certified(&api, "spring"), public_key(&api));
    let save = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    save("old.bin", &bytes(&plant, "/certificates/1?format=binary"));
    rotate(&api, &"0".repeat(64)).problem(409, "cannot_rotate");
    let keys = rotate(&api, &old).expect(200);
    assert_eq!(rotate(&api, &old).expect(200)["public_key"], keys["public_key"]);
    retune(&plant, 2.0);
    let new = plant.certificate().signature.unwrap().public_key;
    assert!(new != old && keys["public_key"] == new);

    save("keys", keys.to_string().as_bytes());
    save("old", &bytes(&plant, "/certificates/1"));
    save("new", &bytes(&plant, "/certificates/2"));
    let verify = |arguments: String| quantcert(folder.path(), &format!("verify {arguments}")).0;
    for (file, signer, other) in [("old", &old, &new), ("old.bin", &old, &new), ("new", &new, &old)]
    {
        assert_eq!(verify(format!("{file} --public-key {signer}")), 0);
        assert_eq!(verify(format!("{file} --public-key {other}")), 1);
        assert_eq!(verify(format!("{file} --public-key {other} --keys keys")), 0);
        assert_eq!(verify(format!("{file} --public-key {} --keys keys", "11".repeat(32))), 1);
    }
}

#[test]
fn a_key_moves_out_of_the_database_and_a_lost_one_can_be_replaced() {
    let host = Server::start("--role api");
    let (first, file) = (public_key(&host), host.folder.path().join("keys"));
    let write = |seeds: &[&str]| std::fs::write(&file, seeds.join("\r\n")).unwrap();
    let ([second, third], stored) = (
        ["22", "33"].map(|byte| byte.repeat(32)),
        host.sql("select encode(seed, 'hex') from signing_key"),
    );
    write(&["# the first", &stored]);
    let server = host.replica(&format!("--signing-key-file {}", file.display()));
    assert_eq!(
        (host.sql("select count(*) from signing_key"), public_key(&server)),
        ("0".into(), first.clone())
    );
    host.anonymous(Method::GET, "/readyz").problem(503, "no_signing_key");
    let plant = certified(&server, "spring");

    let refusal =
        |from: &str| rotate(&server, from).problem(409, "cannot_rotate")["detail"].to_string();
    assert!(refusal(&first).contains("no unused key"));
    write(&[&stored, &second[1..]]);
    assert!(refusal(&first).contains("line 2") && !server.log().contains(&second[1..]));
    write(&[&stored, &second]);
    rotate(&server, &first).expect(200);
    let current = SigningKey::from_seed(&[0x22; 32]).public_key();
    retune(&plant, 2.0);
    assert_eq!(plant.certificate().signature.unwrap().public_key, current);

    write(&[&third]);
    server.anonymous(Method::GET, "/readyz").problem(503, "no_signing_key");
    assert!(refusal(&current).contains("secret"));
    let lost = json!({"from": current, "lost": true});
    let keys = server.admin(Method::POST, "/v1/signing-key/rotation").json(&lost).expect(200);
    assert!(keys["succession"][2]["signed_by_previous"].is_null());
    server.anonymous(Method::GET, "/readyz").reply(200);
    assert_eq!(host.sql("select count(*) from signing_key"), "0");
}

#[test]
fn a_token_that_has_ended_gets_401_whatever_else_is_wrong() {
    let (server, recording) = (Server::start("--rate-limit 2"), short_run(spring(), 0));
    server.upload("spring", &recording);
    let upload = |token: &str, query: &str| {
        let request = server.anonymous(Method::POST, &format!("/v1/plants/spring/batches{query}"));
        request.bearer_auth(token).json(&recording.batch.to_json())
    };
    let [malformed, hasty] = [(); 2].map(|()| server.token("robot", Some("spring")));
    upload(&malformed, "").reply(201);
    upload(&malformed, "?from=x").problem(400, "bad_request");
    eventually("it is limited", || upload(&hasty, "").send().unwrap().status() == 429);
    server.sql("update tokens set revoked_at = now()");
    upload(&hasty, "").problem(401, "unauthorized");
    upload(&malformed, "?from=x").problem(401, "unauthorized");

    let make = |expires_at: &str| {
        let request = json!({"scope": "robot", "plant": "spring", "expires_at": expires_at});
        server.admin(Method::POST, "/v1/tokens").json(&request)
    };
    assert_eq!(make("2020-01-01T00:00:00Z").problem(422, "invalid_request")["place"], "expires_at");
    let made = make("2100-01-01T02:00:00+02:00").expect(201);
    let token = made["token"].as_str().unwrap();
    assert_eq!(made["expires_at"], "2100-01-01T00:00:00Z");
    upload(token, "").reply(201);
    server.sql("update tokens set expires_at = now()");
    upload(token, "").problem(401, "unauthorized");
    server
        .anonymous(Method::GET, "/v1/plants/spring")
        .bearer_auth(token)
        .problem(401, "unauthorized");
}

#[test]
fn without_the_secret_a_certificate_waits_and_a_revocation_does_not() {
    let host = Server::start("--role api");
    let (file, seed) =
        (host.folder.path().join("keys"), host.sql("select encode(seed, 'hex') from signing_key"));
    std::fs::write(&file, &seed).unwrap();
    let server = host.replica(&format!("--signing-key-file {}", file.display()));
    let plant = certified(&server, "spring");
    std::fs::remove_file(&file).unwrap();

    // Looser bounds give a new certificate from the same batch that disproves the old one.
    let weaker = short_run(System { b: spring().b * 0.97, ..spring() }, 1);
    plant.describe(&changed(&weaker.plant, |spec| {
        spec.states.iter_mut().for_each(|state| state.disturbance_bound = 0.003);
    }));
    plant.send(&weaker.batch);
    eventually("it is revoked", || {
        plant.get("/certificates/latest").send().unwrap().status() == 410
    });
    plant.get("/identifications/latest?wait=0.1").reply(202);

    std::fs::write(&file, &seed).unwrap();
    assert_eq!(plant.outcome()["certificate_version"], 2);
}
