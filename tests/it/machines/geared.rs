//! Random geared mechanisms, with stiction, backlash, delay, a current limit, an encoder and stops.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use quantcert::pipeline::{Drafter, Tuning};
use quantcert::plant::MechanismKind::{self, Arm, Axis, Elevator, Flywheel};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::normal;

const PART: f64 = 2.5e-4;

#[derive(Clone, Debug)]
pub struct Geared {
    pub kind: MechanismKind,
    pub period: f64,
    /// kS, kV, kA and kG.
    pub constants: [f64; 4],
    pub stiction: f64,
    /// In seconds: of the command, and the window over which the speed is read.
    pub delay: f64,
    pub window: f64,
    /// The most volts that the current limit leaves across the winding.
    pub winding: f64,
    pub count: f64,
    pub backlash: f64,
    /// The motor's share of the inertia.
    pub rotor: f64,
    pub stops: [f64; 2],
    pub level: f64,
    pub logs_speed: bool,
    /// The volts of its step tests.
    pub volts: f64,
}

pub struct Motion<'a> {
    it: &'a Geared,
    rng: ChaCha8Rng,
    /// The motor's position and speed, then the load's.
    state: [f64; 4],
    line: VecDeque<f64>,
    counts: VecDeque<f64>,
    pub has_hit_a_stop: bool,
}

impl Geared {
    pub fn random(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
        let kind = [Elevator, Arm, Axis, Flywheel][seed as usize % 4];
        let (travel, kv, count) = match kind {
            Arm => (between(1.8, 3.2), between(1.2, 6.0), between(3e-4, 3e-3)),
            Flywheel => (1e9, between(0.015, 0.15), TAU / 2048.0),
            _ => (between(0.8, 2.5), between(3.0, 14.0), between(3e-5, 6e-4)),
        };
        let ka = kv * if kind == Flywheel { between(0.15, 1.5) } else { between(0.015, 0.2) };
        let kg = between(0.2, 1.8) * f64::from(matches!(kind, Elevator | Arm));
        let level = if kind == Arm && seed.is_multiple_of(3) { between(0.2, 2.0) } else { 0.0 };
        let low = if kind == Arm {
            level - between(0.2, 1.2)
        } else if kind == Flywheel {
            -travel / 2.0
        } else {
            0.0
        };
        Self {
            period: [0.02, 0.02, 0.01][seed as usize / 4 % 3],
            constants: [between(0.05, 0.6), kv, ka, kg],
            stiction: between(1.01, 1.6),
            delay: between(0.002, 0.03),
            window: between(0.01, 0.1),
            winding: between(7.0, 14.0),
            backlash: if kind == Arm && seed % 8 == 1 { between(0.003, 0.03) } else { 0.0 },
            stops: [low, low + travel],
            logs_speed: kind != Flywheel && (seed / 8).is_multiple_of(2),
            volts: if kind == Flywheel { 7.0 } else { kg + between(2.0, 4.0) },
            rotor: between(0.2, 0.7),
            kind,
            count,
            level,
        }
    }

    /// A share of its travel, or of a flywheel's range of speeds.
    pub fn at(&self, share: f64) -> f64 {
        let [low, high] = if self.kind == Flywheel {
            [-9.0, 9.0].map(|volts| volts / self.constants[1])
        } else {
            self.stops
        };
        low + share * (high - low)
    }

    pub fn weight(&self, position: f64) -> f64 {
        self.constants[3] * if self.kind == Arm { (position - self.level).cos() } else { 1.0 }
    }

