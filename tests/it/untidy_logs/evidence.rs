//! Which rows of a log are evidence, and of what: its usable stretches, late commands, copies and its period.

use quantcert::pipeline::{Assessment, Drafter, Tuning, assess};
use quantcert::plant::Timing;

use super::*;
use crate::rig::{Rig, normal};

/// What happens to the motor in a stretch.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Driven,
    /// It is clamped, though the commands go on.
    Grounded,
    /// Its supply is off, and its sensor reads 0.
    Off,
    /// It is cold and stiff.
    Starting,
    /// Its load has changed for good.
    Heavier,
}
use Phase::*;

/// Readings and commands of x⁺ = 0.9x + 2u + 30, whose steady gain is 20.
fn motor(seed: u64, phases: &[(Phase, usize)], feedback: f64) -> Vec<[f64; 2]> {
    let (mut rng, mut x, mut added) = (ChaCha8Rng::seed_from_u64(seed), 300.0, 0.0);
    let rows = phases.iter().flat_map(|&(phase, rows)| std::iter::repeat_n(phase, rows));
    let row = |(k, phase): (usize, Phase)| {
        added = if k % 5 == 0 { f64::from(rng.random_range(-600..600)) / 100.0 } else { added };
        let y =
            if phase == Off { 0.0 } else { ((x + 0.3 * normal(&mut rng)) * 100.0).round() / 100.0 };
        let u = if phase == Off { 0.0 } else { added - feedback * (y - 300.0) };
        x = 0.1 * normal(&mut rng)
            + match phase {
                Driven => 0.9 * x + 2.0 * u + 30.0,
                Grounded | Off => 300.0,
                Starting => 0.7 * x + u + 30.0 + 0.3 * k as f64,
                Heavier => 0.9 * x + 1.2 * u + 30.0,
            };
        [y, u]
    };
    rows.enumerate().map(row).collect()
}

fn table(rows: &[[f64; 2]]) -> String {
    let line = |(k, [y, u]): (usize, &[f64; 2])| format!("{:.2},{y},{u}\n", 0.02 * k as f64);
    "time,y,u\n".to_owned() + &String::from_iter(rows.iter().enumerate().map(line))
}

fn drafter() -> Drafter {
    let mut drafter = Drafter::default();
    (drafter.columns.states, drafter.columns.inputs) = (vec!["y".into()], vec!["u".into()]);
    drafter.tuning = Some(Tuning::Normal);
    drafter
}

fn assessed(plant: &Plant, logs: &[&str]) -> Assessment {
    assess("", plant, logs.iter().map(|log| read(plant, log).batch))
}

/// The fitted model's response to a step, after so many samples.
fn step_response(result: &Assessment, samples: usize) -> f64 {
    let model = result.identification.model.as_ref().unwrap();
    (0..samples).fold(0.0 * &model.b, |x, _| &model.a * x + &model.b)[0]
}

#[test]
fn ground_idling_and_start_up_are_left_out_and_said_to_be() {
    for (seed, (phases, why)) in (0..).zip([
        (&[(Grounded, 900), (Driven, 1500), (Grounded, 600)][..], "the commands have no effect"),
        (&[(Driven, 800), (Grounded, 1000), (Driven, 800)], "the commands have no effect"),
        (&[(Off, 2000), (Driven, 1500), (Off, 500)], "("),
        (&[(Starting, 200), (Driven, 1500)], "starting up"),
    ]) {
        let log = table(&motor(seed, phases, 0.0));
        let plant = drafter().draft(log.as_bytes()).unwrap();
        let (notes, result) = (plant.description().to_confirm.join(" "), assessed(&plant, &[&log]));
        assert!(
            plant.description().trim
                && notes.contains("of the log was used")
                && notes.contains(why),
            "{notes}"
        );
        let driven: usize =
            phases.iter().filter(|(phase, _)| *phase == Driven).map(|(_, rows)| rows).sum();
        let used = result.identification.transitions;
        assert!(
            result.certificate.is_some() && (driven - 120..=driven).contains(&used),
            "{seed}: {used} {notes}"
        );
        assert!((step_response(&result, 200) / 20.0 - 1.0).abs() < 0.02, "{seed}");

        let mut whole = drafter();
        whole.trim = Some(false);
        let Log { batch, notes } = read(&whole.draft(log.as_bytes()).unwrap(), &log);
        assert_eq!(batch.transitions() + 2, log.lines().count());
        assert!(notes.concat().contains("set trim to true"), "{notes:?}");
    }
}

#[test]
fn a_plant_that_changed_is_not_trimmed_into_one_that_did_not() {
    for phases in [[(Driven, 1500), (Heavier, 400)], [(Heavier, 1000), (Driven, 1000)]] {
        let plant = drafter().draft(table(&motor(0, &phases, 0.0)).as_bytes()).unwrap();
        assert!(!plant.description().trim, "{:?}", plant.description().to_confirm);
    }
}

#[test]
fn healthy_logs_are_called_neither_late_nor_in_part_unusable() {
    let mut doubted = Vec::new();
    for seed in 0..120 {
        let rig = Rig::random(seed);
        let notes = read(&rig.plant(1.0), &rig.log(seed)).notes.concat();
        doubted.extend(
            (notes.contains("one row late") || notes.contains("may spoil"))
                .then_some((seed, notes)),
        );
    }
    for (seed, feedback) in (0..).zip([0.02, 0.1, 0.3, 0.6]) {
        let plant =
            drafter().draft(table(&motor(seed, &[(Driven, 3000)], feedback)).as_bytes()).unwrap();
        assert!(plant.description().timing.is_empty() && !plant.description().trim, "{feedback}");
    }
    assert_eq!(doubted, []);
}

