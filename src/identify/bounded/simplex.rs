//! A dual simplex for few variables and many constraints: max c·z over aₖ·z ≤ bₖ, |z|∞ ≤ 1.
//!
//! Nothing trusts the pivots. For any λ ≥ 0, c·z ≤ λ·b + ‖c − Σ λₖaₖ‖₁ on the polytope, and that
//! is the bound reported, so an inexact solve can only loosen it.

use super::transitions::dot;

const FEASIBLE: f64 = 1e-9;
const SMALLEST_PIVOT: f64 = 1e-10;
/// Bounds the relative round-off of a sum of up to 64 products, twice over.
pub const SUM_ERROR: f64 = 128.0 * f64::EPSILON;

/// The constraints were proved to have no solution.
#[derive(Debug, PartialEq)]
pub struct Empty;

pub struct Polytope {
    dimension: usize,
    /// Unit normals, one after another; the cube's faces come first.
    normals: Vec<f64>,
    limits: Vec<f64>,
    /// Each normal's length as it was given.
    lengths: Vec<f64>,
}

impl Polytope {
    pub fn cube(dimension: usize) -> Self {
        let mut normals = vec![0.0; 2 * dimension * dimension];
        for j in 0..dimension {
            normals[2 * j * dimension + j] = 1.0;
            normals[(2 * j + 1) * dimension + j] = -1.0;
        }
        Self {
            dimension,
            normals,
            limits: vec![1.0; 2 * dimension],
            lengths: vec![1.0; 2 * dimension],
        }
    }

    /// Adds normal·z ≤ limit and returns its index, or `None` if the whole cube satisfies it.
    pub fn cut(&mut self, normal: &[f64], limit: f64) -> Result<Option<usize>, Empty> {
        let reach: f64 = normal.iter().map(|entry| entry.abs()).sum();
        let limit = limit + SUM_ERROR * (reach + limit.abs());
        if limit < -reach {
            return Err(Empty);
        }
        let length = dot(normal, normal).sqrt();
        if !(limit < reach && length.is_normal()) {
            return Ok(None);
        }
        self.normals.extend(normal.iter().map(|entry| entry / length));
        self.limits.push(limit / length);
        self.lengths.push(length);
        Ok(Some(self.limits.len() - 1))
    }

    #[inline(always)]
    fn normal(&self, index: usize) -> &[f64] {
        &self.normals[index * self.dimension..][..self.dimension]
    }

    /// How far `point` lies outside a constraint.
    #[inline(always)]
    pub fn excess(&self, index: usize, point: &[f64]) -> f64 {
        dot(self.normal(index), point) - self.limits[index]
    }

    fn bound(&self, objective: &[f64], multipliers: impl Iterator<Item = (usize, f64)>) -> f64 {
        let mut rest = objective.to_vec();
        let (mut bound, mut size) = (0.0, objective.iter().map(|c| c.abs()).sum::<f64>());
        for (index, multiplier) in multipliers.filter(|&(_, multiplier)| multiplier > 0.0) {
            subtract(&mut rest, multiplier, self.normal(index));
            bound += multiplier * self.limits[index];
            size += multiplier * (self.limits[index].abs() + self.dimension as f64);
        }
        bound + rest.iter().map(|r| r.abs()).sum::<f64>() + SUM_ERROR * size
    }
}

/// One linear program, which resumes where it stopped when the polytope gains cuts.
pub struct Vertex {
    objective: Vec<f64>,
    pub point: Vec<f64>,
    pub basis: Vec<usize>,
    /// The columns of the inverse of the basis.
    edges: Vec<f64>,
    multipliers: Vec<f64>,
    /// Constraints worth looking at first.
    shortlist: Vec<usize>,
    /// The constraints before this one were satisfied when last looked at.
    checked: usize,
}

impl Vertex {
    /// Starts at the cube's best corner. `hints` are constraints likely to be active.
    pub fn new(objective: Vec<f64>, hints: Vec<usize>) -> Self {
        let dimension = objective.len();
        let point: Vec<f64> = objective.iter().map(|&c| if c < 0.0 { -1.0 } else { 1.0 }).collect();
        let mut edges = vec![0.0; dimension * dimension];
        (0..dimension).for_each(|j| edges[j * dimension + j] = point[j]);
        // Most objectives are axes; unequal nudges keep their many ties from cycling.
        let size = objective.iter().fold(f64::MIN_POSITIVE, |size, c| size.max(c.abs()));
        let nudge = |j: usize| 1e-9 * size * (1.0 + (0.618 * j as f64).fract());
        Self {
            basis: (0..dimension).map(|j| 2 * j + usize::from(point[j] < 0.0)).collect(),
            multipliers: (0..dimension).map(|j| objective[j].abs() + nudge(j)).collect(),
            objective,
            point,
            edges,
            shortlist: hints,
            checked: 0,
        }
    }

    /// The multiplier of a cut, as it was given, in the dual solution.
    pub fn multiplier_of(&self, cut: usize, polytope: &Polytope) -> Option<f64> {
        let place = self.basis.iter().position(|&index| index == cut)?;
        Some(self.multipliers[place] / polytope.lengths[cut])
    }

    /// Moves to the optimum and returns an upper bound on the objective.
    pub fn solve(&mut self, polytope: &Polytope) -> Result<f64, Empty> {
        pulp::Arch::new().dispatch(Solve(self, polytope))
    }

