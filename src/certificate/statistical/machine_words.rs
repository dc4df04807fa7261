//! A machine's facts in sentences, with what is proved of each and what is only estimated.

use super::{FittedMechanism, Machine};
use crate::base::text::{counted, figure, listed, rounded};
use crate::model::{CONSTANTS, Estimate};
use crate::plant::{Mechanism, MechanismKind, Plant, Profile};

fn unit(plant: &Plant, channel: usize) -> String {
    let signal = plant.signal(channel);
    signal.unit.clone().unwrap_or_else(|| format!("[{}]", signal.name))
}

/// The units of kS, kV, kA and kG.
pub fn units_of_constants(plant: &Plant, mechanism: Mechanism) -> [String; 4] {
    let (command, state) = (unit(plant, plant.roles().input(0)), unit(plant, 0));
    let seconds = if mechanism.is_position() { [" s", " s²"] } else { ["", " s"] };
    let [kv, ka] = seconds.map(|seconds| format!("{command}{seconds} per {state}"));
    [command.clone(), kv, ka, command]
}

fn moves(plant: &Plant, state: usize, profile: Profile, smoothing: f64) -> (&'static str, String) {
    let signal = plant.signal(state);
    let mut sentence = format!(
        "The reference of {} changes by at most {} a second, and that rate by at most {} a second.",
        signal.name,
        figure(profile.speed),
        figure(profile.acceleration)
    );
    if smoothing > 1.0 {
        sentence += &format!(
            " A moving average over {} s limits its jerk.",
            figure(smoothing * plant.period())
        );
    }
    match (signal.limits, signal.turn) {
        (Some([low, high]), _) => sentence += &format!(" It stays between {low} and {high}."),
        (None, Some(_)) => sentence += " It takes the short way round.",
        (None, None) => {}
    }
    ("Profile", sentence)
}

impl FittedMechanism {
    fn in_words(&self, plant: &Plant, mechanism: Mechanism) -> Vec<(&'static str, String)> {
        let each =
            CONSTANTS.iter().zip(self.constants.all()).zip(units_of_constants(plant, mechanism));
        let fitted = each.filter(|((_, it), _)| it.low < it.high).map(
            |((name, Estimate { value, low, high }), unit)| {
                format!("{name} {} {unit} ({} to {})", rounded(value, 4), figure(low), figure(high))
            },
        );
        let delay = figure(self.constants.delay * plant.period());
        let constants = format!(
            "{}. The motion follows the command by about {delay} s. These are estimates.",
            listed(&Vec::from_iter(fitted))
        );
        let rigid =
            (mechanism.is_position() && plant.fed_back() == 1).then_some(match mechanism.kind {
                MechanismKind::Elevator => "on the rigid model of these constants",
                _ => "on the rigid model of these constants with down to a third of its inertia",
            });
        let tilted = (mechanism.kind == MechanismKind::Arm)
            .then_some("on the fitted model under gravity's slope at every angle");
        let further = Vec::from_iter(rigid.into_iter().chain(tilted));
        let slope = if further.is_empty() {
            String::new()
        } else {
            format!(" It is also proved stable {}.", listed(&further))
        };
        let mut nonlinear = format!(
            "Friction and gravity are fed forward from the reference, so they are outside the loop. What that misses is a bounded load on the linear loop that is proved.{slope} Not proved: how it stops under stiction or backlash, and what a current limit or a stop does."
        );
        if plant.fed_back() > 1 {
            nonlinear += " With its speed fed back, it needs little play between the two sensors.";
        }
        if self.deadband > 0.0 {
            nonlinear += &format!(
                " Against hunting, the feedback comes to ignore an error of up to {}, which may remain. If it still hunts, or has more play than that, declare its backlash.",
                figure(self.deadband)
            );
        }
        vec![
            ("Constants", constants),
            moves(plant, 0, self.profile, self.smoothing),
            ("Nonlinear", nonlinear),
        ]
    }
}

impl Machine {
    /// Each with a label.
    pub fn in_words(&self, plant: &Plant) -> Vec<(&'static str, String)> {
        let declared = |state: usize| {
            let profile = plant.profile(state)?;
            Some(moves(
                plant,
                state,
                profile,
                profile.smoothing_samples(plant.period()).unwrap_or(1.0),
            ))
        };
        let mut words = match self.mechanism.as_ref().zip(plant.mechanism()) {
            Some((fitted, mechanism)) => fitted.in_words(plant, mechanism),
            None => plant.followed().into_iter().filter_map(declared).collect(),
        };
        for (channel, &late) in plant.disturbances().zip(&self.lateness) {
            let samples = counted(late.unsigned_abs() as usize, "sample");
            let timing = match late {
                0 => "as soon as a command does".to_owned(),
                1.. => format!("about {samples} later than a command does"),
                _ => format!(
                    "about {samples} sooner than a command can, so only part of its effect can be met in time"
                ),
            };
            let name = &plant.signal(channel).name;
            words.push(("Disturbs", format!("{name} is fed forward. It acts {timing}. That filter is an estimate, and is outside the loop as long as no command moves {name}.")));
        }
        if let Some(channel) = plant.scheduling() {
            let levels =
                listed(&Vec::from_iter(self.regions.iter().map(|region| figure(region.at))));
            let gains =
                listed(&Vec::from_iter(self.regions.iter().map(|region| figure(region.gain))));
            let name = &plant.signal(channel).name;
            let served = match self.has_one_gain() {
                true => "Near the loop's crossover they differ so little that one gain serves all."
                    .to_owned(),
                false => format!(
                    "The loop's gain is multiplied by {gains} there. Between them the plant's gain is taken to change linearly, and beyond them to stay."
                ),
            };
            let own = self
                .regions
                .get(self.own_region)
                .map(|region| figure(region.at))
                .unwrap_or_default();
            words.push(("Schedule", format!(
                "There is a model for {name} near each of {levels}. {served} The band and the margin are proved at each, and stability for every blend of two neighbours' scheduled models. That says nothing of a fast change in {name}. The other figures are for {own}."
            )));
        }
        words
    }
}
