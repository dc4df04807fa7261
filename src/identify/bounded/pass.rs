//! The linear programs that bound a row, over one linearisation of its constraints.

use foldhash::HashMap;

use super::constraint::{Constraint, Disturbance, Frame, Linearisation, Lines, Run};
use super::dual::Dual;
use super::polytope::{Empty, Polytope, SUM_ERROR};
use super::scan::Scan;
use super::search::{Search, Stop};
use super::simplex::{Panel, Vertex};
use super::start::Bounds;
use super::transitions;
use crate::linalg::{self, Matrix, Vector};

const MAX_ROUNDS: usize = 60;
/// With few cuts, a vertex is far from the final optimum, and the runs that it violates are of little
/// use. So in this many first rounds, the data is scanned at a point nearer to a guessed optimum.
const GUIDED_ROUNDS: usize = 3;

/// An upper bound on g·direction, being tightened.
pub struct Face {
    pub dual: Dual,
    pub bound: f64,
    /// Whether its vertex has been tested against all of the data.
    scanned: bool,
}

impl Face {
    /// The dual's runs are the first guess.
    pub fn new(dual: Dual) -> Self {
        Self { dual, bound: f64::INFINITY, scanned: false }
    }
}

pub struct Pass<'a> {
    search: Search<'a>,
    disturbance: Disturbance,
    at: Linearisation<'a>,
    polytope: Polytope,
    /// Each run's cut, if it cuts the cube.
    cuts: HashMap<[u64; 3], Option<usize>>,
    /// Each cut's run, after the cube's faces.
    runs: Vec<Run>,
    /// The cuts before this one stand for data that is not at hand.
    first_fresh: usize,
    /// The runs and multipliers that proved the polytope empty, if any did.
    pub disproof: Vec<(Run, f64)>,
    normal: Vec<f64>,
    spare: Constraint,
}

impl<'a> Pass<'a> {
    pub fn new(
        state: usize,
        bounds: &'a Bounds,
        disturbance: Disturbance,
        search: Search<'a>,
    ) -> Self {
        let d = bounds.low.len();
        Self {
            search,
            disturbance,
            at: Linearisation::new(state, Frame::of(bounds), Lines::Secants(bounds)),
            polytope: Polytope::cube(d),
            cuts: HashMap::default(),
            runs: Vec::new(),
            first_fresh: 2 * d,
            disproof: Vec::new(),
            normal: vec![0.0; d],
            spare: Constraint::default(),
        }
    }

    /// `earlier` stands for data that is not at hand, and `found` is of the data that is.
    pub fn add_known(&mut self, earlier: &[Constraint], found: &[Run]) -> Result<(), Empty> {
        let added = earlier.iter().try_for_each(|constraint| self.add(constraint).map(drop));
        self.first_fresh = self.polytope.len();
        added.and_then(|()| found.iter().try_for_each(|&run| self.cut_of(run).map(drop)))
    }

    #[inline(always)]
    fn add(&mut self, constraint: &Constraint) -> Result<Option<usize>, Empty> {
        let limit = constraint.linearise(&self.at, &mut self.normal);
        let gain = constraint.disturbance_gain(self.disturbance.in_runs).unwrap_or(f64::MAX);
        let disturbance = gain * self.disturbance.bound * (1.0 + SUM_ERROR);
        let cut = self.polytope.cut(&self.normal, limit + disturbance);
        let cut = cut.inspect_err(|_| self.disproof = vec![(constraint.run, 1.0)])?;
        self.runs.extend(cut.map(|_| constraint.run));
        self.cuts.insert(constraint.run.key(), cut);
        Ok(cut)
    }

    /// A run's cut, which is added if it is new and its data is at hand.
    fn cut_of(&mut self, run: Run) -> Result<Option<usize>, Empty> {
        if let Some(&cut) = self.cuts.get(&run.key()) {
            return Ok(cut);
        }
        let Some(block) = run.block_in(self.search.blocks) else { return Ok(None) };
        linalg::vectorised(
            #[inline(always)]
            || {
                let mut constraint = std::mem::take(&mut self.spare);
                constraint.set(block, self.at.state, run);
                let cut = self.add(&constraint);
                self.spare = constraint;
                cut
            },
        )
    }

    /// The runs that were found in the data, while trying them all costs less than a scan.
    pub fn few_found(&self) -> Option<&[Run]> {
        let found = &self.runs[self.first_fresh - 2 * self.polytope.dimension..];
        let most = (transitions::count(self.search.blocks) / 16).max(256);
        (found.len() <= most).then_some(found)
    }

