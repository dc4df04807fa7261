//! How a fit depends on its filter. The filter's parameters are unconstrained: each is the inverse
//! hyperbolic tangent of the zero or of a reflection coefficient, so any value gives a stable filter.

use super::regression::Regression;
use crate::linalg::{self, Matrix, Vector};
use crate::model::{Filter, Structure};

/// The filter's zero and reflections stay within this.
const EDGE: f64 = 0.9995;
/// The step of a finite difference.
pub const DIFFERENCE_STEP: f64 = 1e-4;

pub fn parameters(filter: &Filter) -> Vector {
    let values = std::iter::once(&filter.zero).chain(&filter.reflections);
    values.map(|value| (value / EDGE).clamp(-0.99999, 0.99999).atanh()).collect::<Vec<_>>().into()
}

pub fn perturbed(parameters: &Vector, parameter: usize) -> Vector {
    parameters.map_with_location(
        |i, _, value| if i == parameter { value + DIFFERENCE_STEP } else { value },
    )
}

pub fn filter(parameters: &Vector) -> Filter {
    let mut values = parameters.iter().map(|parameter| EDGE * parameter.tanh());
    Filter { zero: values.next().unwrap_or(0.0), reflections: values.collect() }
}

/// How the fit depends on the filter's parameters.
pub struct Slopes {
    /// Half the deviance's gradient.
    pub gradient: Vector,
    /// Half its Gauss–Newton Hessian: the inverse of the parameters' covariance.
    pub curvature: Matrix,
    /// For each parameter, the factor's columns of the errors' slopes: one for each output.
    pub columns: Vec<Matrix>,
}

impl Slopes {
    /// `regression` has the extra columns of the slopes.
    pub fn of(structure: &Structure, regression: &Regression) -> Option<Self> {
        let (at, outputs) = (parameters(&structure.filter), structure.outputs.len());
        let (count, first) = (at.len(), 1 + regression.regressors);
        let coefficients = |parameters: &Vector| {
            let filter = filter(parameters);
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
        for parameter in 0..count {
            let chain =
                (coefficients(&at) - coefficients(&perturbed(&at, parameter))) / DIFFERENCE_STEP;
            let of_output = |o: usize| regression.factor.columns(first + o * count, count) * &chain;
            columns.push(Matrix::from_columns(&(0..outputs).map(of_output).collect::<Vec<_>>()));
            slopes.push(unexplained(&columns[parameter]));
            gradient[parameter] = slopes[parameter].dot(&errors);
        }
        let curvature = Matrix::from_fn(count, count, |k, l| slopes[k].dot(&slopes[l]));
        Some(Self { gradient, curvature, columns })
    }
}
