//! A plant whose matrices are known, and the experiment that records it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::base::text::{self, Invalid, require};
use crate::linalg::{self, Matrix, Vector, rows};
use crate::plant::{Channel, Cost, Description, MAX_MAGNITUDE, Plant, Quantizer, Role, Roles};
use crate::snapshots::Batch;
use crate::synthesize;

const MAX_TRANSITIONS: usize = 2_000_000;

/// A nominal model x⁺ = Ax + Bu, with an experiment on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct System {
    /// Its name.
    #[serde(default)]
    pub name: String,
    /// Seconds between samples.
    #[serde(alias = "dt")]
    pub sample_period: f64,
    /// A
    #[serde(rename = "A", with = "rows")]
    pub a: Matrix,
    /// B
    #[serde(rename = "B", with = "rows")]
    pub b: Matrix,
    /// The states' names, then the inputs'; x0, x1, … and u0, u1, … by default.
    #[serde(default)]
    pub channels: Vec<String>,
    /// The state from which a regulation is shown; all ones by default.
    #[serde(default)]
    pub x0: Option<Vec<f64>>,
    /// How it is excited.
    #[serde(default)]
    pub experiment: Experiment,
}

/// Trajectories from uniformly random states, under uniformly random inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Experiment {
    /// How many trajectories.
    pub trajectories: usize,
    /// The steps in each.
    pub steps: usize,
    /// Each initial state is within this of zero.
    pub initial: f64,
    /// Each input's least value; −1 by default.
    pub input_low: Vec<f64>,
    /// Each input's greatest value; 1 by default.
    pub input_high: Vec<f64>,
}

impl Default for Experiment {
    fn default() -> Self {
        Self {
            trajectories: 150,
            steps: 100,
            initial: 1.0,
            input_low: Vec::new(),
            input_high: Vec::new(),
        }
    }
}

/// True signals: each trajectory as x₀ u₀ x₁ u₁ … x_k.
#[derive(Clone, Debug)]
pub struct Signals {
    /// The number of states and inputs.
    pub width: usize,
    /// The trajectories.
    pub trajectories: Vec<Vec<f64>>,
}

/// What a robot would send.
#[derive(Clone, Debug)]
pub struct Recording {
    /// Its description, with ranges that just hold the signals.
    pub plant: Plant,
    /// Its codes.
    pub batch: Batch,
}

impl System {
    /// Reads and checks a model file.
    pub fn from_json(bytes: &[u8]) -> Result<Self, Invalid> {
        let system: Self = text::parse_json(bytes)?;
        let (n, m) = system.b.shape();
        let (rows, columns) = system.a.shape();
        require!(n > 0 && m > 0, "B", "it needs a row for each state and a column for each input");
        require!((rows, columns) == (n, n), "A", "it is {rows}×{columns}, but B has {n} rows");
        let Experiment { trajectories, steps, initial, input_low, input_high } = &system.experiment;
        for (place, length, expected) in [
            ("channels", system.channels.len(), n + m),
            ("x0", system.x0.as_ref().map_or(0, Vec::len), n),
            ("experiment.input_low", input_low.len(), m),
            ("experiment.input_high", input_high.len(), m),
        ] {
            require!(
                [0, expected].contains(&length),
                place,
                "it has {length} entries, not {expected}"
            );
        }
        let sized = (1..=MAX_TRANSITIONS).contains(&trajectories.saturating_mul(*steps));
        require!(sized, "experiment", "trajectories × steps must be 1 to {MAX_TRANSITIONS}");
        let bounded = (0.0..=MAX_MAGNITUDE).contains(initial);
        require!(bounded, "experiment.initial", "it must be 0 to {MAX_MAGNITUDE:e}");
        let ordered = |(low, high): (f64, f64)| low < high && high - low <= MAX_MAGNITUDE;
        let ordered = (0..m).map(|j| system.input_range(j)).all(ordered);
        require!(ordered, "experiment.input_low", "each entry must be below input_high's");
        system.plant(&vec![Quantizer::EXACT; n + m])?;
        Ok(system)
    }

    fn input_range(&self, j: usize) -> (f64, f64) {
        let Experiment { input_low, input_high, .. } = &self.experiment;
        (*input_low.get(j).unwrap_or(&-1.0), *input_high.get(j).unwrap_or(&1.0))
    }

