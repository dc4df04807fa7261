//! Weights from the signals' sizes, and what each choice of them does.

use crate::base::parallel;
use crate::base::text::{figure, rounded, to_digits};
use crate::certificate::Document;
use crate::identify::bounded::least_squares::Moments;
use crate::identify::bounded::transitions::Block;
use crate::identify::statistical::runs::{Data, Run};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Feedback, Lagged, Ports};
use crate::pipeline::assess;
use crate::plant::{CostSpec, Description, Plant, Variable, Weights};
use crate::snapshots::Numbered;
use crate::synthesize;

/// How hard a drafted controller works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Tuning {
    /// Each signal weighs the same, at its size in the log.
    Gentle,
    /// Commands are 10 times cheaper than that.
    #[default]
    Normal,
    /// Commands are 100 times cheaper.
    Brisk,
}

impl Tuning {
    pub(crate) const ALL: [Self; 3] = [Self::Gentle, Self::Normal, Self::Brisk];

    pub(crate) fn name(self) -> &'static str {
        ["gentle", "normal", "brisk"][self as usize]
    }

    /// What multiplies the weights of the inputs.
    pub(crate) fn price(self) -> f64 {
        [1.0, 0.1, 0.01][self as usize]
    }

    /// Each weight is one over the square of its channel's size.
    pub(super) fn cost(self, sizes: &[f64], measured: usize) -> CostSpec {
        let weights = |sizes: &[f64], price: f64| {
            let weight = |&size: &f64| {
                price * if size > 0.0 { size.powi(-2).clamp(1e-27, 1e30) } else { 1.0 }
            };
            let short = |weight: f64| to_digits(weight, 2);
            Some(Weights::Diagonal(sizes.iter().map(weight).map(short).collect()))
        };
        CostSpec {
            q: weights(&sizes[..measured], 1.0),
            r: weights(&sizes[measured..], self.price()),
            x0: None,
        }
    }
}

/// Each channel's standard deviation in the log.
pub fn sizes(plant: &Plant, log: &[Numbered]) -> Vec<f64> {
    Data::with_memory(&Run::decode(plant, log).0, plant.roles(), 0).deviations
}

/// What a tuning is estimated to do.
#[derive(Clone, Debug)]
pub struct Preview {
    pub tuning: Tuning,
    /// Unless it has no controller.
    pub estimated: Option<Estimated>,
}

#[derive(Clone, Debug)]
pub struct Estimated {
    pub settling_seconds: f64,
    /// Each command's.
    noises: Vec<f64>,
    /// The loop around the fitted model.
    pub ports: Ports,
}

impl Preview {
    pub const HEADINGS: [&str; 3] = ["Tuning", "Settles in", "Command noise (rms)"];

    /// For a table under [`Self::HEADINGS`].
    pub fn cells(&self, plant: &Plant) -> [String; 3] {
        let Some(Estimated { settling_seconds: seconds, noises, .. }) = &self.estimated else {
            return [self.tuning.name(), "no controller", ""].map(str::to_owned);
        };
        let noises = plant
            .inputs()
            .iter()
            .zip(noises)
            .map(|(input, &noise)| format!("{} {}", input.name, rounded(noise, 2)));
        [
            self.tuning.name().to_owned(),
            format!("{} s", figure(*seconds)),
            noises.collect::<Vec<_>>().join(", "),
        ]
    }
}

pub fn previews(plant: &Plant, log: &[Numbered]) -> Vec<Preview> {
    let sizes = sizes(plant, log);
    parallel::map(Tuning::ALL.into_iter(), |tuning| {
        let cost = tuning.cost(&sizes, plant.layout().measured);
        let estimated = Plant::described(Description { cost, ..plant.description().clone() })
            .ok()
            .and_then(|tuned| {
                if tuned.errors_average_out() {
                    certified(&tuned, log)
                } else {
                    nominal(&tuned, log, &sizes)
                }
            });
        Preview { tuning, estimated }
    })
}

fn certified(plant: &Plant, log: &[Numbered]) -> Option<Estimated> {
    let certificate =
        assess("", plant, log.iter().map(|numbered| numbered.batch.clone())).certificate?;
    let Document::Statistical(served) = &certificate else { return None };
    let Lagged { a, b } = served.fitted_plant();
    Some(Estimated {
        ports: certificate.format().feedback().ports(&linalg::beside(&a, &b)),
        settling_seconds: served.estimates.settling_seconds,
        noises: served.estimates.command_rms.clone(),
    })
}

/// A bounded certificate may take long, so its preview is the regulator of the least-squares fit,
/// under errors that are white and spread evenly within their bounds.
fn nominal(plant: &Plant, log: &[Numbered], sizes: &[f64]) -> Option<Estimated> {
    let (layout, p) = (plant.layout(), plant.layout().measured);
    let (a, b) = layout.dynamics(&Moments::of(plant, &Block::decode(plant, log)).fit(plant)?);
    let sizes = Vector::from(Variable::at_rest(&layout.columns, sizes))
        .map(|size| if size > 0.0 { size } else { 1.0 });
    let model = linalg::beside(&a, &b);
    let k = synthesize::optimal_policy(model.clone(), plant.cost(), &sizes)?.k;
    let spread = |bound: &dyn Fn(usize) -> f64| {
        let variance = |i: usize| match layout.states[i] {
            Variable::Sample { channel, .. } if plant.signal(channel).is_output() => {
                bound(i).powi(2) / 3.0
            }
            _ => 0.0,
        };
        Matrix::from_diagonal(&Vector::from_fn(a.nrows(), |i, _| variance(i)))
    };
    let readings = spread(&|i| {
        if let Variable::Sample { channel, .. } = layout.states[i] {
            plant.present_error_bound(channel)
        } else {
            0.0
        }
    });
    let pushes = spread(&|i| if i < p { plant.disturbance_bound(i) } else { 0.0 });
    let fed = &b * &k;
    let states =
        linalg::lyapunov(&(&a - &fed).transpose(), &(&fed * &readings * fed.transpose() + pushes))?;
    let noises = (&k * (states + readings) * k.transpose()).diagonal().map(f64::sqrt);
    let feedback = Feedback::new(&model, &k, p);
    Some(Estimated {
        settling_seconds: feedback.settling_steps(&Lagged { a, b })? as f64 * plant.period(),
        noises: noises.data.into(),
        ports: feedback.ports(&model),
    })
}
