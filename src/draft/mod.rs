//! Drafts a plant file from a log. Every guess is listed in the draft's `to_confirm`.

mod grid;
mod roles;

use crate::identify::bounded::contradiction::Record;
use crate::identify::bounded::evidence::Evidence;
use crate::identify::bounded::least_squares::Moments;
use crate::identify::bounded::start;
use crate::identify::bounded::transitions::{self, Block};
use crate::plant::{Channel, Description, Plant, Quantizer};
use crate::snapshots::{Column, Log, LogOptions, Numbered, Survey};
use crate::text::{Invalid, counted, figure, round_up, rounded, shortened};

/// Lags of the states and of the inputs that are tried, fewest first.
const LAGS: [(usize, usize); 6] = [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (0, 3)];
/// More lags are taken only if they shrink the residuals by this factor.
const WORTH_A_LAG: f64 = 1.6;
/// Keeps the true plant in the set when the bounds are slightly too small.
const MARGIN: f64 = 1.25;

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

/// A plant file for a log: steps, dead columns, an offset, lags and disturbance bounds.
pub fn draft(bytes: &[u8], options: &DraftOptions) -> Result<Plant, Invalid> {
    let survey = Survey::of(bytes, &options.log, &[&options.states[..], &options.inputs].concat())?;
    let mut notes = Vec::new();
    let roles = roles::assign(&survey.columns, options, &mut notes)?;
    let period = options.sample_period.unwrap_or_else(|| sample_period(&survey, &mut notes));
    let states = roles.states.iter().map(|column| channel(column, true, &mut notes)).collect();
    let inputs = roles.inputs.iter().map(|column| channel(column, false, &mut notes)).collect();
    let mut spec = Description::new(period, states, inputs);
    let batch = Log::read(&Plant::described(spec.clone())?, bytes, &options.log)?.batch;
    let data = [Numbered { number: 1, batch }];

    spec.offset = true;
    choose_lags(&mut spec, &data, &mut notes);
    let one_sided = |column: &&Column| {
        column.values.iter().all(|&v| v > 0.0) || column.values.iter().all(|&v| v < 0.0)
    };
    spec.offset = roles.states.iter().any(one_sided)
        || Trial::of(&spec, &data).is_some_and(|trial| trial.shows_offset());
    notes.push(match spec.offset {
        true => "The offset is on, since the plant does not seem to rest at zero.".to_owned(),
        false => "The offset is off, since the plant seems to rest at zero.".to_owned(),
    });
    choose_bounds(&mut spec, &data, &mut notes);
    spec.to_confirm = notes.iter().map(|note| shortened(note, 590)).collect();
    Plant::described(spec)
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
            let step = rounded(step, 5).parse().unwrap_or(step);
            channel.quantizer = Quantizer::encoder(step);
            let on_print_grid = |digit: f64| (step / digit - (step / digit).round()).abs() < 1e-6;
            channel.noise_bound = printed
                .filter(|&digit| !on_print_grid(digit))
                .map_or(0.0, |digit| round_up(0.4999 * digit));
            notes.push(format!(
                "{name} moves in steps of {step}, and is taken to round to the nearest."
            ));
        }
        (None, Some(digit)) if is_state => {
            let digit = rounded(digit, 1).parse().unwrap_or(digit);
            channel.quantizer = Quantizer::encoder(digit);
            notes.push(format!(
                "{name} shows no step coarser than its last digit, {digit}; add its noise_bound."
            ));
        }
        _ if is_state => notes.push(format!("{name} shows no steps; add its noise_bound.")),
        _ => notes.push(format!("{name} is taken to be a command, known exactly.")),
    }
    channel
}

/// The data, decoded for one trial description.
struct Trial {
    plant: Plant,
    blocks: Vec<Block>,
    moments: Moments,
}

