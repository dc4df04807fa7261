//! The one place that knows which methods there are.

use super::history::Ledger;
use super::method::{Case, Method, Watch};
use super::statistical::{self, ChangeWatch, Statistical};
use super::{Pattern, Refusal, RefusalCode, bounded, road};
use crate::certificate::{Document, Rejection};
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// The plant's method, with no data yet.
pub fn of(plant: &Plant) -> Box<dyn Method> {
    match plant.is_statistical() {
        true => Box::<Statistical>::default(),
        false => Box::new(bounded::Bounded::new(plant)),
    }
}

/// Tells a bounded method's refusal of the statistical one, if that certifies the newest data.
pub fn suggest_another(refusal: &mut Refusal, case: Case) {
    let plant = case.plant;
    let is_like_hardware = match (refusal.code, &refusal.contradiction) {
        (RefusalCode::RivalModel, _) => true,
        (_, Some(found)) => matches!(found.pattern, Pattern::Widespread | Pattern::Jump),
        (RefusalCode::TooUncertain | RefusalCode::InsufficientExcitation, _) => {
            plant.declares_more_than_quantization() || plant.layout().longest_lag > 0
        }
        _ => false,
    };
    let certifies = || {
        let plant = &Plant::described(plant.description().clone().into_statistical()).ok()?;
        let method = of(plant);
        let mut study = method.study(Case { plant, ..case }).ok()?;
        road::first_that_holds(&mut *study, &mut Vec::new()).ok()?
    };
    if !plant.is_statistical() && is_like_hardware && certifies().is_some() {
        refusal.mention_statistical();
    }
}

/// What holds data against a certificate, with no data yet.
pub(crate) fn watch(certificate: &Document) -> Result<Ledger<dyn Watch>, Rejection> {
    let plant = certificate.assumed_plant()?;
    let watch: Box<dyn Watch> = match certificate {
        Document::Bounded(certificate) => Box::new(bounded::Bounded::within(certificate, &plant)?),
        Document::Statistical(certificate) => {
            Box::new(ChangeWatch::after_batch(certificate, certificate.data.last_batch))
        }
    };
    Ok(Ledger::new(plant, watch))
}

/// Whether `new` adds too little to `standing` to be worth a version.
pub(crate) fn says_the_same(standing: &Document, new: &Document, has_moved_on: bool) -> bool {
    match (standing, new) {
        (Document::Bounded(standing), Document::Bounded(new)) => {
            bounded::says_the_same(standing, new, has_moved_on)
        }
        (Document::Statistical(standing), Document::Statistical(new)) => {
            statistical::says_the_same(standing, new)
        }
        _ => false,
    }
}

/// Shows that the set which `batches` give lies in the certificate's.
///
/// The certificate must have passed its own check.
pub fn follows_from(certificate: &Document, batches: &[Numbered]) -> Result<Source, Rejection> {
    let data = certificate.head().data;
    let source_of = |batches: &[Numbered]| {
        let used = batches.iter().take(data.batches);
        match hex::encode(used.fold([0; 32], |digest, next| next.batch.chained_to(digest)))
            == data.digest
        {
            true if batches.len() > data.batches => Source::Extended,
            true => Source::Same,
            false => Source::Other,
        }
    };
    // An early certificate assumes that its log's values are exact as printed.
    let as_printed: Option<Vec<Numbered>> = certificate.reads_as_printed(batches).then(|| {
        let unwidened = |next: &Numbered| Numbered { batch: next.batch.unwidened(), ..*next };
        batches.iter().map(unwidened).collect()
    });
    let batches =
        as_printed.as_deref().filter(|own| source_of(own) != Source::Other).unwrap_or(batches);
    let source = source_of(batches);
    match certificate {
        Document::Bounded(certificate) => bounded::confirm(certificate, batches)?,
        Document::Statistical(certificate) => statistical::confirm(certificate, batches, source)?,
    }
    Ok(source)
}

/// How some data relates, by its digest, to the data that a certificate was issued from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// It is that data.
    Same,
    /// It begins with that data. A server keeps a certificate that later batches leave unchanged.
    Extended,
    /// It is other data, or the same in other batches.
    Other,
}
