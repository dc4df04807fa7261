//! Measured disturbances, schedules, and states that are known to integrate.

use std::collections::VecDeque;

use quantcert::certificate::Document;
use quantcert::pipeline::{Drafter, Tuning, assess};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::{assessed, batch, certified};
use crate::commands::assert_says;
use crate::rig::{self, Rig, normal};
use crate::server::quantcert;

/// A first-order process whose gain is `1 + slope·y`, with a disturbance that acts after its own delay.
pub struct Process {
    rng: ChaCha8Rng,
    pub slope: f64,
    pub y: f64,
    pub disturbance: f64,
    parts: [f64; 2],
    lines: [VecDeque<f64>; 2],
}

impl Process {
    pub fn new(seed: u64, slope: f64, delays: [usize; 2]) -> Self {
        let (rng, lines) =
            (ChaCha8Rng::seed_from_u64(seed), delays.map(|delay| vec![0.0; delay].into()));
        Self { rng, slope, y: 0.0, disturbance: 0.0, parts: [0.0; 2], lines }
    }

    pub fn read(&mut self) -> [f64; 2] {
        [self.y, self.disturbance].map(|value| value + 0.002 * normal(&mut self.rng))
    }

    pub fn apply(&mut self, command: f64) {
        let [own, other] = [(0, command), (1, self.disturbance)].map(|(k, value)| {
            self.lines[k].push_back(value);
            self.lines[k].pop_front().unwrap()
        });
        self.parts[0] += (1.0 + self.slope * self.y) * (own - self.parts[0]) / 30.0;
        self.parts[1] += (0.7 * other - self.parts[1]) / 18.0;
        self.y = self.parts[0] + self.parts[1];
    }

    /// So many samples at each level, after it has come to rest there.
    pub fn log(&mut self, levels: &[f64], samples: usize, disturbed: f64) -> String {
        let (mut log, mut signs) = ("time,run,y,d,u\n".to_owned(), [1.0, 1.0]);
        for (run, level) in levels.iter().enumerate() {
            (0..500).for_each(|_| self.apply(*level));
            for t in 0..samples {
                for (sign, chance) in signs.iter_mut().zip([0.08, 0.02]) {
                    *sign *= if self.rng.random_bool(chance) { -1.0 } else { 1.0 };
                }
                self.disturbance = disturbed * signs[1];
                let ([y, d], u) = (self.read(), level + 0.25 * signs[0]);
                log += &format!("{},{run},{y:.4},{d:.4},{u}\n", 10_000 * run + t);
                self.apply(u);
            }
        }
        log
    }
}

pub fn drafter(disturbed: bool, scheduled: bool) -> Drafter {
    let mut drafter = Drafter::default();
    (drafter.columns.states, drafter.columns.inputs) = (vec!["y".into()], vec!["u".into()]);
    (drafter.follow, drafter.tuning) = (vec!["y".into()], Some(Tuning::Normal));
    drafter.limits = vec![("u".into(), [-5.0, 9.0])];
    drafter.disturbances.extend(disturbed.then(|| "d".into()));
    drafter.schedule = scheduled.then(|| "y".into());
    drafter
}

/// The outputs over so many steps at each set-point and disturbance.
fn course(process: &mut Process, certificate: &Document, stages: &[[f64; 2]]) -> Vec<Vec<f64>> {
    let (mut controller, readings) = (
        certificate.controller().unwrap(),
        certificate.assumed_plant().unwrap().description().states.len(),
    );
    let stage = |&[goal, disturbance]: &[f64; 2]| {
        (controller.setpoint()[0], process.disturbance) = (goal, disturbance);
        let step = |_| {
            let command = controller.step(&process.read()[..readings]).unwrap()[0];
            process.apply(command);
            process.y - goal
        };
        Vec::from_iter((0..700).map(step))
    };
    stages.iter().map(stage).collect()
}

