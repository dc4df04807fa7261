//! What every analysis starts from: a certificate's set, cost and noise, whatever its method.

use std::ops::Range;

use crate::certificate::{Document, Rejection};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Family, Feedback, Law, Reference};
use crate::plant::Plant;

/// Responses are for this many outputs and inputs at most.
const MOST_SHOWN: usize = 4;

pub struct Subject<'a> {
    pub certificate: &'a Document,
    pub plant: Plant,
    pub family: Family,
    /// The certificate's controller.
    pub own: Law,
    pub(super) reference: Option<Reference>,
    /// The cost of a step over ψ, without integrators.
    pub(super) weight: Matrix,
    /// The second moment of the states from which the cost is counted.
    pub(super) starts: Matrix,
    /// The covariances of what pushes the measured states at each step, and of the readings' errors.
    pub(super) pushes: Matrix,
    pub(super) misreadings: Matrix,
}

impl<'a> Subject<'a> {
    /// The certificate must have passed its check.
    pub fn of(certificate: &'a Document) -> Result<Self, Rejection> {
        let plant = certificate.assumed_plant()?;
        let (family, own) = certificate.family(&plant)?;
        let (n, p) = (family.states(), family.measured);
        let (cost, starts, pushes, misreadings) = match certificate {
            Document::Bounded(bounded) => {
                let x0 = bounded.cost.x0.as_ref().map(|x0| Vector::from_column_slice(&x0[..n]));
                let uniform = |bound: &dyn Fn(usize) -> f64| {
                    let margin = plant.description().margin;
                    Matrix::from_diagonal(&Vector::from_fn(p, |i, _| {
                        (bound(i) / margin).powi(2) / 3.0
                    }))
                };
                (
                    &bounded.cost,
                    x0.map_or_else(|| linalg::identity(n), |x0| &x0 * x0.transpose()),
                    uniform(&|i| plant.disturbance_bound(i)),
                    uniform(&|i| plant.present_error_bound(i)),
                )
            }
            Document::Statistical(statistical) => {
                let mut noise = Matrix::zeros(p, p);
                for equation in &statistical.uncertainty.equations {
                    let places = linalg::identity(p).select_columns(&equation.structure.outputs);
                    noise += &places * &equation.noise * places.transpose();
                }
                (&statistical.cost, noise.clone().resize(n, n, 0.0), noise, Matrix::zeros(p, p))
            }
        };
        let (reference, weight) = (certificate.reference(&plant)?, cost.weight_of(n));
        Ok(Self { certificate, plant, family, own, reference, weight, starts, pushes, misreadings })
    }

    pub fn period(&self) -> f64 {
        self.plant.description().sample_period
    }

    pub(super) fn hertz(&self, angle: f64) -> f64 {
        angle / (std::f64::consts::TAU * self.period())
    }

    pub(super) fn output_name(&self, output: usize) -> String {
        self.plant.channel(output).name.clone()
    }

    pub(super) fn input_name(&self, input: usize) -> String {
        self.output_name(self.family.measured + input)
    }

    /// Those with integrators first.
    pub(super) fn shown_outputs(&self) -> Vec<usize> {
        let integrated = self.plant.integrated();
        let others = (0..self.family.measured).filter(|output| !integrated.contains(output));
        integrated.iter().copied().chain(others).take(MOST_SHOWN).collect()
    }

    pub(super) fn shown_inputs(&self) -> Range<usize> {
        0..self.family.inputs().min(MOST_SHOWN)
    }

    /// Each output with each input.
    pub(super) fn shown_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let outputs = self.shown_outputs().into_iter();
        outputs.flat_map(|output| self.shown_inputs().map(move |input| (output, input)))
    }

    pub(super) fn feedback(&self, law: &Law) -> Feedback {
        law.feedback(&self.family.centre, self.family.measured)
    }

    /// The second moment of [x; ξ] under a law, summed from `starts`; `None` if it is unstable.
    pub(super) fn visits(&self, law: &Law) -> Option<Matrix> {
        let side = law.k.ncols();
        let starts = self.starts.clone().resize(side, side, 0.0);
        linalg::lyapunov(&law.closed(&self.family.centre).transpose(), &starts)
    }

    /// What those visits cost, without integrators.
    pub(super) fn cost(&self, law: &Law, visits: &Matrix) -> f64 {
        let signals = law.signals();
        (&signals * visits).dot(&(&self.weight * &signals))
    }

    pub fn own_cost(&self) -> Option<f64> {
        self.visits(&self.own).map(|visits| self.cost(&self.own, &visits))
    }
}
