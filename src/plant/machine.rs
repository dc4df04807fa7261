//! What a plant file says of a machine beyond a linear model: its mechanism, the states that integrate,
//! its measured disturbances, its profiles and its schedule.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::spec::is_default;
use super::{Description, MAX_MAGNITUDE};
use crate::base::text::{Invalid, listed, require};

const USABLE: std::ops::RangeInclusive<f64> = 1.0 / MAX_MAGNITUDE..=MAX_MAGNITUDE;
/// The most samples over which a profile's acceleration may build up.
pub const LONGEST_SMOOTHING: f64 = 200.0;

/// A motor and its load: u = kS·sign(v) + kV·v + kA·dv/dt + kG·g, where g is as its kind says.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mechanism {
    /// What it is.
    pub kind: MechanismKind,
    /// For an arm: its reading when it is level.
    #[serde(default, skip_serializing_if = "is_default")]
    pub level: f64,
    /// For an arm: one turn in its unit; 2π by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turn: Option<f64>,
    /// For a position: the free play between motor and load, in its unit. The feedback ignores an error that small.
    #[serde(default, skip_serializing_if = "is_default")]
    pub backlash: f64,
}

/// The kinds of mechanism. The first state is a flywheel's speed, and any other's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MechanismKind {
    /// A speed, with friction.
    Flywheel,
    /// A position, with friction and perhaps a small steady load.
    Axis,
    /// A position, with friction and a constant weight.
    Elevator,
    /// An angle, with friction and a weight that follows its cosine.
    Arm,
}

/// How fast a followed state's reference may move, in the state's unit and seconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    /// The limit on its first derivative.
    pub speed: f64,
    /// On its second.
    pub acceleration: f64,
    /// On its third. Without it, a mechanism that has a resonance gets the limit that suits that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jerk: Option<f64>,
}

impl Mechanism {
    /// If it is an arm, it is level at 0 radians.
    pub fn new(kind: MechanismKind) -> Self {
        Self { kind, level: 0.0, turn: None, backlash: 0.0 }
    }

    pub(crate) fn is_position(self) -> bool {
        self.kind != MechanismKind::Flywheel
    }

    /// g is the cosine of this many turns for each unit from `level`.
    pub(crate) fn turns_per_unit(self) -> f64 {
        if self.kind == MechanismKind::Arm { self.turn.unwrap_or(TAU).recip() } else { 0.0 }
    }

    /// g
    pub(crate) fn gravity(self, position: f64) -> f64 {
        match self.kind {
            MechanismKind::Flywheel => 0.0,
            MechanismKind::Axis | MechanismKind::Elevator => 1.0,
            MechanismKind::Arm => (TAU * self.turns_per_unit() * (position - self.level)).cos(),
        }
    }
}

impl MechanismKind {
    /// The name used in plant files.
    pub fn name(self) -> &'static str {
        ["flywheel", "axis", "elevator", "arm"][self as usize]
    }
}

impl Profile {
    /// With no limit on the jerk.
    pub fn new(speed: f64, acceleration: f64) -> Self {
        Self { speed, acceleration, jerk: None }
    }

    /// The length of the moving average that keeps to the jerk limit, even where the acceleration reverses.
    pub(crate) fn smoothing_samples(self, period: f64) -> Option<f64> {
        self.jerk.map(|jerk| (2.0 * self.acceleration / jerk / period).max(1.0))
    }

    pub(crate) fn is_usable(self) -> bool {
        [self.speed, self.acceleration].iter().chain(&self.jerk).all(|most| USABLE.contains(most))
    }
}

impl Description {
    /// How many of the states, from the first on, the feedback reads.
    pub(super) fn fed_back(&self) -> usize {
        self.states.len() - self.not_fed_back.len() - self.disturbances.len()
    }

    /// Checks these fields, and spells and orders their names as `states` does. It comes after `follow` is tidied.
    pub(super) fn tidy_machine(&mut self) -> Result<(), Invalid> {
        self.integrates = self.tidied("integrates", &self.integrates)?;
        self.not_fed_back = self.tidied("not_fed_back", &self.not_fed_back)?;
        self.disturbances = self.tidied("disturbances", &self.disturbances)?;
        if let Some(name) = &self.schedule {
            self.schedule = Some(self.states[self.state_called(name, "schedule")?].name.clone());
        }
        let given = [
            ("mechanism", self.mechanism.is_some()),
            ("disturbances", !self.disturbances.is_empty()),
            ("not_fed_back", !self.not_fed_back.is_empty()),
            ("profiles", !self.profiles.is_empty()),
            ("schedule", self.schedule.is_some()),
        ];
        for (field, _) in given.into_iter().filter(|(_, is_given)| *is_given) {
            require!(self.method.errors_average_out(), field, "it needs the method statistical");
            require!(!self.follow.is_empty(), field, "it needs a state in follow");
            require!(self.offset, field, "it needs offset to be true");
        }
        self.check_order()?;
        self.tidy_profiles()?;
        self.check_mechanism()?;
        if self.method.errors_average_out() { Ok(()) } else { self.integrators_into_known() }
    }

