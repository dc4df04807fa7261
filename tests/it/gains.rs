//! PID gains that are offered, and controllers that are brought, held against the true plant.

use std::collections::BTreeMap;

use quantcert::certificate::Document;
use quantcert::pipeline::assess;
use reqwest::Method;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::commands::assert_says;
use crate::following::following;
use crate::rig::{self, Rig, Signal, matrix};
use crate::server::{Expect, Server, quantcert};
use crate::truth::{Matrix, motor, spring};

/// A certificate in a folder.
struct Saved(TempDir);

impl Saved {
    fn of(certificate: &Document) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("c.json"), json!(certificate).to_string()).unwrap();
        Self(folder)
    }

    fn ask(&self, command: &str, flags: &str) -> Value {
        let (code, said) =
            quantcert(self.0.path(), format!("{command} c.json --json {flags}").trim());
        assert!(code <= 1, "{said}");
        serde_json::from_str(&said).unwrap()
    }
}

fn is_stable(closed: Matrix) -> bool {
    (0..26).fold(closed, |power, _| &power * &power).iter().all(|entry| entry.abs() < 1e-6)
}

/// The plant's state, then the integral, the derivative and the last error, as the form is printed.
fn is_stable_under(rig: &Rig, [kp, ki, kd, filter]: [f64; 4]) -> bool {
    let ((a, b, c), period) = (rig.delayed(), 0.01);
    let (n, state) = (a.nrows(), Matrix::identity(a.nrows() + 3, a.nrows() + 3));
    let error = -c.rows(0, 1) * state.rows(0, n);
    let derivative =
        (state.rows(n + 1, 1) * filter + (&error - state.rows(n + 2, 1)) * kd) / (filter + period);
    let command = &error * kp + state.rows(n, 1) + &derivative;
    let mut closed = (a * state.rows(0, n) + b * command).resize_vertically(n + 3, 0.0);
    for (row, next) in
        [state.rows(n, 1) * f64::from(ki != 0.0) + &error * (ki * period), derivative, error]
            .iter()
            .enumerate()
    {
        closed.rows_mut(n + row, 1).copy_from(next);
    }
    is_stable(closed)
}

/// Counts of what happened, by name.
fn offers_and_verdicts(seeds: std::ops::Range<u64>) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    let mut count = |what: String| *counts.entry(what).or_default() += 1;
    for seed in seeds {
        let signal = if seed % 4 == 3 { Signal::Steps } else { Signal::Random };
        let rig = Rig { signal, ..Rig::random(seed) };
        let description = following(
            rig.description([1.0, 0.01][seed as usize / 10 % 2]),
            seed as usize / 20 % 2,
            100.0,
        );
        let Some(certificate) = (rig.c.nrows() == 1)
            .then(|| assess("rig", &rig::plant(&description), [rig.batch(seed)]).certificate)
            .flatten()
        else {
            continue;
        };
        let saved = Saved::of(&certificate);
        let offers = saved.ask("pid", "");
        count(format!("best: {}", offers["best"]["kind"]));
        if offers["best"].is_null() {
            println!("seed {seed}, {}: no PID", rig.kind);
        }
        for offer in offers["others"]
            .as_array()
            .unwrap()
            .iter()
            .chain([&offers["best"]])
            .filter(|offer| !offer.is_null())
        {
            let [kp, ki, kd, filter] = ["kp", "ki", "kd", "filter_seconds"]
                .map(|name| offer["gains"][name].as_f64().unwrap());
            let times = |times: f64| [times * kp, times * ki, times * kd, filter];
            assert!(is_stable_under(&rig, times(1.0)), "seed {seed}: {}", offer["gains"]);
            let limit = (1..400)
                .map(|k| 1.03f64.powi(k))
                .find(|&limit| !is_stable_under(&rig, times(limit)))
                .unwrap();
            for past in [0.5, 1.1, 3.0] {
                let flag =
                    format!("--pid={}", times(past * limit).map(|gain| gain.to_string()).join(","));
                let verdict = saved.ask("check", &flag)["verdict"].clone();
                assert!(past < 3.0 || verdict != "proved", "seed {seed}: {flag}");
                count(format!("{past} times the limit: {verdict}"));
            }
        }
    }
    counts
}

