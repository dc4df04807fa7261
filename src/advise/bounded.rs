//! The words of the bounded methods' refusals.

use super::{Excess, MissingData, Refusal, RefusalCode};
use crate::base::text::{counted, figure, listed, round_up};
use crate::identify::bounded::contradiction::{Contradiction, NeededDisturbance, Pattern};
use crate::identify::bounded::directions::{Cause, Direction, Term, Unexcited};
use crate::plant::OFFSET;

impl Direction {
    /// Its terms without the offset, which is not something to move.
    fn channels(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().filter(|term| term.channel != OFFSET)
    }
}

impl std::fmt::Display for Direction {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Some(first) = self.channels().next() else { return f.write_str(OFFSET) };
        f.write_str(&first.channel)?;
        let signed = |term: &Term| {
            let coefficient = term.coefficient / first.coefficient;
            format!("{} {}", if coefficient < 0.0 { "−" } else { "+" }, figure(coefficient.abs()))
        };
        for term in self.channels().skip(1) {
            write!(f, " {}·{}", signed(term), term.channel)?;
        }
        let mut constant = self.terms.iter().filter(|term| term.channel == OFFSET);
        constant.try_for_each(|term| write!(f, " {}", signed(term)))
    }
}

impl Refusal {
    pub(crate) fn not_stabilizable() -> Self {
        Self::new(
            RefusalCode::NotStabilizable,
            "The model has a mode that does not decay and that no input reaches.",
            "Check the known entries of A and B, and use no more integrators than inputs.",
        )
    }

    pub(crate) fn insufficient_data(
        used: usize,
        clipped: usize,
        unknowns: usize,
        lags: usize,
    ) -> Self {
        let missing = MissingData { at_least: unknowns - used, recommended: 200 * unknowns - used };
        let (has, needs) = (counted(used, "usable transition"), counted(unknowns, "unknown"));
        let mut detail = format!("The data has {has}, and each row of the model has {needs}.");
        let mut next_step = format!(
            "Send at least {} more; about {} make a certificate likely.",
            missing.at_least, missing.recommended
        );
        if clipped > 0 {
            detail += &format!(" Clipping ruled out {clipped}.");
            next_step += " Keep the signals off the quantizers' end codes, or widen their ranges.";
        }
        if lags > 0 {
            next_step +=
                &format!(" With these lags, a trajectory needs at least {} samples.", lags + 2);
        }
        Self {
            missing_data: Some(missing),
            ..Self::new(RefusalCode::InsufficientData, detail, next_step)
        }
    }

    /// `other_method_may_do` if the model is bounded, and only `norm_ball`'s excitation test fails.
    pub(crate) fn unexcited(unexcited: Option<Unexcited>, other_method_may_do: bool) -> Self {
        let (detail, mut next_step) = unexcited.as_ref().map_or_else(
            || ("The data does not move enough to bound the model.".into(), VARY_INPUTS.into()),
            describe_unexcited,
        );
        if other_method_may_do {
            next_step += " Or set the method to auto, which asks less of the data than norm_ball.";
        }
        Self { unexcited, ..Self::new(RefusalCode::InsufficientExcitation, detail, next_step) }
    }

    pub(crate) fn inconsistent(contradiction: Option<Contradiction>, has_offset: bool) -> Self {
        let mut detail = "No linear plant explains the data within the declared bounds.".to_owned();
        let mut next_step = "Raise the states' disturbance_bound.".to_owned();
        if let Some(contradiction) = &contradiction {
            detail = format!("{detail} {}", describe_contradiction(contradiction));
            next_step = remedy(contradiction, has_offset);
        }
        Self { contradiction, ..Self::new(RefusalCode::InconsistentData, detail, next_step) }
    }

    pub(crate) fn too_uncertain(excess: Excess, is_norm_ball: bool) -> Self {
        let detail = times_too_large_in_words(excess.times_too_large);
        let channels = listed(&excess.channels);
        let mut next_step = match excess.more_bits {
            Some(bits) => {
                format!("Record with about {} on {channels}.", counted(bits as usize, "more bit"))
            }
            None => format!(
                "More bits alone will not do: the noise and disturbance bounds of {channels} are the limit. Lower them if they are generous, or leave out a state that is only noise to the controller."
            ),
        };
        let times = round_up(super::excess::AIM * excess.times_too_large);
        next_step += &format!(
            " Or record with random inputs about {times} times as large, if the plant stays linear."
        );
        if is_norm_ball {
            next_step += " With norm_ball, coarse batches must first be set aside by a new epoch; the method auto needs far fewer bits.";
        }
        Self { excess: Some(excess), ..Self::new(RefusalCode::TooUncertain, detail, next_step) }
    }
}

