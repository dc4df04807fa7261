//! The multipliers by a smooth search, at n³ a step.
//!
//! For fixed l and s the least cost f is that of the H∞ Riccati equation. Since Δ ≥ 0, the least L that cover a box
//! are lᵢ = (Δ S Δᵀ z)ᵢ / zᵢ for the positive z, so the search over log s and log z has no constraint.
//! With w the worst disturbance, and E the mean along the loop that it drives,
//!
//! ```text
//! ∂f/∂log lᵢ = E wᵢ²,      ∂f/∂log sⱼ = −E (W⁻¹ψ)ⱼ² / sⱼ.
//! ```
//!
//! If the whole set is too much to start with, l is scaled by eᵘ, and log f − μu is minimised for
//! growing μ. Near the largest u that any gain tolerates f has a pole, so the minimum lies 1/μ below it.
//!
//! The equation also needs L ≺ P⁻¹. Where the loop never pays for nearing that limit, a barrier does.

use super::descent::{Sample, descend};
use super::problem::{Point, Problem};
use super::riccati::HInfinityRiccati;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Blocks, Lft, PlantSet, Scaling};

/// As shares of the cost: what the search may leave to gain, and the same on the way to the edge.
const TOLERANCE: f64 = 1e-4;
const ROUGH: f64 = 1e-2;
/// The barrier's weight: on the way to the edge, and then in turn.
const ROUGH_BARRIER: f64 = 0.3;
const BARRIERS: [f64; 2] = [2e-2, 5e-4];
/// μ, which rewards a larger share of the set, in turn. From the third on, the edge is known well enough for advice.
const SIZE_REWARDS: [f64; 5] = [1.5, 6.0, 24.0, 100.0, 400.0];
/// The pole may be of a higher order, so the edge may be this many times as far as estimated.
const EDGE_SAFETY_FACTOR: f64 = 4.0;

pub enum Found {
    /// With whether the search settled.
    Best(Point, bool),
    /// About the largest multiple of the set that a gain tolerates, which is below 1 or hardly more.
    Edge(f64),
}

/// The problem in coordinates where the centre's own P is the identity.
pub struct Search<'a> {
    problem: &'a Problem,
    root: Matrix,
    set: PlantSet,
    weight: Matrix,
    objective: Matrix,
}

/// The variables are log s, log z and u; the solution is P and the multipliers.
type Tried = Sample<(Matrix, Scaling)>;

fn share(at: &Vector) -> f64 {
    at[at.len() - 1]
}

