//! Drafts a plant file from a log. Every guess is listed in the draft's `to_confirm`.

mod bounded;
mod grid;
mod roles;
mod tuning;

pub(crate) use tuning::Preview;
pub use tuning::Tuning;

use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::search;
use crate::pipeline::assess;
use crate::plant::{Channel, Description, MethodName, Plant, Quantizer, folded};
use crate::snapshots::{Column, Log, LogOptions, Numbered, Survey};
use crate::text::{Invalid, listed, rounded, shortened, to_digits};

/// With up to this many states and inputs, a draft can afford to try a bounded certificate.
const QUICK_TO_CERTIFY: usize = 12;
/// With up to this many guessed states, it can afford to try without each.
const MOST_GUESSES: usize = 4;

/// Drafts plant files from logs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Drafter {
    /// What is known about the log's columns.
    pub columns: DraftOptions,
    /// By default `auto`, or `statistical` if the log disproves that quantization is its only error.
    pub method: Option<MethodName>,
    /// How hard the controller is to work; with `None` the cost is left as the identity.
    pub tuning: Option<Tuning>,
    /// The states that are to follow a set-point.
    pub follow: Vec<String>,
    /// Channels by name, each with where it saturates.
    pub limits: Vec<(String, [f64; 2])>,
}

/// What the user already knows about a log.
#[derive(Clone, Debug, Default)]
pub struct DraftOptions {
    /// The states' columns; guessed if empty.
    pub states: Vec<String>,
    /// The inputs' columns; guessed if empty.
    pub inputs: Vec<String>,
    /// Seconds between samples; measured if `None`.
    pub sample_period: Option<f64>,
    /// The time and run columns.
    pub log: LogOptions,
}

impl Drafter {
    /// A plant file for a log: steps, dead columns, the method, its bounds and lags, and weights.
    pub fn draft(&self, bytes: &[u8]) -> Result<Plant, Invalid> {
        self.with_log(bytes).map(|(plant, _)| plant)
    }

    /// The same, with what each tuning would do.
    pub(crate) fn with_previews(&self, bytes: &[u8]) -> Result<(Plant, Vec<Preview>), Invalid> {
        let (plant, log) = self.with_log(bytes)?;
        let previews = tuning::previews(&plant, &log);
        Ok((plant, previews))
    }

    /// A column that was only guessed to be a state is left out if it alone prevents a certificate.
    fn with_log(&self, bytes: &[u8]) -> Result<(Plant, Vec<Numbered>), Invalid> {
        let (plant, log) = self.with_all_columns(bytes)?;
        let Description { states, inputs, .. } = plant.description();
        let has_spare = self.columns.states.is_empty()
            && (inputs.len() + 1..=MOST_GUESSES).contains(&states.len());
        if !has_spare || !plant.is_statistical() || certifies(plant.description().clone(), &log) {
            return Ok((plant, log));
        }
        let without = |spare: &Channel| {
            let mut fewer = self.clone();
            fewer.columns.states = states
                .iter()
                .filter(|state| *state != spare)
                .map(|state| state.name.clone())
                .collect();
            let (plant, log) = fewer.with_all_columns(bytes).ok()?;
            let mut description = plant.description().clone();
            let note = format!(
                "The states were guessed to be {}; with {} as well, this log gives no certificate.",
                listed(&fewer.columns.states),
                spare.name
            );
            description.to_confirm.insert(0, shortened(&note, 590));
            let plant = Plant::described(description.clone()).ok()?;
            certifies(description, &log).then_some((plant, log))
        };
        Ok(states.iter().rev().find_map(without).unwrap_or_else(|| (plant.clone(), log)))
    }

