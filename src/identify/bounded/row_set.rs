//! Every value of one row of [A B] that explains the data, as a box and the constraints that
//! shape it. Dropping a constraint only widens the set, so old data is kept in this form.

use serde::{Deserialize, Serialize};

use super::constraint::{Constraint, Disturbance, Frame, Lines, Run};
use super::scan::Scan;
use super::simplex::{Empty, Polytope, SUM_ERROR, Vertex};
use super::start::Bounds;
use super::transitions::{self, Block};
use crate::base::deadline::{Deadline, TimedOut};
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// When a set is shaped, the disturbance counts this many times in the earlier steps of a run. It
/// usually stands for dynamics the model lacks, and a long run would magnify a bound that is only
/// just enough into a small set around the wrong plant.
const DISTURBANCE_IN_RUNS: f64 = 4.0;
/// The first pass over this many transitions or more looks at only a part of them. That costs
/// little, and brings the box and its secants near enough for one full pass to do.
const WORTH_A_ROUGH_PASS: usize = 3000;
const ROUGH_THINNING: usize = 8;
const MAX_PASSES: usize = 40;
const MAX_ROUNDS: usize = 60;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowSet {
    pub state: usize,
    /// `None` until the data bounds the row.
    pub bounds: Option<Bounds>,
    pub constraints: Vec<Constraint>,
    /// How many times the disturbance counts in the earlier steps of a run.
    in_runs: f64,
    /// Every face that was solved for, if they are wanted.
    #[serde(skip)]
    trail: Option<Vec<Dual>>,
}

/// The runs and multipliers that bounded g·direction.
#[derive(Clone, Debug)]
pub struct Dual {
    pub direction: Vector,
    pub terms: Vec<(Run, f64)>,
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

/// The linear programs over one linearisation of the constraints.
struct Pass<'a> {
    state: usize,
    disturbance: Disturbance,
    frame: Frame,
    lines: Lines<'a>,
    polytope: Polytope,
    /// For each constraint, its cut of the polytope.
    cuts: Vec<Option<usize>>,
    thinning: usize,
}

impl<'a> Pass<'a> {
    fn new(row: &RowSet, bounds: &'a Bounds, plant: &Plant) -> Result<Self, Empty> {
        let bound = plant.disturbance_bound(row.state);
        let mut pass = Self {
            state: row.state,
            disturbance: Disturbance { bound, in_runs: Some(row.in_runs) },
            frame: Frame::of(bounds),
            lines: Lines::Secants(bounds),
            polytope: Polytope::cube(bounds.low.len()),
            cuts: Vec::new(),
            thinning: 1,
        };
        for constraint in &row.constraints {
            pass.add(constraint)?;
        }
        Ok(pass)
    }

    fn add(&mut self, constraint: &Constraint) -> Result<Option<usize>, Empty> {
        let mut normal = vec![0.0; self.frame.centre.len()];
        let limit = constraint.linearise(self.state, &self.frame, &self.lines, &mut normal);
        let gain = constraint.disturbance_gain(self.disturbance.in_runs).unwrap_or(f64::MAX);
        let pushed = gain * self.disturbance.bound * (1.0 + SUM_ERROR);
        let cut = self.polytope.cut(&normal, limit + pushed)?;
        self.cuts.push(cut);
        Ok(cut)
    }

    /// The constraints that hold a vertex in place.
    fn supports(&self, vertex: &Vertex) -> Vec<usize> {
        let holds = |cut: &Option<usize>| cut.is_some_and(|cut| vertex.basis.contains(&cut));
        (0..self.cuts.len()).filter(|&index| holds(&self.cuts[index])).collect()
    }
}

/// An upper bound on g·direction, being tightened.
struct Face {
    direction: Vector,
    bound: f64,
    supports: Vec<usize>,
    /// Whether its vertex has been held against all of the data.
    scanned: bool,
}

impl Face {
    fn pair(direction: Vector) -> [Self; 2] {
        [-&direction, direction].map(|direction| Self {
            direction,
            bound: f64::INFINITY,
            supports: Vec::new(),
            scanned: false,
        })
    }
}

