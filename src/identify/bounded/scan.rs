//! Finds the runs of transitions that trial rows violate most, over every length in one pass.
//!
//! With r the residual, the worst run that ends at t exceeds its allowance by U[t] − e[i], where
//! U[t] = r[t] − (one step's allowance) + max(−|g[i]|·e[i], a·U[t−1] − (the cost of joining)).

use std::ops::Range;

use pulp::Simd;

use super::constraint::{Disturbance, LONGEST_RUN, Lines, Run};
use super::transitions::{self, Block};
use crate::linalg::Vector;
use crate::linalg::lanes::{LANES, Lanes, Wide};

/// Transitions whose residuals are summed together, so that no product waits for another.
const AT_ONCE: usize = 4;
const NO_RUN: Lanes = Lanes([f64::MIN; LANES]);

pub struct Scan<'a> {
    pub blocks: &'a [Block],
    pub state: usize,
    pub lines: &'a Lines<'a>,
    pub disturbance: Disturbance,
    /// The data is cut into this many parts, each of which may give a run for each row.
    pub parts: usize,
    /// Only one in this many transitions of each part is looked at.
    pub thinning: usize,
}

/// The terms of the recursion, for one row on one block.
#[derive(Clone, Copy)]
struct Terms {
    pivot: f64,
    step: f64,
    start: f64,
    join: f64,
}

/// The recursion for as many rows as there are lanes.
struct Band {
    /// Minus the rows' entries.
    gains: Vec<Lanes>,
    pivot: Lanes,
    /// What starting a run, and joining one, adds to U beside the residual.
    start: Lanes,
    join: Lanes,
    /// U for each sign.
    carried: [Lanes; 2],
}

