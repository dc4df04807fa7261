//! The reference of a plant that follows set-points, and how hard its integrators work.

use super::lqr;
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::certificate::{Followed, Following};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Actuator, Reference};
use crate::plant::{Cost, MAX_MAGNITUDE, Plant};

/// Trials last this many times a small move, within a limit.
const TRIAL_MOVES: f64 = 60.0;
const MOST_TRIAL_STEPS: f64 = 1e5;

/// The weight that makes an integrator suitably slow. `price` is the cost of a step at a set-point of
/// 1, and a move takes `seconds`.
pub fn integral_weight(price: f64, seconds: f64) -> f64 {
    to_digits(price / (SETTINGS.integrator_slowness * seconds).powi(2), 1).clamp(1e-30, 1e30)
}

/// A plant's reference, from a model alone.
pub struct Plan<'a> {
    declared: &'a Plant,
    reference: Reference,
    /// By channel.
    steady: Matrix,
    move_steps: Vec<f64>,
    weight: Matrix,
}

impl<'a> Plan<'a> {
    /// `model` has no integrators; `cost` and `sizes` have. `None` if it cannot hold the set-points.
    pub fn new(declared: &'a Plant, model: Matrix, cost: &Cost, sizes: &Vector) -> Option<Self> {
        let (followed, measured) = (declared.followed(), declared.layout().measured);
        let weight = cost.weight_of(model.nrows());
        let sizes = sizes.clone().remove_rows(model.nrows(), followed.len());
        let steady = Reference::equilibria(&model, measured, &followed, &weight, &sizes)?;
        let reference = Reference {
            gain: lqr(&model, &weight, &sizes)?.map(linalg::single),
            steady: Reference::at_rest(&model, measured)? * &steady,
            model,
            followed,
        };
        Some(Self { declared, move_steps: reference.move_steps()?, reference, steady, weight })
    }

    /// The plant with a weight for every integrator.
    pub fn weighted_plant(&self) -> Option<Plant> {
        let (mut spec, steady) = (self.declared.description().clone(), &self.reference.steady);
        let prices = steady.tr_mul(&(&self.weight * steady)).diagonal();
        for (which, &state) in self.reference.followed.iter().enumerate() {
            let seconds = self.move_steps[which] * spec.sample_period;
            spec.states[state].integral.get_or_insert(integral_weight(prices[which], seconds));
        }
        Plant::described(spec).ok()
    }

