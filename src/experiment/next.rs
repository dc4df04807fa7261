//! The next signal: the candidate that, on the fitted model, most shrinks the uncertainty that limits
//! the loop.

use super::first::LONGEST_HOLD;
use super::signal::{Holds, Signal, fitting, room, round_down};
use super::trial::{Bench, Trial};
use super::{Experiment, Predicted, Wishes};
use crate::base::parallel;
use crate::base::text::{Invalid, figure, require, round_up, to_digits};
use crate::identify::statistical::runs::{Data, Run};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Reference, StateFeedback, without_integrators};
use crate::pipeline::{Assessment, NominalModel, RefusalCode};
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// The length aims for a set this many times smaller than a certificate needs, or than a certified one.
const AIM: f64 = 2.0;
/// Signals are compared over as many samples as the data has, within these.
const COMPARED: [usize; 2] = [600, 3000];
const SHORTEST: usize = 160;
const LONGEST: usize = 20_000;
/// A default amplitude is at most this share of the input's headroom, and this many times its standard
/// deviation in the data, beyond which the model is extrapolation.
const OF_THE_ROOM: f64 = 0.8;
const BEYOND_THE_DATA: f64 = 2.0;
/// The natural logarithm of the slowest mode's growth over the data's length: below the first the plant
/// settles by itself, and above the second it is unstable.
const FADES: f64 = -2.0;
const GROWS: f64 = 3.0;
/// A plant that decays by less than this a sample may have been recorded under feedback, and keeps it.
const SLOW: f64 = 0.02;
/// The candidates' longest usual holds and quick holds, in samples.
const HOLDS: [u16; 10] = [2, 4, 7, 12, 20, 32, 50, 80, 125, LONGEST_HOLD];
const QUICK: [u16; 3] = [3, 8, 20];

/// The inner fault says why the data gives no model to design from.
pub fn design(
    plant: &Plant,
    batches: &[Numbered],
    assessment: &Assessment,
    wishes: &Wishes,
) -> Result<Result<Experiment, String>, Invalid> {
    let reason = assessment.identification.reason.as_ref();
    let no_model = || Ok(Err(reason.map(|reason| reason.detail.clone()).unwrap_or_default()));
    let Some(nominal) = &assessment.nominal else { return no_model() };
    let Some(aim) = nominal.regulator() else { return no_model() };
    let (runs, plant) = (Run::of_the_loop(plant, batches), &plant.in_the_loop());
    let data = Data::with_memory(&runs, plant.roles(), 0);
    let model = without_integrators(&nominal.model, aim.shared());
    let rate = assessment.identification.poles.first().map_or(0.0, |[re, im]| re.hypot(*im)).ln();
    let growth = rate * data.transitions() as f64;
    let is_doubtful = rate > -SLOW || nominal.may_not_settle();
    let added = wishes.is_added().unwrap_or(growth > FADES || (is_doubtful && !is_held(&data)));
    if !added && growth > GROWS {
        let why =
            "The fitted model is unstable. If the plant is too, do not run this signal alone.";
        return Ok(Err(why.to_owned()));
    }
    let setting = Setting::new(plant, &model, &aim, &data, added, wishes)?;
    let limits = plant.signals().iter().map(|signal| {
        // A signal that is the command has been fitted to its limits exactly.
        signal.linear_range().filter(|_| signal.is_output() || added)
    });
    let Some(drift) = setting.drift(nominal, &model, &data.means) else { return no_model() };
    let (laws, start) = ([&aim, &setting.running], setting.start.clone());
    let bench = Bench::new(nominal, &model, laws, drift, start, limits.collect());
    let Some(bench) = bench else { return no_model() };

    let excess =
        reason.and_then(|reason| reason.excess.as_ref()).map(|excess| excess.times_too_large);
    let compared = wishes.samples.unwrap_or(data.transitions().max(COMPARED[0])).min(COMPARED[1]);
    let found = setting.best_signals(&bench, compared).and_then(|signals| {
        let (samples, trial) =
            long_enough(&bench, &signals, wishes.samples, (AIM * excess.unwrap_or(1.0)).recip())?;
        Some((signals, samples, trial))
    });
    let (mut signals, samples, trial) = found.ok_or_else(|| {
        Invalid::new("limits", "on the fitted model, noise or drift alone takes a channel past them; move the centre, shorten the experiment, or add the signal to a controller")
    })?;
    let mut notes = setting.notes;
    if let Some(channel) = trial.limited_by {
        for signal in &mut signals {
            signal.amplitude = round_down(signal.amplitude * trial.share);
        }
        let name = &plant.signal(channel).name;
        notes.push(format!(
            "The amplitude is lowered so that the fitted model keeps {name} within its limits."
        ));
    }
    notes.push("The predicted ranges are estimates, and rough while the data is short. Watch the plant, and stop if it nears a limit.".to_owned());
    if !added && nominal.may_not_settle() {
        notes.push("The data does not rule out that the plant drifts or falls by itself. If it does, add the signal to a running controller instead.".to_owned());
    }
    if plant.signals().iter().all(|signal| !signal.is_output() || signal.linear_range().is_none()) {
        notes.push("No state has limits, so none restrains the signal.".to_owned());
    }
    let no_cure = reason.filter(|reason| {
        reason.code == RefusalCode::InconsistentData
            || reason.advice.as_ref().is_some_and(|advice| {
                ["nonlinearity", "fast_sampling", "friction"].contains(&&*advice.cause)
            })
    });
    notes.extend(no_cure.map(|reason| {
        format!("A signal alone may not do. {} {}", reason.detail, reason.next_step)
    }));
    let ranges = plant.signals().iter().zip(&trial.ranges);
    let predicted =
        ranges.map(|(channel, &[low, high])| Predicted { name: channel.name.clone(), low, high });
    Ok(Ok(Experiment {
        sample_period: plant.period(),
        samples,
        added,
        signals,
        expected: expected(trial.shrinks_to, excess),
        shrinks_to: Some(trial.shrinks_to),
        predicted: predicted.collect(),
        notes,
    }))
}

