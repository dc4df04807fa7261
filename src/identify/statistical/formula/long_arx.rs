//! One long ARX regression with no filter. It gives each command's innovation: the part that neither
//! the past nor the other commands predict. Certificates call its size the `surprise`.

use super::regression::Regression;
use super::runs::Data;
use crate::model::{Filter, Structure};
use crate::plant::Roles;

/// The most samples back that it looks.
const LAGS: usize = 12;
/// With many channels it looks less far, to keep within this many columns.
const COLUMNS: usize = 48;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct LongArx {
    pub regression: Regression,
    pub lags: usize,
    pub outputs: usize,
    pub inputs: usize,
}

impl LongArx {
    /// Looks back as far as the data's memory allows, but no further than `most` samples.
    pub fn within(data: &Data, most: usize) -> Self {
        let Roles { outputs, inputs } = data.roles;
        let lags = most.min(data.memory).min(COLUMNS / (outputs + inputs)).max(2);
        let regression = Regression::of(data, &structure(data.roles, lags));
        Self { regression, lags, outputs, inputs }
    }

    pub fn of(data: &Data) -> Self {
        Self::within(data, LAGS)
    }

    pub fn joined(&self, other: &Self) -> Self {
        Self { regression: self.regression.joined(&other.regression), ..*self }
    }

    /// The root mean square of each command's residual, on the regressors for which `used` holds.
    pub fn innovations(&self, used: impl Fn(usize) -> bool) -> Vec<f64> {
        let Self { regression, lags, outputs, inputs } = self;
        let of_input = |newest: usize| {
            let others = (0..regression.regressors).filter(|&j| j != newest && used(j));
            let last = regression.on(others.chain([newest]));
            let freedom = regression.rows.saturating_sub(last.regressors).max(1);
            last.factor[(last.regressors, last.regressors)] / (freedom as f64).sqrt()
        };
        (0..*inputs).map(|input| of_input(outputs * lags + input)).collect()
    }

    /// The root mean square of each command's innovation.
    pub fn surprises(&self) -> Vec<f64> {
        self.innovations(|_| true)
    }
}

pub fn structure(Roles { outputs, inputs }: Roles, lags: usize) -> Structure {
    let (orders, taps) = (vec![lags; outputs], vec![0..=lags - 1; inputs]);
    Structure::arx((0..outputs).collect(), &orders, &taps, Filter::default())
}
