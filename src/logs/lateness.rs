//! Notices a command that is logged one row late: a reading answers the command in its own row.
//!
//! Under feedback the two go together anyway, since the command answers the reading. So this is said only of a
//! command that shows no sign of feedback.

use super::regression::{LAGS, Moments, Terms};
use super::rows::Rows;
use super::time::clock::differences;
use crate::plant::Plant;

const MOST_ROWS: usize = 5000;
/// A term counts if it explains this share of what was left, and that many times the rows exceed this.
const LEAST_SHARE: f64 = 0.05;
const LEAST_EVIDENCE: f64 = 50.0;
/// A command holds in a row if it moves by less than this share of its usual move. It must do so in this share of the rows.
const HOLDS: [f64; 2] = [0.1, 0.4];
/// A signal is random if the past leaves this share of its variance.
const RANDOM: f64 = 0.7;

impl Rows {
    /// Returns their channels.
    pub fn point_out_late_commands(&mut self, plant: &Plant) -> Vec<usize> {
        let undeclared =
            (0..plant.roles().inputs).filter(|&input| plant.inputs()[input].timing.is_none());
        let Some(terms) = Terms::of(self, plant) else { return Vec::new() };
        let rows = Vec::from_iter((0..self.len()).filter(|&row| terms.has_past(row, 1)));
        let moments = terms
            .moments(&Vec::from_iter(rows.iter().copied().step_by(1 + rows.len() / MOST_ROWS)));
        let late = undeclared.filter_map(|input| {
            let channel = plant.roles().input(input);
            Some((
                channel,
                answers_at_once(&terms, &moments, input, holds(&self.signals[channel].values))?,
            ))
        });
        let late = Vec::from_iter(late);
        for &(command, output) in &late {
            let [command, output] = [command, output].map(|channel| &plant.signal(channel).name);
            self.notes.push(format!(
                "{output} answers {command} within the same row, so {command} seems to be logged one row late. A model would then have too little delay, or show no effect. Give {command} the timing late: in the plant file's timing, or with init's --timing."
            ));
        }
        late.into_iter().map(|(command, _)| command).collect()
    }
}

fn holds(command: &[f64]) -> bool {
    let moves = differences(command).filter(|change| change.is_finite());
    let count = moves.clone().count() as f64;
    let usual = (moves.clone().map(|change| change * change).sum::<f64>() / count).sqrt();
    moves.filter(|change| change.abs() < HOLDS[0] * usual).count() as f64 > HOLDS[1] * count
}

/// The first output that does.
fn answers_at_once(terms: &Terms, moments: &Moments, input: usize, holds: bool) -> Option<usize> {
    let (past, outputs) = (terms.past(), 0..terms.roles.outputs);
    let command = terms.present(terms.roles.input(input));
    (moments.count() > (8 * past.len()) as f64).then_some(())?;
    let counts = |before: f64, after: f64| {
        let share = 1.0 - after / before;
        share > LEAST_SHARE && share * moments.count() > LEAST_EVIDENCE + past.len() as f64
    };
    let left_of = |target: usize, regressors: &[usize]| moments.misfit(target, regressors);
    let own_past = Vec::from_iter([0].into_iter().chain(terms.past_inputs()));
    let readings =
        Vec::from_iter([0].into_iter().chain(outputs.clone().map(|output| terms.present(output))));
    let (whole, unforeseen) = (left_of(command, &[0])?, left_of(command, &past)?);
    let follows_readings = counts(left_of(command, &own_past)?, unforeseen)
        || left_of(command, &readings)? < 1e-3 * whole;
    (!follows_readings).then_some(())?;

    let errors = outputs
        .clone()
        .map(|output| moments.errors(terms.present(output), &past))
        .collect::<Option<Vec<_>>>()?;
    let with_command = [&past[..], &[command]].concat();
    let answers = |output: usize| {
        let (reading, left) = (terms.present(output), moments.mean_square(&errors[output]));
        let at_once = moments.errors(reading, &with_command)?;
        // Negative feedback goes against the plant's own effect. A weak effect has no sign to go by.
        let (now, later) = (-at_once[command], terms.step_response(&errors, output, input));
        let is_feedback = later / now < -1.0 / LAGS as f64;
        // Feedback would pass on what can be foreseen of the reading, as it passes on the rest.
        let share = 1.0 - moments.mean_square(&at_once) / left;
        let passed_on = share * unforeseen * (left_of(reading, &[0])? / left - 1.0);
        let is_random = unforeseen > RANDOM * whole && counts(unforeseen + passed_on, whole);
        // A random command that explains most of the reading leaves the later effect, and so its sign, undetermined.
        let is_late = (is_random && share > RANDOM) || ((holds || is_random) && !is_feedback);
        Some(counts(left, moments.mean_square(&at_once)) && is_late)
    };
    outputs.into_iter().find(|&output| answers(output) == Some(true))
}
