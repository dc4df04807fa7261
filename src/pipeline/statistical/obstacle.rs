//! Finds what keeps data from a statistical certificate.

use super::Statistical;
use super::attempt::Attempt;
use crate::advise::statistical::Obstacle;
use crate::base::deadline::TimedOut;
use crate::base::settings::SETTINGS;
use crate::identify::statistical::LongArx;
use crate::identify::statistical::residuals;
use crate::identify::statistical::runs::{Data, Run, Stretch};
use crate::identify::statistical::search::{self, HIGHEST_ORDER, Model, Search};
use crate::model::{MAX_FILTERED_STATES, Structure};
use crate::pipeline::method::{Case, Halt};
use crate::pipeline::{Cause, Refusal, RefusalCode};
use crate::plant::Plant;

/// Enough data to compare the orders, and movement in every channel.
pub fn before_fitting(plant: &Plant, evidence: &Statistical, data: &Data) -> Result<(), Halt> {
    if !search::is_enough(data) {
        let needed = search::samples_needed(HIGHEST_ORDER, data.roles);
        return Err(Refusal::too_short(evidence.transitions, needed, evidence.clipped).into());
    }
    match (0..data.means.len()).rev().find(|&channel| data.deviations[channel] == 0.0) {
        Some(channel) => {
            let cause = if data.means[channel] == 0.0 { Cause::Dead } else { Cause::Constant };
            Err(Refusal::still(&plant.signal(channel).name, cause).into())
        }
        None => Ok(()),
    }
}

/// The delay is too long to fit if the model uses the oldest input taps that it may, its residuals
/// show a later effect, or a far longer delay fits better.
pub fn in_the_fit(search: &Search, data: &Data, best: &Model) -> Result<(), Halt> {
    let oldest = search::oldest_tap(data);
    let is_at_limit = best.last_tap() == oldest && best.delay() > oldest / 2;
    let shown = residuals::late_effect(data, best).or(is_at_limit.then(|| best.delay()));
    match shown.or_else(|| search.longer_delay(best)) {
        Some(delay) => Err(Refusal::delay_too_long(delay, data.is_short_of_memory()).into()),
        None => Ok(()),
    }
}

pub fn fits_a_controller(plant: &Plant, model: &Model) -> bool {
    let filters: usize = model.served(false).iter().map(Structure::filter_states).sum();
    plant.layout().states.len() + filters <= MAX_FILTERED_STATES
}

/// `tried` are the models that fit about as well as any, with what each gave.
pub fn after_fitting(
    case: Case,
    data: &Data,
    long_arx: &LongArx,
    tried: &[(&Model, &Attempt)],
) -> Result<Refusal, TimedOut> {
    let (plant, (least_excited, share)) = (case.plant, long_arx.least_excited(data));
    let input = &plant.signal(data.roles.input(least_excited)).name;
    if share < SETTINGS.predictable_share {
        let deviation = data.deviations[data.roles.input(least_excited)];
        let is_small =
            |left: Vec<f64>| left[least_excited] < 3.0 * SETTINGS.predictable_share * deviation;
        let cause = match () {
            () if is_small(long_arx.innovations_given_own_past(least_excited)) => Cause::Sinusoid,
            () if is_small(long_arx.innovations_without_outputs()) => Cause::Dependent,
            () => Cause::Feedback,
        };
        return Ok(Refusal::predictable(input, cause));
    }
    let mut nearest: Option<(f64, f64, &Model)> = None;
    for (model, attempt) in tried {
        let Some(set) = &attempt.set else { continue };
        let times =
            if attempt.gain.is_some() { Some(1.0) } else { set.problem.times_too_large()? };
        if let Some(times) = times.filter(|&times| nearest.is_none_or(|nearest| times < nearest.0))
        {
            nearest = Some((times, set.widening(), model));
        }
    }
    let inputs = plant.input_names();
    let Some((times, widening, model)) = nearest else {
        return Ok(match tried.iter().find(|(_, attempt)| attempt.set.is_some()) {
            Some(_) => Refusal::not_stabilizable(),
            None if tried.is_empty() => Refusal::failure(RefusalCode::SolverFailed),
            None if !tried.iter().all(|(model, _)| fits_a_controller(plant, model)) => {
                Refusal::too_many_states()
            }
            None => Refusal::no_effect(&inputs),
        });
    };
    let obstacle = if let Some(output) = residuals::friction_output(data, model) {
        Obstacle::Friction(plant.signal(output).name.clone())
    } else if let Some(factor) = slower_sampling(case, data)? {
        Obstacle::FastSampling(factor)
    } else if !long_arx.is_rich(data) {
        Obstacle::Predictable(input.clone())
    } else if widening > SETTINGS.not_linear && widening.sqrt() > times {
        Obstacle::Nonlinearity(widening.sqrt())
    } else {
        Obstacle::WeakExperiment { larger_helps: data.roles.inputs >= data.roles.outputs }
    };
    let seconds = data.transitions() as f64 * plant.period();
    Ok(Refusal::held_back(obstacle, times, inputs, seconds, plant.period()))
}

/// A longer period, at which the same experiment has a gain with room to spare.
fn slower_sampling(case: Case, data: &Data) -> Result<Option<usize>, TimedOut> {
    for factor in SETTINGS.slower_periods {
        let _span = tracing::debug_span!("at a longer period", factor).entered();
        let decimated = |stretch: &Stretch| stretch.to_run().decimated(data.roles, factor);
        let runs: Vec<Run> = data.stretches.iter().map(decimated).collect();
        let slower = Data::of(&runs, data.roles);
        if !search::is_enough(&slower) || slower.deviations.contains(&0.0) {
            break;
        }
        let search = Search::new(&slower, case.deadline);
        let models = search.shared(&|_| ())?;
        if let Some(best) = models.first()
            && in_the_fit(&search, &slower, best).is_ok()
            && Attempt::of(best, &slower, LongArx::of(&slower).is_rich(&slower), case)?.looseness()
                < 2.0
        {
            return Ok(Some(factor));
        }
    }
    Ok(None)
}
