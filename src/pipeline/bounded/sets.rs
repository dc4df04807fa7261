//! The uncertainty sets that evidence supports, laid out over the whole state.

use crate::certificate::{OperatingPoint, Uncertainty};
use crate::identify::bounded::least_squares::Moments;
use crate::identify::bounded::start::Bounds;
use crate::linalg::{self, Matrix, Vector};
use crate::model::Lft;
use crate::pipeline::NominalModel;
use crate::plant::{Layout, Plant, Variable};

/// Served sets are this much larger than computed, so that another machine can confirm them.
const HEADROOM: f64 = 1.0 + 2e-3;
/// The search for an offset can stall a little short, and a wider one costs no bits.
const REST_HEADROOM: f64 = 1.0 + 2e-2;
/// A ball comes from a formula rather than a search, and needs less.
const BALL_HEADROOM: f64 = 1.0 + 2e-4;

pub fn ball(plant: &Plant, centre: &Matrix, rho: f64) -> Uncertainty {
    let (layout, mut centre) = (plant.layout(), centre.clone());
    let mut exact_rows = Vec::new();
    for i in 0..layout.measured {
        let known: Option<Vec<f64>> = plant.known(i)[..layout.varying()].iter().copied().collect();
        if let Some(known) = known {
            centre.view_mut((i, 0), (1, known.len())).copy_from_slice(&known);
            exact_rows.push(i);
        }
    }
    exact_rows.extend(layout.measured..layout.states.len());
    let (a, b) = layout.dynamics(&centre);
    Uncertainty::Ball { a, b, rho: rho * BALL_HEADROOM, exact_rows }
}

/// The rows' boxes, entry by entry.
pub fn upright_box(layout: &Layout, boxes: &[Bounds]) -> Uncertainty {
    let (a, b) = layout.dynamics(&as_rows(boxes, Bounds::centre));
    let radius = layout.spread(&as_rows(boxes, Bounds::radius)) * HEADROOM;
    Uncertainty::Box { a, b, radius, directions: linalg::identity(layout.columns.len()) }
}

/// The box with `extents` along `directions`, which are over the regressors.
pub fn turned_box(
    layout: &Layout,
    boxes: &[Bounds],
    directions: &Matrix,
    extents: &[Bounds],
) -> Option<Uncertainty> {
    let d = layout.varying();
    let mut centre = as_rows(extents, Bounds::centre) * linalg::inverse(directions)?;
    let mut radius = Matrix::zeros(layout.measured, d);
    for (i, (upright, extent)) in boxes.iter().zip(extents).enumerate() {
        if upright.low.rows(0, d) == upright.high.rows(0, d) {
            centre.set_row(i, &upright.low.rows(0, d).transpose());
        } else {
            let reach = reach_from(&centre.row(i).transpose(), directions, extent) * HEADROOM;
            radius.set_row(i, &reach.transpose());
        }
    }
    let (columns, mut all_directions) =
        (layout.regressor_columns(), linalg::identity(layout.columns.len()));
    for (i, &row) in columns.iter().enumerate() {
        for (j, &column) in columns.iter().enumerate() {
            all_directions[(row, column)] = directions[(i, j)];
        }
    }
    let (a, b) = layout.dynamics(&centre);
    Some(Uncertainty::Box { a, b, radius: layout.spread(&radius), directions: all_directions })
}

/// An upper bound on |(g − centre)·w| for each direction w, given the extents of g·w.
fn reach_from(centre: &Vector, directions: &Matrix, extents: &Bounds) -> Vector {
    let middle = directions.tr_mul(centre);
    let round_off = directions.abs().tr_mul(&centre.abs()) * (64.0 * f64::EPSILON);
    (&extents.high - &middle).sup(&(&middle - &extents.low)) * (1.0 + 4.0 * f64::EPSILON)
        + round_off
}

/// A square root of the inverse of the data's second moment, without the offset's row. The set is
/// roughly an ellipsoid of that shape.
fn shape_root(layout: &Layout, moments: &Moments) -> Option<Matrix> {
    Some(moments.inverse_factor()?.rows(0, layout.varying()).transpose().qr().unpack_r())
}

/// The least-squares fit, with an ellipsoid of that shape for its set.
pub fn nominal(plant: &Plant, moments: &Moments) -> Option<NominalModel> {
    let (layout, rows) = (plant.layout(), moments.fit(plant)?);
    let ((a, b), p) = (layout.dynamics(&rows), layout.measured);
    let by_state =
        |of: &dyn Fn(usize) -> f64| Matrix::from_diagonal(&Vector::from_fn(p, |i, _| of(i)));
    let errors = rows.abs() * moments.errors();
    let input =
        by_state(&|i| errors[i] + plant.present_error_bound(i) + plant.disturbance_bound(i));
    let output = shape_root(layout, moments).filter(linalg::is_finite)?;
    Some(NominalModel {
        weight: plant.cost().weight_of(a.nrows()),
        model: linalg::beside(&a, &b),
        integrators: plant.integrated().len(),
        sizes: column_sizes(plant, moments),
        blocks: vec![(Lft { input, output }, 1.0)],
        noise: by_state(&|i| plant.disturbance_bound(i).powi(2) / 3.0),
        constant: Some(match plant.description().offset {
            true => rows.column(layout.varying()).into(),
            false => Vector::zeros(p),
        }),
        warm_up: layout.longest_lag,
    })
}