/// Whether the commands often repeat, which under feedback they do not.
fn is_held(data: &Data) -> bool {
    let commands = data.stretches.iter().map(|stretch| stretch.channel(data.roles.input(0)));
    let repeats = commands.flat_map(|values| values.windows(2)).filter(|pair| pair[0] == pair[1]);
    3 * repeats.count() > data.transitions()
}

/// How the plant is to be run, and how hard it may be driven.
struct Setting {
    added: bool,
    running: StateFeedback,
    /// Each channel's value at the start: the states' means, and the inputs' centres.
    start: Vec<f64>,
    /// At their largest.
    signals: Vec<Signal>,
    notes: Vec<String>,
}

impl Setting {
    fn new(
        plant: &Plant,
        model: &Matrix,
        aim: &StateFeedback,
        data: &Data,
        added: bool,
        wishes: &Wishes,
    ) -> Result<Self, Invalid> {
        let n = model.nrows();
        let mut notes = Vec::new();
        let running = match &wishes.running {
            Some(brought) => brought.law(plant, aim)?,
            None if added => aim.clone(),
            None => StateFeedback::on(model, n, Matrix::zeros(data.roles.inputs, n)),
        };
        let is_stable = !added || linalg::spectral_radius(&running.closed(model)) < 1.0;
        require!(
            is_stable,
            "running",
            "it does not stabilise the fitted model, so nothing can be predicted under it"
        );
        if added {
            notes.push(
                "Keep a controller running, add this signal to its commands, and log the sum."
                    .to_owned(),
            );
        }
        if added && wishes.added.is_none() && wishes.running.is_none() {
            notes.push("That is because the plant may have been recorded under feedback, or may not settle by itself. If it is safe without a controller, ask for a signal to run alone.".to_owned());
        }
        let is_guessed = added && wishes.running.is_none();
        if is_guessed {
            notes.push("The predictions take the running controller to be the best one for the fitted model. Under a gentler one the states will swing further.".to_owned());
        }
        let (mut start, mut signals) = (data.means.clone(), Vec::new());
        for (j, input) in plant.inputs().iter().enumerate() {
            let channel = plant.roles().input(j);
            let (asked, seen) = (wishes.amplitude.get(j).copied(), data.deviations[channel]);
            let digit = 10f64.powf(seen.max(1e-15).log10().floor() - 1.0);
            let mean = to_digits((data.means[channel] / digit).round() * digit, 12);
            // The centre is moved from the data's mean as far as the amplitude needs to fit.
            let inside = match input.linear_range().zip(asked) {
                Some(([low, high], size)) if 2.0 * size <= high - low => {
                    mean.min(high - size).max(low + size)
                }
                _ => mean,
            };
            start[channel] = wishes.centre.get(j).copied().unwrap_or(inside);
            let room = room(input, start[channel])?;
            // With no limits or no model of the controller, only the amplitude in the data is safe.
            let most = seen.max(1e-15)
                * if room.is_finite() && !is_guessed { BEYOND_THE_DATA } else { 1.0 };
            let cautious = round_down(most.min(OF_THE_ROOM * room));
            let amplitude = fitting(input, asked.unwrap_or(cautious), room)?;
            let centre = if added { 0.0 } else { start[channel] };
            let unit = Signal::unit(&input.name, j, Holds::between(1, 1), wishes.seed);
            signals.push(Signal { centre, amplitude, ..unit });
        }
        Ok(Self { added, running, start, signals, notes })
    }

