//! Plants that no linear model of low order describes: resonances, tones and limited actuators.

use std::f64::consts::TAU;
use std::process::Command;

use nalgebra::{DMatrix, DVector};
use quantcert::certificate::Document;
use quantcert::export::{Target, channels_header};
use quantcert::pipeline::{Source, assess, follows_from};
use quantcert::simulate::Signals;
use quantcert::snapshots::Numbered;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::rig::{self, Rig, Signal, controller, normal, served};
use crate::server::quantcert;

/// A speed loop with two lightly damped modes beside its lag, which may hardly show above the noise.
fn flexible(seed: u64) -> Rig {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
    let (slow, mut rate) = (between(15.0, 80.0), between(0.25, 1.2));
    let (mut a, mut b, mut c) = (DMatrix::zeros(5, 5), DMatrix::zeros(5, 1), DMatrix::zeros(1, 5));
    (a[0], b[0], c[0]) = (-1.0 / slow, 1.0 / slow, 1.0);
    for (first, sign) in [(1, 1.0), (3, -1.0)] {
        (a[(first, first + 1)], a[(first + 1, first)]) = (rate, -rate);
        a[(first + 1, first + 1)] = -2.0 * between(0.005, 0.05) * rate;
        (b[first + 1], c[first + 1]) = (1.0 / slow, sign * between(0.1, 1.5));
        rate *= between(1.6, 2.5);
    }
    let signal = if seed.is_multiple_of(2) { Signal::Random } else { Signal::Steps };
    let (noise, delay) = (between(0.002, 0.03), between(1.0, 4.0) as usize - 1);
    Rig {
        c,
        signal,
        delay,
        noise: vec![noise],
        load: [0.02, 300.0],
        ..Rig::new("flexible", (a, b))
    }
}

fn following(rig: &Rig, price: f64) -> Value {
    let mut description = rig.description(price);
    description["follow"] = json!(["y1"]);
    description
}

/// The certificate for a recording, which must also follow from it.
fn certified(description: &Value, signals: &Signals) -> (Document, Value) {
    let plant = rig::plant(description);
    let batch = signals.quantized(&plant);
    let result = assess("rig", &plant, [batch.clone()]);
    let (document, certificate) = (result.certificate.clone(), served(result));
    assert_eq!(
        follows_from(document.as_ref().unwrap(), &[Numbered { number: 1, batch }]),
        Ok(Source::Same)
    );
    (document.unwrap(), certificate)
}

/// How many are certified, and the seeds of those that are unstable.
fn resonances(seeds: std::ops::Range<u64>) -> (usize, Vec<u64>) {
    let mut unstable = Vec::new();
    let is_certified = |&seed: &u64| {
        let (rig, plant) = (flexible(seed), rig::plant(&following(&flexible(seed), 0.01)));
        let certificate = assess("", &plant, [rig.batch(seed)]).certificate.map(|it| json!(it));
        certificate
            .map(|it| unstable.extend((!rig.is_stabilised_by(&it)).then_some(seed)))
            .is_some()
    };
    (seeds.filter(is_certified).count(), unstable)
}

fn certified_resonances(seeds: std::ops::Range<u64>) -> usize {
    let (certified, unstable) = resonances(seeds);
    assert!(unstable.is_empty(), "UNSTABLE: {unstable:?}");
    certified
}

#[test]
fn resonant_plants_certify_and_none_is_unstable() {
    assert!(certified_resonances(0..40) >= 35);
}

/// Each has a mode near 2π/10, where a signal that is held for 10 samples has no power.
#[test]
fn a_mode_in_a_hole_of_the_signal_is_not_excited() {
    assert_eq!([132, 430, 436].map(|seed| certified_resonances(seed..seed + 1)), [1; 3]);
}

