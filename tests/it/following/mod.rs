//! Following set-points: every export, in a closed loop on the true plant.

mod course;

use std::sync::LazyLock;

use course::Case;
pub use course::following;
use nalgebra::dmatrix;
use quantcert::certificate::{Format, Unverified, channels_header};
use quantcert::pipeline::{RefusalCode, assess};
use reqwest::Method;
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::rig::{self, Rig, lags};
use crate::robots::{HOSTILE, run_c};
use crate::server::{Expect, Server};
use crate::truth::{Matrix, Vector, motor, spring};

/// Stable and unstable; one input, two, and one to spare; under every method.
static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let hostile = |description: &mut Value| {
        (description["states"][0]["name"], description["follow"]) =
            (json!(HOSTILE), json!([HOSTILE]));
    };
    vec![
        Case::of_rig(&Rig::oven(), hostile).unwrap(),
        Case::of_rig(&Rig::random(7), |_| ()).unwrap(),
        Case::of_rig(&Rig::random(8), |_| ()).unwrap(),
        Case::of_rig(&Rig { samples: 12_000, ..Rig::balancer(0.055) }, |_| ()).unwrap(),
        Case::of_system(&spring(), "set_membership", 7, [0.05, 0.3]),
        Case::of_system(&spring(), "norm_ball", 16, [0.05, 0.3]),
        Case::of_system(&motor(), "auto", 10, [1.0, 0.3]),
    ]
});

#[test]
fn a_course_is_followed_within_the_limits_and_with_no_wind_up() {
    for case in CASES.iter() {
        let (course, name, setpoints) =
            (case.run(Format::Python, false), &case.name, case.setpoints());
        assert!(
            course.iter().flatten().all(|sample| sample.commands.amax() <= case.limit),
            "{name}"
        );
        let bump = course[0].iter().map(|sample| case.off(sample, 0.0)).fold(0.0, f64::max);
        assert!(
            course[0][0].commands.add_scalar(case.load).amax() < 1e-12 && bump < 0.02,
            "{name}: {bump}"
        );
        for leg in (0..4).filter(|&leg| leg != 2 || !case.is_stable) {
            let off = case.off(course[leg].last().unwrap(), setpoints[leg]);
            assert!(off < 2e-3, "{name}, leg {leg}: {off}");
        }
        if case.is_stable {
            // An integrator that had wound up would keep the command at its limit for a long while.
            assert!(
                course[2].last().unwrap().is_clipped
                    && course[3][0].commands.max() < 0.5 * case.limit,
                "{name}"
            );
            let lowest = course[3].iter().map(|sample| sample.outputs[0]).fold(f64::MAX, f64::min);
            assert!(case.step - lowest < 0.15 * course[3][0].outputs[0], "{name}: {lowest}");
        }
    }
}

fn assert_the_course_of_python(cases: &[Case], format: Format, tolerance: f64) {
    for case in cases {
        let [python, other] =
            [Format::Python, format].map(|format| case.run(format, false).concat());
        let apart = |of: fn(&course::Sample) -> &Vector| {
            let largest = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);
            largest(&mut python.iter().zip(&other).map(|(a, b)| (of(a) - of(b)).amax()))
                / largest(&mut python.iter().map(|sample| of(sample).amax()))
        };
        let (outputs, commands) =
            (apart(|sample| &sample.outputs), apart(|sample| &sample.commands));
        println!("{} in {format:?}: outputs {outputs:.1e}, commands {commands:.1e}", case.name);
        assert!(outputs < tolerance && commands < 25.0 * tolerance, "{}", case.name);
        assert!(other.iter().all(|sample| sample.commands.amax() <= case.limit), "{}", case.name);
    }
}

#[test]
fn c_compact_and_rust_take_the_course_of_python() {
    for format in [Format::C, Format::Binary, Format::Rust] {
        assert_the_course_of_python(&CASES, format, 2e-4);
    }
}

