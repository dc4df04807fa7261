//! A random plant with every option, its devices, and the CSV file that they log.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::device::Device;
use crate::truth::{Matrix, Vector};

pub const PERIOD: f64 = 0.1;

/// x⁺ = Ax + Bu + c + w, over the state as a certificate lays it out. Channels are the measured
/// states, then the inputs.
pub struct Case {
    pub seed: u64,
    pub a: Matrix,
    pub b: Matrix,
    pub offset: Vector,
    pub disturbance: Vector,
    /// The channel and lag of each state but the integrator.
    pub samples: Vec<(usize, usize)>,
    pub measured: usize,
    pub devices: Vec<Device>,
    pub limits: Vec<Option<[f64; 2]>>,
    /// How far each channel moves in the log.
    pub swings: Vec<f64>,
    pub plant: String,
    pub log: String,
}

/// Uniform within the bound or, harder on the method, always at it.
fn within(rng: &mut ChaCha8Rng, bound: f64, is_extreme: bool) -> f64 {
    let share: f64 = rng.random_range(-1.0..1.0);
    bound * if is_extreme { share.signum() } else { share }
}

fn sometimes(rng: &mut ChaCha8Rng, chance: f64, exponents: std::ops::Range<f64>) -> Option<f64> {
    rng.random_bool(chance).then(|| 10f64.powf(rng.random_range(exponents)))
}

/// A and B in units of order one, with the first state's integrator if there is room for it.
fn dynamics(
    rng: &mut ChaCha8Rng,
    samples: &[(usize, usize)],
    p: usize,
    shape: [usize; 2],
) -> (Matrix, Matrix) {
    let ([n, m], is_slow) = (shape, rng.random_bool(0.4));
    let mut g = Matrix::zeros(n, n + m);
    for (i, &(channel, lag)) in samples.iter().enumerate().skip(p) {
        let source = samples.iter().position(|&sample| sample == (channel, lag - 1));
        g[(i, source.unwrap_or_else(|| n + channel - p))] = 1.0;
    }
    for i in 0..p {
        for j in (0..samples.len()).chain(n..n + m) {
            let size = if j < n { 1.0 / samples.len() as f64 } else { 1.0 };
            g[(i, j)] = rng.random_range(-size..size) * if is_slow { 0.25 } else { 1.1 };
        }
        g[(i, i)] += if is_slow { 0.85 } else { 0.0 };
    }
    if n > samples.len() {
        (g[(n - 1, 0)], g[(n - 1, n - 1)]) = (PERIOD, 1.0);
    }
    (g.columns(0, n).into(), g.columns(n, m).into())
}

/// How a logger prints a channel: in full, to some decimals, or to some significant figures.
fn printer(rng: &mut ChaCha8Rng, step: f64, size: f64) -> impl Fn(f64) -> String + use<> {
    let digit = step * 10f64.powf(rng.random_range(-3.0..0.3));
    let decimals = (-digit.log10()).ceil().max(1.0) as usize;
    let (figures, style) = ((size / digit).log10().ceil() as usize, rng.random_range(0..4));
    move |value| match style {
        0 => format!("{value:.decimals$}"),
        1 => format!("{:?}", format!("{value:.figures$e}").parse::<f64>().unwrap()),
        _ => format!("{value:?}"),
    }
}

impl Case {
    pub fn random(seed: u64) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let has_lags = rng.random_bool(0.4);
        let (p, m) = (rng.random_range(1..=3 - usize::from(has_lags)), rng.random_range(1..=2));
        let mut lags = vec![0; p + m];
        for _ in 0..if has_lags { rng.random_range(1..=3) } else { 0 } {
            lags[rng.random_range(0..p + m)] += 1;
        }
        let lagged = (0..p + m).flat_map(|c| (1..=lags[c]).map(move |lag| (c, lag)));
        let samples: Vec<_> = (0..p).map(|c| (c, 0)).chain(lagged).collect();
        let has_integrator = rng.random_bool(0.3);
        let n = samples.len() + usize::from(has_integrator);
        let (a, b) = dynamics(rng, &samples, p, [n, m]);

        let units: Vec<f64> =
            (0..p + m).map(|_| sometimes(rng, 0.5, -2.0..2.0).unwrap_or(1.0)).collect();
        let unit_of = |i: usize| units[samples.get(i).map_or(0, |sample| sample.0)];
        let a = a.map_with_location(|i, j, entry| entry * (unit_of(i) / unit_of(j)));
        let b = b.map_with_location(|i, j, entry| entry * (unit_of(i) / units[p + j]));
        let away = sometimes(rng, 0.4, -1.0..1.3).unwrap_or(0.0);
        let rest: Vec<f64> = units.iter().map(|unit| within(rng, away * unit, false)).collect();
        let resting =
            Vector::from_fn(n, |i, _| samples.get(i).map_or(0.0, |sample| rest[sample.0]));
        let mut offset = &resting - &a * &resting - &b * Vector::from_column_slice(&rest[p..]);
        offset.rows_range_mut(p..).fill(0.0);

        let bits =
            if rng.random_bool(0.1) { rng.random_range(20..=26) } else { rng.random_range(6..=14) };
        let small = |rng: &mut ChaCha8Rng, c: usize| {
            sometimes(rng, 0.3, -1.0..0.7)
                .map_or(0.0, |size| size * units[c] / f64::from(bits).exp2())
        };
        let disturbance = Vector::from_fn(n, |i, _| if i < p { small(rng, i) } else { 0.0 });
        let noises: Vec<f64> = (0..p + m).map(|c| small(rng, c)).collect();
        let spans = |c: usize, share: f64| [-share, share].map(|side| rest[c] + side * units[c]);
        let actuators: Vec<_> =
            (p..p + m).map(|c| Device::random(rng, spans(c, 1.0), bits, noises[c])).collect();
        let limits =
            (0..p + m).map(|c| (c >= p && rng.random_bool(0.25)).then(|| spans(c, 0.95))).collect();
        let mut case = Self {
            seed,
            a,
            b,
            offset,
            disturbance,
            samples,
            measured: p,
            devices: actuators,
            limits,
            swings: units.clone(),
            plant: String::new(),
            log: String::new(),
        };

