//! A first signal, from limits and a rough time scale alone.

use super::signal::{Holds, Signal, fitting, room, round_down};
use super::{Experiment, Wishes};
use crate::base::text::{Invalid, figure, require};
use crate::plant::{self, Plant};

/// The share of an input's headroom that a first signal takes: alone, and on top of a controller.
const CAUTION: [f64; 2] = [0.5, 0.2];
/// It lasts this many time scales, within these numbers of samples.
const TIME_SCALES: f64 = 50.0;
const SAMPLES: [f64; 2] = [1200.0, 20_000.0];
/// With longer holds, the signal switches too seldom to tell the model's order.
pub const LONGEST_HOLD: u16 = 200;

pub fn design(plant: &Plant, wishes: &Wishes) -> Result<Experiment, Invalid> {
    let (sample_period, added) = (plant.period(), wishes.is_added().unwrap_or(false));
    let needed = "a first signal needs the seconds that the plant takes to cover most of a step";
    let steps =
        wishes.time_scale.ok_or_else(|| Invalid::new("time_scale", needed))? / sample_period;
    let holds = Holds::between(1, ((steps / 2.0).ceil() as u16).clamp(4, LONGEST_HOLD));
    let signal = |(j, input): (usize, &plant::Signal)| {
        let (limits, asked) = (input.linear_range(), wishes.amplitude.get(j).copied());
        require!(
            limits.is_some() || asked.is_some(),
            format!("inputs[{j}].limits"),
            "{} has none, so a safe signal needs them or an amplitude",
            input.name
        );
        let middle = limits.map_or(0.0, |[low, high]| (low + high) / 2.0);
        let centre = wishes.centre.get(j).copied().unwrap_or(middle);
        let room = room(input, centre)?;
        let cautious = round_down(CAUTION[usize::from(added)] * room);
        let amplitude = fitting(input, asked.unwrap_or(cautious), room)?;
        let centre = if added { 0.0 } else { centre };
        Ok(Signal { centre, amplitude, ..Signal::unit(&input.name, j, holds, wishes.seed) })
    };
    let mut notes = vec![match added {
        true => "Clip the sum to the actuator's limits, and log the sum.".to_owned(),
        false => "This is for a plant that settles by itself. One that drifts or falls needs a controller running, with the signal added to its commands.".to_owned(),
    }];
    notes.push(
        "Nothing is known of the outputs yet: watch them, and stop if one nears a limit."
            .to_owned(),
    );
    if !(2.0..=500.0).contains(&steps) {
        let period = figure(steps * sample_period / 20.0);
        notes.push(format!(
            "The time scale is {} samples. A sample period near {period} s would suit it better.",
            figure(steps)
        ));
    }
    Ok(Experiment {
        sample_period,
        samples: wishes.samples.unwrap_or((TIME_SCALES * steps).round().clamp(SAMPLES[0], SAMPLES[1]) as usize),
        added,
        signals: plant.inputs().iter().enumerate().map(signal).collect::<Result<_, Invalid>>()?,
        expected: "It should give a first model. If that is refused or cautious, design again from its log.".to_owned(),
        shrinks_to: None,
        predicted: Vec::new(),
        notes,
    })
}