#[test]
fn offered_gains_stabilise_random_rigs_and_gains_far_past_the_limit_are_never_proved() {
    let counts = offers_and_verdicts(10..30);
    assert!(counts[r#"best: "PID""#] >= 5 && !counts.contains_key("best: null"), "{counts:#?}");
    assert!(counts[r#"3 times the limit: "disproved""#] >= 25, "{counts:#?}");
}

#[test]
fn a_sharp_resonance_gets_gains_that_are_mostly_integral() {
    let ringing = (nalgebra::dmatrix![0.0, 0.2; -0.2, -0.008], nalgebra::dmatrix![0.0; 0.2]);
    let rig = Rig { delay: 4, load: [0.01, 80.0], ..Rig::new("resonance", ringing) };
    let plant = rig::plant(&following(rig.description(1.0), 1, 100.0));
    let offers =
        Saved::of(&assess("rig", &plant, [rig.batch(0)]).certificate.unwrap()).ask("pid", "");
    let pi = offers["others"]
        .as_array()
        .unwrap()
        .iter()
        .chain([&offers["best"]])
        .find(|it| it["kind"] == "PI");
    let [kp, ki] = ["kp", "ki"].map(|gain| pi.unwrap()["gains"][gain].as_f64().unwrap());
    assert!(ki > 0.1 && is_stable_under(&rig, [kp, ki, 0.0, 0.0]), "{offers:#}");
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_pid_gains() {
    let counts = offers_and_verdicts(1000..1300);
    println!("{counts:#?}");
    assert!(counts[r#"best: "PID""#] > 50);
}

#[test]
fn a_matrix_is_proved_or_disproved_on_every_kind_of_set() {
    let bounded = |system: quantcert::simulate::System, method: &str, bits: u32| {
        let recording = system.record(bits, 0).unwrap();
        let mut description = json!(recording.plant.description());
        description["method"] = json!(method);
        (assess("it", &rig::plant(&description), [recording.batch]).certificate.unwrap(), system)
    };
    for (certificate, system) in [
        bounded(spring(), "set_membership", 4),
        bounded(spring(), "norm_ball", 13),
        bounded(motor(), "auto", 5),
    ] {
        let (saved, document) = (Saved::of(&certificate), json!(certificate));
        let (k, set, mut verdicts) = (matrix(&document["K"]), &document["uncertainty"], Vec::new());
        let limit = (0..900)
            .map(|step| 1.01f64.powi(step))
            .find(|&times| !is_stable(matrix(&set["A"]) - matrix(&set["B"]) * &k * times))
            .unwrap();
        for times in [1.0, 0.5 * (1.0 + limit), 0.985 * limit, 3.0 * limit] {
            let rows: Vec<Vec<f64>> =
                (&k * times).row_iter().map(|row| row.iter().copied().collect()).collect();
            let judged = saved.ask("check", &format!("--gain={}", json!(rows)));
            match judged["verdict"].as_str().unwrap() {
                "proved" => {
                    let cost = system
                        .value_of(&(&k * times), certificate.assumed_plant().unwrap().cost())
                        .unwrap();
                    assert!(cost.trace() <= judged["cost_bound"].as_f64().unwrap());
                }
                "disproved" => {
                    let [a, b] = ["A", "B"].map(|name| matrix(&judged["unstable_plant"][name]));
                    let error =
                        crate::truth::beside(&(&a - matrix(&set["A"])), &(&b - matrix(&set["B"])));
                    let is_inside = match set["rho"].as_f64() {
                        Some(rho) => crate::truth::norm(&error) <= rho,
                        None => {
                            ((error * matrix(&set["directions"])).abs() - matrix(&set["radius"]))
                                .max()
                                < 1e-12
                        }
                    };
                    assert!(is_inside && !is_stable(a - b * &k * times));
                }
                _ => {}
            }
            verdicts.push(judged["verdict"].clone());
        }
        let is_as_expected =
            verdicts[0] == "proved" && verdicts[2] != "proved" && verdicts[3] == "disproved";
        assert!(is_as_expected, "{}: {verdicts:?}", system.name);
    }
}

#[test]
fn a_certificates_own_gain_is_proved_when_it_is_brought_back() {
    for rig in [Rig::oven(), Rig::random(8), Rig { samples: 12_000, ..Rig::balancer(0.055) }] {
        let plant = rig::plant(&following(rig.description(0.1), 1, 100.0));
        let certificate = assess("rig", &plant, [rig.batch(0)]).certificate.unwrap();
        let judged =
            Saved::of(&certificate).ask("check", &format!("--gain={}", json!(certificate)["K"]));
        assert!(
            judged["verdict"] == "proved" && judged["cost"] == judged["certified_cost"],
            "{}",
            rig.kind
        );
    }
}

#[test]
fn gains_that_only_a_rival_objects_to_are_undecided() {
    let (oven, flag) = (Rig::oven(), "--pid=3");
    let mut document = json!(oven.assess(0.1, 0).certificate.unwrap());
    let saved = Saved::of(&serde_json::from_value(document.clone()).unwrap());
    assert_eq!(saved.ask("check", flag)["verdict"], "proved");
    let quick = json!({"A": [[0.5]], "B": [[1.0]]});
    document["rivals"] =
        json!([{"order": 1, "delay": 0, "is_better": true, "plant": quick, "samples": 1000}]);
    let opposed = Saved::of(&serde_json::from_value(document).unwrap());
    assert_says(opposed.0.path(), &format!("check c.json {flag}"), 1, "UNDECIDED");
    assert!(opposed.ask("pid", "")["best"]["gains"]["kp"].as_f64().unwrap() < 1.3);
}

#[test]
fn the_routes_give_what_the_commands_do_and_name_each_fault() {
    let (server, oven) = (Server::start(""), Rig::oven());
    let remote = server.plant("oven");
    remote.call(Method::PUT, "").json(&following(oven.description(0.1), 1, 2.0)).expect(201);
    remote.get("/certificates/latest/analysis").problem(404, "certificate_not_found");
    remote.send(&oven.batch(0));
    assert_eq!(remote.outcome()["status"], "certified");
    let saved =
        Saved::of(&serde_json::from_value(remote.get("/certificates/1").expect(200)).unwrap());
    let (analysis, offers) = (
        remote.get("/certificates/latest/analysis").expect(200),
        remote.get("/certificates/1/pid").expect(200),
    );
    assert_eq!(analysis["margins"], saved.ask("analyse", "")["margins"]);
    assert!(
        analysis["bode"][0]["measured"].as_array().unwrap().len() > 5
            && offers == saved.ask("pid", "")
    );

    let check = |body: Value| remote.call(Method::POST, "/certificates/latest/check").json(&body);
    assert_eq!(
        check(json!({"pid": offers["best"]["gains"]})).expect(200),
        offers["best"]["judgement"]
    );
    for (body, place) in [
        (json!({}), "controller"),
        (json!({"K": [[1, 2]]}), "K"),
        (json!({"K": [[1e300]]}), "K"),
        (json!({"pid": {"kp": 1, "filter_seconds": -1}}), "pid.filter_seconds"),
        (json!({"pid": {"kp": 1, "output": "u1"}}), "output"),
    ] {
        assert_eq!(check(body).problem(422, "invalid_request")["place"], place);
    }
    for kp in [0.0, 1e-30, -1e30] {
        let verdict = check(json!({"pid": {"kp": kp, "kd": kp}})).expect(200)["verdict"].clone();
        assert_eq!(verdict, if kp < 0.0 { "disproved" } else { "proved" });
    }
    remote.call(Method::POST, "/epochs").expect(201);
    remote.get("/certificates/1/pid").problem(410, "certificate_revoked");
}

#[test]
fn a_long_delay_is_reported_in_full() {
    for delay in [12, 20] {
        let late = Rig { delay, ..Rig::new("late", rig::lags(&[20.0])) };
        let certificate =
            assess("it", &rig::plant(&late.description(0.1)), [late.batch(0)]).certificate;
        let analysis = Saved::of(&certificate.unwrap()).ask("analyse", "");
        let found = analysis["model"]["paths"][0]["delay_seconds"].as_f64().unwrap() / 0.01;
        assert!((found - delay as f64).abs() < 3.5, "{found} for {delay}");
    }
}

/// Each filter's poles are in the loop twice, which is hard on an eigenvalue solver.
#[test]
fn every_certified_loop_has_margins_at_each_input() {
    let folder = tempfile::tempdir().unwrap();
    let rigs = [8, 58, 68, 108].map(|seed| (Rig::random(seed), 1.0, seed));
    let balancer = (Rig { samples: 12_000, ..Rig::balancer(0.055) }, 0.1, 0);
    for (rig, price, seed) in rigs.into_iter().chain([balancer]) {
        let certificate = rig::served(rig.assess(price, seed));
        std::fs::write(folder.path().join("it.json"), certificate.to_string()).unwrap();
        let analysis: Value = quantcert(folder.path(), "analyse it.json --json").1.parse().unwrap();
        let margins = analysis["margins"].as_array().unwrap();
        assert_eq!(margins.len(), rig.b.ncols(), "seed {seed}");
        assert!(margins.iter().all(|margins| margins["disk"].as_f64() > Some(0.0)), "seed {seed}");
    }
}

#[test]
fn certify_leads_with_the_margins_and_warns_only_of_thin_ones() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_says(folder, "simulate fan -o .", 0, "log.csv");
    let warned = ["gentle", "brisk"].map(|tuning| {
        quantcert(folder, &format!("init log.csv --tuning {tuning} -o p.json --force"));
        let (_, said) = quantcert(folder, "certify log.csv --plant p.json -o c.json");
        let (_, analysed) = quantcert(folder, "analyse c.json");
        let table = |text: &str| Vec::from_iter(text.lines().skip(2).take(2).map(str::to_owned));
        assert!(
            table(&said) == table(&analysed) && table(&said)[0].contains("Gain margin"),
            "{said}"
        );
        let (_, json) = quantcert(folder, "certify log.csv --plant p.json --json");
        [said, json].map(|text| text.contains("under the usual 6 dB"))
    });
    assert_eq!(warned, [[false; 2], [true; 2]]);
}
