//! Writes the certificate, and the warnings that go with a result.

use chrono::{SubsecRound, Utc};

use crate::base::settings::{REVISION, SETTINGS};
use crate::certificate::{
    Assumptions, BoundedCertificate, Certificate, CertificateFormat, FORMAT, Guarantees,
    Multipliers, Note, OperatingPoint, Provenance, Uncertainty,
};
use crate::identify::bounded::evidence::Evidence;
use crate::pipeline::method::essentials;
use crate::plant::{Method, Plant, PlantSpec};
use crate::synthesize::{Design, Policy};

/// Two runs on equivalent data give boxes that differ by up to this share of their radius.
const SAME_BOX: f64 = 0.01;
const SAME_BALL: f64 = 1e-9;

pub(super) fn certificate(
    name: &str,
    plant: &Plant,
    evidence: &Evidence,
    set: &Uncertainty,
    Design { policy: Policy { k, p }, scaling, cost_bound, decay_rate }: &Design,
    operating_point: Option<OperatingPoint>,
    rounding_doubt: &[f64],
) -> Option<BoundedCertificate> {
    let core = Certificate {
        format: FORMAT.to_owned(),
        plant: name.to_owned(),
        version: 0,
        issued_at: Utc::now().trunc_subsecs(3),
        method: match set {
            Uncertainty::Ball { .. } => Method::NormBall,
            Uncertainty::Box { .. } => Method::SetMembership,
        },
        states: plant.state_names(),
        inputs: plant.input_names(),
        k: k.clone(),
        p: p.clone(),
        cost: plant.cost().clone(),
        cost_bound: *cost_bound,
        guarantees: Guarantees { decay_rate: *decay_rate, ..Guarantees::default() },
        operating_point,
        uncertainty: set.clone(),
        multipliers: Multipliers::of(&set.plant_set()?, scaling),
        assumptions: Assumptions {
            statements: statements(plant),
            plant: plant.description().clone().into(),
        },
        data: Provenance {
            batches: evidence.batches,
            last_batch: evidence.last_batch,
            transitions: evidence.transitions,
            digest: hex::encode(evidence.digest),
            ..Provenance::default()
        },
        signature: None,
    };
    let mut certificate = BoundedCertificate { revision: Some(REVISION), ..core.into() };
    let is_unclear = rounding_doubt.iter().any(|&doubt| doubt > 0.0);
    let notes = [Note::covers_exports()].into_iter().chain(is_unclear.then(Note::unclear_rounding));
    notes.for_each(|note| certificate.parts_mut().add_note(note));
    certificate.with_figures(plant, rounding_doubt)
}

fn statements(plant: &Plant) -> Vec<String> {
    let spec = plant.description();
    let offset = if spec.offset { " + c" } else { "" };
    let widened = match spec.margin > 1.0 {
        true => format!(", times the margin {}", spec.margin),
        false => String::new(),
    };
    let mut statements = vec![
        BoundedCertificate::PROMISE.to_owned(),
        format!(
            "The plant obeys x⁺ = Ax + Bu{offset} + w, and is the same in operation as when it was recorded."
        ),
        format!(
            "A sample that is not clipped errs by at most half a step plus its noise_bound, and plus any rounding that its log shows{widened}."
        ),
        format!("Each entry of w is within its state's disturbance_bound{widened}."),
        "The cost bound is for the response with w = 0 under exact, unsaturated feedback."
            .to_owned(),
    ];
    if spec.offset {
        statements.push("The cost bound is measured from the loop's true equilibrium; operation.from_operating_point says what holds from the operating point.".to_owned());
    }
    if plant.layout().longest_lag > 0 {
        statements.push("The cost bound and the decay rate hold once the controller's lags are filled; operation.safe_start_level covers the steps before.".to_owned());
    }

    if spec.known.a.is_some() || spec.known.b.is_some() {
        statements.push("The entries of A and B declared known are exact.".to_owned());
    }
    statements
}

pub(super) fn warning(guarantees: &Guarantees) -> Option<String> {
    match (&guarantees.limited_by, guarantees.safe_level) {
        (Some(channel), Some(0.0)) => Some(format!(
            "The range of {channel} leaves no room around the point of regulation, so no region is proved free of saturation."
        )),
        (Some(channel), _) if !guarantees.settles_safely() => Some(format!(
            "Worst-case errors could push the state to where {channel} saturates; the settling radius holds only while it does not."
        )),
        _ => None,
    }
}

/// Whether two certificates come from the same problem: one plant and cost, and one set. Once the data
/// `has_moved_on` from the old one's, every set is another, and only a clearly lower bound counts.
pub fn says_the_same(
    old: &BoundedCertificate,
    new: &BoundedCertificate,
    has_moved_on: bool,
) -> bool {
    let problem = |certificate: &BoundedCertificate| {
        let Certificate { method, assumptions, cost, .. } = &certificate.core;
        let spec =
            PlantSpec { method: *method, cost: Default::default(), ..assumptions.plant.clone() };
        (
            essentials(spec.into(), certificate.following.as_ref()),
            cost.clone(),
            certificate.disk_margin.as_ref().map(|margin| margin.asked),
        )
    };
    let tolerance =
        if matches!(old.uncertainty, Uncertainty::Ball { .. }) { SAME_BALL } else { SAME_BOX };
    let same_set = || {
        let (before, after) = (old.uncertainty.entry_radius()?, new.uncertainty.entry_radius()?);
        let moved =
            (old.uncertainty.centre() - new.uncertainty.centre()).abs() + (&after - &before).abs();
        Some(moved.iter().zip(&before).all(|(moved, radius)| *moved <= tolerance * radius))
    };
    let same_loop = old.assumed_plant().is_ok_and(|plant| {
        let (old, new) = (old.rounding_doubt(&plant), new.rounding_doubt(&plant));
        old.iter().zip(new).all(|(old, new)| *old >= new)
    });
    problem(old) == problem(new)
        && (has_moved_on && old.cost_bound < SETTINGS.worth_a_version * new.cost_bound
            || same_set() == Some(true))
        && same_loop
        && old.correction().is_none()
}
