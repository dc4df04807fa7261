//! Where within the sample period a signal's stamps fall.

use std::f64::consts::TAU;

/// Stamps within this many periods of each other are from one pass of the loop.
pub const AT_ONCE: f64 = 0.02;

/// How many periods after the nearest row each run's `stamps` lie, if they agree on that.
pub fn of<S: Iterator<Item = f64>>(
    period: f64,
    runs: &[&[f64]],
    stamps: impl Fn(usize) -> S,
) -> Option<f64> {
    let offset = |instants: &[f64], time: f64| {
        Some((time - instants[nearest(instants, time)?]) / period).filter(|turn| turn.abs() < 1.0)
    };
    let offsets = |run| stamps(run).filter_map(move |time| offset(runs[run], time));
    circular_mean((0..runs.len()).flat_map(offsets))
}

pub fn nearest(times: &[f64], time: f64) -> Option<usize> {
    let after = times.partition_point(|&other| other < time);
    let around = after.saturating_sub(1)..times.len().min(after + 1);
    around.min_by(|&a, &b| (times[a] - time).abs().total_cmp(&(times[b] - time).abs()))
}

/// In turns, from −½ to ½. It is 0 if there are no phases, and `None` if they are scattered.
pub fn circular_mean(turns: impl Iterator<Item = f64>) -> Option<f64> {
    let add = |[x, y, count]: [f64; 3], turn: f64| {
        [x + (TAU * turn).cos(), y + (TAU * turn).sin(), count + 1.0]
    };
    let [x, y, count] = turns.take(100_000).fold([0.0; 3], add);
    (x.hypot(y) >= 0.7 * count).then(|| y.atan2(x) / TAU)
}
