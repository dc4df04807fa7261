//! How a mechanism is moved: its profile, the smoothing that spares a resonance, and its deadband.

use std::f64::consts::{SQRT_2, TAU};

use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::certificate::statistical::FittedMechanism;
use crate::linalg;
use crate::model::{Constants, Ellipsoid, Lagged, OutputFeedback, Phasor, Transfer, phasors};
use crate::plant::{LONGEST_SMOOTHING, Mechanism, MechanismKind, Plant, Profile};

/// A mode with a lower damping ratio rings.
const RINGING: f64 = 0.2;
/// A drafted profile takes at least this many samples to reach its speed.
const SHORTEST_RAMP: f64 = 4.0;

/// What a profile asks of an actuator, and what that can give once friction and gravity have their share.
pub struct Demand {
    pub for_speed: f64,
    pub for_acceleration: f64,
    pub room: f64,
}

fn room([low, high]: [f64; 2], mechanism: Mechanism, constants: &Constants) -> f64 {
    let weight = constants.kg.value;
    let free = match mechanism.kind {
        MechanismKind::Flywheel => high.max(-low),
        MechanismKind::Arm => high.min(-low) - weight.abs(),
        MechanismKind::Axis | MechanismKind::Elevator => (high - weight).min(weight - low),
    };
    free - constants.ks.value.abs()
}

impl Demand {
    /// `None` if the input has no limits. A flywheel's profile has the acceleration as its speed.
    pub fn of(plant: &Plant, constants: &Constants, profile: Profile) -> Option<Self> {
        let (mechanism, [_, kv, ka, _]) =
            (plant.mechanism()?, constants.all().map(|it| it.value.abs()));
        let [for_speed, for_acceleration] = match mechanism.is_position() {
            true => [kv * profile.speed, ka * profile.acceleration],
            false => [0.0, ka * profile.speed],
        };
        Some(Self {
            for_speed,
            for_acceleration,
            room: room(plant.inputs()[0].linear_range()?, mechanism, constants),
        })
    }

    /// Whether the actuator can reach the speed at all, and the acceleration from rest.
    pub fn is_possible(&self) -> bool {
        self.for_speed.max(self.for_acceleration) < self.room
    }
}

/// The declared profile, or else one from the actuator's room. Without limits that is its range in the log.
pub fn profile(
    plant: &Plant,
    mechanism: Mechanism,
    constants: &Constants,
    logged: [f64; 2],
) -> Profile {
    let limits = plant.inputs()[0].linear_range().unwrap_or(logged);
    let room = room(limits, mechanism, constants).max(0.05 * (limits[1] - limits[0]));
    let (damping, inertia) =
        (constants.kv.low.abs().max(constants.kv.high.abs()), constants.ka.value.abs());
    let ([for_speed, in_all], ramp) =
        (SETTINGS.room_for_a_profile.map(|share| share * room), SHORTEST_RAMP * plant.period());
    let [speed, acceleration] = if mechanism.is_position() {
        let speed = (for_speed / damping).min(SETTINGS.beyond_the_log * constants.top_speed);
        [speed, ((in_all - damping * speed) / inertia).min(speed / ramp)]
    } else {
        [in_all / inertia, in_all / inertia / ramp]
    };
    let [speed, acceleration] =
        [speed, acceleration].map(|most| to_digits(most.clamp(1e-15, 1e15), 2));
    plant.profile(0).unwrap_or(Profile::new(speed, acceleration))
}

/// The period, in samples, of the slowest mode that rings. A moving average of that length does not excite it.
fn ringing_period(model: &Ellipsoid) -> Option<f64> {
    let centre = Lagged::of([(&model.structure, &model.theta)].into_iter(), model.structure.roles);
    let rates =
        linalg::poles(&centre.a)?.into_iter().filter(|pole| pole.im > 0.0).map(|pole| pole.ln());
    let periods = rates.filter(|rate| rate.re.abs() < RINGING * rate.im).map(|rate| TAU / rate.im);
    periods.filter(|&period| period <= LONGEST_SMOOTHING).reduce(f64::max)
}

/// The least command that a controller answers an error of 1 with, which for a PID is about Kp. Then the frequency
/// below which its slow parts take over. Frequencies are in radians a sample. A second reading is `per_move`
/// times the error's change in a step.
fn stiffness(controller: &OutputFeedback, per_move: f64, bandwidth: f64) -> [f64; 2] {
    let OutputFeedback { k, next, outputs } = controller;
    let [own, from_readings] =
        [*outputs..k.ncols(), 0..*outputs].map(|range| next.columns_range(range));
    let through_memory =
        Transfer::new(&own.into(), &from_readings.into(), &k.columns_range(*outputs..).into());
    let gain = |angle: f64| {
        let readings = [Phasor::from(1.0), (1.0 - Phasor::new(0.0, -angle).exp()) * per_move];
        let answers = through_memory.at(angle) + phasors(&k.columns(0, *outputs).into());
        answers
            .iter()
            .zip(readings)
            .map(|(answer, reading)| answer * reading)
            .sum::<Phasor>()
            .norm()
    };
    let below = (0..40).map(|step| bandwidth * 0.8f64.powi(step)).map(|angle| (angle, gain(angle)));
    let (softest, least) = below.clone().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    let corner = below.clone().find(|&(angle, gain)| angle < softest && gain > SQRT_2 * least);
    [least, corner.map_or(softest, |(angle, _)| angle)]
}

/// `reduced` is the short model, and `logged` the command's range.
pub fn of(
    plant: &Plant,
    constants: &Constants,
    logged: [f64; 2],
    reduced: &Ellipsoid,
    (controller, bandwidth): (&OutputFeedback, f64),
) -> Option<FittedMechanism> {
    let mechanism = plant.mechanism()?;
    let (profile, ringing) =
        (profile(plant, mechanism, constants, logged), ringing_period(reduced));
    let smoothing =
        profile.smoothing_samples(plant.period()).or(ringing.map(|period| to_digits(period, 3)));
    let per_move = constants.speed_sensor.map_or(0.0, |[gain, _]| gain / plant.period());
    let [stiffness, corner] = stiffness(controller, per_move, bandwidth);
    // When stiction gives way, the mechanism slips by about its excess over friction, divided by the stiffness.
    let slip = SETTINGS.deadband_of_friction * constants.ks.value.abs() / stiffness;
    let deadband = slip.max(plant.signal(0).quantizer.step()).max(mechanism.backlash).min(1e15);
    Some(FittedMechanism {
        constants: Constants {
            compliance: ringing.map_or(0.0, |_| constants.compliance),
            ..constants.clone()
        },
        profile,
        smoothing: smoothing.unwrap_or(1.0),
        deadband: if mechanism.is_position() { to_digits(deadband, 2) } else { 0.0 },
        // Within its play the motor is another plant, which gets no feedback at all.
        fading: if mechanism.backlash > 0.0 { 1.0 } else { to_digits(corner.min(1.0), 2) },
    })
}
