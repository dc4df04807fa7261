//! One robust control problem, and a cheap estimate of its solution to start from.

use std::mem::discriminant;

use super::Design;
use super::riccati::{self, Policy, Riccati};
use crate::certificate::{Multipliers, Proof, Uncertainty};
use crate::linalg::{self, Matrix, Vector, feedback};
use crate::plant::Cost;

/// Stands in for the weight that a semidefinite Q lacks, relative to the weights it has.
const WEIGHT_FLOOR: f64 = 1e-7;
/// A pull on all of P, which keeps it bounded where the objective does not. A single x0 ignores
/// most directions, so it gets the stronger one.
const PULL: [f64; 2] = [1e-5, 1e-3];
/// The share of L that is spread evenly over a box's directions. An optimum gives none to those
/// that the loop never visits, and then the least rounding of K would break the proof.
const EVEN_SHARE: f64 = 3e-4;

pub struct Problem<'a> {
    pub set: &'a Uncertainty,
    pub cost: &'a Cost,
    /// G₀
    pub model: Matrix,
    /// diag(Q, R), made definite.
    pub weight: Matrix,
    /// Ω in the objective trace(ΩP).
    pub objective: Matrix,
    /// W and its inverse.
    pub directions: Matrix,
    pub coordinates: Matrix,
    pub uncertain_rows: Vec<usize>,
    /// The regulator for the centre alone.
    pub nominal: Policy,
}

/// Values of the LMI's unknowns, or estimates of them.
#[derive(Clone)]
pub struct Point {
    /// A factor of X = P⁻¹.
    pub x_root: Matrix,
    pub l: Vector,
    pub s: Vector,
}

/// How the objective responds to the multipliers, to first order: Σ a·l + Σ b/s.
pub struct Sensitivity {
    pub a: Vector,
    pub b: Vector,
    /// The second moment of [x; u] along the loop.
    pub visits: Matrix,
}

impl<'a> Problem<'a> {
    /// `sizes` holds each state's and input's typical size. `None` if no gain stabilises G₀.
    pub fn new(set: &'a Uncertainty, cost: &'a Cost, sizes: &Vector) -> Option<Self> {
        let (model, n) = (set.centre(), cost.q.nrows());
        let mut weight = linalg::block_diagonal(&cost.q, &cost.r);
        if !cost.is_definite() {
            let typical = weight.diagonal().component_mul(sizes).component_mul(sizes);
            let least = typical.iter().copied().filter(|&paid| paid > 0.0).fold(f64::MAX, f64::min);
            (0..n).for_each(|i| {
                weight[(i, i)] += WEIGHT_FLOOR * typical[i].max(least) / sizes[i].powi(2)
            });
        }
        let x0 = cost.x0.as_deref().map(Vector::from_column_slice);
        let objective = x0.map_or_else(|| linalg::identity(n), |x0| &x0 * x0.transpose());
        let riccati = Riccati { model: &model, weight: weight.clone(), l: Vector::zeros(n) };
        let nominal = riccati.solve(&riccati::stabilising_gain(&model, sizes)?)?;
        let directions = set.directions();
        let coordinates = linalg::inverse(&directions)?;
        let uncertain_rows = set.uncertain_rows();
        Some(Self {
            set,
            cost,
            model,
            weight,
            objective,
            directions,
            coordinates,
            uncertain_rows,
            nominal,
        })
    }

    pub fn states(&self) -> usize {
        self.model.nrows()
    }

    pub fn value(&self, p: &Matrix) -> f64 {
        self.objective.dot(p)
    }

    pub fn pull(&self) -> f64 {
        PULL[usize::from(self.cost.x0.is_some())]
    }

    /// With some of its L given to every direction.
    pub fn evened(&self, mut point: Point) -> Point {
        let Uncertainty::Box { radius, .. } = self.set else { return point };
        for (s, widths) in point.s.iter_mut().zip(radius.column_iter()) {
            let strain: f64 =
                self.uncertain_rows.iter().map(|&i| widths[i].powi(2) / point.l[i]).sum();
            // With no uncertain rows the sum is −0, which would make the share −∞.
            *s = (1.0 - EVEN_SHARE) * *s
                + (EVEN_SHARE / (radius.ncols() as f64 * strain.abs())).min(*s * 1e12);
        }
        point
    }

    /// The least cost of the centre alone, which no certificate can beat.
    pub fn centre_cost(&self) -> f64 {
        self.value(&self.nominal.p)
    }

    /// The sensitivity at a design or, failing that, at the estimated solution.
    pub fn sensitivity_near(&self, design: Option<&Design>) -> Option<Sensitivity> {
        match design {
            Some(Design { k, p, .. }) => self.sensitivity(&Policy { k: k.clone(), p: p.clone() }),
            None => self.sensitivity(&self.estimate()?.1),
        }
    }

    /// S̃⁻¹
    pub fn exposure(&self, s: &Vector) -> Matrix {
        self.coordinates.tr_mul(&(Matrix::from_diagonal(&s.map(f64::recip)) * &self.coordinates))
    }

