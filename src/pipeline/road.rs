//! The road that every method takes: evidence, sets, synthesis, the check, the outcome.

use super::method::{Case, Halt, Method, Study};
use super::{Finding, Refusal, RefusalCode};
use crate::certificate::Document;
use crate::deadline::TimedOut;

/// What the data gave, and its certificate if it has one.
#[derive(Clone, Debug)]
pub struct Assessment {
    /// The verdict and the diagnostics.
    pub identification: Finding,
    /// Unsigned, with version 0.
    pub certificate: Option<Document>,
    /// The assumptions that were held against the data on the way.
    pub(crate) tested: Vec<Tested>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tested {
    pub assumptions_digest: String,
    pub contradiction: Option<Refusal>,
}

impl Assessment {
    pub(crate) fn failed(code: RefusalCode) -> Self {
        let identification = Finding::bare(Some(Refusal::failure(code)));
        Self { identification, certificate: None, tested: Vec::new() }
    }
}

pub fn assess(method: &dyn Method, case: Case) -> Result<Assessment, TimedOut> {
    let mut study = method.study(case)?;
    let (mut identification, certificate) = match first_that_holds(&mut *study) {
        Ok(certificate) => (study.report(Ok(&certificate)), Some(certificate)),
        Err(Halt::Without(reason)) => (study.report(Err(*reason)), None),
        Err(Halt::TimedOut) => return Err(TimedOut),
    };
    let unconfirmed = case.plant.description().to_confirm.iter();
    let mut warnings: Vec<String> = unconfirmed.map(|note| format!("To confirm: {note}")).collect();
    if identification.clipped_transitions > identification.transitions / 10 {
        let clipped = crate::text::counted(identification.clipped_transitions, "transition");
        warnings.push(format!("Clipping ruled out {clipped}."));
    }
    identification.warnings.splice(0..0, warnings);
    let tested = study.tested_assumptions().then(|| Tested {
        assumptions_digest: case.plant.assumptions_digest(),
        contradiction: identification
            .reason
            .clone()
            .filter(|reason| reason.code == RefusalCode::InconsistentData),
    });
    Ok(Assessment { identification, certificate, tested: tested.into_iter().collect() })
}

/// A proposal is served only once it has passed the same check that `verify` runs.
fn first_that_holds(study: &mut dyn Study) -> Result<Document, Halt> {
    while let Some(certificate) = study.propose()? {
        if certificate.check().is_ok() {
            return Ok(certificate);
        }
    }
    Err(study.refusal()?.into())
}
