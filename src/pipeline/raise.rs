//! A second try, for a disturbance bound that fits every single step but not whole runs.
//!
//! No certificate may assume a bound that the data disproves. One for a larger bound holds whenever
//! the declared one would have, so it is issued instead, and says so.

use super::Assessment;
use crate::base::settings::SETTINGS;
use crate::base::text::figure;
use crate::plant::Plant;

/// The plants to assess, in turn: the declared one, then perhaps one with larger bounds.
pub(crate) struct Tries<'a> {
    declared: &'a Plant,
    refused: Option<(Assessment, Raised)>,
}

impl<'a> Tries<'a> {
    pub fn new(declared: &'a Plant) -> Self {
        Self { declared, refused: None }
    }

    /// The plant to assess next.
    pub fn plant(&self) -> &Plant {
        self.refused.as_ref().map_or(self.declared, |(_, raised)| &raised.plant)
    }

    /// Takes that plant's assessment; returns the outcome, or `None` if there is another to try.
    pub fn take(&mut self, assessment: Assessment) -> Option<Assessment> {
        if let Some((refusal, raised)) = self.refused.take() {
            return Some(raised.choose(refusal, assessment));
        }
        let Some(raised) = Raised::after(&assessment, self.declared) else {
            return Some(assessment);
        };
        self.refused = Some((assessment, raised));
        None
    }
}

/// A plant with larger disturbance bounds than were declared.
struct Raised {
    plant: Plant,
    notes: Vec<String>,
}

impl Raised {
    /// `None` unless `refusal` is of that kind for every state that it names.
    fn after(refusal: &Assessment, declared: &Plant) -> Option<Self> {
        declared.description().raise_bounds.then_some(())?;
        let (mut spec, mut notes) = (declared.description().clone(), Vec::new());
        for needed in &refusal.identification.contradiction()?.disturbances {
            let state = spec.states.iter_mut().find(|state| state.name == needed.channel)?;
            let bound = state.disturbance_bound;
            if needed.least > bound || needed.least_over_runs > SETTINGS.most_raised * bound {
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
        let plant = Plant::described(spec).ok().filter(|_| !notes.is_empty())?;
        Some(Self { plant, notes })
    }

    /// `second` if it has a certificate, or else the refusal.
    fn choose(self, mut refusal: Assessment, mut second: Assessment) -> Assessment {
        refusal.tested.append(&mut second.tested);
        refusal.objection = second.objection.take();
        let Some(certificate) = &mut second.certificate else { return refusal };
        certificate.parts_mut().statements.extend_from_slice(&self.notes);
        second.identification.warnings.splice(0..0, self.notes);
        Assessment { tested: refusal.tested, ..second }
    }
}