/// Directions that diagonalise both the data's spread and the closed loop's `covariance` of [x; u].
///
/// A box in them wastes least: the set is thin where the data moved most, and the loop stays
/// in the n-dimensional subspace u = −Kx.
pub fn directions_for(layout: &Layout, moments: &Moments, covariance: &Matrix) -> Option<Matrix> {
    Some(diagonalising(layout, &shape_root(layout, moments)?, covariance)? / moments.count().sqrt())
}

/// The same for the sets' own shape, from points on the edge of each row's, measured from its centre.
pub fn directions_around(
    layout: &Layout,
    clouds: impl Iterator<Item = Matrix>,
    moments: &Moments,
    covariance: &Matrix,
) -> Option<Matrix> {
    let columns = layout.regressor_columns();
    let seen = covariance.select_rows(&columns).select_columns(&columns);
    // Each row is weighted by its width under the loop's covariance, not by the square of that.
    let weighed = |cloud: Matrix| {
        let moment = &cloud * cloud.transpose() / cloud.ncols() as f64;
        Some(&moment / moment.dot(&seen).sqrt()).filter(linalg::is_finite)
    };
    let shape = clouds.filter_map(weighed).reduce(|sum, next| sum + next)?;
    // A little of the data's own shape stands in where every row's entry is known.
    let root = shape_root(layout, moments)?;
    let floor = root.tr_mul(&root);
    let shape = &shape + &floor * (1e-4 * shape.dot(&seen) / floor.dot(&seen));
    diagonalising(layout, &linalg::cholesky(&shape)?.transpose(), covariance)
}

fn diagonalising(layout: &Layout, shape_root: &Matrix, covariance: &Matrix) -> Option<Matrix> {
    let columns = layout.regressor_columns();
    let covariance = covariance.select_rows(&columns).select_columns(&columns);
    let (_, turns) = linalg::symmetric_eigen(&(shape_root * covariance * shape_root.transpose()))?;
    shape_root.solve_upper_triangular(&turns).filter(linalg::is_finite)
}

/// The typical size of each column of [A B].
pub fn column_sizes(plant: &Plant, moments: &Moments) -> Vector {
    let (layout, magnitudes) = (plant.layout(), moments.magnitudes().sup(&moments.errors()));
    let regressor = |signal: Variable| layout.regressors.iter().position(|&other| other == signal);
    let size = |signal: Variable| match signal {
        Variable::Integral { channel } => 10.0 * plant.period() * magnitudes[channel],
        _ => regressor(signal).map_or(1.0, |j| magnitudes[j]),
    };
    Vector::from_fn(layout.columns.len(), |j, _| {
        Some(size(layout.columns[j])).filter(|&s| s > 1e-50).unwrap_or(1.0)
    })
}

/// The channels' values at the equilibrium of `rows` that is nearest the data's mean.
pub fn equilibrium(layout: &Layout, moments: &Moments, rows: &Matrix) -> Vector {
    let channels = layout.measured + layout.inputs;
    let is_of = |j: usize, channel: usize| layout.regressors[j].channel() == Some(channel);
    let steady = Matrix::from_fn(layout.regressors.len(), channels, |j, c| f64::from(is_of(j, c)));
    let pick = |of: Vector| (steady.tr_mul(&of)).component_div(&steady.row_sum_tr());
    let (mean, square) =
        (pick(moments.means()), pick(moments.magnitudes().map(|size| size * size)));
    let spread =
        square.zip_map(&mean, |square, mean| (square - mean * mean).max(1e-12 * square).sqrt());

    let movement = rows * &steady - Matrix::identity(layout.measured, channels);
    let drift = &movement * &mean + rows.column(layout.varying());
    let weighted = &movement * Matrix::from_diagonal(&spread);
    let correction = linalg::definite_inverse(&(&weighted * weighted.transpose()))
        .map(|inverse| weighted.tr_mul(&(inverse * drift)).component_mul(&spread));
    correction.map_or(mean.clone(), |correction| mean - correction)
}

/// The regressor, as one column, while the channels rest at `values`.
pub fn resting_regressor(layout: &Layout, values: &[f64]) -> Matrix {
    Matrix::from_vec(layout.regressors.len(), 1, Variable::at_rest(&layout.regressors, values))
}

/// `next` holds each row's extent along the resting regressor.
pub fn operating_point(
    layout: &Layout,
    values: &[f64],
    boxes: &[Bounds],
    next: &[Bounds],
) -> OperatingPoint {
    let drift = |(next, value): (&Bounds, &f64)| {
        (next.high[0] - value).max(value - next.low[0]) * REST_HEADROOM
    };
    let offset = |row: &Bounds| {
        let (centre, radius) =
            (row.centre()[layout.varying()], row.radius()[layout.varying()] * REST_HEADROOM);
        [centre - radius, centre + radius]
    };
    OperatingPoint {
        state: Variable::at_rest(&layout.states, values),
        input: values[layout.measured..].to_vec(),
        drift: next.iter().zip(values).map(drift).collect(),
        offset: boxes.iter().map(offset).collect(),
    }
}

pub fn as_rows(boxes: &[Bounds], part: fn(&Bounds) -> Vector) -> Matrix {
    Matrix::from_rows(&boxes.iter().map(|bounds| part(bounds).transpose()).collect::<Vec<_>>())
}
