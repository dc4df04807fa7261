//! What every analysis starts from: a certificate's set, cost and noise, whatever its method.

use std::ops::Range;

use crate::certificate::{Document, LoopModel, Rejection};
use crate::linalg::{self, Matrix};
use crate::model::controller::ControlLaw;
use crate::model::{OutputFeedback, Phasor, PlantSet, StateFeedback};
use crate::plant::Plant;

/// Responses are for this many outputs and inputs at most.
const MOST_SHOWN: usize = 4;

pub struct CertifiedLoop<'a> {
    pub certificate: &'a Document,
    /// As its logs have it, and in its loop.
    pub recorded: Plant,
    pub plant: Plant,
    pub set: PlantSet,
    /// The certificate's feedback, and the whole controller that runs it.
    pub own: StateFeedback,
    pub(super) running: ControlLaw,
    /// The cost of a step over ψ, without integrators.
    pub(super) weight: Matrix,
    /// The second moment of the states from which the cost is counted.
    pub(super) starts: Matrix,
    pub(super) model: LoopModel,
}

impl<'a> CertifiedLoop<'a> {
    /// The certificate must have passed its check.
    pub fn of(certificate: &'a Document) -> Result<Self, Rejection> {
        let recorded = certificate.assumed_plant()?;
        let plant = recorded.in_the_loop();
        let (format, p) = (certificate.format(), plant.roles().outputs);
        let (model, head) = (format.model(&plant)?, format.head());
        let n = model.set.states() - plant.integrated().len();
        Ok(Self {
            set: model.set.without_integrators(n, p),
            own: StateFeedback::on(&model.set.centre, n, head.k.clone()),
            running: format.control_law(&recorded, &model, false)?,
            weight: head.cost.weight_of(n),
            starts: model.starts.view((0, 0), (n, n)).into(),
            certificate,
            recorded,
            plant,
            model,
        })
    }

    pub fn period(&self) -> f64 {
        self.plant.period()
    }

    pub(super) fn hertz(&self, angle: f64) -> f64 {
        angle / (std::f64::consts::TAU * self.period())
    }

    /// Where plots start: at about half a period in all the data.
    pub(super) fn lowest_angle(&self) -> f64 {
        (std::f64::consts::PI / self.certificate.head().data.transitions as f64).clamp(3e-4, 0.01)
    }

    pub(super) fn channel_name(&self, channel: usize) -> String {
        self.plant.signal(channel).name.clone()
    }

    pub(super) fn input_name(&self, input: usize) -> String {
        self.plant.inputs()[input].name.clone()
    }

    /// Those with integrators first.
    pub(super) fn shown_outputs(&self) -> Vec<usize> {
        let integrated = self.plant.integrated();
        let others = (0..self.set.measured()).filter(|output| !integrated.contains(output));
        integrated.iter().copied().chain(others).take(MOST_SHOWN).collect()
    }

    pub(super) fn shown_inputs(&self) -> Range<usize> {
        0..self.set.inputs().min(MOST_SHOWN)
    }

    /// Each output with each input.
    pub(super) fn shown_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let outputs = self.shown_outputs().into_iter();
        outputs.flat_map(|output| self.shown_inputs().map(move |input| (output, input)))
    }

    pub(super) fn feedback(&self, law: &StateFeedback) -> OutputFeedback {
        law.feedback(&self.set.centre, self.set.measured())
    }

    /// Another certificate's controller, on this one's states.
    pub fn law_of(&self, feedback: &OutputFeedback) -> StateFeedback {
        StateFeedback::reading(feedback, self.set.states())
    }

    /// The second moment of [x; ξ] under a law, summed from `starts`; `None` if it is unstable.
    pub(super) fn covariance(&self, law: &StateFeedback) -> Option<Matrix> {
        let side = law.k.ncols();
        let starts = self.starts.clone().resize(side, side, 0.0);
        linalg::lyapunov(&law.closed(&self.set.centre).transpose(), &starts)
    }

    /// The quadratic cost under that covariance, without integrators.
    pub(super) fn cost(&self, law: &StateFeedback, covariance: &Matrix) -> f64 {
        let signals = law.signals();
        (&signals * covariance).dot(&(&self.weight * &signals))
    }

    /// A law's cost on the set's centre; `None` if it is unstable.
    pub(super) fn nominal_cost(&self, law: &StateFeedback) -> Option<f64> {
        self.covariance(law).map(|covariance| self.cost(law, &covariance))
    }

    pub(super) fn open_loop_poles(&self) -> Option<Vec<Phasor>> {
        linalg::poles(&self.set.centre.columns(0, self.set.states()).into())
    }
}
