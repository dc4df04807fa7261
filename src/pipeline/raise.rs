//! A second try, for a disturbance bound that fits every single step but not whole runs.
//!
//! No certificate may assume a bound that the data disproves. One for a larger bound holds whenever
//! the declared one would have, so it is issued instead, and says so.

use super::Conclusion;
use crate::plant::Plant;
use crate::text::figure;

/// A bound that is further off than this is no estimate of the disturbance, and is refused.
const FURTHEST: f64 = 4.0;

/// A plant with larger disturbance bounds than were declared.
pub(crate) struct Raised {
    pub plant: Plant,
    notes: Vec<String>,
}

impl Raised {
    /// `None` unless `refusal` is of that kind for every state that it names.
    pub fn after(refusal: &Conclusion, declared: &Plant) -> Option<Self> {
        let (mut spec, mut notes) = (declared.spec().clone(), Vec::new());
        for needed in &refusal.identification.contradiction()?.disturbances {
            let state = spec.states.iter_mut().find(|state| state.name == needed.channel)?;
            let bound = state.disturbance_bound;
            if needed.least > bound || needed.least_over_runs > FURTHEST * bound {
                return None;
            }
            // Doubling keeps the bound, and so the saved summary, the same as more data arrives.
            state.disturbance_bound = bound * (needed.suggested / bound).log2().ceil().exp2();
            notes.push(format!(
                "The disturbance_bound of {} is raised to {}: whole runs of the data disprove the declared {bound}, and need {}.",
                needed.channel,
                state.disturbance_bound,
                figure(needed.least_over_runs)
            ));
        }
        let plant = Plant::new(spec).ok().filter(|_| !notes.is_empty())?;
        Some(Self { plant, notes })
    }

    /// `second` if it has a certificate, or else the refusal.
    pub fn choose(self, mut refusal: Conclusion, mut second: Conclusion) -> Conclusion {
        refusal.tested.append(&mut second.tested);
        let Some(certificate) = &mut second.certificate else { return refusal };
        certificate.assumptions.statements.extend_from_slice(&self.notes);
        second.identification.warnings.splice(0..0, self.notes);
        Conclusion { tested: refusal.tested, ..second }
    }
}