    fn tidied(&self, field: &str, names: &[String]) -> Result<Vec<String>, Invalid> {
        let mut states = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let place = format!("{field}[{index}]");
            let state = self.state_called(name, &place)?;
            require!(!states.contains(&state), place, "\"{name}\" is there twice");
            states.push(state);
        }
        states.sort_unstable();
        Ok(states.into_iter().map(|state| self.states[state].name.clone()).collect())
    }

    fn check_order(&self) -> Result<(), Invalid> {
        let last = [&self.not_fed_back[..], &self.disturbances].concat();
        let names = Vec::from_iter(self.states.iter().map(|state| state.name.clone()));
        require!(
            names.ends_with(&last),
            "states",
            "they must end with those in not_fed_back and then those in disturbances, each once: {}",
            listed(&last)
        );
        for (field, named) in [("follow", &self.follow), ("integrates", &self.integrates)] {
            if let Some(name) = named.iter().find(|name| last.contains(name)) {
                return Err(Invalid::new(
                    field,
                    format!("{name} is not fed back, so it cannot be here"),
                ));
            }
        }
        Ok(())
    }

    fn tidy_profiles(&mut self) -> Result<(), Invalid> {
        for (name, profile) in std::mem::take(&mut self.profiles) {
            let place = format!("profiles.{name}");
            let name = self.states[self.state_called(&name, &place)?].name.clone();
            require!(self.follow.contains(&name), place, "only a state in follow has a reference");
            require!(profile.is_usable(), place, "each limit must be 1e-15 to 1e15");
            require!(
                !self.rate_limits.contains_key(&name),
                place,
                "it is in rate_limits too; keep one"
            );
            require!(
                profile
                    .smoothing_samples(self.sample_period)
                    .is_none_or(|it| it <= LONGEST_SMOOTHING),
                format!("{place}.jerk"),
                "the acceleration must be able to reverse within {LONGEST_SMOOTHING} samples; raise the jerk, or lower the acceleration"
            );
            self.profiles.insert(name, profile);
        }
        Ok(())
    }

    fn check_mechanism(&self) -> Result<(), Invalid> {
        let Some(mechanism @ Mechanism { kind, level, turn, backlash }) = self.mechanism else {
            return Ok(());
        };
        let (first, inputs) = (&self.states[0].name, self.inputs.len());
        require!(inputs == 1, "mechanism", "it has one input, not {inputs}");
        require!(
            self.states.len() - self.disturbances.len() <= 1 + usize::from(mechanism.is_position()),
            "mechanism",
            "its states are a flywheel's speed; or else a position, and perhaps its speed"
        );
        require!(
            self.follow == [first.clone()],
            "follow",
            "a mechanism follows its first state, {first}"
        );
        require!(self.rate_limits.is_empty(), "rate_limits", "a mechanism has profiles instead");
        require!(
            self.schedule.is_none(),
            "schedule",
            "a mechanism has one set of constants, so it takes none"
        );
        require!(self.integrates.is_empty(), "integrates", "a mechanism's kind says that already");
        let is_plain = level == 0.0 && turn.is_none();
        require!(
            kind == MechanismKind::Arm || is_plain,
            "mechanism",
            "only an arm has a level and a turn"
        );
        require!(level.abs() <= MAX_MAGNITUDE, "mechanism.level", "it must lie within ±1e15");
        let most = if mechanism.is_position() { MAX_MAGNITUDE } else { 0.0 };
        require!(
            (0.0..=most).contains(&backlash),
            "mechanism.backlash",
            "it is the play of a position, from 0 to 1e15"
        );
        let is_turn = turn.is_none_or(|turn| USABLE.contains(&turn));
        require!(is_turn, "mechanism.turn", "it is one turn, such as 360 or 6.2832");
        Ok(())
    }

    /// For the bounded methods, a state that integrates is a known column of A.
    fn integrators_into_known(&mut self) -> Result<(), Invalid> {
        let count = self.states.len();
        for name in std::mem::take(&mut self.integrates) {
            let state = self.state_called(&name, "integrates")?;
            require!(
                self.states[state].lags == 0,
                "integrates",
                "{name} has lags, and a bounded method cannot tie those to it; use the method statistical"
            );
            let rows = self.known.a.get_or_insert_with(|| vec![vec![None; count]; count]);
            for (i, entry) in rows.iter_mut().filter_map(|row| row.get_mut(state)).enumerate() {
                let own = Some(f64::from(i == state));
                require!(
                    entry.is_none() || *entry == own,
                    "integrates",
                    "known.A says otherwise of {name}"
                );
                *entry = own;
            }
        }
        Ok(())
    }
}
