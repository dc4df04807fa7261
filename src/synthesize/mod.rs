//! From a set of plants to a gain with a proved cost bound.
//!
//! A [`search`] proposes the multipliers, or Clarabel where that is in doubt. A Riccati equation gives
//! the best K and P for them, and the exact check decides. No solver status is taken as proof of a controller.

mod descent;
pub mod ellipsoid;
pub mod following;
mod game;
pub mod given;
mod lmi;
mod problem;
mod riccati;
mod sdp;
mod search;
#[cfg(test)]
mod tests;

pub use game::regulator;
use problem::Point;
pub use problem::{Problem, Sensitivity};
use riccati::{Policy, Riccati};
use search::{Found, Search};

use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::{Multipliers, Proof, Uncertainty};
use crate::linalg::{self, Matrix, Vector, feedback};
use crate::plant::Cost;

/// A set within this factor of the largest tolerable one has no controller worth the name.
const EDGE: f64 = 1.02;
/// Clarabel's work grows as the sixth power of n + m. Past this many, it would take minutes.
const MOST_FOR_CLARABEL: usize = 14;

/// A gain whose proof has passed the exact check.
#[derive(Clone, Debug)]
pub struct Design {
    pub k: Matrix,
    pub p: Matrix,
    pub multipliers: Multipliers,
    pub cost_bound: f64,
    pub decay_rate: f64,
}

#[derive(Debug)]
pub enum Synthesis {
    Found(Design),
    /// No controller exists: the set is this many times the largest that one could tolerate.
    TooLarge(f64),
    /// Neither a controller nor its absence could be established.
    SolverFailed,
}

/// A multiple of the set that some gain stabilises.
struct Tolerated {
    multiple: f64,
    point: Point,
    /// Whether the search ended because no larger one exists, rather than by a breakdown.
    is_largest: bool,
}

/// A policy with the multipliers it was solved for.
struct Tuned {
    policy: Policy,
    l: Vector,
    s: Vector,
}

