//! A set of plants of any method, without integrators: x⁺ = G₀ψ + Eψ on the measured rows, with
//! ψ = [x; u] and E anywhere in a shape.

use crate::linalg::{self, Matrix, Vector};

/// No term of a box's bound gets less than this share of the multipliers' attention.
const LEAST_SHARE: f64 = 1e-4;

#[derive(Clone, Debug)]
pub struct Family {
    /// G₀
    pub centre: Matrix,
    pub measured: usize,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// E = Σ push · Z · exposure, with one ‖Z‖₂ ≤ 1 for each block.
    Blocks(Vec<Block>),
    /// E = Z · coordinates, with |Z| ≤ radius entry by entry.
    Box { radius: Matrix, coordinates: Matrix },
}

#[derive(Clone, Debug)]
pub struct Block {
    pub push: Matrix,
    pub exposure: Matrix,
}

/// Multipliers that fold a shape into one block: one l and s for each block, or for each row and
/// each direction of a box.
#[derive(Clone, Debug)]
pub struct Scaling {
    pub l: Vector,
    pub s: Vector,
}

impl Family {
    pub fn states(&self) -> usize {
        self.centre.nrows()
    }

    pub fn inputs(&self) -> usize {
        self.centre.ncols() - self.states()
    }

    /// [A B] for an error E.
    pub fn plant(&self, error: &Matrix) -> Matrix {
        &self.centre + error.clone().resize_vertically(self.states(), 0.0)
    }

    /// The E in the shape that goes furthest along `direction`.
    pub fn extreme(&self, direction: &Matrix) -> Matrix {
        match &self.shape {
            Shape::Blocks(blocks) => blocks.iter().fold(direction.map(|_| 0.0), |sum, block| {
                let seen = block.push.tr_mul(direction) * block.exposure.transpose();
                let z = nearest_isometry(&seen);
                z.map_or(sum.clone(), |z| sum + &block.push * z * &block.exposure)
            }),
            Shape::Box { radius, coordinates } => {
                radius.zip_map(&(direction * coordinates.transpose()), f64::copysign) * coordinates
            }
        }
    }

    /// How far the shape reaches along `direction`.
    pub fn reach(&self, direction: &Matrix) -> f64 {
        self.extreme(direction).dot(direction)
    }

    /// One block that holds the whole shape.
    pub fn folded(&self, Scaling { l, s }: &Scaling) -> Block {
        match &self.shape {
            Shape::Blocks(blocks) => {
                let (p, width) = (self.measured, self.centre.ncols());
                let none = Block { push: Matrix::zeros(p, 0), exposure: Matrix::zeros(0, width) };
                blocks.iter().enumerate().fold(none, |all, (i, one)| Block {
                    push: linalg::beside(&all.push, &(&one.push * l[i].sqrt())),
                    exposure: linalg::stacked(&all.exposure, &(&one.exposure / s[i].sqrt())),
                })
            }
            Shape::Box { coordinates, .. } => Block {
                push: Matrix::from_diagonal(&l.map(f64::sqrt)),
                exposure: Matrix::from_diagonal(&s.map(|s| s.sqrt().recip())) * coordinates,
            },
        }
    }

    /// The scaling that suits a loop: `visits` is the second moment of its ψ, and `pulls` that of the
    /// harm which a push on each measured state does.
    pub fn balanced(&self, visits: &Matrix, pulls: &Matrix) -> Scaling {
        let tiny = |value: f64| value.max(1e-140);
        match &self.shape {
            Shape::Blocks(blocks) => {
                let balance = |Block { push, exposure }: &Block| {
                    (tiny((exposure * visits).dot(exposure)) / tiny((pulls * push).dot(push)))
                        .sqrt()
                };
                let l = Vector::from_iterator(blocks.len(), blocks.iter().map(balance));
                Scaling { s: l.clone(), l }
            }
            Shape::Box { radius, coordinates } => {
                let roots = |squares: Matrix| squares.diagonal().map(|square| tiny(square).sqrt());
                let visits = roots(coordinates * visits * coordinates.transpose());
                let heeded = |sizes: Vector, widths: &Vector| {
                    let least = LEAST_SHARE * sizes.dot(widths) / sizes.len() as f64;
                    sizes.zip_map(
                        widths,
                        |size, width| if width > 0.0 { size.max(least / width) } else { size },
                    )
                };
                let pulls = heeded(roots(pulls.clone()), &(radius * &visits));
                let widths = radius.tr_mul(&pulls);
                let (total, visits) = (tiny(visits.dot(&widths)), heeded(visits, &widths));
                let s = visits.zip_map(&widths, |visit, width| {
                    if width > 0.0 { visit / width } else { 1e8 * visit * visit / total }
                });
                let needed = radius * s.component_mul(&widths);
                Scaling { l: needed.component_div(&pulls) * (1.0 + 1e-6), s }
            }
        }
    }
}

impl Scaling {
    /// Weighs the cost `times` more against the shape.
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
