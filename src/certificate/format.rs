//! What a format of certificate provides. All other code reads a certificate through this.

use chrono::{DateTime, Utc};

use super::proof::{self, Claim, Covered};
use super::{
    Exact, Following, Monitor, Note, NoteKind, Precision, Provenance, Rejection, Signature,
};
use crate::base::text::{joined, rounded};
use crate::linalg::Matrix;
use crate::model::controller::{ControlLaw, Feedforward, Lattice};
use crate::model::{Lft, OutputFeedback, PlantSet, Reference, Rival, Scaling, StateFeedback};
use crate::plant::{Cost, Plant};

/// Only `check` may be called on a certificate that has not passed it. `plant` is the assumed
/// one, [in its loop](Plant::in_the_loop).
pub trait CertificateFormat {
    fn head(&self) -> Head<'_>;

    fn parts_mut(&mut self) -> PartsMut<'_>;

    fn to_json(&self) -> serde_json::Value;

    fn assumed_plant(&self) -> Result<Plant, Rejection>;

    fn check(&self) -> Result<(), Rejection>;

    fn model(&self, plant: &Plant) -> Result<LoopModel, Rejection>;

    /// Its set in exact numbers, under any multipliers.
    fn covered(&self, plant: &Plant, scaling: &Scaling) -> Result<Covered, Rejection>;

    /// The [A B] that a reference runs on, without integrators.
    fn reference_model(&self, plant: &Plant) -> Result<Matrix, Rejection>;

    fn feedback(&self) -> OutputFeedback;

    /// A checked certificate for the gain as this precision holds it.
    fn for_export(&self, precision: Precision) -> Result<Box<dyn CertificateFormat>, Rejection>;

    fn monitor(&self, plant: &Plant, law: &ControlLaw) -> Result<Monitor, Rejection>;

    /// What kind of promise it is, in one sentence.
    fn promise(&self) -> String;

    /// Its figures as labelled sentences, and in brief for an export's first comment.
    fn in_words(&self) -> Vec<(&'static str, String)>;
    fn summary(&self) -> Vec<String>;

    /// The law, if K is over states that a reader knows and so is worth printing.
    fn gain_in_words(&self) -> Option<&'static str>;

    fn scope(&self, plant: &Plant) -> Scope;
}

/// The fields that every format has.
#[derive(Clone, Copy)]
pub struct Head<'a> {
    pub plant: &'a str,
    pub version: i64,
    pub revision: Option<u32>,
    pub issued_at: DateTime<Utc>,
    pub method: &'static str,
    pub states: &'a [String],
    pub inputs: &'a [String],
    pub k: &'a Matrix,
    pub p: &'a Matrix,
    pub cost: &'a Cost,
    pub cost_bound: f64,
    pub following: Option<&'a Following>,
    pub rivals: &'a [Rival],
    pub statements: &'a [String],
    pub(super) stored_notes: &'a [Note],
    pub data: &'a Provenance,
    pub signature: Option<&'a Signature>,
}

/// The methods that only hand out fields. `core` names a struct that holds the oldest of them.
macro_rules! field_methods {
    ($($core:ident)?) => {
        fn head(&self) -> $crate::certificate::Head<'_> {
            $crate::certificate::Head {
                plant: &self.plant,
                version: self.version,
                revision: self.revision,
                issued_at: self.issued_at,
                method: self.method.name(),
                states: &self.states,
                inputs: &self.inputs,
                k: &self.k,
                p: &self.p,
                cost: &self.cost,
                cost_bound: self.cost_bound,
                following: self.following.as_ref(),
                rivals: &self.rivals,
                statements: &self.assumptions.statements,
                stored_notes: &self.notes,
                data: &self.data,
                signature: self.signature.as_ref(),
            }
        }

        fn parts_mut(&mut self) -> $crate::certificate::PartsMut<'_> {
            $crate::certificate::PartsMut {
                version: &mut self$(.$core)?.version,
                data: &mut self$(.$core)?.data,
                signature: &mut self$(.$core)?.signature,
                statements: &mut self$(.$core)?.assumptions.statements,
                notes: &mut self.notes,
                rivals: &mut self.rivals,
            }
        }

        fn to_json(&self) -> serde_json::Value {
            serde_json::json!(self)
        }
    };
}
pub(super) use field_methods;

/// The part of a check's report that depends on the format.
pub struct Scope {
    /// What the check shows of the figures, and what data shows of the set.
    pub figures: &'static str,
    pub from_data: &'static str,
    pub assumed: Vec<Trusted>,
    /// What a check against data takes on trust besides.
    pub with_data: Option<Trusted>,
}

/// Something that no check of the certificate alone can show.
pub struct Trusted {
    pub claim: String,
    /// What would settle it, or at least test it.
    pub remedy: &'static str,
}