/// Each has a mode that shows in the errors, but too weakly to be fitted.
#[test]
fn a_suspected_mode_is_not_excited() {
    assert_eq!([2123, 2169, 2405, 2469].map(|seed| certified_resonances(seed..seed + 1)), [1; 4]);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_resonances() {
    let (certified, unstable) = resonances(3000..4000);
    println!("{certified} of 1000 certified; unstable: {unstable:?}");
    // A loop counts here too if it has a pole within 3e-6 of the unit circle.
    assert!(100 * unstable.len() <= certified);
}

/// Its second mode is a fifth of the noise, and only the few steps of the log ring it.
#[test]
fn a_mode_under_the_noise_is_found_and_no_gain_excites_it() {
    let (mut a, mut b, mut c) = (DMatrix::zeros(5, 5), DMatrix::zeros(5, 1), DMatrix::zeros(1, 5));
    (a[0], b[0], c[0]) = (-0.02, 0.02, 1.0);
    for (first, rate, damping, size) in [(1, 0.45, 0.02, 0.5), (3, 1.17, 0.002, -0.06)] {
        (a[(first, first + 1)], a[(first + 1, first)]) = (rate, -rate);
        a[(first + 1, first + 1)] = -2.0 * damping * rate;
        (b[first + 1], c[first + 1]) = (0.02, size);
    }
    let rig = Rig {
        c,
        hold: 40,
        samples: 4000,
        noise: vec![0.007],
        load: [0.01, 300.0],
        ..Rig::new("beam", (a, b))
    };
    let mut found = 0;
    for seed in 0..6 {
        let result = assess("", &rig::plant(&following(&rig, 0.001)), [rig.batch(seed)]);
        let is_the_mode = |[re, im]: &[f64; 2]| (im.atan2(*re) - 1.17).abs() < 0.01;
        found += usize::from(result.identification.poles.iter().any(is_the_mode));
        assert!(rig.is_stabilised_by(&served(result)), "{seed}");
    }
    assert!(found >= 4, "{found}");
}

#[test]
fn a_tone_is_named_and_the_gain_does_not_chase_it() {
    for (seed, wander) in [(0, 0.0), (1, 0.0), (2, 0.0), (0, 0.03)] {
        let (rig, mut phase) = (Rig::oven(), 0.0);
        let mut signals = rig.record(seed);
        for (t, row) in signals.trajectories[0].chunks_mut(2).enumerate() {
            phase += 1.1 * (1.0 + wander * (t as f64 / 200.0).sin());
            row[0] += 0.05 * phase.sin();
        }
        let (_, shaken) = certified(&following(&rig, 0.01), &signals);
        let tone = &shaken["band"]["corrections"]["tones"][0];
        let [low, high, rms] = [&tone["angles"][0], &tone["angles"][1], &tone["rms"][0]]
            .map(|it| it.as_f64().unwrap());
        assert!(
            (low - 1.1 * (1.0 - wander)).abs() < 0.01 && (high - 1.1 * (1.0 + wander)).abs() < 0.01,
            "{tone}"
        );
        assert!((rms / 0.035 - 1.0).abs() < 0.3 && rig.is_stabilised_by(&shaken), "{tone}");
        assert!(shaken["assumptions"]["statements"].to_string().contains(if wander == 0.0 {
            "at 17.5 Hz"
        } else {
            "wanders from 17"
        }));

        let swing = |certificate: &Value| {
            let mut control = controller(certificate);
            let commands =
                (0..3000).map(|t| control(t, &DVector::repeat(1, (1.1 * t as f64).sin()))[0]);
            Vec::from_iter(commands)
                .windows(2)
                .skip(2000)
                .map(|u| (u[1] - u[0]).abs())
                .fold(0.0, f64::max)
        };
        let (_, quiet) = certified(&following(&rig, 0.01), &rig.record(0));
        assert!(swing(&shaken) < 0.3 * swing(&quiet), "{} {}", swing(&shaken), swing(&quiet));
    }
}

/// The log has the commands, and the plant gets what `actuator` makes of them.
fn recorded_through(rig: &Rig, mut actuator: impl FnMut(f64) -> f64) -> Signals {
    let (mut rng, mut commands) = (ChaCha8Rng::seed_from_u64(1), vec![0.0]);
    let mut signals = rig.run(0, |t, _| {
        commands.push(if rng.random_range(0..8) == 0 {
            rng.random_range(-1.5..1.5)
        } else {
            commands[t]
        });
        DVector::repeat(1, actuator(commands[t + 1]))
    });
    signals.trajectories[0]
        .iter_mut()
        .skip(1)
        .step_by(2)
        .zip(&commands[1..])
        .for_each(|(logged, command)| *logged = *command);
    signals
}

/// Each step's reading and command after the set-point jumps, with the plant behind `actuator`.
fn moved(
    rig: &Rig,
    certificate: &Document,
    to: f64,
    mut actuator: impl FnMut(f64) -> f64,
) -> Vec<[f64; 2]> {
    let (mut controller, mut path) = (certificate.controller().unwrap(), Vec::new());
    let quiet =
        Rig { noise: vec![0.0], step: vec![1e-9], load: [0.0, 1.0], samples: 1500, ..rig.clone() };
    quiet.run(0, |t, y| {
        controller.setpoint()[0] = if t < 300 { 0.0 } else { to };
        path.push([y[0], controller.step(y.as_slice()).unwrap()[0]]);
        DVector::repeat(1, actuator(path[t][1]))
    });
    path.split_off(299)
}

#[test]
fn a_hidden_rate_limit_is_found_and_a_large_move_stays_within_it() {
    let slewing = || {
        let mut applied = 0.0;
        move |command: f64| {
            applied += (command - applied).clamp(-0.15, 0.15);
            applied
        }
    };
    let rig = Rig::oven();
    let (document, certificate) =
        certified(&following(&rig, 0.01), &recorded_through(&rig, slewing()));
    let found = &certificate["band"]["corrections"]["actuators"][0];
    assert!(
        (found["largest_move"].as_f64().unwrap() / 0.15 - 1.0).abs() < 0.05
            && found["high"].is_null(),
        "{found}"
    );
    let path = moved(&rig, &document, 5.0, slewing());
    assert!(
        path.windows(2).all(|pair| (pair[1][1] - pair[0][1]).abs() <= 0.15)
            && rig.is_stabilised_by(&certificate)
    );
    assert!(
        path.iter().all(|[y, _]| *y < 5.25)
            && path[1000..].iter().all(|[y, _]| (y - 5.0).abs() < 0.01)
    );
}

#[test]
fn behind_a_rate_limit_a_large_load_starts_no_oscillation() {
    let slewed = |applied: &mut f64, command: f64| {
        *applied += (command - *applied).clamp(-0.06, 0.06);
        *applied
    };
    let (rig, mut applied) =
        (Rig { load: [0.005, 80.0], noise: vec![2e-4], step: vec![1e-4], ..Rig::oven() }, 0.0);
    let signals = recorded_through(&rig, |command| slewed(&mut applied, command));
    let plant = rig::plant(&following(&rig, 0.001));
    let result = assess("", &plant, [signals.quantized(&plant)]);
    assert!(result.identification.warnings[0].contains("QC_UNKNOWN_FORMAT"));
    let (mut applied, mut steps) = (0.0, 0);
    let path = moved(&rig, &result.certificate.unwrap(), 0.0, |command| {
        steps += 1;
        slewed(&mut applied, command) + if steps > 300 { 6.0 } else { 0.0 }
    });
    let fastest = path.windows(2).map(|pair| (pair[1][1] - pair[0][1]).abs()).fold(0.0, f64::max);
    assert!((fastest / 0.06 - 1.0).abs() < 0.03, "{fastest}");
    assert!(path[1000..].iter().all(|[y, u]| y.abs() < 0.01 && (u + 6.0).abs() < 0.05));
}

#[test]
fn hidden_clipping_is_found_and_a_gain_that_only_falls_off_is_not_taken_for_it() {
    let (rig, clipping) = (Rig::oven(), |command: f64| command.clamp(-0.6, 0.9));
    let (document, certificate) =
        certified(&following(&rig, 0.01), &recorded_through(&rig, clipping));
    let found = &certificate["band"]["corrections"]["actuators"][0];
    let [low, high] = ["low", "high"].map(|side| found[side].as_f64().unwrap());
    assert!(
        (low + 0.6).abs() < 0.03 && (high - 0.9).abs() < 0.03 && found["largest_move"].is_null(),
        "{found}"
    );
    let path = moved(&rig, &document, 0.7, clipping);
    assert!(path.iter().all(|&[y, u]| y < 0.74 && u <= high) && (path[1000][0] - 0.7).abs() < 0.01);

    for curve in [|u: f64| u - 0.1 * u.powi(3), |u| u] {
        let (_, certificate) = certified(&following(&rig, 0.01), &recorded_through(&rig, curve));
        assert_eq!(certificate["band"]["corrections"], json!({}));
    }
}

#[test]
fn a_command_that_moved_between_samples_gives_the_plant_under_a_held_one() {
    let model = (nalgebra::dmatrix![0.0, 0.6; -0.6, -0.1], nalgebra::dmatrix![0.0; 0.6]);
    let (rig, mut rng) = (
        Rig { delay: 0, load: [0.005, 100.0], ..Rig::new("ringing", model) },
        ChaCha8Rng::seed_from_u64(0),
    );
    let waves =
        Vec::from_iter((1..=200).map(|k| (f64::from(k) / 100.0, rng.random_range(0.0..TAU))));
    let at =
        |t: f64| waves.iter().map(|(angle, phase)| (angle * t + phase).sin()).sum::<f64>() / 10.0;
    let fine = Rig { a: &rig.a / 8.0, b: &rig.b / 8.0, samples: 8 * 2000, ..rig.clone() };
    let readings =
        fine.run(0, |t, _| DVector::repeat(1, at((t as f64 + 0.5) / 8.0))).trajectories.remove(0);
    let mut values = Vec::from_iter((0..2000).flat_map(|t| [readings[16 * t], at(t as f64)]));
    values.pop();
    let (_, certificate) =
        certified(&following(&rig, 0.01), &Signals { width: 2, trajectories: vec![values] });
    assert_eq!(certificate["band"]["corrections"]["smooth"], json!([0]));
    assert!(
        [0.7, 1.0, 1.4]
            .iter()
            .all(|&gain| Rig { b: &rig.b * gain, ..rig.clone() }.is_stabilised_by(&certificate))
    );

    let is_late = |rig: Rig| served(rig.assess(0.1, 0))["band"]["may_be_late"].clone();
    assert_eq!([is_late(Rig::oven()), is_late(Rig::axis())], [false, true]);
    let mut declared = Rig::axis().description(0.1);
    declared["timing"] = json!({"u1": "held"});
    assert_eq!(certified(&declared, &Rig::axis().record(0)).1["band"]["may_be_late"], false);
}

#[test]
fn one_spike_neither_revokes_a_certificate_nor_spoils_a_fit() {
    let (rig, plant) = (Rig::oven(), Rig::oven().plant(0.1));
    let spiked = |seed: u64, size: f64| {
        let mut signals = rig.record(seed);
        signals.trajectories[0][2 * 1234] += size;
        signals.quantized(&plant)
    };
    let certificate = rig.assess(0.1, 0).certificate.unwrap();
    for size in [0.1, -3.0, 1e4] {
        let batches = Vec::from_iter(
            (1..)
                .zip([rig.batch(0), spiked(1, size)])
                .map(|(number, batch)| Numbered { number, batch }),
        );
        assert_eq!(follows_from(&certificate, &batches), Ok(Source::Extended), "{size}");
        let cost = |certificate: Value| certificate["estimates"]["mean_cost"].as_f64().unwrap();
        let ratio = cost(served(assess("", &plant, [spiked(0, size)]))) / cost(json!(certificate));
        assert!((ratio - 1.0).abs() < 0.1, "{size}: {ratio}");
    }
}

#[test]
fn more_data_never_costs_a_plant_of_many_channels_its_certificate() {
    for seed in 0..3 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut random = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| normal(&mut rng));
        let model = (random(6, 6) * 0.06 - DMatrix::identity(6, 6) * 0.25, random(6, 2) * 0.2);
        let rig = Rig {
            c: random(4, 6),
            noise: vec![0.02; 4],
            step: vec![0.002; 4],
            hold: 3,
            samples: 5000,
            ..Rig::new("six states", model)
        };
        let (plant, batches) = (rig.plant(0.1), Vec::from_iter((0..4).map(|seed| rig.batch(seed))));
        let first = assess("", &plant, batches[..1].to_vec()).certificate.unwrap();
        assert!(
            rig.is_stabilised_by(&json!(first))
                && rig.is_stabilised_by(&served(assess("", &plant, batches.clone())))
        );
        let numbered =
            Vec::from_iter((1..).zip(batches).map(|(number, batch)| Numbered { number, batch }));
        assert_eq!(follows_from(&first, &numbered), Ok(Source::Extended));
    }
}

