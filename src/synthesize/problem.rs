//! One robust control problem: a gain for sets of plants, at the least guaranteed cost.

use std::sync::OnceLock;

use super::policy::Policy;
use super::riccati::{self, HInfinityRiccati};
use crate::base::deadline::Deadline;
use crate::linalg::{self, Matrix, Vector, feedback};
use crate::model::{Lft, PlantSet, Scaling};
use crate::plant::Cost;

/// Stands in for the weight that a semidefinite Q lacks, relative to the weights it has.
const WEIGHT_FLOOR: f64 = 1e-7;
/// The share of trace(P) in the objective, which keeps P bounded where Ω does not. A single x0 ignores
/// most directions, so it gets the larger one.
const REGULARISATION: [f64; 2] = [1e-5, 1e-3];
/// The share of L that is spread evenly over a box's directions. An optimum gives none to those
/// that the loop never excites, and then the least rounding of K would break the proof.
const EVEN_SHARE: f64 = 3e-4;

pub struct Problem {
    /// It encloses all the sets, and its input matrix has a row for every state.
    pub set: PlantSet,
    pub(super) cost: Cost,
    /// diag(Q, R), made definite.
    pub(super) weight: Matrix,
    /// Ω in the objective trace(ΩP).
    pub(super) objective: Matrix,
    /// Each state's and input's typical size.
    pub(super) sizes: Vector,
    pub(super) deadline: Deadline,
    nominal: OnceLock<Option<Policy>>,
}

/// Values of the LMI's unknowns, or estimates of them.
#[derive(Clone)]
pub struct Point {
    /// A factor of X = P⁻¹.
    pub x_root: Matrix,
    pub scaling: Scaling,
}

/// The covariances along a loop that tell how its cost responds to each block, to first order.
pub struct Sensitivity {
    /// Of the costate P x⁺.
    pub costate: Matrix,
    /// Of [x; u].
    pub signals: Matrix,
}

/// An earlier proof's set, multipliers and P.
pub type Earlier<'a> = (&'a PlantSet, &'a Scaling, &'a Matrix);

impl Problem {
    /// The cost is from `x0`, or else trace(P). There must be a set, and the first one's centre is the
    /// nominal plant. A gain for them is proved on one set that encloses all; [`super::given`] then
    /// finds each one's own P.
    pub fn new(sets: &[PlantSet], cost: &Cost, sizes: &Vector, deadline: Deadline) -> Self {
        let mut set = sets[1..].iter().fold(sets[0].clone(), PlantSet::enclosing);
        let n = set.states();
        set.input.resize_vertically_mut(n, 0.0);
        let mut weight = cost.weight_of(n);
        if !cost.is_definite() {
            let typical = weight.diagonal().component_mul(sizes).component_mul(sizes);
            let least = typical.iter().copied().filter(|&paid| paid > 0.0).fold(f64::MAX, f64::min);
            (0..n).for_each(|i| {
                weight[(i, i)] += WEIGHT_FLOOR * typical[i].max(least) / sizes[i].powi(2)
            });
        }
        let (objective, cost, sizes) = (cost.starts(), cost.clone(), sizes.clone());
        Self { set, cost, weight, objective, sizes, deadline, nominal: OnceLock::new() }
    }

    /// The LQR for the centre alone; `None` if no gain stabilises it.
    pub fn nominal(&self) -> Option<&Policy> {
        let solve = || {
            self.centre_policy(
                self.weight.clone(),
                &riccati::stabilising_gain(&self.set.centre, &self.sizes)?,
            )
        };
        self.nominal.get_or_init(solve).as_ref()
    }

    pub(super) fn value(&self, p: &Matrix) -> f64 {
        self.objective.dot(p)
    }

    /// The least cost of the centre alone, which no certificate can beat.
    pub fn centre_cost(&self) -> f64 {
        self.nominal().map_or(f64::INFINITY, |nominal| self.value(&nominal.p))
    }

    /// Ω, in any coordinates, scaled to a trace of 1 and made definite.
    pub(super) fn regularised(&self, objective: &Matrix) -> Matrix {
        let (n, share) = (objective.nrows(), REGULARISATION[usize::from(self.cost.x0.is_some())]);
        objective / objective.trace() + linalg::identity(n) * (share / n as f64)
    }

    /// Raises the smallest s, so that every output block gets a share of what L covers.
    pub(super) fn evened(&self, mut point: Point) -> Point {
        let (Scaling { l, s }, radius) = (&mut point.scaling, &self.set.radius);
        for (s, widths) in s.iter_mut().zip(radius.column_iter()) {
            let used: f64 = widths.iter().zip(&*l).map(|(width, l)| width.powi(2) / l).sum();
            // With no uncertain rows the sum is −0, which would make the share −∞.
            *s = (1.0 - EVEN_SHARE) * *s
                + (EVEN_SHARE / (radius.ncols() as f64 * used.abs())).min(*s * 1e12);
        }
        point
    }

    /// D L Dᵀ
    pub(super) fn input_weight(&self, l: &Vector) -> Matrix {
        let l = Matrix::from_diagonal(&self.set.input_blocks.expand(l));
        &self.set.input * l * self.set.input.transpose()
    }

    /// Vᵀ S⁻¹ V
    pub(super) fn output_weight(&self, scaling: &Scaling) -> Matrix {
        let Lft { output, .. } = self.set.folded(scaling);
        output.tr_mul(&output)
    }

    pub(super) fn riccati(&self, scaling: &Scaling) -> HInfinityRiccati {
        let (weight, input) =
            (&self.weight + self.output_weight(scaling), self.set.folded(scaling).input);
        HInfinityRiccati { model: self.set.centre.clone(), weight, input }
    }