pub(super) fn times_too_large_in_words(times: f64) -> String {
    format!(
        "No one gain can be proved for every plant that the data allows: the uncertainty is {} times too large.",
        figure(times)
    )
}

const VARY_INPUTS: &str =
    "Record with a separate random signal on each input, as large as is safe.";

fn describe_unexcited(Unexcited { cause, direction }: &Unexcited) -> (String, String) {
    let first = direction.terms.first().map_or("", |term| &term.channel);
    let vary =
        format!("Record data in which {first} varies, or remove the channel if it is not used.");
    match cause {
        Cause::Dead => (format!("{first} stays at zero, so its effect cannot be seen."), vary),
        Cause::Constant => {
            (format!("{first} never changes, so its effect cannot be told from a constant."), vary)
        }
        Cause::Sinusoid => (
            format!("{first} is a single sinusoid, which the states come to follow in step."),
            format!("Add more frequencies to {first}, or a random signal."),
        ),
        Cause::Feedback => (
            format!(
                "{first} follows the states: {direction} barely moves, so the effects of input and state cannot be told apart."
            ),
            format!(
                "Add a random dither to {first}, on top of the feedback and many steps of its quantizer large."
            ),
        ),
        Cause::Dependent => (
            format!("The combination {direction} moves too little to stand out from its errors."),
            format!("{VARY_INPUTS} If a channel only repeats others, remove it."),
        ),
        Cause::FastSampling => (
            format!("Between samples, {direction} changes by no more than its errors, so the lags do not show that velocity."),
            "Record at a sample period some 5 times longer, holding each input for the whole period; or use finer sensors, or faster and larger movements.".to_owned(),
        ),
        Cause::Coarse => (
            format!(
                "{direction} moves by too few steps of the quantizers to stand out from the errors."
            ),
            "Record with more bits, a narrower range or larger signals.".to_owned(),
        ),
    }
}

fn describe_contradiction(contradiction: &Contradiction) -> String {
    let Contradiction { channel, at, .. } = contradiction;
    let (residual, allowance) =
        (figure(contradiction.residual.abs()), figure(contradiction.allowance));
    let reading = match contradiction.pattern {
        Pattern::Wrap => "That is a full turn or range: the signal wraps around.".to_owned(),
        Pattern::Spike => "It is a lone spike.".to_owned(),
        Pattern::Jump => {
            "It jumps and stays: a knock, a reset, lost samples or a misrecorded input.".to_owned()
        }
        Pattern::ChangedPlant => {
            format!("Batch {} follows another model than the batches before it.", at.batch)
        }
        Pattern::Widespread => match contradiction.transitions_over {
            0 => "No single step is too far off, but errors add up along the trajectories.".into(),
            1 => "In all, 1 transition is too far off.".into(),
            many => format!("In all, {many} transitions are too far off."),
        },
    };
    format!(
        "At {at}, {channel} is {residual} from its prediction, where {allowance} is allowed. {reading}"
    )
}

pub(super) fn remedy(contradiction: &Contradiction, has_offset: bool) -> String {
    let Contradiction { channel, at, disturbances, .. } = contradiction;
    let bound = |needed: &NeededDisturbance| {
        let [single, runs] = [needed.least, needed.least_over_runs].map(figure);
        let least = match single == runs {
            true => single,
            false => format!("{single} step by step, {runs} over whole runs"),
        };
        format!("{} on {} (the data needs {least})", figure(needed.suggested), needed.channel)
    };
    let bounds: Vec<String> = disturbances.iter().map(bound).collect();
    let loosen =
        if bounds.is_empty() { format!("a larger value on {channel}") } else { listed(&bounds) };
    let resend = format!("On a server, exclude batch {} and send it again.", at.batch);
    match contradiction.pattern {
        Pattern::Wrap => format!("Unwrap {channel} in the data. {resend}"),
        Pattern::Spike => format!("Drop that sample; in a log, empty its cell. {resend}"),
        Pattern::Jump => format!(
            "Split the data at that sample; in a log, empty its cell. {resend} If such knocks are normal, set disturbance_bound to {loosen}."
        ),
        Pattern::ChangedPlant => format!(
            "If the hardware changed, use only the data from batch {0} on: on a server, start a new epoch there. If batch {0} is bad, exclude it.",
            at.batch
        ),
        Pattern::Widespread => {
            let offset = if has_offset { "" } else { "an offset, " };
            format!(
                "Set disturbance_bound to {loosen}. If that is more than the plant suffers, the model may lack {offset}lags or a state."
            )
        }
    }
}
