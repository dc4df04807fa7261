//! The set of plants that a certificate covers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::linalg::{self, Matrix, rows};
use crate::model::{Blocks, PlantSet};

/// Every G = [A B] near a centre G₀.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Uncertainty {
    /// ‖G − G₀‖₂ ≤ ρ
    #[schema(title = "Ball")]
    Ball {
        /// The centre's A.
        #[serde(rename = "A", with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        a: Matrix,
        /// The centre's B.
        #[serde(rename = "B", with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        b: Matrix,
        /// The radius.
        rho: f64,
        /// Rows that equal the centre's.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        exact_rows: Vec<usize>,
    },
    /// |(G − G₀) W| ≤ Δ, entry by entry.
    #[schema(title = "Box")]
    Box {
        /// The centre's A.
        #[serde(rename = "A", with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        a: Matrix,
        /// The centre's B.
        #[serde(rename = "B", with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        b: Matrix,
        /// Δ
        #[serde(with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        radius: Matrix,
        /// W: the identity, unless the box is turned to suit the closed loop.
        #[serde(with = "rows")]
        #[schema(value_type = Vec<Vec<f64>>)]
        directions: Matrix,
    },
}

impl Uncertainty {
    /// The centre's A and B.
    pub fn model(&self) -> (&Matrix, &Matrix) {
        let (Self::Ball { a, b, .. } | Self::Box { a, b, .. }) = self;
        (a, b)
    }

    /// G₀
    pub fn centre(&self) -> Matrix {
        let (a, b) = self.model();
        linalg::beside(a, b)
    }

    /// W
    pub fn directions(&self) -> Matrix {
        match self {
            Self::Ball { a, b, .. } => linalg::identity(a.ncols() + b.ncols()),
            Self::Box { directions, .. } => directions.clone(),
        }
    }

    /// The rows that may differ from the centre's.
    pub(crate) fn uncertain_rows(&self) -> Vec<usize> {
        let uncertain = |i: &usize| match self {
            Self::Ball { exact_rows, .. } => !exact_rows.contains(i),
            Self::Box { radius, .. } => radius.row(*i).iter().any(|&entry| entry != 0.0),
        };
        (0..self.model().0.nrows()).filter(uncertain).collect()
    }

    /// `None` if W is singular.
    pub(crate) fn plant_set(&self) -> Option<PlantSet> {
        let (rows, centre, directions) = (self.uncertain_rows(), self.centre(), self.directions());
        let (count, width) = (rows.len(), centre.ncols());
        let (radius, inputs, outputs) = match self {
            Self::Ball { rho, .. } => {
                (Matrix::repeat(count.min(1), 1, *rho), vec![count; count.min(1)], vec![width])
            }
            Self::Box { radius, .. } => (radius.select_rows(&rows), vec![1; count], vec![1; width]),
        };
        Some(PlantSet {
            input: linalg::identity(centre.nrows()).select_columns(&rows),
            output: linalg::inverse(&directions)?,
            input_blocks: Blocks(inputs),
            output_blocks: Blocks(outputs),
            directions: Some(directions),
            centre,
            radius,
        })
    }

    /// Bounds on |G − G₀|, entry by entry; `None` if W is singular.
    pub fn entry_radius(&self) -> Option<Matrix> {
        match self {
            Self::Ball { rho, exact_rows, .. } => {
                let radius = |i, _, _| if exact_rows.contains(&i) { 0.0 } else { *rho };
                Some(self.centre().map_with_location(radius))
            }
            Self::Box { radius, directions, .. } => {
                Some(radius * linalg::inverse(directions)?.abs() * (1.0 + 1e-4))
            }
        }
    }
}
