//! A machine as its loop sees it, and as its linear fit does. An ordinary plant is the same in both.

use super::{Channel, Description, Mechanism, Plant, Profile, Quantizer, Weights};
use crate::base::text::shortened;

impl Plant {
    pub(crate) fn mechanism(&self) -> Option<Mechanism> {
        self.spec.mechanism
    }

    /// How many of the measured states, from the first on, the feedback reads.
    pub(crate) fn fed_back(&self) -> usize {
        self.spec.fed_back()
    }

    /// The channels of the measured disturbances.
    pub(crate) fn disturbances(&self) -> std::ops::Range<usize> {
        self.spec.states.len() - self.spec.disturbances.len()..self.spec.states.len()
    }

    /// The measured states that are known to integrate.
    pub(crate) fn integrating(&self) -> Vec<usize> {
        let is_position = self.mechanism().is_some_and(Mechanism::is_position);
        let states = self.spec.states.iter().enumerate();
        let integrating = states.filter(|(i, state)| {
            (is_position && *i == 0) || self.spec.integrates.contains(&state.name)
        });
        integrating.map(|(i, _)| i).collect()
    }

    /// The measured state that the gain varies with.
    pub(crate) fn scheduling(&self) -> Option<usize> {
        self.spec.states.iter().position(|state| Some(&state.name) == self.spec.schedule.as_ref())
    }

    pub(crate) fn profile(&self, state: usize) -> Option<Profile> {
        self.spec.profiles.get(&self.signal(state).name).copied()
    }

    /// Whether anything runs ahead of its follower.
    pub(crate) fn has_feedforward(&self) -> bool {
        let Description { mechanism, schedule, profiles, states, .. } = &self.spec;
        mechanism.is_some()
            || schedule.is_some()
            || !profiles.is_empty()
            || self.fed_back() < states.len()
    }

    /// For each channel of [`Self::in_the_loop`], the one that it is here.
    pub(crate) fn loop_channels(&self) -> Vec<usize> {
        (0..self.fed_back()).chain(self.spec.states.len()..self.signals.len()).collect()
    }

    /// The plant that the feedback closes its loop around. It has only the states that are fed back.
    pub(crate) fn in_the_loop(&self) -> Self {
        let (mut spec, kept) = (self.spec.clone(), self.fed_back());
        let dropped = kept..spec.states.len();
        for Channel { name, .. } in spec.states.drain(dropped.clone()) {
            _ = (spec.sources.remove(&name), spec.wraps.remove(&name), spec.timing.remove(&name));
        }
        match &mut spec.cost.q {
            Some(Weights::Diagonal(entries)) => _ = entries.drain(dropped),
            Some(Weights::Full(rows)) => {
                rows.drain(dropped.clone());
                rows.iter_mut().for_each(|row| _ = row.drain(dropped.clone()));
            }
            None => {}
        }
        spec.cost.x0.take_if(|_| kept < self.spec.states.len());
        (spec.not_fed_back, spec.disturbances, spec.schedule) = Default::default();
        Self::described(spec).expect("a valid plant has a valid loop")
    }

    /// The channels of the linear fit: the loop's states, where one that integrates gives way to its change
    /// in a step; then the inputs and the disturbances. Only their names, units and roles mean anything.
    pub(crate) fn as_fitted(&self) -> Self {
        let integrating = self.integrating();
        let channel = |c: usize| {
            let name = &self.signal(c).name;
            let name = if integrating.contains(&c) {
                format!("Δ{}", shortened(name, 60))
            } else {
                name.clone()
            };
            Channel { unit: self.signal(c).unit.clone(), ..Channel::new(name, Quantizer::EXACT) }
        };
        let mut fitted = self.clone();
        let inputs = (self.spec.states.len()..self.signals.len()).chain(self.disturbances());
        let (states, inputs) =
            ((0..self.fed_back()).map(channel).collect(), inputs.map(channel).collect());
        let Description { method, risk, margin, ref timing, .. } = self.spec;
        fitted.spec = Description {
            method,
            risk,
            margin,
            timing: timing.clone(),
            ..Description::new(self.period(), states, inputs)
        };
        fitted.signals = super::Signal::all(&fitted.spec);
        fitted.layout = super::Layout::of(&fitted.spec, &fitted.signals);
        fitted
    }

    /// The same plant with the integrators' weights of its `weighted` loop.
    pub(crate) fn with_integrals_of(&self, weighted: &Self) -> Description {
        let mut spec = self.spec.clone();
        for (state, own) in spec.states.iter_mut().zip(&weighted.spec.states) {
            state.integral = own.integral;
        }
        spec
    }
}