#[test]
fn a_measured_disturbance_is_fed_forward_with_its_own_delay() {
    for (delays, share) in [([4, 70], 0.4), ([6, 9], 0.3), ([12, 3], 0.85)] {
        let log = Process::new(0, 0.0, delays).log(&[0.0], 4000, 0.2);
        let errors = [true, false].map(|is_measured| {
            let certificate = certified(&drafter(is_measured, false), &log).1;
            let late = json!(certificate)["band"]["machine"]["lateness"][0].as_f64();
            assert!(
                late.is_none_or(|late| (late + delays[0] as f64 - delays[1] as f64).abs() <= 3.0),
                "{late:?}"
            );
            let errors =
                course(&mut Process::new(1, 0.0, delays), &certificate, &[[0.0, 0.0], [0.0, 0.5]]);
            errors[1].iter().map(|error| error * error).sum::<f64>().sqrt()
        });
        assert!(errors[0] < share * errors[1], "{delays:?}: {errors:?}");
    }
}

/// The loop of the log cancels the disturbance, so the command's effect is known only from the signal on top.
#[test]
fn a_command_that_only_mirrors_a_disturbance_gives_no_certificate() {
    let (mut process, mut log, mut rng) =
        (Process::new(0, 0.0, [2, 2]), "time,y,d,u\n".to_owned(), ChaCha8Rng::seed_from_u64(0));
    for t in 0..3000 {
        process.disturbance =
            if t % 7 == 0 { rng.random_range(-1.0..1.0) } else { process.disturbance };
        let [y, d] = process.read().map(|value| (1e4 * value).round() / 1e4);
        log += &format!("{t},{y},{d},{}\n", -0.5 * d);
        process.apply(-0.5 * d);
    }
    let refusal = assessed(&drafter(true, false), &log).1.identification.reason.unwrap();
    assert!(refusal.detail.contains("only followed d"), "{refusal:?}");
    let still = Process::new(0, 0.0, [2, 2]).log(&[0.0], 2000, 0.2);
    let still = String::from_iter(still.lines().enumerate().map(|(row, line)| {
        let mut cells = Vec::from_iter(line.split(','));
        cells[3] = if row == 0 { "d" } else { "3" };
        cells.join(",") + "\n"
    }));
    assert!(
        drafter(true, false).draft(still.as_bytes()).unwrap_err().cause.contains("never changes")
    );
    let plant = drafter(true, false).draft(log.as_bytes()).unwrap();
    assert!(
        assess("", &plant, [batch(&plant, &still)])
            .identification
            .reason
            .unwrap()
            .detail
            .contains("disturbance d never changes")
    );
}

#[test]
fn a_gain_that_varies_is_scheduled_and_one_that_does_not_is_served_as_one() {
    for slope in [1.0, 0.0] {
        let log = Process::new(0, slope, [4, 0]).log(&[0.0, 2.0, 5.0], 1500, 0.0);
        let certificate = certified(&drafter(false, true), &log).1;
        let regions = json!(certificate)["band"]["machine"]["regions"].as_array().unwrap().clone();
        assert_eq!(regions.len(), 3);
        for region in &regions {
            let [at, gain] = ["at", "gain"].map(|field| region[field].as_f64().unwrap());
            // The gains even out the response near the loop's crossover.
            let response = |at: f64| 1.0 / (30.0 * 0.06 / (1.0 + slope * at)).hypot(1.0);
            assert!((gain * response(at) / response(5.0) - 1.0).abs() < 0.15, "{at} {gain}");
            assert!(slope > 0.0 || gain == 1.0);
        }
        let stages = [0.0, 5.0, 3.5, 0.2, 1.0].map(|goal| [goal, 0.0]);
        for errors in course(&mut Process::new(1, slope, [4, 0]), &certificate, &stages) {
            let past = errors.iter().map(|error| -error * errors[0].signum()).fold(0.0, f64::max);
            assert!(
                errors[400..].iter().all(|error| error.abs() < 0.02)
                    && past < 0.02 + 0.15 * errors[0].abs(),
                "{slope}: {past}"
            );
        }
        let notes =
            drafter(false, false).draft(log.as_bytes()).unwrap().description().to_confirm.join(" ");
        assert_eq!(notes.contains("--schedule y"), slope > 0.0, "{notes}");
    }
}

