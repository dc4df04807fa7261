//! Angles that wrap.

use std::f64::consts::TAU;

use super::rows::Rows;
use super::time::clock::differences;
use crate::base::text::counted;

/// The size of a turn, if the values jump by about one that is customary and otherwise move little.
pub fn noticed_turn(values: &[f64], unit: Option<&str>) -> Option<f64> {
    let [low, high] =
        values.iter().fold([f64::MAX, f64::MIN], |[low, high], &v| [low.min(v), high.max(v)]);
    let in_turns = unit.is_some_and(|unit| {
        ["rot", "rev", "turn"].iter().any(|name| unit.to_lowercase().starts_with(name))
    });
    let are_counts = values.iter().all(|value| value.fract() == 0.0);
    let words = (8..=16).filter(|_| are_counts).map(|bits| f64::from(1 << bits));
    let mut turns = [TAU, 360.0].into_iter().chain(in_turns.then_some(1.0)).chain(words);
    let is_usual_range = |turn: f64| {
        [0.0, -0.5].iter().any(|from| low >= (from - 0.002) * turn && high <= (from + 1.002) * turn)
    };
    let turn = turns.find(|&turn| high - low > 0.9 * turn && is_usual_range(turn))?;
    let moves = || differences(values).map(|change| change.abs() / turn);
    let jumps = moves().filter(|&size| size > 0.9).count();
    let middling = moves().filter(|size| (0.25..0.75).contains(size)).count();
    // A signal with two levels jumps too, but hardly moves otherwise.
    let small = moves().filter(|&size| size > 0.0 && size < 0.25).count();
    (jumps > 4 * middling && small > jumps).then_some(turn)
}

impl Rows {
    /// Each run is then shifted by whole turns until its mean is from −¼ to ¾ of a turn, so that logs
    /// recorded near zero agree with each other, and so do logs recorded near half a turn.
    pub fn unwrap_angle(&mut self, state: usize, turn: f64) {
        let (signal, mut start, mut wraps) = (&mut self.signals[state], 0, 0);
        for run in self.runs.chunk_by(u32::eq) {
            let values = &mut signal.values[start..start + run.len()];
            let (mut last, mut turns, mut sum, mut count) = (None, 0.0, 0.0, 0.0);
            for value in values.iter_mut().filter(|value| value.is_finite()) {
                let jump =
                    last.replace(*value).map_or(0.0, |last: f64| ((last - *value) / turn).round());
                (turns, wraps) = (turns + jump, wraps + usize::from(jump != 0.0));
                *value += turns * turn;
                (sum, count) = (sum + *value, count + 1.0);
            }
            let whole = (sum / f64::max(count, 1.0) / turn + 0.25).floor();
            values.iter_mut().for_each(|value| *value -= whole * turn);
            start += run.len();
        }
        signal.digits = signal.digits.no_finer_than_at(turn);
        self.notes.push(format!("{} was unwrapped at {}.", signal.name, counted(wraps, "jump")));
    }
}
