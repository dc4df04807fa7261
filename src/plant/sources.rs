//! Where a log has each channel, when its samples count, and which are angles that wrap.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Description, MAX_MAGNITUDE, Plant, folded};
use crate::base::text::{Invalid, figure, is_label, require};

/// Starts each statement about an angle that wraps.
pub const UNWRAP: &str = "Unwrap ";

/// What a log's stamps cannot tell about a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Timing {
    /// It keeps each logged value until the next.
    Held,
    /// A command that is stamped shortly before a reading answers that reading.
    Early,
    /// Such a command answers the reading before, most of a period late.
    Late,
}

impl Description {
    fn channel_called(&self, name: &str, place: &str) -> Result<String, Invalid> {
        let mut names = self.states.iter().chain(&self.inputs).map(|channel| &channel.name);
        let found = names.find(|own| folded(own) == folded(name));
        found.cloned().ok_or_else(|| Invalid::new(place, "no state or input has this name"))
    }

    /// Checks `sources`, `timing` and `wraps`, and spells their names as the channels do.
    pub(super) fn tidy_sources(&mut self) -> Result<(), Invalid> {
        for (name, source) in std::mem::take(&mut self.sources) {
            let place = format!("sources.{name}");
            let name = self.channel_called(&name, &place)?;
            let is_named = is_label(&source, 512) && !folded(&source).is_empty();
            require!(is_named, place, "it must be 1 to 512 printable characters");
            self.sources.insert(name, source);
        }
        for (name, timing) in std::mem::take(&mut self.timing) {
            let place = format!("timing.{name}");
            let is_state = self.state_called(&name, &place).is_ok();
            require!(timing == Timing::Held || !is_state, place, "only a command is early or late");
            self.timing.insert(self.channel_called(&name, &place)?, timing);
        }
        for (name, turn) in std::mem::take(&mut self.wraps) {
            let place = format!("wraps.{name}");
            let state = &self.states[self.state_called(&name, &place)?];
            let is_usable = (1.0 / MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(&turn);
            require!(is_usable, place, "it is one turn, such as 360 or 6.2832, not {turn:?}");
            let is_free = state.quantizer.unclipped_range().is_none();
            require!(
                is_free,
                place,
                "an unwrapped angle has no ends; give {} a quantizer with only a step",
                state.name
            );
            // The error of a rounded 2π would add up with every turn.
            self.wraps.insert(
                state.name.clone(),
                if (turn / TAU - 1.0).abs() < 1e-3 { TAU } else { turn },
            );
        }
        Ok(())
    }
}

impl Plant {
    /// The same plant, reading logs as `other` does.
    pub(crate) fn reading_like(&self, other: &Self) -> Result<Self, Invalid> {
        let Description { sources, timing, wraps, .. } = other.spec.clone();
        Self::described(Description { sources, timing, wraps, ..self.spec.clone() })
    }

    pub(crate) fn timing(&self, channel: usize) -> Option<Timing> {
        self.spec.timing.get(&self.channel(channel).name).copied()
    }

    /// What the robot must do about its angles.
    pub(crate) fn unwrapping_in_words(&self) -> Vec<String> {
        let sentence = |(name, &turn): (&String, &f64)| {
            format!(
                "{UNWRAP}{name} before the controller gets it: the model is of a reading that never jumps by {}, and whose mean in the log lies between {} and {}.",
                figure(turn),
                figure(-0.25 * turn),
                figure(0.75 * turn)
            )
        };
        self.spec.wraps.iter().map(sentence).collect()
    }
}
