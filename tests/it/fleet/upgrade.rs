//! Each release's data and robots under today's code. `tests/stack/upgrade.sh` runs this.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use nix::sys::signal::Signal;
use quantcert::plant::Quantizer;
use quantcert::simulate::{Recording, System};
use quantcert::snapshots::PACKED_MEDIA_TYPE;
use reqwest::Method;
use serde_json::{Value, json};

use super::restores::restored_copy;
use super::{bytes, certified, public_key, retune, short_run};
use crate::robots::run_c;
use crate::server::{ADMIN, Expect, Server, isolated, printed, quantcert, succeed};
use crate::truth::{changed, motor, spring};

/// Uses every route that writes. Returns a robot's token, and one that is revoked.
fn fill(server: &Server, released: &Path) -> [String; 2] {
    let heavier = short_run(System { b: spring().b * 0.97, ..spring() }, 1);
    let tuned = certified(server, "tuned");
    let packed = short_run(spring(), 2).batch.to_packed(&heavier.plant).unwrap();
    let request = tuned.post().header("Content-Type", PACKED_MEDIA_TYPE);
    request.header("Idempotency-Key", "old").body(packed).expect(201);
    retune(&tuned, 2.0);
    for robot in ["unit-1", "unit-2"] {
        tuned
            .call(Method::PUT, &format!("/robots/{robot}"))
            .json(&json!({"version": 1}))
            .expect(200);
    }
    tuned.call(Method::DELETE, "/robots/unit-2").reply(204);

    for name in ["revoked", "excluded", "rebuilt"] {
        let plant = certified(server, name);
        plant.send(&heavier.batch);
        assert_eq!(plant.outcome()["reason"]["code"], "inconsistent_data");
    }
    let excluded = server.plant("excluded");
    for (method, batch) in [(Method::PUT, 1), (Method::DELETE, 1), (Method::PUT, 2)] {
        excluded.call(method, &format!("/batches/{batch}/exclusion")).expect(200);
    }
    let epoch = json!({"first_batch": 2, "note": "a new mass"});
    server.plant("rebuilt").call(Method::POST, "/epochs").json(&epoch).expect(201);

    let raised = server.upload("raised", &crate::raised_bounds::understated()).certificate();
    assert!(raised.assumptions.statements.concat().contains("raised to"));

    let folder = server.folder.path();
    succeed(isolated(released).current_dir(folder).args(["simulate", "--bits", "9", "--out", "."]));
    let (logged, file) = (server.plant("logged"), |name| std::fs::read(folder.join(name)).unwrap());
    logged.call(Method::PUT, "").body(file("plant.json")).expect(201);
    logged.post().header("Content-Type", "text/csv").body(file("log.csv")).expect(201);
    certified(server, "deleted").call(Method::DELETE, "").reply(204);

    let tokens = [(); 2].map(|()| server.token("robot", Some("tuned")));
    server.token("read", None);
    server.admin(Method::DELETE, "/v1/tokens/2").reply(204);
    tokens
}

/// What 33d7f7e added: statistical plants, following, roll-outs, retention and a second key.
fn fill_fleet(server: &Server) {
    for name in ["one_output", "separate_filters", "lower_order", "box_following"] {
        let (plant, case) = (server.plant(name), crate::frozen::case("33d7f7e", name));
        let file = |name| std::fs::read(case.join(name)).unwrap();
        plant.call(Method::PUT, "").body(file("plant.json")).expect(201);
        plant.post().header("Content-Type", "text/csv").body(file("log.csv")).expect(201);
        assert_eq!(plant.outcome()["status"], "certified");
    }
    let staged = certified(server, "staged");
    super::order(&staged, "roll-back", retune(&staged, 2.0));
    staged.call(Method::PUT, "/rollout").json(&json!({"mode": "approval"})).expect(200);
    staged.call(Method::PUT, "/retention").json(&json!({"max_days": 90})).expect(200);
    retune(&staged, 3.0);
    let rotation = server.admin(Method::POST, "/v1/signing-key/rotation");
    rotation.json(&json!({"from": public_key(server)})).expect(200);
}

fn plants(server: &Server) -> Vec<String> {
    let page = server.admin(Method::GET, "/v1/plants").expect(200);
    page["items"].as_array().unwrap().iter().map(|p| p["name"].as_str().unwrap().into()).collect()
}

/// Every answer that there is to get, by its path.
fn answers(server: &Server, has_fleet: bool) -> BTreeMap<String, (u16, String)> {
    let mut paths = ["/v1/plants", "/v1/tokens", "/v1/signing-key"].map(str::to_owned).to_vec();
    for name in plants(server) {
        let plain = ["", "/revisions", "/epochs", "/robots", "/certificates/latest", "/export"];
        paths.extend(plain.map(|path| format!("/v1/plants/{name}{path}")));
        let fleet = ["/rollout", "/retention"].iter().filter(|_| has_fleet);
        paths.extend(fleet.map(|path| format!("/v1/plants/{name}{path}")));
        for (list, key) in
            [("batches", "number"), ("identifications", "number"), ("certificates", "version")]
        {
            let path = format!("/v1/plants/{name}/{list}");
            let page = server.admin(Method::GET, &path).expect(200);
            paths.extend(
                page["items"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|item| format!("{path}/{}", item[key])),
            );
            paths.push(path);
        }
    }
    let answer = |path: String| {
        let reply = server.admin(Method::GET, &path).send().unwrap();
        (path, (reply.status().as_u16(), reply.text().unwrap()))
    };
    paths.into_iter().map(answer).collect()
}