        let mut rows = case.experiment(rng, &rest);
        for c in (0..p).rev() {
            let (low, high) = rows
                .iter()
                .map(|row| row[1 + c])
                .fold((rest[c], rest[c]), |(low, high), v| (low.min(v), high.max(v)));
            let (sensor, is_extreme) =
                (Device::random(rng, [low, high], bits, noises[c]), rng.random());
            for row in &mut rows {
                row[1 + c] =
                    sensor.convert(row[1 + c] + within(rng, sensor.noise, is_extreme)).value;
            }
            case.devices.insert(0, sensor);
            case.swings[c] = (high - low) / 2.0;
        }
        case.log = case.printed(rng, &rows, &rest);

        let channel = |c: usize| {
            json!({
                "name": format!("c{c}"), "quantizer": case.devices[c].declared, "noise_bound": noises[c],
                "disturbance_bound": if c < p { case.disturbance[c] } else { 0.0 }, "lags": lags[c],
                "limits": case.limits[c], "integral": (has_integrator && c == 0).then(|| units[0].powi(-2)),
            })
        };
        let effort = sometimes(rng, 0.7, -2.0..1.0).unwrap_or(1.0);
        let weights: Vec<f64> =
            (0..p + m).map(|c| units[c].powi(-2) * if c < p { 1.0 } else { effort }).collect();
        let x0 = rng.random_bool(0.2).then(|| &units[..p]);
        let plant = json!({
            "sample_period": PERIOD,
            "states": (0..p).map(channel).collect::<Vec<_>>(),
            "inputs": (p..p + m).map(channel).collect::<Vec<_>>(),
            "cost": {"Q": weights[..p], "R": weights[p..], "x0": x0},
            "offset": away > 0.0,
            "method": if bits >= 20 && rng.random() { "norm_ball" } else { "auto" },
            "raise_bounds": false,
        });
        Self { plant: plant.to_string(), ..case }
    }

    /// What an actuator applies, the value that it converted to, and whether it saturated.
    pub fn actuate(&self, input: usize, command: f64, noise: f64) -> (f64, f64, bool) {
        let device = &self.devices[self.devices.len() - self.b.ncols() + input];
        let [low, high] = self.limits[self.measured + input].unwrap_or([f64::MIN, f64::MAX]);
        let converted = device.convert(command);
        let applied = (converted.value + noise).clamp(low, high);
        (applied, converted.value, converted.is_clipped || !(low..=high).contains(&command))
    }

    /// Rows of the run's number, the true states, and the inputs as they are logged.
    fn experiment(&self, rng: &mut ChaCha8Rng, rest: &[f64]) -> Vec<Vec<f64>> {
        let ((n, m), p, sampled) = (self.b.shape(), self.measured, self.samples.len());
        let unit = |i: usize| self.swings[self.samples[i].0];
        let unitless = Matrix::from_fn(sampled, sampled, |i, j| self.a[(i, j)] * unit(j) / unit(i));
        let is_stable = unitless.pow(100).amax() < 0.1;
        let count = rng.random_range(15..60) * (sampled + m);
        let length = if is_stable && rng.random() { count } else { 10 };
        let logs_raw: Vec<bool> =
            self.devices.iter().map(|d| d.may_log_raw && rng.random_bool(0.3)).collect();
        let (mut rows, mut x, is_extreme) = (Vec::new(), Vector::zeros(n), rng.random());
        for t in 0..count {
            if t % length == 0 {
                for (i, &(c, _)) in self.samples.iter().enumerate() {
                    x[i] = rest[c] + within(rng, self.swings[c], false);
                }
            }
            let mut row = [&[(t / length) as f64], &x.as_slice()[..p]].concat();
            let u = Vector::from_fn(m, |j, _| {
                let command = rest[p + j] + within(rng, self.swings[p + j], false);
                let noise = within(rng, self.devices[j].noise, is_extreme);
                let (applied, converted, _) = self.actuate(j, command, noise);
                row.push(if logs_raw[j] { command } else { converted });
                applied
            });
            rows.push(row);
            let pushes = self.disturbance.map(|bound| within(rng, bound, is_extreme));
            x = &self.a * x + &self.b * u + &self.offset + pushes;
        }
        rows
    }

    fn printed(&self, rng: &mut ChaCha8Rng, rows: &[Vec<f64>], rest: &[f64]) -> String {
        let of_channel = |(c, device): (usize, &Device)| {
            let step = if device.step > 0.0 { device.step } else { self.swings[c] * 1e-3 };
            printer(rng, step, rest[c].abs() + self.swings[c])
        };
        let printers: Vec<_> = self.devices.iter().enumerate().map(of_channel).collect();
        let mut log: String = "run".to_owned();
        log.extend((0..printers.len()).map(|c| format!(",c{c}")));
        for row in rows {
            log += &format!("\n{}", row[0]);
            log.extend(
                printers.iter().zip(&row[1..]).map(|(print, &value)| format!(",{}", print(value))),
            );
        }
        log + "\n"
    }

    pub fn longest_lag(&self) -> usize {
        self.samples.iter().map(|sample| sample.1).max().unwrap_or(0)
    }
}
