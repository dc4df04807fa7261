//! Leaves out samples that are copies of earlier ones: the same log given again, or stretches that overlap.
//!
//! A copy has the same noise, so it is no further evidence. Counted as such, it would narrow the band.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use foldhash::fast::FixedState;

use super::runs::{Run, SHORTEST_RUN, Stretch};

/// Copies are found by windows of this many samples, of which this many must differ from the one before.
const WINDOW: usize = SHORTEST_RUN - 1;
const LEAST_CHANGES: usize = 4;
/// Equal samples are a copy if they are this many, or reach from a run's start to a run's end.
const LONG: usize = 200;

/// A number for each sample but the last, whose inputs were not applied.
fn fingerprints(run: &Run) -> Vec<u64> {
    let of_sample = |t: usize| {
        let mut hasher = FixedState::default().build_hasher();
        run.channels.iter().for_each(|values| (values[t] + 0.0).to_bits().hash(&mut hasher));
        hasher.finish()
    };
    (0..run.len() - 1).map(of_sample).collect()
}

/// What is new in the runs after the first `known`.
pub fn new_stretches(runs: &[Run], known: usize) -> Vec<Stretch<'_>> {
    let all = Vec::from_iter(runs.iter().map(fingerprints));
    // Where each window was first seen. Those kept lie end to end, so a copy of a whole run, or a long one, holds one.
    let mut seen = HashMap::<&[u64], (usize, usize), FixedState>::default();
    let mut stretches = Vec::new();
    for (index, own) in all.iter().enumerate() {
        let (mut t, mut start) = (0, 0);
        let mut keep = |samples: Range<usize>| {
            stretches.extend((index >= known).then(|| Stretch { run: &runs[index], samples }));
        };
        while let Some(window) = own.get(t..t + WINDOW) {
            let moves =
                || window.windows(2).filter(|pair| pair[0] != pair[1]).count() >= LEAST_CHANGES;
            let Some(&(other, at)) = (index >= known).then(|| seen.get(window)).flatten() else {
                if t % WINDOW == 0 && moves() {
                    seen.entry(window).or_insert((index, t));
                }
                t += 1;
                continue;
            };
            let (before, after) = (all[other].split_at(at), own[start..].split_at(t - start));
            let back =
                before.0.iter().rev().zip(after.0.iter().rev()).take_while(|(a, b)| a == b).count();
            let on = before.1.iter().zip(after.1).take_while(|(a, b)| a == b).count();
            let is_whole =
                (back == at || back == t) && (on == before.1.len() || on == after.1.len());
            if is_whole || back + on >= LONG {
                keep(start..t - back + 1);
                start = t + on;
            }
            t += on;
        }
        keep(start..own.len() + 1);
    }
    stretches
}
