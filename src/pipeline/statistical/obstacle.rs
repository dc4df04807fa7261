//! Finds what keeps data from a statistical certificate.

use super::Statistical;
use super::attempt::Attempt;
use crate::advise::statistical::Obstacle;
use crate::base::deadline::TimedOut;
use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::screen::Screen;
use crate::identify::statistical::search::{self, Fit, HIGHEST_ORDER, Model, Search};
use crate::identify::statistical::{ellipsoid, leftovers};
use crate::model::MAX_FILTERED_STATES;
use crate::pipeline::method::{Case, Halt};
use crate::pipeline::{Cause, Refusal, RefusalCode};
use crate::plant::Plant;

/// Past this κ, the plant's departure from one linear model is what limits the set.
pub const NOT_LINEAR: f64 = 4.0;
/// A command with a smaller share that is new is a function of the past.
const PREDICTABLE: f64 = 0.01;
/// The longer periods that are tried, as multiples of the log's.
const SLOWER: [usize; 3] = [3, 10, 30];

/// Enough data to compare the orders, and movement in every channel.
pub fn before_fitting(plant: &Plant, evidence: &Statistical, data: &Data) -> Result<(), Halt> {
    if !search::is_enough(data) {
        let needed = search::samples_needed(HIGHEST_ORDER, data.outputs, data.inputs);
        return Err(Refusal::too_short(evidence.transitions, needed, evidence.clipped).into());
    }
    match (0..data.means.len()).rev().find(|&channel| data.deviations[channel] == 0.0) {
        Some(channel) => {
            let cause = if data.means[channel] == 0.0 { Cause::Dead } else { Cause::Constant };
            Err(Refusal::still(&plant.channel(channel).name, cause).into())
        }
        None => Ok(()),
    }
}

/// A fit has not found the delay if it leans on the oldest inputs that it may use, misses a
/// later effect, or does better with a far longer one.
pub fn in_the_fit(search: &Search, data: &Data, best: &Model) -> Result<(), Halt> {
    let oldest = search::oldest_tap(data);
    let leans = best.last_tap() == oldest && best.delay() > oldest / 2;
    match leftovers::late_effect(data, best)
        .or(leans.then(|| best.delay()))
        .or_else(|| search.longer_delay(best))
    {
        Some(delay) => Err(Refusal::delay_too_long(delay, data.is_short_of_memory()).into()),
        None => Ok(()),
    }
}

pub fn fits_a_controller(plant: &Plant, model: &Model) -> bool {
    let states =
        |fit: &Fit| ellipsoid::served(&fit.structure, false).filter_states(plant.layout().inputs);
    plant.layout().states.len() + model.fits.iter().map(states).sum::<usize>()
        <= MAX_FILTERED_STATES
}

/// `tried` are the models that fit about as well as any, with what each gave.
pub fn after_fitting(
    case: Case,
    data: &Data,
    screen: &Screen,
    tried: &[(&Model, &Attempt)],
) -> Result<Refusal, TimedOut> {
    let (plant, (stalest, share)) = (case.plant, screen.stalest(data));
    let input = &plant.channel(data.outputs + stalest).name;
    if share < PREDICTABLE {
        let is_small = |left: Vec<f64>| {
            left[stalest] < 3.0 * PREDICTABLE * data.deviations[data.outputs + stalest]
        };
        let cause = match () {
            () if is_small(screen.surprises_given_own_past(stalest)) => Cause::Sinusoid,
            () if is_small(screen.surprises_without_outputs()) => Cause::Dependent,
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
    let inputs: Vec<String> =
        plant.description().inputs.iter().map(|input| input.name.clone()).collect();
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
    let obstacle = if let Some(output) = leftovers::rubbing_output(data, model) {
        Obstacle::Friction(plant.channel(output).name.clone())
    } else if let Some(factor) = slower_sampling(case, data)? {
        Obstacle::FastSampling(factor)
    } else if !screen.is_rich(data) {
        Obstacle::Predictable(input.clone())
    } else if widening > NOT_LINEAR && widening.sqrt() > times {
        Obstacle::Nonlinearity(widening.sqrt())
    } else {
        Obstacle::WeakExperiment { larger_helps: data.inputs >= data.outputs }
    };
    let seconds = data.transitions() as f64 * plant.description().sample_period;
    Ok(Refusal::held_back(obstacle, times, inputs, seconds, plant.description().sample_period))
}

/// A longer period, at which the same experiment has a gain with room to spare.
fn slower_sampling(case: Case, data: &Data) -> Result<Option<usize>, TimedOut> {
    for factor in SLOWER {
        let runs: Vec<Run> = data
            .stretches
            .iter()
            .map(|stretch| stretch.to_run().decimated(data.outputs, factor))
            .collect();
        let slower = Data::of(&runs, data.outputs, data.inputs);
        if !search::is_enough(&slower) || slower.deviations.contains(&0.0) {
            break;
        }
        let search = Search::new(&slower, case.deadline);
        let models = search.shared(&|_| ())?;
        if let Some(best) = models.first()
            && in_the_fit(&search, &slower, best).is_ok()
            && Attempt::of(best, &slower, Screen::of(&slower).is_rich(&slower), case)?.looseness()
                < 2.0
        {
            return Ok(Some(factor));
        }
    }
    Ok(None)
}