#[test]
fn a_log_whose_inputs_moved_together_does_not_contradict_a_better_one() {
    let (rig, plant) = (Rig::random(8), Rig::random(8).plant(0.1));
    let together = rig.run(0, |t, _| DVector::repeat(2, (1e-4 * (t * t) as f64).sin()));
    assert!(rig.is_stabilised_by(&served(assess(
        "",
        &plant,
        [together.quantized(&plant), rig.batch(1)]
    ))));
}

#[test]
fn a_set_point_outside_the_log_is_flagged() {
    let (document, certificate) = certified(&following(&Rig::oven(), 0.1), &Rig::oven().record(0));
    let [low, high] = [0, 1].map(|side| certificate["band"]["ranges"][0][side].as_f64().unwrap());
    let mut controller = document.controller().unwrap();
    for (setpoint, is_outside) in
        [(high + 0.01, true), (high, false), (low - 0.01, true), (0.0, false)]
    {
        controller.setpoint()[0] = setpoint;
        controller.step(&[0.0]).unwrap();
        assert_eq!(controller.is_extrapolating(), is_outside, "{setpoint}");
    }

    let (folder, beyond) = (tempfile::tempdir().unwrap(), high + 0.01);
    let exported = |name| {
        String::from_utf8(Target::named(name).unwrap().export(&document, None, None).unwrap())
            .unwrap()
    };
    let python = format!(
        "{}\nit = Controller()\nfor it.setpoint[0] in (0, {beyond}):\n    it.step([0])\n    print(int(it.extrapolating))\n",
        exported("python")
    );
    let c = format!(
        "{}#include <stdio.h>\nint main(void) {{ qc_loop it; qc_reset(&rig_certificate, &it); printf(\"%d\\n\", rig_extrapolating(&it)); it.setpoint[0] = {beyond}; printf(\"%d\\n\", rig_extrapolating(&it)); }}\n",
        exported("c")
    );
    for (file, program, command) in
        [("a.py", python, "python3 a.py"), ("a.c", c, "cc a.c && ./a.out")]
    {
        std::fs::write(folder.path().join(file), program).unwrap();
        let ran =
            Command::new("sh").args(["-c", command]).current_dir(folder.path()).output().unwrap();
        assert_eq!(ran.stdout, b"0\n1\n", "{ran:?}");
    }
}