    pub fn resting(&self, position: f64, seed: u64) -> Motion<'_> {
        let parts = |seconds: f64| (seconds / PART) as usize;
        Motion {
            it: self,
            rng: ChaCha8Rng::seed_from_u64(seed),
            state: [
                position,
                0.0,
                position - self.backlash / 2.0 * self.weight(position).signum(),
                0.0,
            ],
            line: vec![self.weight(position); parts(self.delay)].into(),
            counts: vec![(position / self.count).round() * self.count; parts(self.window) + 1]
                .into(),
            has_hit_a_stop: false,
        }
    }

    pub fn header(&self) -> &'static str {
        match (self.kind, self.logs_speed) {
            (Flywheel, _) => "speed",
            (_, true) => "position,speed",
            (_, false) => "position",
        }
    }

    /// SysId's four tests, as a CSV log. An elevator starts on its lower stop.
    pub fn log(&self, seed: u64) -> String {
        let mut log = format!("time,run,{},volts\n", self.header());
        for (run, (way, is_ramp)) in
            [(1.0, true), (-1.0, true), (1.0, false), (-1.0, false)].into_iter().enumerate()
        {
            let start = if self.kind == Elevator && way > 0.0 { 0.0 } else { 0.5 - 0.42 * way };
            let mut motion = self.resting(
                if self.kind == Flywheel { 0.0 } else { self.at(start) },
                seed + run as u64,
            );
            for t in 0.. {
                let seconds = f64::from(t) * self.period;
                let volts = way * if is_ramp { 0.6 * seconds } else { self.volts };
                let is_through = self.kind != Flywheel
                    && way * (motion.state[0] - self.at(0.5 + 0.38 * way)) > 0.0;
                if is_through || seconds > if is_ramp { 12.0 } else { 5.0 } {
                    break;
                }
                let readings =
                    Vec::from_iter(motion.read().iter().map(|value| format!("{value:.7}")));
                log += &format!(
                    "{:.2},{run},{},{volts:.4}\n",
                    30.0 * run as f64 + seconds,
                    readings.join(",")
                );
                motion.apply(volts);
            }
        }
        log
    }

    pub fn drafter(&self) -> Drafter {
        let mut drafter = Drafter::default();
        drafter.columns.states = self.header().split(',').map(str::to_owned).collect();
        drafter.columns.inputs = vec!["volts".into()];
        drafter.limits = vec![("volts".into(), [-12.0, 12.0])];
        drafter.limits.extend((self.kind != Flywheel).then(|| ("position".into(), self.stops)));
        (drafter.mechanism, drafter.tuning) = (Some(self.kind), Some(Tuning::Normal));
        drafter
    }
}

impl Motion<'_> {
    /// The load's true position, or a flywheel's speed.
    pub fn truth(&self) -> f64 {
        self.state[2 + usize::from(self.it.kind == Flywheel)]
    }

    pub fn motor(&self) -> f64 {
        self.state[usize::from(self.it.kind == Flywheel)]
    }

    pub fn read(&self) -> Vec<f64> {
        let (position, parts) = (self.counts[self.counts.len() - 1], self.counts.len() - 1);
        let speed = (position - self.counts[0]) / (parts as f64 * PART);
        match (self.it.kind, self.it.logs_speed) {
            (Flywheel, _) => vec![speed],
            (_, true) => vec![position, speed],
            (_, false) => vec![position],
        }
    }

    pub fn apply(&mut self, volts: f64) {
        let (it @ Geared { constants: [ks, kv, ka, _], .. }, ripple) =
            (self.it, 0.01 * normal(&mut self.rng));
        for _ in 0..(it.period / PART).round() as usize {
            self.line.push_back(volts.clamp(-12.0, 12.0) + ripple);
            let [motor, speed, load, load_speed] = self.state;
            let drive =
                (self.line.pop_front().unwrap() - kv * speed).clamp(-it.winding, it.winding);
            let twist = motor - load - (motor - load).clamp(-it.backlash / 2.0, it.backlash / 2.0);
            let link =
                f64::from(twist != 0.0) * ka * (4000.0 * twist + 15.0 * (speed - load_speed));
            let (push, inertia) = if it.backlash > 0.0 {
                (drive - link, it.rotor * ka)
            } else {
                (drive - it.weight(load), *ka)
            };
            let way = if speed == 0.0 { push } else { speed }.signum();
            let next = speed + PART * (push - ks * way) / inertia;
            let next = if next * way < 0.0 || (speed == 0.0 && push.abs() < it.stiction * ks) {
                0.0
            } else {
                next
            };
            let free = if it.backlash > 0.0 {
                load_speed + PART * (link - it.weight(load)) / ((1.0 - it.rotor) * ka)
            } else {
                next
            };
            self.state = [motor + PART * next, next, load + PART * free, free];
            if !(it.stops[0]..=it.stops[1]).contains(&self.state[2]) {
                (self.state[2], self.state[3], self.has_hit_a_stop) =
                    (self.state[2].clamp(it.stops[0], it.stops[1]), 0.0, true);
                if it.backlash == 0.0 {
                    (self.state[0], self.state[1]) = (self.state[2], 0.0);
                }
            }
            self.counts.pop_front();
            self.counts.push_back((self.state[0] / it.count).round() * it.count);
        }
    }
}
