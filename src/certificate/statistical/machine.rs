//! What a band adds for a machine: a mechanism's constants, measured disturbances, and a schedule.

use std::slice::from_ref;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::equation::Equation;
use super::{Band, Realised, StatisticalCertificate};
use crate::certificate::disk::DiskProof;
use crate::certificate::{CertificateFormat, Rejection};
use crate::linalg::{self, Matrix};
use crate::model::controller::{
    DISTURBANCE_LAGS, DisturbanceFilter, Feedforward, Limits, NO_LIMIT, Schedule,
};
use crate::model::{Constants, Ellipsoid, FurtherSet};
use crate::plant::{LONGEST_SMOOTHING, MAX_MAGNITUDE, Plant, Profile};

/// No fit gives a longer delay of a mechanism or of a disturbance, in samples, or more regions.
const LONGEST_DELAYS: [f64; 2] = [32.0, 200.0];
const MOST_REGIONS: usize = 16;
const MISSED_SHARE: f64 = 0.1;

/// Empty for a plant that is only linear.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Machine {
    /// For a plant with a `mechanism`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mechanism: Option<FittedMechanism>,
    /// For each measured disturbance: how many samples later than the commands it acts. In the equations it
    /// is a further input, shifted by that many.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lateness: Vec<i32>,
    /// How each is fed forward.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<DisturbanceFilter>,
    /// For a plant with a `schedule`, by rising level.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub regions: Vec<Region>,
    /// The one that the certificate's own set is of, counted from 0.
    #[serde(default)]
    pub own_region: usize,
    /// That K is stable on each region's band, each followed by the proof of its disk margin; then on the
    /// blends of each two neighbours; on a mechanism's rigid model; and, for an arm, under every slope of gravity.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub proofs: Vec<DiskProof>,
}

/// A mechanism's constants, and how it is moved. All of it is an estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FittedMechanism {
    /// The fit.
    pub constants: Constants,
    /// As declared, or else from the actuator's room.
    pub profile: Profile,
    /// The length, in samples, of the moving average that limits the profile's jerk; 1 for none.
    pub smoothing: f64,
    /// So much of an error fades from the feedback's view, so that stiction starts no hunting.
    pub deadband: f64,
    /// The share of it that fades in a step.
    pub fading: f64,
}

/// The plant near one level of the scheduling signal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Region {
    /// That level.
    pub at: f64,
    /// Its data is the pieces whose mean is from the first of these up to the second.
    pub range: [f64; 2],
    /// What multiplies the loop's gain there.
    pub gain: f64,
    /// Its band.
    pub equation: Equation,
    /// The states that are fed back, then the inputs, at an equilibrium there.
    pub rest: Vec<f64>,
    /// As in `uncertainty`.
    pub surprises: Vec<f64>,
}

impl Machine {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn constants(&self) -> Option<&Constants> {
        self.mechanism.as_ref().map(|mechanism| &mechanism.constants)
    }

    pub fn has_one_gain(&self) -> bool {
        self.regions.iter().all(|region| region.gain == 1.0)
    }

    /// The further sets of a machine with these regions and constants. `band` is its own, as the loop sees it.
    pub fn sets_of(
        regions: &[Region],
        plant: &Plant,
        band: &Ellipsoid,
        constants: Option<&Constants>,
    ) -> Result<Vec<FurtherSet>, Rejection> {
        let scheduled =
            |region: &Region| Ok(region.equation.in_the_loop(plant)?.with_gain(region.gain));
        let bands = regions.iter().map(scheduled).collect::<Result<Vec<_>, Rejection>>()?;
        let is_alike = bands.iter().all(|other| other.structure == band.structure);
        Rejection::unless(is_alike, "its regions' models differ in their lags or filters")?;
        Ok(FurtherSet::all(plant, band, &bands, constants))
    }

    pub fn feedforward(&self, plant: &Plant) -> Option<Feedforward> {
        let period = plant.period();
        let limits = |state: usize, profile: Option<Profile>, smoothing: f64| Limits {
            speed: profile.map_or(NO_LIMIT, |profile| profile.speed * period),
            acceleration: profile
                .map_or(NO_LIMIT, |profile| profile.acceleration * period * period),
            range: plant.signal(state).limits.unwrap_or([-NO_LIMIT, NO_LIMIT]),
            turn: plant.signal(state).turn.filter(|_| profile.is_some()).unwrap_or(0.0),
            smoothing,
        };
        let declared = |state: usize| {
            let profile = plant.profile(state);
            limits(
                state,
                profile,
                profile.and_then(|it| it.smoothing_samples(period)).unwrap_or(1.0),
            )
        };
        let mut feedforward = match plant.mechanism().zip(self.mechanism.as_ref()) {
            Some((kind, FittedMechanism { constants, profile, smoothing, deadband, fading })) => {
                let limits = limits(0, Some(*profile), *smoothing);
                Feedforward::of_mechanism(
                    limits,
                    kind,
                    constants,
                    plant.fed_back(),
                    [period, *deadband, *fading],
                )
            }
            None if plant.description().profiles.is_empty() => Feedforward::default(),
            None => Feedforward::of_profiles(plant.followed().into_iter().map(declared).collect()),
        };
        feedforward.disturbances = self.disturbances.clone();
        let points =
            Vec::from_iter(self.regions.iter().map(|region| [region.at, region.gain.recip()]));
        let rests = self.regions.iter().map(|region| region.rest.clone()).collect();
        feedforward.schedule =
            plant.scheduling().map(|reading| Schedule { reading, points, rests });
        plant.has_feedforward().then_some(feedforward)
    }