    fn with_all_columns(&self, bytes: &[u8]) -> Result<(Plant, Vec<Numbered>), Invalid> {
        let options = &self.columns;
        let survey =
            Survey::of(bytes, &options.log, &[&options.states[..], &options.inputs].concat())?;
        let mut notes = Vec::new();
        let roles = roles::assign(&survey.columns, options, &mut notes)?;
        let period = options.sample_period.unwrap_or_else(|| sample_period(&survey, &mut notes));
        let states = roles.states.iter().map(|column| channel(column, true, &mut notes)).collect();
        let inputs = roles.inputs.iter().map(|column| channel(column, false, &mut notes)).collect();
        let mut spec = Description::new(period, states, inputs);
        for (name, limits) in &self.limits {
            let mut channels = spec.states.iter_mut().chain(&mut spec.inputs);
            let channel = channels.find(|channel| folded(&channel.name) == folded(name));
            let unknown =
                || Invalid::new("limits", format!("\"{name}\" is not among the states and inputs"));
            channel.ok_or_else(unknown)?.limits = Some(*limits);
        }
        let plain = Plant::described(spec.clone())?;
        let log =
            vec![Numbered { number: 1, batch: Log::read(&plain, bytes, &options.log)?.batch }];

        let one_sided = |column: &&Column| {
            column.values.iter().all(|&v| v > 0.0) || column.values.iter().all(|&v| v < 0.0)
        };
        let mut of_method = Vec::new();
        if self.method != Some(MethodName::Statistical) {
            spec = bounded::fitted(spec, &log, roles.states.iter().any(one_sided), &mut of_method);
        }
        let is_disproved = spec.states.iter().any(|state| state.disturbance_bound > 0.0);
        let why = match self.method {
            Some(MethodName::Statistical) => Some(""),
            None if !suits_statistics(&spec, &log) => None,
            None if is_disproved => {
                Some(", since this log disproves that quantization is its only error")
            }
            None if only_statistics_certify(&spec, &log) => {
                Some(", since this log is too coarse for worst-case bounds")
            }
            _ => None,
        };
        if let Some(why) = why {
            spec = Description { offset: true, ..spec.into_statistical() };
            notes.push(format!("The method is statistical{why}: it finds the order, delay and noise itself, and its promise holds at a risk of {}. The method auto gives worst-case bounds instead.", plain.risk()));
            notes.push(
                "The offset is on, so the controller regulates to where this log was recorded."
                    .to_owned(),
            );
        } else {
            (spec.method, spec.raise_bounds) = (self.method.unwrap_or_default(), false);
            let stepless = roles.states.iter().filter(|column| grid::step(column).is_none());
            notes.extend(stepless.map(|column| format!("Add the noise_bound of {}.", column.name)));
            notes.append(&mut of_method);
        }
        if let Some(tuning) = self.tuning {
            spec.cost = tuning.cost(&tuning::sizes(&plain, &log), spec.states.len());
            notes.push(format!(
                "The weights in cost are from the signals' sizes, for a {} tuning.",
                tuning.name()
            ));
        }
        spec.follow = self.follow.clone();
        spec.to_confirm = notes.iter().map(|note| shortened(note, 590)).collect();
        Ok((Plant::described(spec)?, log))
    }
}

/// Whether the log has runs that are long enough, and few enough channels.
fn suits_statistics(spec: &Description, log: &[Numbered]) -> bool {
    Plant::described(spec.clone().into_statistical()).is_ok_and(|plant| {
        let (runs, layout) = (Run::decode(&plant, log).0, plant.layout());
        search::is_enough(&Data::of(&runs, layout.measured, layout.inputs))
    })
}

/// A plant with lags hides a state, and its log may neither disprove bounds nor bound the model.
fn only_statistics_certify(spec: &Description, log: &[Numbered]) -> bool {
    let is_small = |plant: Plant| {
        plant.layout().longest_lag > 0 && plant.layout().columns.len() <= QUICK_TO_CERTIFY
    };
    Plant::described(spec.clone()).is_ok_and(is_small)
        && !certifies(spec.clone(), log)
        && certifies(spec.clone().into_statistical(), log)
}

fn certifies(description: Description, log: &[Numbered]) -> bool {
    let batches = log.iter().map(|numbered| numbered.batch.clone());
    Plant::described(description)
        .is_ok_and(|plant| assess("", &plant, batches).certificate.is_some())
}

fn sample_period(survey: &Survey, notes: &mut Vec<String>) -> f64 {
    let Some(measured) = survey.sample_period else {
        notes.push("There is no time column, so sample_period is a placeholder.".to_owned());
        return 1.0;
    };
    let near = |digits| {
        rounded(measured, digits)
            .parse()
            .ok()
            .filter(|short: &f64| (short / measured - 1.0).abs() < 2e-3)
    };
    let period = (1..5).find_map(near).unwrap_or(measured);
    let unit = if survey.period_unit_assumed { ", taken to be in seconds" } else { "" };
    notes.push(format!("The sample_period {period} is from the time column{unit}."));
    period
}

fn channel(column: &Column, is_state: bool, notes: &mut Vec<String>) -> Channel {
    let name = &column.name;
    // A command with few levels lies on a grid too, but is not rounded to it.
    let step = grid::step(column).filter(|_| is_state || grid::distinct(column).len() >= 16);
    let size = column.values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let printed = Some(column.last_digit).filter(|&digit| digit > 1e-12 * size && digit > 1e-20);
    let mut channel = Channel::new(name, Quantizer::EXACT);
    channel.unit = column.unit.as_deref().map(|unit| shortened(unit, 31));
    match (step, printed) {
        (Some(step), _) => {
            let step = to_digits(step, 5);
            channel.quantizer = Quantizer::encoder(step);
            notes.push(format!(
                "{name} moves in steps of {step}, and is taken to round to the nearest."
            ));
        }
        (None, Some(digit)) if is_state => {
            let digit = to_digits(digit, 1);
            channel.quantizer = Quantizer::encoder(digit);
            notes.push(format!("{name} shows no step coarser than its last digit, {digit}."));
        }
        _ if is_state => notes.push(format!("{name} shows no steps.")),
        _ => notes.push(format!("{name} is taken to be a command, known exactly.")),
    }
    channel
}
