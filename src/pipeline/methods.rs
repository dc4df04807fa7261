//! The one place that knows which methods there are.

use super::bounded::Bounded;
use super::method::{Case, Issued, Method, Source};
use super::statistical::Statistical;
use super::{Pattern, Refusal, RefusalCode, assess};
use crate::certificate::{Document, Rejection};
use crate::plant::{MethodName, Plant};
use crate::snapshots::Numbered;

/// The plant's method, with no data yet.
pub fn of(plant: &Plant) -> Box<dyn Method> {
    match plant.description().method {
        MethodName::Auto | MethodName::NormBall | MethodName::SetMembership => {
            Box::new(Bounded::new(plant))
        }
        MethodName::Statistical => Box::<Statistical>::default(),
    }
}

/// Suggests the statistical method in a bounded one's refusal, if it certifies the newest data.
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
        let _span = tracing::debug_span!("as statistical").entered();
        let plant = &Plant::described(plant.description().clone().into_statistical()).ok()?;
        let method = of(plant);
        let mut study = method.study(Case { plant, ..case }).ok()?;
        assess::first_that_holds(&mut *study, &mut Vec::new()).ok()?
    };
    if !plant.errors_average_out() && is_like_hardware && certifies().is_some() {
        refusal.mention_statistical();
    }
}

/// What the method that issued a certificate does with it.
pub fn issued(certificate: &Document) -> &dyn Issued {
    match certificate {
        Document::Bounded(certificate) => &**certificate,
        Document::Statistical(certificate) => &**certificate,
    }
}

/// Shows that the set which `batches` give lies in the certificate's.
///
/// The certificate must have passed its own check.
pub fn follows_from(certificate: &Document, batches: &[Numbered]) -> Result<Source, Rejection> {
    Ok(issued(certificate).confirm(batches)?.0)
}