fn with_share(mut at: Vector, u: f64) -> Vector {
    let last = at.len() - 1;
    at[last] = u;
    at
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem) -> Option<Self> {
        let (set, p) = (&problem.set, &problem.nominal()?.p);
        let (root, whitener) = (linalg::cholesky(p)?, linalg::whitener(p)?);
        let lift = linalg::block_diagonal(&whitener.transpose(), &linalg::identity(set.inputs()));
        let objective = root.transpose() * &problem.objective * &root;
        (!set.radius.is_empty()).then(|| Self {
            set: set.transformed(&root.transpose(), &lift),
            weight: lift.transpose() * &problem.weight * &lift,
            objective: problem.regularised(&objective),
            problem,
            root,
        })
    }

    /// `None` if the search breaks down.
    pub fn run(&self, estimate: &Point) -> Option<Found> {
        let mut at = self.start(estimate)?;
        for (stage, reward) in SIZE_REWARDS.into_iter().enumerate() {
            if share(&at) >= 0.0 {
                break;
            }
            let sample = |at| self.tried(at, Some(reward), ROUGH_BARRIER);
            let mut is_at_the_edge = false;
            // The minimum's multipliers shrink as its distance from the edge does. A search that is stuck
            // against the limit L ≺ P⁻¹ is freed the same way.
            for retreat in [if stage == 0 { 0.0 } else { 1.4 }, 0.5, 0.5, 0.5] {
                at.rows_mut(0, self.set.radius.ncols()).add_scalar_mut(-retreat);
                let (last, has_settled) =
                    descend(sample(at)?, ROUGH, sample, |tried| share(&tried.at) >= 0.0);
                is_at_the_edge = has_settled && share(&last.gradient).abs() < 0.5 * reward;
                at = last.at;
                if is_at_the_edge || share(&at) >= 0.0 {
                    break;
                }
            }
            let is_last = stage + 1 == SIZE_REWARDS.len();
            let u = share(&at);
            if u < 0.0 && (is_last || (stage >= 2 && u + EDGE_SAFETY_FACTOR / reward < 0.0)) {
                return is_at_the_edge.then(|| Found::Edge(((u + reward.recip()) / 2.0).exp()));
            }
        }
        let (rough, _) = self.settle(with_share(at, 0.0), BARRIERS[0])?;
        let (best, has_settled) = self.settle(rough.at, BARRIERS[1])?;
        Some(Found::Best(self.point_of(best)?, has_settled))
    }

    /// The optimum, if it is an easy descent from that of a problem much like this one.
    pub fn resume(&self, earlier: &Point) -> Option<Point> {
        let at = self.start(earlier).filter(|at| share(at) == 0.0)?;
        let (best, has_settled) = self.settle(at, BARRIERS[1])?;
        self.point_of(best).filter(|_| has_settled)
    }

    fn settle(&self, at: Vector, barrier: f64) -> Option<(Tried, bool)> {
        let sample = |at| self.tried(at, None, barrier);
        Some(descend(sample(at)?, TOLERANCE.max(barrier / 10.0), sample, |_| false))
    }

    fn point_of(&self, Tried { solution: (p, mut scaling), .. }: Tried) -> Option<Point> {
        // The exact check needs the cover to be strict.
        scaling.l *= 1.0 + 1e-7;
        let p = linalg::symmetric_part(&(&self.root * p * self.root.transpose()));
        Some(self.problem.evened(Point::at(&p, scaling)?))
    }

    /// Variables at which the cost is finite, for the whole set if that comes easily.
    fn start(&self, Point { scaling: Scaling { l, s }, .. }: &Point) -> Option<Vector> {
        let (rows, columns) = self.set.radius.shape();
        // The estimate's L is tight, so its z is a Perron vector.
        let mut z = l.map(|l| l.sqrt().recip());
        for _ in 0..8 {
            z = (&self.set.radius * self.set.radius.tr_mul(&z).component_mul(s)).component_div(l);
        }
        let at = |scale: f64, u: f64| {
            let logarithms = s.iter().map(|s| (s * scale).ln()).chain(z.iter().map(|z| z.ln()));
            Vector::from_iterator(columns + rows + 1, logarithms.chain([u]))
        };
        let whole = [1.0, 0.2].map(|scale| (scale, 0.0));
        let parts = (1..14).map(|step| (1.0, -1.5 * f64::from(step * (step + 3) / 4)));
        let mut starts = whole.into_iter().chain(parts).map(|(scale, u)| at(scale, u));
        starts.find(|at| self.tried(at.clone(), None, 0.0).is_some())
    }

    /// With no `reward`, u stays as it is.
    fn tried(&self, at: Vector, reward: Option<f64>, barrier: f64) -> Option<Tried> {
        self.problem.deadline.check().ok()?;
        let ((rows, columns), u) = (self.set.radius.shape(), share(&at));
        let (s, z) = (at.rows(0, columns).map(f64::exp), at.rows(columns, rows).map(f64::exp));
        let widths = self.set.radius.tr_mul(&z);
        let loads = s.component_mul(&widths);
        let needs = &self.set.radius * &loads;
        let scaling = Scaling { l: needs.component_div(&z) * u.exp(), s: s.clone() };

        let Lft { input, output } = self.set.folded(&scaling);
        let weight = &self.weight + output.transpose() * &output;
        let riccati = HInfinityRiccati { model: self.set.centre.clone(), weight, input };
        let solution = riccati.solve()?;
        let (h, cost) = (linalg::feedback(&solution.k), solution.p.dot(&self.objective));
        let closed = &riccati.model * &h + &riccati.input * &solution.worst;
        let room = linalg::whitener(&riccati.room(&solution.p))?;
        let (log_barrier, near) =
            (2.0 * room.diagonal().map(f64::ln).sum(), &riccati.input * room.transpose());
        let starts = &self.objective / cost + &near * near.transpose() * barrier;
        let covariance = linalg::lyapunov(&closed.transpose(), &starts)?;
        let mean_squares =
            |signals: Matrix| (&signals * &covariance).component_mul(&signals).column_sum();
        let summed = |blocks: &Blocks, all: Vector| blocks.sum(&all).map(|sum| sum.max(0.0));
        let barrier_slopes = room.component_mul(&room).row_sum_tr().add_scalar(-1.0) * barrier;
        let at_inputs =
            summed(&self.set.input_blocks, mean_squares(solution.worst) + barrier_slopes);
        // The gradient in log s fades with s, so without this a small one would never grow again.
        let floors =
            widths.map(|width| if width > 0.0 { barrier / 3.0 / columns as f64 } else { 0.0 });
        let at_outputs = summed(&self.set.output_blocks, mean_squares(output * h)) + &floors;

        // The chain rule: the slope in each l, passed on to the s and the z that it is made of.
        let prices = self.set.radius.tr_mul(&at_inputs.component_div(&needs));
        let by_s = prices.component_mul(&loads);
        let by_z = (&self.set.radius * prices.component_mul(&s)).component_mul(&z);
        let joined = |of_s: Vector, of_z: Vector, of_u: f64| {
            Vector::from_iterator(at.len(), of_s.iter().chain(&of_z).copied().chain([of_u]))
        };
        let (total, least) = (at_inputs.sum(), 1e-9 * at_inputs.sum().max(1e-6));
        let gradient =
            joined(&by_s - &at_outputs, &by_z - &at_inputs, reward.map_or(0.0, |mu| total - mu));
        let curvature =
            joined(by_s + at_outputs, by_z + at_inputs, total * (1.0 + total)).add_scalar(least);
        let value = cost.ln() + barrier * log_barrier
            - floors.dot(&at.rows(0, columns))
            - reward.map_or(0.0, |mu| mu * u);
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        is_finite.then_some(Tried {
            at,
            value,
            gradient,
            curvature,
            solution: (solution.p, scaling),
        })
    }
}
