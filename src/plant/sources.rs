//! Where a log has each channel, when its samples count, and which are angles that wrap.

use std::f64::consts::TAU;

use super::{Description, MAX_MAGNITUDE, Plant, Timing, folded};
use crate::base::text::{Invalid, is_label, require};

impl Description {
    fn channel_called(&self, name: &str, place: &str) -> Result<String, Invalid> {
        let mut names = self.states.iter().chain(&self.inputs).map(|channel| &channel.name);
        let found = names.find(|own| folded(own) == folded(name));
        found.cloned().ok_or_else(|| Invalid::new(place, "no state or input has this name"))
    }

    /// Checks the fields on how logs are read, and spells their names as the channels do.
    pub(super) fn tidy_sources(&mut self) -> Result<(), Invalid> {
        let period = self.log_period.unwrap_or(1.0);
        require!(
            (1e-9..=1e9).contains(&period),
            "log_period",
            "it must be 1e-9 to 1e9 seconds, not {period:?}"
        );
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
            let turn = if (turn / TAU - 1.0).abs() < 1e-3 { TAU } else { turn };
            self.wraps.insert(state.name.clone(), turn);
        }
        Ok(())
    }
}

impl Plant {
    /// The same plant, reading logs as `other` does.
    pub(crate) fn reading_like(&self, other: &Self) -> Result<Self, Invalid> {
        let Description { sources, timing, wraps, log_period, trim, .. } = other.spec.clone();
        Self::described(Description {
            sources,
            timing,
            wraps,
            log_period,
            trim,
            ..self.spec.clone()
        })
    }
}
