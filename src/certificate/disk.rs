//! A disk margin as a set of plants, for the same inequality.
//!
//! A loop has the disk margin α if it is stable under every complex gain in the disk with centre
//! (4 + α²)/(4 − α²) and radius 4α/(4 − α²) (Seiler, Packard and Gahinet, "An Introduction to Disk Margins",
//! 2020). Here each input has such a gain of its own, all at once.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::proof::{self, Claim, Covered};
use super::{Exact, Rejection};
use crate::linalg::{self, Matrix, Vector, rows};
use crate::model::{Lft, PlantSet, StateFeedback};

/// The radius is this much larger, which covers the round-off in it and in the centre.
const OUTWARD: f64 = 1.0 + 1e-12;

/// xᵀPx falls at each step, on every plant in a disk or in another set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DiskProof {
    /// P, over the model's states and then the controller's own lags of its commands.
    #[serde(rename = "P", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub p: Matrix,
    /// A multiplier for each input.
    pub mu: Vec<f64>,
}

/// The state is the model's, which gets the inputs after those gains; then the controller's own memory of
/// the inputs, which gets them as commanded.
pub struct Disk {
    /// With a block for each input.
    pub set: PlantSet,
    /// The controller's gain over that state.
    pub k: Matrix,
    /// The set's centre and input matrix, before rounding.
    exact: [Exact; 2],
}

impl Disk {
    /// For u = −Kx on the `model` [A B]. The states `copied` are those that K uses of the inputs' past.
    pub fn of(model: &Exact, k: &Matrix, copied: &[usize], margin: f64) -> Self {
        let (m, n) = k.shape();
        let all = n + copied.len();
        // From this [x; u] to the model's: as the plant has it, and as the controller does.
        let of_states = Matrix::from_fn(n + m, all + m, |i, j| f64::from(i == j && i < n));
        let of_inputs =
            Matrix::from_fn(n + m, all + m, |i, j| f64::from(i >= n && i + all == j + n));
        let mut seen = &of_states + &of_inputs;
        copied.iter().enumerate().for_each(|(copy, &state)| seen.swap_columns(state, n + copy));

        let room = 4.0 - margin * margin;
        let (centre, radius) = ((4.0 + margin * margin) / room, OUTWARD * 4.0 * margin / room);
        let [own, copies] = [linalg::identity(n), linalg::identity(n).select_rows(copied)]
            .map(|rows| &Exact::of(&rows) * model);
        let exact_centre = Exact::stacked(&[
            &own * &Exact::of(&(of_states + &of_inputs * centre)),
            &copies * &Exact::of(&seen),
        ]);
        let exact_input = &own * &Exact::of(&of_inputs.columns_range(all..).into());
        let rounded = exact_input.approximate();
        let blocks = (0..m).map(|j| Lft {
            input: rounded.columns(j, 1).into(),
            output: of_inputs.rows(n + j, 1) * radius,
        });
        let set = blocks.fold(PlantSet::exactly(exact_centre.approximate()), PlantSet::with);
        Self { set, k: k * seen.view((0, 0), (n, all)), exact: [exact_centre, exact_input] }
    }

    pub fn check(&self, DiskProof { p, mu }: &DiskProof) -> Result<(), Rejection> {
        let ((m, n), [centre, input]) = (self.k.shape(), self.exact.clone());
        let proved = || {
            Rejection::unless(
                p.shape() == (n, n) && mu.len() == m,
                format!("it needs {m} multipliers, and a P of {n}×{n}"),
            )?;
            let set = Covered::of_blocks(
                &self.set,
                [centre, input, Exact::of(&self.set.output)],
                &Vector::from_column_slice(mu),
            )?;
            let claim =
                Claim { set, p, decay_rate: None, starts: Exact::zeros(n, n), cost_bound: 0.0 };
            proof::check(&StateFeedback::of_gain(&self.k), &Exact::zeros(n + m, n + m), &[claim])
        };
        proved().map_err(|why| Rejection(format!("its disk margin does not hold: {why}")))
    }
}

/// The sentence that leads a promise, if the plant allows only less than was `asked`.
pub fn shortfall(proved: f64, asked: f64) -> Option<String> {
    (proved < asked).then(|| format!("The disk margin is {proved}, not the {asked} that was asked for: no gain with more was found."))
}
