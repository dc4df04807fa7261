//! How many periods lie between rows, and what uneven steps cost a bounded method.

use super::clock::{self, JITTER, differences};
use crate::base::text::{figure, rounded};
use crate::logs::rows::Rows;

/// Stamps within this share of a period of an even clock are taken to be just noisy.
const STAMP_NOISE: f64 = 0.05;
/// A run that strays further than this from an even clock starts afresh.
const MOST_SLIP: f64 = 0.25;

/// For each row, the periods since the one before; 0 where that is unknown.
pub type Steps = Vec<u8>;

impl Rows {
    /// With `is_lenient`, a stamp may be off by most of a period if its neighbours are on time.
    pub fn steps(&self, period: f64, is_lenient: bool) -> Steps {
        if self.times.is_empty() {
            // A blank line or a comment may part two runs, unless every row has one.
            let is_parted = |row: usize| self.lines[row] > self.lines[row - 1] + 1;
            let parts = !self.has_other_lines
                && 2 * (1..self.len()).filter(|&row| is_parted(row)).count() < self.len();
            let follows = |row: usize| !(self.starts_run(row) || parts && is_parted(row));
            return (0..self.len()).map(|row| u8::from(follows(row))).collect();
        }
        let (period, trust) = match is_lenient {
            true => (self.own_period(period), trust_in_stamps(&self.times, period)),
            false => (period, 1.0),
        };
        let (least, mut instant) = (if is_lenient { 0.25 } else { JITTER }, f64::NAN);
        let step = |(row, &time): (usize, &f64)| {
            let periods = (time - instant) / period;
            if self.starts_run(row) || !(periods > least && periods < 250.0) {
                instant = time;
                return 0;
            }
            let whole = periods.round().max(1.0);
            instant = time - (1.0 - trust) * (periods - whole) * period;
            whole as u8
        };
        self.times.iter().enumerate().map(step).collect()
    }

    /// Gives times to rows that have none. Each break starts a run.
    pub fn space_evenly(&mut self, period: f64) {
        let steps = self.steps(period, true);
        let breaks =
            Vec::from_iter((0..self.len()).filter(|&row| steps[row] == 0 && !self.starts_run(row)));
        self.note_split("break", "between rows", &breaks);
        let runs = steps.iter().scan(0, |run, &step| {
            *run += u32::from(step == 0);
            Some(*run)
        });
        (self.runs, self.tick) = (runs.collect(), 0.0);
        self.times = (0..self.len()).map(|row| row as f64 * period).collect();
        self.notes.push(format!("The log has no time column. Its rows were taken to be {period} s apart, with none lost."));
    }

    /// The log's clock may be a little off the plant's.
    fn own_period(&self, period: f64) -> f64 {
        clock::usual_step(&self.times)
            .filter(|step| (step / period - 1.0).abs() < 0.1)
            .unwrap_or(period)
    }

    /// A robot's loop often runs a little off its nominal period, and then does so in operation too.
    pub fn point_out_drift(&mut self, period: f64, steps: &Steps, errors_average_out: bool) {
        let single =
            self.times.windows(2).zip(steps.iter().skip(1)).filter(|(_, step)| **step == 1);
        let (sum, count) = single
            .fold((0.0, 0.0), |(sum, count), (pair, _)| (sum + pair[1] - pair[0], count + 1.0));
        // Each end of a run may be off by jitter.
        let by_chance =
            0.5 * period * (steps.iter().filter(|&&step| step != 1).count() as f64).sqrt();
        let least = by_chance.max(count * period * if errors_average_out { 5e-3 } else { 1e-4 });
        self.notes.extend(((sum - count * period).abs() > least).then(|| {
            let own = rounded(sum / count, 5);
            format!("The rows are {own} s apart, not {period} s. The model, and any certificate, hold for {own} s: run the controller at that period.")
        }));
    }

    /// A few uneven steps become breaks. If many are uneven, the jitter is added to every signal's slip.
    pub fn account_for_jitter(&mut self, steps: &mut Steps, period: f64) {
        let (times, period) = (&self.times, self.own_period(period));
        let free = (2.0 * STAMP_NOISE * period).max(1.01 * self.tick);
        let is_uneven =
            |&row: &usize| steps[row] == 1 && (times[row] - times[row - 1] - period).abs() > free;
        let uneven: Vec<usize> = (1..times.len()).filter(is_uneven).collect();
        if 20 * uneven.len() <= times.len() {
            return uneven.into_iter().for_each(|row| steps[row] = 0);
        }
        let (mut ahead, mut range, mut slip) = (0.0, [0.0f64; 2], 0.0f64);
        for row in 1..times.len() {
            ahead += (times[row] - times[row - 1]) / period - 1.0;
            range = [range[0].min(ahead), range[1].max(ahead)];
            if steps[row] == 1 && range[1] - range[0] > 2.0 * MOST_SLIP {
                steps[row] = 0;
            }
            if steps[row] != 1 {
                (ahead, range) = (0.0, [0.0; 2]);
            }
            slip = slip.max((range[1] - range[0]) / 2.0);
        }
        self.signals.iter_mut().for_each(|signal| signal.slip += slip);
        self.notes.push(format!(
            "The stamps stray by up to {}% of a period from an even clock. If the robot's own clock is even, name the time column as none.",
            figure(100.0 * slip)
        ));
    }

    /// The error bound that sampling off the clock adds to a signal, assuming that between samples it
    /// moves at most twice as fast as it ever does over a period.
    pub fn timing_error(&self, signal: usize, steps: &Steps) -> f64 {
        let (slip, values) = (self.signals[signal].slip, &self.signals[signal].values);
        let moves = differences(values).zip(steps.iter().skip(1));
        let moves = moves.filter(|&(change, &step)| step == 1 && slip > 0.0 && change.is_finite());
        2.0 * slip * moves.map(|(change, _)| change.abs()).fold(0.0, f64::max)
    }
}

/// The gain with which the estimated clock follows each stamp, from the steps' lag-1 autocorrelation:
/// low if a late stamp is followed by a short step, as on an even clock, and 1 if lateness adds up.
fn trust_in_stamps(times: &[f64], period: f64) -> f64 {
    let (mut squares, mut products) = (f64::MIN_POSITIVE, 0.0);
    for three in times.windows(3) {
        let [first, second] =
            [three[1] - three[0], three[2] - three[1]].map(|step| step / period - 1.0);
        if first.abs() < 0.75 && second.abs() < 0.75 {
            (squares, products) = (squares + first * first, products + first * second);
        }
    }
    (1.0 + 2.0 * products / squares).clamp(0.15, 1.0)
}