/// An object may have gained fields.
fn assert_within(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old.iter().for_each(|(key, value)| {
            assert_within(value, new.get(key).unwrap_or_else(|| panic!("{place}.{key}")), place);
        }),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| assert_within(old, new, place));
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

fn assert_all_is_there(
    server: &Server,
    before: &BTreeMap<String, (u16, String)>,
    tokens: &[String; 2],
    has_fleet: bool,
) {
    let (after, folder) = (answers(server, has_fleet), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("keys"), &after["/v1/signing-key"].1).unwrap();
    let verify = format!("verify it --public-key {} --keys keys --data data", public_key(server));
    assert!(before.keys().eq(after.keys()));
    for ((path, (status, old)), (new_status, new)) in before.iter().zip(after.values()) {
        assert_eq!((status, old.lines().count()), (new_status, new.lines().count()), "{path}");
        for (old, new) in old.lines().zip(new.lines()) {
            assert_within(&old.parse().unwrap(), &new.parse().unwrap(), path);
        }
        if let Some((plant, _)) = path.split_once("/certificates/").filter(|_| *status == 200) {
            assert!(old == new, "{path} is not byte for byte the same");
            std::fs::write(folder.path().join("it"), new).unwrap();
            std::fs::write(folder.path().join("data"), &after[&format!("{plant}/export")].1)
                .unwrap();
            let (code, said) = quantcert(folder.path(), &verify);
            assert_eq!(code, 0, "{path}: {said}");
        }
    }
    for (token, status) in tokens.iter().zip([200, 401]) {
        server.anonymous(Method::GET, "/v1/plants/tuned/offer").bearer_auth(token).reply(status);
    }
    let Recording { plant, batch } = short_run(spring(), 2);
    let retry = server.plant("tuned").post().header("Content-Type", PACKED_MEDIA_TYPE);
    let retry = retry.header("Idempotency-Key", "old").body(batch.to_packed(&plant).unwrap());
    assert_eq!(retry.expect(201)["batch"], 2);
    server.plant("revoked").get("/certificates/1?format=c").problem(410, "certificate_revoked");
}

#[test]
#[ignore = "needs the release's binary; tests/stack/upgrade.sh builds it"]
fn the_folder_dump_and_robots_of_e958cd5_work_on() {
    let ended = upgrade_from("e958cd5", false)().args(["serve", "--listen=127.0.0.1:0"]).output();
    let ended = ended.unwrap();
    assert_eq!(ended.status.code(), Some(3));
    assert!(printed(&ended).contains("made by a newer version"), "{}", printed(&ended));
}

#[test]
#[ignore = "needs the release's binary; tests/stack/upgrade.sh builds it"]
fn the_folder_dump_and_robots_of_33d7f7e_work_on() {
    drop(upgrade_from("33d7f7e", true));
}

/// Returns the release's command, for the folder that today's version has since used.
fn upgrade_from(release: &str, has_fleet: bool) -> impl Fn() -> Command {
    let binaries = std::env::var_os("RELEASES").expect("RELEASES names their folder");
    let released = Path::new(&binaries).join(format!("quantcert-{release}"));
    let folder = Arc::new(tempfile::tempdir().unwrap());
    let (binary, data) = (released.clone(), folder.clone());
    let old_command = move || {
        let mut command = isolated(&binary);
        command.env("QUANTCERT_ADMIN_TOKEN", ADMIN).env("QUANTCERT_DATA_DIR", data.path());
        command
    };
    let mut old = Server::launch(old_command(), folder.clone(), "--rate-limit 0");
    let tokens = fill(&old, &released);
    if has_fleet {
        fill_fleet(&old);
    }
    let plant = motor()
        .plant(&[0.3, 0.4, 0.12, 0.102, 0.102].map(|edge| Quantizer::range(-edge, edge, 7, true)));
    let plant = changed(&plant.unwrap(), |spec| spec.margin = 1.001);
    old.plant("motor").call(Method::PUT, "").json(plant.spec()).expect(201);
    plants(&old).iter().for_each(|name| drop(old.plant(name).outcome()));
    std::fs::write(folder.path().join("motor.h"), bytes(&old.plant("motor"), "/channels.h"))
        .unwrap();
    let robots_token = old.token("robot", Some("motor"));
    let (before, dump) = (answers(&old, has_fleet), restored_copy(&old, "dumped"));
    assert_eq!(old.end(Signal::SIGTERM), Some(0));

    let mut new = Server::start_in(folder.clone(), "--role api");
    let from_dump = Server::start_in(folder.clone(), &format!("--role api --database-url {dump}"));
    for server in [&new, &from_dump] {
        assert_all_is_there(server, &before, &tokens, has_fleet);
    }
    let worker = new.replica("--role worker");
    let version = super::latest(&new.plant("tuned")).as_i64().unwrap();
    assert_eq!(retune(&new.plant("tuned"), 3.0), version + 1);
    super::order(&new.plant("tuned"), "roll-back", version + 1);
    assert_eq!(super::latest(&new.plant("tuned")), version);
    run_c(
        folder.path(),
        include_str!("../robot.c"),
        &[new.url.rsplit(':').next().unwrap(), &robots_token],
    );
    drop((worker, from_dump));
    new.end(Signal::SIGTERM);

    println!("{release}: {} answers were compared", before.len());
    old_command
}
