//! Fits a structure's filter by variable projection: Θ is least squares for any filter, and
//! Levenberg–Marquardt moves the filter through parameters that keep it stable.

use super::formula::regression::Regression;
use super::formula::slopes::{DIFFERENCE_STEP, Slopes, filter, parameters, perturbed};
use super::runs::Data;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Filter, Lagged, Structure};

/// A smaller gain in deviance is well within the fit's own scatter.
const SETTLED: f64 = 0.3;
const MOST_STEPS: usize = 25;

/// A structure, fitted.
#[derive(Clone, Debug)]
pub struct Fit {
    pub structure: Structure,
    pub theta: Matrix,
    /// −2 log likelihood, up to a constant.
    pub deviance: f64,
    /// The same with a penalty for each parameter: the Bayesian information criterion.
    pub bic: f64,
}

impl Fit {
    pub fn of(data: &Data, structure: Structure) -> Option<Self> {
        Self::from(&Regression::of(data, &structure), structure)
    }

    pub fn from(regression: &Regression, structure: Structure) -> Option<Self> {
        let (theta, deviance) = (regression.theta()?, regression.deviance());
        let mut fit = Self { structure, theta, deviance, bic: deviance };
        fit.bic += fit.parameters() as f64 * (regression.rows as f64).ln();
        fit.bic.is_finite().then_some(fit)
    }

    pub fn order(&self) -> usize {
        self.structure.order()
    }

    /// How many there are in Θ and the filter.
    pub fn parameters(&self) -> usize {
        self.theta.len() + self.structure.filter.reflections.len() + 1
    }

    pub fn plant(&self) -> Lagged {
        Lagged::of([(&self.structure, &self.theta)].into_iter(), self.structure.roles)
    }

    /// Its structure as it is served: with a filter that float32 holds exactly.
    pub fn served(&self) -> Structure {
        let mut served = self.structure.clone();
        let Filter { zero, reflections } = &mut served.filter;
        reflections.iter_mut().chain([zero]).for_each(|entry| *entry = f64::from(*entry as f32));
        served
    }

    /// Half the deviance's gradient in the parameters, by differences.
    fn gradient(&self, data: &Data) -> Vector {
        let at = parameters(&self.structure.filter);
        at.map_with_location(|parameter, _, _| {
            let structure =
                Structure { filter: filter(&perturbed(&at, parameter)), ..self.structure.clone() };
            (Regression::of(data, &structure).deviance() - self.deviance) / (2.0 * DIFFERENCE_STEP)
        })
    }

    /// The local optimum on `data`, starting from this fit, which may be of other data.
    pub fn optimised(&self, data: &Data) -> Option<Self> {
        let evaluate = |filter: Filter, near: &Matrix| {
            let structure = Structure { filter, ..self.structure.clone() };
            let regression = Regression::with_slopes(data, &structure, Some(near));
            let slopes = Slopes::of(&structure, &regression)?;
            Some((Self::from(&regression, structure)?, slopes))
        };
        let (mut best, mut slopes) = evaluate(self.structure.filter.clone(), &self.theta)?;
        let mut damping = 1e-3;
        // The slopes leave out what the starts of runs add to the deviance, which counts if they are many.
        let many_starts = 100 * data.stretches.len().pow(2) > data.rows();
        let mut is_new = true;
        for _ in 0..MOST_STEPS {
            if many_starts && std::mem::take(&mut is_new) {
                slopes.gradient = best.gradient(data);
            }
            let ridge =
                slopes.curvature.diagonal() * damping + Vector::repeat(slopes.gradient.len(), 0.3);
            let damped = &slopes.curvature + Matrix::from_diagonal(&ridge);
            let Some(inverse) = linalg::definite_inverse(&damped) else { break };
            let step = inverse * -&slopes.gradient;
            if -step.dot(&slopes.gradient) < SETTLED {
                break;
            }
            let moved = parameters(&best.structure.filter) + &step / step.amax().max(1.0);
            match evaluate(filter(&moved), &best.theta) {
                Some(better) if better.0.deviance < best.deviance => {
                    ((best, slopes), is_new) = (better, true);
                    damping /= 8.0;
                }
                _ => damping = (damping * 10.0).max(1e-3),
            }
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::identify::statistical::runs::Run;

    #[test]
    fn each_input_may_have_its_own_delay() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let [u, v] = [(); 2].map(|()| Vec::from_iter((0..200).map(|_| rng.random::<f64>())));
        let mut y = vec![0.0; 200];
        (2..199).for_each(|t| y[t + 1] = 0.5 * y[t] + 2.0 * u[t - 2] - 3.0 * v[t]);
        let structure = Structure::arx(vec![0], &[1], &[2..=2, 0..=0], Filter::default());
        let (run, roles) = (Run { batch: 1, channels: vec![y, u, v] }, structure.roles);
        let fit = Fit::of(&Data::of([&run], roles), structure).unwrap();
        // The state is y, then u and v one step back, then two steps back.
        let Lagged { a, b } = fit.plant();
        assert!((a.row(0) - dmatrix![0.5, 0.0, 0.0, 2.0, 0.0]).amax() < 1e-9);
        assert!((b.row(0) - dmatrix![0.0, -3.0]).amax() < 1e-9);
    }
}
