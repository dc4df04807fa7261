//! The C header and the exported controllers, compiled and run.

use std::path::Path;
use std::process::Command;

use quantcert::certificate::{Certificate, Format, Precision, ROBOT_HEADER};
use quantcert::plant::Quantizer;
use reqwest::Method;

use crate::closed_loop::position_only_spring;
use crate::server::{Expect, Server, succeed};
use crate::truth::{self, Vector, motor, spring};

pub const STRICT_C: [&str; 7] =
    ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-O1"];
pub const HOSTILE: &str = "*/ \"\"\" \\ $GAIN %{ ??/";
const SETPOINT: f64 = 0.05;

pub fn run_c(folder: &Path, source: &str, arguments: &[&str]) -> String {
    std::fs::write(folder.join("main.c"), source).unwrap();
    let checks = "-fsanitize=address,undefined -fno-sanitize-recover=all main.c -o main -lm";
    succeed(Command::new("cc").current_dir(folder).args(STRICT_C).args(checks.split(' ')));
    succeed(Command::new(folder.join("main")).env("ASAN_OPTIONS", "detect_leaks=0").args(arguments))
}

#[test]
fn a_robot_in_c_uploads_gets_its_certificate_and_regulates_within_the_bound() {
    let (server, folder) = (Server::start(""), tempfile::tempdir().unwrap());
    let plant = motor()
        .plant(&[0.3, 0.4, 0.12, 0.102, 0.102].map(|edge| Quantizer::range(-edge, edge, 7, true)))
        .unwrap();
    // qc_quantize works in float32, so a value on a cell's edge may land in the next cell.
    let plant = truth::changed(&plant, |spec| spec.margin = 1.001);
    let remote = server.plant("motor");
    remote.call(Method::PUT, "").json(plant.spec()).expect(201);
    std::fs::write(
        folder.path().join("motor.h"),
        remote.get("/channels.h").reply(200).text().unwrap(),
    )
    .unwrap();

    let (port, token) =
        (server.url.rsplit(':').next().unwrap(), server.token("robot", Some("motor")));
    let sent: usize =
        run_c(folder.path(), include_str!("robot.c"), &[port, &token]).trim().parse().unwrap();
    println!("{sent} bytes");
    assert!(sent < 70_000);
    let (certificate, outcome) = (remote.certificate(), remote.outcome());
    assert_eq!(
        outcome["transitions"].as_u64().unwrap() + outcome["clipped_transitions"].as_u64().unwrap(),
        15_000
    );
    truth::assert_true_of(&certificate, &motor().a, &motor().b);
    assert_eq!(remote.get("/robots").expect(200)["items"][0]["version"], certificate.version);
}

/// A controller with lags, an integrator and an offset, under names that would break careless code.
fn tracking_certificate() -> Certificate {
    let mut certificate = position_only_spring(true);
    certificate.plant = format!("7 {HOSTILE}");
    certificate.assumptions.plant.states[0].name = HOSTILE.to_owned();
    certificate.states = certificate.assumed_plant().unwrap().state_names();
    certificate
}

/// Exports the controller; returns its identifier.
fn export(
    certificate: &Certificate,
    folder: &Path,
    format: Format,
    precision: Option<Precision>,
) -> String {
    let file = format.file_name(&certificate.plant);
    std::fs::write(folder.join(&file), certificate.export(format, precision, None).unwrap())
        .unwrap();
    file.rsplit_once("_controller").unwrap().0.to_owned()
}

/// `printed` is K, then the position at each of 600 steps from 0.1, under a steady load.
fn assert_tracks(certificate: &Certificate, precision: Precision, printed: &str) {
    let rounded = certificate.rounded(precision).unwrap();
    let numbers: Vec<f64> =
        printed.split_whitespace().map(|number| number.parse().unwrap()).collect();
    let (gain, positions) = numbers.split_at(4);
    let stored = |&entry: &f64| {
        if precision == Precision::Float64 { entry } else { f64::from(entry as f32) }
    };
    assert_eq!(gain.iter().map(stored).collect::<Vec<_>>(), rounded.k.as_slice());

    let (system, rest) = (spring(), rounded.operating_point.as_ref().unwrap());
    let mut x = Vector::from(vec![0.1, 0.0]);
    let mut kept = Vector::from(vec![0.1 - rest.state[0], 0.1 - rest.state[0], 0.0, 0.0]);
    assert_eq!(positions.len(), 600);
    for position in positions {
        let u = -(&rounded.k * &kept)[0];
        let error = x[0] - SETPOINT;
        x = &system.a * x + system.b.column(0) * (u + rest.input[0] + 0.02);
        kept = Vector::from(vec![x[0] - rest.state[0], kept[0], u, kept[3] + 0.1 * error]);
        assert!((position - x[0]).abs() < 1e-5, "{position} against {}", x[0]);
    }
    assert!((x[0] - SETPOINT).abs() < 1e-4, "it ends at {}", x[0]);
}

const STEP: [&str; 2] =
    ["0.9931 * p + 0.0883 * v + 0.0046 * u", "-0.1324 * p + 0.7724 * v + 0.0883 * u"];

