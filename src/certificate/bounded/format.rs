//! Format 1, as other code reads it.

use super::{BoundedCertificate, monitor, scope};
use crate::certificate::format::field_methods;
use crate::certificate::proof::Covered;
use crate::certificate::{CertificateFormat, LoopModel, Monitor, Precision, Rejection, Scope};
use crate::linalg::{Matrix, Vector};
use crate::model::controller::{ControlLaw, Lattice};
use crate::model::{OutputFeedback, Scaling};
use crate::plant::Description;
use crate::plant::{Plant, Role};

impl CertificateFormat for BoundedCertificate {
    field_methods!(core);

    fn assumed_plant(&self) -> Result<Plant, Rejection> {
        let min_disk_margin = self.disk_margin.as_ref().map(|margin| margin.asked);
        Plant::described(Description { min_disk_margin, ..self.assumptions.plant.clone().into() })
            .map_err(Rejection::of_plant)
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
        let lags = |channel: usize| plant.signal(channel).lags;
        let lattice = |channel| Lattice { channel, reflections: vec![0.0; lags(channel)] };
        let rest = self.operating_point.as_ref().map(|at| at.by_channel(p));
        let own_states = p + (0..p).map(lags).sum::<usize>();
        Ok(LoopModel {
            set: self.uncertainty.plant_set().ok_or_else(Rejection::unbounded)?,
            standard_errors: Vec::new(),
            kept: (0..self.k.ncols()).collect(),
            limited: plant.clone(),
            logged: Vec::new(),
            slews: Vec::new(),
            feedforward: None,
            lattices: channels.clone().filter(|&channel| lags(channel) > 0).map(lattice).collect(),
            rest: rest.unwrap_or(vec![0.0; channels.len()]),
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

    fn feedback(&self) -> OutputFeedback {
        OutputFeedback::new(
            &self.uncertainty.centre(),
            &self.k,
            self.assumptions.plant.states.len(),
        )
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
        let (head, point) = (self.head(), self.operating_point.iter());
        let point =
            point.map(|at| ("x₀, u₀", head.by_channel(&at.state[..at.drift.len()], &at.input)));
        point.chain(self.figures_in_words()).collect()
    }

    fn summary(&self) -> Vec<String> {
        self.figures_in_brief()
    }

    fn gain_in_words(&self) -> Option<&'static str> {
        Some(self.operating_point.as_ref().map_or("u = −K x", |_| "u = u₀ − K (x − x₀)"))
    }

    fn scope(&self, plant: &Plant) -> Scope {
        scope::of(plant)
    }
}
