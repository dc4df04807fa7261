//! Checks that a certificate's uncertainty set follows from data.

use super::witness::{self, Claims};
use super::{Bounded, Doubts};
use crate::base::deadline::Deadline;
use crate::certificate::witness::Along;
use crate::certificate::{BoundedCertificate, Rejection};
use crate::identify::bounded::evidence::{Evidence, emptied};
use crate::identify::bounded::search::{Search, TOLERANCE};
use crate::identify::bounded::transitions::Block;
use crate::pipeline::Source;
use crate::pipeline::ledger::Ledger;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Far closer to the exact set than a served box, so that any true one is confirmed.
const FINE: f64 = TOLERANCE * 1e-4;

fn contradicted<T>(_: T) -> Rejection {
    Rejection("the data contradicts its assumptions".to_owned())
}

/// An early certificate assumes that its log's values are exact as printed.
pub fn confirm(
    certificate: &BoundedCertificate,
    batches: &[Numbered],
) -> Result<(Source, String), Rejection> {
    if certificate.is_early() && batches.iter().any(|numbered| numbered.batch.is_widened()) {
        let unwidened = |next: &Numbered| Numbered { batch: next.batch.unwidened(), ..*next };
        let as_printed: Vec<Numbered> = batches.iter().map(unwidened).collect();
        if let source @ (Source::Same | Source::Extended) =
            Source::of(&certificate.data, &as_printed)
        {
            holds_every_plant(certificate, &as_printed)?;
            return Ok((source, "the set follows from it if its values are exact as printed; certifying again allows for their rounding".to_owned()));
        }
    }
    Ok(Source::of(&certificate.data, batches).in_words(holds_every_plant(certificate, batches)?))
}

/// Proves that every plant that explains `batches` is in the certificate's set.
///
/// The identification only looks for a contradiction and, where the certificate's own witness does
/// not do for this data, proposes another. The witness's check decides. The remark that is returned
/// says whether a fresh witness was needed.
fn holds_every_plant(
    certificate: &BoundedCertificate,
    batches: &[Numbered],
) -> Result<&'static str, Rejection> {
    let plant = certificate.assumed_plant()?;
    Rejection::unless(
        certificate.is_early() || allows_for_doubt(certificate, &plant, batches),
        "the data leaves unclear which way a converter rounds, and its figures do not allow for that",
    )?;
    let history =
        Ledger::of(&plant, Box::new(Bounded::new(&plant)), batches).map_err(contradicted)?;
    let update = history.earlier.evidence.with(&plant, &history.recent, Deadline::NEVER);
    let mut update = update.map_err(contradicted)?;
    if update.evidence.inconsistent {
        return Err(contradicted(()));
    }
    let fitted = update.evidence.clone();
    // Repeating the issuer's searches first finds the same constraints; the rest can only tighten.
    let claims = Claims::of(&plant, certificate);
    let searched = [claims.along(Along::Direction), claims.along(Along::Rest)];
    for directions in searched.into_iter().flatten() {
        update.extents(&plant, &directions, Deadline::NEVER).map_err(contradicted)?;
    }
    let recent = std::mem::replace(&mut update.blocks, Block::decode(&plant, batches));
    let search = Search { tolerance: FINE, ..Search::new(&plant, &update.blocks, Deadline::NEVER) };
    let Evidence { rows, strict_rows, .. } = &mut update.evidence;
    for (rows, tolerance) in [(rows, FINE), (strict_rows, TOLERANCE)] {
        if !emptied(rows, Search { tolerance, ..search }).map_err(contradicted)?.is_empty() {
            return Err(contradicted(()));
        }
    }
    if certificate.check_witness(batches).is_ok() {
        return Ok("");
    }
    let mut fresh = witness::full(&update.evidence, certificate, search);
    if fresh.check(certificate, batches).is_err() {
        let as_issued = Search::new(&plant, &recent, Deadline::NEVER);
        witness::cut_again(&mut fresh, &fitted, certificate, as_issued);
        fresh.check(certificate, batches)?;
    }
    Ok("; the certificate's own witness does not show it, but a fresh one passed the same check")
}

fn allows_for_doubt(certificate: &BoundedCertificate, plant: &Plant, batches: &[Numbered]) -> bool {
    let mut doubts = Doubts::default();
    doubts.include(&batches[..batches.len().min(certificate.data.batches)]);
    let allowed = certificate.rounding_doubt(plant);
    allowed.iter().zip(doubts.of(plant)).all(|(allowed, doubt)| *allowed >= doubt)
}
