//! The check of a statistical certificate.

use super::{Ellipsoids, Estimates, FORMATS, Realised, StatisticalCertificate};
use crate::certificate::proof::{self, Claim};
use crate::certificate::{CertificateFormat, Exact, Rejection};
use crate::linalg::{Matrix, Vector};
use crate::model::StateFeedback;
use crate::plant::MethodName;

/// A plant's Q may fall short of semidefinite by round-off. With this share of its diagonal added
/// it does not, so that the inequality proves stability too.
const ON_THE_DIAGONAL: f64 = 1e-8;

impl StatisticalCertificate {
    /// Proves, in exact arithmetic, that the numbers hold on every plant in the set.
    pub(super) fn check_all(&self) -> Result<(), Rejection> {
        let (recorded, set) = (self.assumed_plant()?, &self.uncertainty);
        let is_linear = !recorded.has_feedforward() && recorded.integrating().is_empty();
        Rejection::unless(is_linear || self.band.is_some(), "its plant needs a band")?;
        let plant = recorded.in_the_loop();
        let (description, point) = (plant.description(), &self.operating_point);
        let statistical = [self.method, description.method] == [MethodName::Statistical; 2];
        let as_declared = statistical && self.risk == plant.risk() && set.kind == Ellipsoids::KIND;
        Rejection::unless(as_declared, "the method or the risk is not the one its plant declares")?;
        let is_its_format = self.format == FORMATS[usize::from(self.band.is_some())];
        Rejection::unless(is_its_format, "format 3 has a band, and format 2 has none")?;
        let realised = self.realised(&plant)?;
        let is_declared = self.cost == realised.cost(&plant);
        Rejection::unless(is_declared, "the cost is not the one its plant declares")?;

        let named =
            self.states == realised.state_names(&plant) && self.inputs == plant.input_names();
        Rejection::unless(named, "the states and inputs are not those of its plant")?;
        let (n, m) = (self.states.len(), self.inputs.len());
        let centred = set.a == realised.set.centre.columns(0, n)
            && set.b == realised.set.centre.columns(n, m);
        Rejection::unless(centred, "A and B are not those of its equations")?;
        let lengths = [point.state.len(), point.input.len(), set.surprises.len()];
        let is_allowed = |value: f64| value == 0.0 || (description.offset && value.is_finite());
        let complete = lengths == [description.states.len(), m, m + recorded.disturbances().len()]
            && self.rest().into_iter().all(is_allowed);
        Rejection::unless(complete, "the operating point does not fit its plant")?;
        self.check_proof(&realised)?;
        self.band.iter().try_for_each(|band| self.check_band(band, &plant, &realised))?;
        let follows_as_declared = description.follow.is_empty() == self.following.is_none();
        Rejection::unless(follows_as_declared, "its following does not fit its plant")?;
        (self as &dyn CertificateFormat).check_following(&plant)?;
        let expected =
            Estimates::of(&plant, &[&self.reduced().0, &self.ellipsoids()], &realised, &self.k);
        let agreed = expected.is_some_and(|expected| self.estimates.agree_with(&expected));
        Rejection::unless(agreed, "the estimates are not those of its model")
    }

    /// White noise adds trace(PΣ) to xᵀPx at each step, on average.
    fn check_proof(&self, realised: &Realised) -> Result<(), Rejection> {
        let (Self { k, p, cost, cost_bound, .. }, n, m) =
            (self, self.states.len(), self.inputs.len());
        let shaped = k.shape() == (m, n) && p.shape() == (n, n);
        Rejection::unless(shaped, format!("K is not {m}×{n}, or P is not {n}×{n}"))?;
        let set = realised.covered(&Vector::from_column_slice(&self.multipliers.mu))?;
        let padding = Matrix::from_diagonal(&(cost.q.diagonal() * ON_THE_DIAGONAL));
        let weight =
            &Exact::of(&cost.weight_of(n)) + &Exact::of(&padding.resize(n + m, n + m, 0.0));
        let (starts, cost_bound) = (Exact::of(&realised.noise), *cost_bound);
        let claim = Claim { set, p, decay_rate: None, starts, cost_bound };
        proof::check(&StateFeedback::of_gain(k), &weight, &[claim])
    }
}
