//! Which states follow a set-point.

use super::{Description, MAX_MAGNITUDE, Plant, folded};
use crate::base::text::{Invalid, counted, listed, require};

impl Description {
    /// Checks `follow` and `rate_limits`, and spells and orders their names as `states` does.
    pub(super) fn tidy_following(&mut self) -> Result<(), Invalid> {
        let (count, inputs) = (self.follow.len(), self.inputs.len());
        require!(
            count <= inputs,
            "follow",
            "{} cannot follow set-points with {}; follow at most one for each input",
            counted(count, "state"),
            counted(inputs, "input")
        );
        let mut followed = Vec::new();
        for (index, name) in self.follow.iter().enumerate() {
            let place = format!("follow[{index}]");
            let state = self.state_called(name, &place)?;
            require!(!followed.contains(&state), place, "\"{name}\" is there twice");
            followed.push(state);
        }
        for (name, rate) in std::mem::take(&mut self.rate_limits) {
            let place = format!("rate_limits.{name}");
            let state = self.state_called(&name, &place)?;
            require!(followed.contains(&state), place, "only a state in follow has a reference");
            let is_usable = (1.0 / MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(&rate);
            require!(is_usable, place, "it must be 1e-15 to 1e15 a second, not {rate:?}");
            self.rate_limits.insert(self.states[state].name.clone(), rate);
        }
        for (index, state) in self.states.iter().enumerate() {
            require!(
                count == 0 || state.integral.is_none() || followed.contains(&index),
                format!("states[{index}].integral"),
                "with follow, only a followed state has integral action; follow {} too",
                state.name
            );
        }
        followed.sort_unstable();
        self.follow = followed.into_iter().map(|state| self.states[state].name.clone()).collect();
        Ok(())
    }

    pub(crate) fn state_called(&self, name: &str, place: &str) -> Result<usize, Invalid> {
        let found = self.states.iter().position(|state| folded(&state.name) == folded(name));
        found.ok_or_else(|| {
            let names: Vec<&str> = self.states.iter().map(|state| &*state.name).collect();
            Invalid::new(place, format!("\"{name}\" is not among the states: {}", listed(&names)))
        })
    }
}

impl Plant {
    /// The measured states that follow a set-point.
    pub(crate) fn followed(&self) -> Vec<usize> {
        self.roles().channels().filter(|&channel| self.signal(channel).follows).collect()
    }

    /// The measured states that have integrators, in the order of those.
    pub(crate) fn integrated(&self) -> Vec<usize> {
        self.roles().channels().filter(|&channel| self.signal(channel).is_integrated()).collect()
    }

    /// The same plant as a regulator; `None` if it is one already.
    pub(crate) fn without_following(&self) -> Option<Self> {
        let (mut spec, count) = (self.spec.clone(), self.spec.follow.len());
        (count > 0).then_some(())?;
        (spec.follow, spec.rate_limits) = Default::default();
        spec.states.iter_mut().for_each(|state| state.integral = None);
        spec.cost.keep_states(self.layout.states.len() - count);
        Self::described(spec).ok()
    }
}
