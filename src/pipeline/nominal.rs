//! What the data says of a plant so far, certified or not: enough to plan the next experiment on.

use crate::linalg::{self, Matrix, Vector};
use crate::model::{Lft, StateFeedback, without_integrators};
use crate::synthesize::lqr;

#[derive(Clone, Debug)]
pub struct NominalModel {
    /// [A B], with any integrators last.
    pub model: Matrix,
    pub integrators: usize,
    /// The cost of a step, and each entry's typical size, over that model's [x; u].
    pub weight: Matrix,
    pub sizes: Vector,
    /// The set's LFT blocks, without integrators, each with its widening κ. Summed over the data, the
    /// outer products of a block's output are about κ·I.
    pub blocks: Vec<(Lft, f64)>,
    /// The covariance of the disturbance on the measured states.
    pub noise: Matrix,
    /// c in x⁺ = Ax + Bu + c, for the measured states; `None` if it rests at the data's mean.
    pub constant: Option<Vector>,
    /// How many samples at the start of a run only fill the lags.
    pub warm_up: usize,
}

impl NominalModel {
    /// The best controller for the model alone; with no integrators if it cannot stabilise those.
    pub fn regulator(&self) -> Option<StateFeedback> {
        let (count, n) = (self.integrators, self.model.nrows() - self.integrators);
        let model = without_integrators(&self.model, n);
        let whole = lqr(&self.model, &self.weight, &self.sizes)
            .map(|k| StateFeedback::on(&self.model, n, k))
            .filter(|law| linalg::spectral_radius(&law.closed(&model)) < 1.0);
        whole.or_else(|| {
            let weight = self.weight.clone().remove_rows(n, count).remove_columns(n, count);
            let k = lqr(&model, &weight, &self.sizes.clone().remove_rows(n, count))?;
            Some(StateFeedback::on(&model, n, k))
        })
    }

    /// Whether the set reaches a plant with a pole at 1, to first order.
    pub fn may_not_settle(&self) -> bool {
        let (n, p) = (self.model.nrows() - self.integrators, self.noise.nrows());
        let i_minus_a = linalg::identity(n) - self.model.view((0, 0), (n, n));
        let Some(dc_gain) = linalg::solve(&i_minus_a, &Matrix::identity(n, p)) else { return true };
        let reach =
            |(block, _): &(Lft, f64)| (block.output.columns(0, n) * &dc_gain * &block.input).norm();
        self.blocks.iter().map(reach).sum::<f64>() >= 1.0
    }
}
