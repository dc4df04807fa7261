//! A gain for ellipsoids of plants. For fixed multipliers, one for each ellipsoid, the optimum is a
//! [`Game`]; the multipliers are searched for the least mean cost under the fitted noise.

use super::game::{Game, Solution};
use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::Realised;
use crate::linalg::{self, Matrix, Vector};
use crate::plant::Cost;

/// A larger multiplier puts stability before cost. If none of this many larger ones does, none will.
const RUNGS: i32 = 9;
/// The search for the largest tolerable set starts no lower than this.
const SMALLEST_SHARE: f64 = 1e-3;

/// A gain that float32 holds exactly, with what should prove it.
pub struct Gain {
    pub k: Matrix,
    pub p: Matrix,
    pub multipliers: Vec<f64>,
    /// The bound on the mean cost, over the least mean cost of the centre alone.
    pub looseness: f64,
    /// That least mean cost.
    pub least_cost: f64,
}

/// The problem, in coordinates where every state is of size 1.
pub struct Problem {
    sizes: Vector,
    model: Matrix,
    cost: Matrix,
    noise: Matrix,
    pushes: Vec<Matrix>,
    exposures: Vec<Matrix>,
    deadline: Deadline,
}

/// A solution for one share of the set and one choice of multipliers.
struct Point {
    share: f64,
    multipliers: Vector,
    solution: Solution,
    bound: f64,
}

impl Problem {
    /// `sizes` are typical of each state and input.
    pub fn new(set: &Realised, cost: &Cost, sizes: &Vector, deadline: Deadline) -> Self {
        // Powers of two change no digit, so a gain stays exact in float32 on its way back.
        let sizes = sizes.map(|size| size.log2().round().exp2());
        let per_state = sizes.rows(0, set.centre.nrows()).map(f64::recip);
        let ones = |count: usize| Vector::repeat(count, 1.0);
        Self {
            model: linalg::scaled(&per_state, &set.centre, &sizes),
            cost: linalg::scaled(&sizes, &linalg::block_diagonal(&cost.q, &cost.r), &sizes),
            noise: linalg::scaled(&per_state, &set.noise, &per_state),
            pushes: set
                .pushes
                .iter()
                .map(|push| linalg::scaled(&per_state, push, &ones(push.ncols())))
                .collect(),
            exposures: set
                .exposures
                .iter()
                .map(|rows| linalg::scaled(&ones(rows.nrows()), rows, &sizes))
                .collect(),
            sizes,
            deadline,
        }
    }

    pub fn synthesize(&self) -> Result<Option<Gain>, TimedOut> {
        let gain = self.start().and_then(|(least, guess)| {
            let point = match self.pushes.len() {
                1 => self.first_feasible(1.0, &guess, RUNGS),
                _ => self.largest(&guess).filter(|point| point.share == 1.0),
            };
            self.gain(&self.refined(point?, 12), least)
        });
        self.deadline.check().map(|()| gain)
    }

    /// The set over the largest multiple of it that a gain tolerates; `None` if not even its
    /// centre can be stabilised.
    pub fn times_too_large(&self) -> Result<Option<f64>, TimedOut> {
        let share = self
            .start()
            .map(|(_, guess)| self.largest(&guess).map_or(SMALLEST_SHARE, |point| point.share));
        self.deadline.check().map(|()| share.map(f64::recip))
    }

    fn game(&self, share: f64, multipliers: &Vector) -> Game {
        let (mut weight, mut push) = (self.cost.clone(), Matrix::zeros(self.model.nrows(), 0));
        for ((one, exposure), multiplier) in
            self.pushes.iter().zip(&self.exposures).zip(multipliers)
        {
            if share > 0.0 {
                weight += exposure.transpose() * exposure * *multiplier;
            }
            push = linalg::beside(&push, &(one * (share / multiplier.sqrt())));
        }
        Game::new(self.model.clone(), weight, push)
    }

    fn at(&self, share: f64, multipliers: Vector) -> Option<Point> {
        self.deadline.check().ok()?;
        let solution = self.game(share, &multipliers).solve()?;
        Some(Point { share, multipliers, bound: solution.p.dot(&self.noise), solution })
    }

