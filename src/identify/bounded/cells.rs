//! A row's set as several cells.
//!
//! The set is not convex: its allowance holds |g|, and a secant over a box that straddles zero
//! overestimates that by up to half the box's width. Cut at zero, each side's secant is exact. At
//! coarse word lengths that shrinks the cell, which brings its other secants closer too.

use super::dual::{Dual, secant_gaps};
use super::row_set::RowSet;
use super::search::{Search, Stop};
use super::start::Bounds;
use super::transitions::Block;
use crate::base::deadline::TimedOut;
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// A cell is cut only if a face may move by this share of the cell's width.
const WORTH_A_CUT: f64 = 0.02;
/// The most cells in a row, times n·d². The time and the witness both grow as that does.
const WORK: usize = 8000;
const DEEPEST: u32 = 5;

#[derive(Clone)]
pub struct Cell {
    pub row: RowSet,
    is_empty: bool,
    pub cut: Option<Box<Cut>>,
}

/// One entry at most `at` on the first side, and at least that on the second.
#[derive(Clone)]
pub struct Cut {
    pub entry: usize,
    pub at: f64,
    pub sides: [Cell; 2],
}

/// How many times over a plant's rows may be cut; `None` if it is too large for cells at all.
pub fn depth_for(plant: &Plant) -> Option<u32> {
    let layout = plant.layout();
    Some((WORK / (layout.measured * layout.regressors.len().pow(2))).checked_ilog2()?.min(DEEPEST))
}

/// The entry whose secant is loosest, and where to cut it, if that is worth it.
fn best_cut(row: &RowSet, bounds: &Bounds, blocks: &[Block]) -> Option<(usize, f64)> {
    let mut gaps = secant_gaps(bounds, row.state, blocks);
    // The state's own entry has its secant only in the inner steps of runs.
    let runs = || row.duals.iter().flat_map(|dual| &dual.terms);
    let steps: usize = runs().map(|(run, _)| run.length).sum();
    gaps[row.state] *= 1.0 - runs().count() as f64 / steps.max(1) as f64;
    let ((entry, gap), widths) = (gaps.argmax(), &bounds.high - &bounds.low);
    let could_move =
        |dual: &Dual| dual.lost_to(gap) > WORTH_A_CUT * dual.direction.abs().dot(&widths);
    let at = if entry == row.state { bounds.centre()[entry] } else { 0.0 };
    row.duals.iter().any(could_move).then_some((entry, at))
}

impl Cell {
    /// Cuts a row that fits the data already, at most `depth` times over.
    pub fn of(row: RowSet, depth: u32, search: Search) -> Result<Self, TimedOut> {
        let bounds = row.bounds.as_ref().filter(|_| depth > 0);
        let cut = bounds.and_then(|bounds| best_cut(&row, bounds, search.blocks));
        let (Some(bounds), Some((entry, at))) = (bounds, cut) else {
            return Ok(Self { row, is_empty: false, cut: None });
        };
        let side = |is_upper: bool| {
            let (mut row, mut half) = (row.clone(), bounds.clone());
            *(if is_upper { &mut half.low[entry] } else { &mut half.high[entry] }) = at;
            row.confine(Some(half));
            row.trail.iter_mut().for_each(Vec::clear);
            match row.tighten(search) {
                Ok(()) => Self::of(row, depth - 1, search),
                Err(Stop::Empty) => Ok(Self { row, is_empty: true, cut: None }),
                Err(Stop::TimedOut) => Err(TimedOut),
            }
        };
        let sides = [side(false)?, side(true)?];
        Ok(Self { row, is_empty: false, cut: Some(Box::new(Cut { entry, at, sides })) })
    }

    /// The cells that are neither cut nor empty.
    fn leaves(&self) -> Vec<&Self> {
        match &self.cut {
            Some(cut) => cut.sides.iter().flat_map(Self::leaves).collect(),
            None => Vec::from_iter((!self.is_empty).then_some(self)),
        }
    }

    fn leaves_mut(&mut self) -> Vec<&mut Self> {
        match self.cut {
            Some(ref mut cut) => cut.sides.iter_mut().flat_map(Self::leaves_mut).collect(),
            None => Vec::from_iter((!self.is_empty).then_some(self)),
        }
    }

    /// The box around all its cells.
    pub fn bounds(&self) -> Result<Bounds, Stop> {
        let boxes = self.leaves().into_iter().filter_map(|leaf| leaf.row.bounds.clone());
        boxes.reduce(|a, b| a.hull(&b)).ok_or(Stop::Empty)
    }

    /// Bounds on g·w over all its cells, for each column w of `directions`.
    pub fn extents(&mut self, directions: &Matrix, search: Search) -> Result<Bounds, Stop> {
        let mut all = Vec::new();
        for leaf in self.leaves_mut() {
            match leaf.row.extents(directions, search) {
                Ok(extents) => all.extend(extents),
                Err(Stop::Empty) => leaf.is_empty = true,
                Err(Stop::TimedOut) => return Err(Stop::TimedOut),
            }
        }
        all.into_iter().reduce(|a, b| a.hull(&b)).ok_or(Stop::Empty)
    }

    /// Rows on the edges of its cells.
    pub fn vertices(&self) -> Vec<Vector> {
        let duals = self.leaves().into_iter().flat_map(|leaf| &leaf.row.duals);
        duals.map(|dual| dual.vertex.clone()).collect()
    }
}
