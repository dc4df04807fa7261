//! The band of some data, and the gain for it.

use std::slice::from_ref;

use tracing::debug;

use crate::base::deadline::TimedOut;
use crate::base::settings::SETTINGS;
use crate::certificate::{Following, Realised};

use crate::identify::statistical::ellipsoid::{self, Confidence, REDUCED_SAMPLES};

use crate::identify::statistical::long_model::{Identified, may_not_be_held};
use crate::identify::statistical::runs::Data;
use crate::identify::statistical::{band, holes, keep, residuals};
use crate::model::{Actuator, Ellipsoid, MAX_FILTERED_STATES, Notch, RollOff, Tone};
use crate::pipeline::method::Case;
use crate::plant::Plant;
use crate::synthesize::following::Plan;
use crate::synthesize::shaping::{Shaped, Specification};

/// Served sets are this much larger than computed, so that another machine can confirm them.
const HEADROOM: f64 = 1.0 + 2e-3;
pub struct Attempt {
    /// With a weight for every integrator.
    pub plant: Plant,
    /// The band; then, if a command may not have been held, the same half a sample later.
    pub bands: Vec<Ellipsoid>,
    pub realised: Vec<Realised>,
    pub roll_offs: Vec<RollOff>,
    /// Narrow holes in the inputs' spectrum, and any suspected mode.
    pub holes: Vec<Notch>,
    /// The low-order model that runs on the robot.
    pub reduced: Ellipsoid,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    pub shaped: Result<Shaped, Failure>,
}

/// Why there is no gain at all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    NoModel,
    TooManyStates,
    NoEffect,
    NotStabilizable,
}

/// Why a gain is not served.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    TooUncertain,
    ThinMargin,
    HardlyBetter,
}

impl Attempt {
    /// `raw` is the data before its corrections. If it gives no gain, one assumption is added: that the
    /// plant's gain does not rise above the frequencies that the data shows.
    pub fn of(
        identified: &Identified,
        raw: &Data,
        case: Case,
    ) -> Result<Result<Self, Failure>, TimedOut> {
        let plain = Self::assuming(Vec::new(), identified, raw, case)?;
        let is_held_back = |attempt: &&Self| match &attempt.shaped {
            Ok(_) => {
                matches!(attempt.shortfall(), Some(Shortfall::TooUncertain | Shortfall::ThinMargin))
            }
            Err(failure) => *failure == Failure::NotStabilizable,
        };
        let Some(held_back) = plain.as_ref().ok().filter(is_held_back) else { return Ok(plain) };
        Ok(held_back.rolling_off(identified, raw, case)?.map_or(plain, Ok))
    }

    /// The attempt with that assumption, if it is another, and can be served.
    pub fn rolling_off(
        &self,
        identified: &Identified,
        raw: &Data,
        case: Case,
    ) -> Result<Option<Self>, TimedOut> {
        let roll_offs =
            Vec::from_iter((0..raw.roles.inputs).filter_map(|input| self.bands[0].roll_off(input)));
        let is_doubted =
            |it: &RollOff| identified.may_be_modes.iter().any(|&angle| angle > it.angle);
        if roll_offs.is_empty() || !self.roll_offs.is_empty() || roll_offs.iter().any(is_doubted) {
            return Ok(None);
        }
        debug!(?roll_offs, "no gain, so the plant is assumed to roll off");
        // The assumption only bounds the gain, so the loop itself must stay where the data is.
        let stays_below = |attempt: &Self| {
            let is_above =
                |shaped: &Shaped| attempt.roll_offs.iter().all(|it| shaped.bandwidth < it.angle);
            attempt.shaped.as_ref().is_ok_and(is_above)
        };
        let assumed = Self::assuming(roll_offs, identified, raw, case)?.ok();
        Ok(assumed.filter(|attempt| attempt.is_servable() && stays_below(attempt)))
    }

    fn assuming(
        roll_offs: Vec<RollOff>,
        identified: &Identified,
        raw: &Data,
        case: Case,
    ) -> Result<Result<Self, Failure>, TimedOut> {
        let data = raw.of_runs(&identified.runs);
        let mut attempt = Self::prepared(roll_offs, identified, [raw, &data], case.plant);
        if let Ok(attempt) = &mut attempt
            && residuals::shows_an_effect(&attempt.bands[0], &attempt.reduced)
        {
            attempt.shaped =
                attempt.shape(identified, &data, case)?.ok_or(Failure::NotStabilizable);
        }
        Ok(attempt)
    }