impl Scan<'_> {
    /// Runs that the rows violate, each with the index of its row.
    pub fn violated(&self, rows: &[Vector]) -> Vec<(usize, Run)> {
        pulp::Arch::new().dispatch(Violated(self, rows))
    }

    fn terms(&self, block: &Block, row: &Vector) -> Terms {
        let (i, w) = (self.state, self.disturbance.bound);
        // Past 1, the weights of a long run would overflow.
        let pivot = self.lines.best_pivot(i, row[i]).clamp(0.0, 1.0);
        let size = |j: usize, about: f64| self.lines.line(j, about, row[j]).1;
        let others: f64 =
            (0..row.len()).filter(|&j| j != i).map(|j| size(j, 0.0) * block.error(j)).sum();
        let join = |times: f64| size(i, pivot) * block.errors[i] + pivot * (times - 1.0) * w;
        Terms {
            pivot,
            step: others + w + (1.0 + size(i, 0.0)) * block.round_off[i],
            start: -size(i, 0.0) * block.errors[i],
            join: self.disturbance.in_runs.map_or(f64::MAX, join),
        }
    }

    #[inline(always)]
    fn of_block(
        &self,
        wide: Wide<impl Simd>,
        block: &Block,
        rows: &[Vector],
        found: &mut Vec<(usize, Run)>,
    ) {
        let part = transitions::count(self.blocks).div_ceil(self.parts).max(1);
        let terms: Vec<Terms> = rows.iter().map(|row| self.terms(block, row)).collect();
        let mut bands: Vec<Band> =
            rows.chunks(LANES).zip(terms.chunks(LANES)).map(Band::new).collect();
        let mut ends = Vec::new();
        for first in (0..block.len()).step_by(part) {
            let range = first..block.len().min(first + part.div_ceil(self.thinning));
            if self.thinning > 1 {
                bands.iter_mut().for_each(|band| band.carried = [NO_RUN; 2]);
            }
            let (pairs, single) = bands.as_chunks_mut::<2>();
            ends.clear();
            for pair in pairs {
                ends.extend(self.worst_ends(wide, block, range.clone(), pair));
            }
            if let Ok(single) = <&mut [Band; 1]>::try_from(single) {
                ends.extend(self.worst_ends(wide, block, range.clone(), single));
            }
            for (k, row) in rows.iter().enumerate() {
                let [last, size] = ends[k / LANES].map(|lanes| lanes.0[k % LANES]);
                if last >= 0.0 {
                    found.push((k, self.worst_run(block, row, terms[k], last as usize, size)));
                }
            }
        }
    }

    /// For each lane, where its worst violation ends or −1, and its U there.
    #[inline(always)]
    fn worst_ends<const BANDS: usize>(
        &self,
        wide: Wide<impl Simd>,
        block: &Block,
        range: Range<usize>,
        bands: &mut [Band; BANDS],
    ) -> [[Lanes; 2]; BANDS] {
        let d = block.errors.len();
        let gains = bands.each_ref().map(|band| &band.gains[..d]);
        let mut carried = bands.each_ref().map(|band| band.carried);
        let mut worst = [[Lanes::all(-1.0), Lanes::all(block.errors[self.state])]; BANDS];
        let terms = bands.each_ref().map(|band| [band.pivot, band.start, band.join]);
        let (mut first, mut here) = (range.start, Lanes::all(range.start as f64));
        while first < range.end {
            let (mut regressors, mut residuals) =
                ([&[][..]; AT_ONCE], [[Lanes::ZERO; BANDS]; AT_ONCE]);
            for k in 0..AT_ONCE {
                let t = (first + k).min(range.end - 1);
                regressors[k] = &block.regressors(t)[..d];
                residuals[k] = [Lanes::all(block.next(t, self.state)); BANDS];
            }
            for j in 0..d {
                for k in 0..AT_ONCE {
                    for b in 0..BANDS {
                        residuals[k][b] =
                            wide.mul_add(regressors[k][j], gains[b][j], residuals[k][b]);
                    }
                }
            }
            for (k, residuals) in residuals.iter().enumerate() {
                let Some(&follows) = block.follows[..range.end].get(first + k) else { break };
                let gap = Lanes::all([f64::NEG_INFINITY, 0.0][usize::from(follows)]);
                for b in 0..BANDS {
                    let ([pivot, start, join], [above, below], [at, most]) =
                        (terms[b], carried[b], worst[b]);
                    let join = wide.add(join, gap);
                    let above =
                        wide.add(wide.max(wide.fused(pivot, above, join), start), residuals[b]);
                    let below =
                        wide.sub(wide.max(wide.fused(pivot, below, join), start), residuals[b]);
                    let size = wide.max(above, below);
                    carried[b] = [above, below];
                    worst[b] = [wide.if_greater(size, most, here, at), wide.max(size, most)];
                }
                here = wide.add(here, Lanes::all(1.0));
            }
            first += AT_ONCE;
        }
        bands.iter_mut().zip(carried).for_each(|(band, carried)| band.carried = carried);
        worst
    }

    /// The most violated run that ends with `last`, whose U is about `size`.
    #[inline(always)]
    fn worst_run(&self, block: &Block, row: &Vector, terms: Terms, last: usize, size: f64) -> Run {
        let (mut sum, mut allowed, mut weight) = (0.0, 0.0, 1.0);
        let mut worst = (f64::NEG_INFINITY, 1, 1.0);
        let enough = size - 1e-6 * (size - block.errors[self.state]);
        for length in 1..LONGEST_RUN.min(last + 1) + 1 {
            let t = last + 1 - length;
            sum += weight * block.residual(t, self.state, row.as_slice());
            allowed += weight * terms.step;
            let excess = sum.abs() - allowed + weight * terms.start;
            if excess > worst.0 {
                worst = (excess, length, sum.signum());
            }
            allowed += weight * terms.join;
            weight *= terms.pivot;
            let can_go_on =
                block.follows[t] && weight >= 1e-4 && self.disturbance.in_runs.is_some();
            if excess >= enough || !can_go_on {
                break;
            }
        }
        let (_, length, sign) = worst;
        let pivot = if length > 1 { terms.pivot } else { 0.0 };
        Run { last: block.first + last, length, pivot, sign }
    }
}

impl Band {
    /// Spare lanes repeat the last row.
    fn new((rows, terms): (&[Vector], &[Terms])) -> Self {
        let lanes = |of: &dyn Fn(usize) -> f64| {
            Lanes(std::array::from_fn(|lane| of(lane.min(rows.len() - 1))))
        };
        Self {
            gains: (0..rows[0].len()).map(|j| lanes(&|k| -rows[k][j])).collect(),
            pivot: lanes(&|k| terms[k].pivot),
            start: lanes(&|k| terms[k].start - terms[k].step),
            join: lanes(&|k| -terms[k].join - terms[k].step),
            carried: [NO_RUN; 2],
        }
    }
}

struct Violated<'a>(&'a Scan<'a>, &'a [Vector]);

impl pulp::WithSimd for Violated<'_> {
    type Output = Vec<(usize, Run)>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Self(scan, rows), mut found) = (self, Vec::new());
        for block in scan.blocks {
            scan.of_block(Wide(simd), block, rows, &mut found);
        }
        found
    }
}