    /// What L must cover, in units of `l`: radius·S·radiusᵀ.
    pub(super) fn needed(&self, s: &Vector, l: &Vector) -> Matrix {
        let radius = Matrix::from_diagonal(&l.map(|l| l.sqrt().recip())) * &self.set.radius;
        &radius * Matrix::from_diagonal(s) * radius.transpose()
    }

    /// At a policy or, failing that, at the estimated solution.
    pub fn sensitivity(&self, policy: Option<&Policy>) -> Option<Sensitivity> {
        let Some(Policy { k, p }) = policy else {
            return self.sensitivity(Some(&self.estimate()?.1));
        };
        let (h, model) = (feedback(k), &self.set.centre);
        let closed = model * &h;
        // Directions that the objective ignores must still be kept stable, so each gets a floor.
        let floor = 1e-3 * self.value(p) / self.set.states() as f64;
        let starts = &self.objective + linalg::definite_inverse(p)? * floor;
        let states = linalg::lyapunov(&closed.transpose(), &starts)?;
        let curvature = &self.weight
            + model.tr_mul(&(p * model))
            + linalg::block_diagonal(p, &Matrix::zeros(k.nrows(), k.nrows()));
        let signals = &h * &states * h.transpose() + linalg::definite_inverse(&curvature)? * floor;
        let costate = p * (&closed * &states * closed.transpose() + &states * 1e-2) * p;
        let seen = (&self.set.output * &signals).component_mul(&self.set.output).column_sum();
        (costate.diagonal().min() > 0.0 && seen.min() > 0.0)
            .then_some(Sensitivity { costate, signals })
    }

    /// The multipliers that are best to first order.
    fn balanced(&self, policy: &Policy) -> Option<Scaling> {
        let Sensitivity { costate, signals } = self.sensitivity(Some(policy))?;
        let ([inputs, outputs], radius) =
            (self.set.block_sizes(&costate, &signals), &self.set.radius);
        // Beyond this, s no longer shows in the objective.
        let (most, widths) = (1e8 / self.value(&policy.p), radius.tr_mul(&inputs));
        let s = outputs.zip_map(&widths, |size, width| (size / width).min(most * size * size));
        let l = (radius * s.component_mul(&widths)).component_div(&inputs);
        let shrink = (0.5 / self.input_weight(&l).dot(&policy.p)).min(1.0);
        Some(Scaling { l, s }.times(shrink))
    }

    /// The centre's LQR for another stage cost.
    fn centre_policy(&self, weight: Matrix, start: &Matrix) -> Option<Policy> {
        let (model, input) = (self.set.centre.clone(), Matrix::zeros(self.set.states(), 0));
        HInfinityRiccati { model, weight, input }.iterate_from(start)
    }

    /// A few rounds of balancing the multipliers and re-solving for the centre under them.
    pub(super) fn estimate(&self) -> Option<(Point, Policy)> {
        let mut policy = self.nominal()?.clone();
        let mut scaling = self.balanced(&policy)?;
        for _ in 0..3 {
            let weight = &self.weight + self.output_weight(&scaling);
            let Some(next) = self.centre_policy(weight, &policy.k) else { break };
            let Some(balanced) = self.balanced(&next) else { break };
            let settled = next.p.diagonal().component_div(&policy.p.diagonal()).max() < 1.2;
            (policy, scaling) = (next, balanced);
            if settled {
                break;
            }
        }
        Some((Point::at(&policy.p, scaling)?, policy))
    }

    /// An estimate for the question of stability alone, in which X takes its size from S.
    pub(super) fn estimate_without_cost(&self, scaling: &Scaling, start: &Policy) -> Option<Point> {
        let p = self.centre_policy(self.output_weight(scaling), &start.k)?.p;
        let l = &scaling.l * (0.5 / self.input_weight(&scaling.l).dot(&p));
        Point::at(&p, Scaling { l, s: scaling.s.clone() })
    }

    /// Another proof's multipliers in this set's directions, if both sets are of one kind.
    pub(super) fn carried_over(&self, (last, Scaling { l, s }, p): Earlier) -> Option<Point> {
        let kind = |set: &PlantSet| {
            (set.output.is_identity(0.0), set.input.clone(), set.output_blocks.clone())
        };
        let is_alike = kind(&self.set) == kind(last) && (l.len(), s.len()) == last.radius.shape();
        let turn = is_alike.then_some(&last.output)? * self.set.directions.as_ref()?;
        let blocks = &last.output_blocks;
        let inverses =
            blocks.sum(&turn.component_mul(&turn).tr_mul(&blocks.expand(s).map(f64::recip)));
        let s = inverses.map_with_location(|j, _, sum| blocks.0[j] as f64 / sum);
        Point::at(p, Scaling { l: l.clone(), s })
    }

    /// (X − DLDᵀ)⁻¹, with L eased where the solver left it on or past the boundary.
    pub(super) fn next_value(&self, Point { x_root, scaling }: &Point) -> Option<Matrix> {
        let (x, l) = (x_root * x_root.transpose(), self.input_weight(&scaling.l));
        [1e-6, 1e-4, 1e-2, 1.0]
            .into_iter()
            .find_map(|ease| linalg::definite_inverse(&(&x - &l * (1.0 - ease))))
    }
}

impl Point {
    pub fn at(p: &Matrix, scaling: Scaling) -> Option<Self> {
        Some(Self { x_root: linalg::whitener(p)?.transpose(), scaling })
    }
}
