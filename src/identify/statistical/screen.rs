//! One long, unfiltered regression: how much of each command is new, and a plant of no set order.

use super::regression::{Extra, Regression};
use super::runs::Data;
use crate::model::{Filter, Lagged, Structure};

/// The most samples back that it looks.
const LAGS: usize = 12;
/// With many channels it looks less far, to keep within this many columns.
const COLUMNS: usize = 48;
/// With a smaller share of a command new, the data cannot rank the orders.
const FRESH_ENOUGH: f64 = 0.12;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Screen {
    regression: Regression,
    lags: usize,
    outputs: usize,
    inputs: usize,
}

impl Screen {
    /// Looks back as far as the data's memory allows, but no further than `most` samples.
    pub fn within(data: &Data, most: usize) -> Self {
        let (outputs, inputs) = (data.outputs, data.inputs);
        let lags = most.min(data.memory).min(COLUMNS / (outputs + inputs)).max(2);
        let regression = Regression::of(data, &structure(outputs, lags), Extra::None);
        Self { regression, lags, outputs, inputs }
    }

    pub fn of(data: &Data) -> Self {
        Self::within(data, LAGS)
    }

    pub fn joined(&self, other: &Self) -> Self {
        Self { regression: self.regression.joined(&other.regression), ..*self }
    }

    /// The root mean square of each command that the regressors for which `used` holds leave over.
    fn left_over(&self, used: impl Fn(usize) -> bool) -> Vec<f64> {
        let Self { regression, lags, outputs, inputs } = self;
        let of_input = |newest: usize| {
            let others = (0..regression.regressors).filter(|&j| j != newest && used(j));
            let last = regression.on(others.chain([newest]));
            let freedom = regression.rows.saturating_sub(last.regressors).max(1);
            last.factor[(last.regressors, last.regressors)] / (freedom as f64).sqrt()
        };
        (0..*inputs).map(|input| of_input(outputs * lags + input)).collect()
    }

    /// The root mean square of each command that neither the past nor the other commands predict.
    pub fn surprises(&self) -> Vec<f64> {
        self.left_over(|_| true)
    }

    /// The same, given only the commands.
    pub fn surprises_without_outputs(&self) -> Vec<f64> {
        self.left_over(|j| j >= self.outputs * self.lags)
    }

    /// The same, given only the past of one command.
    pub fn surprises_given_own_past(&self, input: usize) -> Vec<f64> {
        self.left_over(|j| {
            j.checked_sub(self.outputs * self.lags).is_some_and(|tap| tap % self.inputs == input)
        })
    }

    /// The input with the least share that is new, and that share.
    pub fn stalest(&self, data: &Data) -> (usize, f64) {
        let deviations = &data.deviations[self.outputs..];
        let shares =
            self.surprises().into_iter().zip(deviations).map(|(new, all)| new / all.max(1e-300));
        shares.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Whether the commands are random enough for the data to rank the orders.
    pub fn is_rich(&self, data: &Data) -> bool {
        self.stalest(data).1 >= FRESH_ENOUGH
    }

    pub fn plant(&self) -> Option<Lagged> {
        let fit = (&structure(self.outputs, self.lags), &self.regression.theta()?);
        Some(Lagged::of([fit].into_iter(), self.outputs, self.inputs))
    }
}

fn structure(outputs: usize, lags: usize) -> Structure {
    let (samples, filter) = (vec![lags; outputs], Filter::default());
    Structure { outputs: (0..outputs).collect(), samples, first_tap: 0, last_tap: lags - 1, filter }
}
