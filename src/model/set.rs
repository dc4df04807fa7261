//! A set of plants, as a linear fractional transformation (LFT) with structured uncertainty:
//!
//! ```text
//! x⁺ = G₀ψ + Σ Dᵢ Δᵢⱼ Vⱼ ψ,      ψ = [x; u],      ‖Δᵢⱼ‖₂ ≤ radius[i, j]
//! ```
//!
//! A ball has one block. Ellipsoids have one each, on the diagonal. A box has a scalar one for each
//! entry. See Zhou, Doyle and Glover, Robust and Optimal Control, 1996, chapters 10 and 11.

use std::ops::Range;

use crate::linalg::{self, Matrix, Vector};

/// No block's share of the scaled gain is taken to be smaller, so that its multiplier stays finite.
const LEAST_SHARE: f64 = 1e-4;

#[derive(Clone, Debug)]
pub struct PlantSet {
    /// G₀ = [A B]
    pub centre: Matrix,
    /// D: the LFT's input matrices side by side. It has only the first rows; the others are known.
    pub input: Matrix,
    /// V: its output matrices, one below the other.
    pub output: Matrix,
    pub input_blocks: Blocks,
    pub output_blocks: Blocks,
    pub radius: Matrix,
    /// For a ball or a box, V⁻¹. This defines the set, and V is rounded from it.
    pub directions: Option<Matrix>,
}

/// One full block: every error `input`·Δ·`output` with ‖Δ‖₂ ≤ 1.
#[derive(Clone, Debug)]
pub struct Lft {
    pub input: Matrix,
    pub output: Matrix,
}

/// The S-procedure's multipliers: an l for each input block, and an s for each output block. They
/// cover the set if radius·S·radiusᵀ ≺ L.
#[derive(Clone, Debug)]
pub struct Scaling {
    pub l: Vector,
    pub s: Vector,
}

/// The sizes of consecutive blocks.
#[derive(Clone, Debug, PartialEq)]
pub struct Blocks(pub Vec<usize>);

impl Blocks {
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end))
    }

    /// Repeats each block's value over its entries.
    pub fn expand(&self, values: &Vector) -> Vector {
        let repeated = self.0.iter().zip(values).map(|(&size, &value)| vec![value; size]);
        Vector::from_vec(repeated.flatten().collect())
    }

    /// Sums the entries of each block.
    pub fn sum(&self, entries: &Vector) -> Vector {
        Vector::from_vec(self.ranges().map(|range| entries.rows_range(range).sum()).collect())
    }
}

/// [A B] with only its first states.
pub fn without_integrators(model: &Matrix, states: usize) -> Matrix {
    model.rows(0, states).remove_columns(states, model.nrows() - states)
}

impl PlantSet {
    /// One plant.
    pub fn exactly(centre: Matrix) -> Self {
        let (input, output) = (Matrix::zeros(0, 0), Matrix::zeros(0, centre.ncols()));
        let (input_blocks, output_blocks, radius) = (Blocks(vec![]), Blocks(vec![]), input.clone());
        Self { centre, input, output, input_blocks, output_blocks, radius, directions: None }
    }

    /// The same with one more block, which varies independently.
    pub fn with(self, Lft { input, output }: Lft) -> Self {
        let (input_blocks, output_blocks) =
            (Blocks(vec![input.ncols()]), Blocks(vec![output.nrows()]));
        let radius = linalg::identity(1);
        self.plus(&Self { input, output, input_blocks, output_blocks, radius, ..self.clone() })
    }

    /// The same with the other set's errors added to its own.
    fn plus(&self, other: &Self) -> Self {
        let rows = self.measured().max(other.measured());
        let [own, added] = [self, other].map(|set| set.input.clone().resize_vertically(rows, 0.0));
        Self {
            centre: self.centre.clone(),
            input: linalg::beside(&own, &added),
            output: linalg::stacked(&self.output, &other.output),
            input_blocks: Blocks([&self.input_blocks.0[..], &other.input_blocks.0].concat()),
            output_blocks: Blocks([&self.output_blocks.0[..], &other.output_blocks.0].concat()),
            radius: linalg::block_diagonal(&self.radius, &other.radius),
            directions: None,
        }
    }

    /// A set with this centre that holds the other set too. Both must have the same states.
    pub fn enclosing(self, other: &Self) -> Self {
        let (apart, both) = (&other.centre - &self.centre, self.plus(other));
        let rows: Vec<usize> = (0..apart.nrows()).filter(|&i| apart.row(i).amax() > 0.0).collect();
        let input = linalg::identity(apart.nrows()).select_columns(&rows);
        let difference = Lft { input, output: apart.select_rows(&rows) };
        if rows.is_empty() { both } else { both.with(difference) }
    }

    /// The set over its first `states`, of which the first `measured` are uncertain.
    pub fn without_integrators(&self, states: usize, measured: usize) -> Self {
        Self {
            centre: without_integrators(&self.centre, states),
            input: self.input.clone().resize_vertically(measured, 0.0),
            output: self.output.clone().remove_columns(states, self.states() - states),
            directions: None,
            ..self.clone()
        }
    }

    /// The same set in other coordinates: the new x is `to_new`·x, and ψ is `from_new` times the new ψ.
    pub fn transformed(&self, to_new: &Matrix, from_new: &Matrix) -> Self {
        Self {
            centre: to_new * &self.centre * from_new,
            input: to_new.columns(0, self.measured()) * &self.input,
            output: &self.output * from_new,
            directions: None,
            ..self.clone()
        }
    }

