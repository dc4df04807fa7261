//! The words of the statistical method's refusals, and of those that a rival model causes.

use super::bounded::{remedy, times_too_large_in_words};
use super::{Advice, Excess, MissingData, Refusal, RefusalCode};
use crate::base::settings::SETTINGS;
use crate::base::text::{counted, figure, listed, round_up};
use crate::identify::bounded::contradiction::{Contradiction, Pattern};
use crate::identify::bounded::directions::{Cause, Unexcited};
use crate::identify::bounded::transitions::Place;
use crate::identify::statistical::change::Change;
use crate::model::{MAX_FILTERED_STATES, Rival};
use crate::plant::Plant;

/// Advice aims at a set this many times smaller than the largest tolerable one, whose cost bound is
/// infinite. That also leaves room for the next log to differ.
const AIM: f64 = 2.0;

/// What most keeps a set from being small enough.
pub enum Obstacle {
    /// Larger inputs help only if there is one for each output: else noise alone moves some.
    WeakExperiment { larger_helps: bool },
    /// This input is mostly a function of the past.
    Predictable(String),
    /// The log has a gain at this many times its period.
    FastSampling(usize),
    /// Errors follow the direction in which this output moves.
    Friction(String),
    /// Stretches of the data differ this many times more than chance allows.
    Nonlinearity(f64),
}

impl Advice {
    fn because(cause: &str) -> Self {
        Self { cause: cause.to_owned(), times_longer: None, times_larger: None, times_slower: None }
    }
}

fn add_random_signal(input: &str) -> String {
    format!(
        "Record again with a random signal added to {input}, as large as is safe, that takes a new value every 5 to 20 samples."
    )
}

impl Refusal {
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

    /// `cause` tells whether the input follows its own past, the other inputs or the outputs.
    pub(crate) fn predictable(input: &str, cause: Cause) -> Self {
        let detail = match cause {
            Cause::Feedback => format!(
                "{input} follows the measured states, so its effect cannot be told from theirs."
            ),
            Cause::Dependent => format!(
                "{input} moves with the other inputs, so their effects cannot be told apart."
            ),
            _ => format!(
                "{input} follows its own past, as a sinusoid does, so it probes the plant at too few frequencies."
            ),
        };
        Self {
            unexcited: Some(Unexcited::alone(input.to_owned(), cause, 0.0)),
            ..Self::new(RefusalCode::InsufficientExcitation, detail, add_random_signal(input))
        }
    }

    pub(crate) fn no_effect(inputs: &[String]) -> Self {
        let inputs = listed(inputs);
        Self::new(
            RefusalCode::InsufficientExcitation,
            format!("No effect of {inputs} on the measured states stands out from the noise."),
            format!(
                "Record with a larger random signal on {inputs}, held long enough for the plant to move visibly. Check too that these are the right columns."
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
            "The inputs seem to act {} late or more, which is further than the fit looks back.",
            counted(delay, "sample")
        );
        let times = delay.div_ceil(12).max(3);
        let slower = format!(
            "a sample period {times} times as long, and hold each command for the whole period."
        );
        let next_step = match runs_are_short {
            true => format!("Record runs of 120 samples or more. Or use {slower}"),
            false => format!("The log is sampled too fast for this plant: record at {slower}"),
        };
        let advice = Advice { times_slower: Some(times), ..Advice::because("fast_sampling") };
        Self {
            advice: Some(advice),
            ..Self::new(RefusalCode::InsufficientExcitation, detail, next_step)
        }
    }

    /// The data lasts `seconds`, at this sample `period`.
    pub(crate) fn held_back(
        obstacle: Obstacle,
        times_too_large: f64,
        inputs: Vec<String>,
        seconds: f64,
        period: f64,
    ) -> Self {
        let (names, times_larger) = (listed(&inputs), round_up(AIM * times_too_large));
        let times_longer = round_up((AIM * times_too_large).powi(2));
        let (why, next_step, advice) = match obstacle {
            Obstacle::WeakExperiment { larger_helps } => {
                let or_larger = format!(", or make the random signal on {names} about {times_larger} times as large");
                let (in_all, or_larger) = (figure(times_longer * seconds), if larger_helps { &*or_larger } else { "" });
                let times_larger = larger_helps.then_some(times_larger);
                (
                    "The experiment is too weak for this much noise.".to_owned(),
                    format!("Record about {times_longer} times as long ({in_all} s in all){or_larger}."),
                    Advice { times_longer: Some(times_longer), times_larger, ..Advice::because("weak_experiment") },
                )
            }
            Obstacle::Predictable(input) => (format!("Little of {input} is random."), add_random_signal(&input), Advice::because("predictable_input")),
            Obstacle::FastSampling(factor) => (
                "The log is sampled too fast: from one sample to the next the plant moves less than the noise.".to_owned(),
                format!(
                    "Record and control at a sample period {factor} times as long ({} s), and hold each command for the whole period.",
                    figure(factor as f64 * period)
                ),
                Advice { times_slower: Some(factor), ..Advice::because("fast_sampling") },
            ),
            Obstacle::Friction(output) => (
                format!("Friction or backlash dominates: the model's error follows the direction in which {output} moves."),
                format!("Make the random signal on {names} about {times_larger} times as large, or keep {output} moving one way while you record. A longer log will not help."),
                Advice { times_larger: Some(times_larger), ..Advice::because("friction") },
            ),
            Obstacle::Nonlinearity(times) => (
                format!("Stretches of the data differ {} times more than chance allows: the plant is not linear over this range, or it drifts.", figure(times)),
                "Record around one operating point, with smaller movements and nothing at its limits, and leave out any start-up. A longer log will not help.".to_owned(),
                Advice::because("nonlinearity"),
            ),
        };
        let detail = match times_too_large > 1.0 {
            true => format!("{} {why}", times_too_large_in_words(times_too_large)),
            false => format!("The uncertainty is at the edge of what a gain can tolerate. {why}"),
        };
        let excess =
            Excess { times_too_large, more_bits: None, channels: inputs, weakest_direction: None };
        Self {
            excess: Some(excess),
            advice: Some(advice),
            ..Self::new(RefusalCode::TooUncertain, detail, next_step)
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

    /// The refusal of a gain that `rival` objects to. It keeps this refusal's advice, if there is any.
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
        let next_step = match &self.advice {
            Some(_) => self.next_step,
            None if rival.is_better && !plant.errors_average_out() => format!(
                "The model lacks a state or a delay: try {} on each state and {} on each input, from a log with a random signal on {}. {or_gentler}",
                counted(rival.order.saturating_sub(1), "lag"),
                rival.delay + rival.order.saturating_sub(1),
                listed(&inputs)
            ),
            None => format!("{} {or_gentler}", add_random_signal(&listed(&inputs))),
        };

        Self { advice: self.advice, ..Self::new(RefusalCode::RivalModel, detail, next_step) }
    }

    pub(crate) fn mention_statistical(&mut self) {
        self.next_step += " Or set the method to statistical, which needs no bounds and certifies this data, at a stated risk.";
    }
}
