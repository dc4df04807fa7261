//! A bounded certificate's figures as sentences. A bound is never rounded to its unsafe side.

use super::BoundedCertificate;
use crate::base::text::{at_least, at_most, figure};

impl BoundedCertificate {
    /// Each with a label.
    pub(crate) fn in_words(&self) -> Vec<(&'static str, String)> {
        let each = |values: &[f64], write: &dyn Fn(f64) -> String| {
            let channels = self.assumptions.plant.states.iter().zip(values);
            let named = channels.map(|(state, &value)| {
                let unit = state.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
                format!("{} {}{unit}", state.name, write(value))
            });
            named.collect::<Vec<_>>().join(", ")
        };
        // Four figures of λ would read as 1 for a slow loop.
        let loss = at_least(100.0 * (1.0 - self.guarantees.decay_rate));
        let ends = each(&self.guarantees.settles_within, &|bound| format!("±{}", at_most(bound)));
        let typical = self
            .operation
            .as_ref()
            .map(|operation| format!("{} rms (estimate)", each(&operation.typical_error, &figure)));
        let sentences = [
            ("Cost", Some(self.cost_in_words())),
            ("Offset", self.offset_in_words()),
            ("Decay", Some(format!("by {loss}% or more at each step"))),
            ("Settles", Some(format!("at worst within {ends}"))),
            ("Typical", typical),
            ("Safe", self.safety_in_words()),
        ];
        sentences.into_iter().filter_map(|(label, sentence)| Some((label, sentence?))).collect()
    }

    fn cost_in_words(&self) -> String {
        let from = match self.cost.x0 {
            Some(_) => "from x0",
            None => "as trace(P); from a state x it is at most xᵀPx",
        };
        let origin =
            self.operating_point.as_ref().map(|_| ", measured from the loop's true equilibrium");
        format!("at most {} {from}{}", at_most(self.cost_bound), origin.unwrap_or_default())
    }

    pub(crate) fn offset_in_words(&self) -> Option<String> {
        let cost = self.operation.as_ref()?.from_operating_point.as_ref()?;
        Some(format!(
            "measured from x₀ and u₀, N steps from x cost at most (√(xᵀPx) + {} + √({}·N))²",
            at_most(cost.distance),
            at_most(cost.resting_cost)
        ))
    }

    pub(crate) fn safety_in_words(&self) -> Option<String> {
        let (level, channel) =
            self.guarantees.safe_level.zip(self.guarantees.limited_by.as_ref())?;
        let staying = match self.operation.as_ref().and_then(|operation| operation.safe_start_level)
        {
            _ if level == 0.0 => {
                return Some(format!("nowhere for sure: the range of {channel} leaves no room"));
            }
            _ if self.guarantees.stays_safe => "; a state that starts there stays there".to_owned(),
            Some(start) if start > 0.0 => {
                format!("; it stays there if the controller starts within {}", at_least(start))
            }
            _ => "; no start is proved to stay there".to_owned(),
        };
        Some(format!(
            "from saturation while xᵀPx ≤ {}, a limit set by {channel}{staying}",
            at_least(level)
        ))
    }
}
