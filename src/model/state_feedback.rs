//! A controller as a gain on a plant's state and on states of its own.

use super::{OutputFeedback, Phasor, Transfer, without_integrators};
use crate::linalg::{self, Matrix};

/// u = −K [x; ξ], with ξ⁺ = memory · [x; ξ; u].
#[derive(Clone, Debug)]
pub struct StateFeedback {
    pub k: Matrix,
    pub memory: Matrix,
}

impl StateFeedback {
    /// A gain with no states of its own.
    pub fn of_gain(k: &Matrix) -> Self {
        Self { k: k.clone(), memory: Matrix::zeros(0, k.ncols() + k.nrows()) }
    }

    /// `model` is [A B], and its states after the first `shared` are the controller's own.
    pub fn on(model: &Matrix, shared: usize, k: Matrix) -> Self {
        Self { k, memory: model.rows_range(shared..).into() }
    }

    /// A controller that reads only the measured states, on a plant with so many in all.
    pub fn reading(feedback: &OutputFeedback, states: usize) -> Self {
        let (p, m) = (feedback.outputs, feedback.k.nrows());
        let [k, next] = [&feedback.k, &feedback.next]
            .map(|rows| rows.clone().insert_columns(p, states - p, 0.0));
        Self { memory: next.resize_horizontally(k.ncols() + m, 0.0), k }
    }

    /// How many states are the plant's.
    pub fn shared(&self) -> usize {
        self.k.ncols() - self.memory.nrows()
    }

    /// Rows over [x; u], laid over [x; ξ; u].
    pub fn widened(&self, rows: &Matrix) -> Matrix {
        rows.clone().insert_columns(self.shared(), self.memory.nrows(), 0.0)
    }

    /// [A B] over [x; ξ], for a plant's [A B].
    pub fn model(&self, plant: &Matrix) -> Matrix {
        linalg::stacked(&self.widened(plant), &self.memory)
    }

    pub fn closed(&self, plant: &Matrix) -> Matrix {
        self.model(plant) * linalg::feedback(&self.k)
    }

    /// From [x; ξ] to the plant's ψ = [x; u].
    pub fn signals(&self) -> Matrix {
        linalg::feedback(&self.k).remove_rows(self.shared(), self.memory.nrows())
    }

    /// The loop's poles, and its response from a disturbance on each measured state to ψ.
    pub fn disturbance_response(
        &self,
        plant: &Matrix,
        measured: usize,
    ) -> Option<(Vec<Phasor>, Transfer)> {
        let (closed, input) = (self.closed(plant), Matrix::identity(self.k.ncols(), measured));
        Some((linalg::poles(&closed)?, Transfer::new(&closed, &input, &self.signals())))
    }

    /// As a controller that reads only the measured states. It keeps the others, which are lags or
    /// filters, if it uses them.
    pub fn feedback(&self, plant: &Matrix, measured: usize) -> OutputFeedback {
        OutputFeedback::new(&self.model(plant), &self.k, measured)
    }

    /// Without those of its own states at the end that no command uses, and that would only drift.
    pub fn pruned(self) -> Self {
        let is_used = |&j: &usize| self.k.column(j).iter().any(|&gain| gain != 0.0);
        let (shared, all) = (self.shared(), self.k.ncols());
        let used = (shared..all).rfind(is_used).map_or(shared, |last| last + 1);
        let model = without_integrators(&self.memory.clone().insert_rows(0, shared, 0.0), used);
        Self::on(&model, shared, self.k.columns(0, used).into())
    }
}
