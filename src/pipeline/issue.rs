//! Writes the certificate, and the warnings that go with a result.

use chrono::{SubsecRound, Utc};

use super::conclude::Attempt;
use crate::certificate::{
    Assumptions, Certificate, FORMAT, Guarantees, OperatingPoint, Proof, Provenance, Uncertainty,
};
use crate::identify::bounded::evidence::Evidence;
use crate::plant::{Method, Plant};
use crate::synthesize::Design;
use crate::text::counted;

/// `None` unless the finished document passes the same check that `verify` runs.
pub(super) fn certificate(
    plant: &Plant,
    name: &str,
    evidence: &Evidence,
    Attempt { set, .. }: &Attempt,
    Design { k, p, multipliers, cost_bound, decay_rate }: &Design,
    operating_point: Option<OperatingPoint>,
) -> Option<Certificate> {
    let proof = Proof { k, p, cost: plant.cost(), uncertainty: set, multipliers };
    let certificate = Certificate {
        format: FORMAT.to_owned(),
        plant: name.to_owned(),
        version: 0,
        issued_at: Utc::now().trunc_subsecs(3),
        method: match set {
            Uncertainty::Ball { .. } => Method::NormBall,
            Uncertainty::Box { .. } => Method::SetMembership,
        },
        states: plant.state_names(),
        inputs: plant.spec().inputs.iter().map(|input| input.name.clone()).collect(),
        k: k.clone(),
        p: p.clone(),
        cost: plant.cost().clone(),
        cost_bound: *cost_bound,
        guarantees: Guarantees::of(plant, &proof, *decay_rate, operating_point.as_ref())?,
        operating_point,
        uncertainty: set.clone(),
        multipliers: multipliers.clone(),
        assumptions: Assumptions { statements: statements(plant), plant: plant.spec().clone() },
        data: Provenance {
            batches: evidence.batches,
            last_batch: evidence.last_batch,
            transitions: evidence.transitions,
            digest: hex::encode(evidence.digest),
            ..Provenance::default()
        },
        signature: None,
    };
    certificate.check().is_ok().then_some(certificate)
}

fn statements(plant: &Plant) -> Vec<String> {
    let spec = plant.spec();
    let offset = if spec.offset { " + c" } else { "" };
    let widened = if spec.margin > 1.0 {
        format!(", times the margin {}", spec.margin)
    } else {
        String::new()
    };
    let mut statements = vec![
        format!(
            "The plant obeys x⁺ = Ax + Bu{offset} + w, and is the same in operation as when it was recorded."
        ),
        format!(
            "A sample that is not clipped errs by at most half a step plus its noise_bound{widened}."
        ),
        format!("Each entry of w is within its state's disturbance_bound{widened}."),
        "The cost bound is for the response with w = 0 under exact, unsaturated feedback."
            .to_owned(),
    ];
    if spec.known.a.is_some() || spec.known.b.is_some() {
        statements.push("The entries of A and B declared known are exact.".to_owned());
    }
    statements
}

pub(super) fn warnings(
    plant: &Plant,
    evidence: &Evidence,
    certificate: Option<&Certificate>,
) -> Vec<String> {
    let mut warnings: Vec<String> =
        plant.spec().to_confirm.iter().map(|note| format!("To confirm: {note}")).collect();
    if evidence.clipped > evidence.transitions / 10 {
        warnings.push(format!("Clipping ruled out {}.", counted(evidence.clipped, "transition")));
    }
    let Some(Certificate { guarantees, .. }) = certificate else { return warnings };
    match (&guarantees.limited_by, guarantees.safe_level) {
        (Some(channel), Some(0.0)) => warnings.push(format!(
            "The range of {channel} leaves no room around the point of regulation, so no region is proved free of saturation."
        )),
        (Some(channel), _) if !guarantees.stays_safe => warnings.push(format!(
            "Worst-case errors could push the state to where {channel} saturates; the settling radius holds only while it does not."
        )),
        _ => {}
    }
    warnings
}
