//! One export in a closed loop with the true plant and its devices.
//!
//! First it starts on the edge of its safe level, against noise and disturbance that drive one state
//! as far as they can. Then the set-point jumps and a sensor glitches, and the monitor must stay quiet.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::audit::Promise;
use super::case::{Case, PERIOD};
use super::drivers::{RESET, SATURATED_AFTER, SATURATED_BEFORE, STEP};
use crate::truth::Vector;

const REGULATING: usize = 100;
pub const STEPS: usize = 150;
/// Round-off that grows with the state is no part of a step's push.
const PROPORTIONAL: f64 = 1.0 + 1e-5;

/// Near zero, float32 has no relative accuracy left.
const UNDERFLOW: f64 = 1e-28;

pub struct Episode<'a> {
    promise: &'a Promise<'a>,
    is_c: bool,
    /// The relative round-off that the export's arithmetic may have.
    round_off: f64,
    rng: ChaCha8Rng,
    /// The true state and the controller's copy of it, from the operating point.
    x: Vector,
    seen: Vector,
    /// For each source of error, the sign at each age that moves the target most.
    signs: Vec<Vec<f64>>,
    starts_safe: bool,
    setpoint: f64,
    /// The first step from which the lags hold nothing guessed or saturated.
    clean_from: usize,
    /// The size of the state at that step.
    clean_size: f64,
    sensor_clipped: bool,
    actuator_saturated: bool,
    pub fault: Option<String>,
}

impl<'a> Episode<'a> {
    pub fn new(promise: &'a Promise<'a>, is_c: bool, is_single: bool, seed: u64) -> Self {
        let (case, mut rng) = (promise.case, ChaCha8Rng::seed_from_u64(seed));
        let n = case.a.nrows();
        let target = rng.random_range(0..case.measured);
        let signs = |source| {
            promise.response(source).take(REGULATING).map(|x| x[target].signum()).collect()
        };
        let mut x = Vector::from_fn(n, |i, _| {
            case.samples
                .get(i)
                .map_or(0.0, |sample| rng.random_range(-1.0..1.0) * case.swings[sample.0])
        });
        let (level, guarantees) = (promise.start_level(), &promise.certificate.guarantees);
        let edge = if level > 0.0 { level } else { guarantees.safe_level.unwrap_or(0.0) };
        x *= (0.999_999 * edge.sqrt() / promise.size(&x)).min(10.0);
        Self {
            signs: (0..case.devices.len() + case.measured).map(signs).collect(),
            round_off: if is_single { 2e-6 } else { 1e-13 },
            seen: Vector::zeros(n),
            starts_safe: level > 0.0,
            setpoint: promise.rest[0],
            clean_from: case.longest_lag(),
            clean_size: 0.0,
            sensor_clipped: false,
            actuator_saturated: false,
            fault: None,
            promise,
            is_c,
            rng,
            x,
        }
    }

    fn require(&mut self, holds: bool, step: usize, what: &str) {
        if !holds && self.fault.is_none() {
            self.fault = Some(format!("{what} at step {step}"));
        }
    }

    fn push(&mut self, source: usize, step: usize) -> f64 {
        match (REGULATING - 1).checked_sub(step) {
            Some(age) => self.signs[source][age],
            None => self.rng.random_range(-1.0..1.0),
        }
    }

    /// Appends what the driver takes for this step.
    pub fn sense(&mut self, step: usize, line: &mut Vec<f64>) {
        let (Promise { case, rest, .. }, is_late) = (self.promise, step >= REGULATING);
        if is_late && step.is_multiple_of(10) {
            self.setpoint = rest[0] + f64::from(step.is_multiple_of(20)) * 0.3 * case.swings[0];
        }
        let glitch = if step == REGULATING + 25 { 0.5 * case.swings[0] } else { 0.0 };
        let start = line.len();
        line.extend([STEP, self.setpoint]);
        self.sensor_clipped = glitch != 0.0;
        for (c, sensor) in case.devices.iter().enumerate().take(case.measured) {
            let noise = sensor.noise * self.push(c, step) + if c == 0 { glitch } else { 0.0 };
            let reading = sensor.convert(rest[c] + self.x[c] + noise);
            self.sensor_clipped |= reading.is_clipped;
            self.seen[c] = reading.value + sensor.to_centre[usize::from(self.is_c)] - rest[c];
            line.push(if self.is_c { sensor.word(reading.code) } else { reading.value });
        }
        if step == 0 {
            line[start] = RESET;
            for (i, &(c, _)) in case.samples.iter().enumerate() {
                self.seen[i] = if c < case.measured { self.seen[c] } else { 0.0 };
            }
        } else if self.sensor_clipped || self.actuator_saturated {
            line[start] = if self.rng.random() { SATURATED_BEFORE } else { SATURATED_AFTER };
        }
    }