    /// `rest` is each channel's value at the operating point. The set-points' ramps suit the `actuators`.
    pub fn following(&self, rest: &[f64], actuators: &[Actuator]) -> Following {
        let plant = self.declared;
        let rooms = |side: usize| {
            Vector::from_fn(plant.inputs().len(), |j, _| {
                let rest = rest[plant.roles().input(j)];
                match plant.inputs()[j].linear_range() {
                    Some([low, high]) if low < rest && rest < high => {
                        [rest - low, high - rest][side]
                    }
                    _ => f64::INFINITY,
                }
            })
        };
        let output = |(which, &state): (usize, &usize)| {
            // A mechanism's profile does all this ahead of the follower.
            let (channel, is_profiled) = (plant.signal(state), plant.mechanism().is_some());
            let safe_envelope =
                self.safe_envelope(which, &[0, 1].map(rooms)).filter(|_| !is_profiled);
            let limits = channel.limits.filter(|_| !is_profiled);
            let declared = channel.rate_limit;
            let around = |[_, down, up]: [f64; 3]| {
                [-down, up].map(|side| (rest[state] + side).clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE))
            };
            let suited = actuators.iter().filter_map(|actuator| self.rate_within(which, actuator));
            let rates =
                declared.into_iter().chain(safe_envelope.map(|[rate, ..]| rate)).chain(suited);
            Followed {
                name: channel.name.clone(),
                rate_limit: rates.reduce(f64::min),
                range: safe_envelope.map(around).into_iter().chain(limits).reduce(
                    |[a, b], [c, d]| {
                        Some([a.max(c), b.min(d)])
                            .filter(|[low, high]| low < high)
                            .unwrap_or([a, b])
                    },
                ),
                declared_rate_limit: declared,
                integral_is_chosen: channel.integral.is_none(),
            }
        };
        let following = Following {
            outputs: self.reference.followed.iter().enumerate().map(output).collect(),
            reference_gain: self.reference.gain.clone(),
            steady: self.steady.clone(),
            statements: Vec::new(),
        };
        let statements = following.in_words(plant).into_iter().map(|(_, sentence)| sentence);
        Following { statements: statements.collect(), ..following }
    }

    /// About how long it takes to move each followed state by twice its size, in all.
    pub fn seconds_to_move(&self, sizes: &[f64], actuators: &[Actuator]) -> f64 {
        let of_state = |(which, &state): (usize, &usize)| {
            let rate = actuators
                .iter()
                .filter_map(|actuator| self.rate_within(which, actuator))
                .fold(f64::INFINITY, f64::min);
            2.0 * sizes[state] / rate + 2.0 * self.move_steps[which] * self.declared.period()
        };
        self.reference.followed.iter().enumerate().map(of_state).sum()
    }

    /// The fastest ramp of a set-point under which the reference never outruns an actuator's rate limit. It
    /// holds however the set-point moves, so one plain move leaves about half of the rate to the feedback.
    fn rate_within(&self, which: usize, actuator: &Actuator) -> Option<f64> {
        let (most, Reference { gain, followed, .. }) = (actuator.largest_move?, &self.reference);
        let steps = (TRIAL_MOVES * self.move_steps[which]).min(MOST_TRIAL_STEPS) as usize;
        let (unlimited, mut last) = (Vector::repeat(gain.nrows(), f64::INFINITY), 0.0);
        let commands = self.reference.clipped_step(which, 1.0, &unlimited).take(steps);
        let moves = commands.map(|(_, command)| {
            (command[actuator.input] - std::mem::replace(&mut last, command[actuator.input])).abs()
        });
        let rate = SETTINGS.rate_for_moving * most
            / (moves.sum::<f64>() * followed.len() as f64 * self.declared.period());
        Some(to_digits(rate.clamp(1e-15, MAX_MAGNITUDE), 2))
    }

    /// If clipping can upset the model: a rate, and reaches below and above the operating point,
    /// within which its reference never clips. `rooms` are below and above the inputs' rest.
    fn safe_envelope(&self, which: usize, rooms: &[Vector; 2]) -> Option<[f64; 3]> {
        let room = &rooms[0].inf(&rooms[1]);
        let Reference { steady, followed, .. } = &self.reference;
        let steps = (TRIAL_MOVES * self.move_steps[which]).min(MOST_TRIAL_STEPS) as usize;
        let holding = Vector::from(steady.column(which).rows_range(self.reference.states()..));
        let (unlimited, mut peak) = (room.map(|_| f64::INFINITY), Vector::zeros(room.len()));
        let mut moving = peak.clone();
        for (_, command) in self.reference.clipped_step(which, 1.0, &unlimited).take(steps) {
            peak = peak.sup(&command.abs());
            moving += (command - &holding).abs();
        }
        let times_within = |demand: &Vector| room.component_div(&demand.abs()).min();
        let size =
            Some(SETTINGS.trial_move * times_within(&peak)).filter(|size| size.is_finite())?;
        let mut trial = self.reference.clipped_step(which, size, room).take(steps);
        trial.find(|(e, _)| {
            !(-2.0..SETTINGS.trial_overshoot).contains(&(e[followed[which]] / size))
        })?;

        let (share, period) = (1.0 / followed.len() as f64, self.declared.period());
        let reach = |way: f64| {
            let sides = holding.iter().enumerate();
            let within = sides.map(|(j, u)| rooms[usize::from(way * u > 0.0)][j] / u.abs());
            SETTINGS.room_for_holding * within.fold(f64::INFINITY, f64::min)
        };
        let all =
            [SETTINGS.room_for_moving * times_within(&moving) / period, reach(-1.0), reach(1.0)];
        Some(all.map(|most| to_digits((share * most).clamp(1e-15, MAX_MAGNITUDE), 2)))
    }
}