impl RowSet {
    pub fn new(state: usize) -> Self {
        Self {
            state,
            bounds: None,
            constraints: Vec::new(),
            in_runs: DISTURBANCE_IN_RUNS,
            trail: None,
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
        let mut faces: Vec<Face> = axes.iter().map(axis).flat_map(Face::pair).collect();
        let starts_rough =
            self.constraints.is_empty() && transitions::count(search.blocks) >= WORTH_A_ROUGH_PASS;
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
            if gain < 10.0 * search.tolerance && !is_rough {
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
        let mut faces: Vec<Face> =
            directions.column_iter().flat_map(|w| Face::pair(w.into())).collect();
        self.solve_faces(&bounds, &mut faces, search, false)?;
        let side =
            |first: usize| Vector::from_fn(faces.len() / 2, |k, _| faces[2 * k + first].bound);
        let extents = Bounds { low: -side(0), high: side(1) };
        if extents.is_empty() { Err(Stop::Empty) } else { Ok(Some(extents)) }
    }

    /// The dual solutions that shrink the box `from`, and then those that bound it in `directions`.
    pub fn duals(
        &self,
        from: Bounds,
        directions: &Matrix,
        search: Search,
    ) -> Result<Vec<Dual>, Stop> {
        let mut row = Self { bounds: Some(from), trail: Some(Vec::new()), ..self.clone() };
        row.tighten(search)?;
        if directions.ncols() > 0 {
            row.extents(directions, search)?;
        }
        Ok(row.trail.unwrap_or_default())
    }

    /// Solves for each face, adding the constraints that its vertex violates until none matter.
    fn solve_faces(
        &mut self,
        bounds: &Bounds,
        faces: &mut [Face],
        search: Search,
        is_rough: bool,
    ) -> Result<(), Stop> {
        let mut pass = Pass::new(self, bounds, search.plant)?;
        pass.thinning = if is_rough { ROUGH_THINNING } else { 1 };
        let search = Search { tolerance: if is_rough { 0.2 } else { search.tolerance }, ..search };
        let start = |face: &Face| {
            let objective = face.direction.component_mul(&pass.frame.radius);
            let hints = face.supports.iter().filter_map(|&index| pass.cuts[index]);
            Vertex::new(objective.data.into(), hints.collect())
        };
        let mut vertices: Vec<Vertex> = faces.iter().map(start).collect();
        let mut open: Vec<usize> = (0..faces.len()).collect();
        for round in 0.. {
            search.deadline.check()?;
            for k in std::mem::take(&mut open) {
                let Face { direction, bound, scanned, .. } = &mut faces[k];
                let Frame { centre, radius } = &pass.frame;
                let round_off = SUM_ERROR * direction.abs().dot(&centre.abs());
                let solved = direction.dot(centre) + vertices[k].solve(&pass.polytope)? + round_off;
                // A face that closer secants hardly moved would meet no new constraint.
                let unmoved =
                    *bound - solved < 10.0 * search.tolerance * direction.abs().dot(radius);
                open.extend((round > 0 || !*scanned || !unmoved).then_some(k));
                (*bound, *scanned) = (bound.min(solved), !is_rough);
            }
            if round < MAX_ROUNDS {
                open = self.add_violated(&mut pass, &vertices, &open, search)?;
            }
            if open.is_empty() || round == MAX_ROUNDS {
                break;
            }
        }
        faces.iter_mut().zip(&vertices).for_each(|(face, v)| face.supports = pass.supports(v));
        if let Some(trail) = &mut self.trail {
            trail.extend(faces.iter().zip(&vertices).map(|(face, vertex)| {
                let term = |&index: &usize| {
                    let multiplier = vertex.multiplier_of(pass.cuts[index]?, &pass.polytope)?;
                    Some((self.constraints[index].run, multiplier)).filter(|_| multiplier > 0.0)
                };
                let terms = face.supports.iter().filter_map(term).collect();
                Dual { direction: face.direction.clone(), terms }
            }));
        }
        Ok(())
    }

    /// Scans the data at the open vertices, and returns those that were noticeably outside.
    fn add_violated(
        &mut self,
        pass: &mut Pass,
        vertices: &[Vertex],
        open: &[usize],
        search: Search,
    ) -> Result<Vec<usize>, Empty> {
        let mut middle = vec![0.0; pass.frame.centre.len()];
        for vertex in vertices {
            middle.iter_mut().zip(&vertex.point).for_each(|(m, z)| *m += z / vertices.len() as f64);
        }
        let scan = Scan {
            blocks: search.blocks,
            state: self.state,
            lines: &pass.lines,
            disturbance: pass.disturbance,
            own_gain: pass.frame.row_at(&middle)[self.state],
            parts: 4,
            thinning: pass.thinning,
        };
        let rows: Vec<Vector> =
            open.iter().map(|&k| pass.frame.row_at(&vertices[k].point)).collect();
        let mut outside = Vec::new();
        for (constraint, violators) in scan.violated(&rows) {
            let cut = pass.add(&constraint)?;
            self.constraints.push(constraint);
            let Some(cut) = cut else { continue };
            let negligible = (-search.tolerance * pass.polytope.excess(cut, &middle)).max(1e-8);
            let cut_off = |k: &usize| pass.polytope.excess(cut, &vertices[*k].point) > negligible;
            outside.extend(violators.into_iter().map(|row| open[row]).filter(cut_off));
        }
        outside.sort_unstable();
        outside.dedup();
        Ok(outside)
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
                let side = |sign| Constraint::of_run(block, self.state, t, 1, sign, 0.0);
                self.constraints.extend([side(1.0), side(-1.0)]);
            }
            return;
        };
        let Ok(pass) = Pass::new(self, &bounds, plant) else { return };
        // A constraint is ranked by how near it comes to any of the box's supporting vertices.
        let d = bounds.low.len();
        let vertex = |k: usize| {
            let sign = if k.is_multiple_of(2) { 1.0 } else { -1.0 };
            let objective = (0..d).map(|j| if j == k / 2 { sign } else { 0.0 });
            let mut vertex = Vertex::new(objective.collect(), Vec::new());
            vertex.solve(&pass.polytope).ok().map(|_| vertex.point)
        };
        let points: Vec<Vec<f64>> = (0..2 * d).filter_map(vertex).collect();
        let nearness = |cut: usize| {
            points.iter().map(|point| pass.polytope.excess(cut, point)).fold(f64::MIN, f64::max)
        };
        let constraints = std::mem::take(&mut self.constraints).into_iter().zip(&pass.cuts);
        let mut ranked: Vec<_> = constraints
            .filter_map(|(constraint, cut)| Some((nearness((*cut)?), constraint)))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.constraints =
            ranked.into_iter().take(most).map(|(_, constraint)| constraint).collect();
    }
}
