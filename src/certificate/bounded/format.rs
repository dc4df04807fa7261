//! Format 1, as other code reads it.

use super::{BoundedCertificate, Certificate, monitor, scope};
use crate::certificate::format::head_of;
use crate::certificate::proof::Covered;
use crate::certificate::{
    CertificateFormat, Head, LoopModel, Monitor, PartsMut, Precision, Rejection, Scope,
};
use crate::linalg::{Matrix, Vector};
use crate::model::controller::{ControlLaw, Lattice};
use crate::model::{Feedback, Scaling};
use crate::plant::{Plant, Role};

impl CertificateFormat for BoundedCertificate {
    fn head(&self) -> Head<'_> {
        head_of!(self)
    }

    fn parts_mut(&mut self) -> PartsMut<'_> {
        let Self {
            core: Certificate { version, data, signature, assumptions, .. },
            notes,
            rivals,
            ..
        } = self;
        PartsMut {
            version,
            data,
            signature,
            statements: &mut assumptions.statements,
            notes,
            rivals,
        }
    }

    fn to_json(&self) -> serde_json::Value {
        serde_json::json!(self)
    }

    fn assumed_plant(&self) -> Result<Plant, Rejection> {
        self.core.assumed_plant()
    }

    fn check(&self) -> Result<(), Rejection> {
        self.check()
    }

    fn model(&self, plant: &Plant) -> Result<LoopModel, Rejection> {
        let (p, channels) = (plant.roles().outputs, plant.roles().channels());
        let error = |channel: usize| plant.present_error_bound(channel);
        let tolerance = |channel: usize| match plant.signal(channel).role {
            Role::Output(_) => error(channel),
            Role::Input(j) => {
                error(channel) + (0..p).map(|i| self.k[(j, i)].abs() * error(i)).sum::<f64>()
            }
        };
        // Errors are taken to be uniform within their bounds.
        let variances = |bound: &dyn Fn(usize) -> f64| {
            let variance = |i, _| (bound(i) / plant.description().margin).powi(2) / 3.0;
            Matrix::from_diagonal(&Vector::from_fn(p, variance))
        };
        let lags = |channel: usize| Lattice {
            channel,
            reflections: vec![0.0; plant.signal(channel).lags],
        };
        let own_states = p + (0..p).map(|output| plant.signal(output).lags).sum::<usize>();
        Ok(LoopModel {
            set: self.uncertainty.plant_set().ok_or_else(Rejection::unbounded)?,
            lattices: channels
                .clone()
                .map(lags)
                .filter(|lags| !lags.reflections.is_empty())
                .collect(),
            rest: self
                .operating_point
                .as_ref()
                .map_or(vec![0.0; channels.len()], |at| at.by_channel(p)),
            tolerances: channels.map(tolerance).collect(),
            starts: self.cost.starts(),
            process_noise: variances(&|i| plant.disturbance_bound(i)),
            sensor_noise: variances(&error),
            dynamics: self.uncertainty.model().0.view((0, 0), (own_states, own_states)).into(),
        })
    }

    fn covered(&self, _: &Plant, scaling: &Scaling) -> Result<Covered, Rejection> {
        Covered::of(&self.uncertainty.plant_set().ok_or_else(Rejection::unbounded)?, scaling)
    }

    fn reference_model(&self, plant: &Plant) -> Result<Matrix, Rejection> {
        Ok(Self::reference_model_of(plant, &self.uncertainty.centre()))
    }

    fn feedback(&self) -> Feedback {
        Feedback::new(&self.uncertainty.centre(), &self.k, self.assumptions.plant.states.len())
    }

    fn for_export(&self, precision: Precision) -> Result<Box<dyn CertificateFormat>, Rejection> {
        Ok(Box::new(self.rounded(precision)?))
    }

    fn monitor(&self, _: &Plant, law: &ControlLaw) -> Result<Monitor, Rejection> {
        monitor::of(self, law)
    }

    fn promise(&self) -> String {
        Self::PROMISE.to_owned()
    }

    fn in_words(&self) -> Vec<(&'static str, String)> {
        let point = self
            .operating_point
            .as_ref()
            .map(|at| ("x₀, u₀", self.head().by_channel(&at.state[..at.drift.len()], &at.input)));
        point.into_iter().chain(self.figures_in_words()).collect()
    }

    fn summary(&self) -> Vec<String> {
        self.figures_in_brief()
    }

    fn gain_in_words(&self) -> Option<&'static str> {
        Some(if self.operating_point.is_some() {
            "u = u₀ − K (x − x₀)"
        } else {
            "u = −K x"
        })
    }

    fn scope(&self, plant: &Plant) -> Scope {
        scope::of(plant)
    }
}
