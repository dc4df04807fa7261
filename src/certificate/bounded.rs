//! The certificate of the bounded methods, and its check.

use std::ops::Deref;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::operation::{Errors, Loop};
use super::{Certificate, Following, Guarantees, Operation, Proof, Rejection, Witness, following};
use crate::identify::statistical::rivals::Rival;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Feedback, Reference, without_integrators};
use crate::plant::{Plant, Quantizer, Signal};
use crate::released::certificate::early_errors;

/// A [`Certificate`] with its optional parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct BoundedCertificate {
    /// The gain, its set and its proof.
    #[serde(flatten)]
    pub core: Certificate,
    /// Start-up, typical errors, and the cost from the operating point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation>,
    /// Which transitions confine the plant to the set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
    /// For a plant with `follow`: its feedforward, and what holds while a command is clipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) following: Option<Following>,
    /// Other models of the data, which any gain must stabilise too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rivals: Vec<Rival>,
}

impl Deref for BoundedCertificate {
    type Target = Certificate;

    fn deref(&self) -> &Certificate {
        &self.core
    }
}

impl From<Certificate> for BoundedCertificate {
    fn from(core: Certificate) -> Self {
        Self { core, operation: None, witness: None, following: None, rivals: Vec::new() }
    }
}

impl BoundedCertificate {
    /// Proves the gain in exact arithmetic, and derives the figures for the running loop again.
    ///
    /// Those of an early certificate may still need a [`Self::correction`].
    pub fn check(&self) -> Result<(), Rejection> {
        let plant = self.core.check_gain()?;
        self.reference(&plant)?.as_ref().map_or(Ok(()), following::check)?;
        let (stated, none) = (self.operation.as_ref(), vec![0.0; plant.channels().count()]);
        let doubt = stated.map_or(&none, |stated| &stated.rounding_doubt);
        let fits = doubt.len() == none.len() && doubt.iter().all(|&doubt| doubt >= 0.0);
        Rejection::unless(fits, "its rounding_doubt does not fit its plant")?;
        let errors = if self.is_early() { early_errors(&plant) } else { Errors::of(&plant, doubt) };
        let derived = self.running(&plant, errors).and_then(|running| running.figures(doubt));
        let follows = derived.is_some_and(|(guarantees, operation)| {
            self.guarantees.follows_from(&guarantees)
                && stated.is_none_or(|stated| {
                    // A safe start is derived for the whole safe level, not for a lower one.
                    let is_for_its_level = stated.safe_start_level == Some(0.0)
                        || self.guarantees.has_the_level_of(&guarantees);
                    stated.follows_from(&operation) && is_for_its_level
                })
        });
        Rejection::unless(follows, "a figure for the running loop promises more than P gives")
    }

    /// The model that a reference runs on: the centre as float32 holds it, without integrators.
    pub(crate) fn reference_model(plant: &Plant, centre: &Matrix) -> Matrix {
        without_integrators(centre, centre.nrows() - plant.integrated().len()).map(linalg::single)
    }

    pub(crate) fn reference(&self, plant: &Plant) -> Result<Option<Reference>, Rejection> {
        let model = || Self::reference_model(plant, &self.uncertainty.centre());
        self.following.as_ref().map(|following| following.reference(plant, model())).transpose()
    }

    /// Whether it does not claim to cover start-up and every kind of rounding.
    pub(crate) fn is_early(&self) -> bool {
        self.operation.is_none() && !self.says(Certificate::COVERS_THE_EXPORTS)
    }

    fn says(&self, statement: &str) -> bool {
        self.assumptions.statements.iter().any(|said| said == statement)
    }

    /// The same with true figures, if it is an early one that promises too much for its start-up, an
    /// actuator that rounds down, or an encoder's word. It must have passed its check.
    pub fn correction(&self) -> Option<Self> {
        self.is_early().then_some(())?;
        let plant = self.assumed_plant().ok()?;
        let errors =
            Errors { in_float32: false, ..Errors::of(&plant, &self.rounding_doubt(&plant)) };
        let (derived, _) = self.running(&plant, errors)?.figures(&[])?;
        (!self.guarantees.follows_from(&derived)).then(|| self.clone().restated(&plant))?
    }

    /// The same, with every figure for the running loop derived from its gain and decay rate.
    pub(crate) fn restated(self, plant: &Plant) -> Option<Self> {
        let doubt = self.rounding_doubt(plant);
        let (guarantees, operation) =
            self.running(plant, Errors::of(plant, &doubt))?.figures(&doubt)?;
        let core = Certificate { guarantees, signature: None, ..self.core };
        Some(Self { core, operation: Some(operation), ..self })
    }

