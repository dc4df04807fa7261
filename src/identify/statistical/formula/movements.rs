//! A mechanism's runs, cut into movements. While it is stuck or on a stop, its equation does not hold.

use super::runs::Run;
use crate::model::Constants;
use crate::plant::{Mechanism, Plant};

/// It rests while it is slower than this share of its top speed, for at least this many samples.
const RESTING: f64 = 0.02;
const SHORTEST_REST: usize = 5;
/// The last samples before a rest are left out, since a stop may have ended it.
const STOPPING: usize = 2;
const SHORTEST_MOVEMENT: usize = 10;
/// Whether a run starts from rest shows in this many samples.
const ONSET: usize = 10;

/// Samples of a run in which the mechanism keeps moving. Step t is from sample t to the next.
pub struct Movement<'a> {
    pub run: &'a Run,
    /// The first step, and the last sample. From rest, it starts when the command overcomes friction.
    pub start: usize,
    pub end: usize,
    /// If so, its past is known: it stood still, under no net command.
    pub is_from_rest: bool,
    /// 1 or −1 for each step.
    pub directions: Vec<f64>,
}

/// The samples at which a position has moved by more than `resolution` since the last of them.
pub fn crossings(position: &[f64], resolution: f64) -> Vec<usize> {
    let mut crossings = vec![0];
    for (t, value) in position.iter().enumerate() {
        let has_moved = (value - position[crossings[crossings.len() - 1]]).abs() > resolution;
        crossings.extend(has_moved.then_some(t));
    }
    crossings
}

/// For each step 1, −1, or 0 at rest.
fn directions(first: &[f64], mechanism: Mechanism, constants: &Constants, period: f64) -> Vec<f64> {
    let (slow, mut directions) = (RESTING * constants.top_speed, vec![0.0; first.len() - 1]);
    if mechanism.is_position() {
        for pair in crossings(first, constants.resolution).windows(2) {
            let (steps, moved) = (pair[1] - pair[0], first[pair[1]] - first[pair[0]]);
            if steps < SHORTEST_REST || moved.abs() > slow * steps as f64 * period {
                directions[pair[0]..pair[1]].fill(moved.signum());
            }
        }
        return directions;
    }
    let speeds = Vec::from_iter(first.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0));
    let is_slow = |speed: &f64| speed.abs() <= slow.max(constants.resolution);
    let stretches = speeds.chunk_by(|a, b| is_slow(a) == is_slow(b));
    let of_stretch = |stretch: &[f64]| {
        let rests = is_slow(&stretch[0]) && stretch.len() >= SHORTEST_REST;
        Vec::from_iter(stretch.iter().map(|speed| if rests { 0.0 } else { speed.signum() }))
    };
    stretches.flat_map(of_stretch).collect()
}

/// Whether a run begins as a test does: slowly, and under a command that has no jump.
fn starts_from_rest(run: &Run, plant: &Plant, mechanism: Mechanism, constants: &Constants) -> bool {
    let (first, slow) = (&run.channels[0], RESTING * constants.top_speed);
    if !mechanism.is_position() {
        return first[0].abs() <= slow.max(constants.resolution);
    }
    if let Some([gain, _]) = constants.speed_sensor {
        return run.channels[1][0].abs() <= slow * gain.abs();
    }
    let largest = |values: &[f64]| {
        values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max)
    };
    let (commands, onset) = (&run.channels[plant.roles().input(0)], ONSET.min(first.len()));
    largest(&first[..2]) <= constants.resolution.max(largest(&first[..onset]) / 2.0)
        && largest(&commands[..onset]) <= 0.1 * commands[0].abs()
}

impl<'a> Movement<'a> {
    pub fn all(
        runs: &'a [Run],
        plant: &Plant,
        mechanism: Mechanism,
        constants: &Constants,
    ) -> Vec<Self> {
        let mut movements = Vec::new();
        for run in runs.iter().filter(|run| run.len() > SHORTEST_MOVEMENT) {
            let (first, commands) = (&run.channels[0], &run.channels[plant.roles().input(0)]);
            let (directions, mut next) =
                (directions(first, mechanism, constants, plant.period()), 0);
            for steps in directions.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)) {
                let seen = next;
                next += steps.len();
                if steps[0] == 0.0 || steps.len() < SHORTEST_MOVEMENT {
                    continue;
                }
                let pushes = |&t: &usize| {
                    let net = commands[t] - constants.kg.value * mechanism.gravity(first[t]);
                    directions[t] == 0.0
                        && net * steps[0] * constants.sense() > constants.ks.value.abs()
                };
                let start = (0..seen).rev().take_while(pushes).last().unwrap_or(seen);
                let end = if next == directions.len() { next } else { next - STOPPING };
                movements.push(Self {
                    is_from_rest: seen > 0 || starts_from_rest(run, plant, mechanism, constants),
                    directions: [&vec![steps[0]; seen - start], &steps[..end - seen]].concat(),
                    run,
                    start,
                    end,
                });
            }
        }
        movements
    }

    pub fn channel(&self, channel: usize) -> &'a [f64] {
        &self.run.channels[channel][self.start..=self.end]
    }

    /// Its run, with friction and gravity taken off the command. From rest, `past` samples of that come first.
    pub fn with_net_command(
        &self,
        plant: &Plant,
        mechanism: Mechanism,
        constants: &Constants,
        past: usize,
    ) -> Run {
        let (input, past) = (plant.roles().input(0), if self.is_from_rest { past } else { 0 });
        let (first, last) = (self.channel(0), self.directions.len() - 1);
        let net = self.channel(input).iter().enumerate().map(|(t, command)| {
            let acts = (t + constants.delay.round() as usize).min(last);
            let position = (first[acts] + first[acts + 1]) / 2.0;
            command
                - constants.ks.value * self.directions[acts]
                - constants.kg.value * mechanism.gravity(position)
        });
        let channel = |c: usize| {
            let stays = plant.disturbances().contains(&c) || (c == 0 && mechanism.is_position());
            let values = if c == input { net.clone().collect() } else { self.channel(c).to_vec() };
            [vec![if stays { values[0] } else { 0.0 }; past], values].concat()
        };
        Run { batch: self.run.batch, channels: plant.roles().channels().map(channel).collect() }
    }
}
