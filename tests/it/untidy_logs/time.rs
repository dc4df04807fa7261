//! Jitter, lost rows, several rates, and values that are logged on change.

use std::fmt::Write;

use nalgebra::dmatrix;
use quantcert::pipeline::{Drafter, assess, certify};

use super::*;
use crate::rig::{self, Rig};
use crate::truth;

#[test]
fn every_way_of_keeping_time_reads_as_the_plain_log_and_says_what_was_done() {
    let (run, plant) = (Run::even(), rig::plant(&description(1.0 / 64.0)));
    let clean = read(&plant, &run.log(plain));
    assert_eq!((clean.batch.transitions(), clean.notes.len()), (599, 0), "{:?}", clean.notes);
    let swapped = |k: usize, _| plain(k, run.0[if k / 2 % 25 == 3 { k ^ 1 } else { k }]);
    let tenfold = |_, [t, x, u]: [f64; 3]| {
        (0..10).map(|j| plain(0, [t + f64::from(j) / 100.0, x + f64::from(j), u])).collect()
    };
    for (text, said) in [
        (run.log(on_change), "u is logged only now and then"),
        (
            run.log(|k, [_, x, u]| plain(k, [(k / 10) as f64, x, u])),
            "About 10 rows share each stamp",
        ),
        (
            run.log(|k, [_, x, u]| plain(k, [(1_790_000_000 + k / 10) as f64, x, u])),
            "share each stamp",
        ),
        (run.log(|k, row| plain(k, row).repeat(1 + usize::from(k % 40 == 9))), "repeats 15 rows"),
        (run.log(|k, row| plain(k, row).repeat(2)), "repeats 600 rows"),
        (run.log(swapped), "12 rows out of order"),
        (run.log(tenfold), "one sample in 10 was kept"),
        (run.log(|_, [t, x, u]| format!("{t},{x},\n{},,{u}\n", t + 1e-3)), ""),
    ] {
        let log = read(&plant, &text);
        assert!(log.notes.concat().contains(said), "{said}: {:?}", log.notes);
        assert!(codes(&log) == codes(&clean), "{said}: {:?}", log.notes);
        assert_eq!(log.batch.widening()[0], 0.0, "{said}");
    }
}

#[test]
fn a_coarse_state_that_is_logged_on_change_holds_its_value() {
    let (run, plant) = (Run::new(0, 0.5, |k, _| k as f64 / 10.0), rig::plant(&description(0.5)));
    let sparse = run.log(|k, [t, x, u]| match k > 0 && x == run.0[k - 1][1] {
        true => format!("{t},,{u}\n"),
        false => plain(k, [t, x, u]),
    });
    let [clean, held] = [run.log(plain), sparse.clone()].map(|text| codes(&read(&plant, &text)));
    assert!(held.len() == 1 && held[0].len() > 1150 && clean[0].starts_with(&held[0]));
    let drafted = Drafter::default().draft(sparse.as_bytes()).unwrap();
    assert_eq!(drafted.description().sample_period, 0.1);
}

#[test]
fn a_bounded_certificate_is_true_however_the_time_was_spoilt() {
    let (a, mut certified) = ((-0.1f64).exp(), [0; 5]);
    for seed in 0..60u64 {
        let (way, step) = (seed as usize % 5, [1e-3, 0.01, 0.05][seed as usize % 3]);
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut is_lost = || rng.random_bool(0.02);
        let mut walk = 0.0;
        let run = Run::new(seed, step, |k, rng| match way {
            0 => (k as f64 + rng.random_range(0.0..0.25)) / 10.0,
            1 => {
                walk += rng.random_range(0.085..0.115);
                walk
            }
            _ => k as f64 / 10.0,
        });
        let text = run.log(|k, [t, x, u]| match way {
            2 | 3 if is_lost() => String::new(),
            2 => on_change(k, [t, x, u]),
            3 => plain(k, [(k / 10) as f64, x, u]),
            _ => plain(k, [t, x, u]),
        });
        let mut description = description(step);
        // A period that is no multiple of the log's.
        let periods = if way == 4 { 2.5 } else { 1.0 };
        description["sample_period"] = json!(0.1 * periods);
        let (plant, a) = (rig::plant(&description), a.powf(periods));
        let result = certify("", &plant, [read(&plant, &text).batch]);
        let reason = json!(result.identification.reason);
        assert_ne!(reason["code"], "inconsistent_data", "seed {seed}");
        if let Some(certificate) = result.certificate {
            truth::assert_true_of(&certificate, &dmatrix![a], &dmatrix![4.0 * (1.0 - a)]);
            certified[way] += 1;
        }
    }
    println!("{certified:?} of 12");
    assert!(certified[0] > 0 && certified[2] == 12 && certified[3] == 12);
}

#[test]
fn jitter_lost_rows_and_a_command_on_change_leave_a_statistical_model_as_it_was() {
    for seed in 0..6 {
        let oven = Rig { noise: vec![0.02], ..Rig::oven() };
        let (plant, mut rng) = (oven.plant(0.1), ChaCha8Rng::seed_from_u64(seed));
        let (signals, mut text) = (oven.record(seed), "time,y1,u1\n".to_owned());
        let mut last = f64::NAN;
        for (k, row) in signals.trajectories[0].chunks_exact(2).enumerate() {
            let command = if std::mem::replace(&mut last, row[1]) == row[1] {
                String::new()
            } else {
                row[1].to_string()
            };
            if !rng.random_bool(0.01) {
                writeln!(
                    text,
                    "{},{},{command}",
                    (k as f64 + rng.random_range(-0.2..0.2)) / 100.0,
                    row[0]
                )
                .unwrap();
            }
        }
        let log = read(&plant, &text);
        assert!(log.batch.trajectory_count() < 10, "{:?}", log.notes);
        let [untidy, clean] =
            [log.batch, oven.batch(seed)].map(|batch| rig::served(assess("", &plant, [batch])));
        let cost = |certificate: &Value| certificate["estimates"]["mean_cost"].as_f64().unwrap();
        assert!(
            oven.is_stabilised_by(&untidy) && (cost(&untidy) / cost(&clean) - 1.0).abs() < 0.2,
            "seed {seed}"
        );
    }
}

