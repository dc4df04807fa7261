//! From a plant's recorded runs to the data of its linear fits, one for each region.

use crate::base::settings::SETTINGS;
use crate::identify::statistical::linear_part::{self, Known, despiked};
use crate::identify::statistical::regions::{self, Span};
use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::{band, constants, lateness};
use crate::model::Constants;
use crate::pipeline::Refusal;
use crate::pipeline::method::Halt;
use crate::plant::Plant;
use crate::synthesize::motion::{self, Demand};

pub struct LinearPart<'a> {
    pub recorded: &'a Plant,
    pub looped: Plant,
    pub fitted: Plant,
    /// For each recorded channel.
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
    pub ranges: Vec<[f64; 2]>,
    pub constants: Option<Constants>,
    /// For an arm: the reading at which the data shows it level, if that is not the declared one.
    pub level: Option<f64>,
    pub lateness: Vec<i32>,
    /// Empty without a schedule.
    pub spans: Vec<Span>,
    /// For each of those, or else just one.
    pub runs: Vec<Vec<Run>>,
}

/// A mechanism's short runs count too, since each has a known past.
pub fn recorded_data<'a>(plant: &Plant, runs: &'a [Run]) -> Data<'a> {
    match plant.mechanism() {
        Some(_) => Data::with_memory(runs, plant.roles(), 0),
        None => Data::of(runs, plant.roles()),
    }
}

impl<'a> LinearPart<'a> {
    pub fn of(plant: &'a Plant, runs: &[Run]) -> Result<Self, Box<Refusal>> {
        let data = recorded_data(plant, runs);
        let ranges = band::ranges(&data);
        let fit = |mechanism| constants::fit(&despiked(runs, plant), plant, mechanism, false);
        let fitted =
            plant.mechanism().map(fit).transpose().map_err(|unfit| Refusal::unfit(plant, unfit))?;
        let (level, constants) = fitted.map(|it| (it.level, it.constants)).unzip();
        let mut part = Self {
            recorded: plant,
            looped: plant.in_the_loop(),
            fitted: plant.as_fitted(),
            lateness: vec![0; plant.disturbances().len()],
            level: level.flatten(),
            spans: Vec::new(),
            runs: Vec::new(),
            means: data.means,
            deviations: data.deviations,
            constants,
            ranges,
        };
        if let Some(demand) = part.demand().filter(|demand| !demand.is_possible()) {
            return Err(Refusal::beyond_the_actuator(plant, &demand).into());
        }
        if !part.lateness.is_empty() {
            let unshifted = part.known().linear_runs(runs);
            part.lateness = lateness::find(&part.known().data(&unshifted), plant.roles().inputs)
                .map_err(|pair| Refusal::mirrored(plant, pair))?;
        }
        part.runs = match plant.scheduling() {
            None => vec![part.known().linear_runs(runs)],
            Some(channel) => {
                part.spans = regions::of(runs, channel, SETTINGS.region_samples);
                if part.spans.len() < 2 {
                    return Err(Refusal::one_region(plant, channel, SETTINGS.region_samples).into());
                }
                let within = |span: &Span| {
                    part.known().linear_runs(&linear_part::within(runs, channel, span.range))
                };
                part.spans.iter().map(within).collect()
            }
        };
        Ok(part)
    }

    pub fn known(&self) -> Known<'_> {
        Known { plant: self.recorded, constants: self.constants.as_ref(), lateness: &self.lateness }
    }

    pub fn data(&self, region: usize) -> Data<'_> {
        self.known().data(&self.runs[region])
    }

    /// A refusal of one region's data, with which region that is.
    pub fn located(&self, halt: Halt, region: usize) -> Halt {
        match (halt, self.recorded.scheduling()) {
            (Halt::Refused(refusal), Some(channel)) => {
                refusal.near(self.recorded, channel, self.spans[region].at).into()
            }
            (halt, _) => halt,
        }
    }

    /// The command's range in the data.
    pub fn commanded(&self) -> [f64; 2] {
        self.ranges[self.recorded.roles().input(0)]
    }

    /// What a mechanism's profile asks of its actuator.
    pub fn demand(&self) -> Option<Demand> {
        let (plant, constants) = (self.recorded, self.constants.as_ref()?);
        Demand::of(
            plant,
            constants,
            motion::profile(plant, plant.mechanism()?, constants, self.commanded()),
        )
    }
}
