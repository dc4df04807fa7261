//! The console's guards. Its pages are tested in a browser, in `tests/outside`.

use reqwest::Method;

use crate::server::{ADMIN, Expect, Server, quantcert};
use crate::truth::spring;
use crate::visitor::Visitor;

#[test]
fn forms_need_their_own_sessions_key_and_scopes_are_respected() {
    let (server, recording) = (Server::start(""), spring().record(8, 0).unwrap());
    let [mine, _] = ["mine", "other"].map(|name| server.upload(name, &recording));
    mine.certificate();
    let (admin, robot) = (
        Visitor::sign_in(&server, ADMIN),
        Visitor::sign_in(&server, &server.token("robot", Some("mine"))),
    );

    admin.submit("/plants/mine/exclude", "").reply(403);
    admin.submit("/plants/mine/exclude", &robot.form_key).reply(403);
    admin
        .submit("/plants/mine/exclude", &admin.form_key)
        .header("Sec-Fetch-Site", "same-site")
        .reply(403);
    admin
        .submit("/plants/mine/exclude", &admin.form_key)
        .header("Origin", "http://example.com")
        .reply(403);
    for action in ["settings", "describe", "loosen", "exclude", "include", "epoch", "preview"] {
        robot.submit(&format!("/plants/mine/{action}"), &robot.form_key).reply(403);
    }
    for path in ["/new", "/draft", "/example", "/plants/other/upload"] {
        robot.submit(path, &robot.form_key).reply(403);
    }
    for path in [
        "/plants/other",
        "/plants/other/news?seen=0",
        "/plants/other/certificates/1/c",
        "/plants/other/gains",
        "/plants/other/experiment",
    ] {
        robot.request(Method::GET, path).reply(403);
    }
    assert!(!robot.page("").contains("plants/other") && admin.page("").contains("plants/other"));
    assert!(
        !robot.page("/plants/mine").contains("Exclude")
            && admin.page("/plants/mine").contains("Exclude")
    );
    assert_eq!(mine.outcome()["transitions"], 15_000);

    admin.submit("/plants/mine/exclude", &admin.form_key).reply(303);
    assert_eq!(mine.outcome()["transitions"], 0);
    let troubled = admin.page("?attention=on");
    assert!(troubled.contains("plants/mine") && !troubled.contains("plants/other"));
    server.admin(Method::DELETE, "/v1/tokens/1").reply(204);
    admin.submit("/sign-out", &admin.form_key).reply(303);
    for visitor in [admin, robot] {
        visitor.request(Method::GET, "/plants/mine").reply(303);
    }
}

#[test]
fn a_report_is_written_whatever_the_outcome() {
    let folder = tempfile::tempdir().unwrap();
    quantcert(folder.path(), "simulate mass_spring_damper --out .");
    let log = std::fs::read_to_string(folder.path().join("log.csv")).unwrap();
    let with_row = |row: &str| {
        log.lines()
            .enumerate()
            .map(|(k, line)| if k == 50 { row } else { line })
            .collect::<Vec<_>>()
            .join("\n")
    };
    for (log, says) in [
        (log.clone(), "certified envelope"),
        (with_row("1,4.9,-0.2,0.1,0"), "contradicts the model"),
        (log.lines().take(3).collect::<Vec<_>>().join("\n"), "more data is needed"),
    ] {
        std::fs::write(folder.path().join("log.csv"), log).unwrap();
        quantcert(folder.path(), "certify log.csv --plant plant.json --report report.html");
        let report = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
        assert!(
            report.contains(says)
                && !report.contains("MNaN")
                && !report.contains(">NaN")
                && !report.contains("<script"),
            "{says}"
        );
    }
}