    pub(crate) fn rounding_doubt(&self, plant: &Plant) -> Vec<f64> {
        let stated = self.operation.as_ref().map(|operation| operation.rounding_doubt.clone());
        // Without `operation`, only a statement tells that there was any.
        let was_any = self.says(Certificate::UNCLEAR_ROUNDING);
        let most = |quantizer: &Quantizer| match quantizer {
            Quantizer::Range(_) if was_any => quantizer.step() / 2.0,
            _ => 0.0,
        };
        stated.unwrap_or_else(|| plant.quantizers().iter().map(most).collect())
    }

    fn running<'a>(&'a self, plant: &'a Plant, errors: Errors) -> Option<Loop<'a>> {
        let Guarantees { decay_rate, .. } = self.guarantees;
        Loop::new(plant, self.proof(), decay_rate, self.operating_point.as_ref(), errors)
    }
}

impl Certificate {
    pub(crate) const PROMISE: &str = "This is a worst-case promise, with no risk from chance: the loop is proved stable for every plant that explains the data, assuming that yours is linear with just these states, keeps within the declared error bounds, and is the same as when it was recorded.";

    pub(crate) const COVERS_THE_EXPORTS: &str = "The figures for settling and saturation allow for start-up, for actuators that round down, and for the round-off of float32 exports.";

    pub(crate) const UNCLEAR_ROUNDING: &str = "A log left unclear which way a converter rounds, so the figures for the running loop allow for either.";

    /// Everything but the figures for the running loop. Returns its plant.
    fn check_gain(&self) -> Result<Plant, Rejection> {
        let plant = self.assumed_plant()?;
        let layout = plant.layout();
        Rejection::unless(
            self.cost == *plant.cost(),
            "the cost is not the one its plant declares",
        )?;
        let inputs = plant.description().inputs.iter().map(|input| &input.name);
        let named = self.states == plant.state_names() && self.inputs.iter().eq(inputs);
        Rejection::unless(named, "the states and inputs are not those of its plant")?;
        self.proof().check(self.cost_bound, self.guarantees.decay_rate)?;

        let (a, b) = self.uncertainty.model();
        let structured = layout.dynamics(&layout.measured_rows(a, b)) == (a.clone(), b.clone());
        Rejection::unless(
            structured,
            "the model's lags or integrators are not those of its plant",
        )?;
        self.check_operating_point(&plant)?;
        Ok(plant)
    }

    /// Only data can prove an operating point, but the set and the offset can refute one.
    fn check_operating_point(&self, plant: &Plant) -> Result<(), Rejection> {
        let (layout, has_offset) = (plant.layout(), plant.description().offset);
        let misfit = "the operating point does not fit its plant";
        let Some(at) = &self.operating_point else { return Rejection::unless(!has_offset, misfit) };
        let lengths = [at.state.len(), at.input.len(), at.drift.len(), at.offset.len()];
        let fits = has_offset
            && lengths == [layout.states.len(), layout.inputs, layout.measured, layout.measured]
            && at.drift.iter().all(|&drift| drift >= 0.0)
            && at.offset.iter().all(|[low, high]| low <= high)
            && at.state == Signal::at_rest(&layout.states, &at.by_channel(layout.measured));
        Rejection::unless(fits, misfit)?;

        let psi = Vector::from([&at.state[..], &at.input].concat());
        let (centre, radius) = (self.uncertainty.centre(), self.uncertainty.entry_radius());
        let radius = radius.ok_or_else(|| Rejection("its set is unbounded".into()))?;
        let (next, spread) = (&centre * &psi, (radius + centre.abs() * 1e-12) * psi.abs());
        let may_rest = |i: usize| {
            let ([low, high], needed) = (at.offset[i], at.state[i] - next[i]);
            (low - needed).max(needed - high) <= spread[i] + at.drift[i]
        };
        Rejection::unless(
            (0..layout.measured).all(may_rest),
            "no plant in its set rests near its operating point",
        )
    }

    /// The plant as it was described when the certificate was issued.
    pub fn assumed_plant(&self) -> Result<Plant, Rejection> {
        Plant::new(self.assumptions.plant.clone()).map_err(Rejection::of_plant)
    }

    pub(crate) fn feedback(&self) -> Feedback {
        Feedback::new(&self.uncertainty.centre(), &self.k, self.assumptions.plant.states.len())
    }

    pub(crate) fn proof(&self) -> Proof<'_> {
        let Self { k, p, cost, uncertainty, multipliers, .. } = self;
        Proof { k, p, cost, uncertainty, multipliers }
    }
}