/// Like a tank that drains by the root of its level, its steady gain varies, and its gain at the crossover does not.
#[test]
fn a_steady_gain_that_varies_is_fed_forward() {
    let drained = |process: &mut Process, command: f64| {
        process.apply(command + process.y - 4.0 * (process.y + 1.0).sqrt() + 4.0);
    };
    let (mut process, mut log) = (Process::new(0, 0.0, [0, 0]), "time,run,y,u\n".to_owned());
    for (run, level) in [0.0, 4.0, 8.0].into_iter().enumerate() {
        let mut sign = 1.0;
        for t in -600..1500 {
            sign *= if process.rng.random_bool(0.1) { -1.0 } else { 1.0 };
            let (y, u) = (process.read()[0], level + 0.25 * sign);
            log.extend((t >= 0).then(|| format!("{},{run},{y:.4},{u}\n", 10_000 * run as i32 + t)));
            drained(&mut process, u);
        }
    }
    let mut drafter = drafter(false, true);
    (drafter.tuning, drafter.limits) = (Some(Tuning::Gentle), Vec::new());
    let mut controller = certified(&drafter, &log).1.controller().unwrap();
    controller.start(&[process.y], &[8.0]).unwrap();
    for goal in [5.0, 1.0, 7.5] {
        let from = process.y;
        controller.setpoint()[0] = goal;
        let step = |_| {
            let command = controller.step(&process.read()[..1]).unwrap()[0];
            drained(&mut process, command);
            (process.y - goal) / (goal - from)
        };
        let past = (0..900).map(step).fold(0.0, f64::max);
        assert!(past < 0.08 && (process.y - goal).abs() < 0.02, "{goal}: {past}");
    }
}

#[test]
fn logs_at_two_levels_are_told_from_a_plant_that_changed() {
    let folder = tempfile::tempdir().unwrap();
    for (name, slope, level) in [("low", 1.0, 0.0), ("high", 1.0, 5.0), ("changed", 2.5, 5.0)] {
        std::fs::write(
            folder.path().join(format!("{name}.csv")),
            Process::new(0, slope, [4, 0]).log(&[level], 2000, 0.0),
        )
        .unwrap();
    }
    let init = "init low.csv high.csv --states y --inputs u --follow y --force";
    assert_says(folder.path(), &format!("{init} -o plain.json"), 0, "--schedule y");
    assert_says(folder.path(), "certify low.csv high.csv --plant plain.json", 1, "schedule");
    assert_says(folder.path(), &format!("{init} --schedule y -o plant.json"), 0, "Drafted");
    assert_says(
        folder.path(),
        "certify low.csv high.csv --plant plant.json -o c.json --report r.html",
        0,
        "Schedule",
    );
    assert_says(
        folder.path(),
        "verify c.json --data low.csv high.csv high.csv low.csv",
        0,
        "HOLDS",
    );
    assert_says(
        folder.path(),
        "verify c.json --data low.csv high.csv changed.csv",
        1,
        "another plant",
    );
    let brief = Process::new(0, 1.0, [4, 0]).log(&[0.0], 700, 0.0);
    std::fs::write(folder.path().join("brief.csv"), brief).unwrap();
    assert_says(folder.path(), "certify brief.csv --plant plant.json", 1, "two levels");
    let (code, said) =
        quantcert(folder.path(), "certify low.csv high.csv changed.csv --plant plant.json");
    assert!(
        code == 1 && said.contains("inconsistent_data") && !said.contains("set schedule"),
        "{said}"
    );
    // This gain holds where the process is slow, and no further.
    assert_says(folder.path(), "check c.json --pid 4", 1, "DISPROVED");
    assert_says(folder.path(), "pid c.json", 0, "PROVED");
}

#[test]
fn a_state_that_is_declared_to_integrate_does_so_under_every_method() {
    let rig = Rig { friction: 0.05, ..Rig::axis() };
    let mut description = rig.description(0.1);
    description["integrates"] = json!(["y1"]);
    let result = assess("", &rig::plant(&description), [rig.batch(0)]);
    assert_eq!(result.identification.poles[0], [1.0, 0.0]);
    assert!(rig.is_stabilised_by(&rig::served(result)));

    let recording =
        quantcert::simulate::System::example("dc_motor").unwrap().record(10, 0).unwrap();
    let mut description = json!(recording.plant.description());
    description["integrates"] = json!(["angle"]);
    let a =
        assess("", &rig::plant(&description), [recording.batch]).identification.model.unwrap().a;
    assert_eq!(a.column(0).as_slice(), [1.0, 0.0, 0.0]);
}
