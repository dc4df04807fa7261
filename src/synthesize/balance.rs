//! A quick gain for a few independent blocks, such as confidence ellipsoids. Each has one multiplier μ,
//! and a fixed-point iteration moves those toward the balance of its two costs, a/μ and μb.

use super::problem::Problem;
use super::riccati::{HInfinityRiccati, Solution};
use crate::base::deadline::{Deadline, TimedOut};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Lft, PlantSet, Scaling};

/// An infeasible multiplier is quadrupled up to this many times, which puts stability before cost.
const MOST_RAISES: i32 = 9;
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
struct Scaled {
    sizes: Vector,
    set: PlantSet,
    weight: Matrix,
    noise: Matrix,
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
    /// A gain within about 1% of the least cost bound, if there is one. It has not been checked.
    pub fn balance(&self) -> Result<Option<Gain>, TimedOut> {
        let scaled = Scaled::of(self);
        let gain = scaled.start().and_then(|(least, guess)| {
            let point = match guess.len() {
                1 => scaled.first_feasible(1.0, &guess, MOST_RAISES),
                _ => scaled.largest(&guess).filter(|point| point.share == 1.0),
            };
            scaled.gain(&scaled.refined(point?, 12), least)
        });
        self.deadline.check().map(|()| gain)
    }

    /// The set over the largest multiple of it that a gain tolerates; `None` if not even its
    /// centre can be stabilised.
    pub fn times_too_large(&self) -> Result<Option<f64>, TimedOut> {
        let scaled = Scaled::of(self);
        let share = |(_, guess)| scaled.largest(&guess).map_or(SMALLEST_SHARE, |point| point.share);
        let times = scaled.start().map(share).map(f64::recip);
        self.deadline.check().map(|()| times)
    }
}

impl Scaled {
    fn of(Problem { set, cost, objective, sizes, deadline, .. }: &Problem) -> Self {
        // Powers of two change no digit, so a gain stays exact in float32 on its way back.
        let sizes = sizes.map(|size| size.log2().round().exp2());
        let per_state = sizes.rows(0, set.states()).map(f64::recip);
        Self {
            set: set
                .transformed(&Matrix::from_diagonal(&per_state), &Matrix::from_diagonal(&sizes)),
            weight: linalg::scaled(&sizes, &cost.weight_of(set.states()), &sizes),
            noise: linalg::scaled(&per_state, objective, &per_state),
            deadline: *deadline,
            sizes,
        }
    }

    /// For `share` times the set.
    fn riccati(&self, share: f64, multipliers: &Vector) -> HInfinityRiccati {
        let s = multipliers.map(f64::recip);
        let Lft { input, output } = self.set.folded(&Scaling { l: &s * share.powi(2), s });
        let weight = &self.weight + output.transpose() * &output * f64::from(share > 0.0);
        HInfinityRiccati { model: self.set.centre.clone(), weight, input }.regularised()
    }

    fn at(&self, share: f64, multipliers: Vector) -> Option<Point> {
        self.deadline.check().ok()?;
        let solution = self.riccati(share, &multipliers).solve()?;
        Some(Point { share, multipliers, bound: solution.p.dot(&self.noise), solution })
    }

    /// The centre's own least cost, and multipliers that would suit a small set.
    fn start(&self) -> Option<(f64, Vector)> {
        let centre = self.at(0.0, Vector::repeat(self.set.radius.nrows(), 1.0))?;
        Some((centre.bound, self.balanced(&centre)?))
    }

    /// The multipliers μ at which each block's two costs would be equal.
    fn balanced(&self, Point { share, multipliers, solution, .. }: &Point) -> Option<Vector> {
        let h = linalg::feedback(&solution.k);
        let closed =
            &self.set.centre * &h + self.riccati(*share, multipliers).input * &solution.worst;
        let states = linalg::lyapunov(&closed.transpose(), &self.noise)?;
        let covariance = |map: Matrix| &map * &states * map.transpose();
        let [inputs, outputs] =
            self.set.block_sizes(&covariance(&solution.p * &closed), &covariance(h));
        Some(inputs.component_div(&outputs))
    }

    fn first_feasible(&self, share: f64, guess: &Vector, tries: i32) -> Option<Point> {
        (0..tries).find_map(|power| self.at(share, guess * (1.5 * 4f64.powi(power))))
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
            shares.find_map(|share| self.first_feasible(share, &(guess * share), MOST_RAISES))?;
        let (mut growth, mut is_new) = (2f64, true);
        while best.share < 1.0 && growth > 1.03 {
            // With several blocks, how far the set can grow depends on the multipliers' ratios.
            if std::mem::take(&mut is_new) && self.set.radius.nrows() > 1 {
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
        let p = self.riccati(1.0, multipliers).value_of(&k, &solution.p, 1e-7)?;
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
