//! The words of the statistical method's refusals, and of those that a rival model causes.

use std::f64::consts::TAU;

use super::bounded::remedy;
use super::{Advice, Excess, MissingData, Refusal, RefusalCode};
use crate::base::settings::SETTINGS;
use crate::base::text::{counted, figure, listed, round_up, rounded, to_digits};
use crate::identify::bounded::contradiction::{Contradiction, Pattern};
use crate::identify::bounded::directions::{Cause, Unexcited};
use crate::identify::bounded::transitions::Place;
use crate::identify::statistical::change::Change;
use crate::model::{Frequencies, MAX_FILTERED_STATES, Rival};
use crate::plant::Plant;

/// Advice aims at a set this many times smaller than the largest tolerable one, whose cost bound is
/// infinite. That also leaves room for the next log to differ.
const AIM: f64 = 2.0;

/// What most keeps a band from being narrow enough.
pub enum Obstacle {
    /// Larger inputs help only if there is one for each output: else noise alone moves some.
    WeakExperiment { larger_helps: bool },
    /// This input is mostly a function of the past. It is one of these kinds, if that is plain.
    Predictable(String, Option<Cause>),
    /// This input changes only so many times.
    FewSteps(String, usize),
    /// The log has a gain at this many times its period.
    FastSampling(usize),
    /// Errors follow the direction in which this output moves.
    Friction(String),
    /// Stretches of the data differ this many times more than chance allows.
    Nonlinearity(f64),
    /// A gain keeps clear of the band, but floating point cannot find its proof.
    RoundOff,
}

const THINNING: &str = "To try that on this log, raise sample_period. If the log has no time column, keep the old value as log_period.";

/// What a log leaves unknown, and the signal that would cover it.
pub struct Gap {
    pub unknown: Frequencies,
    /// The signal keeps each value for 1 to this many samples.
    pub longest_hold: usize,
    /// How many samples the log has, and how many a new one should have at least.
    pub samples: usize,
    pub samples_needed: usize,
}

impl Advice {
    fn because(cause: &str) -> Self {
        let (times_longer, times_larger, times_slower, unknown_hz, longest_hold) =
            Default::default();
        Self {
            cause: cause.to_owned(),
            times_longer,
            times_larger,
            times_slower,
            unknown_hz,
            longest_hold,
        }
    }
}

fn add_random_signal(input: &str) -> String {
    format!(
        "Record again with a random signal added to {input}, as large as is safe, that takes a new value every 5 to 20 samples."
    )
}

impl Gap {
    fn signal(&self, plant: &Plant) -> String {
        format!(
            "a random signal on {} that switches between two levels after 1 to {} samples",
            listed(&plant.input_names()),
            self.longest_hold
        )
    }

    fn times_needed(&self) -> f64 {
        round_up((self.samples_needed as f64 / self.samples as f64).max(1.0))
    }
}

/// The warning of a gain that the band makes `times` dearer.
pub fn cautious(times: f64, gap: &Gap, plant: &Plant) -> String {
    format!(
        "The gain is cautious, since the log says little of the plant {}. With that known, it could be about {} times as effective. To cover it, record for longer with {}, as large as is safe.",
        gap.unknown.in_words(plant.period()),
        rounded(times, 2),
        gap.signal(plant)
    )
}

impl Refusal {
    pub(crate) fn thin_margin(best: f64, plant: &Plant) -> Self {
        Self::new(
            RefusalCode::ThinMargin,
            format!(
                "The best disk margin that was found for this plant is {best}, and under {} a loop is too easily upset.",
                plant.thinnest_disk_margin()
            ),
            format!(
                "A shorter sample period, less delay or a further sensor would allow more. To accept this margin, set min_disk_margin to {best}."
            ),
        )
    }

    pub(crate) fn hardly_better(plant: &Plant) -> Self {
        Self::new(
            RefusalCode::NoBenefit,
            "Under this cost and the noise in this log, the best gain is hardly better than no control.",
            format!(
                "To hold a set-point against loads, add {} to follow. Or make R some 100 times smaller, so that commands are cheaper.",
                plant.signal(0).name
            ),
        )
    }

    /// A fit must predict `predicted` samples, and up to a third of a run serves only as its past.
    pub(crate) fn too_short(transitions: usize, predicted: usize, clipped: usize) -> Self {
        let (needed, data) = (predicted * 3 / 2 + 2, counted(transitions, "usable transition"));
        let at_least = if transitions < needed { needed - transitions } else { needed };
        let missing = MissingData { at_least, recommended: at_least + 6 * needed };
        let mut detail = match transitions < needed {
            true => format!("The data has {data}, and finding the order and delay takes {needed}."),
            false => format!(
                "The data has {data}, but most are in runs too short to show a delay or the noise."
            ),
        };
        let mut next_step = format!(
            "Record at least {at_least} more; about {} make a certificate likely. Most must be in runs of {} unbroken samples or more, and longer is better.",
            missing.recommended, SETTINGS.useful_run
        );
        if clipped > 0 {
            detail += &format!(" Clipping ruled out {clipped}.");
            next_step += " Keep the signals within their ranges and limits.";
        }
        Self {
            missing_data: Some(missing),
            ..Self::new(RefusalCode::InsufficientData, detail, next_step)
        }
    }

