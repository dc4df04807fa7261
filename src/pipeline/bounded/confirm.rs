//! Checks that a certificate's uncertainty set follows from data.

use super::{Bounded, Doubts, sets, witness};
use crate::base::deadline::Deadline;
use crate::certificate::{BoundedCertificate, Rejection};
use crate::identify::bounded::evidence::{Evidence, TOLERANCE, emptied};
use crate::identify::bounded::row_set::Search;
use crate::identify::bounded::transitions::Block;
use crate::linalg;
use crate::pipeline::history::Ledger;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Far closer to the exact set than a served box, so that any true one is confirmed.
const FINE: f64 = TOLERANCE * 1e-4;

fn contradicted<T>(_: T) -> Rejection {
    Rejection("the data contradicts its assumptions".to_owned())
}

/// Proves that every plant that explains `batches` is in the certificate's set.
///
/// The identification only looks for a contradiction and, where the certificate's own witness does
/// not do for this data, proposes another. The witness's check decides.
///
/// The certificate must have passed its own check.
pub fn confirm(certificate: &BoundedCertificate, batches: &[Numbered]) -> Result<(), Rejection> {
    let plant = certificate.assumed_plant()?;
    Rejection::unless(
        certificate.is_early() || allows_for_doubt(certificate, &plant, batches),
        "the data leaves unclear which way a converter rounds, and its figures do not allow for that",
    )?;
    let history =
        Ledger::of(&plant, Box::new(Bounded::new(&plant)), batches).map_err(contradicted)?;
    let mut update = history
        .earlier
        .evidence
        .with(&plant, &history.recent, Deadline::NEVER)
        .map_err(contradicted)?;
    if update.evidence.inconsistent {
        return Err(contradicted(()));
    }
    let fitted = update.evidence.clone();
    // Retracing the issuer's searches first finds its very constraints; the rest can only tighten.
    let layout = plant.layout();
    let directions = certificate.uncertainty.directions().select_rows(&layout.regressor_columns());
    let turned = directions.select_columns(&layout.regressor_columns());
    let values =
        certificate.operating_point.as_ref().map(|point| point.by_channel(layout.measured));
    let resting = values.as_ref().map(|values| sets::resting_regressor(layout, values));
    for retraced in
        (turned != linalg::identity(turned.nrows())).then_some(&turned).into_iter().chain(&resting)
    {
        update.extents(&plant, retraced, TOLERANCE, Deadline::NEVER).map_err(contradicted)?;
    }
    let recent = std::mem::replace(&mut update.blocks, Block::decode(&plant, batches));
    let search = Search {
        plant: &plant,
        blocks: &update.blocks,
        tolerance: FINE,
        deadline: Deadline::NEVER,
    };
    let Evidence { rows, strict_rows, .. } = &mut update.evidence;
    for (rows, tolerance) in [(rows, FINE), (strict_rows, TOLERANCE)] {
        if !emptied(rows, Search { tolerance, ..search }).map_err(contradicted)?.is_empty() {
            return Err(contradicted(()));
        }
    }
    certificate.check_witness(batches).or_else(|_| {
        let mut fresh = witness::full(&update.evidence, certificate, search);
        fresh.check(certificate, batches).or_else(|_| {
            let as_issued = Search { blocks: &recent, tolerance: TOLERANCE, ..search };
            witness::cut_again(&mut fresh, &fitted, certificate, as_issued);
            fresh.check(certificate, batches)
        })
    })
}

fn allows_for_doubt(certificate: &BoundedCertificate, plant: &Plant, batches: &[Numbered]) -> bool {
    let mut doubts = Doubts::default();
    doubts.include(&batches[..batches.len().min(certificate.data.batches)]);
    certificate
        .rounding_doubt(plant)
        .iter()
        .zip(doubts.of(plant))
        .all(|(allowed, doubt)| *allowed >= doubt)
}
