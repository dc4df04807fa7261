//! One model's set, and the gain for it.

use crate::base::deadline::TimedOut;
use crate::certificate::{Following, Realised};
use crate::identify::statistical::ellipsoid::{self, Confidence};
use crate::identify::statistical::residuals;
use crate::identify::statistical::runs::Data;
use crate::identify::statistical::search::Model;
use crate::linalg::{self, Matrix};
use crate::model::{Ellipsoid, Lagged, OutputFeedback, PlantSet, without_integrators};
use crate::pipeline::method::Case;
use crate::plant::Plant;
use crate::synthesize::following::Plan;
use crate::synthesize::{Gain, Problem};

/// Served sets are this much larger than computed, so that another machine can confirm them.
const HEADROOM: f64 = 1.0 + 2e-3;

pub struct Attempt {
    /// `None` if it cannot be formed, makes too large a controller, or holds a plant that no input moves.
    pub set: Option<Set>,
    pub gain: Option<Gain>,
}

pub struct Set {
    /// With a weight for every integrator.
    pub plant: Plant,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    pub following: Option<Following>,
    pub equations: Vec<Ellipsoid>,
    pub realised: Realised,
    pub problem: Problem,
}

impl Set {
    fn around(model: &Model, data: &Data, is_rich: bool, case: Case) -> Option<Self> {
        let mut equations = Confidence::of(case.plant).sets(model.served(is_rich), data)?;
        equations.iter().any(residuals::shows_an_effect).then_some(())?;
        equations.iter_mut().for_each(|equation| equation.left *= HEADROOM);
        let realised = Realised::of(case.plant, &equations).ok()?;
        let sizes = realised.sizes(case.plant, &data.deviations);
        let rest = match case.plant.description().offset {
            true => ellipsoid::equilibrium(&equations, data),
            false => vec![0.0; data.means.len()],
        };
        let (mut plant, mut following) = (case.plant.clone(), None);
        if !plant.followed().is_empty() {
            let model = Realised::reference_model(&plant, &equations).ok()?;
            let plan = Plan::new(case.plant, model, &realised.cost(&plant), &sizes)?;
            (plant, following) = (plan.weighted_plant()?, Some(plan.following(&rest)));
        }
        let (sets, cost) = (std::slice::from_ref(&realised.set), realised.cost(&plant));
        let problem = Problem::new(sets, &cost, &sizes, case.deadline).under_noise(&realised.noise);
        Some(Self { plant, rest, following, equations, realised, problem })
    }

    /// The largest κ of its equations.
    pub fn widening(&self) -> f64 {
        self.equations.iter().map(|equation| equation.widening).fold(1.0, f64::max)
    }
}

impl Attempt {
    pub fn of(model: &Model, data: &Data, is_rich: bool, case: Case) -> Result<Self, TimedOut> {
        let set = Set::around(model, data, is_rich, case);
        let gain = set.as_ref().map(|set| set.problem.balance()).transpose()?.flatten();
        let (has_set, attempt) = (set.is_some(), Self { set, gain });
        let (order, filters) = (model.order(), model.fits.len());
        let bound_over_least_cost = attempt.looseness();
        tracing::debug!(order, filters, has_set, bound_over_least_cost, "sought a gain");
        Ok(attempt)
    }

    /// The bound over the centre's least cost.
    pub fn looseness(&self) -> f64 {
        self.gain.as_ref().map_or(f64::INFINITY, |gain| gain.looseness)
    }

    /// The mean cost of its gain on the centre of `judge`, under that model's noise, and without
    /// what integrators cost.
    pub fn cost_on(&self, judge: &Set, plant: &Plant) -> Option<f64> {
        let (own, k, layout) =
            (&self.set.as_ref()?.realised, &self.gain.as_ref()?.k, plant.layout());
        let Realised { set: PlantSet { centre, .. }, noise, .. } = &judge.realised;
        let (p, n) = (layout.measured, centre.nrows() + layout.measured - layout.states.len());
        let model = Lagged::split(&without_integrators(centre, n));
        let closed = OutputFeedback::new(&own.set.centre, k, p).closed(&model, 1.0);
        let side = closed.nrows();
        let noise = Matrix::from(noise.view((0, 0), (p, p))).resize(side, side, 0.0);
        let covariance = linalg::lyapunov(&closed.transpose(), &noise)?;
        let fed_back: Vec<usize> = (0..p).chain(n..side).collect();
        let covariance = covariance.select_rows(&fed_back).select_columns(&fed_back);
        let of_outputs = plant.cost().q.view((0, 0), (p, p)).dot(&covariance.view((0, 0), (p, p)));
        Some(of_outputs + plant.cost().r.dot(&(k * covariance * k.transpose())))
    }
}
