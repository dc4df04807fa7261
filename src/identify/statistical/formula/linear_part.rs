//! From a machine's runs to those of its linear part, whose channels are [`Plant::as_fitted`].

use super::corrected::without_spikes;
use super::ellipsoid::equilibrium;
use super::movements::Movement;
use super::runs::{Data, Run};
use crate::model::{Constants, Ellipsoid};
use crate::plant::Plant;

/// A mechanism's models may all look back this far, since a run from rest has a known past.
const PAST: usize = 40;
/// The first samples of a run, which only serve as the past in the search for spikes.
pub const SPIKE_MEMORY: usize = 8;
/// A schedule sorts the data into its regions in pieces of this many samples.
const PIECE: usize = 60;

/// What is taken out of the data.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub plant: &'a Plant,
    pub constants: Option<&'a Constants>,
    /// For each disturbance: how many samples later than the commands it acts.
    pub lateness: &'a [i32],
}

/// A mechanism's runs, cut at each spike in its first state.
pub fn despiked(runs: &[Run], plant: &Plant) -> Vec<Run> {
    let mut data = Data::with_memory(runs, plant.roles(), SPIKE_MEMORY);
    data.roles.inputs += std::mem::replace(&mut data.roles.outputs, 1) - 1;
    without_spikes(&data)
}

impl Known<'_> {
    pub fn linear_runs(self, runs: &[Run]) -> Vec<Run> {
        let Some((mechanism, constants)) = self.plant.mechanism().zip(self.constants) else {
            return runs.iter().filter_map(|run| self.as_fitted(run)).collect();
        };
        let runs = despiked(runs, self.plant);
        let past = PAST + self.plant.integrating().len();
        let net =
            |movement: &Movement| movement.with_net_command(self.plant, mechanism, constants, past);
        let movements = Movement::all(&runs, self.plant, mechanism, constants);
        movements.iter().filter_map(|movement| self.as_fitted(&net(movement))).collect()
    }

    /// How many of the fit's inputs may show an actuator's hidden limits. A mechanism's command is not as the
    /// actuator got it, and a gain that varies with the level would pass for clipping.
    pub fn commands(self) -> usize {
        if self.constants.is_some() || self.plant.scheduling().is_some() {
            0
        } else {
            self.plant.roles().inputs
        }
    }

    /// Those runs as the data of a fit.
    pub fn data<'a>(self, linear_runs: &'a [Run]) -> Data<'a> {
        let roles = self.plant.as_fitted().roles();
        match self.constants {
            Some(_) => Data::with_memory(linear_runs, roles, PAST),
            None => Data::of(linear_runs, roles),
        }
    }

    fn as_fitted(self, run: &Run) -> Option<Run> {
        let (plant, integrating) = (self.plant, self.plant.integrating());
        let most =
            |side: i32| self.lateness.iter().map(|late| side * late).fold(0, i32::max) as usize;
        let samples =
            most(1).max(usize::from(!integrating.is_empty()))..run.len().checked_sub(most(-1))?;
        (samples.len() > 1).then_some(())?;
        let of_the_loop = plant.loop_channels().into_iter().map(|c| {
            let values = &run.channels[c];
            match integrating.contains(&c) {
                true => samples.clone().map(|t| values[t] - values[t - 1]).collect(),
                false => values[samples.clone()].to_vec(),
            }
        });
        let shifted = plant.disturbances().zip(self.lateness).map(|(c, &late)| {
            run.channels[c][samples.start.saturating_add_signed(-late as isize)..][..samples.len()]
                .to_vec()
        });
        Some(Run { batch: run.batch, channels: of_the_loop.chain(shifted).collect() })
    }
}

/// The mean of a channel over each piece of a run.
pub fn levels(run: &Run, channel: usize) -> impl Iterator<Item = (f64, usize)> {
    let pieces = run.channels[channel].chunks(PIECE);
    pieces.map(|piece| (piece.iter().sum::<f64>() / piece.len() as f64, piece.len()))
}

/// The pieces in which a channel's mean is from `low` up to `high`, each with its past.
pub fn within(runs: &[Run], channel: usize, [low, high]: [f64; 2]) -> Vec<Run> {
    let mut kept = Vec::new();
    for run in runs {
        let inside =
            Vec::from_iter(levels(run, channel).map(|(mean, _)| (low..high).contains(&mean)));
        let mut next = 0;
        for pieces in inside.chunk_by(|a, b| a == b) {
            let start = next;
            next = (start + PIECE * pieces.len()).min(run.len());
            let channels =
                run.channels.iter().map(|values| values[start.saturating_sub(PAST)..next].to_vec());
            kept.extend(pieces[0].then(|| Run { batch: run.batch, channels: channels.collect() }));
        }
    }
    kept
}

/// Values for the fitted channels, as values for the loop's. A state that integrates takes its `recorded` one.
pub fn in_the_loop(plant: &Plant, fitted: &[f64], recorded: &[f64]) -> Vec<f64> {
    let mut values = fitted[..plant.loop_channels().len()].to_vec();
    plant.integrating().into_iter().for_each(|state| values[state] = recorded[state]);
    values
}

/// The loop's channels at an equilibrium, where each disturbance and each state that integrates is at its
/// `recorded` mean.
pub fn rest(plant: &Plant, equations: &[Ellipsoid], data: &Data, recorded: &[f64]) -> Vec<f64> {
    let mut data = data.clone();
    let disturbances =
        (plant.loop_channels().len()..).zip(plant.disturbances().map(|c| recorded[c]));
    for (channel, value) in
        plant.integrating().into_iter().map(|state| (state, 0.0)).chain(disturbances)
    {
        (data.means[channel], data.deviations[channel]) = (value, 0.0);
    }
    in_the_loop(plant, &equilibrium(equations, &data), recorded)
}
