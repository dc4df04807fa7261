//! Uploads whose senders hang up, and try again.

use std::io::Write;
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use reqwest::Method;

use super::certified;
use crate::server::{ADMIN, Expect, Server, eventually};
use crate::visitor::Visitor;
use crate::wide_log::{self, WideLog};

const ROWS: usize = 100_000;

/// The whole request is sent. It is abandoned when the connection is dropped.
fn sent(server: &Server, key: u64, log: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head = format!(
        "POST /v1/plants/wide/batches HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {ADMIN}\r\nIdempotency-Key: {key}\r\nContent-Length: {}\r\n\r\n",
        log.len()
    );
    stream.write_all(&[head.as_bytes(), log].concat()).unwrap();
    stream
}

fn parses(server: &Server) -> u32 {
    let metrics = server.admin(Method::GET, "/metrics").reply(200).text().unwrap();
    let line = metrics.lines().find_map(|line| line.strip_prefix("quantcert_large_parses_total "));
    line.unwrap().parse().unwrap()
}

#[test]
fn retries_join_one_parse_and_stay_within_the_memory_bound() {
    let server = Server::start("--role api");
    let (plant, log) = (server.plant("wide"), WideLog::new(ROWS).file(0));
    plant.call(Method::PUT, "").json(&wide_log::plant()).expect(201);
    let before = server.megabytes("VmHWM");
    for _ in 0..12 {
        let _stream = sent(&server, 0, &log);
        sleep(Duration::from_millis(100));
    }
    let patient = || plant.post().header("Idempotency-Key", 0).body(log.clone()).expect(201);
    assert_eq!([patient()["transitions"].take(), patient()["batch"].take()], [ROWS - 1, 1]);
    // A second follows only if its sender hung up between the parse and the write.
    assert!((1..=2).contains(&parses(&server)), "{}", parses(&server));
    let grown = server.megabytes("VmHWM") - before;
    println!("{grown:.0} MB for 13 uploads of {} bytes", log.len());
    assert!(grown < 150.0, "{grown} MB");
}

#[test]
fn a_robot_gets_its_offer_while_uploads_wait_for_their_turn() {
    let host = Server::start("");
    certified(&host, "spring");
    let (server, log) = (host.replica("--role api"), WideLog::new(ROWS));
    server.plant("wide").call(Method::PUT, "").json(&wide_log::plant()).expect(201);
    // More than get a turn at once, on any machine whose queue this test can fill.
    let count = (std::thread::available_parallelism().unwrap().get() as u64 + 10).min(30);
    let logs = Vec::from_iter((0..count).map(|seed| log.file(seed)));
    let streams = Vec::from_iter((0..).zip(&logs).map(|(key, log)| sent(&server, key, log)));
    eventually("a parse begins", || parses(&server) > 0);
    for path in ["/offer", "/certificates/latest?format=c"] {
        server.plant("spring").get(path).reply(200);
    }
    let stored = || host.sql("select last_batch from plants where name = 'wide'").parse::<u64>();
    assert!(stored().unwrap() < count / 2, "the offer waited for them");
    drop(streams);
    // What is abandoned gives way, in the end, to a draft.
    let visitor = Visitor::sign_in(&server, ADMIN);
    visitor.draft("speed", "volts", WideLog::new(2000).file(0)).reply(200);
}
