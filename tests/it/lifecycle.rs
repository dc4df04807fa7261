//! Starting, stopping, crashing, and moving the data elsewhere.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::sync::Arc;

use nix::sys::signal::{Signal, kill};
use reqwest::Method;

use crate::fleet::restores::restored_copy;
use crate::server::{BINARY, Expect, Server, eventually, isolated, printed};
use crate::truth::spring;

#[test]
fn a_first_start_needs_no_set_up_as_root_or_as_a_user() {
    let nobody = nix::unistd::User::from_name("nobody")
        .unwrap()
        .filter(|_| nix::unistd::Uid::effective().is_root());
    for user in [None].into_iter().chain(nobody.map(Some)) {
        let home = Arc::new(tempfile::tempdir().unwrap());
        let mut command = isolated(BINARY);
        if let Some(user) = user {
            std::fs::copy(BINARY, home.path().join("quantcert")).unwrap();
            nix::unistd::chown(home.path(), Some(user.uid), None).unwrap();
            command = isolated("setpriv");
            command.arg(format!("--reuid={}", user.uid)).arg(home.path().join("quantcert"));
        }
        // Private, and too long for a socket's name.
        let data = home.path().join("a folder's name ".repeat(8));
        command.env("QUANTCERT_DATA_DIR", &data).process_group(0);
        let server = Server::launch(command, home, "");
        let file = data.join("admin-token");
        assert!(server.log().contains(file.to_str().unwrap()));
        assert_eq!(
            [&data, &file].map(|path| path.metadata().unwrap().permissions().mode() & 0o777),
            [0o700, 0o600]
        );
        let token = std::fs::read_to_string(file).unwrap();
        server.anonymous(Method::GET, "/v1/plants").bearer_auth(token.trim()).reply(200);
    }
}

#[test]
fn a_missing_postgres_or_a_folder_in_use_is_explained() {
    let server = Server::start("");
    assert_eq!(
        server.sql("select current_setting('fsync'), current_setting('listen_addresses')"),
        "on|"
    );
    let serve = || {
        let mut command = isolated(BINARY);
        command.args(["serve", "--listen", "127.0.0.1:0", "--data-dir"]);
        command
    };
    assert!(
        printed(&serve().arg(server.folder.path()).output().unwrap())
            .contains("another quantcert is using")
    );
    let empty = tempfile::tempdir().unwrap();
    let output =
        serve().arg(empty.path()).env("QUANTCERT_POSTGRES_BIN", empty.path()).output().unwrap();
    assert!(
        output.status.code() == Some(3) && printed(&output).contains("install"),
        "{}",
        printed(&output)
    );
}

#[test]
fn data_and_the_signing_key_survive_a_stop_and_a_kill() {
    let (mut server, recording) = (Server::start(""), spring().record(8, 0).unwrap());
    let first = server.upload("spring", &recording).certificate();
    for (batches, kills_postgres, signal) in
        [(2, false, Signal::SIGTERM), (3, false, Signal::SIGKILL), (4, true, Signal::SIGKILL)]
    {
        server.plant("spring").send(&recording.batch);
        let postgres = server.postgres_pid().unwrap();
        if kills_postgres {
            kill(server.pid(), Signal::SIGSTOP).unwrap();
            kill(postgres, Signal::SIGKILL).unwrap();
        }
        let code = server.end(signal);
        assert!(signal == Signal::SIGKILL || (code == Some(0) && kill(postgres, None).is_err()));
        if !kills_postgres {
            eventually("Postgres stops with the service", || server.postgres_pid().is_none());
        }
        server = Server::start_in(server.folder.clone(), "");
        assert_eq!(server.plant("spring").outcome()["transitions"], 15_000 * batches);
    }
    let key = server.admin(Method::GET, "/v1/signing-key").expect(200);
    assert_eq!(key["public_key"], first.signature.unwrap().public_key);
}

#[test]
fn readiness_follows_the_database_and_a_stop_answers_those_who_wait() {
    let mut host = Server::start("--role api");
    let mut replica = host.replica("--role api");
    let ready =
        |server: &Server| server.anonymous(Method::GET, "/readyz").send().unwrap().status() == 200;
    assert!(ready(&replica));
    host.end(Signal::SIGTERM);
    assert!(!ready(&replica));
    replica.anonymous(Method::GET, "/healthz").reply(200);
    replica.plant("spring").get("").problem(503, "unavailable");
    let _host = Server::start_in(host.folder.clone(), "--role api");
    eventually("it is ready again", || ready(&replica));

    let waiting = replica
        .upload("spring", &spring().record(8, 0).unwrap())
        .get("/identifications/latest?wait=60");
    let waiting = std::thread::spawn(move || waiting.reply(202));
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_eq!(replica.end(Signal::SIGTERM), Some(0));
    waiting.join().unwrap();
}

#[test]
fn replicas_migrate_together_and_a_dump_restores_everything() {
    let server = Server::start("");
    let certificate = server.upload("spring", &spring().record(8, 0).unwrap()).certificate();
    let token = server.token("robot", Some("spring"));
    let url = |database: &str| {
        server.database_url().replacen("///postgres", &format!("///{database}"), 1)
    };
    let on = |database: &str| {
        Server::start_in(server.folder.clone(), &format!("--database-url {}", url(database)))
    };

    server.sql("create database fresh");
    let replicas = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| on("fresh"))).map(|start| start.join().unwrap())
    });
    let keys = replicas
        .each_ref()
        .map(|replica| replica.admin(Method::GET, "/v1/signing-key").expect(200));
    assert!(keys.iter().all(|key| *key == keys[0]));

    restored_copy(&server, "restored");
    let restored = on("restored");
    assert_eq!(restored.plant("spring").certificate(), certificate);
    restored.anonymous(Method::GET, "/v1/plants/spring").bearer_auth(token).reply(200);
    restored
        .plant("spring")
        .describe(&crate::truth::changed(&certificate.assumed_plant().unwrap(), |spec| {
            spec.margin = 1.1
        }));
    let next = restored.plant("spring").certificate();
    assert_eq!(
        (next.version, next.signature.unwrap().public_key),
        (2, certificate.signature.unwrap().public_key)
    );
}