impl Trial {
    fn of(spec: &Description, data: &[Numbered]) -> Option<Self> {
        let plant = Plant::described(spec.clone()).ok()?;
        let blocks = Block::decode(&plant, data);
        let enough = transitions::count(&blocks) >= 5 * plant.layout().regressors.len();
        enough.then(|| Self { moments: Moments::of(&plant, &blocks), plant, blocks })
    }

    /// Each state's root mean square residual, with its fit.
    fn residuals(&self) -> Option<Vec<(f64, crate::identify::bounded::least_squares::RowFit)>> {
        let residual = |state: usize| {
            let fit = self.moments.fit_row(state, self.plant.known(state))?;
            let squares = transitions::each(&self.blocks)
                .map(|(block, t)| block.residual(t, state, fit.row.as_slice()).powi(2));
            Some(((squares.sum::<f64>() / self.moments.count()).sqrt(), fit))
        };
        (0..self.plant.layout().measured).map(residual).collect()
    }

    /// The geometric mean of the residuals, none counted below its state's own error.
    fn misfit(&self) -> Option<f64> {
        let (residuals, errors) = (self.residuals()?, self.moments.errors());
        let logs = residuals.iter().zip(&errors).map(|((rms, _), error)| rms.max(*error).ln());
        Some((logs.sum::<f64>() / residuals.len() as f64).exp())
    }

    /// Whether some row's constant is five standard errors from zero.
    fn shows_offset(&self) -> bool {
        let (c, errors) = (self.plant.layout().varying(), self.moments.errors());
        self.residuals().unwrap_or_default().iter().zip(&errors).any(|((rms, fit), error)| {
            fit.row[c].abs()
                > 5.0 * rms.max(*error) * start::reaches(fit)[c] / self.moments.count().sqrt()
        })
    }
}

fn choose_lags(spec: &mut Description, data: &[Numbered], notes: &mut Vec<String>) {
    let (plain, mut least) = (spec.clone(), f64::INFINITY);
    for (state_lags, input_lags) in LAGS {
        let mut lagged = plain.clone();
        lagged.states.iter_mut().for_each(|state| state.lags = state_lags);
        lagged.inputs.iter_mut().for_each(|input| input.lags = input_lags);
        if let Some(misfit) = Trial::of(&lagged, data)
            .and_then(|trial| trial.misfit())
            .filter(|m| m * WORTH_A_LAG < least)
        {
            (*spec, least) = (lagged, misfit);
        }
    }
    for (channels, kind, cause) in [
        (&spec.states, "state", "a velocity is not measured"),
        (&spec.inputs, "input", "the inputs are delayed"),
    ] {
        let lags = channels[0].lags;
        notes.extend((lags > 0).then(|| {
            format!(
                "Each {kind} has {}, since the fit suggests that {cause}.",
                counted(lags, "lag")
            )
        }));
    }
}

fn choose_bounds(spec: &mut Description, data: &[Numbered], notes: &mut Vec<String>) {
    let Some(Trial { plant, blocks, moments }) = Trial::of(spec, data) else { return };
    if moments.fit(&plant).is_none() {
        notes.push("No model can be fitted to this log, so no bounds are suggested.".to_owned());
        return;
    }
    let nothing = Evidence::new(&plant);
    let record = Record {
        plant: &plant,
        batches: data,
        blocks: &blocks,
        earlier_moments: &nothing.moments,
        earlier_rows: &nothing.rows,
        moments: &moments,
    };
    for (index, state) in spec.states.iter_mut().enumerate() {
        if let Some(needed) = record.short_disturbance(index) {
            state.disturbance_bound = needed.suggested;
            let least = figure(needed.least_over_runs);
            notes.push(format!(
                "The disturbance_bound of {} is the {least} that this log needs, with a margin.",
                state.name
            ));
        }
    }
    if spec.states.iter().all(|state| state.disturbance_bound == 0.0) {
        spec.margin = MARGIN;
        notes.push(format!(
            "No disturbance shows in this log; margin {MARGIN} allows for one too small to see."
        ));
    }
}
