//! Hands a semidefinite program to Clarabel.
//!
//! Callers write their inequalities as an ordinary function from the variables to matrices. It is
//! affine, so evaluating it at zero and at each unit vector gives Clarabel's `b` and `A`.

use std::f64::consts::SQRT_2;
use std::panic::{AssertUnwindSafe, catch_unwind};

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};

use crate::base::deadline::Deadline;
use crate::linalg::{self, Matrix};

/// What a program is at one value of its variables.
pub struct Evaluation {
    pub minimise: f64,
    /// Symmetric matrices that must be positive semidefinite.
    pub cones: Vec<Matrix>,
}

pub struct Solution {
    /// The last iterate. Whatever the status, it is only a proposal.
    pub variables: Vec<f64>,
    pub converged: bool,
    /// It met at least the solver's reduced tolerances.
    pub nearly_converged: bool,
}

/// `None` if the solver found the program infeasible, or broke down with nothing to show.
pub fn solve(
    variables: usize,
    program: impl Fn(&[f64]) -> Evaluation,
    deadline: Deadline,
) -> Option<Solution> {
    use clarabel::solver::SolverStatus::*;

    let mut point = vec![0.0; variables];
    let origin = program(&point);
    let b = vectorised(&origin.cones);
    let (mut q, mut starts, mut rows, mut values) = (Vec::new(), vec![0], Vec::new(), Vec::new());
    for k in 0..variables {
        point[k] = 1.0;
        let moved = program(&point);
        point[k] = 0.0;
        q.push(moved.minimise - origin.minimise);
        for (row, (constant, entry)) in b.iter().zip(vectorised(&moved.cones)).enumerate() {
            if entry != *constant {
                rows.push(row);
                values.push(constant - entry);
            }
        }
        starts.push(rows.len());
    }
    // Clarabel would report these as infeasibility.
    if !b.iter().chain(&q).chain(&values).all(|entry| entry.is_finite()) {
        return None;
    }
    let a = CscMatrix::new(b.len(), variables, starts, rows, values);
    let cones: Vec<_> = origin.cones.iter().map(cone_of).collect();
    let settings = settings(deadline);
    linalg::hold_blas_to_one_thread();
    // A failed LAPACK call panics inside Clarabel.
    let solved = catch_unwind(AssertUnwindSafe(|| {
        let no_quadratic = CscMatrix::zeros((variables, variables));
        let mut solver = DefaultSolver::new(&no_quadratic, &q, &a, &b, &cones, settings).ok()?;
        solver.solve();
        Some(solver.solution)
    }));
    let solution = solved.ok()??;
    let infeasible =
        [PrimalInfeasible, DualInfeasible, AlmostPrimalInfeasible, AlmostDualInfeasible];
    let usable = !infeasible.contains(&solution.status) && solution.x.iter().all(|x| x.is_finite());
    // A time-out can come back as AlmostSolved.
    let nearly_converged =
        matches!(solution.status, Solved | AlmostSolved) && deadline.check().is_ok();
    usable.then(|| Solution {
        converged: solution.status == Solved,
        nearly_converged,
        variables: solution.x,
    })
}

fn settings(deadline: Deadline) -> DefaultSettings<f64> {
    DefaultSettings {
        verbose: false,
        max_iter: 60,
        time_limit: deadline.seconds_left(),
        max_threads: 1,
        // The programs arrive scaled, and their cones are dense.
        equilibrate_enable: false,
        chordal_decomposition_enable: false,
        // Only the multipliers are taken from the solution, and the cost is flat in them.
        tol_gap_abs: 1e-5,
        tol_gap_rel: 1e-5,
        tol_feas: 1e-7,
        iterative_refinement_reltol: 1e-9,
        iterative_refinement_abstol: 1e-9,
        ..DefaultSettings::default()
    }
}

/// Small cones have cheaper equivalents, which need no LAPACK.
fn cone_of(matrix: &Matrix) -> SupportedConeT<f64> {
    match matrix.nrows() {
        1 => SupportedConeT::NonnegativeConeT(1),
        2 => SupportedConeT::SecondOrderConeT(3),
        side => SupportedConeT::PSDTriangleConeT(side),
    }
}

fn vectorised(cones: &[Matrix]) -> Vec<f64> {
    let mut entries = Vec::new();
    for m in cones {
        if m.nrows() == 2 {
            entries.extend([m[(0, 0)] + m[(1, 1)], m[(0, 0)] - m[(1, 1)], 2.0 * m[(0, 1)]]);
            continue;
        }
        // The upper triangle, column by column, with the off-diagonals times √2.
        for j in 0..m.ncols() {
            entries.extend((0..j).map(|i| SQRT_2 * m[(i, j)]).chain([m[(j, j)]]));
        }
    }
    entries
}

/// Reads matrices and vectors off the front of the variables.
pub struct Variables<'a>(pub &'a [f64]);

impl<'a> Variables<'a> {
    pub fn in_symmetric(side: usize) -> usize {
        side * (side + 1) / 2
    }

    pub fn take(&mut self, count: usize) -> &'a [f64] {
        let taken;
        (taken, self.0) = self.0.split_at(count);
        taken
    }

    pub fn symmetric(&mut self, side: usize) -> Matrix {
        let entries = self.take(Self::in_symmetric(side));
        Matrix::from_fn(side, side, |i, j| entries[Self::in_symmetric(i.max(j)) + i.min(j)])
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn the_least_t_with_t_above_a_matrix_is_its_top_eigenvalue() {
        for matrix in [
            dmatrix![3.0],
            dmatrix![1.0, 2.0; 2.0, -1.0],
            dmatrix![1.0, 2.0, 0.5; 2.0, -1.0, 3.0; 0.5, 3.0, 0.0],
        ] {
            let identity = linalg::identity(matrix.nrows());
            let program =
                |t: &[f64]| Evaluation { minimise: t[0], cones: vec![&identity * t[0] - &matrix] };
            let solution = solve(1, program, Deadline::NEVER).unwrap();
            let top = linalg::symmetric_eigen(&matrix).unwrap().0[0];
            assert!(solution.converged && (solution.variables[0] - top).abs() < 1e-5);
        }
    }

    #[test]
    fn an_infeasible_program_has_no_solution() {
        let program = |t: &[f64]| Evaluation {
            minimise: t[0],
            cones: vec![dmatrix![t[0] - 1.0], dmatrix![-t[0]]],
        };
        assert!(solve(1, program, Deadline::NEVER).is_none());
    }
}