    /// Takes the driver's answer, checks it, and moves the plant.
    pub fn act(&mut self, step: usize, answer: &mut impl Iterator<Item = f64>) {
        let (case, rest) = (self.promise.case, &self.promise.rest);
        let (p, (n, m)) = (case.measured, case.b.shape());
        let commands = Vector::from_iterator(m, answer.by_ref().take(m));
        let [integral, alarm, feels_safe] = [(); 3].map(|()| answer.next().unwrap());
        // Saturation can lose an unstable plant, of which nothing is then promised.
        if (0..p).any(|c| self.x[c].abs() > 1e3 * case.swings[c]) {
            return self.require(self.clean_from > case.longest_lag(), step, "a runaway");
        }
        self.check_law(step, &commands, integral);

        self.actuator_saturated = false;
        let u = Vector::from_fn(m, |j, _| {
            let noise = case.devices[p + j].noise * self.push(p + j, step);
            let (applied, _, is_saturated) = case.actuate(j, commands[j], noise);
            self.actuator_saturated |= is_saturated;
            applied - rest[p + j]
        });
        let mut next = &case.a * &self.x + &case.b * u + &self.promise.drift;
        (0..p).for_each(|i| next[i] += case.disturbance[i] * self.push(p + m + i, step));
        if n > case.samples.len() {
            next[n - 1] = integral;
        }
        let was_told = step > 0 || !self.sensor_clipped;
        self.require(alarm == 0.0 || !was_told, step, "a false alarm");
        self.check_figures(step, &next, feels_safe != 0.0);

        let remembered = |i: usize, _| match case.samples.get(i) {
            None => integral,
            Some(&(_, 0)) => 0.0,
            Some(&(c, 1)) if c >= p => commands[c - p] - rest[c],
            Some(&(c, 1)) => self.seen[c],
            Some(_) => self.seen[i - 1],
        };
        (self.seen, self.x) = (Vector::from_fn(n, remembered), next);
    }

    /// Every export must compute the one law, sample by sample.
    fn check_law(&mut self, step: usize, commands: &Vector, integral: f64) {
        let Promise { case, rest, certificate, .. } = self.promise;
        let Case { samples, devices, measured, .. } = case;
        let met = |c: usize| devices[c].magnitude() + rest[c].abs();
        let sizes = self
            .seen
            .map_with_location(|i, _, x| x.abs() + samples.get(i).map_or(0.0, |s| met(s.0)));
        let (law, blur) = (-(&certificate.k * &self.seen), certificate.k.abs() * &sizes);
        for (j, command) in commands.iter().enumerate() {
            let (rest, allowed) =
                (rest[measured + j], blur[j] + rest[measured + j].abs() + UNDERFLOW);
            self.require(
                (command - rest - law[j]).abs() <= self.round_off * allowed,
                step,
                "the command",
            );
        }
        if let Some(&kept) = self.seen.get(samples.len()) {
            let summed = kept + PERIOD * (self.seen[0] + rest[0] - self.setpoint);
            let allowed =
                self.round_off * (kept.abs() + sizes[0] + self.setpoint.abs() + UNDERFLOW);
            self.require((integral - summed).abs() <= allowed, step, "the integrator");
        }
    }

    fn check_figures(&mut self, step: usize, next: &Vector, feels_safe: bool) {
        let (promise, guarantees) = (self.promise, &self.promise.certificate.guarantees);
        let (size, lags) = (promise.size(&self.x), promise.case.longest_lag());
        let is_inside =
            guarantees.safe_level.is_none_or(|level| level > 0.0 && size * size <= level);
        let is_saturated = self.sensor_clipped || self.actuator_saturated;
        if step < REGULATING {
            let is_owed_safety = self.clean_from == lags || step >= self.clean_from;
            self.require(!(is_inside && is_saturated && is_owed_safety), step, "safe_level");
            self.require(is_inside || !self.starts_safe, step, "staying safe");
        }
        self.require(is_inside || !feels_safe || self.sensor_clipped, step, "qc_in_safe_region");
        if is_saturated {
            self.clean_from = step + lags + 1;
        }
        if step == self.clean_from {
            self.clean_size = size;
        }
        if !(self.clean_from..REGULATING).contains(&step) {
            return;
        }
        let allowed = guarantees.decay_rate * size * PROPORTIONAL + guarantees.step_push;
        self.require(promise.size(next) <= allowed, step, "step_push");
        let misread = promise.size(&(&self.seen - &self.x));
        self.require(misread <= guarantees.reading_error + 1e-6 * size, step, "reading_error");

        if step + 1 == REGULATING {
            // What is left of the start, and of a settled state that it is compared with.
            let root = promise
                .certificate
                .p
                .clone()
                .cholesky()
                .unwrap()
                .inverse()
                .cholesky()
                .unwrap()
                .unpack();
            let left = promise.closed.pow((REGULATING - self.clean_from) as u32) * root;
            let start = self.clean_size + guarantees.settling_radius;
            let fading = |i: usize| {
                left.row(i).norm() * start + 1e-12 * start / promise.certificate.p[(i, i)].sqrt()
            };
            let is_settled = |(i, bound): (usize, &f64)| next[i].abs() <= bound + fading(i);
            let holds = guarantees.settles_within.iter().enumerate().all(is_settled);
            self.require(holds, step, "settles_within");
        }
    }
}