    fn fits(&self, plant: &Plant) -> bool {
        let is_number = |number: &f64| number.abs() <= MAX_MAGNITUDE;
        let is_size = |number: &f64| (1.0 / MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(number);
        let is_mechanism = |FittedMechanism {
                                constants: it,
                                profile,
                                smoothing,
                                deadband,
                                fading,
                            }: &FittedMechanism| {
            let [gain, lag] = it.speed_sensor.unwrap_or_default();
            it.all().iter().all(|it| [it.low, it.value, it.high].iter().all(is_number))
                && [gain, it.compliance, it.resolution, it.top_effort].iter().all(is_number)
                && [it.ka.value.abs(), it.top_speed].iter().all(is_size)
                && [it.delay, lag].iter().all(|delay| (0.0..=LONGEST_DELAYS[0]).contains(delay))
                && (1.0..=100.0).contains(&it.window)
                && it.speed_sensor.is_some() == (plant.disturbances().start > 1)
                && profile.is_usable()
                && plant.profile(0).is_none_or(|declared| declared == *profile)
                && (profile.smoothing_samples(plant.period()).unwrap_or(1.0)..=LONGEST_SMOOTHING)
                    .contains(smoothing)
                && (0.0..=MAX_MAGNITUDE).contains(deadband)
                && (0.0..=1.0).contains(fading)
        };
        let is_filter = |DisturbanceFilter { rest, delay, rate, weights }: &DisturbanceFilter| {
            weights.shape() == (plant.roles().inputs, 1 + DISTURBANCE_LAGS)
                && linalg::is_finite(weights)
                && is_number(rest)
                && *delay as f64 <= LONGEST_DELAYS[1]
                && (0.0..=1.0).contains(rate)
        };
        let is_region = |Region { at, gain, rest, surprises, .. }: &Region| {
            is_number(at)
                && is_size(gain)
                && rest.len() == plant.loop_channels().len()
                && rest.iter().all(is_number)
                && surprises.len() == plant.as_fitted().roles().inputs
        };
        let regions = if plant.scheduling().is_some() { 2..=MOST_REGIONS } else { 0..=0 };
        self.mechanism.is_some() == plant.mechanism().is_some()
            && self.mechanism.iter().all(is_mechanism)
            && [self.lateness.len(), self.disturbances.len()] == [plant.disturbances().len(); 2]
            && self.lateness.iter().all(|&late| f64::from(late).abs() <= LONGEST_DELAYS[1])
            && self.disturbances.iter().all(is_filter)
            && regions.contains(&self.regions.len())
            && self.own_region < self.regions.len().max(1)
            && self.regions.iter().all(is_region)
            && self.regions.is_sorted_by(|a, b| a.at < b.at)
    }
}

impl StatisticalCertificate {
    pub(crate) fn machine(&self) -> &Machine {
        static NONE: std::sync::LazyLock<Machine> = std::sync::LazyLock::new(Machine::default);
        self.band.as_ref().map_or(&NONE, |band| &band.machine)
    }

    /// For each input, the largest load that the feedforward is expected to leave: friction that reverses, and
    /// a share of the command's range in the log.
    pub(super) fn missed_loads(&self, plant: &Plant) -> Vec<f64> {
        let (machine, ranges) = (self.machine(), self.band.as_ref().map(|band| &band.ranges));
        let friction = machine.constants().map_or(0.0, |constants| 2.0 * constants.ks.value.abs());
        let of_input = |j: usize| match ranges
            .filter(|_| !machine.is_empty())
            .map(|all| all[plant.roles().input(j)])
        {
            Some([low, high]) => friction + MISSED_SHARE * (high - low),
            None => 0.0,
        };
        (0..plant.roles().inputs).map(of_input).collect()
    }

    /// Proves the gain `k`, which is over the controller's own states, on each further set.
    pub(super) fn check_machine(
        &self,
        band: &Band,
        own: &Ellipsoid,
        k: &Matrix,
    ) -> Result<(), Rejection> {
        let (plant, machine) = (self.assumed_plant()?, &band.machine);
        Rejection::unless(
            machine.fits(&plant),
            "its mechanism, disturbances or regions do not fit its plant",
        )?;
        let (looped, mut proofs) = (plant.in_the_loop(), machine.proofs.iter());
        let mut next =
            || proofs.next().ok_or_else(|| Rejection("a further set has no proof".into()));
        for FurtherSet { plants, is_band } in
            Machine::sets_of(&machine.regions, &plant, own, machine.constants())?
        {
            let model = Realised::of(&looped, from_ref(&plants), own.structure.depths())?;
            model.check_stable(&model.placed(k, band.stages), next()?)?;
            if is_band && band.disk_margin > 0.0 {
                model.disk(k, band.stages, band.disk_margin).check(next()?)?;
            }
        }
        Rejection::unless(proofs.next().is_none(), "it has more proofs than sets")
    }
}
