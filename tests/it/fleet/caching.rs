//! Entity tags, conditions and content negotiation, as RFC 9110 has them.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::json;

use super::{certified, short_run};
use crate::server::{Expect, Server};
use crate::truth::{motor, spring};

#[test]
fn another_database_never_gives_a_tag_to_another_gain() {
    let servers = [Server::start(""), Server::start("")];
    let (first, second) = (
        certified(&servers[0], "plant"),
        servers[1].upload("plant", &motor().record(8, 0).unwrap()),
    );
    second.certificate();
    let mut tags = std::collections::HashSet::new();
    for query in
        ["", "?precision=float32", "?format=c", "?format=c&precision=q12", "?format=binary"]
    {
        let path = format!("/certificates/latest{query}");
        let tag = first.get(&path).reply(200).headers()["etag"].to_str().unwrap().to_owned();
        let on_two_lines = first.get(&path).header("If-None-Match", "\"other\"");
        on_two_lines.header("If-None-Match", format!("W/{tag}")).reply(304);
        second.get(&path).header("If-None-Match", &tag).reply(200);
        first.get(&path).header("If-Match", &tag).reply(200);
        second.get(&path).header("If-Match", &tag).problem(412, "precondition_failed");
        assert!(tags.insert(tag));
    }
}

#[test]
fn polls_of_a_revoked_certificate_are_held_and_told_when_to_return() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    let running = plant.get("/certificates/latest").reply(200).headers()["etag"].clone();
    plant.call(Method::POST, "/epochs").expect(201);
    let poll = |wait: f64, tag: &reqwest::header::HeaderValue| {
        plant.get(&format!("/certificates/latest?wait={wait}")).header("If-None-Match", tag)
    };
    let told = poll(60.0, &running).reply(410).headers().clone();
    assert_eq!([&told["retry-after"], &told["cache-control"]], ["5", "no-store"]);
    // With the answer's own tag it waits in full; with the old one, for the revocation's age.
    for (tag, wait) in [(&told["etag"], 0.5), (&running, 60.0)] {
        let started = Instant::now();
        poll(wait, tag).problem(410, "certificate_revoked");
        assert!(started.elapsed() >= Duration::from_millis(490));
    }
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| poll(60.0, &told["etag"]).expect(200));
        plant.send(&short_run(spring(), 1).batch);
        assert_eq!(waiting.join().unwrap()["version"], 2);
    });
}

#[test]
fn the_closest_range_gives_each_format_its_quality() {
    let server = Server::start("");
    let plant = certified(&server, "spring");
    let compact = "application/vnd.quantcert.certificate";
    for (lines, expected) in [
        (&["text/*"][..], "text/x-c"),
        (&["application/json;q=0, */*"], compact),
        (&["application/*;Q=0", "*/*;q=0.1, text/x-c; q=0"], "text/x-rust"),
        (&["text/*;q=0.9, TEXT/X-Python"], "text/x-python"),
        (&["*/*, text/x-matlab, text/x-c"], "text/x-matlab"),
        (&["text/html, application/xml;q=0.9, */*;q=0.8"], "application/json"),
        (&[""], "application/json"),
        (&["*/*;q=0"], "application/problem+json"),
        (&["image/*"], "application/problem+json"),
    ] {
        // The client's own Accept gives way to the first that is set.
        let request = plant.get("/certificates/latest");
        let reply = lines.iter().fold(request, |request, line| request.header("Accept", *line));
        assert_eq!(reply.send().unwrap().headers()["content-type"], expected, "{lines:?}");
    }
    let refused = plant.post().header("Content-Encoding", "br").json(&json!({})).reply(415);
    assert_eq!(refused.headers()["accept-encoding"], "gzip, zstd");
}

#[test]
fn a_description_can_be_put_only_if_the_plant_is_new_or_only_if_it_is_not() {
    let (server, plant) = (Server::start(""), short_run(spring(), 0).plant);
    for (condition, tag, status) in [
        ("If-Match", "*", 412),
        ("If-None-Match", "*", 201),
        ("If-None-Match", "*", 412),
        ("If-Match", "\"stale\"", 412),
        ("If-Match", "*", 200),
    ] {
        let request = server.plant("spring").call(Method::PUT, "").header(condition, tag);
        request.json(plant.spec()).reply(status);
    }
}