#[test]
fn a_command_that_is_logged_a_row_late_is_noticed_and_put_back() {
    let rows = motor(1, &[(Driven, 1500)], 0.0);
    let late = table(&Vec::from_iter(rows.windows(2).map(|pair| [pair[1][0], pair[0][1]])));
    let plant = drafter().draft(late.as_bytes()).unwrap();
    assert_eq!(plant.description().timing["u"], Timing::Late);
    assert!((step_response(&assessed(&plant, &[&late]), 1) - 2.0).abs() < 0.02);

    let with = |timing: Option<Timing>, period: f64| {
        let mut spec = plant.description().clone();
        (spec.timing, spec.sample_period) =
            (timing.map(|how| ("u".to_owned(), how)).into_iter().collect(), period);
        Plant::described(spec).unwrap()
    };
    assert!(
        read(&with(None, 0.02), &late).notes.concat().contains("u seems to be logged one row late")
    );
    assert_eq!(read(&with(Some(Timing::Early), 0.02), &late).notes, [""; 0]);
    // The shift is a row of the log, also when the log is thinned.
    for period in [0.02, 0.1] {
        let (own, plain) = (
            read(&with(Some(Timing::Late), period), &late),
            read(&with(None, period), &table(&rows[1..])),
        );
        assert_eq!(codes(&own)[0][..500], codes(&plain)[0][..500], "{period}");
    }
}

#[test]
fn a_late_random_command_is_noticed_on_a_fast_plant() {
    for (seed, pole) in (0..).zip([0.3, 0.4, 0.5, 0.6, 0.7]) {
        let (mut rng, mut x) = (ChaCha8Rng::seed_from_u64(seed), 0.0);
        let row = |_| {
            let u = f64::from(rng.random_range(-100..100)) / 100.0;
            x = pole * x + u;
            [x + 0.01 * normal(&mut rng), u]
        };
        let plant = drafter().draft(table(&Vec::from_iter((0..2000).map(row))).as_bytes()).unwrap();
        assert_eq!(plant.description().timing.get("u"), Some(&Timing::Late), "{pole}");
    }
}

#[test]
fn a_copy_of_a_log_is_no_further_evidence() {
    let rows = motor(2, &[(Driven, 1500)], 0.0);
    let (log, plant) = (table(&rows), drafter().draft(table(&rows).as_bytes()).unwrap());
    let once = assessed(&plant, &[&log]);
    let set = |result: &Assessment| json!(result.certificate)["uncertainty"].clone();
    for logs in [vec![log.clone(); 4], vec![log.clone(), table(&rows[400..900])]] {
        let again = assessed(&plant, &Vec::from_iter(logs.iter().map(String::as_str)));
        assert!(set(&once).is_object() && set(&again) == set(&once));
        assert!(again.identification.warnings.concat().contains("counted once"));
    }
    let transitions = |logs: &[&str]| assessed(&plant, logs).identification.transitions;
    assert_eq!(transitions(&[&table(&rows[..1000]), &table(&rows[500..])]), 1499);
    assert_eq!(transitions(&[&table(&rows.repeat(3))]), 1500);
    assert_eq!(transitions(&[&log, &table(&motor(3, &[(Driven, 1500)], 0.0))]), 2998);
}

#[test]
fn a_longer_period_thins_a_log_that_has_no_clock() {
    let rows = motor(4, &[(Driven, 3000)], 0.0);
    let log =
        "y,u\n".to_owned() + &String::from_iter(rows.iter().map(|[y, u]| format!("{y},{u}\n")));
    let mut drafter = drafter();
    drafter.columns.sample_period = Some(0.02);
    let mut edited = drafter.draft(log.as_bytes()).unwrap().description().clone();
    edited.sample_period = 0.1;
    (drafter.columns.sample_period, drafter.log_period) = (Some(0.1), Some(0.02));
    for plant in [Plant::described(edited).unwrap(), drafter.draft(log.as_bytes()).unwrap()] {
        let result = assessed(&plant, &[&log]);
        assert_eq!(result.identification.transitions, 599);
        assert!((step_response(&result, 1) / (20.0 * (1.0 - 0.9f64.powi(5))) - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_draft_certifies_if_any_does_and_else_says_why() {
    // A position and its speed, with no error but their sensors' steps.
    let mut fell_back = 0;
    for (step, hold) in [(0.002, 9), (0.03, 1), (0.06, 1), (0.06, 9)] {
        let (mut rng, mut x, mut u) = (ChaCha8Rng::seed_from_u64(0), [0.0f64; 2], 0.0);
        let row = |k: usize| {
            u = if k.is_multiple_of(hold) {
                f64::from(rng.random_range(-100..100)) / 100.0
            } else {
                u
            };
            let [position, speed] = x.map(|value| (value / step).round() * step);
            x = [x[0] + 0.01 * x[1], 0.98 * x[1] - 0.01 * x[0] + 0.02 * u];
            format!("{:.2},{position:.3},{speed:.3},{u}\n", 0.01 * k as f64)
        };
        let log = "time,position,speed,u\n".to_owned() + &String::from_iter((0..1500).map(row));
        let plant = Drafter::default().draft(log.as_bytes()).unwrap();
        let notes = plant.description().to_confirm.join(" ");
        assert!(assessed(&plant, &[&log]).certificate.is_some(), "{step}: {notes}");
        fell_back +=
            usize::from(notes.contains("With worst-case bounds, this log gives no certificate"));
    }
    assert!(fell_back > 0);
    let deaf = drafter().draft(table(&motor(0, &[(Grounded, 1500)], 0.0)).as_bytes()).unwrap();
    let first = &deaf.description().to_confirm[0];
    assert!(
        first.starts_with("No draft certifies this log.") && first.contains("No effect of u"),
        "{first}"
    );
}