    /// How far the measured states move in a step from the start. A controller holds them there.
    fn drift(&self, nominal: &NominalModel, model: &Matrix, means: &[f64]) -> Option<Vector> {
        let p = nominal.noise.nrows();
        let rest = Reference::at_rest(model, p)?;
        let movement = model.rows(0, p) * &rest - rest.rows(0, p);
        let start = Vector::from_column_slice(&self.start);
        Some(match &nominal.constant {
            _ if self.added => Vector::zeros(p),
            Some(constant) => movement * start + constant,
            None => movement * (start - Vector::from_column_slice(means)),
        })
    }

    fn best_signals(&self, bench: &Bench, samples: usize) -> Option<Vec<Signal>> {
        let mut kinds = Vec::new();
        for longest in HOLDS.into_iter().filter(|&longest| 4 * usize::from(longest) <= samples) {
            // A broad spectrum, a narrow band, and that band beside a faster one.
            let band = Holds::between(longest / 2, longest);
            let quick = QUICK.into_iter().filter(|quick| 4 * quick < longest);
            kinds.extend([Holds::between(1, longest), band]);
            kinds.extend(
                quick.flat_map(|quick| [0.25, 0.6].map(|share| band.with_quick(quick, share))),
            );
        }
        let idle = bench.idle(samples);
        let tried = parallel::map(kinds.into_iter(), |holds| {
            let signals: Vec<Signal> =
                self.signals.iter().map(|signal| Signal { holds, ..signal.clone() }).collect();
            Some((bench.trial(&signals, &idle)?.shrinks_to, signals))
        });
        tried.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, signals)| signals)
    }
}

/// The length that was asked for, or the first that shrinks the set to `goal`, or the best that fits.
fn long_enough(
    bench: &Bench,
    signals: &[Signal],
    asked: Option<usize>,
    goal: f64,
) -> Option<(usize, Trial)> {
    let (mut samples, mut best) = (asked.unwrap_or(SHORTEST), None::<(usize, Trial)>);
    while let Some(trial) = bench.trial(signals, &bench.idle(samples)) {
        if best.as_ref().is_some_and(|(_, best)| best.shrinks_to < trial.shrinks_to) {
            break;
        }
        let is_last = asked.is_some() || trial.shrinks_to <= goal || samples >= LONGEST;
        best = Some((samples, trial));
        if is_last {
            break;
        }
        samples = (round_up(1.25 * samples as f64) as usize).min(LONGEST);
    }
    best
}

fn expected(shrinks_to: f64, excess: Option<f64>) -> String {
    let shrunk = format!(
        "With the data so far, it should shrink the uncertainty that limits the loop to about {} of what it is",
        to_digits(shrinks_to, 2)
    );
    let Some(times) = excess else { return format!("{shrunk}.") };
    let outlook = match times * shrinks_to < 1.0 {
        true => "a certificate is likely",
        false => "expect to need another round, or a larger amplitude",
    };
    format!("{shrunk}. That is now {} times too large, so {outlook}.", figure(times))
}
