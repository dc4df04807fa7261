//! Mends a table's stamps: too coarse to tell rows apart, repeated, or out of order.

use super::clock::{self, JITTER};
use crate::base::text::figure;
use crate::logs::rows::Rows;

/// A late sample is looked for among this many before it.
const RECENT: usize = 8;

/// Where a stamp that is behind the last belongs, if there is a hole for it. Otherwise the clock has
/// started again.
pub fn fits_among(times: &[f64], time: f64) -> Option<usize> {
    let first = times.len().saturating_sub(RECENT);
    let recent = &times[first..];
    let step = (recent.last()? - recent[0]) / recent.len() as f64;
    let after = recent.iter().position(|&other| other > time).filter(|&after| after > 0)?;
    ((time - recent[after - 1]).min(recent[after] - time) > 0.4 * step).then_some(first + after)
}

impl Rows {
    fn repeats_stamp(&self, row: usize) -> bool {
        !self.starts_run(row) && self.times[row] == self.times[row - 1]
    }

    fn are_alike(&self, a: usize, b: usize) -> bool {
        self.row(a).map(f64::to_bits).eq(self.row(b).map(f64::to_bits))
    }

    /// `period` is the plant's, in the stamps' unit.
    pub fn mend_stamps(&mut self, period: Option<f64>, is_lenient: bool) {
        if (1..self.len()).all(|row| self.times[row] > self.times[row - 1]) {
            return;
        }
        // Rows of different signals may well share a stamp.
        let overlap =
            |row: usize| self.row(row).zip(self.row(row - 1)).any(|(a, b)| !(a + b).is_nan());
        let repeats: Vec<usize> =
            (1..self.len()).filter(|&row| self.repeats_stamp(row) && overlap(row)).collect();
        let differing = repeats.iter().filter(|&&row| !self.are_alike(row, row - 1)).count();
        if 4 * repeats.len() > self.len() && 50 * differing > repeats.len() {
            return self.spread_stamps(period, is_lenient);
        }
        let (mut order, mut times) = (Vec::<usize>::new(), Vec::new());
        let (mut twice, mut late, mut start) = (Vec::new(), Vec::new(), 0);
        for (row, &time) in self.times.iter().enumerate() {
            start = if self.starts_run(row) { order.len() } else { start };
            let mut at = order.len();
            if times[start..].last().is_some_and(|&last| time <= last) {
                // A run's first row is not compared: a match there is more likely a new run that starts alike.
                let mut recent =
                    order[start..].iter().rev().take(RECENT.min(at - start - 1).max(1));
                if recent.any(|&other| self.times[other] == time && self.are_alike(other, row)) {
                    twice.push(row);
                    continue;
                }
                match fits_among(&times[start..], time) {
                    Some(place) => at = start + place,
                    None if time < times[at - 1] => start = at,
                    None => {}
                }
                late.extend((at < order.len()).then_some(row));
            }
            order.insert(at, row);
            times.insert(at, time);
        }
        self.note("repeats", "row", "with its stamp, now left out", &twice);
        self.note("has", "row", "out of order, now put in place", &late);
        self.gather(&order);
    }

    /// Spaces the rows of each stamp evenly. A stamp with too few or too many has lost a row or
    /// gained one, nobody knows where, so its rows are left out. With `is_lenient`, a run's first and
    /// last stamp may have too few.
    fn spread_stamps(&mut self, period: Option<f64>, is_lenient: bool) {
        let starts: Vec<usize> =
            (0..=self.len()).filter(|&row| row == self.len() || !self.repeats_stamp(row)).collect();
        let stamps: Vec<f64> =
            starts[..starts.len() - 1].iter().map(|&row| self.times[row]).collect();
        let Some(tick) = clock::usual_step(&stamps).filter(|&tick| tick > 0.0) else { return };
        let follows = |k: usize| {
            (1..stamps.len()).contains(&k)
                && !self.starts_run(starts[k])
                && ((stamps[k] - stamps[k - 1]) / tick - 1.0).abs() < JITTER
        };
        let count = |k: usize| (starts[k + 1] - starts[k]) as f64;
        let mut inner: Vec<f64> =
            (0..stamps.len()).filter(|&k| follows(k) && follows(k + 1)).map(count).collect();
        inner.sort_by(f64::total_cmp);
        let Some(&median) = inner.get(inner.len() / 2) else { return };
        let slack = 1.0 + (median / 200.0).floor();
        inner.retain(|count| (count - median).abs() <= slack);
        let mean = inner.iter().sum::<f64>() / inner.len() as f64;
        // Lost rows lower the mean, so a whole number is preferred.
        let declared =
            period.map(|period| tick / period).filter(|rate| (rate - rate.round()).abs() < 1e-6);
        let declared = declared.map(f64::round).filter(|rate| (rate - mean).abs() <= 0.05 * rate);
        let rate = declared.unwrap_or(if (mean - median).abs() < 0.25 { median } else { mean });

        let (step, mut spread, mut doubtful) =
            (tick / rate, vec![f64::NAN; self.len()], Vec::new());
        for (k, &stamp) in stamps.iter().enumerate() {
            let (over, is_inner) = (count(k) - rate, follows(k) && follows(k + 1));
            // Jitter moves a row from one stamp to its neighbour.
            let makes_up =
                |other: usize| (over + count(other) - rate).abs() < 1.0 && over.abs() <= slack;
            let is_excused = match is_inner {
                true => makes_up(k - 1) || makes_up(k + 1),
                false => is_lenient && over <= slack,
            };
            let is_sound = over.abs() < 1.0 || is_excused;
            if !is_sound {
                doubtful.extend(starts[k]..starts[k + 1]);
                continue;
            }
            let before = follows(k).then(|| spread[starts[k] - 1]).filter(|time| time.is_finite());
            let lead = if follows(k + 1) { (-over * step).max(0.0) } else { 0.0 };
            let first = before.map_or(stamp + lead, |time| time + step);
            for (j, time) in spread[starts[k]..starts[k + 1]].iter_mut().enumerate() {
                *time = first + j as f64 * step;
            }
        }
        self.notes.push(format!(
            "About {} rows share each stamp, and were taken to be evenly spaced.",
            figure(rate)
        ));
        self.note("has", "row", "under stamps with too few or too many, now left out", &doubtful);
        (self.times, self.tick) = (spread, 0.0);
        self.retain(|rows, row| rows.times[row].is_finite());
    }
}