#[test]
fn the_c_rust_and_python_exports_keep_their_history_and_track_a_set_point() {
    let (certificate, folder) = (tracking_certificate(), tempfile::tempdir().unwrap());
    let (folder, [p, v]) = (folder.path(), STEP);
    for precision in [Precision::Float32, Precision::Fixed(12)] {
        let name = export(&certificate, folder, Format::C, Some(precision));
        let fixed = format!(
            "const int32_t x[4] = {{0, 4096, 0, 0}}; int32_t y; qc_control_fixed({name}_fixed_gain, {name}_shift, 1, 4, x, &y);
            if ((float)y != -4096 * c->gain[1]) return 1;"
        );
        let fixed = if precision == Precision::Float32 { "" } else { &fixed };
        let source = format!(
            "#include <stdio.h>\n#include \"{name}_controller.h\"
            int main(void) {{
                const qc_certificate *c = &{name}_certificate; qc_loop loop; double p = 0.1, v = 0;
                {fixed}
                qc_reset(c, &loop); loop.setpoint[0] = {SETPOINT}f;
                for (int i = 0; i < 4; i++) printf(\"%.17g \", c->gain[i]);
                for (int t = 0; t < 600; t++) {{
                    float measured = (float)p, command; qc_control(c, &loop, &measured, &command);
                    double u = command + 0.02, next = {p}; v = {v}; p = next; printf(\"%.17g \", p);
                }}
            }}\n"
        );
        assert_tracks(&certificate, precision, &run_c(folder, &source, &[]));
    }

    let name = export(&certificate, folder, Format::Rust, None);
    std::fs::write(
        folder.join("robot.rs"),
        format!("#![no_std]\ninclude!(\"{name}_controller.rs\");"),
    )
    .unwrap();
    let source = format!(
        "fn main() {{
            let (mut c, mut p, mut v) = (robot::Controller::default(), 0.1f64, 0.0); c.setpoint = [{SETPOINT}];
            robot::K[0].iter().for_each(|k| print!(\"{{k}} \"));
            for _ in 0..600 {{ let u = f64::from(c.step(&[p as f32])[0]) + 0.02; (p, v) = ({p}, {v}); print!(\"{{p}} \"); }}
        }}"
    );
    std::fs::write(folder.join("main.rs"), source).unwrap();
    for arguments in ["--crate-type=lib robot.rs", "--extern robot=librobot.rlib main.rs -o rust"] {
        succeed(
            Command::new("rustc")
                .current_dir(folder)
                .args(["--edition=2021", "-Dwarnings"])
                .args(arguments.split(' ')),
        );
    }
    assert_tracks(
        &certificate,
        Precision::Float32,
        &succeed(&mut Command::new(folder.join("rust"))),
    );

    export(&certificate, folder, Format::Python, None);
    let source = format!(
        "import {name}_controller as robot\nc, p, v = robot.Controller(), 0.1, 0.0\nc.setpoint = [{SETPOINT}]\nprint(*robot.K[0])\n\
        for _ in range(600):\n u = c.step([p])[0] + 0.02\n p, v = {p}, {v}\n print(p)"
    );
    assert_tracks(
        &certificate,
        Precision::Float64,
        &succeed(Command::new("python3").current_dir(folder).args(["-c", &source])),
    );
}

#[test]
#[ignore = "needs Octave"]
fn extra_the_matlab_export_tracks_a_set_point() {
    let (certificate, folder, [p, v]) =
        (tracking_certificate(), tempfile::tempdir().unwrap(), STEP);
    let name = export(&certificate, folder.path(), Format::Matlab, None);
    let source = format!(
        "[~, ~, K] = {name}_controller(0, []); printf('%.17g ', K); p = 0.1; v = 0; memory = [];
        for t = 1:600; [u, memory] = {name}_controller(p, memory, {SETPOINT}); u = u + 0.02;
        next = {p}; v = {v}; p = next; printf('%.17g ', p); end"
    );
    let printed = succeed(
        Command::new("octave-cli").current_dir(folder.path()).args(["--norc", "--eval", &source]),
    );
    assert_tracks(&certificate, Precision::Float64, &printed);
}

/// The bytes of code for every public function but the `absent`, after these definitions.
fn size_on_cortex_m4(defined: &str, absent: &[&str]) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let table: String = ROBOT_HEADER
        .lines()
        .filter_map(|line| line.strip_prefix("static inline ")?.split([' ', '(']).nth(1))
        .filter(|name| name.starts_with("qc_") && !name.ends_with('_') && !absent.contains(name))
        .map(|name| format!("(void (*)(void)){name}, "))
        .collect();
    std::fs::write(
        folder.path().join("all.c"),
        format!("{defined}{ROBOT_HEADER}\nvoid (*const all[])(void) = {{{table}}};\n"),
    )
    .unwrap();
    let target = "-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -Os -ffreestanding -Wdouble-promotion -c all.c";
    succeed(
        Command::new("arm-none-eabi-gcc")
            .current_dir(folder.path())
            .args(STRICT_C)
            .args(target.split(' ')),
    );
    let tool = |name: &str, flag: &str| {
        succeed(
            Command::new(format!("arm-none-eabi-{name}"))
                .current_dir(folder.path())
                .args([flag, "all.o"]),
        )
    };
    assert_eq!(tool("nm", "--undefined-only"), "");
    let sizes = tool("size", "--format=berkeley");
    println!("{sizes}");
    let sizes: Vec<usize> = sizes.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    assert_eq!(sizes[1..3], [0, 0]);
    sizes[0]
}

#[test]
#[ignore = "needs gcc-arm-none-eabi"]
fn extra_the_header_cross_compiles_for_cortex_m4_with_no_library() {
    let following = "#define QC_MAX_FOLLOWING 1024\n";
    let machine = format!("{following}#define QC_MAX_FEEDFORWARD 256\n");
    let sizes = [
        size_on_cortex_m4("", &["qc_start", "qc_changed_constant"]),
        size_on_cortex_m4(following, &["qc_accept", "qc_changed_constant"]),
        size_on_cortex_m4(following, &["qc_changed_constant"]),
        size_on_cortex_m4(&machine, &[]),
    ];
    assert!(
        sizes.iter().zip([3850, 5700, 6000, 9300]).all(|(&size, most)| size < most),
        "{sizes:?}"
    );
}
