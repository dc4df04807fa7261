//! What a conclusion means for the certificate that stands: keep it, replace it or revoke it.

use crate::certificate::{Document, Provenance, SigningKey};
use crate::pipeline::{Assessment, Refusal, says_the_same};
use crate::store::{Publication, Reach, Revocation, RevocationCode, Snapshot};

/// `contradicted` are certificates whose own assumptions the data disproves.
pub fn decide(
    Assessment { mut identification, certificate, objection, .. }: Assessment,
    standing: Option<&Document>,
    contradicted: &[(Document, Refusal)],
    snapshot: &Snapshot,
    key: &SigningKey,
) -> Publication {
    (identification.plant_revision, identification.last_batch) =
        (snapshot.revision, snapshot.last_batch);
    let withdrawn = standing.and_then(|standing| excluded_batch_of(standing, snapshot));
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
    let opposed = standing
        .zip(objection)
        .filter(|(standing, rival)| rival.is_destabilised_by(&standing.feedback()));
    let opposed = opposed.map(|(standing, rival)| {
        let detail = format!(
            "Its gain destabilises a model of order {} that explains the data clearly better.",
            rival.order
        );
        (
            Revocation::new(RevocationCode::RivalModel, detail),
            Reach::Version(standing.head().version),
        )
    });
    let revocations = disproved.chain(unsupported).chain(opposed).collect();
    let certificate = certificate.and_then(|mut new| {
        let kept = standing.filter(|standing| {
            withdrawn.is_none() && says_the_same(standing, &new, is_left_behind(standing, snapshot))
        });
        let version = kept.map_or(snapshot.next_version, |kept| kept.head().version);
        identification.certificate_version = Some(version);
        let data = Provenance {
            plant_revision: snapshot.revision,
            epoch: snapshot.epoch,
            excluded_batches: snapshot.excluded.clone(),
            ..new.head().data.clone()
        };
        new.issue_as(version, data, key);
        kept.is_none().then_some(new)
    });
    Publication {
        identification,
        certificate,
        revocations,
        disproofs: Default::default(),
        summary_keys: Vec::new(),
    }
}

/// A batch that the certificate rests on, and that has since been excluded.
pub fn excluded_batch_of(certificate: &Document, snapshot: &Snapshot) -> Option<i64> {
    let data = certificate.head().data;
    let range = data.first_batch()..=data.last_batch;
    let used = |batch: &i64| range.contains(batch) && !data.excluded_batches.contains(batch);
    snapshot.excluded.iter().copied().find(used)
}

/// Whether a retention policy has taken some of the certificate's batches out of use.
pub fn is_left_behind(certificate: &Document, snapshot: &Snapshot) -> bool {
    snapshot.has_moved_on && certificate.head().data.first_batch() < snapshot.first_batch
}
