//! Every value of one row of [A B] that explains the data, as a box and the constraints that
//! shape it. Dropping a constraint only widens the set, so old data is kept in this form.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::constraint::{Constraint, Disturbance, Run};
use super::dual::{Dual, secant_gaps};
use super::pass::{Face, Pass};
use super::polytope::Empty;
use super::search::{Search, Stop};
use super::start::Bounds;
use super::transitions::{self, Block};
use crate::base::deadline::Deadline;
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// The disturbance bound is multiplied by this in all but the last step of a run. It usually stands
/// for unmodelled dynamics, and under a bound that is only just enough, long runs would shrink the
/// set around the wrong plant.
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
    /// The inverse of the data's second moment. The set is roughly an ellipsoid of this shape.
    #[serde(skip)]
    pub shape: Option<Matrix>,
    /// The duals of every pass, if they are wanted.
    #[serde(skip)]
    pub trail: Option<Vec<Dual>>,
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
            trail: None,
        }
    }

    /// The smaller set in which the disturbance counts once. It is only tested for emptiness.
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

    pub fn keeping_trail(&self) -> Self {
        Self { trail: Some(Vec::new()), ..self.clone() }
    }

    /// The dual solutions that shrink the box `from`, and then those that bound it in `directions`.
    pub fn trail(
        &self,
        from: Bounds,
        directions: &Matrix,
        search: Search,
    ) -> Result<Vec<Dual>, Stop> {
        let mut row = Self { bounds: Some(from), ..self.keeping_trail() };
        row.tighten(search)?;
        if directions.ncols() > 0 {
            row.extents(directions, search)?;
        }
        Ok(row.trail.unwrap_or_default())
    }

    /// The lower and the upper face along each direction.
    fn faces(&self, directions: impl Iterator<Item = Vector>) -> Vec<Face> {
        let face = |direction: Vector| {
            let last = self.duals.iter().rfind(|dual| dual.direction == direction);
            Face::new(last.cloned().unwrap_or_else(|| Dual::new(direction, Vec::new())))
        };
        directions.flat_map(|direction| [-&direction, direction]).map(face).collect()
    }

    /// A pass that starts with the known constraints and runs, and whether those already conflict.
    fn pass<'a>(&self, bounds: &'a Bounds, search: Search<'a>) -> (Pass<'a>, Result<(), Empty>) {
        let bound = search.plant.disturbance_bound(self.state);
        let disturbance = Disturbance { bound, in_runs: Some(self.in_runs) };
        let mut pass = Pass::new(self.state, bounds, disturbance, search);
        let added = pass.add_known(&self.constraints, &self.found);
        (pass, added)
    }

    fn solve_faces(
        &mut self,
        bounds: &Bounds,
        faces: &mut [Face],
        search: Search,
        is_rough: bool,
    ) -> Result<(), Stop> {
        // On a slightly wider box, the active constraints are runs and not the box. A witness needs that.
        let spare = bounds.radius() * (search.tolerance / 3.0);
        let wider = Bounds { low: &bounds.low - &spare, high: &bounds.high + spare };
        let search = Search { tolerance: if is_rough { 0.2 } else { search.tolerance }, ..search };
        let thinning = if is_rough { ROUGH_THINNING } else { 1 };
        let ((mut pass, added), shape) = (self.pass(&wider, search), self.shape.as_ref());
        let solved = added.map_err(Stop::from).and_then(|()| pass.solve(faces, thinning, shape));
        self.found = pass.few_found().unwrap_or_default().to_vec();
        let duals = match solved {
            Ok(()) => faces.iter().map(|face| face.dual.clone()).collect(),
            Err(_) => vec![Dual::new(Vector::zeros(bounds.low.len()), pass.disproof)],
        };
        self.trail.iter_mut().for_each(|trail| trail.extend_from_slice(&duals));
        self.duals.retain(|old| duals.iter().all(|new| new.direction != old.direction));
        self.duals.extend(duals);
        solved
    }

    /// Keeps the nearly active constraints of `blocks`, which are about to be dropped.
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
            (pass, Ok(())) => pass.runs_by_nearness(),
            (_, Err(Empty)) => {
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
