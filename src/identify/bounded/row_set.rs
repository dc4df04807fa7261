//! Every value of one row of [A B] that explains the data, as a box and the constraints that
//! shape it. Dropping a constraint only widens the set, so old data is kept in this form.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::constraint::{Constraint, Disturbance, Run};
use super::pass::{Face, Pass};
use super::polytope::Empty;
use super::start::Bounds;
use super::transitions::{self, Block};
use crate::base::deadline::{Deadline, TimedOut};
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// When a set is shaped, the disturbance counts this many times in the earlier steps of a run. It
/// usually stands for dynamics the model lacks, and a long run would magnify a bound that is only
/// just enough into a small set around the wrong plant.
const DISTURBANCE_IN_RUNS: f64 = 4.0;
/// The first pass over this many transitions for each unknown looks at only a part of them. That
/// costs little, and brings the box and its secants near enough for one full pass to do.
const WORTH_A_ROUGH_PASS: usize = 600;
const ROUGH_THINNING: usize = 8;
const MAX_PASSES: usize = 40;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowSet {
    pub state: usize,
    /// `None` until the data bounds the row.
    pub bounds: Option<Bounds>,
    /// They stand for data that is no longer at hand.
    pub constraints: Vec<Constraint>,
    /// How many times the disturbance counts in the earlier steps of a run.
    in_runs: f64,
    /// Runs of the data at hand that are worth trying on every face.
    #[serde(skip)]
    found: Vec<Run>,
    /// What last bounded each face. Applied again and again, these shrink a first box to this one.
    #[serde(skip)]
    pub duals: Vec<Dual>,
    /// The inverse of the data's second moment, which the set resembles.
    #[serde(skip)]
    pub shape: Option<Matrix>,
    /// Whether the duals of earlier passes stay.
    #[serde(skip)]
    keeps_trail: bool,
}

/// The runs and multipliers that bounded g·direction.
#[derive(Clone, Debug)]
pub struct Dual {
    pub direction: Vector,
    pub terms: Vec<(Run, f64)>,
    /// A row at which the bound is about reached.
    pub vertex: Vector,
}

impl Dual {
    /// At most how much of the bound is owed to secants that add `gap` to each step.
    pub fn lost_to(&self, gap: f64) -> f64 {
        let of_run = |(run, multiplier): &(Run, f64)| {
            let steps = (run.length as f64).min((1.0 - run.pivot).recip());
            multiplier * steps * gap
        };
        self.terms.iter().map(of_run).sum()
    }
}

/// For each entry, the most that its secant on a box adds to one step's allowance.
pub fn secant_gaps(bounds: &Bounds, state: usize, blocks: &[Block]) -> Vector {
    Vector::from_fn(bounds.low.len(), |j, _| {
        let (low, high) = (bounds.low[j], bounds.high[j]);
        let gap = match low < 0.0 && high > 0.0 {
            // The state's own entry also has a secant about the pivot, which is near its middle.
            _ if j == state => (high - low) / 2.0,
            true => -2.0 * low * high / (high - low),
            false => 0.0,
        };
        gap * blocks.iter().map(|block| block.error(j)).fold(0.0, f64::max)
    })
}

/// The data that a row is confined by, and how hard to try.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub plant: &'a Plant,
    pub blocks: &'a [Block],
    /// Stop when the set would shrink by less than this share.
    pub tolerance: f64,
    pub deadline: Deadline,
}

#[derive(Debug, PartialEq)]
pub enum Stop {
    /// No row explains the data.
    Empty,
    TimedOut,
}

impl From<Empty> for Stop {
    fn from(_: Empty) -> Self {
        Self::Empty
    }
}

impl From<TimedOut> for Stop {
    fn from(_: TimedOut) -> Self {
        Self::TimedOut
    }
}

impl RowSet {
    pub fn new(state: usize) -> Self {
        Self {
            state,
            bounds: None,
            constraints: Vec::new(),
            in_runs: DISTURBANCE_IN_RUNS,
            found: Vec::new(),
            duals: Vec::new(),
            shape: None,
            keeps_trail: false,
        }
    }