#[test]
#[ignore = "needs Octave"]
fn extra_matlab_takes_the_course_of_python() {
    // Octave is slow: an unstable plant, one with two loops, and one with an input to spare.
    for cases in [&CASES[1..3], &CASES[6..]] {
        assert_the_course_of_python(cases, Format::Matlab, 1e-9);
    }
}

#[test]
fn the_monitor_is_quiet_through_moves_and_still_sees_a_changed_plant() {
    let alarms = |case: &Case| {
        case.run(Format::C, true).concat().iter().filter(|sample| sample.is_alarmed).count()
    };
    for case in CASES.iter() {
        assert_eq!(alarms(case), 0, "{}", case.name);
    }
    for mut case in [
        Case::of_rig(&Rig::random(7), |_| ()).unwrap(),
        Case::of_system(&spring(), "auto", 10, [0.05, 0.3]),
    ] {
        (case.model.1, case.load) = (-&case.model.1, 0.0);
        assert!(alarms(&case) > 0, "{}", case.name);
    }
}

#[test]
fn a_reference_keeps_to_its_rate_and_an_unstable_plant_gets_one_unasked() {
    let rate = 0.002 / 0.01;
    let mut slow =
        Case::of_rig(&Rig::oven(), |description| description["rate_limits"] = json!({"y1": rate}))
            .unwrap();
    let course = slow.run(Format::C, false);
    let moves = course
        .concat()
        .windows(2)
        .map(|pair| (pair[1].outputs[0] - pair[0].outputs[0]).abs())
        .fold(0.0, f64::max);
    assert!((0.9..1.15).contains(&(moves / (rate * 0.01))), "{moves}");
    // The reference waits for a plant that is held back, so it turns at once.
    assert!(course[3][200].outputs[0] < course[3][0].outputs[0] - 100.0 * rate * 0.01);
    assert_eq!(json!(slow.certificate)["following"]["outputs"][0]["range"], Value::Null);

    let hasty = |description: &mut Value| description["rate_limits"] = json!({"y1": 1e9});
    slow = Case::of_rig(&Rig::random(7), hasty).unwrap();
    let followed = &json!(slow.certificate)["following"]["outputs"][0];
    let high = followed["range"][1].as_f64().unwrap();
    assert!(
        followed["declared_rate_limit"] == 1e9 && followed["rate_limit"].as_f64().unwrap() < 1e6
    );
    slow.step = 100.0 * high;
    let course = slow.run(Format::C, false);
    assert!((course[1].last().unwrap().outputs[0] / high - 1.0).abs() < 0.01);
    assert!(course.concat().iter().all(|sample| !sample.is_clipped));
}

#[test]
fn a_start_far_from_the_log_stays_there_and_a_slow_ramp_is_not_rounded_away() {
    let crawl = |description: &mut Value| description["rate_limits"] = json!({"y1": 1e-6});
    let case = Case::of_rig(&Rig::oven(), crawl).unwrap();
    let (a, b, c) = &case.model;
    let resting = (Matrix::identity(a.nrows(), a.nrows()) - a).lu().solve(&(b.column(0) * 1.5));
    let resting = resting.unwrap();
    let reading = (c * &resting)[0];
    for format in [Format::Python, Format::C, Format::Rust] {
        let [still, rising] = [reading, 2.0 * reading]
            .map(|setpoint| case.run_from(format, resting.clone(), 4000, |_, y| (setpoint, y)));
        let stray = still.iter().map(|sample| (sample.outputs[0] / reading - 1.0).abs());
        assert!(stray.fold(0.0, f64::max) < 0.05, "{format:?}");
        // Each step of the ramp is under half a float32's last digit.
        let rise = rising[3999].outputs[0] - still[3999].outputs[0];
        assert!((0.7..1.1).contains(&(rise / 4e-5)), "{format:?}: {rise}");
    }
}

