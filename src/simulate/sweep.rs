//! One experiment at many word lengths, under both methods.

use std::ops::RangeInclusive;

use super::{Recording, Signals, System};
use crate::base::parallel;
use crate::base::text::Invalid;
use crate::linalg::{Matrix, spectral_norm};
use crate::pipeline::certify;
use crate::plant::{MethodName, Plant};

pub const METHODS: [MethodName; 2] = [MethodName::NormBall, MethodName::SetMembership];

/// One repetition at one word length.
pub struct Trial {
    pub bits: u32,
    /// Of the least-squares A and B, relative, in the spectral norm.
    pub errors: Option<[f64; 2]>,
    pub excited: bool,
    pub rho: Option<f64>,
    /// In the order of [`METHODS`].
    pub controllers: [Option<Outcome>; 2],
}

/// A certified gain on the true plant, from the system's starting state.
pub struct Outcome {
    pub k: Matrix,
    /// Infinite if the loop is unstable.
    pub cost: f64,
    pub bound: f64,
    /// Of the certified set's centre.
    pub errors: [f64; 2],
}

pub struct Sweep {
    pub system: System,
    pub bits: RangeInclusive<u32>,
    pub trials: Vec<Trial>,
    /// The cost of the true plant's LQR.
    pub optimum: f64,
}

impl Sweep {
    /// Repetition r uses the seed `seed + r`. `on_trial` is called as each trial ends.
    pub fn run(
        system: System,
        bits: RangeInclusive<u32>,
        repetitions: u64,
        seed: u64,
        on_trial: impl Fn() + Sync,
    ) -> Result<Self, Invalid> {
        let plant =
            with_method(&system, &system.record(*bits.end(), seed)?.plant, MethodName::Auto)?;
        let optimum = system
            .optimal_value(plant.cost())
            .ok_or_else(|| Invalid::new("A", "no gain stabilises this model"))?;
        let repetitions = parallel::map(0..repetitions as usize, |repetition| {
            let signals = system.excite(seed.wrapping_add(repetition as u64));
            let trials = bits.clone().map(|bits| trial(&system, &signals, bits));
            trials.inspect(|_| on_trial()).collect::<Vec<_>>()
        });
        let trials = repetitions.into_iter().flatten().collect::<Result<_, _>>()?;
        Ok(Self { optimum: plant.cost().value(&optimum), system, bits, trials })
    }

    pub fn at(&self, bits: u32) -> impl Iterator<Item = &Trial> {
        self.trials.iter().filter(move |trial| trial.bits == bits)
    }

    /// The share of repetitions of which `holds` is true.
    pub fn share(&self, bits: u32, holds: impl Fn(&Trial) -> bool) -> f64 {
        self.at(bits).filter(|trial| holds(trial)).count() as f64 / self.at(bits).count() as f64
    }

    /// The median over the repetitions that have the figure.
    pub fn median(&self, bits: u32, figure: impl Fn(&Trial) -> Option<f64>) -> Option<f64> {
        let mut values: Vec<f64> = self.at(bits).filter_map(figure).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    }

    /// The least-squares slope of log10(median) per bit.
    pub fn slope(&self, figure: impl Fn(&Trial) -> Option<f64>) -> Option<f64> {
        let point = |bits| Some((f64::from(bits), self.median(bits, &figure)?.log10()));
        let points: Vec<(f64, f64)> = self.bits.clone().filter_map(point).collect();
        let mean = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let rise: f64 = points.iter().map(|(x, y)| (x - mean) * y).sum();
        Some(rise / points.iter().map(|(x, _)| (x - mean).powi(2)).sum::<f64>())
            .filter(|slope| slope.is_finite())
    }

    /// The fewest bits from which `holds` is true of every repetition.
    pub fn fewest_bits(&self, holds: impl Fn(&Trial) -> bool) -> Option<u32> {
        self.bits.clone().rev().take_while(|&bits| self.at(bits).all(&holds)).last()
    }
}

fn with_method(system: &System, plant: &Plant, method: MethodName) -> Result<Plant, Invalid> {
    let mut spec = plant.description().clone();
    (spec.method, spec.cost.x0) = (method, Some(system.start().as_slice().to_vec()));
    Plant::described(spec)
}

fn trial(system: &System, signals: &Signals, bits: u32) -> Result<Trial, Invalid> {
    let Recording { plant, batch } = system.quantize(signals, bits)?;
    let errors = |a: &Matrix, b: &Matrix| {
        [(a, &system.a), (b, &system.b)]
            .map(|(fitted, real)| spectral_norm(&(fitted - real)) / spectral_norm(real))
    };
    let mut trial =
        Trial { bits, errors: None, excited: false, rho: None, controllers: [None, None] };
    for (method, controller) in METHODS.into_iter().zip(&mut trial.controllers) {
        let conclusion =
            certify(&system.name, &with_method(system, &plant, method)?, [batch.clone()]);
        let identification = conclusion.identification;
        trial.errors = identification.model.map(|model| errors(&model.a, &model.b));
        trial.excited = identification.excitation.is_some_and(|excitation| excitation.satisfied);
        trial.rho = identification.rho;
        *controller = conclusion.certificate.map(|certificate| {
            let (a, b) = certificate.uncertainty.model();
            let p = system.value_of(&certificate.k, &certificate.cost);
            let cost = p.map_or(f64::INFINITY, |p| certificate.cost.value(&p));
            Outcome { cost, bound: certificate.cost_bound, errors: errors(a, b), k: certificate.k }
        });
    }
    Ok(trial)
}