    pub(crate) fn still(channel: &str, cause: Cause) -> Self {
        Self::unexcited(Some(Unexcited::alone(channel.to_owned(), cause, 0.0)), false)
    }

    pub(crate) fn no_effect(inputs: &[String]) -> Self {
        let inputs = listed(inputs);
        Self::new(
            RefusalCode::InsufficientExcitation,
            format!(
                "No effect of {inputs} on the measured states stands out from the noise, at any frequency."
            ),
            format!(
                "Record with a random signal on {inputs} that is some 10 times as large, and held long enough for the plant to move visibly. Check too that these are the right columns."
            ),
        )
    }

    pub(crate) fn too_many_states() -> Self {
        Self::new(
            RefusalCode::NotStabilizable,
            format!(
                "A controller for the model that fits would have more than {MAX_FILTERED_STATES} states."
            ),
            "Leave out some channels, or record at a longer sample period, at which the delay is fewer samples.",
        )
    }

    pub(crate) fn delay_too_long(delay: usize, runs_are_short: bool) -> Self {
        let detail = format!(
            "A model in which the inputs act {} late fits clearly better than any with a shorter delay, and a controller cannot look back that far.",
            counted(delay, "sample")
        );
        let times = delay.div_ceil(12).max(3);
        let slower = format!(
            "a sample period {times} times as long, and hold each command for the whole period."
        );
        let next_step = match runs_are_short {
            true => format!("Record runs of 120 samples or more. Or use {slower}"),
            false => {
                format!("The log is sampled too fast for this plant: record at {slower} {THINNING}")
            }
        };
        let advice = Advice { times_slower: Some(times), ..Advice::because("fast_sampling") };
        Self {
            advice: Some(advice),
            ..Self::new(RefusalCode::InsufficientExcitation, detail, next_step)
        }
    }

