//! Fits a structure's filter by variable projection: Θ is least squares for any filter, and
//! Levenberg–Marquardt moves the filter through knobs that keep it stable.

use super::regression::{Extra, Regression};
use super::runs::Data;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Filter, Structure};

/// The filter's zero and reflections stay within this.
const EDGE: f64 = 0.9995;
/// A smaller gain in deviance is well within the fit's own scatter.
const SETTLED: f64 = 0.3;
const MOST_STEPS: usize = 25;
const NUDGE: f64 = 1e-4;

/// A structure, fitted.
#[derive(Clone, Debug)]
pub struct Fit {
    pub structure: Structure,
    pub theta: Matrix,
    /// −2 log likelihood, up to a constant.
    pub deviance: f64,
    /// The same with a price on each parameter: the Bayesian information criterion.
    pub score: f64,
}

impl Fit {
    pub fn of(data: &Data, structure: Structure) -> Option<Self> {
        Self::from(&Regression::of(data, &structure, Extra::None), structure)
    }

    pub fn from(regression: &Regression, structure: Structure) -> Option<Self> {
        let (theta, deviance) = (regression.theta()?, regression.deviance());
        let parameters = theta.len() + structure.filter.reflections.len() + 1;
        let score = deviance + parameters as f64 * (regression.rows as f64).ln();
        score.is_finite().then_some(Self { structure, theta, deviance, score })
    }

    /// Half the deviance's gradient in the knobs, by differences.
    fn gradient(&self, data: &Data) -> Vector {
        let at = knobs(&self.structure.filter);
        at.map_with_location(|knob, _, _| {
            let structure =
                Structure { filter: filter(&nudged(&at, knob)), ..self.structure.clone() };
            (Regression::of(data, &structure, Extra::None).deviance() - self.deviance)
                / (2.0 * NUDGE)
        })
    }

    /// The best fit near this one, which may have been to other data.
    pub fn polished(&self, data: &Data) -> Option<Self> {
        let evaluate = |filter: Filter, near: &Matrix| {
            let structure = Structure { filter, ..self.structure.clone() };
            let regression = Regression::of(data, &structure, Extra::Slopes(near));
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
            let Some(inverse) =
                linalg::definite_inverse(&(&slopes.curvature + Matrix::from_diagonal(&ridge)))
            else {
                break;
            };
            let step = inverse * -&slopes.gradient;
            if -step.dot(&slopes.gradient) < SETTLED {
                break;
            }
            let moved = knobs(&best.structure.filter) + &step / step.amax().max(1.0);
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

fn knobs(filter: &Filter) -> Vector {
    let values = std::iter::once(&filter.zero).chain(&filter.reflections);
    values.map(|value| (value / EDGE).clamp(-0.99999, 0.99999).atanh()).collect::<Vec<_>>().into()
}

fn nudged(knobs: &Vector, knob: usize) -> Vector {
    knobs.map_with_location(|i, _, value| if i == knob { value + NUDGE } else { value })
}

fn filter(knobs: &Vector) -> Filter {
    let mut values = knobs.iter().map(|knob| EDGE * knob.tanh());
    Filter { zero: values.next().unwrap_or(0.0), reflections: values.collect() }
}

/// How the fit depends on the filter's knobs.
pub struct Slopes {
    /// Half the deviance's gradient.
    gradient: Vector,
    /// Half its Gauss–Newton Hessian: the inverse of the knobs' covariance.
    pub curvature: Matrix,
    /// For each knob, the factor's columns of the errors' slopes: one for each output.
    pub columns: Vec<Matrix>,
}

impl Slopes {
    /// `regression` has the extra columns [`Extra::Slopes`].
    pub fn of(structure: &Structure, regression: &Regression) -> Option<Self> {
        let (at, outputs) = (knobs(&structure.filter), structure.outputs.len());
        let (count, first) = (at.len(), 1 + regression.regressors);
        let coefficients = |knobs: &Vector| {
            let filter = filter(knobs);
            let mut coefficients = Vector::from(filter.polynomial());
            coefficients[0] = filter.zero;
            coefficients
        };
        let whitener =
            linalg::whitener(&(regression.squares() / regression.rows as f64))?.transpose();
        let unexplained = |columns: &Matrix| columns.rows_range(first..) * &whitener;
        let errors = unexplained(&regression.targets());

        let (mut columns, mut slopes, mut gradient) =
            (Vec::new(), Vec::new(), Vector::zeros(count));
        for knob in 0..count {
            let chain = (coefficients(&at) - coefficients(&nudged(&at, knob))) / NUDGE;
            let of_output = |o: usize| regression.factor.columns(first + o * count, count) * &chain;
            columns.push(Matrix::from_columns(&(0..outputs).map(of_output).collect::<Vec<_>>()));
            slopes.push(unexplained(&columns[knob]));
            gradient[knob] = slopes[knob].dot(&errors);
        }
        let curvature = Matrix::from_fn(count, count, |k, l| slopes[k].dot(&slopes[l]));
        Some(Self { gradient, curvature, columns })
    }
}
