//! Which signal stands at each place of the state and of the regressor.
//!
//! The state is the measured states, their lags, the inputs' lags, then the integrators. The
//! regressor is the state without integrators, the inputs, then the constant of an offset.

use super::{Description, Signal};
use crate::linalg::{Matrix, beside};

/// What an entry of the state, or a regressor, is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    Sample { channel: usize, lag: usize },
    Integral { channel: usize },
    One,
}

impl Variable {
    pub fn channel(self) -> Option<usize> {
        match self {
            Self::Sample { channel, .. } | Self::Integral { channel } => Some(channel),
            Self::One => None,
        }
    }

    /// Each signal's value while the channels rest at `values`.
    pub fn at_rest(signals: &[Variable], values: &[f64]) -> Vec<f64> {
        let value = |&signal: &Variable| match signal {
            Variable::Sample { channel, .. } => values[channel],
            Variable::Integral { .. } => 0.0,
            Variable::One => 1.0,
        };
        signals.iter().map(value).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub states: Vec<Variable>,
    pub regressors: Vec<Variable>,
    /// The states, then the inputs: the columns of `[A B]`.
    pub columns: Vec<Variable>,
    pub measured: usize,
    pub inputs: usize,
    pub longest_lag: usize,
    sample_period: f64,
}

impl Layout {
    pub(super) fn of(spec: &Description, signals: &[Signal]) -> Self {
        let (measured, inputs) = (spec.states.len(), spec.inputs.len());
        let channels = || signals.iter().enumerate();
        let now = |channel| Variable::Sample { channel, lag: 0 };
        let lags = |signal: &Signal| if spec.method.errors_average_out() { 0 } else { signal.lags };
        let lagged = channels().flat_map(|(channel, c)| {
            (1..=lags(c)).map(move |lag| Variable::Sample { channel, lag })
        });
        let sampled: Vec<Variable> = (0..measured).map(now).chain(lagged).collect();
        let integrals = channels().filter(|(_, c)| c.is_integrated());
        let integrals = integrals.map(|(channel, _)| Variable::Integral { channel });
        let states: Vec<Variable> = sampled.iter().copied().chain(integrals).collect();
        let commands = || (0..inputs).map(|input| now(spec.roles().input(input)));
        let constant = spec.offset.then_some(Variable::One);
        Self {
            regressors: sampled.into_iter().chain(commands()).chain(constant).collect(),
            columns: states.iter().copied().chain(commands()).collect(),
            states,
            measured,
            inputs,
            longest_lag: channels().map(|(_, c)| lags(c)).max().unwrap_or(0),
            sample_period: spec.sample_period,
        }
    }

    /// How many regressors come before the constant.
    pub fn varying(&self) -> usize {
        self.regressors.iter().filter(|&&signal| signal != Variable::One).count()
    }

    /// For each regressor but the constant, its column of `[A B]`.
    pub fn regressor_columns(&self) -> Vec<usize> {
        self.regressors.iter().filter_map(|&signal| self.column_of(signal)).collect()
    }

    fn column_of(&self, signal: Variable) -> Option<usize> {
        self.columns.iter().position(|&column| column == signal)
    }

    /// The column of `[A B]` that a lag copies or an integrator sums.
    pub fn source_of(&self, state: Variable) -> Option<usize> {
        self.column_of(match state {
            Variable::Sample { channel, lag } => {
                Variable::Sample { channel, lag: lag.checked_sub(1)? }
            }
            Variable::Integral { channel } => Variable::Sample { channel, lag: 0 },
            Variable::One => return None,
        })
    }

    /// Rows over the regressors, placed in a matrix shaped like `[A B]` and zero elsewhere.
    pub fn spread(&self, rows: &Matrix) -> Matrix {
        let mut full = Matrix::zeros(self.states.len(), self.columns.len());
        for (regressor, column) in self.regressor_columns().into_iter().enumerate() {
            full.view_mut((0, column), (rows.nrows(), 1)).copy_from(&rows.column(regressor));
        }
        full
    }

    /// `A` and `B`, from the measured states' rows and what lags and integrators do by definition.
    pub fn dynamics(&self, rows: &Matrix) -> (Matrix, Matrix) {
        let mut g = self.spread(rows);
        for (i, &state) in self.states.iter().enumerate().skip(self.measured) {
            let integrates = matches!(state, Variable::Integral { .. });
            if let Some(source) = self.source_of(state) {
                g[(i, source)] = if integrates { self.sample_period } else { 1.0 };
            }
            g[(i, i)] = f64::from(integrates);
        }
        let n = self.states.len();
        (g.columns(0, n).into(), g.columns(n, self.inputs).into())
    }

    /// The inverse of [`Self::dynamics`], without the offset.
    pub fn measured_rows(&self, a: &Matrix, b: &Matrix) -> Matrix {
        beside(a, b).rows(0, self.measured).select_columns(&self.regressor_columns())
    }
}
