//! Which signal stands at each place of the state and of the regressor.
//!
//! The state is the measured states, their lags, the inputs' lags, then the integrators. The
//! regressor is the state without integrators, the inputs, then the constant of an offset.

use super::{Channel, Description, MethodName};
use crate::linalg::{Matrix, beside};

/// Channels are numbered states first, then inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Sample { channel: usize, lag: usize },
    Integral { channel: usize },
    One,
}

impl Signal {
    pub fn channel(self) -> Option<usize> {
        match self {
            Self::Sample { channel, .. } | Self::Integral { channel } => Some(channel),
            Self::One => None,
        }
    }

    /// Each signal's value while the channels rest at `values`.
    pub fn at_rest(signals: &[Signal], values: &[f64]) -> Vec<f64> {
        let value = |&signal: &Signal| match signal {
            Signal::Sample { channel, .. } => values[channel],
            Signal::Integral { .. } => 0.0,
            Signal::One => 1.0,
        };
        signals.iter().map(value).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub states: Vec<Signal>,
    pub regressors: Vec<Signal>,
    /// The states, then the inputs: the columns of `[A B]`.
    pub columns: Vec<Signal>,
    pub measured: usize,
    pub inputs: usize,
    pub longest_lag: usize,
    sample_period: f64,
}

impl Layout {
    pub(super) fn of(spec: &Description) -> Self {
        let (measured, inputs) = (spec.states.len(), spec.inputs.len());
        let channels = || spec.states.iter().chain(&spec.inputs).enumerate();
        let now = |channel| Signal::Sample { channel, lag: 0 };
        // The statistical method finds its own lags.
        let lags = |channel: &Channel| {
            if spec.method == MethodName::Statistical { 0 } else { channel.lags }
        };
        let lagged = channels()
            .flat_map(|(channel, c)| (1..=lags(c)).map(move |lag| Signal::Sample { channel, lag }));
        let sampled: Vec<Signal> = (0..measured).map(now).chain(lagged).collect();
        let integrals = channels().filter(|(_, c)| c.integral.is_some() || spec.follows(c));
        let integrals = integrals.map(|(channel, _)| Signal::Integral { channel });
        let states: Vec<Signal> = sampled.iter().copied().chain(integrals).collect();
        let commands = || (measured..measured + inputs).map(now);
        let constant = spec.offset.then_some(Signal::One);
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
        self.regressors.iter().filter(|&&signal| signal != Signal::One).count()
    }

    /// For each regressor but the constant, its column of `[A B]`.
    pub fn regressor_columns(&self) -> Vec<usize> {
        self.regressors.iter().filter_map(|&signal| self.column_of(signal)).collect()
    }

    fn column_of(&self, signal: Signal) -> Option<usize> {
        self.columns.iter().position(|&column| column == signal)
    }

    /// The column of `[A B]` that a lag copies or an integrator sums.
    pub fn source_of(&self, state: Signal) -> Option<usize> {
        self.column_of(match state {
            Signal::Sample { channel, lag } => Signal::Sample { channel, lag: lag.checked_sub(1)? },
            Signal::Integral { channel } => Signal::Sample { channel, lag: 0 },
            Signal::One => return None,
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
            let integrates = matches!(state, Signal::Integral { .. });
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
