//! A database that goes back in time, turns read-only, or is not the one it was.

use std::process::Command;

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::json;

use super::robot::{OK, Robots};
use super::{bytes, certified, latest, public_key, retune, short_run};
use crate::server::{BINARY, Expect, Server, eventually, isolated, printed, succeed};
use crate::truth::{motor, spring};

/// Copies the server's database into a new one beside it, and returns that one's URL.
pub fn restored_copy(server: &Server, name: &str) -> String {
    let dump = server.folder.path().join("dump");
    let url = server.database_url().replacen("///postgres", &format!("///{name}"), 1);
    succeed(Command::new("pg_dump").args(["-Fc", &server.database_url(), "--file"]).arg(&dump));
    server.sql(&format!("create database {name}"));
    succeed(Command::new("pg_restore").args(["--no-owner", "-1", "--dbname", &url]).arg(&dump));
    url
}

#[test]
fn after_a_restore_nothing_revoked_returns_and_no_version_is_used_twice() {
    let server = Server::start("");
    let (plant, token) = (certified(&server, "spring"), server.token("robot", Some("spring")));
    let [wary, trusting] = ["wary", "trusting"].map(|name| restored_copy(&server, name));
    let mut robots = Robots::new(&plant, &public_key(&server));
    retune(&plant, 2.0);
    assert_eq!(robots.accept(0, &bytes(&plant, "/offer")), [OK, 2]);

    let open = |url: &str, flags: &[&str]| {
        succeed(isolated(BINARY).args(["restored", "--database-url", url]).args(flags));
        Server::start_in(server.folder.clone(), &format!("--database-url {url}"))
    };
    let as_robot = |on: &Server| on.anonymous(Method::GET, "/v1/plants/spring").bearer_auth(&token);
    let restored = open(&trusting, &["--keep-certificates", "--keep-tokens"]);
    as_robot(&restored).reply(200);
    assert_eq!(robots.accept(0, &bytes(&restored.plant("spring"), "/offer")), [OK, 1]);

    let restored = open(&wary, &[]);
    let plant = restored.plant("spring");
    as_robot(&restored).problem(401, "unauthorized");
    let version = plant.outcome()["certificate_version"].as_i64().unwrap();
    assert!(version > 1_000_000);
    for path in ["/certificates/latest", "/certificates/1?format=c"] {
        plant.get(path).problem(410, "certificate_revoked");
    }
    plant.call(Method::POST, "/rollout/resume").expect(200);
    assert_eq!(robots.accept(0, &bytes(&plant, "/offer")), [OK, version]);
    assert_eq!((retune(&plant, 2.0), latest(&plant)), (version + 1, json!(version + 1)));
    let export = String::from_utf8(bytes(&plant, "/export")).unwrap();
    assert_eq!(export.lines().filter(|line| line.starts_with("{\"certificate\"")).count(), 3);
}

#[test]
fn a_read_only_database_is_not_ready_but_still_serves_certificates() {
    let server = Server::start("");
    let (plant, batch) = (certified(&server, "spring"), short_run(spring(), 1).batch);
    let make = |read_only: bool, status: u16| {
        server.sql(&format!("alter system set default_transaction_read_only = {read_only}"));
        server.sql("select pg_reload_conf()");
        let ready = || server.anonymous(Method::GET, "/readyz").send().unwrap().status();
        eventually("readiness follows", || ready() == status);
    };
    make(true, 503);
    plant.post().json(&batch.to_json()).problem(503, "unavailable");
    plant.get("/offer").reply(200);
    make(false, 200);
    assert_eq!(plant.send(&batch)["batch"], 2);
}

#[test]
fn a_process_forgets_what_it_knew_when_another_database_takes_the_place_of_its_own() {
    let (mut first, mut second) = (Server::start("--role api"), Server::start("--role api"));
    let (ours, theirs) = (short_run(spring(), 0), motor().record(8, 0).unwrap());
    // The same ids mean other plants there.
    second.upload("motor", &theirs);
    second.upload("spring", &ours);
    let replica = first.replica("--role api");
    replica.upload("spring", &ours);
    for server in [&mut first, &mut second] {
        server.end(Signal::SIGTERM);
    }
    let [here, there] = [&first, &second].map(|server| server.socket_folder().join("data"));
    std::fs::remove_dir_all(&here).unwrap();
    std::fs::rename(there, here).unwrap();
    let host = Server::start_in(first.folder.clone(), "--role api");

    for (name, recording) in [("spring", &ours), ("motor", &theirs)] {
        let upload = || replica.plant(name).post().json(&recording.batch.to_json()).send().unwrap();
        eventually("it is stored", || upload().status() == 201);
    }
    assert_eq!(
        host.sql("select string_agg(name || last_batch, ' ' order by id) from plants"),
        "motor2 spring2"
    );
}

#[test]
fn a_newer_schema_stops_the_start_with_its_reason() {
    let server = Server::start("");
    server.sql("insert into _sqlx_migrations values (9999, 'later', now(), true, '', 0)");
    let serve = ["serve", "--listen=127.0.0.1:0", "--database-url", &server.database_url()];
    let ended = isolated(BINARY).args(serve).output().unwrap();
    assert_eq!(ended.status.code(), Some(3));
    assert!(printed(&ended).contains("schema 9999, from a newer quantcert"), "{}", printed(&ended));
}