    /// The smaller set in which the disturbance counts once. All that matters is if it is empty.
    pub fn strict(state: usize) -> Self {
        Self { in_runs: 1.0, ..Self::new(state) }
    }

    /// Intersects the box with another that is known to hold the row.
    pub fn confine(&mut self, other: Option<Bounds>) {
        self.bounds = self.bounds.take().into_iter().chain(other).reduce(|a, b| a.intersect(&b));
    }

    /// Shrinks the box until it fits the data. An unbounded row stays so.
    pub fn tighten(&mut self, search: Search) -> Result<(), Stop> {
        let Some(mut bounds) = self.bounds.clone() else { return Ok(()) };
        let d = bounds.low.len();
        // A row that is known entirely still has to be tested against the data.
        let mut axes: Vec<usize> = (0..d).filter(|&j| bounds.low[j] < bounds.high[j]).collect();
        axes.extend(axes.is_empty().then_some(0));
        let axis = |&j: &usize| Vector::from_fn(d, |k, _| f64::from(k == j));
        let mut faces = self.faces(axes.iter().map(axis));
        let starts_rough = self.constraints.is_empty()
            && self.duals.is_empty()
            && transitions::count(search.blocks) >= WORTH_A_ROUGH_PASS * d;
        for pass in 0..MAX_PASSES {
            if bounds.is_empty() {
                return Err(Stop::Empty);
            }
            let before = bounds.clone();
            let is_rough = starts_rough && pass == 0;
            self.solve_faces(&before, &mut faces, search, is_rough)?;
            let mut gain: f64 = 0.0;
            for (&j, pair) in axes.iter().zip(faces.chunks(2)) {
                bounds.low[j] = bounds.low[j].max(-pair[0].bound);
                bounds.high[j] = bounds.high[j].min(pair[1].bound);
                let kept = (bounds.high[j] - bounds.low[j]) / (before.high[j] - before.low[j]);
                gain = gain.max(1.0 - kept);
            }
            // The next pass gains only from closer secants: a fraction of what this one did.
            let gap = secant_gaps(&before, self.state, search.blocks).sum();
            let could_gain = |(&j, pair): (&usize, &[Face])| {
                let lost: f64 = pair.iter().map(|face| face.dual.lost_to(gap)).sum();
                lost > 3.0 * search.tolerance * (bounds.high[j] - bounds.low[j])
            };
            let is_final =
                gain < 10.0 * search.tolerance || !axes.iter().zip(faces.chunks(2)).any(could_gain);
            if is_final && !is_rough {
                break;
            }
        }
        if bounds.is_empty() {
            return Err(Stop::Empty);
        }
        self.bounds = Some(bounds);
        Ok(())
    }

    /// Bounds on g·w for each column w of `directions`; `None` for an unbounded row.
    pub fn extents(&mut self, directions: &Matrix, search: Search) -> Result<Option<Bounds>, Stop> {
        let Some(bounds) = self.bounds.clone() else { return Ok(None) };
        let mut faces = self.faces(directions.column_iter().map(Vector::from));
        self.solve_faces(&bounds, &mut faces, search, false)?;
        let side =
            |first: usize| Vector::from_fn(faces.len() / 2, |k, _| faces[2 * k + first].bound);
        let extents = Bounds { low: -side(0), high: side(1) };
        if extents.is_empty() { Err(Stop::Empty) } else { Ok(Some(extents)) }
    }

    /// The dual solutions that shrink the box `from`, and then those that bound it in `directions`.
    pub fn trail(
        &self,
        from: Bounds,
        directions: &Matrix,
        search: Search,
    ) -> Result<Vec<Dual>, Stop> {
        let mut row = Self { bounds: Some(from), keeps_trail: true, ..self.clone() };
        row.tighten(search)?;
        if directions.ncols() > 0 {
            row.extents(directions, search)?;
        }
        Ok(row.duals.split_off(self.duals.len()))
    }

