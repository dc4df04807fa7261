//! The command line, as the README and `--help` present it.

use std::fs::Permissions;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::server::{ADMIN, BINARY, Server, isolated, quantcert, succeed};

pub fn assert_says(folder: &Path, arguments: &str, code: i32, phrase: &str) {
    let (got, said) = quantcert(folder, arguments);
    assert!(got == code && said.contains(phrase), "{arguments}: exit {got}\n{said}");
}

/// The shell blocks of one section of the README.
fn readme_commands(section: &str) -> String {
    let text = include_str!("../../README.md")
        .split_once(section)
        .unwrap()
        .1
        .split("\n## ")
        .next()
        .unwrap();
    text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect()
}

fn run_as_a_newcomer(home: &Path, script: &str) -> String {
    let path = format!(
        "{}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    succeed(
        isolated("bash")
            .current_dir(home)
            .env("HOME", home)
            .env("PATH", path)
            .args(["-euo", "pipefail", "-c", script]),
    )
}

#[test]
fn the_readmes_curl_walk_through_works() {
    let home = Arc::new(tempfile::tempdir().unwrap());
    let mut serve = isolated(BINARY);
    serve.env("HOME", home.path());
    let server = Server::launch(serve, home.clone(), "");
    let said = run_as_a_newcomer(
        home.path(),
        &readme_commands("## With curl").replace("http://127.0.0.1:8080", &server.url),
    );
    assert!(
        said.contains("\"status\":\"certified\"") && said.contains("HOLDS: motor, version 1"),
        "{said}"
    );
}

#[test]
fn the_readmes_road_ends_at_the_set_point() {
    let home = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples"),
        home.path().join("examples"),
    )
    .unwrap();
    let said = run_as_a_newcomer(home.path(), &readme_commands("## From an experiment"));
    let followed = said
        .lines()
        .filter(|line| line.ends_with(" %"))
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    let followed: Vec<[f64; 2]> =
        followed.map(|cells| [2, 4].map(|at| cells[at].parse().unwrap())).collect();
    assert!(
        said.contains("CERTIFIED")
            && said.contains("PROVED: a PI")
            && said.contains("Phase margin"),
        "{said}"
    );
    assert!(
        followed[0][1] == 50.0
            && followed.iter().map(|[_, duty]| *duty).fold(0.0, f64::max) == 100.0,
        "{said}"
    );
    assert!(followed[10..].iter().all(|[speed, _]| (speed / 2000.0 - 1.0).abs() < 0.02), "{said}");
}

#[test]
fn a_draft_finds_the_motors_steps_and_leads_to_a_controller() {
    let home = tempfile::tempdir().unwrap();
    assert_says(home.path(), "simulate dc_motor --out .", 0, "15000 transitions");
    assert_says(home.path(), "init log.csv -o plant.json --force", 0, "Drafted");
    assert_says(
        home.path(),
        "certify log.csv --plant plant.json -o certificate.json",
        0,
        "CERTIFIED",
    );
    assert_says(home.path(), "export certificate.json -o controller.h", 0, "");
    assert!(
        std::fs::read_to_string(home.path().join("controller.h"))
            .unwrap()
            .contains("plant_certificate")
    );
    assert_says(
        home.path(),
        "verify certificate.json --data log.csv",
        0,
        "it is the data that was used",
    );

    let draft: Value =
        serde_json::from_slice(&std::fs::read(home.path().join("plant.json")).unwrap()).unwrap();
    let real = crate::truth::motor().record(10, 0).unwrap().plant.quantizers();
    for (channel, real) in
        ["states", "inputs"].iter().flat_map(|list| draft[list].as_array().unwrap()).zip(real)
    {
        assert!(
            (channel["quantizer"]["step"].as_f64().unwrap() / real.step() - 1.0).abs() < 1e-4,
            "{channel}"
        );
    }
    assert!(
        draft["sample_period"] == 0.01
            && draft["offset"] == false
            && draft["inputs"][1]["name"] == "torque"
    );
}

#[test]
fn init_finds_an_offset_a_delay_a_dead_column_and_a_disturbance() {
    let (folder, mut log) =
        (tempfile::tempdir().unwrap(), "Time;Temperature (°C);Heater;Fan\n".to_owned());
    let power = |step: i32| f64::from((step.max(0).pow(2) * 7919 / 13) % 101);
    let mut temperature = 20.0;
    for step in 0..500 {
        log += &format!(
            "{};{:.2};{};0\n",
            step * 2,
            (temperature / 0.0625f64).round() * 0.0625,
            power(step)
        )
        .replace('.', ",");
        temperature =
            0.95 * temperature + 1.0 + 0.02 * power(step - 1) + 0.08 * f64::from(step * step).sin();
    }
    std::fs::write(folder.path().join("oven.csv"), log).unwrap();
    assert_says(folder.path(), "init oven.csv --method auto -o oven.json", 0, "never change: Fan");
    assert_says(folder.path(), "init oven.csv -o oven.json", 2, "it exists");
    let draft: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("oven.json")).unwrap()).unwrap();
    assert!(
        draft["offset"] == true && draft["sample_period"] == 2.0 && draft["inputs"][0]["lags"] == 1,
        "{draft:#}"
    );
    assert!(
        (0.08..0.13).contains(&draft["states"][0]["disturbance_bound"].as_f64().unwrap()),
        "{draft:#}"
    );
    assert_eq!(draft["raise_bounds"], false);
    assert_says(folder.path(), "certify oven.csv --plant oven.json", 0, "To confirm");
    assert_says(folder.path(), "certify oven.csv --plant oven.json", 0, "worst-case promise");
}