#[test]
fn a_spare_input_takes_over_from_one_at_its_limit() {
    let oven = Rig::oven();
    let b = Matrix::from_fn(oven.b.nrows(), 2, |i, j| oven.b[i] * [1.0, -1.0][j]);
    let case = Case::of_rig(&Rig { b, ..oven }, |description| {
        description["inputs"][0]["limits"] = json!([-1.1, 20]);
        description["inputs"][1]["limits"] = json!([-1.1, 20]);
    });
    let (case, setpoint) = (case.unwrap(), 8.0);
    for format in [Format::Python, Format::C, Format::Rust] {
        let rest = Vector::zeros(case.model.0.nrows());
        let last = case.run_from(format, rest, 6000, |_, y| (setpoint, y)).pop().unwrap();
        let off = last.outputs[0] / setpoint - 1.0;
        assert!(last.is_clipped && off.abs() < 0.005, "{format:?}: {off}");
    }
}

#[test]
fn a_reading_or_a_set_point_that_is_not_finite_does_no_lasting_harm() {
    let case = &CASES[0];
    let spoilt = |t: usize, y: Vector| match t {
        100 => (case.step, y * f64::NAN),
        200 => (f64::INFINITY, y),
        _ => (case.step, y),
    };
    for format in [Format::Python, Format::C, Format::Rust] {
        let course = case.run_from(format, Vector::zeros(case.model.0.nrows()), 2000, spoilt);
        assert!(course.iter().all(|sample| sample.commands[0].abs() <= case.limit), "{format:?}");
        assert!(case.off(&course[1999], case.step) < 2e-3, "{format:?}");
        assert_eq!(course[100].is_alarmed, format == Format::C);
    }
}

fn random_rigs_follow(seeds: std::ops::Range<u64>) -> usize {
    let follows = |seed: u64| {
        let mut case = Case::of_rig(&Rig { friction: 0.0, ..Rig::random(seed) }, |_| ())?;
        case.stay = 6000;
        let course = case.run(Format::C, false);
        let (last, far) = (course[3].last().unwrap(), course[3][0].outputs.amax() / case.step);
        let off = case.off(last, case.step);
        assert!(off < 0.02 * far.max(1.0), "seed {seed}, {}: {off}", case.name);
        assert!(
            course.concat().iter().all(|sample| sample.commands.amax() <= case.limit),
            "seed {seed}"
        );
        Some(())
    };
    seeds.filter_map(follows).count()
}

