//! The numbers of what runs ahead of the follower: profiles, a mechanism's feedforward, that of measured
//! disturbances, and a schedule. None of it depends on the feedback, so none of it changes the loop.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::law::ControlLaw;
use crate::linalg::{Matrix, rows};
use crate::model::Constants;
use crate::plant::Mechanism;

/// A disturbance's filter has this many first-order lags in a row.
pub const DISTURBANCE_LAGS: usize = 3;

#[derive(Clone, Default)]
pub struct Feedforward {
    /// Empty, or one for each followed state.
    pub profiles: Vec<Limits>,
    /// Rows that act on one profile's last moves, newest first. For each followed state: how far its smoothed
    /// profile trails. Then, for a mechanism: its move in a step, that move's change, and what each reading
    /// that is fed back is expected to be (a position less its profile).
    pub rows: Matrix,
    pub drive: Option<Drive>,
    pub disturbances: Vec<DisturbanceFilter>,
    pub schedule: Option<Schedule>,
}

/// A profile's limits, for one step.
#[derive(Clone, Copy)]
pub struct Limits {
    pub speed: f64,
    pub acceleration: f64,
    pub range: [f64; 2],
    /// One turn of an angle that wraps, or else 0.
    pub turn: f64,
    /// The length of its moving average, in samples.
    pub smoothing: f64,
}

/// A mechanism's feedforward. Speeds and accelerations are for one step.
#[derive(Clone, Copy)]
pub struct Drive {
    pub is_position: bool,
    /// kS, kV, kA and kG. A flywheel's kV and kA are only for the monitor: its follower feeds them forward.
    pub constants: [f64; 4],
    /// Friction is fed forward in full from a speed of one over this.
    pub sharpness: f64,
    pub level: f64,
    pub turns_per_unit: f64,
    /// So much of an error fades from the feedback's view, by the share `fading` in each step.
    pub deadband: f64,
    pub fading: f64,
}

/// What a measured disturbance adds to the commands. Less its `rest`, it is delayed, and then passes
/// three first-order lags in a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DisturbanceFilter {
    /// Its mean in the data.
    pub rest: f64,
    /// In samples.
    pub delay: usize,
    /// The share of its distance that each lag covers in a step.
    pub rate: f64,
    /// A row for each input, with a weight for the delayed signal and for each lag.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub weights: Matrix,
}

/// The plant's gain, as a function of one reading. It is linear between points, and constant beyond them. The
/// controller divides by it. To interpolate the controller's gain instead would give too much between the points.
#[derive(Clone)]
pub struct Schedule {
    pub reading: usize,
    /// The reading and the gain, by rising reading.
    pub points: Vec<[f64; 2]>,
    /// The loop's channels at an equilibrium at each point.
    pub rests: Vec<Vec<f64>>,
}

impl Schedule {
    /// For each point: what an input needs to hold the plant there, beyond what the reference model asks. It is
    /// fed forward from the reference, so it is 0 unless the schedule is on a followed state.
    pub fn holding(&self, law: &ControlLaw, input: usize) -> Vec<f64> {
        let follower = law.follower.as_ref().filter(|_| law.integrated.contains(&self.reading));
        let at = |rest: &Vec<f64>| {
            let moved = |channel: usize| rest[channel] - law.rest[channel];
            let steady = follower?.steady.column(law.k.ncols() + input);
            let asked =
                steady.iter().zip(&law.integrated).map(|(each, &state)| each * moved(state));
            Some(moved(law.roles.input(input)) - asked.sum::<f64>())
        };
        self.rests.iter().map(|rest| at(rest).unwrap_or(0.0)).collect()
    }
}

/// The product of two polynomials.
fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    let term = |power: usize| (0..=power).filter_map(|i| Some(a.get(i)? * b.get(power - i)?)).sum();
    (0..a.len() + b.len() - 1).map(term).collect()
}

/// Filters, in powers of 1/z, whose lengths need not be whole.
fn moving_average(length: f64) -> Vec<f64> {
    (0..length.ceil() as usize).map(|k| (length - k as f64).min(1.0) / length).collect()
}

fn delay(samples: f64) -> Vec<f64> {
    (0..=samples.ceil() as usize).map(|k| (1.0 - (k as f64 - samples).abs()).max(0.0)).collect()
}

/// For a filter that passes a constant: the row that gives its output less its input, from the input's moves.
fn trailing(filter: &[f64]) -> Vec<f64> {
    (1..filter.len()).map(|k| -filter[k..].iter().sum::<f64>()).collect()
}

impl Feedforward {
    /// With no mechanism.
    pub fn of_profiles(profiles: Vec<Limits>) -> Self {
        let rows = profiles.iter().map(|limits| trailing(&moving_average(limits.smoothing)));
        Self { rows: padded(rows.collect()), profiles, ..Self::default() }
    }

    /// For a mechanism whose feedback reads so many `outputs`.
    ///
    /// The acceleration is constant over each step, as a held command makes it. So the position is the
    /// profile a step and a half ago, and the reading follows that by the fitted delay.
    pub fn of_mechanism(
        limits: Limits,
        mechanism: Mechanism,
        constants: &Constants,
        outputs: usize,
        [period, deadband, fading]: [f64; 3],
    ) -> Self {
        let (smooth, is_position) = (moving_average(limits.smoothing), mechanism.is_position());
        let (mean, late) = (times(&smooth, &[0.5, 0.5]), delay(constants.delay));
        let mut rows = vec![trailing(&smooth), smooth.clone()];
        if is_position {
            let bent =
                [constants.compliance, 1.0 - 2.0 * constants.compliance, constants.compliance];
            rows = vec![
                trailing(&mean),
                mean.clone(),
                times(&smooth, &[1.0, -1.0]),
                trailing(&times(&times(&mean, &late), &bent)),
            ];
            let sensor = constants.speed_sensor.filter(|_| outputs > 1);
            rows.extend(sensor.map(|[gain, lag]| {
                times(&times(&smooth, &[0.0, gain / period]), &delay(constants.delay + lag))
            }));
        }
        let ([ks, kv, ka, kg], per_speed) =
            (constants.all().map(|it| it.value), if is_position { period } else { 1.0 });
        let drive = Drive {
            is_position,
            constants: [ks, kv / per_speed, ka / per_speed / period, kg],
            sharpness: match is_position {
                true => 2.0 * limits.smoothing / limits.acceleration,
                false => 100.0 / constants.top_speed,
            },
            level: mechanism.level,
            turns_per_unit: mechanism.turns_per_unit(),
            deadband,
            fading,
        };
        Self { profiles: vec![limits], rows: padded(rows), drive: Some(drive), ..Self::default() }
    }

    /// How many moves of each profile are kept.
    pub fn taps(&self) -> usize {
        self.rows.ncols()
    }

    /// How many samples of each disturbance are kept.
    pub fn line(&self) -> usize {
        self.disturbances.iter().map(|filter| filter.delay + 1).max().unwrap_or(0)
    }
}

/// The newest move is always kept, since the profile goes on from it.
fn padded(rows: Vec<Vec<f64>>) -> Matrix {
    let taps = rows.iter().map(|row| row.len().max(1)).max().unwrap_or(0);
    Matrix::from_fn(rows.len(), taps, |i, j| rows[i].get(j).copied().unwrap_or(0.0))
}
