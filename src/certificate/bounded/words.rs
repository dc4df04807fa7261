//! A bounded certificate's figures as sentences. A bound is never rounded to its unsafe side.

use super::{BoundedCertificate, Guarantees};
use crate::base::text::{at_least, at_most, figure, joined};

impl BoundedCertificate {
    pub(crate) const PROMISE: &str = "This is a worst-case promise, with no risk from chance: the loop is proved stable for every plant that explains the data, assuming that yours is linear with just these states, keeps within the declared error bounds, and is the same as when it was recorded.";

    /// For an export's first comment.
    pub(super) fn figures_in_brief(&self) -> Vec<String> {
        let Guarantees { decay_rate, settles_within, .. } = &self.guarantees;
        let ends = self.states.iter().zip(settles_within).take(self.assumptions.plant.states.len());
        let ends = joined(ends, |(name, &bound)| format!("{name} {}", at_most(bound)));
        let from = self.operating_point.as_ref().map(|_| " from the true equilibrium");
        let (bound, from) = (self.cost_bound, from.unwrap_or_default());
        vec![
            format!("Cost bound {bound:?}{from}, decay rate {decay_rate:?}."),
            format!("While nothing saturates, this K settles within: {ends}."),
        ]
    }

    /// Each with a label.
    pub(crate) fn figures_in_words(&self) -> Vec<(&'static str, String)> {
        let each = |values: &[f64], write: &dyn Fn(f64) -> String| {
            let channels = self.assumptions.plant.states.iter().zip(values);
            joined(channels, |(state, &value)| {
                let unit = state.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
                format!("{} {}{unit}", state.name, write(value))
            })
        };
        // Four figures of λ would read as 1 for a slow loop.
        let loss = at_least(100.0 * (1.0 - self.guarantees.decay_rate));
        let ends = each(&self.guarantees.settles_within, &|bound| format!("±{}", at_most(bound)));
        let typical = self.operation.as_ref().map(|stated| each(&stated.typical_error, &figure));
        let sentences = [
            ("Cost", Some(self.cost_in_words())),
            ("Offset", self.offset_in_words()),
            ("Decay", Some(format!("by {loss}% or more at each step"))),
            ("Settles", Some(format!("at worst within {ends}"))),
            ("Typical", typical.map(|errors| format!("{errors} rms (estimate)"))),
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
        let level = at_least(level);
        Some(format!("from saturation while xᵀPx ≤ {level}, a limit set by {channel}{staying}"))
    }
}