#[test]
fn random_rigs_that_are_certified_end_at_their_set_points() {
    assert!(random_rigs_follow(100..120) >= 14);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_following() {
    let certified = random_rigs_follow(1000..1300);
    println!("{certified} of 300 are certified, and follow");
    assert!(certified > 200);
}

#[test]
fn a_plant_that_cannot_hold_a_set_point_is_told_so() {
    let washout =
        Rig { c: dmatrix![1.0, -1.0], ..Rig::new("only changes pass", lags(&[30.0, 5.0])) };
    let plant = rig::plant(&following(washout.description(0.1), 1, 2.0));
    let mut refusals = vec![assess("rig", &plant, [washout.batch(0)])];
    let recording = spring().record(10, 0).unwrap();
    let mut speed = json!(recording.plant.description());
    speed["follow"] = json!(["speed"]);
    refusals.push(assess("rig", &rig::plant(&speed), [recording.batch]));
    for refusal in refusals {
        let reason = refusal.identification.reason.unwrap();
        assert!(
            reason.code == RefusalCode::CannotFollow
                && reason.next_step.contains("follow another state"),
            "{reason:?}"
        );
    }
}

#[test]
fn a_reference_that_was_tampered_with_does_not_hold() {
    for case in [&CASES[1], &CASES[6]] {
        let verdict = |pointer: &str, change: &dyn Fn(&Value) -> Value| {
            let mut document = json!(case.certificate);
            let place = document["following"].pointer_mut(pointer).unwrap();
            *place = change(place);
            Unverified::from_json(document.to_string().as_bytes())
                .unwrap()
                .verified(None)
                .map(drop)
                .map_err(|why| why.0)
        };
        let (channels, reversed) = (case.model.2.nrows() + case.model.1.ncols(), |rows: &Value| {
            json!(
                crate::rig::matrix(rows)
                    .row_iter()
                    .map(|row| row.iter().map(|k| -k).collect::<Vec<_>>())
                    .collect::<Vec<_>>()
            )
        });
        assert_eq!(verdict("/steady", &Value::clone), Ok(()));
        assert!(verdict("/reference_gain", &reversed).unwrap_err().contains("does not stabilise"));
        assert!(
            verdict(&format!("/steady/{}/0", channels - 1), &|_| json!(7))
                .unwrap_err()
                .contains("equilibrium")
        );
        for (pointer, value) in [
            ("/steady", json!([[1]])),
            ("/outputs", json!([])),
            ("/outputs/0/rate_limit", json!(-1)),
            ("/reference_gain", json!([])),
        ] {
            assert!(
                verdict(pointer, &|_| value.clone()).unwrap_err().contains("does not fit"),
                "{pointer}"
            );
        }
    }
}

#[test]
fn a_robot_that_was_built_without_following_rejects_it_cleanly() {
    let (case, folder) = (&CASES[4], tempfile::tempdir().unwrap());
    let bytes = case.certificate.export(Format::Binary, None, None).unwrap();
    let listed = bytes.iter().map(u8::to_string).collect::<Vec<_>>().join(",");
    let regulator = case.certificate.assumed_plant().unwrap();
    let follower = rig::plant(&following(json!(regulator.description()), 1, case.limit));
    for (before, plant, status) in [
        (include_str!("../released/quantcert.h"), &regulator, "QC_UNKNOWN_FORMAT"),
        ("", &regulator, "QC_TOO_LARGE"),
        ("", &follower, "QC_OK"),
    ] {
        let source = format!(
            "{before}{}int main(void) {{
                static const uint8_t bytes[] = {{{listed}}};
                static qc_certificate running;
                return qc_parse(&running, &rig_layout, bytes, sizeof bytes) != {status};
            }}\n",
            channels_header("rig", plant)
        );
        run_c(folder.path(), &source, &[]);
    }
}

#[test]
fn a_server_issues_a_version_for_following_and_it_verifies_against_the_plant_file() {
    let (server, folder, oven, recording) = (
        Server::start(""),
        tempfile::tempdir().unwrap(),
        Rig::oven(),
        spring().record(8, 0).unwrap(),
    );
    for (name, plain, batch) in [
        ("oven", oven.description(0.1), oven.batch(0)),
        ("spring", json!(recording.plant.description()), recording.batch),
    ] {
        let remote = server.plant(name);
        remote.call(Method::PUT, "").json(&plain).expect(201);
        remote.send(&batch);
        assert_eq!(remote.outcome()["certificate_version"], 1);
        let mut follower = following(plain.clone(), 1, 5.0);
        let state = follower["follow"][0].as_str().unwrap().to_owned();
        for (version, field, value) in [
            (2, "margin", json!(1)),
            (2, "to_confirm", json!(["note"])),
            (3, "rate_limits", json!({state: 0.5})),
        ] {
            follower[field] = value;
            remote.call(Method::PUT, "").json(&follower).expect(200);
            assert_eq!(remote.outcome()["certificate_version"], version, "{name}, {field}");
        }
        let save =
            |file: &str, text: String| std::fs::write(folder.path().join(file), text).unwrap();
        save("certificate.json", remote.get("/certificates/latest").reply(200).text().unwrap());
        save("data.jsonl", remote.get("/export").reply(200).text().unwrap());
        save("plant.json", follower.to_string());
        let verify = "verify certificate.json --plant plant.json --data data.jsonl";
        assert_says(folder.path(), verify, 0, "do not wind up");
        follower["rate_limits"] = json!({});
        save("plant.json", follower.to_string());
        assert_says(folder.path(), verify, 1, "rate_limits");
    }
}