    pub fn states(&self) -> usize {
        self.centre.nrows()
    }

    pub fn inputs(&self) -> usize {
        self.centre.ncols() - self.states()
    }

    /// How many rows an error has.
    pub fn measured(&self) -> usize {
        self.input.nrows()
    }

    /// The blocks on the diagonal.
    pub fn blocks(&self) -> impl Iterator<Item = Lft> {
        self.input_blocks.ranges().zip(self.output_blocks.ranges()).map(|(columns, rows)| Lft {
            input: self.input.columns_range(columns).into(),
            output: self.output.rows_range(rows).into(),
        })
    }

    /// [A B] for an error E.
    pub fn plant(&self, error: &Matrix) -> Matrix {
        &self.centre + error.clone().resize_vertically(self.states(), 0.0)
    }

    /// The error in the set that goes furthest along `direction`.
    pub fn extreme(&self, direction: &Matrix) -> Matrix {
        let mut delta = self.input.tr_mul(direction) * self.output.transpose();
        if delta.shape() == self.radius.shape() {
            return &self.input * self.radius.zip_map(&delta, f64::copysign) * &self.output;
        }
        for (i, rows) in self.input_blocks.ranges().enumerate() {
            for (j, columns) in self.output_blocks.ranges().enumerate() {
                let (mut block, radius) =
                    (delta.view_range_mut(rows.clone(), columns), self.radius[(i, j)]);
                match (radius > 0.0).then(|| nearest_isometry(&block.clone_owned())).flatten() {
                    Some(isometry) => block.copy_from(&(isometry * radius)),
                    None => block.fill(0.0),
                }
            }
        }
        &self.input * delta * &self.output
    }

    /// How far the set reaches along `direction`.
    pub fn reach(&self, direction: &Matrix) -> f64 {
        self.extreme(direction).dot(direction)
    }

    /// One full block that holds the whole set, if the scaling covers it: D L^½ and S^-½ V.
    pub fn folded(&self, Scaling { l, s }: &Scaling) -> Lft {
        let (l, s) = (self.input_blocks.expand(l), self.output_blocks.expand(s));
        Lft {
            input: self.input.map_with_location(|_, i, entry| entry * l[i].sqrt()),
            output: self.output.map_with_location(|j, _, entry| entry / s[j].sqrt()),
        }
    }

    /// From multipliers for every column of D and row of V: each block's least l and greatest s.
    pub fn weakest(&self, l: &Vector, s: &Vector) -> Scaling {
        let l = self.input_blocks.ranges().map(|range| l.rows_range(range).min());
        let s = self.output_blocks.ranges().map(|range| s.rows_range(range).max());
        Scaling { l: Vector::from_vec(l.collect()), s: Vector::from_vec(s.collect()) }
    }

    /// The root mean square of a costate at each input block, and of ψ at each output block, from their
    /// covariances.
    pub fn block_sizes(&self, costate: &Matrix, signals: &Matrix) -> [Vector; 2] {
        let at_inputs = (costate * &self.input).component_mul(&self.input).row_sum_tr();
        let at_outputs = (&self.output * signals).component_mul(&self.output).column_sum();
        [self.input_blocks.sum(&at_inputs), self.output_blocks.sum(&at_outputs)]
            .map(|squares| squares.map(|square| square.max(1e-280).sqrt()))
    }

    /// The scaling under which a loop with these covariances has the least gain.
    pub fn balanced(&self, costate: &Matrix, signals: &Matrix) -> Scaling {
        let ([inputs, outputs], radius) = (self.block_sizes(costate, signals), &self.radius);
        let floored = |sizes: Vector, widths: &Vector| {
            let least = LEAST_SHARE * sizes.dot(widths) / sizes.len() as f64;
            let raised =
                |size: f64, width| if width > 0.0 { size.max(least / width) } else { size };
            sizes.zip_map(widths, raised)
        };
        let inputs = floored(inputs, &(radius * &outputs));
        let widths = radius.tr_mul(&inputs);
        let (total, outputs) = (outputs.dot(&widths).max(1e-140), floored(outputs, &widths));
        let s = outputs.zip_map(&widths, |size, width| {
            if width > 0.0 { size / width } else { 1e8 * size * size / total }
        });
        let needed = radius * s.component_mul(&widths);
        Scaling { l: needed.component_div(&inputs) * (1.0 + 1e-6), s }
    }
}

impl Scaling {
    /// Weighs the cost `times` more against the uncertainty.
    pub fn times(&self, times: f64) -> Self {
        Self { l: &self.l * times, s: &self.s * times }
    }
}

/// The matrix with every singular value that is not zero made 1; `None` if all are zero.
fn nearest_isometry(matrix: &Matrix) -> Option<Matrix> {
    let unit = matrix / Some(matrix.amax()).filter(|size| size.is_normal())?;
    let (squares, turn) = linalg::symmetric_eigen(&(&unit * unit.transpose()))?;
    let undo = |&square: &f64| if square > 1e-6 * squares[0] { square.sqrt().recip() } else { 0.0 };
    let undone: Vec<f64> = squares.iter().map(undo).collect();
    Some(&turn * linalg::diagonal(&undone) * turn.tr_mul(&unit))
}