    /// The lower and the upper face along each direction.
    fn faces(&self, directions: impl Iterator<Item = Vector>) -> Vec<Face> {
        let face = |direction: Vector| {
            let last = self.duals.iter().rfind(|dual| dual.direction == direction);
            Face::new(last.cloned().unwrap_or(Dual {
                vertex: direction.clone(),
                direction,
                terms: Vec::new(),
            }))
        };
        directions.flat_map(|direction| [-&direction, direction]).map(face).collect()
    }

    fn pass<'a>(&self, bounds: &'a Bounds, search: Search<'a>) -> Result<Pass<'a>, Empty> {
        let bound = search.plant.disturbance_bound(self.state);
        let disturbance = Disturbance { bound, in_runs: Some(self.in_runs) };
        let mut pass = Pass::new(self.state, bounds, disturbance, &self.constraints, search)?;
        self.found.iter().try_for_each(|&run| pass.cut_of(run).map(drop))?;
        Ok(pass)
    }

    fn solve_faces(
        &mut self,
        bounds: &Bounds,
        faces: &mut [Face],
        search: Search,
        is_rough: bool,
    ) -> Result<(), Stop> {
        // On a wider box, runs hold each face in place rather than the box itself, as a witness needs.
        let spare = bounds.radius() * (search.tolerance / 3.0);
        let wider = Bounds { low: &bounds.low - &spare, high: &bounds.high + spare };
        let search = Search { tolerance: if is_rough { 0.2 } else { search.tolerance }, ..search };
        let mut pass = self.pass(&wider, search)?;
        let solved =
            pass.solve(faces, if is_rough { ROUGH_THINNING } else { 1 }, self.shape.as_ref());
        self.found = pass.few_found().unwrap_or_default().to_vec();
        solved?;
        let is_outdated =
            |dual: &Dual| faces.iter().any(|face| face.dual.direction == dual.direction);
        self.duals.retain(|dual| self.keeps_trail || !is_outdated(dual));
        self.duals.extend(faces.iter().map(|face| face.dual.clone()));
        Ok(())
    }

    /// Keeps what is worth keeping of `blocks`, which are about to be dropped.
    pub fn condense(&mut self, plant: &Plant, blocks: &[Block]) {
        let most = 64 + 24 * plant.layout().regressors.len();
        let Some(bounds) = self.bounds.clone() else {
            // Nothing tells which transitions will matter, so each stretch keeps its largest step.
            self.constraints = self.constraints.iter().step_by(2).cloned().collect();
            let stride = transitions::count(blocks).div_ceil(most / 4).max(1);
            let all: Vec<(&Block, usize)> = transitions::each(blocks).collect();
            let size = |&&(block, t): &&(&Block, usize)| {
                (block.next(t, self.state) - block.regressors(t)[self.state]).abs()
            };
            let largest = all
                .chunks(stride)
                .filter_map(|stretch| stretch.iter().max_by(|a, b| size(a).total_cmp(&size(b))));
            for &(block, t) in largest {
                let run = |sign| Run { last: block.first + t, length: 1, pivot: 0.0, sign };
                let side = |sign| Constraint::of(block, self.state, run(sign));
                self.constraints.extend([side(1.0), side(-1.0)]);
            }
            return;
        };
        let search = Search { plant, blocks, tolerance: 0.0, deadline: Deadline::NEVER };
        let supports = std::mem::take(&mut self.duals).into_iter().flat_map(|dual| dual.terms);
        self.found.extend(supports.map(|(run, _)| run));
        let runs = match self.pass(&bounds, search) {
            Ok(pass) => pass.runs_by_nearness(),
            Err(Empty) => {
                self.constraints.iter().map(|old| old.run).chain(self.found.clone()).collect()
            }
        };
        let earlier: HashMap<_, _> =
            self.constraints.iter().map(|old| (old.run.key(), old)).collect();
        let constraint = |run: Run| match earlier.get(&run.key()) {
            Some(&old) => Some(old.clone()),
            None => Some(Constraint::of(run.block_in(blocks)?, self.state, run)),
        };
        self.constraints = runs.into_iter().filter_map(constraint).take(most).collect();
        self.found = Vec::new();
    }
}