    /// Solves for each face, adding the runs that its vertex violates until none matter. Only one
    /// in `thinning` transitions is looked at. The set resembles an ellipsoid of this `shape`.
    pub fn solve(
        &mut self,
        faces: &mut [Face],
        thinning: usize,
        shape: Option<&Matrix>,
    ) -> Result<(), Stop> {
        let (mut vertices, mut panel) = (Vec::new(), Panel::default());
        for Face { dual, .. } in &*faces {
            let mut vertex =
                Vertex::new(dual.direction.component_mul(&self.at.frame.radius).data.into());
            for &(run, _) in &dual.terms {
                self.cut_of(run)?.into_iter().for_each(|cut| vertex.suggest(cut));
            }
            vertices.push(vertex);
        }
        let is_fresh = faces.iter().all(|f| f.dual.terms.is_empty());
        let mut open: Vec<usize> = (0..faces.len()).collect();
        for round in 0..=MAX_ROUNDS {
            self.search.deadline.check()?;
            self.polytope.shared = self.few_found().map_or(self.first_fresh, |_| usize::MAX);
            for k in std::mem::take(&mut open) {
                let Face { dual: Dual { direction, .. }, bound, scanned } = &mut faces[k];
                let Frame { centre, radius } = &self.at.frame;
                let round_off = SUM_ERROR * direction.abs().dot(&centre.abs());
                let Ok(beyond) = vertices[k].solve(&self.polytope, &mut panel) else {
                    self.disproof = self.terms(vertices[k].ray.iter().copied());
                    return Err(Stop::Empty);
                };
                let solved = direction.dot(centre) + beyond + round_off;
                // A face that closer secants hardly moved would meet no new constraint.
                let unmoved =
                    *bound - solved < 10.0 * self.search.tolerance * direction.abs().dot(radius);
                open.extend((round > 0 || !*scanned || !unmoved).then_some(k));
                (*bound, *scanned) = (bound.min(solved), thinning == 1);
            }
            if round == MAX_ROUNDS || open.is_empty() {
                break;
            }
            let mut rows: Vec<Vector> =
                open.iter().map(|&k| self.at.frame.row_at(&vertices[k].point)).collect();
            let guide = shape.filter(|_| is_fresh && round < GUIDED_ROUNDS);
            for (shape, (row, &k)) in guide.iter().cycle().zip(rows.iter_mut().zip(&open)) {
                let trust = round as f64 / GUIDED_ROUNDS as f64;
                *row = self.guess(shape, &faces[k].dual.direction, row).lerp(row, trust);
            }
            let outside = self.add_violated(&mut vertices, &open, &rows, thinning)?;
            open = if guide.is_some() { open } else { outside };
        }
        for (face, vertex) in faces.iter_mut().zip(&vertices) {
            face.dual.terms = self.terms(vertex.supports());
            face.dual.vertex = self.at.frame.row_at(&vertex.point);
        }
        Ok(())
    }

    /// The runs behind cuts, with multipliers for their constraints as they were given.
    fn terms(&self, cuts: impl Iterator<Item = (usize, f64)>) -> Vec<(Run, f64)> {
        let term = |(cut, multiplier): (usize, f64)| {
            let run = self.runs[cut.checked_sub(2 * self.polytope.dimension)?];
            Some((run, multiplier / self.polytope.given_length(cut)))
        };
        cuts.filter_map(term).collect()
    }

    /// The point of an ellipsoid that is furthest along `direction`, if that is as far as `row`.
    fn guess(&self, shape: &Matrix, direction: &Vector, row: &Vector) -> Vector {
        let (centre, toward) = (&self.at.frame.centre, shape * direction);
        let reach = direction.dot(&(row - centre)) / direction.dot(&toward);
        if reach.is_finite() { centre + toward * reach } else { row.clone() }
    }

    /// Scans the data at a row for each open vertex, and returns those that were noticeably outside.
    fn add_violated(
        &mut self,
        vertices: &mut [Vertex],
        open: &[usize],
        rows: &[Vector],
        thinning: usize,
    ) -> Result<Vec<usize>, Empty> {
        let d = self.polytope.dimension;
        let mut middle = vec![0.0; d];
        for vertex in &*vertices {
            linalg::subtract(&mut middle, -1.0 / vertices.len() as f64, &vertex.point);
        }
        let scan = Scan {
            blocks: self.search.blocks,
            state: self.at.state,
            lines: &self.at.lines,
            disturbance: self.disturbance,
            parts: (3 * d / 2).max(8),
            thinning,
        };
        let mut is_outside = vec![false; open.len()];
        for (row, run) in scan.violated(rows) {
            let Some(cut) = self.cut_of(run)? else { continue };
            let (vertex, polytope) = (&mut vertices[open[row]], &self.polytope);
            let negligible = || (-self.search.tolerance * polytope.excess(cut, &middle)).max(1e-8);
            is_outside[row] = is_outside[row] || polytope.excess(cut, &vertex.point) > negligible();
            vertex.suggest(cut);
        }
        Ok(open.iter().zip(is_outside).filter_map(|(&k, is)| is.then_some(k)).collect())
    }

    /// The cuts' runs, sorted by their least slack at the vertices that bound the box.
    pub fn runs_by_nearness(&self) -> Vec<Run> {
        let (d, mut panel) = (self.polytope.dimension, Panel::default());
        let vertex = |k: usize| {
            let sign = if k.is_multiple_of(2) { 1.0 } else { -1.0 };
            let mut vertex =
                Vertex::new((0..d).map(|j| if j == k / 2 { sign } else { 0.0 }).collect());
            vertex.solve(&self.polytope, &mut panel).ok().map(|_| vertex.point)
        };
        let points: Vec<Vec<f64>> = (0..2 * d).filter_map(vertex).collect();
        let nearness = |cut: usize| {
            points.iter().map(|point| self.polytope.excess(cut, point)).fold(f64::MIN, f64::max)
        };
        let mut ranked: Vec<(f64, Run)> =
            (2 * d..).map(nearness).take(self.runs.len()).zip(self.runs.clone()).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|(_, run)| run).collect()
    }
}
