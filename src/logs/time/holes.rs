//! Fills what a log leaves out: commands between their changes, and a few lost rows.

use super::steps::Steps;
use crate::base::text::{Invalid, counted};
use crate::logs::rows::{BAD, Rows, Signal};
use crate::plant::{Plant, Role, Roles};

/// A command that this share of the rows lacks is logged on change.
pub const SPARSE: f64 = 0.2;
/// The statistical method holds a command across lost rows if it changed there with at most this chance.
const UNLIKELY: f64 = 0.1;
/// The most lost rows in a row that are interpolated.
const LONGEST_BRIDGE: u8 = 2;
/// Gaps are interpolated only if they leave runs shorter than this on average.
const LONG_RUN: usize = 1000;

impl Rows {
    /// Fills the inputs' empty cells by zero-order hold. Returns which inputs were held.
    pub fn hold_commands(&mut self, plant: &Plant, steps: &Steps) -> Result<Vec<bool>, Invalid> {
        let inputs = plant.roles().input(0)..self.signals.len();
        let hold = |input: usize| {
            let Some(chance) = self.share_logged(plant, input, steps)? else { return Ok(false) };
            let signal = &mut self.signals[input];
            let schedule = schedule(&signal.values, steps);
            let (mut held, mut age, mut doubts) = (f64::NAN, 0, 0);
            for (value, &step) in signal.values.iter_mut().zip(steps) {
                let lost = age + 1..age + usize::from(step);
                let may_have_changed = match schedule {
                    _ if !plant.errors_average_out() => !lost.is_empty(),
                    0 | 1 => chance * lost.len() as f64 > UNLIKELY,
                    _ => lost.into_iter().any(|age| age % schedule == 0),
                };
                age += usize::from(step);
                if !value.is_nan() {
                    (held, age) = (if *value == BAD { f64::NAN } else { *value }, 0);
                    continue;
                }
                if step == 0 || may_have_changed {
                    doubts += usize::from(may_have_changed && !held.is_nan());
                    held = f64::NAN;
                }
                *value = held;
            }
            let name = &signal.name;
            self.notes.push(format!(
                "{name} is logged only now and then, and was taken to hold its value in between. If it did not, the model is wrong."
            ));
            self.notes.extend((doubts > 0).then(|| {
                format!("After {}, in which it may have changed, {name} is unknown until it is logged again.", counted(doubts, "gap"))
            }));
            Ok(true)
        };
        inputs.map(hold).collect()
    }

    /// Interpolates linearly over short gaps, if the commands are known across them and the error of that
    /// is below the sensors' noise. The statistical method needs long runs.
    pub fn bridge_gaps(&mut self, roles: Roles, steps: &mut Steps, are_held: &[bool]) {
        let can_bridge = |row: usize| {
            let is_known = |(channel, (a, b)): (usize, (f64, f64))| match roles.of(channel) {
                Role::Output(_) => (a + b).is_finite(),
                Role::Input(j) => (a + b).is_finite() && (a == b || are_held[j]),
            };
            (2..=1 + LONGEST_BRIDGE).contains(&steps[row])
                && self.row(row - 1).zip(self.row(row)).enumerate().all(is_known)
        };
        let gaps: Vec<usize> = (1..self.len()).filter(|&row| can_bridge(row)).collect();
        let is_needed = gaps.len() * LONG_RUN > self.len() && 10 * gaps.len() <= self.len();
        let is_straight = |signal: &Signal| is_straight_within_noise(&signal.values, steps);
        if !is_needed || !self.signals[..roles.outputs].iter().all(is_straight) {
            return;
        }
        self.note("has", "short gap", "in time, now filled by interpolation", &gaps);
        let mut order = Vec::new();
        for (row, &step) in steps.iter().enumerate() {
            let lost = if gaps.binary_search(&row).is_ok() { usize::from(step) - 1 } else { 0 };
            order.extend(std::iter::repeat_n(row.saturating_sub(1), lost).chain([row]));
        }
        self.gather(&order);
        let mut filled: Steps = order.iter().map(|&row| steps[row]).collect();
        let mut added = 0;
        for &row in &gaps {
            let (before, span) = (row - 1 + added, usize::from(steps[row]));
            let states = self.signals[..roles.outputs].iter_mut().map(|signal| &mut signal.values);
            for values in states.chain([&mut self.times]) {
                let slope = (values[before + span] - values[before]) / span as f64;
                (1..span).for_each(|k| values[before + k] += slope * k as f64);
            }
            filled[before + 1..=before + span].fill(1);
            added += span - 1;
        }
        *steps = filled;
    }
}

/// The largest number of periods that divides every wait between logged values.
fn schedule(values: &[f64], steps: &Steps) -> usize {
    let (mut divisor, mut age) = (0, None);
    for (value, &step) in values.iter().zip(steps) {
        age = age.filter(|_| step > 0).map(|age| age + usize::from(step));
        if !value.is_nan() {
            let mut wait = age.replace(0).unwrap_or(0);
            while wait > 0 {
                (divisor, wait) = (wait, divisor % wait);
            }
        }
    }
    divisor
}

/// For white noise, second differences are √6 times its size, and fourth ones √70 times.
fn is_straight_within_noise(values: &[f64], steps: &Steps) -> bool {
    let (mut second, mut fourth) = (0.0, 0.0);
    for (v, steps) in values.windows(5).zip(steps.windows(5)) {
        let bend = |k: usize| v[k - 1] - 2.0 * v[k] + v[k + 1];
        let twice = bend(1) - 2.0 * bend(2) + bend(3);
        if steps[1..] == [1; 4] && twice.is_finite() {
            (second, fourth) = (second + bend(2).powi(2) / 6.0, fourth + twice.powi(2) / 70.0);
        }
    }
    second <= 2.0 * fourth
}