/// What the pipeline and the worker add to a method's proposal.
pub struct PartsMut<'a> {
    pub version: &'a mut i64,
    pub data: &'a mut Provenance,
    pub signature: &'a mut Option<Signature>,
    pub statements: &'a mut Vec<String>,
    pub notes: &'a mut Vec<Note>,
    pub rivals: &'a mut Vec<Rival>,
}

/// What a certificate takes its loop to be, in floating point.
pub struct LoopModel {
    /// Over the whole state, integrators included.
    pub set: PlantSet,
    /// For a statistical set: its blocks, scaled so that a standard normal Δ gives the fit's own error.
    pub standard_errors: Vec<Lft>,
    /// The controller's lattices, and which of the set's states it keeps.
    pub lattices: Vec<Lattice>,
    pub kept: Vec<usize>,
    /// The plant, with any limits that its actuators were found to have.
    pub limited: Plant,
    /// Each channel's range in the data, if the certificate says.
    pub logged: Vec<[f64; 2]>,
    /// Each command's largest change in a step, if any has one.
    pub slews: Vec<f64>,
    pub feedforward: Option<Feedforward>,
    /// Each channel's value at the operating point, and how far it may be off without harm.
    pub rest: Vec<f64>,
    pub tolerances: Vec<f64>,
    /// Ω: the cost bound is trace(ΩP).
    pub starts: Matrix,
    /// The covariances of the disturbance on the measured states, and of the readings' errors.
    pub process_noise: Matrix,
    pub sensor_noise: Matrix,
    /// A matrix with the plant's own poles, and none of a filter or of an input's lag.
    pub dynamics: Matrix,
}

impl Head<'_> {
    /// As in "x 1.5, v 0; u 2".
    pub fn by_channel(&self, of_outputs: &[f64], of_inputs: &[f64]) -> String {
        let each = |(names, values): (&[String], &[f64])| {
            joined(names.iter().zip(values), |(name, &value)| {
                format!("{name} {}", rounded(value, 4))
            })
        };
        [(self.states, of_outputs), (self.inputs, of_inputs)].map(each).join("; ")
    }

    pub fn notes(&self, kind: NoteKind) -> Vec<Note> {
        let mut notes = match self.revision {
            Some(_) => self.stored_notes.to_vec(),
            None => self.statements.iter().filter_map(|said| Note::marked_by(said)).collect(),
        };
        notes.retain(|note| note.kind == kind);
        notes
    }
}

impl PartsMut<'_> {
    pub fn add_note(&mut self, note: Note) {
        self.statements.push(note.text.clone());
        self.notes.push(note);
    }
}

impl dyn CertificateFormat + '_ {
    pub fn reference(&self, plant: &Plant) -> Result<Option<Reference>, Rejection> {
        let reference =
            |following: &Following| following.reference(plant, self.reference_model(plant)?);
        self.head().following.map(reference).transpose()
    }

    pub(super) fn check_following(&self, plant: &Plant) -> Result<(), Rejection> {
        self.reference(plant)?.as_ref().map_or(Ok(()), super::following::check)
    }

    /// With `is_single`, limits are moved inward to what float32 holds. `recorded` is the assumed plant.
    pub fn control_law(
        &self,
        recorded: &Plant,
        model: &LoopModel,
        is_single: bool,
    ) -> Result<ControlLaw, Rejection> {
        let (following, k) = (self.head().following, &self.head().k.select_columns(&model.kept));
        let plant = &recorded.in_the_loop();
        let both = following.zip(self.reference(plant)?);
        let follower = both.map(|(following, reference)| {
            following.follower(&model.limited, &reference, (k, &model.slews), is_single)
        });
        let outputs = recorded.signals().iter().filter(|signal| signal.is_output());
        Ok(ControlLaw {
            roles: plant.roles(),
            period: plant.period(),
            rest: model.rest.clone(),
            to_centre: outputs.map(|output| output.quantizer.shortfall()).collect(),
            k: k.clone(),
            lattices: model.lattices.clone(),
            integrated: plant.integrated(),
            follower: follower.transpose()?,
            feedforward: model.feedforward.clone(),
            logged: model.logged.clone(),
        })
    }

    /// Proves that under another controller, on every plant in the set, xᵀPx falls at each step by more
    /// than the cost `weight`, and that the cost from `starts` is within the bound.
    pub fn check_law(
        &self,
        plant: &Plant,
        law: &StateFeedback,
        [weight, starts]: [&Matrix; 2],
        (p, scaling, cost_bound): (&Matrix, &Scaling, f64),
    ) -> Result<(), Rejection> {
        let starts = Exact::of(&starts.clone().resize(p.nrows(), p.nrows(), 0.0));
        let set = self.covered(plant, scaling)?;
        let claim = Claim { set, p, decay_rate: Some(1.0), starts, cost_bound };
        proof::check(law, &Exact::of(weight), &[claim])
    }
}