#[test]
fn exit_codes_tell_a_refusal_from_a_bad_file() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_says(folder, "simulate mass_spring_damper --bits 2 --out coarse", 0, "plant.json");
    assert_says(
        folder,
        "certify coarse/batch-1.bin --plant coarse/plant.json --json",
        1,
        "\"status\": \"refused\"",
    );
    assert_says(folder, "certify absent.csv --plant coarse/plant.json", 2, "absent.csv");
    assert_says(folder, "verify coarse/plant.json", 2, "not a certificate");
    assert_says(folder, "simulate mass_spring_damper --out .", 0, "plant.json");
    assert_says(folder, "certify batch-1.json --plant plant.json -o good.json", 0, "CERTIFIED");
    assert_says(folder, "export good.json --precision q0", 1, "cannot be verified");
    let mut certificate: Value =
        serde_json::from_slice(&std::fs::read(folder.join("good.json")).unwrap()).unwrap();
    certificate["K"][0][0] = 0.into();
    std::fs::write(folder.join("bad.json"), certificate.to_string()).unwrap();
    assert_says(folder, "verify bad.json", 1, "DOES NOT HOLD");
    assert_says(folder, "export bad.json", 1, "does not fall");
    assert_says(folder, "completions bash", 0, "certify");
}

#[test]
fn pushing_twice_stores_once() {
    let (server, folder) = (Server::start("--role api"), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("cart.json"), r#"{"sample_period": 1, "A": [[0.9]], "B": [[1]], "experiment": {"trajectories": 1, "steps": 45000}}"#).unwrap();
    assert_says(folder.path(), "simulate cart.json --out .", 0, "45000");
    let push = format!(
        "push log.csv --plant plant.json --name cart --server {} --token {ADMIN} -o got.json",
        server.url
    );
    // The worker starts late, or it might certify the first batches and find nothing new in the last.
    assert_says(folder.path(), &push.replace("-o got.json", "--no-wait"), 0, "batch 3");
    let _worker = server.replica("--role worker");
    assert_says(folder.path(), &push, 0, "from 45000 transitions");
    assert_eq!(server.sql("select count(*) from batches"), "3");
    assert_says(folder.path(), "verify got.json --data log.csv", 0, "it is the data that was used");
    assert_says(
        folder.path(),
        "verify got.json --data log.csv log.csv",
        0,
        "it begins with the data",
    );
    assert_says(folder.path(), &push.replace(ADMIN, "wrong"), 3, "unauthorized");
}

#[test]
fn the_demo_pays_between_the_optimum_and_the_bound() {
    let (code, said) = quantcert(Path::new("/"), "demo");
    let figures: Vec<f64> = said
        .lines()
        .rev()
        .take(3)
        .map(|line| line.rsplit(' ').next().unwrap().parse().unwrap())
        .collect();
    assert!(code == 0 && figures[0] >= figures[1] && figures[1] >= figures[2], "{said}");
}

#[test]
fn a_demo_that_stays_up_leaves_nothing_behind_when_its_terminal_closes() {
    let folder = tempfile::tempdir().unwrap();
    // Under root, Postgres runs as another user.
    std::fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    let mut command = isolated(BINARY);
    command.args(["demo", "--stay"]).env("TMPDIR", folder.path()).stdout(Stdio::piped());
    let mut demo = command.spawn().unwrap();
    let mut lines = BufReader::new(demo.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("The console is at http://127.0.0.1:")));
    kill(Pid::from_raw(demo.id() as i32), Signal::SIGHUP).unwrap();
    assert!(demo.wait().unwrap().success());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_sweep_finds_the_papers_slope_and_word_length() {
    let folder = tempfile::tempdir().unwrap();
    let (code, said) =
        quantcert(folder.path(), "sweep dc_motor --repetitions 3 --min-bits 9 --max-bits 15");
    assert!(
        code == 0
            && said.contains("norm_ball always certifies from 14 bits")
            && said.contains("bound in 0 of 27"),
        "{said}"
    );
    let slope: f64 = said.split_once(", rho ").unwrap().1[..6].parse().unwrap();
    assert!((slope + 2f64.log10()).abs() < 0.02, "{slope}");
    assert!(
        std::fs::read_to_string(folder.path().join("sweep/dc_motor.svg"))
            .unwrap()
            .contains("error in A")
    );
}
