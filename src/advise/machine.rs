//! The words for what is wrong with a mechanism, a profile or a schedule.

use super::bounded::remedy;
use super::{Refusal, RefusalCode};
use crate::base::text::{figure, listed};
use crate::identify::bounded::contradiction::{Contradiction, Pattern};
use crate::identify::bounded::transitions::Place;
use crate::identify::statistical::constants::Unfit;
use crate::identify::statistical::wear::Wear;
use crate::model::{CONSTANTS, Constants};
use crate::plant::{MechanismKind, Plant};
use crate::synthesize::motion::Demand;

const TESTS: &str = "Record a slow ramp and a step in each direction, each from rest and over most of the travel, as WPILib's SysId does";

fn needs(plant: &Plant, Demand { for_speed, for_acceleration, room }: &Demand) -> String {
    let [speed, acceleration, room] = [*for_speed, *for_acceleration, room.max(0.0)].map(figure);
    format!(
        "The profile of {} takes {speed} of {} for its speed and {acceleration} for its acceleration, and friction and gravity leave {room} within the limits.",
        plant.signal(0).name,
        plant.inputs()[0].name
    )
}

/// The warning of a profile that the actuator can follow only in part.
pub fn tight_profile(plant: &Plant, demand: &Demand) -> Option<String> {
    (demand.for_speed + demand.for_acceleration > demand.room).then(|| {
        format!("{} So the command clips briefly at the end of each ramp, and a move takes a little longer.", needs(plant, demand))
    })
}

impl Refusal {
    pub(crate) fn unfit(plant: &Plant, unfit: Unfit) -> Self {
        let (state, input) = (&plant.signal(0).name, &plant.inputs()[0].name);
        let (detail, also) = match unfit {
            Unfit::NoMotion => (
                format!(
                    "{state} never keeps moving for 10 samples, so the log shows no mechanism."
                ),
                format!(
                    "Check that {input} is large enough to overcome friction and gravity, and that these are the right columns."
                ),
            ),
            Unfit::OneWay => (
                format!(
                    "{state} moves in one direction only, so friction cannot be told from gravity."
                ),
                "Several logs may be given together.".to_owned(),
            ),
            Unfit::NoInertia => (
                format!(
                    "No inertia can be fitted: {state} moves too briefly, or not as {input} would drive this kind of mechanism."
                ),
                "Check the mechanism's kind too.".to_owned(),
            ),
        };
        Self::new(RefusalCode::InsufficientExcitation, detail, format!("{TESTS}. {also}"))
    }

    pub(crate) fn beyond_the_actuator(plant: &Plant, demand: &Demand) -> Self {
        let next_step = match demand.room > 0.0 {
            true => {
                "Lower the profile until those two together fit, or leave it out to have one drafted."
            }
            false => "The actuator cannot move it in both directions. Check the input's limits.",
        };
        Self::new(RefusalCode::CannotFollow, needs(plant, demand), next_step)
    }

    pub(crate) fn still_disturbance(plant: &Plant, channel: usize) -> Self {
        let name = &plant.signal(channel).name;
        Self::new(
            RefusalCode::InsufficientExcitation,
            format!("The disturbance {name} never changes, so the log does not show its effect."),
            format!("Record while {name} moves, or leave it out of the plant."),
        )
    }

    pub(crate) fn mirrored(plant: &Plant, [input, disturbance]: [usize; 2]) -> Self {
        let (input, name) = (
            &plant.inputs()[input].name,
            &plant.signal(plant.disturbances().start + disturbance).name,
        );
        Self::new(
            RefusalCode::InsufficientExcitation,
            format!(
                "{name} alone explains the log as well as it does with {input}. Either {input} only followed {name}, or it is too weak to show."
            ),
            format!("Add a random signal to {input}, as large as is safe, and record again."),
        )
    }

    pub(crate) fn one_region(plant: &Plant, channel: usize, least: usize) -> Self {
        let name = &plant.signal(channel).name;
        Self::new(
            RefusalCode::InsufficientExcitation,
            format!(
                "A schedule needs {least} samples or more near each of two levels of {name}, and the data has that many at only one."
            ),
            format!("Record at further levels of {name}, or remove schedule."),
        )
    }

    /// The same, blamed on the mechanism's kind.
    pub(crate) fn of_another_kind(self, kind: MechanismKind) -> Self {
        let name = if kind == MechanismKind::Elevator { "elevator, or axis" } else { kind.name() };
        Self::new(
            self.code,
            "Another kind of mechanism fits the log much better than the declared one.",
            format!("Draft the plant again with --mechanism {name}."),
        )
    }

    /// Adds how a mechanism can take an advised signal.
    pub(crate) fn within_its_travel(mut self) -> Self {
        if self.advice.as_ref().is_some_and(|advice| !advice.unknown_hz.is_empty()) {
            self.next_step += " On a mechanism, add it to the steps of its tests, end each before a stop, and repeat them for that long.";
        }
        self
    }

    /// The same, said of one region.
    pub(crate) fn near(mut self, plant: &Plant, channel: usize, level: f64) -> Self {
        let place = format!("{} near {}", plant.signal(channel).name, figure(level));
        self.detail = format!("With {place}: {}", self.detail);
        self.next_step = format!("With {place}: {}", self.next_step);
        self
    }

    pub(crate) fn regions_differ(plant: &Plant, channel: usize) -> Self {
        let name = &plant.signal(channel).name;
        Self::new(
            RefusalCode::NotStabilizable,
            format!(
                "Each region of {name} has a controller of its own, but they differ in more than their gain: none suits them all."
            ),
            format!("Certify a narrower range of {name}, with a plant for each."),
        )
    }

    pub(crate) fn unlike_its_constants(plant: &Plant) -> Self {
        Self::new(
            RefusalCode::TooUncertain,
            format!(
                "The band of {} has a controller, but none that is also stable on the rigid model of its constants, and under any slope of gravity.",
                plant.signal(0).name
            ),
            format!(
                "{TESTS}, with larger steps. A heavy arm may need a brisker tuning, or a shorter period."
            ),
        )
    }

    /// Adds that the plant may only be at another operating point.
    pub(crate) fn or_elsewhere(mut self, plant: &Plant, channel: usize) -> Self {
        let name = &plant.signal(channel).name;
        self.detail += &format!(" That batch is also at another level of {name}.");
        self.next_step = format!(
            "If the plant is the same and its gain varies with {name}, set schedule to {name}. Otherwise: {}",
            self.next_step
        );
        self
    }

    pub(crate) fn worn(plant: &Plant, constants: &Constants, wear: &Wear) -> Self {
        let moved = wear.moved.iter().map(|&(which, now)| {
            format!(
                "{} from {} to about {}",
                CONSTANTS[which],
                figure(constants.all()[which].value),
                figure(now)
            )
        });
        let detail = format!(
            "The mechanism has changed. By batch {}, its constants have moved: {}.",
            wear.batch,
            listed(&Vec::from_iter(moved))
        );
        let contradiction = Contradiction {
            pattern: Pattern::ChangedPlant,
            channel: plant.inputs()[0].name.clone(),
            at: Place { batch: wear.batch, trajectory: 0, sample: 0, line: None },
            residual: wear.errors[0],
            allowance: wear.errors[1],
            transitions_over: wear.samples,
            disturbances: Vec::new(),
        };
        let next_step = remedy(&contradiction, true);
        Self {
            contradiction: Some(contradiction),
            ..Self::new(RefusalCode::InconsistentData, detail, next_step)
        }
    }
}