    /// The state from which a regulation is shown.
    pub fn start(&self) -> Vector {
        let given = self.x0.clone().filter(|x0| !x0.is_empty());
        given.unwrap_or_else(|| vec![1.0; self.a.nrows()]).into()
    }

    /// Runs the experiment.
    pub fn excite(&self, seed: u64) -> Signals {
        let (mut rng, (n, m)) = (ChaCha8Rng::seed_from_u64(seed), self.b.shape());
        let Experiment { trajectories, steps, initial, .. } = self.experiment;
        let mut trajectory = || {
            let mut x = Vector::from_fn(n, |_, _| rng.random_range(-initial..=initial));
            let mut values = x.as_slice().to_vec();
            for _ in 0..steps {
                let u = Vector::from_fn(m, |j, _| {
                    let (low, high) = self.input_range(j);
                    rng.random_range(low..high)
                });
                x = &self.a * x + &self.b * &u;
                values.extend(u.iter().chain(&x));
            }
            values
        };
        Signals { width: n + m, trajectories: (0..trajectories).map(|_| trajectory()).collect() }
    }

    /// Runs the experiment and quantizes every channel to `bits`.
    pub fn record(&self, bits: u32, seed: u64) -> Result<Recording, Invalid> {
        self.quantize(&self.excite(seed), bits)
    }

    /// Quantizes every channel to `bits`, over the range it covers.
    pub fn quantize(&self, signals: &Signals, bits: u32) -> Result<Recording, Invalid> {
        let ranges = signals.ranges();
        require!(
            ranges.as_flattened().iter().all(|edge| edge.abs() <= MAX_MAGNITUDE),
            "experiment.steps",
            "the state grows past {MAX_MAGNITUDE:e}; an unstable plant needs short trajectories"
        );
        let quantizer = |&[low, high]: &[f64; 2]| Quantizer::range(low, high, bits, false);
        let plant = self.plant(&ranges.iter().map(quantizer).collect::<Vec<_>>())?;
        Ok(Recording { batch: signals.quantized(&plant), plant })
    }

    /// Its description, under the given quantizers.
    pub fn plant(&self, quantizers: &[Quantizer]) -> Result<Plant, Invalid> {
        let roles = Roles { outputs: self.a.nrows(), inputs: self.b.ncols() };
        let name = |c: usize| match (self.channels.get(c), roles.of(c)) {
            (Some(name), _) => name.clone(),
            (None, Role::Output(i)) => format!("x{i}"),
            (None, Role::Input(j)) => format!("u{j}"),
        };
        let mut states: Vec<_> =
            quantizers.iter().enumerate().map(|(c, &q)| Channel::new(name(c), q)).collect();
        let inputs = states.split_off(roles.outputs);
        Plant::described(Description::new(self.sample_period, states, inputs))
    }

    /// The P of the regulator that knows A and B; `None` if none stabilises them.
    pub fn optimal_value(&self, cost: &Cost) -> Option<Matrix> {
        let sizes = Vector::repeat(self.a.nrows() + self.b.ncols(), 1.0);
        Some(synthesize::optimal_policy(linalg::beside(&self.a, &self.b), cost, &sizes)?.p)
    }

    /// The P whose xᵀPx is what u = −Kx really costs; `None` if the loop is unstable.
    pub fn value_of(&self, k: &Matrix, cost: &Cost) -> Option<Matrix> {
        linalg::lyapunov(&(&self.a - &self.b * k), &(&cost.q + k.tr_mul(&(&cost.r * k))))
    }

    /// The states that u = −Kx passes through, from [`Self::start`].
    pub fn regulate(&self, k: &Matrix) -> impl Iterator<Item = Vector> + use<> {
        let closed = &self.a - &self.b * k;
        std::iter::successors(Some(self.start()), move |x| Some(&closed * x))
    }
}

impl Signals {
    /// Each channel's least and greatest value.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.width];
        for sample in self.trajectories.iter().flat_map(|values| values.chunks(self.width)) {
            for (&value, [low, high]) in sample.iter().zip(&mut ranges) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        ranges
    }

    /// The codes that the plant's quantizers give.
    pub fn quantized(&self, plant: &Plant) -> Batch {
        let (mut batch, quantizers) = (Batch::new(plant), plant.quantizers());
        for values in &self.trajectories {
            let codes =
                values.iter().zip(quantizers.iter().cycle()).map(|(&value, q)| q.encode(value));
            batch.push(&codes.collect::<Vec<f64>>(), None);
        }
        batch
    }
}
