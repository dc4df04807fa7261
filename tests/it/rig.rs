//! Simulated rigs with what hardware has: hidden states, delay, noise, drift and friction. The
//! judging of a certificate here shares no code with the product.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector, dmatrix};
use quantcert::pipeline::{Assessment, assess};
use quantcert::plant::Plant;
use quantcert::simulate::Signals;
use quantcert::snapshots::Batch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

type Matrix = DMatrix<f64>;
type Vector = DVector<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Random,
    /// Two levels, each kept for 1 to `hold` samples.
    Switching,
    Steps,
    Sine,
}

/// x' = Ax + B(u + load − friction) and y = Cx, with time in samples and inputs of size 1.
#[derive(Clone, Debug)]
pub struct Rig {
    pub kind: &'static str,
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub delay: usize,
    /// Each sensor's noise, and its step.
    pub noise: Vec<f64>,
    pub step: Vec<f64>,
    /// The load's deviation, and the samples that it takes to drift.
    pub load: [f64; 2],
    /// A push of this size against the second state.
    pub friction: f64,
    /// It is recorded under feedback.
    pub is_held: bool,
    pub signal: Signal,
    pub amplitude: f64,
    pub hold: usize,
    pub samples: usize,
}

pub fn normal(rng: &mut ChaCha8Rng) -> f64 {
    (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos()
}

pub fn matrix(rows: &Value) -> Matrix {
    let rows: Vec<Vec<f64>> = serde_json::from_value(rows.clone()).unwrap();
    Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

/// First-order lags in a row, from the last state to the first.
pub fn lags(times: &[f64]) -> (Matrix, Matrix) {
    let n = times.len();
    let a = Matrix::from_fn(n, n, |i, j| (f64::from(j == i + 1) - f64::from(j == i)) / times[i]);
    (a, Matrix::from_fn(n, 1, |i, _| f64::from(i == n - 1) / times[i]))
}

/// The gain of the regulator for (A, B, Q, R), by doubling.
fn regulator(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix) -> Matrix {
    let (mut f, mut g, mut p) =
        (a.clone(), b * r.clone().try_inverse().unwrap() * b.transpose(), q.clone());
    for _ in 0..20 {
        let w = (Matrix::identity(a.nrows(), a.nrows()) + &g * &p).lu().try_inverse().unwrap();
        (f, g, p) =
            (&f * &w * &f, &g + &f * &w * &g * f.transpose(), &p + f.transpose() * &p * &w * &f);
    }
    (r + b.transpose() * &p * b).lu().solve(&(b.transpose() * p * a)).unwrap()
}

impl Rig {
    /// A quiet rig that measures its first state; change what matters.
    pub fn new(kind: &'static str, (a, b): (Matrix, Matrix)) -> Self {
        Self {
            kind,
            c: Matrix::identity(1, a.nrows()),
            a,
            b,
            delay: 1,
            noise: vec![0.004],
            step: vec![0.002],
            load: [0.08, 80.0],
            friction: 0.0,
            is_held: false,
            signal: Signal::Random,
            amplitude: 1.0,
            hold: 10,
            samples: 2500,
        }
    }

    /// An oven behind a slow sensor.
    pub fn oven() -> Self {
        Self { delay: 2, ..Self::new("oven", lags(&[6.0, 40.0])) }
    }

    /// A motor's angle, recorded under feedback.
    pub fn axis() -> Self {
        let model = (dmatrix![0.0, 0.03; 0.0, -0.05], dmatrix![0.0; 0.05]);
        Self { is_held: true, noise: vec![3e-4], step: vec![1e-4], ..Self::new("axis", model) }
    }

    /// A balancing cart with a fine and a coarse encoder, whose errors need a filter each.
    pub fn balancer(rate: f64) -> Self {
        let a = dmatrix![0.0, 1.0, 0.0, 0.0; 0.0, -1.1, -0.06, 0.0; 0.0, 0.0, 0.0, 1.0; 0.0, 2.4, 1.0, -0.01];
        let model = (a * rate, dmatrix![0.0; 0.12; 0.0; -0.27] * rate);
        let c = dmatrix![1.0, 0.0, 0.0, 0.0; 0.0, 0.0, 1.0, 0.0];
        let sensors = Self {
            c,
            noise: vec![2e-5, 2e-4],
            step: vec![5e-5, 1e-3],
            ..Self::new("balancer", model)
        };
        Self { is_held: true, delay: 0, samples: 6000, hold: 7, ..sensors }
    }

    pub fn random(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
        let (slow, share, damping) = (between(8.0, 120.0), between(0.05, 0.6), between(0.03, 0.5));
        let (fast, rate) = ((slow * share).max(1.0), between(0.04, 0.4));
        let mut rig = match seed % 10 {
            0 => Self::new("lag", lags(&[slow])),
            1 | 2 => Self::new("two lags", lags(&[fast, slow])),
            3 => Self::new(
                "six lags",
                lags(&[0.8, 1.5, 0.3 * fast + 1.0, 0.6 * fast + 1.0, fast, slow]),
            ),
            4 => Self {
                c: dmatrix![1.0 + 2.0 * share, -2.0 * share],
                ..Self::new("wrong way first", lags(&[slow / 2.0, slow]))
            },
            5 => {
                let a = dmatrix![0.0, rate, 0.0; -rate, -2.0 * damping * rate, rate; 0.0, 0.0, -1.0 / fast];
                Self::new("resonance", (a, dmatrix![0.0; 0.0; 1.0 / fast]))
            }
            6 => {
                let model =
                    (dmatrix![0.0, 1.0 / slow; 0.0, -1.0 / fast], dmatrix![0.0; 1.0 / fast]);
                Self {
                    is_held: true,
                    friction: 0.1 * damping,
                    ..Self::new("axis with friction", model)
                }
            }
            7 => {
                let w = rate / 8.0;
                let a = dmatrix![0.0, w, 0.0; w, 0.0, w; 0.0, 0.0, -0.4];
                Self { is_held: true, ..Self::new("unstable", (a, dmatrix![0.0; 0.0; 0.4])) }
            }
            8 => {
                let [s, f] = [slow, fast].map(f64::recip);
                let model = (
                    dmatrix![-s, 0.3 * s, share * s; 0.2 * s, -0.7 * s, 0.0; 0.0, 0.0, -f],
                    dmatrix![s, 0.0; 0.2 * s, 0.8 * s; 0.0, f],
                );
                Self { c: Matrix::identity(2, 3), ..Self::new("two by two", model) }
            }
            _ => Self::balancer(between(0.03, 0.08)),
        };
        let is_unstable = matches!(rig.kind, "unstable" | "balancer");
        // Most delays are short; a few are past what a fit looks for.
        rig.delay = between(
            1.0,
            if is_unstable {
                4.0
            } else if seed.is_multiple_of(7) && !rig.is_held {
                70.0
            } else {
                9.0
            },
        ) as usize
            - 1;
        (rig.load, rig.samples) =
            ([between(0.02, 0.25), between(15.0, 300.0)], between(1000.0, 8000.0) as usize);
        rig.hold = (between(0.1, 0.5) * if is_unstable { 30.0 } else { slow }).ceil() as usize;
        let sizes = Self {
            noise: vec![1e-3; rig.c.nrows()],
            step: vec![1e-9; rig.c.nrows()],
            ..rig.clone()
        }
        .sizes();
        rig.noise = sizes.iter().map(|size| size * between(0.001, 0.04)).collect();
        rig.step = rig.noise.iter().map(|noise| noise * between(0.3, 4.0)).collect();
        rig
    }

    /// Each reading's deviation in a random experiment.
    pub fn sizes(&self) -> Vec<f64> {
        let rich = Self { signal: Signal::Random, samples: 1500, ..self.clone() }.record(0);
        let deviation = |output: usize| {
            Vector::from_iterator(
                1500,
                rich.trajectories[0].iter().skip(output).step_by(rich.width).copied(),
            )
            .variance()
            .sqrt()
        };
        (0..self.c.nrows()).map(deviation).collect()
    }

    /// A and B over one sample, without the delay.
    pub fn sampled(&self) -> (Matrix, Matrix) {
        let (n, m) = self.b.shape();
        let mut joined = self.a.clone().resize(n + m, n + m, 0.0);
        joined.view_mut((0, n), (n, m)).copy_from(&self.b);
        let held = joined.exp();
        (held.view((0, 0), (n, n)).into(), held.view((0, n), (n, m)).into())
    }

    /// A, B and C over the state, then the commands on their way.
    pub fn delayed(&self) -> (Matrix, Matrix, Matrix) {
        let ((a, b), (n, m)) = (self.sampled(), self.b.shape());
        let side = n + m * self.delay;
        let mut g = a.resize(side, side + m, 0.0);
        g.view_mut((0, n), (n, m)).copy_from(&b);
        (n..side).for_each(|i| g[(i, i + m)] = 1.0);
        (
            g.columns(0, side).into(),
            g.columns(side, m).into(),
            self.c.clone().resize_horizontally(side, 0.0),
        )
    }

    /// Readings and commands, with `command` choosing each command from the step and the readings.
    pub fn run(&self, seed: u64, mut command: impl FnMut(usize, &Vector) -> Vector) -> Signals {
        let (mut rng, (a, b), m) =
            (ChaCha8Rng::seed_from_u64(seed), self.sampled(), self.b.ncols());
        let (mut x, mut load) = (Vector::zeros(a.nrows()), Vector::zeros(m));
        let (mut sent, mut values, kept) =
            (vec![Vector::zeros(m); self.delay], Vec::new(), (-1.0 / self.load[1]).exp());
        for t in 0..self.samples {
            let reading = (&self.c * &x).map_with_location(|i, _, y| {
                ((y + self.noise[i] * normal(&mut rng)) / self.step[i]).round() * self.step[i]
            });
            sent.push(command(t, &reading));
            values.extend(reading.iter().chain(&sent[t + self.delay]));
            let rub = if self.friction > 0.0 { self.friction * (x[1] / 0.02).tanh() } else { 0.0 };
            x = &a * &x + &b * (&sent[t] + &load).add_scalar(-rub);
            load = load.map(|load| {
                kept * load + self.load[0] * (1.0 - kept * kept).sqrt() * normal(&mut rng)
            });
        }
        values.truncate(values.len() - m);
        Signals { width: self.c.nrows() + m, trajectories: vec![values] }
    }

    /// The experiment; a rig that needs it is held by an observer and a mild regulator.
    pub fn record(&self, seed: u64) -> Signals {
        let (mut rng, m) = (ChaCha8Rng::seed_from_u64(!seed), self.b.ncols());
        let mut holder = self.is_held.then(|| {
            let ((a, b, c), identity) = (self.delayed(), |side| Matrix::identity(side, side));
            let k = regulator(&a, &b, &(c.transpose() * &c * 4.0), &identity(m));
            let l = regulator(
                &a.transpose(),
                &c.transpose(),
                &(&b * b.transpose()),
                &(identity(c.nrows()) * 1e-3),
            )
            .transpose();
            let mut x = Vector::zeros(a.nrows());
            move |y: &Vector, dither: Vector| {
                let u = dither - &k * &x;
                x = &a * &x + &b * &u + &l * (y - &c * &x);
                u
            }
        });
        let (hold, mut held) = (
            if self.signal == Signal::Steps { self.samples / 7 } else { self.hold },
            Vector::zeros(m),
        );
        let mut switches_at = vec![0; m];
        self.run(seed, |t, y| {
            if self.signal == Signal::Sine {
                held = Vector::from_fn(m, |j, _| {
                    (TAU * ((4 + 3 * j) * t) as f64 / self.samples as f64).sin()
                });
            } else if self.signal == Signal::Switching {
                for j in (0..m).filter(|&j| switches_at[j] == t).collect::<Vec<_>>() {
                    (held[j], switches_at[j]) =
                        (if held[j] > 0.0 { -1.0 } else { 1.0 }, t + rng.random_range(1..=hold));
                }
            } else if t % hold == 0 {
                held = Vector::from_fn(m, |_, _| rng.random_range(-1.0..1.0));
            }
            let dither = &held * self.amplitude;
            holder.as_mut().map_or(dither.clone(), |holder| holder(y, dither))
        })
    }

    /// Its plant file. A `price` of 1 is a gentle tuning, and 1e-4 a reckless one.
    pub fn description(&self, price: f64) -> Value {
        let states: Vec<Value> = self
            .step
            .iter()
            .zip(1..)
            .map(|(step, i)| json!({"name": format!("y{i}"), "quantizer": {"step": step}}))
            .collect();
        let inputs: Vec<Value> = (1..=self.b.ncols())
            .map(|j| json!({"name": format!("u{j}"), "quantizer": "exact"}))
            .collect();
        let q: Vec<f64> = self.sizes().iter().map(|size| size.powi(-2)).collect();
        let cost = json!({"Q": q, "R": vec![price; inputs.len()]});
        json!({"sample_period": 0.01, "states": states, "inputs": inputs, "method": "statistical", "offset": true, "cost": cost})
    }

    pub fn plant(&self, price: f64) -> Plant {
        plant(&self.description(price))
    }

    pub fn batch(&self, seed: u64) -> Batch {
        self.record(seed).quantized(&self.plant(1.0))
    }

    pub fn assess(&self, price: f64, seed: u64) -> Assessment {
        let plant = self.plant(price);
        assess("rig", &plant, [self.record(seed).quantized(&plant)])
    }

    /// The experiment as a CSV log.
    pub fn log(&self, seed: u64) -> String {
        let (signals, plant) = (self.record(seed), self.plant(1.0));
        let header: Vec<&str> = plant.channels().map(|channel| &*channel.name).collect();
        let rows =
            signals.trajectories[0].chunks_exact(signals.width).enumerate().map(|(t, row)| {
                format!(
                    "{:.2},{}\n",
                    t as f64 * 0.01,
                    row.iter().map(|value| format!("{value:.7}")).collect::<Vec<_>>().join(",")
                )
            });
        format!("time,{}\n{}", header.join(","), rows.collect::<String>())
    }

    /// Whether the linear rig is stable under a certificate's controller, of any method.
    pub fn is_stabilised_by(&self, certificate: &Value) -> bool {
        let ((a, b, c), p) = (self.delayed(), self.c.nrows());
        let (k, set) = (matrix(&certificate["K"]), &certificate["uncertainty"]);
        let (n, kept) = (a.nrows(), k.ncols() - p);
        let next = (matrix(&set["A"]) - matrix(&set["B"]) * &k).remove_rows(0, p);
        // The controller's state, in terms of the loop's.
        let mut seen = c.resize(p + kept, n + kept, 0.0);
        seen.view_mut((p, n), (kept, kept)).fill_with_identity();
        let mut closed =
            a.resize(n + kept, n + kept, 0.0) - (b * k * &seen).resize_vertically(n + kept, 0.0);
        closed.rows_mut(n, kept).copy_from(&(next * seen));
        (0..22).fold(closed, |power, _| &power * &power).iter().all(|entry| entry.abs() < 1e-6)
    }
}

/// The certificate as JSON.
pub fn served(result: Assessment) -> Value {
    json!(result.certificate.unwrap_or_else(|| panic!("{:#?}", result.identification.reason)))
}

pub fn plant(description: &Value) -> Plant {
    Plant::from_json(description.to_string().as_bytes()).unwrap()
}

/// A certificate's controller from its A, B and K, at rest at first.
pub fn controller(certificate: &Value) -> impl FnMut(usize, &Vector) -> Vector + use<> {
    let (k, set) = (matrix(&certificate["K"]), &certificate["uncertainty"]);
    let next = matrix(&set["A"]) - matrix(&set["B"]) * &k;
    let rest = |of: &str| {
        Vector::from(
            serde_json::from_value::<Vec<f64>>(certificate["operating_point"][of].clone()).unwrap(),
        )
    };
    let (readings, commands, mut x) = (rest("state"), rest("input"), Vector::zeros(k.ncols()));
    move |_, y| {
        x.rows_mut(0, y.len()).copy_from(&(y - &readings));
        let u = &commands - &k * &x;
        x = &next * &x;
        u
    }
}