    pub fn riccati(&self, l: &Vector, s: &Vector) -> Riccati<'_> {
        Riccati { model: &self.model, weight: &self.weight + self.exposure(s), l: l.clone() }
    }

    /// What L must cover, on the uncertain rows: Δ S Δᵀ, or ρ²·s·I.
    pub fn spread(&self, s: &Vector) -> Matrix {
        match self.set {
            Uncertainty::Ball { rho, .. } => {
                linalg::identity(self.uncertain_rows.len()) * (rho * rho * s[0])
            }
            Uncertainty::Box { radius, .. } => {
                let radius = radius.select_rows(&self.uncertain_rows);
                &radius * Matrix::from_diagonal(s) * radius.transpose()
            }
        }
    }

    /// `matrix`, over the uncertain rows, in units of their l.
    pub fn per_l(&self, matrix: &Matrix, l: &Vector) -> Matrix {
        let scale = l.select_rows(&self.uncertain_rows).map(|l| l.sqrt().recip());
        linalg::scaled(&scale, matrix, &scale)
    }

    fn sensitivity(&self, policy: &Policy) -> Option<Sensitivity> {
        let Policy { k, p } = policy;
        let h = feedback(k);
        let closed = &self.model * &h;
        // Directions that the objective ignores must still be kept stable, so each gets a floor.
        let floor = 1e-3 * self.value(p) / self.states() as f64;
        let starts = &self.objective + linalg::definite_inverse(p)? * floor;
        let states = linalg::lyapunov(&closed.transpose(), &starts)?;
        let curvature = &self.weight
            + self.model.tr_mul(&(p * &self.model))
            + linalg::block_diagonal(p, &Matrix::zeros(k.nrows(), k.nrows()));
        let visits = &h * &states * h.transpose() + linalg::definite_inverse(&curvature)? * floor;
        let next = &closed * &states * closed.transpose() + &states * 1e-2;
        let a = (p * next * p).diagonal();
        let b = (&self.coordinates * &visits * self.coordinates.transpose()).diagonal();
        (a.min() > 0.0 && b.min() > 0.0).then_some(Sensitivity { a, b, visits })
    }

    /// The multipliers that are best to first order.
    fn balanced(&self, policy: &Policy) -> Option<(Vector, Vector)> {
        let Sensitivity { a, b, .. } = self.sensitivity(policy)?;
        let rows = &self.uncertain_rows;
        let z = a.select_rows(rows).map(f64::sqrt);
        // Beyond this, s no longer shows in the objective.
        let most = 1e8 / self.value(&policy.p);
        let s = match self.set {
            Uncertainty::Ball { rho, .. } => {
                b.map(|_| (b.sum().sqrt() / (rho * z.norm())).min(most * b.sum()))
            }
            Uncertainty::Box { radius, .. } => b
                .zip_map(&radius.select_rows(rows).tr_mul(&z), |b, width| {
                    (b.sqrt() / width).min(most * b)
                }),
        };
        let mut l = Vector::zeros(self.states());
        let needed = (self.spread(&s) * &z).component_div(&z);
        rows.iter().zip(&needed).for_each(|(&i, &needed)| l[i] = needed);
        let strain = l.dot(&policy.p.diagonal());
        let shrink = (0.5 / strain).min(1.0);
        Some((l * shrink, s * shrink))
    }

    /// A few rounds of balancing the multipliers and re-solving for the centre under them.
    pub fn estimate(&self) -> Option<(Point, Policy)> {
        let mut policy = self.nominal.clone();
        let (mut l, mut s) = self.balanced(&policy)?;
        for _ in 0..3 {
            let Some(next) = self.riccati(&(&l * 0.0), &s).solve(&policy.k) else { break };
            let Some(multipliers) = self.balanced(&next) else { break };
            let settled = next.p.diagonal().component_div(&policy.p.diagonal()).max() < 1.2;
            (policy, (l, s)) = (next, multipliers);
            if settled {
                break;
            }
        }
        Some((Point::at(&policy.p, l, s)?, policy))
    }

    /// Another proof's multipliers in this set's directions, if both sets are of one kind.
    pub fn carried_over(&self, last: Proof) -> Option<Point> {
        let kind = |set: &Uncertainty| {
            let directions = set.directions();
            let is_upright = directions == linalg::identity(directions.nrows());
            (discriminant(set), is_upright, directions.shape(), set.uncertain_rows())
        };
        let Multipliers { l, s } = last.multipliers;
        (kind(self.set) == kind(last.uncertainty) && (l.len(), s.len()) == self.model.shape())
            .then_some(())?;
        let turn = linalg::solve(&last.uncertainty.directions(), &self.directions)?;
        let exposures =
            turn.component_mul(&turn).tr_mul(&Vector::from_column_slice(s).map(f64::recip));
        Point::at(last.p, Vector::from_column_slice(l), exposures.map(f64::recip))
    }

    /// An estimate for the question of stability alone, in which X takes its size from S.
    pub fn estimate_without_cost(
        &self,
        Point { l, s, .. }: &Point,
        start: &Policy,
    ) -> Option<Point> {
        let riccati = Riccati { model: &self.model, weight: self.exposure(s), l: l * 0.0 };
        let p = riccati.solve(&start.k)?.p;
        Point::at(&p, l * (0.5 / l.dot(&p.diagonal())), s.clone())
    }
}

impl Point {
    pub fn at(p: &Matrix, l: Vector, s: Vector) -> Option<Self> {
        Some(Self { x_root: linalg::whitener(p)?.transpose(), l, s })
    }

    /// (X − L)⁻¹, with L eased where the solver left it on or past the boundary.
    pub fn next_value(&self) -> Option<Matrix> {
        let x = &self.x_root * self.x_root.transpose();
        let eased = |ease: f64| {
            linalg::definite_inverse(&(&x - Matrix::from_diagonal(&self.l) * (1.0 - ease)))
        };
        [1e-6, 1e-4, 1e-2, 1.0].into_iter().find_map(eased)
    }
}