    /// Everything but the gain.
    fn prepared(
        roll_offs: Vec<RollOff>,
        identified: &Identified,
        [raw, data]: [&Data; 2],
        plant: &Plant,
    ) -> Result<Self, Failure> {
        let long = band::around(
            identified.structure.clone(),
            data,
            HEADROOM * band::radius(plant),
            &roll_offs,
        );
        let mut bands = vec![long.ok_or(Failure::NoModel)?];
        bands.extend(
            (plant.min_disk_margin() > 0.0 && may_not_be_held(plant, raw, &identified.corrections))
                .then(|| bands[0].half_a_sample_later()),
        );
        let (lags, depths) = (bands[0].structure.order(), bands[0].structure.depths());
        debug!(
            lags,
            taps = bands[0].structure.last_tap() + 1,
            sets = bands.len(),
            "fitted the long model"
        );
        let realised = bands.iter().map(|band| Realised::of(plant, from_ref(band), depths));
        let realised = realised.collect::<Result<_, _>>().map_err(|_| Failure::TooManyStates)?;

        // It shares the long model's filter, so that its lattices are the first stages of that one's.
        let excerpt = keep::most_informative(data, REDUCED_SAMPLES);
        let reduced = Confidence::of(plant).set(identified.fit.served(), &excerpt);
        let mut reduced = reduced.ok_or(Failure::NoModel)?;
        reduced.left *= HEADROOM;
        let rest = match plant.description().offset {
            true => ellipsoid::equilibrium(from_ref(&reduced), data),
            false => vec![0.0; data.means.len()],
        };
        let holes = holes::find(&keep::most_informative(raw, REDUCED_SAMPLES), lags);
        Ok(Self {
            plant: plant.clone(),
            bands,
            realised,
            roll_offs,
            holes: holes.into_iter().chain(identified.suspected).collect(),
            reduced,
            rest,
            shaped: Err(Failure::NoEffect),
        })
    }

    /// The reference on lattices of these depths, for commands that are `price` times dearer than `plant` says.
    fn plan<'a>(
        &self,
        plant: &'a Plant,
        depths: [usize; 2],
        deviations: &[f64],
        price: f64,
    ) -> Option<Plan<'a>> {
        let running = Realised::of(plant, from_ref(&self.reduced), depths).ok()?;
        let model = Realised::reference_model(plant, from_ref(&self.reduced), depths).ok()?;
        let mut cost = running.cost(plant);
        cost.r *= price;
        Plan::new(plant, model, &cost, &running.sizes(plant, deviations))
    }

    /// `limited` is the plant as declared, with its actuators' limits. Behind a rate limit a brisk reference needs
    /// a slow ramp, so the reference is then the one that is quickest over a move of the log's size.
    pub fn following(
        &self,
        limited: &Plant,
        actuators: &[Actuator],
        deviations: &[f64],
    ) -> Option<Following> {
        let (depths, is_slow) = (
            self.shaped.as_ref().ok()?.depths,
            actuators.iter().any(|it| it.largest_move.is_some()),
        );
        let plans = (0..if is_slow { 8 } else { 1 })
            .filter_map(|step| self.plan(limited, depths, deviations, 4f64.powi(step)));
        let timed = plans.map(|plan| (plan.seconds_to_move(deviations, actuators), plan));
        Some(timed.min_by(|a, b| a.0.total_cmp(&b.0))?.1.following(&self.rest, actuators))
    }

    fn shape(
        &mut self,
        identified: &Identified,
        data: &Data,
        case: Case,
    ) -> Result<Option<Shaped>, TimedOut> {
        if !case.plant.followed().is_empty() {
            let plan = self.plan(case.plant, [0; 2], &data.deviations, 1.0);
            let Some(weighted) = plan.and_then(|plan| plan.weighted_plant()) else {
                return Ok(None);
            };
            self.plant = weighted;
        }
        let (plant, corrections) = (&self.plant, &identified.corrections);
        let reduced = Realised::of(plant, from_ref(&self.reduced), [0; 2]);
        let Some(reduced) = reduced.ok().filter(|it| it.set.states() <= MAX_FILTERED_STATES) else {
            return Ok(None);
        };
        // Bryson's rule: a move at the rate limit costs what a command of the log's size does.
        let move_weights = corrections.actuators.iter().filter_map(|actuator| {
            let (j, size) = (actuator.input, data.deviations[plant.roles().input(actuator.input)]);
            Some((j, plant.cost().r[(j, j)] * (size / actuator.largest_move?).powi(2)))
        });
        let is_in_the_sensor = |tone: &&Tone| tone.angles[0] > SETTINGS.slowest_vibration;
        Specification {
            plant,
            bands: &self.bands,
            realised: &self.realised,
            reduced: &reduced,
            deviations: &data.deviations,
            min_disk_margin: plant.min_disk_margin(),
            tones: corrections.tones.iter().filter(is_in_the_sensor).cloned().collect(),
            notches: [corrections.notches(), self.holes.clone()].concat(),
            move_weights: move_weights.collect(),
            deadline: case.deadline,
        }
        .shape()
    }

    pub fn is_servable(&self) -> bool {
        self.shaped.is_ok() && self.shortfall().is_none()
    }

    pub fn shortfall(&self) -> Option<Shortfall> {
        let shaped = self.shaped.as_ref().ok()?;

        match () {
            () if shaped.band_ratio > 1.0 || shaped.band_ratio.is_nan() => {
                Some(Shortfall::TooUncertain)
            }
            () if self.disk_margin() < self.plant.thinnest_disk_margin() => {
                Some(Shortfall::ThinMargin)
            }
            () if shaped.share_of_no_control > SETTINGS.hardly_better => {
                Some(Shortfall::HardlyBetter)
            }
            () => None,
        }
    }

    /// The margin to prove: the floor, or else what the gain has.
    pub fn disk_margin(&self) -> f64 {
        let (own, floor) = (
            self.shaped.as_ref().map_or(0.0, |shaped| shaped.disk_margin),
            self.plant.min_disk_margin(),
        );
        if own >= floor { floor } else { (100.0 * own).floor() / 100.0 }
    }
}
