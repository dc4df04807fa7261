//! Finds how much later than the commands each measured disturbance acts.

use super::fit::Fit;
use super::keep;
use super::runs::{Data, Run, Stretch};
use crate::base::parallel;
use crate::base::settings::SETTINGS;
use crate::model::{Filter, Structure};

/// Each input gets a window of this many taps, which is moved in steps of half as many.
const TAPS: usize = 4;
/// The roots of the noise filters that are tried.
const ROOTS: [f64; 2] = [0.3, 0.8];
/// A disturbance acts this many samples after the commands at most.
pub const LATEST: usize = 120;

/// In `runs` the disturbances are the last inputs, after so many `commands`, and are not shifted yet. The error is a command
/// and a disturbance that cannot be told apart, since that disturbance at the command's delay fits as well.
pub fn find(all: &Data, commands: usize) -> Result<Vec<i32>, [usize; 2]> {
    let roles = all.roles;
    let longest = all.stretches.iter().map(Stretch::len).max().unwrap_or(0);
    let latest = LATEST.min(longest / 3);
    let runs: Vec<&Run> = all.stretches.iter().map(|stretch| stretch.run).collect();
    let data = Data::with_memory(runs, roles, (latest + TAPS + 1).max(8));
    let data = keep::most_informative(&data, 2 * SETTINGS.excerpt_samples);
    let deviance = |data: &Data, root: f64, delays: &[usize]| {
        let taps = Vec::from_iter(delays.iter().map(|&delay| delay..=delay + TAPS - 1));
        let (outputs, filter) = ((0..roles.outputs).collect(), Filter::with_root(0.9, root, 3));
        let structure = Structure::arx(outputs, &vec![2; roles.outputs], &taps, filter);
        Fit::of(data, structure).map_or(f64::INFINITY, |fit| fit.deviance)
    };
    let under = |root: f64| {
        let mut best = (f64::INFINITY, vec![0; roles.inputs]);
        // The commands move together. The second sweep finds each delay with the others' effects explained.
        let groups = std::iter::once(0..commands).chain((commands..roles.inputs).map(|j| j..j + 1));
        for group in groups.clone().chain(groups) {
            for delay in (0..=latest).step_by(TAPS / 2) {
                let mut delays = best.1.clone();
                delays[group.clone()].fill(delay);
                let own = deviance(&data, root, &delays);
                best = if own < best.0 { (own, delays) } else { best };
            }
        }
        best
    };
    let found = parallel::map(ROOTS.into_iter(), under);
    let better = usize::from(found[1].0 < found[0].0);
    let (least, delays) = &found[better];
    for (command, other) in
        (0..commands).flat_map(|j| (commands..roles.inputs).map(move |d| (j, d)))
    {
        let replaced = |stretch: &Stretch| {
            let mut run = stretch.to_run();
            run.channels[roles.input(command)] = run.channels[roles.input(other)].clone();
            run
        };
        let runs = Vec::from_iter(data.stretches.iter().map(replaced));
        let blind = deviance(&Data::with_memory(&runs, roles, data.memory), ROOTS[better], delays);
        if blind < least + SETTINGS.bic_margin {
            return Err([command, other - commands]);
        }
    }
    Ok(delays[commands..].iter().map(|&delay| delay as i32 - delays[0] as i32).collect())
}