    /// The centre's own least cost, and multipliers that would suit a small set.
    fn start(&self) -> Option<(f64, Vector)> {
        let centre = self.at(0.0, Vector::repeat(self.pushes.len(), 1.0))?;
        Some((centre.bound, self.balanced(&centre)?))
    }

    /// The multipliers μ at which each ellipsoid's two costs, a/μ and μb, would be equal.
    fn balanced(&self, Point { share, multipliers, solution, .. }: &Point) -> Option<Vector> {
        let h = linalg::feedback(&solution.k);
        let closed = &self.model * &h + self.game(*share, multipliers).push * &solution.worst;
        let visits = linalg::lyapunov(&closed.transpose(), &self.noise)?;
        let mean_square = |rows: Matrix| (&rows * &visits).dot(&rows).max(1e-300);
        let balance = |(push, exposure): (&Matrix, &Matrix)| {
            (mean_square(push.transpose() * &solution.p * &closed) / mean_square(exposure * &h))
                .sqrt()
        };
        Some(Vector::from_iterator(
            multipliers.len(),
            self.pushes.iter().zip(&self.exposures).map(balance),
        ))
    }

    fn first_feasible(&self, share: f64, guess: &Vector, rungs: i32) -> Option<Point> {
        (0..rungs).find_map(|rung| self.at(share, guess * (1.5 * 4f64.powi(rung))))
    }

    /// Moves the multipliers toward their balance for as long as the bound falls.
    fn refined(&self, mut best: Point, most_steps: usize) -> Point {
        let mut stride = 1.0;
        for _ in 0..most_steps {
            let Some(balanced) = self.balanced(&best) else { break };
            let direction = (balanced * best.share).component_div(&best.multipliers).map(f64::ln);
            let better = (0..4).find_map(|_| {
                let step = &direction * f64::min(stride, 2.0 / direction.amax());
                let moved =
                    self.at(best.share, best.multipliers.component_mul(&step.map(f64::exp)));
                let better = moved.filter(|moved| moved.bound < best.bound);
                stride *= if better.is_some() { 1.7 } else { 0.35 };
                better
            });
            let Some(better) = better else { break };
            let settled = better.bound > 0.99 * best.bound;
            best = better;
            if settled {
                break;
            }
        }
        best
    }

    /// A solution for about the largest share of the set that has one, up to the whole.
    fn largest(&self, guess: &Vector) -> Option<Point> {
        let shares = std::iter::successors(Some(0.5), |share| Some(share / 3.0));
        let mut shares = shares.take_while(|&share| share > SMALLEST_SHARE);
        let mut best =
            shares.find_map(|share| self.first_feasible(share, &(guess * share), RUNGS))?;
        let (mut growth, mut is_new) = (2f64, true);
        while best.share < 1.0 && growth > 1.03 {
            // With several ellipsoids, how far the set can grow depends on the multipliers' ratios.
            if std::mem::take(&mut is_new) && self.pushes.len() > 1 {
                best = self.refined(best, 2);
            }
            match self.first_feasible((best.share * growth).min(1.0), &(&best.multipliers * 2.0), 2)
            {
                Some(larger) => (best, is_new) = (larger, true),
                None => growth = growth.sqrt(),
            }
        }
        Some(best)
    }

    fn gain(&self, Point { multipliers, solution, bound, .. }: &Point, least: f64) -> Option<Gain> {
        let k = solution.k.map(|entry| f64::from(entry as f32));
        let n = k.ncols();
        let p = self.game(1.0, multipliers).value_of(&k, &solution.p, 1e-7)?;
        let per_state = self.sizes.rows(0, n).map(f64::recip);
        Some(Gain {
            k: linalg::scaled(&self.sizes.rows_range(n..).into(), &k, &per_state),
            p: linalg::scaled(&per_state, &p, &per_state),
            multipliers: multipliers.as_slice().to_vec(),
            looseness: bound / least,
            least_cost: least,
        })
    }
}
