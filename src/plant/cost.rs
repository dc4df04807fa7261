//! The quadratic cost, over the whole state.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Description, Layout, MAX_MAGNITUDE, Role, Signal, Variable, Weights};
use crate::base::text::{Invalid, require};
use crate::linalg::{self, Matrix, Vector, rows};

/// Asymmetry and negative eigenvalues up to this, relative to the diagonal, are round-off.
const ROUND_OFF: f64 = 1e-9;
const MAX_WEIGHT: f64 = MAX_MAGNITUDE * MAX_MAGNITUDE;

/// The cost Σ xᵀQx + uᵀRu.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Cost {
    /// The weight of the state, including lags and integrators.
    #[serde(rename = "Q", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub q: Matrix,
    /// The weight of the input.
    #[serde(rename = "R", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub r: Matrix,
    /// The state that the cost bound speaks of; without it, the bound is trace(P).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub x0: Option<Vec<f64>>,
}

impl Cost {
    pub(super) fn of(
        spec: &Description,
        signals: &[Signal],
        layout: &Layout,
    ) -> Result<Self, Invalid> {
        let (measured, n) = (layout.measured, layout.states.len());
        let r = symmetric("cost.R", spec.cost.r.as_ref(), [layout.inputs; 2])?;
        require!(least_eigenvalue(&r) > 1e-12, "cost.R", "it must be positive definite");
        let given = symmetric("cost.Q", spec.cost.q.as_ref(), [measured, n])?;
        let semidefinite = least_eigenvalue(&given) >= -ROUND_OFF;
        require!(semidefinite, "cost.Q", "it must be positive semidefinite");

        for (i, state) in signals.iter().enumerate().filter(|(_, signal)| signal.follows) {
            let (name, is_weighted) = (&state.name, given[(i, i)] > 0.0);
            require!(is_weighted, "cost.Q", "{name} follows a set-point, so it needs a weight");
        }

        // A lag with no weight would leave the certificate without a useful decay rate.
        let mut q = given.clone().resize(n, n, 0.0);
        for (i, &signal) in layout.states.iter().enumerate().skip(given.nrows()) {
            q[(i, i)] = match signal {
                Variable::Sample { channel, .. } => match signals[channel].role {
                    Role::Output(i) => q[(i, i)],
                    Role::Input(j) => r[(j, j)],
                },
                // For a followed state this stands in, until the loop's speed is known.
                Variable::Integral { channel } => {
                    signals[channel].integral.unwrap_or(q[(channel, channel)])
                }
                Variable::One => 0.0,
            };
        }
        let x0 =
            spec.cost.x0.as_deref().map(|x0| initial_state(x0, signals, layout)).transpose()?;
        Ok(Self { q, r, x0 })
    }

    pub(crate) fn is_definite(&self) -> bool {
        least_eigenvalue(&self.q) > ROUND_OFF
    }

    /// diag(Q, R), over the first states and the inputs.
    pub(crate) fn weight_of(&self, states: usize) -> Matrix {
        linalg::block_diagonal(&self.q.view((0, 0), (states, states)).into(), &self.r)
    }

    /// The Ω for which [`Self::value`] is trace(ΩP).
    pub(crate) fn starts(&self) -> Matrix {
        let x0 = self.x0.as_deref().map(Vector::from_column_slice);
        x0.map_or_else(|| linalg::identity(self.q.nrows()), |x0| &x0 * x0.transpose())
    }

    /// x0ᵀPx0, or trace(P).
    pub(crate) fn value(&self, p: &Matrix) -> f64 {
        self.x0.as_deref().map(Vector::from_column_slice).map_or(p.trace(), |x| x.dot(&(p * &x)))
    }
}

fn symmetric(place: &str, given: Option<&Weights>, sides: [usize; 2]) -> Result<Matrix, Invalid> {
    let Some(given) = given else { return Ok(linalg::identity(sides[0])) };
    let side = given.side();
    require!(sides.contains(&side), place, "it has {side} rows, not {}", either(sides));
    let matrix = match given {
        Weights::Full(entries) => {
            rows::to_matrix(entries).map_err(|cause| Invalid::new(place, cause))?
        }
        Weights::Diagonal(entries) => linalg::diagonal(entries),
    };
    require!(matrix.is_square(), place, "it has {} columns, not {side}", matrix.ncols());
    for i in 0..side {
        let weight = matrix[(i, i)];
        require!(
            weight == 0.0 || (1.0 / MAX_WEIGHT..=MAX_WEIGHT).contains(&weight),
            format!("{place}[{i}][{i}]"),
            "a weight must be zero or from 1e-30 to 1e30, not {weight:?}"
        );
        for j in 0..i {
            let (lower, upper) = (matrix[(i, j)], matrix[(j, i)]);
            let size = (weight * matrix[(j, j)]).sqrt();
            require!(
                (lower - upper).abs() <= ROUND_OFF * size,
                format!("{place}[{i}][{j}]"),
                "the matrix must be symmetric, but this is {lower:?} and [{j}][{i}] is {upper:?}"
            );
            require!(
                lower.abs() <= size * (1.0 + ROUND_OFF),
                format!("{place}[{i}][{j}]"),
                "the matrix is not positive semidefinite: {lower:?} is too large for its diagonal"
            );
        }
    }
    Ok(linalg::symmetric_part(&matrix))
}

/// With the diagonal scaled to one, so that the channels' units do not matter.
fn least_eigenvalue(matrix: &Matrix) -> f64 {
    let scale = matrix.diagonal().map(|d| if d > 0.0 { d.sqrt().recip() } else { 1.0 });
    let eigen = linalg::symmetric_eigen(&linalg::scaled(&scale, matrix, &scale));
    eigen.and_then(|(values, _)| values.last().copied()).unwrap_or(f64::NEG_INFINITY)
}

/// Given the measured states alone, the plant is taken to have rested there with no input.
fn initial_state(x0: &[f64], signals: &[Signal], layout: &Layout) -> Result<Vec<f64>, Invalid> {
    let sides = [layout.measured, layout.states.len()];
    let length = x0.len();
    require!(sides.contains(&length), "cost.x0", "it has {length} entries, not {}", either(sides));
    let largest = x0.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    require!(
        x0.iter().all(|x| x.is_finite()) && (1e-24..=MAX_MAGNITUDE).contains(&largest),
        "cost.x0",
        "it must not be zero, and must lie within ±{MAX_MAGNITUDE:e}"
    );
    let entry = |(i, &signal): (usize, &Variable)| match signal {
        _ if i < length => x0[i],
        Variable::Sample { channel, .. } if signals[channel].is_output() => x0[channel],
        _ => 0.0,
    };
    Ok(layout.states.iter().enumerate().map(entry).collect())
}

pub(super) fn either([measured, all]: [usize; 2]) -> String {
    if measured == all { all.to_string() } else { format!("{measured} or {all}") }
}