#[test]
fn a_logger_that_polls_more_slowly_than_the_loop_runs_still_gives_a_stable_controller() {
    for rate in [0.7, 0.6] {
        let oven = Rig { samples: 8000, hold: 7, ..Rig::oven() };
        let is_polled = |k: usize| (k as f64 * rate).floor() != ((k + 1) as f64 * rate).floor();
        let (signals, mut drafter) = (oven.record(0), Drafter::default());
        let rows =
            signals.trajectories[0].chunks_exact(2).enumerate().filter(|&(k, _)| is_polled(k));
        let line = |(k, row): (usize, &[f64])| {
            format!("{:.6},{:.3},{}\n", k as f64 / 100.0, row[0], row[1])
        };
        let text = "time,y1,u1\n".to_owned() + &String::from_iter(rows.map(line));
        drafter.tuning = Some(Default::default());
        let plant = drafter.draft(text.as_bytes()).unwrap();
        let log = read(&plant, &text);
        assert_eq!((plant.description().sample_period, log.batch.trajectory_count()), (0.02, 1));
        // The same oven, with each command held for two of its samples.
        let slower = Rig { a: &oven.a * 2.0, b: &oven.b * 2.0, delay: 1, ..oven };
        assert!(slower.is_stabilised_by(&rig::served(assess("", &plant, [log.batch]))));
    }
}

/// A closed loop, with each row's time, reading and command.
fn under_feedback(line: impl Fn(usize, f64, f64, f64) -> String) -> (Value, String) {
    let (axis, mut text) = (Rig::axis(), "time,y1,u1\n".to_owned());
    for (k, row) in axis.record(0).trajectories[0].chunks_exact(2).enumerate() {
        text += &line(k, k as f64 / 100.0, row[0], row[1]);
    }
    (axis.description(1.0), text)
}

fn read_with(mut description: Value, timing: &str, text: &str) -> Result<Log, quantcert::Invalid> {
    if !timing.is_empty() {
        description["timing"] = json!({"u1": timing});
    }
    Log::read(&rig::plant(&description), text.as_bytes(), &LogOptions::default())
}

#[test]
fn what_stamps_cannot_tell_about_feedback_must_be_declared() {
    let (description, clean) = under_feedback(|_, t, y, u| format!("{t},{y},{u}\n"));
    let read = |timing: &str, text: &str| read_with(description.clone(), timing, text);
    let clean = codes(&read("", &clean).unwrap());
    for every in [2, 5] {
        let (_, seldom) = under_feedback(|k, t, y, u| {
            if k % every == 1 { format!("{t},{y},{u}\n") } else { format!("{t},{y},\n") }
        });
        assert!(read("", &seldom).unwrap_err().cause.contains("timing held"), "{every}");
        assert!(read("held", &seldom).unwrap().batch.transitions() > 2490);
    }
    let (_, late) = under_feedback(|_, t, y, u| format!("{t},{y},\n{},,{u}\n", t + 0.0093));
    let (_, early) = under_feedback(|_, t, y, u| format!("{},,{u}\n{t},{y},\n", t - 0.0015));
    for (timing, text) in [("late", late), ("early", early)] {
        assert!(read("", &text).unwrap_err().cause.contains("early for the first, or late"));
        assert!(codes(&read(timing, &text).unwrap()) == clean, "{timing}");
    }
}

#[test]
fn a_long_dropout_of_a_command_is_not_filled_and_a_clock_that_is_off_is_named() {
    let (run, plant) = (Run::even(), rig::plant(&description(1.0 / 64.0)));
    let dropped = run
        .log(|k, [t, x, u]| plain(k, [t, x, if (200..500).contains(&k) { f64::NAN } else { u }]));
    assert_eq!(read(&plant, &dropped).batch.transitions(), 299);
    let slow = read(&plant, &run.log(|k, [t, x, u]| plain(k, [1.003 * t, x, u])));
    assert!(slow.notes[0].contains("hold for 0.1003 s"), "{:?}", slow.notes);
    for (heading, origin, tick) in
        [("timestamp", 2e7, 1e6), ("time", 1.79e18, 1e9), ("time", 1.79e12, 1e3)]
    {
        let text = run
            .log(|k, [t, x, u]| plain(k, [origin + (t * tick).round(), x, u]))
            .replacen("time", heading, 1);
        assert_eq!(
            Drafter::default().draft(text.as_bytes()).unwrap().description().sample_period,
            0.1
        );
    }
}

#[test]
fn a_log_that_is_far_too_fast_is_drafted_at_a_period_that_certifies() {
    let fast =
        Rig { delay: 150, samples: 20_000, hold: 200, ..Rig::new("fast", rig::lags(&[600.0])) };
    let (text, mut drafter) = (fast.log(0), Drafter::default());
    drafter.tuning = Some(Default::default());
    let plant = drafter.draft(text.as_bytes()).unwrap();
    assert!(plant.description().sample_period > 0.02, "{:?}", plant.description());
    assert!(assess("", &plant, [read(&plant, &text).batch]).certificate.is_some());
}
