//! Finds the runs of transitions that trial rows violate most, over every length in one pass.
//!
//! With r the residual, the worst run that ends at t exceeds its allowance by U[t] − e[i], where
//! U[t] = r[t] − (one step's allowance) + max(−|g[i]|·e[i], a·U[t−1] − (the cost of joining)).

use std::collections::HashMap;
use std::ops::Range;

use super::constraint::{Constraint, Disturbance, LONGEST_RUN, Lines};
use super::transitions::{self, Block};
use crate::linalg::{self, Vector};

/// Rows scanned side by side, which hides the latency of the recursion.
const LANES: usize = 8;
type Lanes = [f64; LANES];

pub struct Scan<'a> {
    pub blocks: &'a [Block],
    pub state: usize,
    pub lines: &'a Lines<'a>,
    pub disturbance: Disturbance,
    /// An estimate of g[i].
    pub own_gain: f64,
    /// The data is cut into this many parts, each of which may give a constraint for each row.
    pub parts: usize,
    /// Only one in this many transitions of each part is looked at.
    pub thinning: usize,
}

/// The terms of the recursion, for one row on one block.
#[derive(Clone, Copy)]
struct Terms {
    step: f64,
    start: f64,
    join: f64,
}

impl Scan<'_> {
    /// Constraints that the rows violate, each with the indices of the rows that led to it.
    pub fn violated(&self, rows: &[Vector]) -> Vec<(Constraint, Vec<usize>)> {
        let part = transitions::count(self.blocks).div_ceil(self.parts).max(1);
        let (mut found, mut seen) = (Vec::new(), HashMap::new());
        for (group, rows) in rows.chunks(LANES).enumerate() {
            for (b, block) in self.blocks.iter().enumerate() {
                let terms: Vec<Terms> = rows.iter().map(|row| self.terms(block, row)).collect();
                for (lane, last) in self.worst_ends(block, rows, &terms, part) {
                    let (length, sign) = self.worst_run(block, &rows[lane], terms[lane], last);
                    let index = *seen.entry((b, last, length, sign > 0.0)).or_insert(found.len());
                    if index == found.len() {
                        let run =
                            Constraint::of_run(block, self.state, last, length, sign, self.pivot());
                        found.push((run, Vec::new()));
                    }
                    found[index].1.push(group * LANES + lane);
                }
            }
        }
        found
    }

    /// Past 1, the weights of a long run would overflow.
    fn pivot(&self) -> f64 {
        self.own_gain.clamp(0.0, 1.0)
    }

    fn terms(&self, block: &Block, row: &Vector) -> Terms {
        let (i, w) = (self.state, self.disturbance.bound);
        let size = |j: usize, about: f64| self.lines.line(j, about, row[j]).1;
        let others: f64 =
            (0..row.len()).filter(|&j| j != i).map(|j| size(j, 0.0) * block.error(j)).sum();
        let join =
            |times: f64| size(i, self.pivot()) * block.errors[i] + self.pivot() * (times - 1.0) * w;
        Terms {
            step: others + w + (1.0 + size(i, 0.0)) * block.round_off[i],
            start: -size(i, 0.0) * block.errors[i],
            join: self.disturbance.in_runs.map_or(f64::MAX, join),
        }
    }

    /// For each lane and part, the transition in which its worst violation ends.
    fn worst_ends(
        &self,
        block: &Block,
        rows: &[Vector],
        terms: &[Terms],
        part: usize,
    ) -> Vec<(usize, usize)> {
        let lanes = |of: &dyn Fn(usize) -> f64| -> Lanes {
            std::array::from_fn(|lane| of(lane.min(rows.len() - 1)))
        };
        let gains: Vec<Lanes> = (0..rows[0].len()).map(|j| lanes(&|k| rows[k][j])).collect();
        let step = lanes(&|k| terms[k].step);
        let (start, join) = (lanes(&|k| terms[k].start), lanes(&|k| terms[k].join));
        let recursion =
            Recursion { block, state: self.state, gains, step, start, join, pivot: self.pivot() };
        let (mut carried, mut ends) = ([start; 2], Vec::new());
        for first in (0..block.len()).step_by(part) {
            let range = first..block.len().min(first + part.div_ceil(self.thinning));
            if self.thinning > 1 {
                carried = [start; 2];
            }
            let at = linalg::vectorised(
                #[inline(always)]
                || recursion.run(range, &mut carried),
            );
            ends.extend(
                (0..rows.len())
                    .filter(|&lane| at[lane] >= 0.0)
                    .map(|lane| (lane, at[lane] as usize)),
            );
        }
        ends
    }

    /// The length and sign of the most violated run that ends with `last`.
    fn worst_run(&self, block: &Block, row: &Vector, terms: Terms, last: usize) -> (usize, f64) {
        let (mut sum, mut allowed, mut weight) = (0.0, 0.0, 1.0);
        let mut worst = (f64::NEG_INFINITY, 1, 1.0);
        for (length, t) in (1..=LONGEST_RUN).zip((0..=last).rev()) {
            sum += weight * block.residual(t, self.state, row.as_slice());
            allowed += weight * terms.step;
            let excess = sum.abs() - allowed + weight * terms.start;
            if excess > worst.0 {
                worst = (excess, length, sum.signum());
            }
            allowed += weight * terms.join;
            weight *= self.pivot();
            if !block.follows[t] || weight < 1e-4 || self.disturbance.in_runs.is_none() {
                break;
            }
        }
        (worst.1, worst.2)
    }
}

/// The inner loop, written without branches so that it compiles to vector instructions.
struct Recursion<'a> {
    block: &'a Block,
    state: usize,
    gains: Vec<Lanes>,
    step: Lanes,
    start: Lanes,
    join: Lanes,
    pivot: f64,
}

impl Recursion<'_> {
    /// Where each lane's worst violation ends, or −1. `carried` is U for each sign.
    #[inline(always)]
    fn run(&self, range: Range<usize>, carried: &mut [Lanes; 2]) -> Lanes {
        let Self { block, state, step, start, join, pivot, .. } = *self;
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        let ([mut above, mut below], mut worst, mut at) =
            (*carried, [block.errors[state]; LANES], [-1.0; LANES]);
        for t in range {
            let mut residual = [block.next(t, state); LANES];
            for (gain, value) in self.gains.iter().zip(block.regressors(t)) {
                for k in 0..LANES {
                    residual[k] -= gain[k] * value;
                }
            }
            let (gap, here) = (if block.follows[t] { 0.0 } else { f64::INFINITY }, t as i32 as f64);
            for k in 0..LANES {
                let join = join[k] + gap;
                above[k] = greater(pivot * above[k] - join, start[k]) + (residual[k] - step[k]);
                below[k] = greater(pivot * below[k] - join, start[k]) - (residual[k] + step[k]);
                let size = greater(above[k], below[k]);
                at[k] = greater(if size > worst[k] { here } else { -1.0 }, at[k]);
                worst[k] = greater(size, worst[k]);
            }
        }
        *carried = [above, below];
        at
    }
}
