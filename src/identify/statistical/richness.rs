//! Whether an experiment is persistently exciting, judged by its commands' innovations.

use super::formula::long_arx::{LongArx, structure};
use super::runs::Data;
use crate::base::settings::SETTINGS;
use crate::model::Lagged;
use crate::plant::Roles;

impl LongArx {
    /// The size of each command's innovation, given only the commands.
    pub fn innovations_without_outputs(&self) -> Vec<f64> {
        self.innovations(|j| j >= self.outputs * self.lags)
    }

    /// The same, given only the past of one command.
    pub fn innovations_given_own_past(&self, input: usize) -> Vec<f64> {
        self.innovations(|j| {
            j.checked_sub(self.outputs * self.lags).is_some_and(|tap| tap % self.inputs == input)
        })
    }

    /// Of the first `inputs`, the one whose innovation is the smallest share of its deviation, and that share.
    pub fn least_excited(&self, data: &Data, inputs: usize) -> (usize, f64) {
        let deviations = &data.deviations[data.roles.input(0)..];
        let shares =
            self.surprises().into_iter().zip(deviations).map(|(new, all)| new / all.max(1e-300));
        shares.take(inputs).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Whether the commands are random enough for the data to rank the orders.
    pub fn is_rich(&self, data: &Data) -> bool {
        self.least_excited(data, self.inputs).1 >= SETTINGS.rich_share
    }

    pub fn plant(&self) -> Option<Lagged> {
        let roles = Roles { outputs: self.outputs, inputs: self.inputs };
        let fit = (&structure(roles, self.lags), &self.regression.theta()?);
        Some(Lagged::of([fit].into_iter(), roles))
    }
}
