//! What the data says of a plant so far, certified or not: enough to plan the next experiment on.

use crate::linalg::{self, Matrix, Vector};
use crate::model::{Law, Lft, without_integrators};
use crate::synthesize::lqr;

#[derive(Clone, Debug)]
pub struct NominalModel {
    /// [A B], with any integrators last.
    pub model: Matrix,
    pub integrators: usize,
    /// The cost of a step, and each entry's typical size, over that model's [x; u].
    pub weight: Matrix,
    pub sizes: Vector,
    /// The set's shape, without integrators. Summed over the data, the squares of each block's
    /// output are about its number times the identity.
    pub blocks: Vec<(Lft, f64)>,
    /// The covariance of the pushes on the measured states.
    pub noise: Matrix,
    /// c in x⁺ = Ax + Bu + c, for the measured states; `None` if it rests at the data's mean.
    pub constant: Option<Vector>,
    /// The first samples of a run that tell nothing.
    pub warm_up: usize,
}

impl NominalModel {
    /// The best controller for the model alone; with no integrators if it cannot stabilise those.
    pub fn regulator(&self) -> Option<Law> {
        let (count, n) = (self.integrators, self.model.nrows() - self.integrators);
        let model = without_integrators(&self.model, n);
        let whole = lqr(&self.model, &self.weight, &self.sizes)
            .map(|k| Law::on(&self.model, n, k))
            .filter(|law| linalg::spectral_radius(&law.closed(&model)) < 1.0);
        whole.or_else(|| {
            let weight = self.weight.clone().remove_rows(n, count).remove_columns(n, count);
            let k = lqr(&model, &weight, &self.sizes.clone().remove_rows(n, count))?;
            Some(Law::on(&model, n, k))
        })
    }

    /// Whether the set reaches a plant with a pole at 1, to first order.
    pub fn may_not_settle(&self) -> bool {
        let (n, p) = (self.model.nrows() - self.integrators, self.noise.nrows());
        let fading = linalg::identity(n) - self.model.view((0, 0), (n, n));
        let Some(held) = linalg::solve(&fading, &Matrix::identity(n, p)) else { return true };
        let reach =
            |(block, _): &(Lft, f64)| (block.output.columns(0, n) * &held * &block.input).norm();
        self.blocks.iter().map(reach).sum::<f64>() >= 1.0
    }
}
