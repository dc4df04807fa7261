//! The least disturbance bound under which some row explains the data: min w over (g, w).

use super::constraint::{Constraint, Disturbance, Frame, Linearisation, Lines, Run};
use super::least_squares::RowFit;
use super::polytope::Polytope;
use super::scan::Scan;
use super::simplex::{Panel, Vertex};
use super::start;
use super::transitions::{self, Block};
use crate::linalg::Vector;

const MAX_ROUNDS: usize = 100;

/// Which sums of transitions must be explained.
#[derive(Clone, Copy, PartialEq)]
pub enum Over {
    SingleSteps,
    Runs,
}

/// `earlier` stands for data that is no longer at hand. The result includes the plant's margin.
pub fn least_disturbance(
    state: usize,
    fit: &RowFit,
    blocks: &[Block],
    earlier: &[Constraint],
    over: Over,
) -> f64 {
    let in_runs = (over == Over::Runs).then_some(1.0);
    let residuals =
        transitions::each(blocks).map(|(b, t)| b.residual(t, state, fit.row.as_slice()));
    let worst = residuals.fold(0.0, |worst: f64, residual| worst.max(residual.abs()));
    let mut frame = Frame { centre: fit.row.clone(), radius: Vector::zeros(fit.row.len()) };
    for (&j, reach) in fit.free.iter().zip(&start::reaches(fit)) {
        frame.radius[j] = 4.0 * worst * reach;
    }
    let (mut row, mut least) = (fit.row.clone(), 0.0);
    let mut constraints = earlier.to_vec();
    for round in 0..MAX_ROUNDS {
        let at = Linearisation::new(state, frame.clone(), Lines::Tangents(&row));
        let disturbance = Disturbance { bound: least * 1.001 + 1e-7 * worst, in_runs };
        let scan = Scan { blocks, state, lines: &at.lines, disturbance, parts: 24, thinning: 1 };
        let violated = scan.violated(std::slice::from_ref(&row));
        if violated.is_empty() && (round > 0 || earlier.is_empty()) {
            break;
        }
        let constraint =
            |(_, run): (_, Run)| Some(Constraint::of(run.block_in(blocks)?, state, run));
        constraints.extend(violated.into_iter().filter_map(constraint));
        let solved = solve(&at, &constraints, in_runs, 2.0 * worst);
        let Some(solution) = solved else { return worst };
        (row, least) = solution;
    }
    if least < 1e-7 * worst { 0.0 } else { least }
}

/// The last coordinate z stands for w = (1 + z)·`largest`/2.
fn solve(
    at: &Linearisation,
    constraints: &[Constraint],
    in_runs: Option<f64>,
    largest: f64,
) -> Option<(Vector, f64)> {
    let d = at.frame.centre.len();
    let (mut polytope, mut normal) = (Polytope::cube(d + 1), vec![0.0; d + 1]);
    for constraint in constraints {
        let Some(gain) = constraint.disturbance_gain(in_runs) else { continue };
        let limit = constraint.linearise(at, &mut normal);
        normal[d] = -gain * largest / 2.0;
        polytope.cut(&normal, limit - normal[d]).ok()?;
    }
    let mut vertex = Vertex::new((0..=d).map(|j| -f64::from(j == d)).collect());
    vertex.solve(&polytope, &mut Panel::default()).ok()?;
    Some((at.frame.row_at(&vertex.point), (1.0 + vertex.point[d]).max(0.0) * largest / 2.0))
}