#[test]
fn a_tone_that_a_longer_period_folds_is_named_at_both_frequencies() {
    let rig =
        Rig { delay: 0, hold: 20, samples: 12_000, ..Rig::new("oven", rig::lags(&[24.0, 160.0])) };
    let folder = tempfile::tempdir().unwrap();
    let mut description = following(&rig, 0.01);
    description["sample_period"] = json!(0.04);
    std::fs::write(folder.path().join("plant.json"), description.to_string()).unwrap();
    for size in [0.0, 0.05] {
        let line = |(t, row): (usize, &[f64])| {
            let seconds = t as f64 / 100.0;
            format!("{seconds},{},{}\n", row[0] + size * (TAU * 31.0 * seconds).sin(), row[1])
        };
        let log: String =
            rig.record(0).trajectories[0].chunks_exact(2).enumerate().map(line).collect();
        std::fs::write(folder.path().join("log.csv"), format!("time,y1,u1\n{log}")).unwrap();
        let said = quantcert(folder.path(), "certify log.csv --plant plant.json --json").1;
        let named = ["vibrates at 31 Hz", "folds to 6 Hz", "a tone at 6 Hz"];
        assert!(named.iter().all(|words| said.contains(words) == (size > 0.0)), "{size}");
    }
}

#[test]
fn the_operator_is_told_exactly_when_the_header_has_no_room() {
    let mut refused = Vec::new();
    for (outputs, inputs) in [(1, 1), (4, 2), (6, 4)] {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut random = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| normal(&mut rng));
        let model = (random(8, 8) * 0.05 - DMatrix::identity(8, 8) * 0.25, random(8, inputs) * 0.2);
        let rig = Rig {
            c: random(outputs, 8),
            noise: vec![0.02; outputs],
            step: vec![0.002; outputs],
            load: [0.01, 80.0],
            delay: 6,
            hold: 3,
            samples: 12_000,
            ..Rig::new("eight states", model)
        };
        let plant = rig::plant(&following(&rig, 0.1));
        let result = assess("rig", &plant, [rig.batch(0)]);
        let (certificate, folder) = (result.certificate.unwrap(), tempfile::tempdir().unwrap());
        let warning = result.identification.warnings.iter().find(|it| it.contains("QC_TOO_LARGE"));
        let bytes = Target::named("binary").unwrap().export(&certificate, None, None).unwrap();
        let program = format!(
            "{}static const uint8_t bytes[] = {{{}}};\nstatic qc_certificate out;\nint main(void) {{ return qc_parse(&out, &rig_layout, bytes, sizeof bytes) != QC_OK; }}\n",
            channels_header("rig", &plant),
            Vec::from_iter(bytes.iter().map(u8::to_string)).join(",")
        );
        std::fs::write(folder.path().join("robot.c"), program).unwrap();
        let parses = |limits: &[String]| {
            let run = |command: &mut Command| {
                command.current_dir(folder.path()).status().unwrap().success()
            };
            assert!(run(Command::new("cc").args(limits).args(["robot.c", "-o", "robot"])));
            run(&mut Command::new(folder.path().join("robot")))
        };
        assert_eq!(parses(&[]), warning.is_none(), "{warning:?}");
        let words = Vec::from_iter(warning.iter().flat_map(|warning| warning.split(' ')));
        let advised = words.windows(3).filter(|three| three[0].starts_with("QC_MAX"));
        assert!(parses(&Vec::from_iter(
            advised.map(|three| format!("-D{}={}", three[0], three[2]))
        )));
        refused.push(warning.is_some());
    }
    assert!(!refused[0] && refused[2], "{refused:?}");
}