    /// The band is this many times too wide for any gain; or, at 1, for any that is worth having.
    pub(crate) fn held_back(
        obstacle: Obstacle,
        times_too_large: f64,
        gap: &Gap,
        plant: &Plant,
    ) -> Self {
        let (period, inputs, signal) = (plant.period(), plant.input_names(), gap.signal(plant));
        let seconds = |times: f64| figure(times * gap.samples as f64 * period);
        let (times_larger, needed) = (round_up(AIM * times_too_large), gap.times_needed());
        let anew = format!(
            "Record for {} s or more with {signal}, as large as is safe. Under feedback, add it to the command.",
            seconds(needed)
        );
        let of_a_new_signal =
            Advice { times_longer: Some(needed), ..Advice::because("predictable_input") };
        let (mut code, mut unexcited) = (RefusalCode::TooUncertain, None);
        let (why, next_step, advice) = match obstacle {
            Obstacle::WeakExperiment { larger_helps } => {
                let times_longer = round_up((AIM * times_too_large).powi(2)).max(needed);
                let or_larger = format!(" Or record as long as before, with that signal about {times_larger} times as large.");
                let times_larger = (larger_helps && needed == 1.0).then_some(times_larger);
                (
                    "The experiment is too weak for this much noise.".to_owned(),
                    format!("Record about {times_longer} times as long ({} s in all), with {signal}.{}", seconds(times_longer), times_larger.map_or("", |_| &or_larger)),
                    Advice { times_longer: Some(times_longer), times_larger, ..Advice::because("weak_experiment") },
                )
            }
            Obstacle::FewSteps(input, count) => {
                code = RefusalCode::InsufficientExcitation;
                let times = if count == 1 { "once".to_owned() } else { format!("{count} times") };
                (format!("{input} changes only {times}."), anew, of_a_new_signal)
            }
            Obstacle::RoundOff => (
                "Its band is so much wider at some frequencies than at others that round-off leaves no proof.".to_owned(),
                anew,
                of_a_new_signal,
            ),
            Obstacle::Predictable(input, None) => (format!("Little of {input} is random."), anew, of_a_new_signal),
            Obstacle::Predictable(input, Some(cause)) => {
                let why = match cause {
                    Cause::Feedback => "follows the measured states, so its effect cannot be told from theirs",
                    Cause::Dependent => "moves with the other inputs, so their effects cannot be told apart",
                    _ => "follows its own past, as a sinusoid or a slow sweep does",
                };
                (code, unexcited) = (RefusalCode::InsufficientExcitation, Some(Unexcited::alone(input.clone(), cause, 0.0)));
                (format!("{input} {why}."), anew, of_a_new_signal)
            }
            Obstacle::FastSampling(factor) => (
                "The log is sampled too fast for this plant: at a longer period it gives a loop with its whole margin.".to_owned(),
                format!(
                    "Record and control at a sample period {factor} times as long ({} s), and hold each command for the whole period. {THINNING}",
                    figure(factor as f64 * period)
                ),
                Advice { times_slower: Some(factor), ..Advice::because("fast_sampling") },
            ),
            Obstacle::Friction(output) => (
                format!("Friction or backlash dominates: the model's error follows the direction in which {output} moves."),
                format!("Record with {signal}, about {times_larger} times as large as before; or keep {output} moving one way. A longer log will not help."),
                Advice { times_larger: Some(times_larger), ..Advice::because("friction") },
            ),
            Obstacle::Nonlinearity(times) => (
                format!("Stretches of the data differ {} times more than chance allows: the plant is not linear over this range, or it drifts.", figure(times)),
                format!("Record around one operating point, with nothing at its limits and without any start-up. Use {signal}."),
                Advice::because("nonlinearity"),
            ),
        };
        let unknown = gap.unknown.in_words(period);
        let lack = match (gap.unknown.0.is_empty(), times_too_large > 1.0) {
            (true, _) => "The log says too little of the plant for any gain.".to_owned(),
            (_, true) => format!(
                "The log says too little of the plant {unknown}: there its band is about {} times too wide for any gain.",
                rounded(times_too_large.max(1.1), 2)
            ),
            (_, false) => format!(
                "The log says too little of the plant {unknown}, so only a gain too weak to be of use can be proved."
            ),
        };
        let unknown_hz = gap
            .unknown
            .0
            .iter()
            .map(|range| range.map(|angle| to_digits(angle / (TAU * period), 3)))
            .collect();
        let longest_hold = advice.times_slower.is_none().then_some(gap.longest_hold);
        Self {
            excess: Some(Excess {
                times_too_large,
                more_bits: None,
                channels: inputs,
                weakest_direction: None,
            }),
            advice: Some(Advice { unknown_hz, longest_hold, ..advice }),
            unexcited,
            ..Self::new(code, format!("{lack} {why}"), next_step)
        }
    }

    pub(crate) fn changed(plant: &Plant, change: &Change) -> Self {
        let (channel, batch) = (plant.signal(change.output).name.clone(), change.batch);
        let detail = format!(
            "Batch {batch} follows another model than the batches before it: no plant in their set explains {channel}. Its predictions are off by {}, where chance allows {}.",
            figure(change.error),
            figure(change.allowed)
        );
        let contradiction = Contradiction {
            pattern: Pattern::ChangedPlant,
            channel,
            at: Place { batch, trajectory: 0, sample: 0, line: None },
            residual: change.error,
            allowance: change.allowed,
            transitions_over: change.transitions,
            disturbances: Vec::new(),
        };
        let next_step = remedy(&contradiction, true);
        Self {
            contradiction: Some(contradiction),
            ..Self::new(RefusalCode::InconsistentData, detail, next_step)
        }
    }

    /// The refusal of a gain that `rival` objects to.
    /// A lack of excitation is the more useful reason, so that refusal is returned unchanged.
    pub(crate) fn because_of(self, rival: &Rival, plant: &Plant) -> Self {
        if self.code == RefusalCode::InsufficientExcitation {
            return self;
        }
        let standing = if rival.is_better {
            "explains the data clearly better"
        } else {
            "this experiment cannot rule out"
        };
        let detail = format!(
            "The gain would leave another model unstable, or nearly so: one of order {} with a delay of {}, which {standing}.",
            rival.order,
            counted(rival.delay, "sample")
        );
        let inputs = plant.input_names();
        let or_gentler = "Or try a gentler tuning, with R some 100 times as large or more.";
        let next_step = match rival.is_better {
            true => format!(
                "The model lacks a state or a delay: try {} on each state and {} on each input, from a log with a random signal on {}. {or_gentler}",
                counted(rival.order.saturating_sub(1), "lag"),
                rival.delay + rival.order.saturating_sub(1),
                listed(&inputs)
            ),
            false => format!("{} {or_gentler}", add_random_signal(&listed(&inputs))),
        };
        Self::new(RefusalCode::RivalModel, detail, next_step)
    }

    pub(crate) fn mention_statistical(&mut self) {
        self.next_step +=
            " Or set the method to statistical, which needs no bounds and certifies this data.";
    }
}
