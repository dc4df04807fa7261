//! Points out spikes and frozen sensors. They stay in the data, since only the user can tell them
//! from the plant.

use super::rows::Rows;
use super::time::clock::differences;
use super::time::steps::Steps;
use crate::base::text::{counted, listed};
use crate::plant::{Plant, Roles};

/// A spike's second difference is this many times the signal's 95th percentile.
const SHARPER: f64 = 8.0;
const FEWEST_SAMPLES: usize = 50;
/// A frozen stretch has this many samples, and is this many times the third longest.
const SHORTEST_FREEZE: usize = 15;
const LONGER: usize = 4;

impl Rows {
    pub fn point_out_oddities(&mut self, plant: &Plant, steps: &Steps) {
        let roles = plant.roles();
        for state in (0..roles.outputs).filter(|_| steps.len() >= FEWEST_SAMPLES) {
            let (name, spikes) =
                (&self.signals[state].name, spikes(&self.signals[state].values, steps));
            let shown: Vec<String> = spikes.iter().take(5).map(|&row| self.when(row)).collect();
            let first = if spikes.len() > shown.len() { "the first " } else { "" };
            if !spikes.is_empty() {
                self.notes.push(format!("{name} has {}, {first}at {}. If the sensor erred, empty such a cell or choose another stretch.", counted(spikes.len(), "spike"), listed(&shown)));
            }
            // Friction holds a mechanism still, and no command moves a disturbance.
            let may_rest = plant.mechanism().is_some() || state >= plant.fed_back();
            for [from, to] in self.freezes(state, roles, steps).into_iter().filter(|_| !may_rest) {
                self.notes.push(format!("{name} does not move from {} to {}, though a command does. If the sensor froze or saturated, choose another stretch.", self.when(from), self.when(to)));
            }
        }
    }

    /// The first and last row of up to two stretches in which a state is frozen while an input moves.
    fn freezes(&self, state: usize, roles: Roles, steps: &Steps) -> Vec<[usize; 2]> {
        let (values, mut longest, mut start) = (&self.signals[state].values, [[0; 2]; 4], 0);
        for row in 1..=values.len() {
            if row == values.len() || values[row] != values[start] || steps[row] == 0 {
                longest[3] = [std::mem::replace(&mut start, row), row - 1];
                longest.sort_by_key(|[from, to]| std::cmp::Reverse(to - from));
            }
        }
        let least = SHORTEST_FREEZE.max(LONGER * (longest[2][1] - longest[2][0] + 1));
        // A late response to the last command is no freeze.
        let is_driven = |&[from, to]: &[usize; 2]| {
            let early = from..from + 3 * (to - from) / 4;
            let inputs = self.signals[roles.input(0)..].iter();
            inputs
                .flat_map(|input| differences(&input.values[early.clone()]))
                .any(|change| change.abs() > 0.0)
        };
        let long = longest.into_iter().take(2).filter(|[from, to]| to - from >= least);
        long.filter(is_driven).collect()
    }
}

/// The samples that stand far from two neighbours which agree.
fn spikes(values: &[f64], steps: &Steps) -> Vec<usize> {
    let bend = |row: usize| {
        let bend = (values[row] - (values[row - 1] + values[row + 1]) / 2.0).abs();
        (steps[row..row + 2] == [1, 1] && bend.is_finite()).then_some(bend)
    };
    let inner = 1..values.len() - 1;
    let spread = inner.clone().step_by(1 + values.len() / 20_000);
    let mut bends: Vec<f64> = spread.filter_map(bend).filter(|&bend| bend > 0.0).collect();
    if bends.len() < FEWEST_SAMPLES / 2 {
        return Vec::new();
    }
    let place = bends.len() * 19 / 20 - 1;
    let usual = *bends.select_nth_unstable_by(place, f64::total_cmp).1;
    // A sharp turn bends one sample, and a spike its neighbours too.
    let stands_out = |&row: &usize| {
        let around = [row.max(2) - 1, (row + 1).min(values.len() - 2)].map(bend);
        bend(row).is_some_and(|bend| {
            bend > SHARPER * usual
                && (values[row + 1] - values[row - 1]).abs() < bend / 2.0
                && around.into_iter().flatten().all(|beside| beside > bend / 4.0)
        })
    };
    inner.filter(stands_out).collect()
}
