//! What a conclusion means for the certificate that stands: keep it, replace it or revoke it.

use crate::certificate::{Certificate, SigningKey, Uncertainty};
use crate::pipeline::{Conclusion, Reason};
use crate::plant::PlantSpec;
use crate::store::{Publication, Reach, Revocation, RevocationCode, Snapshot};

/// Two runs on equivalent data give boxes that differ by up to this share of their radius.
const SAME_BOX: f64 = 0.01;
const SAME_BALL: f64 = 1e-9;

/// `contradicted` are certificates whose own assumptions the data disproves.
pub fn decide(
    Conclusion { mut identification, certificate, .. }: Conclusion,
    standing: Option<&Certificate>,
    contradicted: &[(Certificate, Reason)],
    snapshot: &Snapshot,
    key: &SigningKey,
) -> Publication {
    (identification.plant_revision, identification.last_batch) =
        (snapshot.revision, snapshot.last_batch);
    let withdrawn = standing.and_then(|standing| {
        let used = |&batch: &i64| {
            batch <= standing.data.last_batch && !standing.data.excluded_batches.contains(&batch)
        };
        snapshot.excluded.iter().copied().find(used)
    });
    let disproved = contradicted.iter().map(|(certificate, reason)| {
        let assumptions = certificate.assumed_plant().map(|plant| plant.assumptions_digest());
        (
            Revocation::new(RevocationCode::InconsistentData, reason.detail.clone()),
            assumptions.map_or(Reach::All, Reach::Assuming),
        )
    });
    let unsupported = withdrawn.filter(|_| certificate.is_none()).map(|batch| {
        let detail = format!("It rests on batch {batch}, which was excluded.");
        (Revocation::new(RevocationCode::DataExcluded, detail), Reach::Using(batch))
    });
    let revocations = disproved.chain(unsupported).collect();
    let certificate = certificate.and_then(|mut new| {
        let kept = standing.filter(|standing| withdrawn.is_none() && says_the_same(standing, &new));
        new.version = kept.map_or(snapshot.last_version + 1, |kept| kept.version);
        identification.certificate_version = Some(new.version);
        (new.data.plant_revision, new.data.epoch) = (snapshot.revision, snapshot.epoch);
        new.data.excluded_batches.clone_from(&snapshot.excluded);
        key.sign(&mut new);
        kept.is_none().then_some(new)
    });
    Publication { identification, certificate, revocations, summary_keys: Vec::new() }
}

/// Whether two certificates come from the same problem: one plant and cost, and one set.
fn says_the_same(old: &Certificate, new: &Certificate) -> bool {
    let essentials = |certificate: &Certificate| {
        let mut spec = PlantSpec {
            to_confirm: Vec::new(),
            method: certificate.method,
            cost: Default::default(),
            ..certificate.assumptions.plant.clone()
        };
        spec.states.iter_mut().chain(&mut spec.inputs).for_each(|channel| channel.unit = None);
        (spec, certificate.cost.clone())
    };
    let tolerance =
        if matches!(old.uncertainty, Uncertainty::Ball { .. }) { SAME_BALL } else { SAME_BOX };
    let same_set = || {
        let (before, after) = (old.uncertainty.entry_radius()?, new.uncertainty.entry_radius()?);
        let moved =
            (old.uncertainty.centre() - new.uncertainty.centre()).abs() + (&after - &before).abs();
        Some(moved.iter().zip(&before).all(|(moved, radius)| *moved <= tolerance * radius))
    };
    essentials(old) == essentials(new) && same_set() == Some(true)
}
