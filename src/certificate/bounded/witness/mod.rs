//! Checks that every plant which explains some data is in a certificate's set.
//!
//! This shares no logic with the identification, and has no solver. A witness only proposes
//! weights for some transitions; whatever they are, the bounds that follow from them are true.

mod ball;
mod data;
mod row;

use data::Data;
use row::Row;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Certificate, Uncertainty};
use crate::certificate::Rejection;
use crate::linalg::{Matrix, Vector};
use crate::plant::{Plant, Variable};
use crate::snapshots::Numbered;

/// The transitions and multipliers behind each face of a set.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Witness {
    /// One for each measured state.
    pub(crate) rows: Vec<RowWitness>,
}

/// What confines one row of [A B]. A run is a sum of consecutive transitions, in which the last
/// has weight 1 and each earlier one `pivot` times the weight of the next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RowWitness {
    /// Each run's last transition, counted from 0 among those that the certificate used.
    pub last: Vec<usize>,
    /// Each run's length.
    pub length: Vec<usize>,
    /// Each run's pivot.
    pub pivot: Vec<f64>,
    /// They are applied in turn, and again while the row's box shrinks.
    pub faces: Vec<Face>,
    /// Where the box is then cut in two, if it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub split: Option<Box<Split>>,
    /// Weightings of the transitions from which a first box may follow, if equal ones give none.
    #[serde(skip)]
    pub weightings: Vec<Weighting>,
    /// One that was read from a file may ask for only so much work.
    #[serde(skip)]
    pub is_fresh: bool,
}

/// A box cut at one value of one entry. Each half has a witness of its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Split {
    /// The entry, counted as for a face.
    pub entry: usize,
    /// The value.
    pub at: f64,
    /// For the half in which the entry is at most that.
    #[schema(no_recursion)]
    pub below: RowWitness,
    /// For the other half.
    #[schema(no_recursion)]
    pub above: RowWitness,
}

/// A combination of runs that bounds the row on one side of one direction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Face {
    /// The kind of direction.
    pub along: Along,
    /// Which of that kind.
    pub index: usize,
    /// Whether it bounds from above.
    pub upper: bool,
    /// Places in the row's list of runs.
    pub runs: Vec<usize>,
    /// One for each of those.
    pub multipliers: Vec<f64>,
}

/// The directions in which a row is bounded.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Along {
    /// An entry: the states without integrators, the inputs, then the offset.
    Entry,
    /// A column of the set's `directions`.
    Direction,
    /// The operating point.
    Rest,
    /// None: the face proves that nothing is left of the box.
    Nothing,
}

/// Weights for the transitions from `first` on; the others have none.
#[derive(Clone, Debug, PartialEq)]
pub struct Weighting {
    pub first: usize,
    pub weights: Vec<f64>,
}

impl Witness {
    pub(crate) fn check(
        &self,
        certificate: &Certificate,
        batches: &[Numbered],
    ) -> Result<(), Rejection> {
        let plant = certificate.assumed_plant()?;
        let (layout, set) = (plant.layout(), &certificate.uncertainty);
        let (data, point) = (Data::of(&plant, batches), certificate.operating_point.as_ref());
        let mut centre = layout.measured_rows(set.model().0, set.model().1);
        let outside = "the data allows plants outside its uncertainty set";
        if let Uncertainty::Ball { rho, exact_rows, .. } = set {
            Rejection::unless(ball::holds(&plant, &data, &centre, *rho, exact_rows), outside)?;
            if point.is_none() {
                return Ok(());
            }
        }
        let (constant, none) = (layout.varying(), RowWitness::default());
        centre.resize_horizontally_mut(layout.regressors.len(), 0.0);
        let directions = directions(&plant, set);
        for state in 0..layout.measured {
            let witness = self.rows.get(state).unwrap_or(&none);
            if let Some([low, high]) = point.map(|at| at.offset[state]) {
                centre[(state, constant)] = low / 2.0 + high / 2.0;
            }
            let row = Row::confined(&plant, &data, state, centre.row(state).transpose(), witness)?;
            if let Uncertainty::Box { radius, .. } = set {
                let within = |(k, direction): (usize, nalgebra::DVectorView<f64>)| {
                    let [below, above] = row.reach(Along::Direction, k, &direction.into());
                    below <= radius[(state, k)] && above <= radius[(state, k)]
                };
                Rejection::unless(directions.column_iter().enumerate().all(within), outside)?;
            }
            let Some(at) = point else { continue };
            let values = at.by_channel(layout.measured);
            let resting = Vector::from(Variable::at_rest(&layout.regressors, &values));
            let moved = row.centre.dot(&resting) - values[state];
            let spare =
                at.drift[state] - 64.0 * f64::EPSILON * row.centre.abs().dot(&resting.abs());
            let [below, above] = row.reach(Along::Rest, 0, &resting);
            let ([low, high], [least, most]) = (at.offset[state], row.entry(constant));
            Rejection::unless(
                below - moved <= spare && moved + above <= spare && low <= least && most <= high,
                "its operating point does not follow from the data",
            )?;
        }
        Ok(())
    }
}

/// The set's directions, as columns over the regressors.
pub(crate) fn directions(plant: &Plant, set: &Uncertainty) -> Matrix {
    let layout = plant.layout();
    let directions = set.directions().select_rows(&layout.regressor_columns());
    directions.resize_vertically(layout.regressors.len(), 0.0)
}
