//! A certificate's set apart from its gain, and the exact check of another controller on it.

use super::exact::Exact;
use super::{Document, Multipliers, Realised, Rejection, Uncertainty, proof, statistical};
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Block, Family, Law, Scaling, Shape, without_integrators};
use crate::plant::Plant;

impl Uncertainty {
    /// `None` if W is singular.
    fn family(&self, plant: &Plant) -> Option<Family> {
        let (measured, integrators) = (plant.layout().measured, plant.integrated().len());
        let n = self.model().0.nrows() - integrators;
        let centre = without_integrators(&self.centre(), n);
        let shape = match self {
            Self::Ball { rho, .. } => {
                let is_uncertain = |i: usize| f64::from(self.uncertain_rows().contains(&i));
                let push =
                    Matrix::from_diagonal(&Vector::from_fn(measured, |i, _| rho * is_uncertain(i)));
                Shape::Blocks(vec![Block { push, exposure: linalg::identity(centre.ncols()) }])
            }
            Self::Box { radius, directions, .. } => Shape::Box {
                radius: radius.rows(0, measured).into(),
                coordinates: linalg::inverse(directions)?.remove_columns(n, integrators),
            },
        };
        Some(Family { centre, measured, shape })
    }
}

impl Realised {
    /// Each equation's set, without integrators.
    pub fn blocks(&self, plant: &Plant) -> Vec<Block> {
        let integrators = plant.integrated().len();
        let block = |(push, exposure): (&Matrix, &Matrix)| Block {
            push: push.rows(0, plant.layout().measured).into(),
            exposure: exposure.clone().remove_columns(push.nrows() - integrators, integrators),
        };
        self.pushes.iter().zip(&self.exposures).map(block).collect()
    }

    fn family(&self, plant: &Plant) -> Family {
        let centre =
            without_integrators(&self.centre, self.centre.nrows() - plant.integrated().len());
        Family {
            centre,
            measured: plant.layout().measured,
            shape: Shape::Blocks(self.blocks(plant)),
        }
    }
}

impl Document {
    /// Its set, and its own controller. It must have passed its check.
    pub(crate) fn family(&self, plant: &Plant) -> Result<(Family, Law), Rejection> {
        let (family, centre) = match self {
            Self::Bounded(bounded) => {
                let family = bounded.uncertainty.family(plant);
                (
                    family.ok_or_else(|| Rejection("its set is unbounded".into()))?,
                    bounded.uncertainty.centre(),
                )
            }
            Self::Statistical(statistical) => {
                let set = Realised::of(plant, &statistical.uncertainty.equations)?;
                (set.family(plant), set.centre)
            }
        };
        let law = Law::on(&centre, family.states(), self.head().k.clone());
        Ok((family, law))
    }

    /// Proves in exact arithmetic that under `law`, on every plant in the set, xᵀPx falls at each
    /// step, and by more than the cost that `weight` gives to ψ.
    pub(crate) fn check_law(
        &self,
        plant: &Plant,
        law: &Law,
        weight: &Matrix,
        p: &Matrix,
        Scaling { l, s }: &Scaling,
    ) -> Result<(), Rejection> {
        let numbers = [&law.k, &law.memory, p].into_iter().flatten().chain(l).chain(s);
        let usable = numbers.into_iter().all(|number| number.abs() < 1e200)
            && l.min() >= 0.0
            && s.min() > 1e-200;
        Rejection::unless(usable, "its numbers are out of range")?;
        let (n, p) = (law.shared(), Exact::of(p));
        Rejection::unless(p.is_positive_definite(), "P is not symmetric and positive definite")?;
        let paid = &p - &Exact::of(&law.signals().transpose()).around(&Exact::of(weight));

        // The certificate's own integrators stay at zero.
        let (all, integrators) = (self.head().states.len(), plant.integrated().len());
        let signals = Exact::of(&law.signals().insert_rows(n, integrators, 0.0));
        let own = &Exact::of(&law.memory) * &Exact::of(&linalg::feedback(&law.k));
        let closed = |centre: &Exact| {
            Exact::stacked(&[
                &(&Exact::of(&Matrix::identity(n, all)) * centre) * &signals,
                own.clone(),
            ])
        };
        let falls = match self {
            Self::Bounded(bounded) => {
                let set = &bounded.uncertainty;
                let (l, s) = match set {
                    Uncertainty::Ball { rho, .. } => {
                        let covering = rho * rho * l[0] * (1.0 + 1e-12) + 1e-300;
                        let each =
                            |i: usize| covering * f64::from(set.uncertain_rows().contains(&i));
                        ((0..n).map(each).collect(), vec![s[0]; all + law.k.nrows()])
                    }
                    Uncertainty::Box { .. } => (l.as_slice().to_vec(), s.as_slice().to_vec()),
                };
                let padded = |length: usize| {
                    let l = l.iter().copied().chain(std::iter::repeat(0.0)).take(length).collect();
                    Multipliers { l, s: s.clone() }
                };
                let step = [&closed(&Exact::of(&set.centre())), &signals];
                proof::covers_the_set(set, &padded(all))
                    && proof::next_value_is_below(
                        set,
                        &padded(law.k.ncols()),
                        step,
                        &p,
                        [&p, &paid],
                    ) == [true; 2]
            }
            Self::Statistical(served) => {
                let set = Realised::of(plant, &served.uncertainty.equations)?;
                let (mu, step) = (s.map(f64::recip), [&closed(&set.exact_centre), &signals]);
                [&p, &paid].iter().all(|limit| {
                    statistical::next_value_is_below(&set, mu.as_slice(), step, &p, limit)
                })
            }
        };
        Rejection::unless(falls, "xᵀPx does not fall on every plant in the set")
    }
}