    // Inlined, with all it calls, into the copy that is compiled for the processor at hand.
    #[inline(always)]
    fn iterate(&mut self, polytope: &Polytope) -> Result<f64, Empty> {
        let mut along = vec![0.0; polytope.dimension];
        for _ in 0..200 + 100 * polytope.dimension {
            let Some((entering, excess)) = self.most_violated(polytope) else { break };
            let edges = self.edges.chunks_exact(polytope.dimension);
            for (along, edge) in along.iter_mut().zip(edges) {
                *along = dot(edge, polytope.normal(entering));
            }
            let Some(leaving) = self.ratio_test(&along) else {
                let ray = self.basis.iter().zip(&along).map(|(&index, a)| (index, -a));
                let nothing = vec![0.0; polytope.dimension];
                if polytope.bound(&nothing, ray.chain([(entering, 1.0)])) < 0.0 {
                    return Err(Empty);
                }
                break;
            };
            self.pivot(leaving, entering, excess, &along);
        }
        let multipliers = self.basis.iter().copied().zip(self.multipliers.iter().copied());
        let whole_cube = polytope.bound(&self.objective, std::iter::empty());
        Ok(whole_cube.min(polytope.bound(&self.objective, multipliers)))
    }

    #[inline(always)]
    fn most_violated(&mut self, polytope: &Polytope) -> Option<(usize, f64)> {
        let mut worst = (usize::MAX, FEASIBLE);
        for &index in &self.shortlist {
            let excess = polytope.excess(index, &self.point);
            if excess > worst.1 {
                worst = (index, excess);
            }
        }
        if worst.0 != usize::MAX {
            return Some(worst);
        }
        let mut found = Vec::new();
        for index in std::mem::replace(&mut self.checked, polytope.limits.len())..self.checked {
            let excess = polytope.excess(index, &self.point);
            if excess > FEASIBLE {
                found.push((index, excess));
            }
        }
        let worst_first = |a: &(usize, f64), b: &(usize, f64)| b.1.total_cmp(&a.1);
        if found.len() > polytope.dimension {
            found.select_nth_unstable_by(polytope.dimension, worst_first);
            found.truncate(polytope.dimension);
        }
        // The oldest entries have most likely been left behind.
        let stale = self.shortlist.len().saturating_sub(2 * polytope.dimension);
        self.shortlist.drain(..stale);
        self.shortlist.extend(found.iter().map(|&(index, _)| index));
        found.into_iter().min_by(worst_first)
    }

    fn ratio_test(&self, along: &[f64]) -> Option<usize> {
        let largest = along.iter().fold(1.0, |largest: f64, a| largest.max(a.abs()));
        let ratio = |k: usize| self.multipliers[k] / along[k];
        (0..along.len())
            .filter(|&k| along[k] > SMALLEST_PIVOT * largest)
            .min_by(|&a, &b| ratio(a).total_cmp(&ratio(b)).then(along[b].total_cmp(&along[a])))
    }

    #[inline(always)]
    fn pivot(&mut self, leaving: usize, entering: usize, excess: f64, along: &[f64]) {
        let dimension = along.len();
        let (before, rest) = self.edges.split_at_mut(leaving * dimension);
        let (edge, after) = rest.split_at_mut(dimension);
        let scale = along[leaving].recip();
        edge.iter_mut().for_each(|entry| *entry *= scale);
        for (others, shares) in [(before, along), (after, &along[leaving + 1..])] {
            for (other, &share) in others.chunks_exact_mut(dimension).zip(shares) {
                subtract(other, share, edge);
            }
        }
        subtract(&mut self.point, excess, edge);

        let step = self.multipliers[leaving] * scale;
        self.multipliers.iter_mut().zip(along).for_each(|(m, a)| *m = (*m - step * a).max(0.0));
        self.multipliers[leaving] = step;
        self.basis[leaving] = entering;
        self.checked = 0;
    }
}

struct Solve<'a>(&'a mut Vertex, &'a Polytope);

impl pulp::WithSimd for Solve<'_> {
    type Output = Result<f64, Empty>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        self.0.iterate(self.1)
    }
}

#[inline(always)]
fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(t, s)| *t -= factor * s);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_bound_is_the_optimum_and_never_below_it() {
        let mut polytope = Polytope::cube(2);
        polytope.cut(&[1.0, 2.0], 0.5).unwrap();
        polytope.cut(&[1.0, -1.0], 0.2).unwrap();
        let bound = Vertex::new(vec![1.0, 0.0], Vec::new()).solve(&polytope).unwrap();
        assert!((0.3..0.3 + 1e-7).contains(&bound), "{bound}");
    }

    #[test]
    fn an_empty_polytope_is_proved_empty() {
        let mut polytope = Polytope::cube(2);
        polytope.cut(&[1.0, 1.0], -0.1).unwrap();
        polytope.cut(&[-1.0, -1.0], 0.099).unwrap();
        assert_eq!(Vertex::new(vec![0.0, 1.0], Vec::new()).solve(&polytope), Err(Empty));
    }

    #[test]
    fn a_resumed_solve_ends_feasible_with_no_duality_gap() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for dimension in 1..=24 {
            let mut random = || (0..dimension).map(|_| rng.random_range(-1.0..1.0)).collect();
            let objective: Vec<f64> = random();
            let mut polytope = Polytope::cube(dimension);
            let mut vertex = Vertex::new(objective.clone(), Vec::new());
            for _ in 0..3 {
                for _ in 0..100 {
                    let normal: Vec<f64> = random();
                    polytope.cut(&normal, 0.1).unwrap();
                }
                let gap = vertex.solve(&polytope).unwrap() - dot(&objective, &vertex.point);
                assert!((0.0..1e-6).contains(&(gap + 1e-9)), "gap {gap} in {dimension}");
                assert!(
                    (0..polytope.limits.len()).all(|k| polytope.excess(k, &vertex.point) < 1e-8)
                );
            }
        }
    }
}
