//! A band's facts in sentences.

use super::{Band, StatisticalCertificate};
use crate::base::text::{figure, hertz, listed, rounded};
use crate::certificate::CertificateFormat;
use crate::model::{Actuator, Corrections, JUST_BELOW, RollOff};
use crate::plant::Description;

/// A tone wanders if its highest frequency is this many times its lowest.
const WANDERS: f64 = 1.01;

impl Band {
    pub(super) fn promise(&self) -> String {
        let margin = (self.disk_margin > 0.0)
            .then(|| format!(", and to have a disk margin of {} on that model", self.disk_margin));
        format!(
            "The loop is proved stable on every plant within {} standard errors of a long linear model of the data, at each frequency{}. That yours is such a plant is not proved: on simulated plants with resonances, tones and limited actuators, from 0 to 3 such certificates in 1,000 were unstable, by the kind of plant.",
            rounded(self.radius, 2),
            margin.unwrap_or_default()
        )
    }

    pub(super) fn summary(&self) -> Vec<String> {
        let band = format!(
            "Stable within {} standard errors of the fitted model.",
            rounded(self.radius, 2)
        );
        let margin = (self.disk_margin > 0.0)
            .then(|| format!("Its disk margin there is {} or more.", self.disk_margin));
        std::iter::once(band).chain(margin).collect()
    }
}

impl RollOff {
    pub(crate) fn in_words(&self, plant: &Description) -> String {
        let [from, to] =
            [self.angle / JUST_BELOW, self.angle].map(|angle| hertz(angle, plant.sample_period));
        format!(
            "The log shows nothing of the effect of {} above {to} Hz. It is assumed to be no larger there than it is from {from} to {to} Hz, which a resonance could break.",
            plant.inputs[self.input].name
        )
    }
}

impl Corrections {
    /// Each with a label.
    pub(crate) fn in_words(&self, plant: &Description) -> Vec<(&'static str, String)> {
        let mut words = Vec::new();
        let follows = !plant.follow.is_empty();
        for &Actuator { input, low, high, largest_move } in &self.actuators {
            let name = &plant.inputs[input].name;
            let sides = [("below", low), ("above", high)];
            let sides = Vec::from_iter(
                sides
                    .iter()
                    .filter_map(|(side, at)| Some(format!("{side} {}", rounded((*at)?, 4)))),
            );
            if !sides.is_empty() {
                let export = if follows {
                    "The export keeps its commands within that."
                } else {
                    "An export without follow does not clamp."
                };
                words.push(("Clipping", format!("The actuator of {name} seems to clip {}, though the logged command does not. The model allows for that. {export}", listed(&sides))));
            }
            if let Some(most) = largest_move {
                let export = if follows {
                    "The export keeps its commands within that, and ramps set-points to suit."
                } else {
                    "Without follow the export does not keep within that, and a large upset can start an oscillation that does not die down."
                };
                words.push(("Rate limit", format!("The actuator of {name} seems to move by at most {} a second, though the logged command is faster. The model allows for that. {export}", figure(most / plant.sample_period))));
            }
        }
        for &input in &self.smooth {
            words.push(("Smooth", format!("{} seems to have moved smoothly between samples, rather than being held. The model is of the plant under a held command, as the export gives it.", plant.inputs[input].name)));
        }
        for tone in &self.tones {
            let sizes = Vec::from_iter(
                plant
                    .states
                    .iter()
                    .zip(&tone.rms)
                    .map(|(state, &rms)| format!("{} rms in {}", rounded(rms, 2), state.name)),
            );
            let ([low, high], hertz) = (tone.angles, |angle| hertz(angle, plant.sample_period));
            let place = match high > WANDERS * low {
                true => format!("that wanders from {} to {} Hz", hertz(low), hertz(high)),
                false => format!("at {} Hz", hertz((low + high) / 2.0)),
            };
            words.push(("Tone", format!("The readings have a tone {place}, which the inputs did not cause: {}. It is left out of the model and of the estimates, and the gain does not chase it.", listed(&sizes))));
        }
        words
    }
}

impl StatisticalCertificate {
    /// What the data vouches for, and what was found in it.
    pub(crate) fn found_in_words(&self) -> Vec<(&'static str, String)> {
        let (Some(band), [long]) = (&self.band, &self.ellipsoids()[..]) else { return Vec::new() };
        let plant = &self.assumptions.plant;
        let known = plant.inputs.iter().enumerate().map(|(input, channel)| {
            let end = band
                .roll_offs
                .iter()
                .find(|it| it.input == input)
                .map_or(f64::INFINITY, |it| it.angle);
            format!(
                "{} {}",
                channel.name,
                long.known(input).below(end).in_words(plant.sample_period)
            )
        });
        let ranges = plant.states.iter().chain(&plant.inputs).zip(&band.ranges);
        let ranges = ranges.map(|(channel, &[low, high])| {
            format!("{} from {} to {}", channel.name, rounded(low, 4), rounded(high, 4))
        });
        let covered = format!(
            "The log shows the effect of {}. It has {}; outside that the plant may differ.",
            listed(&Vec::from_iter(known)),
            listed(&Vec::from_iter(ranges))
        );
        let later = band.may_be_late.then(|| {
            ("Timing", "A command changes at nearly every sample, so it may not have been held between them. The disk margin is proved with half a sample more delay too. If it was held, say so under timing in the plant file.".to_owned())
        });
        let machine =
            self.assumed_plant().map(|plant| band.machine.in_words(&plant)).unwrap_or_default();
        [
            machine,
            vec![("Covers", covered)],
            band.corrections.in_words(plant),
            Vec::from_iter(later),
        ]
        .concat()
    }
}