impl Problem<'_> {
    /// The same as [`Self::synthesize`], but sooner if the multipliers of `last` nearly fit.
    pub fn synthesize_after(
        &self,
        last: Option<Proof>,
        deadline: Deadline,
    ) -> Result<Synthesis, TimedOut> {
        match last.and_then(|last| self.resumed(last, deadline)) {
            Some(design) => Ok(Synthesis::Found(design)),
            None => self.synthesize(deadline),
        }
    }

    fn resumed(&self, last: Proof, deadline: Deadline) -> Option<Design> {
        let point = Search::new(self, deadline)?.resume(&self.carried_over(last)?)?;
        Some(self.design_at(&point)?.0)
    }

    pub fn synthesize(&self, deadline: Deadline) -> Result<Synthesis, TimedOut> {
        let Some((estimate, policy)) = self.estimate() else { return Ok(Synthesis::SolverFailed) };
        let unsettled = match self.by_search(&estimate, deadline) {
            Ok(synthesis) => return Ok(synthesis),
            Err(unsettled) => unsettled,
        };
        deadline.check()?;
        if self.model.ncols() > MOST_FOR_CLARABEL {
            return Ok(
                unsettled.map_or(Synthesis::SolverFailed, |design| Synthesis::Found(*design))
            );
        }
        Ok(match (self.by_lmi(estimate, &policy, deadline)?, unsettled) {
            (Synthesis::Found(design), Some(own)) if design.cost_bound <= own.cost_bound => {
                Synthesis::Found(design)
            }
            (_, Some(own)) => Synthesis::Found(*own),
            (synthesis, None) => synthesis,
        })
    }

    /// If the search does not decide, it may still have a design that is not the best.
    fn by_search(
        &self,
        estimate: &Point,
        deadline: Deadline,
    ) -> Result<Synthesis, Option<Box<Design>>> {
        match Search::new(self, deadline).and_then(|search| search.run(estimate)).ok_or(None)? {
            Found::Edge(multiple) => Ok(Synthesis::TooLarge(multiple.recip().max(1.0))),
            Found::Best(point, has_settled) => match self.design_at(&point).ok_or(None)? {
                (design, _) if has_settled => Ok(Synthesis::Found(design)),
                (design, _) => Err(Some(Box::new(design))),
            },
        }
    }

    fn design_at(&self, point: &Point) -> Option<(Design, Tuned)> {
        // A smaller scale of the multipliers weighs the cost less, which is always feasible.
        let scales = [1.0, 1.0 - 1e-5, 0.999, 0.99, 0.9, 0.5];
        let mut tunings = scales.into_iter().filter_map(|scale| self.tune(point, scale));
        tunings.find_map(|tuned| Some((self.prove(&tuned)?, tuned)))
    }

    fn by_lmi(
        &self,
        estimate: Point,
        policy: &Policy,
        deadline: Deadline,
    ) -> Result<Synthesis, TimedOut> {
        if let Some(design) = self.minimise(estimate.clone(), deadline) {
            return Ok(Synthesis::Found(design));
        }
        // Near the edge of feasibility Clarabel stalls rather than say "infeasible".
        let estimate = self.estimate_without_cost(&estimate, policy).unwrap_or(estimate);
        let tolerated = self.largest_multiple(estimate, deadline);
        let rescued = tolerated
            .as_ref()
            .and_then(|found| self.rescue(found.multiple, &found.point, deadline));
        if let Some(design) = rescued {
            return Ok(Synthesis::Found(design));
        }
        deadline.check()?;
        Ok(match tolerated {
            Some(Tolerated { multiple, is_largest: true, .. }) if multiple < EDGE => {
                Synthesis::TooLarge(multiple.recip().max(1.0))
            }
            _ => Synthesis::SolverFailed,
        })
    }

    /// Solves the LMI, again if the solution was far from the estimate it was scaled by.
    fn minimise(&self, mut estimate: Point, deadline: Deadline) -> Option<Design> {
        let mut best: Option<Design> = None;
        for _ in 0..4 {
            let Some(proposal) = lmi::least_cost(self, &estimate, deadline) else { break };
            let Some((design, tuned)) = self.design_at(&proposal.point) else { break };
            let stalled =
                best.as_ref().is_some_and(|best| design.cost_bound > 0.999 * best.cost_bound);
            best = cheaper(best, Some(design));
            match tuned.point() {
                Some(point) if !proposal.settled && !stalled => estimate = point,
                _ => break,
            }
        }
        best
    }

    /// The largest multiple of the set that some gain stabilises, by Dinkelbach's iteration.
    fn largest_multiple(&self, mut estimate: Point, deadline: Deadline) -> Option<Tolerated> {
        let mut best: Option<Tolerated> = None;
        for _ in 0..30 {
            let reached = best.as_ref().map_or(0.0, |best| best.multiple);
            let Some(point) = lmi::most_spare(self, &estimate, reached, deadline) else { break };
            let strain = linalg::symmetric_eigen(&self.per_l(&self.spread(&point.s), &point.l));
            let Some(multiple) = strain.map(|(values, _)| values[0].sqrt().recip()) else { break };
            // Far from 1, two digits are enough for advice.
            let is_largest = multiple < reached * if multiple > 0.7 { 1.003 } else { 1.03 };
            best = match best {
                Some(best) if best.multiple > multiple => Some(Tolerated { is_largest, ..best }),
                _ => Some(Tolerated { multiple, point: point.clone(), is_largest }),
            };
            if is_largest || multiple > 2.0 {
                break;
            }
            estimate = point;
        }
        best
    }

    /// A design from multipliers that only promise stability, then the LMI scaled by it.
    fn rescue(&self, multiple: f64, point: &Point, deadline: Deadline) -> Option<Design> {
        if multiple <= 1.0 {
            return None;
        }
        let spare = multiple.min(4.0).powf(0.99);
        let eased =
            Point { x_root: point.x_root.clone(), l: &point.l / spare, s: &point.s * spare };
        let tunings = (-50..10).filter_map(|power| self.tune(&eased, 2f64.powi(power)));
        let mut tunings: Vec<Tuned> = tunings.collect();
        tunings.sort_by(|a, b| self.value(&a.policy.p).total_cmp(&self.value(&b.policy.p)));
        let (design, tuned) = tunings.iter().find_map(|tuned| Some((self.prove(tuned)?, tuned)))?;
        cheaper(Some(design), tuned.point().and_then(|point| self.minimise(point, deadline)))
    }

    /// The Riccati solution for `scale` times a point's multipliers.
    fn tune(&self, point: &Point, scale: f64) -> Option<Tuned> {
        let (l, s) = (&point.l * scale, &point.s * scale);
        let riccati = self.riccati(&l, &s);
        let policy = riccati.solve(&riccati.best_gain(&(point.next_value()? / scale))?)?;
        Some(Tuned { policy, l, s })
    }

    /// An optimum lies on the boundary, so P is solved again with a margin, then checked exactly.
    fn prove(&self, Tuned { policy: Policy { k, p }, l, s }: &Tuned) -> Option<Design> {
        [1e-10, 1e-12, 1e-8, 1e-6].into_iter().find_map(|margin| {
            let mut riccati = self.riccati(l, s);
            (0..p.nrows()).for_each(|i| riccati.weight[(i, i)] += margin * p[(i, i)]);
            let p = riccati.value_of(k)?;
            let decay_rate = self.decay_rate(&riccati, s, k, &p)?;
            let magnitudes = self.objective.abs().dot(&p.abs());
            let cost_bound = self.cost.value(&p) + 1e-13 * magnitudes;
            let multipliers = Multipliers { l: l.as_slice().into(), s: s.as_slice().into() };
            let proof = Proof {
                k,
                p: &p,
                cost: self.cost,
                uncertainty: self.set,
                multipliers: &multipliers,
            };
            proof.check(cost_bound, decay_rate).ok()?;
            Some(Design { k: k.clone(), p, multipliers, cost_bound, decay_rate })
        })
    }

    /// The rate that the multipliers prove, eased by a hundredth of its distance from 1.
    fn decay_rate(&self, riccati: &Riccati, s: &Vector, k: &Matrix, p: &Matrix) -> Option<f64> {
        let h = feedback(k);
        let closed = &self.model * &h;
        let next =
            closed.tr_mul(&(riccati.inflated(p)? * &closed)) + h.tr_mul(&(self.exposure(s) * &h));
        let whitener = linalg::whitener(p)?;
        let (ratios, _) = linalg::symmetric_eigen(&(&whitener * next * whitener.transpose()))?;
        Some((1.0 - 0.99 * (1.0 - ratios[0])).sqrt())
    }
}

impl Tuned {
    fn point(&self) -> Option<Point> {
        Point::at(&self.policy.p, self.l.clone(), self.s.clone())
    }
}

fn cheaper(first: Option<Design>, second: Option<Design>) -> Option<Design> {
    first.into_iter().chain(second).min_by(|a, b| a.cost_bound.total_cmp(&b.cost_bound))
}

/// The P of the regulator that knows A and B.
pub fn least_value(a: &Matrix, b: &Matrix, cost: &Cost, sizes: &Vector) -> Option<Matrix> {
    let exact_rows = (0..a.nrows()).collect();
    let alone = Uncertainty::Ball { a: a.clone(), b: b.clone(), rho: 0.0, exact_rows };
    Problem::new(&alone, cost, sizes).map(|problem| problem.nominal.p)
}
